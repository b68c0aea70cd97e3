//! What holds for every variant of both flavours.

use apus_sdk::Stage;
use apus_sdk::bench::{Bench, Builder};

use crate::{GAMMAS, assert_within, cloud, dot, planetary, remix, still};

/// Each with whether its forces are central.
fn variants() -> Vec<(&'static str, Builder, bool)> {
    let corrected = |switches| planetary(switches).parameter("imbalance_factor", 3.0);
    vec![
        ("planetary", planetary(&[]), true),
        ("GDF", planetary(&["gdf"]), true),
        ("corrected", corrected(&["density_correction"]), true),
        ("corrected GDF", corrected(&["density_correction", "gdf"]), true),
        ("REMIX", remix(), false),
    ]
}

#[track_caller]
fn assert_cancels(what: &str, terms: impl Iterator<Item = f64>) {
    let (sum, size) = terms.fold((0.0, 0.0), |(sum, size), term| (sum + term, size + term.abs()));
    assert!(sum.abs() < 2.0 * f64::from(f32::EPSILON) * size, "{what}: {sum:e} of {size:e}");
}

fn started(mut bench: Bench) -> Bench {
    bench.start().unwrap();
    bench
}

#[test]
fn momentum_and_energy_are_conserved_and_central_forces_keep_angular_momentum() {
    for ((name, flavour, is_central), dimension) in
        variants().into_iter().flat_map(|variant| (1..=3).map(move |dimension| (variant.clone(), dimension)))
    {
        let (bench, what) = (started(cloud(flavour, dimension)), format!("{name} in {dimension}-D"));
        let (m, heating) = (bench.get("mass"), bench.get("energy_rate"));
        let [x, v, a] = ["position", "velocity", "hydro_acceleration"].map(|name| bench.vectors::<3>(name));
        let rows = || 0..m.len();
        (0..dimension).for_each(|axis| assert_cancels(&what, rows().map(|i| m[i] * a[i][axis])));
        assert_cancels(&what, rows().flat_map(|i| [m[i] * dot(v[i], a[i]), m[i] * heating[i]]));
        if is_central && dimension > 1 {
            assert_cancels(&what, rows().flat_map(|i| [m[i] * x[i][0] * a[i][1], -m[i] * x[i][1] * a[i][0]]));
        }
    }
}

#[test]
fn each_particle_has_the_pressure_of_its_own_material() {
    for (name, flavour, _) in variants() {
        let mut bench = started(cloud(flavour, 3));
        bench.step(1e-3).unwrap();
        let [ids, density, energy, pressure] =
            ["material_id", "density", "internal_energy", "pressure"].map(|name| bench.get(name));
        for row in 0..ids.len() {
            assert_within(
                name,
                pressure[row] / (density[row] * energy[row]),
                GAMMAS[ids[row] as usize] - 1.0,
                1e-6,
            );
        }
    }
}

#[test]
fn at_fixed_entropy_the_forces_see_the_energy_of_that_entropy() {
    for (name, flavour, _) in variants() {
        let mut bench = cloud(flavour.parameter("fixed_entropy", true), 2);
        bench.set("entropy", |row| 1.0 + 0.01 * row as f64).start().unwrap();
        bench.step(2e-3).and_then(|()| bench.evaluate()).unwrap();
        let [ids, density, pressure] = ["material_id", "density", "pressure"].map(|name| bench.get(name));
        for row in 0..ids.len() {
            assert_within(
                name,
                pressure[row] / density[row].powf(GAMMAS[ids[row] as usize]),
                1.0 + 0.01 * row as f64,
                2e-6,
            );
        }
        assert_eq!(bench.get("kicked_energy"), bench.get("internal_energy"));
    }
}

#[test]
fn lone_and_coincident_particles_are_routine() {
    let positions = [[0.0; 3], [0.0; 3], [9.0, 0.0, 0.0], [20.0, 0.0, 0.0], [20.5, 0.0, 0.0]];
    for (name, flavour, _) in variants() {
        let mut bench = still(flavour.max_smoothing_length(1.0), &positions);
        bench.set_vectors("velocity", |row| [0.1 * row as f64, 0.0, 0.0]).start().unwrap();
        let pushes: Vec<_> = bench.vectors::<3>("hydro_acceleration").iter().map(|push| push[0]).collect();
        assert!(pushes[..3] == [0.0; 3] && pushes[3] < 0.0 && pushes[4] == -pushes[3], "{name}: {pushes:?}");
        bench.step(0.1).and_then(|()| bench.run(Stage::Output)).unwrap();
        assert_eq!(bench.get("internal_energy")[2], 1.0, "{name}");
    }
}

#[test]
fn an_unknown_material_stops_the_start() {
    for (_, flavour, _) in variants() {
        let message = cloud(flavour, 2)
            .set("material_id", |row| if row == 37 { 5.0 } else { 1.0 })
            .start()
            .unwrap_err();
        assert!(
            message.starts_with("particle 37: no chosen model serves the material ID 5, only 0 to 1"),
            "{message}"
        );
    }
}
