//! The user's command after each snapshot.

use std::path::Path;
use std::process::{Command, Stdio};

use crate::Observer;

/// Runs shell text with further arguments, which the shell never parses. A failure does not end the run.
pub fn run(command: &str, arguments: [&str; 2], snapshot: &Path, observer: &mut dyn Observer) {
    let script = format!("{} \"$@\"", command.trim_end());
    let mut shell = Command::new("sh");
    shell.args(["-c", &script, "sh"]).args(arguments).env("APUS_SNAPSHOT", snapshot).stdin(Stdio::null());
    let failure = match shell.status() {
        Ok(status) if status.success() => return,
        Ok(status) => format!("ended with {status}"),
        Err(error) => format!("could not start: {error}"),
    };
    observer.warn(&format!("the command after {} {failure}; run it by hand", snapshot.display()));
}
