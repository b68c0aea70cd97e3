//! One step of du/dt = f(u).

/// A change below this share of the energy is made explicitly.
const EXPLICIT_LIMIT: f64 = 0.05;
/// The factor by which the search for a root advances.
const STRIDE: f64 = 1.5;
const TOLERANCE: f64 = 1e-6;

/// The change of the energy in a step from `start` > 0, in which gas that stayed at u would gain `gain(u)`. It does
/// not end below `least` > 0. A large change solves u = `start` + `gain(u)`, for the root that the gas meets first.
pub fn change(start: f64, least: f64, gain: impl Fn(f64) -> f64) -> f64 {
    let first_gain = gain(start);
    if first_gain.abs() < EXPLICIT_LIMIT * start || (first_gain < 0.0 && start <= least) {
        return first_gain.max(least - start);
    }
    let point = |energy: f64| (energy, start + gain(energy) - energy);
    let mut near = (start, first_gain);
    while near.1.is_finite() {
        let far = point(if first_gain > 0.0 { near.0 * STRIDE } else { (near.0 / STRIDE).max(least) });
        if far.1 * first_gain <= 0.0 {
            return root(near, far, point).max(least) - start;
        }
        if far.0 == least && first_gain < 0.0 {
            return least - start;
        }
        near = far;
    }
    f64::NAN
}

/// The Illinois method, between two points of a function whose signs differ.
fn root(mut old: (f64, f64), mut new: (f64, f64), point: impl Fn(f64) -> (f64, f64)) -> f64 {
    // It takes about five rounds, and the limit only guards against a function that is noise.
    for _ in 0..100 {
        if (new.0 - old.0).abs() <= TOLERANCE * new.0 || new.1.abs() <= TOLERANCE * new.0 {
            break;
        }
        let next = point(new.0 - new.1 * (new.0 - old.0) / (new.1 - old.1));
        old = if next.1 * new.1 < 0.0 { new } else { (old.0, 0.5 * old.1) };
        new = next;
    }
    new.0
}

#[cfg(test)]
mod tests {
    use super::*;

    fn advance(start: f64, least: f64, gain: impl Fn(f64) -> f64) -> f64 {
        start + change(start, least, gain)
    }

    #[test]
    fn a_large_change_is_the_backward_euler_step() {
        for rate in [0.06, 1.0, 30.0, 1e6] {
            let linear = advance(1.0, 1e-12, |energy| rate * (0.01 - energy));
            assert!((linear * (1.0 + rate) / (1.0 + 0.01 * rate) - 1.0).abs() < 2e-6, "{rate}");
            let square = advance(1.0, 1e-12, |energy| -rate * energy * energy);
            assert!((square * 2.0 * rate / ((1.0 + 4.0 * rate).sqrt() - 1.0) - 1.0).abs() < 2e-6, "{rate}");
        }
        assert_eq!(advance(1.0, 1e-12, |energy| -0.03125 * energy), 0.96875);
    }

    #[test]
    fn a_very_long_step_ends_at_the_nearest_equilibrium_or_on_the_floor() {
        // Stable at 1 and 100, and unstable at 10.
        let gain = |energy: f64| -1e9 * (energy - 1.0) * (energy - 10.0) * (energy - 100.0);
        for (start, least, end) in [
            (1e4, 0.1, 100.0),
            (11.0, 0.1, 100.0),
            (9.0, 0.1, 1.0),
            (1e-3, 1e-4, 1.0),
            (9.0, 3.0, 3.0),
            (2.0, 3.0, 3.0),
            (0.5, 3.0, 3.0),
        ] {
            assert!((advance(start, least, gain) / end - 1.0).abs() < 2e-6, "{start}");
        }
    }
}
