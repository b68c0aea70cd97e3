//! A field of a snapshot as a value for each pixel.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::ops::Range;

use apus_abi::Dimensions;
use apus_abi::declarations::Species;

use crate::profile::Profile;
use crate::snapshot::{MASSES, Snapshot};
use crate::splat::{Particle, Sums};
use crate::units::{self, Unit};
use crate::view::View;
use crate::{Error, Result, spacing};

const SMOOTHING_LENGTHS: &str = "SmoothingLengths";
/// In 1, 2 and 3 dimensions, a particle without a smoothing length reaches to this neighbour.
const NEIGHBOURS: [usize; 3] = [6, 16, 32];
/// Such particles are left out if they are more than this many widths of the view from its centre.
const SURROUNDINGS: f64 = 2.0;
/// Raised when the meaning of a table of values changes.
const TABLE_VERSION: u32 = 1;

/// What the command line calls each species, in their order.
pub const SPECIES_NAMES: [&str; Species::COUNT] =
    ["gas", "dark-matter", "background", "sinks", "stars", "black-holes", "neutrinos"];

/// What a picture shows.
#[derive(Clone, Debug)]
pub struct Subject {
    /// If empty, the gas or, without gas, everything but neutrinos.
    pub species: Vec<Species>,
    /// The name of a dataset.
    pub field: String,
    /// One of its components, from 0; without it, a vector's length.
    pub component: Option<usize>,
    /// Add the field up, as for `Masses`, instead of taking its mean by mass.
    pub summed: bool,
    /// The most particles without smoothing lengths to hold in memory; a random share stands for more.
    pub most_particles: usize,
}

/// A value for each pixel.
#[derive(Clone, Debug)]
pub struct Map {
    /// Row by row from the bottom; NaN for a mean where there is no particle.
    pub(crate) values: Vec<f64>,
    /// The quantity and its unit; `None` if the snapshot has no such particle.
    pub(crate) label: Option<String>,
    pub(crate) title: String,
    pub(crate) instant: String,
    /// The approximations that were needed, a sentence each.
    pub notes: Vec<String>,
}

impl Subject {
    /// Everything but neutrinos, whose masses are not their weights.
    pub fn all_matter() -> Vec<Species> {
        Species::ALL.into_iter().filter(|&species| species != Species::Neutrinos).collect()
    }

    pub(crate) fn is_summed(&self) -> bool {
        self.summed || (self.field == MASSES && self.component.is_none())
    }

    /// The number of the field's components, if one value can be taken from them.
    fn components(&self, snapshot: &Snapshot, species: Species) -> Result<usize> {
        match (snapshot.components(species, &self.field)?, self.component) {
            (count @ (1 | 3), None) => Ok(count),
            (count, Some(component)) if component < count => Ok(count),
            (count, _) => Err(Error(format!(
                "{} has {count} component(s); choose one with --component, from 0 to {}",
                self.field,
                count - 1
            ))),
        }
    }

    /// Some rows with their weights, and without their sizes.
    fn read(
        &self,
        snapshot: &Snapshot,
        view: &View,
        species: Species,
        rows: Range<u64>,
    ) -> Result<Vec<Particle>> {
        let components = self.components(snapshot, species)?;
        let values = snapshot.read(species, &self.field, components, rows.clone())?;
        let values = values.chunks_exact(components).map(|row| match self.component {
            None if components > 1 => row.iter().map(|x| x * x).sum::<f64>().sqrt(),
            component => row[component.unwrap_or(0)],
        });
        let masses = match self.is_summed() {
            true => vec![1.0; values.len()],
            false => snapshot.read(species, MASSES, 1, rows.clone())?,
        };
        let particle = |((position, value), mass): (([f64; 3], f64), f64)| Particle {
            offset: view.offset(position, snapshot.periodic_box),
            support: 0.0,
            weights: [mass * value, mass],
        };
        Ok(snapshot.positions(species, rows)?.into_iter().zip(values).zip(masses).map(particle).collect())
    }

    /// The unit and the label of the values. Means are physical, and sums are per comoving area or volume.
    fn describe(&self, snapshot: &Snapshot, view: &View, present: &[Species]) -> Result<(Unit, String)> {
        let extent = if view.is_slice { 3 } else { snapshot.dimension.min(2) };
        let is_projection = extent < snapshot.dimension;
        let field = match (self.components(snapshot, present[0])?, self.component) {
            (_, Some(component)) => format!("{}[{component}]", self.field),
            (1, None) => self.field.clone(),
            _ => format!("|{}|", self.field),
        };
        let comoving = if snapshot.scale_factor.is_some() { "comoving " } else { "" };
        let quantity = match (self.is_summed(), field == MASSES) {
            (true, true) => format!("{comoving}{}density", if is_projection { "column " } else { "" }),
            (true, false) => format!("{field} per {comoving}{}", ["length", "area", "volume"][extent - 1]),
            (false, _) => format!("{}{field}", if is_projection { "mean " } else { "" }),
        };
        let unit = match snapshot.dimensions(present[0], &self.field) {
            Some(own) => {
                let length = own.length - if self.is_summed() { extent as f64 } else { 0.0 };
                let unit = units::for_quantity(&snapshot.units, &Dimensions { length, ..own }, view.width());
                Unit {
                    factor: unit.factor * snapshot.scale_factor.unwrap_or(1.0).powf(own.scale_factor),
                    ..unit
                }
            }
            None => Unit { name: "as stored".into(), factor: 1.0 },
        };
        let who = match &self.species[..] {
            all if all == Self::all_matter() => "all matter".into(),
            some => some
                .iter()
                .map(|species| SPECIES_NAMES[species.index()].replace('-', " "))
                .collect::<Vec<_>>()
                .join(" + "),
        };
        let label = unit.after(&format!("{who}{}: {quantity}", if view.is_slice { ", slice" } else { "" }));
        Ok((unit, label))
    }
}

fn is_sound(particle: &Particle) -> bool {
    particle.offset.iter().chain(&particle.weights).chain([&particle.support]).all(|value| value.is_finite())
}

/// Adds up the species of one snapshot.
struct Painter<'a> {
    snapshot: &'a Snapshot,
    view: &'a View,
    subject: &'a Subject,
    sums: Sums<'a>,
    unsound: usize,
    notes: Vec<String>,
}

impl Painter<'_> {
    fn add_smoothed(&mut self, species: Species, support_ratio: f64) -> Result<()> {
        for rows in self.snapshot.chunks(species) {
            let mut particles = self.subject.read(self.snapshot, self.view, species, rows.clone())?;
            let lengths = self.snapshot.read(species, SMOOTHING_LENGTHS, 1, rows)?;
            particles
                .iter_mut()
                .zip(&lengths)
                .for_each(|(particle, h)| particle.support = support_ratio * h.abs());
            particles.retain(is_sound);
            self.unsound += lengths.len() - particles.len();
            self.sums.add(&particles);
        }
        Ok(())
    }

    fn add_points(&mut self, species: Species) -> Result<()> {
        let (snapshot, view) = (self.snapshot, self.view);
        let reach = SURROUNDINGS * view.pixel_size * view.pixels[0].max(view.pixels[1]) as f64;
        // One particle in 2^n has a luck of n or more.
        let luck = |particle: &Particle| {
            BuildHasherDefault::<DefaultHasher>::default()
                .hash_one(particle.offset.map(f64::to_bits))
                .trailing_zeros()
        };
        let (mut kept, mut halvings) = (Vec::new(), 0);
        for rows in snapshot.chunks(species) {
            let mut particles = self.subject.read(snapshot, view, species, rows.clone())?;
            particles.retain(is_sound);
            self.unsound += (rows.end - rows.start) as usize - particles.len();
            particles.retain(|particle| particle.offset[..2].iter().all(|x| x.abs() <= reach));
            kept.extend(particles.into_iter().filter(|particle| luck(particle) >= halvings));
            while kept.len() > self.subject.most_particles {
                halvings += 1;
                kept.retain(|particle| luck(particle) >= halvings);
            }
        }
        let stands_for = 2_f64.powi(halvings as i32);
        if halvings > 0 {
            self.notes.push(format!(
                "a random 1 in {stands_for} of the {} particles stand for all",
                species.name()
            ));
        }
        let periods = snapshot.periodic_box.map(|sides| view.axes.map(|axis| sides[axis]));
        spacing::measure(&mut kept, NEIGHBOURS[snapshot.dimension - 1], periods);
        for particle in &mut kept {
            particle.support = particle.support.max(view.pixel_size);
            particle.weights = particle.weights.map(|weight| weight * stands_for);
        }
        kept.chunks(1 << 19).for_each(|particles| self.sums.add(particles));
        Ok(())
    }
}

impl Map {
    pub(crate) fn new(snapshot: &Snapshot, view: &View, subject: &Subject) -> Result<Self> {
        let present: Vec<_> =
            subject.species.iter().copied().filter(|&species| snapshot.count(species) > 0).collect();
        present.iter().try_for_each(|&species| subject.components(snapshot, species).map(drop))?;
        let described =
            (!present.is_empty()).then(|| subject.describe(snapshot, view, &present)).transpose()?;
        let kernel = snapshot.kernel()?;
        let profile = Profile::new(&kernel, snapshot.dimension == 3 && !view.is_slice);
        let sums = Sums::new(view, snapshot.periodic_box, profile);
        let mut painter = Painter { snapshot, view, subject, sums, unsound: 0, notes: Vec::new() };
        for species in present {
            // The smoothing lengths of stars and black holes measure the gas around them, not their own spacing.
            if species == Species::Gas && snapshot.stores(species, SMOOTHING_LENGTHS) {
                painter.add_smoothed(species, kernel.support_ratio().into())?;
            } else {
                painter.add_points(species)?;
            }
        }
        let Painter { sums, unsound, mut notes, .. } = painter;
        if snapshot.is_subsampled() && subject.is_summed() {
            notes.push("the snapshot holds a sample of the particles, so sums may be too low".into());
        }
        if unsound > 0 {
            notes.push(format!("{unsound} particle(s) with a value that is not finite are left out"));
        }
        let (factor, is_summed) =
            (described.as_ref().map_or(1.0, |(unit, _)| unit.factor), subject.is_summed());
        let values = sums
            .pixels
            .iter()
            .map(|[sum, mass]| factor * if is_summed { *sum } else { sum / mass })
            .collect();
        let label = described.map(|(_, label)| label);
        Ok(Self { values, label, title: snapshot.title(), instant: snapshot.instant(), notes })
    }

    /// The values as text, in the picture's rows from the top.
    pub(crate) fn table(&self, view: &View, label: &str) -> String {
        let [right, up, _] = view.axes.map(|axis| ["x", "y", "z"][axis]);
        let header = format!(
            "# Apus map, format version {TABLE_VERSION}\n# {}\n# {right} grows to the right and {up} upwards\n\
             # In the snapshot's units, the centre is {:?} and a pixel is {:e} wide\n",
            label.replace(char::is_control, " "),
            view.centre,
            view.pixel_size
        );
        let line =
            |row: &[f64]| row.iter().map(|value| format!("{value:.6e}")).collect::<Vec<_>>().join(" ") + "\n";
        header + &self.values.chunks(view.pixels[0]).rev().map(line).collect::<String>()
    }
}
