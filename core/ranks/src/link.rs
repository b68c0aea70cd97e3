//! Whole messages of any length between ranks, on which the collectives and the post are built.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;
use std::thread::{self, ThreadId};

use parking_lot::{MappedMutexGuard, Mutex, MutexGuard};

use crate::Traffic;
use crate::calls::{Receiving, Sending, World};

/// MPI counts in 32 bits, so longer messages go in pieces.
pub const LARGEST_PIECE: usize = 1 << 30;
/// The bit of an MPI tag that says that another piece follows. The other bits are the channel.
const CONTINUED: u8 = 1 << 7;

/// Kinds of traffic that never mix. Within one, a sender's messages arrive in order.
#[derive(Clone, Copy)]
pub enum Channel {
    /// The rounds of collectives.
    Rounds,
    /// The contents of exchanges, in turn: a rank can be one exchange ahead of another, but not two.
    EvenExchange,
    OddExchange,
    Post,
}

const CHANNELS: usize = Channel::Post as usize + 1;

/// The connection to the other ranks.
pub struct Link {
    owner: ThreadId,
    /// Gone once MPI has been finalised.
    wires: Mutex<Option<Wires>>,
}

impl Link {
    pub fn new(world: World) -> Self {
        let wires = Wires {
            world,
            piece_limit: LARGEST_PIECE,
            sent: Traffic::default(),
            exchanges: 0,
            leaving: Default::default(),
            coming: BTreeMap::new(),
            arrived: Default::default(),
        };
        Self { owner: thread::current().id(), wires: Mutex::new(Some(wires)) }
    }

    /// Hold the guard only briefly: `idle` may come back here.
    pub fn wires(&self) -> MappedMutexGuard<'_, Wires> {
        MutexGuard::map(self.lock(), |wires| wires.as_mut().expect("the ranks have finished"))
    }

    fn lock(&self) -> MutexGuard<'_, Option<Wires>> {
        assert!(
            thread::current().id() == self.owner,
            "only the thread that started the ranks may communicate"
        );
        self.wires.lock()
    }

    /// Moves all messages along until `ready` finds what it waits for.
    pub fn wait<T>(&self, idle: &mut dyn FnMut(), mut ready: impl FnMut(&mut Wires) -> Option<T>) -> T {
        loop {
            let mut wires = self.wires();
            if let Some(found) = wires.poll(&mut ready) {
                return found;
            }
            drop(wires);
            idle();
            thread::yield_now();
        }
    }

    /// Waits until a channel's messages have left, so that their receivers need no more help from here.
    pub fn flush(&self, channel: Channel, idle: &mut dyn FnMut()) {
        self.wait(idle, |wires| wires.release_sent(channel).then_some(()));
    }

    /// Finalises MPI. Nothing may be under way.
    pub fn leave(&self) {
        if let Some(wires) = self.lock().take() {
            wires.world.leave();
        }
    }
}

/// What is on its way from one rank on one channel.
#[derive(Default)]
struct Stream {
    /// With whether each is continued.
    pieces: VecDeque<(Receiving, bool)>,
    /// The pieces so far of the first message.
    begun: Vec<u8>,
}

pub struct Wires {
    world: World,
    pub piece_limit: usize,
    pub sent: Traffic,
    exchanges: u64,
    leaving: [VecDeque<Sending>; CHANNELS],
    /// By sender and channel.
    coming: BTreeMap<(usize, u8), Stream>,
    arrived: [VecDeque<(usize, Vec<u8>)>; CHANNELS],
}

impl Wires {
    pub fn send(&mut self, channel: Channel, rank: usize, bytes: Vec<u8>) {
        let bytes = Arc::new(bytes);
        self.sent.bytes += bytes.len() as u64;
        for start in (0..bytes.len().max(1)).step_by(self.piece_limit) {
            let end = bytes.len().min(start + self.piece_limit);
            let tag = channel as u8 | if end < bytes.len() { CONTINUED } else { 0 };
            self.leaving[channel as usize].push_back(self.world.send(rank, tag, bytes.clone(), start..end));
            self.sent.messages += 1;
        }
    }

    /// Takes the first whole message that is `wanted`, given its sender and its bytes.
    pub fn take(
        &mut self,
        channel: Channel,
        wanted: impl Fn(usize, &[u8]) -> bool,
    ) -> Option<(usize, Vec<u8>)> {
        let arrived = &mut self.arrived[channel as usize];
        arrived.remove(arrived.iter().position(|(rank, bytes)| wanted(*rank, bytes))?)
    }

    pub fn next_exchange(&mut self) -> Channel {
        self.exchanges += 1;
        if self.exchanges.is_multiple_of(2) { Channel::EvenExchange } else { Channel::OddExchange }
    }

    /// Asks `ready`, and if need be moves all messages along and asks again.
    pub fn poll<T>(&mut self, mut ready: impl FnMut(&mut Self) -> Option<T>) -> Option<T> {
        ready(self).or_else(|| {
            self.advance();
            ready(self)
        })
    }

    /// Frees the buffers that have left, and says whether that was all of them.
    pub fn release_sent(&mut self, channel: Channel) -> bool {
        let leaving = &mut self.leaving[channel as usize];
        while leaving.front_mut().is_some_and(Sending::is_done) {
            leaving.pop_front();
        }
        leaving.is_empty()
    }

    /// Takes in the traffic of every channel, so that no sender waits for this rank to want its message.
    fn advance(&mut self) {
        while let Some((rank, tag, piece)) = self.world.accept() {
            let stream = self.coming.entry((rank, tag & !CONTINUED)).or_default();
            stream.pieces.push_back((piece, tag & CONTINUED != 0));
        }
        self.coming.retain(|&(rank, channel), Stream { pieces, begun }| {
            while let Some(bytes) = pieces.front_mut().and_then(|(piece, _)| piece.take()) {
                if begun.is_empty() {
                    *begun = bytes;
                } else {
                    begun.extend_from_slice(&bytes);
                }
                if let Some((_, false)) = pieces.pop_front() {
                    self.arrived[usize::from(channel)].push_back((rank, std::mem::take(begun)));
                }
            }
            !(pieces.is_empty() && begun.is_empty())
        });
    }
}
