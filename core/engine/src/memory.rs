//! How much memory there is, and how much has been used.

use apus_config::Config;
use apus_ranks::Ranks;

/// What is left of a rank's share for its own particles, after proxies, messages and meshes.
const SHARE_FOR_PARTICLES: f64 = 0.7;
pub const GIBIBYTE: f64 = (1u64 << 30) as f64;

fn read_bytes(file: &str, key: &str) -> Option<f64> {
    let table = std::fs::read_to_string(file).ok()?;
    let kibibytes = table.lines().find_map(|line| line.strip_prefix(key))?.split_whitespace().next()?;
    Some(1024.0 * kibibytes.parse::<f64>().ok()?)
}

/// The memory of this machine in bytes, where the system tells.
pub fn installed() -> Option<f64> {
    read_bytes("/proc/meminfo", "MemTotal:")
}

/// The most that this process has held, in bytes.
pub fn peak() -> Option<f64> {
    read_bytes("/proc/self/status", "VmHWM:")
}

/// The bytes of particles that one rank may own.
pub fn share_of_rank(config: &Config, ranks: &Ranks) -> Option<f64> {
    let given = config.parallel.particle_memory_gib.map(|gibibytes| gibibytes * GIBIBYTE);
    given.or_else(|| Some(SHARE_FOR_PARTICLES * installed()? / ranks.size_on_host() as f64))
}
