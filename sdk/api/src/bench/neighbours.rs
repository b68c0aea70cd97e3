//! Neighbours and smoothing lengths, by brute force.

use apus_abi::calls::{GROUP, Pairs};
use apus_abi::plan::{LoopInfo, RunInfo};
use apus_lanes::{Portable, RECORD, Record};

use super::particles::Particles;
use crate::{Kernel, Reach};

/// Where `smoothing_length`, `number_density` and `number_density_stretch` come from at [`Stage::Density`](crate::Stage).
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Smoothing {
    /// All three are solved from n h^d = η^d, with this η. The default is 1.2348.
    Solved(f64),
    /// The smoothing lengths are as set, and the other two are summed with them.
    GivenLengths,
    /// All three are as set.
    Given,
}

/// A particle j within the kernel of i, or with i within its own.
pub struct Neighbour {
    row: usize,
    /// x_i − x_j.
    offset: [f64; 3],
    is_within_kernel: bool,
}

pub struct Space {
    kernel: Kernel,
    smoothing: Smoothing,
    /// The side of each periodic axis.
    period: Vec<f64>,
    max_smoothing_length: f64,
}

fn norm(vector: [f64; 3]) -> f64 {
    vector.iter().map(|part| part * part).sum::<f64>().sqrt()
}

impl Space {
    pub fn new(run: &RunInfo, smoothing: Smoothing) -> Result<Self, String> {
        Ok(Self {
            kernel: Kernel::new(&run.kernel, run.dimension)?,
            smoothing,
            period: run.box_size.filter(|_| run.periodic).into_iter().flatten().take(run.dimension).collect(),
            max_smoothing_length: run.max_smoothing_length.unwrap_or(f64::INFINITY),
        })
    }

    fn offset(&self, i: [f64; 3], j: [f64; 3]) -> [f64; 3] {
        let mut offset = [0, 1, 2].map(|axis| i[axis] - j[axis]);
        offset.iter_mut().zip(&self.period).for_each(|(part, side)| *part -= side * (*part / side).round());
        offset
    }

    /// n h^d, and the same multiple of h ∂n/∂h, from distances in rising order.
    fn count(&self, distances: &[f64], h: f64) -> [f64; 2] {
        let support = h * f64::from(self.kernel.support_ratio());
        distances.iter().take_while(|&&r| r < support).fold([0.0; 2], |[count, stretch], r| {
            let sample = self.kernel.at::<Portable>(((r / h) as f32).into(), 1.0.into());
            [count + f64::from(sample.value.get()), stretch + f64::from(sample.stretch.get())]
        })
    }

    fn solve(&self, distances: &[f64], eta: f64) -> Option<f64> {
        let is_enough = |h| self.count(distances, h)[0] >= eta.powf(self.kernel.dimension().into());
        let nearest = distances.iter().copied().find(|&r| r > 0.0).unwrap_or(self.max_smoothing_length);
        let mut doublings = (0..64).map(|power| (nearest * 2f64.powi(power)).min(self.max_smoothing_length));
        let (mut low, mut high) = (0.0, doublings.find(|&h| h == self.max_smoothing_length || is_enough(h))?);
        for _ in 0..32 {
            let middle = 0.5 * (low + high);
            *(if is_enough(middle) { &mut high } else { &mut low }) = middle;
        }
        Some(high).filter(|h| h.is_finite() && low > 0.0)
    }

    /// The fields that the density loops start from, with their values.
    pub fn smooth(&self, particles: &Particles) -> Result<Vec<(&'static str, Vec<f64>)>, String> {
        if self.smoothing == Smoothing::Given {
            return Ok(Vec::new());
        }
        let (positions, given) = (particles.get("position"), particles.get::<1>("smoothing_length"));
        let mut found =
            ["smoothing_length", "number_density", "number_density_stretch"].map(|name| (name, Vec::new()));
        for (row, &position) in positions.iter().enumerate() {
            let mut distances: Vec<_> =
                positions.iter().map(|&other| norm(self.offset(position, other))).collect();
            distances.sort_unstable_by(f64::total_cmp);
            let h = match self.smoothing {
                Smoothing::Solved(eta) => self.solve(&distances, eta).ok_or_else(|| {
                    format!("particle {row} has no smoothing length; spread out more particles, or use `Smoothing::GivenLengths`")
                })?,
                _ => given[row][0],
            };
            let h = f64::from(h as f32);
            let [density, stretch] =
                self.count(&distances, h).map(|sum| sum / h.powf(self.kernel.dimension().into()));
            found.iter_mut().zip([h, density, stretch]).for_each(|((_, values), value)| values.push(value));
        }
        Ok(found.into())
    }

    /// For each particle, all that any loop can reach.
    pub fn neighbours(&self, particles: &Particles) -> Result<Vec<Vec<Neighbour>>, String> {
        let (positions, ratio) = (particles.get("position"), f64::from(self.kernel.support_ratio()));
        let supports: Vec<_> = particles.get("smoothing_length").iter().map(|[h]| ratio * h).collect();
        let fits = |support: f64| support > 0.0 && self.period.iter().all(|side| 2.0 * support <= *side);
        if let Some(row) = supports.iter().position(|&support| !fits(support)) {
            return Err(format!(
                "the kernel of particle {row} reaches {:e}, but must reach above 0 and at most half a periodic box; \
                 set `smoothing_length`, or use more particles",
                supports[row]
            ));
        }
        let neighbour = |i: usize, row: usize| {
            let offset = self.offset(positions[i], positions[row]);
            let is_within_kernel = norm(offset) < supports[i];
            (is_within_kernel || norm(offset) < supports[row]).then_some(Neighbour {
                row,
                offset,
                is_within_kernel,
            })
        };
        Ok((0..particles.count)
            .map(|i| (0..particles.count).filter_map(|j| neighbour(i, j)).collect())
            .collect())
    }
}

/// The neighbours of one group. Each target is its own origin, so each pair has records of its own.
pub struct Group {
    first: usize,
    counts: [u32; GROUP],
    neighbours: Vec<[u32; GROUP]>,
    records: Vec<Record>,
}

impl Group {
    pub fn new(first: usize, lists: &[Vec<Neighbour>], info: &LoopInfo, sources: &Particles) -> Self {
        let fields: Vec<_> = info.sources.iter().filter_map(|used| sources.find(&used.name)).collect();
        let (mut group, mut source) =
            (Self { first, counts: [0; GROUP], neighbours: vec![], records: vec![] }, 0);
        for lane in 0..GROUP {
            let target = (first + lane).min(lists.len() - 1);
            let counts = |neighbour: &&Neighbour| match info.reach {
                Reach::KernelAndSelf => neighbour.is_within_kernel,
                Reach::Kernel => neighbour.is_within_kernel && neighbour.row != target,
                _ => neighbour.row != target,
            };
            for (entry, neighbour) in lists[target].iter().filter(counts).enumerate() {
                let mut values = neighbour.offset.map(|part| -part as f32).to_vec();
                for field in &fields {
                    values.extend(
                        (0..field.info.components).map(|part| field.value(neighbour.row, part) as f32),
                    );
                }
                values.resize(values.len().next_multiple_of(RECORD), 0.0);
                group.records.extend(values.as_chunks().0.iter().copied().map(Record));
                group.neighbours.resize(group.neighbours.len().max(entry + 1), [0; GROUP]);
                (group.neighbours[entry][lane], group.counts[lane]) = (source, entry as u32 + 1);
                source += 1;
            }
        }
        // Even an empty slice must be aligned.
        group.records.push(Record::default());
        group
    }

    pub fn pairs(&self) -> Pairs<'_> {
        Pairs {
            first: self.first,
            positions: &[[0.0; GROUP]; 3],
            counts: &self.counts,
            neighbours: self.neighbours[..].into(),
            records: bytemuck::cast_slice(&self.records).into(),
        }
    }
}
