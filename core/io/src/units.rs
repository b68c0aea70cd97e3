//! Unit systems, as files record them.

use apus_abi::Dimensions;
use serde::{Deserialize, Serialize};

use crate::Attributes;

/// The attributes of a `Units` group, in the order of [`UnitSystem::factors`].
pub(crate) const UNIT_ATTRIBUTES: [&str; 5] = [
    "Unit mass in cgs (U_M)",
    "Unit length in cgs (U_L)",
    "Unit time in cgs (U_t)",
    "Unit current in cgs (U_I)",
    "Unit temperature in cgs (U_T)",
];

/// The five base units in cgs. The default is cgs itself.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct UnitSystem {
    /// In grams.
    pub mass: f64,
    /// In centimetres.
    pub length: f64,
    /// In seconds.
    pub time: f64,
    /// In amperes.
    pub current: f64,
    /// In kelvins.
    pub temperature: f64,
}

impl Default for UnitSystem {
    fn default() -> Self {
        Self::from([1.0; 5])
    }
}

/// From mass, length, time, current and temperature.
impl From<[f64; 5]> for UnitSystem {
    fn from([mass, length, time, current, temperature]: [f64; 5]) -> Self {
        Self { mass, length, time, current, temperature }
    }
}

impl UnitSystem {
    /// Mass, length, time, current and temperature: the order of [`Dimensions::base_exponents`].
    pub fn factors(&self) -> [f64; 5] {
        [self.mass, self.length, self.time, self.current, self.temperature]
    }

    /// What a value in these units is multiplied by to be in `other`; exactly 1 if the units that
    /// matter are equal. The scale factor plays no part.
    pub fn factor_to(&self, other: &Self, dimensions: &Dimensions) -> f64 {
        let (from, to, exponents) = (self.factors(), other.factors(), dimensions.base_exponents());
        (0..5).map(|unit| libm::pow(from[unit] / to[unit], exponents[unit])).product()
    }

    /// What a value in these units is multiplied by to be in cgs.
    pub fn factor_to_cgs(&self, dimensions: &Dimensions) -> f64 {
        self.factor_to(&Self::default(), dimensions)
    }

    pub(crate) fn attributes(&self) -> Attributes {
        UNIT_ATTRIBUTES.iter().zip(self.factors()).map(|(name, cgs)| (name.to_string(), cgs.into())).collect()
    }
}
