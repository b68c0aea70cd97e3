//! What models know of groups: fields in which each baryon keeps the totals of the group that last held it.

use apus_abi::declarations::{Element, Species};
use apus_config::{Config, Fof};
use apus_groups::Group;
use apus_sdk::Field;

use crate::Result;
use crate::output::{Outlook, ticks_of};
use crate::setup::Setup;
use crate::time::Tick;

const MASS: &str = "group_mass";
const SPECIES: &str = "group_species";
const DENSEST_GAS: &str = "group_densest_gas";

fn has_fields(species: Species) -> bool {
    matches!(species, Species::Gas | Species::Sinks | Species::Stars | Species::BlackHoles)
}

/// The fields of a species, if the run updates them.
pub fn fields(species: Species, config: &Config) -> Vec<Field> {
    if !has_fields(species) || config.fof.as_ref().is_none_or(|fof| fof.updates.is_none()) {
        return Vec::new();
    }
    let field = |name, help| Field::new(species, name, help);
    vec![
        field(MASS, "The mass of the particle's group at the last update of groups; 0 in none.")
            .unit("M")
            .output("HostGroupMasses"),
        field(SPECIES, "Bit k is set if that group held a particle of type k.")
            .element(Element::U8)
            .output("HostGroupSpecies"),
        field(DENSEST_GAS, "The ID of that group's densest gas particle, if it held gas.")
            .element(Element::U64)
            .output("HostGroupDensestGasIDs"),
    ]
}

/// When the fields are updated. It has no state, so a restart needs none.
pub struct Updates(Vec<Tick>);

impl Updates {
    pub fn new(setup: &Setup) -> Result<Self> {
        let schedule = setup.config.fof.as_ref().and_then(|fof| fof.updates.as_ref());
        Ok(Self(schedule.map_or(Ok(Vec::new()), |schedule| ticks_of(setup, schedule))?))
    }

    /// Whether a step is the first from one of the times on, given the tick of the step before it.
    pub fn are_due(&self, previous: Option<Tick>, now: Tick) -> bool {
        let passed = self.0.partition_point(|&tick| Some(tick) <= previous);
        self.0.get(passed).is_some_and(|&tick| tick <= now)
    }
}

/// Finds the groups, and tells every baryon of its own. Collective.
pub fn update(outlook: &Outlook<'_>, given: &Fof) -> Result<()> {
    let (_, groups) = super::of_run::find(outlook, given)?;
    let mut membership = groups.membership.as_slice();
    let held = |group: &Group| (0..Species::COUNT).map(|kind| u8::from(group.counts[kind] > 0) << kind).sum();
    for &block in &outlook.space.mine {
        let mut contents = outlook.space.write(block);
        for species in Species::ALL {
            let table = contents.table_mut(species);
            let numbers = membership.split_off(..table.len()).expect("a group for each particle");
            if table.is_empty() || !has_fields(species) {
                continue;
            }
            let [mass, kinds, densest] =
                [MASS, SPECIES, DENSEST_GAS].map(|name| outlook.setup.layout(species).columns(name)[0]);
            for (row, &number) in numbers.iter().enumerate() {
                let group = groups.list.get(number as usize);
                table.get_mut::<f32>(mass)[row] = group.map_or(0.0, |group| group.mass as f32);
                table.get_mut::<u8>(kinds)[row] = group.map_or(0, held);
                table.get_mut::<u64>(densest)[row] = group.and_then(|group| group.densest).unwrap_or(0);
            }
        }
    }
    Ok(())
}
