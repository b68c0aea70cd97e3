//! The order of the particles within a block.

use apus_lanes::GROUP;

use crate::Bounds;

const KEY_BITS: u32 = 10;

/// Puts two zeros between each two of ten bits.
fn spread(mut bits: u32) -> u32 {
    for (shift, mask) in [(16, 0x0300_00FF), (8, 0x0300_F00F), (4, 0x030C_30C3), (2, 0x0924_9249)] {
        bits = (bits | bits << shift) & mask;
    }
    bits
}

/// Sorts rows depth first through the octree of a cell, then by ID, then by position.
pub fn along_curve(rows: &mut [u32], positions: &[[f64; 3]], ids: &[u64], cell: &Bounds) {
    let scale = f64::from(1 << KEY_BITS) / cell.extent();
    let key = |position: [f64; 3]| {
        let digit =
            |axis: usize| (((position[axis] - cell.low[axis]) * scale) as u32).min((1 << KEY_BITS) - 1);
        spread(digit(0)) << 2 | spread(digit(1)) << 1 | spread(digit(2))
    };
    let mut keyed: Vec<u64> =
        rows.iter().map(|&row| u64::from(key(positions[row as usize])) << 32 | u64::from(row)).collect();
    keyed.sort_unstable();
    for ties in keyed.chunk_by_mut(|a, b| a >> 32 == b >> 32).filter(|ties| ties.len() > 1) {
        ties.sort_unstable_by_key(|&entry| {
            let row = entry as u32 as usize;
            (ids[row], positions[row].map(f64::to_bits))
        });
    }
    rows.iter_mut().zip(keyed).for_each(|(row, entry)| *row = entry as u32);
}

/// Reorders rows as the leaves of a k-d tree with exactly [`GROUP`] in each but the last: compact, so that
/// a search tests few of them, and full, so that no lane idles.
pub fn into_leaves(rows: &mut [u32], positions: &[[f64; 3]]) {
    let mut points: Vec<_> = rows.iter().map(|&row| (positions[row as usize], row)).collect();
    halve(&mut points);
    rows.iter_mut().zip(points).for_each(|(row, point)| *row = point.1);
}

fn halve(points: &mut [([f64; 3], u32)]) {
    if points.len() > GROUP {
        let axis = Bounds::around(points.iter().map(|point| point.0)).longest_axis(3);
        let middle = GROUP * (points.len().div_ceil(GROUP) / 2);
        points.select_nth_unstable_by(middle, |a, b| a.0[axis].total_cmp(&b.0[axis]));
        let (lower, upper) = points.split_at_mut(middle);
        halve(lower);
        halve(upper);
    }
}
