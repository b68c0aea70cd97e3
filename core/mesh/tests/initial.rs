//! Initial displacements against the input spectrum and the equations of motion.

mod common;

use std::f64::consts::TAU;

use apus_cosmology::{Constants, Cosmology, LinearSpectrum, NeutrinoClustering, NeutrinoSpecies, Parameters};
use apus_lanes::InstructionSet;
use apus_mesh::{Component, InitialField, InitialSettings, Lattice, PowerMeter, PowerSettings};
use apus_ranks::Ranks;
use common::{Particles, assert_close, on_threads};
use fftw::types::c64;

const BOX: f64 = 200.0;
const A: f64 = 0.02;
const FIXED: InitialSettings = InitialSettings {
    box_side: BOX,
    side: 16,
    seed: 9,
    fixed_amplitude: true,
    inverted: false,
    second_order: false,
};

fn cosmology(parameters: Parameters) -> Cosmology {
    let constants = Constants::from_cgs_units(3.08567758149e24, 1.98841e43, 3.08567758149e19, 1.0);
    Cosmology::new(&Parameters { a_begin: A, omega_b: 0.05, ..parameters }, &constants).unwrap()
}

/// Einstein-de Sitter with h = 1, where D_1 = a.
fn matter_only() -> Cosmology {
    cosmology(Parameters { omega_cdm: 0.95, ..Default::default() })
}

fn spectrum(cosmology: &Cosmology) -> LinearSpectrum {
    LinearSpectrum::eisenstein_hu(cosmology, 0.96, 0.8).unwrap()
}

fn lattice(settings: &InitialSettings, offset: f64) -> Lattice {
    let cosmology = matter_only();
    InitialField::new(
        settings,
        &cosmology,
        &spectrum(&cosmology),
        NeutrinoClustering::Smooth,
        &Ranks::alone(),
    )
    .unwrap()
    .lattice(offset, &Ranks::alone())
}

fn site(row: usize, side: usize, offset: f64) -> [f64; 3] {
    [row / side / side, row / side % side, row % side]
        .map(|index| (index as f64 + offset) * BOX / side as f64)
}

fn displacements(lattice: &Lattice, side: usize, offset: f64) -> Vec<[f64; 3]> {
    let displacement = |(row, x): (usize, [f64; 3])| {
        assert!(x.iter().all(|x| (0.0..BOX).contains(x)));
        [0, 1, 2].map(|axis| x[axis] - site(row, side, offset)[axis]).map(|d| d - BOX * (d / BOX).round())
    };
    lattice.positions(0..lattice.count()).enumerate().map(displacement).collect()
}

fn dot(a: [f64; 3], b: [f64; 3]) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

/// The Fourier coefficient of minus the divergence of a field on the lattice.
fn convergence(field: &[[f64; 3]], side: usize, offset: f64, n: [i32; 3]) -> c64 {
    let k = n.map(|n| f64::from(n) * TAU / BOX);
    let term = |(row, &value)| c64::cis(-dot(k, site(row, side, offset))) * c64::new(0.0, -dot(k, value));
    field.iter().enumerate().map(term).sum::<c64>() / field.len() as f64
}

/// On a grid unlike the lattice, whose harmonics would otherwise alias coherently onto the modes.
fn measured_power(lattice: &Lattice) -> Vec<apus_mesh::PowerBin> {
    let particles: Particles = lattice.positions(0..lattice.count()).map(|x| (x, 1.0)).collect();
    let settings = PowerSettings {
        box_side: BOX,
        grid_side: 100,
        window_order: 3,
        num_folds: 1,
        fold_factor: 1,
        shift_centres: true,
    };
    let (weight_bound, mean_density) = (particles.bound(), particles.bound() / BOX.powi(3));
    let matter = Component { weight_bound, mean_density, deposit: &|grid| particles.deposit(grid, 1000) };
    let meter = PowerMeter::new(&settings, InstructionSet::best()).unwrap();
    meter.measure(&matter, None, 0.0, &Ranks::alone()).passes.remove(0)
}

#[test]
fn modes_have_the_input_power_and_the_same_phases_on_any_lattice() {
    let spectrum = spectrum(&matter_only());
    let field = |side, offset, inverted| {
        displacements(&lattice(&InitialSettings { side, inverted, ..FIXED }, offset), side, offset)
    };
    let (coarse, fine, inverted) = (field(12, 0.0, false), field(21, 0.75, false), field(12, 0.0, true));
    for n in [[1, 0, 0], [-2, 1, 0], [0, -3, 0], [1, -2, 3], [-5, 5, 5]] {
        let mode = convergence(&coarse, 12, 0.0, n);
        let k = TAU / BOX * dot(n.map(f64::from), n.map(f64::from)).sqrt();
        assert_close(mode.norm_sqr() * BOX.powi(3), A * A * spectrum.power(k), 1e-5);
        assert!((convergence(&fine, 21, 0.75, n) / mode - 1.0).norm() < 1e-5);
        assert!((convergence(&inverted, 12, 0.0, n) / mode + 1.0).norm() < 1e-5);
    }
}

#[test]
fn particles_have_the_input_power_with_fixed_or_random_amplitudes() {
    let spectrum = spectrum(&matter_only());
    let settings = InitialSettings { side: 64, second_order: true, ..FIXED };
    let fixed = measured_power(&lattice(&settings, 0.5));
    let random = measured_power(&lattice(&InitialSettings { fixed_amplitude: false, ..settings }, 0.5));
    let lengths = (0..17i32.pow(3))
        .map(|i| [i / 289 - 8, i / 17 % 17 - 8, i % 17 - 8].map(f64::from))
        .map(|n| dot(n, n).sqrt());
    for (bin, (fixed, random)) in (1..=8).zip(fixed.iter().zip(&random)) {
        let shell = lengths.clone().filter(|length| length.round() == f64::from(bin));
        let input: f64 = shell.map(|length| spectrum.power(length * TAU / BOX)).sum();
        assert_close(fixed.power, A * A * input / fixed.modes as f64, 0.01);
        assert_close(random.power, fixed.power, 4.0 * (2.0 / random.modes as f64).sqrt());
    }
    assert!((random[1].power / fixed[1].power - 1.0).abs() > 1e-3);
}

/// The density of the displaced particles must follow Eulerian perturbation theory, whose second-order term is the
/// convolution of the linear modes with F_2 = 5/7 + (mu / 2)(p / q + q / p) + (2/7) mu^2.
#[test]
fn second_order_density_follows_the_eulerian_kernel() {
    let first_order = displacements(&lattice(&FIXED, 0.5), 16, 0.5);
    let pair = [false, true]
        .map(|inverted| lattice(&InitialSettings { inverted, second_order: true, ..FIXED }, 0.5));
    let linear = |n: [i32; 3]| convergence(&first_order, 16, 0.5, n);
    // On the lattice, pairs whose sum is an alias of n also count; for |n_i| < 2 there are none.
    for n in [[1, 0, 0], [1, -1, 1]] {
        let mut expected = c64::default();
        for p in (0..15i32.pow(3)).map(|i| [i / 225 - 7, i / 15 % 15 - 7, i % 15 - 7]) {
            let q = [0, 1, 2].map(|axis| n[axis] - p[axis]);
            if p != [0; 3] && q != [0; 3] && q.iter().all(|q| q.abs() <= 7) {
                let (pq, pp, qq) =
                    [(p, q), (p, p), (q, q)].map(|(a, b)| dot(a.map(f64::from), b.map(f64::from))).into();
                let kernel: f64 =
                    5.0 / 7.0 + 0.5 * pq * (1.0 / pp + 1.0 / qq) + 2.0 / 7.0 * pq * pq / (pp * qq);
                expected += linear(p) * linear(q) * kernel;
            }
        }
        // Odd orders cancel in the mean of a pair.
        let k = n.map(|n| f64::from(n) * TAU / BOX);
        let waves = pair.iter().flat_map(|lattice| lattice.positions(0..4096)).map(|x| c64::cis(-dot(k, x)));
        let found = waves.sum::<c64>() / 8192.0;
        assert!((found / expected - 1.0).norm() < 2e-3, "{found} for {expected}");
    }
}

#[test]
fn velocities_are_the_rate_of_change_of_the_positions() {
    let neutrinos = vec![NeutrinoSpecies { mass_ev: 0.3, degeneracy: 3.0 }];
    let base = cosmology(Parameters {
        h: 0.7,
        omega_cdm: 0.25,
        omega_lambda: 0.68,
        neutrinos,
        ..Default::default()
    });
    let settings = InitialSettings { second_order: true, ..FIXED };
    let at = |a_begin: f64| {
        let model =
            Cosmology::new(&Parameters { a_begin, ..base.parameters().clone() }, base.constants()).unwrap();
        InitialField::new(&settings, &model, &spectrum(&base), NeutrinoClustering::Smooth, &Ranks::alone())
            .unwrap()
            .lattice(0.5, &Ranks::alone())
    };
    let (a, step) = (0.5, 0.01f64);
    let [before, after] = [-step, step].map(|step| displacements(&at(a * step.exp()), 16, 0.5));
    let now = at(a);
    for (row, velocity) in (1000..).zip(now.velocities(1000..3000)) {
        for axis in 0..3 {
            let expected = a * base.hubble(a) * (after[row][axis] - before[row][axis]) / (2.0 * step);
            assert!((velocity[axis] - expected).abs() < 0.05, "{} km/s for {expected}", velocity[axis]);
        }
    }
}

#[test]
fn clustering_neutrinos_lower_each_mode_by_its_own_growth() {
    let neutrinos = vec![NeutrinoSpecies { mass_ev: 0.5, degeneracy: 3.0 }];
    let model = cosmology(Parameters {
        h: 0.7,
        omega_cdm: 0.25,
        omega_lambda: 0.66,
        neutrinos,
        ..Default::default()
    });
    let (spectrum, clustering) = (spectrum(&model), NeutrinoClustering::Particles { uniform_until: 1e-3 });
    let lattice = InitialField::new(&FIXED, &model, &spectrum, clustering, &Ranks::alone())
        .unwrap()
        .lattice(0.0, &Ranks::alone());
    let (moved, velocities) =
        (displacements(&lattice, 16, 0.0), lattice.velocities(0..4096).collect::<Vec<_>>());
    for n in [1, 3, 7] {
        let k = TAU / BOX * f64::from(n);
        let growth = apus_cosmology::BackScaling::new(&model, A, clustering).growth(k);
        let [delta, rate] = [&moved, &velocities].map(|field| convergence(field, 16, 0.0, [0, n, 0]).norm());
        assert!(growth.d1 < 0.999 * model.growth(A).d1);
        assert_close(delta, growth.d1 * (spectrum.power(k) / BOX.powi(3)).sqrt(), 1e-4);
        assert_close(rate / delta, A * model.hubble(A) * growth.f1, 1e-4);
    }
}

#[test]
fn bits_depend_on_the_seed_and_not_on_the_thread_count() {
    let rows = |threads, seed| {
        let settings = InitialSettings { seed, second_order: true, fixed_amplitude: false, ..FIXED };
        let lattice = on_threads(threads, || lattice(&settings, 0.5));
        lattice.positions(0..4096).chain(lattice.velocities(0..4096)).collect::<Vec<_>>()
    };
    assert!(rows(1, 1) == rows(3, 1) && rows(1, 1) != rows(1, 2));
}

#[test]
fn a_table_that_misses_the_box_is_refused() {
    let cosmology = matter_only();
    let table = LinearSpectrum::from_table(&cosmology, "0.1 1000\n10 1").unwrap();
    let error = InitialField::new(&FIXED, &cosmology, &table, NeutrinoClustering::Smooth, &Ranks::alone())
        .err()
        .unwrap();
    assert!(error.to_string().contains("give a wider table"), "{error}");
}
