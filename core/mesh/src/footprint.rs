//! The tiles in which a rank's particles will read the potential.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use apus_ranks::Ranks;

use crate::Positions;
use crate::slabs::{Shares, exchange};
use crate::tiling::{TileTable, Tiling};

#[derive(Debug)]
pub(crate) struct Footprint {
    tiling: Tiling,
    /// Whether a window starts in each tile.
    starts: TileTable<AtomicBool>,
}

impl Footprint {
    pub fn new(tiling: Tiling) -> Self {
        Self { tiling, starts: TileTable::new(&tiling) }
    }

    pub fn add(&self, [x, y, z]: Positions) {
        for i in 0..x.len() {
            let site = self.tiling.locate([x[i], y[i], z[i]]);
            let start = &self.starts.stack(site.tile)[site.plane as usize];
            // A store would take the cache line from the other threads.
            if !start.load(Relaxed) {
                start.store(true, Relaxed);
            }
        }
    }

    /// Tells the planes' owners. Returns the rank and the tile of each request for each of this rank's planes.
    pub fn request(self, ranks: &Ranks) -> Vec<Vec<(usize, u32)>> {
        let (tiling, shares) = (self.tiling, Shares::new(self.tiling.side, ranks));
        let mut requests = vec![Vec::new(); ranks.size()];
        for (plane, index, _) in self.starts.into_entries().filter(|(_, _, start)| start.load(Relaxed)) {
            for plane in (0..tiling.order).map(|step| tiling.plane_after(plane, step)) {
                requests[shares.owner(plane)].push([plane as u32, index]);
            }
        }
        for list in &mut requests {
            list.sort_unstable();
            list.dedup();
        }
        let (first, mut readers) = (shares.mine().start, vec![Vec::new(); shares.mine().len()]);
        for (rank, list) in exchange(ranks, requests).into_iter().enumerate() {
            list.into_iter().for_each(|[plane, index]| readers[plane as usize - first].push((rank, index)));
        }
        readers
    }
}
