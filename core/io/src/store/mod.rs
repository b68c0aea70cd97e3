//! HDF5 in this crate's terms: byte transfers, metadata trees, streamed columns and atomic files.

mod column;
mod output;
pub(crate) mod raw;
pub(crate) mod tree;

pub(crate) use column::ColumnLayout;
pub use output::FieldId;
pub(crate) use output::OutputFile;

use apus_abi::declarations::Species;

/// The group that holds the particles of a species.
pub(crate) fn group_name(species: Species) -> String {
    format!("PartType{}", species.index())
}
