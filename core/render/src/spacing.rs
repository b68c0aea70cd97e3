//! Sizes for particles that have no smoothing length: the distance to a given neighbour, from a k-d tree.

use rayon::prelude::*;

use crate::splat::Particle;

const LEAF: usize = 32;

/// The middle and the half-sides of a node's box.
type Extent = [[f64; 3]; 2];

/// Node n has the children 2n and 2n + 1, which share its points in halves.
struct Tree {
    points: Vec<[f64; 3]>,
    extents: Vec<Extent>,
    /// Infinite in open space.
    periods: [f64; 3],
}

fn extent(points: impl Iterator<Item = [f64; 3]>) -> Extent {
    let [low, high] = points.fold([[f64::MAX; 3], [f64::MIN; 3]], |[low, high], point| {
        [[0, 1, 2].map(|axis| low[axis].min(point[axis])), [0, 1, 2].map(|axis| high[axis].max(point[axis]))]
    });
    [
        [0, 1, 2].map(|axis| (high[axis] + low[axis]) / 2.0),
        [0, 1, 2].map(|axis| (high[axis] - low[axis]) / 2.0),
    ]
}

/// Puts particles in the order of the tree, and returns each node's number and box.
fn arrange(particles: &mut [Particle], node: usize) -> Vec<(usize, Extent)> {
    let own = extent(particles.iter().map(|particle| particle.offset));
    if particles.len() <= LEAF {
        return vec![(node, own)];
    }
    let (axis, half) =
        ((0..3).max_by(|&a, &b| own[1][a].total_cmp(&own[1][b])).unwrap_or(0), particles.len() / 2);
    particles.select_nth_unstable_by(half, |a, b| a.offset[axis].total_cmp(&b.offset[axis]));
    let (lower, upper) = particles.split_at_mut(half);
    let (lower, upper) = rayon::join(|| arrange(lower, 2 * node), || arrange(upper, 2 * node + 1));
    [vec![(node, own)], lower, upper].concat()
}

/// The squared distances that may be among the `count` least.
struct Nearest {
    count: usize,
    squares: Vec<f64>,
    bound: f64,
}

impl Nearest {
    fn narrow(&mut self) {
        self.bound = *self.squares.select_nth_unstable_by(self.count - 1, f64::total_cmp).1;
        self.squares.truncate(self.count);
    }
}

impl Tree {
    /// The squared distance from a point to a box.
    #[inline]
    fn gap(&self, point: &[f64; 3], [middle, half]: &Extent) -> f64 {
        let along = |axis: usize| {
            let direct = (point[axis] - middle[axis]).abs();
            (direct.min(self.periods[axis] - direct) - half[axis]).max(0.0).powi(2)
        };
        along(0) + along(1) + along(2)
    }

    fn search(&self, point: &[f64; 3], node: usize, members: &[[f64; 3]], nearest: &mut Nearest) {
        if members.len() <= LEAF {
            let (squares, bound) =
                (members.iter().map(|&other| self.gap(point, &[other, [0.0; 3]])), nearest.bound);
            nearest.squares.extend(squares.filter(|&square| square < bound));
            if nearest.squares.len() >= nearest.count + LEAF / 2 {
                nearest.narrow();
            }
            return;
        }
        let (lower, upper) = members.split_at(members.len() / 2);
        let mut children = [(2 * node, lower), (2 * node + 1, upper)]
            .map(|(child, members)| (self.gap(point, &self.extents[child]), child, members));
        if children[1].0 < children[0].0 {
            children.swap(0, 1);
        }
        for (gap, child, members) in children {
            if gap < nearest.bound {
                self.search(point, child, members, nearest);
            }
        }
    }
}

/// Reorders particles, and sets each one's support to the distance to its `rank`th neighbour, or to the
/// farthest if there are fewer. Offsets must lie within one period.
pub fn measure(particles: &mut [Particle], rank: usize, periods: Option<[f64; 3]>) {
    let nodes = arrange(particles, 1);
    let mut extents = vec![Extent::default(); nodes.iter().map(|node| node.0 + 1).max().unwrap_or(0)];
    nodes.into_iter().for_each(|(node, extent)| extents[node] = extent);
    let points = particles.iter().map(|particle| particle.offset).collect();
    let tree = Tree { points, extents, periods: periods.unwrap_or([f64::INFINITY; 3]) };
    // A particle finds itself too.
    let count = particles.len().min(rank + 1);
    particles.par_iter_mut().for_each(|particle| {
        let mut nearest =
            Nearest { count, squares: Vec::with_capacity(count + 2 * LEAF), bound: f64::INFINITY };
        tree.search(&particle.offset, 1, &tree.points, &mut nearest);
        // Distances that overflow are never found.
        nearest.squares.resize(count.max(nearest.squares.len()), 0.0);
        nearest.narrow();
        particle.support = nearest.bound.sqrt();
    });
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { cases: 48, rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

        #[test]
        fn distances_are_those_of_a_search_of_all_pairs(
            points in prop::collection::vec(prop::array::uniform3(-1.0..1.0_f64), 0..300), rank in 1..40_usize, periodic: bool
        ) {
            // Cubes crowd the middle, and rounding makes some points coincide.
            let offsets = points.iter().map(|point| point.map(|x| (x.powi(3) * 32.0).round() / 64.0));
            let mut particles: Vec<_> = offsets.map(|offset| Particle { offset, support: 0.0, weights: [0.0; 2] }).collect();
            measure(&mut particles, rank, periodic.then_some([1.0; 3]));
            for particle in &particles {
                let distance = |other: &Particle| {
                    let apart = [0, 1, 2].map(|axis| other.offset[axis] - particle.offset[axis]);
                    apart.map(|d| if periodic { d - d.round() } else { d }).iter().map(|d| d * d).sum::<f64>().sqrt()
                };
                let mut distances: Vec<_> = particles.iter().map(distance).collect();
                distances.sort_by(f64::total_cmp);
                prop_assert_eq!(particle.support, distances[rank.min(distances.len() - 1)]);
            }
        }
    }
}
