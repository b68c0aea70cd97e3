//! A power law with a cut-off: ρ = A (r_1/s)^α exp(−s²/r_c²).

use std::f64::consts::TAU;

/// Beyond this x, γ(a, x) is Γ(a) to rounding.
const SATURATED: f64 = 40.0;

/// The lower incomplete gamma function of one order a > 0.
#[derive(Clone, Copy)]
struct LowerGamma {
    order: f64,
    limit: f64,
}

impl LowerGamma {
    fn new(order: f64) -> Self {
        Self { order, limit: libm::tgamma(order) }
    }

    /// γ(a, x) = x^a e^−x Σ x^n/(a (a + 1) … (a + n)).
    fn at(&self, x: f64) -> f64 {
        if x > SATURATED {
            return self.limit;
        }
        let (mut divisor, mut term, mut sum) = (self.order, 1.0 / self.order, 0.0);
        while term > f64::EPSILON * sum {
            sum += term;
            divisor += 1.0;
            term *= x / divisor;
        }
        sum * libm::exp(self.order * libm::log(x) - x)
    }
}

#[derive(Clone, Copy)]
pub struct Bulge {
    /// G A (r_1/r_c)^α.
    density: f64,
    slope: f64,
    cutoff: f64,
    inner: LowerGamma,
    outer: LowerGamma,
}

impl Bulge {
    /// From G A, r_1, α and r_c.
    pub fn new(density: f64, radius: f64, slope: f64, cutoff: f64) -> Result<Self, String> {
        if slope >= 2.0 {
            return Err(
                "the potential of the bulge has no finite centre; lower `bulge_slope` (alpha) below 2".into(),
            );
        }
        let (inner, outer) = (LowerGamma::new(1.5 - 0.5 * slope), LowerGamma::new(1.0 - 0.5 * slope));
        Ok(Self { density: density * libm::pow(radius / cutoff, slope), slope, cutoff, inner, outer })
    }

    /// V² = G M(s)/s.
    pub fn speed_squared(&self, s: f64) -> f64 {
        let q = s / self.cutoff;
        TAU * self.density * self.cutoff * self.cutoff * self.inner.at(q * q) / q
    }

    /// Φ and V². The shells outside s add to Φ alone.
    pub fn at(&self, s: f64) -> (f64, f64) {
        let (q, speed_squared) = (s / self.cutoff, self.speed_squared(s));
        let outside =
            TAU * self.density * self.cutoff * self.cutoff * (self.outer.limit - self.outer.at(q * q));
        (-speed_squared - outside, speed_squared)
    }

    /// G ρ.
    pub fn density(&self, s: f64) -> f64 {
        let q = s / self.cutoff;
        self.density * libm::exp(-self.slope * libm::log(q) - q * q)
    }
}
