//! Small tools for work in lanes.

use apus_lanes::{GROUP, Index, Lanes, Line, Mask, Record, gather};

/// An aligned column that only grows.
#[derive(Default)]
pub(crate) struct Column(Vec<Line>);

impl Column {
    /// The whole column, with room for `length` values and a group beyond them.
    #[inline(always)]
    pub fn with_room(&mut self, length: usize) -> &mut [f32] {
        let lines = length / GROUP + 2;
        if self.0.len() < lines {
            self.0.resize(lines, Line::default());
        }
        bytemuck::cast_slice_mut(&mut self.0)
    }

    #[inline(always)]
    pub fn lines(&self) -> &[Line] {
        &self.0
    }
}

/// A list of indices with spare room at its end, so that whole registers can be read and written.
#[derive(Default)]
pub(crate) struct List {
    items: Vec<u32>,
    pub len: usize,
}

impl List {
    /// What lies beyond the end: at least `extra` places and a group.
    #[inline(always)]
    pub fn spare(&mut self, extra: usize) -> &mut [u32] {
        if self.items.len() < self.len + extra + GROUP {
            self.items.resize(2 * (self.len + extra + GROUP), 0);
        }
        &mut self.items[self.len..]
    }

    #[inline(always)]
    pub fn extend(&mut self, items: &[u32]) {
        self.spare(items.len())[..items.len()].copy_from_slice(items);
        self.len += items.len();
    }

    #[inline(always)]
    pub fn as_slice(&self) -> &[u32] {
        &self.items[..self.len]
    }

    /// The items, followed by a group of copies of the first.
    #[inline(always)]
    pub fn padded(&mut self) -> &[u32] {
        let first = self.items.first().copied().unwrap_or(0);
        self.spare(0)[..GROUP].fill(first);
        &self.items[..self.len + GROUP]
    }
}

/// The lanes `start`, `start + 1`, ... that lie before `end`.
#[inline(always)]
pub(crate) fn before<L: Lanes>(start: usize, end: usize) -> Mask<L> {
    Index::counting_from(start as u32).lt(Index::splat(end as u32))
}

/// Sums each of the first `count` lines in a fixed order. Both slices are padded to whole groups.
#[inline(always)]
pub(crate) fn sum_lines<L: Lanes>(lines: &[Line], count: usize, totals: &mut [f32]) {
    const LANES: [u32; GROUP] = [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15];
    for start in (0..count).step_by(L::WIDTH) {
        let records: &[Record] = bytemuck::cast_slice(&lines[start..start + L::WIDTH]);
        let (a, b) = (gather::<L>(records, &LANES, 2, 0), gather::<L>(records, &LANES, 2, 1));
        let first = ((a[0] + a[1]) + (a[2] + a[3])) + ((a[4] + a[5]) + (a[6] + a[7]));
        let second = ((b[0] + b[1]) + (b[2] + b[3])) + ((b[4] + b[5]) + (b[6] + b[7]));
        (first + second).store(&mut totals[start..]);
    }
}

/// The power of two at or below a value, within a range whose inverses are normal in `f32`.
pub(crate) fn power_of_two_below(value: f64) -> f64 {
    f64::from_bits(value.clamp(1e-36, 1e36).to_bits() & (0x7FF << 52))
}

/// `min` without the handling of NaN, which costs several instructions.
#[inline(always)]
pub(crate) fn lesser<T: PartialOrd>(a: T, b: T) -> T {
    if a < b { a } else { b }
}

/// `max` without the handling of NaN.
#[inline(always)]
pub(crate) fn greater<T: PartialOrd>(a: T, b: T) -> T {
    if a > b { a } else { b }
}
