//! Mode 0 from the tables alone.

use apus_galaxies::cgs::{BOLTZMANN, PROTON_MASS};
use libm::log10;

use crate::table::{Curve, Rates};
use crate::{Grackle, Parcel, Solver};

/// The mass fraction of hydrogen in the tables' primordial gas, which has one helium atom to ten of hydrogen.
const HYDROGEN: f64 = 0.715_768_377;
/// The metallicity at which the metals' rates are given.
const SOLAR_METALLICITY: f64 = 0.01295;
/// The mean mass of a metal atom, over the proton's.
const METAL_WEIGHT: f64 = 16.0;
/// In g. The library takes the n_H² of the tables' rates with this mass of an atom, which adds 0.3% to them.
const ROUNDED_PROTON_MASS: f64 = 1.67e-24;
/// Today, in K.
const CMB_TEMPERATURE: f64 = 2.73;
/// 4 σ_T a T_cmb⁴ k_B/(m_e c) today, in erg/s/K.
const COMPTON_COUPLING: f64 = 5.65e-36;
/// In K. Nothing cools below it.
const COLDEST: f64 = 1.0;

pub struct Native {
    primordial: Rates,
    metals: Option<Rates>,
    /// θ/u, with θ = T/μ.
    kelvins_per_energy: f64,
    has_cmb_floor: bool,
    volumetric_heating: f64,
    specific_heating: f64,
}

impl Native {
    pub fn new(model: &Grackle, gamma: f64, primordial: Rates, metals: Option<Rates>) -> Self {
        Self {
            primordial,
            metals,
            kelvins_per_energy: (gamma - 1.0) * PROTON_MASS / BOLTZMANN,
            has_cmb_floor: model.cmb_temperature_floor,
            volumetric_heating: model.volumetric_heating_cgs,
            specific_heating: model.specific_heating_cgs,
        }
    }

    fn gas(&self, &parcel: &Parcel) -> Gas<'_> {
        let hydrogen_density = HYDROGEN * (1.0 - parcel.metallicity) * parcel.density / PROTON_MASS;
        let metals = self.metals.as_ref().filter(|_| parcel.metallicity > 0.0);
        Gas {
            law: self,
            parcel,
            hydrogen_density,
            primordial: self.primordial.at(hydrogen_density, parcel.redshift),
            metals: metals.map(|rates| rates.at(hydrogen_density, parcel.redshift)),
        }
    }
}

/// A parcel whose energy alone is free.
struct Gas<'a> {
    law: &'a Native,
    parcel: Parcel,
    hydrogen_density: f64,
    primordial: Curve<'a>,
    metals: Option<Curve<'a>>,
}

impl Gas<'_> {
    /// T and μ. The iteration for μ stops at 1%, as the library's does, so that the two agree.
    fn thermal_state(&self, energy: f64) -> (f64, f64) {
        let (theta, metallicity) = (self.law.kelvins_per_energy * energy, self.parcel.metallicity);
        let mut weight = 1.0;
        for _ in 0..20 {
            let last = weight;
            weight = 0.5 * (last + self.primordial.molecular_weight(log10((last * theta).max(COLDEST))));
            if (weight / last - 1.0).abs() <= 0.01 {
                break;
            }
        }
        let weight = ((1.0 - metallicity) / weight + metallicity / METAL_WEIGHT).recip();
        ((weight * theta).max(COLDEST), weight)
    }

    /// du/dt. The tables are read at the geometric mean of the temperatures of this energy and an earlier one.
    fn net_heating(&self, energy: f64, earlier: f64) -> f64 {
        let (law, Parcel { redshift, density, metallicity, is_shielded, .. }) = (self.law, self.parcel);
        let ((temperature, weight), expansion) = (self.thermal_state(energy), 1.0 + redshift);
        let mean = if earlier == energy {
            temperature
        } else {
            (temperature * self.thermal_state(earlier).0).sqrt()
        };
        let (log_temperature, cmb) = (log10(mean), CMB_TEMPERATURE * expansion);
        let net = |curve: &Curve<'_>| {
            (if is_shielded { 0.0 } else { curve.heating(log_temperature) }) - curve.cooling(log_temperature)
        };
        let of_metals = self.metals.as_ref().map_or(0.0, |curve| {
            let is_near_cmb = law.has_cmb_floor && mean < 100.0 * cmb;
            net(curve) + if is_near_cmb { curve.cooling(log10(cmb)) } else { 0.0 }
        });
        let per_pair = net(&self.primordial) + metallicity / SOLAR_METALLICITY * of_metals;

        let nuclei = (1.0 + 3.0 * HYDROGEN) / 4.0 + metallicity / METAL_WEIGHT;
        let electrons = density / PROTON_MASS * (weight.recip() - nuclei).max(0.0);
        let compton =
            COMPTON_COUPLING * (expansion * expansion) * (expansion * expansion) * (temperature - cmb);
        let hydrogen = self.hydrogen_density * (PROTON_MASS / ROUNDED_PROTON_MASS);
        let per_volume = hydrogen * hydrogen * per_pair - compton * electrons;
        let rate = (per_volume + law.volumetric_heating) / density + law.specific_heating;
        if temperature > COLDEST { rate } else { rate.max(0.0) }
    }
}

/// Explicit steps of du/dt that change u by a tenth at most, each with a rate that lags half a step, as the
/// library's do. Where the library would swing about an equilibrium, these stop at it.
fn integrate(mut energy: f64, mut duration: f64, lagging_rate: impl Fn(f64, f64) -> f64) -> f64 {
    let net_heating = |energy| lagging_rate(energy, energy);
    let mut rate = net_heating(energy);
    loop {
        let step = duration.min(0.1 * energy / rate.abs());
        let next = energy + rate * step;
        // An overshoot this small is not worth another evaluation.
        if step == duration && (next - energy).abs() < 1e-3 * energy {
            return next;
        }
        let next_rate = net_heating(next);
        if next_rate * rate <= 0.0 {
            let mut bracket = [energy, next];
            for _ in 0..12 {
                let middle = 0.5 * (bracket[0] + bracket[1]);
                bracket[usize::from(net_heating(middle) * rate <= 0.0)] = middle;
            }
            return bracket[0];
        }
        if step == duration || !next.is_finite() {
            return next;
        }
        rate = Some(lagging_rate(next, energy)).filter(|lagging| lagging * rate > 0.0).unwrap_or(next_rate);
        (energy, duration) = (next, duration - step);
    }
}

impl Solver for Native {
    fn advance(&self, parcel: &mut Parcel, duration: f64) {
        let gas = self.gas(parcel);
        parcel.energy =
            integrate(parcel.energy, duration, |energy, earlier| gas.net_heating(energy, earlier));
    }

    fn temperature(&self, parcel: &Parcel) -> f64 {
        self.gas(parcel).thermal_state(parcel.energy).0
    }
}

#[cfg(test)]
mod tests {
    use super::integrate;

    #[test]
    fn a_long_step_ends_at_the_equilibrium() {
        for start in [1e-3, 2.9, 3.0, 3.2, 1e9] {
            let end = integrate(start, 1e6, |energy, earlier| 9.0 - energy * earlier);
            assert!((end / 3.0 - 1.0).abs() < 1e-4, "{start} {end}");
        }
    }

    #[test]
    fn a_steady_rate_is_followed_through_many_steps() {
        assert!((integrate(100.0, 49.0, |_, _| -2.0) - 2.0).abs() < 1e-12);
        assert!((integrate(1.0, 500.0, |_, _| 2.0) - 1001.0).abs() < 1e-9);
    }
}
