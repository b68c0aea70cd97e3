//! A model's config keys.

use apus_abi::declarations::{ParameterInfo, ValueKind};
use serde::de::DeserializeOwned;

/// Parameter values by name.
pub type Values = serde_json::Map<String, serde_json::Value>;

/// A struct whose members are a model's config keys. Derive it.
///
/// A member's doc comment is its help. Its type is `f32`, `f64`, `i32`, `u32`, `i64`, `usize`, `bool`,
/// `String`, `[f64; 3]`, `Vec<f64>`, `Vec<String>`, or an `Option` of one. `#[parameter(...)]` takes:
///
/// | Setting | Meaning |
/// |---|---|
/// | `default = 0.1`, `default = "3 kpc"` | without one, a key that is no `Option` is required |
/// | `unit = "L^2 t^-2"` | its dimensions, as in [`Field::unit`](crate::Field::unit); the model gets internal units |
/// | `min = 0`, `max = 1` | inclusive bounds |
/// | `swift = "SPH:viscosity_alpha"` | its key in a SWIFT parameter file |
pub trait Parameters: Sized {
    #[doc(hidden)]
    fn declarations() -> Vec<ParameterInfo>;
    #[doc(hidden)]
    fn from_values(values: &Values) -> Result<Self, String>;
}

/// A type that a parameter can have.
pub trait Parameter: DeserializeOwned {
    const KIND: ValueKind;
    const REQUIRED: bool = true;
}

macro_rules! kinds {
    ($($kind:ident: $($type:ty),*;)*) => { $($(impl Parameter for $type { const KIND: ValueKind = ValueKind::$kind; })*)* };
}

kinds! {
    Real: f32, f64;
    Integer: i32, u32, i64, usize;
    Switch: bool;
    Text: String;
    Triple: [f64; 3];
    Reals: Vec<f64>;
    Texts: Vec<String>;
}

impl<T: Parameter> Parameter for Option<T> {
    const KIND: ValueKind = T::KIND;
    const REQUIRED: bool = false;
}

/// A declaration with no settings yet.
pub fn parameter_info<T: Parameter>(name: &str, help: &str) -> ParameterInfo {
    ParameterInfo {
        name: name.into(),
        value: T::KIND,
        unit: String::new(),
        help: help.into(),
        default: None,
        required: T::REQUIRED,
        minimum: None,
        maximum: None,
        swift_key: None,
    }
}

/// One of the values that the host sent.
pub fn parameter_value<T: Parameter>(values: &Values, name: &str) -> Result<T, String> {
    let value = values.get(name).cloned().unwrap_or_default();
    serde_json::from_value(value).map_err(|error| format!("parameter `{name}`: {error}"))
}
