//! B-spline windows. Order 1 is NGP, 2 CIC, 3 TSC, 4 cubic and 6 quintic; order p spans p nodes.

use std::f64::consts::PI;

use apus_lanes::InstructionSet;
use fearless_simd::prelude::*;
use fearless_simd::{Level, f32x4};

/// The level for which the loops over windows are dispatched.
pub(crate) fn simd_level(instructions: InstructionSet) -> Level {
    let best = Level::new();
    match instructions.name() {
        "portable" => Level::baseline(),
        #[cfg(target_arch = "x86_64")]
        "avx2" => best.as_avx2().map_or(best, Level::Avx2),
        _ => best,
    }
}

/// A value for x, y and z, and a spare that fills a vector register.
pub(crate) type Axes = [f32; 4];

/// The shares of the `P` nodes along each axis, and their derivatives by the particle's position.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Window<const P: usize> {
    pub shares: [Axes; P],
    pub slopes: [Axes; P],
}

impl<const P: usize> Window<P> {
    pub const EMPTY: Self = Self { shares: [[0.0; 4]; P], slopes: [[0.0; 4]; P] };

    /// For a particle whose offset within the window's range is `t`, in [0, 1].
    #[inline(always)]
    pub fn new<S: Simd>(simd: S, t: Axes) -> Self {
        let (t, mut window) = (f32x4::simd_from(simd, t), Self::EMPTY);
        let mut shares = [f32x4::splat(simd, 0.0); P];
        shares[0] = f32x4::splat(simd, 1.0);
        for order in 2..P {
            raise(&mut shares, order, t);
        }
        // A B-spline's derivative is the difference of two of the order below.
        window.slopes[0] = (-shares[0]).into();
        for i in 1..P {
            window.slopes[i] = (shares[i - 1] - shares[i]).into();
        }
        if P > 1 {
            raise(&mut shares, P, t);
        }
        for (to, share) in window.shares.iter_mut().zip(shares) {
            *to = share.into();
        }
        window
    }
}

/// One step of the Cox-de Boor recursion, from `order - 1` to `order`.
#[inline(always)]
fn raise<S: Simd, const P: usize>(shares: &mut [f32x4<S>; P], order: usize, t: f32x4<S>) {
    let (below, norm) = (*shares, 1.0 / (order - 1) as f32);
    shares[0] = (1.0 - t) * below[0] * norm;
    for i in 1..P {
        if i < order {
            shares[i] =
                ((t + (order - 1 - i) as f32) * below[i - 1] + ((i + 1) as f32 - t) * below[i]) * norm;
        }
    }
}

/// The Fourier transform of the window along one axis, at integer wavenumber `n`.
pub(crate) fn transform(order: usize, n: i32, side: usize) -> f64 {
    let phase = PI * f64::from(n) / side as f64;
    if n == 0 { 1.0 } else { libm::pow(libm::sin(phase) / phase, order as f64) }
}

#[test]
fn windows_keep_mass_and_centre() {
    fn window<const P: usize>(t: f32) -> Window<P> {
        fearless_simd::dispatch!(Level::new(), simd => Window::new(simd, [t; 4]))
    }
    fn check<const P: usize>(t: f32) {
        let Window { shares, slopes } = window::<P>(t);
        let moment = |of: [Axes; P], power| (0..P).map(|i| of[i][2] * (i as f32).powi(power)).sum::<f32>();
        assert!((moment(shares, 0) - 1.0).abs() < 1e-6 && moment(slopes, 0).abs() < 1e-6);
        assert!((moment(shares, 1) - (t + 0.5 * P as f32 - 1.0)).abs() < 1e-6);
        assert!((moment(slopes, 1) - 1.0).abs() < 1e-6);
    }
    for t in [0.0, 0.3, 0.77, 1.0] {
        check::<2>(t);
        check::<3>(t);
        check::<4>(t);
        check::<6>(t);
    }
    assert_eq!(window::<3>(0.5).shares.map(|axes| axes[0]), [0.125, 0.75, 0.125]);
}
