//! Hydrogen and helium in ionisation equilibrium. Arrays of three are for HI, HeI and HeII, or for their ions.
//!
//! Recombination (case A) follows Hui & Gnedin (1997), collisional ionisation Voronov (1997), the excitation of HI
//! Cen (1992) and that of HeII Black (1981), and bremsstrahlung Katz, Weinberg & Hernquist (1996).

use apus_galaxies::cgs::BOLTZMANN;
use libm::{exp, log10, pow};

use super::background::Radiation;

/// The ionisation energies, in K.
const THRESHOLDS: [f64; 3] = [157_807.0, 285_335.0, 631_515.0];
/// Voronov's A, P, X and K.
const COLLISIONS: [[f64; 4]; 3] =
    [[2.91e-8, 0.0, 0.232, 0.39], [1.75e-8, 0.0, 0.18, 0.35], [2.05e-9, 1.0, 0.265, 0.25]];
/// Keeps the rates per electron finite in dark, cold gas.
const LEAST_ELECTRONS: f64 = 1e-12;

/// What one electron per cm³ does at one temperature.
pub struct Coefficients {
    /// In 1/s.
    ionisation: [f64; 3],
    recombination: [f64; 3],
    /// In erg/s, for each of HI, HII, HeI, HeII and HeIII.
    cooling: [f64; 5],
}

/// Numbers per hydrogen nucleus.
#[derive(Clone, Copy)]
pub struct Ions {
    /// HI, HII, HeI, HeII and HeIII.
    pub species: [f64; 5],
    pub electrons: f64,
}

impl Coefficients {
    pub fn at(temperature: f64) -> Self {
        let depths = THRESHOLDS.map(|threshold| threshold / temperature);
        let ionisation: [f64; 3] = std::array::from_fn(|ion| {
            let ([a, p, x, k], u) = (COLLISIONS[ion], depths[ion]);
            a * (1.0 + p * u.sqrt()) / (x + u) * pow(u, k) * exp(-u)
        });
        let [h, he, he_ii] = depths.map(|depth| 2.0 * depth);
        let hydrogenic = |l: f64| 1.269e-13 * pow(l, 1.503) / pow(1.0 + pow(l / 0.522, 0.470), 1.923);
        let hydrogenic_loss =
            |l: f64| 1.778e-29 * temperature * pow(l, 1.965) / pow(1.0 + pow(l / 0.541, 0.502), 2.697);
        let radiative = 3.0e-14 * pow(he, 0.654);
        let dielectronic =
            1.90e-3 * pow(temperature, -1.5) * exp(-0.75 * depths[2]) * (1.0 + 0.3 * exp(-0.15 * depths[2]));

        let knocked_out = |ion: usize| BOLTZMANN * THRESHOLDS[ion] * ionisation[ion];
        let excited = |depth: f64| exp(-0.75 * depth);
        let from_peak = 5.5 - log10(temperature);
        let free_free = 1.42e-27 * temperature.sqrt() * (1.1 + 0.34 * exp(-from_peak * from_peak / 3.0));
        let recombined = BOLTZMANN * (temperature * radiative + 0.75 * THRESHOLDS[2] * dielectronic);
        Self {
            ionisation,
            recombination: [hydrogenic(h), radiative + dielectronic, 2.0 * hydrogenic(he_ii)],
            cooling: [
                knocked_out(0) + 7.5e-19 * excited(depths[0]) / (1.0 + (temperature / 1e5).sqrt()),
                hydrogenic_loss(h) + free_free,
                knocked_out(1),
                knocked_out(2)
                    + 5.54e-17 * pow(temperature, -0.397) * excited(depths[2])
                    + recombined
                    + free_free,
                // Λ(Z, T) = Z³ Λ(1, T/Z²).
                2.0 * hydrogenic_loss(he_ii) + 4.0 * free_free,
            ],
        }
    }

    /// The state of gas with `helium` nuclei per hydrogen nucleus, from a guess at its electrons.
    pub fn balance(
        &self,
        radiation: &Radiation,
        hydrogen_density: f64,
        helium: f64,
        mut electrons: f64,
    ) -> Ions {
        let collisional: [f64; 3] = std::array::from_fn(|ion| self.ionisation[ion] / self.recombination[ion]);
        let radiative: [f64; 3] = std::array::from_fn(|ion| {
            radiation.ionisation[ion] / (hydrogen_density * self.recombination[ion])
        });
        loop {
            // Each stage over the one below it.
            let [h, he, he_ii] = std::array::from_fn(|ion| collisional[ion] + radiative[ion] / electrons);
            let (hi, hei) = (1.0 / (1.0 + h), helium / (1.0 + he + he * he_ii));
            let species = [hi, hi * h, hei, hei * he, hei * he * he_ii];
            let freed = (species[1] + species[3] + 2.0 * species[4]).max(LEAST_ELECTRONS);
            if (freed - electrons).abs() < 1e-5 * freed || !freed.is_finite() {
                return Ions { species, electrons: freed };
            }
            // d ln freed/d ln electrons lies between −2 and 0, so the geometric mean at least halves the error.
            electrons = (freed * electrons).sqrt();
        }
    }

    /// Heating less cooling per volume, over n_H².
    pub fn net_heating(&self, radiation: &Radiation, hydrogen_density: f64, ions: &Ions) -> f64 {
        let ([hi, _, hei, he_ii, _], [on_hi, on_hei, on_he_ii]) = (ions.species, radiation.heating);
        let cooling: f64 = ions.species.iter().zip(self.cooling).map(|(share, rate)| share * rate).sum();
        (hi * on_hi + hei * on_hei + he_ii * on_he_ii) / hydrogen_density - ions.electrons * cooling
    }
}
