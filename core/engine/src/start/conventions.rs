//! What the header of a file means for a run: its units, Gadget's factors, its time and its box.

use std::path::Path;

use apus_abi::Dimensions;
use apus_config::Config;
use apus_io::{IcHeader, UnitSystem};

use crate::error::refuse;
use crate::{Observer, Result};

pub const LENGTH: Dimensions = Dimensions { length: 1.0, ..Dimensions::NONE };
pub const MASS: Dimensions = Dimensions { mass: 1.0, ..Dimensions::NONE };
const VELOCITY: Dimensions = Dimensions { length: 1.0, time: -1.0, ..Dimensions::NONE };
const H_KEY: &str = "`initial_conditions.remove_h_factors` (InitialConditions:cleanup_h_factors)";
const VELOCITY_KEY: &str =
    "`initial_conditions.remove_velocity_factors` (InitialConditions:cleanup_velocity_factors)";
/// The relative difference up to which a value in a header is the run's.
const AGREEMENT: f64 = 1e-3;

/// From the file's units and conventions to the run's.
pub struct Conversion {
    file: UnitSystem,
    internal: UnitSystem,
    /// h if the file's values carry its powers, else 1.
    hubble: f64,
    /// √a if the file's velocities are peculiar ones over that, else 1.
    root_of_scale_factor: f64,
}

impl Conversion {
    pub fn new(path: &Path, header: &IcHeader, config: &Config, observer: &mut dyn Observer) -> Result<Self> {
        let (given, internal, path) =
            (&config.initial_conditions, config.units.factors().into(), path.display());
        let file = header.units.unwrap_or(internal);
        if file != internal {
            let UnitSystem { mass, length, time, .. } = file;
            observer
                .note(&format!("converting from the file's units: {mass:e} g, {length:e} cm and {time:e} s"));
        }
        let mut conversion = Self { file, internal, hubble: 1.0, root_of_scale_factor: 1.0 };
        let Some(cosmology) = &config.cosmology else {
            if let Some(h) = header.hubble.filter(|&h| header.follows_gadget && h != 1.0) {
                observer.note(&format!(
                    "the file's HubbleParam is {h}, but the run has no cosmology: taking h = 1"
                ));
            }
            return Ok(conversion);
        };
        let mut is_on = |switch: Option<bool>, key: &str| {
            if header.follows_gadget && switch.is_none() {
                observer.note(&format!("the file has Gadget's header: turning on {key}"));
            } else if header.follows_gadget && switch == Some(false) {
                observer.warn(&format!(
                    "{path} has Gadget's header, and such files usually need {key}, which is off"
                ));
            }
            switch.unwrap_or(header.follows_gadget)
        };
        if is_on(given.remove_velocity_factors, VELOCITY_KEY) {
            conversion.root_of_scale_factor = cosmology.scale_factor_begin.sqrt();
        }
        if is_on(given.remove_h_factors, H_KEY) {
            conversion.hubble = cosmology.h;
            if let Some(h) = header.hubble.filter(|h| (h / cosmology.h - 1.0).abs() > AGREEMENT) {
                let both = format!("{path} has HubbleParam = {h}, but `cosmology.h` is {}", cosmology.h);
                if given.remove_h_factors.is_none() {
                    refuse!("{both}; correct that, or set {H_KEY} to whether the file has factors of h");
                }
                observer.warn(&format!("{both}: taking the latter"));
            }
        }
        Ok(conversion)
    }

    pub fn factor(&self, dimensions: &Dimensions) -> f64 {
        self.file.factor_to(&self.internal, dimensions)
            * libm::pow(self.hubble, -(dimensions.mass + dimensions.length + dimensions.time))
    }

    pub fn velocity_factor(&self) -> f64 {
        self.factor(&VELOCITY) * self.root_of_scale_factor
    }
}

/// Compares the file's redshift or time with the start of the run.
pub fn check_epoch(
    path: &Path,
    header: &IcHeader,
    config: &Config,
    observer: &mut dyn Observer,
) -> Result<()> {
    let begin = config.span().begin;
    if config.cosmology.is_none() {
        let unit = header.units.map_or(1.0, |units| units.time / config.units.time);
        let differs = |time: &f64| *time != 0.0 && (begin / time - 1.0).abs() > AGREEMENT;
        if let Some(time) = header.time.map(|time| time * unit).filter(differs) {
            observer
                .note(&format!("the file's Time is {time}: starting at `time.begin` = {begin} nevertheless"));
        }
        return Ok(());
    }
    // Many writers leave the redshift at 0.
    let (Some(redshift), expected) = (header.redshift.filter(|&z| z != 0.0), 1.0 / begin - 1.0) else {
        return Ok(());
    };
    if (redshift - expected).abs() >= AGREEMENT * redshift.abs() {
        refuse!(
            "{} is at redshift {redshift}, but the run starts at {expected}; set `cosmology.scale_factor_begin` (Cosmology:a_begin) to {}",
            path.display(),
            1.0 / (1.0 + redshift)
        );
    }
    Ok(())
}

/// The box in internal units; `None` for open space.
pub fn box_size(
    header: &IcHeader,
    units: &Conversion,
    config: &Config,
    observer: &mut dyn Observer,
) -> Result<Option<[f64; 3]>> {
    let Some(given) = &config.initial_conditions.box_size else {
        if header.is_open_space {
            observer.note("the file is a snapshot of open space: ignoring its BoxSize");
            return Ok(None);
        }
        return Ok(header.box_size.map(|sides| sides.map(|side| side * units.factor(&LENGTH))));
    };
    let are_positive = given.iter().all(|&side| side > 0.0);
    Ok(match (&given[..], header.dimension) {
        ([0.0], _) => None,
        (&[side], _) => Some([side; 3]),
        (&[x, y], 2) if are_positive => Some([x, y, x.min(y)]),
        (&[x, y, z], 3) if are_positive => Some([x, y, z]),
        (_, dimension) => refuse!(
            "`initial_conditions.box_size` is {given:?}; give 0, one side, or a positive side for each of {dimension} axes"
        ),
    })
}
