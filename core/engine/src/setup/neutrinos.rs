//! The treatment of massive neutrinos.

use apus_abi::declarations::Species;
use apus_config::{Config, NeutrinoMethod};
use apus_cosmology::{Cosmology, LinearResponse, NeutrinoSampler, TransferTables};

use super::Outline;
use crate::Result;
use crate::error::refuse;
use crate::time::Clock;

/// The neutrino particles of a run.
pub struct Neutrinos {
    pub sampler: NeutrinoSampler,
    pub method: NeutrinoMethod,
    pub speed_of_light: f64,
}

impl Neutrinos {
    pub(super) fn new(config: &Config, outline: &Outline, clock: &Clock) -> Result<Option<Self>> {
        let count = outline.counts[Species::Neutrinos.index()];
        let (Some(given), Some(cosmology)) = (&config.neutrinos, &clock.cosmology) else {
            if count > 0 {
                refuse!(
                    "there are neutrino particles, but no cosmology with massive neutrinos; give their masses, or remove them"
                );
            }
            return Ok(None);
        };
        let needs_particles =
            !matches!(given.method, NeutrinoMethod::LinearResponse | NeutrinoMethod::Background);
        if needs_particles != (count > 0) {
            let (method, others) = (
                given.method.name(),
                if count > 0 { "`delta-f` or `particles`" } else { "`linear-response` or `background`" },
            );
            refuse!(
                "the neutrino method `{method}` does not go with {count} neutrino particles; choose {others}"
            );
        }
        let has_mesh = config.gravity.as_ref().is_some_and(|gravity| gravity.mesh.is_some());
        if matches!(given.method, NeutrinoMethod::LinearResponse | NeutrinoMethod::DeltaFMeshOnly)
            && !has_mesh
        {
            refuse!(
                "the neutrino method `{}` acts on the mesh; turn on self-gravity in a periodic box",
                given.method.name()
            );
        }
        if !needs_particles {
            return Ok(None);
        }
        let sampler = NeutrinoSampler::new(cosmology, given.random_seed, outline.volume(), count)?;
        Ok(Some(Self { sampler, method: given.method, speed_of_light: cosmology.constants().speed_of_light }))
    }

    pub fn is_weighted(&self) -> bool {
        self.method != NeutrinoMethod::Particles
    }

    /// The δf weight of a particle with this stored velocity; 1 without that method.
    pub fn weight(&self, id: u64, velocity: [f32; 3]) -> f64 {
        if self.is_weighted() { self.sampler.weight(id, speed_squared(velocity).sqrt()) } else { 1.0 }
    }

    /// What keeps a particle below the speed of light: the factor on its drift.
    #[inline]
    pub fn drift_factor(&self, scale_factor: f64, velocity: [f32; 3]) -> f64 {
        apus_cosmology::relativistic_drift_factor(scale_factor, speed_squared(velocity), self.speed_of_light)
    }
}

fn speed_squared(velocity: [f32; 3]) -> f64 {
    velocity.into_iter().map(|component| f64::from(component) * f64::from(component)).sum()
}

/// The transfer functions of the linear-response method, if the run uses it.
pub fn linear_response(config: &Config, cosmology: &Cosmology) -> Result<Option<LinearResponse>> {
    let Some(given) = config.neutrinos.as_ref().and_then(|neutrinos| neutrinos.linear_response.as_ref())
    else {
        return Ok(None);
    };
    let file = apus_io::TableFile::open(&given.file)?;
    let per_length = file.length_unit()?.map_or(1.0, |unit| config.units.length / unit);
    let wavenumbers: Vec<_> =
        file.reals(&given.wavenumber_dataset)?.values.iter().map(|k| k * per_length).collect();
    let tables = TransferTables {
        redshifts: &file.reals(&given.redshift_dataset)?.values,
        wavenumbers: &wavenumbers,
        delta_cdm: &file.reals(&given.cdm_dataset)?.values,
        delta_baryon: &file.reals(&given.baryon_dataset)?.values,
        delta_nu: &file.reals(&given.neutrino_dataset)?.values,
    };
    match LinearResponse::new(cosmology, &tables, given.fixed_background_density) {
        Ok(response) => Ok(Some(response)),
        Err(error) => refuse!("{}: {error}", given.file.display()),
    }
}
