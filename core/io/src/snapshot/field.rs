//! A particle dataset and the attributes that give its units.

use apus_abi::Dimensions;
use apus_abi::declarations::Element;

use crate::value::attributes;
use crate::{Attributes, UnitSystem};

/// One dataset of a species.
#[derive(Clone, Debug)]
pub struct Field {
    /// Its name in the file, such as `Densities`.
    pub name: String,
    /// The type of one component.
    pub element: Element,
    /// The number of components.
    pub components: usize,
    /// Its dimensions, with the power of the scale factor that makes it physical.
    pub dimensions: Dimensions,
    /// A sentence for users.
    pub description: String,
    /// A label per component, or none.
    pub component_names: Vec<String>,
}

impl Field {
    pub(super) fn attributes(&self, units: &UnitSystem, scale_factor: f64) -> Attributes {
        let dimensions = &self.dimensions;
        let to_cgs = units.factor_to_cgs(dimensions);
        attributes![
            "U_M exponent" => dimensions.mass,
            "U_L exponent" => dimensions.length,
            "U_t exponent" => dimensions.time,
            "U_I exponent" => dimensions.current,
            "U_T exponent" => dimensions.temperature,
            "a-scale exponent" => dimensions.scale_factor,
            "h-scale exponent" => 0.0,
            "Conversion factor to CGS (not including cosmological corrections)" => to_cgs,
            "Conversion factor to physical CGS (including cosmological corrections)" =>
                to_cgs * libm::pow(scale_factor, dimensions.scale_factor),
            "Value stored as physical" => 0_u8,
            "Property can be converted to comoving" => 1_u8,
            "Description" => self.description.as_str(),
            "Lossy compression filter" => "None",
            "Expression for physical CGS units" => expression(dimensions),
        ]
    }
}

/// Such as `a^-3 U_M U_L^-3  [ g cm^-3 ]`.
fn expression(dimensions: &Dimensions) -> String {
    let product = |symbols: &[&str], exponents: &[f64]| -> String {
        let factors =
            symbols.iter().zip(exponents).map(|(symbol, exponent)| match (exponent * 1e4).round() / 1e4 {
                0.0 => String::new(),
                1.0 => format!("{symbol} "),
                exponent => format!("{symbol}^{exponent} "),
            });
        factors.collect()
    };
    let exponents = dimensions.base_exponents();
    let cgs = product(&["g", "cm", "s", "A", "K"], &exponents);
    let factors = product(&["a"], &[dimensions.scale_factor])
        + &product(&["U_M", "U_L", "U_t", "U_I", "U_T"], &exponents);
    if cgs.is_empty() { format!("{factors}[ - ] ") } else { format!("{factors} [ {cgs}]") }
}
