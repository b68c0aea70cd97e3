//! Files of whole datasets with units, such as those of lightcones.

use std::path::Path;

use crate::store::raw::{self, PlainType, Slab};
use crate::store::{OutputFile, tree};
use crate::{Attributes, Field, MetadataGroup, Result, UnitSystem};

/// The rows in a compressed chunk.
const CHUNK_ROWS: usize = 1 << 14;

/// An HDF5 file that gets its name when it is [finished](Self::finish).
pub struct PlainFile {
    output: OutputFile,
    units: UnitSystem,
}

impl PlainFile {
    /// Starts a file with the groups `Units` and `InternalCodeUnits`, making its folder if need be.
    pub fn create(path: &Path, units: UnitSystem) -> Result<Self> {
        let file = Self { output: OutputFile::create(path)?, units };
        for name in ["Units", "InternalCodeUnits"] {
            file.add_group(&MetadataGroup::new(name, units.attributes()))?;
        }
        Ok(file)
    }

    /// Adds a group.
    pub fn add_group(&self, group: &MetadataGroup) -> Result<()> {
        self.output.write_group(group)
    }

    /// Adds a dataset to a group, from the native bytes of its rows. The rows may be of different times, so
    /// it gets no factor to physical units.
    pub fn add_dataset(
        &self,
        group: &str,
        field: &Field,
        bytes: &[u8],
        gzip: u8,
        more: Attributes,
    ) -> Result<()> {
        let rows = bytes.len() / (field.components * field.element.size());
        let shape = |rows| if field.components == 1 { vec![rows] } else { vec![rows, field.components] };
        let mut attributes = field.attributes(&self.units, 1.0);
        attributes.retain(|(name, _)| !name.starts_with("Conversion factor to physical"));
        attributes.extend(more);
        self.output.edit(|file| {
            let (memory, mut builder) =
                (PlainType::number(field.element)?, file.group(group)?.new_dataset_builder());
            if gzip > 0 && rows > 0 {
                builder = builder.chunk(shape(rows.min(CHUNK_ROWS))).shuffle().deflate(gzip);
            }
            let dataset =
                builder.empty_as(memory.datatype()).shape(shape(rows)).create(field.name.as_str())?;
            raw::write_dataset(&dataset, Slab::All, &memory, bytes)?;
            tree::write_attributes(&dataset, &attributes)
        })
    }

    /// Syncs the file and gives it its name.
    pub fn finish(self) -> Result<()> {
        self.output.finish()
    }
}
