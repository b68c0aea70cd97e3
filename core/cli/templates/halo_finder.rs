//! A halo finder. Try it with `apus halos SNAPSHOT --plugin-path target/release --finder NAME`.

use apus_sdk::halos::{Group, Halo, HaloFinder, Property, Scene};
use apus_sdk::prelude::*;

#[derive(Parameters)]
struct WholeGroups {
    /// The least mass of a halo.
    #[parameter(default = 0.0, unit = "M")]
    least_mass: f64,
}

impl Model for WholeGroups {
    const KIND: &str = "halo-finder";
    const NAME: &str = "my-model";
    const HELP: &str = "Calls each heavy group a halo.";

    fn set_up(self, setup: &mut Setup) -> Result<(), String> {
        setup.halo_finder(self);
        Ok(())
    }
}
register!(WholeGroups);

impl HaloFinder for WholeGroups {
    fn properties(&self) -> Vec<Property> {
        vec![Property::new("Mass_tot", "M", "The mass of the group.")]
    }

    fn search(&self, _: &Scene, group: Group<'_>) -> Vec<Halo> {
        let mass: f64 = group.members.iter().map(|particle| f64::from(particle.mass)).sum();
        let bound = (0..group.members.len() as u32).collect();
        let halo = Halo { bound, properties: vec![mass], ..Halo::default() };
        if mass >= self.least_mass { vec![halo] } else { Vec::new() }
    }
}

#[cfg(test)]
mod tests {
    use apus_sdk::halos::Particle;

    use super::*;

    #[test]
    fn only_heavy_groups_are_haloes() {
        let members = [Particle { mass: 2.0, ..Particle::default() }; 3];
        let search =
            |least_mass| WholeGroups { least_mass }.search(&Scene::default(), Group::new(&members, &[]));
        assert_eq!(search(5.0)[0].properties, [6.0]);
        assert!(search(7.0).is_empty());
    }
}
