//! Reading a SESAME-style table, and making it fit for interpolation in logarithms.

use super::{Sesame, Signal};
use crate::numbers::Numbers;
use crate::table_edge::Edge;

const HEADER_LINES: usize = 12;
/// An axis that starts at 0 starts at this fraction of its second value.
const FIRST_NODE: f64 = 1e-5;
/// Values that are not positive become this fraction of the least positive one. For pressures that is the clamp
/// on tension.
const TINY: f64 = 1e-3;

fn log_axis(mut values: Vec<f64>, what: &str) -> Result<Vec<f64>, String> {
    if values[0] == 0.0 {
        values[0] = FIRST_NODE * values[1];
    }
    if values[0] <= 0.0 || !values.is_sorted() {
        return Err(format!("{what} must rise, and be positive after the first"));
    }
    Ok(values.into_iter().map(libm::log).collect())
}

/// The logarithm of what stands in for values that are not positive. The coldest isotherm has no say in it.
fn log_tiny(values: &[f64], temperatures: usize) -> Option<f64> {
    let warm = values.chunks(temperatures).flat_map(|isochore| &isochore[1..]).copied();
    warm.filter(|&value| value > 0.0).reduce(f64::min).map(|least| libm::log(TINY * least))
}

fn log_or(value: f64, stand_in: f64) -> f64 {
    if value > 0.0 { libm::log(value) } else { stand_in }
}

impl Sesame {
    pub fn parse(numbers: Numbers<'_>, version: Option<u32>, edge: Edge) -> Result<Self, String> {
        let mut numbers = numbers.after_lines(HEADER_LINES);
        numbers.version(version)?;
        let densities = numbers.node_count("the number of densities")?;
        let temperatures = numbers.node_count("the number of temperatures")?;
        let log_densities = log_axis(numbers.reals(densities, "the densities")?, "the densities")?;
        let log_temperatures =
            log_axis(numbers.reals(temperatures, "the temperatures")?, "the temperatures")?;
        let records = numbers.reals(4 * densities * temperatures, "the records of u, P, c and s")?;
        numbers.finish()?;

        // In the file the density's index runs fastest.
        let [mut energies, pressures, sound_speeds, entropies] = [0, 1, 2, 3].map(|quantity| {
            let record = |node: usize| node % temperatures * densities + node / temperatures;
            (0..densities * temperatures).map(|node| records[4 * record(node) + quantity]).collect::<Vec<_>>()
        });
        drop(records);
        for isochore in energies.chunks_mut(temperatures) {
            (1..temperatures)
                .rev()
                .for_each(|node| isochore[node - 1] = isochore[node - 1].min(isochore[node]));
        }

        let tiny = |values: &[f64], what: &str| {
            log_tiny(values, temperatures).ok_or_else(|| format!("it has no positive {what}"))
        };
        let logarithms =
            |values: &[f64], tiny: f64| values.iter().map(|&value| log_or(value, tiny)).collect();
        let tiny_pressure = tiny(&pressures, "pressure")?;
        let signal = |(&pressure, &sound_speed): (&f64, &f64)| Signal {
            log_pressure: log_or(pressure, tiny_pressure) as f32,
            log_sound_speed: log_or(sound_speed, f64::NEG_INFINITY) as f32,
        };
        Ok(Self {
            log_energies: logarithms(&energies, tiny(&energies, "energy")?),
            signals: pressures.iter().zip(&sound_speeds).map(signal).collect(),
            log_entropies: log_tiny(&entropies, temperatures)
                .map_or(Vec::new(), |tiny| logarithms(&entropies, tiny)),
            log_tiny_sound_speed: tiny(&sound_speeds, "sound speed")?,
            log_densities,
            log_temperatures,
            edge,
        })
    }
}
