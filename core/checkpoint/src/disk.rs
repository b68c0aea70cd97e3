//! The files of a set, and the order of operations that leaves it whole or absent at every moment.
//!
//! A set is unfinished exactly while it has no manifest and is either empty or marked by
//! `manifest.partial`. So a manifest that was lost is told from one that was never written.

use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use rustix::process::{Resource, getrlimit};

use crate::{Error, Result};

const DATA_PREFIX: &str = "data.";

/// The folder of one set.
#[derive(Clone, Debug)]
pub(crate) struct SetFolder(pub PathBuf);

impl SetFolder {
    pub fn manifest(&self) -> PathBuf {
        self.0.join("manifest")
    }

    fn marker(&self) -> PathBuf {
        self.0.join("manifest.partial")
    }

    pub fn data(&self, file: u64) -> PathBuf {
        self.0.join(format!("{DATA_PREFIX}{file}"))
    }

    /// False in case of doubt, since unfinished sets are removed.
    pub fn is_unfinished(&self) -> bool {
        matches!(self.manifest().try_exists(), Ok(false))
            && (self.marker().exists() || self.data_files().is_ok_and(|files| files.is_empty()))
    }

    fn data_files(&self) -> io::Result<Vec<PathBuf>> {
        let files = numbered_entries(&self.0, DATA_PREFIX, "")?;
        Ok(files.into_iter().map(|(_, path)| path).collect())
    }

    /// Makes the folder, which must be new, and marks it as unfinished.
    pub fn create(&self) -> Result<()> {
        let parent = folder_of(&self.0);
        create_folders(parent)
            .and_then(|()| fs::create_dir(&self.0))
            .map_err(|cause| Error::unwritable(parent, &cause))?;
        let marked = File::create(self.marker()).and_then(|_| sync_folder(&self.0));
        marked.map_err(|cause| {
            let _ = self.remove();
            Error::unwritable(&self.0, &cause)
        })
    }

    /// Makes the set whole. Its data files must have been synced.
    pub fn commit(&self, manifest: &[u8]) -> Result<()> {
        let steps = || {
            let file = File::create(self.marker())?;
            write_at(&file, manifest, 0)?;
            file.sync_all()?;
            sync_folder(&self.0)?;
            fs::rename(self.marker(), self.manifest())?;
            sync_folder(&self.0)?;
            sync_folder(folder_of(&self.0))
        };
        steps().map_err(|cause| Error::unwritable(&self.manifest(), &cause))
    }

    /// Removes the set. Files of other names stay, and the folder with them.
    pub fn remove(&self) -> Result<()> {
        let steps = || {
            unless(fs::rename(self.manifest(), self.marker()), &[ErrorKind::NotFound])?;
            // A full disk may refuse to sync, and removal is what cures that.
            let _ = sync_folder(&self.0);
            self.data_files()?.iter().try_for_each(fs::remove_file)?;
            unless(fs::remove_file(self.marker()), &[ErrorKind::NotFound])?;
            unless(fs::remove_dir(&self.0), &[ErrorKind::DirectoryNotEmpty])
        };
        steps().map_err(|cause| Error::unremovable(&self.0, &cause))
    }
}

/// The entries of a folder that are named `prefix`, digits, `suffix`, by descending number.
pub(crate) fn numbered_entries(folder: &Path, prefix: &str, suffix: &str) -> io::Result<Vec<(u64, PathBuf)>> {
    let number_in = |name: &str| {
        let digits = name.strip_prefix(prefix)?.strip_suffix(suffix)?;
        digits.bytes().all(|byte| byte.is_ascii_digit()).then(|| digits.parse().ok())?
    };
    let mut found = Vec::new();
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        found.extend(entry.file_name().to_str().and_then(number_in).map(|number| (number, entry.path())));
    }
    found.sort_by(|a, b| b.cmp(a));
    Ok(found)
}

pub(crate) fn write_at(file: &File, bytes: &[u8], offset: u64) -> io::Result<()> {
    // The system answers a write beyond this limit with a signal that ends the process.
    if getrlimit(Resource::Fsize).current.is_some_and(|limit| offset + bytes.len() as u64 > limit) {
        return Err(ErrorKind::FileTooLarge.into());
    }
    file.write_all_at(bytes, offset)
}

/// Has the disk start on a range of a file, so that the final sync finds little left to do.
pub(crate) fn start_flushing(file: &File, range: std::ops::Range<u64>) {
    #[cfg(target_os = "linux")]
    let _ = rustix::fs::fadvise(
        file,
        range.start,
        (range.end - range.start).try_into().ok(),
        rustix::fs::Advice::DontNeed,
    );
    let _ = (file, range);
}

/// Like [`fs::create_dir_all`], but durable.
fn create_folders(folder: &Path) -> io::Result<()> {
    let missing: Vec<_> =
        folder.ancestors().take_while(|path| !path.as_os_str().is_empty() && !path.exists()).collect();
    fs::create_dir_all(folder)?;
    missing.into_iter().try_for_each(|made| sync_folder(folder_of(made)))
}

fn sync_folder(folder: &Path) -> io::Result<()> {
    // Some file systems cannot sync a folder.
    unless(File::open(folder)?.sync_all(), &[ErrorKind::InvalidInput, ErrorKind::Unsupported])
}

pub(crate) fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

fn unless(outcome: io::Result<()>, harmless: &[ErrorKind]) -> io::Result<()> {
    outcome.or_else(|cause| if harmless.contains(&cause.kind()) { Ok(()) } else { Err(cause) })
}
