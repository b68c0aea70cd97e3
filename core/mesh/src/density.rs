//! Mass assignment in fixed point. Each contribution is rounded on its own, so the sums are exact in any order.

use std::mem::take;
use std::sync::atomic::{AtomicU64, Ordering};

use apus_ranks::Ranks;
use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, f64x4, i64x4};
use parking_lot::Mutex;

use crate::Positions;
use crate::fft::{Fft, Modes};
use crate::footprint::Footprint;
use crate::slabs::{Shares, Tile, deliver};
use crate::spline::Window;
use crate::tiling::{Site, TileTable, Tiling};

/// The fixed-point value of the weight bound, before rounding the scale down to a power of two.
const FULL_SCALE: f64 = (1u64 << 60) as f64;
/// The total of |weight|, in fixed point, at which a node could overflow.
const CAPACITY: u64 = 1 << 62;
/// Adding this rounds a number below 2^51 to a whole one, and leaves it in the low bits.
const ROUNDER: f64 = (3u64 << 51) as f64;
/// Particles are sorted by tile in groups of this many.
const GROUP: usize = 1024;
/// A window's rows are added this wide, padded with zeros.
const ROW: usize = 4;

/// A mesh that is being filled with this rank's particles. It takes about 9 bytes for each node near one.
#[derive(Debug)]
pub struct Density {
    pub(crate) tiling: Tiling,
    /// Fixed-point units per unit of weight.
    scale: f64,
    /// A tile is empty until it is touched.
    tiles: TileTable<Mutex<Vec<i64>>>,
    deposited: AtomicU64,
    level: Level,
    /// Kept if a potential is to follow, of which this rank gets only a part.
    pub(crate) footprint: Option<Footprint>,
}

impl Density {
    pub(crate) fn new(tiling: Tiling, weight_bound: f64, level: Level) -> Self {
        assert!(weight_bound >= 0.0 && weight_bound.is_finite(), "the weight bound is {weight_bound}");
        let scale =
            if weight_bound > 0.0 { power_of_two_below(FULL_SCALE / weight_bound) } else { FULL_SCALE };
        Self {
            tiling,
            scale,
            tiles: TileTable::new(&tiling),
            deposited: AtomicU64::new(0),
            level,
            footprint: None,
        }
    }

    /// Adds a batch of particles; weights may be negative. Call it from any number of threads.
    ///
    /// Any batch gives the right result, and a spatially compact one gives it fastest.
    ///
    /// # Panics
    /// If the columns differ in length, a value is not finite, or the weights add up to far more than their bound.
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
            if let Some(footprint) = &self.footprint {
                footprint.add(positions);
            }
            dispatch!(self.level, simd => match self.tiling.order {
                1 => self.deposit_group::<_, 1>(simd, positions, weights),
                2 => self.deposit_group::<_, 2>(simd, positions, weights),
                3 => self.deposit_group::<_, 3>(simd, positions, weights),
                4 => self.deposit_group::<_, 4>(simd, positions, weights),
                order => unreachable!("no assignment of order {order}"),
            });
        }
    }

    #[inline(always)]
    fn deposit_group<S: Simd, const P: usize>(&self, simd: S, positions: Positions, weights: &[f32]) {
        let stride = self.tiling.stride();
        let (sites, order) = self.sort_by_tile(positions);
        let mut clouds = Vec::with_capacity(sites.len());
        for run in order.chunk_by(|a, b| a >> 16 == b >> 16) {
            clouds.clear();
            for i in run.iter().map(|&key| usize::from(key as u16)) {
                clouds.push(Cloud::<P>::new(simd, &sites[i], f64::from(weights[i]) * self.scale));
            }
            let Site { plane, tile, .. } = sites[usize::from(run[0] as u16)];
            let stack = self.tiles.stack(tile);
            for step in 0..P {
                let mut nodes = stack[self.tiling.plane_after(plane, step)].lock();
                if nodes.is_empty() {
                    *nodes = vec![0; tile_length(&self.tiling)];
                }
                for cloud in &clouds {
                    cloud.add_slice(simd, step, &mut nodes, stride);
                }
            }
        }
    }

    /// Each particle's site, and sorted keys that hold tile, plane and, in the low 16 bits, the particle's index.
    fn sort_by_tile(&self, [x, y, z]: Positions) -> (Vec<Site>, Vec<u64>) {
        let sites: Vec<Site> = (0..x.len()).map(|i| self.tiling.locate([x[i], y[i], z[i]])).collect();
        let key = |(site, i): (&Site, u64)| (u64::from(site.tile) << 32) | (u64::from(site.plane) << 16) | i;
        let mut order: Vec<u64> = sites.iter().zip(0..).map(key).collect();
        order.sort_unstable();
        (sites, order)
    }

    /// Adds up the ranks' meshes and transforms the sum, freeing it plane by plane. Returns the modes and the
    /// weight that 1 stands for in them. Collective.
    pub(crate) fn transform(self, fft: &Fft, ranks: &Ranks) -> (Modes, f64) {
        self.check_total(ranks);
        let (tiling, scale, planes) = (self.tiling, self.scale, self.into_planes(ranks));
        // Values near 1 keep single precision clear of overflow in any system of units.
        let norm = power_of_two_below((tiling.side as f64).powi(3) / FULL_SCALE);
        let modes = fft.forward(ranks, |x, plane| {
            let mut sums = vec![0i64; plane.len()];
            for Tile { index, nodes, .. } in take(&mut *planes[x].lock()) {
                tiling.for_each_run(index as usize, |from, to, length| {
                    let pairs = sums[to..][..length].iter_mut().zip(&nodes[from..][..length]);
                    pairs.for_each(|(sum, node)| *sum += node);
                });
            }
            plane.iter_mut().zip(&sums).for_each(|(value, &sum)| *value = sum as f32 * norm as f32);
        });
        (modes, 1.0 / (norm * scale))
    }

    fn check_total(&self, ranks: &Ranks) {
        let all =
            ranks.all_gather(&[[self.scale.to_bits(), self.deposited.load(Ordering::Relaxed)]], &mut || {});
        assert!(all.iter().all(|[scale, _]| *scale == all[0][0]), "the ranks differ in their weight bounds");
        let total = all.iter().map(|[_, deposited]| *deposited).fold(0, u64::saturating_add);
        assert!(total < CAPACITY, "the mesh weights exceed their declared bound");
    }

    /// The tiles that any rank has touched in each of this rank's planes.
    fn into_planes(self, ranks: &Ranks) -> Vec<Mutex<Vec<Tile<i64>>>> {
        let shares = Shares::new(self.tiling.side, ranks);
        let tiles = self.tiles.into_entries().map(|(plane, index, nodes)| Tile {
            plane,
            index,
            nodes: nodes.into_inner(),
        });
        let touched =
            tiles.filter(|tile| !tile.nodes.is_empty()).map(|tile| (shares.owner(tile.plane as usize), tile));
        let (first, mut planes) = (shares.mine().start, Vec::<Mutex<Vec<_>>>::new());
        planes.resize_with(shares.mine().len(), Mutex::default);
        for tile in deliver(ranks, tile_length(&self.tiling), touched) {
            planes[tile.plane as usize - first].get_mut().push(tile);
        }
        planes
    }
}

/// With room for the padding of the last row.
fn tile_length(tiling: &Tiling) -> usize {
    tiling.stride().pow(2) + ROW - tiling.order
}

/// One particle's shares along each axis. Those along x carry its weight.
struct Cloud<const P: usize> {
    node: usize,
    along_x: [f64; P],
    along_y: [f64; P],
    along_z: [f64; ROW],
    /// Whether its contributions may be too large for [`ROUNDER`].
    heavy: bool,
}

impl<const P: usize> Cloud<P> {
    #[inline(always)]
    fn new<S: Simd>(simd: S, site: &Site, weight: f64) -> Self {
        let (mut along_x, mut along_y, mut along_z) = ([0.0; P], [0.0; P], [0.0; ROW]);
        for (i, [x, y, z, _]) in Window::<P>::new(simd, site.offset).shares.into_iter().enumerate() {
            (along_x[i], along_y[i], along_z[i]) = (f64::from(x) * weight, f64::from(y), f64::from(z));
        }
        Self {
            node: site.node as usize,
            along_x,
            along_y,
            along_z,
            heavy: weight.abs() > (1u64 << 50) as f64,
        }
    }

    #[inline(always)]
    fn add_slice<S: Simd>(&self, simd: S, step: usize, nodes: &mut [i64], stride: usize) {
        // A heavy particle is rounded in coarser units, which brings even CAPACITY within reach.
        let (shrink, shift) = if self.heavy { (1.0 / 4096.0, 12) } else { (1.0, 0) };
        let slice = f64x4::simd_from(simd, self.along_z) * (self.along_x[step] * shrink);
        for (row, &share) in self.along_y.iter().enumerate() {
            let line = &mut nodes[self.node + row * stride..][..ROW];
            let rounded = (slice * share + ROUNDER).bitcast::<i64x4<S>>() - ROUNDER.to_bits() as i64;
            (i64x4::from_slice(simd, line) + (rounded << shift)).store_slice(line);
        }
    }
}

pub(crate) fn power_of_two_below(value: f64) -> f64 {
    f64::from_bits(value.to_bits() >> 52 << 52)
}
