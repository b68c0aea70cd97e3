//! B-spline windows. Order 1 is NGP, 2 CIC, 3 TSC, 4 cubic and 5 quartic; order p spans p nodes.

use std::f64::consts::PI;

/// The weights of the `P` nodes, for a particle whose offset within its window's range is `t` in [0, 1].
#[inline(always)]
pub(crate) fn weights<const P: usize>(t: f32) -> [f32; P] {
    let mut weights = [0.0; P];
    weights[0] = 1.0;
    for order in 2..=P {
        raise(&mut weights, order, t);
    }
    weights
}

/// The weights, and their derivatives by `t`: the differences of the weights of the order below.
#[inline(always)]
pub(crate) fn weights_and_slopes<const P: usize>(t: f32) -> ([f32; P], [f32; P]) {
    let mut weights = [0.0; P];
    weights[0] = 1.0;
    for order in 2..P {
        raise(&mut weights, order, t);
    }
    let slopes = std::array::from_fn(|i| if i == 0 { -weights[0] } else { weights[i - 1] - weights[i] });
    raise(&mut weights, P, t);
    (weights, slopes)
}

/// One step of the Cox-de Boor recursion, from `order - 1` to `order`.
#[inline(always)]
fn raise<const P: usize>(weights: &mut [f32; P], order: usize, t: f32) {
    let norm = 1.0 / (order - 1) as f32;
    for i in (1..order).rev() {
        weights[i] =
            ((t + (order - 1 - i) as f32) * weights[i - 1] + ((i + 1) as f32 - t) * weights[i]) * norm;
    }
    weights[0] *= (1.0 - t) * norm;
}

/// The Fourier transform of the window along one axis, at integer wavenumber `n`.
pub(crate) fn window(order: usize, n: i32, side: usize) -> f64 {
    let phase = PI * f64::from(n) / side as f64;
    if n == 0 { 1.0 } else { libm::pow(libm::sin(phase) / phase, order as f64) }
}

#[test]
fn weights_keep_mass_and_centre() {
    fn check<const P: usize>(t: f32) {
        let (shares, slopes) = weights_and_slopes::<P>(t);
        assert_eq!(shares, weights::<P>(t));
        let moment = |of: [f32; P], power| (0..P).map(|i| of[i] * (i as f32).powi(power)).sum::<f32>();
        assert!((moment(shares, 0) - 1.0).abs() < 1e-6 && moment(slopes, 0).abs() < 1e-6);
        assert!((moment(shares, 1) - (t + 0.5 * P as f32 - 1.0)).abs() < 1e-6);
        assert!((moment(slopes, 1) - 1.0).abs() < 1e-6);
    }
    for t in [0.0, 0.3, 0.77, 1.0] {
        check::<2>(t);
        check::<3>(t);
        check::<4>(t);
        check::<5>(t);
    }
    assert_eq!(weights::<3>(0.5), [0.125, 0.75, 0.125]);
}
