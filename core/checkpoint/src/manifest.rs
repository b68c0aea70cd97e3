//! The bytes of a manifest; see `docs/checkpoint-format.md`.

use serde::{Deserialize, Serialize};
use serde_json::Value;

const FORMAT_NAME: &str = "apus-checkpoint";

/// The version of the container that this release writes, and the latest that it reads.
pub const FORMAT_VERSION: u32 = 1;

pub(crate) fn checksum(bytes: &[u8]) -> u64 {
    twox_hash::XxHash3_64::oneshot(bytes)
}

/// Where a piece is.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Entry {
    pub number: u64,
    pub file: u64,
    pub offset: u64,
    pub length: u64,
    pub checksum: u64,
}

impl Entry {
    const BYTES: usize = 40;

    pub fn encode_all(entries: &[Self]) -> Vec<u8> {
        let words = entries.iter().flat_map(|at| [at.number, at.file, at.offset, at.length, at.checksum]);
        words.flat_map(u64::to_le_bytes).collect()
    }

    pub fn decode_all(bytes: &[u8]) -> impl Iterator<Item = Self> {
        bytes.chunks_exact(Self::BYTES).map(|record| {
            let (words, _) = record.as_chunks();
            let [number, file, offset, length, checksum] =
                std::array::from_fn(|word| u64::from_le_bytes(words[word]));
            Self { number, file, offset, length, checksum }
        })
    }
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Manifest {
    /// The length of each data file.
    pub file_bytes: Vec<u64>,
    pub description: Value,
    /// By ascending number.
    #[serde(skip)]
    pub index: Vec<Entry>,
}

/// Why bytes are not a manifest that this release can use.
pub(crate) enum Unusable {
    Damaged,
    LaterVersion(u32),
}

impl Manifest {
    pub fn encode(&self) -> Vec<u8> {
        let summary = serde_json::to_string(self).expect("plain data");
        let mut bytes = format!("{FORMAT_NAME} {FORMAT_VERSION}\n{summary}\n").into_bytes();
        bytes.extend(Entry::encode_all(&self.index));
        bytes.extend(checksum(&bytes).to_le_bytes());
        bytes
    }

    pub fn decode(bytes: &[u8]) -> Result<Self, Unusable> {
        match open_envelope(bytes) {
            Some((FORMAT_VERSION, body)) => Self::decode_body(body).ok_or(Unusable::Damaged),
            Some((version, _)) if version > FORMAT_VERSION => Err(Unusable::LaterVersion(version)),
            _ => Err(Unusable::Damaged),
        }
    }

    fn decode_body(body: &[u8]) -> Option<Self> {
        let (summary, index) = split_line(body)?;
        let manifest =
            Self { index: Entry::decode_all(index).collect(), ..serde_json::from_slice(summary).ok()? };
        let fits = |entry: &Entry| {
            let room = manifest.file_bytes.get(entry.file as usize);
            room.and_then(|room| room.checked_sub(entry.offset)).is_some_and(|room| entry.length <= room)
        };
        let sound = index.len().is_multiple_of(Entry::BYTES)
            && manifest.index.is_sorted_by(|a, b| a.number < b.number)
            && manifest.index.iter().all(fits);
        sound.then_some(manifest)
    }
}

/// The version and the body. Every version keeps the first line and the closing checksum, which is how a
/// later version is told from a damaged digit.
fn open_envelope(bytes: &[u8]) -> Option<(u32, &[u8])> {
    let (covered, _) =
        bytes.split_last_chunk().filter(|(covered, sum)| checksum(covered) == u64::from_le_bytes(**sum))?;
    let (title, body) = split_line(covered)?;
    Some((str::from_utf8(title).ok()?.strip_prefix(FORMAT_NAME)?.trim().parse().ok()?, body))
}

fn split_line(bytes: &[u8]) -> Option<(&[u8], &[u8])> {
    let end = bytes.iter().position(|&byte| byte == b'\n')?;
    Some((&bytes[..end], &bytes[end + 1..]))
}
