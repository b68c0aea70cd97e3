//! The graph of touching cells. A vertex is a block, or a subtree so light that it need not be divided.

use apus_cells::{Bounds, Branch};

use crate::loads::{plus, total};
use crate::{Load, Loads, Problem};

/// A subtree is one vertex if a rank's share is this many times its load,
const VERTICES_PER_RANK: f64 = 48.0;
/// and the whole is this many times its load.
const LEAST_VERTICES: f64 = 4096.0;

pub(crate) struct Graph {
    /// Vertices are numbered depth first, like blocks.
    pub vertex_of_block: Vec<u32>,
    pub loads: Loads,
    /// Where the edges of each vertex start, and where the last end.
    starts: Vec<usize>,
    edges: Vec<Edge>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Edge {
    pub to: u32,
    /// The shared surface, counted in the particles that line it, since those are what ranks exchange.
    pub surface: f32,
}

#[derive(Clone, Copy)]
struct Node {
    cell: Bounds,
    load: Load,
    particles: f64,
    blocks: u32,
    /// `Branch::Block` holds the number of a vertex.
    branch: Branch,
}

impl Graph {
    pub fn new(problem: &Problem, loads: &Loads) -> Self {
        let lightest = (1.0 / VERTICES_PER_RANK).min(problem.ranks as f64 / LEAST_VERTICES);
        let nodes = pruned_tree(problem, loads, lightest);
        let (mut vertex_of_block, mut each) = (Vec::with_capacity(problem.blocks.len()), Vec::new());
        let mut faces = Faces { nodes: &nodes, found: Vec::new() };
        for node in &nodes {
            match node.branch {
                Branch::Block(vertex) => {
                    vertex_of_block.extend(std::iter::repeat_n(vertex, node.blocks as usize));
                    each.push(node.load);
                }
                Branch::Halves(halves) => {
                    let [lower, upper] = halves.map(|half| &nodes[half as usize]);
                    let axis = (0..3).find(|&axis| lower.cell.high[axis] != upper.cell.high[axis]);
                    faces.between(lower, upper, axis.unwrap_or(0));
                }
            }
        }
        let root = &nodes[nodes.len() - 1];
        (0..3).filter(|&axis| problem.periods[axis] > 0.0).for_each(|axis| faces.between(root, root, axis));

        // Two cells may touch both directly and across the box.
        faces.found.sort_unstable_by_key(|(from, edge)| (*from, edge.to));
        let (mut starts, mut edges) = (vec![0; each.len() + 1], Vec::new());
        for same in faces.found.chunk_by(|a, b| (a.0, a.1.to) == (b.0, b.1.to)) {
            starts[same[0].0 as usize + 1] += 1;
            edges.push(Edge { to: same[0].1.to, surface: same.iter().map(|(_, edge)| edge.surface).sum() });
        }
        (0..each.len()).for_each(|vertex| starts[vertex + 1] += starts[vertex]);
        Self { vertex_of_block, loads: Loads { each, ranks: problem.ranks }, starts, edges }
    }

    pub fn edges(&self, vertex: u32) -> &[Edge] {
        &self.edges[self.starts[vertex as usize]..self.starts[vertex as usize + 1]]
    }
}

/// The tree down to the vertices, with each node after its halves.
fn pruned_tree(problem: &Problem, loads: &Loads, lightest: f64) -> Vec<Node> {
    let (mut nodes, mut vertices) = (Vec::<Node>::new(), 0);
    // For each halved node under way, its lower half once that is complete.
    let mut open: Vec<Option<usize>> = Vec::new();
    for branch in problem.tree.branches() {
        let Branch::Block(block) = branch else {
            open.push(None);
            continue;
        };
        let block = block as usize;
        let (cell, particles) = (problem.tree.cell(block), problem.blocks[block].particles as f64);
        nodes.push(Node {
            cell,
            load: loads.each[block],
            particles,
            blocks: 1,
            branch: Branch::Block(vertices),
        });
        vertices += 1;
        while let Some(first) = open.pop_if(|lower| lower.is_some()).flatten() {
            let (lower, upper) = (nodes[first], nodes[nodes.len() - 1]);
            let mut node = Node {
                cell: lower.cell.union(&upper.cell),
                load: plus(lower.load, upper.load),
                particles: lower.particles + upper.particles,
                blocks: lower.blocks + upper.blocks,
                branch: Branch::Halves([first as u32, nodes.len() as u32 - 1]),
            };
            // The halves of a light node are light, and so are the last two vertices.
            if total(node.load) <= lightest {
                nodes.truncate(first);
                (node.branch, vertices) = (lower.branch, vertices - 1);
            }
            nodes.push(node);
        }
        if let Some(lower) = open.last_mut() {
            *lower = Some(nodes.len() - 1);
        }
    }
    nodes
}

struct Faces<'a> {
    nodes: &'a [Node],
    found: Vec<(u32, Edge)>,
}

impl Faces<'_> {
    /// Finds the vertices that meet where the upper face of one node lies on the lower face of another.
    fn between(&mut self, lower: &Node, upper: &Node, axis: usize) {
        let (nodes, shared) = (self.nodes, [covered(lower, upper, axis), covered(upper, lower, axis)]);
        if shared[0] == 0.0 {
            return;
        }
        match (lower.branch, upper.branch) {
            (Branch::Block(a), Branch::Block(b)) if a == b => {}
            (Branch::Block(a), Branch::Block(b)) => {
                // About n^(2/3) of a cell's n particles line each face.
                let lining = |node: &Node| libm::cbrt(node.particles * node.particles);
                let surface = (shared[0] * lining(lower) + shared[1] * lining(upper)) as f32;
                self.found.extend([(a, Edge { to: b, surface }), (b, Edge { to: a, surface })]);
            }
            (Branch::Halves(halves), other)
                if shared[0] <= shared[1] || matches!(other, Branch::Block(_)) =>
            {
                let halves = halves.iter().map(|&half| &nodes[half as usize]);
                for half in halves.filter(|half| half.cell.high[axis] == lower.cell.high[axis]) {
                    self.between(half, upper, axis);
                }
            }
            (_, Branch::Halves(halves)) => {
                let halves = halves.iter().map(|&half| &nodes[half as usize]);
                for half in halves.filter(|half| half.cell.low[axis] == upper.cell.low[axis]) {
                    self.between(lower, half, axis);
                }
            }
            (Branch::Halves(_), Branch::Block(_)) => unreachable!("the guard above takes this case"),
        }
    }
}

/// The fraction of a node's face, normal to an axis, that another node covers.
fn covered(node: &Node, by: &Node, normal: usize) -> f64 {
    let (a, b) = (&node.cell, &by.cell);
    // An axis that is not in use may have no width.
    let across = (0..3).filter(|&axis| axis != normal && a.high[axis] > a.low[axis]);
    let overlap = |axis: usize| (a.high[axis].min(b.high[axis]) - a.low[axis].max(b.low[axis])).max(0.0);
    across.map(|axis| overlap(axis) / (a.high[axis] - a.low[axis])).product()
}

#[cfg(test)]
mod tests {
    use apus_cells::CellTree;

    use super::*;
    use crate::{Block, Goal};

    #[test]
    fn edges_are_the_faces_that_a_search_of_all_pairs_finds() {
        for seed in 0..60 {
            let mut random = fastrand::Rng::with_seed(seed);
            let (dimension, mut open, mut shape) = (random.usize(1..=3), vec![0], Vec::new());
            while let Some(depth) = open.pop() {
                shape.push(depth < 8 && random.u8(..10) >= depth);
                open.extend(std::iter::repeat_n(depth + 1, 2 * usize::from(shape[shape.len() - 1])));
            }
            let sides = [4.0, 1.0, 2.0];
            let tree = CellTree::with_shape(Bounds { low: [0.0; 3], high: sides }, dimension, shape).unwrap();
            let periods = sides.map(|side| if random.bool() { side } else { 0.0 });
            let blocks = vec![Block { particles: 1000, ..Block::default() }; tree.blocks()];
            let problem =
                Problem { tree: &tree, periods, blocks: &blocks, ranks: 2, memory_cap: 0, goal: Goal::Work };
            let graph = Graph::new(&problem, &Loads::of_work(&blocks, 2));
            for (from, to) in (0..blocks.len()).flat_map(|from| (0..blocks.len()).map(move |to| (from, to))) {
                let mut wanted = 0.0;
                for (a, b) in [(from, to), (to, from)].map(|(a, b)| (tree.cell(a), tree.cell(b))) {
                    for x in
                        (0..3).filter(|&x| [0.0, periods[x]].contains(&(a.high[x] - b.low[x])) && from != to)
                    {
                        let [y, z] = [(x + 1) % 3, (x + 2) % 3];
                        let [dy, dz] =
                            [y, z].map(|k| (a.high[k].min(b.high[k]) - a.low[k].max(b.low[k])).max(0.0));
                        wanted += [a, b]
                            .map(|cell| 100.0 * dy * dz / cell.sides()[y] / cell.sides()[z])
                            .iter()
                            .sum::<f64>();
                    }
                }
                let found = graph.edges(from as u32).iter().find(|edge| edge.to == to as u32);
                assert_eq!(
                    found.map(|edge| edge.surface),
                    (wanted > 0.0).then_some(wanted as f32),
                    "seed {seed}"
                );
            }
        }
    }
}
