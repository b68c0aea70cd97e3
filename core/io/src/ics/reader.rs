//! A file, or a set of files, seen as one table per species.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use apus_abi::declarations::Species;

use super::binary::Column;
use super::dataset::Rows;
use super::files::{self, Opened};
use super::piece::{Names, Piece};
use super::{COORDINATES, IcHeader, MASSES, header};
use crate::store::{group_name, tree};
use crate::{Error, MetadataGroup, Number, Result};

/// Other codes' names for a dataset.
const ALIASES: [(&str, &str); 3] =
    [(MASSES, "Mass"), (MASSES, "DynamicalMasses"), ("Velocities", "Velocity")];

/// Open initial conditions. The rows of a species run through the files of a set in order, and any
/// range of them can be read, in any order. Values come as stored: in the file's units, unchecked.
#[derive(Debug)]
pub struct InitialConditions {
    header: IcHeader,
    pieces: Vec<Piece>,
    /// The datasets of each species, in any piece.
    datasets: Names,
    notes: Vec<String>,
    warnings: Vec<String>,
    /// The HDF5 piece last read. The rest stay closed: a set may have more files than a process may open.
    current: Mutex<Option<(usize, hdf5::File)>>,
}

impl InitialConditions {
    /// Opens a file, or the set that `name.K.hdf5`, `name.hdf5`, `name.K` or `name` stands for. It reads no
    /// particle, but checks the header's counts against the datasets, so they are safe to allocate for.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let (named, mut notes) = (path.as_ref(), Vec::new());
        let path = files::resolve(named);
        if path != named {
            notes.push(format!("there is no file {}: reading {}", named.display(), path.display()));
        }
        let opened = files::open(&path)?;
        let (header, file_count) = match &opened {
            Opened::Hdf5(file) => header::read(file, &path, &mut notes)?,
            Opened::Binary(file) => {
                notes.push(file.describe());
                notes.push(
                    "the file has no units or Dimension: taking the run's internal units, and 3".into(),
                );
                (file.header.own.clone(), file.header.files)
            }
        };
        let (pieces, datasets, warnings, current) = Default::default();
        let mut ics = Self { header, pieces, datasets, notes, warnings, current };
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
        match &opened {
            Opened::Hdf5(file) => ics.warn_of_further_types(file),
            Opened::Binary(file) => ics.count_binary_set(&path, file.header.low_totals, file_count)?,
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

    /// A sentence for each type that the file holds and that cannot be read. Each is given once.
    pub fn take_warnings(&mut self) -> Vec<String> {
        std::mem::take(&mut self.warnings)
    }

    /// Whether a species has particles and a dataset. `Masses` is also there if `MassTable` gives it.
    pub fn has(&self, species: Species, dataset: &str) -> bool {
        self.stored_name(species, dataset).is_some() || self.table_mass(species, dataset).is_some()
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
                Source::Binary(column) => column.read(start - held.start..end - held.start, part)?,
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
        if self.pieces[0].binary.is_some() {
            return Ok(None);
        }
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

    fn add_piece(&mut self, path: PathBuf) -> Result<()> {
        let piece = match files::open(&path)? {
            Opened::Hdf5(file) => {
                let piece = Piece::of_hdf5(path, &file, &self.header, &mut self.datasets)?;
                self.current = Mutex::new(Some((self.pieces.len(), file)));
                piece
            }
            Opened::Binary(file) => Piece::of_binary(path, *file, &mut self.datasets),
        };
        self.pieces.push(piece.following(self.pieces.last()));
        Ok(())
    }

    fn held(&self, kind: usize) -> u64 {
        self.pieces.last().map_or(0, |piece| piece.rows[kind].end)
    }

    /// The blocks bear out each file's own counts. The totals, which many writers leave out, matter only in
    /// showing that a set is whole.
    fn count_binary_set(&mut self, path: &Path, low_totals: [u32; Species::COUNT], files: u64) -> Result<()> {
        let counts: [u64; Species::COUNT] = std::array::from_fn(|kind| self.held(kind));
        if counts == [0; Species::COUNT] {
            return Err(Error::new(path, "the header counts no particles; give the number of each type"));
        }
        if low_totals != [0; Species::COUNT] && low_totals != counts.map(|count| count as u32) {
            let both = format!("the header's totals are {low_totals:?}, but the blocks hold {counts:?}");
            if files > 1 {
                return Err(Error::new(
                    path,
                    format!("{both}; name all files of the set name.0, name.1, ..."),
                ));
            }
            self.warnings.push(format!("{both}: taking the latter; if it is one of a set, set NumFiles"));
        }
        self.header.counts = counts;
        Ok(())
    }

    fn warn_of_further_types(&mut self, file: &hdf5::File) {
        for name in file.member_names().unwrap_or_default() {
            let kind = name.strip_prefix("PartType").and_then(|number| number.parse::<usize>().ok());
            let is_filled =
                || file.dataset(&format!("{name}/{COORDINATES}")).is_ok_and(|rows| rows.size() > 0);
            if kind.is_some_and(|kind| kind >= Species::COUNT) && is_filled() {
                self.warnings
                    .push(format!("/{name} is left out: move its particles to one of the types 0 to 6"));
            }
        }
    }

    fn stored_name<'a>(&self, species: Species, dataset: &'a str) -> Option<&'a str> {
        let aliases = ALIASES.into_iter().filter(|(name, _)| *name == dataset).map(|(_, alias)| alias);
        [dataset].into_iter().chain(aliases).find(|&name| self.datasets[species.index()].contains(name))
    }

    fn check_species(&mut self, species: Species, path: &Path, file_count: u64) -> Result<()> {
        let (kind, group) = (species.index(), group_name(species));
        let (claimed, held) = (self.header.counts[kind], self.held(kind));
        if claimed == 0 {
            if held > 0 {
                self.warnings.push(format!(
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
        let (mass, is_stored) = (self.header.mass_table[kind], self.stored_name(species, MASSES).is_some());
        if is_stored && mass > 0.0 {
            self.notes.push(format!("/{group} has both Masses and an entry in MassTable: taking Masses"));
        } else if mass > 0.0 && mass.is_finite() {
            self.notes.push(format!("type {kind} has no Masses: taking {mass:e} from MassTable"));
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
        match &*current {
            Some((open, file)) if *open == piece => Ok(file.clone()),
            _ => Ok(current.insert((piece, files::open_hdf5(&self.pieces[piece].path)?)).1.clone()),
        }
    }

    fn source(&self, piece: usize, species: Species, dataset: &str, components: usize) -> Result<Source<'_>> {
        let Piece { path, rows, binary } = &self.pieces[piece];
        let stored_name = self.stored_name(species, dataset).unwrap_or(dataset);
        let (name, rows) = (format!("/{}/{stored_name}", group_name(species)), &rows[species.index()]);
        if let Some(file) = binary {
            if let Some(column) = file.column(species, dataset, components) {
                return Ok(Source::Binary(column));
            }
        } else if let Some(file) = Some(self.file(piece)?).filter(|file| file.link_exists(&name)) {
            let stored = file.dataset(&name).map_err(|cause| Error::damaged(path, &name, &cause))?;
            return Rows::new(path, stored, rows.end - rows.start, components).map(Source::Stored);
        }
        self.table_mass(species, dataset).map(Source::Table).ok_or_else(|| {
            if binary.is_some() {
                let (kind, remedy) =
                    (species.index(), "if it is cut short, copy it again; else add the block");
                return Error::new(path, format!("has no block with the {dataset} of type {kind}; {remedy}"));
            }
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
    Binary(Column<'a>),
    Table(f64),
}
