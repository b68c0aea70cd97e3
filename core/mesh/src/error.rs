//! What can go wrong.

use std::path::PathBuf;

/// A failure, with its cause and its remedy.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// A setting is out of range.
    #[error("{0}")]
    Settings(String),
    /// The cosmological input does not suit the box.
    #[error(transparent)]
    Cosmology(#[from] apus_cosmology::Error),
    /// A power spectrum could not be written.
    #[error("cannot write {}: {source}; check the folder's permissions and free space", path.display())]
    Write {
        /// The file or folder.
        path: PathBuf,
        /// The system's reason.
        source: std::io::Error,
    },
}

/// Returns `Error::Settings` with the message unless the condition holds.
pub(crate) fn require(holds: bool, message: impl FnOnce() -> String) -> Result<(), Error> {
    if holds { Ok(()) } else { Err(Error::Settings(message())) }
}

pub(crate) fn require_positive(name: &str, value: f64) -> Result<(), Error> {
    require(value > 0.0 && value.is_finite(), || format!("{name} is {value}; make it positive"))
}

pub(crate) fn require_side(name: &str, side: usize, least: usize) -> Result<(), Error> {
    const MOST: usize = 1 << 15;
    require((least..=MOST).contains(&side), || format!("{name} is {side}; choose one from {least} to {MOST}"))
}
