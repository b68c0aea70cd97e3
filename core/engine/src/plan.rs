//! All that can be settled, and refused, before a particle is read.

use apus_abi::declarations::Species;
use apus_config::Config;
use apus_host::Catalogue;
use apus_lanes::InstructionSet;
use apus_ranks::Ranks;

use crate::error::refuse;
use crate::output::Timetable;
use crate::setup::Setup;
use crate::start::Start;
use crate::{Observer, Result};

/// What gravity's trees take for each particle, roughly.
const TREE_BYTES: u64 = 45;
/// What a gravity mesh takes for each node, roughly.
const MESH_BYTES: u64 = 10;

/// What the command line says about a run, beyond its configuration.
#[derive(Clone, Copy, Debug)]
pub struct Options {
    /// The instruction set.
    pub instructions: InstructionSet,
    /// Replace the outputs of an earlier run.
    pub overwrite: bool,
    /// Write no snapshot, spectrum or checkpoint.
    pub no_io: bool,
}

/// A run whose models are loaded, and whose input and outputs have been checked.
pub struct Plan {
    pub(crate) setup: Setup,
    pub(crate) start: Start,
    pub(crate) timetable: Timetable,
}

impl Plan {
    /// Opens the initial conditions, creates the models, and says what the run will be.
    pub fn new(
        config: Config,
        catalogue: &Catalogue,
        options: Options,
        ranks: &Ranks,
        observer: &mut dyn Observer,
    ) -> Result<Self> {
        let start = Start::open(&config, observer)?;
        let setup = Setup::new(config, start.outline.clone(), catalogue, options.instructions)?;
        start.check(&setup)?;
        let timetable = Timetable::new(&setup, options.no_io)?;
        if !options.overwrite {
            timetable.check_fresh(&setup.config)?;
        }
        describe(&setup, ranks, observer)?;
        Ok(Self { setup, start, timetable })
    }
}

fn describe(setup: &Setup, ranks: &Ranks, observer: &mut dyn Observer) -> Result<()> {
    for (model, record) in setup.models.list.iter().zip(&setup.provenance) {
        let hash = record.hash.get(..16).unwrap_or(&record.hash);
        observer.note(&format!(
            "{}: {} {} ({}, SHA-256 {hash})",
            record.kind,
            model.name(),
            record.version,
            record.library
        ));
    }
    let outline = &setup.outline;
    let counts: Vec<_> = setup
        .species
        .iter()
        .map(|species| format!("{} {}", outline.counts[species.index()], species.name()))
        .collect();
    let space = match outline.box_size {
        Some(sides) if setup.config.initial_conditions.periodic => {
            format!("a periodic box of {:?}", &sides[..outline.dimension])
        }
        Some(sides) => format!("an open box of {:?}", &sides[..outline.dimension]),
        None => format!("open {}-D space", outline.dimension),
    };
    observer.note(&format!("{} particles in {space}", counts.join(", ")));

    let (needed, gibibytes) =
        (memory_needed(setup) / ranks.size() as f64, |bytes: f64| bytes / f64::from(1 << 30));
    if let Some(installed) = memory_installed().filter(|&installed| needed > installed) {
        refuse!(
            "each rank needs about {:.1} GiB, but this machine has {:.1} GiB; use more nodes, or fewer particles or mesh cells",
            gibibytes(needed),
            gibibytes(installed)
        );
    }
    observer.note(&format!("particles, trees and mesh take about {:.3} GiB on each rank", gibibytes(needed)));
    Ok(())
}

fn memory_needed(setup: &Setup) -> f64 {
    let tree = if setup.gravity.is_some() { TREE_BYTES } else { 0 };
    let of_species = |&species: &Species| {
        setup.outline.counts[species.index()] as f64
            * (setup.layout(species).kept.bytes() as u64 + tree) as f64
    };
    let mesh_side = setup.long_range().map_or(0.0, |long_range| long_range.settings.mesh_side as f64);
    setup.species.iter().map(of_species).sum::<f64>() + mesh_side.powi(3) * MESH_BYTES as f64
}

fn memory_installed() -> Option<f64> {
    let table = std::fs::read_to_string("/proc/meminfo").ok()?;
    let kibibytes =
        table.lines().find_map(|line| line.strip_prefix("MemTotal:"))?.split_whitespace().next()?;
    Some(1024.0 * kibibytes.parse::<f64>().ok()?)
}
