//! The signatures of the trees and the solver. They compute nothing yet.
#![allow(unused_variables, missing_docs)]

use apus_lanes::InstructionSet;
use bytemuck::{Pod, Zeroable};

use crate::{Blocks, Bodies, Error, Field, Settings, Targets};

/// One thread's scratch memory.
#[derive(Default)]
pub struct Workspace {}

/// All that the top tree needs of a block: plain data, for other ranks.
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct Summary(f64);

/// The default is the tree of an empty block.
#[derive(Clone, Debug, Default)]
pub struct BlockTree {}

impl BlockTree {
    pub fn build(solver: &Solver, bodies: &Bodies, clock: f64, workspace: &mut Workspace) -> Self {
        unimplemented!()
    }
    pub fn refresh(&mut self, solver: &Solver, bodies: &Bodies, clock: f64, workspace: &mut Workspace) {
        unimplemented!()
    }
    pub fn forget_positions(&mut self) {
        unimplemented!()
    }
    pub fn summary(&self) -> Summary {
        unimplemented!()
    }
    pub fn to_bytes(&self) -> Vec<u8> {
        unimplemented!()
    }
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Error> {
        unimplemented!()
    }
}

/// A node of the top tree's topology.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Branch {
    Block(u32),
    Children([u32; 2]),
}

/// A pure function of the topology and the blocks' summaries, so it need not be saved.
#[derive(Clone, Debug, Default)]
pub struct TopTree {}

impl TopTree {
    pub fn new(topology: &[Branch], summary: impl Fn(usize) -> Summary) -> Self {
        unimplemented!()
    }
    pub fn update(&mut self, changed: impl IntoIterator<Item = usize>, summary: impl Fn(usize) -> Summary) {
        unimplemented!()
    }
}

#[derive(Clone, Debug)]
pub struct Solver {}

impl Solver {
    pub fn new(settings: Settings, instructions: InstructionSet) -> Result<Self, Error> {
        settings.check().map(|()| Self {})
    }
    /// Returns a field for each target row, in their order.
    pub fn solve<'w>(
        &self,
        top: &TopTree,
        blocks: &dyn Blocks,
        targets: Targets,
        clock: f64,
        workspace: &'w mut Workspace,
    ) -> &'w [Field] {
        unimplemented!()
    }
}
