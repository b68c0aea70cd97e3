//! Making and inspecting HDF5 files without the crate under test.

use std::path::{Path, PathBuf};

use hdf5::types::{FixedAscii, FixedUnicode};
use hdf5::{File, H5Type, Location};
use proptest::test_runner::{Config, RngSeed};
use tempfile::TempDir;

/// A folder that lasts as long as the first value, and a path in it.
pub fn scratch(name: &str) -> (TempDir, PathBuf) {
    let folder = TempDir::new().unwrap();
    let path = folder.path().join(name);
    (folder, path)
}

pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

pub fn set<T: H5Type>(owner: &Location, name: &str, values: &[T]) {
    let _ = owner.delete_attr(name);
    owner.new_attr::<T>().shape(values.len()).create(name).unwrap().write_raw(values).unwrap();
}

pub fn set_header<T: H5Type>(file: &File, name: &str, values: &[T]) {
    set(&file.group("Header").unwrap(), name, values);
}

pub fn put<T: H5Type>(file: &File, name: &str, shape: &[usize], values: &[T]) {
    let _ = file.unlink(name);
    file.new_dataset::<T>().shape(shape).create(name).unwrap().write_raw(values).unwrap();
}

/// The least that is a valid file: counts, and coordinates that run 0, 1, 2, ...
pub fn bare_ics(path: &Path, counts: &[u32]) -> File {
    let file = File::create(path).unwrap();
    set(&file.create_group("Header").unwrap(), "NumPart_Total", counts);
    for (kind, &count) in counts.iter().enumerate().filter(|(_, count)| **count > 0) {
        let values: Vec<f64> = (0..3 * count).map(f64::from).collect();
        put(&file, &format!("PartType{kind}/Coordinates"), &[count as usize, 3], &values);
    }
    file
}

fn attribute(file: &File, owner: &str, name: &str) -> hdf5::Attribute {
    match file.group(owner) {
        Ok(group) => group.attr(name).unwrap(),
        Err(_) => file.dataset(owner).unwrap().attr(name).unwrap(),
    }
}

/// Also demands one axis, which swiftsimio needs even of a single number.
pub fn numbers(file: &File, owner: &str, name: &str) -> Vec<f64> {
    attribute(file, owner, name).read_1d().unwrap().to_vec()
}

/// Reads strings of fixed length only.
pub fn texts(file: &File, owner: &str, name: &str) -> Vec<String> {
    let attribute = attribute(file, owner, name);
    match attribute.read_raw::<FixedAscii<256>>() {
        Ok(texts) => texts.iter().map(|text| text.to_string()).collect(),
        Err(_) => attribute.read_raw::<FixedUnicode<256>>().unwrap().iter().map(|t| t.to_string()).collect(),
    }
}

pub fn values<T: H5Type>(file: &File, dataset: &str) -> Vec<T> {
    file.dataset(dataset).unwrap().read_raw().unwrap()
}

#[track_caller]
pub fn assert_close(found: f64, wanted: f64) {
    assert!((found - wanted).abs() <= 1e-12 * wanted.abs(), "{found:e} is not {wanted:e}");
}

#[track_caller]
pub fn assert_refused<T>(result: apus_io::Result<T>, words: &[&str]) {
    let Err(error) = result else { panic!("accepted, but should have failed with {words:?}") };
    let message = error.to_string();
    assert!(words.iter().all(|word| message.contains(word)), "`{message}` lacks one of {words:?}");
    // The random name of a temporary folder may hold any letters.
    let names_a_call = message.split_whitespace().any(|word| word.contains("H5") && !word.contains(".tmp"));
    assert!(!message.contains('\n') && !names_a_call, "`{message}` shows HDF5's error stack");
}
