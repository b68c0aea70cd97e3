//! Power spectra against direct sums over particles and Poisson statistics.

mod common;

use std::f64::consts::TAU;

use apus_lanes::InstructionSet;
use apus_mesh::{Component, PowerMeter, PowerSettings, PowerSpectrum, ShotNoise};
use apus_ranks::Ranks;
use common::{Particles, assert_close, on_threads};
use fftw::types::c64;

const BOX: f64 = 50.0;
const MEAN_DENSITY: f64 = 0.02;

fn settings(grid_side: usize, window_order: usize, num_folds: usize) -> PowerSettings {
    PowerSettings { box_side: BOX, grid_side, window_order, num_folds, fold_factor: 4, shift_centres: true }
}

fn measure(settings: &PowerSettings, a: &Particles, b: Option<&Particles>, batch: usize) -> PowerSpectrum {
    let other = b.unwrap_or(a);
    let first =
        Component { weight_bound: 1e5, mean_density: MEAN_DENSITY, deposit: &|grid| a.deposit(grid, batch) };
    let second = Component { weight_bound: 3e5, deposit: &|grid| other.deposit(grid, batch), ..first };
    let noise = ShotNoise::new(first.weight_bound, first.weight_bound);
    if b.is_none() {
        a.weights.chunks(batch).for_each(|weights| noise.add(weights, weights));
    }
    let (meter, ranks) = (PowerMeter::new(settings, InstructionSet::best()).unwrap(), &Ranks::alone());
    meter.measure(&first, b.map(|_| &second), noise.sum(ranks), ranks)
}

/// The mean of Re(A B*) over the wave vectors `fold` n whose |n| rounds to `bin`, with no grid.
fn direct_power(a: &Particles, b: &Particles, bin: i32, fold: f64) -> f64 {
    let range = || -bin..=bin;
    let cube =
        range().flat_map(|x| range().flat_map(move |y| range().map(move |z| [x, y, z].map(f64::from))));
    let shell = cube.filter(|n| n.iter().map(|n| n * n).sum::<f64>().sqrt().round() == f64::from(bin));
    let mode = |particles: &Particles, n: [f64; 3]| -> c64 {
        let phase = |x: [f64; 3]| TAU * fold / BOX * (n[0] * x[0] + n[1] * x[1] + n[2] * x[2]);
        particles.iter().map(|(x, weight)| c64::cis(phase(x)) * f64::from(weight)).sum()
    };
    let products: Vec<_> = shell.map(|n| (mode(a, n) * mode(b, n).conj()).re).collect();
    products.iter().sum::<f64>() / (products.len() as f64 * BOX.powi(3) * MEAN_DENSITY.powi(2))
}

#[test]
fn auto_and_cross_spectra_match_direct_sums() {
    let a = Particles::clustered(2000, BOX, 1);
    let b: Particles =
        a.iter().take(1500).map(|(x, weight)| ([x[0] + 0.4, x[1], x[2]], -2.0 * weight)).collect();
    for (order, tolerance) in [(1, 2e-2), (2, 2e-3), (3, 2e-4)] {
        for other in [None, Some(&b)] {
            let spectrum = measure(&settings(64, order, 1), &a, other, 300);
            for bin in [1, 2, 5] {
                let expected = direct_power(&a, other.unwrap_or(&a), bin, 1.0);
                assert_close(spectrum.passes[0][bin as usize - 1].power, expected, tolerance);
            }
        }
    }
}

#[test]
fn folded_passes_match_direct_sums_and_join_up() {
    let particles = Particles::clustered(2000, BOX, 2);
    let spectrum = measure(&settings(128, 3, 3), &particles, None, 300);
    for (pass, fold) in [(1, 4.0), (2, 16.0)] {
        assert_close(spectrum.passes[pass][3].power, direct_power(&particles, &particles, 4, fold), 2e-4);
        assert_close(spectrum.passes[pass][3].k, 4.0 * fold * TAU / BOX, 1e-14);
    }
    let rows = spectrum.combined();
    assert_eq!(rows.len(), 45 + 2 * 35);
    assert!(rows.is_sorted_by(|a, b| a.0 < b.0));
    for (row, shift) in [1.2761424, 1.1154015, 1.0447197, 1.0151449].into_iter().enumerate() {
        assert_close(rows[row].0, shift * (row + 1) as f64 * TAU / BOX, 1e-7);
    }
}

#[test]
fn random_points_have_only_shot_noise() {
    let spectrum = measure(&settings(64, 3, 1), &Particles::uniform(2500, BOX, 3), None, 300);
    assert_close(spectrum.shot_noise, BOX.powi(3) / 2500.0, 1e-12);
    for bin in &spectrum.passes[0][4..16] {
        assert_close(bin.power, spectrum.shot_noise, 4.0 * (2.0 / bin.modes as f64).sqrt());
    }
}

#[test]
fn bits_depend_on_no_thread_count_order_or_batching() {
    let (settings, particles) = (settings(48, 3, 1), Particles::clustered(3000, BOX, 4));
    let first = on_threads(1, || measure(&settings, &particles, None, 3000));
    assert_eq!(first, on_threads(3, || measure(&settings, &particles.iter().rev().collect(), None, 71)));
}

#[test]
fn files_hold_the_spectrum() {
    let spectrum = measure(&settings(32, 2, 1), &Particles::clustered(500, BOX, 5), None, 500);
    let folder = tempfile::tempdir().unwrap();
    let numbers = |path: &str| -> Vec<Vec<f64>> {
        let text = std::fs::read_to_string(folder.path().join(path)).unwrap();
        let rows = text.lines().filter(|line| !line.starts_with('#'));
        rows.map(|row| row.split_whitespace().map(|word| word.parse().unwrap()).collect()).collect()
    };
    spectrum.write(folder.path(), "cdm-gas", 7, 0.5, "lengths in\nMpc").unwrap();
    let (bin, noise) = (spectrum.passes[0][2], spectrum.shot_noise);
    let (combined, pass) = (numbers("power_cdm-gas_0007.txt"), numbers("foldings/power_cdm-gas_0007_0.txt"));
    assert_eq!((combined.len(), pass.len()), (70 * 32 / 256, 2 + 16));
    let found = [&combined[2][..], &pass[0], &pass[1], &pass[4]].concat();
    let expected = [0.5, bin.mean_k, bin.power - noise, noise, noise, 0.5, bin.k, bin.power];
    assert_eq!(found.len(), expected.len());
    found.into_iter().zip(expected).for_each(|(found, expected)| assert_close(found, expected, 1e-8));
    assert!(spectrum.write(folder.path(), "../cdm", 0, 0.0, "").is_err());
}

#[test]
fn unusable_settings_are_refused() {
    for (settings, cause) in [
        (settings(64, 4, 1), "window_order"),
        (settings(64, 3, 0), "num_folds"),
        (settings(64, 3, 2), "enlarge the grid"),
        (settings(256, 3, 40), "precision"),
    ] {
        let error = PowerMeter::new(&settings, InstructionSet::best()).err().unwrap();
        assert!(error.to_string().contains(cause), "{cause}");
    }
}
