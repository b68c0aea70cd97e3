use apus_galaxies::elements::{HELIUM, HYDROGEN, IRON};
use apus_sdk::random::{Process, uniform};

use super::*;

const EXPONENTIAL: Delays = Delays::Exponential { first: 4e7, count: 0.002, timescale: 2e9 };

fn recipe() -> Recipe {
    Recipe {
        masses: [0.1, 100.0],
        snii_masses: [8.0, 100.0],
        enriches: [true; 3],
        delays: EXPONENTIAL,
        snii_factors: [1.0; elements::COUNT],
        factors_change_metals: true,
    }
}

fn composition(metallicity: f32) -> Smoothed {
    let smoothed_element_fractions = elements::scaled_solar(0.752, metallicity);
    Smoothed { smoothed_element_fractions, smoothed_metallicity: metallicity }
}

#[track_caller]
fn assert_near(found: f64, expected: f64, margin: f64) {
    assert!((found - expected).abs() <= margin, "{found} {expected}");
}

#[test]
fn the_mass_function_has_the_known_integrals() {
    let imf = Imf::new(0.1, 100.0);
    let toy_ejecta = |mass: f64| mass - if mass < 8.0 { 0.394 + 0.109 * mass } else { 1.5 };
    let integrals = imf.integrals(|mass| [1.0, mass, toy_ejecta(mass)]);
    let above = |mass| integrals.between([imf.place(mass), imf.place(100.0)]);
    assert_near(imf.normalisation.recip(), 0.99999, 1e-5);
    assert_near(above(0.1)[0], 1.4929, 1e-4);
    assert_near(above(8.0)[0], 0.011801, 1e-6);
    assert_near(above(6.0)[0], 0.017362, 1e-6);
    assert_near(above(8.0)[1], 0.2258, 1e-4);
    assert_near(above(1.0)[1], 0.5938, 1e-4);
    // By adaptive quadrature.
    assert_near(above(0.95)[2], 0.47468, 1e-4);
}

#[test]
fn the_delays_of_type_ia_have_the_known_sums() {
    assert_near(EXPONENTIAL.between([0.0, 13.8e9]), 1.958e-3, 1e-6);
    assert_eq!(EXPONENTIAL.between([1e7, 3.9e7]), 0.0);
    assert_near(Delays::PowerLaw { first: 4e7, count: 0.0012 }.between([0.0, 13.6e9]), 0.0012, 1e-18);
}

#[test]
fn any_partition_of_the_ages_gives_the_same_returns() {
    let population = Population::new(recipe(), simple::yields());
    for seed in 0..20 {
        let draw = |index| uniform(seed, index, 0, Process::named("ages"));
        let born_with = composition(0.04 * draw(99).powi(4) as f32);
        let mut ages: Vec<_> =
            (0..40).map(|index| libm::exp10(6.0 + 4.0 * draw(index))).chain([0.0, 1e10]).collect();
        ages.sort_by(f64::total_cmp);
        let parts: Vec<_> =
            ages.windows(2).map(|ages| population.returns([ages[0], ages[1]], &born_with)).collect();
        let whole = population.returns([0.0, 1e10], &born_with);
        assert_near(parts.iter().map(|part| part.snii_count).sum(), population.snii_count(), 1e-15);
        assert_near(parts.iter().map(|part| part.snia_count).sum(), whole.snia_count, 1e-15);
        assert_near(parts.iter().map(|part| part.matter.mass).sum(), whole.matter.mass, 1e-12);
        assert!((0.4..0.5).contains(&whole.matter.mass), "{}", whole.matter.mass);
        for Returns { matter, .. } in parts {
            assert!(matter.to_array().iter().all(|&mass| mass >= 0.0));
            assert_near(
                matter.elements[HYDROGEN] + matter.elements[HELIUM] + matter.metals,
                matter.mass,
                1e-15,
            );
            assert!(matter.elements[CARBON..].iter().sum::<f64>() <= matter.metals * (1.0 + 1e-6));
        }
    }
}

#[test]
fn a_yield_factor_moves_the_metals_with_its_element_unless_told_not_to() {
    let supernovae = |factor, factors_change_metals| {
        let mut recipe = Recipe { enriches: [false, true, false], factors_change_metals, ..recipe() };
        recipe.snii_factors[IRON] = factor;
        let matter = Population::new(recipe, simple::yields()).returns([0.0, 1e9], &composition(0.0)).matter;
        // Hydrogen undoes the scaling to the ejected mass.
        [matter.elements[IRON], matter.metals].map(|mass| mass / matter.elements[HYDROGEN])
    };
    let [iron, metals] = supernovae(1.0, true);
    for (changes, expected) in [(true, metals + iron), (false, metals)] {
        assert_near(supernovae(2.0, changes)[0], 2.0 * iron, 1e-12);
        assert_near(supernovae(2.0, changes)[1], expected, 1e-12);
    }
}
