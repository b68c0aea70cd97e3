//! Elementary functions from exact operations, since C libraries differ in their last bits.

use std::f32::consts::{FRAC_1_SQRT_2, LOG2_E};

use crate::{Index, Lanes, Real};

/// ln 2 in two parts; the first has so few bits that its product with an exponent is exact.
const LN_2_HIGH: f32 = 355.0 / 512.0;
const LN_2_LOW: f32 = (std::f64::consts::LN_2 - 355.0 / 512.0) as f32;
/// Adding this rounds a small number to an integer, which lands in the low bits.
const ROUNDER: f32 = 12_582_912.0;

impl<L: Lanes> Real<L> {
    /// `c[0] + c[1] x + c[2] x² + ...`, by Horner's rule.
    #[inline(always)]
    pub fn polynomial<const N: usize>(self, coefficients: [f32; N]) -> Self {
        let mut sum = Self::splat(coefficients[N - 1]);
        for power in (0..N - 1).rev() {
            sum = sum.mul_add(self, coefficients[power]);
        }
        sum
    }

    /// The exponential, to two units in the last place. It is 0 below -87 and infinite above 88.
    #[inline(always)]
    pub fn exp(self) -> Self {
        // e^x = 2^n e^r with |r| <= ln(2)/2.
        let shifted = self.mul_add(LOG2_E, ROUNDER);
        let n = shifted - ROUNDER;
        let r = n.mul_add(-LN_2_LOW, n.mul_add(-LN_2_HIGH, self));
        let series =
            r.polynomial([1.0, 1.0, 0.5, 1.0 / 6.0, 1.0 / 24.0, 1.0 / 120.0, 1.0 / 720.0, 1.0 / 5040.0]);
        let power = Self::from_bits((shifted.to_bits() + Index::splat(127)) << 23);
        self.lt(-87.0).select(0.0, self.gt(88.0).select(f32::INFINITY, series * power))
    }

    /// The natural logarithm, to three units in the last place. Subnormal numbers count as zero.
    #[inline(always)]
    pub fn ln(self) -> Self {
        // x = 2^n m with 1/√2 <= m < √2, and ln m = 2 artanh((m - 1)/(m + 1)).
        let biased = (self.to_bits() + Index::splat(1.0f32.to_bits() - FRAC_1_SQRT_2.to_bits())) >> 23;
        let m = Self::from_bits(self.to_bits() - ((biased - Index::splat(127)) << 23));
        let n = Self::from_bits(biased + Index::splat(ROUNDER.to_bits())) - (ROUNDER + 127.0);
        let s = (m - 1.0) / (m + 1.0);
        let series = s * s.squared().polynomial([2.0, 2.0 / 3.0, 2.0 / 5.0, 2.0 / 7.0, 2.0 / 9.0]);
        let ordinary = n.mul_add(LN_2_HIGH, n.mul_add(LN_2_LOW, series));
        let small = self.ge(0.0).select(f32::NEG_INFINITY, f32::NAN);
        self.ge(f32::MIN_POSITIVE).select(self.le(f32::MAX).select(ordinary, self), small)
    }

    /// A non-negative number to a non-zero power. The relative error is about 1e-7 (1 + |ln result|).
    #[inline(always)]
    pub fn powf(self, exponent: impl Into<Self>) -> Self {
        (self.ln() * exponent.into()).exp()
    }
}
