//! Which rank owns which block, and what each block costs. Neither changes a bit of the results.

use std::sync::atomic::{AtomicU64, Ordering};

use apus_balance::{Goal, Problem, STEP_CLASSES};
use apus_cells::CellTree;
use apus_config::Decomposition;
use apus_ranks::Ranks;
use rustix::time::{ClockId, clock_gettime};

use super::Space;
use crate::Result;
use crate::setup::Setup;

/// Nanoseconds of work, by the class of the steps that it was done in.
pub type Costs = [f64; STEP_CLASSES];

/// With fewer blocks than this for each rank, balancing each class of step would only scatter the parts.
const BLOCKS_FOR_CLASSES: usize = 24;

#[derive(Default)]
pub struct Meter([AtomicU64; STEP_CLASSES]);

impl Meter {
    pub fn read(&self) -> Costs {
        self.0.each_ref().map(|cost| cost.load(Ordering::Relaxed) as f64)
    }

    pub fn set(&self, costs: Costs) {
        self.0.iter().zip(costs).for_each(|(meter, cost)| meter.store(cost as u64, Ordering::Relaxed));
    }
}

/// Processor time, which other processes on the same core do not inflate.
fn thread_nanoseconds() -> u64 {
    let time = clock_gettime(ClockId::ThreadCPUTime);
    time.tv_sec as u64 * 1_000_000_000 + time.tv_nsec as u64
}

impl Space {
    /// Sorts the coming step into a class by the share of the particles that it updates.
    pub fn classify_step(&mut self) {
        let root = self.summaries.get_mut().root();
        self.step_class = [3, 15, 100].into_iter().filter(|share| share * root.due[0] < root.count()).count();
    }

    /// Does some work and, if there are other ranks, charges its time to a block.
    pub fn charge<T>(&self, block: u32, work: impl FnOnce() -> T) -> T {
        if self.is_alone {
            return work();
        }
        let start = thread_nanoseconds();
        let (result, time) = (work(), thread_nanoseconds() - start);
        self.slot(block).cost.0[self.step_class].fetch_add(time, Ordering::Relaxed);
        self.work.fetch_add(time, Ordering::Relaxed);
        result
    }

    /// The seconds that have been charged to this rank's blocks.
    pub fn seconds_of_work(&self) -> f64 {
        1e-9 * self.work.load(Ordering::Relaxed) as f64
    }

    /// The costs of the blocks of all ranks. Collective.
    pub fn costs(&self, ranks: &Ranks) -> Result<Vec<Costs>> {
        self.survey(ranks, |block| Ok(self.slot(block).cost.read()))
    }

    pub fn set_costs(&self, costs: impl Fn(usize) -> Costs) {
        self.mine.iter().for_each(|&block| self.slot(block).cost.set(costs(block as usize)));
    }

    /// The owners and costs of the blocks of a new tree, from those of the old cells in their place. Collective.
    pub(super) fn bequeath(
        &self,
        ranks: &Ranks,
        tree: &CellTree,
        counts: &[u64],
    ) -> Result<(Vec<u32>, Vec<Costs>)> {
        let (old_costs, summaries) = (self.costs(ranks)?, self.summaries.read());
        let (mut owners, mut costs) = (Vec::new(), vec![Costs::default(); tree.blocks()]);
        let mut add = |new: usize, old: usize, share: f64| {
            (0..STEP_CLASSES).for_each(|class| costs[new][class] += share * old_costs[old][class])
        };
        for (new, &count) in counts.iter().enumerate() {
            let old = self.tree.block_at(tree.cell(new).centre());
            owners.push(self.owners[old]);
            if tree.cell(new).volume() < self.tree.cell(old).volume() {
                add(new, old, count as f64 / summaries.get(&self.tree, old).count().max(count).max(1) as f64);
            }
        }
        for old in 0..self.tree.blocks() {
            let new = tree.block_at(self.tree.cell(old).centre());
            if tree.cell(new).volume() >= self.tree.cell(old).volume() {
                add(new, old, 1.0);
            }
        }
        Ok((owners, costs))
    }
}

/// New owners, and how they were found.
pub struct Assignment {
    pub owners: Vec<u32>,
    /// Only the root has it.
    pub report: String,
}

/// Gives each block an owner, by its count and what else is known of it. Collective.
pub fn assign(
    setup: &Setup,
    ranks: &Ranks,
    tree: &CellTree,
    counts: &[u64],
    known: Option<(&[u32], &[Costs])>,
) -> Result<Assignment> {
    if ranks.size() == 1 {
        return Ok(Assignment { owners: vec![0; tree.blocks()], report: String::new() });
    }
    let (mut owners, mut report) = (Vec::new(), String::new());
    if ranks.is_root() {
        let by_class = tree.blocks() >= BLOCKS_FOR_CLASSES * ranks.size();
        let merged = |costs: Costs| {
            if by_class {
                costs
            } else {
                std::array::from_fn(|class| if class == 0 { costs.iter().sum() } else { 0.0 })
            }
        };
        let bytes_each = setup.particle_bytes() / setup.outline.counts.iter().sum::<u64>() as f64;
        let block = |(index, &particles): (usize, &u64)| apus_balance::Block {
            particles,
            bytes: (particles as f64 * bytes_each) as u64,
            costs: known.map(|(_, costs)| merged(costs[index])),
            owner: known.map(|(owners, _)| owners[index]),
        };
        let balance = apus_balance::balance(&Problem {
            tree,
            periods: setup.period,
            blocks: &counts.iter().enumerate().map(block).collect::<Vec<_>>(),
            ranks: ranks.size(),
            memory_cap: crate::memory::share_of_rank(&setup.config, ranks)
                .map_or(u64::MAX, |bytes| bytes as u64),
            goal: match setup.config.parallel.decomposition {
                Decomposition::Work => Goal::Work,
                Decomposition::Data => Goal::Data,
                Decomposition::Grid => Goal::Grid,
            },
        })?;
        report = format!("{}, with an imbalance of {:.1}%", balance.method, 100.0 * balance.total_imbalance);
        owners = balance.owners;
    }
    Ok(Assignment { owners: ranks.broadcast(&owners, &mut || {}), report })
}
