//! Sets whose contents follow from a step number.
#![allow(dead_code)]

use std::fs;
use std::path::{Path, PathBuf};

use apus_checkpoint::{Reader, Result, Store, Written};
use apus_ranks::Ranks;
use proptest::test_runner::{Config, RngSeed};
use rayon::prelude::*;
use serde_json::json;

pub const PIECES: u64 = 24;

pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

/// Every fifth piece is empty.
pub fn piece(step: u64, number: u64) -> Vec<u8> {
    let byte =
        |at: u64| ((at + (number << 20) + (step << 40)).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 56) as u8;
    (0..number % 5 * (1000 + number)).map(byte).collect()
}

/// The last of three or more ranks writes no piece.
pub fn write(store: &mut Store, ranks: &Ranks, step: u64) -> Result<Written> {
    let (rank, writers) = (ranks.rank() as u64, (ranks.size() as u64 - 1).max(2).min(ranks.size() as u64));
    let writer = store.begin(ranks)?;
    let own = (0..PIECES).into_par_iter().filter(|number| number % writers == rank);
    own.for_each(|number| writer.put(number, &piece(step, number)));
    writer.finish(ranks, &json!({ "step": step, "name": "two\nlines", "time": 0.1 + 0.2 }))
}

/// The step of a set, all of whose contents must be right.
pub fn step_of(reader: &Reader) -> u64 {
    let step = reader.description()["step"].as_u64().unwrap();
    assert_eq!(reader.description(), &json!({ "step": step, "name": "two\nlines", "time": 0.1 + 0.2 }));
    assert!(reader.pieces().eq((0..PIECES).map(|number| (number, piece(step, number).len() as u64))));
    (0..PIECES)
        .into_par_iter()
        .for_each(|number| assert_eq!(reader.read(number).unwrap(), piece(step, number)));
    step
}

pub fn entries(folder: &Path) -> Vec<PathBuf> {
    let mut paths: Vec<_> = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect();
    paths.sort();
    paths
}

pub fn edit(path: &Path, change: impl FnOnce(&mut Vec<u8>)) {
    let mut bytes = fs::read(path).unwrap();
    change(&mut bytes);
    fs::write(path, bytes).unwrap();
}

#[track_caller]
pub fn assert_refused<T>(result: Result<T>, words: &[&str]) {
    let Err(error) = result else { panic!("accepted, but should have failed with {words:?}") };
    assert!(words.iter().all(|word| error.to_string().contains(word)), "`{error}` lacks one of {words:?}");
}
