//! What the user says about the universe.

use crate::error::{Error, require};

/// One massive neutrino species.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct NeutrinoSpecies {
    /// Its mass in eV.
    pub mass_ev: f64,
    /// How many flavours share that mass; 1 counts a neutrino and its antiparticle.
    pub degeneracy: f64,
}

/// The cosmological model and the span of the run. Curvature takes up what the densities leave.
///
/// The default has no contents, `w = -1`, `h = 1` and runs from a = 0.01 to 1.
#[derive(Clone, Debug, PartialEq)]
pub struct Parameters {
    /// The Hubble constant over 100 km/s/Mpc.
    pub h: f64,
    /// The scale factor at the start of the run.
    pub a_begin: f64,
    /// The scale factor at its end.
    pub a_end: f64,
    /// Cold dark matter today.
    pub omega_cdm: f64,
    /// Baryons today.
    pub omega_b: f64,
    /// Dark energy today.
    pub omega_lambda: f64,
    /// Radiation today. If it is 0 and there are neutrinos of either kind, it follows from T_CMB = 2.7255 K.
    pub omega_r: f64,
    /// The dark energy's equation of state is `w_0 + w_a (1 - a)`.
    pub w_0: f64,
    /// See `w_0`.
    pub w_a: f64,
    /// The effective number of massless neutrino species.
    pub n_ur: f64,
    /// The massive neutrino species.
    pub neutrinos: Vec<NeutrinoSpecies>,
    /// Their temperature today, in internal units; by default (4/11)^(1/3) T_CMB.
    pub t_nu_0: Option<f64>,
}

impl Default for Parameters {
    fn default() -> Self {
        Self {
            h: 1.0,
            a_begin: 0.01,
            a_end: 1.0,
            omega_cdm: 0.0,
            omega_b: 0.0,
            omega_lambda: 0.0,
            omega_r: 0.0,
            w_0: -1.0,
            w_a: 0.0,
            n_ur: 0.0,
            neutrinos: Vec::new(),
            t_nu_0: None,
        }
    }
}

impl Parameters {
    pub(crate) fn validate(&self) -> Result<(), Error> {
        let mut positive = vec![("h", self.h), ("a_begin", self.a_begin), ("a_end", self.a_end)];
        positive.extend(self.t_nu_0.map(|temperature| ("T_nu_0", temperature)));
        positive.extend(self.neutrinos.iter().map(|species| ("deg_nu", species.degeneracy)));
        for (name, value) in positive {
            require!(value > 0.0 && value.is_finite(), Parameters, "{name} is {value}; make it positive");
        }
        let amounts = [
            ("Omega_cdm", self.omega_cdm),
            ("Omega_b", self.omega_b),
            ("Omega_r", self.omega_r),
            ("N_ur", self.n_ur),
        ];
        let masses = self.neutrinos.iter().map(|species| ("M_nu_eV", species.mass_ev));
        for (name, value) in amounts.into_iter().chain(masses) {
            require!(value >= 0.0 && value.is_finite(), Parameters, "{name} is {value}; make it 0 or more");
        }
        for (name, value) in [("Omega_lambda", self.omega_lambda), ("w_0", self.w_0), ("w_a", self.w_a)] {
            require!(value.is_finite(), Parameters, "{name} is {value}; give a finite number");
        }
        require!(
            self.a_end > self.a_begin,
            Parameters,
            "a_end = {} is not after a_begin = {}; raise a_end",
            self.a_end,
            self.a_begin
        );
        require!(
            self.omega_r == 0.0 || self.n_ur == 0.0,
            Parameters,
            "Omega_r and N_ur both set the radiation density; remove one of them"
        );
        Ok(())
    }
}
