//! When each output is due.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use apus_config::{Axis, DEFAULT_SELECTION, Moment, Schedule, Times};
use apus_ranks::Ranks;
use serde::{Deserialize, Serialize};

use super::selection::Selection;
use super::sight_lines::SightLines;
use crate::Result;
use crate::error::refuse;
use crate::setup::Setup;
use crate::time::{END, Tick};

/// Snapshots of different schedules that are within this many ticks, 10⁻¹² of the run, are one.
const COINCIDENT: Tick = END / 1_000_000_000_000;

/// At one tick, outputs are written in this order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Kind {
    SightLines,
    Statistics,
    Power,
    Halos,
    Snapshot,
}

#[derive(Clone, Debug)]
pub struct Entry {
    pub tick: Tick,
    pub kind: Kind,
    /// What a list file calls it instead.
    label: Option<i64>,
    /// The sort of snapshot, if not the default.
    selection: Option<String>,
}

impl Entry {
    /// What follows the base name of its file, given its number.
    pub fn suffix(&self, number: u32) -> String {
        self.label.map_or(format!("{number:04}"), |label| label.to_string())
    }
}

/// The outputs still to come, and the numbers that they will have.
pub struct Timetable {
    /// The last first.
    entries: Vec<Entry>,
    /// How many of each kind have been written.
    pub written: BTreeMap<Kind, u32>,
    selections: BTreeMap<String, Selection>,
    pub sight_lines: Option<SightLines>,
    halos: Option<apus_config::Halos>,
    /// What the user should be told before the run.
    pub warnings: Vec<String>,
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
        Entry { tick, kind, label: output.label, selection: output.selection }
    };
    Ok(schedule.outputs(setup.config.span(), scale_factor_at)?.into_iter().map(entry).collect())
}

/// The instants of a schedule, in order.
pub fn ticks_of(setup: &Setup, schedule: &Schedule) -> Result<Vec<Tick>> {
    Ok(entries(setup, schedule, Kind::Statistics)?.iter().map(|entry| entry.tick).collect())
}

/// The snapshots of the main schedule, and those of each selection's own that fall at other times.
fn snapshot_entries(
    setup: &Setup,
    selections: &BTreeMap<String, apus_config::Selection>,
) -> Result<Vec<Entry>> {
    let mut all = entries(setup, &setup.config.snapshots.schedule, Kind::Snapshot)?;
    for (name, selection) in selections {
        let taken: BTreeSet<_> = all.iter().map(|entry| entry.tick).collect();
        for mut entry in entries(setup, &selection.schedule, Kind::Snapshot)? {
            entry.selection.get_or_insert_with(|| name.clone());
            if taken.range(entry.tick.saturating_sub(COINCIDENT)..=entry.tick + COINCIDENT).next().is_none() {
                all.push(entry);
            }
        }
    }
    if let Some(name) =
        all.iter().filter_map(|entry| entry.selection.as_ref()).find(|&name| !selections.contains_key(name))
    {
        let known = selections.keys().map(String::as_str).collect::<Vec<_>>().join(", ");
        refuse!(
            "the list of snapshots names the selection `{name}`, which is not defined; define it, or use one of {known}"
        );
    }
    Ok(all)
}

/// As in SWIFT, a regular series of lines of sight has no output at the start unless one is asked for.
fn sight_line_entries(setup: &Setup, schedule: &Schedule) -> Result<Vec<Entry>> {
    let mut all = entries(setup, schedule, Kind::SightLines)?;
    all.retain(|entry| entry.tick > 0 || schedule.at_start || matches!(schedule.times, Times::List { .. }));
    Ok(all)
}

impl Timetable {
    /// With `logs_only` there are no snapshots or spectra.
    pub fn new(setup: &Setup, ranks: &Ranks, logs_only: bool) -> Result<Self> {
        let config = &setup.config;
        let (mut warnings, mut selections, mut sight_lines) = (Vec::new(), BTreeMap::new(), None);
        let mut all = Vec::new();
        if !logs_only {
            super::conversion::check_distance_from_edge(setup)?;
            let given = config.snapshots.all_selections(&mut warnings)?;
            selections = Selection::resolve(setup, &given, &mut warnings)?;
            all = snapshot_entries(setup, &given)?;
        }
        if let Some(spectra) = &config.power_spectra {
            super::power::check(setup, spectra, ranks)?;
            let with_snapshots = all
                .iter()
                .filter(|_| spectra.at_snapshots)
                .map(|entry| Entry { kind: Kind::Power, ..entry.clone() });
            all.extend(with_snapshots.collect::<Vec<_>>());
            all.extend(entries(setup, &spectra.schedule, Kind::Power)?);
        }
        if let Some(given) = &config.lines_of_sight {
            sight_lines = Some(SightLines::new(setup, given, &mut warnings)?);
            all.extend(sight_line_entries(setup, &given.schedule)?);
        }
        if let Some(halos) = &config.halos {
            let snapshots = all.iter().filter(|entry| halos.at_snapshots && entry.kind == Kind::Snapshot);
            all.extend(
                snapshots.map(|entry| Entry { kind: Kind::Halos, ..entry.clone() }).collect::<Vec<_>>(),
            );
            all.extend(entries(setup, &halos.schedule, Kind::Halos)?);
        }
        all.retain(|_| !logs_only);
        all.extend(entries(setup, &config.statistics.schedule, Kind::Statistics)?);
        all.sort_by_key(|entry| (entry.tick, entry.kind));
        all.dedup_by_key(|entry| (entry.tick, entry.kind));
        all.reverse();
        let timetable = Self {
            entries: all,
            written: BTreeMap::new(),
            selections,
            sight_lines,
            halos: config.halos.clone(),
            warnings,
            in_parts: config.snapshots.file_per_rank && ranks.size() > 1,
        };
        let mut seen = BTreeSet::new();
        if let Some(path) = timetable.files().find(|path| !seen.insert(path.clone())) {
            refuse!(
                "two outputs would be named {}; give them different labels or base names",
                path.display()
            );
        }
        Ok(timetable)
    }

    /// The sort of a snapshot.
    pub fn selection(&self, entry: &Entry) -> &Selection {
        &self.selections[entry.selection.as_deref().unwrap_or(DEFAULT_SELECTION)]
    }

    /// The file of a snapshot, given its number. The parts of one have a folder to themselves.
    pub fn snapshot_path(&self, entry: &Entry, number: u32) -> PathBuf {
        let Selection { folder, base_name, .. } = self.selection(entry);
        let name = format!("{base_name}_{}", entry.suffix(number));
        (if self.in_parts { folder.join(&name) } else { folder.clone() }).join(name + ".hdf5")
    }

    /// The outputs of a kind that are still to come, with their numbers.
    fn coming(&self, kind: Kind) -> impl Iterator<Item = (&Entry, u32)> {
        let entries = self.entries.iter().rev().filter(move |entry| entry.kind == kind);
        entries.zip(self.written.get(&kind).copied().unwrap_or(0)..)
    }

    /// Those of the snapshots and lines of sight still to come.
    fn files(&self) -> impl Iterator<Item = PathBuf> {
        let lines = self.coming(Kind::SightLines);
        let lines =
            lines.filter_map(|(entry, number)| Some(self.sight_lines.as_ref()?.path(&entry.suffix(number))));
        let halos = self.coming(Kind::Halos).filter_map(|(_, number)| {
            apus_io::HaloCatalogue::paths(&crate::halos::stem(self.halos.as_ref()?, number))
                .into_iter()
                .next()
        });
        self.coming(Kind::Snapshot)
            .map(|(entry, number)| self.snapshot_path(entry, number))
            .chain(lines)
            .chain(halos)
    }

    /// Refuses to replace an output of an earlier run.
    pub fn check_fresh(&self) -> Result<()> {
        match self.files().find(|path| path.exists()) {
            Some(path) => refuse!(
                "{} exists, and this run would replace it; move it away, or pass --overwrite",
                path.display()
            ),
            None => Ok(()),
        }
    }

    /// Makes sure that the first file of each sort, however late, can be written.
    pub fn check_writable(&self) -> Result<()> {
        let selections = self.coming(Kind::Snapshot).map(|(entry, _)| self.selection(entry));
        let mut places: BTreeSet<_> =
            selections.map(|sort| ("snapshots", &sort.folder, &sort.base_name)).collect();
        let lines = self.coming(Kind::SightLines).next().and(self.sight_lines.as_ref());
        places.extend(lines.map(|lines| ("lines of sight", &lines.folder, &lines.base_name)));
        for (outputs, folder, base_name) in places {
            let probe = folder.join(format!("{base_name}.probe"));
            let folder =
                probe.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
            let attempt = std::fs::create_dir_all(folder)
                .and_then(|()| std::fs::write(&probe, [0]))
                .and_then(|()| std::fs::remove_file(&probe));
            if let Err(error) = attempt {
                refuse!(
                    "cannot write {outputs} into {}: {error}; free some space, or choose another folder",
                    folder.display()
                );
            }
        }
        Ok(())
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
