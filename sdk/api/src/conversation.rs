//! Stars and black holes that survey their neighbours, and the letters that they exchange with them.

use std::marker::PhantomData;
use std::ops::Deref;

use apus_abi::populations::{ConversationInfo, Delivery, Outbox, RoundInfo};
use apus_lanes::Portable;

use crate::columns::Columns;
use crate::hook::Call;
use crate::setup::hook_info;
use crate::{Address, Message, Now, Setup, Species, Stage, View};

/// What an active star or black hole does, given the particles within its kernel, active or not.
///
/// It runs at [`Stage::Survey`]. It changes only its own particle, and reaches the others by letters, which a
/// [`Receiver`] then handles on whichever rank holds them. So a claim is settled exactly once, and sources
/// act on a particle in a fixed order.
pub trait Survey: Send + Sync + 'static {
    /// The fields of the star or black hole.
    type Source: View<Portable>;
    /// The fields of a neighbour. They must be kept ones, and cannot be written.
    type Neighbour: View<Portable>;
    /// What it sends to neighbours; `()` if nothing.
    type Sends: Message;

    /// Whether to search around this particle in this step. If not, it stays as it is.
    fn takes_part(&self, _now: &Now, _source: &Self::Source) -> bool {
        true
    }

    /// The neighbours show their values as of the start of this survey, at the present time. Their order
    /// depends on the particles alone. There may be none.
    fn survey(
        &self,
        now: &Now,
        source: &mut Self::Source,
        neighbours: &[Neighbour<Self::Neighbour>],
        post: &mut Post<'_, Self::Sends>,
    );
}

/// What a particle, active or not, does with the letters of the round before. It runs at [`Stage::Letters`].
pub trait Receiver: Send + Sync + 'static {
    /// The fields of the particle.
    type Fields: View<Portable>;
    /// What the round before sends.
    type Receives: Message;
    /// What it sends back; `()` if nothing.
    type Sends: Message;

    /// Called once, if there are any letters: with all of them, by the sender's ID and then in the order sent.
    fn receive(
        &self,
        now: &Now,
        particle: &mut Self::Fields,
        letters: &[Letter<Self::Receives>],
        post: &mut Post<'_, Self::Sends>,
    );
}

/// A particle within a surveyor's kernel. It dereferences to its fields.
#[non_exhaustive]
pub struct Neighbour<V> {
    /// Where to write to it.
    pub address: Address,
    /// Its comoving position less the surveyor's, across a periodic face where one lies between.
    pub offset: [f32; 3],
    /// The length of the offset.
    pub distance: f32,
    fields: V,
}

impl<V> Deref for Neighbour<V> {
    type Target = V;

    fn deref(&self) -> &V {
        &self.fields
    }
}

/// A letter. It dereferences to its contents.
#[non_exhaustive]
pub struct Letter<M> {
    /// Its sender.
    pub from: Address,
    contents: M,
}

impl<M> Deref for Letter<M> {
    type Target = M;

    fn deref(&self) -> &M {
        &self.contents
    }
}

/// What one particle can do in its turn, beyond changing its fields.
pub struct Post<'a, M> {
    outbox: &'a mut Outbox,
    row: u32,
    contents: PhantomData<M>,
}

impl<M: Message> Post<'_, M> {
    /// Sends a letter to a particle of the conversation's other side. One that has been removed gets none.
    pub fn send(&mut self, to: Address, contents: M) {
        self.outbox.senders.push(self.row);
        self.outbox.recipients.push(to.0);
        let mut letters = Vec::from(std::mem::take(&mut self.outbox.letters));
        contents.put(&mut letters);
        self.outbox.letters = letters.into();
    }

    /// Ends the step of this gas particle now, and resets its scheme's switches: see [`Stage::Woken`]. Call it
    /// after a change that its neighbours must feel at once. It does nothing to other species.
    pub fn wake(&mut self) {
        self.outbox.woken.push(self.row);
    }

    /// Takes this particle out of the run. The letters that it sends in this turn still arrive.
    pub fn remove(&mut self) {
        self.outbox.removed.push(self.row);
    }
}

/// A round with its type erased.
pub(crate) trait AnyRound: Send + Sync {
    fn select(&self, _call: Call<'_>) -> Vec<u32> {
        Vec::new()
    }

    fn run(&self, call: Call<'_>, delivery: &Delivery<'_>, neighbours: Columns<'_>) -> Outbox;
}

/// Gives each row of a delivery its turn, with the range of its contacts.
fn take_turns<V: View<Portable>, M>(
    call: Call<'_>,
    delivery: &Delivery<'_>,
    mut turn: impl FnMut(&mut V, std::ops::Range<usize>, &mut Post<'_, M>),
) -> Outbox {
    let (mut outbox, mut start) = (Outbox::default(), 0);
    for (&row, &end) in delivery.rows.iter().zip(delivery.ends) {
        call.row.set(row as usize);
        let mut particle = V::load(&mut call.columns.at(row as usize));
        turn(
            &mut particle,
            start..end as usize,
            &mut Post { outbox: &mut outbox, row, contents: PhantomData },
        );
        particle.store(&mut call.columns.at(row as usize));
        start = end as usize;
    }
    outbox
}

struct Surveying<S>(S);

impl<S: Survey> AnyRound for Surveying<S> {
    fn select(&self, call: Call<'_>) -> Vec<u32> {
        let takes_part = |&row: &u32| {
            call.row.set(row as usize);
            self.0.takes_part(call.now, &S::Source::load(&mut call.columns.at(row as usize)))
        };
        (0..call.columns.rows() as u32).filter(takes_part).collect()
    }

    fn run(&self, call: Call<'_>, delivery: &Delivery<'_>, columns: Columns<'_>) -> Outbox {
        let mut neighbours = Vec::new();
        take_turns(call, delivery, |source, contacts, post| {
            neighbours.clear();
            neighbours.extend(contacts.map(|index| {
                let contact = delivery.contacts[index];
                let offset @ [x, y, z] = contact.offset;
                let fields = S::Neighbour::load(&mut columns.at(index));
                Neighbour {
                    address: Address(contact.place),
                    offset,
                    distance: (x * x + y * y + z * z).sqrt(),
                    fields,
                }
            }));
            self.0.survey(call.now, source, &neighbours, post);
        })
    }
}

struct Receiving<R>(R);

impl<R: Receiver> AnyRound for Receiving<R> {
    fn run(&self, call: Call<'_>, delivery: &Delivery<'_>, _: Columns<'_>) -> Outbox {
        let (mut letters, mut bytes) = (Vec::new(), delivery.letters.as_slice());
        take_turns(call, delivery, |particle, contacts, post| {
            letters.clear();
            letters.extend(delivery.contacts[contacts].iter().map(|contact| Letter {
                from: Address(contact.place),
                contents: R::Receives::take(&mut bytes),
            }));
            self.0.receive(call.now, particle, &letters, post);
        })
    }
}

/// A conversation that is being set up, whose last round so far sends `M`.
pub struct Conversation<'a, M> {
    info: &'a mut ConversationInfo,
    rounds: &'a mut Vec<Box<dyn AnyRound>>,
    sent: PhantomData<M>,
}

impl<'a, M> Conversation<'a, M> {
    /// Gives the surveyors another smoothing length over the spacing of the gas than the gas's own, and
    /// another accuracy of it. `None` keeps the gas's value.
    pub fn resolution(self, eta: Option<f64>, tolerance: Option<f64>) -> Self {
        (self.info.resolution_eta, self.info.tolerance) = (eta, tolerance);
        self
    }

    /// Adds a round. The first receiver acts on the neighbours, the next on the surveyors, and so on.
    pub fn then<R: Receiver<Receives = M>>(self, receiver: R) -> Conversation<'a, R::Sends> {
        let sides = [self.info.rounds[0].piece.species, self.info.neighbour_species];
        let piece = hook_info::<R>(sides[self.rounds.len() % 2], Stage::Letters, R::Fields::fields());
        self.info.rounds.push(RoundInfo { piece, letter_size: R::Sends::SIZE });
        self.rounds.push(Box::new(Receiving(receiver)));
        Conversation { info: self.info, rounds: self.rounds, sent: PhantomData }
    }
}

impl Setup {
    /// Starts a conversation between the active stars or black holes and their neighbours of one species.
    ///
    /// Conversations run one after another, in the order handed over. A survey of the gas first solves
    /// h^d Σ W = η^d for the surveyor's `smoothing_length`; one of stars or black holes takes it as it stands,
    /// and leaves out the surveyor itself.
    pub fn survey<S: Survey>(
        &mut self,
        source: Species,
        neighbours: Species,
        survey: S,
    ) -> Conversation<'_, S::Sends> {
        let piece = hook_info::<S>(source, Stage::Survey, S::Source::fields());
        let index = self.conversations.len();
        self.plan.conversations.push(ConversationInfo {
            rounds: vec![RoundInfo { piece, letter_size: S::Sends::SIZE }],
            neighbour_species: neighbours,
            neighbour_fields: S::Neighbour::fields(),
            resolution_eta: None,
            tolerance: None,
        });
        self.conversations.push(vec![Box::new(Surveying(survey))]);
        let (info, rounds) = (&mut self.plan.conversations[index], &mut self.conversations[index]);
        Conversation { info, rounds, sent: PhantomData }
    }
}
