//! What happens to a state beyond the edge of a table.

use apus_sdk::refuse;

/// In m/s.
const SPEED_OF_LIGHT: f64 = 299_792_458.0;

#[derive(Clone)]
pub struct Edge {
    /// The material, for messages.
    pub label: String,
    /// Whether every state beyond the table stops the run.
    pub stops: bool,
}

impl Edge {
    /// Judges the pressure and the sound speed that extrapolation has given. `ranges` are those of the density,
    /// and of the energy near that density.
    #[cold]
    pub fn check(
        &self,
        [density, energy]: [f64; 2],
        [pressure, sound_speed]: [f64; 2],
        ranges: [[f64; 2]; 2],
    ) {
        let is_physical =
            sound_speed < SPEED_OF_LIGHT && pressure < density * SPEED_OF_LIGHT * SPEED_OF_LIGHT;
        if is_physical && !self.stops {
            return;
        }
        let [[thinnest, densest], [coldest, hottest]] = ranges;
        let outcome = match is_physical {
            true => "turn `models.planetary.stop_off_table` off to extrapolate".into(),
            false => format!(
                "extrapolation gives a pressure of {pressure:.3e} Pa and a sound speed of {sound_speed:.3e} m/s, so \
                 check the units of the initial conditions, or lower `hydro.courant_factor` (SPH:CFL_condition)"
            ),
        };
        refuse(format!(
            "{} is off its table at {density:.4e} kg/m^3 and {energy:.4e} J/kg: that covers {thinnest:.3e} to \
             {densest:.3e} kg/m^3, and there {coldest:.3e} to {hottest:.3e} J/kg; {outcome}",
            self.label
        ));
    }
}
