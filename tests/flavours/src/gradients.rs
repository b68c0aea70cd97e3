//! Terms that no reference run covers, against other flavours and exact derivatives.

use std::f64::consts::TAU;

use apus_sdk::bench::{Bench, lattice};

use crate::{accelerations, assert_scaled, cloud, conducting};

#[test]
fn the_exact_pressure_energy_correction_is_that_of_the_other_flavours() {
    let started = |builder| {
        let mut bench = cloud(builder, 3, 1.0, 0.0);
        bench.start().unwrap();
        accelerations(&bench)
    };
    let exact = started(conducting("pressure-energy").parameter("exact_smoothing_correction", true));
    assert_scaled("the force", &exact, 1.0, &started(conducting("anarchy-pu")), 1e-6);
}

#[test]
fn for_equal_masses_the_pressure_force_of_gadget2_is_that_of_minimal() {
    let [entropy, energy] = ["gadget2", "minimal"].map(|flavour| {
        let mut bench = cloud(conducting(flavour), 3, 1.0, 0.0);
        bench.fill("mass", 0.01).start().unwrap();
        accelerations(&bench)
    });
    assert_scaled("the force", &entropy, 1.0, &energy, 1e-5);
}

/// v_y = sin(kx) across a wave of u along y: κ = C h² |∂v_y/∂x|/√2, and du/dt gains κ ∂²u/∂y².
#[test]
fn gasoline_diffuses_heat_as_the_shear_says() {
    let points = lattice(32, 2, 0.0);
    let heating = |coefficient: f64| {
        let builder = Bench::builder().model("gasoline").parameter("diffusion_coefficient", coefficient);
        let mut bench = builder.dimension(2).periodic_box([1.0; 3]).build(&points).unwrap();
        bench
            .fill("mass", 1.0 / points.len() as f64)
            .set_vectors("velocity", |row| [0.0, (TAU * points[row][0]).sin(), 0.0])
            .set("internal_energy", |row| 2.0 + (TAU * points[row][1]).sin());
        bench.start().unwrap();
        bench.get("energy_rate")
    };
    let diffused: Vec<_> =
        heating(0.5).iter().zip(heating(0.0)).map(|(with, without)| with - without).collect();
    let h: f64 = 1.2348 / 32.0;
    let expected = |[x, y, _]: [f64; 3]| {
        0.5 * h * h * TAU * (TAU * x).cos().abs() / 2.0f64.sqrt() * -TAU * TAU * (TAU * y).sin()
    };
    assert_scaled("du/dt", &diffused, 1.0, &points.into_iter().map(expected).collect::<Vec<_>>(), 0.08);
}
