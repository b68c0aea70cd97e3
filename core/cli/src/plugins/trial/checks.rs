//! What is asked of a model.

use std::time::Instant;

use apus_abi::Dimensions;
use apus_abi::plan::Stage;
use apus_lanes::InstructionSet;
use apus_sdk::bench::{Bench, Builder, lattice};

use super::Verdict;
use super::specimen::{SIDE, Scale, Series, Specimen, noise};

const UNITS_LIMIT: f64 = 1e-3;
const MOMENTUM_LIMIT: f64 = 1e-5;
const ENERGY_LIMIT: f64 = 1e-2;
const GRADIENT_LIMIT: f64 = 1e-3;

fn on_best_set(specimen: &Specimen<'_>, scale: Scale) -> Builder {
    specimen.builder(scale).instruction_set(InstructionSet::best().name())
}

fn started(specimen: &Specimen<'_>) -> Result<Bench, String> {
    let mut bench = specimen.stirred(&on_best_set(specimen, Scale::SAME), Scale::SAME)?;
    bench.start().map(|()| bench)
}

fn largest(values: impl IntoIterator<Item = f64>) -> f64 {
    values.into_iter().map(f64::abs).fold(0.0, f64::max)
}

/// A part over a whole, where nothing of nothing is 0.
fn share(part: f64, whole: f64) -> f64 {
    if part == 0.0 { 0.0 } else { part.abs() / whole }
}

fn within(limit: f64, figure: f64, meaning: &str, remedy: &str) -> Verdict {
    if figure <= limit {
        return Ok(format!("{meaning} {figure:.1e}"));
    }
    Err(format!("{meaning} {figure:.1e}, above {limit:.0e}; {remedy}"))
}

pub fn declarations(specimen: &Specimen<'_>) -> Verdict {
    let model = specimen.model;
    for (index, parameter) in model.parameters.iter().enumerate() {
        Dimensions::parse(&parameter.unit, 1.0)
            .map_err(|cause| format!("parameter `{}`: {cause}", parameter.name))?;
        if model.parameters[..index].iter().any(|other| other.name == parameter.name) {
            return Err(format!("the parameter `{}` is declared twice; rename one", parameter.name));
        }
    }
    let built = specimen.species().and_then(|all| {
        all.into_iter().try_for_each(|species| {
            specimen.builder(Scale::SAME).species(species).build(&[[0.0; 3]]).map(drop)
        })
    });
    built.map_err(|cause| format!("{cause} (here, --set gives a parameter, and --with another model)"))?;
    let counts = format!("{} parameters, {} fields", model.parameters.len(), model.fields.len());
    Ok(match specimen.guesses().join(", ") {
        guesses if guesses.is_empty() => counts,
        guesses => format!("{counts}; trying {guesses}"),
    })
}

/// The bench itself refuses a field that is not finite, but does not know what a service should give.
pub fn finite(specimen: &Specimen<'_>) -> Verdict {
    let results = specimen.exercise(&on_best_set(specimen, Scale::SAME), Scale::SAME)?;
    let is_unsound = |series: &&Series| {
        series.name != "time_step_limit" && series.values.iter().any(|value| !value.is_finite())
    };
    match results.iter().find(is_unsound) {
        Some(series) => Err(format!(
            "`{}` is not always finite; look for a division by 0 or a negative root",
            series.name
        )),
        None => Ok(format!("two steps of {} particles", SIDE.pow(3))),
    }
}

pub fn repeatable(specimen: &Specimen<'_>) -> Verdict {
    let first = specimen.exercise(&specimen.builder(Scale::SAME), Scale::SAME)?;
    let second = specimen.exercise(&on_best_set(specimen, Scale::SAME), Scale::SAME)?;
    if let Some((series, _)) = first.iter().zip(&second).find(|(first, second)| first.values != second.values)
    {
        return Err(format!(
            "`{}` differs between two runs; keep what changes in fields or in a `State`",
            series.name
        ));
    }
    let sets: Vec<_> = InstructionSet::available().into_iter().map(InstructionSet::name).collect();
    Ok(format!("the same bits twice, and with {}", sets.join(" and ")))
}

/// The same problem in other units must give every field as its declared unit says. The factors are powers of
/// two, which round nothing.
pub fn units(specimen: &Specimen<'_>) -> Verdict {
    // These stand for "never" and "no limit" in any units.
    const MARKS: [f64; 2] = [-1.0, f32::MAX as f64];
    let scale = Scale([128.0, 8.0, 0.5, 1.0, 32.0]);
    let [first, second] =
        [Scale::SAME, scale].map(|scale| specimen.exercise(&on_best_set(specimen, scale), scale));
    let (mut worst, mut culprits) = (0.0, Vec::new());
    for (first, second) in first?.iter().zip(&second?) {
        let factor = scale.of(&first.unit);
        let pairs = first
            .values
            .iter()
            .zip(&second.values)
            .filter(|(first, second)| first.is_finite() || second.is_finite())
            .filter(|(first, second)| first != second || !MARKS.contains(first));
        let error = largest(pairs.map(|(first, second)| first - second / factor));
        let error = share(
            error,
            largest(first.values.iter().copied().filter(|value| value.is_finite() && !MARKS.contains(value))),
        );
        worst = error.max(worst);
        culprits.extend((error > UNITS_LIMIT).then(|| format!("`{}`", first.name)));
    }
    let remedy = format!(
        "correct the unit of a field or a parameter, or a formula, that bears on {}",
        culprits.join(", ")
    );
    within(UNITS_LIMIT, worst, "in other units, results change by", &remedy)
}

pub fn momentum(specimen: &Specimen<'_>) -> Verdict {
    let bench = started(specimen)?;
    let (masses, accelerations) = (bench.get("mass"), bench.vectors::<3>("hydro_acceleration"));
    let forces = |axis: usize| {
        masses.iter().zip(&accelerations).map(move |(mass, acceleration)| mass * acceleration[axis])
    };
    let error = largest((0..3).map(|axis| share(forces(axis).sum(), forces(axis).map(f64::abs).sum())));
    let remedy = "make the pair force antisymmetric, in a loop that reaches `EitherKernel`";
    within(MOMENTUM_LIMIT, error, "sum(m a)/sum(m |a|) is", remedy)
}

/// Over a short step, so that it holds for any thermal variable.
pub fn energy(specimen: &Specimen<'_>) -> Verdict {
    let mut bench = started(specimen)?;
    if !bench.has("internal_energy") {
        return Err("a scheme needs the field `internal_energy`; declare it".into());
    }
    let energies = |bench: &mut Bench| -> Result<Vec<[f64; 2]>, String> {
        bench.run(Stage::Output)?;
        let states = bench.vectors::<3>("velocity").into_iter().zip(bench.get("internal_energy"));
        let of_particle = |(mass, ([x, y, z], thermal)): (f64, ([f64; 3], f64))| {
            [0.5 * mass * (x * x + y * y + z * z), mass * thermal]
        };
        Ok(bench.get("mass").into_iter().zip(states).map(of_particle).collect())
    };
    let before = energies(&mut bench)?.into_flattened();
    bench.step(0.1 * specimen.step_length(&bench, Scale::SAME))?;
    let changes: Vec<_> =
        energies(&mut bench)?.into_flattened().iter().zip(before).map(|(now, then)| now - then).collect();
    let error = share(changes.iter().sum(), changes.iter().map(|change| change.abs()).sum());
    let remedy = "turn the work of every pair force into heat";
    within(ENERGY_LIMIT, error, "the share of the exchanged energy that a short step loses is", remedy)
}

/// Along short paths, the work by Simpson's rule against the fall of the potential. The particles are at rest.
pub fn gradient(specimen: &Specimen<'_>) -> Verdict {
    const PIECES: usize = 16;
    let size = specimen.options.size;
    let stride = |path: usize| [0, 1, 2].map(|axis| 0.02 * size * noise(path, axis) / PIECES as f64);
    let mut points = Vec::new();
    for (path, start) in lattice(4, 3, 0.6).into_iter().enumerate() {
        points.extend(
            (0..=PIECES)
                .map(|piece| [0, 1, 2].map(|axis| size * start[axis] + piece as f64 * stride(path)[axis])),
        );
    }
    let mut bench = on_best_set(specimen, Scale::SAME).build(&points)?;
    bench.set_time(specimen.crossing_time()).start()?;
    let (values, forces) = (bench.get("external_potential"), bench.vectors::<3>("gravity_acceleration"));
    if largest(forces.iter().flatten().copied()) == 0.0 {
        return Err("there is no force anywhere in the box; hand over a potential, or change --size".into());
    }
    let (mut error, mut most_work) = (0.0_f64, 0.0_f64);
    for (path, (values, forces)) in values.chunks(PIECES + 1).zip(forces.chunks(PIECES + 1)).enumerate() {
        let power = |piece: usize| (0..3).map(|axis| forces[piece][axis] * stride(path)[axis]).sum::<f64>();
        let work: f64 =
            (0..PIECES).step_by(2).map(|at| (power(at) + 4.0 * power(at + 1) + power(at + 2)) / 3.0).sum();
        let rounding = f64::from(f32::EPSILON) * largest(values.iter().copied());
        error = error.max((values[PIECES] - values[0] + work).abs() - rounding);
        most_work = most_work.max(work.abs());
    }
    let remedy = "make the gradient that of the value";
    within(
        GRADIENT_LIMIT,
        share(error, most_work),
        "beyond rounding, work and the fall of the potential differ by",
        remedy,
    )
}

/// The best of several steps.
pub fn cost(specimen: &Specimen<'_>) -> Verdict {
    let (mut bench, mut least) = (started(specimen)?, f64::INFINITY);
    let mut work = "a step of a particle, without the search for neighbours";
    for _ in 0..5 {
        let before = bench.time_in_models();
        bench.step(specimen.step_length(&bench, Scale::SAME))?;
        let mut each = (bench.time_in_models() - before).as_secs_f64() / SIDE.pow(3) as f64;
        if each == 0.0 {
            let began = Instant::now();
            let Some(states) =
                specimen.gas_law(&bench, Scale::SAME)?.first().map(|series| series.values.len())
            else {
                return Ok("not measured, since the bench runs none of its pieces in a step".into());
            };
            (each, work) =
                (began.elapsed().as_secs_f64() / states as f64, "its services, called for a lone particle");
        }
        least = least.min(1e9 * each);
    }
    let figure = format!("{least:.1} ns with {} for {work}", InstructionSet::best().name());
    match specimen.options.max_cost.filter(|&limit| least > limit) {
        Some(limit) => Err(format!(
            "{figure}, above {limit}; build with --release, and mark lane code `#[inline(always)]`"
        )),
        None => Ok(figure),
    }
}
