//! The long-range force against Ewald sums and analytic cases.

mod common;

use std::f64::consts::{PI, TAU};

use apus_lanes::InstructionSet;
use apus_mesh::{GravityMesh, GravitySettings, MassAssignment, MeshForce};
use apus_ranks::Ranks;
use common::{Particles, assert_close, on_threads};
use fftw::types::c64;

const BOX: f64 = 10.0;
const G: f64 = 43.0;

fn settings(mesh_side: usize, a_smooth: f64) -> GravitySettings {
    GravitySettings {
        box_side: BOX,
        mesh_side,
        r_s: a_smooth * BOX / mesh_side as f64,
        newton_g: G,
        assignment: MassAssignment::Cubic,
    }
}

fn mesh(settings: &GravitySettings) -> GravityMesh {
    GravityMesh::new(settings, InstructionSet::best()).unwrap()
}

fn solve(
    settings: &GravitySettings,
    particles: &Particles,
    batch: usize,
    response: Option<&(dyn Fn(f64) -> f64 + Sync)>,
) -> Vec<MeshForce> {
    let mesh = mesh(settings);
    let density = mesh.density(particles.weights.len() as f64 * 2.0, &Ranks::alone());
    particles.deposit(&density, batch);
    let mut forces = vec![MeshForce::default(); particles.weights.len()];
    let positions = particles.columns.each_ref().map(Vec::as_slice);
    mesh.solve(density, response, &Ranks::alone()).interpolate(positions, |i, force| forces[i] = force);
    forces
}

/// The acceleration and potential of one particle from the nearest images of the others, screened at `r_s`.
fn short_range(particles: &Particles, target: usize, r_s: f64, cut: f64) -> [f64; 4] {
    let (here, mut sum) = (particles.position(target), [0.0; 4]);
    for (there, mass) in particles.iter() {
        let d = [0, 1, 2].map(|axis| there[axis] - here[axis]).map(|d| d - BOX * (d / BOX).round());
        let r = norm(d);
        if r > 0.0 && r < cut {
            let (w, gm) = (r / (2.0 * r_s), G * f64::from(mass));
            let pull = gm * (libm::erfc(w) + 2.0 * w / PI.sqrt() * (-w * w).exp()) / r.powi(3);
            (0..3).for_each(|axis| sum[axis] += pull * d[axis]);
            sum[3] -= gm * libm::erfc(w) / r;
        }
    }
    sum
}

/// Ewald's sums for the first particles, split at L / 14. Each particle's own 1/r is left out.
fn ewald(particles: &Particles, targets: usize) -> Vec<[f64; 4]> {
    let (split, volume) = (BOX / 14.0, BOX.powi(3));
    let mut sums: Vec<_> = (0..targets).map(|i| short_range(particles, i, split, BOX)).collect();
    for (sum, &mass) in sums.iter_mut().zip(&particles.weights) {
        sum[3] += G
            * (f64::from(mass) / (PI.sqrt() * split) + 4.0 * PI * particles.bound() * split * split / volume);
    }
    let half_space = (0..19i32.pow(3) / 2).map(|i| [i / 361 - 9, i / 19 % 19 - 9, i % 19 - 9]);
    for k in half_space.map(|n| n.map(|n| TAU / BOX * f64::from(n))) {
        let wave = |x: [f64; 3]| c64::cis(k[0] * x[0] + k[1] * x[1] + k[2] * x[2]);
        let mode: c64 = particles.iter().map(|(x, mass)| wave(x).conj() * f64::from(mass)).sum();
        let green = -8.0 * PI * G / volume * (-(norm(k) * split).powi(2)).exp() / norm(k).powi(2);
        for (i, sum) in sums.iter_mut().enumerate() {
            let potential = mode * wave(particles.position(i)) * green;
            (0..3).for_each(|axis| sum[axis] += k[axis] * potential.im);
            sum[3] += potential.re;
        }
    }
    sums
}

fn norm(vector: [f64; 3]) -> f64 {
    vector.iter().map(|x| x * x).sum::<f64>().sqrt()
}

/// Run with `--nocapture` for the figures in the manual.
#[test]
fn forces_and_potentials_match_ewald_sums() {
    let particles = Particles::clustered(6000, BOX, 1);
    let exact = ewald(&particles, 1000);
    // The third has an odd side. The fourth has several tiles, and so few particles that the self-force rules.
    let cubic = [(64, 1.25, 5e-4), (64, 1.0, 1.5e-3), (35, 1.25, 5e-4), (130, 1.25, 1e-3)];
    let cubic = cubic.map(|(side, a_smooth, limit)| (settings(side, a_smooth), limit));
    let cic = GravitySettings { assignment: MassAssignment::CloudInCell, ..settings(64, 1.25) };
    for (settings, limit) in cubic.into_iter().chain([(cic, 2e-2)]) {
        let (mesh, forces) = (mesh(&settings), solve(&settings, &particles, 1500, None));
        let percentiles = |cut: f64| {
            let error = |(i, exact): (usize, &[f64; 4])| {
                let near = short_range(&particles, i, settings.r_s, cut * settings.r_s);
                let own = mesh.self_potential(f64::from(particles.weights[i]));
                let miss =
                    [0, 1, 2].map(|axis| near[axis] + f64::from(forces[i].acceleration[axis]) - exact[axis]);
                let potential_miss = near[3] + f64::from(forces[i].potential) - own - exact[3];
                (
                    norm(miss) / norm([exact[0], exact[1], exact[2]]),
                    potential_miss.abs() * BOX / (G * particles.bound()),
                )
            };
            let (force, potential): (Vec<_>, Vec<_>) = exact.iter().enumerate().map(error).unzip();
            [force, potential].map(|mut errors| *errors.select_nth_unstable_by(990, f64::total_cmp).1)
        };
        let [force, potential] = percentiles(f64::INFINITY);
        let cuts = [4.5, 5.0, 5.5].map(|cut| format!("{:.1e} at {cut}", percentiles(cut)[0]));
        println!("{settings:?}: force {force:.1e}, potential {potential:.1e}; cut: {cuts:?}");
        assert!(force < limit && potential < limit);
    }
}

/// Aliasing makes a particle pull on itself. This is the amplitude of sin(2 pi x / spacing) in that force, from
/// the first aliases of the two windows, whose ratio to the true mode is (k / (k -+ 2 pi))^order.
fn self_force_amplitude(settings: &GravitySettings) -> f64 {
    let (side, spacing) = (settings.mesh_side as i32, BOX / settings.mesh_side as f64);
    let term = |i: i32| {
        let k = [i / side / side, i / side % side, i % side]
            .map(|n| TAU * (f64::from(n) / f64::from(side) - 0.5));
        let green = (-(norm(k) * settings.r_s / spacing).powi(2)).exp() / norm(k).max(1e-9).powi(2);
        green * ((k[0] + TAU) * (k[0] / (k[0] + TAU)).powi(6) + k[0] * (k[0] / (k[0] - TAU)).powi(4))
    };
    -8.0 * PI * G * spacing / BOX.powi(3) * (0..side.pow(3)).map(term).sum::<f64>()
}

#[test]
fn a_lone_particle_feels_its_images_and_only_the_force_of_aliasing() {
    let settings = settings(32, 1.25);
    let amplitude = self_force_amplitude(&settings);
    println!("self-force along each axis: {:.1e} G m / r_s^2", amplitude * settings.r_s.powi(2) / G);
    for (position, _) in Particles::uniform(20, BOX, 2).iter() {
        let force = solve(&settings, &[(position, 1.0)].into_iter().collect(), 1, None)[0];
        let expected = G * (2.837297 / BOX - 1.0 / (PI.sqrt() * settings.r_s));
        assert_close(f64::from(force.potential), expected, 1e-3);
        for (found, x) in force.acceleration.into_iter().zip(position) {
            let aliasing = amplitude * (TAU * 32.0 * x / BOX).sin();
            assert!(
                (f64::from(found) - aliasing).abs() < 2e-5 * G / settings.r_s.powi(2),
                "{found} for {aliasing}"
            );
        }
    }
}

#[test]
fn a_wave_of_signed_mass_is_scaled_by_the_response() {
    let (settings, k) = (settings(32, 1.25), 3.0 * TAU / BOX);
    let site = |i: usize| [i / 1024, i / 32 % 32, i % 32].map(|index| (index as f64 + 0.3) * BOX / 32.0);
    let wave: Particles = (0..32768).map(|i| (site(i), (k * site(i)[1]).cos() as f32)).collect();
    let forces = solve(&settings, &wave, 1000, Some(&|k| 1.0 + 0.1 * k));
    let peak =
        4.0 * PI * G * 32768.0 / BOX.powi(3) / k * (-(k * settings.r_s).powi(2)).exp() * (1.0 + 0.1 * k);
    for (force, (x, _)) in forces.iter().zip(wave.iter()) {
        let [ax, ay, az] = force.acceleration.map(f64::from);
        assert!(norm([ax, ay + peak * (k * x[1]).sin(), az]) < 3e-4 * peak);
    }
}

#[test]
fn bits_depend_on_no_thread_count_order_or_batching() {
    let (settings, particles) = (settings(72, 1.25), Particles::clustered(5000, BOX, 3));
    let first = on_threads(1, || solve(&settings, &particles, 5000, None));
    let mut second = on_threads(5, || solve(&settings, &particles.iter().rev().collect(), 37, None));
    second.reverse();
    assert!(first == second);
}

#[test]
fn cgs_magnitudes_give_the_same_forces() {
    let (length, mass) = (3e24, 2e33);
    let (small, particles) = (settings(16, 1.25), Particles::clustered(200, BOX, 4));
    let large = GravitySettings { box_side: BOX * length, r_s: small.r_s * length, ..small };
    let scaled: Particles = particles.iter().map(|(x, m)| (x.map(|x| x * length), m * mass as f32)).collect();
    let mesh = mesh(&large);
    let density = mesh.density(1000.0 * scaled.bound(), &Ranks::alone());
    scaled.deposit(&density, 200);
    let expected = solve(&small, &particles, 200, None);
    let potential = mesh.solve(density, None, &Ranks::alone());
    potential.interpolate(scaled.columns.each_ref().map(Vec::as_slice), |i, force| {
        let [found, expected] = [force, expected[i]].map(|force| norm(force.acceleration.map(f64::from)));
        assert_close(found * length * length / mass, expected, 1e-4);
    });
}

#[test]
#[should_panic(expected = "exceed their declared bound")]
fn masses_far_beyond_their_bound_do_not_overflow_silently() {
    let mesh = mesh(&settings(16, 1.25));
    Particles::uniform(100, BOX, 5).deposit(&mesh.density(10.0, &Ranks::alone()), 100);
}

#[test]
#[should_panic(expected = "a particle is at NaN")]
fn a_lost_particle_does_not_spoil_the_mesh_silently() {
    mesh(&settings(16, 1.25)).density(1.0, &Ranks::alone()).deposit([&[1.0], &[f64::NAN], &[1.0]], &[1.0]);
}

#[test]
fn unusable_settings_are_refused() {
    for (settings, cause) in
        [(settings(4, 1.25), "side of the gravity mesh"), (settings(32, 0.1), "a_smooth")]
    {
        assert!(
            GravityMesh::new(&settings, InstructionSet::best()).err().unwrap().to_string().contains(cause)
        );
    }
}
