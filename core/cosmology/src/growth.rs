//! The growth of small perturbations of the cold matter, to second order.
//!
//! With ' = d/d ln a and the momentum P = a^2 E D', the growth factors obey
//! P_1' = S D_1 and P_2' = S (D_2 - D_1^2), where S = 3 Omega_m / (2 a E). Radiation and dark energy are smooth.

use std::array::from_fn;
use std::f64::consts::LN_2;

use libm::{exp, log};

use crate::fermi_dirac::NORM;
use crate::{Cosmology, LinearResponse};

/// The integration starts this far in ln a before the earliest time asked for.
const LEAD: f64 = 12.0;
const STEPS_PER_E_FOLD: f64 = 48.0;

/// Growth factors and rates at one time.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Growth {
    /// The linear growth factor, 1 at a = 1.
    pub d1: f64,
    /// d ln D_1 / d ln a.
    pub f1: f64,
    /// The second-order factor, close to -(3/7) D_1^2.
    pub d2: f64,
    /// d ln D_2 / d ln a.
    pub f2: f64,
}

/// How massive neutrinos pull on the cold matter in a run.
#[derive(Clone, Copy, Debug)]
pub enum NeutrinoClustering<'a> {
    /// They are absent, or only change the expansion.
    Smooth,
    /// They are particles. Their response is estimated; it tends to (1 + k / k_fs)^-2, with k_fs the
    /// free-streaming scale.
    Particles {
        /// The scale factor until which they have no perturbations.
        uniform_until: f64,
    },
    /// They follow these tables.
    Response(&'a LinearResponse),
}

impl Cosmology {
    /// The growth at `a` on scales where neutrinos do not cluster. It takes about half a millisecond.
    pub fn growth(&self, a: f64) -> Growth {
        BackScaling::new(self, a, NeutrinoClustering::Smooth).growth(1.0)
    }
}

/// The background at one point of the integration.
#[derive(Clone, Copy, Debug)]
struct Sample {
    a: f64,
    /// a^2 E.
    inertia: f64,
}

/// Equal Runge-Kutta steps between two times, sampled at their ends and middles.
#[derive(Clone, Debug)]
struct Leg {
    step: f64,
    samples: Vec<Sample>,
}

impl Leg {
    fn new(cosmology: &Cosmology, from: f64, to: f64) -> Self {
        let steps = ((to - from) * STEPS_PER_E_FOLD) as usize + 1;
        let step = (to - from) / steps as f64;
        let sample = |i: usize| {
            let a = exp(from + 0.5 * step * i as f64);
            Sample { a, inertia: a * a * cosmology.expansion(a) }
        };
        Self { step, samples: (0..=2 * steps).map(sample).collect() }
    }

    /// Carries (D_1, P_1, D_2, P_2) along. `pull` is the Omega today of all that clusters at a given a.
    fn advance(&self, mut state: [f64; 4], pull: impl Fn(f64) -> f64) -> [f64; 4] {
        let sources: Vec<_> = self.samples.iter().map(|at| 1.5 * pull(at.a) * at.a / at.inertia).collect();
        let rate = |i: usize, [d1, p1, d2, p2]: [f64; 4]| {
            let inertia = self.samples[i].inertia;
            [p1 / inertia, sources[i] * d1, p2 / inertia, sources[i] * (d2 - d1 * d1)]
        };
        for i in (0..self.samples.len() - 1).step_by(2) {
            let ahead = |slope: [f64; 4], share: f64| from_fn(|j| state[j] + share * self.step * slope[j]);
            let k1 = rate(i, state);
            let k2 = rate(i + 1, ahead(k1, 0.5));
            let k3 = rate(i + 1, ahead(k2, 0.5));
            let k4 = rate(i + 2, ahead(k3, 1.0));
            state = ahead(from_fn(|j| k1[j] + 2.0 * (k2[j] + k3[j]) + k4[j]), 1.0 / 6.0);
        }
        state
    }
}

/// The growth between one scale factor and today, as a run on this background will have it.
#[derive(Clone, Debug)]
pub struct BackScaling<'a> {
    cosmology: &'a Cosmology,
    clustering: NeutrinoClustering<'a>,
    a: f64,
    /// Up to the earlier of `a` and today, and on to the later.
    legs: [Leg; 2],
}

impl<'a> BackScaling<'a> {
    /// Prepares the growth at scale factor `a`.
    pub fn new(cosmology: &'a Cosmology, a: f64, clustering: NeutrinoClustering<'a>) -> Self {
        let (earlier, later) = (log(a).min(0.0), log(a).max(0.0));
        let legs = [Leg::new(cosmology, earlier - LEAD, earlier), Leg::new(cosmology, earlier, later)];
        Self { cosmology, clustering, a, legs }
    }

    /// The growth of the mode of comoving wavenumber `k`.
    pub fn growth(&self, k: f64) -> Growth {
        let omegas = self.cosmology.omegas();
        // Meszaros's growing mode in matter and radiation: D = a + (2/3) a_eq.
        let Sample { a, inertia } = self.legs[0].samples[0];
        let d1 = a + 2.0 / 3.0 * (omegas.radiation + self.cosmology.omega_nu(a)) / omegas.matter;
        let start = [d1, a * inertia, -3.0 / 7.0 * d1 * d1, -6.0 / 7.0 * d1 * a * inertia];
        // Before the run, the response is held at its first value: the tables need not reach back.
        let first_pull = self.pull(k, self.a.min(1.0));
        let earlier = self.legs[0].advance(start, |_| first_pull);
        let later = self.legs[1].advance(earlier, |a| self.pull(k, a));
        let ([d1, p1, d2, p2], today) = if self.a <= 1.0 { (earlier, later[0]) } else { (later, earlier[0]) };
        let inertia = self.a * self.a * self.cosmology.expansion(self.a);
        Growth { d1: d1 / today, f1: p1 / (inertia * d1), d2: d2 / (today * today), f2: p2 / (inertia * d2) }
    }

    fn pull(&self, k: f64, a: f64) -> f64 {
        let matter = self.cosmology.omegas().matter;
        match self.clustering {
            NeutrinoClustering::Smooth => matter,
            NeutrinoClustering::Response(response) => matter * response.at(a)(k),
            NeutrinoClustering::Particles { uniform_until } if a <= uniform_until => matter,
            NeutrinoClustering::Particles { uniform_until } => {
                matter + self.clustered_neutrinos(k, a, uniform_until)
            }
        }
    }

    /// The sum of Omega_nu delta_nu / delta_cb over the species, counting rest mass alone as particles do.
    fn clustered_neutrinos(&self, k: f64, a: f64, uniform_until: f64) -> f64 {
        let cosmology = self.cosmology;
        let species = &cosmology.parameters().neutrinos;
        let total_mass: f64 = species.iter().map(|nu| nu.degeneracy * nu.mass_ev).sum();
        let omega_per_ev = cosmology.omegas().neutrinos / total_mass;
        // k_fs^2 = 4 pi G rho a^2 <1 / v^2>, and the mean of 1 / q^2 is ln 2 / NORM.
        let jeans = cosmology.hubble_0() * (1.5 * cosmology.omegas().matter * a * LN_2 / NORM).sqrt();
        let k_fs_per_ev = jeans / (cosmology.constants().speed_of_light * cosmology.t_nu_0_ev());
        let massive = species.iter().filter(|nu| nu.mass_ev > 0.0);
        massive.fold(0.0, |sum, nu| {
            let response = particle_response(k / (k_fs_per_ev * nu.mass_ev), uniform_until / a);
            sum + omega_per_ev * nu.degeneracy * nu.mass_ev * response
        })
    }
}

/// delta_nu / delta_cb at x = k / k_fs, for neutrinos that were uniform when the universe was `shrunk` times its size.
///
/// In the time s = ∫dt/a², free streaming acts much as a critically damped oscillator of frequency k v. From its
/// driven solution in the matter era, this takes the free one, (A + B s) exp(-k v s), that cancels it at the start.
fn particle_response(x: f64, shrunk: f64) -> f64 {
    let driven = |x: f64| 1.0 / ((1.0 + x) * (1.0 + x));
    let (first_x, elapsed) = (x / shrunk.sqrt(), 1.0 - shrunk.sqrt());
    let (damping, first_slope) = (6f64.sqrt() * first_x, 2.0 + 2.0 * first_x / (1.0 + first_x));
    driven(x) - driven(first_x) * shrunk * (1.0 + (first_slope + damping) * elapsed) * exp(-damping * elapsed)
}
