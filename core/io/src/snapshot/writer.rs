//! Streaming a snapshot to disk.

use std::path::{Path, PathBuf};

use apus_abi::declarations::Species;

use super::header::{self, TYPE_NAMES};
use super::parts::part_path;
use super::summary::{Sources, Summary};
use super::{CellGrid, Field, FinishedPart, Lossy, Part, SnapshotInfo, Stretch};
use crate::store::{OutputFile, Staged, group_name, tree};
use crate::value::attributes;
use crate::{Error, FieldId, MetadataGroup, Number, Result, Value};

/// What a file is to its snapshot.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    Whole,
    Part(Part),
    Virtual,
}

impl Role {
    /// The particles that a reader finds in the file.
    pub(super) fn part(self, info: &SnapshotInfo) -> Part {
        match self {
            Self::Part(part) => part,
            _ => Part { rank: 0, ranks: 1, counts: info.counts.map(|count| count.unwrap_or(0)) },
        }
    }
}

/// Writes one snapshot: [`create`](Self::create), then [`add_field`](Self::add_field) and
/// [`append`](Self::append) in any interleaving, then [`finish`](Self::finish).
///
/// Until then the file is `NAME.partial`; dropping the writer removes it. Each unfinished field holds
/// a buffer of about 256 kB, so appends may be small.
pub struct SnapshotWriter {
    output: OutputFile,
    /// That of the snapshot, which for a part is the virtual file's.
    path: PathBuf,
    info: SnapshotInfo,
    role: Role,
    /// The rows of each species that has a group.
    rows: [Option<u64>; Species::COUNT],
    named_columns: MetadataGroup,
    /// The fields as they were declared. A type may be narrower than the stored one.
    declared: Vec<(Species, Field, Option<Lossy>)>,
}

impl SnapshotWriter {
    /// Starts a snapshot, making its folder if need be. A file of that name is replaced at the end.
    pub fn create(path: impl AsRef<Path>, info: &SnapshotInfo) -> Result<Self> {
        Self::start(path.as_ref(), info, Role::Whole)
    }

    /// Starts one rank's file `NAME.RANK.hdf5` of the snapshot `NAME.hdf5`. All ranks give the same `path`,
    /// the same `info` with the counts of the whole snapshot, and the same fields. Each appends its own rows
    /// and calls [`finish_part`](Self::finish_part); then one calls [`FinishedPart::join`].
    pub fn create_part(path: impl AsRef<Path>, info: &SnapshotInfo, part: Part) -> Result<Self> {
        let Part { rank, ranks, counts } = part;
        if rank >= ranks {
            return Err(Error::new(path.as_ref(), format!("there is no part {rank} among {ranks}")));
        }
        if counts.iter().zip(info.counts).any(|(&own, total)| own > total.unwrap_or(0)) {
            return Err(Error::new(
                path.as_ref(),
                format!("part {rank} has more particles than the whole snapshot"),
            ));
        }
        Self::start(path.as_ref(), info, Role::Part(part))
    }

    pub(super) fn create_virtual(path: &Path, info: &SnapshotInfo, sources: Sources) -> Result<Self> {
        let mut writer = Self::start(path, info, Role::Virtual)?;
        writer.output.map_onto(sources);
        Ok(writer)
    }

    fn start(path: &Path, info: &SnapshotInfo, role: Role) -> Result<Self> {
        if let Some(problem) = info.problem() {
            return Err(Error::new(path, problem));
        }
        let output = match role {
            Role::Part(part) => OutputFile::create(&part_path(path, part.rank))?,
            _ => OutputFile::create(path)?,
        };
        header::groups(info, role).iter().try_for_each(|group| output.write_group(group))?;
        let own = role.part(info).counts;
        for species in Species::ALL {
            let Some(count) = info.counts[species.index()] else { continue };
            let (name, alias) = (group_name(species), format!("{}Particles", TYPE_NAMES[species.index()]));
            let attributes = attributes!["NumberOfParticles" => own[species.index()] as i64, "TotalNumberOfParticles" => count as i64];
            output.write_group(&MetadataGroup::new(&name, attributes))?;
            output.edit(|file| file.link_soft(&format!("/{name}"), &alias))?;
        }
        let rows = std::array::from_fn(|species| info.counts[species].map(|_| own[species]));
        Ok(Self {
            output,
            path: path.to_owned(),
            role,
            rows,
            info: info.clone(),
            named_columns: named_columns(),
            declared: Vec::new(),
        })
    }

    /// Adds a dataset with a row for each particle of a species.
    pub fn add_field(&mut self, species: Species, field: &Field) -> Result<FieldId> {
        self.add_filtered_field(species, field, None)
    }

    /// Like [`add_field`](Self::add_field), with a lossy filter if one is given.
    pub fn add_filtered_field(
        &mut self,
        species: Species,
        field: &Field,
        lossy: Option<Lossy>,
    ) -> Result<FieldId> {
        let Some(rows) = self.rows[species.index()] else {
            return Err(self.output.error(format!(
                "`{}` is given for {} particles, which have no count",
                field.name,
                species.name()
            )));
        };
        name_columns(&mut self.named_columns, field, &self.output)?;
        let id = field.add_to(&mut self.output, &self.info, species, rows, lossy)?;
        self.declared.push((species, field.clone(), lossy));
        Ok(id)
    }

    /// Appends whole rows: interleaved, in cell order, in internal units. A real field takes `f32` and
    /// `f64`; an integer field takes its own type.
    pub fn append<T: Number>(&mut self, field: FieldId, values: &[T]) -> Result<()> {
        self.output.append(field, T::ELEMENT, bytemuck::cast_slice(values))
    }

    /// Like [`append`](Self::append), with the values as native bytes of the field's declared element.
    pub fn append_bytes(&mut self, field: FieldId, bytes: &[u8]) -> Result<()> {
        self.output.append(field, self.declared[field.0].1.element, bytes)
    }

    /// Writes the cell index, checks that it and every field account for all particles, then syncs the
    /// file and gives it its name.
    pub fn finish(self, cells: &CellGrid) -> Result<()> {
        if let Role::Part(_) = self.role {
            return Err(self.output.error("a part must be ended by `finish_part`"));
        }
        self.write_index(cells)?;
        self.output.finish()
    }

    /// Ends a part, given the index of this rank's particles alone. `stretches` lists its rows in their order,
    /// by ascending cell and key; if it is empty, the rows of a shared cell are joined in the order of the ranks.
    pub fn finish_part(self, cells: &CellGrid, stretches: &[Stretch]) -> Result<FinishedPart> {
        let Role::Part(part) = self.role else {
            return Err(self.output.error("a snapshot in one file must be ended by `finish`"));
        };
        self.write_index(cells)?;
        let Self { output, path, info, declared: fields, .. } = self;
        let mut shapes: Vec<_> = fields
            .iter()
            .map(|(species, f, _)| (species.index(), &f.name, f.components, f.element as u8))
            .collect();
        shapes.sort();
        let summary = Summary::new(part.rank, (shapes, info.counts, part.ranks), cells, stretches)
            .map_err(|problem| output.error(problem))?;
        output.close()?.leave();
        let grid = CellGrid { contents: Default::default(), ..*cells };
        Ok(FinishedPart { path, part, info, fields, grid, summary })
    }

    /// Like [`finish`](Self::finish), short of giving the file its name.
    pub(super) fn close(self, cells: &CellGrid) -> Result<Staged> {
        self.write_index(cells)?;
        self.output.close()
    }

    /// Writes the cell index and the other metadata that waits for the last field.
    fn write_index(&self, cells: &CellGrid) -> Result<()> {
        let output = &self.output;
        let index = cells.group(&self.rows, self.info.length_factor(), self.role.part(&self.info).rank);
        output.write_group(&index.map_err(|problem| output.error(problem))?)?;
        output.write_group(&self.named_columns)?;
        self.info.ics_metadata.iter().try_for_each(|group| output.write_group(group))?;
        for species in Species::ALL.into_iter().filter(|species| self.info.counts[species.index()].is_some())
        {
            let attributes = attributes!["NumberOfFields" => output.field_names(species).count() as i32];
            output.edit(|file| tree::write_attributes(&*file.group(&group_name(species))?, &attributes))?;
        }
        Ok(())
    }
}

pub(super) fn named_columns() -> MetadataGroup {
    MetadataGroup::new("SubgridScheme/NamedColumns", Vec::new())
}

/// The format keeps one list of labels per field name, for all species.
pub(super) fn name_columns(group: &mut MetadataGroup, field: &Field, output: &OutputFile) -> Result<()> {
    let Field { name, components, component_names, .. } = field;
    if component_names.is_empty() {
        return Ok(());
    }
    if component_names.len() != *components {
        let labels = component_names.len();
        return Err(
            output.error(format!("the field `{name}` has {labels} labels for {components} components"))
        );
    }
    let labels = Value::texts(component_names);
    match group.datasets.iter().find(|(known, ..)| known == name) {
        None => group.add_dataset(name, labels),
        Some((_, known, _)) if *known == labels => {}
        Some(_) => {
            return Err(output.error(format!(
                "two species label the components of `{name}` differently; rename one field"
            )));
        }
    }
    Ok(())
}
