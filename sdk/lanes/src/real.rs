//! One `f32` per lane.

use std::ops::{Add, AddAssign, Div, DivAssign, Mul, MulAssign, Neg, Sub, SubAssign};

use crate::{GROUP, Index, Lanes, Mask, Portable};

/// One `f32` per lane. Arithmetic mixes freely with plain `f32`, on either side.
#[derive(Clone, Copy)]
pub struct Real<L: Lanes>(pub(crate) L::Raw);

impl<L: Lanes> Real<L> {
    /// The same value in every lane.
    #[inline(always)]
    pub fn splat(value: f32) -> Self {
        Self(L::raw_splat(value))
    }

    /// Zero in every lane.
    #[inline(always)]
    pub fn zero() -> Self {
        Self::splat(0.0)
    }

    /// The first [`Lanes::WIDTH`] values of a slice.
    #[inline(always)]
    pub fn load(from: &[f32]) -> Self {
        Self(L::raw_load(&from[..L::WIDTH]))
    }

    /// Overwrites the first [`Lanes::WIDTH`] values of a slice.
    #[inline(always)]
    pub fn store(self, to: &mut [f32]) {
        L::raw_store(self.0, &mut to[..L::WIDTH]);
    }

    /// `self * factor + term`, rounded once.
    #[inline(always)]
    pub fn mul_add(self, factor: impl Into<Self>, term: impl Into<Self>) -> Self {
        Self(L::raw_fused(self.0, factor.into().0, term.into().0))
    }

    /// The square root.
    #[inline(always)]
    pub fn sqrt(self) -> Self {
        Self(L::raw_sqrt(self.0))
    }

    /// `self * self`.
    #[inline(always)]
    pub fn squared(self) -> Self {
        self * self
    }

    /// `1 / self`.
    #[inline(always)]
    pub fn recip(self) -> Self {
        1.0 / self
    }

    /// `1 / self` where `self` is positive, else 0.
    #[inline(always)]
    pub fn recip_or_zero(self) -> Self {
        self.gt(0.0).select(self.recip(), 0.0)
    }

    /// The absolute value.
    #[inline(always)]
    pub fn abs(self) -> Self {
        Self(L::raw_abs(self.0))
    }

    /// The larger value. A NaN in `self` is kept, so that a floor does not hide it.
    #[inline(always)]
    pub fn max(self, other: impl Into<Self>) -> Self {
        Self(L::raw_max(other.into().0, self.0))
    }

    /// The smaller value. A NaN in `self` is kept, so that a cap does not hide it.
    #[inline(always)]
    pub fn min(self, other: impl Into<Self>) -> Self {
        Self(L::raw_min(other.into().0, self.0))
    }

    /// Where `self < other`.
    #[inline(always)]
    pub fn lt(self, other: impl Into<Self>) -> Mask<L> {
        Mask(L::raw_lt(self.0, other.into().0))
    }

    /// Where `self <= other`.
    #[inline(always)]
    pub fn le(self, other: impl Into<Self>) -> Mask<L> {
        Mask(L::raw_le(self.0, other.into().0))
    }

    /// Where `self > other`.
    #[inline(always)]
    pub fn gt(self, other: impl Into<Self>) -> Mask<L> {
        other.into().lt(self)
    }

    /// Where `self >= other`.
    #[inline(always)]
    pub fn ge(self, other: impl Into<Self>) -> Mask<L> {
        other.into().le(self)
    }

    /// Where `self == other`.
    #[inline(always)]
    pub fn equals(self, other: impl Into<Self>) -> Mask<L> {
        Mask(L::raw_eq(self.0, other.into().0))
    }

    /// The bit patterns.
    #[inline(always)]
    pub fn to_bits(self) -> Index<L> {
        Index(self.0)
    }

    /// The values with these bit patterns.
    #[inline(always)]
    pub fn from_bits(bits: Index<L>) -> Self {
        Self(bits.0)
    }

    /// Applies a scalar function to each lane: the slow way out, for a table look-up or the like.
    #[inline(always)]
    pub fn map_lanes(self, mut function: impl FnMut(f32) -> f32) -> Self {
        let mut values = [0.0; GROUP];
        self.store(&mut values);
        for value in &mut values[..L::WIDTH] {
            *value = function(*value);
        }
        Self::load(&values)
    }
}

impl Real<Portable> {
    /// The one value.
    #[inline(always)]
    pub fn get(self) -> f32 {
        self.0
    }
}

impl<L: Lanes> From<f32> for Real<L> {
    #[inline(always)]
    fn from(value: f32) -> Self {
        Self::splat(value)
    }
}

impl<L: Lanes> Neg for Real<L> {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        Self(L::raw_neg(self.0))
    }
}

macro_rules! arithmetic {
    ($($operator:ident $method:ident $assign:ident $assign_method:ident $raw:ident;)*) => {$(
        impl<L: Lanes> $operator for Real<L> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self(L::$raw(self.0, other.0))
            }
        }

        impl<L: Lanes> $operator<f32> for Real<L> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: f32) -> Self {
                self.$method(Self::splat(other))
            }
        }

        impl<L: Lanes> $operator<Real<L>> for f32 {
            type Output = Real<L>;

            #[inline(always)]
            fn $method(self, other: Real<L>) -> Real<L> {
                Real::splat(self).$method(other)
            }
        }

        impl<L: Lanes, Other: Into<Self>> $assign<Other> for Real<L> {
            #[inline(always)]
            fn $assign_method(&mut self, other: Other) {
                self.0 = L::$raw(self.0, other.into().0);
            }
        }
    )*};
}

arithmetic! {
    Add add AddAssign add_assign raw_add;
    Sub sub SubAssign sub_assign raw_sub;
    Mul mul MulAssign mul_assign raw_mul;
    Div div DivAssign div_assign raw_div;
}
