//! The third loop: acceleration and heating; and the step that keeps them stable.

use apus_sdk::prelude::*;

pub const VISCOSITY_BETA: f32 = 3.0;

/// The motion of a pair along the line that joins it.
pub struct Approach<L: Lanes> {
    /// s = (v_i − v_j)·e.
    peculiar: Real<L>,
    /// s_H, which includes the Hubble flow.
    total: Real<L>,
    /// μ = min(s_H, 0), as a comoving sound speed.
    closing: Real<L>,
}

impl<L: Lanes> Approach<L> {
    #[inline(always)]
    pub fn new(now: &Now, pair: &Pair<L>, relative_velocity: Vector<L>) -> Self {
        let peculiar = pair.along(relative_velocity);
        let total = pair.distance.mul_add(now.hubble_flow(), peculiar);
        Self { peculiar, total, closing: now.velocity_factor() * total.min(0.0) }
    }

    #[inline(always)]
    pub fn signal_speed(&self, sound_speed_i: Real<L>, sound_speed_j: Real<L>) -> Real<L> {
        self.closing.mul_add(-VISCOSITY_BETA, sound_speed_i + sound_speed_j)
    }
}

pub struct Force {
    pub kernel: Kernel,
}

#[derive(View)]
pub struct Side<L: Lanes> {
    mass: Real<L>,
    velocity: Vector<L>,
    smoothing_length: Real<L>,
    smoothing_correction: Real<L>,
    density: Real<L>,
    pressure: Real<L>,
    sound_speed: Real<L>,
    internal_energy: Real<L>,
    viscosity_alpha: Real<L>,
    diffusion_alpha: Real<L>,
    balsara_switch: Real<L>,
}

#[derive(View)]
pub struct Target<L: Lanes> {
    #[nested]
    side: Side<L>,
    #[write]
    hydro_acceleration: Vector<L>,
    #[write]
    energy_rate: Real<L>,
    #[write]
    smoothing_length_rate: Real<L>,
}

#[derive(Sums)]
pub struct Totals<L: Lanes> {
    acceleration: Vector<L>,
    heating: Real<L>,
    convergence: Real<L>,
}

impl PairLoop for Force {
    const REACH: Reach = Reach::EitherKernel;
    type Target<L: Lanes> = Target<L>;
    type Source<L: Lanes> = Side<L>;
    type Sums<L: Lanes> = Totals<L>;

    #[inline(always)]
    fn add<L: Lanes>(
        &self,
        now: &Now,
        pair: &Pair<L>,
        target: &Target<L>,
        j: &Side<L>,
        sums: &mut Totals<L>,
    ) {
        let i = &target.side;
        let approach = Approach::new(now, pair, i.velocity - j.velocity);
        let (volume_i, volume_j, per_density) =
            (i.density.recip(), j.density.recip(), (i.density + j.density).recip());

        // f_ij G_i and f_ji G_j, with G = ∂W/∂r and f_ij = 1 − g_i/m_j.
        let bare_slope = self.kernel.at(pair.distance, i.smoothing_length).slope;
        let slope_i = bare_slope * (1.0 - i.smoothing_correction * j.mass.recip());
        let slope_j = self.kernel.at(pair.distance, j.smoothing_length).slope
            * (1.0 - j.smoothing_correction * i.mass.recip());
        let (weight_i, weight_j) = (slope_i * volume_i, slope_j * volume_j);
        let (push_i, push_j) = (i.pressure * volume_i * weight_i, j.pressure * volume_j * weight_j);

        // Q = ᾱ B̄ Π (f_ij G_i + f_ji G_j)/2, with Π = −μ v_sig/(ρ_i + ρ_j).
        let switches = (i.viscosity_alpha + j.viscosity_alpha) * (i.balsara_switch + j.balsara_switch);
        let strength = approach.closing * approach.signal_speed(i.sound_speed, j.sound_speed) * per_density;
        let viscous = -0.125 * switches * strength * (slope_i + slope_j);

        // The side at higher pressure sets the coefficient, which keeps conduction out of shocks.
        let alpha = (i.pressure * i.diffusion_alpha + j.pressure * j.diffusion_alpha)
            * (i.pressure + j.pressure).recip_or_zero();
        let imbalance = (2.0 * (i.pressure - j.pressure).abs() * per_density).sqrt();
        let speed = approach.total.abs().mul_add(now.velocity_factor(), imbalance);
        let conducted = alpha * speed * (i.internal_energy - j.internal_energy) * (weight_i + weight_j);

        sums.acceleration -= pair.offset * (j.mass * (push_i + push_j + viscous) * pair.inverse_distance);
        sums.heating += j.mass * (push_i * approach.peculiar + 0.5 * (viscous * approach.total + conducted));
        sums.convergence += j.mass * volume_j * bare_slope * approach.peculiar;
    }

    #[inline(always)]
    fn finish<L: Lanes>(&self, _: &Now, i: &mut Target<L>, sums: Totals<L>) {
        i.hydro_acceleration = sums.acceleration;
        i.energy_rate = sums.heating;
        i.smoothing_length_rate = -sums.convergence * i.side.smoothing_length / self.kernel.dimension();
    }
}

pub struct Courant {
    pub factor: f32,
}

#[derive(View)]
pub struct Crossing<L: Lanes> {
    smoothing_length: Real<L>,
    signal_speed: Real<L>,
    #[write]
    time_step_limit: Real<L>,
}

impl Hook for Courant {
    type Fields<L: Lanes> = Crossing<L>;

    #[inline(always)]
    fn apply<L: Lanes>(&self, now: &Now, gas: &mut Crossing<L>) {
        let factor = self.factor * now.scale_factor() / now.sound_speed_factor();
        gas.time_step_limit = factor * gas.smoothing_length / gas.signal_speed;
    }
}
