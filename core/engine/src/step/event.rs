//! Events, which may heat any gas in the middle of its step, and the limiter that then ends that step.

use apus_abi::declarations::Species;
use apus_abi::plan::Stage;
use apus_cells::Table;
use apus_cosmology::Integrals;

use super::{Active, Step, rows_where};
use crate::Result;
use crate::space::motion::fill_by_bin;
use crate::time::timeline;

/// Neither heated gas nor the neighbours that it wakes have felt the heat yet. So its first step, with stale rates,
/// is this many bins shorter than its criteria allow.
const STALE_STEP_CUT: u8 = 3;

impl Step<'_> {
    /// Runs the hooks of the events that are due on a frame of gas. Returns the rows whose energy changed.
    pub(super) fn run_events(&self, frame: &mut Table) -> Result<Vec<u32>> {
        let (program, energy) =
            (self.setup.models.program(Species::Gas, Stage::Event), self.gas().columns.thermal_energy);
        self.run_hooks(Species::Gas, Stage::ToEnergy, frame)?;
        let before = frame.get::<f32>(energy).to_vec();
        frame.zero(&program.scratch);
        let outcome =
            self.events.iter().try_for_each(|&event| program.hooks[event].run(&self.before.epoch, frame));
        outcome
            .and_then(|()| program.check(frame))
            .map_err(|fault| self.setup.blame(Species::Gas, frame, self.before, fault))?;
        let changed = (0..)
            .zip(frame.get::<f32>(energy).iter().zip(before))
            .filter(|(_, (after, before))| *after != before);
        let changed = changed.map(|(row, _)| row).collect();
        self.run_hooks(Species::Gas, Stage::FromEnergy, frame)?;
        Ok(changed)
    }

    /// Lets the events act on the inactive gas of a block, and synchronises what they change.
    pub(super) fn run_events_on_sleepers(&self, active: &Active, frame: &mut Table) -> Result<()> {
        let (layout, bin) = (&self.setup.layout(Species::Gas).frame, self.setup.columns(Species::Gas).bin);
        let (transfer, mut contents) =
            (&self.setup.kick_columns(Species::Gas).closing, self.space.write(active.block));
        let (table, highest) = (contents.table_mut(Species::Gas), timeline::highest_active(self.before.tick));
        let rows = rows_where(table.get(bin), |bin| bin > highest);
        frame.reshape(layout, rows.len());
        frame.gather(table, &rows, self.setup.layout(Species::Gas).kept.columns());
        let changed = self.run_events(frame)?;
        frame.scatter(table, &rows, &transfer.writes);

        if self.setup.config.time.synchronization {
            let rows: Vec<_> = changed.iter().map(|&index| rows[index as usize]).collect();
            *frame = frame.select(layout, &changed);
            self.synchronise(frame)?;
            frame.scatter(table, &rows, &transfer.writes);
            self.change(active.block, |changes| changes.joined[Species::Gas.index()] = rows);
        }
        Ok(())
    }

    /// Ends the steps of inactive gas now, with its stored rates, and chooses bins that start now.
    pub(super) fn synchronise(&self, frame: &mut Table) -> Result<()> {
        let (columns, times) = (self.setup.columns(Species::Gas), |bin| self.before.bin(bin));
        self.kick(Species::Gas, frame, None, |_, bin| Integrals::default() - times(bin).first_half)?;
        self.kick(Species::Gas, frame, None, |_, bin| times(bin).elapsed)?;
        fill_by_bin(frame, columns.bin, columns.step_length, |bin| times(bin).elapsed.time);
        self.run_hooks(Species::Gas, Stage::Synchronise, frame)?;
        self.choose_bins_below(Species::Gas, frame, STALE_STEP_CUT)
    }

    /// Chooses again for gas that has been disturbed since its bins were chosen in this step.
    pub(super) fn shorten_steps(&self, frame: &mut Table) -> Result<()> {
        let bin = self.setup.columns(Species::Gas).bin;
        let chosen = frame.padded::<u8>(bin).to_vec();
        self.choose_bins_below(Species::Gas, frame, STALE_STEP_CUT)?;
        frame
            .padded_mut(bin)
            .iter_mut()
            .zip(chosen)
            .for_each(|(bin, chosen): (&mut u8, _)| *bin = chosen.min(*bin));
        Ok(())
    }
}
