//! Both flavours on the bench, with two gases of the tests' own.

mod conservation;
mod corrections;
mod remix;

use apus_planetary as _;
use apus_sdk::bench::{Bench, Builder, Smoothing, lattice};
use apus_sdk::materials::{Entropies, Material, Temperatures};
use apus_sdk::prelude::*;
use apus_sdk::random::{Process, uniform};

const SI: [f64; 5] = [1e3, 1e2, 1.0, 1.0, 1.0];
/// Those of the materials 0 and 1.
const GAMMAS: [f64; 2] = [5.0 / 3.0, 1.4];
const REMIX_ETA: f64 = 1.487;

/// T = u, and s = P/ρ^γ.
struct Gas(f64);

impl Material for Gas {
    fn state(&self, density: f64, energy: f64) -> [f64; 2] {
        [(self.0 - 1.0) * density * energy, (self.0 * (self.0 - 1.0) * energy).sqrt()]
    }

    fn entropies(&self) -> Option<&dyn Entropies> {
        Some(self)
    }

    fn temperatures(&self) -> Option<&dyn Temperatures> {
        Some(self)
    }
}

impl Entropies for Gas {
    fn entropy(&self, density: f64, energy: f64) -> f64 {
        energy / self.energy(density, 1.0)
    }

    fn energy(&self, density: f64, entropy: f64) -> f64 {
        entropy * density.powf(self.0 - 1.0) / (self.0 - 1.0)
    }
}

impl Temperatures for Gas {
    fn temperature(&self, _: f64, energy: f64) -> f64 {
        energy
    }

    fn density(&self, pressure: f64, temperature: f64) -> f64 {
        pressure / ((self.0 - 1.0) * temperature)
    }
}

#[derive(Parameters)]
struct Gases;

impl Model for Gases {
    const KIND: &str = "eos";
    const NAME: &str = "gases";
    const HELP: &str = "Two ideal gases.";

    fn set_up(self, setup: &mut Setup) -> Result<(), String> {
        (0..).zip(GAMMAS).for_each(|(id, gamma)| setup.material(id, "gas", move || Ok(Gas(gamma))));
        Ok(())
    }
}
register!(Gases);

/// The `planetary` flavour with some switches on.
fn planetary(switches: &[&str]) -> Builder {
    switches
        .iter()
        .fold(Bench::builder().units(SI).model("planetary"), |flavour, key| flavour.parameter(key, true))
}

fn remix() -> Builder {
    Bench::builder().units(SI).kernel("wendland-C2").smoothing(Smoothing::Solved(REMIX_ETA)).model("remix")
}

/// A seeded number between two bounds.
fn random(row: usize, stream: usize, low: f64, high: f64) -> f64 {
    low + (high - low) * uniform(1, row as u64, stream as u64, Process::named("planetary tests"))
}

/// Gas 0 at rest, of unit energy and of unit mass in all.
fn still(flavour: Builder, positions: &[[f64; 3]]) -> Bench {
    let mut bench = flavour.model("gases").build(positions).unwrap();
    bench.fill("mass", 1.0 / positions.len() as f64).fill("internal_energy", 1.0).fill("density", 1.0);
    bench
}

/// Both gases, mixed, with unequal masses, densities and energies, in transonic random motion.
fn cloud(flavour: Builder, dimension: usize) -> Bench {
    let positions = lattice([40, 11, 6][dimension - 1], dimension, 0.5);
    let mut bench = still(flavour.dimension(dimension), &positions);
    let velocity = |row, axis| if axis < dimension { random(row, axis, -1.0, 1.0) } else { 0.0 };
    bench
        .set_vectors("velocity", |row| [0, 1, 2].map(|axis| velocity(row, axis)))
        .set("mass", |row| random(row, 3, 0.7, 1.3) / positions.len() as f64)
        .set("internal_energy", |row| random(row, 4, 0.5, 2.0))
        .set("density", |row| random(row, 5, 0.8, 1.2))
        .set("material_id", |row| random(row, 6, 0.0, 2.0).floor());
    bench
}

fn dot(a: [f64; 3], b: [f64; 3]) -> f64 {
    (0..3).map(|axis| a[axis] * b[axis]).sum()
}

fn difference(a: [f64; 3], b: [f64; 3]) -> [f64; 3] {
    [0, 1, 2].map(|axis| a[axis] - b[axis])
}

#[track_caller]
fn assert_within(what: &str, found: f64, expected: f64, tolerance: f64) {
    assert!((found - expected).abs() <= tolerance, "{what}: {found} for {expected}");
}
