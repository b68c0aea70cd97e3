//! The tables of Wiersma, Schaye & Smith (2009): Λ = −L₀ − (x₀/x_⊙) Σ (X_e/X_e,⊙) L_e, with x = n_e/n_H.

use apus_galaxies::elements::{CARBON, IRON, MAGNESIUM, NEON, NITROGEN, OXYGEN, SILICON};
use apus_sdk::prelude::*;
use apus_sdk::tables::{TableFile, TextTable};

use crate::grid::{Axis, Blend, Place, exp10, log10, read_finite};
use crate::law::{Curve, Law, Parcel};
use crate::models::FollowSilicon;

/// The groups of a file, each with the followed element that it scales with.
const METALS: [(&str, usize); 9] = [
    ("Carbon", CARBON),
    ("Nitrogen", NITROGEN),
    ("Oxygen", OXYGEN),
    ("Neon", NEON),
    ("Magnesium", MAGNESIUM),
    ("Silicon", SILICON),
    ("Sulphur", SILICON),
    ("Calcium", SILICON),
    ("Iron", IRON),
];

/// Rates are stored in this unit, in erg cm³/s, which keeps them far from the least `f32`.
const RATE_UNIT: f64 = 1e-23;

struct Axes {
    helium: Axis,
    log_energy: Axis,
    log_temperature: Axis,
    log_density: Axis,
}

/// One file.
struct Epoch {
    /// log T, by Y, u and n_H.
    log_temperatures: Vec<[f32; 1]>,
    /// L₀ and x₀, by Y, T and n_H.
    metal_free: Vec<[f32; 2]>,
    /// Each L_e and then x_⊙, by T and n_H.
    metals: Vec<[f32; METALS.len() + 1]>,
}

pub struct Wiersma {
    axes: Axes,
    redshifts: Axis,
    epochs: Vec<Epoch>,
    /// After reionisation but before the first of the epochs, without Compton scattering.
    early: Epoch,
    /// Before reionisation, without Compton scattering.
    neutral: Epoch,
    reionisation_redshift: f64,
    /// Turns the mass fraction of the element that each metal scales with into its share of the solar one.
    per_fraction: [f64; METALS.len()],
}

impl Epoch {
    fn read(file: &TableFile, axes: &Axes) -> Result<Self, String> {
        let [helium, energies, temperatures, densities] =
            [&axes.helium, &axes.log_energy, &axes.log_temperature, &axes.log_density].map(Axis::len);
        let scaled = |rate: f32| (f64::from(rate) / RATE_UNIT) as f32;
        let positive = |dataset, shape: &[usize]| {
            let values = read_finite(file, dataset, shape)?;
            if values.iter().all(|&value| value > 0.0) {
                Ok(values)
            } else {
                Err(file.fault(dataset, "is not all positive"))
            }
        };

        let kelvins = positive("Metal_free/Temperature/Temperature", &[helium, energies, densities])?;
        let rates = read_finite(file, "Metal_free/Net_Cooling", &[helium, temperatures, densities])?;
        let electrons =
            read_finite(file, "Metal_free/Electron_density_over_n_h", &[helium, temperatures, densities])?;
        let solar = read_finite(file, "Solar/Electron_density_over_n_h", &[temperatures, densities])?;
        let mut metals: Vec<_> = solar.into_iter().map(|electrons| [electrons; METALS.len() + 1]).collect();
        for (place, (name, _)) in METALS.into_iter().enumerate() {
            let rates = read_finite(file, &format!("{name}/Net_Cooling"), &[temperatures, densities])?;
            metals.iter_mut().zip(rates).for_each(|(node, rate)| node[place] = scaled(rate));
        }
        Ok(Self {
            log_temperatures: kelvins.into_iter().map(|kelvins| [libm::log10f(kelvins)]).collect(),
            metal_free: rates
                .into_iter()
                .zip(electrons)
                .map(|(rate, electrons)| [scaled(rate), electrons])
                .collect(),
            metals,
        })
    }
}

fn read_redshifts(path: &str) -> Result<Axis, String> {
    let numbers: Vec<_> = TextTable::read(path)?.rows().flatten().copied().collect();
    let axis = Axis::new(numbers[1..].into()).filter(|axis| axis.len() as f64 == numbers[0]);
    axis.ok_or_else(|| {
        format!("{path}: must hold a count, and then that many ascending redshifts; unpack the tables again")
    })
}

impl Wiersma {
    pub fn read(
        setup: &Setup,
        folder: &str,
        reionisation_redshift: f64,
        ratios: FollowSilicon,
    ) -> Result<Self, String> {
        let folder = folder.trim_end_matches('/');
        let redshifts = read_redshifts(&format!("{folder}/redshifts.dat"))?;
        let open = |name: &str| setup.open_table(&format!("{folder}/z_{name}.hdf5"));
        let first = open(&format!("{:.3}", redshifts.nodes()[0]))?;
        let axes = Axes {
            helium: Axis::read(&first, "Metal_free/Helium_mass_fraction_bins", |share| share)?,
            log_energy: Axis::read(&first, "Metal_free/Temperature/Energy_density_bins", libm::log10)?,
            log_temperature: Axis::read(&first, "Solar/Temperature_bins", libm::log10)?,
            log_density: Axis::read(&first, "Solar/Hydrogen_density_bins", libm::log10)?,
        };
        const SOLAR: &str = "Header/Abundances/Solar_mass_fractions";
        let solar = first.read_shaped::<f64>(SOLAR, &[2 + METALS.len()])?;
        if !solar.iter().all(|&fraction| fraction > 0.0) {
            return Err(first.fault(SOLAR, "is not all positive"));
        }
        let mut per_fraction = std::array::from_fn(|metal| 1.0 / solar[2 + metal]);
        per_fraction[6] = ratios.sulphur_over_silicon * per_fraction[5];
        per_fraction[7] = ratios.calcium_over_silicon * per_fraction[5];

        let read = |name: String| Epoch::read(&open(&name)?, &axes);
        let epochs = redshifts
            .nodes()
            .iter()
            .map(|redshift| read(format!("{redshift:.3}")))
            .collect::<Result<_, _>>()?;
        let (early, neutral) = (read(format!("{:.3}nocompton", redshifts.last()))?, read("photodis".into())?);
        Ok(Self { axes, redshifts, epochs, early, neutral, reionisation_redshift, per_fraction })
    }
}

struct Located<'a> {
    axes: &'a Axes,
    parcel: Parcel,
    lacks_compton: bool,
    abundances: [f32; METALS.len()],
    log_temperatures: Blend<'a, 1>,
    metal_free: Blend<'a, 2>,
    metals: Blend<'a, { METALS.len() + 1 }>,
}

impl Law for Wiersma {
    fn curve(&self, parcel: &Parcel) -> impl Curve {
        let (axes, densities) = (&self.axes, self.axes.log_density.len());
        let (epochs, when, lacks_compton) = match parcel.redshift {
            z if z > self.reionisation_redshift => (std::slice::from_ref(&self.neutral), Place::FIRST, true),
            z if z > self.redshifts.last() => (std::slice::from_ref(&self.early), Place::FIRST, true),
            z => (&self.epochs[..], self.redshifts.locate(z), false),
        };
        let mut located = Located {
            axes,
            parcel: *parcel,
            lacks_compton,
            abundances: std::array::from_fn(|metal| {
                (parcel.fractions[METALS[metal].1] * self.per_fraction[metal]) as f32
            }),
            log_temperatures: Blend::new(densities),
            metal_free: Blend::new(densities),
            metals: Blend::new(densities),
        };
        let density = axes.log_density.locate(log10(parcel.hydrogen_density));
        let helium = axes.helium.locate(parcel.helium_share());
        for (epoch, weight) in when.corners().map(|(node, weight)| (&epochs[node], weight)) {
            located.metals.add(&epoch.metals, weight, density, 1);
            for (node, share) in helium.corners() {
                let start = |axis: &Axis| node * axis.len() * densities;
                located.log_temperatures.add(
                    &epoch.log_temperatures[start(&axes.log_energy)..],
                    weight * share,
                    density,
                    1,
                );
                located.metal_free.add(
                    &epoch.metal_free[start(&axes.log_temperature)..],
                    weight * share,
                    density,
                    1,
                );
            }
        }
        located
    }
}

impl Located<'_> {
    /// Beyond the table T ∝ u.
    fn log_temperature(&self, energy: f64) -> f32 {
        let (axis, log_energy) = (&self.axes.log_energy, log10(energy));
        self.log_temperatures.at(axis.locate(log_energy))[0] + axis.overshoot(log_energy) as f32
    }
}

impl Curve for Located<'_> {
    fn net_heating(&self, energy: f64) -> f64 {
        let log_temperature = self.log_temperature(energy);
        let place = self.axes.log_temperature.locate(log_temperature.into());
        let ([metal_free, electrons], [rates @ .., solar_electrons]) =
            (self.metal_free.at(place), self.metals.at(place));
        let metals: f32 = rates.iter().zip(self.abundances).map(|(rate, abundance)| rate * abundance).sum();
        let electron_ratio = if solar_electrons > 0.0 { electrons / solar_electrons } else { 1.0 };
        let compton = if self.lacks_compton {
            self.parcel.compton_heating(exp10(log_temperature), electrons.into())
        } else {
            0.0
        };
        compton - RATE_UNIT * f64::from(metal_free + electron_ratio * metals)
    }

    fn temperature(&self, energy: f64) -> f64 {
        exp10(self.log_temperature(energy))
    }

    fn electrons(&self, energy: f64) -> f64 {
        self.metal_free.at(self.axes.log_temperature.locate(self.log_temperature(energy).into()))[1].into()
    }
}
