//! One round for a frame of particles: showing them as they are now, and making their changes last.

use apus_abi::declarations::Species;
use apus_abi::plan::Stage;
use apus_abi::populations::{Outbox, Place};
use apus_cells::Table;
use apus_host::{Fault, Round};

use super::mail::{Bag, Envelope};
use crate::Result;
use crate::space::motion::{fill_by_bin, locate, set_triples, triples};
use crate::step::Step;

type Work<'a> = &'a mut dyn FnMut(&mut Table) -> Result<Outbox>;

impl Step<'_> {
    /// Runs a round on a frame of some rows of a block, and posts their letters. The caller writes it back.
    pub(super) fn take_turns(
        &self,
        round: &Round,
        block: u32,
        rows: &[u32],
        frame: &mut Table,
        mut run: impl FnMut(&mut Table) -> std::result::Result<Outbox, Fault>,
    ) -> Result<()> {
        let (species, columns) = (round.species, self.setup.columns(round.species));
        let work = &mut |frame: &mut Table| {
            run(frame).map_err(|fault| self.setup.blame(species, frame, self.before, fault))
        };
        let (outbox, has_jumped) = match species {
            Species::Gas => (self.amend_gas(round, frame, work)?, false),
            _ => self.amend_collisionless(species, frame, work)?,
        };

        let is_gone = frame.get_mut::<u8>(columns.is_gone.expect("a column of all that converse"));
        outbox.removed.iter().for_each(|&index| is_gone[index as usize] = 1);
        self.change(block, |changes| {
            changes.is_reshaped |= has_jumped || !outbox.removed.is_empty();
            if species == Species::Gas {
                changes.amended.extend(rows);
                changes.woken.extend(outbox.woken.iter().map(|&index| rows[index as usize]));
            }
        });
        let ids = frame.get::<u64>(columns.id);
        let envelope = |(&index, &to): (&u32, &Place)| Envelope {
            to,
            from: Place { id: ids[index as usize], block, row: rows[index as usize] },
        };
        let envelopes: Vec<_> = outbox.senders.iter().zip(&outbox.recipients).map(envelope).collect();
        if !envelopes.is_empty() {
            self.mail.lock().push(Bag { envelopes, letters: outbox.letters.into() });
        }
        Ok(())
    }

    /// Puts the present positions and the lengths of the steps into a frame. Returns the stored positions.
    pub(super) fn show_collisionless(&self, species: Species, frame: &mut Table) -> Vec<[f64; 3]> {
        let (columns, mut positions) = (self.setup.columns(species), Vec::new());
        let stored = triples(frame, columns.position).collect();
        locate(self.setup, self.after, species, frame, &mut positions);
        set_triples(frame, columns.position, positions);
        fill_by_bin(frame, columns.bin, columns.step_length, |bin| self.before.bin(bin).elapsed.time);
        stored
    }

    /// Also says whether a particle has changed its position.
    fn amend_collisionless(
        &self,
        species: Species,
        frame: &mut Table,
        work: Work<'_>,
    ) -> Result<(Outbox, bool)> {
        let (columns, mut stored) = (self.setup.columns(species), self.show_collisionless(species, frame));
        let motions = |frame: &Table| -> Vec<([f64; 3], [f32; 3])> {
            triples(frame, columns.position).zip(triples(frame, columns.velocity)).collect()
        };
        let before = motions(frame);
        let (outbox, mut has_jumped) = (work(frame)?, false);
        // What is stored is the position at the begin of the step, from which the new velocity must lead here.
        for (row, ((x0, v0), (x1, v1))) in before.into_iter().zip(motions(frame)).enumerate() {
            let drift = self.after.bin(frame.get(columns.bin)[row]).elapsed.drift;
            (0..3).for_each(|axis| {
                stored[row][axis] += x1[axis] - x0[axis] - f64::from(v1[axis] - v0[axis]) * drift
            });
            has_jumped |= x1 != x0;
        }
        set_triples(frame, columns.position, stored);
        Ok((outbox, has_jumped))
    }

    /// A change of the present velocity or energy is made to the kicked one too.
    fn amend_gas(&self, round: &Round, frame: &mut Table, work: Work<'_>) -> Result<Outbox> {
        let (columns, own) = (self.setup.columns(Species::Gas), &self.gas().columns);
        let velocities: Vec<[f32; 3]> = triples(frame, columns.velocity).collect();
        let outbox = if round.piece.touches(own.thermal_energy) {
            self.amend_energy(frame, work)?
        } else {
            work(frame)?
        };

        let jumps: Vec<_> = triples::<f32>(frame, columns.velocity)
            .zip(velocities)
            .map(|(after, before)| [0, 1, 2].map(|axis| after[axis] - before[axis]))
            .collect();
        let kicked: Vec<_> = triples::<f32>(frame, columns.kicked_velocity)
            .zip(&jumps)
            .map(|(kicked, jump)| [0, 1, 2].map(|axis| kicked[axis] + jump[axis]))
            .collect();
        set_triples(frame, columns.kicked_velocity, kicked);

        let mut woken = outbox.woken.to_vec();
        woken.dedup();
        if !woken.is_empty() {
            let speeds = jumps.iter().map(|[x, y, z]| (x * x + y * y + z * z).sqrt());
            frame.get_mut(own.velocity_jump).iter_mut().zip(speeds).for_each(|(to, speed)| *to = speed);
            let mut part = frame.select(&self.setup.layout(Species::Gas).frame, &woken);
            self.run_hooks(Species::Gas, Stage::Woken, &mut part)?;
            part.scatter(frame, &woken, &self.setup.models.program(Species::Gas, Stage::Woken).writes);
        }
        Ok(outbox)
    }

    /// The scheme derives its state from the new present energy as if a step had ended on it, and then takes
    /// back the kicked energy with the same change.
    fn amend_energy(&self, frame: &mut Table, work: Work<'_>) -> Result<Outbox> {
        let own = &self.gas().columns;
        let energies = |frame: &Table| frame.padded::<f32>(own.thermal_energy).to_vec();
        self.run_hooks(Species::Gas, Stage::ToEnergy, frame)?;
        let kicked = energies(frame);
        own.present_energy.into_iter().for_each(|present| frame.copy_column(present, own.thermal_energy));
        let before = energies(frame);
        let outbox = work(frame)?;

        self.run_hooks(Species::Gas, Stage::FromEnergy, frame)?;
        frame.zero(&[self.setup.columns(Species::Gas).step_length]);
        self.run_program(Species::Gas, &self.setup.models.resettling, frame)?;
        for (energy, (kicked, before)) in
            frame.padded_mut::<f32>(own.thermal_energy).iter_mut().zip(kicked.into_iter().zip(before))
        {
            // A loss is taken in proportion where it would leave less than half.
            let shifted = kicked + (*energy - before);
            *energy = if shifted < 0.5 * kicked { kicked * (*energy / before) } else { shifted };
        }
        self.run_hooks(Species::Gas, Stage::FromEnergy, frame)?;
        Ok(outbox)
    }
}
