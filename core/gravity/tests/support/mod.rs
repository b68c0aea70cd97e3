//! What the tests and the benchmark share: distributions, a division into blocks, and exact sums.
#![allow(dead_code)]

pub mod distributions;
pub mod exact;

use std::sync::atomic::{AtomicUsize, Ordering};

use apus_gravity::{BlockTree, Blocks, Bodies, Branch, Field, Settings, Solver, Targets, TopTree, Workspace};
use apus_lanes::InstructionSet;

/// Bodies that move in straight lines, divided into blocks by bisection.
pub struct System {
    pub solver: Solver,
    /// At clock 0.
    pub bodies: Bodies,
    pub clock: f64,
    pub members: Vec<Vec<usize>>,
    pub topology: Vec<Branch>,
    pub trees: Vec<BlockTree>,
    pub top: TopTree,
    pub fills: AtomicUsize,
}

impl Blocks for System {
    fn tree(&self, block: usize) -> &BlockTree {
        &self.trees[block]
    }

    fn fill(&self, block: usize, bodies: &mut Bodies) {
        self.fills.fetch_add(1, Ordering::Relaxed);
        *bodies = self.block_bodies(block);
        bodies.velocities.clear();
    }
}

impl System {
    pub fn new(bodies: &Bodies, settings: Settings, block_size: usize) -> Self {
        Self::on(InstructionSet::best(), bodies, settings, block_size)
    }

    pub fn on(instructions: InstructionSet, bodies: &Bodies, settings: Settings, block_size: usize) -> Self {
        let along = |axis: usize| bodies.positions.iter().map(move |position| position[axis]);
        let lower = [0, 1, 2].map(|axis| along(axis).fold(f64::MAX, f64::min));
        let upper = [0, 1, 2].map(|axis| along(axis).fold(f64::MIN, f64::max));
        let mut cells = vec![(lower, upper, (0..bodies.len()).collect::<Vec<_>>(), 0)];
        let (mut topology, mut members) = (Vec::new(), Vec::new());
        while let Some((lower, upper, inside, depth)) = cells.get_mut(topology.len()).map(std::mem::take) {
            if inside.len() <= block_size || depth == 120 {
                topology.push(Branch::Block(members.len() as u32));
                members.push(inside);
                continue;
            }
            let axis =
                (0..3).max_by(|&a, &b| (upper[a] - lower[a]).total_cmp(&(upper[b] - lower[b]))).unwrap();
            let middle = 0.5 * (lower[axis] + upper[axis]);
            let (mut below, mut above) = (upper, lower);
            (below[axis], above[axis]) = (middle, middle);
            let (low, high) = inside.iter().partition(|&&body| bodies.positions[body][axis] < middle);
            topology.push(Branch::Children([cells.len() as u32, cells.len() as u32 + 1]));
            cells.extend([(lower, below, low, depth + 1), (above, upper, high, depth + 1)]);
        }
        let mut system = Self {
            solver: Solver::new(settings, instructions).unwrap(),
            bodies: bodies.clone(),
            clock: 0.0,
            members,
            topology,
            trees: Vec::new(),
            top: TopTree::default(),
            fills: AtomicUsize::new(0),
        };
        let workspace = &mut Workspace::default();
        system.trees = (0..system.members.len())
            .map(|block| BlockTree::build(&system.solver, &system.block_bodies(block), 0.0, workspace))
            .collect();
        system.top = TopTree::new(&system.topology, |block| system.trees[block].summary());
        system
    }

    /// Some of the bodies at the present time.
    pub fn select(&self, indices: impl Iterator<Item = usize>) -> Bodies {
        let (mut chosen, all) = (Bodies::default(), &self.bodies);
        for body in indices {
            let velocity = all.velocities[body];
            let position =
                [0, 1, 2].map(|axis| all.positions[body][axis] + f64::from(velocity[axis]) * self.clock);
            chosen.push(position, velocity, all.masses[body], all.supports[body]);
        }
        chosen
    }

    pub fn block_bodies(&self, block: usize) -> Bodies {
        self.select(self.members[block].iter().copied())
    }

    /// Moves the clock, and refreshes the blocks that hold an active body.
    pub fn advance(&mut self, clock: f64, is_active: impl Fn(usize) -> bool) {
        self.clock = clock;
        self.trees.iter_mut().for_each(BlockTree::forget_positions);
        let has_active = |&block: &usize| self.members[block].iter().any(|&body| is_active(body));
        let changed: Vec<_> = (0..self.trees.len()).filter(has_active).collect();
        let workspace = &mut Workspace::default();
        for &block in &changed {
            let bodies = self.block_bodies(block);
            self.trees[block].refresh(&self.solver, &bodies, clock, workspace);
        }
        self.top.update(changed, |block| self.trees[block].summary());
    }

    /// A block's active rows, and their share of the previous accelerations.
    pub fn targets(
        &self,
        block: usize,
        previous: &[f32],
        is_active: impl Fn(usize) -> bool,
    ) -> (Vec<u32>, Vec<f32>) {
        let active = self.members[block].iter().enumerate().filter(|&(_, &body)| is_active(body));
        active.map(|(row, &body)| (row as u32, previous.get(body).copied().unwrap_or(0.0))).unzip()
    }

    /// The field at each active body, and zero at the others.
    pub fn solve(&self, previous: Option<&[f32]>, is_active: impl Fn(usize) -> bool) -> Vec<Field> {
        let (mut fields, workspace) = (vec![Field::default(); self.bodies.len()], &mut Workspace::default());
        for block in 0..self.trees.len() {
            let (rows, norms) = self.targets(block, previous.unwrap_or(&[]), &is_active);
            let targets =
                Targets { block, rows: &rows, previous_accelerations: previous.map(|_| &norms[..]) };
            for (&row, &field) in
                rows.iter().zip(self.solver.solve(&self.top, self, targets, self.clock, workspace))
            {
                fields[self.members[block][row as usize]] = field;
            }
        }
        fields
    }

    /// The norms of the accelerations from the geometric criterion.
    pub fn first_pass(&self) -> Vec<f32> {
        self.solve(None, |_| true)
            .iter()
            .map(|field| exact::norm(field.acceleration.map(f64::from)) as f32)
            .collect()
    }

    /// The fields of all bodies as at the start of a run: from a second pass with the chosen criterion.
    pub fn fields(&self) -> Vec<Field> {
        self.solve(Some(&self.first_pass()), |_| true)
    }
}
