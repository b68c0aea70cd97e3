//! Ideal gases: P = (γ − 1) ρ u, and c² = γ P/ρ.

use apus_sdk::Run;
use apus_sdk::materials::{Entropies, Material, Temperatures, Units};

#[derive(Clone, Copy)]
pub struct IdealGas {
    gamma: f64,
    /// The "entropy" is the number P/ρ^γ in the run's units, as in SWIFT. This is its size per P/ρ^γ in SI.
    entropy_scale: f64,
    thermal: Option<Thermal>,
}

/// u = C_V T.
#[derive(Clone, Copy)]
struct Thermal {
    gamma: f64,
    heat_capacity: f64,
}

impl IdealGas {
    pub fn new(run: &Run, gamma: f64, heat_capacity: Option<f64>) -> Self {
        let units = Units::of(run);
        let entropy_scale = units.entropy * libm::pow(units.density, gamma) / units.pressure;
        Self {
            gamma,
            entropy_scale,
            thermal: heat_capacity.map(|heat_capacity| Thermal { gamma, heat_capacity }),
        }
    }

    fn entropy_per_energy(&self, density: f64) -> f64 {
        self.entropy_scale * (self.gamma - 1.0) / libm::pow(density, self.gamma - 1.0)
    }
}

impl Material for IdealGas {
    #[inline]
    fn state(&self, density: f64, energy: f64) -> [f64; 2] {
        let pressure_over_density = (self.gamma - 1.0) * energy;
        [density * pressure_over_density, (self.gamma * pressure_over_density).sqrt()]
    }

    fn entropies(&self) -> Option<&dyn Entropies> {
        Some(self)
    }

    fn temperatures(&self) -> Option<&dyn Temperatures> {
        self.thermal.as_ref().map(|thermal| thermal as _)
    }
}

impl Entropies for IdealGas {
    fn entropy(&self, density: f64, energy: f64) -> f64 {
        energy * self.entropy_per_energy(density)
    }

    fn energy(&self, density: f64, entropy: f64) -> f64 {
        entropy / self.entropy_per_energy(density)
    }
}

impl Temperatures for Thermal {
    fn temperature(&self, _: f64, energy: f64) -> f64 {
        energy / self.heat_capacity
    }

    fn density(&self, pressure: f64, temperature: f64) -> f64 {
        pressure / ((self.gamma - 1.0) * self.heat_capacity * temperature)
    }
}
