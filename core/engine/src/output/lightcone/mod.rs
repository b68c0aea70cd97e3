//! Lightcones. A particle drifts in a straight line between two kicks, so its crossings are looked for when
//! that line ends, and recorded once its next step has been opened.

mod sources;
mod view;

use apus_abi::declarations::Species;
use apus_cells::Table;
use apus_checkpoint::Reader;
use apus_lightcone::{Crossing, Curve, History, Segment, Tally};
use apus_ranks::Ranks;
use serde::{Deserialize, Serialize};

use self::view::View;
use super::Outlook;
use crate::error::refuse;
use crate::setup::Setup;
use crate::time::{END, Tick, timeline};
use crate::{Error, Observer, Result};

/// A checkpoint's pieces of maps are numbered from here, beyond those of its blocks.
const FIRST_PIECE: u64 = 1 << 48;

fn piece(view: usize, rank: usize) -> u64 {
    FIRST_PIECE | (view as u64) << 32 | rank as u64
}

/// The share of the run that has passed at a tick.
pub fn progress(tick: Tick) -> f64 {
    tick as f64 / END as f64
}

/// Tabulates a function of the tick.
pub fn curve(function: impl Fn(Tick) -> f64) -> Curve {
    Curve::new(|progress| function((progress * END as f64) as Tick))
}

pub fn history(setup: &Setup) -> History {
    let clock = &setup.clock;
    let radius = |tick| clock.cosmology.as_ref().map_or(0.0, |it| it.comoving_distance(clock.reading(tick)));
    History {
        scale_factors: [0, END].map(|tick| clock.scale_factor(tick)),
        drift: curve(|tick| clock.between(0, tick).drift),
        radius: curve(radius),
    }
}

/// The straight line along which one row of a block has drifted until now.
pub struct Drift {
    pub row: u32,
    pub since: Tick,
    pub ends: [[f64; 3]; 2],
    /// a² dx/dt, or a neutrino's momentum per mass.
    pub velocity: [f64; 3],
}

/// A crossing that waits for its particle's other fields.
pub struct Sighting {
    species: Species,
    view: usize,
    row: u32,
    velocity: [f64; 3],
    crossing: Crossing,
}

/// How far one lightcone had got when a checkpoint was written.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Mark {
    /// For each rank that the run has ever had.
    tallies: Vec<Tally>,
    finished_shell: usize,
    /// The number of ranks that held the open shells.
    ranks: usize,
}

pub struct Lightcones {
    history: History,
    views: Vec<View>,
    marks: Vec<Mark>,
}

impl Lightcones {
    /// `None` if the run has none. With `fresh`, the files of an earlier run are an error.
    pub fn new(setup: &Setup, fresh: bool, observer: &mut dyn Observer) -> Result<Option<Self>> {
        if setup.config.lightcones.is_empty() {
            return Ok(None);
        }
        let (history, mut views) = (history(setup), Vec::<View>::new());
        for (name, given) in &setup.config.lightcones {
            let view = View::new(setup, &history, given)
                .map_err(|error| Error(format!("lightcone `{name}`: {error}")))?;
            let index = view.site.index_path();
            if views.iter().any(|other| other.site.index_path() == index) {
                refuse!("two lightcones would write {}; give each its own base name", index.display());
            }
            if fresh && index.exists() {
                refuse!(
                    "{} exists, and this run would replace it; move it away, or pass --overwrite",
                    index.display()
                );
            }
            let [outer, inner] = [0.0, 1.0].map(|end| history.radius.at(end));
            if view
                .maps
                .shells
                .as_flattened()
                .iter()
                .any(|&edge| edge < inner * (1.0 - 1e-9) || edge > outer * (1.0 + 1e-9))
            {
                observer.warn(&format!(
                    "lightcone `{name}`: the run covers the radii from {inner:.6} to {outer:.6}, so shells that reach beyond them are incomplete or absent"
                ));
            }
            views.push(view);
        }
        Ok(Some(Self { history, marks: vec![Mark::default(); views.len()], views }))
    }

    /// Takes up the open shells and the counts of files of a checkpoint at a tick.
    pub fn resume(&mut self, marks: &[Mark], reader: &Reader, tick: Tick, ranks: &Ranks) -> Result<()> {
        if marks.len() != self.views.len() {
            refuse!("the checkpoint was written without these lightcones; remove them, or start a new run");
        }
        for (index, (view, mark)) in self.views.iter_mut().zip(marks).enumerate() {
            view.catalogue.tally = mark.tallies.get(ranks.rank()).copied().unwrap_or_default();
            let saved = |rank| reader.read(piece(index, rank)).map_err(Error::from);
            view.maps.restore(
                (mark.finished_shell, self.history.radius.at(progress(tick))),
                mark.ranks,
                saved,
                ranks,
            )?;
        }
        self.marks = marks.to_vec();
        Ok(())
    }

    /// Removes the particles that were written after the checkpoint, or by an earlier run. Collective.
    pub fn open(&self, ranks: &Ranks) -> Result<()> {
        for (view, mark) in self.views.iter().zip(&self.marks).filter(|_| ranks.is_root()) {
            view.site.remove_uncounted(&mark.tallies)?;
            let tallies = if mark.tallies.is_empty() { &[Tally::default()][..] } else { &mark.tallies };
            view.site.write_index(tallies, &view.maps.shells)?;
        }
        ranks.barrier(&mut || {});
        Ok(())
    }

    /// Whether any observer may want a drift of this species that ends now.
    pub fn wants(&self, setup: &Setup, species: Species, now: Tick) -> bool {
        let earliest = timeline::begin(*setup.bins.end(), now.saturating_sub(1));
        let [outer, inner] = [earliest, now].map(|tick| self.history.radius.at(progress(tick)));
        let mut reaches = self.views.iter().map(|view| view.reach[species.index()]);
        now > 0 && reaches.any(|[nearest, furthest]| inner <= furthest && nearest <= outer)
    }

    /// The crossings of drifts that end now.
    pub fn search(&self, species: Species, drifts: &[Drift], now: Tick) -> Vec<Sighting> {
        let segment =
            |drift: &Drift| Segment { progress: [drift.since, now].map(progress), ends: drift.ends };
        let (segments, mut sightings): (Vec<_>, _) = (drifts.iter().map(segment).collect(), Vec::new());
        let path = |index: usize, at| segments[index].drifted(&self.history, at);
        for (view, View { cone, reach, .. }) in self.views.iter().enumerate() {
            for crossing in cone.crossings(&self.history, reach[species.index()], &segments, path) {
                let Drift { row, velocity, .. } = drifts[crossing.segment];
                sightings.push(Sighting { species, view, row, velocity, crossing });
            }
        }
        sightings
    }

    /// Gives the sightings of a block their particles' present fields, and passes them to the observers.
    pub fn record(
        &self,
        outlook: &Outlook<'_>,
        block: u32,
        sightings: &[Sighting],
        frame: &mut Table,
    ) -> Result<()> {
        for sightings in sightings.chunk_by(|a, b| a.species == b.species) {
            let (species, mut rows) =
                (sightings[0].species, Vec::from_iter(sightings.iter().map(|one| one.row)));
            rows.sort_unstable();
            rows.dedup();
            outlook.fill(block, species, &rows, frame)?;
            for sightings in sightings.chunk_by(|a, b| a.view == b.view) {
                let crossings = sightings
                    .iter()
                    .map(|one| (&one.crossing, one.velocity, rows.partition_point(|&row| row < one.row)));
                self.views[sightings[0].view].take(outlook.setup, species, frame, crossings);
            }
        }
        Ok(())
    }

    /// Brings the maps up to the step at `tick`, and writes what is complete. Collective.
    pub fn end_step(
        &mut self,
        setup: &Setup,
        tick: Tick,
        ranks: &Ranks,
        observer: &mut dyn Observer,
    ) -> Result<()> {
        // Every particle was kicked when the longest step that the run allows last began.
        let [radius, settled] = [tick, timeline::begin(*setup.bins.end(), tick)]
            .map(|tick| self.history.radius.at(progress(tick)));
        let settled = if tick == END { f64::NEG_INFINITY } else { settled };
        for (View { maps, site, catalogue, .. }, mark) in self.views.iter_mut().zip(&self.marks) {
            for shell in maps.advance(radius, settled, site, ranks)?.rev() {
                observer.detail(&format!("wrote shell {shell} of the lightcone {}", site.base_name));
            }
            if catalogue.is_full() {
                catalogue.write(
                    site,
                    [ranks.rank(), ranks.size().max(mark.tallies.len())],
                    setup.clock.scale_factor(tick),
                )?;
            }
        }
        Ok(())
    }

    /// Writes the particles in hand and the indices, and says how far each lightcone has got. Collective.
    pub fn flush(&mut self, scale_factor: f64, ranks: &Ranks) -> Result<Vec<Mark>> {
        for (View { maps, site, catalogue, .. }, mark) in self.views.iter_mut().zip(&mut self.marks) {
            if site.redshifts != [None; Species::COUNT]
                && (!catalogue.is_empty() || catalogue.tally.files == 0)
            {
                catalogue.write(site, [ranks.rank(), ranks.size().max(mark.tallies.len())], scale_factor)?;
            }
            let mut tallies = ranks.all_gather(&[catalogue.tally], &mut || {});
            tallies.extend(mark.tallies.iter().skip(ranks.size()));
            if ranks.is_root() {
                site.write_index(&tallies, &maps.shells)?;
            }
            *mark = Mark { tallies, finished_shell: maps.finished(), ranks: ranks.size() };
        }
        Ok(self.marks.clone())
    }

    /// This rank's pixels of the open shells, as numbered pieces of a checkpoint.
    pub fn pieces(&self, rank: usize) -> impl Iterator<Item = (u64, Vec<u8>)> {
        self.views.iter().enumerate().map(move |(index, view)| (piece(index, rank), view.maps.save()))
    }
}
