//! External potentials. Any of them can act together.
//!
//! Throughout, d is the offset from the centre and s = √(d² + ε²) the softened distance.

mod centre;
mod disc_patch;
mod hernquist;
mod isothermal;
mod milky_way;
mod miyamoto_nagai;
mod nfw;
mod planar;
mod point_mass;
