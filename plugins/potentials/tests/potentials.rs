//! The potentials on the bench, in units of 1e10 solar masses, kpc and km/s.

use std::f64::consts::{PI, TAU};

use apus_potentials as _;
use apus_sdk::Species;
use apus_sdk::bench::{Bench, Builder, lattice};
use serde_json::{Value, json};

const KILOPARSEC: f64 = 3.08567758149e21;
const UNITS: [f64; 5] = [1.98841e43, KILOPARSEC, KILOPARSEC / 1e5, 1.0, 1.0];
const G: f64 = 43009.175;

fn add(builder: Builder, name: &str, parameters: &Value) -> Builder {
    let parameters = parameters.as_object().unwrap().iter();
    parameters.fold(builder.model(name), |builder, (key, value)| builder.parameter(key, value.clone()))
}

fn model(name: &str, parameters: &Value) -> Builder {
    add(Bench::builder().species(Species::DarkMatter).units(UNITS), name, parameters)
}

/// The bench after a step of no length.
fn probe(builder: &Builder, positions: &[[f64; 3]], velocity: [f64; 3]) -> Bench {
    let mut bench = builder.build(positions).unwrap();
    bench.set_vectors("velocity", |_| velocity).start().unwrap();
    bench
}

fn acceleration(builder: &Builder, position: [f64; 3], velocity: [f64; 3]) -> [f64; 3] {
    probe(builder, &[position], velocity).vectors("gravity_acceleration")[0]
}

fn value(builder: &Builder, position: [f64; 3]) -> f64 {
    probe(builder, &[position], [0.0; 3]).get("external_potential")[0]
}

fn step(builder: &Builder, position: [f64; 3], velocity: [f64; 3]) -> f64 {
    probe(builder, &[position], velocity).get("time_step_limit")[0]
}

fn circular_speed(builder: &Builder, radius: f64) -> f64 {
    (-radius * acceleration(builder, [radius, 0.0, 0.0], [0.0; 3])[0]).sqrt()
}

fn norm(vector: [f64; 3]) -> f64 {
    vector.iter().map(|part| part * part).sum::<f64>().sqrt()
}

fn difference(a: [f64; 3], b: [f64; 3]) -> [f64; 3] {
    [0, 1, 2].map(|axis| a[axis] - b[axis])
}

#[track_caller]
fn assert_close(found: f64, expected: f64, tolerance: f64) {
    assert!((found - expected).abs() <= tolerance * expected.abs(), "{found} is not {expected}");
}

fn matched() -> Value {
    json!({"match_nfw": true, "mass_200": 100, "concentration": 10, "h": 0.7})
}

fn galaxy() -> Value {
    json!({
        "mass_200": 150, "concentration": 10, "critical_density": 1.37e-8, "disc_mass": 3, "disc_radius": 4,
        "disc_height": 0.5
    })
}

fn centred() -> Vec<(&'static str, Value)> {
    vec![
        ("point-mass", json!({"mass": 5, "time_step_factor": 0.01})),
        ("point-mass-softened", json!({"mass": 5, "softening": 2, "time_step_factor": 0.01})),
        ("isothermal", json!({"circular_speed": 200, "softening": 1, "time_step_factor": 0.01})),
        ("hernquist", json!({"mass": 100, "scale_length": 10, "softening": 1})),
        ("hernquist-sdmh05", matched()),
        ("nfw", json!({"mass_200": 100, "concentration": 8, "h": 0.7, "softening": 1, "disc_fraction": 0.1})),
        ("nfw-mn", galaxy()),
        ("MWPotential2014", json!({"softening": 0.5})),
    ]
}

fn planar() -> Vec<(&'static str, Value)> {
    let slab = |begin: f64, end: f64| json!({"surface_density": 0.01, "scale_height": 2, "plane": 1, "taper_begin": begin, "taper_end": end});
    vec![
        ("constant", json!({"acceleration": [3, -2, 1]})),
        ("sine-wave", json!({"amplitude": 10, "wavelength": 7})),
        ("disc-patch", json!({"surface_density": 0.01, "scale_height": 2, "plane": 1})),
        ("disc-patch", slab(2.0, 6.0)),
        ("disc-patch", slab(5.0, 5.0)),
    ]
}

/// The work along a path is the fall of the value. Unlike a difference quotient, this also sees a jump.
#[test]
fn every_force_is_the_gradient_of_its_value() {
    const PIECES: usize = 20_000;
    let ends: Vec<_> = lattice(2, 3, 0.9).iter().map(|point| point.map(|x| 30.0 * (x - 0.5))).collect();
    for (name, parameters) in centred().into_iter().chain(planar()) {
        let builder = model(name, &parameters).instruction_set("portable");
        for pair in ends.windows(2) {
            let stride = difference(pair[1], pair[0]).map(|length| length / PIECES as f64);
            let point = |index: usize| [0, 1, 2].map(|axis| pair[0][axis] + index as f64 * stride[axis]);
            let mut bench = builder.build(&(0..=PIECES).map(point).collect::<Vec<_>>()).unwrap();
            bench.evaluate().unwrap();
            let (values, forces) =
                (bench.get("external_potential"), bench.vectors::<3>("gravity_acceleration"));
            let scale = values.iter().fold(0.0, |most, value| value.abs().max(most));
            // The trapezium rule is of first order where the force jumps.
            let jumps = parameters.get("taper_end").is_some_and(|end| parameters["taper_begin"] == *end);
            let (tolerance, mut work) = (if jumps { 3e-4 } else { 1e-6 }, 0.0);
            for (index, both) in forces.windows(2).enumerate() {
                work += (0..3).map(|axis| 0.5 * (both[0][axis] + both[1][axis]) * stride[axis]).sum::<f64>();
                assert!(
                    (values[index + 1] - values[0] + work).abs() < tolerance * scale,
                    "{name} {parameters}"
                );
            }
            assert!(scale > 0.0);
        }
    }
}

#[test]
fn circular_orbits_close() {
    for (name, parameters) in centred() {
        let (builder, start) = (model(name, &parameters), [8.0, 0.0, 0.0]);
        let speed = circular_speed(&builder, 8.0);
        let mut bench = probe(&builder, &[start], [0.0, speed, 0.0]);
        for _ in 0..1000 {
            bench.step(TAU * 8.0 / speed / 1000.0).unwrap();
            assert_close(norm(bench.vectors("position")[0]), 8.0, 3e-5);
        }
        // The leapfrog lags by about (2π)³/(3 × 1000²) of the radius.
        assert!(norm(difference(bench.vectors("position")[0], start)) < 8.0 * 1.5e-4, "{name}");
    }
}

#[test]
fn potentials_add_up_for_every_species() {
    let (position, all) = ([3.0, -4.0, 1.0], centred().into_iter().chain(planar().into_iter().take(3)));
    let (mut together, mut sum, mut total, mut least) =
        (Bench::builder().units(UNITS), [0.0; 3], 0.0, f64::MAX);
    for (name, parameters) in all {
        let alone = model(name, &parameters);
        sum = difference(sum, acceleration(&alone, position, [0.0; 3]).map(|part| -part));
        total += value(&alone, position);
        least = least.min(step(&alone, position, [0.0; 3]));
        together = add(together, name, &parameters);
    }
    for species in Species::ALL {
        let together = together.clone().species(species);
        assert!(norm(difference(acceleration(&together, position, [0.0; 3]), sum)) < 1e-6 * norm(sum));
        assert_close(value(&together, position), total, 1e-6);
        assert_eq!(step(&together, position, [0.0; 3]), least);
    }
}

#[test]
fn the_centre_is_measured_from_the_middle_of_the_box_or_from_the_origin() {
    let point = model("point-mass", &json!({"mass": 1, "position": [1, 2, 3]}));
    let boxed = point.clone().open_box([10.0, 20.0, 30.0]);
    assert_close(value(&boxed, [6.0, 12.0, 20.0]), -G / 2.0, 1e-6);
    assert_close(value(&boxed.clone().parameter("absolute_position", true), [1.0, 2.0, 5.0]), -G / 2.0, 1e-6);
    assert_close(value(&point, [1.0, 2.0, 5.0]), -G / 2.0, 1e-6);
    assert_close(value(&boxed.dimension(2), [6.0, 14.0, 0.0]), -G / 2.0, 1e-6);
    let slope = model("constant", &json!({"acceleration": [1, 2, 3]})).dimension(2);
    assert_eq!(acceleration(&slope, [0.0; 3], [0.0; 3]), [1.0, 2.0, 0.0]);
}

#[test]
fn jerk_rules_follow_the_change_of_the_acceleration() {
    let (position, velocity, dt) = ([3.0, -1.0, 2.0], [40.0, 150.0, -90.0], 1e-4);
    for (name, parameters) in centred().into_iter().take(3) {
        let builder = model(name, &parameters);
        let at =
            |time: f64| acceleration(&builder, difference(position, velocity.map(|v| -v * time)), velocity);
        let jerk = norm(difference(at(dt), at(-dt))) / (2.0 * dt);
        assert_close(step(&builder, position, velocity), 0.01 * norm(at(0.0)) / jerk, 1e-4);
        assert_eq!(step(&builder, position, [0.0; 3]), f64::INFINITY);
    }
    assert_eq!(step(&model("point-mass", &json!({"mass": 1})), position, velocity), f64::INFINITY);
}

#[test]
fn haloes_take_a_fraction_of_the_circular_period() {
    for (name, parameters) in centred().into_iter().skip(3) {
        let builder =
            model(name, &parameters).parameter("softening", 0.0).parameter("time_step_factor", 0.02);
        // The rule of `nfw` counts the mass that is left to the particles.
        let speed = circular_speed(&builder, 6.0) / if name == "nfw" { 0.9f64.sqrt() } else { 1.0 };
        assert_close(step(&builder, [0.0, 6.0, 0.0], [0.0; 3]), 0.02 * TAU * 6.0 / speed, 1e-6);
    }
}

#[test]
fn a_galaxys_steps_are_no_shorter_than_at_the_centre_of_its_halo() {
    let builder = model("nfw-mn", &galaxy()).parameter("softening", 1.0).parameter("disc_mass", 300.0);
    let halo = builder.clone().parameter("disc_mass", 0.0).parameter("softening", 0.0);
    assert_close(step(&builder, [2.0, 0.0, 0.0], [0.0; 3]), 0.01 * TAU / circular_speed(&halo, 1.0), 1e-6);
}

#[test]
fn matched_hernquist_haloes_have_the_published_scales() {
    let radius = (G * 100.0 / (100.0 * 0.07 * 0.07)).cbrt();
    let sizes = [("mass_200", 100.0), ("speed_200", 0.7 * radius), ("radius_200", radius)];
    for (name, mass, scale) in [("hernquist-sdmh05", 1.0, 0.1725575), ("hernquist", 1.4605766, 0.2085432)] {
        for (key, size) in sizes {
            let builder = model(name, &matched()).parameter("mass_200", 0.0).parameter(key, size);
            let builder = builder.parameter("disc_fraction", 0.04).parameter("bulge_fraction", 0.01);
            for r in [1.0, 100.0] {
                let expected = -G * 100.0 * (mass - 0.05) / (r + scale * radius);
                assert_close(value(&builder, [r, 0.0, 0.0]), expected, 1e-6);
            }
        }
    }
}

#[test]
fn the_milky_way_has_bovys_rotation_at_the_sun() {
    let builder = model("MWPotential2014", &json!({}));
    assert_close(circular_speed(&builder, 8.0), 219.98, 3e-5);
    let weights = [0.4367419745056084, 1.002641971008805, 0.022264787598364262];
    for (part, share) in [0.35, 0.60, 0.05].into_iter().enumerate() {
        let alone = [0, 1, 2].map(|other| if other == part { weights[part] } else { 0.0 });
        let speed = circular_speed(&builder.clone().parameter("weights", alone.to_vec()), 8.0);
        assert_close((speed / 220.0).powi(2), share, 1e-3);
    }
}

/// The density comes from Poisson's equation, and the share of slower bodies from a sum over a Maxwellian.
#[test]
fn friction_is_chandrasekhars_in_any_units() {
    let plain = model("MWPotential2014", &json!({"friction_core_radius": 1}));
    let (position, velocity, e) = ([2.0, 1.0, 0.6], [-90.0, 120.0, 0.0], 0.004);
    let divergence = [0, 1, 2].map(|axis| {
        let at = |shift: f64| {
            let mut moved = position;
            moved[axis] += shift;
            acceleration(&plain, moved, velocity)[axis]
        };
        (at(e) - at(-e)) / (2.0 * e)
    });
    let (four_pi_g_density, r) = (-divergence.iter().sum::<f64>(), norm(position));
    let powers =
        [185.478908, 35.7956721, -5.78038064, 0.426501444, -1.83800281e-2, 5.10187806e-4, -9.65315026e-6];
    let dispersion = powers.iter().rfold(0.0, |sum, coefficient| sum * r + coefficient);
    let shell = |index: i32| (f64::from(index) + 0.5) * 0.15 / dispersion;
    let slower: f64 = (0..1000).map(shell).map(|q| q * q * (-0.5 * q * q).exp() * 0.15 / dispersion).sum();
    let expected = four_pi_g_density * G * 5.0 * slower * (2.0 / PI).sqrt() * libm::erf(0.5 * (r - 1.0))
        / 150f64.powi(2);

    let slowed = plain.clone().parameter("friction", true);
    let drag =
        difference(acceleration(&slowed, position, velocity), acceleration(&plain, position, velocity));
    assert!(
        norm(difference(drag, [0.6 * expected, -0.8 * expected, 0.0])) < 1e-3 * expected,
        "{drag:?} {expected}"
    );

    let in_metres = slowed.clone().units([UNITS[0], UNITS[1], 1e3 * UNITS[2], 1.0, 1.0]);
    let found = acceleration(&in_metres, position, velocity.map(|v| 1e3 * v));
    assert_close(found[0], 1e6 * acceleration(&slowed, position, velocity)[0], 1e-6);

    let (far, slow) = ([20.0, 0.0, 0.0], [0.0, 20.0, 0.0]);
    assert_close(step(&slowed, far, slow), 0.1 * 20.0 / norm(acceleration(&slowed, far, slow)), 1e-6);
    assert_eq!(
        acceleration(&slowed, [0.5, 0.0, 0.0], velocity),
        acceleration(&plain, [0.5, 0.0, 0.0], velocity)
    );
}

#[test]
fn a_disc_patch_grows_fades_and_limits_steps() {
    let builder = model("disc-patch", &planar()[3].1);
    let (pull, dynamical_time) = (TAU * G * 0.01, (2.0 / (G * 0.01)).sqrt());
    let at = |x: f64| acceleration(&builder, [x, 0.0, 0.0], [0.0; 3])[0];
    assert_close(at(0.0), pull * 0.5f64.tanh(), 1e-6);
    assert_close(at(5.0), -0.5 * pull * 2f64.tanh(), 1e-6);
    assert_eq!(at(7.5), 0.0);

    let mut growing = builder.clone().parameter("growth_dynamical_times", 4.0).build(&[[0.0; 3]]).unwrap();
    for (time, share) in [(1.0, 0.25), (5.0, 1.0)] {
        growing.set_time(time * dynamical_time).evaluate().unwrap();
        assert_close(growing.vectors::<3>("gravity_acceleration")[0][0], share * at(0.0), 1e-6);
    }
    for (x, speed, time) in [
        (1.0, 0.0, dynamical_time),
        (1.0, 1e3, 2e-3),
        (3.0, 0.0, (2.0 / (pull * 1f64.tanh())).sqrt()),
        (1.0, 30.0, (4.0 / (pull * 30.0)).cbrt()),
    ] {
        assert_close(step(&builder, [x, 0.0, 0.0], [speed, 0.0, 0.0]), 0.01 * time, 1e-6);
    }
}

#[test]
fn a_sine_wave_grows_and_limits_steps() {
    let builder = model("sine-wave", &json!({"amplitude": 10, "growth_time": 2, "max_time_step": 0.25}));
    let mut bench = builder.build(&[[0.25, 0.0, 0.0]]).unwrap();
    bench.set_time(0.5).start().unwrap();
    assert_eq!(
        (bench.vectors("gravity_acceleration")[0], bench.get("time_step_limit")[0]),
        ([2.5, 0.0, 0.0], 0.25)
    );
}

#[test]
fn impossible_settings_name_the_key() {
    let slab = planar().swap_remove(3).1;
    for (builder, key) in [
        (model("hernquist", &json!({"mass": 1})), "`scale_length`"),
        (model("hernquist", &json!({"match_nfw": true, "mass_200": 1})), "`concentration`"),
        (model("hernquist", &matched()).parameter("mass_200", 0.0), "`radius_200`"),
        (model("hernquist", &matched()).parameter("disc_fraction", 1.0), "no halo"),
        (model("MWPotential2014", &json!({"bulge_slope": 2})), "`bulge_slope`"),
        (model("disc-patch", &slab).parameter("taper_begin", 1.0), "`taper_begin`"),
        (model("disc-patch", &slab).parameter("taper_begin", 7.0), "`taper_end`"),
    ] {
        let message = builder.build(&[[1.0; 3]]).err().unwrap();
        assert!(message.contains(key), "{message}");
    }
}
