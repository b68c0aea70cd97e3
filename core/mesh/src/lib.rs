//! Periodic meshes: long-range gravity, power spectra and initial displacements.
