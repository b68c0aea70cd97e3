//! Initial conditions in Gadget's HDF5 and binary formats.

mod binary;
mod dataset;
mod files;
mod header;
mod piece;
mod reader;
mod writer;

pub use header::IcHeader;
pub use reader::InitialConditions;
pub use writer::IcWriter;

const COORDINATES: &str = "Coordinates";
const MASSES: &str = "Masses";
