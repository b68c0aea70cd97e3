//! Streaming a snapshot to disk.

use std::path::Path;

use apus_abi::declarations::{Element, Species};

use super::header::{self, TYPE_NAMES};
use super::{CellGrid, Field, SnapshotInfo};
use crate::store::{ColumnLayout, OutputFile, group_name, tree};
use crate::value::attributes;
use crate::{Error, FieldId, MetadataGroup, Number, Result, Value};

/// A single-precision field is stored in double precision if its units change by more than this factor,
/// either way: a galaxy's mass in grams is beyond `f32`.
const SINGLE_PRECISION_FACTOR: f64 = 1e12;

/// Writes one snapshot: [`create`](Self::create), then [`add_field`](Self::add_field) and
/// [`append`](Self::append) in any interleaving, then [`finish`](Self::finish).
///
/// Until then the file is `NAME.partial`; dropping the writer removes it. Each unfinished field holds
/// a buffer of about 256 kB, so appends may be small.
pub struct SnapshotWriter {
    output: OutputFile,
    info: SnapshotInfo,
    named_columns: MetadataGroup,
    /// The type that each field was declared with, which may be narrower than the stored one.
    declared: Vec<Element>,
}

impl SnapshotWriter {
    /// Starts a snapshot, making its folder if need be. A file of that name is replaced at the end.
    pub fn create(path: impl AsRef<Path>, info: &SnapshotInfo) -> Result<Self> {
        if let Some(problem) = info.problem() {
            return Err(Error::new(path.as_ref(), problem));
        }
        let output = OutputFile::create(path.as_ref())?;
        header::groups(info).iter().try_for_each(|group| output.write_group(group))?;
        for species in Species::ALL {
            let Some(count) = info.counts[species.index()] else { continue };
            let (name, alias) = (group_name(species), format!("{}Particles", TYPE_NAMES[species.index()]));
            let attributes =
                attributes!["NumberOfParticles" => count as i64, "TotalNumberOfParticles" => count as i64];
            output.write_group(&MetadataGroup::new(&name, attributes))?;
            output.edit(|file| file.link_soft(&format!("/{name}"), &alias))?;
        }
        let named_columns = MetadataGroup::new("SubgridScheme/NamedColumns", Vec::new());
        Ok(Self { output, info: info.clone(), named_columns, declared: Vec::new() })
    }

    /// Adds a dataset with a row for each particle of a species.
    pub fn add_field(&mut self, species: Species, field: &Field) -> Result<FieldId> {
        let Some(rows) = self.info.counts[species.index()] else {
            return Err(self.output.error(format!(
                "`{}` is given for {} particles, which have no count",
                field.name,
                species.name()
            )));
        };
        self.name_columns(field)?;
        let units = self.info.file_units();
        let factor = self.info.internal_units.factor_to(&units, &field.dimensions);
        let element = match field.element {
            Element::F32 if factor.max(1.0 / factor) > SINGLE_PRECISION_FACTOR => Element::F64,
            element => element,
        };
        let layout = ColumnLayout { rows, components: field.components, element, gzip: self.info.gzip };
        let id = self.output.add_field(
            species,
            &field.name,
            layout,
            factor,
            &field.attributes(&units, self.info.scale_factor),
        )?;
        self.declared.push(field.element);
        Ok(id)
    }

    /// Appends whole rows: interleaved, in cell order, in internal units. A real field takes `f32` and
    /// `f64`; an integer field takes its own type.
    pub fn append<T: Number>(&mut self, field: FieldId, values: &[T]) -> Result<()> {
        self.output.append(field, T::ELEMENT, bytemuck::cast_slice(values))
    }

    /// Like [`append`](Self::append), with the values as native bytes of the field's declared element.
    pub fn append_bytes(&mut self, field: FieldId, bytes: &[u8]) -> Result<()> {
        self.output.append(field, self.declared[field.0], bytes)
    }

    /// Writes the cell index, checks that it and every field account for all particles, then syncs the
    /// file and gives it its name.
    pub fn finish(self, cells: &CellGrid) -> Result<()> {
        let output = self.output;
        let index = cells.group(&self.info.counts, self.info.length_factor());
        output.write_group(&index.map_err(|problem| output.error(problem))?)?;
        output.write_group(&self.named_columns)?;
        self.info.ics_metadata.iter().try_for_each(|group| output.write_group(group))?;
        for species in Species::ALL.into_iter().filter(|species| self.info.counts[species.index()].is_some())
        {
            let attributes = attributes!["NumberOfFields" => output.field_names(species).count() as i32];
            output.edit(|file| tree::write_attributes(&*file.group(&group_name(species))?, &attributes))?;
        }
        output.finish()
    }

    /// The format keeps one list of labels per field name, for all species.
    fn name_columns(&mut self, field: &Field) -> Result<()> {
        let Field { name, components, component_names, .. } = field;
        if component_names.is_empty() {
            return Ok(());
        }
        if component_names.len() != *components {
            let labels = component_names.len();
            return Err(self
                .output
                .error(format!("the field `{name}` has {labels} labels for {components} components")));
        }
        let labels = Value::texts(component_names);
        match self.named_columns.datasets.iter().find(|(known, ..)| known == name) {
            None => self.named_columns.add_dataset(name, labels),
            Some((_, known, _)) if *known == labels => {}
            Some(_) => {
                return Err(self.output.error(format!(
                    "two species label the components of `{name}` differently; rename one field"
                )));
            }
        }
        Ok(())
    }
}
