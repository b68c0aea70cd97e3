//! Finding and opening the files of initial conditions.

use std::fs;
use std::io::Read;
use std::path::{Path, PathBuf};

use crate::error::deepest_cause;
use crate::{Error, Result};

/// Opens an HDF5 file, or says what it is instead.
pub(super) fn open(path: &Path) -> Result<hdf5::File> {
    let mut start = Vec::new();
    fs::File::open(path).and_then(|file| file.take(8).read_to_end(&mut start)).map_err(|cause| {
        Error::new(
            path,
            format!("cannot open the initial conditions: {cause}; check the file's name and permissions"),
        )
    })?;
    hdf5::File::open(path).map_err(|error| {
        let cause = deepest_cause(&error);
        // Gadget's binary formats start with the length of a Fortran record: 256 bytes, or 8 for a label.
        let is_record = |length: u32| {
            start.starts_with(&length.to_le_bytes()) || start.starts_with(&length.to_be_bytes())
        };
        let message = if start.is_empty() {
            "is empty; copy or make the initial conditions again"
        } else if cause.contains("truncated") {
            "is cut short; copy or make the initial conditions again"
        } else if cause.contains("lock") && cause.contains("errno") {
            "cannot be locked; wait until its writer has closed it, or set HDF5_USE_FILE_LOCKING=FALSE"
        } else if is_record(256) || is_record(8) {
            "is in Gadget's binary format, which is not supported; convert it to Gadget's HDF5 format"
        } else if cause.contains("signature not found") {
            "is not an HDF5 file; give initial conditions in Gadget's HDF5 format"
        } else {
            return Error::damaged(path, "the initial conditions", &error);
        };
        Error::new(path, message)
    })
}

/// The file that a user means by `name`, `name.hdf5` or `name.0.hdf5`.
pub(super) fn resolve(path: &Path) -> PathBuf {
    let with_suffix = |suffix: &str| {
        let mut name = path.as_os_str().to_owned();
        name.push(suffix);
        PathBuf::from(name)
    };
    let mut candidates = vec![path.to_owned(), with_suffix(".hdf5"), with_suffix(".0.hdf5")];
    if let Some(extension @ ("hdf5" | "h5")) = path.extension().and_then(|extension| extension.to_str()) {
        candidates.push(path.with_extension(format!("0.{extension}")));
    }
    candidates.into_iter().find(|candidate| candidate.is_file()).unwrap_or_else(|| path.to_owned())
}

/// File `index` of the set that `member` belongs to; `None` unless `member` is like `name.K.hdf5`.
pub(super) fn sibling(member: &Path, index: u64) -> Option<PathBuf> {
    let numbered = member.with_extension("");
    numbered.extension()?.to_str()?.parse::<u64>().ok()?;
    Some(numbered.with_extension(format!("{index}.{}", member.extension()?.to_str()?)))
}
