//! `statistics.txt`: sums over all particles, in SWIFT's 40 columns.

use std::path::Path;

use apus_abi::Dimensions;

use super::{FORMAT_VERSION, Log, WIDTH, one_line, push_integer, push_real};
use crate::{Result, UnitSystem};

/// The writer of `statistics.txt`.
pub type StatisticsLog = Log<StatisticsRow>;

/// One row, in internal units. The header of the file says what each sum is.
#[derive(Clone, Debug, PartialEq)]
#[allow(missing_docs)]
pub struct StatisticsRow {
    pub step: u64,
    pub time: f64,
    /// 1 by default. The redshift follows from it.
    pub scale_factor: f64,
    pub total_mass: f64,
    pub gas_mass: f64,
    /// Background particles included.
    pub dark_matter_mass: f64,
    pub sink_mass: f64,
    pub star_mass: f64,
    pub black_hole_mass: f64,
    pub gas_metal_mass: f64,
    pub star_metal_mass: f64,
    pub black_hole_metal_mass: f64,
    /// Σ m v² / 2, with peculiar velocities.
    pub kinetic_energy: f64,
    /// Σ m u, physical.
    pub internal_energy: f64,
    /// Σ m (φ / 2 + φ_external), physical.
    pub potential_energy: f64,
    pub radiated_energy: f64,
    /// Σ m P / ρ^γ.
    pub entropy: f64,
    pub centre_of_mass: [f64; 3],
    pub momentum: [f64; 3],
    /// About the origin.
    pub angular_momentum: [f64; 3],
    pub black_hole_accretion_rate: f64,
    pub black_hole_accreted_mass: f64,
    pub black_hole_subgrid_mass: f64,
    pub hydrogen_mass: f64,
    pub molecular_hydrogen_mass: f64,
    pub atomic_hydrogen_mass: f64,
    pub helium_mass: f64,
    pub black_hole_luminosity: f64,
    pub black_hole_jet_power: f64,
}

impl Default for StatisticsRow {
    fn default() -> Self {
        Self {
            step: 0,
            time: 0.0,
            scale_factor: 1.0,
            total_mass: 0.0,
            gas_mass: 0.0,
            dark_matter_mass: 0.0,
            sink_mass: 0.0,
            star_mass: 0.0,
            black_hole_mass: 0.0,
            gas_metal_mass: 0.0,
            star_metal_mass: 0.0,
            black_hole_metal_mass: 0.0,
            kinetic_energy: 0.0,
            internal_energy: 0.0,
            potential_energy: 0.0,
            radiated_energy: 0.0,
            entropy: 0.0,
            centre_of_mass: [0.0; 3],
            momentum: [0.0; 3],
            angular_momentum: [0.0; 3],
            black_hole_accretion_rate: 0.0,
            black_hole_accreted_mass: 0.0,
            black_hole_subgrid_mass: 0.0,
            hydrogen_mass: 0.0,
            molecular_hydrogen_mass: 0.0,
            atomic_hydrogen_mass: 0.0,
            helium_mass: 0.0,
            black_hole_luminosity: 0.0,
            black_hole_jet_power: 0.0,
        }
    }
}

/// The title, from which swiftsimio names the column; a description, which must be unique and have no
/// full stop; the dimensions; and the value.
type Column = (&'static str, &'static str, &'static str, fn(&StatisticsRow) -> f64);

const ENERGY: &str = "M L^2 t^-2";
const POWER: &str = "M L^2 t^-3";
const MOMENTUM: &str = "M L t^-1";
const ACTION: &str = "M L^2 t^-1";

#[rustfmt::skip]
const COLUMNS: [Column; 40] = [
    ("Step", "Step", "", |row| row.step as f64),
    ("Time", "Time, counted from the Big Bang in a cosmological run", "t", |row| row.time),
    ("a", "Scale factor", "", |row| row.scale_factor),
    ("z", "Redshift", "", |row| 1.0 / row.scale_factor - 1.0),
    ("Total mass", "Mass of all particles", "M", |row| row.total_mass),
    ("Gas mass", "Mass of the gas", "M", |row| row.gas_mass),
    ("DM mass", "Mass of the dark matter", "M", |row| row.dark_matter_mass),
    ("Sink mass", "Mass of the sinks", "M", |row| row.sink_mass),
    ("Star mass", "Mass of the stars", "M", |row| row.star_mass),
    ("BH mass", "Mass of the black holes", "M", |row| row.black_hole_mass),
    ("Gas Z mass", "Mass of metals in gas", "M", |row| row.gas_metal_mass),
    ("Star Z mass", "Mass of metals in stars", "M", |row| row.star_metal_mass),
    ("BH Z mass", "Mass of metals in black holes", "M", |row| row.black_hole_metal_mass),
    ("Kin. Energy", "Kinetic energy of the peculiar motion", ENERGY, |row| row.kinetic_energy),
    ("Int. Energy", "Physical internal energy of the gas", ENERGY, |row| row.internal_energy),
    ("Pot. energy", "Physical potential energy, external fields included", ENERGY, |row| row.potential_energy),
    ("Rad. energy", "Energy radiated so far", ENERGY, |row| row.radiated_energy),
    ("Gas Entropy", "Sum over the gas of m P / rho^gamma", "M^(2-gamma) L^(3gamma-1) t^-2", |row| row.entropy),
    ("CoM x", "Comoving centre of mass along x", "L", |row| row.centre_of_mass[0]),
    ("CoM y", "Comoving centre of mass along y", "L", |row| row.centre_of_mass[1]),
    ("CoM z", "Comoving centre of mass along z", "L", |row| row.centre_of_mass[2]),
    ("Mom. x", "Momentum along x", MOMENTUM, |row| row.momentum[0]),
    ("Mom. y", "Momentum along y", MOMENTUM, |row| row.momentum[1]),
    ("Mom. z", "Momentum along z", MOMENTUM, |row| row.momentum[2]),
    ("Ang. mom. x", "Angular momentum about the origin along x", ACTION, |row| row.angular_momentum[0]),
    ("Ang. mom. y", "Angular momentum about the origin along y", ACTION, |row| row.angular_momentum[1]),
    ("Ang. mom. z", "Angular momentum about the origin along z", ACTION, |row| row.angular_momentum[2]),
    ("BH acc. rate", "Accretion rate of the black holes", "M t^-1", |row| row.black_hole_accretion_rate),
    ("BH acc. mass", "Mass accreted by the black holes", "M", |row| row.black_hole_accreted_mass),
    ("BH sub. mass", "Sub-grid mass of the black holes", "M", |row| row.black_hole_subgrid_mass),
    ("Gas H mass", "Mass of hydrogen in gas", "M", |row| row.hydrogen_mass),
    ("Gas H2 mass", "Mass of molecular hydrogen in gas", "M", |row| row.molecular_hydrogen_mass),
    ("Gas HI mass", "Mass of atomic hydrogen in gas", "M", |row| row.atomic_hydrogen_mass),
    ("Gas He mass", "Mass of helium in gas", "M", |row| row.helium_mass),
    ("Mag. Energy", "Magnetic energy, always 0", ENERGY, |_| 0.0),
    ("DivB err", "Error in the divergence of the magnetic field, always 0", "", |_| 0.0),
    ("Cr. Helicity", "Cross helicity, always 0", "M L t^-3 I^-1", |_| 0.0),
    ("Mag. Helicity", "Magnetic helicity, always 0", "M^2 L t^-4 I^-2", |_| 0.0),
    ("BH bol. lum.", "Bolometric luminosity of the black holes", POWER, |row| row.black_hole_luminosity),
    ("BH jet power", "Jet power of the black holes", POWER, |row| row.black_hole_jet_power),
];

impl StatisticsLog {
    /// Starts the file, replacing any of that name. The adiabatic index sets the entropy's unit.
    pub fn create(
        path: impl AsRef<Path>,
        run_name: &str,
        units: &UnitSystem,
        adiabatic_index: f64,
    ) -> Result<Self> {
        let path = path.as_ref();
        let run_name = one_line(run_name);
        let mut header =
            format!("# Apus statistics, format version {FORMAT_VERSION}\n# Run: {run_name}\n#\n");
        for (index, (_, description, dimensions, _)) in COLUMNS.iter().enumerate() {
            let dimensions = Dimensions::parse(dimensions, adiabatic_index)
                .map_err(|cause| crate::Error::new(path, cause))?;
            header += &format!("# ({index}) {description}.\n#      Unit = {}\n", unit(units, &dimensions));
        }
        let titles: String = COLUMNS.iter().map(|(title, ..)| format!("{title:>WIDTH$}")).collect();
        Self::start(path, &format!("{header}#\n#{}", &titles[1..]))
    }

    /// Adds a row to the buffer.
    pub fn write(&mut self, row: &StatisticsRow) -> Result<()> {
        self.write_line(|line| {
            push_integer(line, row.step, WIDTH);
            COLUMNS[1..].iter().for_each(|(.., value)| push_real(line, value(row)));
        })
    }
}

/// An internal unit as a multiple of cgs, written as unyt reads it.
fn unit(units: &UnitSystem, dimensions: &Dimensions) -> String {
    let powers = ["g", "cm", "s", "A", "K"].into_iter().zip(dimensions.base_exponents());
    let factors: Vec<String> = powers
        .filter(|&(_, exponent)| exponent != 0.0)
        .map(|(symbol, exponent)| power(symbol, exponent))
        .collect();
    if factors.is_empty() {
        return "dimensionless".into();
    }
    format!("{:e} {}", units.factor_to_cgs(dimensions), factors.join("*"))
}

/// unyt compares exponents exactly, so 2 - γ is written as the fraction that it stands for.
fn power(symbol: &str, exponent: f64) -> String {
    let is_whole = |value: f64| (value - value.round()).abs() < 1e-6;
    match (1..=20).map(f64::from).find(|denominator| is_whole(exponent * denominator)) {
        Some(1.0) => format!("{symbol}**{}", exponent.round()),
        Some(denominator) => format!("{symbol}**({}/{denominator})", (exponent * denominator).round()),
        None => format!("{symbol}**{exponent}"),
    }
}
