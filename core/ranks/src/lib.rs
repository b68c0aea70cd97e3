//! Communication between the processes of a run. Without the `mpi` feature there is one.
//!
//! Only the thread that called [`Ranks::start`] may communicate. Every rank must make the same collective
//! calls in the same order. While one waits for the others it keeps calling `idle`, which may work on
//! tasks and use the [`Post`], but must start no other collective call.

use bytemuck::Pod;

/// The processes of a run, as one of them sees them.
#[derive(Debug)]
pub struct Ranks {
    rank: usize,
    size: usize,
}

/// Bytes for, or from, another rank.
#[derive(Debug)]
pub struct Message {
    /// The other rank.
    pub rank: usize,
    /// What the receiver knows the message by; below 32768.
    pub tag: u16,
    /// The contents, of any length.
    pub bytes: Vec<u8>,
}

impl Ranks {
    /// Joins the other processes, if there are any. Call it once.
    pub fn start() -> Self {
        Self::alone()
    }

    /// A run of this process only.
    pub fn alone() -> Self {
        Self { rank: 0, size: 1 }
    }

    /// The number of this process, from 0.
    pub fn rank(&self) -> usize {
        self.rank
    }

    /// The number of processes.
    pub fn size(&self) -> usize {
        self.size
    }

    /// Whether this is the process that writes logs.
    pub fn is_root(&self) -> bool {
        self.rank == 0
    }

    /// The values of all ranks, joined in the order of the ranks.
    pub fn all_gather<T: Pod>(&self, values: &[T], _idle: &mut dyn FnMut()) -> Vec<T> {
        values.to_vec()
    }

    /// Replaces each value by its wrapping sum over the ranks.
    pub fn sum(&self, _values: &mut [u64]) {}

    /// Sends `outgoing[r]` to rank `r`, and returns what each rank sent here. Empty entries cost no message.
    pub fn exchange(&self, outgoing: Vec<Vec<u8>>, _idle: &mut dyn FnMut()) -> Vec<Vec<u8>> {
        outgoing
    }

    /// A channel for messages that no collective call announces. Only one may exist at a time.
    pub fn post(&self) -> Post {
        Post(std::collections::VecDeque::new())
    }

    /// Ends all processes at once, with a status of failure.
    pub fn abort(&self) -> ! {
        std::process::exit(1)
    }

    /// Leaves in good order. Collective.
    pub fn finish(self) {}
}

/// Messages under way. Those with one sender, receiver and tag arrive in order.
#[derive(Debug)]
pub struct Post(std::collections::VecDeque<Message>);

impl Post {
    /// Starts a message, and returns at once.
    pub fn send(&mut self, message: Message) {
        self.0.push_back(message);
    }

    /// Moves all messages along, and returns one that has arrived whole, if any. It never blocks.
    pub fn receive(&mut self) -> Option<Message> {
        self.0.pop_front()
    }

    /// Waits until all that was sent has left.
    pub fn flush(&mut self) {}
}
