//! Trees and costs to balance.
#![allow(dead_code)]

use apus_balance::{Balance, Block, Goal, Problem, STEP_CLASSES, balance};
use apus_cells::{Bounds, CellTree};
use fastrand::Rng;

pub const CUBE: Bounds = Bounds { low: [0.0; 3], high: [1.0; 3] };

pub struct Case {
    pub tree: CellTree,
    pub blocks: Vec<Block>,
}

impl Case {
    /// 2^depth equal blocks, with nothing measured.
    pub fn uniform(depth: u32, dimension: usize) -> Self {
        Self::divided(1 << depth, dimension, |count| count / 2)
    }

    /// Blocks of many sizes, one in six of them empty. In class c the cost per particle falls off from a centre
    /// as a Lorentzian to the power c + 1.
    pub fn clustered(count: usize, classes: usize, random: &mut Rng) -> Self {
        let mut case = Self::divided(count, 3, |count| random.usize((count / 4).max(1)..=count * 3 / 4));
        let centre = [(); 3].map(|()| random.f64());
        for (index, block) in case.blocks.iter_mut().enumerate() {
            let at = case.tree.cell(index).centre();
            let falloff =
                1.0 / (1.0 + (0..3).map(|axis| (at[axis] - centre[axis]).powi(2)).sum::<f64>() / 0.04);
            block.particles = if random.u8(..6) == 0 { 0 } else { random.u64(100..1200) };
            block.bytes = 200 * block.particles;
            let cost = |class: usize| {
                block.particles as f64 * falloff.powi(class as i32 + 1) * 3_f64.powi(class as i32)
            };
            block.costs = Some(std::array::from_fn(|class| if class < classes { cost(class) } else { 0.0 }));
        }
        case
    }

    fn divided(count: usize, dimension: usize, mut lower_share: impl FnMut(usize) -> usize) -> Self {
        let (mut open, mut shape) = (vec![count], Vec::new());
        while let Some(count) = open.pop() {
            shape.push(count > 1);
            if count > 1 {
                let lower = lower_share(count);
                open.extend([count - lower, lower]);
            }
        }
        let block = Block { particles: 1000, bytes: 200_000, costs: None, owner: None };
        Self { tree: CellTree::with_shape(CUBE, dimension, shape).unwrap(), blocks: vec![block; count] }
    }

    pub fn problem(&self, ranks: usize) -> Problem<'_> {
        let (tree, blocks) = (&self.tree, &self.blocks);
        Problem { tree, periods: [1.0; 3], blocks, ranks, memory_cap: u64::MAX, goal: Goal::Work }
    }

    pub fn solve(&self, ranks: usize) -> Balance {
        balance(&self.problem(ranks)).unwrap()
    }

    pub fn set_costs(&mut self, costs: impl IntoIterator<Item = f64>) {
        self.blocks.iter_mut().zip(costs).for_each(|(block, cost)| block.costs = Some([cost, 0.0, 0.0, 0.0]));
    }

    pub fn set_owners(&mut self, owners: impl IntoIterator<Item = u32>) {
        self.blocks.iter_mut().zip(owners).for_each(|(block, owner)| block.owner = Some(owner));
    }

    pub fn imbalance(&self, owners: &[u32], ranks: usize) -> f64 {
        let (mut waited, mut worked) = (0.0, 0.0);
        for class in 0..STEP_CLASSES {
            let mut costs = vec![0.0; ranks];
            self.blocks
                .iter()
                .zip(owners)
                .for_each(|(b, &rank)| costs[rank as usize] += b.costs.unwrap()[class]);
            waited += costs.iter().copied().fold(0.0, f64::max);
            worked += costs.iter().sum::<f64>() / ranks as f64;
        }
        waited / worked - 1.0
    }

    /// The share of the blocks' upper faces whose middle has another owner beyond it.
    pub fn cut_faces(&self, owners: &[u32]) -> f64 {
        let is_cut = |block: usize, axis: usize| {
            let mut beyond = self.tree.cell(block).centre();
            beyond[axis] = self.tree.cell(block).high[axis] % 1.0;
            owners[self.tree.block_at(beyond)] != owners[block]
        };
        (0..3 * owners.len()).filter(|face| is_cut(face / 3, face % 3)).count() as f64
            / (3 * owners.len()) as f64
    }
}
