//! Initial conditions in; snapshots and text logs out.
