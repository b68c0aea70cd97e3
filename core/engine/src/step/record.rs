//! What the kicks tell the outputs that follow single particles.

use apus_abi::declarations::Species;
use apus_cells::{Column, Table};

use super::changes::Changes;
use super::{Active, Step};
use crate::Result;
use crate::output::{Drift, Lightcones, Outlook, Sighting};
use crate::space::motion::triples;

impl Step<'_> {
    fn lightcones_for(&self, species: Species) -> Option<&Lightcones> {
        self.recorders.lightcones.as_ref().filter(|cones| cones.wants(self.setup, species, self.before.tick))
    }

    /// Searches the steps of the active collisionless particles in a frame, which end at these positions.
    pub(super) fn trace_steps(&self, active: &Active, species: Species, frame: &Table, ends: &[[f64; 3]]) {
        let Some(lightcones) = self.lightcones_for(species) else { return };
        let (columns, rows) = (self.setup.columns(species), &active.rows()[species.index()]);
        let motions = triples(frame, columns.position).zip(triples::<f32>(frame, columns.kicked_velocity));
        let drift = |(index, (start, velocity)): (usize, (_, [f32; 3]))| Drift {
            row: rows[index],
            since: self.before.bin(frame.get(columns.bin)[index]).begin,
            ends: [start, ends[index]],
            velocity: velocity.map(f64::from),
        };
        let drifts: Vec<_> = motions.enumerate().map(drift).collect();
        active.sightings.lock().extend(lightcones.search(species, &drifts, self.before.tick));
    }

    /// Searches the paths of some rows of predicted gas, from the anchors that they are about to give up.
    pub(super) fn trace_gas(&self, table: &mut Table, rows: &[u32]) -> Vec<Sighting> {
        let jumps = self.setup.layout(Species::Gas).columns("split_jump");
        let sightings =
            self.lightcones_for(Species::Gas).map(|cones| self.search_gas(cones, table, rows, jumps));
        for &column in jumps {
            rows.iter().for_each(|&row| table.get_mut::<f32>(column)[row as usize] = 0.0);
        }
        sightings.unwrap_or_default()
    }

    fn search_gas(
        &self,
        lightcones: &Lightcones,
        table: &Table,
        rows: &[u32],
        jumps: &[Column],
    ) -> Vec<Sighting> {
        let (own, now) = (&self.gas().columns, self.before.tick);
        let drift = |&row: &u32| {
            let mut ends = [own.anchored_position, self.setup.columns(Species::Gas).position]
                .map(|columns| columns.map(|column| table.get::<f64>(column)[row as usize]));
            let since = table.get(own.anchor)[row as usize];
            let interval = self.setup.clock.between(since, now).drift;
            let velocity = [0, 1, 2].map(|axis| (ends[1][axis] - ends[0][axis]) / interval);
            // The halves of a split particle start where it was, so that neither can jump over the cone.
            for (start, &jump) in ends[0].iter_mut().zip(jumps) {
                *start -= f64::from(table.get::<f32>(jump)[row as usize]);
            }
            Drift { row, since, ends, velocity }
        };
        lightcones.search(Species::Gas, &rows.iter().map(drift).collect::<Vec<_>>(), now)
    }

    /// Records the particles of a block whose next steps have been opened, as a snapshot would now show them.
    pub(super) fn record(
        &self,
        block: u32,
        active: Option<&Active>,
        changes: &Changes,
        mut sightings: Vec<Sighting>,
        frame: &mut Table,
    ) -> Result<()> {
        let Self { context: super::Context { setup, space, ranks, state, after, .. }, .. } = *self;
        let outlook = &Outlook { setup, space, ranks, state, present: after, labels: &[] };
        if let Some(lightcones) = &self.recorders.lightcones {
            active.iter().for_each(|active| sightings.append(&mut active.sightings.lock()));
            lightcones.record(outlook, block, &sightings, frame)?;
        }
        if let Some(stream) = &self.recorders.stream {
            for &species in &setup.species {
                let mut rows = changes.starting(active, species);
                // A child with its parent's ID takes over the record of this instant.
                if let Some(is_gone) = setup.columns(species).is_gone.filter(|_| changes.is_reshaped) {
                    let contents = space.read(block);
                    rows.to_mut()
                        .retain(|&row| contents.table(species).get::<u8>(is_gone)[row as usize] == 0);
                }
                stream.record(outlook, block, species, &rows, frame)?;
            }
        }
        Ok(())
    }
}
