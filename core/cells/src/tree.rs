//! The tree of cells above the blocks.

use crate::Bounds;

/// What lies beneath a node.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Branch {
    /// A block. Blocks are numbered depth first.
    Block(u32),
    /// The lower and the upper half.
    Halves([u32; 2]),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Node {
    pub cell: Bounds,
    pub branch: Branch,
    /// Where it is, or would be, halved.
    pub axis: u8,
    pub middle: f64,
}

impl Node {
    pub fn leaf(cell: Bounds, dimension: usize) -> Self {
        let axis = cell.longest_axis(dimension);
        Self { cell, branch: Branch::Block(0), axis: axis as u8, middle: cell.centre()[axis] }
    }

    /// False once the cell is as narrow as its coordinates can resolve: particles that coincide stay together.
    pub fn can_be_halved(&self) -> bool {
        let width = self.cell.sides()[usize::from(self.axis)];
        width > (1e-14 * self.middle.abs()).max(1e-40)
    }

    pub fn half(&self, upper: bool) -> Bounds {
        let mut cell = self.cell;
        let face = if upper { &mut cell.low } else { &mut cell.high };
        face[usize::from(self.axis)] = self.middle;
        cell
    }

    #[inline(always)]
    pub fn side_of(&self, point: [f64; 3]) -> usize {
        usize::from(point[usize::from(self.axis)] >= self.middle)
    }
}

/// The tree of cells above the blocks. Nodes are numbered depth first, with the root at 0.
#[derive(Clone, Debug, PartialEq)]
pub struct CellTree {
    pub(crate) nodes: Vec<Node>,
    pub(crate) block_nodes: Vec<u32>,
    pub(crate) dimension: usize,
}

impl CellTree {
    /// A tree of one block. Only the first `dimension` axes are ever halved.
    pub fn new(root: Bounds, dimension: usize) -> Self {
        Self { nodes: vec![Node::leaf(root, dimension)], block_nodes: vec![0], dimension }
    }

    /// The tree with this [`shape`](Self::shape), if that describes one.
    pub fn with_shape(root: Bounds, dimension: usize, shape: impl IntoIterator<Item = bool>) -> Option<Self> {
        let mut tree = Self { nodes: Vec::new(), block_nodes: Vec::new(), dimension };
        let mut open = vec![(root, 0, None)];
        for halved in shape {
            let (cell, parent, side) = open.pop()?;
            let (index, mut node) = (tree.nodes.len() as u32, Node::leaf(cell, dimension));
            if let Some(side) = side
                && let Branch::Halves(halves) = &mut tree.nodes[parent as usize].branch
            {
                halves[usize::from(side)] = index;
            }
            if halved {
                node.branch = Branch::Halves([0; 2]);
                open.extend([true, false].map(|upper| (node.half(upper), index, Some(upper))));
            } else {
                node.branch = Branch::Block(tree.block_nodes.len() as u32);
                tree.block_nodes.push(index);
            }
            tree.nodes.push(node);
        }
        open.is_empty().then_some(tree)
    }

    /// Whether each node is halved. With the root and the dimension, that is the whole tree.
    pub fn shape(&self) -> impl Iterator<Item = bool> {
        self.branches().map(|branch| matches!(branch, Branch::Halves(_)))
    }

    /// What lies beneath each node.
    pub fn branches(&self) -> impl Iterator<Item = Branch> {
        self.nodes.iter().map(|node| node.branch)
    }

    /// The cell of the whole tree.
    pub fn root(&self) -> Bounds {
        self.nodes[0].cell
    }

    /// The number of blocks.
    pub fn blocks(&self) -> usize {
        self.block_nodes.len()
    }

    /// The cell of a block. Its particles stray from it between rebuilds.
    pub fn cell(&self, block: usize) -> Bounds {
        self.nodes[self.block_nodes[block] as usize].cell
    }

    /// The block whose cell holds a point, or is nearest along each axis.
    pub fn block_at(&self, point: [f64; 3]) -> usize {
        let mut node = &self.nodes[0];
        loop {
            match node.branch {
                Branch::Block(block) => return block as usize,
                Branch::Halves(halves) => node = &self.nodes[halves[node.side_of(point)] as usize],
            }
        }
    }
}
