//! Run files, in Apus's TOML or SWIFT's dialect, as one typed configuration.
