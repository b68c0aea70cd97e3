//! One `u32` per lane.

use std::ops::{Add, Shl, Shr, Sub};

use crate::{GROUP, Lanes, Mask, Real};

/// One `u32` per lane, with wrapping arithmetic.
#[derive(Clone, Copy)]
pub struct Index<L: Lanes>(pub(crate) L::Raw);

impl<L: Lanes> Index<L> {
    /// The same value in every lane.
    #[inline(always)]
    pub fn splat(value: u32) -> Self {
        Self(L::raw_splat(f32::from_bits(value)))
    }

    /// `first`, `first + 1`, ...
    #[inline(always)]
    pub fn counting_from(first: u32) -> Self {
        const STEPS: [u32; GROUP] = [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15];
        Self::load(&STEPS) + Self::splat(first)
    }

    /// The first [`Lanes::WIDTH`] values of a slice.
    #[inline(always)]
    pub fn load(from: &[u32]) -> Self {
        Real::load(bytemuck::cast_slice(from)).to_bits()
    }

    /// Overwrites the first [`Lanes::WIDTH`] values of a slice.
    #[inline(always)]
    pub fn store(self, to: &mut [u32]) {
        Real::from_bits(self).store(bytemuck::cast_slice_mut(to));
    }

    /// Where `self < other`.
    #[inline(always)]
    pub fn lt(self, other: Self) -> Mask<L> {
        Mask(L::int_lt(self.0, other.0))
    }

    /// Where `self == other`.
    #[inline(always)]
    pub fn equals(self, other: Self) -> Mask<L> {
        Mask(L::int_eq(self.0, other.0))
    }

    /// Writes the values where `keep` holds to the start of `to`, and returns their number.
    /// The first [`Lanes::WIDTH`] places are overwritten in any case.
    #[inline(always)]
    pub fn store_where(self, keep: Mask<L>, to: &mut [u32]) -> usize {
        keep.compress(Real::from_bits(self)).to_bits().store(to);
        keep.count()
    }
}

macro_rules! arithmetic {
    ($($operator:ident $method:ident($other:ident: $type:ty) $raw:ident($argument:expr);)*) => {$(
        impl<L: Lanes> $operator<$type> for Index<L> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, $other: $type) -> Self {
                Self(L::$raw(self.0, $argument))
            }
        }
    )*};
}

arithmetic! {
    Add add(other: Index<L>) int_add(other.0);
    Sub sub(other: Index<L>) int_sub(other.0);
    Shl shl(by: u32) int_shl(by.min(31));
    Shr shr(by: u32) int_shr(by.min(31));
}
