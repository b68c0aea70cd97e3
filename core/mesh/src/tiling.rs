//! How particles see a mesh: each x-plane is cut into square tiles that overlap by a window's width.
//!
//! A particle's window then lies in one tile of each plane and never wraps, and whoever holds a compact set of
//! particles needs only a few tiles. Tiles are the unit of locking, of allocation and of exchange.

use std::sync::OnceLock;

use apus_ranks::Ranks;

use crate::spline::Axes;

/// The most nodes along a tile's edge, overlap aside.
const LARGEST_EDGE: usize = 64;
/// Smaller tiles overlap more, but fit a rank's regions better. No bit depends on the choice.
const LARGEST_SHARED_EDGE: usize = 32;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Tiling {
    /// Nodes along the box; node i is at i L / side.
    pub side: usize,
    /// The order of the window.
    pub order: usize,
    pub nodes_per_length: f64,
    edge: usize,
    /// Tiles along each axis of a plane.
    across: usize,
    /// ceil(2^32 / edge), to divide by multiplying.
    edge_reciprocal: u64,
}

/// Where a particle's window starts.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Site {
    pub plane: u32,
    /// The tile within the plane.
    pub tile: u32,
    /// The first node within the tile.
    pub node: u32,
    /// The spline's argument along each axis.
    pub offset: Axes,
}

impl Tiling {
    pub fn new(box_side: f64, side: usize, order: usize, ranks: &Ranks) -> Self {
        let largest = if ranks.size() == 1 { LARGEST_EDGE } else { LARGEST_SHARED_EDGE };
        let edge = side.div_ceil(side.div_ceil(largest));
        let (across, edge_reciprocal) = (side.div_ceil(edge), (1u64 << 32).div_ceil(edge as u64));
        Self { side, order, nodes_per_length: side as f64 / box_side, edge, across, edge_reciprocal }
    }

    #[inline(always)]
    pub fn tiles_per_plane(&self) -> usize {
        self.across * self.across
    }

    /// Nodes along a tile's edge, overlap included.
    #[inline(always)]
    pub fn stride(&self) -> usize {
        self.edge + self.order - 1
    }

    /// The plane `step` after `plane`, with `step` below the side.
    #[inline(always)]
    pub fn plane_after(&self, plane: u32, step: usize) -> usize {
        let plane = plane as usize + step;
        if plane < self.side { plane } else { plane - self.side }
    }

    #[inline(always)]
    pub fn locate(&self, [x, y, z]: [f64; 3]) -> Site {
        let ((plane, tx), (y, ty), (z, tz)) = (self.first_node(x), self.first_node(y), self.first_node(z));
        let tile_of = |node: usize| ((node as u64 * self.edge_reciprocal) >> 32) as usize;
        let (row, column) = (tile_of(y), tile_of(z));
        Site {
            plane: plane as u32,
            tile: (row * self.across + column) as u32,
            node: ((y - row * self.edge) * self.stride() + z - column * self.edge) as u32,
            offset: [tx, ty, tz, 0.0],
        }
    }

    #[inline(always)]
    fn first_node(&self, position: f64) -> (usize, f32) {
        // Adding 1.5 * 2^52 rounds to a whole number and leaves it in the low bits, faster than `floor`.
        const ROUNDER: f64 = (3u64 << 51) as f64;
        let centre = position * self.nodes_per_length - 0.5 * (self.order - 1) as f64;
        let rounded = centre + ROUNDER;
        let node = rounded.to_bits().wrapping_sub(ROUNDER.to_bits()) as i64;
        let offset = (centre - (rounded - ROUNDER) + 0.5) as f32;
        if (node as u64) < self.side as u64 {
            return (node as usize, offset);
        }
        assert!(centre.abs() < 0.25 * ROUNDER, "a particle is at {position}, which no mesh can place");
        (node.rem_euclid(self.side as i64) as usize, offset)
    }

    /// Visits a tile as runs of nodes that are contiguous in both: (start in tile, start in plane, length).
    pub fn for_each_run(&self, tile: usize, mut visit: impl FnMut(usize, usize, usize)) {
        let (first_y, first_z) = (tile / self.across * self.edge, tile % self.across * self.edge);
        let stride = self.stride();
        let before_wrap = stride.min(self.side - first_z);
        for row in 0..stride {
            let line = (first_y + row) % self.side * self.side;
            visit(row * stride, line + first_z, before_wrap);
            visit(row * stride + before_wrap, line, stride - before_wrap);
        }
    }
}

/// A value for each tile of a mesh. The stack of a tile through all planes is made only when it is first used.
#[derive(Debug)]
pub(crate) struct TileTable<T> {
    side: usize,
    stacks: Vec<OnceLock<Vec<T>>>,
}

impl<T: Default> TileTable<T> {
    pub fn new(tiling: &Tiling) -> Self {
        Self { side: tiling.side, stacks: (0..tiling.tiles_per_plane()).map(|_| OnceLock::new()).collect() }
    }

    /// By plane.
    #[inline(always)]
    pub fn stack(&self, tile: u32) -> &[T] {
        self.stacks[tile as usize].get_or_init(|| (0..self.side).map(|_| T::default()).collect())
    }

    pub fn set(&mut self, plane: u32, tile: u32, value: T) {
        self.stack(tile);
        self.stacks[tile as usize].get_mut().expect("it has just been made")[plane as usize] = value;
    }

    /// The plane, the tile and the value of all that is in the stacks that were made.
    pub fn into_entries(self) -> impl Iterator<Item = (u32, u32, T)> {
        let entries = |(tile, stack): (u32, OnceLock<Vec<T>>)| {
            (0..).zip(stack.into_inner().unwrap_or_default()).map(move |(plane, value)| (plane, tile, value))
        };
        (0..).zip(self.stacks).flat_map(entries)
    }
}
