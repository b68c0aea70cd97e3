//! Catalogues of friends-of-friends groups, in SWIFT's layout.

use std::path::Path;

use apus_abi::Dimensions;
use apus_abi::declarations::Species;

use super::writer::Role;
use super::{Field, SnapshotInfo, header};
use crate::store::OutputFile;
use crate::value::attributes;
use crate::{Attributes, InitialConditions, MetadataGroup, Number, Result, UnitSystem, Value};

/// Raised when the meaning or the place of anything in a catalogue changes.
const FORMAT_VERSION: i32 = 1;

/// The groups of a snapshot that its catalogue repeats.
const INHERITED: [&str; 10] = [
    "Header",
    "Units",
    "InternalCodeUnits",
    "Code",
    "Policy",
    "Parameters",
    "UnusedParameters",
    "Cosmology",
    "PhysicalConstants",
    "Provenance",
];

/// One group, in the units of its particles.
#[derive(Clone, Copy, Debug)]
pub struct GroupRow {
    /// What its members have in `FOFGroupIDs`.
    pub id: i64,
    /// The number of members.
    pub size: u64,
    /// Their total mass.
    pub mass: f64,
    /// Their centre of mass.
    pub centre: [f64; 3],
    /// The distance from there to the farthest.
    pub radius: f64,
}

/// What a catalogue says about the snapshot that it belongs to.
pub struct GroupCatalogue {
    metadata: Vec<MetadataGroup>,
    given_units: UnitSystem,
    file_units: UnitSystem,
    scale_factor: f64,
}

impl GroupCatalogue {
    /// For a snapshot that a run is writing.
    pub fn of_run(info: &SnapshotInfo) -> Self {
        let mut metadata = header::groups(info, Role::Whole);
        metadata.retain(|group| INHERITED.contains(&group.name.as_str()));
        let (given_units, file_units) = (info.internal_units, info.file_units());
        Self { metadata, given_units, file_units, scale_factor: info.scale_factor }
    }

    /// For a file. One without units is taken to be in cgs.
    pub fn of_file(file: &mut InitialConditions, scale_factor: f64) -> Result<Self> {
        let found = INHERITED.iter().filter_map(|name| file.metadata_group(name).transpose());
        let mut metadata = found.collect::<Result<Vec<_>>>()?;
        let units = file.header().units.unwrap_or_default();
        metadata.retain(|group| group.name != "Units");
        metadata.push(MetadataGroup::new("Units", units.attributes()));
        Ok(Self { metadata, given_units: units, file_units: units, scale_factor })
    }

    fn dataset<T: Number>(
        &self,
        (name, unit, description): (&str, &str, &str),
        values: impl FnOnce(f64) -> Vec<T>,
    ) -> (String, Value, Attributes) {
        let dimensions = Dimensions::parse(unit, 0.0).expect("a unit of this file");
        let field = Field {
            name: name.into(),
            element: T::ELEMENT,
            components: 1,
            dimensions,
            description: description.into(),
            component_names: Vec::new(),
        };
        let values = values(self.given_units.factor_to(&self.file_units, &dimensions));
        (name.into(), values.as_slice().into(), field.attributes(&self.file_units, self.scale_factor))
    }

    /// Writes the file, replacing any of that name at the end.
    pub fn write(mut self, path: &Path, rows: &[GroupRow], linking_length: f64, min_size: u64) -> Result<()> {
        let each = || rows.iter();
        let mut centres = self.dataset(("Centres", "a L", "Comoving centre of mass."), |factor| {
            each().flat_map(|row| row.centre).map(|x| x * factor).collect()
        });
        centres.1.shape = vec![rows.len(), 3];
        let datasets = vec![
            centres,
            self.dataset(("Masses", "M", "Total mass of the members."), |factor| {
                each().map(|row| row.mass * factor).collect()
            }),
            self.dataset(
                ("Radii", "a L", "Comoving distance from the centre to the farthest member."),
                |factor| each().map(|row| row.radius * factor).collect(),
            ),
            self.dataset(("GroupIDs", "", "The FOFGroupIDs of the members."), |_| {
                each().map(|row| row.id).collect()
            }),
            self.dataset(("Sizes", "", "Number of members, attached ones included."), |_| {
                each().map(|row| row.size as i64).collect()
            }),
        ];
        let changes = attributes![
            "OutputType" => "FOF",
            "Producer" => "Apus",
            "FormatVersion" => FORMAT_VERSION,
            "NumGroups_Total" => rows.len() as i64,
            "NumGroups_ThisFile" => rows.len() as i64,
            "LinkingLength" => linking_length * (self.given_units.length / self.file_units.length),
            "MinGroupSize" => min_size as i64,
            "NumFilesPerSnapshot" => 1,
            "ThisFile" => 0,
            "Virtual" => false,
            "NumPart_ThisFile" => [0_i64; Species::COUNT],
            "TotalNumberOfParticles" => [0_i64; Species::COUNT],
            "NumPart_Total" => [0_u32; Species::COUNT],
            "NumPart_Total_HighWord" => [0_u32; Species::COUNT],
            "CanHaveTypes" => [0; Species::COUNT],
        ];
        if let Some(header) = self.metadata.iter_mut().find(|group| group.name == "Header") {
            header.attributes.extend(changes);
        }
        self.metadata.push(MetadataGroup { name: "Groups".into(), datasets, ..MetadataGroup::default() });
        let output = OutputFile::create(path)?;
        self.metadata.iter().try_for_each(|group| output.write_group(group))?;
        output.finish()
    }
}
