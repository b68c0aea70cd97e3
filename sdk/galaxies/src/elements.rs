//! The nine elements that are followed. The metallicity also counts the metals that are not.

/// Their number.
pub const COUNT: usize = 9;

/// Their names in snapshots and tables, in the order of every array of elements.
pub const NAMES: [&str; COUNT] =
    ["Hydrogen", "Helium", "Carbon", "Nitrogen", "Oxygen", "Neon", "Magnesium", "Silicon", "Iron"];

/// The place of H.
pub const HYDROGEN: usize = 0;
/// The place of He.
pub const HELIUM: usize = 1;
/// The place of C, the first metal.
pub const CARBON: usize = 2;
/// The place of N.
pub const NITROGEN: usize = 3;
/// The place of O.
pub const OXYGEN: usize = 4;
/// The place of Ne.
pub const NEON: usize = 5;
/// The place of Mg.
pub const MAGNESIUM: usize = 6;
/// The place of Si.
pub const SILICON: usize = 7;
/// The place of Fe.
pub const IRON: usize = 8;

/// The Sun's mass fractions, as the tables of Wiersma et al. (2009) take them.
pub const SOLAR: [f32; COUNT] = [
    0.706_498,
    0.280_555,
    2.066_54e-3,
    8.356_26e-4,
    5.492_62e-3,
    1.414_46e-3,
    5.907_06e-4,
    6.825_87e-4,
    1.103_22e-3,
];

/// The Sun's mass fraction of metals that goes with [`SOLAR`]: all but hydrogen and helium.
pub const SOLAR_METALLICITY: f32 = 0.012_947;

/// The fractions in a mixture of hydrogen and helium alone.
pub fn primordial(hydrogen: f32) -> [f32; COUNT] {
    scaled_solar(hydrogen, 0.0)
}

/// The fractions in gas whose metals have the Sun's proportions, and whose rest is primordial.
pub fn scaled_solar(primordial_hydrogen: f32, metallicity: f32) -> [f32; COUNT] {
    let mut fractions = SOLAR.map(|solar| solar * (metallicity / SOLAR_METALLICITY));
    fractions[HYDROGEN] = primordial_hydrogen * (1.0 - metallicity);
    fractions[HELIUM] = (1.0 - primordial_hydrogen) * (1.0 - metallicity);
    fractions
}
