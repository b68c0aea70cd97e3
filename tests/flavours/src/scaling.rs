//! The same gas in comoving and in physical variables behaves alike, for any γ.

use apus_sdk::Stage;
use apus_sdk::bench::Bench;

use crate::{accelerations, all_flavours, assert_scaled, cloud, conducting};

const GAMMA: f64 = 1.4;

/// The cloud at a scale factor, with no expansion, after its switches have seen its velocities double.
fn seen_at(flavour: &str, a: f64) -> Bench {
    let mut bench = cloud(conducting(flavour).gamma(GAMMA).cosmology(a, 0.0), 3, 1.0 / a, a);
    bench.start().unwrap();
    let velocities = bench.vectors::<3>("velocity");
    bench.set_vectors("velocity", |row| velocities[row].map(|part| 2.0 * part));
    bench.fill("step_length", 0.02).evaluate().unwrap();
    [Stage::TimeStep, Stage::ToEnergy].into_iter().for_each(|stage| bench.run(stage).unwrap());
    bench
}

#[test]
fn every_power_of_the_scale_factor_is_right() {
    let a: f64 = 0.25;
    for flavour in all_flavours() {
        let (comoving, physical) = (seen_at(flavour, a), seen_at(flavour, 1.0));
        assert_scaled(
            flavour,
            &accelerations(&comoving),
            a.powf(3.0 * GAMMA - 2.0),
            &accelerations(&physical),
            1e-4,
        );
        for (field, factor) in [
            ("thermal_energy_rate", a.powf(3.0 * GAMMA - 1.0)),
            ("time_step_limit", 1.0),
            ("viscosity_alpha", 1.0),
            ("diffusion_alpha", 1.0),
        ] {
            if physical.has(field) {
                let what = format!("{field} of {flavour}");
                assert_scaled(&what, &comoving.get(field), factor, &physical.get(field), 1e-4);
            }
        }
    }
}
