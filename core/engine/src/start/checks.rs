//! Checks that need all the particles.

use apus_abi::declarations::Species;
use apus_cosmology::DeltaFCheck;
use apus_ranks::Ranks;
use serde::{Deserialize, Serialize};

use crate::Result;
use crate::error::refuse;
use crate::setup::Setup;
use crate::space::Space;
use crate::space::motion::triples;

/// The largest difference allowed between a density parameter and what the particles give.
const OMEGA_TOLERANCE: f64 = 1e-3;

/// The total mass of each species at the start.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Masses(pub [f64; Species::COUNT]);

impl Masses {
    /// More than the sum of the absolute masses will ever be: the scale of sums in fixed point.
    pub fn bound(&self) -> f64 {
        4.0 * self.0.iter().map(|mass| mass.abs()).sum::<f64>()
    }
}

/// Sums the masses, and checks them against the cosmology. Collective.
pub fn weigh(
    setup: &Setup,
    space: &Space,
    ranks: &Ranks,
    observer: &mut dyn crate::Observer,
) -> Result<Masses> {
    let mut masses = [0.0; Species::COUNT];
    let of_block = |block| {
        let mut masses = [0.0; Species::COUNT];
        for (species, table) in space.read(block).tables() {
            masses[species.index()] =
                table.get::<f32>(setup.columns(species).mass).iter().map(|&mass| f64::from(mass)).sum();
        }
        Ok(masses)
    };
    space
        .survey(ranks, of_block)?
        .iter()
        .for_each(|block| masses.iter_mut().zip(block).for_each(|(total, mass)| *total += mass));
    check_delta_f(setup, space, ranks)?;

    let has_mean_density = setup.gravity.is_some() && setup.config.initial_conditions.periodic;
    let Some(cosmology) = setup.clock.cosmology.as_ref().filter(|_| has_mean_density) else {
        return Ok(Masses(masses));
    };
    let omega = |species: &[Species]| {
        species.iter().map(|species| masses[species.index()]).sum::<f64>()
            / (setup.outline.volume() * cosmology.critical_density_0())
    };
    let (dark, baryons) = (
        omega(&[Species::DarkMatter, Species::Background]),
        omega(&[Species::Gas, Species::Stars, Species::Sinks, Species::BlackHoles]),
    );
    let parameters = cosmology.parameters();
    let mut comparisons =
        vec![("Omega_cdm + Omega_b", dark + baryons, parameters.omega_cdm + parameters.omega_b)];
    if setup.gas.is_some() && !setup.species.contains(&Species::Background) {
        comparisons
            .extend([("Omega_cdm", dark, parameters.omega_cdm), ("Omega_b", baryons, parameters.omega_b)]);
    }
    if setup
        .neutrinos
        .as_ref()
        .is_some_and(|neutrinos| neutrinos.method != apus_config::NeutrinoMethod::DeltaF)
    {
        comparisons.push(("Omega_nu", omega(&[Species::Neutrinos]), cosmology.omega_nu(1.0)));
    }
    for (name, found, expected) in comparisons {
        let both = format!("the particles give {name} = {found:.6}, and the cosmology {expected:.6}");
        if (found - expected).abs() > OMEGA_TOLERANCE {
            refuse!(
                "{both}; correct the density parameters or the units, or set `initial_conditions.remove_h_factors` (InitialConditions:cleanup_h_factors) to whether the file has Gadget's h"
            );
        }
        observer.note(&both);
    }
    Ok(Masses(masses))
}

fn check_delta_f(setup: &Setup, space: &Space, ranks: &Ranks) -> Result<()> {
    let Some(neutrinos) = setup.neutrinos.as_ref().filter(|neutrinos| neutrinos.is_weighted()) else {
        return Ok(());
    };
    let columns = setup.columns(Species::Neutrinos);
    let blocks = space.survey(ranks, |block| {
        let (contents, mut check) = (space.read(block), DeltaFCheck::default());
        let table = contents.table(Species::Neutrinos);
        for (&id, velocity) in
            table.get::<u64>(columns.id).iter().zip(triples::<f32>(table, columns.velocity))
        {
            check.add(
                &neutrinos.sampler,
                id,
                velocity.into_iter().map(f64::from).map(|v| v * v).sum::<f64>().sqrt(),
            );
        }
        Ok(check.sums)
    })?;
    let total =
        blocks.into_iter().map(|sums| DeltaFCheck { sums }).fold(DeltaFCheck::default(), DeltaFCheck::merged);
    Ok(total.verdict(&neutrinos.sampler)?)
}
