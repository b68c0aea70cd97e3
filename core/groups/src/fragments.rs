//! Merging the fragments of all ranks into numbered groups.

use std::cmp::Reverse;
use std::collections::HashMap;

use apus_ranks::Ranks;
use bytemuck::{Pod, Zeroable};

use crate::domains::Ghosts;
use crate::{NO_GROUP, Point, Rules, exchange};

/// A fragment's name: its rank in the upper half, and the index of its root in the lower.
type Label = u64;

/// The linking particles of a group, or of a part of one.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Census {
    label: Label,
    pub size: u64,
    /// The ID and the position of the *founder*, the member of least ID.
    id: u64,
    pub position: [f64; 3],
}

impl Census {
    /// The position decides only where IDs repeat.
    fn founder(&self) -> (u64, [u64; 3]) {
        (self.id, self.position.map(f64::to_bits))
    }

    fn absorb(&mut self, other: &Self) {
        if other.founder() < self.founder() {
            (self.id, self.position) = (other.id, other.position);
        }
        self.size += other.size;
    }
}

/// For each fragment that has a ghost or has sent one, by its root, the least label in its group.
///
/// Points tell their ghosts their labels until none changes. That covers both directions, since each end of a
/// link is a ghost on the rank of the other.
fn shared_labels(points: &[Point], roots: &[u32], ghosts: &Ghosts, ranks: &Ranks) -> HashMap<u32, Label> {
    let slots = points.iter().map(|point| point.slot + 1).max().unwrap_or(0).max(ghosts.first_slot);
    let mut root_of_slot = vec![0; slots as usize];
    points.iter().zip(roots).for_each(|(point, &root)| root_of_slot[point.slot as usize] = root);
    let ghost_roots = &root_of_slot[ghosts.first_slot as usize..];
    let sender_roots = ghosts.sent.iter().flatten().map(|&slot| &root_of_slot[slot as usize]);
    // A fragment of ghosts alone tells nobody, so it must have no label of its own.
    let mut labels: HashMap<_, _> = ghost_roots.iter().map(|&root| (root, Label::MAX)).collect();
    labels.extend(sender_roots.map(|&root| (root, own_label(root, ranks))));
    loop {
        let tell =
            |slots: &Vec<u32>| slots.iter().map(|&slot| labels[&root_of_slot[slot as usize]]).collect();
        let heard = exchange::<Label>(ghosts.sent.iter().map(tell).collect(), ranks);
        let mut changes = [0];
        for (&root, &label) in ghost_roots.iter().zip(heard.iter().flatten()) {
            if label < labels[&root] {
                labels.insert(root, label);
                changes[0] += 1;
            }
        }
        ranks.sum(&mut changes);
        if changes == [0] {
            return labels;
        }
    }
}

fn own_label(root: u32, ranks: &Ranks) -> Label {
    (ranks.rank() as u64) << 32 | u64::from(root)
}

/// The group of each point, and the census of each group in their order. Collective.
pub fn number(
    points: &[Point],
    roots: &[u32],
    ghosts: &Ghosts,
    rules: &Rules,
    ranks: &Ranks,
) -> (Vec<u32>, Vec<Census>) {
    let shared = shared_labels(points, roots, ghosts, ranks);
    let mut sizes = vec![0_u32; points.len()];
    roots.iter().for_each(|&root| sizes[root as usize] += 1);

    // Only fragments that are large enough, or may be so together with others, are candidates.
    let (mut candidate_of_root, mut candidates) = (vec![NO_GROUP; points.len()], Vec::new());
    let large =
        (0..points.len() as u32).filter(|&root| u64::from(sizes[root as usize]) >= rules.min_size.max(1));
    let alone = large.filter(|root| !shared.contains_key(root)).map(|root| (root, own_label(root, ranks)));
    for (root, label) in alone.chain(shared.iter().map(|(&root, &label)| (root, label))) {
        candidate_of_root[root as usize] = candidates.len() as u32;
        candidates.push(Census { label, size: 0, id: u64::MAX, position: [f64::from_bits(u64::MAX); 3] });
    }
    for (point, &root) in points.iter().zip(roots).filter(|(point, _)| !ghosts.holds(point)) {
        if let Some(census) = candidates.get_mut(candidate_of_root[root as usize] as usize) {
            census.absorb(&Census { label: 0, size: 1, id: point.id, position: point.position });
        }
    }

    let mut outgoing = vec![Vec::new(); ranks.size()];
    candidates.iter().for_each(|census| outgoing[(census.label >> 32) as usize].push(*census));
    let mut parts = exchange(outgoing, ranks).concat();
    parts.sort_unstable_by_key(|census| census.label);
    parts.dedup_by(|later, kept| (later.label == kept.label).then(|| kept.absorb(later)).is_some());
    parts.retain(|census| census.size >= rules.min_size.max(1));
    let mut groups = ranks.all_gather(&parts, &mut || {});
    groups.sort_unstable_by_key(|census| (Reverse(census.size), census.founder()));

    let numbers: HashMap<Label, u32> = groups.iter().map(|census| census.label).zip(0..).collect();
    let of_candidates: Vec<_> =
        candidates.iter().map(|census| numbers.get(&census.label).copied().unwrap_or(NO_GROUP)).collect();
    let of_root = |&root: &u32| of_candidates.get(candidate_of_root[root as usize] as usize).copied();
    (roots.iter().map(|root| of_root(root).unwrap_or(NO_GROUP)).collect(), groups)
}
