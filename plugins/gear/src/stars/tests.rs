use apus_sdk::random::{Process, uniform};

use super::*;

const MYR: f64 = 1e6;
const PRISTINE: [f64; COLUMNS] = [0.0; COLUMNS];

fn usual() -> Population {
    let names =
        std::array::from_fn(|column| Some(embedded_elements().get(column).copied().unwrap_or("Metals")));
    fits::population(&names).unwrap()
}

#[track_caller]
fn assert_close(found: f64, expected: f64, tolerance: f64) {
    assert!((found / expected - 1.0).abs() < tolerance, "{found} is not {expected}");
}

/// All that is released by 20 Gyr, in steps that grow by a factor.
fn history(stars: &Population, mass: f64, growth: f64, sampling: impl Fn(u64) -> Sampling) -> Vec<Ejecta> {
    let ends = std::iter::successors(Some(MYR), |&age| (age < 2e10).then_some(growth * age));
    let ages: Vec<_> = std::iter::once(0.0).chain(ends).collect();
    (0..)
        .zip(ages.windows(2))
        .map(|(step, ages)| stars.ejecta(mass, &PRISTINE, [ages[0], ages[1]], sampling(step)))
        .collect()
}

fn total(steps: &[Ejecta], part: impl Fn(&Ejecta) -> f64) -> f64 {
    steps.iter().map(part).sum()
}

#[test]
fn kroupas_imf_has_its_known_numbers() {
    let imf = usual().imf;
    for (masses, number) in [([0.0, 1e3], 3.51274), ([8.0, 50.0], 7.72859e-3), ([3.0, 8.0], 2.19595e-2)] {
        assert_close(imf.number(masses), number, 3e-6);
    }
    assert_close(imf.mass(imf.range()), 1.0, 1e-14);
    for (m, slope, coefficient) in
        [(0.06, 0.7, 13.6278), (0.2, -0.8, 0.308362), (0.7, -1.7, 0.165247), (9.0, -1.3, 0.165247)]
    {
        assert_close(imf.mass([m - 1e-6, m + 1e-6]) / 2e-6 / f64::powf(m, slope), coefficient, 5e-6);
    }
}

#[test]
fn slopes_of_zero_and_minus_one_give_logarithms() {
    let e = std::f64::consts::E;
    assert_close(Imf::new(&[1.0, e], &[0.0]).unwrap().number([1.0, e]), 1.0 / (e - 1.0), 1e-14);
    assert_close(Imf::new(&[1.0, e], &[-1.0]).unwrap().number([1.0, e]), 1.0 - 1.0 / e, 1e-14);
    assert!(Imf::new(&[1.0, 3.0, 2.0], &[0.0, 0.0]).is_none());
}

#[test]
fn stars_die_at_their_known_ages() {
    let lifetimes = usual().lifetimes;
    for (metallicity, ages) in [(0.0, [7346.8, 36.645, 3.9189]), (0.02, [12676.9, 43.852, 4.5536])] {
        for (mass, age) in [1.0, 8.0, 50.0].into_iter().zip(ages) {
            assert_close(lifetimes.dying_mass(age * MYR, metallicity), mass, 5e-5);
        }
    }
    assert_close(lifetimes.dying_mass(MYR, 0.0), 10f64.powf(3.2557 / (2.0 * 0.7824)), 1e-12);
    assert_close(Lifetimes([[0.0; 3], [0.0, 0.0, -2.0], [0.0, 0.0, 10.0]]).dying_mass(1e8, 0.0), 10.0, 1e-12);
}

#[test]
fn the_totals_do_not_depend_on_the_steps() {
    let mut stars = usual();
    for (heaviest_companion, type_ia, tolerance) in [(2.6, 8.835e-4, 1e-4), (2.5, 8.9366e-4, 1e-5)] {
        stars.type_ia.companions[1].0[1] = heaviest_companion;
        let [fine, coarse] =
            [1.01, 30.0].map(|growth| history(&stars, 1.0, growth, |_| Sampling::Continuous));
        assert_close(total(&fine, |step| step.supernovae[0]), 7.72859e-3, 3e-6);
        assert_close(total(&fine, |step| step.supernovae[1]), type_ia, tolerance);
        for part in
            [|step: &Ejecta| step.supernovae[1], |step: &Ejecta| step.mass, |step: &Ejecta| step.metals[0]]
        {
            assert_close(total(&coarse, part), total(&fine, part), 1e-12);
        }
    }
}

#[test]
fn the_oxygen_of_a_population_is_the_integral_of_its_fit() {
    let steps = history(&usual(), 1.0, 2.0, |_| Sampling::Continuous);
    let fitted = 4.586e-4 * (40f64.powf(1.421) - 8f64.powf(1.421)) / 1.421;
    let beyond = 4.586e-4 * 40f64.powf(1.721) * (40f64.powf(-0.3) - 50f64.powf(-0.3)) / 0.3;
    assert_close(total(&steps, |step| step.metals[2]), 0.165247 * (fitted + beyond) + 8.835e-4 * 0.140, 1e-5);
}

#[test]
fn sampled_counts_have_the_mean_and_the_variance_of_the_imf() {
    let (stars, trials, process) = (usual(), 4000, Process::named("test"));
    let means = history(&stars, 1e4, 1.2, |_| Sampling::Continuous);
    let draws = |id, step| Sampling::Discrete([0, 1].map(|kind| uniform(1, id, step, process.with(kind))));
    let histories: Vec<_> = (0..trials).map(|id| history(&stars, 1e4, 1.2, |step| draws(id, step))).collect();
    for (kind, expected) in [(0, 77.2859), (1, 8.835)] {
        let variance =
            total(&means, |step| step.supernovae[kind].fract() * (1.0 - step.supernovae[kind].fract()));
        let errors = histories.iter().map(|steps| total(steps, |step| step.supernovae[kind]) - expected);
        let mean_of = |power| errors.clone().map(|error| error.powi(power)).sum::<f64>() / trials as f64;
        assert!(mean_of(1).abs() < 3.0 * (variance / trials as f64).sqrt(), "{}", mean_of(1));
        assert_close(mean_of(2), variance, 3.0 * (2.0 / trials as f64).sqrt());
    }
    let mean_mass = histories.iter().map(|steps| total(steps, |step| step.mass)).sum::<f64>() / trials as f64;
    assert_close(mean_mass, total(&means, |step| step.mass), 0.02);
}

#[test]
fn type_ii_explode_only_within_their_lifetimes_and_always_carry_mass() {
    let stars = usual();
    let between =
        |from, to| stars.ejecta(1e4, &PRISTINE, [from * MYR, to * MYR], Sampling::Discrete([0.0, 0.99999]));
    assert_eq!([between(0.0, 3.91).supernovae[0], between(36.7, 1e4).supernovae[0]], [0.0; 2]);
    assert_eq!(between(3.91, 36.7).supernovae, [78.0, 0.0]);
    // Most stars of this step are too light to explode.
    let last = between(36.6, 200.0);
    assert_eq!(last.supernovae, [1.0, 0.0]);
    assert_close(last.mass, 0.7682 * 8f64.powf(1.056), 1e-3);
}
