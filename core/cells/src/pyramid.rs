//! Summaries of the blocks beneath each node, so that no step has to look at all of them.

use crate::{Branch, CellTree};

/// A value for each block of a tree, merged upwards.
#[derive(Clone, Debug)]
pub struct Pyramid<T> {
    values: Vec<T>,
    merge: fn(&T, &T) -> T,
}

impl<T: Copy + PartialEq> Pyramid<T> {
    /// The pyramid over one value per block.
    pub fn new(tree: &CellTree, blocks: &[T], merge: fn(&T, &T) -> T) -> Self {
        let mut values = vec![blocks[0]; tree.nodes.len()];
        for (index, node) in tree.nodes.iter().enumerate().rev() {
            values[index] = match node.branch {
                Branch::Block(block) => blocks[block as usize],
                Branch::Halves([lower, upper]) => merge(&values[lower as usize], &values[upper as usize]),
            };
        }
        Self { values, merge }
    }

    /// The summary of everything.
    pub fn root(&self) -> &T {
        &self.values[0]
    }

    /// The value of one block.
    pub fn get(&self, tree: &CellTree, block: usize) -> &T {
        &self.values[tree.block_nodes[block] as usize]
    }

    /// Changes the value of one block, and of those ancestors that it affects.
    pub fn set(&mut self, tree: &CellTree, block: usize, mut value: T) {
        let mut index = tree.block_nodes[block] as usize;
        while std::mem::replace(&mut self.values[index], value) != value && index > 0 {
            index = tree.nodes[index].parent as usize;
            if let Branch::Halves([lower, upper]) = tree.nodes[index].branch {
                value = (self.merge)(&self.values[lower as usize], &self.values[upper as usize]);
            }
        }
    }

    /// Visits, in order, the blocks for which `wanted` holds. It must then hold for their ancestors too.
    pub fn find(&self, tree: &CellTree, wanted: &impl Fn(&T) -> bool, visit: &mut impl FnMut(usize)) {
        self.descend(tree, 0, wanted, visit);
    }

    fn descend(
        &self,
        tree: &CellTree,
        index: u32,
        wanted: &impl Fn(&T) -> bool,
        visit: &mut impl FnMut(usize),
    ) {
        if wanted(&self.values[index as usize]) {
            match tree.nodes[index as usize].branch {
                Branch::Block(block) => visit(block as usize),
                Branch::Halves(halves) => {
                    halves.into_iter().for_each(|half| self.descend(tree, half, wanted, visit))
                }
            }
        }
    }
}
