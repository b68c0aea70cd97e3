//! The ideal gas law.
