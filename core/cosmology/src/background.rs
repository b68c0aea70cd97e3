//! The Friedmann equation.

use std::f64::consts::PI;
use std::sync::LazyLock;

use libm::{cbrt, exp, log, pow};

use crate::{Constants, Parameters};

/// The temperature of the microwave background in kelvins.
pub(crate) const T_CMB: f64 = 2.7255;

/// The contents of the universe today, over the critical density.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Omegas {
    /// Cold dark matter.
    pub cdm: f64,
    /// Baryons.
    pub baryons: f64,
    /// Cold dark matter and baryons, without neutrinos.
    pub matter: f64,
    /// Photons and massless neutrinos.
    pub radiation: f64,
    /// Photons.
    pub photons: f64,
    /// Massless neutrinos.
    pub massless_neutrinos: f64,
    /// Massive neutrinos, kinetic energy included.
    pub neutrinos: f64,
    /// Dark energy.
    pub lambda: f64,
    /// What is left of 1.
    pub curvature: f64,
}

/// All that the expansion rate depends on.
#[derive(Clone, Debug)]
pub(crate) struct Background {
    pub omegas: Omegas,
    pub hubble_0: f64,
    pub critical_density_0: f64,
    pub t_cmb_0: f64,
    pub t_nu_0: f64,
    w_0: f64,
    w_a: f64,
    /// For each massive species, the factor of F(y) in Omega_nu(a), and y / a.
    species: Vec<(f64, f64)>,
}

impl Background {
    pub fn new(parameters: &Parameters, constants: &Constants) -> Self {
        let &Constants { newton_g, speed_of_light: c, boltzmann, hbar, .. } = constants;
        let hubble_0 = parameters.h * constants.hubble_100();
        let critical_density_0 = 3.0 * hubble_0 * hubble_0 / (8.0 * PI * newton_g);
        // Omega of black-body photons: rho c^2 = (pi^2 / 15) (kT)^4 / (hbar c)^3.
        let black_body = |temperature: f64| {
            let energy = boltzmann * temperature;
            PI * PI / 15.0 * pow(energy / (hbar * c), 3.0) * energy / (c * c * critical_density_0)
        };
        let standard = T_CMB * constants.kelvin;
        let (photons, t_cmb_0) = if parameters.omega_r > 0.0 {
            (parameters.omega_r, standard * (parameters.omega_r / black_body(standard)).sqrt().sqrt())
        } else if parameters.n_ur > 0.0 || !parameters.neutrinos.is_empty() {
            (black_body(standard), standard)
        } else {
            (0.0, standard)
        };
        let massless_neutrinos = photons * 7.0 / 8.0 * pow(4.0 / 11.0, 4.0 / 3.0) * parameters.n_ur;
        let t_nu_0 = parameters.t_nu_0.unwrap_or(cbrt(4.0 / 11.0) * t_cmb_0);
        let per_flavour = 15.0 / pow(PI, 4.0) * black_body(t_nu_0);
        let t_nu_ev = boltzmann * t_nu_0 / constants.electron_volt;
        let species: Vec<_> = parameters
            .neutrinos
            .iter()
            .map(|nu| (nu.degeneracy * per_flavour, nu.mass_ev / t_nu_ev))
            .collect();

        let matter = parameters.omega_cdm + parameters.omega_b;
        let (radiation, neutrinos) = (photons + massless_neutrinos, neutrino_density(&species, 1.0));
        let omegas = Omegas {
            cdm: parameters.omega_cdm,
            baryons: parameters.omega_b,
            matter,
            radiation,
            photons,
            massless_neutrinos,
            neutrinos,
            lambda: parameters.omega_lambda,
            curvature: 1.0 - (matter + radiation + neutrinos + parameters.omega_lambda),
        };
        let (w_0, w_a) = (parameters.w_0, parameters.w_a);
        Self { omegas, hubble_0, critical_density_0, t_cmb_0, t_nu_0, w_0, w_a, species }
    }

    /// The massive neutrinos' coefficient of a^-4 in E^2.
    pub fn omega_nu(&self, a: f64) -> f64 {
        neutrino_density(&self.species, a)
    }

    pub fn e_squared(&self, a: f64) -> f64 {
        let omegas = &self.omegas;
        let dark_energy = if (self.w_0, self.w_a) == (-1.0, 0.0) {
            1.0
        } else {
            exp(3.0 * (self.w_a * (a - 1.0) - (1.0 + self.w_0 + self.w_a) * log(a)))
        };
        let relativistic = omegas.radiation + self.omega_nu(a);
        ((relativistic / a + omegas.matter) / a + omegas.curvature) / (a * a) + omegas.lambda * dark_energy
    }

    pub fn hubble(&self, a: f64) -> f64 {
        self.hubble_0 * self.e_squared(a).sqrt()
    }
}

fn neutrino_density(species: &[(f64, f64)], a: f64) -> f64 {
    species.iter().fold(0.0, |sum, (factor, mass)| sum + factor * fermi_dirac_energy(a * mass))
}

/// F(y), the integral of x^2 sqrt(x^2 + y^2) / (e^x + 1). The trapezoid rule in ln x is exact to rounding.
fn fermi_dirac_energy(y: f64) -> f64 {
    const STEP: f64 = 0.25;
    static RULE: LazyLock<[(f64, f64); 64]> = LazyLock::new(|| {
        std::array::from_fn(|i| {
            let x = exp(4.0 - STEP * i as f64);
            (x * x, STEP * x * x * x / (exp(x) + 1.0))
        })
    });
    RULE.iter().map(|(x_squared, weight)| weight * (x_squared + y * y).sqrt()).sum()
}

#[test]
fn neutrino_energy_has_its_two_limits() {
    assert!((fermi_dirac_energy(0.0) / (7.0 * pow(PI, 4.0) / 120.0) - 1.0).abs() < 1e-12);
    assert!((fermi_dirac_energy(1e8) / (1.5e8 * 1.202_056_903_159_594_2) - 1.0).abs() < 1e-12);
}
