//! Writing initial conditions.

use std::path::Path;

use apus_abi::declarations::{Element, Species};

use super::{COORDINATES, IcHeader};
use crate::store::{ColumnLayout, OutputFile, group_name};
use crate::value::attributes;
use crate::{FieldId, MetadataGroup, Number, Result};

/// Streams initial conditions into one file, which appears only when [`finish`](Self::finish) succeeds.
///
/// For SWIFT to read it, give a box, and for each species `Coordinates`, `Velocities`, `Masses` and
/// `ParticleIDs`; for gas also `SmoothingLength` and `InternalEnergy`.
pub struct IcWriter {
    output: OutputFile,
    counts: [u64; Species::COUNT],
}

impl IcWriter {
    /// Starts a file, with a group in which the generator records its settings if one is given.
    pub fn create(
        path: impl AsRef<Path>,
        header: &IcHeader,
        metadata: Option<&MetadataGroup>,
    ) -> Result<Self> {
        let output = OutputFile::create(path.as_ref())?;
        let counts = header.counts;
        let mut attributes = attributes![
            "BoxSize" => header.box_size.unwrap_or_default(),
            "Dimension" => header.dimension as i32,
            "NumPart_ThisFile" => counts,
            "NumPart_Total" => counts.map(|count| count as u32),
            "NumPart_Total_HighWord" => counts.map(|count| (count >> 32) as u32),
            "NumFilesPerSnapshot" => 1,
            "MassTable" => header.mass_table,
            "Flag_Entropy_ICs" => header.entropy_flag,
        ];
        attributes.extend(header.redshift.map(|redshift| ("Redshift".into(), redshift.into())));
        attributes.extend(header.time.map(|time| ("Time".into(), time.into())));
        let mut groups = vec![MetadataGroup::new("Header", attributes)];
        groups.extend(header.units.map(|units| MetadataGroup::new("Units", units.attributes())));
        let present = Species::ALL.into_iter().filter(|species| counts[species.index()] > 0);
        groups.extend(present.map(|species| MetadataGroup::new(&group_name(species), Vec::new())));
        groups.iter().chain(metadata).try_for_each(|group| output.write_group(group))?;
        Ok(Self { output, counts })
    }

    /// Adds a dataset with a row for each particle of a species.
    pub fn add_field(
        &mut self,
        species: Species,
        name: &str,
        element: Element,
        components: usize,
    ) -> Result<FieldId> {
        let rows = self.counts[species.index()];
        if rows == 0 {
            return Err(self
                .output
                .error(format!("`{name}` is given for {} particles, but there are none", species.name())));
        }
        self.output.add_field(
            species,
            name,
            ColumnLayout { rows, components, element, gzip: 0 },
            1.0,
            &Vec::new(),
        )
    }

    /// Appends whole rows, interleaved, in the file's units. A real field takes `f32` and `f64`.
    pub fn append<T: Number>(&mut self, field: FieldId, values: &[T]) -> Result<()> {
        self.output.append(field, T::ELEMENT, bytemuck::cast_slice(values))
    }

    /// Checks that every field is full, then syncs the file and gives it its name.
    pub fn finish(self) -> Result<()> {
        for species in Species::ALL {
            if self.counts[species.index()] > 0
                && !self.output.field_names(species).any(|name| name == COORDINATES)
            {
                return Err(self
                    .output
                    .error(format!("the {} particles got no {COORDINATES}", species.name())));
            }
        }
        self.output.finish()
    }
}
