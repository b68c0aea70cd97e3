//! Radiative cooling and heating. Three sources of rates, each a [`law::Law`], share one implicit solver.
//!
//! | Model | Rates |
//! |---|---|
//! | `eagle`, `qla-eagle` | the tables of Wiersma, Schaye & Smith (2009) |
//! | `ps2020`, `qla` | the table of Ploeckinger & Schaye (2020) |
//! | `equilibrium` | computed here |

mod equilibrium;
mod evolve;
mod grid;
mod law;
mod models;
mod phases;
mod ploeckinger;
mod reionisation;
mod report;
mod solver;
mod wiersma;
