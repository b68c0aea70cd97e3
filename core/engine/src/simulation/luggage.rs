//! A block with its gravity tree as bytes: for another rank, or for a checkpoint.

use apus_abi::declarations::{Element, Species};
use apus_cells::{Column, Table};
use apus_gravity::BlockTree;
use serde::{Deserialize, Serialize};

use crate::Result;
use crate::error::refuse;
use crate::setup::Setup;
use crate::space::Block;
use crate::wire::{Put, Take};

/// A stored field, as a checkpoint names it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct StoredField {
    name: String,
    element: Element,
    components: usize,
}

/// The stored fields of each species, in the order of their bytes.
pub type Contents = [Vec<StoredField>; Species::COUNT];

/// The order of the columns in a block's bytes.
pub struct Luggage<'a> {
    setup: &'a Setup,
    columns: [Vec<Column>; Species::COUNT],
}

impl<'a> Luggage<'a> {
    /// The fields that this run stores.
    pub fn contents(setup: &Setup) -> Contents {
        Species::ALL.map(|species| {
            let kept = setup.layout(species).fields.iter().map(|field| &field.info).filter(|info| info.kept);
            kept.map(|info| StoredField {
                name: info.name.clone(),
                element: info.element,
                components: info.components,
            })
            .collect()
        })
    }

    /// For bytes that hold these fields, which must be the run's own in any order.
    pub fn new(setup: &'a Setup, contents: &Contents) -> Result<Self> {
        for ((species, own), given) in Species::ALL.into_iter().zip(Self::contents(setup)).zip(contents) {
            if let Some(field) =
                own.iter().chain(given).find(|field| !(own.contains(field) && given.contains(field)))
            {
                refuse!(
                    "the checkpoint and the chosen models differ in the {} field `{}`; restart with the libraries that wrote it",
                    species.name(),
                    field.name
                );
            }
        }
        let of_species = |species: Species| {
            contents[species.index()]
                .iter()
                .flat_map(|field| setup.layout(species).columns(&field.name))
                .copied()
                .collect()
        };
        Ok(Self { setup, columns: Species::ALL.map(of_species) })
    }

    pub fn pack(&self, block: &Block, tree: Option<&BlockTree>, bytes: &mut Vec<u8>) {
        block
            .particles
            .iter()
            .zip(&self.columns)
            .for_each(|(table, columns)| bytes.put_columns(table, columns));
        bytes.put(block.gravity_updates);
        bytes.put_all(&tree.map(BlockTree::to_bytes).unwrap_or_default());
    }

    pub fn unpack(&self, bytes: &mut Take<'_>) -> Result<(Block, Option<BlockTree>)> {
        let mut block = Block::default();
        for (species, columns) in Species::ALL.into_iter().zip(&self.columns) {
            let (packet, table) = (bytes.packet()?, block.table_mut(species));
            if packet.rows.checked_mul(Column::row_bytes(columns)) != Some(packet.bytes.len()) {
                refuse!("stored {} particles do not have the size of their fields", species.name());
            }
            *table = Table::new(&self.setup.layout(species).kept, packet.rows);
            table.unpack(0, &packet, columns);
            table.pad(columns);
        }
        block.gravity_updates = bytes.one()?;
        let tree = Some(bytes.bytes_in_place()?).filter(|tree| !tree.is_empty());
        Ok((block, tree.map(BlockTree::from_bytes).transpose()?))
    }
}
