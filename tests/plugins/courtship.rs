//! Every mechanism of births and conversations, with rules simple enough to check by brute force.

use apus_sdk::prelude::*;
use apus_sdk::random::Process;

#[derive(Clone, Copy, Parameters)]
struct Courtship {
    /// The chance per unit time that gas turns into two stars, and that it spawns one.
    #[parameter(default = 0.0, unit = "t^-1")]
    birth_rate: f64,
    /// The share of its mass that a star gives to the gas in each step.
    #[parameter(default = 0.0)]
    gift: f32,
    /// The energy per mass of the gift. If it is positive, the gas is woken.
    #[parameter(default = 0.0, unit = "L^2 t^-2")]
    heat: f32,
    /// The longest step of a star.
    #[parameter(default = 1.0, unit = "t")]
    star_step: f32,
    /// Whether black holes swallow their nearest gas, and merge.
    #[parameter(default = false)]
    hungry: bool,
}

const fn dye(species: Species) -> Field {
    Field::new(species, "dye", "An amount that travels with the mass.").element(Element::F64).extensive().output("Dyes")
}

impl Model for Courtship {
    const KIND: &str = "feedback";
    const NAME: &str = "courtship";
    const HELP: &str = "Stars that give, and black holes that take.";
    const MAKES: &[Species] = &[Species::Stars];
    const FIELDS: &[Field] = &[
        dye(Species::Gas),
        dye(Species::Stars),
        dye(Species::BlackHoles),
        Field::gas("lost_mass", "The mass that became stars in this step.").unit("M").scratch(),
        Field::new(Species::Stars, "seen", "The number of neighbours, and the sum of their IDs.")
            .element(Element::U64)
            .components(2)
            .output("Seen"),
        Field::new(Species::BlackHoles, "is_claimed", "Whether a larger ID wants it.").element(Element::U8),
    ];

    fn set_up(self, setup: &mut Setup) -> Result<(), String> {
        let kernel = setup.run().kernel();
        for species in [Species::Gas, Species::Stars, Species::BlackHoles] {
            setup.particle_hook(species, Stage::Initialise, Stain);
        }
        setup.particle_hook(Species::Stars, Stage::TimeStep, Pace(self.star_step));
        setup.birth(Species::Gas, Species::Stars, self);
        setup.survey(Species::Stars, Species::Gas, Give { rules: self, kernel }).resolution(Some(1.1), None).then(Accept);
        if self.hungry {
            setup.survey(Species::BlackHoles, Species::Gas, Hunt).then(Succumb).then(Absorb);
            let rivals = setup.survey(Species::BlackHoles, Species::BlackHoles, Challenge);
            rivals.then(Concede).then(Summon).then(Succumb).then(Absorb);
        }
        setup
            .log("births.txt")
            .total("Formed", Species::Gas, "lost_mass", Over::Step)
            .total("Formed so far", Species::Gas, "lost_mass", Over::StepsSoFar)
            .total("Stellar mass", Species::Stars, "mass", Over::All);
        Ok(())
    }
}
register!(Courtship);

#[derive(View)]
struct Body {
    #[update]
    mass: f32,
    #[update]
    velocity: [f32; 3],
    #[update]
    dye: f64,
}

#[derive(Message)]
struct Parcel {
    mass: f32,
    velocity: [f32; 3],
    dye: f64,
}

impl Body {
    fn part(&self, share: f32) -> Parcel {
        Parcel { mass: share * self.mass, velocity: self.velocity, dye: f64::from(share) * self.dye }
    }

    fn add(&mut self, parcel: &Parcel) {
        (self.mass, self.dye) = (self.mass + parcel.mass, self.dye + parcel.dye);
        for (own, other) in self.velocity.iter_mut().zip(parcel.velocity) {
            *own += (other - *own) * parcel.mass / self.mass;
        }
    }
}

struct Stain;

#[derive(View)]
struct Stained {
    id: u64,
    #[write]
    dye: f64,
}

impl ParticleHook for Stain {
    type Fields = Stained;

    fn apply(&self, _: &Now, particle: &mut Stained) {
        particle.dye = particle.id as f64;
    }
}

struct Pace(f32);

#[derive(View)]
struct Paced {
    #[write]
    time_step_limit: f32,
}

impl ParticleHook for Pace {
    type Fields = Paced;

    fn apply(&self, _: &Now, star: &mut Paced) {
        star.time_step_limit = self.0;
    }
}

#[derive(View)]
struct Parent {
    id: u64,
    mass: f32,
    step_length: f32,
    smoothing_length: f32,
    #[write]
    lost_mass: f32,
}

#[derive(View)]
struct Child {
    #[update]
    position: [f64; 3],
}

impl Birth for Courtship {
    type Parent = Parent;
    type Child = Child;

    fn decide(&self, now: &Now, gas: &mut Parent) -> Offspring {
        let draw = now.random(gas.id, Process::named("courtship")) / (self.birth_rate * f64::from(gas.step_length));
        let (offspring, share) = match draw {
            ..1.0 => (Offspring::Convert(2), 1.0),
            ..2.0 => (Offspring::Spawn(0.25), 0.25),
            _ => (Offspring::None, 0.0),
        };
        gas.lost_mass = share * gas.mass;
        offspring
    }

    fn bear(&self, _: &Now, gas: &Parent, order: u32, star: &mut Child) {
        star.position[order as usize] += f64::from(0.1 * gas.smoothing_length);
    }
}

struct Give {
    rules: Courtship,
    kernel: Kernel,
}

#[derive(View)]
struct Giver {
    #[nested]
    body: Body,
    step_length: f32,
    smoothing_length: f32,
    #[write]
    seen: [u64; 2],
}

#[derive(Message)]
struct Gift {
    parcel: Parcel,
    heat: f32,
}

impl Survey for Give {
    type Source = Giver;
    type Neighbour = ();
    type Sends = Gift;

    fn survey(&self, _: &Now, star: &mut Giver, gas: &[Neighbour<()>], post: &mut Post<Gift>) {
        star.seen = [gas.len() as u64, gas.iter().fold(0, |sum, gas| gas.address.id().wrapping_add(sum))];
        let weight = |gas: &Neighbour<()>| self.kernel.value_and_slope(gas.distance, star.smoothing_length)[0];
        let total: f32 = gas.iter().map(weight).sum();
        if total > 0.0 && star.step_length > 0.0 && self.rules.gift > 0.0 {
            let gifts = gas.iter().map(|gas| (gas.address, star.body.part(self.rules.gift * weight(gas) / total)));
            for (address, parcel) in gifts.collect::<Vec<_>>() {
                (star.body.mass, star.body.dye) = (star.body.mass - parcel.mass, star.body.dye - parcel.dye);
                post.send(address, Gift { parcel, heat: self.rules.heat });
            }
        }
    }
}

struct Accept;

#[derive(View)]
struct Heated {
    #[nested]
    body: Body,
    #[update]
    thermal_energy: f32,
}

impl Receiver for Accept {
    type Fields = Heated;
    type Receives = Gift;
    type Sends = ();

    fn receive(&self, _: &Now, gas: &mut Heated, gifts: &[Letter<Gift>], post: &mut Post<()>) {
        assert!(gifts.is_sorted_by_key(|gift| gift.from.id()));
        for gift in gifts {
            gas.body.add(&gift.parcel);
            gas.thermal_energy += (gift.heat - gas.thermal_energy) * gift.parcel.mass / gas.body.mass;
            if gift.heat > 0.0 {
                post.wake();
            }
        }
    }
}

struct Hunt;

#[derive(View)]
struct Hunter {
    step_length: f32,
}

impl Survey for Hunt {
    type Source = Hunter;
    type Neighbour = ();
    type Sends = ();

    fn survey(&self, _: &Now, hole: &mut Hunter, gas: &[Neighbour<()>], post: &mut Post<()>) {
        let nearest = gas.iter().min_by(|a, b| a.distance.total_cmp(&b.distance));
        nearest.filter(|_| hole.step_length > 0.0).into_iter().for_each(|gas| post.send(gas.address, ()));
    }
}

/// The largest ID among those that ask gets the particle.
struct Succumb;

impl Receiver for Succumb {
    type Fields = Body;
    type Receives = ();
    type Sends = Parcel;

    fn receive(&self, _: &Now, body: &mut Body, claims: &[Letter<()>], post: &mut Post<Parcel>) {
        post.send(claims[claims.len() - 1].from, body.part(1.0));
        post.remove();
    }
}

struct Absorb;

impl Receiver for Absorb {
    type Fields = Body;
    type Receives = Parcel;
    type Sends = ();

    fn receive(&self, _: &Now, hole: &mut Body, parcels: &[Letter<Parcel>], _: &mut Post<()>) {
        parcels.iter().for_each(|parcel| hole.add(parcel));
    }
}

struct Challenge;

#[derive(View)]
struct Rival {
    id: u64,
    step_length: f32,
    #[update]
    is_claimed: u8,
}

impl Survey for Challenge {
    type Source = Rival;
    type Neighbour = ();
    type Sends = ();

    fn survey(&self, _: &Now, hole: &mut Rival, others: &[Neighbour<()>], post: &mut Post<()>) {
        hole.is_claimed = 0;
        let weaker = others.iter().filter(|other| other.address.id() < hole.id && hole.step_length > 0.0);
        weaker.for_each(|other| post.send(other.address, ()));
    }
}

struct Concede;

impl Receiver for Concede {
    type Fields = Rival;
    type Receives = ();
    type Sends = ();

    fn receive(&self, _: &Now, hole: &mut Rival, claims: &[Letter<()>], post: &mut Post<()>) {
        hole.is_claimed = 1;
        post.send(claims[claims.len() - 1].from, ());
    }
}

/// A claim lapses if the claimant is itself claimed.
struct Summon;

impl Receiver for Summon {
    type Fields = Rival;
    type Receives = ();
    type Sends = ();

    fn receive(&self, _: &Now, hole: &mut Rival, concessions: &[Letter<()>], post: &mut Post<()>) {
        concessions.iter().filter(|_| hole.is_claimed == 0).for_each(|concession| post.send(concession.from, ()));
    }
}
