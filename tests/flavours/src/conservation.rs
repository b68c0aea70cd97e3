//! One evaluation of all particles conserves momentum and energy to rounding.

use apus_sdk::Stage;
use apus_sdk::bench::Bench;

use crate::{ENERGY_FLAVOURS, ENTROPY_FLAVOURS, all_flavours, cloud, conducting};

/// Two steps on, so that the switches differ from particle to particle. The rates are then fresh.
fn stirred(flavour: &str, dimension: usize) -> Bench {
    let mut bench = cloud(conducting(flavour), dimension, 1.0, 1.0);
    bench.start().unwrap();
    (0..2).for_each(|_| bench.step(1e-3).unwrap());
    bench.fill("step_length", 0.0).evaluate().unwrap();
    bench
}

#[track_caller]
fn assert_cancels(what: &str, terms: impl Iterator<Item = f64>) {
    let (sum, size) = terms.fold((0.0, 0.0), |(sum, size), term| (sum + term, size + term.abs()));
    assert!(sum.abs() < f64::from(f32::EPSILON) * size, "{what}: {sum:e} of {size:e}");
}

#[test]
fn momentum_is_conserved() {
    for (flavour, dimension) in all_flavours().flat_map(|flavour| (1..=3).map(move |d| (flavour, d))) {
        let bench = stirred(flavour, dimension);
        let (masses, accelerations) = (bench.get("mass"), bench.vectors::<3>("hydro_acceleration"));
        for axis in 0..dimension {
            let forces = masses.iter().zip(&accelerations).map(|(mass, rate)| mass * rate[axis]);
            assert_cancels(&format!("{flavour} in {dimension}-D"), forces);
        }
    }
}

#[test]
fn energy_is_conserved() {
    for (flavour, dimension) in ENERGY_FLAVOURS.iter().flat_map(|flavour| (1..=3).map(move |d| (flavour, d)))
    {
        let bench = stirred(flavour, dimension);
        let (masses, heating) = (bench.get("mass"), bench.get("energy_rate"));
        let [velocities, accelerations] =
            ["velocity", "hydro_acceleration"].map(|name| bench.vectors::<3>(name));
        let power =
            |row: usize| (0..3).map(|axis| velocities[row][axis] * accelerations[row][axis]).sum::<f64>();
        let terms = (0..masses.len()).flat_map(|row| [masses[row] * power(row), masses[row] * heating[row]]);
        assert_cancels(&format!("{flavour} in {dimension}-D"), terms);
    }
}

#[test]
fn entropy_rises_by_what_viscosity_dissipates() {
    for flavour in ENTROPY_FLAVOURS {
        let [viscous, inviscid] = [1.0, 0.0].map(|alpha| {
            let mut bench = cloud(conducting(flavour).parameter("viscosity_alpha", alpha), 3, 1.0, 1.0);
            bench.start().and_then(|()| bench.run(Stage::ToEnergy)).unwrap();
            bench
        });
        let (masses, velocities) = (viscous.get("mass"), viscous.vectors::<3>("velocity"));
        let mut terms = Vec::new();
        for (bench, sign) in [(viscous, 1.0), (inviscid, -1.0)] {
            let (heating, accelerations) =
                (bench.get("thermal_energy_rate"), bench.vectors::<3>("hydro_acceleration"));
            for (row, mass) in masses.iter().enumerate() {
                terms.push(sign * mass * heating[row]);
                terms.extend(
                    (0..3).map(|axis| sign * mass * velocities[row][axis] * accelerations[row][axis]),
                );
            }
        }
        assert_cancels(flavour, terms.into_iter());
    }
}

#[test]
fn gas_with_no_energy_is_heated_by_collisions() {
    for flavour in all_flavours() {
        let mut bench = cloud(conducting(flavour), 2, 1.0, 1.0);
        bench.fill("internal_energy", 0.0).start().unwrap();
        bench.step(1e-3).unwrap();
        assert!(bench.get("internal_energy").iter().sum::<f64>() > 0.0, "{flavour}");
    }
}
