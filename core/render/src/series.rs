//! Snapshots under one view and one colour scale, so that their pictures can be compared or made a film.

use std::path::PathBuf;

use apus_abi::declarations::Species;

use crate::picture::Legend;
use crate::snapshot::Snapshot;
use crate::view::View;
use crate::{Colouring, Error, Framing, Map, Result, SPECIES_NAMES, Subject, units};

/// All that a user says about a picture.
#[derive(Clone, Debug)]
pub struct Request {
    /// What is shown.
    pub subject: Subject,
    /// Where.
    pub framing: Framing,
    /// In which colours.
    pub colouring: Colouring,
}

/// One or more snapshots. The first, the middle and the last decide what the user has not.
pub struct Series {
    paths: Vec<PathBuf>,
    subject: Subject,
    pub(crate) view: View,
    pub(crate) legend: Legend,
    /// The maps of those three, by their places in the series.
    leading: Vec<(usize, Map)>,
}

/// The first, the middle and the last of so many places, each once.
pub fn leading_places(count: usize) -> Vec<usize> {
    let mut places = vec![0, count / 2, count.saturating_sub(1)];
    places.dedup();
    places.truncate(count);
    places
}

/// Fails unless all files can be opened and shown in one view.
fn check_alike(paths: &[PathBuf], first: &Snapshot) -> Result<()> {
    for path in paths {
        let other = Snapshot::open(path)?;
        if (other.units, other.dimension, other.periodic_box)
            != (first.units, first.dimension, first.periodic_box)
        {
            let (path, first) = (path.display(), first.path.display());
            return Err(Error(format!(
                "{path} has other units or another box than {first}; render them apart"
            )));
        }
    }
    Ok(())
}

fn choose_species(asked: &[Species], snapshots: &[Snapshot]) -> Result<Vec<Species>> {
    let is_there = |species: &Species| snapshots.iter().any(|snapshot| snapshot.count(*species) > 0);
    let present: Vec<_> = Species::ALL.into_iter().filter(is_there).collect();
    let chosen = match (asked, &present[..]) {
        ([], [first @ Species::Gas, ..] | [first]) => vec![*first],
        ([], _) => Subject::all_matter(),
        _ => Species::ALL.into_iter().filter(|species| asked.contains(species)).collect(),
    };
    if chosen.iter().any(is_there) {
        return Ok(chosen);
    }
    let names = |species: &[Species], glue| {
        species.iter().map(|species| SPECIES_NAMES[species.index()]).collect::<Vec<_>>().join(glue)
    };
    let path = snapshots[snapshots.len() - 1].path.display();
    Err(Error(match present.is_empty() {
        true => format!("{path} has no particle; give a snapshot"),
        false => format!(
            "{path} has no {}; choose with --species among those that it has: {}",
            names(&chosen, " or "),
            names(&present, ", ")
        ),
    }))
}

impl Series {
    /// Checks the files, and settles the view and the colours.
    pub fn new(paths: &[PathBuf], request: &Request) -> Result<Self> {
        let places = leading_places(paths.len());
        let snapshots =
            places.iter().map(|&place| Snapshot::open(&paths[place])).collect::<Result<Vec<_>>>()?;
        let first = snapshots.first().ok_or_else(|| Error("there is no snapshot; name one".into()))?;
        check_alike(&paths[1..], first)?;
        let subject = Subject {
            species: choose_species(&request.subject.species, &snapshots)?,
            ..request.subject.clone()
        };
        let view = View::new(&request.framing, &snapshots, &subject.species)?;
        let maps = snapshots
            .iter()
            .map(|snapshot| Map::new(snapshot, &view, &subject))
            .collect::<Result<Vec<_>>>()?;
        let mut length = units::for_length(&first.units, view.width() / 4.0);
        if first.scale_factor.is_some() {
            length.name = format!("{} comoving", length.name).trim_start().into();
        }
        let legend = Legend::new(&request.colouring, &Vec::from_iter(&maps), subject.is_summed(), length)?;
        Ok(Self {
            paths: paths.into(),
            subject,
            view,
            legend,
            leading: places.into_iter().zip(maps).collect(),
        })
    }

    /// The map of the snapshot at a place in the series.
    pub fn map(&self, place: usize) -> Result<Map> {
        match self.leading.iter().find(|(known, _)| *known == place) {
            Some((_, map)) => Ok(map.clone()),
            None => Map::new(&Snapshot::open(&self.paths[place])?, &self.view, &self.subject),
        }
    }

    /// One of its maps as a PNG.
    pub fn picture(&self, map: &Map) -> Result<Vec<u8>> {
        self.legend.draw(map, &self.view)
    }

    /// One of its maps as a table of text.
    pub fn table(&self, map: &Map) -> String {
        map.table(&self.view, &self.legend.label)
    }

    /// What the colours stand for, as a sentence.
    pub fn description(&self) -> String {
        let axis = &self.legend.axis;
        let [low, high] = [axis.low, axis.high].map(|end| crate::axis::rounded(end, 4));
        let scale = if axis.is_log { "logarithmic" } else { "linear" };
        format!("{}, on a {scale} scale from {low} to {high}", self.legend.label)
    }
}
