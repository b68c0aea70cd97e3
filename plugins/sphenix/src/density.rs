//! The first loop: density, the correction for varying h, and the velocity gradient.

use apus_sdk::prelude::*;

pub struct Density {
    pub kernel: Kernel,
    pub state: Link<2, 2>,
    pub max_smoothing_length: f32,
}

#[derive(View)]
pub struct Target<L: Lanes> {
    velocity: Vector<L>,
    smoothing_length: Real<L>,
    number_density: Real<L>,
    number_density_stretch: Real<L>,
    internal_energy: Real<L>,
    step_length: Real<L>,
    #[update]
    velocity_divergence: Real<L>,
    #[write]
    divergence_rate: Real<L>,
    #[write]
    density: Real<L>,
    #[write]
    pressure: Real<L>,
    #[write]
    sound_speed: Real<L>,
    #[write]
    smoothing_correction: Real<L>,
    #[write]
    balsara_switch: Real<L>,
}

#[derive(View)]
pub struct Source<L: Lanes> {
    mass: Real<L>,
    velocity: Vector<L>,
}

#[derive(Sums)]
pub struct Totals<L: Lanes> {
    density: Real<L>,
    density_stretch: Real<L>,
    convergence: Real<L>,
    curl: Vector<L>,
}

impl PairLoop for Density {
    const REACH: Reach = Reach::KernelAndSelf;
    type Target<L: Lanes> = Target<L>;
    type Source<L: Lanes> = Source<L>;
    type Sums<L: Lanes> = Totals<L>;

    #[inline(always)]
    fn add<L: Lanes>(&self, _: &Now, pair: &Pair<L>, i: &Target<L>, j: &Source<L>, sums: &mut Totals<L>) {
        let w = self.kernel.at(pair.distance, i.smoothing_length);
        let (relative, weight) = (i.velocity - j.velocity, j.mass * w.slope * pair.inverse_distance);
        sums.density += j.mass * w.value;
        sums.density_stretch += j.mass * w.stretch;
        sums.convergence += weight * relative.dot(pair.offset);
        sums.curl += relative.cross(pair.offset) * weight;
    }

    #[inline(always)]
    fn finish<L: Lanes>(&self, now: &Now, i: &mut Target<L>, sums: Totals<L>) {
        let (h, d, a) = (i.smoothing_length, self.kernel.dimension(), now.scale_factor());
        i.density = sums.density;
        [i.pressure, i.sound_speed] = self.state.call(now, [i.density, i.internal_energy]);

        // g = (h ρ_h/(d n))/(1 + h n_h/(d n)); it is dropped where h no longer follows n.
        let response = 1.0 + i.number_density_stretch / (d * i.number_density);
        let follows = h.le(0.9999 * self.max_smoothing_length) & response.ge(1e-4);
        i.smoothing_correction =
            follows.select(sums.density_stretch / (d * i.number_density) / response, 0.0);

        let physical = (a * a * i.density).recip();
        let divergence = d * now.hubble_rate() - sums.convergence * physical;
        let noise = 1e-4 * now.sound_speed_factor() / a * i.sound_speed / h;
        i.balsara_switch =
            divergence.abs() * (divergence.abs() + (sums.curl * physical).norm() + noise).recip_or_zero();
        i.divergence_rate = (divergence - i.velocity_divergence) * i.step_length.recip_or_zero();
        i.velocity_divergence = divergence;
    }
}
