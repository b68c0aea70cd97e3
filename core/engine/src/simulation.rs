//! The loop over steps.

use std::time::{Duration, Instant};

use apus_abi::declarations::Species;
use apus_abi::plan::Stage;
use apus_io::{StepEvents, TimestepRow};
use apus_ranks::Ranks;
use apus_tasks::{PerThread, Profile};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::output::{Outlook, Outputs};
use crate::setup::Setup;
use crate::space::{Rebuild, Space};
use crate::start::{self, Masses};
use crate::step::{Context, Forest, MeshStep, Step, Workspace, choose_mesh_bin, solve_mesh};
use crate::time::{Bin, END, Present, Tick, timeline};
use crate::{Observer, Plan, Progress, Result};

/// However far a block's particles have strayed, one update counts as no more wear than this.
const MOST_WEAR: f64 = 4.0;

/// Why a run has stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    /// It reached the end of its timeline.
    Finished,
    /// It took the number of steps asked for.
    StepLimit,
}

/// All that changes between steps, apart from the particles and their trees.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct State {
    /// The number of steps taken, counting the one at the start.
    pub steps: u64,
    /// The tick of the last one.
    pub tick: Tick,
    /// The bin of the mesh's present step.
    pub mesh_bin: Bin,
    /// The tick of the last rebuild.
    pub rebuilt: Tick,
    /// The updates since then, each weighted by how far its block had strayed.
    pub wear: f64,
    /// The updates of all steps.
    pub updates: u64,
    pub masses: Masses,
}

/// A run in progress.
pub struct Simulation<'a> {
    setup: Setup,
    ranks: &'a Ranks,
    profile: &'a Profile,
    space: Space,
    forest: Forest,
    state: State,
    outputs: Outputs,
    workspaces: PerThread<Workspace>,
}

impl<'a> Simulation<'a> {
    /// Reads and checks the particles. Nothing is written yet. Collective.
    pub fn load(
        plan: Plan,
        ranks: &'a Ranks,
        profile: &'a Profile,
        observer: &mut dyn Observer,
    ) -> Result<Self> {
        let Plan { setup, mut start, timetable, .. } = plan;
        let outputs = Outputs::new(timetable, start.metadata.take());
        let space = profile
            .time_all("reading", || start.load(&setup, &Present::new(&setup, 0, 0), ranks, observer))?;
        let masses = start::weigh(&setup, &space, ranks, observer)?;
        let state = State { steps: 0, tick: 0, mesh_bin: 0, rebuilt: 0, wear: 0.0, updates: 0, masses };
        let forest = Forest::new(&space);
        Ok(Self { setup, ranks, profile, space, forest, state, outputs, workspaces: PerThread::default() })
    }

    /// The number of steps taken after the one at the start, and of particle updates in all.
    pub fn totals(&self) -> (u64, u64) {
        (self.state.steps.saturating_sub(1), self.state.updates)
    }

    /// Takes steps, and writes outputs, until there is a reason to stop. Collective.
    pub fn run(&mut self, observer: &mut dyn Observer) -> Result<Ending> {
        self.outputs.open_logs(&self.setup, self.ranks)?;
        let ending = self.take_steps(observer);
        let closed = self.outputs.flush();
        ending.and_then(|ending| closed.map(|()| ending))
    }

    fn take_steps(&mut self, observer: &mut dyn Observer) -> Result<Ending> {
        if self.state.steps == 0 {
            self.run_start_hooks()?;
        }
        loop {
            if self.state.tick == END {
                return Ok(Ending::Finished);
            }
            if self.setup.config.run.max_steps.is_some_and(|limit| self.state.steps > limit) {
                return Ok(Ending::StepLimit);
            }
            self.advance(observer)?;
        }
    }

    /// Gives models that convert their input a first density to do it with.
    fn run_start_hooks(&mut self) -> Result<()> {
        let (setup, present) = (&self.setup, &Present::new(&self.setup, 0, 0));
        if setup.models.program(Species::Gas, Stage::Start).is_empty() {
            return Ok(());
        }
        let proxies = Step::new(self.context(present, present, None)).take_density_pass()?;
        proxies.into_iter().for_each(|block| self.space.drop_proxy(block));
        self.space.mine.par_iter().try_for_each(|&block| {
            let mut contents = self.space.write(block);
            start::run_on_all(setup, present, Species::Gas, Stage::Start, contents.table_mut(Species::Gas))?;
            start::anchor_all(setup, contents.table_mut(Species::Gas));
            Ok(())
        })
    }

    fn context<'c>(&'c self, before: &'c Present, after: &'c Present, mesh: Option<MeshStep>) -> Context<'c> {
        let Self { setup, space, forest, ranks, profile, workspaces, .. } = self;
        let longest_bin = if setup.long_range().is_some() { self.state.mesh_bin } else { *setup.bins.end() };
        Context { setup, space, forest, ranks, profile, workspaces, before, after, mesh, longest_bin }
    }

    /// One step, and the outputs that fall before the next.
    fn advance(&mut self, observer: &mut dyn Observer) -> Result<()> {
        let (began, busy) = (Instant::now(), self.profile.busy());
        let (previous, tick) = (self.state.tick, self.space.summaries.read().root().next_tick.min(END));
        let (before, after) =
            (Present::new(&self.setup, previous, tick), Present::new(&self.setup, tick, tick));
        self.setup.models.list.iter().try_for_each(|model| model.begin_step(&before.epoch))?;
        let mut events = StepEvents {
            rebuild: self.rebuild_if_worn(&before, observer)?,
            done: tick == END,
            ..StepEvents::default()
        };
        let mesh = self.step_mesh(&before)?;
        events.mesh = mesh.is_some();
        if self.setup.gravity.is_some() {
            self.forest.begin_step(&self.space);
        }

        let summary = *self.space.summaries.read().root();
        let proxies = Step::new(self.context(&before, &after, mesh)).take()?;
        proxies.into_iter().for_each(|block| self.space.drop_proxy(block));
        (self.state.tick, self.state.updates) = (tick, self.state.updates + summary.due[0]);

        let outlook = Outlook {
            setup: &self.setup,
            space: &self.space,
            ranks: self.ranks,
            state: &self.state,
            present: &after,
        };
        self.outputs.write_due(outlook, self.profile, &mut events, observer)?;

        let (clock, elapsed) = (&self.setup.clock, began.elapsed());
        let working = (self.profile.busy() - busy) / rayon::current_num_threads() as u32;
        let milliseconds = |time: Duration| 1e3 * time.as_secs_f64();
        self.outputs.log_step(&TimestepRow {
            step: self.state.steps,
            time: after.epoch.time,
            scale_factor: after.epoch.scale_factor,
            time_step: (tick - previous) as f64 * clock.tick,
            lowest_active_bin: summary.lowest_bin.min(u8::MAX.into()) as Bin,
            highest_active_bin: timeline::highest_active(tick),
            gas_updates: summary.due[1],
            gravity_updates: if self.setup.gravity.is_some() { summary.due[0] } else { 0 },
            star_updates: summary.due[2],
            wall_clock_ms: milliseconds(elapsed),
            dead_time_ms: milliseconds(elapsed.saturating_sub(working)),
            events,
            ..TimestepRow::default()
        })?;
        observer.step(&Progress {
            step: self.state.steps,
            fraction: tick as f64 / END as f64,
            time: after.epoch.time,
            scale_factor: clock.cosmology.as_ref().map(|_| after.epoch.scale_factor),
            updates: summary.due[0],
            particles: summary.count(),
        });
        self.state.steps += 1;
        Ok(())
    }

    /// Rebuilds once the extra work of searching a stale tree has grown to about the cost of a new one.
    /// The measure depends on the particles alone.
    fn rebuild_if_worn(&mut self, present: &Present, observer: &mut dyn Observer) -> Result<bool> {
        let (setup, drift) = (&self.setup, self.setup.clock.between(self.state.rebuilt, present.tick).drift);
        let (active, summaries) = (self.space.active_blocks(present.tick), self.space.summaries.read());
        for summary in active.into_iter().map(|block| summaries.get(&self.space.tree, block as usize)) {
            self.state.wear += summary.due[0] as f64 * (f64::from(summary.stray_rate) * drift).min(MOST_WEAR);
        }
        let count = summaries.root().count();
        drop(summaries);
        if self.state.wear < count as f64 || count == 0 {
            return Ok(false);
        }
        self.forest = Forest::default();
        self.profile.time_all("rebuild", || {
            self.space.predict_all(setup, present)?;
            Rebuild { setup, present, ranks: self.ranks }.next(&mut self.space)
        })?;
        (self.forest, self.state.wear, self.state.rebuilt) = (Forest::new(&self.space), 0.0, present.tick);
        let lost = count - self.space.summaries.read().root().count();
        if lost > 0 {
            observer.warn(&format!(
                "{lost} particles have left the open box and are removed; with a BoxSize of 0 none would be"
            ));
        }
        Ok(true)
    }

    /// Recomputes the mesh's force if one of its steps ends now.
    fn step_mesh(&mut self, present: &Present) -> Result<Option<MeshStep>> {
        let (setup, ended) = (&self.setup, self.state.mesh_bin);
        if setup.long_range().is_none() || ended > timeline::highest_active(present.tick) {
            return Ok(None);
        }
        self.state.mesh_bin = self.profile.time_all("mesh", || {
            self.space.predict_all(setup, present)?;
            solve_mesh(setup, &self.space, self.ranks, present, self.state.masses.bound());
            choose_mesh_bin(setup, &self.space, self.ranks, present, ended)
        })?;
        Ok(Some(MeshStep { ended, begun: self.state.mesh_bin }))
    }
}
