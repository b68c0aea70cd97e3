//! Snapshots, statistics, spectra and the log of steps. None of them changes the run.

mod cell_index;
mod metadata;
mod outlook;
mod power;
mod snapshot;
mod statistics;
mod timetable;

use std::time::{Duration, Instant};

use apus_io::{MetadataGroup, StatisticsLog, StepEvents, TimestepHeader, TimestepLog, TimestepRow};
use apus_ranks::Ranks;
use apus_tasks::Profile;

pub use self::outlook::Outlook;
use self::timetable::Kind;
pub use self::timetable::Timetable;
use crate::setup::Setup;
use crate::time::{END, Present};
use crate::{Observer, Result};

/// Rows reach the log of steps at least this often.
const FLUSH_INTERVAL: Duration = Duration::from_secs(2);

struct Logs {
    statistics: StatisticsLog,
    steps: TimestepLog,
    flushed: Instant,
}

pub struct Outputs {
    timetable: Timetable,
    /// The generator's record from the initial conditions.
    metadata: Option<MetadataGroup>,
    /// Only the root has them.
    logs: Option<Logs>,
}

impl Outputs {
    pub fn new(timetable: Timetable, metadata: Option<MetadataGroup>) -> Self {
        Self { timetable, metadata, logs: None }
    }

    pub fn open_logs(&mut self, setup: &Setup, ranks: &Ranks) -> Result<()> {
        if !ranks.is_root() {
            return Ok(());
        }
        let (config, hydro) = (&setup.config, setup.config.hydro.as_ref());
        let header = TimestepHeader {
            run_name: config.run.name.clone(),
            threads: rayon::current_num_threads(),
            ranks: ranks.size(),
            instruction_set: setup.instructions.name().into(),
            hydro_scheme: config.models_of("hydro").next().map_or("none", |model| &model.name).into(),
            kernel: hydro.map_or("none", |hydro| hydro.kernel.name()).into(),
            eta: hydro.map_or(0.0, |hydro| hydro.resolution_eta),
        };
        let [statistics, steps] = [&config.statistics.base_name, &config.statistics.steps_base_name]
            .map(|name| format!("{name}.txt"));
        let statistics =
            StatisticsLog::create(statistics, &config.run.name, &config.units.factors().into(), setup.gamma)?;
        self.logs =
            Some(Logs { statistics, steps: TimestepLog::create(steps, &header)?, flushed: Instant::now() });
        Ok(())
    }

    /// Writes what falls at or after the step just taken, and before the next. Collective.
    pub fn write_due(
        &mut self,
        outlook: Outlook<'_>,
        profile: &Profile,
        events: &mut StepEvents,
        observer: &mut dyn Observer,
    ) -> Result<()> {
        let (settled, setup) = (outlook.state.tick, outlook.setup);
        let next_step =
            if settled == END { END + 1 } else { outlook.space.summaries.read().root().next_tick.min(END) };
        while let Some(entry) = self.timetable.take_before(next_step) {
            let present = &Present::new(setup, settled, entry.tick);
            let outlook = Outlook { present, ..outlook };
            match entry.kind {
                Kind::Statistics => {
                    let row = profile.time_all("statistics", || statistics::measure(outlook))?;
                    self.logs.iter_mut().try_for_each(|logs| {
                        logs.statistics.write(&row).and_then(|()| logs.statistics.flush())
                    })?;
                    events.statistics = true;
                }
                Kind::Power => {
                    profile.time_all("power spectra", || power::write(outlook, entry.number))?;
                    events.power_spectra = true;
                }
                Kind::Snapshot => {
                    let path = entry.snapshot_path(&setup.config);
                    profile
                        .time_all("snapshots", || snapshot::write(outlook, &path, self.metadata.as_ref()))?;
                    observer.note(&format!(
                        "wrote {} at {}",
                        path.display(),
                        setup.describe_tick(entry.tick)
                    ));
                    events.snapshot = true;
                }
            }
        }
        Ok(())
    }

    pub fn log_step(&mut self, row: &TimestepRow) -> Result<()> {
        let Some(logs) = &mut self.logs else { return Ok(()) };
        logs.steps.write(row)?;
        if logs.flushed.elapsed() > FLUSH_INTERVAL { self.flush() } else { Ok(()) }
    }

    pub fn flush(&mut self) -> Result<()> {
        let Some(logs) = &mut self.logs else { return Ok(()) };
        logs.flushed = Instant::now();
        Ok(logs.steps.flush()?)
    }
}
