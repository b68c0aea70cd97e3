//! A validated cosmological model: rates, ages, distances and densities.

use std::f64::consts::PI;

use libm::{exp, log, pow};

use crate::background::Background;
use crate::error::{Error, require};
use crate::numerics::Hermite;
use crate::{Constants, Omegas, Parameters};

/// Nodes per unit of ln a in the table of ages and distances.
const DENSITY: f64 = 64.0;
/// That table starts at this ln a, before which one component is taken to rule.
const EARLIEST: f64 = -24.0;

/// An expanding universe.
#[derive(Clone, Debug)]
pub struct Cosmology {
    parameters: Parameters,
    constants: Constants,
    pub(crate) background: Background,
    /// Age and conformal time against ln a.
    times: Hermite<2>,
}

/// The state of the background at one scale factor, as snapshots record it. Densities are physical.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Epoch {
    /// The scale factor.
    pub a: f64,
    /// 1/a - 1.
    pub redshift: f64,
    /// H(a).
    pub hubble: f64,
    /// The time since a = 0.
    pub age: f64,
    /// The time until a = 1.
    pub lookback_time: f64,
    /// The dark energy's equation of state.
    pub w: f64,
    /// The massive neutrinos' coefficient of a^-4 in E^2.
    pub omega_nu: f64,
    /// 3 H^2 / (8 pi G).
    pub critical_density: f64,
    /// The mean density of cold dark matter and baryons.
    pub mean_matter_density: f64,
    /// The mean density of baryons.
    pub mean_baryon_density: f64,
    /// The density of a virialised halo over the critical one, in Bryan and Norman's fit for flat models.
    pub virial_overdensity: f64,
}

impl Cosmology {
    /// Checks the parameters, and that the universe expands from a = 0 until both today and the run's end.
    pub fn new(parameters: &Parameters, constants: &Constants) -> Result<Self, Error> {
        parameters.validate()?;
        let background = Background::new(parameters, constants);
        let first = (EARLIEST * DENSITY) as i32;
        let last = (log(parameters.a_end.max(1.0)) * DENSITY).ceil() as i32 + 1;
        let mut times = Hermite::cumulative(first, last, DENSITY, |x| time_rates(&background, x));
        if let Some(bad) = times.nodes.iter().rposition(|node| node.slope[0].is_nan()) {
            return Err(Error::Parameters(format!(
                "H^2 is negative at a = {:.4}, where Omega_k = {:.4}: this universe bounces or recollapses; \
                 check the density parameters, or end the run earlier",
                exp(EARLIEST + bad as f64 / DENSITY),
                background.omegas.curvature
            )));
        }
        // While 1/H is proportional to a^p, the age is 1/(p H). Without matter or radiation there may be no
        // beginning (p = 0); ages then count from the start of the table.
        let (rate, next) = (times.nodes[0].slope[0], times.nodes[1].slope[0]);
        let power = log(next / rate) * DENSITY;
        let first_age = if power > 0.1 { rate / power } else { 0.0 };
        times.nodes.iter_mut().for_each(|node| node.value[0] += first_age);
        let cosmology = Self { parameters: parameters.clone(), constants: *constants, background, times };
        require!(
            cosmology.age(1.0).is_finite(),
            Parameters,
            "the age of the universe is not finite; check the density parameters and the units"
        );
        Ok(cosmology)
    }

    /// The parameters as given.
    pub fn parameters(&self) -> &Parameters {
        &self.parameters
    }

    /// The constants as given.
    pub fn constants(&self) -> &Constants {
        &self.constants
    }

    /// The density parameters today, derived ones included.
    pub fn omegas(&self) -> &Omegas {
        &self.background.omegas
    }

    /// H0.
    pub fn hubble_0(&self) -> f64 {
        self.background.hubble_0
    }

    /// 3 H0^2 / (8 pi G).
    pub fn critical_density_0(&self) -> f64 {
        self.background.critical_density_0
    }

    /// The temperature of the microwave background today.
    pub fn t_cmb_0(&self) -> f64 {
        self.background.t_cmb_0
    }

    /// The temperature of the massive neutrinos today.
    pub fn t_nu_0(&self) -> f64 {
        self.background.t_nu_0
    }

    /// k_B T_nu,0 in eV.
    pub fn t_nu_0_ev(&self) -> f64 {
        self.constants.boltzmann * self.t_nu_0() / self.constants.electron_volt
    }

    /// The sum of the massive species' degeneracies.
    pub fn total_degeneracy(&self) -> f64 {
        self.parameters.neutrinos.iter().fold(0.0, |sum, species| sum + species.degeneracy)
    }

    /// The effective number of neutrino species in the early universe.
    pub fn n_eff(&self) -> f64 {
        let heating = pow(self.t_nu_0() / self.t_cmb_0(), 4.0) * pow(11.0 / 4.0, 4.0 / 3.0);
        self.parameters.n_ur + self.total_degeneracy() * heating
    }

    /// The massive neutrinos' coefficient of a^-4 in E^2.
    pub fn omega_nu(&self, a: f64) -> f64 {
        self.background.omega_nu(a)
    }

    /// E(a) = H(a) / H0.
    pub fn expansion(&self, a: f64) -> f64 {
        self.background.e_squared(a).sqrt()
    }

    /// H(a).
    pub fn hubble(&self, a: f64) -> f64 {
        self.background.hubble(a)
    }

    /// The time from a = 0 to `a`.
    pub fn age(&self, a: f64) -> f64 {
        self.times_at(a)[0]
    }

    /// The scale factor at a given age; `None` unless the age lies between a = e^-24 and max(1, a_end).
    pub fn scale_factor_at_age(&self, age: f64) -> Option<f64> {
        let nodes = &self.times.nodes;
        let after = nodes.partition_point(|node| node.value[0] <= age);
        if after == 0 || after == nodes.len() {
            return None;
        }
        let mut ln_a = EARLIEST + (after as f64 - 0.5) / DENSITY;
        for _ in 0..4 {
            ln_a -= (self.times.at(ln_a)[0] - age) * self.hubble(exp(ln_a));
        }
        Some(exp(ln_a))
    }

    /// The comoving distance that light covers from `a` until a = 1; negative in the future.
    pub fn comoving_distance(&self, a: f64) -> f64 {
        self.constants.speed_of_light * (self.times_at(1.0)[1] - self.times_at(a)[1])
    }

    /// The inverse of [`Self::comoving_distance`], over the same range as [`Self::scale_factor_at_age`].
    pub fn scale_factor_at_distance(&self, distance: f64) -> Option<f64> {
        let conformal_time = self.times_at(1.0)[1] - distance / self.constants.speed_of_light;
        let after = self.times.nodes.partition_point(|node| node.value[1] <= conformal_time);
        if after == 0 || after == self.times.nodes.len() {
            return None;
        }
        let mut ln_a = EARLIEST + (after as f64 - 0.5) / DENSITY;
        for _ in 0..4 {
            ln_a -= (self.times.at(ln_a)[1] - conformal_time) / time_rates(&self.background, ln_a)[1];
        }
        Some(exp(ln_a))
    }

    /// The state of the background at `a`.
    pub fn epoch(&self, a: f64) -> Epoch {
        let e_squared = self.background.e_squared(a);
        let (omegas, dilution) = (self.omegas(), 1.0 / (a * a * a));
        let x = omegas.matter * dilution / e_squared - 1.0;
        Epoch {
            a,
            redshift: 1.0 / a - 1.0,
            hubble: self.hubble(a),
            age: self.age(a),
            lookback_time: self.age(1.0) - self.age(a),
            w: self.parameters.w_0 + self.parameters.w_a * (1.0 - a),
            omega_nu: self.omega_nu(a),
            critical_density: self.critical_density_0() * e_squared,
            mean_matter_density: self.critical_density_0() * omegas.matter * dilution,
            mean_baryon_density: self.critical_density_0() * omegas.baryons * dilution,
            virial_overdensity: 18.0 * PI * PI + 82.0 * x - 39.0 * x * x,
        }
    }

    fn times_at(&self, a: f64) -> [f64; 2] {
        self.times.integral_at(log(a), |ln_a| time_rates(&self.background, ln_a))
    }
}

/// The derivatives of age and conformal time by ln a.
fn time_rates(background: &Background, ln_a: f64) -> [f64; 2] {
    let a = exp(ln_a);
    let hubble_time = 1.0 / background.hubble(a);
    [hubble_time, hubble_time / a]
}
