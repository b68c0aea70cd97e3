//! What a rank tells of its part, and the index and the mapping that follow from what all tell.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::PathBuf;

use apus_abi::declarations::Species;
use serde::{Deserialize, Serialize};

use super::{CellContents, CellGrid, Stretch};
use crate::store::Source;

/// For each species, the files that hold its rows.
pub(super) type Sources = [Vec<Source>; Species::COUNT];

/// It lists only occupied cells, so all of them together grow with the grid and not with grid times ranks.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Summary {
    rank: usize,
    /// A hash of what all parts must have in common.
    signature: u64,
    species: [Holdings; Species::COUNT],
}

#[derive(Debug, Default, Serialize, Deserialize)]
struct Holdings {
    /// Cell, key and count, in the order of the rows.
    stretches: Vec<(usize, u64, u64)>,
    /// Cell and corners, as bits: JSON has no infinity.
    bounds: Vec<(usize, [[u64; 3]; 2])>,
}

impl Summary {
    /// Fails if the stretches are not the rows that the grid counts.
    pub fn new(
        rank: usize,
        common: impl Hash,
        grid: &CellGrid,
        stretches: &[Stretch],
    ) -> Result<Self, String> {
        let mut hasher = DefaultHasher::new();
        (common, grid.shape).hash(&mut hasher);
        let mut summary = Self { rank, signature: hasher.finish(), species: Default::default() };
        for species in Species::ALL {
            let occupied =
                || grid.contents[species.index()].iter().enumerate().filter(|(_, cell)| cell.count > 0);
            let own = stretches.iter().filter(|stretch| stretch.species == species && stretch.count > 0);
            let rows: Vec<_> = match stretches {
                [] => occupied().map(|(cell, contents)| (cell, 0, contents.count)).collect(),
                _ => own.map(|stretch| (stretch.cell, stretch.key, stretch.count)).collect(),
            };
            let counted =
                rows.chunk_by(|a, b| a.0 == b.0).map(|same| (same[0].0, same.iter().map(|s| s.2).sum()));
            if !counted.eq(occupied().map(|(cell, contents)| (cell, contents.count)))
                || !rows.is_sorted_by_key(|&(cell, key, _)| (cell, key))
            {
                let species = species.name();
                return Err(format!(
                    "the {species} stretches must ascend by cell and key, and add up to the index"
                ));
            }
            let bounds =
                occupied().map(|(cell, at)| (cell, [at.min, at.max].map(|corner| corner.map(f64::to_bits))));
            summary.species[species.index()] = Holdings { stretches: rows, bounds: bounds.collect() };
        }
        Ok(summary)
    }

    /// Decodes the summaries of all ranks, which must be of the same snapshot as this one.
    pub fn matching(&self, encoded: &[Vec<u8>], ranks: usize) -> Result<Vec<Self>, String> {
        if encoded.len() != ranks {
            return Err(format!("{} of the {ranks} parts were finished", encoded.len()));
        }
        let decoded =
            encoded.iter().enumerate().map(|(rank, bytes)| match serde_json::from_slice::<Self>(bytes) {
                Ok(other) if other.rank == rank && other.signature == self.signature => Ok(other),
                Ok(other) if other.rank == rank => {
                    Err(format!("part {rank} has other fields, totals or cells than the rest"))
                }
                _ => Err(format!("part {rank} was not finished")),
            });
        decoded.collect()
    }
}

/// Fills an empty grid with the particles of all parts, and says where the rows of each part go.
pub(super) fn merge(summaries: &[Summary], parts: &[PathBuf], grid: &mut CellGrid) -> Sources {
    std::array::from_fn(|species| {
        let holdings = || summaries.iter().map(|summary| &summary.species[species]);
        let mut stretches: Vec<(usize, u64, usize, u64)> = Vec::new();
        for (rank, held) in holdings().enumerate() {
            stretches.extend(held.stretches.iter().map(|&(cell, key, count)| (cell, key, rank, count)));
        }
        stretches.sort_by_key(|&(cell, key, ..)| (cell, key));

        let cells = &mut grid.contents[species];
        cells.resize(
            if stretches.is_empty() { 0 } else { grid.shape.iter().product() },
            CellContents::default(),
        );
        for (cell, [min, max]) in holdings().flat_map(|held| &held.bounds) {
            let cell = &mut cells[*cell];
            cell.min = std::array::from_fn(|axis| cell.min[axis].min(f64::from_bits(min[axis])));
            cell.max = std::array::from_fn(|axis| cell.max[axis].max(f64::from_bits(max[axis])));
        }
        let source =
            |part: &PathBuf| Source { file: part.file_name().unwrap_or_default().into(), ranges: Vec::new() };
        let (mut sources, mut row): (Vec<Source>, u64) = (parts.iter().map(source).collect(), 0);
        for (cell, _, rank, count) in stretches {
            match sources[rank].ranges.last_mut() {
                Some(last) if last.end == row => last.end += count,
                _ => sources[rank].ranges.push(row..row + count),
            }
            cells[cell].count += count;
            row += count;
        }
        sources
    })
}
