//! The transfer function of cold dark matter and baryons, with acoustic oscillations, in the fit of
//! Eisenstein and Hu (1998). Lengths are in Mpc.

use std::f64::consts::E;

use libm::{cbrt, exp, log, pow, sin};

#[derive(Clone, Copy, Debug)]
pub(crate) struct EisensteinHu {
    baryon_fraction: f64,
    k_equality: f64,
    k_silk: f64,
    sound_horizon: f64,
    alpha_cdm: f64,
    beta_cdm: f64,
    alpha_baryon: f64,
    beta_baryon: f64,
    beta_node: f64,
}

impl EisensteinHu {
    /// From Omega_m h^2, Omega_b h^2 and the temperature of the microwave background in kelvins.
    pub fn new(matter: f64, baryons: f64, t_cmb: f64) -> Self {
        let (fraction, theta_squared) = (baryons / matter, pow(t_cmb / 2.7, 2.0));
        let z_equality = 2.5e4 * matter / (theta_squared * theta_squared);
        let k_equality = 7.46e-2 * matter / theta_squared;
        let drag_shift = 0.313 * pow(matter, -0.419) * (1.0 + 0.607 * pow(matter, 0.674));
        let z_drag = 1291.0 * pow(matter, 0.251) / (1.0 + 0.659 * pow(matter, 0.828))
            * (1.0 + drag_shift * pow(baryons, 0.238 * pow(matter, 0.223)));
        // The ratio of baryon to photon momentum density.
        let loading = |z: f64| 31.5e3 * baryons / (theta_squared * theta_squared * z);
        let (r_drag, r_equality) = (loading(z_drag), loading(z_equality));
        let sound_horizon = 2.0 / (3.0 * k_equality)
            * (6.0 / r_equality).sqrt()
            * log(((1.0 + r_drag).sqrt() + (r_drag + r_equality).sqrt()) / (1.0 + r_equality.sqrt()));

        let a1 = pow(46.9 * matter, 0.670) * (1.0 + pow(32.1 * matter, -0.532));
        let a2 = pow(12.0 * matter, 0.424) * (1.0 + pow(45.0 * matter, -0.582));
        let b1 = 0.944 / (1.0 + pow(458.0 * matter, -0.708));
        let b2 = pow(0.395 * matter, -0.0266);
        let y = (1.0 + z_equality) / (1.0 + z_drag);
        let root = (1.0 + y).sqrt();
        let suppression = y * ((2.0 + 3.0 * y) * log((root + 1.0) / (root - 1.0)) - 6.0 * root);
        Self {
            baryon_fraction: fraction,
            k_equality,
            k_silk: 1.6 * pow(baryons, 0.52) * pow(matter, 0.73) * (1.0 + pow(10.4 * matter, -0.95)),
            sound_horizon,
            alpha_cdm: pow(a1, -fraction) * pow(a2, -pow(fraction, 3.0)),
            beta_cdm: 1.0 / (1.0 + b1 * (pow(1.0 - fraction, b2) - 1.0)),
            alpha_baryon: 2.07 * k_equality * sound_horizon * pow(1.0 + r_drag, -0.75) * suppression,
            beta_baryon: 0.5 + fraction + (3.0 - 2.0 * fraction) * (pow(17.2 * matter, 2.0) + 1.0).sqrt(),
            beta_node: 8.41 * pow(matter, 0.435),
        }
    }

    /// T(k), which tends to 1 on large scales.
    pub fn transfer(&self, k: f64) -> f64 {
        let q = k / (13.41 * self.k_equality);
        let turnover = 386.0 / (1.0 + 69.9 * pow(q, 1.08));
        let pressureless = |alpha: f64, beta: f64| {
            let logarithm = log(E + 1.8 * beta * q);
            logarithm / (logarithm + (14.2 / alpha + turnover) * q * q)
        };
        if self.baryon_fraction == 0.0 {
            return pressureless(1.0, 1.0);
        }
        let ks = k * self.sound_horizon;
        let blend = 1.0 / (1.0 + pow(ks / 5.4, 4.0));
        let cdm = blend * pressureless(1.0, self.beta_cdm)
            + (1.0 - blend) * pressureless(self.alpha_cdm, self.beta_cdm);
        let phase = ks / cbrt(1.0 + pow(self.beta_node / ks, 3.0));
        let envelope = pressureless(1.0, 1.0) / (1.0 + pow(ks / 5.2, 2.0))
            + self.alpha_baryon / (1.0 + pow(self.beta_baryon / ks, 3.0)) * exp(-pow(k / self.k_silk, 1.4));
        self.baryon_fraction * envelope * sin(phase) / phase + (1.0 - self.baryon_fraction) * cdm
    }
}
