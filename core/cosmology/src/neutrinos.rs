//! Neutrino particles: momenta drawn from the ID, masses and delta-f weights.
//!
//! Speeds are those of the internal velocity v', which is comoving momentum over mass and may exceed c.

use std::f64::consts::{PI, TAU};

use libm::{exp, pow, sincos};

use crate::error::{Error, require};
use crate::fermi_dirac::{NORM, quantile};
use crate::{Cosmology, split_mix, unit_interval};

/// The factor on a neutrino's drift, a c / sqrt(a^2 c^2 + v'^2), with `a` taken at the end of the drift.
#[inline]
pub fn relativistic_drift_factor(a: f64, speed_squared: f64, speed_of_light: f64) -> f64 {
    let limit = a * speed_of_light;
    limit / (limit * limit + speed_squared).sqrt()
}

/// 0 or 1 at random, from a particle's ID. The cross spectrum of the two halves has no shot noise.
#[inline]
pub fn neutrino_half(id: u64) -> usize {
    (split_mix(id, 5) >> 63) as usize
}

#[derive(Clone, Copy, Debug)]
struct Species {
    /// k_B T_nu,0 / (m c): the speed at q = 1.
    thermal_speed: f64,
    microscopic_mass: f64,
    particle_mass: f64,
}

/// All that follows from a neutrino particle's ID.
#[derive(Clone, Debug)]
pub struct NeutrinoSampler {
    seed: u64,
    species: Vec<Species>,
    /// The mass in the box at Omega = 1.
    critical_mass: f64,
    omega_nu_0: f64,
}

impl NeutrinoSampler {
    /// For `count` neutrino particles, over all ranks, in a box of the given comoving volume.
    pub fn new(cosmology: &Cosmology, seed: u64, volume: f64, count: u64) -> Result<Self, Error> {
        let (given, constants) = (&cosmology.parameters().neutrinos, cosmology.constants());
        require!(
            !given.is_empty() && given.iter().all(|species| species.mass_ev > 0.0),
            Neutrinos,
            "particles need massive species; set N_nu, and a positive M_nu_eV for each (massless ones go in N_ur)"
        );
        require!(
            count > 0,
            Neutrinos,
            "there are no neutrino particles; add some, or use the linear response"
        );
        let (c, thermal_energy) = (constants.speed_of_light, constants.boltzmann * cosmology.t_nu_0());
        let number_density = NORM / (PI * PI) * pow(thermal_energy / (constants.hbar * c), 3.0);
        let per_particle = number_density * volume * given.len() as f64 / count as f64;
        let species = given.iter().map(|species| {
            let mass = species.mass_ev * constants.electron_volt / (c * c);
            Species {
                thermal_speed: thermal_energy / (mass * c),
                microscopic_mass: mass,
                particle_mass: species.degeneracy * mass * per_particle,
            }
        });
        Ok(Self {
            seed,
            species: species.collect(),
            critical_mass: cosmology.critical_density_0() * volume,
            omega_nu_0: cosmology.omegas().neutrinos,
        })
    }

    /// The particle's unweighted mass.
    #[inline]
    pub fn mass(&self, id: u64) -> f64 {
        self.species_of(id).particle_mass
    }

    /// The mass of one neutrino of the particle's species.
    pub fn microscopic_mass(&self, id: u64) -> f64 {
        self.species_of(id).microscopic_mass
    }

    /// The momentum that the particle was born with, in units of k_B T_nu,0 / c.
    #[inline]
    pub fn initial_momentum(&self, id: u64) -> f64 {
        quantile(self.draw(id, 1))
    }

    /// The internal speed that it was born with. Divide by a for a snapshot's `SampledSpeeds`.
    pub fn initial_speed(&self, id: u64) -> f64 {
        self.initial_momentum(id) * self.species_of(id).thermal_speed
    }

    /// The internal velocity that it is born with, in an isotropic direction.
    pub fn initial_velocity(&self, id: u64) -> [f64; 3] {
        let (sine, cosine) = sincos(TAU * unit_interval(self.draw(id, 3)));
        let z = 2.0 * unit_interval(self.draw(id, 4)) - 1.0;
        let (across, speed) = ((1.0 - z * z).sqrt(), self.initial_speed(id));
        [speed * across * cosine, speed * across * sine, speed * z]
    }

    /// A random place in the unit cube, for a particle that is generated.
    pub fn initial_position(&self, id: u64) -> [f64; 3] {
        [6, 7, 8].map(|number| unit_interval(self.draw(id, number)))
    }

    /// The delta-f weight at the present internal speed: 1 - f(q) / f(q_0). It may be negative.
    #[inline]
    pub fn weight(&self, id: u64, speed: f64) -> f64 {
        let momentum = speed / self.species_of(id).thermal_speed;
        1.0 - (exp(self.initial_momentum(id)) + 1.0) / (exp(momentum) + 1.0)
    }

    #[inline]
    fn species_of(&self, id: u64) -> &Species {
        &self.species[(id.wrapping_add(self.seed) % self.species.len() as u64) as usize]
    }

    #[inline]
    fn draw(&self, id: u64, number: u64) -> u64 {
        split_mix(id.wrapping_add(self.seed), number)
    }
}

/// The start-up check that neutrino particles were drawn as the delta-f method assumes.
#[derive(Clone, Copy, Debug, Default)]
pub struct DeltaFCheck {
    /// The sums of 1, q, q_0, q^2, q_0^2, q q_0, w^2 and the mass. Add them over threads and ranks.
    pub sums: [f64; 8],
}

impl DeltaFCheck {
    /// Counts one particle of the given internal speed.
    pub fn add(&mut self, sampler: &NeutrinoSampler, id: u64, speed: f64) {
        let (q, q0) = (speed / sampler.species_of(id).thermal_speed, sampler.initial_momentum(id));
        let w = sampler.weight(id, speed);
        *self = self.merged(Self { sums: [1.0, q, q0, q * q, q0 * q0, q * q0, w * w, sampler.mass(id)] });
    }

    /// The check of both sets of particles.
    #[must_use]
    pub fn merged(self, other: Self) -> Self {
        Self { sums: std::array::from_fn(|i| self.sums[i] + other.sums[i]) }
    }

    /// Refuses momenta that do not follow from the IDs, large weights and a wrong total mass.
    pub fn verdict(&self, sampler: &NeutrinoSampler) -> Result<(), Error> {
        let [_, q, q0, qq, q0q0, qq0, ww, _] = self.sums.map(|sum| sum / self.sums[0]);
        let correlation = (qq0 - q * q0) / ((qq - q * q) * (q0q0 - q0 * q0)).sqrt();
        require!(
            correlation >= 0.1,
            Neutrinos,
            "the momenta do not follow from the particle IDs (correlation {correlation:.3}, below 0.1); \
             use the neutrino_seed that made the initial conditions, or set generate_ics"
        );
        require!(
            0.5 * ww <= 0.1,
            Neutrinos,
            "the delta-f weights start large (<w^2>/2 = {:.3}, above 0.1); check M_nu_eV, T_nu_0 and the \
             velocity units of the initial conditions",
            0.5 * ww
        );
        let omega = self.sums[7] / sampler.critical_mass;
        require!(
            (omega - sampler.omega_nu_0).abs() <= 1e-4,
            Neutrinos,
            "the particles give Omega_nu = {omega:.6}, but the cosmology has {:.6}; the IDs must cover the \
             species evenly, and species that are relativistic today belong in N_ur",
            sampler.omega_nu_0
        );
        Ok(())
    }
}
