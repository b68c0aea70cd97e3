//! A k-d tree, for three and for six dimensions.

use std::ops::Range;

const LEAF_SIZE: usize = 12;

pub struct Node<const D: usize> {
    pub low: [f64; D],
    pub high: [f64; D],
    /// Its places in the tree's order.
    pub places: Range<usize>,
    /// The first node after those beneath it.
    end: usize,
    /// The root is its own parent.
    parent: usize,
}

impl<const D: usize> Node<D> {
    pub fn distance_squared(&self, point: &[f64; D]) -> f64 {
        let gap =
            |axis: usize| larger(larger(self.low[axis] - point[axis], point[axis] - self.high[axis]), 0.0);
        (0..D).map(|axis| gap(axis) * gap(axis)).sum()
    }

    pub fn is_leaf(&self) -> bool {
        self.places.len() <= LEAF_SIZE
    }
}

/// One instruction, where `f64::max` takes several to allow for NaNs.
fn larger(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

pub fn distance_squared<const D: usize>(a: &[f64; D], b: &[f64; D]) -> f64 {
    (0..D).map(|axis| (a[axis] - b[axis]) * (a[axis] - b[axis])).sum()
}

pub struct Tree<const D: usize> {
    /// Each point and its label, in the tree's order.
    pub points: Vec<([f64; D], u32)>,
    /// Depth first.
    pub nodes: Vec<Node<D>>,
}

impl<const D: usize> Tree<D> {
    pub fn new(points: impl Iterator<Item = ([f64; D], u32)>) -> Self {
        let mut tree = Self { points: points.collect(), nodes: Vec::new() };
        tree.grow(0..tree.points.len(), 0);
        tree
    }

    fn grow(&mut self, places: Range<usize>, parent: usize) {
        let (mut low, mut high) = ([f64::INFINITY; D], [f64::NEG_INFINITY; D]);
        let points = &mut self.points[places.clone()];
        for (point, _) in points.iter() {
            for axis in 0..D {
                (low[axis], high[axis]) = (low[axis].min(point[axis]), high[axis].max(point[axis]));
            }
        }
        let index = self.nodes.len();
        self.nodes.push(Node { low, high, places: places.clone(), end: 0, parent });
        if !self.nodes[index].is_leaf() {
            let widest = (0..D).max_by(|&a, &b| (high[a] - low[a]).total_cmp(&(high[b] - low[b])));
            let (axis, half) = (widest.unwrap_or(0), points.len() / 2);
            points.select_nth_unstable_by(half, |a, b| a.0[axis].total_cmp(&b.0[axis]).then(a.1.cmp(&b.1)));
            self.grow(places.start..places.start + half, index);
            self.grow(places.start + half..places.end, index);
        }
        self.nodes[index].end = self.nodes.len();
    }

    /// Visits nodes from the root down, and passes over those beneath one for which `visit` is false.
    #[inline(always)]
    pub fn walk(&self, mut visit: impl FnMut(usize, &Node<D>) -> bool) {
        let mut index = 0;
        while let Some(node) = self.nodes.get(index) {
            index = if visit(index, node) { index + 1 } else { node.end };
        }
    }

    /// The labels of the points within a radius, with their squared distances.
    pub fn within(&self, centre: &[f64; D], radius: f64) -> Vec<(f64, u32)> {
        let mut found = Vec::new();
        self.walk(|_, node| {
            let is_near = node.distance_squared(centre) < radius * radius;
            if is_near && node.is_leaf() {
                let points = self.points[node.places.clone()].iter();
                let distances = points.map(|(point, label)| (distance_squared(point, centre), *label));
                found.extend(distances.filter(|&(squared, _)| squared < radius * radius));
            }
            is_near
        });
        found
    }

    /// The squared distance from the point at a place to the nearest other.
    pub fn nearest_squared(&self, place: usize) -> f64 {
        let centre = &self.points[place].0;
        let nearest_of = |places: Range<usize>| {
            let others = places.filter(|&other| other != place);
            others.map(|other| distance_squared(&self.points[other].0, centre)).fold(f64::INFINITY, f64::min)
        };
        let mut best = nearest_of(place.saturating_sub(LEAF_SIZE)..self.points.len().min(place + LEAF_SIZE));
        self.walk(|_, node| {
            let is_near = node.distance_squared(centre) < best;
            if is_near && node.is_leaf() {
                best = best.min(nearest_of(node.places.clone()));
            }
            is_near
        });
        best
    }

    /// The labels of the friends-of-friends groups of at least `least` points. Nodes whose points are all
    /// taken are passed over, so a dense core costs no more than its points.
    pub fn friends(&self, link_squared: f64, least: usize) -> Vec<Vec<u32>> {
        let mut untaken: Vec<_> = self.nodes.iter().map(|node| node.places.len()).collect();
        let (mut is_taken, mut groups, mut group) = (vec![false; self.points.len()], Vec::new(), Vec::new());
        for first in 0..self.points.len() {
            // The first point is taken as its own friend.
            let (mut next, mut done) = (Some(first).filter(|&first| !is_taken[first]), 0);
            while let Some(place) = next {
                let centre = &self.points[place].0;
                self.walk(|index, node| {
                    let is_near = untaken[index] > 0 && node.distance_squared(centre) <= link_squared;
                    if is_near && node.is_leaf() {
                        let before = group.len();
                        group.extend(node.places.clone().filter(|&other| {
                            !is_taken[other]
                                && distance_squared(&self.points[other].0, centre) <= link_squared
                        }));
                        if group.len() > before {
                            group[before..].iter().for_each(|&other| is_taken[other] = true);
                            let up = |&index: &usize| (index > 0).then(|| self.nodes[index].parent);
                            let lineage = std::iter::successors(Some(index), up);
                            lineage.for_each(|index| untaken[index] -= group.len() - before);
                        }
                    }
                    is_near
                });
                (next, done) = (group.get(done).copied(), done + 1);
                if next == Some(first) {
                    (next, done) = (group.get(done).copied(), done + 1);
                }
            }
            if group.len() >= least {
                groups.push(group.iter().map(|&place| self.points[place].1).collect());
            }
            group.clear();
        }
        groups
    }
}

#[cfg(test)]
pub mod tests {
    use super::*;

    /// Numbers in [0, 1), from a linear congruential generator.
    pub fn uniform(mut state: u64) -> impl FnMut() -> f64 {
        move || {
            state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
            (state >> 11) as f64 / (1u64 << 53) as f64
        }
    }

    #[test]
    fn searches_agree_with_brute_force() {
        for seed in 0..5 {
            let mut draw = uniform(seed);
            let points: Vec<[f64; 6]> = (0..300).map(|_| [(); 6].map(|()| draw() * draw())).collect();
            let (tree, link_squared) = (Tree::new(points.iter().copied().zip(0..)), 0.04);
            let apart = |a: usize, b: usize| distance_squared(&points[a], &points[b]);
            for (place, &(centre, label)) in tree.points.iter().enumerate() {
                let others = (0..300).filter(|&other| other != label as usize);
                let distances: Vec<_> = others.map(|other| apart(other, label as usize)).collect();
                assert_eq!(tree.nearest_squared(place), distances.iter().copied().fold(9.0, f64::min));
                let count = distances.iter().filter(|&&squared| squared < 0.25).count();
                assert_eq!(tree.within(&centre, 0.5).len(), count + 1);
            }
            let mut labels: Vec<_> = (0..300).collect();
            for (a, b) in (0..300).flat_map(|a| (0..a).map(move |b| (a, b))) {
                let (from, to) = (labels[a], labels[b]);
                if apart(a, b) <= link_squared {
                    labels.iter_mut().filter(|label| **label == from).for_each(|label| *label = to);
                }
            }
            let groups = tree.friends(link_squared, 1);
            assert!(groups.len() > 10 && groups.iter().any(|group| group.len() > 5));
            assert_eq!(groups.concat().len(), 300);
            for mut group in groups {
                group.sort_unstable();
                let same = |&other: &u32| labels[other as usize] == labels[group[0] as usize];
                assert_eq!(group, (0..300).filter(same).collect::<Vec<_>>());
            }
        }
    }
}
