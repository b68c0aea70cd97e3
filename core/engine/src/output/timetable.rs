//! When each output is due.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use apus_config::{Axis, Moment, Schedule};
use apus_ranks::Ranks;
use serde::{Deserialize, Serialize};

use crate::Result;
use crate::error::refuse;
use crate::setup::Setup;
use crate::time::{END, Tick};

/// At one tick, outputs are written in this order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Kind {
    Statistics,
    Power,
    Snapshot,
}

#[derive(Clone, Debug)]
pub struct Entry {
    pub tick: Tick,
    pub kind: Kind,
    /// What a list file calls it instead.
    label: Option<i64>,
}

/// The outputs still to come, and the numbers that they will have.
pub struct Timetable {
    /// The last first.
    entries: Vec<Entry>,
    /// How many of each kind have been written.
    pub written: BTreeMap<Kind, u32>,
    folder: PathBuf,
    base_name: String,
    /// Whether each rank writes a file of its own.
    pub in_parts: bool,
}

fn entries(setup: &Setup, schedule: &Schedule, kind: Kind) -> Result<Vec<Entry>> {
    let scale_factor_at = |axis, value| {
        let found = setup.clock.cosmology.as_ref().and_then(|cosmology| match axis {
            Axis::ComovingDistance => cosmology.scale_factor_at_distance(value),
            _ => cosmology.scale_factor_at_age(value),
        });
        // Beyond the tables is beyond the run, at either end.
        found.unwrap_or(f64::MAX)
    };
    let entry = |output: apus_config::Output| {
        let tick = match output.moment {
            Moment::Start => 0,
            Moment::During => setup.clock.tick_at(output.at),
            Moment::End => END,
        };
        Entry { tick, kind, label: output.label }
    };
    Ok(schedule.outputs(setup.config.span(), scale_factor_at)?.into_iter().map(entry).collect())
}

/// The instants of a schedule, in order.
pub fn ticks_of(setup: &Setup, schedule: &Schedule) -> Result<Vec<Tick>> {
    Ok(entries(setup, schedule, Kind::Statistics)?.iter().map(|entry| entry.tick).collect())
}

impl Timetable {
    /// With `logs_only` there are no snapshots or spectra.
    pub fn new(setup: &Setup, ranks: &Ranks, logs_only: bool) -> Result<Self> {
        let config = &setup.config;
        let mut all = entries(setup, &config.snapshots.schedule, Kind::Snapshot)?;
        if let Some(spectra) = &config.power_spectra {
            super::power::check(setup, spectra, ranks)?;
            let with_snapshots = all
                .iter()
                .filter(|_| spectra.at_snapshots)
                .map(|entry| Entry { kind: Kind::Power, ..entry.clone() });
            all.extend(with_snapshots.collect::<Vec<_>>());
            all.extend(entries(setup, &spectra.schedule, Kind::Power)?);
        }
        all.retain(|_| !logs_only);
        all.extend(entries(setup, &config.statistics.schedule, Kind::Statistics)?);
        all.sort_by_key(|entry| (entry.tick, entry.kind));
        all.dedup_by_key(|entry| (entry.tick, entry.kind));
        all.reverse();
        let given = &config.snapshots;
        let folder =
            if given.directory.as_os_str() == "." { PathBuf::new() } else { given.directory.clone() };
        Ok(Self {
            entries: all,
            written: BTreeMap::new(),
            folder,
            base_name: given.base_name.clone(),
            in_parts: given.file_per_rank && ranks.size() > 1,
        })
    }

    /// The file of a snapshot, given its number. The parts of one have a folder to themselves.
    pub fn snapshot_path(&self, entry: &Entry, number: u32) -> PathBuf {
        let name = format!(
            "{}_{}",
            self.base_name,
            entry.label.map_or(format!("{number:04}"), |label| label.to_string())
        );
        (if self.in_parts { self.folder.join(&name) } else { self.folder.clone() }).join(name + ".hdf5")
    }

    fn snapshots(&self) -> impl Iterator<Item = PathBuf> {
        let entries = self.entries.iter().rev().filter(|entry| entry.kind == Kind::Snapshot);
        entries
            .zip(self.written.get(&Kind::Snapshot).copied().unwrap_or(0)..)
            .map(|(entry, number)| self.snapshot_path(entry, number))
    }

    /// Refuses to replace a snapshot of an earlier run.
    pub fn check_fresh(&self) -> Result<()> {
        match self.snapshots().find(|path| path.exists()) {
            Some(path) => refuse!(
                "{} exists, and this run would replace it; move it away, or pass --overwrite",
                path.display()
            ),
            None => Ok(()),
        }
    }

    /// Makes sure that the first snapshot, however late, can be written.
    pub fn check_writable(&self) -> Result<()> {
        let probe = self.folder.join(format!("{}.probe", self.base_name));
        let folder = probe.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        let attempt = || {
            std::fs::create_dir_all(folder)
                .and_then(|()| std::fs::write(&probe, [0]))
                .and_then(|()| std::fs::remove_file(&probe))
        };
        match self.snapshots().next().map(|_| attempt()) {
            Some(Err(error)) => refuse!(
                "cannot write snapshots into {}: {error}; free some space, or choose another folder",
                folder.display()
            ),
            _ => Ok(()),
        }
    }

    /// Passes over the outputs before a tick, without numbering them.
    pub fn skip_before(&mut self, tick: Tick) {
        self.entries.retain(|entry| entry.tick >= tick);
    }

    /// The next output and its number, if it is due before a tick.
    pub fn take_before(&mut self, tick: Tick) -> Option<(Entry, u32)> {
        let entry = self.entries.pop_if(|entry| entry.tick < tick)?;
        let written = self.written.entry(entry.kind).or_default();
        *written += 1;
        Some((entry, *written - 1))
    }
}
