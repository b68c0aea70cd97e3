//! A model on trial, and the stirred box of particles that it is tried on.

use std::collections::BTreeSet;

use apus_abi::Dimensions;
use apus_abi::declarations::{ModelInfo, ParameterInfo, Species, ValueKind};
use apus_abi::plan::Stage;
use apus_host::{Catalogue, Entry};
use apus_sdk::bench::{Bench, Builder, lattice};
use apus_sdk::random::{Process, uniform};
use apus_sdk::services;
use serde_json::Value;

use super::Options;
use crate::Outcome;

pub const SIDE: usize = 8;
const GAMMA: f64 = 5.0 / 3.0;

/// The factors by which a change of units multiplies masses, lengths, times, currents and temperatures.
#[derive(Clone, Copy)]
pub struct Scale(pub [f64; 5]);

impl Scale {
    pub const SAME: Self = Self([1.0; 5]);

    /// The factor of a quantity with this unit.
    pub fn of(self, unit: &str) -> f64 {
        let exponents = Dimensions::parse(unit, GAMMA).unwrap_or_default().base_exponents();
        self.0.into_iter().zip(exponents).map(|(factor, exponent)| factor.powf(exponent)).product()
    }

    /// A text carries its own unit, and stays as it is.
    fn apply(self, value: &Value, parameter: &ParameterInfo) -> Value {
        match value {
            Value::Array(items) => items.iter().map(|item| self.apply(item, parameter)).collect(),
            Value::Number(number) if parameter.value != ValueKind::Integer => {
                number.as_f64().map(|number| number * self.of(&parameter.unit)).into()
            }
            _ => value.clone(),
        }
    }
}

/// The values of a field, or of a result of a service.
pub struct Series {
    pub name: String,
    pub unit: String,
    pub values: Vec<f64>,
}

pub struct Specimen<'a> {
    pub model: &'a ModelInfo,
    pub options: &'a Options,
    /// The model with its companions, the scheme first.
    company: Vec<&'a Entry>,
}

/// A value for a parameter that has no default.
fn guess(parameter: &ParameterInfo) -> Option<Value> {
    let least = parameter.minimum.map_or(1.0, |least| if least < 1.0 { 1.0 } else { 2.0 * least });
    let number = least.min(parameter.maximum.unwrap_or(f64::INFINITY));
    match parameter.value {
        ValueKind::Real => Some(number.into()),
        ValueKind::Integer => Some((number as i64).into()),
        ValueKind::Triple => Some(vec![number; 3].into()),
        _ => None,
    }
}

/// A number between −1 and 1 for each particle and purpose.
pub fn noise(row: usize, purpose: usize) -> f64 {
    2.0 * uniform(0, row as u64, purpose as u64, Process::named("trial")) - 1.0
}

impl<'a> Specimen<'a> {
    pub fn new(model: &'a ModelInfo, catalogue: &'a Catalogue, options: &'a Options) -> Outcome<Self> {
        let mut company = Vec::new();
        for choice in &options.with {
            let found = choice.split_once('=').and_then(|(kind, name)| catalogue.find(kind, name));
            company.push(found.ok_or(format!(
                "--with {choice} names no model; write KIND=NAME, as `apus plugins list` has them"
            ))?);
        }
        company.retain(|entry| entry.info != *model);
        company.extend(catalogue.find(&model.kind, &model.name));
        company.sort_by_key(|entry| entry.info.kind != "hydro");
        Ok(Self { model, options, company })
    }

    fn given(&self, parameter: &ParameterInfo) -> Option<&Value> {
        self.options.set.iter().rfind(|(key, _)| *key == parameter.name).map(|(_, value)| value)
    }

    /// The required parameters that nobody has set, each with the value tried.
    pub fn guesses(&self) -> Vec<String> {
        let open = self
            .model
            .parameters
            .iter()
            .filter(|parameter| parameter.required && self.given(parameter).is_none());
        open.filter_map(|parameter| Some(format!("{} = {}", parameter.name, guess(parameter)?))).collect()
    }

    pub fn builder(&self, scale: Scale) -> Builder {
        let base = |index: usize| self.options.units.get(index).unwrap_or(&1.0) / scale.0[index];
        let side = self.options.size * scale.of("L");
        let mut builder =
            Bench::builder().units([0, 1, 2, 3, 4].map(base)).gamma(GAMMA).periodic_box([side; 3]);
        for Entry { info, library } in &self.company {
            builder = builder.library(library.for_bench()).model(&format!("{}={}", info.kind, info.name));
            for parameter in &info.parameters {
                let value = self.given(parameter).or(parameter.default.as_ref()).cloned();
                if let Some(value) = value.or_else(|| guess(parameter).filter(|_| parameter.required)) {
                    builder = builder.parameter(&parameter.name, scale.apply(&value, parameter));
                }
            }
        }
        builder
    }

    /// The gas, and the other species that the model names.
    pub fn species(&self) -> Result<BTreeSet<Species>, String> {
        let bench = self.builder(Scale::SAME).build(&[[0.0; 3]])?;
        let hooks = bench.plans().flat_map(|plan| &plan.hooks);
        Ok(hooks.map(|hook| hook.species).chain([Species::Gas]).collect())
    }

    /// The time in which the particles cross the box.
    pub fn crossing_time(&self) -> f64 {
        self.options.size / self.options.energy.sqrt()
    }

    /// Particles of uneven masses and energies, in transonic random motion.
    pub fn stirred(&self, builder: &Builder, scale: Scale) -> Result<Bench, String> {
        let side = self.options.size * scale.of("L");
        let positions: Vec<_> = lattice(SIDE, 3, 0.6).iter().map(|point| point.map(|x| side * x)).collect();
        let mut bench = builder.build(&positions)?;
        let (density, energy) =
            (self.options.density * scale.of("M L^-3"), self.options.energy * scale.of("L^2 t^-2"));
        let (spacing, uneven) = (side / SIDE as f64, |row, purpose| 1.0 + 0.3 * noise(row, purpose));
        bench.set("mass", |row| density * spacing.powi(3) * uneven(row, 0));
        bench.set_vectors("velocity", |row| [1, 2, 3].map(|axis| energy.sqrt() * noise(row, axis)));
        bench.set_time(self.crossing_time() * scale.of("t"));

        let inputs = bench.fields().filter(|field| !field.inputs.is_empty() && field.components == 1);
        for field in inputs.cloned().collect::<Vec<_>>() {
            let is_thermal = field.inputs.iter().any(|dataset| dataset == "InternalEnergy");
            let typical = if is_thermal { energy } else { 0.5 * scale.of(&field.unit) };
            bench.set(&field.name, |row| typical * uneven(row, 4));
        }
        let vectors = bench.fields().filter(|field| field.input_required && field.components == 3);
        for field in vectors.cloned().collect::<Vec<_>>() {
            bench.set_vectors(&field.name, |row| {
                [5, 6, 7].map(|axis| scale.of(&field.unit) * noise(row, axis))
            });
        }
        let has_scheme = self.company[0].info.kind == "hydro";
        if !has_scheme && bench.has("density") {
            let (density, energy) = (|row| density * uneven(row, 0), |row| energy * uneven(row, 4));
            let pressure = |row| (GAMMA - 1.0) * density(row) * energy(row);
            bench
                .fill("smoothing_length", 1.2 * spacing)
                .set("density", density)
                .set("internal_energy", energy);
            bench.set("pressure", pressure).set("entropy", |row| pressure(row) / density(row).powf(GAMMA));
        }
        Ok(bench)
    }

    /// A step that all criteria allow.
    pub fn step_length(&self, bench: &Bench, scale: Scale) -> f64 {
        bench.get("time_step_limit").into_iter().fold(0.01 * self.crossing_time() * scale.of("t"), f64::min)
    }

    /// What the model offers of the services of an equation of state, over a range of states.
    pub fn gas_law(&self, bench: &Bench, scale: Scale) -> Result<Vec<Series>, String> {
        const ENERGY: &str = "L^2 t^-2";
        const ENTROPY: &str = "M^(1-gamma) L^(3gamma-1) t^-2";
        let offers = |name: &str| bench.plans().flat_map(|plan| &plan.offers).any(|offer| offer.name == name);
        let mut all: Vec<Series> = Vec::new();
        let mut note =
            |name: &str, unit: &str, value: f64| match all.iter_mut().find(|series| series.name == name) {
                Some(series) => series.values.push(value),
                None => all.push(Series { name: name.into(), unit: unit.into(), values: vec![value] }),
            };
        for row in (0..SIDE * SIDE).filter(|_| offers("state_from_energy")) {
            let density = self.options.density * scale.of("M L^-3") * noise(row, 0).exp();
            let energy = self.options.energy * scale.of(ENERGY) * noise(row, 1).exp();
            let entropy = (GAMMA - 1.0) * energy / density.powf(GAMMA - 1.0);
            let [pressure, sound_speed] = bench.call(services::STATE_FROM_ENERGY, [density, energy])?;
            note("pressure of state_from_energy", "M L^-1 t^-2", pressure);
            note("sound speed of state_from_energy", "L t^-1", sound_speed);
            if offers("state_from_entropy") {
                let [pressure, sound_speed] = bench.call(services::STATE_FROM_ENTROPY, [density, entropy])?;
                note("pressure of state_from_entropy", "M L^-1 t^-2", pressure);
                note("sound speed of state_from_entropy", "L t^-1", sound_speed);
            }
            if offers("entropy_from_energy") {
                note(
                    "entropy_from_energy",
                    ENTROPY,
                    bench.call(services::ENTROPY_FROM_ENERGY, [density, energy])?[0],
                );
            }
            if offers("energy_from_entropy") {
                note(
                    "energy_from_entropy",
                    ENERGY,
                    bench.call(services::ENERGY_FROM_ENTROPY, [density, entropy])?[0],
                );
            }
        }
        Ok(all)
    }

    /// All fields and results after a start, two steps and an output.
    pub fn exercise(&self, builder: &Builder, scale: Scale) -> Result<Vec<Series>, String> {
        let mut all = Vec::new();
        for species in self.species()? {
            let mut bench = self.stirred(&builder.clone().species(species), scale)?;
            bench.start()?;
            for _ in 0..2 {
                bench.step(self.step_length(&bench, scale))?;
            }
            bench.run(Stage::Output)?;
            all.extend(self.gas_law(&bench, scale)?);
            all.extend(bench.fields().map(|field| Series {
                name: field.name.clone(),
                unit: field.unit.clone(),
                values: bench.values(&field.name),
            }));
        }
        Ok(all)
    }
}
