//! Power spectra as text, in the layout that SWIFT writes.

use std::fs;
use std::path::{Path, PathBuf};

use crate::{Error, PowerSpectrum};

impl PowerSpectrum {
    /// The first file that [`write`](Self::write) makes.
    pub fn path(folder: &Path, name: &str, number: u32) -> PathBuf {
        folder.join(format!("power_{name}_{number:04}.txt"))
    }

    /// Writes `power_NAME_NNNN.txt` in `folder`, and each pass as `foldings/power_NAME_NNNN_PASS.txt`.
    ///
    /// `name` is `A` for an auto spectrum and `A-B` for a cross spectrum. `units` describes the units of k and P
    /// in the header. Returns the path of the first file.
    pub fn write(
        &self,
        folder: &Path,
        name: &str,
        number: u32,
        redshift: f64,
        units: &str,
    ) -> Result<PathBuf, Error> {
        let plain = !name.is_empty() && name.chars().all(|c| c.is_ascii_alphanumeric() || "-_".contains(c));
        crate::error::require(plain, || {
            format!("{name:?} cannot name a spectrum; use letters, digits, - and _")
        })?;
        let units = units.replace(char::is_control, " ");
        let foldings = folder.join("foldings");
        fs::create_dir_all(&foldings).map_err(|source| Error::Write { path: foldings.clone(), source })?;
        for pass in 0..self.passes.len() {
            let path = foldings.join(format!("power_{name}_{number:04}_{pass}.txt"));
            save(&path, &self.pass_text(pass, name, redshift, &units))?;
        }
        let path = Self::path(folder, name, number);
        save(&path, &self.combined_text(name, redshift, &units))?;
        Ok(path)
    }

    fn pass_text(&self, pass: usize, name: &str, redshift: f64, units: &str) -> String {
        let header = format!(
            "# Power spectrum of {name}, pass {pass}; {units}\n# Shot noise\n{}\n# Redshift\n{redshift}\n\
             # k, and P with the shot noise left in\n",
            scientific(self.shot_noise)
        );
        let rows =
            self.passes[pass].iter().map(|bin| format!("{} {}\n", scientific(bin.k), scientific(bin.power)));
        header + &rows.collect::<String>()
    }

    fn combined_text(&self, name: &str, redshift: f64, units: &str) -> String {
        let header = format!(
            "# Power spectrum of {name}; {units}\n# Grid of {}^3, window of order {}, passes: {}\n\
             # Columns: redshift, comoving k, P less the shot noise, shot noise\n",
            self.settings.grid_side,
            self.settings.window_order,
            self.passes.len()
        );
        let noise = scientific(self.shot_noise);
        let row = |(k, power)| {
            format!("{redshift:15.8} {:>15} {:>15} {noise:>15}\n", scientific(k), scientific(power))
        };
        header + &self.combined().into_iter().map(row).collect::<String>()
    }
}

fn save(path: &Path, text: &str) -> Result<(), Error> {
    fs::write(path, text).map_err(|source| Error::Write { path: path.to_owned(), source })
}

/// C's `%.8e`, whose exponent has a sign and two digits or more.
fn scientific(value: f64) -> String {
    let text = format!("{value:.8e}");
    match text.split_once('e').map(|(digits, exponent)| (digits, exponent.parse::<i32>())) {
        Some((digits, Ok(exponent))) => format!("{digits}e{exponent:+03}"),
        _ => text,
    }
}
