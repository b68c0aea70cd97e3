//! The wake-up limiter: gas within the kernel of a particle with a much shorter step joins a shorter step.

use std::collections::BTreeMap;

use apus_abi::declarations::Species;
use apus_lanes::GROUP;
use apus_neighbours::Group;
use apus_tasks::{Task, TaskId};
use bytemuck::{Pod, Zeroable};

use super::crew::Crew;
use super::hydro::Batch;
use super::{Active, Step, Workspace};
use crate::Result;
use crate::setup::Pass;
use crate::time::timeline::NEIGHBOUR_SPREAD;

/// The highest bin that one particle may keep.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Mark {
    block: u32,
    row: u32,
    bin: u32,
}

/// The marks that one batch of wakers, or one other rank, has made.
#[derive(Default)]
pub(super) struct Marks(Vec<Mark>);

impl Marks {
    /// Searches around a staged batch.
    pub fn find(step: &Step<'_>, batch: &Batch, workspace: &mut Workspace) -> Option<Self> {
        let (Workspace { stage, search, marks: Self(marks), .. }, gas) = (workspace, step.gas());
        marks.clear();
        let contents = step.space.read(batch.block);
        let lengths = contents.table(Species::Gas).get::<f32>(gas.columns.smoothing_length);
        for rows in batch.rows.chunks(GROUP) {
            let mut group = Group::new(stage, rows);
            for (radius, &row) in group.radii.0.iter_mut().zip(rows) {
                *radius = lengths[row as usize] * gas.support_ratio();
            }
            search.find(step.setup.instructions, stage, &group, false, false);
            for lane in 0..rows.len() {
                let bin = stage.label(group.sources[lane]) + NEIGHBOUR_SPREAD;
                let neighbours = if search.label_range(lane).1 > bin { search.list(lane) } else { &[] };
                let sleepers = neighbours
                    .iter()
                    .filter(|&&source| stage.label(source) > bin)
                    .map(|&source| stage.home(source));
                marks.extend(sleepers.map(|(block, row)| Mark { block, row, bin: bin.into() }));
            }
        }
        marks.sort_unstable_by_key(|mark| (mark.block, mark.row, mark.bin));
        marks.dedup_by_key(|mark| (mark.block, mark.row));
        (!marks.is_empty()).then(|| Self(marks.clone()))
    }

    fn by_block(&self) -> impl Iterator<Item = &[Mark]> {
        self.0.chunk_by(|a, b| a.block == b.block)
    }

    /// A particle takes its lowest mark, so the order in which marks are set does not matter.
    fn set(&self, step: &Step<'_>) {
        for marks in self.by_block() {
            let mut contents = step.space.write(marks[0].block);
            let bins = contents.table_mut(Species::Gas).get_mut::<u8>(step.gas().columns.wake_bin);
            for mark in marks {
                let bin = &mut bins[mark.row as usize];
                *bin = if *bin == 0 { mark.bin as u8 } else { (*bin).min(mark.bin as u8) };
            }
        }
    }
}

impl Step<'_> {
    /// Marks the sleepers, if there is a pass for that, then opens the next steps of the active, the woken and the
    /// changed. Collective.
    pub(super) fn wake_and_open<'s>(&'s self, crew: &Crew<'_, 's>, pass: Option<&'s Pass>) -> Result<()> {
        let busy = self.busy_blocks();
        if let Some(pass) = pass {
            let bin = self.setup.columns(Species::Gas).bin;
            self.expire(|column| *column == bin);
            let wakers = crew.map("wake-up", busy.clone(), |block| self.possible_wakers(block))?;
            self.run_batches(crew, pass, wakers.into_iter().flatten().collect())?;
        }

        let mut marks = std::mem::take(&mut *self.marks.lock());
        if self.ranks.size() > 1 && pass.is_some() {
            let mut abroad = vec![Vec::new(); self.ranks.size()];
            for mark in marks
                .iter_mut()
                .flat_map(|marks| marks.0.extract_if(.., |mark| !self.space.is_mine(mark.block)))
            {
                abroad[self.space.owners[mark.block as usize] as usize].push(mark);
            }
            marks.extend(crew.exchange(&abroad).into_iter().map(Marks));
        }

        // Marking scatters, so tasks that share a block conflict; a block opens when its own marks are set.
        let mut markers: BTreeMap<u32, Vec<TaskId>> =
            busy.into_iter().map(|block| (block, Vec::new())).collect();
        for marks in marks.into_iter().filter(|marks| !marks.0.is_empty()) {
            let blocks: Vec<_> = marks.by_block().map(|marks| marks[0].block as usize).collect();
            let task = crew.graph.add(Task::new("wake-up").locking(&blocks), move || {
                marks.set(self);
                Ok(())
            });
            blocks.into_iter().for_each(|block| markers.entry(block as u32).or_default().push(task));
        }
        let open = |(block, markers): (u32, Vec<TaskId>)| {
            crew.graph
                .add(Task::new("kick").after(&markers), move || self.open(block, self.find_active(block)))
        };
        crew.wait(&markers.into_iter().map(open).collect::<Vec<_>>())
    }

    /// The active gas that may have a sleeper nearby. Since the force loop a neighbour's bin has risen by
    /// one at most. At the start there were no bins, and synchronised gas has had no force loop.
    fn possible_wakers(&self, block: u32) -> Option<Batch> {
        let synchronised =
            self.changes.lock().get(&block).map(|changes| changes.joined[Species::Gas.index()].clone());
        let active = self.find_active(block).map_or(&[][..], Active::gas);
        let contents =
            Some(self.space.read(block)).filter(|contents| !contents.table(Species::Gas).is_empty())?;
        let columns = [self.setup.columns(Species::Gas).bin, self.gas().columns.slowest_neighbour];
        let [bins, slowest] = columns.map(|column| contents.table(Species::Gas).get::<u8>(column));
        let longest = *self.setup.bins.end();
        let may_wake = |row: u32, is_known: bool| {
            let slowest = if is_known { longest.min(slowest[row as usize] + 1) } else { longest };
            slowest > bins[row as usize] + NEIGHBOUR_SPREAD
        };
        let mut rows = active.to_vec();
        rows.retain(|&row| may_wake(row, self.before.tick > 0));
        rows.extend(synchronised.into_iter().flatten().filter(|&row| may_wake(row, false)));
        rows.sort();
        (!rows.is_empty()).then(|| Batch::new(block, rows.into()))
    }
}
