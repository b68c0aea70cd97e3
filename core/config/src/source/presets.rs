//! The presets of `configs/`, embedded so that an installed binary needs no checkout.

macro_rules! presets {
    ($($name:literal,)*) => {
        &[$(($name, include_str!(concat!("../../../../configs/", $name, ".toml"))),)*]
    };
}

/// The name that `include` knows each preset by, and its text.
pub const PRESETS: &[(&str, &str)] = presets![
    "cosmology/einstein-de-sitter",
    "cosmology/planck-2013",
    "cosmology/planck-2018",
    "cosmology/planck-2018-neutrinos",
    "cosmology/wmap-7",
    "cosmology/wmap-9",
    "physics/eagle",
    "physics/eagle-embedded",
    "physics/gear",
    "physics/quick-lyman-alpha",
    "units/cgs",
    "units/cosmological",
    "units/galactic",
    "units/planetary",
    "units/si",
];
