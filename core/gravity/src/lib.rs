//! The fast multipole method.
