//! Errors that name the file, the cause and the remedy.

use std::io;
use std::path::Path;

use serde::{Deserialize, Serialize};

/// What went wrong. Its text is complete and meant for users; a collective call gives all ranks the same.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error, Serialize, Deserialize)]
#[error("{0}")]
pub struct Error(String);

/// The result of an operation on checkpoints.
pub type Result<T> = std::result::Result<T, Error>;

impl Error {
    pub(crate) fn new(path: &Path, message: impl std::fmt::Display) -> Self {
        Self(format!("{}: {message}", path.display()))
    }

    pub(crate) fn unwritable(path: &Path, cause: &io::Error) -> Self {
        use io::ErrorKind::{FileTooLarge, QuotaExceeded, StorageFull};
        let remedy = match cause.kind() {
            StorageFull | QuotaExceeded => "free some space, or put the checkpoints on another disk",
            FileTooLarge => {
                "raise the limit on file sizes (`ulimit -f`), or put the checkpoints on another disk"
            }
            _ => "choose a checkpoint folder that every rank can see and write to",
        };
        Self::new(path, format!("cannot write a checkpoint: {cause}; {remedy}"))
    }

    pub(crate) fn unreadable(path: &Path, cause: &io::Error) -> Self {
        match cause.kind() {
            io::ErrorKind::NotFound => Self::new(path, "the file is missing"),
            io::ErrorKind::UnexpectedEof => Self::new(path, "the file is cut short"),
            _ => Self::new(path, format!("cannot read it: {cause}")),
        }
    }

    pub(crate) fn unremovable(path: &Path, cause: &io::Error) -> Self {
        Self::new(path, format!("cannot remove this old checkpoint: {cause}; remove it by hand"))
    }
}
