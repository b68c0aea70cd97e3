//! HDF5 in this crate's terms: byte transfers, metadata trees, streamed columns and atomic files.

mod chunk;
mod column;
mod mapping;
mod output;
mod precision;
pub(crate) mod raw;
mod staged;
pub(crate) mod tree;
mod writeback;

pub(crate) use column::ColumnLayout;
pub(crate) use mapping::Source;
pub use output::FieldId;
pub(crate) use output::OutputFile;
pub use precision::Precision;
pub(crate) use staged::{STAGED_SUFFIX, Staged, folder_of, sync_folder_of};

use apus_abi::declarations::Species;

/// The group that holds the particles of a species.
pub(crate) fn group_name(species: Species) -> String {
    format!("PartType{}", species.index())
}
