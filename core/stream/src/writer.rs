//! Appending to a log, and cutting logs back to a checkpoint.

use std::fs::{self, File};
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use bytemuck::{bytes_of, cast_slice};
use parking_lot::Mutex;

use crate::format::{
    INDEX_MAGIC, IndexHeader, LOG_MAGIC, LogHeader, OFFSET_BITS, STEP, checksum, index_path, log_path,
};
use crate::{Batch, Error, FORMAT_VERSION, Pointer, Result, reader, unwritable};

const BUFFER_BYTES: usize = 1 << 20;
/// Whole steps reach the operating system at least this often.
const FLUSH_INTERVAL: Duration = Duration::from_secs(1);

struct Log {
    file: BufWriter<File>,
    length: u64,
}

/// One rank's log. Any thread may append to it.
pub struct Writer {
    folder: PathBuf,
    number: usize,
    path: PathBuf,
    log: Mutex<Log>,
    flushed: Instant,
}

impl Writer {
    /// Starts the log of one of several ranks, after `first` logs that hold all steps before the tick `begin`.
    pub fn create(folder: &Path, first: usize, [rank, ranks]: [usize; 2], begin: u64) -> Result<Self> {
        let (number, path) = (first + rank, log_path(folder, first + rank));
        if (first + ranks) >> (u64::BITS - OFFSET_BITS) != 0 {
            return Err(Error(format!("{} cannot hold more logs; go on with fewer ranks", folder.display())));
        }
        let file = BufWriter::with_capacity(BUFFER_BYTES, File::create(&path).map_err(unwritable(&path))?);
        let log = Mutex::new(Log { file, length: 0 });
        let mut writer = Self { folder: folder.into(), number, path, log, flushed: Instant::now() };
        let (version, first, ranks) = (FORMAT_VERSION.into(), first as u64, ranks as u64);
        writer.put(bytes_of(&LogHeader { magic: LOG_MAGIC, version, first, ranks, begin }))?;
        writer.flush()?;
        Ok(writer)
    }

    fn put(&self, bytes: &[u8]) -> Result<Pointer> {
        let log = &mut *self.log.lock();
        let pointer = (self.number as u64) << OFFSET_BITS | log.length;
        log.length += bytes.len() as u64;
        if log.length >> OFFSET_BITS != 0 {
            return Err(Error(format!(
                "{} is full; restart the run, which begins a new log",
                self.path.display()
            )));
        }
        log.file.write_all(bytes).map_err(unwritable(&self.path))?;
        Ok(pointer)
    }

    fn flush(&mut self) -> Result<()> {
        self.flushed = Instant::now();
        self.log.get_mut().file.flush().map_err(unwritable(&self.path))
    }

    /// Appends records, and says where each went.
    pub fn append(&self, batch: &Batch) -> Result<impl Iterator<Item = Pointer> + use<>> {
        let (first, count) = (self.put(&batch.bytes)?, batch.count as u64);
        let width = batch.bytes.len() as u64 / count.max(1);
        Ok((0..count).map(move |record| first + record * width))
    }

    /// Notes that the log holds all that this rank has to say up to a tick.
    pub fn end_step(&mut self, tick: u64) -> Result<()> {
        let mut record = [&[STEP][..], &tick.to_ne_bytes()].concat();
        record.extend(checksum(&record));
        self.put(&record)?;
        if self.flushed.elapsed() > FLUSH_INTERVAL { self.flush() } else { Ok(()) }
    }

    /// Puts the log on the disk, with an index of each particle's ID and latest record. Returns its length.
    pub fn sync(&mut self, mut latest: Vec<[u64; 2]>) -> Result<u64> {
        self.flush()?;
        let Log { file, length } = self.log.get_mut();
        file.get_ref().sync_all().map_err(unwritable(&self.path))?;
        latest.sort_unstable();
        let header = IndexHeader { magic: INDEX_MAGIC, version: FORMAT_VERSION.into(), covered: *length };
        let path = index_path(&self.folder, self.number);
        let staged = path.with_extension("partial");
        let write = || {
            let mut file = File::create(&staged)?;
            file.write_all(bytes_of(&header))?;
            file.write_all(cast_slice(&latest))?;
            file.sync_all()?;
            fs::rename(&staged, &path)
        };
        write().map_err(unwritable(&path))?;
        Ok(*length)
    }
}

/// Cuts the first logs of a folder to these lengths, and removes the later ones.
pub fn cut_back(folder: &Path, lengths: &[u64]) -> Result<()> {
    for (number, &length) in lengths.iter().enumerate() {
        let (path, index) = (log_path(folder, number), index_path(folder, number));
        if !fs::metadata(&path).is_ok_and(|found| found.len() >= length) {
            return Err(Error(format!(
                "{} is gone, or shorter than it was at the checkpoint; put it back, or start a new run",
                path.display()
            )));
        }
        if reader::open_index(&index, length).is_none() && index.exists() {
            fs::remove_file(&index).map_err(unwritable(&index))?;
        }
        File::options()
            .write(true)
            .open(&path)
            .and_then(|file| file.set_len(length))
            .map_err(unwritable(&path))?;
    }
    for path in fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path()) {
        let number = path.file_stem().and_then(|stem| stem.to_str()?.parse::<usize>().ok());
        let is_ours = |number| path == log_path(folder, number) || path == index_path(folder, number);
        if number.is_some_and(|number| number >= lengths.len() && is_ours(number)) {
            fs::remove_file(&path).map_err(unwritable(&path))?;
        }
    }
    Ok(())
}
