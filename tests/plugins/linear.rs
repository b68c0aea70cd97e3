//! A third party's material: P = c₀² (ρ − ρ₀), whatever the energy.

use apus_sdk::materials::Material;
use apus_sdk::prelude::*;

#[derive(Clone, Copy, Parameters)]
struct Linear {
    /// The material ID that it serves.
    #[parameter(default = 500)]
    id: i32,
    /// The density at rest, in kg/m^3.
    #[parameter(above = 0)]
    rest_density: f64,
    /// The sound speed, in m/s.
    #[parameter(above = 0)]
    sound_speed: f64,
}

impl Material for Linear {
    fn state(&self, density: f64, _energy: f64) -> [f64; 2] {
        [self.sound_speed * self.sound_speed * (density - self.rest_density).max(0.0), self.sound_speed]
    }
}

impl Model for Linear {
    const KIND: &str = "eos";
    const NAME: &str = "linear";
    const HELP: &str = "A material whose pressure is linear in its density.";

    fn set_up(self, setup: &mut Setup) -> Result<(), String> {
        setup.material(self.id, "linear", move || Ok(self));
        Ok(())
    }
}
register!(Linear);
