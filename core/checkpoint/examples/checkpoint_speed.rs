//! Times a set of 1 GB beside a plain copy, in the folder given or a temporary one.

use std::fs::{self, File};
use std::time::Instant;

use apus_checkpoint::Store;
use apus_ranks::Ranks;
use rayon::prelude::*;

const PIECES: u64 = 5000;
const PIECE_BYTES: u64 = 200_000;

fn timed<T>(name: &str, action: impl FnOnce() -> T) -> T {
    let start = Instant::now();
    let result = action();
    println!("{name:24}{:6.2} GB/s", (PIECES * PIECE_BYTES) as f64 / 1e9 / start.elapsed().as_secs_f64());
    result
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let folder =
        tempfile::tempdir_in(std::env::args_os().nth(1).map_or_else(std::env::temp_dir, Into::into))?;
    let (ranks, mut store) = (Ranks::alone(), Store::new(folder.path(), "speed", true));
    let piece: Vec<u8> = (0..PIECE_BYTES).map(|at| (at * at % 251) as u8).collect();
    let set = timed("write and sync", || {
        let writer = store.begin(&ranks)?;
        (0..PIECES).into_par_iter().for_each(|number| writer.put(number, &piece));
        writer.finish(&ranks, &0.into())
    })?;
    timed("check and read", || {
        let reader = store.open(&ranks)?;
        (0..PIECES).into_par_iter().try_for_each(|number| reader.read(number).map(drop))
    })?;
    let copy = folder.path().join("copy");
    timed("plain copy and sync", || {
        timed("plain copy, cached", || fs::copy(set.path.join("data.0"), &copy))?;
        File::open(&copy)?.sync_all()
    })?;
    Ok(())
}
