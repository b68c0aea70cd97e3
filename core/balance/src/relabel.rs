//! Giving parts to the ranks that already hold most of them.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use crate::Block;

/// The rank of each block, from its part. Parts are matched greedily, and then pairs trade ranks while that
/// keeps more bytes in place; this is close to the best matching, though not always equal to it.
pub(crate) fn relabelled(parts: &[u32], blocks: &[Block], ranks: usize) -> Vec<u32> {
    let mut shared: BTreeMap<(usize, usize), u128> = BTreeMap::new();
    for (&part, block) in parts.iter().zip(blocks) {
        if let Some(rank) = block.owner.map(|rank| rank as usize).filter(|&rank| rank < ranks) {
            *shared.entry((part as usize, rank)).or_default() += u128::from(block.bytes) + 1;
        }
    }
    let mut pairs: Vec<(usize, usize)> = shared.keys().copied().collect();
    pairs.sort_by_cached_key(|pair| Reverse(shared[pair]));

    let mut matching = Matching { rank_of: (0..ranks).collect(), part_of: (0..ranks).collect() };
    let mut settled = vec![false; ranks];
    for &(part, rank) in &pairs {
        if !settled[part] && !settled[matching.part_of[rank]] {
            matching.give(part, rank);
            settled[part] = true;
        }
    }
    let kept = |part, rank| shared.get(&(part, rank)).copied().unwrap_or(0);
    let mut improved = true;
    while std::mem::take(&mut improved) {
        for &(part, rank) in &pairs {
            let (rival, present) = (matching.part_of[rank], matching.rank_of[part]);
            if kept(part, rank) + kept(rival, present) > kept(part, present) + kept(rival, rank) {
                matching.give(part, rank);
                improved = true;
            }
        }
    }
    parts.iter().map(|&part| matching.rank_of[part as usize] as u32).collect()
}

struct Matching {
    rank_of: Vec<usize>,
    part_of: Vec<usize>,
}

impl Matching {
    /// The part that had the rank gets the other's in return.
    fn give(&mut self, part: usize, rank: usize) {
        let (rival, present) = (self.part_of[rank], self.rank_of[part]);
        self.rank_of.swap(part, rival);
        self.part_of.swap(rank, present);
    }
}
