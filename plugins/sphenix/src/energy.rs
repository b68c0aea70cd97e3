//! The thermal energy in time: a kicked copy that is integrated, and a predicted one that neighbours see.

use apus_sdk::prelude::*;

/// What follows from the density and the energy.
#[derive(View)]
pub struct State<L: Lanes> {
    #[write]
    pressure: Real<L>,
    #[write]
    sound_speed: Real<L>,
    #[update]
    signal_speed: Real<L>,
}

impl<L: Lanes> State<L> {
    #[inline(always)]
    fn refresh(&mut self, now: &Now, law: &Link<2, 2>, density: Real<L>, energy: Real<L>) {
        [self.pressure, self.sound_speed] = law.call(now, [density, energy]);
        self.signal_speed = self.signal_speed.max(2.0 * self.sound_speed);
    }
}

pub struct InitialEnergy {
    pub already_comoving: bool,
}

#[derive(View)]
pub struct Initial<L: Lanes> {
    #[update]
    internal_energy: Real<L>,
    #[write]
    kicked_energy: Real<L>,
}

impl Hook for InitialEnergy {
    type Fields<L: Lanes> = Initial<L>;

    #[inline(always)]
    fn apply<L: Lanes>(&self, now: &Now, gas: &mut Initial<L>) {
        if !self.already_comoving {
            let physical_factor = now.sound_speed_factor() * now.sound_speed_factor();
            gas.internal_energy = (gas.internal_energy / physical_factor).max(now.minimal_energy());
        }
        gas.kicked_energy = gas.internal_energy;
    }
}

pub struct Predict {
    pub kernel: Kernel,
    pub state: Link<2, 2>,
}

#[derive(View)]
pub struct Predicted<L: Lanes> {
    thermal_interval: Real<L>,
    smoothing_length_growth: Real<L>,
    energy_rate: Real<L>,
    #[update]
    internal_energy: Real<L>,
    #[update]
    density: Real<L>,
    #[nested]
    state: State<L>,
}

impl Hook for Predict {
    type Fields<L: Lanes> = Predicted<L>;

    #[inline(always)]
    fn apply<L: Lanes>(&self, now: &Now, gas: &mut Predicted<L>) {
        gas.density /= self.kernel.volume(gas.smoothing_length_growth);
        gas.internal_energy =
            (gas.internal_energy + gas.energy_rate * gas.thermal_interval).max(now.minimal_energy());
        gas.state.refresh(now, &self.state, gas.density, gas.internal_energy);
    }
}

pub struct Kick;

#[derive(View)]
pub struct Kicked<L: Lanes> {
    thermal_interval: Real<L>,
    #[update]
    kicked_energy: Real<L>,
    #[update]
    energy_rate: Real<L>,
}

impl Hook for Kick {
    type Fields<L: Lanes> = Kicked<L>;

    #[inline(always)]
    fn apply<L: Lanes>(&self, now: &Now, gas: &mut Kicked<L>) {
        // One kick takes at most half the energy. At the floor the rate is zeroed, to stop the prediction too.
        let energy =
            (gas.kicked_energy + gas.energy_rate * gas.thermal_interval).max(0.5 * gas.kicked_energy);
        gas.energy_rate = energy.lt(now.minimal_energy()).select(0.0, gas.energy_rate);
        gas.kicked_energy = energy.max(now.minimal_energy());
    }
}

pub struct Synchronise {
    pub state: Link<2, 2>,
}

#[derive(View)]
pub struct Synchronised<L: Lanes> {
    kicked_energy: Real<L>,
    density: Real<L>,
    #[write]
    internal_energy: Real<L>,
    #[nested]
    state: State<L>,
}

impl Hook for Synchronise {
    type Fields<L: Lanes> = Synchronised<L>;

    #[inline(always)]
    fn apply<L: Lanes>(&self, now: &Now, gas: &mut Synchronised<L>) {
        gas.internal_energy = gas.kicked_energy;
        gas.state.refresh(now, &self.state, gas.density, gas.internal_energy);
    }
}

pub struct Entropy {
    pub entropy: Link<2, 1>,
}

#[derive(View)]
pub struct Reported<L: Lanes> {
    density: Real<L>,
    internal_energy: Real<L>,
    #[write]
    entropy: Real<L>,
}

impl Hook for Entropy {
    type Fields<L: Lanes> = Reported<L>;

    #[inline(always)]
    fn apply<L: Lanes>(&self, now: &Now, gas: &mut Reported<L>) {
        [gas.entropy] = self.entropy.call(now, [gas.density, gas.internal_energy]);
    }
}
