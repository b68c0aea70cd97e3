//! All that the author of an Apus model needs.
//!
//! A plugin is a crate of type `["cdylib", "rlib"]` that implements [`Model`] and calls [`register!`].
//! The model declares its [`Parameters`] and [`Field`]s once, and hands [`Setup`] its pieces:
//!
//! | Piece | Is a function of |
//! |---|---|
//! | [`Hook`] | several particles at once, one per lane |
//! | [`ParticleHook`] | one particle, in plain Rust, with fields of any type |
//! | [`PairLoop`] | a particle and each of its neighbours, in lanes |
//! | [`Survey`] | a star or black hole and all its neighbours, to which it may send letters |
//! | [`Receiver`] | a particle and the letters sent to it |
//! | [`Birth`] | a particle that may make, or turn into, others |
//! | [`Potential`] | a position; the SDK makes the hooks of an external potential from it |
//! | [`Function`], [`ScalarFunction`] | a few numbers; other models call it as a named [`Service`] |
//! | [`materials::Material`] | density and energy, for the particles of one material ID |
//! | [`halos::HaloFinder`] | a friends-of-friends group and the particles around it |
//! | [`Stepper`] | the time alone; it keeps a [`State`] of the whole model |
//!
//! The SDK owns the loops over particles and compiles them into the plugin, once per instruction set.
//! Mark every function that is generic over [`Lanes`] with `#[inline(always)]`, or it will be slow.
//! The [`mod@bench`] runs models in their own tests.
//!
//! ```
//! use apus_sdk::prelude::*;
//!
//! #[derive(Parameters)]
//! struct Thermometer {
//!     /// The energy per mass that counts as hot.
//!     #[parameter(default = 1.0, unit = "L^2 t^-2", min = 0)]
//!     threshold: f32,
//! }
//!
//! impl Model for Thermometer {
//!     const KIND: &str = "tracer";
//!     const NAME: &str = "thermometer";
//!     const HELP: &str = "Counts the steps that each gas particle has ended hot.";
//!     const FIELDS: &[Field] = &[Field::gas("hot_steps", "Steps ended hot.").output("HotSteps")];
//!
//!     fn set_up(self, setup: &mut Setup) -> Result<(), String> {
//!         setup.hook(Species::Gas, Stage::Synchronise, self);
//!         Ok(())
//!     }
//! }
//! register!(Thermometer);
//!
//! #[derive(View)]
//! struct Counted<L: Lanes> {
//!     internal_energy: Real<L>,
//!     #[update]
//!     hot_steps: Real<L>,
//! }
//!
//! impl Hook for Thermometer {
//!     type Fields<L: Lanes> = Counted<L>;
//!
//!     #[inline(always)]
//!     fn apply<L: Lanes>(&self, _now: &Now, gas: &mut Counted<L>) {
//!         gas.hot_steps += gas.internal_energy.gt(self.threshold).select(1.0, 0.0);
//!     }
//! }
//! ```

// The derive macros name this crate as its users do.
extern crate self as apus_sdk;

pub mod bench;
mod birth;
mod columns;
mod conversation;
mod export;
mod field;
mod guard;
pub mod halos;
mod hook;
mod kernel;
mod log;
pub mod materials;
mod message;
mod model;
mod now;
mod pair_loop;
mod parameters;
mod potential;
pub mod random;
mod run;
mod runtime_fields;
mod service;
pub mod services;
mod setup;
mod state;
mod switchboard;
pub mod tables;
mod view;

pub use apus_abi::declarations::{Element, Species};
pub use apus_abi::plan::{Reach, Stage};
pub use apus_abi::populations::Over;
pub use apus_lanes::{Lanes, Mask, Portable, Real, Vector};
pub use apus_macros::{Message, Parameters, Sums, View};
pub use birth::{Birth, Offspring};
pub use conversation::{Conversation, Letter, Neighbour, Post, Receiver, Survey};
pub use field::Field;
pub use guard::refuse;
pub use hook::{Hook, ParticleHook};
pub use kernel::{Kernel, KernelSample};
pub use log::Log;
pub use message::{Address, Message};
pub use model::Model;
pub use now::Now;
pub use pair_loop::{Pair, PairLoop, Sums};
pub use parameters::Parameters;
pub use potential::{Orbit, Potential};
pub use run::Run;
pub use service::{Function, Link, ScalarFunction, Service};
pub use setup::Setup;
pub use state::{State, Stepper};
pub use view::View;

/// The names that nearly every model uses.
pub mod prelude {
    pub use crate::{
        Address, Birth, Element, Field, Function, Hook, Kernel, Lanes, Letter, Link, Mask, Message, Model,
        Neighbour, Now, Offspring, Orbit, Over, Pair, PairLoop, Parameters, ParticleHook, Post, Potential,
        Reach, Real, Receiver, Run, ScalarFunction, Service, Setup, Species, Stage, State, Stepper, Sums,
        Survey, Vector, View, register, services,
    };
}

/// For the SDK's macros and for the host. It may change in any release.
#[doc(hidden)]
pub mod derived {
    pub use apus_abi::declarations::ParameterInfo;
    pub use apus_abi::plan::{Access, FieldUse};
    pub use inventory::submit;
    pub use serde_json::json;

    pub use crate::columns::Cursor;
    pub use crate::export::{SDK_DIGEST, find_ability};
    pub use crate::model::Registration;
    pub use crate::parameters::{Values, add_swift_key, in_swift_section, parameter_info, parameter_value};
    pub use crate::runtime_fields::{RuntimeField, runtime_fields};
    pub use crate::switchboard::{Offer, join_claims};
    pub use crate::view::{Reader, Value, field_use, load_member, store_member};
}
