//! The kicks that close a particle's step and open its next.

use apus_abi::declarations::Species;
use apus_abi::plan::Stage;
use apus_cells::Table;
use apus_config::NeutrinoMethod;
use apus_cosmology::Integrals;

use super::{Active, Report, Step, Workspace, rows_where};
use crate::Result;
use crate::output::Sighting;
use crate::space::Summary;
use crate::space::motion::{add_scaled, fill_by_bin, locate, set_triples, triples};

impl Step<'_> {
    /// Brings the active particles of a block to the end of their steps, and chooses their next bins.
    pub(super) fn close(&self, active: &Active) -> Result<()> {
        let Workspace { frame, bodies, .. } = &mut *self.workspaces.get();
        if !self.events.is_empty() {
            self.run_events_on_sleepers(active, frame)?;
        }
        for (species, rows) in
            Species::ALL.into_iter().zip(active.rows()).filter(|(_, rows)| !rows.is_empty())
        {
            let (columns, transfer) =
                (self.setup.columns(species), &self.setup.kick_columns(species).closing);
            frame.reshape(&self.setup.layout(species).frame, rows.len());
            frame.gather(self.space.read(active.block).table(species), rows, &transfer.reads);
            if species != Species::Gas {
                bodies.clear();
                locate(self.setup, self.before, species, frame, &mut bodies.positions);
                self.trace_steps(active, species, frame, &bodies.positions);
                set_triples(frame, columns.position, bodies.positions.iter().copied());
            }
            fill_by_bin(frame, columns.bin, columns.step_length, |bin| self.before.bin(bin).elapsed.time);
            self.add_sources(species, frame)?;
            let mesh_interval = self.mesh.map(|mesh| self.before.bin(mesh.ended).since_middle.gravity_kick);
            self.kick(species, frame, mesh_interval, |_, bin| self.before.bin(bin).since_middle)?;
            if species == Species::Gas {
                (0..3).for_each(|axis| {
                    frame.copy_column(columns.kicked_velocity[axis], columns.velocity[axis])
                });
            }
            self.run_hooks(species, Stage::Synchronise, frame)?;
            if species == Species::Gas && !self.events.is_empty() {
                self.run_events(frame)?;
                self.run_hooks(species, Stage::Synchronise, frame)?;
            }
            let birth = self.setup.kick_columns(species).birth.as_ref();
            let birth = birth.map(|transfer| (transfer, frame.get::<u8>(columns.bin).to_vec()));
            // Surveyors choose once they have seen their neighbours.
            if !self.setup.surveys(species) {
                self.choose_bins(species, frame)?;
            }
            frame.scatter(self.space.write(active.block).table_mut(species), rows, &transfer.writes);
            if let Some((transfer, ended_bins)) = birth {
                self.give_birth(active.block, species, rows, (transfer, &ended_bins), frame)?;
            }
        }
        Ok(())
    }

    /// Completes the rates with what needs no neighbours: external potentials, and cooling.
    fn add_sources(&self, species: Species, frame: &mut Table) -> Result<()> {
        let columns = self.setup.columns(species);
        if let Some((acceleration, potential)) = columns.gravity_acceleration.zip(columns.external_potential)
        {
            frame.zero(&[potential]);
            if self.setup.gravity.is_none() {
                frame.zero(&acceleration);
            }
            self.run_hooks(species, Stage::Potential, frame)?;
        }
        let is_cooled = !self.setup.models.program(species, Stage::Cooling).is_empty();
        let Some(gas) = self.setup.gas.as_ref().filter(|_| is_cooled) else { return Ok(()) };
        fill_by_bin(frame, columns.bin, gas.columns.thermal_interval, |bin| {
            self.before.bin(bin).elapsed.drift
        });
        [Stage::ToEnergy, Stage::Cooling, Stage::FromEnergy]
            .into_iter()
            .try_for_each(|stage| self.run_hooks(species, stage, frame))
    }

    /// Opens the next steps of the active and the woken particles of a block, and reports its new summary.
    pub(super) fn open(&self, block: u32, active: Option<&Active>) -> Result<()> {
        let Workspace { frame, scratch, .. } = &mut *self.workspaces.get();
        let mut changes = self.changes.lock().remove(&block).unwrap_or_default();
        let (mut contents, mut sightings) = (self.space.write(block), Vec::new());
        contents.predict(self.setup, self.before, scratch)?;
        self.admit_children(&mut contents, &mut changes);
        for &species in &self.setup.species {
            let (table, starting) = (contents.table_mut(species), changes.starting(active, species));
            let with_woken =
                if species == Species::Gas { self.rouse(table, &starting, frame)? } else { None };
            let rows = with_woken.as_deref().unwrap_or(&starting);
            if species == Species::Gas {
                sightings = self.anchor_amended(table, &mut changes.amended, rows, frame);
            }
            if rows.is_empty() {
                continue;
            }
            if species == Species::Gas {
                sightings.extend(self.trace_gas(table, rows));
            }
            let transfer = &self.setup.kick_columns(species).opening;
            frame.reshape(&self.setup.layout(species).frame, rows.len());
            frame.gather(table, rows, &transfer.reads);
            let mesh_interval = self.mesh.map(|mesh| self.after.bin(mesh.begun).first_half.gravity_kick);
            self.kick(species, frame, mesh_interval, |_, bin| self.after.bin(bin).first_half)?;
            self.anchor(species, frame);
            frame.scatter(table, rows, &transfer.writes);
        }
        drop(contents);
        self.record(block, active, &changes, sightings, frame)?;

        let mut contents = self.space.write(block);
        if changes.is_reshaped {
            self.drop_the_gone(&mut contents);
        }
        let summary = Summary::of(&contents, &self.space.tree.cell(block as usize), self.setup, self.after);
        self.reports.lock().push(Report {
            block: block.into(),
            summary,
            sums: changes.sums,
            is_reshaped: changes.is_reshaped.into(),
        });
        Ok(())
    }

    /// Anchors the gas that letters have changed in the middle of its step, unless it is among the `starting`.
    fn anchor_amended(
        &self,
        table: &mut Table,
        amended: &mut Vec<u32>,
        starting: &[u32],
        frame: &mut Table,
    ) -> Vec<Sighting> {
        amended.sort_unstable();
        amended.dedup();
        amended.retain(|row| starting.binary_search(row).is_err());
        if amended.is_empty() {
            return Vec::new();
        }
        let (sightings, transfer) =
            (self.trace_gas(table, amended), &self.setup.kick_columns(Species::Gas).anchoring);
        frame.reshape(&self.setup.layout(Species::Gas).frame, amended.len());
        frame.gather(table, amended, &transfer.reads);
        self.anchor(Species::Gas, frame);
        frame.scatter(table, amended, &transfer.writes);
        sightings
    }

    /// Moves the marked gas to its new bins. An inactive particle is kicked back to the begin of its old
    /// step, and on to the begin of the new one. Returns the active rows with those added, if there are any.
    fn rouse(&self, table: &mut Table, active: &[u32], frame: &mut Table) -> Result<Option<Vec<u32>>> {
        let (bin, mark) = (self.setup.columns(Species::Gas).bin, self.gas().columns.wake_bin);
        if table.get::<u8>(mark).iter().fold(0, |any, mark| any | mark) == 0 {
            return Ok(None);
        }
        let marked = rows_where(table.get(mark), |mark| mark != 0);
        let mut rows = Vec::with_capacity(marked.len() + active.len());
        rows.extend(marked.iter().filter(|row| active.binary_search(row).is_err()));
        let transfer = &self.setup.kick_columns(Species::Gas).waking;
        frame.reshape(&self.setup.layout(Species::Gas).frame, rows.len());
        frame.gather(table, &rows, &transfer.reads);
        let marks = frame.padded::<u8>(mark).to_vec();
        self.kick(Species::Gas, frame, None, |_, old| Integrals::default() - self.after.bin(old).first_half)?;
        self.kick(Species::Gas, frame, None, |row, old| {
            self.after.bin(old).elapsed - self.after.bin(marks[row]).elapsed
        })?;
        frame.scatter(table, &rows, &transfer.writes);

        let [bins, marks] = table.split_mut([bin, mark]);
        marked.into_iter().for_each(|row| bins[row as usize] = std::mem::take(&mut marks[row as usize]));
        table.pad(&[bin]);
        rows.extend(active);
        rows.sort();
        Ok(Some(rows))
    }

    /// Kicks each row of a frame over an interval that follows from its number and bin.
    pub(super) fn kick(
        &self,
        species: Species,
        frame: &mut Table,
        mesh_interval: Option<f64>,
        interval: impl Fn(usize, u8) -> Integrals,
    ) -> Result<()> {
        let columns = self.setup.columns(species);
        let fill = |frame: &mut Table, target, part: fn(Integrals) -> f64| {
            let [bins, target] = frame.split_mut([columns.bin, target]);
            for (row, (target, &mut bin)) in
                bytemuck::cast_slice_mut::<_, f32>(target).iter_mut().zip(bins).enumerate()
            {
                *target = part(interval(row, bin)) as f32;
            }
        };
        if let Some(acceleration) = columns.gravity_acceleration {
            fill(frame, columns.gravity_interval, |interval| interval.gravity_kick);
            add_scaled(frame, columns.kicked_velocity, acceleration, columns.gravity_interval);
        }
        if let Some((acceleration, interval)) = columns.mesh_acceleration.zip(mesh_interval) {
            frame.padded_mut(columns.gravity_interval).fill(interval as f32);
            add_scaled(frame, columns.kicked_velocity, acceleration, columns.gravity_interval);
        }
        if let Some(gas) = self.setup.gas_if(species) {
            fill(frame, gas.columns.hydro_interval, |interval| interval.hydro_kick);
            fill(frame, gas.columns.thermal_interval, |interval| interval.drift);
            add_scaled(frame, columns.kicked_velocity, gas.columns.acceleration, gas.columns.hydro_interval);
        }
        self.run_hooks(species, Stage::Kick, frame)
    }

    /// Fixes the state from which the new steps are predicted.
    fn anchor(&self, species: Species, frame: &mut Table) {
        if let Some(gas) = self.setup.gas_if(species) {
            gas.anchors.iter().for_each(|&(present, anchor)| frame.copy_column(present, anchor));
            frame.padded_mut(gas.columns.anchor).fill(self.after.tick);
        }
        let weighted =
            self.setup.neutrinos.as_ref().filter(|neutrinos| neutrinos.method == NeutrinoMethod::DeltaF);
        if let Some(neutrinos) = weighted.filter(|_| species == Species::Neutrinos) {
            let columns = self.setup.columns(species);
            let states = frame.get::<u64>(columns.id).iter().zip(triples(frame, columns.velocity));
            let masses: Vec<_> = states
                .map(|(&id, velocity)| (neutrinos.weight(id, velocity) * neutrinos.sampler.mass(id)) as f32)
                .collect();
            frame.get_mut(columns.mass).copy_from_slice(&masses);
        }
    }
}
