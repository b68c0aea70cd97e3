//! The `apus` command.

mod console;
mod fof;
mod halos;
mod ics;
#[cfg(feature = "linked")]
mod linked;
mod plugins;
mod power;
mod run;
mod stream;
mod threads;
mod timing;

use std::process::ExitCode;

use apus_config::Flags;
use clap::{Parser, Subcommand};

/// Any error that ends the command; its text names the cause and the remedy.
type Outcome<T = ()> = Result<T, Box<dyn std::error::Error>>;

#[derive(Parser)]
#[command(name = "apus", version, about)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run a simulation from a TOML file, or from a SWIFT parameter file with SWIFT's flags
    Run(Flags),
    /// Do all that a run does short of its first step, and write nothing
    Check {
        /// Check the keys and the choice of models, without opening the initial conditions
        #[arg(long)]
        config_only: bool,
        #[command(flatten)]
        flags: Flags,
    },
    /// Print a run file, with its flags and every default, as TOML
    Convert(Flags),
    /// Write the initial conditions that a run file would generate
    Ics(ics::Command),
    /// Find the friends-of-friends groups of a snapshot
    Fof(fof::Command),
    /// Find the haloes and subhaloes of a snapshot
    Halos(halos::Command),
    /// Measure power spectra of a snapshot
    Power(power::Command),
    /// Rebuild a snapshot, a particle's track or a lightcone from a run's data stream
    #[command(subcommand)]
    Stream(stream::Command),
    /// List and describe the models on offer
    #[command(subcommand)]
    Plugins(plugins::Command),
}

fn main() -> ExitCode {
    let outcome = match Arguments::parse().command {
        Command::Run(flags) => run::on_all_ranks(|ranks| run::run(&flags, ranks, flags.dry_run)),
        Command::Check { config_only: false, flags } => {
            run::on_all_ranks(|ranks| run::run(&flags, ranks, true))
        }
        Command::Check { config_only: true, flags } => run::check_config(&flags),
        Command::Convert(flags) => run::convert(&flags),
        Command::Ics(command) => run::on_all_ranks(|ranks| ics::execute(&command, ranks)),
        Command::Fof(command) => run::on_all_ranks(|ranks| fof::execute(command, ranks)),
        Command::Halos(command) => run::on_all_ranks(|ranks| halos::execute(command, ranks)),
        Command::Power(command) => run::on_all_ranks(|ranks| power::execute(command, ranks)),
        Command::Stream(command) => stream::execute(command),
        Command::Plugins(command) => plugins::execute(command),
    };
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            console::print_error(&*error);
            ExitCode::FAILURE
        }
    }
}
