//! The background and its integrals against known answers.

mod common;

use apus_cosmology::{Cosmology, Operators, Parameters};
use common::{GIGAYEAR, assert_close, build, constants, flat, with_neutrinos};

#[test]
fn constants_and_densities_have_their_known_values() {
    assert_close(constants().newton_g, 43.009175, 2e-8);
    let cosmology = build(&with_neutrinos(&[(0.06, 1.0)], 2.0));
    let h2 = 0.68 * 0.68;
    assert_close(cosmology.hubble_0(), 68.0, 1e-14);
    assert_close(cosmology.critical_density_0(), 27.753661 * h2, 2e-8);
    assert_close(cosmology.omegas().photons * h2, 2.472975e-5, 3e-7);
    assert_close(cosmology.t_nu_0(), 1.945369, 3e-7);
    assert_close(cosmology.omegas().neutrinos * h2, 6.37895e-4, 1e-6);
    assert_close(cosmology.n_eff(), 3.0, 1e-14);
    assert_close(cosmology.expansion(1.0), 1.0, 1e-15);

    let hotter =
        Parameters { omega_r: 16.0 * cosmology.omegas().photons, ..with_neutrinos(&[(0.06, 1.0)], 0.0) };
    assert_close(build(&hotter).t_cmb_0(), 2.0 * 2.7255, 1e-14);
}

#[test]
fn einstein_de_sitter_steps_of_any_length_are_exact() {
    let cosmology = build(&flat(1.0, 0.7));
    let operators = Operators::new(&cosmology, 4.0 / 3.0);
    // The first and the last start outside the run.
    for start in [-6.0, -4.6, -2.345, -0.5, -1e-3, 0.3] {
        for (length, tolerance) in [(1e-7, 3e-7), (1e-4, 1e-8), (0.02, 1e-9), (0.4, 1e-10)] {
            let step = operators.between(start, start + length);
            let exact = |power: f64| (power * start).exp() * (power * length).exp_m1() / (power * 70.0);
            assert_close(step.drift, exact(-0.5), tolerance);
            assert_close(step.gravity_kick, exact(0.5), tolerance);
            assert_close(step.hydro_kick, exact(0.5), tolerance);
            assert_close(step.time, exact(1.5), tolerance);
        }
        let a = start.exp();
        assert_close(operators.at(start).time, a.powf(1.5) / 105.0, 1e-9);
        assert_close(cosmology.comoving_distance(a), 2.0 * 299792.458 / 70.0 * (1.0 - a.sqrt()), 1e-8);
    }
    let epoch = cosmology.epoch(0.25);
    assert_close(epoch.virial_overdensity, 177.6529, 1e-6);
    assert_close(epoch.mean_matter_density, epoch.critical_density, 1e-14);
    assert_close(epoch.lookback_time, 7.0 / 8.0 / 105.0, 1e-9);
}

#[test]
fn dark_energy_models_have_their_known_values() {
    let cosmology = build(&flat(0.307, 0.6777));
    assert_close(cosmology.age(1.0) / GIGAYEAR, 13.82083, 5e-7);
    let step = Operators::new(&cosmology, 5.0 / 3.0).between(0.5f64.ln(), 0.0);
    assert_close(67.77 * step.drift, 1.1153367, 1e-7);
    assert_close(67.77 * step.gravity_kick, 0.7682491, 1e-7);
    assert_close(step.hydro_kick, step.drift, 1e-13);
    assert_close(
        build(&Parameters { w_0: -0.9, w_a: 0.1, ..flat(0.3, 0.7) }).expansion(0.5),
        1.8202232,
        1e-7,
    );
}

#[test]
fn ages_and_distances_invert() {
    let cosmology = build(&Parameters { a_end: 3.0, ..with_neutrinos(&[(0.1, 3.0)], 0.044) });
    for a in [1e-5, 0.01, 0.377, 1.0, 3.0] {
        assert_close(cosmology.scale_factor_at_age(cosmology.age(a)).unwrap(), a, 1e-12);
        assert_close(cosmology.scale_factor_at_distance(cosmology.comoving_distance(a)).unwrap(), a, 1e-11);
    }
    assert_eq!(cosmology.scale_factor_at_age(-1.0), None);
    assert_eq!(cosmology.scale_factor_at_age(100.0 * GIGAYEAR), None);
}

#[test]
fn extending_a_run_leaves_the_operators_unchanged() {
    let operators = |a_end| Operators::new(&build(&Parameters { a_end, ..flat(0.3, 0.7) }), 5.0 / 3.0);
    assert_eq!(operators(0.5).at(-0.7), operators(2.0).at(-0.7));
}

#[test]
fn impossible_models_are_refused_by_name() {
    let base = || flat(0.3, 0.7);
    for (parameters, cause) in [
        (Parameters { h: f64::NAN, ..base() }, "h is NaN"),
        (Parameters { a_end: 0.001, ..base() }, "a_end"),
        (Parameters { omega_b: -0.1, ..base() }, "Omega_b"),
        (Parameters { omega_r: 1e-4, n_ur: 3.0, ..base() }, "N_ur"),
        (Parameters { omega_lambda: 2.5, ..base() }, "bounces"),
        (Parameters { omega_cdm: 3.0, omega_lambda: 0.0, a_end: 2.0, ..base() }, "recollapses"),
    ] {
        let message = Cosmology::new(&parameters, &constants()).unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
}
