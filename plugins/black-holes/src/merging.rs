//! Mergers. A hole goes to the heaviest that claims it, unless that one is itself claimed.

use std::iter::once;
use std::marker::PhantomData;

use apus_sdk::Portable;
use apus_sdk::prelude::*;

use crate::contents::Contents;
use crate::feeding::{Body, Morsel};
use crate::repositioning::{Refuge, Repositioning, Seeker, Site};
use crate::vector::Vec3;
use crate::world::{Frame, World, choose};

#[derive(Parameters)]
pub struct Merging {
    /// The speed below which a pair merges: CircularVelocity, EscapeVelocity or DynamicalEscapeVelocity.
    #[parameter(default = "DynamicalEscapeVelocity", swift = "merger_threshold_type")]
    pub merger_speed: String,
    /// The distance within which it merges, in softening lengths.
    #[parameter(default = 3.0, min = 0, swift = "merger_max_distance_ratio")]
    pub merger_distance_ratio: f64,
    /// The mass ratio above which a merger is recorded as major.
    #[parameter(default = 0.333, min = 0, swift = "threshold_major_merger")]
    pub major_merger_ratio: f64,
    /// The mass ratio above which any other is recorded as minor.
    #[parameter(default = 0.1, min = 0, swift = "threshold_minor_merger")]
    pub minor_merger_ratio: f64,
}

/// What a model passes on in a merger, beyond the fields that all holes have.
pub trait Heirloom: View<Portable> + Send + Sync + 'static {
    type Legacy: Message;

    fn bequeath(&self) -> Self::Legacy;

    /// `mass_ratio` is at most 1, and `orbit` points along the pair's angular momentum.
    fn inherit(&mut self, legacy: &Self::Legacy, mass_ratio: f64, orbit: Vec3);
}

impl Heirloom for () {
    type Legacy = ();

    fn bequeath(&self) {}

    fn inherit(&mut self, _: &(), _: f64, _: Vec3) {}
}

#[derive(Clone, Copy)]
enum Speed {
    Circular,
    Escape,
    DynamicalEscape,
}

impl Merging {
    /// Without self-gravity there is no softening length, and so no merger.
    pub fn install<C: Contents, H: Heirloom>(
        &self,
        setup: &mut Setup,
        world: World,
        repositioning: Repositioning,
    ) -> Result<(), String> {
        let speeds = [
            ("CircularVelocity", Speed::Circular),
            ("EscapeVelocity", Speed::Escape),
            ("DynamicalEscapeVelocity", Speed::DynamicalEscape),
        ];
        let speed = choose("merger_speed", &self.merger_speed, &speeds)?;
        if setup.run().has_self_gravity() {
            let challenge = Challenge { world, speed, reach: self.merger_distance_ratio, repositioning };
            let ratios = [self.minor_merger_ratio, self.major_merger_ratio];
            setup
                .survey(Species::BlackHoles, Species::BlackHoles, challenge)
                .then(Concede)
                .then(Summon)
                .then(Succumb::<C, H>(PhantomData))
                .then(Merge::<C, H> { world, ratios, parts: PhantomData });
        }
        Ok(())
    }
}

struct Challenge {
    world: World,
    speed: Speed,
    reach: f64,
    repositioning: Repositioning,
}

#[derive(View)]
struct Challenger {
    #[nested]
    seeker: Seeker,
    #[write]
    is_claimed: u8,
    #[write]
    refuge_potential: f64,
    #[write]
    refuge_offset: [f64; 3],
}

#[derive(View)]
struct Rival {
    #[nested]
    site: Site,
    mass: f32,
    subgrid_mass: f64,
}

#[derive(Clone, Copy, Message)]
struct Claim {
    /// The claimant's.
    subgrid_mass: f64,
    /// From the claimant.
    offset: [f32; 3],
}

impl Challenge {
    fn is_bound(&self, frame: Frame, hole: &Seeker, rival: &Neighbour<Rival>) -> bool {
        let support = self.world.kernel.support_ratio() * hole.smoothing_length;
        let (mass, radius) = match self.speed {
            Speed::Circular => (hole.subgrid_mass, support),
            Speed::Escape => (2.0 * hole.subgrid_mass, rival.distance),
            Speed::DynamicalEscape => (2.0 * f64::from(hole.mass + rival.mass), rival.distance),
        };
        let velocity = frame.relative_velocity(rival.site.velocity, hole.velocity);
        velocity.square() * frame.length * f64::from(radius) < self.world.gravity * mass
    }
}

impl Survey for Challenge {
    type Source = Challenger;
    type Neighbour = Rival;
    type Sends = Claim;

    fn survey(
        &self,
        now: &Now,
        challenger: &mut Challenger,
        rivals: &[Neighbour<Rival>],
        post: &mut Post<Claim>,
    ) {
        let (hole, frame) = (&challenger.seeker, Frame::new(now));
        for rival in rivals.iter().filter(|_| hole.step_length > 0.0) {
            if (rival.subgrid_mass, rival.address.id()) < (hole.subgrid_mass, hole.id)
                && f64::from(rival.distance) < self.reach * f64::from(now.softening())
                && self.is_bound(frame, hole, rival)
            {
                post.send(rival.address, Claim { subgrid_mass: hole.subgrid_mass, offset: rival.offset });
            }
        }
        let Refuge { potential, offset } =
            self.repositioning.lowest(&self.world, now, hole, rivals, |rival| &rival.site);
        (challenger.refuge_potential, challenger.refuge_offset) = (potential, offset.0);
    }
}

#[derive(View)]
struct Claimed {
    #[update]
    is_claimed: u8,
}

struct Concede;

impl Receiver for Concede {
    type Fields = Claimed;
    type Receives = Claim;
    type Sends = Claim;

    fn receive(&self, _: &Now, hole: &mut Claimed, claims: &[Letter<Claim>], post: &mut Post<Claim>) {
        hole.is_claimed = 1;
        // Of equals this takes the last, which has the largest ID.
        if let Some(winner) = claims.iter().max_by(|a, b| a.subgrid_mass.total_cmp(&b.subgrid_mass)) {
            post.send(winner.from, **winner);
        }
    }
}

struct Summon;

impl Receiver for Summon {
    type Fields = Claimed;
    type Receives = Claim;
    type Sends = Claim;

    fn receive(&self, _: &Now, hole: &mut Claimed, granted: &[Letter<Claim>], post: &mut Post<Claim>) {
        granted.iter().filter(|_| hole.is_claimed == 0).for_each(|claim| post.send(claim.from, **claim));
    }
}

/// The amounts that add up in a merger.
#[derive(Clone, Copy, Message, View)]
struct Estate {
    #[update]
    subgrid_mass: f64,
    #[update]
    energy_reservoir: f64,
    #[update]
    accreted_angular_momentum: [f64; 3],
    #[update]
    seeds: i32,
    #[update]
    swallows: i32,
}

#[derive(View)]
struct Partner {
    #[nested]
    body: Body,
    #[nested]
    estate: Estate,
    #[update]
    mergers: i32,
    #[update]
    last_minor_merger_epoch: f64,
    #[update]
    last_major_merger_epoch: f64,
}

#[derive(Message)]
struct Remains<Cargo: Message, Legacy: Message> {
    morsel: Morsel<Cargo>,
    estate: Estate,
    swallowed_angular_momentum: [f64; 3],
    legacy: Legacy,
}

struct Succumb<C, H>(PhantomData<(C, H)>);

impl<C: Contents, H: Heirloom> Receiver for Succumb<C, H> {
    type Fields = (Partner, (C, H));
    type Receives = Claim;
    type Sends = Remains<C::Cargo, H::Legacy>;

    fn receive(
        &self,
        _: &Now,
        (hole, (contents, heirloom)): &mut Self::Fields,
        summons: &[Letter<Claim>],
        post: &mut Post<Self::Sends>,
    ) {
        let (Body { mass, velocity, swallowed_angular_momentum }, claim) = (&hole.body, &summons[0]);
        let mass = f64::from(*mass);
        let remains = Remains {
            morsel: Morsel {
                mass,
                velocity: *velocity,
                offset: claim.offset,
                cargo: contents.unload(mass, mass),
            },
            estate: hole.estate,
            swallowed_angular_momentum: *swallowed_angular_momentum,
            legacy: heirloom.bequeath(),
        };
        post.send(claim.from, remains);
        post.remove();
    }
}

struct Merge<C, H> {
    world: World,
    /// Of a minor and of a major merger.
    ratios: [f64; 2],
    parts: PhantomData<(C, H)>,
}

impl<C: Contents, H: Heirloom> Receiver for Merge<C, H> {
    type Fields = (Partner, (C, H));
    type Receives = Remains<C::Cargo, H::Legacy>;
    type Sends = ();

    fn receive(
        &self,
        now: &Now,
        (hole, (contents, heirloom)): &mut Self::Fields,
        letters: &[Letter<Self::Receives>],
        _: &mut Post<()>,
    ) {
        for remains in letters {
            let (own, other) = (&mut hole.estate, remains.estate);
            let ratio = other.subgrid_mass / own.subgrid_mass.max(f64::MIN_POSITIVE);
            if ratio > self.ratios[1] {
                hole.last_major_merger_epoch = self.world.epoch(now);
            } else if ratio > self.ratios[0] {
                hole.last_minor_merger_epoch = self.world.epoch(now);
            }
            heirloom.inherit(&remains.legacy, ratio, hole.body.orbit_of(&remains.morsel));
            hole.body.take_in(contents, once(&remains.morsel), 1.0);
            Vec3(remains.swallowed_angular_momentum).add_to(&mut hole.body.swallowed_angular_momentum);
            Vec3(other.accreted_angular_momentum).add_to(&mut own.accreted_angular_momentum);
            own.subgrid_mass += other.subgrid_mass;
            own.energy_reservoir += other.energy_reservoir;
            own.seeds += other.seeds;
            own.swallows += other.swallows;
            hole.mergers += 1;
        }
    }
}
