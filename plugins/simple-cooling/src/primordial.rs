//! Temperatures for the snapshots of a run with no cooling.

use apus_sdk::prelude::*;

use crate::TEMPERATURE;
use crate::hydrogen::Hydrogen;

#[derive(Parameters)]
struct Primordial {
    #[nested]
    hydrogen: Hydrogen,
}

impl Model for Primordial {
    const KIND: &str = "thermometer";
    const NAME: &str = "primordial";
    const HELP: &str = "Writes the `Temperatures` of primordial gas that is neutral or fully ionised, unless \
                        another model writes its own. It needs the ideal gas law.";

    fn set_up(self, setup: &mut Setup) -> Result<(), String> {
        if !setup.run().has_field(Species::Gas, "internal_energy")
            || setup.run().has_field(Species::Gas, "temperature")
        {
            return Ok(());
        }
        setup.field(TEMPERATURE);
        self.hydrogen.report_temperatures(setup)
    }
}
register!(Primordial);
