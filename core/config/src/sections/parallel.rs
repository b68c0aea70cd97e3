//! How a run uses its processes and threads. None of this changes a result.

use std::path::PathBuf;

use crate::schema::{choice, key, section};

choice! {
    /// What is evened out among the ranks.
    pub enum Decomposition {
        /// The measured cost of the tasks.
        Work = "work",
        /// The particles' bytes.
        Data = "data",
        /// The volume, by a regular grid.
        Grid = "grid",
    }
}

section! {
    /// How a run uses its processes and threads, and the records of that.
    pub struct Parallel {
        /// What is evened out among MPI ranks.
        decomposition: Decomposition = key().default("work"),
        /// The GiB of particles that one rank may own; 70% of its share of the machine if not given.
        particle_memory_gib: Option<f64> = key().positive(),
        /// Pin each thread to a core; `--pin` does too.
        pin_threads: bool = key().default(false),
        /// Write every task's start and length to this file, in Chrome's trace format.
        timeline_file: Option<PathBuf> = key(),
        /// Write which kinds of task wait for which to this file, for Graphviz.
        task_graph_file: Option<PathBuf> = key(),
    }
}
