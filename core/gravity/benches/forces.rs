//! Time, memory and error of a force step on one core. Words on the command line select cases, and
//! `APUS_SIMD` the instruction set.

#[path = "../tests/support/mod.rs"]
mod support;

use std::hint::black_box;
use std::time::Instant;

use apus_gravity::{BlockTree, Bodies, Settings, Targets, Workspace};
use apus_lanes::InstructionSet;
use support::System;
use support::distributions::{clustered, periodic_settings, plummer};
use support::exact::Reference;

const BLOCK_SIZE: usize = 2048;
const REPEATS: usize = 5;
const SAMPLES: usize = 1500;

/// The seconds of the fastest repeat. Each is short, so that other processes seldom disturb them all.
fn seconds(mut work: impl FnMut()) -> f64 {
    let time = |_| {
        let start = Instant::now();
        work();
        start.elapsed().as_secs_f64()
    };
    (0..REPEATS).map(time).fold(f64::MAX, f64::min)
}

fn measure(name: &str, instructions: InstructionSet, bodies: &Bodies, settings: Settings) {
    let mut system = System::on(instructions, bodies, settings, BLOCK_SIZE);
    let workspace = &mut Workspace::default();
    // In a periodic box, the force with a split at an eighth of the box stands for the whole force.
    let whole = if settings.periodic.is_some() { periodic_settings(10) } else { settings };
    let previous = System::new(bodies, whole, BLOCK_SIZE).first_pass();
    let (mut build, mut refresh) = (0.0, 0.0);
    for block in 0..system.trees.len() {
        let bodies = system.block_bodies(block);
        build += seconds(|| system.trees[block] = BlockTree::build(&system.solver, &bodies, 0.0, workspace));
        refresh += seconds(|| system.trees[block].refresh(&system.solver, &bodies, 0.0, workspace));
    }
    let count = bodies.len() as f64;
    let bytes = system.trees.iter().map(BlockTree::size_in_bytes).sum::<usize>() as f64;
    println!(
        "{name}, per body: build {:.0} ns, refresh {:.0} ns, {:.1} bytes",
        1e9 * build / count,
        1e9 * refresh / count,
        bytes / count
    );

    for stride in [1, 11, 121, 1331] {
        let is_active = |body| body % stride == 0;
        let mut solve = 0.0;
        for block in 0..system.trees.len() {
            let (rows, norms) = system.targets(block, &previous, is_active);
            let targets = Targets { block, rows: &rows, previous_accelerations: Some(&norms) };
            solve +=
                seconds(|| _ = black_box(system.solver.solve(&system.top, &system, targets, 0.0, workspace)));
        }
        let (active, counts) = (bodies.len().div_ceil(stride), workspace.take_counts());
        let each = |total: u64| total as f64 / (active * REPEATS) as f64;
        print!(
            "  1 in {stride:<4} active: {:6.0} ns, {:4.0} pairs, {:5.1} M2P, {:5.1} M2L, {:.2} clusters each",
            1e9 * solve / active as f64,
            each(counts.pairs),
            each(counts.multipoles),
            each(counts.translations),
            each(counts.clusters),
        );
        if active < SAMPLES {
            println!();
            continue;
        }
        let reference = Reference::new(bodies, &settings, stride * (active / SAMPLES));
        let errors = reference.errors_over(&system.solve(Some(&previous), is_active), Some(&previous));
        println!(
            "; force error {:.1e} (median), {:.1e} (99%); potential {:.1e}",
            errors.force_50, errors.force_99, errors.potential_99
        );
    }
}

fn main() {
    let named = |name: String| {
        InstructionSet::named(&name).expect("APUS_SIMD names an instruction set of this processor")
    };
    let instructions = std::env::var("APUS_SIMD").map_or(InstructionSet::best(), named);
    let words: Vec<_> = std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    println!("instruction set: {}", instructions.name());
    for side in [32usize, 64] {
        for (kind, bodies, settings) in [
            ("plummer", plummer(side.pow(3), 1), Settings::default()),
            ("clustered-open", clustered(side.pow(3), 1), Settings::default()),
            ("clustered-periodic", clustered(side.pow(3), 1), periodic_settings(2 * side)),
        ] {
            let name = format!("{kind}-{side}");
            if words.is_empty() || words.iter().any(|word| name.contains(word)) {
                measure(&name, instructions, &bodies, settings);
            }
        }
    }
}
