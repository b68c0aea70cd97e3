//! Particle sets that the tests share.
#![allow(dead_code, reason = "each test file uses a part")]

use std::f64::consts::TAU;

use apus_cosmology::{split_mix, unit_interval};
use apus_mesh::Density;
use rayon::prelude::*;

pub struct Random(pub u64);

impl Random {
    pub fn uniform(&mut self) -> f64 {
        self.0 = split_mix(self.0, 1);
        unit_interval(self.0)
    }

    pub fn normal(&mut self) -> f64 {
        (-2.0 * self.uniform().ln()).sqrt() * (TAU * self.uniform()).cos()
    }
}

#[derive(Clone, Default)]
pub struct Particles {
    pub columns: [Vec<f64>; 3],
    pub weights: Vec<f32>,
}

impl FromIterator<([f64; 3], f32)> for Particles {
    fn from_iter<I: IntoIterator<Item = ([f64; 3], f32)>>(particles: I) -> Self {
        let (points, weights): (Vec<_>, _) = particles.into_iter().unzip();
        Self { columns: [0, 1, 2].map(|axis| points.iter().map(|point| point[axis]).collect()), weights }
    }
}

impl Particles {
    pub fn uniform(count: usize, box_side: f64, seed: u64) -> Self {
        let mut random = Random(seed);
        (0..count).map(|_| ([(); 3].map(|()| box_side * random.uniform()), 1.0)).collect()
    }

    /// Clumps of many sizes, some across the box's faces, over a uniform third.
    pub fn clustered(count: usize, box_side: f64, seed: u64) -> Self {
        let (centres, mut random) = (Self::uniform(24, box_side, seed + 1), Random(seed));
        let particle = |i: usize| {
            let radius = if i.is_multiple_of(3) { box_side } else { box_side * 0.002 * (1 + i % 24) as f64 };
            (centres.position(i % 24).map(|x| x + radius * random.normal()), 0.5 + random.uniform() as f32)
        };
        (0..count).map(particle).collect()
    }

    pub fn position(&self, i: usize) -> [f64; 3] {
        self.columns.each_ref().map(|column| column[i])
    }

    pub fn iter(&self) -> impl DoubleEndedIterator<Item = ([f64; 3], f32)> {
        (0..self.weights.len()).map(|i| (self.position(i), self.weights[i]))
    }

    pub fn bound(&self) -> f64 {
        self.weights.iter().map(|weight| f64::from(weight.abs())).sum()
    }

    pub fn deposit(&self, density: &Density, batch: usize) {
        self.weights.par_chunks(batch).enumerate().for_each(|(i, weights)| {
            density.deposit(
                self.columns.each_ref().map(|column| &column[i * batch..][..weights.len()]),
                weights,
            );
        });
    }
}

pub fn on_threads<T: Send>(threads: usize, work: impl FnOnce() -> T + Send) -> T {
    rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(work)
}

#[track_caller]
pub fn assert_close(found: f64, expected: f64, tolerance: f64) {
    let error = (found / expected - 1.0).abs();
    assert!(error <= tolerance, "found {found}, expected {expected}: off by {error:.2e}");
}
