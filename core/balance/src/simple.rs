//! Partitions that need no graph.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use apus_cells::CellTree;

use crate::STEP_CLASSES;
use crate::loads::{Loads, NO_LOAD, plus, total};

/// Stretches of equal load in depth-first order, which is a Morton curve.
pub(crate) fn along_curve(loads: &Loads) -> Vec<u32> {
    let mut passed = 0.0;
    let parts = loads.each.iter().map(|&load| {
        passed += total(load);
        ((passed - 0.5 * total(load)) as u32).min(loads.ranks as u32 - 1)
    });
    parts.collect()
}

/// The heaviest first, each to the rank that has least of its main class.
pub(crate) fn packed(loads: &Loads) -> Vec<u32> {
    let mut order: Vec<usize> = (0..loads.each.len()).collect();
    order.sort_by(|&a, &b| total(loads.each[b]).total_cmp(&total(loads.each[a])));
    let mut held = vec![NO_LOAD; loads.ranks];
    // The bits of floats that are not negative sort as the floats do. An entry may understate its load.
    let empty: BinaryHeap<_> = (0..loads.ranks).map(|rank| Reverse((0_u64, rank))).collect();
    let (mut heaps, mut parts) = (vec![empty; STEP_CLASSES], vec![0; order.len()]);
    for item in order {
        let load = loads.each[item];
        let class =
            (0..load.len()).fold(0, |main, class| if load[class] > load[main] { class } else { main });
        while let Some(mut lightest) = heaps[class].peek_mut() {
            let Reverse((known, rank)) = *lightest;
            if known == held[rank][class].to_bits() {
                (held[rank], parts[item]) = (plus(held[rank], load), rank as u32);
                break;
            }
            *lightest = Reverse((held[rank][class].to_bits(), rank));
        }
    }
    parts
}

/// Each block to the brick that holds its centre, in the regular grid of least surface.
pub(crate) fn by_grid(tree: &CellTree, ranks: usize) -> Vec<u32> {
    let (root, cells) = (tree.root(), || (0..tree.blocks()).map(|block| tree.cell(block)));
    let sides = root.sides();
    let halved = [0, 1, 2].map(|axis| cells().any(|cell| cell.high[axis] < root.high[axis]));
    // Surface over volume. Cutting an axis that no block ends on would leave bricks empty.
    let surface = |shape: &[usize; 3]| -> f64 {
        let cuts = |axis: usize| match (shape[axis], halved[axis]) {
            (bricks, true) => bricks as f64 / sides[axis],
            (1, false) => 0.0,
            (_, false) => f64::INFINITY,
        };
        (0..3).map(cuts).sum()
    };
    let divisors = |number: usize| (1..=number).filter(move |&divisor| number.is_multiple_of(divisor));
    let shapes = divisors(ranks).flat_map(|x| divisors(ranks / x).map(move |y| [x, y, ranks / x / y]));
    let shape = shapes.min_by(|a, b| surface(a).total_cmp(&surface(b))).unwrap_or([1; 3]);
    let brick = |centre: [f64; 3]| {
        (0..3).fold(0, |brick, axis| {
            let along = (centre[axis] - root.low[axis]) / sides[axis] * shape[axis] as f64;
            brick * shape[axis] + (along as usize).min(shape[axis] - 1)
        })
    };
    cells().map(|cell| brick(cell.centre()) as u32).collect()
}
