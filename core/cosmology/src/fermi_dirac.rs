//! The quantile function of the relativistic Fermi-Dirac distribution, q^2 / (e^q + 1).

use std::sync::LazyLock;

use libm::{cbrt, exp, log};

use crate::numerics::{Hermite, Node, integrate};
use crate::unit_interval;

/// The integral of the distribution, (3/2) zeta(3).
pub(crate) const NORM: f64 = 1.5 * 1.202_056_903_159_594_2;

/// The momentum below which the share `unit_interval(bits)` of the particles lies, to a relative 1e-9.
#[inline]
pub(crate) fn quantile(bits: u64) -> f64 {
    // Against the log-odds ln(U / (1 - U)) the quantile is smooth in both tails; 64 bits reach +-45.05.
    const DENSITY: i32 = 16;
    const REACH: i32 = 46 * DENSITY;
    static TABLE: LazyLock<Hermite<1>> = LazyLock::new(|| {
        let density = f64::from(DENSITY);
        let nodes = (-REACH..=REACH).map(|i| invert(f64::from(i) / density)).collect();
        Hermite { first: -REACH, density, nodes }
    });
    TABLE.at(log(unit_interval(bits) / unit_interval(!bits)))[0]
}

fn distribution(q: f64) -> f64 {
    q * q / (exp(q) + 1.0)
}

/// The integrals of the distribution below and above `q`, each without cancellation where it is small.
fn tails(q: f64) -> (f64, f64) {
    if q < 2.0 {
        let [below] = integrate(0.0, q, 2 + (8.0 * q) as usize, |x| [distribution(x)]);
        return (below, NORM - below);
    }
    // 1 / (e^q + 1) is the alternating sum of e^(-nq).
    let (ratio, mut power, mut above) = (-exp(-q), -1.0, 0.0);
    for n in (1..=18).map(f64::from) {
        power *= ratio;
        above += power * (q * q + (2.0 * q + 2.0 / n) / n) / n;
    }
    (NORM - above, above)
}

/// The momentum at the given log-odds, by Newton's method from the asymptotes.
fn invert(log_odds: f64) -> Node<1> {
    let mut q = if log_odds < 0.0 { cbrt(6.0 * NORM * exp(log_odds)) } else { 3.0 + log_odds };
    let mut slope = 0.0;
    for _ in 0..6 {
        let (below, above) = tails(q);
        slope = below * above / (NORM * distribution(q));
        q -= (log(below / above) - log_odds) * slope;
    }
    Node { value: [q], slope: [slope] }
}

#[test]
fn quantile_inverts_the_distribution_out_to_the_last_bit() {
    let integral = |from, to| integrate(from, to, 2000, |x| [distribution(x)])[0] / NORM;
    let random = (0..128).map(|i| crate::split_mix(7, i) >> (i / 2));
    for bits in random.chain([0]) {
        let share = unit_interval(bits);
        let (low, high) = (quantile(bits), quantile(!bits));
        assert!((integral(0.0, low) / share - 1.0).abs() < 1e-8, "lower tail at {share}");
        assert!((integral(high, high + 50.0) / share - 1.0).abs() < 1e-8, "upper tail at {share}");
    }
}
