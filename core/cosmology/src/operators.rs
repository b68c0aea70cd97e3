//! The drift and kick operators, for the internal velocity v' = a^2 dx/dt.

use std::ops::Sub;

use libm::{exp, log};

use crate::Cosmology;
use crate::background::Background;
use crate::numerics::Hermite;

/// Nodes per unit of ln a. The shortest step is then right to about 1e-8, and a long one to 1e-11.
const DENSITY: f64 = 256.0;

/// Time integrals, either over a step or from a fixed origin.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Integrals {
    /// The integral of dt / a^2, which is also the thermal kick.
    pub drift: f64,
    /// The integral of dt / a.
    pub gravity_kick: f64,
    /// The integral of dt / a^(3 (gamma - 1)).
    pub hydro_kick: f64,
    /// The integral of dt.
    pub time: f64,
}

impl Sub for Integrals {
    type Output = Self;

    #[inline]
    fn sub(self, earlier: Self) -> Self {
        Self {
            drift: self.drift - earlier.drift,
            gravity_kick: self.gravity_kick - earlier.gravity_kick,
            hydro_kick: self.hydro_kick - earlier.hydro_kick,
            time: self.time - earlier.time,
        }
    }
}

/// The running integrals as smooth functions of ln a. Their bits do not depend on `a_end`.
#[derive(Clone, Debug)]
pub struct Operators {
    background: Background,
    hydro_exponent: f64,
    table: Hermite<4>,
}

impl Operators {
    /// Tabulates the run from `a_begin` to `a_end`, for a gas of the given adiabatic index.
    pub fn new(cosmology: &Cosmology, adiabatic_index: f64) -> Self {
        let (parameters, background) = (cosmology.parameters(), cosmology.background.clone());
        let hydro_exponent = 3.0 * (adiabatic_index - 1.0);
        let first = (log(parameters.a_begin) * DENSITY).floor() as i32 - 1;
        let last = (log(parameters.a_end) * DENSITY).ceil() as i32 + 1;
        let mut table = Hermite::cumulative(first, last, DENSITY, |x| rates(&background, hydro_exponent, x));
        let first_age = cosmology.age(exp(f64::from(first) / DENSITY));
        table.nodes.iter_mut().for_each(|node| node.value[3] += first_age);
        Self { background, hydro_exponent, table }
    }

    /// The running integrals at `ln_a`. `time` is the age of the universe; the others have arbitrary origins.
    ///
    /// Within the run this is one table look-up. Outside it the result is as accurate, but slower.
    #[inline]
    pub fn at(&self, ln_a: f64) -> Integrals {
        let [drift, gravity_kick, hydro_kick, time] =
            self.table.integral_at(ln_a, |x| rates(&self.background, self.hydro_exponent, x));
        Integrals { drift, gravity_kick, hydro_kick, time }
    }

    /// The integrals over a step, negative if it runs backwards.
    #[inline]
    pub fn between(&self, ln_a_from: f64, ln_a_to: f64) -> Integrals {
        self.at(ln_a_to) - self.at(ln_a_from)
    }
}

/// The derivatives of the integrals by ln a.
fn rates(background: &Background, hydro_exponent: f64, ln_a: f64) -> [f64; 4] {
    let a = exp(ln_a);
    let dt = 1.0 / background.hubble(a);
    [dt / (a * a), dt / a, dt * exp(-hydro_exponent * ln_a), dt]
}
