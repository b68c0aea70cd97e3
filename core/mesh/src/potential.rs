//! Reading the solved potential and its gradient at particles.

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, f32x8};

use crate::Positions;
use crate::fft::{Fft, Modes};
use crate::spline::{Axes, Window};
use crate::tiling::{Site, Tiling};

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

/// The solved long-range potential. It takes 4.7 bytes a node; drop it once the forces are read.
#[derive(Debug)]
pub struct Potential {
    tiling: Tiling,
    /// Plane by plane.
    tiles: Vec<Vec<f32>>,
    /// The potential that 1 stands for.
    unit: f64,
}

impl Potential {
    pub(crate) fn new(fft: &Fft, modes: Modes, tiling: Tiling, unit: f64) -> Self {
        let planes = fft.inverse(modes, |_, plane| {
            let cut = |index| {
                let mut tile = vec![0.0; tiling.stride().pow(2) + ROW - INTERPOLATION_ORDER];
                tiling.for_each_run(index, |to, from, length| {
                    tile[to..][..length].copy_from_slice(&plane[from..][..length]);
                });
                tile
            };
            (0..tiling.tiles_per_plane()).map(cut).collect::<Vec<_>>()
        });
        Self { tiling, tiles: planes.into_iter().flatten().collect(), unit }
    }

    /// Hands `store` the index and the field of each particle in turn. Call it from any number of threads.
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
        dispatch!(Level::new(), simd => self.read_group_with(simd, positions, forces));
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
        let (per_plane, stride) = (self.tiling.tiles_per_plane(), self.tiling.stride());
        let Window { shares, slopes } = window;
        let [mut value, mut by_x, mut by_y] = [f32x8::splat(simd, 0.0); 3];
        for step in 0..INTERPOLATION_ORDER {
            let tile =
                &self.tiles[self.tiling.plane_after(site.plane, step) * per_plane + site.tile as usize];
            let nodes = &tile[site.node as usize..][..(INTERPOLATION_ORDER - 1) * stride + ROW];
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
