//! SPH for several materials: the `planetary` flavour and REMIX. Each particle's material ID picks its equation of
//! state, through [`apus_sdk::materials`].

mod remix;
mod standard;
mod thermal;

use apus_sdk::prelude::*;

/// A smoothing length above this fraction of the largest allowed no longer follows the neighbours.
const NEARLY_LONGEST: f64 = 0.999;

fn longest_free_length(run: &Run) -> f32 {
    (NEARLY_LONGEST * run.max_smoothing_length()) as f32
}

/// |∇·v|/(|∇·v| + |∇×v| + 10⁻⁴ c/h), or 0 where all three vanish (Balsara 1995).
#[inline(always)]
fn balsara_switch<L: Lanes>(divergence: Real<L>, vorticity: Real<L>, crossing_rate: Real<L>) -> Real<L> {
    let total = divergence.abs() + vorticity + 1e-4 * crossing_rate;
    total.gt(0.0).select(divergence.abs() / total, 0.0)
}
