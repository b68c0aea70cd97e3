//! The physical constants that cosmology needs.

/// Physical constants in internal units.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Constants {
    /// Newton's constant.
    pub newton_g: f64,
    /// The speed of light.
    pub speed_of_light: f64,
    /// Boltzmann's constant.
    pub boltzmann: f64,
    /// The reduced Planck constant.
    pub hbar: f64,
    /// The energy of one electronvolt.
    pub electron_volt: f64,
    /// The length of one megaparsec.
    pub megaparsec: f64,
    /// The duration of one second.
    pub second: f64,
    /// The temperature of one kelvin.
    pub kelvin: f64,
}

const MEGAPARSEC_IN_CM: f64 = 3.08567758149e24;

impl Constants {
    /// The CODATA 2018 values, given the internal units in centimetres, grams, seconds and kelvins.
    pub fn from_cgs_units(length: f64, mass: f64, time: f64, temperature: f64) -> Self {
        let speed = length / time;
        let energy = mass * speed * speed;
        Self {
            newton_g: 6.67430e-8 * mass / (length * speed * speed),
            speed_of_light: 2.99792458e10 / speed,
            boltzmann: 1.380649e-16 * temperature / energy,
            hbar: 1.054571817e-27 / (energy * time),
            electron_volt: 1.602176634e-12 / energy,
            megaparsec: MEGAPARSEC_IN_CM / length,
            second: 1.0 / time,
            kelvin: 1.0 / temperature,
        }
    }

    /// The rate 100 km/s/Mpc.
    pub fn hubble_100(&self) -> f64 {
        1e7 / MEGAPARSEC_IN_CM / self.second
    }
}
