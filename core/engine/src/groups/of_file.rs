//! The groups of a snapshot, of which each rank reads a share.

use std::ops::Range;
use std::path::{Path, PathBuf};

use apus_abi::declarations::Species;
use apus_config::Fof;
use apus_groups::{Particle, Role, Rules};
use apus_io::{GroupCatalogue, InitialConditions, LabelledCopy, TableFile};
use apus_ranks::Ranks;

use crate::error::refuse;
use crate::start::share;
use crate::wire::values_of;
use crate::{Observer, Result};

/// An open snapshot, in its own units.
pub struct Snapshot {
    pub path: PathBuf,
    pub reader: InitialConditions,
    pub attributes: TableFile,
    /// The length of each periodic axis, and 0 for the others.
    pub period: [f64; 3],
    pub scale_factor: f64,
}

impl Snapshot {
    /// Unless `periodic` says otherwise, the file does; one that does not is periodic if it has a box.
    pub fn open(path: &Path, periodic: Option<bool>) -> Result<Self> {
        let (reader, attributes) = (InitialConditions::open(path)?, TableFile::open(path)?);
        let header = reader.header();
        let recorded = attributes.number("Parameters", "InitialConditions:periodic")?.map(|on| on != 0.0);
        let mut period = [0.0; 3];
        match (periodic.or(recorded), header.box_size) {
            (Some(true), None) => {
                refuse!("{} has no BoxSize, so it cannot be periodic; add one", path.display())
            }
            (Some(false), _) | (_, None) => {}
            (_, Some(sides)) => period[..header.dimension].copy_from_slice(&sides[..header.dimension]),
        }
        let from_redshift = 1.0 / (1.0 + header.redshift.unwrap_or(0.0));
        let scale_factor = attributes.number("Header", "Scale-factor")?.unwrap_or(from_redshift);
        Ok(Self { path: path.to_owned(), reader, attributes, period, scale_factor })
    }

    /// This rank's share of some species, in the order of the file.
    pub fn particles(&self, species: &[Species], ranks: &Ranks) -> Result<Vec<Particle>> {
        let chunks =
            || species.iter().flat_map(|&kind| self.share(kind, ranks).map(move |rows| (kind, rows)));
        let mut particles =
            Vec::with_capacity(chunks().map(|(_, rows)| (rows.end - rows.start) as usize).sum());
        let (mut coordinates, mut masses, mut ids) = (Vec::<f64>::new(), Vec::<f32>::new(), Vec::new());
        for (kind, rows) in chunks() {
            let is_dynamical = kind == Species::BlackHoles && !self.reader.has(kind, "Masses");
            let mass_name = if is_dynamical { "DynamicalMasses" } else { "Masses" };
            self.reader.read(kind, "Coordinates", 3, rows.clone(), &mut coordinates)?;
            self.reader.read(kind, mass_name, 1, rows.clone(), &mut masses)?;
            self.reader.read(kind, "ParticleIDs", 1, rows.clone(), &mut ids)?;
            for ((&position, &mass), &id) in coordinates.as_chunks().0.iter().zip(&masses).zip(&ids) {
                if !(mass.is_finite() && position.iter().all(|x| x.is_finite())) {
                    refuse!(
                        "{}: {} particle {id} has the position {position:?} and the mass {mass}; make them finite",
                        self.path.display(),
                        kind.name()
                    );
                }
                particles.push(Particle { position, id, mass, density: 0.0, species: kind as u8 });
            }
        }
        Ok(particles)
    }

    /// This rank's rows of a species, in chunks.
    pub fn share(&self, species: Species, ranks: &Ranks) -> impl Iterator<Item = Range<u64>> + use<> {
        share(self.reader.header().counts[species.index()], ranks)
    }

    /// What the settings mean here. Collective.
    pub fn rules(&self, given: &Fof, ranks: &Ranks) -> Result<Rules> {
        let number = |name| Result::Ok(self.attributes.number("Cosmology", name)?.unwrap_or(0.0));
        let counts = self.reader.header().counts;
        let has_baryons = counts[Species::Gas.index()] + counts[Species::Stars.index()] > 0;
        let omega = number("Omega_cdm")? + if has_baryons { 0.0 } else { number("Omega_b")? };
        let density = omega * number("Critical density at redshift zero [internal units]")?;
        // SWIFT gives that density in the units of the run, even where the particles have others.
        let unit_density = |group| {
            let unit = |name| Result::Ok(self.attributes.number(group, name)?.unwrap_or(f64::NAN));
            Result::Ok(unit("Unit mass in cgs (U_M)")? / libm::pow(unit("Unit length in cgs (U_L)")?, 3.0))
        };
        let factor =
            Some(unit_density("InternalCodeUnits")? / unit_density("Units")?).filter(|x| x.is_finite());

        let (mut least, mut masses) = (Vec::new(), Vec::<f32>::new());
        for rows in self.share(Species::DarkMatter, ranks).filter(|_| given.linking_length.is_none()) {
            self.reader.read(Species::DarkMatter, "Masses", 1, rows, &mut masses)?;
            least.extend(masses.iter().copied().filter(|&mass| mass > 0.0).reduce(f32::min));
        }
        let spacing =
            super::mean_spacing(super::lightest(least.into_iter(), ranks), density * factor.unwrap_or(1.0));
        let rules = super::rules(given, spacing, self.period, "--linking-length")?;
        super::check_linking(&rules, counts, "--link").map(|()| rules)
    }

    /// Writes a copy with a dataset of labels, given in the order of [`particles`](Self::particles). Collective.
    pub fn write_labelled(
        &self,
        path: &Path,
        (name, description): (&str, &str),
        species: &[Species],
        mut labels: &[i64],
        ranks: &Ranks,
    ) -> Result<()> {
        let copy = ranks.is_root().then(|| LabelledCopy::create(&self.path, path)).transpose()?;
        let counts = self.reader.header().counts;
        for &kind in species.iter().filter(|kind| counts[kind.index()] > 0) {
            copy.iter().try_for_each(|copy| copy.add(kind, name, description, counts[kind.index()]))?;
            let count: u64 = self.share(kind, ranks).map(|rows| rows.end - rows.start).sum();
            let (own, mut first) =
                (labels.split_off(..count as usize).expect("a label for each particle"), 0);
            // One rank at a time, so that the root never holds all labels.
            for sender in 0..ranks.size() {
                let bytes =
                    if sender == ranks.rank() { bytemuck::cast_slice(own).to_vec() } else { Vec::new() };
                if let Some((copy, received)) = copy.as_ref().zip(ranks.gather(bytes, &mut || {})) {
                    let labels: Vec<i64> = values_of(&received[sender]);
                    if !labels.is_empty() {
                        copy.write(kind, name, first, &labels)?;
                    }
                    first += labels.len() as u64;
                }
            }
        }
        Ok(copy.map_or(Ok(()), LabelledCopy::finish)?)
    }
}

/// How to find the groups of a snapshot, and where to put them.
#[derive(Clone, Debug)]
pub struct SnapshotGroups {
    /// What makes a group, with lengths in the file's units.
    pub settings: Fof,
    /// Whether the box is periodic, if the file is not to decide.
    pub periodic: Option<bool>,
    /// The catalogue; by default it is named after `settings` and the snapshot's number.
    pub catalogue: Option<PathBuf>,
    /// Where to put a copy of the snapshot with the group IDs, if anywhere.
    pub copy: Option<PathBuf>,
    /// Replace files that are there.
    pub overwrite: bool,
}

impl SnapshotGroups {
    /// Finds and writes them. Collective.
    pub fn write(&self, path: &Path, ranks: &Ranks, observer: &mut dyn Observer) -> Result<()> {
        let (mut snapshot, given) = (Snapshot::open(path, self.periodic)?, &self.settings);
        let named = || format!("{}_{:04}.hdf5", given.base_name, crate::output::number_in_name(path)).into();
        let target = self.catalogue.clone().unwrap_or_else(named);
        if self.copy.as_ref() == Some(&target) || target.canonicalize().ok() == path.canonicalize().ok() {
            refuse!("the catalogue {} would replace a snapshot; give it another name", target.display());
        }
        if let Some(taken) = self.copy.iter().chain([&target]).find(|path| !self.overwrite && path.exists()) {
            refuse!("{} exists; move it away, or pass --overwrite", taken.display());
        }
        self.copy.iter().try_for_each(|copy| LabelledCopy::check(path, copy))?;

        let rules = snapshot.rules(given, ranks)?;
        let is_read = |kind: &Species| match rules.roles[kind.index()] {
            Role::Ignored => self.copy.is_some() && *kind != Species::Neutrinos,
            _ => true,
        };
        let species: Vec<_> = Species::ALL.into_iter().filter(is_read).collect();
        let groups = apus_groups::find(&snapshot.particles(&species, ranks)?, &rules, ranks);
        if ranks.is_root() {
            let catalogue = GroupCatalogue::of_file(&mut snapshot.reader, snapshot.scale_factor)?;
            observer.note(&super::write_catalogue(catalogue, &target, given, &rules, &groups)?);
        }
        if let Some(copy) = &self.copy {
            let (dataset, ids) = ((super::ID_DATASET, super::ID_HELP), super::group_ids(given, &groups));
            snapshot.write_labelled(copy, dataset, &species, &ids, ranks)?;
            observer.note(&format!("wrote {}", copy.display()));
        }
        Ok(())
    }
}
