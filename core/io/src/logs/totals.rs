//! The logs that models keep: a row of totals for each step.

use std::fmt::Write as _;
use std::path::Path;

use super::{FORMAT_VERSION, Log, one_line, push_integer, push_real};
use crate::Result;

/// A model's totals at one step, in internal units.
#[derive(Clone, Debug)]
pub struct TotalsRow {
    /// The number of the step.
    pub step: u64,
    /// The time.
    pub time: f64,
    /// The scale factor; 1 without cosmology.
    pub scale_factor: f64,
    /// A value for each column.
    pub totals: Vec<f64>,
}

/// A log such as `SFR.txt`.
pub type TotalsLog = Log<TotalsRow>;

impl TotalsLog {
    /// Starts the file. Each column has a title, and the size of its unit in cgs.
    pub fn create(path: impl AsRef<Path>, time_unit: f64, columns: &[(String, f64)]) -> Result<Self> {
        let leading = [("Step", 1.0), ("Time", time_unit), ("Scale factor", 1.0), ("Redshift", 1.0)];
        let columns = leading.into_iter().chain(columns.iter().map(|(title, unit)| (title.as_str(), *unit)));
        let mut header = format!("# Apus totals, format version {FORMAT_VERSION}\n#");
        for (index, (title, unit)) in columns.enumerate() {
            _ = write!(header, "\n# ({index}) {}\n#     Unit = {unit:e} in cgs", one_line(title));
        }
        Self::start(path.as_ref(), &header)
    }

    /// Appends a row.
    pub fn write(&mut self, row: &TotalsRow) -> Result<()> {
        self.write_line(|line| {
            push_integer(line, row.step, 10);
            let leading = [row.time, row.scale_factor, row.scale_factor.recip() - 1.0];
            leading.iter().chain(&row.totals).for_each(|&value| push_real(line, value));
        })
    }
}
