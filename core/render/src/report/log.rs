//! Text logs, which a run may be writing to at this moment.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::Path;

use crate::{Error, Result};

fn unreadable(path: &Path, cause: impl std::fmt::Display) -> Error {
    Error(format!("cannot read {}: {cause}; put back the file that the run wrote", path.display()))
}

/// The comment lines at the top, without their `#`.
pub fn header(path: &Path) -> Result<Vec<String>> {
    let lines = BufReader::new(File::open(path).map_err(|cause| unreadable(path, cause))?).lines();
    Ok(lines.map_while(|line| Some(line.ok()?.strip_prefix('#')?.trim().to_owned())).collect())
}

/// Some columns of all whole rows. A last line without its end is still being written.
pub fn columns<const N: usize>(path: &Path, wanted: [usize; N]) -> Result<[Vec<f64>; N]> {
    let mut reader = BufReader::new(File::open(path).map_err(|cause| unreadable(path, cause))?);
    let (mut columns, mut line) = (wanted.map(|_| Vec::new()), String::new());
    for number in 1.. {
        line.clear();
        reader.read_line(&mut line).map_err(|cause| unreadable(path, cause))?;
        if !line.ends_with('\n') {
            break;
        }
        let words: Vec<_> = line.split_whitespace().collect();
        if words.first().is_none_or(|word| word.starts_with('#')) {
            continue;
        }
        for (column, place) in columns.iter_mut().zip(wanted) {
            let value = words.get(place).and_then(|word| word.parse().ok());
            column.push(
                value.ok_or_else(|| {
                    unreadable(path, format!("line {number} has no number in column {place}"))
                })?,
            );
        }
    }
    Ok(columns)
}
