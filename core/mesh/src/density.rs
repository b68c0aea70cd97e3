//! Mass assignment in fixed point. Each contribution is rounded on its own, so the sums are exact in any order.

use std::mem::take;
use std::sync::atomic::{AtomicU64, Ordering};

use parking_lot::Mutex;

use crate::Positions;
use crate::fft::{Fft, Modes};
use crate::spline;
use crate::tiling::{Site, Tiling};

/// The fixed-point value of the weight bound, before rounding the scale down to a power of two.
const FULL_SCALE: f64 = (1u64 << 60) as f64;
/// The total of |weight|, in fixed point, at which a node could overflow.
const CAPACITY: u64 = 1 << 62;
/// Adding this rounds a number below 2^51 to a whole one, and leaves it in the low bits.
const ROUNDER: f64 = (3u64 << 51) as f64;
/// Particles are sorted by tile in groups of this many.
const GROUP: usize = 1024;

/// A mesh that is being filled with particles. It takes about 9 bytes for each node near a particle.
#[derive(Debug)]
pub struct Density {
    pub(crate) tiling: Tiling,
    /// Fixed-point units per unit of weight.
    scale: f64,
    /// Plane by plane; a tile is empty until it is touched.
    tiles: Vec<Mutex<Vec<i64>>>,
    deposited: AtomicU64,
}

impl Density {
    pub(crate) fn new(tiling: Tiling, weight_bound: f64) -> Self {
        assert!(weight_bound >= 0.0 && weight_bound.is_finite(), "the weight bound is {weight_bound}");
        let scale =
            if weight_bound > 0.0 { power_of_two_below(FULL_SCALE / weight_bound) } else { FULL_SCALE };
        let tiles = (0..tiling.side * tiling.tiles_per_plane()).map(|_| Mutex::default()).collect();
        Self { tiling, scale, tiles, deposited: AtomicU64::new(0) }
    }

    /// Adds a batch of particles; weights may be negative. Call it from any number of threads.
    ///
    /// Any batch gives the right result, and a spatially compact one gives it fastest.
    ///
    /// # Panics
    /// If the columns differ in length, a weight is not finite, or the weights add up to far more than their bound.
    pub fn deposit(&self, positions: Positions, weights: &[f32]) {
        assert!(positions.iter().all(|column| column.len() == weights.len()), "columns of unequal length");
        let total: f64 = weights.iter().map(|weight| f64::from(weight.abs())).sum();
        assert!(total.is_finite(), "a particle's mesh weight is not finite");
        let added = ((total * self.scale) as u64).min(CAPACITY);
        let before = self.deposited.fetch_add(added, Ordering::Relaxed);
        assert!(before.saturating_add(added) < CAPACITY, "the mesh weights exceed their declared bound");
        for start in (0..weights.len()).step_by(GROUP) {
            let range = start..weights.len().min(start + GROUP);
            let (positions, weights) = (positions.map(|column| &column[range.clone()]), &weights[range]);
            match self.tiling.order {
                1 => self.deposit_group::<1>(positions, weights),
                2 => self.deposit_group::<2>(positions, weights),
                3 => self.deposit_group::<3>(positions, weights),
                4 => self.deposit_group::<4>(positions, weights),
                order => unreachable!("no assignment of order {order}"),
            }
        }
    }

    fn deposit_group<const P: usize>(&self, [x, y, z]: Positions, weights: &[f32]) {
        let (per_plane, stride) = (self.tiling.tiles_per_plane(), self.tiling.stride());
        let sites: Vec<Site> = (0..weights.len()).map(|i| self.tiling.locate([x[i], y[i], z[i]])).collect();
        let key = |i: usize| (u64::from(sites[i].tile) << 32) | (u64::from(sites[i].plane) << 16) | i as u64;
        let mut order: Vec<u64> = (0..sites.len()).map(key).collect();
        order.sort_unstable();
        let mut clouds = Vec::with_capacity(sites.len());
        for run in order.chunk_by(|a, b| a >> 16 == b >> 16) {
            let members = run.iter().map(|&key| usize::from(key as u16));
            clouds.clear();
            clouds.extend(members.map(|i| Cloud::<P>::new(&sites[i], f64::from(weights[i]) * self.scale)));
            let Site { plane, tile, .. } = sites[usize::from(run[0] as u16)];
            for step in 0..P {
                let mut nodes =
                    self.tiles[self.tiling.plane_after(plane, step) * per_plane + tile as usize].lock();
                if nodes.is_empty() {
                    *nodes = vec![0; stride * stride];
                }
                clouds.iter().for_each(|cloud| cloud.add_slice(step, &mut nodes, stride));
            }
        }
    }

    /// Transforms the mesh, freeing it plane by plane. Returns the modes and the weight that 1 stands for in them.
    pub(crate) fn transform(self, fft: &Fft) -> (Modes, f64) {
        let (tiling, per_plane) = (self.tiling, self.tiling.tiles_per_plane());
        // Values near 1 keep single precision clear of overflow in any system of units.
        let norm = power_of_two_below((tiling.side as f64).powi(3) / FULL_SCALE);
        let modes = fft.forward(|x, plane| {
            let mut sums = vec![0i64; plane.len()];
            for (index, tile) in self.tiles[x * per_plane..][..per_plane].iter().enumerate() {
                let nodes = take(&mut *tile.lock());
                if !nodes.is_empty() {
                    tiling.for_each_run(index, |from, to, length| {
                        let pairs = sums[to..][..length].iter_mut().zip(&nodes[from..][..length]);
                        pairs.for_each(|(sum, node)| *sum += node);
                    });
                }
            }
            plane.iter_mut().zip(&sums).for_each(|(value, &sum)| *value = sum as f32 * norm as f32);
        });
        (modes, 1.0 / (norm * self.scale))
    }
}

/// One particle's shares along each axis. Those along x carry its weight.
struct Cloud<const P: usize> {
    node: usize,
    shares: [[f64; P]; 3],
    /// Whether its contributions may be too large for [`ROUNDER`].
    heavy: bool,
}

impl<const P: usize> Cloud<P> {
    #[inline(always)]
    fn new(site: &Site, weight: f64) -> Self {
        let mut shares = [[0.0; P]; 3];
        for (axis, offset) in shares.iter_mut().zip(site.offset) {
            *axis = spline::weights::<P>(offset).map(f64::from);
        }
        shares[0] = shares[0].map(|share| share * weight);
        Self { node: site.node as usize, shares, heavy: weight.abs() > (1u64 << 50) as f64 }
    }

    #[inline(always)]
    fn add_slice(&self, step: usize, nodes: &mut [i64], stride: usize) {
        if self.heavy {
            self.add_rounded(step, nodes, stride, |value| value as i64);
        } else {
            self.add_rounded(step, nodes, stride, |value| {
                (value + ROUNDER).to_bits().wrapping_sub(ROUNDER.to_bits()) as i64
            });
        }
    }

    #[inline(always)]
    fn add_rounded(&self, step: usize, nodes: &mut [i64], stride: usize, round: impl Fn(f64) -> i64) {
        let [along_x, along_y, along_z] = self.shares;
        for (row, share_y) in along_y.into_iter().enumerate() {
            let line = &mut nodes[self.node + row * stride..][..P];
            let share = along_x[step] * share_y;
            line.iter_mut().zip(along_z).for_each(|(node, share_z)| *node += round(share * share_z));
        }
    }
}

pub(crate) fn power_of_two_below(value: f64) -> f64 {
    f64::from_bits(value.to_bits() >> 52 << 52)
}
