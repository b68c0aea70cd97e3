//! Files of lines of sight: a snapshot's metadata, and a group of gas for each line.

use std::path::Path;

use apus_abi::declarations::Species;

use super::writer::{Role, name_columns, named_columns};
use super::{Field, Lossy, SnapshotInfo, header};
use crate::store::OutputFile;
use crate::value::attributes;
use crate::{Error, FieldId, MetadataGroup, Result};

/// Raised when the meaning or the place of anything in such a file changes.
const FORMAT_VERSION: i32 = 1;

/// A line that is parallel to an axis.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SightLine {
    /// The two axes across it, and the one along it.
    pub axes: [usize; 3],
    /// Its coordinates on the first two, in internal units.
    pub position: [f64; 2],
}

/// Writes lines one after the other. Until [`finish`](Self::finish) the file is `NAME.partial`.
pub struct SightLineWriter {
    output: OutputFile,
    info: SnapshotInfo,
    fields: Vec<(Field, Option<Lossy>)>,
}

impl SightLineWriter {
    /// `counts` are the lines along each axis, empty ones included, and `within` is where they may lie.
    /// `info` counts the gas of all lines.
    pub fn create(
        path: &Path,
        info: &SnapshotInfo,
        counts: [u32; 3],
        within: [[f64; 2]; 3],
        fields: Vec<(Field, Option<Lossy>)>,
    ) -> Result<Self> {
        if let Some(problem) = info.problem() {
            return Err(Error::new(path, problem));
        }
        let (output, mut info, mut labels) = (OutputFile::create(path)?, info.clone(), named_columns());
        info.header.extend(attributes!["OutputType" => "LineOfSight", "FormatVersion" => FORMAT_VERSION]);
        fields.iter().try_for_each(|(field, _)| name_columns(&mut labels, field, &output))?;
        let [x, y, z] = within.map(|range| range.map(|end| end * info.length_factor()));
        let parameters = attributes![
            "NumLineOfSight_PerAxis" => counts.map(|count| count as i32),
            "NumLineOfSight_Total" => counts.iter().sum::<u32>() as i32,
            "AllowedLOSRangeX" => x,
            "AllowedLOSRangeY" => y,
            "AllowedLOSRangeZ" => z,
        ];
        let mut groups = header::groups(&info, Role::Whole);
        groups.extend([labels, MetadataGroup::new("LineOfSightParameters", parameters)]);
        groups.iter().chain(&info.ics_metadata).try_for_each(|group| output.write_group(group))?;
        Ok(Self { output, info, fields })
    }

    /// Ends the line before, which must have all its rows, and starts one with so many.
    pub fn begin_line(&mut self, number: usize, line: &SightLine, rows: u64) -> Result<()> {
        let Self { output, info, fields } = self;
        let attributes = attributes![
            "NumParts" => rows as i64,
            "Xaxis" => line.axes[0] as i32,
            "Yaxis" => line.axes[1] as i32,
            "Zaxis" => line.axes[2] as i32,
            "Xpos" => line.position[0] * info.length_factor(),
            "Ypos" => line.position[1] * info.length_factor(),
        ];
        output.enter_group(&MetadataGroup::new(&format!("LOS_{number:04}"), attributes))?;
        fields
            .iter()
            .try_for_each(|(field, lossy)| field.add_to(output, info, Species::Gas, rows, *lossy).map(drop))
    }

    /// Appends whole rows to a field of the present line, given its place in the list of fields.
    pub fn append_bytes(&mut self, field: usize, bytes: &[u8]) -> Result<()> {
        self.output.append(FieldId(field), self.fields[field].0.element, bytes)
    }

    /// Syncs the file and gives it its name.
    pub fn finish(self) -> Result<()> {
        self.output.finish()
    }
}
