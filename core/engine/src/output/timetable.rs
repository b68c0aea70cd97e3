//! When each output is due.

use std::path::PathBuf;

use apus_config::{Axis, Config, Moment, Schedule};

use crate::Result;
use crate::error::refuse;
use crate::setup::Setup;
use crate::time::{END, Tick};

/// At one tick, outputs are written in this order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    Statistics,
    Power,
    Snapshot,
}

#[derive(Clone, Debug)]
pub struct Entry {
    pub tick: Tick,
    pub kind: Kind,
    /// How many of its kind come before it.
    pub number: u32,
    /// What a list file calls it instead.
    label: Option<i64>,
}

impl Entry {
    pub fn snapshot_path(&self, config: &Config) -> PathBuf {
        let suffix = self.label.map_or(format!("{:04}", self.number), |label| label.to_string());
        let (folder, name) =
            (&config.snapshots.directory, format!("{}_{suffix}.hdf5", config.snapshots.base_name));
        if folder.as_os_str() == "." { name.into() } else { folder.join(name) }
    }
}

/// The outputs still to come, the last first.
pub struct Timetable(Vec<Entry>);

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
        Entry { tick, kind, number: 0, label: output.label }
    };
    Ok(schedule.outputs(setup.config.span(), scale_factor_at)?.into_iter().map(entry).collect())
}

impl Timetable {
    /// With `logs_only` there are no snapshots or spectra.
    pub fn new(setup: &Setup, logs_only: bool) -> Result<Self> {
        let config = &setup.config;
        let mut all = entries(setup, &config.snapshots.schedule, Kind::Snapshot)?;
        if let Some(spectra) = &config.power_spectra {
            super::power::meter(setup, spectra)?;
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
        let mut counts = [0; 3];
        for entry in &mut all {
            entry.number = counts[entry.kind as usize];
            counts[entry.kind as usize] += 1;
        }
        all.reverse();
        Ok(Self(all))
    }

    /// Refuses to replace a snapshot of an earlier run.
    pub fn check_fresh(&self, config: &Config) -> Result<()> {
        let mut paths = self
            .0
            .iter()
            .rev()
            .filter(|entry| entry.kind == Kind::Snapshot)
            .map(|entry| entry.snapshot_path(config));
        match paths.find(|path| path.exists()) {
            Some(path) => refuse!(
                "{} exists, and this run would replace it; move it away, or pass --overwrite",
                path.display()
            ),
            None => Ok(()),
        }
    }

    /// The next output, if it is due before a tick.
    pub fn take_before(&mut self, tick: Tick) -> Option<Entry> {
        self.0.pop_if(|entry| entry.tick < tick)
    }
}
