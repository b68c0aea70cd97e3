//! Reading a file of initial conditions into internal units.

use std::ops::Range;
use std::path::Path;

use apus_abi::Dimensions;
use apus_abi::declarations::{Element, Species};
use apus_cells::{Column, Table};
use apus_config::Config;
use apus_host::Field;
use apus_io::{InitialConditions, MetadataGroup, Number};
use apus_ranks::Ranks;

use super::chunk::{Chunk, initial_energy, is_thermal};
use crate::error::refuse;
use crate::setup::{Outline, Setup};
use crate::{Observer, Result};

const LENGTH: Dimensions = Dimensions { length: 1.0, ..Dimensions::NONE };
const MASS: Dimensions = Dimensions { mass: 1.0, ..Dimensions::NONE };
const VELOCITY: Dimensions = Dimensions { length: 1.0, time: -1.0, ..Dimensions::NONE };
const SMOOTHING_LENGTH_DATASETS: [&str; 2] = ["SmoothingLength", "SmoothingLengths"];
/// The order in which particles are numbered when their IDs are not read.
const NUMBERING: [Species; 6] = [
    Species::DarkMatter,
    Species::Gas,
    Species::Sinks,
    Species::Stars,
    Species::BlackHoles,
    Species::Neutrinos,
];

pub struct File {
    reader: InitialConditions,
    /// The particles that are loaded, before any splitting or replication.
    pub outline: Outline,
    units: Conversion,
    reads_ids: bool,
}

/// From the file's units and conventions to the run's.
struct Conversion {
    file: apus_io::UnitSystem,
    internal: apus_io::UnitSystem,
    /// h, if the file's values carry its powers.
    hubble: f64,
}

impl Conversion {
    fn factor(&self, dimensions: &Dimensions) -> f64 {
        self.file.factor_to(&self.internal, dimensions)
            * libm::pow(self.hubble, -(dimensions.mass + dimensions.length + dimensions.time))
    }
}

/// Why a species is left out of a run, if it is.
fn reason_to_skip(species: Species, config: &Config) -> Option<&'static str> {
    let has_gravity = config.gravity.is_some() || config.physics.has("potential");
    match species {
        Species::Gas => config.hydro.is_none().then_some("hydrodynamics is off"),
        Species::Sinks => Some("Apus has no model for them"),
        Species::Stars => (!config.physics.stars).then_some("`physics.stars` (--stars) is off"),
        Species::BlackHoles => (!config.physics.black_hole_particles)
            .then_some("`physics.black_hole_particles` (--black-holes) is off"),
        _ => (!has_gravity).then_some("no gravity is on"),
    }
}

impl File {
    pub fn open(path: &Path, config: &Config, observer: &mut dyn Observer) -> Result<Self> {
        let mut reader = InitialConditions::open(path)?;
        reader.take_notes().iter().for_each(|note| observer.note(note));
        let (header, given, internal) =
            (reader.header(), &config.initial_conditions, config.units.factors().into());
        if let Some((redshift, cosmology)) =
            header.redshift.filter(|&redshift| redshift != 0.0).zip(config.cosmology.as_ref())
        {
            let expected = 1.0 / cosmology.scale_factor_begin - 1.0;
            if (redshift - expected).abs() >= 1e-3 * redshift.abs() {
                refuse!(
                    "{} is at redshift {redshift}, but the run starts at {expected}; set `cosmology.scale_factor_begin` (Cosmology:a_begin) to {}",
                    path.display(),
                    1.0 / (1.0 + redshift)
                );
            }
        }
        let hubble =
            config.cosmology.as_ref().filter(|_| given.remove_h_factors).map_or(1.0, |cosmology| cosmology.h);
        let units = Conversion { file: header.units.unwrap_or(internal), internal, hubble };

        let mut counts = header.counts;
        for species in Species::ALL.into_iter().filter(|species| header.counts[species.index()] > 0) {
            if let Some(reason) = reason_to_skip(species, config) {
                let count = std::mem::take(&mut counts[species.index()]);
                observer.warn(&format!(
                    "{}: its {count} {} particles are left out, because {reason}",
                    path.display(),
                    species.name()
                ));
            }
        }
        let has_ids = Species::ALL
            .into_iter()
            .all(|species| counts[species.index()] == 0 || reader.has(species, "ParticleIDs"));
        if !has_ids && !given.remap_ids {
            observer.note(&format!(
                "{}: ParticleIDs are missing, so all particles are numbered from 1",
                path.display()
            ));
        }
        let box_size = header.box_size.map(|sides| sides.map(|side| side * units.factor(&LENGTH)));
        let outline =
            Outline { dimension: header.dimension, box_size, counts, entropy_flag: header.entropy_flag };
        Ok(Self { reader, outline, units, reads_ids: has_ids && !given.remap_ids })
    }

    pub fn metadata(
        &mut self,
        config: &Config,
        observer: &mut dyn Observer,
    ) -> Result<Option<MetadataGroup>> {
        let group = self.reader.metadata_group(&config.initial_conditions.metadata_group)?;
        self.reader.take_notes().iter().for_each(|note| observer.note(note));
        Ok(group)
    }

    fn species(&self) -> impl Iterator<Item = Species> + use<> {
        let counts = self.outline.counts;
        Species::ALL.into_iter().filter(move |species| counts[species.index()] > 0)
    }

    /// The models' fields that the file fills, each with its dataset.
    fn inputs<'a>(&self, setup: &'a Setup, species: Species) -> impl Iterator<Item = (&'a Field, &'a str)> {
        let replaced = initial_energy(setup).is_some();
        setup.layout(species).fields.iter().filter(move |field| !(replaced && is_thermal(field))).filter_map(
            move |field| {
                let present = field.info.inputs.iter().find(|dataset| self.reader.has(species, dataset));
                Some((
                    field,
                    present.or(field.info.inputs.first().filter(|_| field.info.input_required))?.as_str(),
                ))
            },
        )
    }

    pub fn check(&self, setup: &Setup) -> Result<()> {
        for species in self.species() {
            let basics = [("Coordinates", 3), ("Velocities", 3), ("Masses", 1)]
                .into_iter()
                .chain(self.reads_ids.then_some(("ParticleIDs", 1)));
            for (dataset, components) in basics
                .chain(self.inputs(setup, species).map(|(field, dataset)| (dataset, field.info.components)))
            {
                self.reader.check(species, dataset, components)?;
            }
        }
        Ok(())
    }

    pub fn read(
        &mut self,
        setup: &Setup,
        ranks: &Ranks,
        observer: &mut dyn Observer,
        keep: &mut dyn FnMut(Species, Table),
    ) -> Result<()> {
        for species in self.species() {
            let lengths =
                SMOOTHING_LENGTH_DATASETS.into_iter().find(|dataset| self.reader.has(species, dataset));
            if species == Species::Gas && lengths.is_none() {
                observer.note(
                    "the initial conditions have no smoothing lengths, so they are found from the positions",
                );
            }
            for rows in super::share(self.outline.counts[species.index()], ranks) {
                let mut table = self.chunk(&setup.config, species, rows.clone())?.to_table(setup)?;
                let mut part = Part { file: self, species, rows, table: &mut table };
                if let Some((gas, dataset)) = setup.gas_if(species).zip(lengths) {
                    part.fill(dataset, &[gas.columns.smoothing_length], |h: f64| {
                        (h * self.units.factor(&LENGTH)) as f32
                    })?;
                }
                self.inputs(setup, species)
                    .try_for_each(|(field, dataset)| part.fill_field(field, dataset))?;
                keep(species, table);
            }
        }
        self.reader.take_notes().iter().for_each(|note| observer.note(note));
        Ok(())
    }

    fn chunk(&self, config: &Config, species: Species, rows: Range<u64>) -> Result<Chunk> {
        let reals = |dataset, components, factor: f64| -> Result<Vec<f64>> {
            let mut values = Vec::new();
            self.reader.read(species, dataset, components, rows.clone(), &mut values)?;
            values.iter_mut().for_each(|value| *value *= factor);
            Ok(values)
        };
        let vectors = |dataset, factor| reals(dataset, 3, factor).map(|values| values.as_chunks().0.to_vec());
        // Gadget's velocities are peculiar ones over √a.
        let gadget = config.cosmology.as_ref().filter(|_| config.initial_conditions.remove_velocity_factors);
        let velocity_factor = self.units.factor(&VELOCITY)
            * gadget.map_or(1.0, |cosmology| cosmology.scale_factor_begin.sqrt());
        let mut ids = Vec::new();
        if self.reads_ids {
            self.reader.read(species, "ParticleIDs", 1, rows.clone(), &mut ids)?;
        } else {
            let before = NUMBERING
                .iter()
                .take_while(|&&earlier| earlier != species)
                .map(|earlier| self.outline.counts[earlier.index()]);
            let first = 1 + before.sum::<u64>() * if species == Species::Background { 10 } else { 1 };
            ids.extend(rows.clone().map(|row| first + row));
        }
        let (positions, velocities) =
            (vectors("Coordinates", self.units.factor(&LENGTH))?, vectors("Velocities", velocity_factor)?);
        Ok(Chunk {
            species,
            positions,
            velocities,
            masses: reals("Masses", 1, self.units.factor(&MASS))?,
            ids,
            smoothing_length: 0.0,
        })
    }
}

/// Some rows of one species, and the table that they go into.
struct Part<'a> {
    file: &'a File,
    species: Species,
    rows: Range<u64>,
    table: &'a mut Table,
}

impl Part<'_> {
    fn fill<From: Number, To: bytemuck::Pod>(
        &mut self,
        dataset: &str,
        columns: &[Column],
        convert: impl Fn(From) -> To,
    ) -> Result<()> {
        let mut values = Vec::new();
        self.file.reader.read(self.species, dataset, columns.len(), self.rows.clone(), &mut values)?;
        for (component, &column) in columns.iter().enumerate() {
            let read = values.iter().skip(component).step_by(columns.len());
            self.table
                .get_mut(column)
                .iter_mut()
                .zip(read)
                .for_each(|(stored, &value)| *stored = convert(value));
        }
        Ok(())
    }

    fn fill_field(&mut self, field: &Field, dataset: &str) -> Result<()> {
        let (columns, factor) = (&field.columns, self.file.units.factor(&field.dimensions));
        match field.info.element {
            Element::F32 => self.fill(dataset, columns, |value: f64| (value * factor) as f32),
            Element::F64 => self.fill(dataset, columns, |value: f64| value * factor),
            Element::U8 => self.fill(dataset, columns, |value: u8| value),
            Element::I32 => self.fill(dataset, columns, |value: i32| value),
            Element::U32 => self.fill(dataset, columns, |value: u32| value),
            Element::I64 => self.fill(dataset, columns, |value: i64| value),
            Element::U64 => self.fill(dataset, columns, |value: u64| value),
        }
    }
}
