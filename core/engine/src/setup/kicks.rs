//! Which columns the kicks of one species touch.

use apus_abi::declarations::Species;
use apus_abi::plan::Stage;
use apus_cells::Column;
use apus_host::{Models, Program};

use super::{Columns, Gas};

/// What a frame takes from a block, and what it gives back.
#[derive(Clone, Debug, Default)]
pub struct Transfer {
    pub reads: Vec<Column>,
    pub writes: Vec<Column>,
}

fn include(list: &mut Vec<Column>, more: impl IntoIterator<Item = Column>) {
    list.extend(more);
    list.sort();
    list.dedup();
}

impl Transfer {
    pub fn reading(mut self, columns: impl IntoIterator<Item = Column>) -> Self {
        include(&mut self.reads, columns);
        self
    }

    pub fn writing(mut self, columns: impl IntoIterator<Item = Column>) -> Self {
        include(&mut self.writes, columns);
        self
    }

    pub fn updating(self, columns: impl IntoIterator<Item = Column> + Clone) -> Self {
        self.reading(columns.clone()).writing(columns)
    }

    pub fn running(self, program: &Program) -> Self {
        self.reading(program.reads.iter().copied()).writing(program.writes.iter().copied())
    }
}

/// Whether other models than its scheme work on the energy of a species.
pub fn is_heated(models: &Models, species: Species) -> bool {
    [Stage::Cooling, Stage::Event].into_iter().any(|stage| !models.program(species, stage).is_empty())
}

pub struct KickColumns {
    /// The closing kick, and the choice of the next step.
    pub closing: Transfer,
    /// The opening kick, and anchoring.
    pub opening: Transfer,
    /// The kicks that move woken gas into a shorter step.
    pub waking: Transfer,
}

impl KickColumns {
    pub(super) fn new(species: Species, columns: &Columns, gas: Option<&Gas>, models: &Models) -> Self {
        let program = |stage| models.program(species, stage);
        let kick = Transfer::default()
            .reading([columns.id].into_iter().chain(columns.gravities().flatten()))
            .updating(columns.kicked_velocity)
            .updating([columns.bin])
            .running(program(Stage::Kick));
        let stages = [Stage::Potential, Stage::Cooling, Stage::Event, Stage::Synchronise, Stage::TimeStep];
        let conversions =
            if is_heated(models, species) { &[Stage::ToEnergy, Stage::FromEnergy][..] } else { &[] };
        let stages = stages.into_iter().chain(conversions.iter().copied());
        let closing = stages.map(program).fold(kick.clone().reading([columns.mass]), Transfer::running);
        match gas.filter(|_| species == Species::Gas) {
            Some(Gas { columns: own, anchors, .. }) => Self {
                closing: closing
                    .reading(own.acceleration)
                    .reading([own.smoothing_length, own.smoothing_length_rate, own.fastest_neighbour])
                    .writing(columns.velocity),
                waking: kick.clone().reading(own.acceleration).reading([own.wake_bin]),
                opening: kick
                    .reading(own.acceleration)
                    .reading(anchors.iter().map(|anchor| anchor.0))
                    .writing(anchors.iter().map(|anchor| anchor.1))
                    .writing([own.anchor]),
            },
            None => Self {
                closing: closing.updating(columns.position),
                opening: kick.updating([columns.mass]),
                waking: Transfer::default(),
            },
        }
    }
}
