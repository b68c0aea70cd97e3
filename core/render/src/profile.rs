//! A kernel of unit support radius, as a table in q², the square of the distance.

use std::f64::consts::PI;

use apus_lanes::Portable;
use apus_sdk::Kernel;

const BINS: usize = 1024;
/// The points along a line of sight through half of the kernel.
const DEPTH_STEPS: usize = 32;

pub struct Profile {
    /// At q² = 0, 1/BINS, ..., 1, and one 0 more.
    values: Vec<f64>,
    /// π ∫ K d(q²), from each of those points to 1.
    tails: Vec<f64>,
    is_on_line: bool,
}

impl Profile {
    /// The kernel itself or, if `projected`, its integral along a line of sight.
    pub fn new(kernel: &Kernel, projected: bool) -> Self {
        let h = 1.0 / kernel.support_ratio();
        let at = |square: f64| {
            f64::from(kernel.at::<Portable>((square.sqrt() as f32).into(), h.into()).value.get())
        };
        let through = |square: f64| {
            let step = (1.0 - square).sqrt() / DEPTH_STEPS as f64;
            2.0 * step * (0..DEPTH_STEPS).map(|i| at(square + ((i as f64 + 0.5) * step).powi(2))).sum::<f64>()
        };
        let squares = (0..BINS).map(|bin| bin as f64 / BINS as f64);
        let values: Vec<_> = squares
            .map(|square| if projected { through(square) } else { at(square) })
            .chain([0.0; 2])
            .collect();
        let mut tails = vec![0.0; BINS + 2];
        for bin in (0..BINS).rev() {
            tails[bin] = tails[bin + 1] + PI * (values[bin] + values[bin + 1]) / (2 * BINS) as f64;
        }
        Self { values, tails, is_on_line: kernel.dimension() == 1.0 }
    }

    /// The dimensions of the picture: 1 or 2.
    pub fn dimension(&self) -> i32 {
        if self.is_on_line { 1 } else { 2 }
    }

    #[inline]
    pub fn at(&self, square: f64) -> f64 {
        let place = square.min(1.0) * BINS as f64;
        let bin = place as u32 as usize;
        self.values[bin] + (place - bin as f64) * (self.values[bin + 1] - self.values[bin])
    }

    /// The integral over a plane that passes the centre at the distance √`square`; in 1-D, over the line.
    pub fn total(&self, square: f64) -> f64 {
        if self.is_on_line {
            return 1.0;
        }
        let next = (square.min(1.0) * BINS as f64) as usize + 1;
        self.tails[next]
            + PI * (self.at(square) + self.values[next]) / 2.0 * (next as f64 / BINS as f64 - square)
    }
}
