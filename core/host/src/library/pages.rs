//! Giving back the memory that describing libraries made resident.

use std::path::{Path, PathBuf};

use rustix::mm::{Advice, madvise};

use super::Library;

/// Drops this process's hold on the clean, read-only pages of libraries. A run uses few of those on the
/// path, each of which costs about 0.7 MB; a page that is needed after all comes back from its file.
pub(crate) fn release_pages<'a>(libraries: impl Iterator<Item = &'a Library>) {
    let files: Vec<_> = libraries.filter_map(|library| library.file().ok()).collect();
    let listing = std::fs::read_to_string("/proc/self/smaps").unwrap_or_default();
    for (start, end) in clean_ranges(&listing, &files) {
        // SAFETY: libraries stay mapped, and these pages cannot be written and equal those of the file, so
        // every byte reads as before. A failure only leaves them resident.
        let _ = unsafe { madvise(start as *mut _, end - start, Advice::LinuxDontNeed) };
    }
}

/// The read-only mappings of these files that have no private copy of a page, in memory or in swap.
/// Relocated constants and a debugger's breakpoints are such copies.
fn clean_ranges(listing: &str, files: &[PathBuf]) -> Vec<(usize, usize)> {
    let (mut clean, mut candidate) = (Vec::new(), None);
    for line in listing.lines() {
        let mut words = line.split_whitespace();
        let (first, second) = (words.next().unwrap_or_default(), words.next().unwrap_or_default());
        match first {
            "Anonymous:" if second != "0" => candidate = None,
            // The later of the two in a mapping's entry.
            "Swap:" => clean.extend(candidate.take().filter(|_| second == "0")),
            _ if first.ends_with(':') => {}
            _ => {
                let is_named =
                    line.find('/').is_some_and(|at| files.iter().any(|file| file == Path::new(&line[at..])));
                let address = |text| usize::from_str_radix(text, 16).ok();
                let range = first.split_once('-').and_then(|(start, end)| address(start).zip(address(end)));
                candidate = range.filter(|_| is_named && second.starts_with("r-"));
            }
        }
    }
    clean
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_untouched_read_only_pages_of_the_named_files_are_given_back() {
        let entry = |range: &str, access: &str, file: &str, anonymous: u32, swap: u32| {
            format!(
                "{range} {access} 00000000 fe:00 77    {file}\nRss:  8 kB\nAnonymous:  {anonymous} kB\n\
                 Swap:  {swap} kB\nVmFlags: rd mr\n"
            )
        };
        let ours = "/my models/libone.so";
        let listing = [
            entry("1000-2000", "r--p", ours, 0, 0),
            entry("2000-a000", "r-xp", ours, 0, 0),
            entry("a000-b000", "r--p", ours, 4, 0),
            entry("b000-c000", "r--p", ours, 0, 4),
            entry("c000-d000", "rw-p", ours, 0, 0),
            entry("d000-e000", "r-xp", "/my models/libtwo.so", 0, 0),
            entry("e000-f000", "r--p", "", 0, 0),
        ];
        assert_eq!(clean_ranges(&listing.concat(), &[ours.into()]), [(0x1000, 0x2000), (0x2000, 0xa000)]);
    }
}
