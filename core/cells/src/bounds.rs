//! Axis-aligned boxes.

use bytemuck::{Pod, Zeroable};
use serde::{Deserialize, Serialize};

/// An axis-aligned box.
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable, Serialize, Deserialize)]
#[repr(C)]
pub struct Bounds {
    /// The least coordinates.
    pub low: [f64; 3],
    /// The greatest coordinates.
    pub high: [f64; 3],
}

impl Bounds {
    /// The box around nothing, which is infinitely far from everything.
    pub const EMPTY: Self = Self { low: [f64::INFINITY; 3], high: [f64::NEG_INFINITY; 3] };

    /// The box around some points.
    pub fn around(points: impl IntoIterator<Item = [f64; 3]>) -> Self {
        points.into_iter().fold(Self::EMPTY, |bounds, point| bounds.union(&Self { low: point, high: point }))
    }

    /// The box around both.
    #[inline(always)]
    pub fn union(mut self, other: &Self) -> Self {
        for axis in 0..3 {
            self.low[axis] = if other.low[axis] < self.low[axis] { other.low[axis] } else { self.low[axis] };
            self.high[axis] =
                if other.high[axis] > self.high[axis] { other.high[axis] } else { self.high[axis] };
        }
        self
    }

    /// Whether it holds no point.
    pub fn is_empty(&self) -> bool {
        self.low[0] > self.high[0]
    }

    /// Whether a point is inside; the upper faces are not.
    #[inline(always)]
    pub fn contains(&self, point: [f64; 3]) -> bool {
        (0..3).all(|axis| self.low[axis] <= point[axis] && point[axis] < self.high[axis])
    }

    /// The lengths of the sides.
    pub fn sides(&self) -> [f64; 3] {
        [0, 1, 2].map(|axis| self.high[axis] - self.low[axis])
    }

    /// The product of the sides.
    pub fn volume(&self) -> f64 {
        self.sides().iter().product()
    }

    /// The middle.
    pub fn centre(&self) -> [f64; 3] {
        [0, 1, 2].map(|axis| 0.5 * (self.low[axis] + self.high[axis]))
    }

    /// The first of the longest sides, among the first `dimension` axes.
    pub fn longest_axis(&self, dimension: usize) -> usize {
        let sides = self.sides();
        // The margin keeps rounding from deciding between the sides of a cube.
        (1..dimension)
            .fold(0, |longest, axis| if sides[axis] > 1.001 * sides[longest] { axis } else { longest })
    }

    /// The length of the longest side.
    pub fn extent(&self) -> f64 {
        self.sides().into_iter().fold(0.0, f64::max)
    }

    /// The box moved by an offset.
    #[inline(always)]
    pub fn shifted(&self, by: [f64; 3]) -> Self {
        Self {
            low: [self.low[0] + by[0], self.low[1] + by[1], self.low[2] + by[2]],
            high: [self.high[0] + by[0], self.high[1] + by[1], self.high[2] + by[2]],
        }
    }

    /// The box with each face moved outwards.
    #[inline(always)]
    pub fn grown(&self, by: f64) -> Self {
        Self { low: self.shifted([-by; 3]).low, high: self.shifted([by; 3]).high }
    }

    /// The square of the least distance between the boxes.
    #[inline(always)]
    pub fn gap_squared(&self, other: &Self) -> f64 {
        let mut sum = 0.0;
        for axis in 0..3 {
            let (below, above) = (other.low[axis] - self.high[axis], self.low[axis] - other.high[axis]);
            let gap = if below > above { below } else { above };
            sum += if gap > 0.0 { gap * gap } else { 0.0 };
        }
        sum
    }
}
