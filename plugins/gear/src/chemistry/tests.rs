use std::f64::consts::TAU;

use apus_sdk::bench::{Bench, Builder, lattice};
use apus_sdk::{Field, Stage};

use crate::columns::COLUMNS;

const FORMS: [&str; 2] = ["shear", "dispersion"];

fn diffusing(form: &str) -> Builder {
    let model = Bench::builder().model("chemistry=gear").parameter("diffusion_coefficient", 0.5);
    model.parameter("diffusion_form", form).field(Field::gas("density", "Density.").unit("a^-3 M L^-3"))
}

fn iron(bench: &Bench) -> Vec<f64> {
    bench.vectors::<COLUMNS>("metal_fractions").iter().map(|fractions| fractions[0]).collect()
}

#[test]
fn uniform_metals_stay_so_when_smoothed_over_any_layout() -> Result<(), String> {
    let fractions: [f64; COLUMNS] = std::array::from_fn(|column| 0.1f64.powi(2 + column as i32));
    let mut bench = Bench::builder().model("chemistry=gear").build(&lattice(5, 3, 0.45))?;
    bench
        .set("mass", |row| 1.0 + (row % 7) as f64)
        .set_vectors("metal_fractions", |_| fractions)
        .run(Stage::Density)?;
    for smoothed in bench.vectors::<COLUMNS>("smoothed_metal_fractions") {
        assert!(smoothed.iter().zip(fractions).all(|(found, own)| (found / own - 1.0).abs() < 1e-6));
    }
    Ok(())
}

/// The physical diffusivity over C h², at the middle of a lattice with a peculiar velocity field; and h.
fn measure(form: &str, [a, hubble]: [f64; 2], field: impl Fn([f64; 3]) -> [f64; 3]) -> [f64; 2] {
    let positions = lattice(7, 3, 0.0);
    let mut bench = diffusing(form).cosmology(a, hubble).build(&positions).unwrap();
    bench
        .fill("mass", 1.0)
        .set_vectors("velocity", |row| field(positions[row].map(|x| a * x)).map(|v| a * v));
    bench.run(Stage::Density).unwrap();
    let [diffusivity, h] =
        ["metal_diffusivity", "smoothing_length"].map(|name| bench.get(name)[positions.len() / 2]);
    [diffusivity / (0.5 * h * h), a * h]
}

#[test]
fn only_shear_drives_the_diffusion() {
    for expansion in [[1.0, 0.0], [0.2, 3.0]] {
        let shear = |field: fn([f64; 3]) -> [f64; 3]| measure("shear", expansion, field)[0];
        assert!(shear(|[x, y, _]| [-y, x, 0.0]) < 1e-5);
        assert!(shear(|[x, y, z]| [x, y, z]) < 1e-5);
        // The lattice's gradient is off by 2%.
        let found = shear(|[_, y, _]| [4.0 * y, 0.0, 0.0]);
        assert!((found / 8f64.sqrt() - 1.0).abs() < 0.03, "{found}");
    }
}

#[test]
fn the_dispersion_counts_the_hubble_flow() {
    // The kernel's <r²> is 3h²/4, so σ = (√3/2) H h, and 𝒟 = 2 C σ h.
    let [found, _] = measure("dispersion", [0.2, 3.0], |_| [0.0; 3]);
    assert!((found / (3.0 * 3f64.sqrt()) - 1.0).abs() < 0.01, "{found}");
    assert!(measure("dispersion", [0.2, 3.0], |x| x.map(|x| -3.0 * x))[0] < 1e-4);
}

/// Iron along a periodic line of unit density, after diffusing with 𝒟 = 1; and the positions.
fn spread(form: &str, time: f64, start: impl Fn(f64) -> f64) -> Vec<[f64; 2]> {
    let (count, steps) = (128, 600);
    let positions = lattice(count, 1, 0.0);
    let mut bench = diffusing(form).dimension(1).periodic_box([1.0; 3]).build(&positions).unwrap();
    bench
        .fill("mass", 1.0 / count as f64)
        .set_vectors("metal_fractions", |row| [start(positions[row][0]); COLUMNS]);
    bench.run(Stage::Density).unwrap();
    bench.fill("density", 1.0).fill("metal_diffusivity", 1.0).fill("step_length", time / f64::from(steps));
    (0..steps).for_each(|_| bench.run(Stage::Force).unwrap());
    positions.iter().zip(iron(&bench)).map(|(position, iron)| [position[0], iron]).collect()
}

#[test]
fn a_step_spreads_as_the_error_function() {
    for form in FORMS {
        let (time, width) = (6e-4, (4.0 * 6e-4f64).sqrt());
        for [x, found] in spread(form, time, |x| f64::from((0.25..0.75).contains(&x))) {
            let exact = 0.5 * (libm::erf((x - 0.25) / width) - libm::erf((x - 0.75) / width));
            assert!((found - exact).abs() < 0.01, "{form} {x} {found} {exact}");
        }
    }
}

#[test]
fn a_wave_decays_exponentially() {
    let (time, k) = (1e-3, 2.0 * TAU);
    let wave = spread("shear", time, |x| 0.5 + 0.25 * (k * x).sin());
    let amplitude: f64 = wave.iter().map(|[x, iron]| iron * (k * x).sin() * 2.0 / wave.len() as f64).sum();
    let rate = -(amplitude / 0.25).ln() / time;
    assert!((rate / (k * k) - 1.0).abs() < 0.03, "{rate}");
}

#[test]
fn equal_steps_conserve_metals_and_long_ones_stay_bounded() -> Result<(), String> {
    let varied = |period: usize| move |row: usize| 1.0 + (row % period) as f64;
    for (form, step, is_conserving) in
        [("shear", 1e-2, true), ("shear", 1e3, false), ("dispersion", 1e3, false)]
    {
        let mut bench = diffusing(form).build(&lattice(5, 3, 0.4))?;
        bench.set("mass", |row| varied(3)(row) / 125.0).run(Stage::Density)?;
        bench
            .set("density", varied(5))
            .set("metal_diffusivity", |row| 0.1 * varied(4)(row))
            .fill("step_length", step);
        bench.set_vectors("metal_fractions", |row| [0.125 * (row % 2) as f64; COLUMNS]);
        let total =
            |bench: &Bench| iron(bench).iter().zip(bench.get("mass")).map(|(z, m)| z * m).sum::<f64>();
        let before = total(&bench);
        bench.run(Stage::Force)?;
        assert!(iron(&bench).iter().all(|&z| z > 1e-4 && z < 0.125), "{form} {step}");
        assert!(!is_conserving || (total(&bench) / before - 1.0).abs() < 1e-7);
    }
    Ok(())
}
