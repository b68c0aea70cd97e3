//! The layout of the file.

use apus_galaxies::cgs::BOLTZMANN;
use apus_sdk::tables::TableFile;

use super::{COOLING, ELECTRONS, ELEMENTS, HEATING, Ploeckinger};
use crate::grid::{Axis, log10, read_finite};
use crate::models::FollowSilicon;

impl Ploeckinger {
    pub fn read(file: &TableFile, ratios: FollowSilicon) -> Result<Self, String> {
        let axis = |name: &str| Axis::read(file, &format!("TableBins/{name}Bins"), |node| node);
        let (redshift, log_energy, log_temperature) =
            (axis("Redshift")?, axis("InternalEnergy")?, axis("Temperature")?);
        let (log_metallicity, log_density) = (axis("Metallicity")?, axis("Density")?);
        let [epochs, energies, temperatures, metallicities, densities] =
            [&redshift, &log_energy, &log_temperature, &log_metallicity, &log_density].map(Axis::len);
        let by_energy = |dataset, channels| {
            read_finite(file, dataset, &[epochs, energies, metallicities, densities, channels])
        };

        let solar_metallicity = file.number("SolarMetallicity")?;
        let atomic_masses = file.read_shaped::<f64>("ElementMasses", &[ELEMENTS])?;
        if !atomic_masses[..ELEMENTS - 1].iter().chain([&solar_metallicity]).all(|&value| value > 0.0) {
            return Err(file.fault("SolarMetallicity or ElementMasses", "is not positive"));
        }

        // P = n_H k T/(X_H μ).
        let log_fractions = read_finite(file, "TotalMassFractions", &[metallicities, ELEMENTS])?;
        let balanced = |dataset| read_finite(file, dataset, &[epochs, metallicities, densities]);
        let states = balanced("ThermEq/Temperature")?.into_iter().zip(balanced("ThermEq/MeanParticleMass")?);
        let equilibrium = states.enumerate().map(|(node, (log_temperature, weight))| {
            let log_hydrogen = log_fractions[node / densities % metallicities * ELEMENTS];
            let log_particles = log_density.nodes()[node % densities] + log10(BOLTZMANN / f64::from(weight));
            [log_temperature, log_particles as f32 + log_temperature - log_hydrogen]
        });

        // Early editions lack the suffix.
        let electrons = ["Udep/ElectronFractions", "Udep/ElectronFractionsVol"];
        let electrons = electrons[usize::from(file.has(electrons[1]) || !file.has(electrons[0]))];
        Ok(Self {
            equilibrium: equilibrium.collect(),
            log_abundances: read_finite(file, "TotalAbundances", &[metallicities, ELEMENTS])?,
            cooling: by_energy("Udep/Cooling", COOLING)?,
            heating: by_energy("Udep/Heating", HEATING)?,
            electrons: by_energy(electrons, ELECTRONS)?,
            log_temperatures: read_finite(
                file,
                "Udep/T_from_U",
                &[epochs, energies, metallicities, densities],
            )?,
            hydrogen: read_finite(
                file,
                "Tdep/HydrogenFractionsVol",
                &[epochs, temperatures, metallicities, densities, 3],
            )?,
            redshift,
            log_energy,
            log_temperature,
            log_metallicity,
            log_density,
            solar_metallicity,
            atomic_masses,
            ratios,
        })
    }
}
