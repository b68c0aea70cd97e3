//! A few bodies against published values, and degenerate input.

mod support;

use std::sync::atomic::Ordering;

use apus_gravity::{Bodies, Error, Field, REACH, Settings, Softening, Solver};
use apus_lanes::InstructionSet;
use support::System;
use support::distributions::{periodic_settings, plummer};
use support::exact::kernel;

/// The positive potential and the acceleration that a unit mass causes at a distance.
fn pair(settings: Settings, distance: f64, supports: [f32; 2]) -> (f64, f64) {
    let mut bodies = Bodies::default();
    bodies.push([0.0; 3], [0.0; 3], 0.25, supports[0]);
    bodies.push([distance, 0.0, 0.0], [0.0; 3], 1.0, supports[1]);
    let field = System::new(&bodies, settings, 8).fields()[0];
    assert_eq!(field.acceleration[1..], [0.0; 2]);
    (-f64::from(field.potential), field.acceleration[0].into())
}

#[track_caller]
fn assert_close(found: (f64, f64), expected: (f64, f64), tolerance: f64) {
    assert!(
        (found.0 - expected.0).abs() < tolerance && (found.1 - expected.1).abs() < tolerance,
        "{found:?} against {expected:?}"
    );
}

#[test]
fn wendland_softening_uses_the_larger_support() {
    for supports in [[1.0, 1.0], [1.0, 0.1], [0.0, 1.0]] {
        for (u, f, k) in [(0.0, 3.0, 14.0), (0.5, 1.898_437_5, 5.531_25), (1.0, 1.0, 1.0), (2.0, 0.5, 0.125)]
        {
            assert_close(pair(Settings::default(), u, supports), (f, k * u), 2e-6);
        }
    }
}

#[test]
fn softened_forces_are_gradients_and_meet_plummers_central_potential() {
    for softening in [Softening::Wendland, Softening::Spline] {
        let settings = Settings { softening, gravitational_constant: 2.0, ..Settings::default() };
        let at = |r: f64| pair(settings, r, [softening.support_per_plummer_length() as f32; 2]);
        assert_close(at(0.0), (2.0, 0.0), 1e-6);
        assert_close(at(3.2), (2.0 / 3.2, 2.0 / 3.2 / 3.2), 1e-6);
        for r in (1..70).map(|step| 0.05 * f64::from(step)) {
            let slope = (at(r - 0.01).0 - at(r + 0.01).0) / 0.02;
            assert!((slope - at(r).1).abs() < 3e-4, "{softening:?} at {r}: {slope} against {}", at(r).1);
        }
    }
}

#[test]
fn truncation_factors_are_those_of_erfc() {
    let settings = periodic_settings(64);
    let split_scale = settings.periodic.unwrap().split_scale;
    let factors = |x: f64| {
        let (r, (potential, force)) = (x * split_scale, pair(settings, x * split_scale, [1e-6; 2]));
        (potential * r, force * r * r)
    };
    assert_close(factors(1.0), (0.479_500, 0.918_891), 1.2e-4);
    assert_close(factors(2.0), (0.157_299, 0.572_407), 1.2e-4);
    assert_close(factors(4.5), (0.001_462_72, 0.017_532_9), 1.2e-4);
    for x in (1..120).map(|step| REACH * f64::from(step) / 120.0) {
        let (r, (potential, force)) = (x * split_scale, kernel(&settings, x * split_scale, 1e-6));
        assert_close(factors(x), (potential * r, force * r.powi(3)), 1.2e-4);
    }
    assert_eq!(factors(1.01 * REACH), (0.0, 0.0));
}

#[test]
fn a_lone_body_and_massless_bodies_feel_nothing() {
    let (lone, mut massless) = (plummer(1, 1), plummer(500, 2));
    massless.masses.fill(0.0);
    for (bodies, settings) in
        [(&lone, Settings::default()), (&lone, periodic_settings(64)), (&massless, Settings::default())]
    {
        assert!(System::new(bodies, settings, 64).fields().iter().all(|&field| field == Field::default()));
    }
}

#[test]
fn an_oversize_block_of_coincident_bodies_has_plummers_potential() {
    let mut bodies = Bodies::default();
    (0..700).for_each(|_| bodies.push([0.1, 0.2, 0.3], [0.0; 3], 1.0, 3.0));
    bodies.push([10.1, 0.2, 0.3], [0.0; 3], 1.0, 3.0);
    let fields = System::new(&bodies, Settings::default(), 64).fields();
    let found = |body: usize| (fields[body].potential.into(), fields[body].acceleration[0].into());
    (0..700).for_each(|body| assert_close(found(body), (-699.1, 0.01), 2e-4));
    assert_close(found(700), (-70.0, -7.0), 2e-5);
}

#[test]
fn one_active_body_fetches_few_blocks_and_each_once() {
    let mut system = System::new(&plummer(60_000, 3), Settings::default(), 1024);
    let previous = system.first_pass();
    system.advance(0.001, |body| body == 7);
    system.solve(Some(&previous), |body| body == 7);
    let fills = system.fills.load(Ordering::Relaxed);
    assert!(system.trees.len() > 80 && fills < 10, "{fills} of {} blocks", system.trees.len());
    system.solve(Some(&previous), |body| body == 7);
    assert_eq!(system.fills.load(Ordering::Relaxed), fills);
}

#[test]
fn trees_keep_under_forty_bytes_per_body() {
    let mut bodies = plummer(60_000, 4);
    bodies.supports.iter_mut().step_by(2).for_each(|support| *support *= 2.0);
    let system = System::new(&bodies, Settings::default(), 1024);
    assert!(system.trees.iter().map(|tree| tree.size_in_bytes()).sum::<usize>() < 40 * bodies.len());
}

#[test]
fn bad_settings_are_named() {
    let usual = Settings::default();
    for (settings, expected) in [
        (Settings { order: 6, ..usual }, "order"),
        (Settings { opening_angle: 1.0, ..usual }, "opening angle"),
        (Settings { tolerance: f64::NAN, ..usual }, "tolerance"),
        (periodic_settings(1), "split scale"),
    ] {
        let error = Solver::new(settings, InstructionSet::PORTABLE).unwrap_err();
        assert!(matches!(error, Error::Setting { name, .. } if name == expected), "{error}");
    }
}

#[test]
#[should_panic(expected = "not finite")]
fn a_position_that_is_not_finite_is_refused() {
    let mut bodies = plummer(100, 5);
    bodies.positions[17][1] = f64::NAN;
    System::new(&bodies, Settings::default(), 1024);
}

#[test]
#[should_panic(expected = "forget_positions")]
fn positions_from_another_time_are_refused() {
    let mut system = System::new(&plummer(100, 6), Settings::default(), 1024);
    system.clock = 1.0;
    system.first_pass();
}
