//! Fortran's unformatted records: bytes between two copies of their length.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::Path;

use crate::{Error, Result};

const MARKER_BYTES: u64 = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum ByteOrder {
    Little,
    Big,
}

impl ByteOrder {
    /// The unsigned integer in up to eight bytes.
    pub(super) fn integer(self, bytes: &[u8]) -> u64 {
        let append = |value: u64, byte: &u8| value << 8 | u64::from(*byte);
        match self {
            Self::Little => bytes.iter().rev().fold(0, append),
            Self::Big => bytes.iter().fold(0, append),
        }
    }

    /// The real number in four or eight bytes.
    pub(super) fn real(self, bytes: &[u8]) -> f64 {
        let bits = self.integer(bytes);
        if bytes.len() == 4 { f32::from_bits(bits as u32).into() } else { f64::from_bits(bits) }
    }
}

/// Where the contents of a record are.
#[derive(Clone, Copy, Debug)]
pub(super) struct Record {
    pub start: u64,
    pub length: u64,
}

/// Steps from record to record without reading their contents.
pub(super) struct Records<'a> {
    path: &'a Path,
    file: File,
    order: ByteOrder,
    position: u64,
    end: u64,
}

impl<'a> Records<'a> {
    pub(super) fn open(path: &'a Path, order: ByteOrder) -> Result<Self> {
        let file = File::open(path).map_err(|cause| unreadable(path, &cause))?;
        let end = file.metadata().map_err(|cause| unreadable(path, &cause))?.len();
        Ok(Self { path, file, order, position: 0, end })
    }

    /// The bytes after the last record taken.
    pub(super) fn remaining(&self) -> u64 {
        self.end - self.position
    }

    /// `what` names the record in errors.
    pub(super) fn next(&mut self, what: &str) -> Result<Record> {
        let (at, start) = (self.position, self.position + MARKER_BYTES);
        let fault = |problem: &str| {
            let remedy = "copy or make the initial conditions again";
            Err(Error::new(self.path, format!("{problem} {what}, which starts at byte {at}; {remedy}")))
        };
        let Some(room) = self.remaining().checked_sub(2 * MARKER_BYTES) else {
            return fault("is cut short in");
        };
        let marker = self.marker(at)?;
        if marker > room {
            return fault("is cut short in");
        }
        // The marker of a record of over 4 GiB holds the low word of its length.
        for length in (marker..=room).step_by(1 << 32) {
            if self.marker(start + length)? == marker {
                self.position = start + length + MARKER_BYTES;
                return Ok(Record { start, length });
            }
        }
        fault("has two different lengths around")
    }

    pub(super) fn read(&self, record: Record) -> Result<Vec<u8>> {
        let mut bytes = vec![0; record.length as usize];
        self.file.read_exact_at(&mut bytes, record.start).map_err(|cause| unreadable(self.path, &cause))?;
        Ok(bytes)
    }

    fn marker(&self, start: u64) -> Result<u64> {
        Ok(self.order.integer(&self.read(Record { start, length: MARKER_BYTES })?))
    }
}

fn unreadable(path: &Path, cause: &std::io::Error) -> Error {
    Error::new(path, format!("cannot read the initial conditions: {cause}; copy or make them again"))
}
