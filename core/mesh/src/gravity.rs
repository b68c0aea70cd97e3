//! The long-range half of periodic gravity, whose short-range half is the potential -G m erfc(r / 2 r_s) / r.
//!
//! Mass is assigned with cubic splines. The potential is read back with quartic ones and the force is their exact
//! gradient, so there is one inverse transform, one stored field and no difference stencil.

use std::array::from_fn;
use std::f64::consts::{PI, TAU};

use rayon::prelude::*;

use crate::error::{Error, require, require_positive, require_side};
use crate::fft::{Fft, Modes, wavenumber};
use crate::tiling::{Site, Tiling};
use crate::{Density, Positions, spline};

const ASSIGNMENT_ORDER: usize = 4;
const ORDER: usize = 5;
/// A window's rows are read this wide, to fill whole vector registers. The surplus is discarded.
const ROW: usize = 8;

/// The box, the mesh and the force split.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct GravitySettings {
    /// The side of the cubic box.
    pub box_side: f64,
    /// Nodes along it. Products of small primes are fastest.
    pub mesh_side: usize,
    /// The scale of the split, as a length: `a_smooth` times the node spacing.
    pub r_s: f64,
    /// Newton's constant; pass 1 to leave it out of the results.
    pub newton_g: f64,
}

/// The solver. It holds plans and small tables, but no mesh.
pub struct GravityMesh {
    settings: GravitySettings,
    fft: Fft,
    /// The Green function in units of G / L, by n^2.
    green: Vec<f32>,
    /// The inverse of both windows along one axis, and n^2 along it, by index.
    axis: Vec<(f32, u32)>,
}

impl GravityMesh {
    /// Checks the settings and tabulates the Green function.
    pub fn new(settings: &GravitySettings) -> Result<Self, Error> {
        let &GravitySettings { box_side, mesh_side: side, r_s, .. } = settings;
        require_positive("the side of the periodic box", box_side)?;
        require_side("the side of the gravity mesh", side, 8)?;
        let a_smooth = r_s * side as f64 / box_side;
        require(a_smooth >= 0.5 && a_smooth.is_finite(), || {
            format!(
                "the force split is at {a_smooth} mesh cells, which no mesh resolves; raise a_smooth to about 1"
            )
        })?;
        let smoothing = (TAU * r_s / box_side) * (TAU * r_s / box_side);
        let green = |n_squared: usize| match n_squared as f64 {
            // The mean cancels that of the short-range potential, as in an Ewald sum.
            0.0 => smoothing / PI,
            // Far below rounding, and slow as subnormal numbers.
            n_squared if smoothing * n_squared > 35.0 => 0.0,
            n_squared => -libm::exp(-smoothing * n_squared) / (PI * n_squared),
        };
        let axis = (0..side).map(|index| {
            let n = wavenumber(index, side);
            (spline::window(ASSIGNMENT_ORDER + ORDER, n, side).recip() as f32, (n * n) as u32)
        });
        Ok(Self {
            settings: *settings,
            fft: Fft::new(side),
            green: (0..=3 * (side / 2).pow(2)).map(|n_squared| green(n_squared) as f32).collect(),
            axis: axis.collect(),
        })
    }

    /// An empty mesh for masses whose absolute values add up to about `mass_bound` or less.
    ///
    /// The bound sets the fixed-point scale. It may be 1000 times too large at no cost, but must be the same number
    /// for any count of threads or ranks: the particle count times the largest mass will do.
    pub fn density(&self, mass_bound: f64) -> Density {
        Density::new(self.tiling(ASSIGNMENT_ORDER), mass_bound)
    }

    /// Solves for the potential. `response`, a function of the wavenumber k, multiplies each mode.
    pub fn solve(&self, density: Density, response: Option<&(dyn Fn(f64) -> f64 + Sync)>) -> Potential {
        assert_eq!(density.tiling, self.tiling(ASSIGNMENT_ORDER), "the density belongs to another mesh");
        let GravitySettings { box_side, mesh_side, newton_g, .. } = self.settings;
        let (mut modes, unit_mass) = density.transform(&self.fft);
        match response {
            None => self.apply(&self.green, &mut modes),
            Some(response) => {
                let factor = |n_squared: usize| match n_squared {
                    0 => 1.0,
                    _ => response(TAU / box_side * (n_squared as f64).sqrt()) as f32,
                };
                let green: Vec<_> = self.green.par_iter().enumerate().map(|(i, g)| g * factor(i)).collect();
                self.apply(&green, &mut modes);
            }
        }
        let tiling = self.tiling(ORDER);
        let planes = self.fft.inverse(modes, |_, plane| {
            let cut = |index| {
                let mut tile = vec![0.0; tiling.stride().pow(2) + ROW - ORDER];
                tiling.for_each_run(index, |to, from, length| {
                    tile[to..][..length].copy_from_slice(&plane[from..][..length]);
                });
                tile
            };
            (0..tiling.tiles_per_plane()).map(cut).collect::<Vec<_>>()
        });
        let unit = newton_g * unit_mass / box_side;
        let tiles = planes.into_iter().flatten().collect();
        Potential { tiling, tiles, unit, unit_acceleration: -unit * mesh_side as f64 / box_side }
    }

    /// The part of a particle's mesh potential that is its own cloud's, -G m / (sqrt(pi) r_s).
    pub fn self_potential(&self, mass: f64) -> f64 {
        -self.settings.newton_g * mass / (PI.sqrt() * self.settings.r_s)
    }

    fn tiling(&self, order: usize) -> Tiling {
        Tiling::new(self.settings.box_side, self.settings.mesh_side, order)
    }

    fn apply(&self, green: &[f32], modes: &mut Modes) {
        modes.sheets.par_iter_mut().zip(&self.axis).for_each(|(sheet, (window_y, square_y))| {
            for (pencil, (window_z, square_z)) in sheet.chunks_exact_mut(self.axis.len()).zip(&self.axis) {
                let (green, window) = (&green[(square_y + square_z) as usize..], window_y * window_z);
                for (mode, &(window_x, square_x)) in pencil.iter_mut().zip(&self.axis) {
                    *mode *= green[square_x as usize] * (window * window_x);
                }
            }
        });
    }
}

/// The long-range field at one particle.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct MeshForce {
    /// Minus the gradient of the potential.
    pub acceleration: [f32; 3],
    /// The potential, with the constant 4 pi G M r_s^2 / V and the particle's own cloud.
    pub potential: f32,
}

/// The solved long-range potential. It takes about 4.5 bytes a node; drop it once the forces are read.
#[derive(Debug)]
pub struct Potential {
    tiling: Tiling,
    /// Plane by plane.
    tiles: Vec<Vec<f32>>,
    unit: f64,
    unit_acceleration: f64,
}

impl Potential {
    /// Hands `store` the index and the field of each particle in turn. Call it from any number of threads.
    pub fn interpolate(&self, [x, y, z]: Positions, mut store: impl FnMut(usize, MeshForce)) {
        assert!(x.len() == y.len() && x.len() == z.len(), "columns of unequal length");
        for i in 0..x.len() {
            store(i, self.at([x[i], y[i], z[i]]));
        }
    }

    /// The field at one point.
    pub fn at(&self, position: [f64; 3]) -> MeshForce {
        let Site { plane, tile, node, offset: [tx, ty, tz] } = self.tiling.locate(position);
        let (share_x, slope_x) = spline::weights_and_slopes::<ORDER>(tx);
        let (share_y, slope_y) = spline::weights_and_slopes::<ORDER>(ty);
        let (share_z, slope_z) = spline::weights_and_slopes::<ORDER>(tz);
        let (per_plane, stride) = (self.tiling.tiles_per_plane(), self.tiling.stride());
        // Sum over y, then x, for a whole row along z at once.
        let (mut value, mut by_x, mut by_y) = ([0.0; ROW], [0.0; ROW], [0.0; ROW]);
        for step in 0..ORDER {
            let nodes = &self.tiles[self.tiling.plane_after(plane, step) * per_plane + tile as usize];
            let (mut slice, mut slice_by_y) = ([0.0; ROW], [0.0; ROW]);
            for row in 0..ORDER {
                let line = &nodes[node as usize + row * stride..][..ROW];
                add_scaled(&mut slice, share_y[row], line);
                add_scaled(&mut slice_by_y, slope_y[row], line);
            }
            add_scaled(&mut value, share_x[step], &slice);
            add_scaled(&mut by_x, slope_x[step], &slice);
            add_scaled(&mut by_y, share_x[step], &slice_by_y);
        }
        let along_z = |row: [f32; ROW], weights: [f32; ORDER], unit: f64| {
            (f64::from((0..ORDER).map(|i| row[i] * weights[i]).sum::<f32>()) * unit) as f32
        };
        let unit = self.unit_acceleration;
        MeshForce {
            acceleration: [
                along_z(by_x, share_z, unit),
                along_z(by_y, share_z, unit),
                along_z(value, slope_z, unit),
            ],
            potential: along_z(value, share_z, self.unit),
        }
    }
}

#[inline(always)]
fn add_scaled(sum: &mut [f32; ROW], factor: f32, row: &[f32]) {
    *sum = from_fn(|i| sum[i] + factor * row[i]);
}
