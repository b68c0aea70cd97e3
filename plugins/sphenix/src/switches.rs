//! The second loop: the signal speed, and one step of the viscosity and conduction coefficients.

use apus_sdk::prelude::*;

use crate::Sphenix;
use crate::force::Approach;

pub struct Switches {
    pub kernel: Kernel,
    pub limits: Sphenix,
}

#[derive(View)]
pub struct Target<L: Lanes> {
    velocity: Vector<L>,
    smoothing_length: Real<L>,
    internal_energy: Real<L>,
    sound_speed: Real<L>,
    velocity_divergence: Real<L>,
    divergence_rate: Real<L>,
    step_length: Real<L>,
    #[update]
    viscosity_alpha: Real<L>,
    #[update]
    diffusion_alpha: Real<L>,
    #[write]
    signal_speed: Real<L>,
    #[write]
    energy_laplacian: Real<L>,
}

#[derive(View)]
pub struct Source<L: Lanes> {
    mass: Real<L>,
    velocity: Vector<L>,
    density: Real<L>,
    internal_energy: Real<L>,
    sound_speed: Real<L>,
    viscosity_alpha: Real<L>,
}

#[derive(Sums)]
pub struct Totals<L: Lanes> {
    signal_speed: Real<L>,
    laplacian: Real<L>,
    largest_alpha: Real<L>,
}

impl PairLoop for Switches {
    const REACH: Reach = Reach::Kernel;
    type Target<L: Lanes> = Target<L>;
    type Source<L: Lanes> = Source<L>;
    type Sums<L: Lanes> = Totals<L>;

    #[inline(always)]
    fn add<L: Lanes>(&self, now: &Now, pair: &Pair<L>, i: &Target<L>, j: &Source<L>, sums: &mut Totals<L>) {
        let slope = self.kernel.at(pair.distance, i.smoothing_length).slope;
        let approach = Approach::new(now, pair, i.velocity - j.velocity);
        sums.signal_speed = sums.signal_speed.max(approach.signal_speed(i.sound_speed, j.sound_speed));
        sums.laplacian +=
            j.mass / j.density * slope * pair.inverse_distance * (i.internal_energy - j.internal_energy);
        sums.largest_alpha = sums.largest_alpha.max(j.viscosity_alpha);
    }

    #[inline(always)]
    fn finish<L: Lanes>(&self, now: &Now, i: &mut Target<L>, sums: Totals<L>) {
        i.signal_speed = sums.signal_speed.max(2.0 * i.sound_speed);
        i.energy_laplacian = 2.0 * sums.laplacian;
        let largest_alpha = sums.largest_alpha.max(i.viscosity_alpha);

        // The switches are written in physical quantities.
        let (limits, a, a_c, dt) =
            (&self.limits, now.scale_factor(), now.sound_speed_factor(), i.step_length);
        let support = a * self.kernel.support_ratio() * i.smoothing_length;
        let sound_speed = a_c * i.sound_speed;

        let shock =
            i.velocity_divergence.lt(0.0).select(support.squared() * (-i.divergence_rate).max(0.0), 0.0);
        let local = limits.viscosity_alpha_max * shock * (sound_speed.squared() + shock).recip_or_zero();
        let decay = limits.viscosity_length * sound_speed * dt / support;
        let relaxed = (i.viscosity_alpha + decay * local) / (1.0 + decay);
        i.viscosity_alpha =
            local.gt(i.viscosity_alpha).select(local, relaxed).max(limits.viscosity_alpha_min);

        let kink = a_c / (a * a) * support * i.energy_laplacian * i.internal_energy.sqrt().recip_or_zero();
        let loss = (i.diffusion_alpha - limits.diffusion_alpha_min) * a_c * i.signal_speed / support;
        let cap = limits.diffusion_alpha_max * (1.0 - largest_alpha / limits.viscosity_alpha_max);
        let grown = i.diffusion_alpha + dt * (limits.diffusion_beta * kink - loss);
        i.diffusion_alpha = grown.max(limits.diffusion_alpha_min).min(cap);
    }
}

pub struct InitialSwitches(pub Sphenix);

#[derive(View)]
pub struct Initial<L: Lanes> {
    #[write]
    viscosity_alpha: Real<L>,
    #[write]
    diffusion_alpha: Real<L>,
}

impl Hook for InitialSwitches {
    type Fields<L: Lanes> = Initial<L>;

    #[inline(always)]
    fn apply<L: Lanes>(&self, _: &Now, gas: &mut Initial<L>) {
        gas.viscosity_alpha = self.0.viscosity_alpha.into();
        gas.diffusion_alpha = self.0.diffusion_alpha.into();
    }
}

pub struct Viscosity;

#[derive(View)]
pub struct Reported<L: Lanes> {
    viscosity_alpha: Real<L>,
    balsara_switch: Real<L>,
    #[write]
    viscosity: Real<L>,
}

impl Hook for Viscosity {
    type Fields<L: Lanes> = Reported<L>;

    #[inline(always)]
    fn apply<L: Lanes>(&self, _: &Now, gas: &mut Reported<L>) {
        gas.viscosity = gas.viscosity_alpha * gas.balsara_switch;
    }
}
