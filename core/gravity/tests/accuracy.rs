//! Errors against direct sums in `f64`.

mod support;

use apus_gravity::{Bodies, Criterion, Periodic, Settings, Softening, Targets, Workspace};
use support::System;
use support::distributions::{Random, clustered, periodic_settings, plummer};
use support::exact::{Errors, Reference};

fn errors(bodies: &Bodies, settings: Settings, reference: &Reference) -> Errors {
    let errors = reference.errors(&System::new(bodies, settings, 1024).fields());
    println!(
        "{:?} {} {} {}: {errors:?}",
        settings.criterion, settings.order, settings.opening_angle, settings.tolerance
    );
    errors
}

fn errors_of(bodies: &Bodies, settings: Settings) -> Errors {
    errors(bodies, settings, &Reference::new(bodies, &settings, bodies.len().div_ceil(1000)))
}

/// The multipoles that a full step accepts, and the pairs that it sums.
fn work(bodies: &Bodies, settings: Settings) -> (u64, u64) {
    let (system, workspace) = (System::new(bodies, settings, 1024), &mut Workspace::default());
    let previous = system.first_pass();
    for block in 0..system.trees.len() {
        let (rows, norms) = system.targets(block, &previous, |_| true);
        let targets = Targets { block, rows: &rows, previous_accelerations: Some(&norms) };
        system.solver.solve(&system.top, &system, targets, 0.0, workspace);
    }
    let counts = workspace.take_counts();
    (counts.multipoles + counts.translations, counts.pairs)
}

#[test]
fn default_settings_keep_errors_near_the_tolerance() {
    for seed in 1..=3 {
        for bodies in [plummer(32 * 32 * 32, seed), clustered(20_000, seed)] {
            let errors = errors_of(&bodies, Settings::default());
            assert!(
                errors.force_99 < 1.5e-3 && errors.force_50 < 3e-4 && errors.potential_99 < 3e-4,
                "{errors:?}"
            );
        }
    }
}

#[test]
fn errors_fall_as_the_opening_angle_to_the_order() {
    let bodies = plummer(30_000, 4);
    let reference = Reference::new(&bodies, &Settings::default(), 30);
    let mut coarser = f64::MAX;
    for order in 1..=5 {
        let [wide, narrow] = [0.6, 0.3].map(|opening_angle| {
            let settings =
                Settings { order, opening_angle, criterion: Criterion::Geometric, ..Settings::default() };
            errors(&bodies, settings, &reference).force_99
        });
        let slope = (wide / narrow).log2();
        assert!(slope > order as f64 - 0.5, "order {order} converges with slope {slope}");
        assert!(narrow < 0.5 * coarser, "order {order} gains too little");
        coarser = narrow;
    }
}

#[test]
fn errors_follow_the_tolerance_at_every_order() {
    let bodies = plummer(16_000, 5);
    let reference = Reference::new(&bodies, &Settings::default(), 16);
    for order in 1..=5 {
        let mut looser = f64::MAX;
        for tolerance in [1e-2, 1e-3, 1e-4] {
            let error =
                errors(&bodies, Settings { order, tolerance, ..Settings::default() }, &reference).force_99;
            assert!(error < 0.4 * looser, "order {order} at {tolerance}: {error} after {looser}");
            // At order 2 the neglected quadrupoles of like cells add up, so the error falls more slowly.
            assert!(order == 2 || error < 3.0 * tolerance, "order {order} at {tolerance}: {error}");
            looser = error;
        }
    }
}

#[test]
fn gadgets_criterion_converges_and_meets_one_percent() {
    let bodies = plummer(16_000, 6);
    let reference = Reference::new(&bodies, &Settings::default(), 16);
    let [loose, tight] = [1e-3, 1e-4].map(|tolerance| {
        let settings = Settings { criterion: Criterion::Gadget, tolerance, ..Settings::default() };
        errors(&bodies, settings, &reference).force_99
    });
    assert!(loose < 1e-2 && tight < 0.3 * loose, "{loose} and {tight}");
}

#[test]
fn the_short_range_force_of_a_periodic_box_is_right() {
    let (bodies, settings) = (clustered(16_000, 7), periodic_settings(24));
    let reference = Reference::new(&bodies, &settings, 16);
    let usual = errors(&bodies, settings, &reference);
    assert!(usual.force_99 < 3e-3 && usual.potential_99 < 3e-3, "{usual:?}");
    let relaxed = Settings { truncation_in_criterion: true, ..settings };
    assert!(errors(&bodies, relaxed, &reference).force_99 < 1e-2);
    assert!(work(&bodies, relaxed).1 < work(&bodies, settings).1);
}

#[test]
fn small_oblong_boxes_count_every_image_of_unwrapped_bodies() {
    let (mut bodies, mut random) = (Bodies::default(), Random(8));
    let box_size = [1.0, 0.5, 0.7];
    for body in 0..1500 {
        let position =
            [0, 1, 2].map(|axis| box_size[axis] * (random.uniform().powi(2) + f64::from(body % 3 - 1)));
        bodies.push(position, [0.0; 3], 1.0, 0.02);
    }
    let periodic = Some(Periodic { box_size, split_scale: 0.1, cutoff: 0.45 });
    let errors = errors_of(&bodies, Settings { periodic, ..Settings::default() });
    assert!(errors.force_99 < 3e-3 && errors.potential_99 < 3e-3, "{errors:?}");
}

#[test]
fn the_tree_below_the_softening_saves_work_and_keeps_accuracy() {
    for (softening, usual) in [Softening::Wendland, Softening::Spline].into_iter().flat_map(|softening| {
        [Settings::default(), periodic_settings(12)].map(|settings| (softening, settings))
    }) {
        let mut bodies = plummer(12_000, 9);
        for (position, support) in bodies.positions.iter_mut().zip(&mut bodies.supports) {
            *support = if position[0] > 40.5 { 0.06 } else { 0.04 };
            *position = position.map(|x| 0.02 * x);
        }
        let usual = Settings { softening, ..usual };
        let below = Settings { tree_below_softening: true, ..usual };
        let reference = Reference::new(&bodies, &usual, 24);
        assert!(errors(&bodies, usual, &reference).force_99 < 2e-3);
        assert!(errors(&bodies, below, &reference).force_99 < 3e-3);
        assert!(2 * work(&bodies, below).1 < work(&bodies, usual).1);
    }
}

#[test]
fn masses_may_be_unequal_zero_or_negative_and_supports_mixed() {
    let (mut bodies, mut random) = (plummer(16_000, 10), Random(11));
    for body in 0..bodies.len() {
        bodies.masses[body] *= [1.0, -0.6, 0.0, 20.0 * random.uniform().powi(8) as f32][body % 4];
        bodies.supports[body] = 0.01 + 0.3 * random.uniform().powi(4) as f32;
        if bodies.positions[body][0] > 42.0 {
            bodies.masses[body] = 0.0;
        }
    }
    for tree_below_softening in [false, true] {
        let errors = errors_of(&bodies, Settings { tree_below_softening, ..Settings::default() });
        assert!(errors.force_99 < 2e-3, "{errors:?}");
    }
}

#[test]
fn a_tiny_clump_in_a_huge_box_keeps_its_precision() {
    for (clump_count, size) in [(6000, 1e-8), (300, 1e-5)] {
        let (mut bodies, mut random) = (plummer(clump_count, 12), Random(13));
        for (position, support) in bodies.positions.iter_mut().zip(&mut bodies.supports) {
            (*position, *support) = (position.map(|x| 0.3 + size * x), *support * size as f32);
        }
        for _ in 0..3000 {
            bodies.push(random.point(), [0.0; 3], 1e-3, 0.03 * size as f32);
        }
        let errors = errors_of(&bodies, Settings::default());
        assert!(errors.force_99 < 2e-3 && errors.potential_99 < 1e-3, "{errors:?}");
    }
}

#[test]
fn numbers_of_any_size_are_safe() {
    // A galaxy and a dust grain in cgs units, and a box in Mpc and solar masses.
    for (length, mass, speed, g) in
        [(3e22, 2e41, 1e7, 6.674e-8), (1e-4, 1e-12, 1e-8, 6.674e-8), (1e2, 1e17, 1e3, 4.3e-9)]
    {
        let mut bodies = plummer(8000, 14);
        for body in 0..bodies.len() {
            bodies.positions[body] = bodies.positions[body].map(|x| x * length);
            bodies.velocities[body] = bodies.velocities[body].map(|v| v * speed);
            bodies.masses[body] = (f64::from(bodies.masses[body]) * mass) as f32;
            bodies.supports[body] *= length as f32;
        }
        let errors =
            errors_of(&bodies, Settings { gravitational_constant: g, order: 5, ..Settings::default() });
        assert!(errors.force_99 < 1.5e-3 && errors.potential_99 < 3e-4, "{errors:?}");
    }
}

#[test]
fn sparse_targets_are_accurate_among_drifted_blocks() {
    for (mut bodies, settings, clock) in [
        (plummer(30_000, 15), Settings::default(), 0.03),
        (clustered(16_000, 16), periodic_settings(24), 0.002),
    ] {
        // A fast common motion, which the centres must follow.
        bodies.velocities.iter_mut().for_each(|velocity| velocity[1] += 300.0);
        let mut system = System::new(&bodies, settings, 256);
        let previous = system.first_pass();
        system.advance(0.5 * clock, |body| body % 401 == 1);
        for stride in [301, 37] {
            system.advance(clock, |body| body % stride == 0);
            let reference = Reference::new(&system.select(0..bodies.len()), &settings, stride);
            let errors = reference.errors(&system.solve(Some(&previous), |body| body % stride == 0));
            assert!(errors.force_99 < 3e-3 && errors.force_50 < 5e-4, "{errors:?}");
        }
    }
}
