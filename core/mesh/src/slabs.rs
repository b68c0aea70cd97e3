//! How the ranks share a mesh: each holds a run of x-planes, or after the transpose the same run of y-sheets.

use std::mem::take;
use std::ops::Range;

use apus_ranks::Ranks;
use bytemuck::{Pod, cast_slice, cast_slice_mut, pod_collect_to_vec, pod_read_unaligned};
use fftw::types::c32;
use rayon::prelude::*;

/// Tiles travel in this many turns, so that the messages add only a fraction to the memory that they take.
const TURNS: usize = 4;

/// Planes, rows or bins, dealt to the ranks in even runs. With more ranks than items, some runs are empty.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Shares {
    count: usize,
    ranks: usize,
    this_rank: usize,
}

impl Shares {
    pub fn new(count: usize, ranks: &Ranks) -> Self {
        Self { count, ranks: ranks.size(), this_rank: ranks.rank() }
    }

    pub fn of(&self, rank: usize) -> Range<usize> {
        let start = |rank: usize| (self.count as u128 * rank as u128 / self.ranks as u128) as usize;
        start(rank)..start(rank + 1)
    }

    pub fn mine(&self) -> Range<usize> {
        self.of(self.this_rank)
    }

    pub fn owner(&self, item: usize) -> usize {
        (((item as u128 + 1) * self.ranks as u128 - 1) / self.count as u128) as usize
    }
}

/// Sends each rank its list, and returns the lists sent here. Collective.
pub(crate) fn exchange<T: Pod>(ranks: &Ranks, lists: Vec<Vec<T>>) -> Vec<Vec<T>> {
    let outgoing = lists.into_iter().map(|list| cast_slice(&list).to_vec()).collect();
    ranks.exchange(outgoing, &mut || {}).into_iter().map(|bytes| pod_collect_to_vec(&bytes)).collect()
}

/// A part of a plane, or all of one.
pub(crate) struct Tile<T> {
    pub plane: u32,
    /// Which of the plane's tiles it is.
    pub index: u32,
    pub nodes: Vec<T>,
}

/// Takes each tile, of `length` nodes, to the rank that it is paired with. Returns those for this rank. Collective.
pub(crate) fn deliver<T: Pod + Send>(
    ranks: &Ranks,
    length: usize,
    tiles: impl IntoIterator<Item = (usize, Tile<T>)>,
) -> Vec<Tile<T>> {
    const LABEL: usize = size_of::<[u32; 2]>();
    let record = LABEL + length * size_of::<T>();
    let pack = |tiles: Vec<Tile<T>>| {
        let mut message = vec![0; tiles.len() * record];
        message.par_chunks_exact_mut(record).zip(tiles).for_each(|(bytes, tile)| {
            bytes[..LABEL].copy_from_slice(cast_slice(&[tile.plane, tile.index]));
            bytes[LABEL..].copy_from_slice(cast_slice(&tile.nodes));
        });
        message
    };
    let unpack = |bytes: &[u8]| {
        let [plane, index] = pod_read_unaligned(&bytes[..LABEL]);
        Tile { plane, index, nodes: pod_collect_to_vec(&bytes[LABEL..]) }
    };

    let mut queues: Vec<Vec<_>> = (0..ranks.size()).map(|_| Vec::new()).collect();
    tiles.into_iter().for_each(|(rank, tile)| queues[rank].push(tile));
    let mut mine = take(&mut queues[ranks.rank()]);
    for turns_left in (1..=TURNS).rev().filter(|_| ranks.size() > 1) {
        let due = |queue: &mut Vec<_>| queue.split_off(queue.len() - queue.len() / turns_left);
        let incoming = ranks.exchange(queues.par_iter_mut().map(due).map(pack).collect(), &mut || {});
        mine.par_extend(incoming.par_iter().flat_map(|message| message.par_chunks_exact(record).map(unpack)));
    }
    mine
}

/// Swaps row j of slab i with row i of slab j, turning this rank's x-planes into y-sheets or back. Collective.
pub(crate) fn transpose(slabs: &mut [Vec<c32>], side: usize, ranks: &Ranks) {
    let (shares, row) = (Shares::new(side, ranks), side / 2 + 1);
    let places = |rank: usize| shares.of(rank).start * row..shares.of(rank).end * row;
    transpose_own(slabs.iter_mut().map(|slab| &mut slab[places(ranks.rank())]), row);
    if ranks.size() == 1 {
        return;
    }

    let (count, row_bytes) = (slabs.len(), row * size_of::<c32>());
    let pack = |rank: usize| {
        let part = if rank == ranks.rank() { 0 } else { shares.of(rank).len() * row_bytes };
        let mut message = vec![0; count * part];
        message.par_chunks_exact_mut(part.max(1)).zip(&*slabs).for_each(|(bytes, slab)| {
            bytes.copy_from_slice(cast_slice(&slab[places(rank)]));
        });
        message
    };
    let incoming = ranks.exchange((0..ranks.size()).into_par_iter().map(pack).collect(), &mut || {});
    slabs.par_iter_mut().enumerate().for_each(|(j, slab)| {
        for (rank, message) in incoming.iter().enumerate() {
            let rows = cast_slice_mut::<_, u8>(&mut slab[places(rank)]).chunks_exact_mut(row_bytes);
            for (to, part) in rows.zip(message.chunks_exact(count * row_bytes)) {
                to.copy_from_slice(&part[j * row_bytes..][..row_bytes]);
            }
        }
    });
}

/// Transposes a square of rows in place.
fn transpose_own<'a>(slabs: impl ExactSizeIterator<Item = &'a mut [c32]>, row: usize) {
    let count = slabs.len();
    let mut pairs: Vec<(&mut [c32], Vec<&mut [c32]>)> = Vec::with_capacity(count);
    for (i, slab) in slabs.enumerate() {
        let (before, rest) = slab.split_at_mut(i * row);
        pairs
            .iter_mut()
            .zip(before.chunks_exact_mut(row))
            .for_each(|((_, partners), row)| partners.push(row));
        pairs.push((&mut rest[row..], Vec::with_capacity(count - 1 - i)));
    }
    pairs.into_par_iter().for_each(|(rows, partners)| {
        rows.chunks_exact_mut(row).zip(partners).for_each(|(row, partner)| row.swap_with_slice(partner));
    });
}

#[test]
fn every_item_is_in_the_run_of_its_owner() {
    for (count, ranks) in (1..30).flat_map(|count| (1..40).map(move |ranks| (count, ranks))) {
        let shares = Shares { count, ranks, this_rank: 0 };
        assert!((0..ranks).flat_map(|rank| shares.of(rank)).eq(0..count));
        assert!((0..count).all(|item| shares.of(shares.owner(item)).contains(&item)));
    }
}
