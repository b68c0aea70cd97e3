//! Text as editors and Fortran programs save it. Every reader of a text file starts here.

use std::path::Path;

pub use apus_abi::text::{decode, parse_number};

use crate::error::{Origin, Result};

/// Reads a file and [`decode`]s it.
pub fn read(path: &Path) -> Result<String> {
    let origin = Origin::File(path.into());
    let bytes = std::fs::read(path).map_err(|error| {
        origin.error(format!("cannot be read ({error}); check the path and its permissions"))
    })?;
    decode(&bytes).ok_or_else(|| origin.error("is binary or cut short; give a text file in UTF-8 or UTF-16"))
}
