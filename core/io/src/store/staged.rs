//! Files under a temporary name.

use std::fs;
use std::path::{Path, PathBuf};

use crate::{Error, Result};

pub(crate) const STAGED_SUFFIX: &str = ".partial";

/// The file `NAME.partial`, which is removed on drop unless it was given its name or left in place.
#[derive(Debug)]
pub(crate) struct Staged {
    path: PathBuf,
    owned: bool,
}

impl Staged {
    /// Takes charge of the temporary file of `path`.
    pub(crate) fn of(path: &Path) -> Self {
        Self { path: path.to_owned(), owned: true }
    }

    pub(crate) fn temporary(&self) -> PathBuf {
        let mut name = self.path.clone().into_os_string();
        name.push(STAGED_SUFFIX);
        name.into()
    }

    /// Gives the file its name. That is durable once [`sync_folder_of`] has been called.
    pub(crate) fn rename(self) -> Result<()> {
        fs::rename(self.temporary(), &self.path).map_err(|cause| Error::unwritable(&self.path, &cause))?;
        self.leave();
        Ok(())
    }

    pub(crate) fn leave(mut self) {
        self.owned = false;
    }
}

impl Drop for Staged {
    fn drop(&mut self) {
        if self.owned {
            let _ = fs::remove_file(self.temporary());
        }
    }
}

/// Some file systems cannot sync a folder; the files in it are whole regardless.
pub(crate) fn sync_folder_of(path: &Path) {
    let _ = fs::File::open(folder_of(path)).and_then(|folder| folder.sync_all());
}

pub(crate) fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}
