//! REMIX (Sandnes et al. 2025): an evolved density, kernels that reproduce linear fields, and viscosity and diffusion
//! between values that are reconstructed at a pair's midpoint.

mod density;
mod force;
mod gradients;
mod moments;

use apus_sdk::prelude::*;
use apus_sph::join_fields;

use crate::thermal::{self, Settling, Thermal};

#[derive(Parameters)]
struct Remix {
    #[nested]
    settling: Settling,
}

impl Model for Remix {
    const KIND: &str = "hydro";
    const NAME: &str = "remix";
    const HELP: &str = "SPH for several materials that keeps their contacts sharp and lets them mix (Sandnes et al. \
                        2025). It is made for the kernel `wendland-C2` with a `resolution_eta` of 1.487.";
    const FIELDS: &[Field] = join_fields![density::FIELDS, thermal::FIELDS, gradients::FIELDS];

    fn set_up(self, setup: &mut Setup) -> Result<(), String> {
        setup.record_text("Scheme", "REMIX (Sandnes et al. 2025)");
        setup.record_text("Viscosity Model", "Reconstructed to the midpoint, with the Balsara switch");
        setup.record_text("Thermal Conductivity Model", "Diffusion of energy and density within a material");
        setup.record_number("Alpha viscosity", force::ALPHA);
        setup.record_number("Beta viscosity", force::BETA);

        // A table has a pressure at the least positive energy, and none at 0.
        let thermal = Thermal::new(setup, &self.settling, None, f32::MIN_POSITIVE)?;
        density::install(setup);
        thermal.integrate(setup);
        thermal.follow_density(setup, Stage::Density);
        gradients::install(setup);
        force::install(setup);
        Ok(())
    }
}
register!(Remix);

/// ∂_γ of a vector, for each γ.
type Jacobian<L> = [Vector<L>; 3];

/// (x·∇) of a vector.
#[inline(always)]
fn along<L: Lanes>(x: Vector<L>, jacobian: &Jacobian<L>) -> Vector<L> {
    jacobian[2].mul_add(x.z, jacobian[1].mul_add(x.y, jacobian[0] * x.x))
}

#[inline(always)]
fn components<L: Lanes>(vector: Vector<L>) -> [Real<L>; 3] {
    [vector.x, vector.y, vector.z]
}

#[inline(always)]
fn select<L: Lanes>(mask: Mask<L>, yes: Vector<L>, no: Vector<L>) -> Vector<L> {
    Vector::new(mask.select(yes.x, no.x), mask.select(yes.y, no.y), mask.select(yes.z, no.z))
}
