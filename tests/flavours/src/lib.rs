//! Tests that every shipped SPH flavour must pass. They have a crate of their own, so that no plugin
//! depends on another.
#![cfg(test)]

mod conservation;
mod floors;
mod gradients;
mod scaling;

use apus_sdk::bench::{Bench, Builder, lattice};
use apus_sdk::random::{Process, uniform};
use {
    apus_anarchy_pu as _, apus_gadget2 as _, apus_gasoline as _, apus_minimal as _, apus_phantom as _,
    apus_pressure_energy as _, apus_pressure_energy_monaghan as _, apus_pressure_entropy as _,
    apus_sphenix as _,
};

const ENERGY_FLAVOURS: [&str; 7] = [
    "sphenix",
    "minimal",
    "pressure-energy",
    "pressure-energy-monaghan",
    "anarchy-pu",
    "phantom",
    "gasoline",
];
const ENTROPY_FLAVOURS: [&str; 2] = ["gadget2", "pressure-entropy"];

fn all_flavours() -> impl Iterator<Item = &'static str> {
    ENERGY_FLAVOURS.into_iter().chain(ENTROPY_FLAVOURS)
}

/// A flavour whose conduction, if it has any, is on from the start.
fn conducting(flavour: &str) -> Builder {
    let builder = Bench::builder().model(flavour);
    match flavour {
        "sphenix" | "anarchy-pu" => builder.parameter("diffusion_alpha", 0.5),
        _ => builder,
    }
}

/// A seeded number between two bounds.
fn random(row: usize, stream: usize, low: f64, high: f64) -> f64 {
    low + (high - low) * uniform(1, row as u64, stream as u64, Process::named("flavour tests"))
}

/// A cloud of some width with unequal masses and energies, in random motion at about Mach `speed`.
fn cloud(builder: Builder, dimension: usize, width: f64, speed: f64) -> Bench {
    let positions: Vec<_> = lattice([40, 10, 5][dimension - 1], dimension, 0.5);
    let positions: Vec<_> = positions.iter().map(|point| point.map(|x| x * width)).collect();
    let mut bench = builder.dimension(dimension).build(&positions).unwrap();
    let velocity = |row, axis| if axis < dimension { speed * random(row, axis, -1.0, 1.0) } else { 0.0 };
    bench
        .set_vectors("velocity", |row| [0, 1, 2].map(|axis| velocity(row, axis)))
        .set("mass", |row| random(row, 3, 0.7, 1.3) / positions.len() as f64)
        .set("internal_energy", |row| random(row, 4, 0.5, 2.0));
    bench
}

/// Asserts that `found` is `factor` times `expected`, to a fraction of the largest value.
#[track_caller]
fn assert_scaled(what: &str, found: &[f64], factor: f64, expected: &[f64], tolerance: f64) {
    let largest = expected.iter().fold(0.0, |largest, value| value.abs().max(largest));
    assert!(largest > 0.0 && found.len() == expected.len(), "{what}: nothing to compare");
    for (found, expected) in found.iter().zip(expected) {
        let found = found / factor;
        assert!((found - expected).abs() <= tolerance * largest, "{what}: {found} for {expected}");
    }
}

fn accelerations(bench: &Bench) -> Vec<f64> {
    bench.vectors::<3>("hydro_acceleration").into_flattened()
}
