//! Vectors in double precision.

use std::iter::Sum;
use std::ops::{Add, Mul, Sub};

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Vec3(pub [f64; 3]);

impl Vec3 {
    pub const Z: Self = Self([0.0, 0.0, 1.0]);

    pub fn dot(self, other: Self) -> f64 {
        self.0.into_iter().zip(other.0).map(|(a, b)| a * b).sum()
    }

    pub fn cross(self, Self(b): Self) -> Self {
        Self([(1, 2), (2, 0), (0, 1)].map(|(i, j)| self.0[i] * b[j] - self.0[j] * b[i]))
    }

    pub fn square(self) -> f64 {
        self.dot(self)
    }

    pub fn length(self) -> f64 {
        self.square().sqrt()
    }

    /// The unit vector along it, unless it is zero.
    pub fn direction(self) -> Option<Self> {
        let length = self.length();
        (length > 0.0).then(|| Self(self.0.map(|part| part / length)))
    }

    pub fn single(self) -> [f32; 3] {
        self.0.map(|part| part as f32)
    }

    pub fn add_to(self, total: &mut [f64; 3]) {
        *total = (Self(*total) + self).0;
    }
}

impl From<[f32; 3]> for Vec3 {
    fn from(parts: [f32; 3]) -> Self {
        Self(parts.map(f64::from))
    }
}

impl Add for Vec3 {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self([0, 1, 2].map(|axis| self.0[axis] + other.0[axis]))
    }
}

impl Sub for Vec3 {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        self + other * -1.0
    }
}

impl Mul<f64> for Vec3 {
    type Output = Self;

    fn mul(self, factor: f64) -> Self {
        Self(self.0.map(|part| part * factor))
    }
}

impl Sum for Vec3 {
    fn sum<I: Iterator<Item = Self>>(vectors: I) -> Self {
        vectors.fold(Self::default(), Add::add)
    }
}
