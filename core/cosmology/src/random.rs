//! Random numbers that are a pure function of a key.

/// Output number `draw` (from 1) of the SplitMix64 generator started in `state`.
#[inline]
pub fn split_mix(state: u64, draw: u64) -> u64 {
    let z = state.wrapping_add(draw.wrapping_mul(0x9E37_79B9_7F4A_7C15));
    let z = (z ^ (z >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    let z = (z ^ (z >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
    z ^ (z >> 31)
}

/// (bits + 1/2) / 2^64, which is never 0.
#[inline]
pub fn unit_interval(bits: u64) -> f64 {
    (bits as f64 + 0.5) / (1u128 << 64) as f64
}
