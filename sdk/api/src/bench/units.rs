//! The common constants and units. The runtime knows more of both.

/// Of mass, length, time, current and temperature.
type Exponents = [i8; 5];

const MASS: Exponents = [1, 0, 0, 0, 0];
const LENGTH: Exponents = [0, 1, 0, 0, 0];
const TIME: Exponents = [0, 0, 1, 0, 0];
const ENERGY: Exponents = [1, 2, -2, 0, 0];

/// The name as a constant, the symbol as a unit, the size in cgs, and the dimensions.
const KNOWN: &[(&str, &str, f64, Exponents)] = &[
    ("newton_G", "", 6.67430e-8, [-1, 3, -2, 0, 0]),
    ("speed_light_c", "", 2.99792458e10, [0, 1, -1, 0, 0]),
    ("boltzmann_k", "", 1.380649e-16, [1, 2, -2, 0, -1]),
    ("reduced_hubble", "", 3.2407792894458e-18, [0, 0, -1, 0, 0]),
    ("primordial_He_fraction", "", 0.248, [0; 5]),
    ("proton_mass", "m_p", 1.67262192369e-24, MASS),
    ("solar_mass", "Msun", 1.98841e33, MASS),
    ("earth_mass", "Mearth", 5.97217e27, MASS),
    ("astronomical_unit", "au", 1.495978707e13, LENGTH),
    ("parsec", "pc", 3.08567758149e18, LENGTH),
    ("year", "yr", 3.15569251e7, TIME),
    ("electron_volt", "eV", 1.602176634e-12, ENERGY),
    ("", "g", 1.0, MASS),
    ("", "cm", 1.0, LENGTH),
    ("", "m", 1e2, LENGTH),
    ("", "s", 1.0, TIME),
    ("", "K", 1.0, [0, 0, 0, 0, 1]),
    ("", "erg", 1.0, ENERGY),
];

fn size_of(exponents: [f64; 5], units: [f64; 5]) -> f64 {
    units.into_iter().zip(exponents).map(|(unit, exponent)| unit.powf(exponent)).product()
}

/// The constants, by name, in a system of units.
pub fn constants(units: [f64; 5]) -> impl Iterator<Item = (&'static str, f64)> {
    let named = KNOWN.iter().filter(|known| !known.0.is_empty());
    named.map(move |&(name, _, size, exponents)| (name, size / size_of(exponents.map(f64::from), units)))
}

fn unit(symbol: &str) -> Option<(f64, Exponents)> {
    [("", 1.0), ("k", 1e3), ("M", 1e6), ("G", 1e9)].into_iter().find_map(|(prefix, factor)| {
        let base = symbol.strip_prefix(prefix).filter(|base| !base.is_empty())?;
        KNOWN.iter().find(|known| known.1 == base).map(|known| (factor * known.2, known.3))
    })
}

/// A text like `1e-24 g/cm^3` in a system of units. A bare number is in those units already.
pub fn evaluate(text: &str, wanted: [f64; 5], units: [f64; 5]) -> Result<f64, String> {
    let unreadable = || format!("the bench cannot read \"{text}\"; set a number in internal units");
    let spaced = text.replace('/', " /");
    let mut words = spaced.split_whitespace().peekable();
    let number: f64 = words.next().and_then(|word| word.parse().ok()).ok_or_else(unreadable)?;
    if words.peek().is_none() {
        return Ok(number);
    }
    let (mut size, mut lacking) = (1.0, wanted);
    for word in words {
        let (word, sign) = word.strip_prefix('/').map_or((word, 1.0), |word| (word, -1.0));
        let (symbol, power) = word.split_once('^').unwrap_or((word, "1"));
        let ((factor, exponents), power) =
            unit(symbol).zip(power.parse::<f64>().ok()).ok_or_else(unreadable)?;
        size *= factor.powf(sign * power);
        (0..5).for_each(|base| lacking[base] -= sign * power * f64::from(exponents[base]));
    }
    if lacking.iter().any(|exponent| exponent.abs() > 1e-9) {
        return Err(format!("\"{text}\" does not have the declared dimensions; correct one of them"));
    }
    Ok(number * (size / size_of(wanted, units)))
}
