//! How much memory there is, and how much has been used.

use std::path::Path;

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

/// The memory of this machine in bytes, where the system tells; or less, if a container or a batch system says so.
pub fn installed() -> Option<f64> {
    let groups = std::fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
    let total = read_bytes("/proc/meminfo", "MemTotal:")?;
    Some(total.min(group_limit(&groups, Path::new("/sys/fs/cgroup"))))
}

/// The least limit on the process's control group and those above it, in version 1 or 2 of their interface.
fn group_limit(groups: &str, root: &Path) -> f64 {
    let files = groups.lines().filter_map(|line| match line.split_once(':')?.1.split_once(":/")? {
        ("", group) => Some((root.to_owned(), group, "memory.max")),
        ("memory", group) => Some((root.join("memory"), group, "memory.limit_in_bytes")),
        _ => None,
    });
    let paths = files.flat_map(|(root, group, name)| {
        Path::new(group).ancestors().map(move |ancestor| root.join(ancestor).join(name))
    });
    let limits = paths.filter_map(|path| std::fs::read_to_string(path).ok()?.trim().parse().ok());
    limits.fold(f64::INFINITY, f64::min)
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tightest_group_above_the_process_counts() {
        let root = tempfile::tempdir().unwrap();
        let limits = [
            ("job/step/memory.max", "max"),
            ("job/memory.max", "2000"),
            ("other/memory.max", "5"),
            ("memory/job/memory.limit_in_bytes", "3000"),
        ];
        for (name, limit) in limits {
            let path = root.path().join(name);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, format!("{limit}\n")).unwrap();
        }
        assert_eq!(group_limit("0::/job/step\n", root.path()), 2000.0);
        assert_eq!(group_limit("5:cpu:/other\n4:memory:/job\n", root.path()), 3000.0);
        assert_eq!(group_limit("0::/\n", root.path()), f64::INFINITY);
    }
}
