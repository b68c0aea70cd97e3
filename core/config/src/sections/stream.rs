//! The continuous data stream.

use std::path::PathBuf;

use crate::schema::{Condition, key, section};

pub(super) const STREAM: Condition = Condition {
    text: "if a `[stream]` table or `--csds` is given",
    holds: |reader, _| reader.input.switches.contains("--csds") || reader.input.mentions("stream"),
};

section! {
    /// A log with a record of each particle whenever one is due.
    pub struct Stream {
        /// The folder of its files.
        directory: PathBuf = key().default("stream").swift("basename").swift_required(),
        /// A particle is recorded after this many updates at the latest.
        updates_per_record: u32 = key().at_least(1.0).at_most(1e9).default(10).swift("delta_step").swift_required(),
        /// `Velocities`, or scalar datasets of snapshots, whose change calls for a record.
        watch: Vec<String> = key().default(Vec::<String>::new()),
        /// That change, as a fraction of the value in the last record.
        tolerance: f64 = key().positive().default(0.05),
        /// Datasets of snapshots that records carry beside the usual and the watched ones.
        extra_fields: Vec<String> = key().default(Vec::<String>::new()),
    }
}
