//! Active particles that make, or turn into, those of another species.

use apus_abi::declarations::Species;
use apus_abi::plan::Stage;
use apus_abi::populations::Brood;
use apus_cells::{Column, Table};
use apus_host::Birth;
use apus_sdk::random::Process;

use super::Step;
use crate::Result;
use crate::setup::{StepSums, Transfer};
use crate::space::motion::{fill_by_bin, triples};
use crate::space::{derived_id, keep_part};

const IDENTITY: Process = Process::named("birth: identity");

impl Step<'_> {
    /// Runs [`Stage::Birth`] for the closed particles of one species, whose steps were in `ended_bins`.
    pub(super) fn give_birth(
        &self,
        block: u32,
        species: Species,
        rows: &[u32],
        (transfer, ended_bins): (&Transfer, &[u8]),
        frame: &mut Table,
    ) -> Result<()> {
        let (setup, columns, layout) = (self.setup, self.setup.columns(species), self.setup.layout(species));
        frame.gather(self.space.read(block).table(species), rows, &transfer.reads);
        frame.get_mut(columns.bin).copy_from_slice(ended_bins);
        frame.pad(&[columns.bin]);
        fill_by_bin(frame, columns.bin, columns.step_length, |bin| self.before.bin(bin).elapsed.time);
        let may_move = transfer.writes.contains(&columns.position[0]);
        let positions =
            |frame: &Table| may_move.then(|| triples::<f64>(frame, columns.position).collect::<Vec<_>>());
        let before = positions(frame);
        self.run_hooks(species, Stage::Birth, frame)?;

        // Once there are children, the frame takes the rest of its particles too.
        let mut rest: Vec<Column> = Vec::new();
        for (index, birth) in (0..).zip(&setup.models.births).filter(|(_, birth)| birth.parent == species) {
            let outcome = birth.decide(&self.before.epoch, frame);
            let outcome = outcome
                .and_then(|broods| setup.models.program(species, Stage::Birth).check(frame).map(|()| broods));
            let mut broods = outcome.map_err(|fault| setup.blame(species, frame, self.before, fault))?;
            let is_gone = columns.is_gone.expect("a column of every parent");
            broods.retain(|brood| frame.get::<u8>(is_gone)[brood.row as usize] == 0);
            if broods.is_empty() {
                continue;
            }
            if rest.is_empty() {
                rest.extend(layout.kept.columns().iter().filter(|column| !transfer.reads.contains(column)));
                frame.gather(self.space.read(block).table(species), rows, &rest);
            }
            let children = self.bear(birth, IDENTITY.with(index), &broods, frame)?;
            for brood in broods {
                if brood.share == 1.0 {
                    frame.get_mut::<u8>(is_gone)[brood.row as usize] = 1;
                } else {
                    keep_part(layout, frame, brood.row as usize, [brood.share.into(), 1.0]);
                }
            }
            self.change(block, |changes| {
                changes.children.push((birth.child, children));
                changes.is_reshaped = true;
            });
        }

        let mut sums = StepSums::default();
        setup.totals.of_step.add(species, frame, &mut sums);
        if sums != StepSums::default() {
            self.change(block, |changes| {
                changes.sums.iter_mut().zip(sums).for_each(|(total, sum)| *total += sum)
            });
        }
        let all_but_bin: Vec<_> = layout
            .kept
            .columns()
            .iter()
            .copied()
            .filter(|&column| !rest.is_empty() && column != columns.bin)
            .collect();
        let mut contents = self.space.write(block);
        frame.scatter(
            contents.table_mut(species),
            rows,
            if rest.is_empty() { &transfer.writes } else { &all_but_bin },
        );
        if positions(frame) != before {
            contents.measure(setup, self.before);
            drop(contents);
            self.change(block, |changes| changes.is_reshaped = true);
        }
        Ok(())
    }

    /// A frame of the children of some rows, with their first bins.
    fn bear(&self, birth: &Birth, identity: Process, broods: &[Brood], frame: &Table) -> Result<Table> {
        let (setup, epoch) = (self.setup, &self.before.epoch);
        let (layout, columns) = (setup.layout(birth.child), setup.columns(birth.child));
        let each: Vec<_> =
            broods.iter().flat_map(|brood| (0..brood.count).map(move |order| (brood, order))).collect();
        let (rows, orders): (Vec<_>, Vec<_>) = each.iter().map(|(brood, order)| (brood.row, *order)).unzip();
        let mut parents = frame.select(&setup.layout(birth.parent).frame, &rows);
        let mut children = Table::new(&layout.frame, rows.len());
        for &[from, to] in &birth.inherited {
            children.unpack(0, &parents.pack(None, &[from]), &[to]);
        }
        for (row, &(brood, order)) in each.iter().enumerate() {
            let ends = [order, order + 1]
                .map(|end| f64::from(brood.share) * f64::from(end) / f64::from(brood.count));
            keep_part(layout, &mut children, row, ends);
            if order > 0 || brood.share < 1.0 {
                let id = &mut children.get_mut::<u64>(columns.id)[row];
                *id = derived_id(epoch, *id, identity.with(order.into()));
            }
        }
        // A child enters the data stream at once.
        children.zero(layout.columns("stream_credit"));
        children.pad(layout.frame.columns());

        let program = setup.models.program(birth.child, Stage::Born);
        let outcome = birth
            .bear(epoch, &mut parents, &mut children, &orders)
            .and_then(|()| program.run_hooks(epoch, &mut children));
        outcome.map_err(|fault| setup.blame(birth.child, &children, self.before, fault))?;
        self.choose_bins(birth.child, &mut children)?;
        Ok(children)
    }
}
