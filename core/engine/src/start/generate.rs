//! The built-in cosmological initial conditions.

use apus_abi::declarations::Species;
use apus_config::{Config, NeutrinoMethod, Spectrum};
use apus_cosmology::{Cosmology, LinearSpectrum, NeutrinoClustering, NeutrinoSampler};
use apus_io::MetadataGroup;
use apus_mesh::{InitialField, InitialSettings};
use apus_ranks::Ranks;

use super::Chunk;
use crate::Result;
use crate::error::refuse;
use crate::setup::{self, Outline};

/// Makes particles by second-order Lagrangian perturbation theory.
pub struct Generator {
    settings: apus_config::Generator,
    cosmology: Cosmology,
    spectrum: LinearSpectrum,
    group_name: String,
}

impl Generator {
    /// Checks the settings, and reads the spectrum.
    pub fn new(config: &Config, settings: &apus_config::Generator) -> Result<Self> {
        let Some(cosmology) = setup::cosmology(config)? else {
            refuse!(
                "generated initial conditions need a cosmology; include one of the presets, such as planck-2018"
            )
        };
        let spectrum = match &settings.spectrum {
            Spectrum::EisensteinHu { sigma_8, spectral_index } => {
                LinearSpectrum::eisenstein_hu(&cosmology, *spectral_index, *sigma_8)?
            }
            Spectrum::Table(file) => {
                match LinearSpectrum::from_table(&cosmology, &apus_config::text::read(file)?) {
                    Ok(spectrum) => spectrum,
                    Err(error) => refuse!("{}: {error}", file.display()),
                }
            }
        };
        if settings.gas && cosmology.omegas().baryons <= 0.0 {
            refuse!(
                "gas is to be generated, but `cosmology.omega_baryon` is 0; raise it, or generate no gas"
            );
        }
        Ok(Self {
            settings: settings.clone(),
            cosmology,
            spectrum,
            group_name: config.initial_conditions.metadata_group.clone(),
        })
    }

    /// The box and the numbers of particles.
    pub fn outline(&self) -> Outline {
        let (settings, mut counts) = (&self.settings, [0; Species::COUNT]);
        let cube = |side: usize| (side as u64).saturating_pow(3);
        counts[Species::DarkMatter.index()] = cube(settings.particles_per_side);
        counts[Species::Gas.index()] = if settings.gas { cube(settings.particles_per_side) } else { 0 };
        counts[Species::Neutrinos.index()] = cube(settings.neutrino_particles_per_side);
        Outline { dimension: 3, box_size: Some([settings.box_size; 3]), counts, entropy_flag: false }
    }

    /// The record of the settings that snapshots carry.
    pub fn metadata(&self) -> MetadataGroup {
        let settings = &self.settings;
        let mut attributes = vec![
            ("Generator".into(), concat!("Apus ", env!("CARGO_PKG_VERSION"), ", 2LPT").into()),
            ("Random seed".into(), [settings.random_seed].into()),
            ("Particles per side".into(), [settings.particles_per_side as u64].into()),
            ("Starting scale factor".into(), [self.cosmology.parameters().a_begin].into()),
            ("Fixed amplitudes".into(), settings.fixed_amplitudes.into()),
            ("Paired".into(), settings.paired.into()),
        ];
        attributes.extend(match &settings.spectrum {
            Spectrum::EisensteinHu { sigma_8, spectral_index } => {
                vec![
                    ("Spectrum".into(), "Eisenstein & Hu".into()),
                    ("sigma_8".into(), [*sigma_8].into()),
                    ("n_s".into(), [*spectral_index].into()),
                ]
            }
            Spectrum::Table(file) => vec![("Spectrum".into(), file.display().to_string().into())],
        });
        MetadataGroup::new(&self.group_name, attributes)
    }

    /// Hands over this rank's share of the particles, species by species in the order of their IDs. Collective.
    pub fn generate(
        &self,
        config: &Config,
        ranks: &Ranks,
        keep: &mut dyn FnMut(Chunk) -> Result<()>,
    ) -> Result<()> {
        let (settings, outline, omegas) = (&self.settings, self.outline(), self.cosmology.omegas());
        let response = setup::linear_response(config, &self.cosmology)?;
        let clustering = match (&response, config.neutrinos.as_ref().map(|neutrinos| neutrinos.method)) {
            (Some(response), _) => NeutrinoClustering::Response(response),
            (_, None | Some(NeutrinoMethod::Background)) => NeutrinoClustering::Smooth,
            _ => NeutrinoClustering::Particles,
        };
        let lattice = InitialSettings {
            box_side: settings.box_size,
            side: settings.particles_per_side,
            seed: settings.random_seed,
            fixed_amplitude: settings.fixed_amplitudes,
            inverted: settings.paired,
            second_order: true,
        };
        let field = InitialField::new(&lattice, &self.cosmology, &self.spectrum, clustering, ranks)?;

        // With gas, the two lattices interlock as a body-centred one.
        let lattices = match settings.gas {
            true => vec![
                (Species::DarkMatter, 0.25, omegas.matter - omegas.baryons),
                (Species::Gas, 0.75, omegas.baryons),
            ],
            false => vec![(Species::DarkMatter, 0.5, omegas.matter)],
        };
        let (count, mut first_id) = (outline.counts[Species::DarkMatter.index()], 1);
        for (species, offset, omega) in lattices {
            let (lattice, mass) = (
                field.lattice(offset, ranks),
                omega * self.cosmology.critical_density_0() * outline.volume() / count as f64,
            );
            for rows in super::share(count, ranks) {
                let range = rows.start as usize..rows.end as usize;
                let (positions, velocities) =
                    (lattice.positions(range.clone()).collect(), lattice.velocities(range.clone()).collect());
                keep(Chunk {
                    species,
                    positions,
                    velocities,
                    masses: vec![mass; range.len()],
                    ids: rows.map(|row| first_id + row).collect(),
                })?;
            }
            first_id += count;
        }
        self.generate_neutrinos(config, ranks, first_id, keep)
    }

    /// A uniform lattice with thermal velocities: at the start, neutrinos are taken to be unperturbed.
    fn generate_neutrinos(
        &self,
        config: &Config,
        ranks: &Ranks,
        first_id: u64,
        keep: &mut dyn FnMut(Chunk) -> Result<()>,
    ) -> Result<()> {
        let (outline, side) = (self.outline(), self.settings.neutrino_particles_per_side as u64);
        let count = outline.counts[Species::Neutrinos.index()];
        if count == 0 {
            return Ok(());
        }
        let seed = config.neutrinos.as_ref().map_or(0, |neutrinos| neutrinos.random_seed);
        let (sampler, a) = (
            NeutrinoSampler::new(&self.cosmology, seed, outline.volume(), count)?,
            self.cosmology.parameters().a_begin,
        );
        let site = |row: u64| {
            [row / side / side, row / side % side, row % side]
                .map(|index| index as f64 * self.settings.box_size / side as f64)
        };
        super::share(count, ranks).try_for_each(|rows| {
            let ids: Vec<_> = rows.clone().map(|row| first_id + row).collect();
            let velocities =
                ids.iter().map(|&id| sampler.initial_velocity(id).map(|component| component / a)).collect();
            let masses = ids.iter().map(|&id| sampler.mass(id)).collect();
            keep(Chunk {
                species: Species::Neutrinos,
                positions: rows.map(site).collect(),
                velocities,
                masses,
                ids,
            })
        })
    }
}
