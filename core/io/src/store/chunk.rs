//! HDF5's filters shuffle, deflate and Fletcher-32, applied outside the library and so outside its lock.

use std::io::Write;

use apus_abi::declarations::Element;
use flate2::Compression;
use flate2::write::ZlibEncoder;

use super::Precision;

/// The compressor's level 1 uses fixed codes, which lengthen the noisy bytes of real numbers.
const LEAST_LEVEL: u8 = 2;

/// What the file holds for a whole chunk of values.
pub(super) fn encode(values: &mut [u8], element: Element, precision: Precision, level: u8) -> Vec<u8> {
    precision.round_all(element, values);
    let level = Compression::new(level.max(LEAST_LEVEL).into());
    let mut encoder = ZlibEncoder::new(Vec::with_capacity(values.len()), level);
    let mut plane = Vec::with_capacity(values.len() / element.size());
    for byte in 0..element.size() {
        plane.clear();
        plane.extend(values.chunks_exact(element.size()).map(|value| value[byte]));
        // The flush gives each plane codes of its own: exponents and last digits have little in common.
        encoder.write_all(&plane).and_then(|()| encoder.flush()).expect("a write to memory");
    }
    let mut encoded = encoder.finish().expect("a write to memory");
    encoded.extend(fletcher32(&encoded).to_le_bytes());
    encoded
}

/// Of big-endian 16-bit words, in ones' complement: a positive multiple of 65535 is 65535, not 0.
fn fletcher32(bytes: &[u8]) -> u32 {
    let reduce = |sum: u64| sum.checked_sub(1).map_or(0, |less| less % 0xffff + 1);
    let (mut low, mut high) = (0, 0);
    for stretch in bytes.chunks(1 << 16) {
        let (pairs, odd) = stretch.as_chunks::<2>();
        for pair in pairs.iter().copied().chain(odd.iter().map(|&last| [last, 0])) {
            low += u64::from(u16::from_be_bytes(pair));
            high += low;
        }
        (low, high) = (reduce(low), reduce(high));
    }
    (high << 16 | low) as u32
}
