//! The expanding background and its time integrals.
