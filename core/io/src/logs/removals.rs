//! The log of the particles that have left an open box.

use std::fmt::Write as _;
use std::path::Path;

use super::{FORMAT_VERSION, Log, WIDTH, push_real};
use crate::{Result, UnitSystem};

/// The width of an ID and the spaces before it.
const ID_WIDTH: usize = 22;
const TITLES: [&str; 14] = [
    "Time",
    "x",
    "y",
    "z",
    "vx",
    "vy",
    "vz",
    "Mass",
    "Int. energy",
    "Pressure",
    "Density",
    "Smoothing length",
    "Potential",
    "a",
];

/// The writer of that log.
pub type RemovalLog = Log<RemovalRow>;

/// One particle as a snapshot would show it, in internal units. What it does not have is 0.
#[derive(Clone, Copy, Debug, Default, PartialEq, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
#[allow(missing_docs)]
pub struct RemovalRow {
    pub id: u64,
    /// Its Gadget type.
    pub species: i32,
    /// −1 if it has none.
    pub material: i32,
    pub time: f64,
    pub position: [f64; 3],
    pub velocity: [f64; 3],
    pub mass: f64,
    pub internal_energy: f64,
    pub pressure: f64,
    pub density: f64,
    pub smoothing_length: f64,
    pub potential: f64,
    pub scale_factor: f64,
}

impl RemovalLog {
    /// Starts the file, replacing any of that name.
    pub fn create(path: impl AsRef<Path>, units: &UnitSystem) -> Result<Self> {
        let titles: String = TITLES.iter().map(|title| format!("{title:>WIDTH$}")).collect();
        let header = format!(
            "# Apus removed particles, format version {FORMAT_VERSION}\n\
             # Each as a snapshot would show it. Type is that of Gadget; Material is -1 where there is none.\n\
             # Units: {:e} g, {:e} cm, {:e} s\n#\n#",
            units.mass, units.length, units.time,
        );
        Self::start(path.as_ref(), &format!("{header}{:>21}{:>6}{:>10}{titles}", "ID", "Type", "Material"))
    }

    /// Adds a row to the buffer.
    pub fn write(&mut self, row: &RemovalRow) -> Result<()> {
        self.write_line(|line| {
            // Writing to a string cannot fail.
            let _ = write!(line, "{:>ID_WIDTH$} {:>5} {:>9}", row.id, row.species, row.material);
            let state = [row.mass, row.internal_energy, row.pressure, row.density, row.smoothing_length];
            let motion = [row.time].into_iter().chain(row.position).chain(row.velocity);
            motion
                .chain(state)
                .chain([row.potential, row.scale_factor])
                .for_each(|value| push_real(line, value));
        })
    }
}
