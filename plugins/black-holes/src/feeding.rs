//! Taking mass from the gas, so that the dynamical mass follows the sub-grid one.

use std::marker::PhantomData;

use apus_sdk::prelude::*;
use apus_sdk::random::Process;

use crate::common::Resolution;
use crate::contents::Contents;
use crate::vector::Vec3;
use crate::world::World;

const SWALLOWING: Process = Process::named("black holes: swallowing");

#[derive(Clone, Copy, Parameters)]
pub struct Feeding {
    /// Whether a hole takes a little from each neighbour. If not, it swallows whole particles at random.
    #[parameter(default = true, swift = "use_nibbling")]
    pub nibbling: bool,
    /// The mass below which nibbling takes no gas particle.
    #[parameter(default = "9e5 Msun", unit = "M", above = 0)]
    #[parameter(swift = "min_gas_mass_for_nibbling_Msun", swift_unit = "Msun")]
    pub min_nibbled_mass: f64,
}

impl Feeding {
    pub fn install<C: Contents>(self, setup: &mut Setup, world: World, resolution: Resolution) {
        resolution
            .survey(setup, Bite { rules: self, kernel: world.kernel })
            .then(Yield::<C>(self, PhantomData))
            .then(Digest::<C>(self, PhantomData));
    }
}

/// The dynamical mass and the motion of a hole.
#[derive(View)]
pub struct Body {
    #[update]
    pub mass: f32,
    #[update]
    pub velocity: [f32; 3],
    #[update]
    pub swallowed_angular_momentum: [f64; 3],
}

/// Mass on its way into a hole, as it is stored.
#[derive(Message)]
pub struct Morsel<Cargo: Message> {
    pub mass: f64,
    pub velocity: [f32; 3],
    /// From the hole.
    pub offset: [f32; 3],
    pub cargo: Cargo,
}

impl Body {
    /// The angular momentum per mass of a morsel about the hole. The factors of a cancel.
    pub fn orbit_of(&self, morsel: &Morsel<impl Message>) -> Vec3 {
        Vec3::from(morsel.offset).cross(Vec3::from(morsel.velocity) - self.velocity.into())
    }

    /// Takes in a share of each morsel, with its momentum.
    pub fn take_in<'a, C: Contents>(
        &mut self,
        contents: &mut C,
        morsels: impl Iterator<Item = &'a Morsel<C::Cargo>>,
        share: f64,
    ) {
        let mut mass = f64::from(self.mass);
        let mut momentum = Vec3::from(self.velocity) * mass;
        for morsel in morsels {
            let gain = share * morsel.mass;
            contents.take_in(mass, &morsel.cargo, share);
            (self.orbit_of(morsel) * gain).add_to(&mut self.swallowed_angular_momentum);
            (mass, momentum) = (mass + gain, momentum + Vec3::from(morsel.velocity) * gain);
        }
        (self.mass, self.velocity) = (mass as f32, (momentum * mass.recip()).single());
    }
}

/// Every hole takes part, since this survey also finds the smoothing length by which mergers go.
struct Bite {
    rules: Feeding,
    kernel: Kernel,
}

#[derive(View)]
struct Hungry {
    id: u64,
    mass: f32,
    step_length: f32,
    smoothing_length: f32,
    subgrid_mass: f64,
    radiative_efficiency: f64,
}

#[derive(View)]
struct Prey {
    mass: f32,
}

#[derive(Message)]
struct Demand {
    /// What a nibble would take.
    mass: f64,
    offset: [f32; 3],
}

impl Survey for Bite {
    type Source = Hungry;
    type Neighbour = Prey;
    type Sends = Demand;

    fn survey(&self, now: &Now, hole: &mut Hungry, gas: &[Neighbour<Prey>], post: &mut Post<Demand>) {
        let deficit = hole.subgrid_mass - f64::from(hole.mass);
        if deficit <= 0.0 || hole.step_length == 0.0 {
            return;
        }
        let weight = |gas: &Neighbour<Prey>| {
            f64::from(self.kernel.value_and_slope(gas.distance, hole.smoothing_length)[0])
        };
        let density: f64 = gas.iter().map(|gas| f64::from(gas.mass) * weight(gas)).sum();
        for gas in gas.iter().filter(|_| density > 0.0) {
            // The shares d W/ρ of the neighbours' masses add up to the deficit d.
            let (share, mass) = (deficit * weight(gas) / density, f64::from(gas.mass));
            let is_wanted = match self.rules.nibbling {
                true => share > 0.0 && mass > self.rules.min_nibbled_mass,
                false => now.random(hole.id, SWALLOWING.with(gas.address.id())) < share,
            };
            if is_wanted {
                let mass = share * mass / (1.0 - hole.radiative_efficiency);
                post.send(gas.address, Demand { mass, offset: gas.offset });
            }
        }
    }
}

struct Yield<C>(Feeding, PhantomData<C>);

#[derive(View)]
struct Bitten {
    #[update]
    mass: f32,
    velocity: [f32; 3],
}

impl<C: Contents> Receiver for Yield<C> {
    type Fields = (Bitten, C);
    type Receives = Demand;
    type Sends = Morsel<C::Cargo>;

    fn receive(
        &self,
        _: &Now,
        (gas, contents): &mut Self::Fields,
        demands: &[Letter<Demand>],
        post: &mut Post<Self::Sends>,
    ) {
        let velocity = gas.velocity;
        let mut give = |demand: &Letter<Demand>, had: f64, mass: f64| {
            let cargo = contents.unload(had, mass);
            post.send(demand.from, Morsel { mass, velocity, offset: demand.offset, cargo });
        };
        if self.0.nibbling {
            for demand in demands {
                // The hole gets what the gas loses after rounding, so that no mass comes from nowhere.
                let (had, left) =
                    (gas.mass, (f64::from(gas.mass) - demand.mass).max(self.0.min_nibbled_mass) as f32);
                if left < had {
                    give(demand, had.into(), f64::from(had) - f64::from(left));
                    gas.mass = left;
                }
            }
        } else {
            // The largest ID wins.
            give(&demands[demands.len() - 1], gas.mass.into(), gas.mass.into());
            post.remove();
        }
    }
}

struct Digest<C>(Feeding, PhantomData<C>);

#[derive(View)]
struct Fed {
    #[nested]
    body: Body,
    radiative_efficiency: f64,
    #[update]
    swallows: i32,
    #[update]
    direct_swallows: i32,
}

impl<C: Contents> Receiver for Digest<C> {
    type Fields = (Fed, C);
    type Receives = Morsel<C::Cargo>;
    type Sends = ();

    fn receive(
        &self,
        _: &Now,
        (hole, contents): &mut Self::Fields,
        morsels: &[Letter<Self::Receives>],
        _: &mut Post<()>,
    ) {
        let share = if self.0.nibbling { 1.0 - hole.radiative_efficiency } else { 1.0 };
        hole.body.take_in(contents, morsels.iter().map(|letter| &**letter), share);
        if !self.0.nibbling {
            hole.swallows += morsels.len() as i32;
            hole.direct_swallows += morsels.len() as i32;
        }
    }
}
