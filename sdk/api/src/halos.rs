//! Halo finders: models of the kind `halo-finder`. `apus plugins new halo-finder NAME` writes a whole one.

pub use apus_abi::halos::{Particle, Property, Scene};

/// Finds the haloes of one friends-of-friends group at a time; the runtime writes the catalogue.
///
/// Groups come in any order, on any rank and thread. Results repeat if they depend on the arguments alone.
pub trait HaloFinder: Send + Sync + 'static {
    /// The columns that it adds to the catalogue.
    fn properties(&self) -> Vec<Property>;

    /// The comoving distance from its members within which it must see all particles around a group.
    fn reach(&self, scene: &Scene, group_mass: f64) -> f64 {
        let _ = (scene, group_mass);
        0.0
    }

    /// The haloes of a group, each after its parent. A member belongs to at most one.
    fn search(&self, scene: &Scene, group: Group<'_>) -> Vec<Halo>;
}

/// Drives a finder that needs all particles at once and writes its own catalogues. One rank calls it.
pub trait VolumeFinder: Send + Sync + 'static {
    /// Writes catalogues whose names begin with `stem`, and gives each particle's halo, or 0. The particles
    /// are in order of type and ID, inside the box if it is periodic.
    fn search(&self, scene: &Scene, stem: &str, particles: &[Particle]) -> Result<Vec<i64>, String>;
}

/// A group. Both lists are in order of type and ID, and hold the periodic images nearest to the group.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Group<'a> {
    /// Its particles.
    pub members: &'a [Particle],
    /// All others within [`HaloFinder::reach`] of the box around the members, but for neutrinos.
    pub surroundings: &'a [Particle],
}

impl<'a> Group<'a> {
    /// A group, as a finder's own tests need it.
    pub fn new(members: &'a [Particle], surroundings: &'a [Particle]) -> Self {
        Self { members, surroundings }
    }
}

/// A halo or a subhalo.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Halo {
    /// The place of the earlier halo that it lies in.
    pub parent: Option<usize>,
    /// Places in [`Group::members`], the most bound first; at least one.
    pub bound: Vec<u32>,
    /// Those of the members that go with it and are not bound.
    pub unbound: Vec<u32>,
    /// A value for each of [`HaloFinder::properties`], in physical internal units.
    pub properties: Vec<f64>,
}

/// The finder of a model, with its type erased.
pub(crate) enum AnyFinder {
    Groups(Box<dyn HaloFinder>),
    Volume(Box<dyn VolumeFinder>),
}
