//! Reading the solved potential and its gradient at particles.

use apus_ranks::Ranks;
use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, f32x8};

use crate::Positions;
use crate::fft::{Fft, Modes};
use crate::footprint::Footprint;
use crate::slabs::{Shares, Tile, deliver};
use crate::spline::{Axes, Window};
use crate::tiling::{Site, TileTable, Tiling};

pub(crate) const INTERPOLATION_ORDER: usize = 6;
/// A window's rows are read this wide, to fill a vector register. The surplus is discarded.
const ROW: usize = 8;
/// Windows are found this many at a time, so that their long chains of arithmetic overlap.
const GROUP: usize = 32;

/// The long-range field at one particle.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct MeshForce {
    /// Minus the gradient of the potential.
    pub acceleration: [f32; 3],
    /// The potential, with the constant 4 pi G M r_s^2 / V and the particle's own cloud.
    pub potential: f32,
}

/// The solved long-range potential near this rank's particles. It takes about 5 bytes a node; drop it once the
/// forces are read.
#[derive(Debug)]
pub struct Potential {
    tiling: Tiling,
    /// Those outside the footprint are empty.
    tiles: TileTable<Vec<f32>>,
    /// The potential that 1 stands for.
    unit: f64,
    level: Level,
}

impl Potential {
    /// Transforms back, and hands each rank the tiles of its footprint. A lone rank has none, and gets all.
    pub(crate) fn new(
        fft: &Fft,
        ranks: &Ranks,
        modes: Modes,
        tiling: Tiling,
        footprint: Option<Footprint>,
        unit: f64,
        level: Level,
    ) -> Self {
        let readers = match footprint {
            Some(footprint) => footprint.request(ranks),
            None => vec![(0..tiling.tiles_per_plane() as u32).map(|index| (0, index)).collect(); tiling.side],
        };
        let (first, length) = (
            Shares::new(tiling.side, ranks).mine().start,
            tiling.stride().pow(2) + ROW - INTERPOLATION_ORDER,
        );
        let planes = fft.inverse(ranks, modes, |x, plane| {
            let cut = |&(rank, index): &(usize, u32)| {
                let mut nodes = vec![0.0; length];
                tiling.for_each_run(index as usize, |to, from, length| {
                    nodes[to..][..length].copy_from_slice(&plane[from..][..length]);
                });
                (rank, Tile { plane: (first + x) as u32, index, nodes })
            };
            readers[x].iter().map(cut).collect::<Vec<_>>()
        });
        let mut tiles = TileTable::new(&tiling);
        for Tile { plane, index, nodes } in deliver(ranks, length, planes.into_iter().flatten()) {
            tiles.set(plane, index, nodes);
        }
        Self { tiling, tiles, unit, level }
    }

    /// Hands `store` the index and the field of each particle in turn. Call it from any number of threads.
    ///
    /// # Panics
    /// Among several ranks, it may at a position that this rank did not deposit. Deposit tracers with no weight.
    pub fn interpolate(&self, positions: Positions, mut store: impl FnMut(usize, MeshForce)) {
        let count = positions[0].len();
        assert!(positions.iter().all(|column| column.len() == count), "columns of unequal length");
        let mut forces = [MeshForce::default(); GROUP];
        for start in (0..count).step_by(GROUP) {
            let group = start..count.min(start + GROUP);
            self.read_group(positions.map(|column| &column[group.clone()]), &mut forces[..group.len()]);
            group.zip(&forces).for_each(|(i, &force)| store(i, force));
        }
    }

    fn read_group(&self, positions: Positions, forces: &mut [MeshForce]) {
        dispatch!(self.level, simd => self.read_group_with(simd, positions, forces));
    }

    #[inline(always)]
    fn read_group_with<S: Simd>(&self, simd: S, [x, y, z]: Positions, forces: &mut [MeshForce]) {
        let (mut sites, mut windows) = ([Site::default(); GROUP], [Window::EMPTY; GROUP]);
        for (i, site) in sites[..forces.len()].iter_mut().enumerate() {
            *site = self.tiling.locate([x[i], y[i], z[i]]);
        }
        for (window, site) in windows.iter_mut().zip(&sites[..forces.len()]) {
            *window = Window::new(simd, site.offset);
        }
        for ((force, site), window) in forces.iter_mut().zip(&sites).zip(&windows) {
            *force = self.read(simd, site, window);
        }
    }

    /// Sums over y, then x, for a whole row along z at once. No product is fused with a sum.
    #[inline(always)]
    fn read<S: Simd>(&self, simd: S, site: &Site, window: &Window<INTERPOLATION_ORDER>) -> MeshForce {
        let (stack, stride) = (self.tiles.stack(site.tile), self.tiling.stride());
        let Window { shares, slopes } = window;
        let [mut value, mut by_x, mut by_y] = [f32x8::splat(simd, 0.0); 3];
        for step in 0..INTERPOLATION_ORDER {
            let (start, length) = (site.node as usize, (INTERPOLATION_ORDER - 1) * stride + ROW);
            let tile = &stack[self.tiling.plane_after(site.plane, step)];
            let nodes =
                tile.get(start..start + length).expect("the mesh is read where this rank deposited nothing");
            let first = f32x8::from_slice(simd, &nodes[..ROW]);
            let (mut slice, mut slice_by_y) = (first * shares[0][1], first * slopes[0][1]);
            for row in 1..INTERPOLATION_ORDER {
                let line = f32x8::from_slice(simd, &nodes[row * stride..][..ROW]);
                slice += line * shares[row][1];
                slice_by_y += line * slopes[row][1];
            }
            value += slice * shares[step][0];
            by_x += slice * slopes[step][0];
            by_y += slice_by_y * shares[step][0];
        }
        let pull = -self.unit * self.tiling.nodes_per_length;
        MeshForce {
            acceleration: [
                sum_along_z(by_x.into(), shares, pull),
                sum_along_z(by_y.into(), shares, pull),
                sum_along_z(value.into(), slopes, pull),
            ],
            potential: sum_along_z(value.into(), shares, self.unit),
        }
    }
}

#[inline(always)]
fn sum_along_z(row: [f32; ROW], weights: &[Axes; INTERPOLATION_ORDER], unit: f64) -> f32 {
    let mut sum = 0.0;
    for (value, axes) in row.into_iter().zip(weights) {
        sum += value * axes[2];
    }
    (f64::from(sum) * unit) as f32
}
