//! Joining the friends on one rank: a lock-free union-find, driven by a walk over pairs of nodes.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU32};

use rayon::prelude::*;

use crate::distance_squared;
use crate::tree::{Node, Tree, both};

/// Disjoint sets. A parent never has a greater index than its child, so a set's root is its least member
/// whatever the order of the unions, and a stale read only finds an earlier ancestor.
struct Sets(Vec<AtomicU32>);

impl Sets {
    fn root(&self, member: usize) -> u32 {
        let mut member = member as u32;
        loop {
            let parent = self.0[member as usize].load(Relaxed);
            let grandparent = self.0[parent as usize].load(Relaxed);
            if parent == grandparent {
                return parent;
            }
            self.0[member as usize].store(grandparent, Relaxed);
            member = grandparent;
        }
    }

    fn unite(&self, a: usize, b: usize) {
        loop {
            let (a, b) = (self.root(a), self.root(b));
            let (low, high) = (a.min(b), a.max(b));
            if a == b || self.0[high as usize].compare_exchange(high, low, Relaxed, Relaxed).is_ok() {
                return;
            }
        }
    }
}

struct Walk<'a> {
    tree: &'a Tree<'a>,
    reach_squared: f64,
    sets: Sets,
    /// The nodes whose points are known to be in one set. This keeps the cost linear in dense haloes.
    whole: Vec<AtomicBool>,
}

impl Walk<'_> {
    fn is_whole(&self, node: Node) -> bool {
        self.whole[node.index].load(Relaxed)
    }

    fn are_one(&self, a: Node, b: Node) -> bool {
        self.is_whole(a) && self.is_whole(b) && self.sets.root(a.start) == self.sets.root(b.start)
    }

    fn link_to(&self, point: usize, others: std::ops::Range<usize>) {
        let position = self.tree.points[point].position;
        for (other, index) in self.tree.points[others.clone()].iter().zip(others) {
            if distance_squared(position, other.position) < self.reach_squared {
                self.sets.unite(point, index);
            }
        }
    }

    fn within(&self, node: Node) {
        let is_whole = if let Some([lower, upper]) = node.children() {
            both(node.len(), || self.within(lower), || self.within(upper));
            self.between(lower, upper);
            self.are_one(lower, upper)
        } else {
            (node.start..node.end).for_each(|point| self.link_to(point, node.start..point));
            (node.start..node.end).all(|point| self.sets.root(point) == node.start as u32)
        };
        self.whole[node.index].store(is_whole, Relaxed);
    }

    fn between(&self, a: Node, b: Node) {
        let [box_a, box_b] = [a, b].map(|node| &self.tree.boxes[node.index]);
        if box_a.gap_squared(box_b) >= self.reach_squared || self.are_one(a, b) {
            return;
        }
        match (a.children(), b.children()) {
            (Some([lower, upper]), others) if others.is_none() || a.len() >= b.len() => {
                both(a.len(), || self.between(lower, b), || self.between(upper, b));
            }
            (_, Some([lower, upper])) => both(b.len(), || self.between(a, lower), || self.between(a, upper)),
            _ => {
                for point in a.start..a.end {
                    let position = self.tree.points[point].position;
                    let spot = apus_cells::Bounds { low: position, high: position };
                    if spot.gap_squared(box_b) < self.reach_squared {
                        self.link_to(point, b.start..b.end);
                    }
                }
            }
        }
    }
}

/// For each point of the tree, the least index among the points that chains of friends join it to.
pub fn join_friends(tree: &Tree<'_>, linking_length: f64) -> Vec<u32> {
    let walk = Walk {
        tree,
        reach_squared: linking_length * linking_length,
        sets: Sets((0..tree.points.len() as u32).map(AtomicU32::new).collect()),
        whole: tree.boxes.iter().map(|_| AtomicBool::new(false)).collect(),
    };
    walk.within(tree.root);
    (0..tree.points.len()).into_par_iter().map(|point| walk.sets.root(point)).collect()
}
