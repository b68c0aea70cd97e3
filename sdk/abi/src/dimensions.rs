//! The physical dimensions of a field or parameter.

use serde::{Deserialize, Serialize};

/// Exponents of the base units, and of the scale factor: physical = stored × a^`scale_factor`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Dimensions {
    /// Written `M`.
    pub mass: f64,
    /// Written `L`.
    pub length: f64,
    /// Written `t`.
    pub time: f64,
    /// Written `I`.
    pub current: f64,
    /// Written `T`.
    pub temperature: f64,
    /// Written `a`.
    pub scale_factor: f64,
}

impl Dimensions {
    /// Those of a pure number.
    pub const NONE: Self =
        Self { mass: 0.0, length: 0.0, time: 0.0, current: 0.0, temperature: 0.0, scale_factor: 0.0 };

    /// Reads a product such as `a^-3 M L^-3` or `M^(1-gamma) L^(3gamma-1) t^-2`; the empty text is a
    /// pure number. `gamma` is the run's adiabatic index.
    pub fn parse(text: &str, gamma: f64) -> Result<Self, String> {
        let mut dimensions = Self::default();
        for factor in text.split_whitespace() {
            let (symbol, exponent) = factor.split_once('^').unwrap_or((factor, "1"));
            let slot = match symbol {
                "M" => &mut dimensions.mass,
                "L" => &mut dimensions.length,
                "t" => &mut dimensions.time,
                "I" => &mut dimensions.current,
                "T" => &mut dimensions.temperature,
                "a" => &mut dimensions.scale_factor,
                _ => return Err(format!("`{symbol}` in the unit \"{text}\" is none of M, L, t, I, T and a")),
            };
            *slot += parse_exponent(exponent, gamma).ok_or_else(|| {
                format!("cannot read the exponent of `{factor}` in the unit \"{text}\": write it like -3, (3-3gamma) or (1/gamma-1)")
            })?;
        }
        Ok(dimensions)
    }

    /// The exponents of mass, length, time, current and temperature.
    pub fn base_exponents(&self) -> [f64; 5] {
        [self.mass, self.length, self.time, self.current, self.temperature]
    }
}

/// A sum of numbers, multiples of `gamma`, and numbers over `gamma`.
fn parse_exponent(text: &str, gamma: f64) -> Option<f64> {
    let inner = text.strip_prefix('(').and_then(|rest| rest.strip_suffix(')')).unwrap_or(text);
    let spaced = inner.replace('-', " -").replace('+', " ");
    let terms = spaced.split_whitespace().map(|term| match term.strip_suffix("gamma") {
        Some("") => Some(gamma),
        Some("-") => Some(-gamma),
        Some(factor) if factor.ends_with('/') => {
            Some(factor[..factor.len() - 1].parse::<f64>().ok()? / gamma)
        }
        Some(factor) => Some(factor.parse::<f64>().ok()? * gamma),
        None => term.parse().ok(),
    });
    terms.sum::<Option<f64>>().filter(|sum| sum.is_finite() && !inner.is_empty())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn exponents_may_depend_on_gamma() {
        let entropy = Dimensions::parse("a^(3-3gamma) M^(1-gamma) L^(3gamma-1) t^-2", 2.0).unwrap();
        assert_eq!((entropy.base_exponents(), entropy.scale_factor), ([-1.0, 5.0, -2.0, 0.0, 0.0], -3.0));
        let root = Dimensions::parse("M^(1/gamma-1) L^(3-1/gamma) t^(-2/gamma)", 2.0).unwrap();
        assert_eq!(root.base_exponents(), [-0.5, 2.5, -1.0, 0.0, 0.0]);
        assert_eq!(Dimensions::parse("", 2.0), Ok(Dimensions::default()));
    }

    #[test]
    fn nonsense_is_named() {
        for (text, culprit) in [("kg", "`kg`"), ("L^", "`L^`"), ("M L^(2x)", "`L^(2x)`")] {
            assert!(Dimensions::parse(text, 1.4).unwrap_err().contains(culprit));
        }
    }
}
