//! The ability to find haloes: its table, and what crosses with it.
#![allow(unsafe_code, reason = "bytemuck's derive emits unsafe impls")]

use abi_stable::std_types::{RResult, RSlice, RStr, RString, RVec};
use bytemuck::{Pod, Zeroable};
use serde::{Deserialize, Serialize};

use crate::calls::Handle;
use crate::declarations::Species;

/// The functions of a model whose plan has a [`FinderInfo`]. A library may lack the table.
#[repr(C)]
pub struct HaloFinders {
    /// How far around a group of that mass the finder looks; comoving.
    pub reach: unsafe extern "C" fn(model: Handle, scene: &Scene, mass: f64) -> RResult<f64, RString>,
    /// The haloes of one group.
    pub search_group: unsafe extern "C" fn(
        model: Handle,
        scene: &Scene,
        members: RSlice<'_, Particle>,
        surroundings: RSlice<'_, Particle>,
    ) -> RResult<RVec<Found>, RString>,
    /// Searches all particles, writes catalogues whose names begin with `stem`, and gives each particle's
    /// halo, or 0.
    pub search_volume: unsafe extern "C" fn(
        model: Handle,
        scene: &Scene,
        stem: RStr<'_>,
        particles: RSlice<'_, Particle>,
    ) -> RResult<RVec<i64>, RString>,
}

impl HaloFinders {
    /// The name and version under which [`Root::ability`](crate::calls::Root) finds this table.
    pub const ABILITY: (&'static str, u32) = ("halo-finders", 1);
}

/// How a model finds haloes.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum FinderInfo {
    /// One friends-of-friends group at a time, with these columns for the runtime's catalogue.
    Groups(Vec<Property>),
    /// In all particles at once, with catalogues of its own.
    Volume,
}

/// A column of the halo catalogue.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Property {
    /// The name of its dataset.
    pub name: String,
    /// Its dimensions, as [`Dimensions::parse`](crate::Dimensions::parse) reads them. Values are physical.
    pub unit: String,
    /// A sentence for users.
    pub help: String,
}

impl Property {
    /// A column, such as `Property::new("Vmax", "L t^-1", "The largest circular speed.")`.
    pub fn new(name: impl Into<String>, unit: &str, help: impl Into<String>) -> Self {
        Self { name: name.into(), unit: unit.into(), help: help.into() }
    }
}

/// A particle, as a halo finder sees it.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable)]
pub struct Particle {
    /// Its ID.
    pub id: u64,
    /// Its comoving position.
    pub position: [f64; 3],
    /// Its peculiar velocity.
    pub velocity: [f32; 3],
    /// Its mass.
    pub mass: f32,
    /// Its physical thermal energy per mass; 0 unless it is gas.
    pub internal_energy: f32,
    /// The [`Species::index`] of its kind.
    pub part_type: u32,
}

impl Particle {
    /// Whether it is of that species.
    pub fn is(&self, species: Species) -> bool {
        self.part_type as usize == species.index()
    }
}

/// The universe at the instant of a search, in internal units. Without cosmology a = h = 1, and the rates,
/// densities and Ωs are 0. It is only passed by reference, so later hosts may append to it.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default)]
pub struct Scene {
    /// The number of this output.
    pub number: u32,
    /// The threads of this rank.
    pub threads: u32,
    /// a.
    pub scale_factor: f64,
    /// ȧ/a.
    pub hubble_rate: f64,
    /// Newton's constant.
    pub gravitational_constant: f64,
    /// The physical critical density, 3H²/8πG.
    pub critical_density: f64,
    /// The physical mean density of dark matter and baryons.
    pub mean_density: f64,
    /// The physical Plummer softening of the dark matter.
    pub softening: f64,
    /// The comoving linking length of the groups.
    pub linking_length: f64,
    /// The comoving mean distance between dark-matter particles; 0 if there is no such thing.
    pub mean_spacing: f64,
    /// The comoving length of each periodic axis, and 0 for the others.
    pub period: [f64; 3],
    /// H₀ over 100 km/s/Mpc.
    pub h: f64,
    /// Ω of cold dark matter today.
    pub omega_cdm: f64,
    /// Ω of baryons today.
    pub omega_baryon: f64,
    /// Ω of dark energy today.
    pub omega_lambda: f64,
    /// Ω of radiation today.
    pub omega_radiation: f64,
    /// Ω of massive neutrinos today.
    pub omega_neutrino: f64,
    /// Ω of curvature today.
    pub omega_curvature: f64,
    /// The dark energy's present ratio of pressure to density.
    pub w: f64,
}

/// A halo of a group.
#[repr(C)]
pub struct Found {
    /// The place of the earlier halo that it lies in; negative for none.
    pub parent: i64,
    /// Places among the group's members, the most bound first.
    pub bound: RVec<u32>,
    /// Those of the members that go with it and are not bound.
    pub unbound: RVec<u32>,
    /// A value for each [`Property`].
    pub properties: RVec<f64>,
}
