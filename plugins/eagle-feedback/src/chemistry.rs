//! What feedback sees of the run's chemistry, which may follow the nine elements, only a metallicity, or nothing.

use apus_galaxies::{Composition, Matter, Smoothed, elements};
use apus_sdk::{Portable, View};

pub trait Chemistry: Send + Sync + 'static {
    /// What sets a star's yields.
    type Star: View<Portable>;
    /// A particle's own metals.
    type Metals: View<Portable>;
    /// What ejecta change.
    type Gas: View<Portable>;

    fn born_with(star: &Self::Star, primordial_hydrogen: f32) -> Smoothed;
    fn metallicity(particle: &Self::Metals) -> f32;
    /// Adds matter to gas that had this mass.
    fn mix_in(_gas: &mut Self::Gas, _mass: f64, _added: &Matter) {}
}

fn scaled_solar(primordial_hydrogen: f32, smoothed_metallicity: f32) -> Smoothed {
    let smoothed_element_fractions = elements::scaled_solar(primordial_hydrogen, smoothed_metallicity);
    Smoothed { smoothed_element_fractions, smoothed_metallicity }
}

pub struct Elements;

#[derive(View)]
pub struct OwnMetals {
    metallicity: f32,
}

impl Chemistry for Elements {
    type Star = Smoothed;
    type Metals = OwnMetals;
    type Gas = Composition;

    fn born_with(star: &Smoothed, _: f32) -> Smoothed {
        *star
    }

    fn metallicity(particle: &OwnMetals) -> f32 {
        particle.metallicity
    }

    fn mix_in(gas: &mut Composition, mass: f64, added: &Matter) {
        gas.mix_in(mass, added);
    }
}

/// Another model's chemistry, which is read and left as it is.
#[derive(View)]
pub struct Foreign {
    smoothed_metallicity: f32,
}

impl Chemistry for Foreign {
    type Star = Self;
    type Metals = Self;
    type Gas = ();

    fn born_with(star: &Self, primordial_hydrogen: f32) -> Smoothed {
        scaled_solar(primordial_hydrogen, star.smoothed_metallicity)
    }

    fn metallicity(particle: &Self) -> f32 {
        particle.smoothed_metallicity
    }
}

pub struct MetalFree;

impl Chemistry for MetalFree {
    type Star = ();
    type Metals = ();
    type Gas = ();

    fn born_with((): &(), primordial_hydrogen: f32) -> Smoothed {
        scaled_solar(primordial_hydrogen, 0.0)
    }

    fn metallicity((): &()) -> f32 {
        0.0
    }
}
