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
use bytemuck::Pod;
use rayon::prelude::*;

use super::chunk::{ENERGY_DATASET, blank, initial_energy, is_thermal};
use super::conventions::{self, Conversion, LENGTH, MASS};
use super::ids;
use super::types::{self, Loaded};
use crate::setup::{Outline, Setup};
use crate::space::motion::set_triples;
use crate::{Observer, Result};

const SMOOTHING_LENGTH_DATASETS: [&str; 2] = ["SmoothingLength", "SmoothingLengths"];
const ENERGY_DATASETS: [&str; 2] = [ENERGY_DATASET, "InternalEnergies"];
const ENTROPY_DATASETS: [&str; 2] = ["Entropy", "Entropies"];

pub struct File {
    reader: InitialConditions,
    /// The particles that are loaded, before any splitting or replication.
    pub outline: Outline,
    types: Vec<Loaded>,
    units: Conversion,
}

/// A field of a model, the dataset that fills it, and what the values are multiplied by.
struct Input<'a> {
    field: &'a Field,
    dataset: &'a str,
    factor: f64,
}

impl File {
    pub fn open(path: &Path, config: &Config, observer: &mut dyn Observer) -> Result<Self> {
        let mut reader = InitialConditions::open(path)?;
        reader.take_notes().iter().for_each(|note| observer.note(note));
        reader.take_warnings().iter().for_each(|text| observer.warn(&format!("{}: {text}", path.display())));
        let header = reader.header();
        conventions::check_epoch(path, header, config, observer)?;
        let units = Conversion::new(path, header, config, observer)?;
        let box_size = conventions::box_size(header, &units, config, observer)?;
        let types = types::choose(path, header, config, observer);
        let mut counts = [0; Species::COUNT];
        types.iter().for_each(|loaded| counts[loaded.species.index()] += loaded.count);

        let has_any = |names: [&str; 2]| names.iter().any(|name| reader.has(Species::Gas, name));
        let entropy_flag = config.hydro.as_ref().is_some_and(|hydro| hydro.initial_temperature == 0.0)
            && (header.entropy_flag || !has_any(ENERGY_DATASETS) && has_any(ENTROPY_DATASETS));
        if entropy_flag {
            observer.note("the gas has entropies in place of energies: taking them as P/rho^gamma");
        }
        let outline = Outline { dimension: header.dimension, box_size, counts, entropy_flag };
        Ok(Self { reader, outline, types, units })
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

    fn inputs<'a>(&self, setup: &'a Setup, loaded: &Loaded) -> Vec<Input<'a>> {
        let is_replaced = |field: &Field| is_thermal(field) && initial_energy(setup).is_some();
        let fields = setup.layout(loaded.species).fields.iter();
        let read = fields.filter(|field| !field.info.inputs.is_empty() && !is_replaced(field));
        read.filter_map(|field| self.input(setup, loaded.kind, field)).collect()
    }

    /// A field is also filled from the dataset that it is written to, so that a snapshot can start a run.
    fn input<'a>(&self, setup: &Setup, kind: Species, field: &'a Field) -> Option<Input<'a>> {
        let (info, holds_entropy) = (&field.info, is_thermal(field) && self.outline.entropy_flag);
        let entropies = ENTROPY_DATASETS.into_iter().filter(|_| holds_entropy);
        let mut names = info.inputs.iter().chain(&info.output).map(String::as_str).chain(entropies);
        let required = info.input_required.then_some(info.inputs[0].as_str());
        let dataset = names.find(|name| self.reader.has(kind, name)).or(required)?;
        let factor = if holds_entropy {
            let (mass, length) = (1.0 - setup.gamma, 3.0 * setup.gamma - 1.0);
            self.units.factor(&Dimensions { mass, length, time: -2.0, ..Dimensions::NONE })
        } else if is_thermal(field) && dataset != ENERGY_DATASET {
            // The energies of snapshots are comoving, and those of initial conditions physical.
            let a = self.reader.header().scale_factor.unwrap_or(1.0);
            self.units.factor(&field.dimensions) * libm::pow(a, field.dimensions.scale_factor)
        } else {
            self.units.factor(&field.dimensions)
        };
        Some(Input { field, dataset, factor })
    }

    /// The mass at which a type that has none fills a periodic box to the cosmology's density.
    fn implied_mass(&self, setup: &Setup, loaded: &Loaded) -> Option<f64> {
        let lacks_mass = setup.config.initial_conditions.periodic && !self.reader.has(loaded.kind, "Masses");
        let cosmology = setup.clock.cosmology.as_ref().filter(|_| lacks_mass)?;
        let (omegas, counts) = (cosmology.parameters(), self.reader.header().counts);
        let omega = match (loaded.kind, counts) {
            (Species::DarkMatter, [0, _, 0, 0, 0, 0, _]) => omegas.omega_cdm + omegas.omega_b,
            (Species::DarkMatter, [_, _, 0, 0, 0, 0, _]) => omegas.omega_cdm,
            (Species::Gas, [_, dark, 0, 0, 0, 0, _]) if dark > 0 => omegas.omega_b,
            _ => return None,
        };
        Some(omega * cosmology.critical_density_0() * self.outline.volume() / loaded.count as f64)
    }

    pub fn check(&self, setup: &Setup) -> Result<()> {
        for loaded in &self.types {
            let mut datasets = vec![("Coordinates", 3), ("Velocities", 3)];
            datasets.extend(self.implied_mass(setup, loaded).is_none().then_some(("Masses", 1)));
            datasets.extend(
                self.inputs(setup, loaded).iter().map(|input| (input.dataset, input.field.info.components)),
            );
            datasets
                .into_iter()
                .try_for_each(|(name, components)| self.reader.check(loaded.kind, name, components))?;
        }
        Ok(())
    }

    /// Collective.
    pub fn read(
        &self,
        setup: &Setup,
        ranks: &Ranks,
        observer: &mut dyn Observer,
        keep: &mut dyn FnMut(Species, Table),
    ) -> Result<()> {
        let numbering = ids::choose(&self.reader, &self.types, &setup.config, ranks, observer)?;
        for loaded in &self.types {
            let (kind, species, inputs) = (loaded.kind, loaded.species, self.inputs(setup, loaded));
            self.note_assumptions(setup, loaded, &inputs, observer);
            // HDF5 reads one chunk at a time, while the other threads convert theirs.
            let read = |reals: &mut Vec<f64>, rows: Range<u64>| -> Result<Table> {
                let mut table = blank(setup, species, (rows.end - rows.start) as usize);
                let ids = numbering.ids(&self.reader, loaded, rows.clone())?;
                table.get_mut(setup.columns(species).id).copy_from_slice(&ids);
                let mut part = Part { file: self, kind, rows, table: &mut table, reals };
                part.fill_runtime_fields(setup, loaded)?;
                inputs.iter().try_for_each(|input| part.fill_field(input))?;
                Ok(table)
            };
            let tables: Vec<_> = super::share(loaded.count, ranks)
                .collect::<Vec<_>>()
                .into_par_iter()
                .map_init(Vec::new, read)
                .collect();
            tables.into_iter().try_for_each(|table| table.map(|table| keep(species, table)))?;
        }
        Ok(())
    }

    fn note_assumptions(
        &self,
        setup: &Setup,
        loaded: &Loaded,
        inputs: &[Input],
        observer: &mut dyn Observer,
    ) {
        let kind = loaded.kind.index();
        if let Some(mass) = self.implied_mass(setup, loaded) {
            observer
                .note(&format!("type {kind} has no masses: taking {mass:e}, from the cosmology's density"));
        }
        for Input { field, dataset, .. } in inputs {
            if !field.info.inputs.iter().any(|usual| usual == dataset) {
                observer.note(&format!("type {kind} has no {}: taking {dataset}", field.info.inputs[0]));
            }
        }
    }
}

/// Some rows of one of the file's types, and the table that they go into.
struct Part<'a> {
    file: &'a File,
    kind: Species,
    rows: Range<u64>,
    table: &'a mut Table,
    /// Room for the values of one dataset.
    reals: &'a mut Vec<f64>,
}

/// Deals rows of values out to a column each.
fn spread<From: Copy, To: Pod>(
    values: &[From],
    table: &mut Table,
    columns: &[Column],
    convert: impl Fn(From) -> To,
) {
    match *columns {
        [column] => table.get_mut(column).iter_mut().zip(values).for_each(|(to, &from)| *to = convert(from)),
        [x, y, z] => set_triples(table, [x, y, z], values.as_chunks().0.iter().map(|row| row.map(&convert))),
        _ => {
            for (component, &column) in columns.iter().enumerate() {
                let rows = table.get_mut(column).iter_mut().zip(values.chunks_exact(columns.len()));
                rows.for_each(|(to, row)| *to = convert(row[component]));
            }
        }
    }
}

impl Part<'_> {
    fn fill_reals<To: Pod>(
        &mut self,
        dataset: &str,
        columns: &[Column],
        convert: impl Fn(f64) -> To,
    ) -> Result<()> {
        self.file.reader.read(self.kind, dataset, columns.len(), self.rows.clone(), self.reals)?;
        spread(self.reals, self.table, columns, convert);
        Ok(())
    }

    fn fill_integers<T: Number>(&mut self, dataset: &str, columns: &[Column]) -> Result<()> {
        let mut values = Vec::<T>::new();
        self.file.reader.read(self.kind, dataset, columns.len(), self.rows.clone(), &mut values)?;
        spread(&values, self.table, columns, |value| value);
        Ok(())
    }

    fn fill_runtime_fields(&mut self, setup: &Setup, loaded: &Loaded) -> Result<()> {
        let (File { reader, units, .. }, columns) = (self.file, setup.columns(loaded.species));
        let (length, speed, mass) = (units.factor(&LENGTH), units.velocity_factor(), units.factor(&MASS));
        let a = setup.clock.scale_factor(0);
        self.fill_reals("Coordinates", &columns.position, |x| x * length)?;
        self.fill_reals("Velocities", &columns.velocity, |v| (a * (v * speed)) as f32)?;
        match self.file.implied_mass(setup, loaded) {
            Some(implied) => self.table.get_mut(columns.mass).fill(implied as f32),
            None => self.fill_reals("Masses", &[columns.mass], |m| (m * mass) as f32)?,
        }
        let lengths = SMOOTHING_LENGTH_DATASETS.into_iter().find(|dataset| reader.has(self.kind, dataset));
        match setup.gas_if(loaded.species).zip(lengths) {
            Some((gas, dataset)) => {
                self.fill_reals(dataset, &[gas.columns.smoothing_length], |h| (h * length) as f32)
            }
            None => Ok(()),
        }
    }

    fn fill_field(&mut self, &Input { field, dataset, factor }: &Input) -> Result<()> {
        let columns = &field.columns;
        match field.info.element {
            Element::F32 => self.fill_reals(dataset, columns, |value| (value * factor) as f32),
            Element::F64 => self.fill_reals(dataset, columns, |value| value * factor),
            Element::U8 => self.fill_integers::<u8>(dataset, columns),
            Element::I32 => self.fill_integers::<i32>(dataset, columns),
            Element::U32 => self.fill_integers::<u32>(dataset, columns),
            Element::I64 => self.fill_integers::<i64>(dataset, columns),
            Element::U64 => self.fill_integers::<u64>(dataset, columns),
        }
    }
}
