//! The closing table of where the time went.

use std::time::Duration;

use apus_tasks::Profile;

/// Seconds are per thread, so the rows add up to the wall-clock time.
pub fn table(profile: &Profile, wall_clock: Duration) -> String {
    let (threads, total) = (rayon::current_num_threads() as f64, wall_clock.as_secs_f64());
    let row = |label: &str, seconds: f64, calls: &str| {
        format!("{label:<22}{seconds:>10.2}{:>7.1}%{calls:>12}", 100.0 * seconds / total)
    };
    let mut lines =
        vec![format!("{:<22}{:>10}{:>8}{:>12}", "where the time went", "seconds", "share", "calls")];
    lines.extend(
        profile
            .totals()
            .iter()
            .map(|work| row(work.label, work.time.as_secs_f64() / threads, &work.calls.to_string())),
    );
    lines.push(row("waiting and other", (total - profile.busy().as_secs_f64() / threads).max(0.0), ""));
    lines.push(row("total", total, ""));
    lines.iter().map(|line| line.trim_end()).collect::<Vec<_>>().join("\n")
}
