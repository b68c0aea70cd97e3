//! A scratch k-d tree, cut at medians.

use apus_cells::Bounds;

use crate::{Point, distance_squared};

/// No leaf holds more.
const LEAF: usize = 12;
/// Work on fewer points than this stays on one thread.
const SERIAL: usize = 4096;

/// A run of points, and the place of its box. Nodes are stored depth first, and all leaves are at one depth.
#[derive(Clone, Copy)]
pub struct Node {
    pub index: usize,
    pub start: usize,
    pub end: usize,
    /// The number of levels beneath it.
    height: u32,
}

impl Node {
    pub fn len(self) -> usize {
        self.end - self.start
    }

    pub fn children(self) -> Option<[Self; 2]> {
        let (height, middle) = (self.height.checked_sub(1)?, self.start + self.len() / 2);
        Some([
            Self { index: self.index + 1, start: self.start, end: middle, height },
            Self { index: self.index + (2 << height), start: middle, end: self.end, height },
        ])
    }
}

/// Does two things, side by side if they concern enough points.
pub fn both(points: usize, first: impl FnOnce() + Send, second: impl FnOnce() + Send) {
    if points > SERIAL {
        rayon::join(first, second);
    } else {
        first();
        second();
    }
}

pub struct Tree<'a> {
    pub points: &'a [Point],
    /// The box around each node's points.
    pub boxes: Vec<Bounds>,
    pub root: Node,
}

/// `cell` holds the points, loosely.
fn build(points: &mut [Point], boxes: &mut [Bounds], cell: Bounds) {
    let (own, beneath) = boxes.split_at_mut(1);
    if beneath.is_empty() {
        own[0] = Bounds::around(points.iter().map(|point| point.position));
        return;
    }
    let (count, axis) = (points.len(), cell.longest_axis(3));
    points.select_nth_unstable_by(count / 2, |a, b| a.position[axis].total_cmp(&b.position[axis]));
    let (mut lower_cell, mut upper_cell, cut) = (cell, cell, points[count / 2].position[axis]);
    (lower_cell.high[axis], upper_cell.low[axis]) = (cut, cut);
    let (lower, upper) = points.split_at_mut(count / 2);
    let (lower_boxes, upper_boxes) = beneath.split_at_mut(beneath.len() / 2);
    both(count, || build(lower, lower_boxes, lower_cell), || build(upper, upper_boxes, upper_cell));
    own[0] = lower_boxes[0].union(&upper_boxes[0]);
}

impl<'a> Tree<'a> {
    /// Reorders the points.
    pub fn new(points: &'a mut [Point]) -> Self {
        let height = points.len().div_ceil(LEAF).next_power_of_two().ilog2();
        let mut boxes = vec![Bounds::EMPTY; (2 << height) - 1];
        build(points, &mut boxes, Bounds::around(points.iter().map(|point| point.position)));
        Self { root: Node { index: 0, start: 0, end: points.len(), height }, points, boxes }
    }

    /// The index of the nearest point that is closer than `reach`; of equally near ones, that of least ID.
    pub fn nearest(&self, position: [f64; 3], reach: f64) -> Option<usize> {
        let mut best = ((reach * reach, 0), None);
        self.approach(self.root, &Bounds { low: position, high: position }, &mut best);
        best.1
    }

    fn approach(&self, node: Node, target: &Bounds, best: &mut ((f64, u64), Option<usize>)) {
        let Some(children) = node.children() else {
            for index in node.start..node.end {
                let key = (distance_squared(self.points[index].position, target.low), self.points[index].id);
                if key < best.0 {
                    *best = (key, Some(index));
                }
            }
            return;
        };
        let gaps = children.map(|child| self.boxes[child.index].gap_squared(target));
        let nearer = usize::from(gaps[1] < gaps[0]);
        for side in [nearer, 1 - nearer] {
            if gaps[side] <= best.0.0 {
                self.approach(children[side], target, best);
            }
        }
    }
}
