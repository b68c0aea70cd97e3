//! Carrying the letters of one round to their recipients, on whichever rank.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use apus_abi::populations::{Contact, Place};
use apus_host::{Round, Turns};
use apus_tasks::Task;
use bytemuck::{Pod, Zeroable};

use crate::Result;
use crate::error::refuse;
use crate::setup::Transfer;
use crate::step::crew::Crew;
use crate::step::{Step, Workspace};
use crate::wire::{Put, Take};

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Envelope {
    pub to: Place,
    pub from: Place,
}

/// Letters of one size. All those of one sender are in one bag, in the order sent.
#[derive(Default)]
pub struct Bag {
    pub envelopes: Vec<Envelope>,
    pub letters: Vec<u8>,
}

impl Bag {
    /// The runs of letters that go to one block.
    fn runs(&self) -> impl Iterator<Item = (u32, Range<usize>)> {
        self.envelopes.chunk_by(|a, b| a.to.block == b.to.block).scan(0, |end, run| {
            *end += run.len();
            Some((run[0].to.block, *end - run.len()..*end))
        })
    }
}

/// Runs of letters, each with the number of its bag.
type Inbox = Vec<(usize, Range<usize>)>;

impl Step<'_> {
    /// Hands the letters that one round has sent to the next, and waits for it. Collective.
    pub(super) fn deliver<'s>(
        &'s self,
        crew: &Crew<'_, 's>,
        sent: &'s Round,
        round: &'s Round,
        transfer: &'s Transfer,
    ) -> Result<()> {
        let mut bags = std::mem::take(&mut *self.mail.lock());
        if self.ranks.size() > 1 {
            let arrived = self.exchange_bags(crew, &bags, sent.letter_size)?;
            bags.extend(arrived);
        }
        let mut inboxes = BTreeMap::<u32, Inbox>::new();
        for (number, bag) in bags.iter().enumerate() {
            for (block, run) in bag.runs().filter(|(block, _)| self.space.is_mine(*block)) {
                inboxes.entry(block).or_default().push((number, run));
            }
        }
        let bags = Arc::new(bags);
        let add = |(block, inbox): (u32, Inbox)| {
            let bags = bags.clone();
            crew.graph.add(Task::new("letters"), move || {
                self.space
                    .charge(block, || self.read_letters(block, (&bags, &inbox), [sent, round], transfer))
            })
        };
        crew.wait(&inboxes.into_iter().map(add).collect::<Vec<_>>())
    }

    /// Returns a bag from each other rank.
    fn exchange_bags(&self, crew: &Crew<'_, '_>, bags: &[Bag], size: usize) -> Result<Vec<Bag>> {
        let mut abroad: Vec<Bag> = (0..self.ranks.size()).map(|_| Bag::default()).collect();
        for bag in bags {
            for (block, run) in bag.runs().filter(|(block, _)| !self.space.is_mine(*block)) {
                let to = &mut abroad[self.space.owners[block as usize] as usize];
                to.letters.extend(&bag.letters[size * run.start..size * run.end]);
                to.envelopes.extend(&bag.envelopes[run]);
            }
        }
        let pack = |bag: Bag| {
            let mut bytes = Vec::new();
            if !bag.envelopes.is_empty() {
                bytes.put_all(&bag.envelopes);
                bytes.put_all(&bag.letters);
            }
            bytes
        };
        let unpack = |bytes: &Vec<u8>| {
            let mut bytes = Take(bytes);
            Ok(Bag { envelopes: bytes.all()?, letters: bytes.all()? })
        };
        let arrived = crew.exchange(&abroad.into_iter().map(pack).collect::<Vec<_>>());
        arrived.iter().filter(|bytes| !bytes.is_empty()).map(unpack).collect()
    }

    /// Gives the recipients in one block their turns.
    fn read_letters(
        &self,
        block: u32,
        (bags, inbox): (&[Bag], &Inbox),
        [sent, round]: [&Round; 2],
        transfer: &Transfer,
    ) -> Result<()> {
        let Workspace { frame, scratch, .. } = &mut *self.workspaces.get();
        let (columns, size) = (self.setup.columns(round.species), sent.letter_size);
        let contents = self.space.read_predicted(block, self.setup, self.before, scratch)?;
        let table = contents.table(round.species);
        let (ids, gone) = (
            table.get::<u64>(columns.id),
            table.get::<u8>(columns.is_gone.expect("a column of every recipient")),
        );

        let mut letters = Vec::new();
        for (bag, index) in inbox.iter().flat_map(|(bag, run)| run.clone().map(|index| (&bags[*bag], index)))
        {
            let Envelope { to, from } = bag.envelopes[index];
            if ids.get(to.row as usize) != Some(&to.id) {
                refuse!(
                    "{} wrote from particle {} to particle {}, which is no {} particle; correct the model",
                    sent.piece.name,
                    from.id,
                    to.id,
                    round.species.name()
                );
            }
            if gone[to.row as usize] == 0 {
                letters.push((to.row, from, &bag.letters[size * index..][..size]));
            }
        }
        letters.sort_by_key(|&(row, from, _)| (row, from));
        let (mut rows, mut turns) = (Vec::new(), Turns::default());
        for own in letters.chunk_by(|a, b| a.0 == b.0) {
            turns.contacts.extend(own.iter().map(|&(_, place, _)| Contact { place, offset: [0.0; 3] }));
            own.iter().for_each(|(_, _, letter)| turns.letters.extend_from_slice(letter));
            turns.rows.push(rows.len() as u32);
            turns.ends.push(turns.contacts.len() as u32);
            rows.push(own[0].0);
        }
        if rows.is_empty() {
            return Ok(());
        }
        frame.reshape(&self.setup.layout(round.species).frame, rows.len());
        frame.gather(table, &rows, &transfer.reads);
        drop(contents);

        self.take_turns(round, block, &rows, frame, |frame| {
            round.deliver(&self.before.epoch, frame, &turns)
        })?;
        frame.scatter(self.space.write(block).table_mut(round.species), &rows, &transfer.writes);
        Ok(())
    }
}
