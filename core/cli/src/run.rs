//! `apus run`, `check` and `convert`.

use std::time::{Duration, Instant};

use apus_config::{Config, Flags, Input};
use apus_engine::{Ending, Observer, Options, Plan, Simulation};
use apus_host::{Catalogue, SearchPath};
use apus_lanes::InstructionSet;
use apus_ranks::Ranks;
use apus_tasks::Profile;

use crate::console::{self, Console};
use crate::{Outcome, timing};

/// Runs a command on every rank. An error on one ends them all.
pub fn on_all_ranks(command: impl FnOnce(&Ranks) -> Outcome) -> Outcome {
    let ranks = Ranks::start();
    match command(&ranks) {
        Err(error) if ranks.size() > 1 => {
            // Most errors strike all ranks at once. The lowest speaks first, and its abort silences the rest.
            std::thread::sleep(Duration::from_secs_f64((1.0 + ranks.rank() as f64).log2()));
            console::print_error(&*error);
            ranks.abort()
        }
        outcome => {
            ranks.finish();
            outcome
        }
    }
}

/// Reads a run file, and the models on its path.
pub fn configure(flags: &Flags, observer: &mut dyn Observer) -> Outcome<(Config, Catalogue)> {
    let input = Input::read(flags)?;
    let path = input.plugin_path();
    let catalogue = Catalogue::search(&SearchPath::standard([path.command_line.clone(), path.file.clone()]))?;
    catalogue.warnings.iter().for_each(|warning| observer.warn(warning));
    let config = input.resolve(&catalogue.infos())?;
    config.provenance.warnings.iter().for_each(|warning| observer.warn(warning));
    Ok((config, catalogue))
}

/// The best instruction set, or the one that `APUS_SIMD` names. All give the same bits.
pub fn instruction_set() -> Outcome<InstructionSet> {
    let Some(name) = std::env::var("APUS_SIMD").ok().filter(|name| !name.is_empty()) else {
        return Ok(InstructionSet::best());
    };
    InstructionSet::named(&name).ok_or_else(|| {
        let available: Vec<_> = InstructionSet::available().into_iter().map(InstructionSet::name).collect();
        format!(
            "APUS_SIMD is `{name}`, but this processor offers {}; choose one, or unset it",
            available.join(", ")
        )
        .into()
    })
}

/// Starts the pool, of which this thread is the first member.
pub fn start_threads(count: Option<usize>) -> Outcome<usize> {
    let count = count.unwrap_or_else(|| std::thread::available_parallelism().map_or(1, usize::from));
    let pool = rayon::ThreadPoolBuilder::new().num_threads(count).use_current_thread();
    pool.build_global().map_err(|error| format!("cannot start {count} threads ({error}); ask for fewer"))?;
    Ok(count)
}

/// Runs a simulation, or with `check_only` stops short of its first step.
pub fn run(flags: &Flags, ranks: &Ranks, check_only: bool) -> Outcome {
    let (began, console) = (Instant::now(), &mut Console::new(ranks.is_root(), flags.verbose > 0));
    if flags.restart {
        return Err("there is no checkpoint to restart from; run without --restart".into());
    }
    let (config, catalogue) = configure(flags, console)?;
    let (instructions, threads) = (instruction_set()?, start_threads(config.run.threads)?);
    let version = env!("CARGO_PKG_VERSION");
    console.note(&format!("Apus {version}: {} x {threads} threads, {}", ranks.size(), instructions.name()));

    let options = Options { instructions, overwrite: flags.overwrite, no_io: flags.no_io };
    let (plan, profile) = (Plan::new(config, &catalogue, options, ranks, console)?, Profile::new(false));
    let mut simulation = Simulation::load(plan, ranks, &profile, console)?;
    if check_only {
        console.note(&format!("{} is ready to run", flags.file.display()));
        return Ok(());
    }
    let ending = simulation.run(console)?;
    console.finish();
    let (steps, updates) = simulation.totals();
    let reason = match ending {
        Ending::Finished => "finished",
        Ending::StepLimit => "stopped at the step limit",
    };
    console.note(&format!("{reason} after {steps} steps and {updates} particle updates\n"));
    console.note(&timing::table(&profile, began.elapsed()));
    Ok(())
}

pub fn check_config(flags: &Flags) -> Outcome {
    let console = &mut Console::new(true, false);
    let (config, _) = configure(flags, console)?;
    config.models.iter().for_each(|model| console.note(&format!("{}: {}", model.kind, model.name)));
    console.note(&format!("the keys of {} are in order", flags.file.display()));
    Ok(())
}

pub fn convert(flags: &Flags) -> Outcome {
    let (config, _) = configure(flags, &mut Console::new(true, false))?;
    console::print(config.to_toml().trim_end());
    Ok(())
}
