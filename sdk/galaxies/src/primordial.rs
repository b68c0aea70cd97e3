//! The temperature of hydrogen and helium that are neutral or fully ionised.

use apus_sdk::Run;

/// T = μ (γ − 1) u m_p/k_B, for the run's primordial mixture. Values are physical and in internal units.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Primordial {
    /// X₀, the mass fraction of hydrogen.
    pub hydrogen_fraction: f64,
    /// u/T of neutral gas, for which μ = 4/(1 + 3X₀).
    pub neutral_heat_capacity: f64,
    /// u/T of ionised gas, for which μ = 4/(3 + 5X₀). Feedback turns temperatures into energies with it.
    pub ionised_heat_capacity: f64,
    /// The temperature at which the gas stays while it is being ionised.
    pub ionisation_temperature: f64,
}

impl Primordial {
    /// The law of a run.
    pub fn new(run: &Run) -> Result<Self, String> {
        let x = run.hydrogen_mass_fraction();
        let per_particle =
            run.constant("boltzmann_k")? / ((run.gamma() - 1.0) * run.constant("proton_mass")?);
        Ok(Self {
            hydrogen_fraction: x,
            neutral_heat_capacity: per_particle * (1.0 + 3.0 * x) / 4.0,
            ionised_heat_capacity: per_particle * (3.0 + 5.0 * x) / 4.0,
            ionisation_temperature: run.ionization_temperature(),
        })
    }

    /// The temperature at a physical energy per mass.
    #[inline]
    pub fn temperature(&self, energy: f64) -> f64 {
        (energy / self.neutral_heat_capacity)
            .min(self.ionisation_temperature)
            .max(energy / self.ionised_heat_capacity)
    }

    /// The physical energy per mass at a temperature.
    #[inline]
    pub fn energy(&self, temperature: f64) -> f64 {
        let is_ionised = temperature > self.ionisation_temperature;
        temperature * if is_ionised { self.ionised_heat_capacity } else { self.neutral_heat_capacity }
    }
}
