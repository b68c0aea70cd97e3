//! Writing a snapshot, a few pieces at a time, in an order that no rank count changes.

use std::path::Path;

use apus_abi::declarations::Species;
use apus_cells::{Column, Table};
use apus_host::Field;
use apus_io::{FieldId, MetadataGroup, Part, SnapshotInfo, SnapshotWriter, Stretch};
use bytemuck::Pod;
use rayon::prelude::*;

use super::cell_index::{CellIndex, Piece};
use super::{Outlook, metadata};
use crate::Result;
use crate::wire::{Put, Take};

/// About this many particles are converted and passed to the writer at a time.
const ROUND: u64 = 1 << 15;

fn written_fields<'a>(
    outlook: &Outlook<'a>,
    species: Species,
) -> impl Iterator<Item = (&'a Field, &'a String)> + use<'a> {
    outlook.setup.layout(species).fields.iter().filter_map(|field| Some((field, field.info.output.as_ref()?)))
}

fn interleave<T: Pod>(frame: &Table, columns: &[Column], bytes: &mut Vec<u8>) {
    if let [column] = columns {
        return bytes.put_all::<u8>(bytemuck::cast_slice(frame.get::<T>(*column)));
    }
    let mut values = vec![T::zeroed(); frame.len() * columns.len()];
    for (component, &column) in columns.iter().enumerate() {
        values
            .chunks_exact_mut(columns.len())
            .zip(frame.get(column))
            .for_each(|(row, &value)| row[component] = value);
    }
    bytes.put_all::<u8>(bytemuck::cast_slice(&values));
}

/// The written fields of one piece, each with its components interleaved.
fn convert(outlook: &Outlook<'_>, piece: &Piece, rows: &[u32], frame: &mut Table) -> Result<Vec<u8>> {
    let (species, mut bytes) = (Species::ALL[piece.species as usize], Vec::new());
    outlook.fill(piece.block, species, rows, frame)?;
    for (field, _) in written_fields(outlook, species) {
        match field.info.element.size() {
            1 => interleave::<u8>(frame, &field.columns, &mut bytes),
            4 => interleave::<u32>(frame, &field.columns, &mut bytes),
            _ => interleave::<u64>(frame, &field.columns, &mut bytes),
        }
    }
    Ok(bytes)
}

/// A file, and its datasets by species.
struct Sink {
    writer: SnapshotWriter,
    datasets: [Vec<FieldId>; Species::COUNT],
}

impl Sink {
    fn new(outlook: &Outlook<'_>, mut writer: SnapshotWriter) -> Result<Self> {
        let mut datasets: [Vec<_>; Species::COUNT] = Default::default();
        for &species in &outlook.setup.species {
            for (Field { info, dimensions, .. }, name) in written_fields(outlook, species) {
                let field = apus_io::Field {
                    name: name.clone(),
                    element: info.element,
                    components: info.components,
                    dimensions: *dimensions,
                    description: info.help.clone(),
                    component_names: info.component_names.clone(),
                };
                datasets[species.index()].push(writer.add_field(species, &field)?);
            }
        }
        Ok(Self { writer, datasets })
    }

    fn append(&mut self, piece: &Piece, from: &mut Take<'_>) -> Result<()> {
        self.datasets[piece.species as usize]
            .iter()
            .try_for_each(|&dataset| Ok(self.writer.append_bytes(dataset, from.bytes_in_place()?)?))
    }
}

/// Cuts pieces into runs of about [`ROUND`] particles.
fn rounds(pieces: &[Piece]) -> impl Iterator<Item = &[Piece]> {
    let mut count = 0;
    pieces.split_inclusive(move |piece| {
        let full = count + u64::from(piece.count) >= ROUND;
        count = if full { 0 } else { count + u64::from(piece.count) };
        full
    })
}

/// The converted bytes of those of some pieces that are this rank's.
fn convert_own(outlook: &Outlook<'_>, index: &CellIndex, pieces: &[Piece]) -> Result<Vec<u8>> {
    let mine = pieces.par_iter().filter_map(|piece| Some((piece, index.rows(piece)?)));
    let converted =
        mine.map_init(Table::default, |frame, (piece, rows)| convert(outlook, piece, rows, frame));
    Ok(converted.collect::<Result<Vec<_>>>()?.concat())
}

/// Writes one file, or `in_parts` a file for each rank and one that joins them. Collective.
pub fn write(
    outlook: Outlook<'_>,
    path: &Path,
    in_parts: bool,
    generator: Option<&MetadataGroup>,
) -> Result<()> {
    let index = CellIndex::new(&outlook)?;
    let info = metadata::describe(&outlook, &index, generator);
    if in_parts {
        write_part(&outlook, &index, path, &info)
    } else {
        write_whole(&outlook, &index, path, &info)
    }
}

fn write_whole(outlook: &Outlook<'_>, index: &CellIndex, path: &Path, info: &SnapshotInfo) -> Result<()> {
    let create = || Sink::new(outlook, SnapshotWriter::create(path, info)?);
    let mut sink = outlook.ranks.is_root().then(create).transpose()?;
    for pieces in rounds(&index.pieces) {
        let received = outlook.ranks.gather(convert_own(outlook, index, pieces)?, &mut || {});
        if let Some((sink, received)) = sink.as_mut().zip(received) {
            let mut streams: Vec<_> = received.iter().map(|bytes| Take(bytes)).collect();
            pieces.iter().try_for_each(|piece| {
                sink.append(piece, &mut streams[outlook.space.owners[piece.block as usize] as usize])
            })?;
        }
    }
    sink.map_or(Ok(()), |sink| Ok(sink.writer.finish(&index.grid)?))
}

fn write_part(outlook: &Outlook<'_>, index: &CellIndex, path: &Path, info: &SnapshotInfo) -> Result<()> {
    let ((pieces, grid), ranks) = (index.own_part(&outlook.setup.species), outlook.ranks);
    let counts = grid.contents.each_ref().map(|cells| cells.iter().map(|cell| cell.count).sum());
    let mut sink = Sink::new(
        outlook,
        SnapshotWriter::create_part(path, info, Part { rank: ranks.rank(), ranks: ranks.size(), counts })?,
    )?;
    for pieces in rounds(&pieces) {
        let bytes = convert_own(outlook, index, pieces)?;
        let mut stream = Take(&bytes);
        pieces.iter().try_for_each(|piece| sink.append(piece, &mut stream))?;
    }
    let stretch = |piece: &Piece| Stretch {
        species: Species::ALL[piece.species as usize],
        cell: piece.cell as usize,
        key: piece.block.into(),
        count: piece.count.into(),
    };
    let part = sink.writer.finish_part(&grid, &pieces.iter().map(stretch).collect::<Vec<_>>())?;
    ranks.gather(part.summary(), &mut || {}).map_or(Ok(()), |summaries| Ok(part.join(&summaries)?))
}
