//! Mass in transit between particles.

use std::ops::{Add, AddAssign, Mul};

use crate::elements::{self, HELIUM, HYDROGEN, IRON};

/// A way in which stars return mass. The discriminant is its place in arrays.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Channel {
    /// Supernovae of type Ia.
    TypeIa,
    /// Core-collapse supernovae, and the winds of their progenitors.
    TypeII,
    /// Stars on the asymptotic giant branch.
    Agb,
}

/// An amount of matter. Every member is a mass, so amounts add and scale.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Matter {
    /// All of it.
    pub mass: f64,
    /// Each of the [`elements`].
    pub elements: [f64; elements::COUNT],
    /// All metals, followed or not.
    pub metals: f64,
    /// The iron that supernovae of type Ia made.
    pub iron_from_snia: f64,
    /// What stars have returned, by [`Channel`].
    pub mass_from: [f64; 3],
    /// The metals in that.
    pub metals_from: [f64; 3],
}

impl Matter {
    /// The length of [`Matter::to_array`].
    pub const LENGTH: usize = elements::COUNT + 9;

    /// What one channel releases. Its mass is that of the hydrogen, the helium and the metals.
    pub fn ejected(channel: Channel, elements: [f64; elements::COUNT], metals: f64) -> Self {
        let mass = elements[HYDROGEN] + elements[HELIUM] + metals;
        let iron_from_snia = if channel == Channel::TypeIa { elements[IRON] } else { 0.0 };
        let mut matter = Self { mass, elements, metals, iron_from_snia, ..Self::default() };
        (matter.mass_from[channel as usize], matter.metals_from[channel as usize]) = (mass, metals);
        matter
    }

    /// All members in order, for a field or a message. The first is the mass.
    pub fn to_array(&self) -> [f64; Self::LENGTH] {
        let ([h, he, c, n, o, ne, mg, si, fe], [ia, ii, agb], [z_ia, z_ii, z_agb]) =
            (self.elements, self.mass_from, self.metals_from);
        [
            self.mass,
            h,
            he,
            c,
            n,
            o,
            ne,
            mg,
            si,
            fe,
            self.metals,
            self.iron_from_snia,
            ia,
            ii,
            agb,
            z_ia,
            z_ii,
            z_agb,
        ]
    }

    /// The inverse of [`Matter::to_array`].
    pub fn from_array(array: [f64; Self::LENGTH]) -> Self {
        let [mass, elements @ .., metals, iron_from_snia, ia, ii, agb, z_ia, z_ii, z_agb] = array;
        Self {
            mass,
            elements,
            metals,
            iron_from_snia,
            mass_from: [ia, ii, agb],
            metals_from: [z_ia, z_ii, z_agb],
        }
    }
}

impl Add for Matter {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        let (own, other) = (self.to_array(), other.to_array());
        Self::from_array(std::array::from_fn(|place| own[place] + other[place]))
    }
}

impl AddAssign for Matter {
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl Mul<f64> for Matter {
    type Output = Self;

    fn mul(self, factor: f64) -> Self {
        Self::from_array(self.to_array().map(|mass| mass * factor))
    }
}
