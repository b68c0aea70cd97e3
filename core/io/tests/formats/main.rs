//! Files written and read through the public interface, checked with the `hdf5` crate's own calls.

mod bad_ics;
mod binary_ics;
mod ics;
mod logs;
mod parts;
mod real_ics;
mod snapshots;
mod support;
