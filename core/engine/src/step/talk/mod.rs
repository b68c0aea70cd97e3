//! Conversations: active stars and black holes survey their neighbours, and letters go back and forth.
//!
//! They run between the closing and the opening kicks. Each particle is changed only by the rank that owns it,
//! in its own turn, with its letters in the order of their senders' IDs.

mod mail;
mod survey;
mod turn;

use apus_abi::declarations::Species;
use apus_cells::Table;
use apus_host::Round;
use apus_tasks::Task;

pub(super) use self::mail::Bag;
pub(super) use self::survey::Results;
use super::crew::Crew;
use super::{Step, Workspace};
use crate::Result;

impl Step<'_> {
    fn is_due(&self, species: Species) -> bool {
        self.space.summaries.read().root().due_of(species) > 0
    }

    /// Whether any rank has an active surveyor.
    pub(super) fn has_conversations(&self) -> bool {
        self.setup.models.conversations.iter().any(|conversation| self.is_due(conversation.species()))
    }

    /// Runs all conversations, and settles the steps of those that took part. Collective.
    pub(super) fn converse<'s>(&'s self, crew: &Crew<'_, 's>) -> Result<()> {
        let talks = self.setup.models.conversations.iter().zip(&self.setup.talks);
        for (conversation, talk) in talks.filter(|(conversation, _)| self.is_due(conversation.species())) {
            self.survey(crew, conversation, talk)?;
            for (rounds, transfer) in conversation.rounds.windows(2).zip(&talk.transfers[1..]) {
                self.deliver(crew, &rounds[0], &rounds[1], transfer)?;
            }
            self.mail.lock().clear();
            let moves =
                |round: &Round| round.program.writes.contains(&self.setup.columns(round.species).position[0]);
            if conversation.rounds.iter().any(moves) {
                self.follow_jumps(crew);
            }
            if conversation.neighbour_species == Species::Gas && conversation.rounds.len() > 1 {
                self.expire_all(&self.setup.columns(Species::Gas).position);
            }
        }
        let settle = |block| crew.graph.add(Task::new("kick"), move || self.settle(block));
        crew.wait(&self.busy_blocks().into_iter().map(settle).collect::<Vec<_>>())?;
        self.expire_all(&self.setup.columns(Species::Gas).position);
        Ok(())
    }

    /// Chooses the next bins of a block's active surveyors and of its woken gas.
    fn settle(&self, block: u32) -> Result<()> {
        let (Workspace { frame, .. }, active) = (&mut *self.workspaces.get(), self.find_active(block));
        for (species, rows) in
            Species::ALL.into_iter().zip(active.into_iter().flat_map(|active| active.rows()))
        {
            if self.setup.surveys(species) && !rows.is_empty() {
                self.with_closed(block, species, rows, frame, |frame| self.choose_bins(species, frame))?;
            }
        }

        let (mut woken, closed) = self.change(block, |changes| {
            (std::mem::take(&mut changes.woken), changes.starting(active, Species::Gas))
        });
        woken.sort_unstable();
        woken.dedup();
        let (closed, sleepers): (Vec<_>, Vec<_>) =
            woken.into_iter().partition(|row| closed.binary_search(row).is_ok());
        self.with_closed(block, Species::Gas, &closed, frame, |frame| self.shorten_steps(frame))?;
        if self.setup.config.time.synchronization {
            self.with_closed(block, Species::Gas, &sleepers, frame, |frame| self.synchronise(frame))?;
            self.change(block, |changes| changes.joined[Species::Gas.index()].extend(sleepers));
        }
        Ok(())
    }

    /// Works on a frame of some rows, with all that the closing kick touches.
    fn with_closed(
        &self,
        block: u32,
        species: Species,
        rows: &[u32],
        frame: &mut Table,
        work: impl FnOnce(&mut Table) -> Result<()>,
    ) -> Result<()> {
        if rows.is_empty() {
            return Ok(());
        }
        let transfer = &self.setup.kick_columns(species).settling;
        frame.reshape(&self.setup.layout(species).frame, rows.len());
        frame.gather(self.space.read(block).table(species), rows, &transfer.reads);
        work(frame)?;
        frame.scatter(self.space.write(block).table_mut(species), rows, &transfer.writes);
        Ok(())
    }
}
