//! A file, or a set of files, seen as one table per species.

use std::collections::BTreeSet;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use apus_abi::declarations::Species;
use hdf5::dataset::Layout;

use super::dataset::Rows;
use super::{COORDINATES, IcHeader, MASSES, files, header};
use crate::store::{group_name, tree};
use crate::{Error, MetadataGroup, Number, Result};

/// Open initial conditions. The rows of a species run through the files of a set in order, and any
/// range of them can be read, in any order. Values come as stored: in the file's units, unchecked.
#[derive(Debug)]
pub struct InitialConditions {
    header: IcHeader,
    pieces: Vec<Piece>,
    /// The datasets of each species, in any piece.
    datasets: [BTreeSet<String>; Species::COUNT],
    notes: Vec<String>,
    /// The piece last read. The rest stay closed: a set may have more files than a process may open.
    current: Mutex<(usize, hdf5::File)>,
}

#[derive(Debug)]
struct Piece {
    path: PathBuf,
    rows: [Range<u64>; Species::COUNT],
}

impl InitialConditions {
    /// Opens a file, or the set that `name.K.hdf5`, `name.hdf5` or `name` stands for. It reads no
    /// particle, but checks the header's counts against the datasets, so they are safe to allocate for.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let (named, mut notes) = (path.as_ref(), Vec::new());
        let path = files::resolve(named);
        if path != named {
            notes.push(format!("there is no file {}: reading {}", named.display(), path.display()));
        }
        let file = files::open(&path)?;
        let (header, file_count) = header::read(&file, &path, &mut notes)?;
        let current = Mutex::new((usize::MAX, file));
        let mut ics = Self { header, pieces: Vec::new(), datasets: Default::default(), notes, current };
        if file_count > 1 && files::sibling(&path, 0).is_some() {
            for piece in (0..file_count).filter_map(|index| files::sibling(&path, index)) {
                if !piece.exists() {
                    let message =
                        format!("is missing from a set of {file_count} files; put them all in one folder");
                    return Err(Error::new(&piece, message));
                }
                ics.add_piece(piece)?;
            }
            ics.notes.push(format!("{} is one of {file_count} files: reading them all", path.display()));
        } else {
            ics.add_piece(path.clone())?;
            if file_count > 1 {
                ics.notes.push(format!(
                    "the header counts {file_count} files, but this one has no number: reading it alone"
                ));
            }
        }
        Species::ALL.into_iter().try_for_each(|species| ics.check_species(species, &path, file_count))?;
        Ok(ics)
    }

    /// The header. For a set it is that of the file named, with the counts of the whole set.
    pub fn header(&self) -> &IcHeader {
        &self.header
    }

    /// The assumptions made so far, a sentence each, for the log. Each is given once.
    pub fn take_notes(&mut self) -> Vec<String> {
        std::mem::take(&mut self.notes)
    }

    /// Whether a species has particles and a dataset. `Masses` is also there if `MassTable` gives it.
    pub fn has(&self, species: Species, dataset: &str) -> bool {
        self.datasets[species.index()].contains(dataset) || self.table_mass(species, dataset).is_some()
    }

    /// The names of the datasets stored for a species.
    pub fn datasets(&self, species: Species) -> impl Iterator<Item = &str> {
        self.datasets[species.index()].iter().map(String::as_str)
    }

    /// Fails as [`read`](Self::read) would if a dataset is absent or misshapen, without reading it.
    pub fn check(&self, species: Species, dataset: &str, components: usize) -> Result<()> {
        (0..self.pieces.len())
            .filter(|&piece| !self.pieces[piece].rows[species.index()].is_empty())
            .try_for_each(|piece| self.source(piece, species, dataset, components).map(drop))
    }

    /// Replaces `values` by some rows of a dataset, with the components interleaved.
    ///
    /// Any stored type will do, but a value that `T` cannot hold (a negative or fractional ID, or an
    /// overflow of `f32`) is an error.
    pub fn read<T: Number>(
        &self,
        species: Species,
        dataset: &str,
        components: usize,
        rows: Range<u64>,
        values: &mut Vec<T>,
    ) -> Result<()> {
        let count = self.header.counts[species.index()];
        if rows.start > rows.end || rows.end > count {
            let message = format!("the rows {rows:?} were asked of {count} {} particles", species.name());
            return Err(Error::new(&self.pieces[0].path, message));
        }
        let offset = |row: u64| (row - rows.start) as usize * components;
        values.resize(offset(rows.end), T::zeroed());
        for (index, piece) in self.pieces.iter().enumerate() {
            let held = &piece.rows[species.index()];
            let (start, end) = (rows.start.max(held.start), rows.end.min(held.end));
            if start >= end {
                continue;
            }
            let part = &mut values[offset(start)..offset(end)];
            match self.source(index, species, dataset, components)? {
                Source::Stored(stored) => stored.read(start - held.start..end - held.start, part)?,
                Source::Table(mass) => part.fill(T::from_real(mass).ok_or_else(|| {
                    Error::new(
                        &piece.path,
                        format!("the mass {mass:e} in MassTable is out of range; use larger units"),
                    )
                })?),
            }
        }
        Ok(())
    }

    /// A copy of a top-level group of the first file, such as the generator's `ICs_parameters`, if
    /// there is one. What cannot be copied is named in a note.
    pub fn metadata_group(&mut self, name: &str) -> Result<Option<MetadataGroup>> {
        let Ok(group) = self.file(0)?.group(name) else { return Ok(None) };
        let (copy, left_out) = tree::read_group(&group, name)
            .map_err(|cause| Error::damaged(&self.pieces[0].path, &format!("the group {name}"), &cause))?;
        if let Some(first) = left_out.first() {
            self.notes.push(format!(
                "{} item(s) of {name}, such as {first}, are too large or neither numbers nor text: leaving them out of snapshots",
                left_out.len()
            ));
        }
        Ok(Some(copy))
    }

    /// Counts the particles in one more file from the sizes of their coordinates.
    fn add_piece(&mut self, path: PathBuf) -> Result<()> {
        let file = files::open(&path)?;
        let mut rows: [Range<u64>; Species::COUNT] = Default::default();
        for species in Species::ALL {
            let kind = species.index();
            let first = self.pieces.last().map_or(0, |piece| piece.rows[kind].end);
            rows[kind] = first..first;
            let Ok(group) = file.group(&group_name(species)) else { continue };
            let Ok(coordinates) = group.dataset(COORDINATES) else { continue };
            // A matrix of the wrong shape is counted by its long side, so that the error asks for (N, 3).
            let count = match coordinates.shape()[..] {
                [a, b] if a.min(b) > 1 && b != 3 => a.max(b) as u64,
                _ => coordinates.size().div_ceil(3) as u64,
            };
            rows[kind].end = first.saturating_add(count);
            if count == 0 || self.header.counts[kind] == 0 {
                continue;
            }
            if coordinates.storage_size() == 0 && coordinates.layout() != Layout::Virtual {
                let message =
                    format!("the dataset {} was never filled; make the file again", coordinates.name());
                return Err(Error::new(&path, message));
            }
            Rows::new(&path, coordinates, count, 3)?;
            let names = group.member_names().map_err(|cause| Error::damaged(&path, &group.name(), &cause))?;
            self.datasets[kind].extend(names.into_iter().filter(|name| group.group(name).is_err()));
        }
        self.current = Mutex::new((self.pieces.len(), file));
        self.pieces.push(Piece { path, rows });
        Ok(())
    }

    fn check_species(&mut self, species: Species, path: &Path, file_count: u64) -> Result<()> {
        let (kind, group) = (species.index(), group_name(species));
        let claimed = self.header.counts[kind];
        let held = self.pieces.last().map_or(0, |piece| piece.rows[kind].end);
        if claimed == 0 {
            if held > 0 {
                self.notes.push(format!(
                    "/{group} holds {held} particles, but NumPart_Total counts none: leaving them out"
                ));
            }
            self.pieces.iter_mut().for_each(|piece| piece.rows[kind] = 0..0);
            return Ok(());
        }
        if claimed != held {
            let remedy = if file_count > self.pieces.len() as u64 {
                "name the files of the set name.0.hdf5, name.1.hdf5, ..."
            } else {
                "correct NumPart_Total and its high word, or make the file again"
            };
            let message = format!(
                "the header counts {claimed} particles of type {kind}, but /{group}/{COORDINATES} holds {held}; {remedy}"
            );
            return Err(Error::new(path, message));
        }
        let (mass, is_stored) = (self.header.mass_table[kind], self.datasets[kind].contains(MASSES));
        if is_stored && mass > 0.0 {
            self.notes.push(format!("/{group} has both Masses and an entry in MassTable: taking Masses"));
        } else if mass > 0.0 && mass.is_finite() {
            self.notes.push(format!("/{group} has no Masses: taking {mass:e} from MassTable"));
        } else if !is_stored && mass != 0.0 {
            return Err(Error::new(
                path,
                format!("MassTable gives type {kind} the mass {mass}; make it positive"),
            ));
        }
        Ok(())
    }

    fn table_mass(&self, species: Species, dataset: &str) -> Option<f64> {
        let (mass, count) = (self.header.mass_table[species.index()], self.header.counts[species.index()]);
        (dataset == MASSES && count > 0 && mass > 0.0).then_some(mass)
    }

    fn file(&self, piece: usize) -> Result<hdf5::File> {
        let mut current = self.current.lock().unwrap_or_else(PoisonError::into_inner);
        if current.0 != piece {
            *current = (piece, files::open(&self.pieces[piece].path)?);
        }
        Ok(current.1.clone())
    }

    fn source(&self, piece: usize, species: Species, dataset: &str, components: usize) -> Result<Source<'_>> {
        let (file, Piece { path, rows }) = (self.file(piece)?, &self.pieces[piece]);
        let (name, rows) = (format!("/{}/{dataset}", group_name(species)), &rows[species.index()]);
        if file.link_exists(&name) {
            let stored = file.dataset(&name).map_err(|cause| Error::damaged(path, &name, &cause))?;
            return Rows::new(path, stored, rows.end - rows.start, components).map(Source::Stored);
        }
        self.table_mass(species, dataset).map(Source::Table).ok_or_else(|| {
            let remedy = if dataset == MASSES {
                "add it, or give the mass in the header's MassTable"
            } else {
                "add it"
            };
            let present = self.datasets(species).collect::<Vec<_>>().join(", ");
            Error::new(path, format!("has no dataset {name}; {remedy} (this type has: {present})"))
        })
    }
}

enum Source<'a> {
    Stored(Rows<'a>),
    Table(f64),
}
