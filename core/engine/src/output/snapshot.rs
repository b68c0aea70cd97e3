//! Writing a snapshot, a few pieces at a time, in an order that no rank count changes.

use std::path::Path;

use apus_abi::declarations::Species;
use apus_cells::Table;
use apus_io::{FieldId, MetadataGroup, Part, SnapshotInfo, SnapshotWriter, Stretch};
use rayon::prelude::*;

use super::cell_index::{CellIndex, Piece};
use super::conversion::{convert, rounds};
use super::selection::Selection;
use super::{Outlook, metadata};
use crate::Result;
use crate::wire::Take;

/// A file, and its datasets by species.
struct Sink {
    writer: SnapshotWriter,
    datasets: [Vec<FieldId>; Species::COUNT],
}

impl Sink {
    fn new(selection: &Selection, mut writer: SnapshotWriter) -> Result<Self> {
        let mut datasets: [Vec<_>; Species::COUNT] = Default::default();
        for species in Species::ALL {
            for dataset in &selection.datasets[species.index()] {
                let id = writer.add_filtered_field(species, &dataset.declaration(), dataset.lossy)?;
                datasets[species.index()].push(id);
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

/// The converted bytes of each of those of some pieces that are this rank's.
fn convert_own(
    outlook: &Outlook<'_>,
    index: &CellIndex,
    selection: &Selection,
    pieces: &[Piece],
) -> Result<Vec<Vec<u8>>> {
    let mine = pieces.par_iter().filter_map(|piece| Some((piece, index.rows(piece)?)));
    let converted = mine.map_init(Table::default, |frame, (piece, rows)| {
        let species = Species::ALL[piece.species as usize];
        outlook.fill(piece.block, species, &rows, frame)?;
        Ok(convert(outlook.setup, species, &selection.datasets[species.index()], frame))
    });
    converted.collect()
}

/// Converts the pieces a round at a time. The pool converts the next round while this thread stores the last.
fn in_rounds(
    outlook: &Outlook<'_>,
    index: &CellIndex,
    selection: &Selection,
    pieces: &[Piece],
    mut store: impl FnMut(&[Piece], Vec<Vec<u8>>) -> Result<()>,
) -> Result<()> {
    let mut ready: Option<(&[Piece], Vec<Vec<u8>>)> = None;
    for pieces in rounds(pieces, |piece| piece.count) {
        let mut converted = Ok(Vec::new());
        apus_tasks::rouse();
        rayon::in_place_scope(|scope| {
            scope.spawn(|_| converted = convert_own(outlook, index, selection, pieces));
            ready.take().map_or(Ok(()), |(pieces, bytes)| store(pieces, bytes))
        })?;
        ready = Some((pieces, converted?));
    }
    ready.map_or(Ok(()), |(pieces, bytes)| store(pieces, bytes))
}

/// Writes one file, or `in_parts` a file for each rank and one that joins them. Collective.
pub fn write(
    outlook: Outlook<'_>,
    path: &Path,
    in_parts: bool,
    generator: Option<&MetadataGroup>,
    selection: &Selection,
    number: u32,
) -> Result<()> {
    let keeps = |species, id| selection.keeps(outlook.setup.config.run.random_seed, number, species, id);
    let index = match selection.keeps_all(outlook.setup) {
        true => CellIndex::new(&outlook)?,
        false => CellIndex::of_some(&outlook, keeps)?,
    };
    let mut info = metadata::describe(&outlook, &index, generator);
    info.counts = Species::ALL.map(|species| info.counts[species.index()].filter(|_| selection.has(species)));
    info.header.extend(selection.header());
    if in_parts {
        write_part(&outlook, &index, selection, path, &info)
    } else {
        write_whole(&outlook, &index, selection, path, &info)
    }
}

fn write_whole(
    outlook: &Outlook<'_>,
    index: &CellIndex,
    selection: &Selection,
    path: &Path,
    info: &SnapshotInfo,
) -> Result<()> {
    let create = || Sink::new(selection, SnapshotWriter::create(path, info)?);
    let mut sink = outlook.ranks.is_root().then(create).transpose()?;
    in_rounds(outlook, index, selection, &index.pieces, |pieces, own| {
        // The root's own pieces need no message, and so no further copy.
        let message = if sink.is_some() { Vec::new() } else { own.concat() };
        let Some((received, sink)) = outlook.ranks.gather(message, &mut || {}).zip(sink.as_mut()) else {
            return Ok(());
        };
        let (mut streams, mut own): (Vec<_>, _) =
            (received.iter().map(|bytes| Take(bytes)).collect(), own.iter());
        pieces.iter().try_for_each(|piece| {
            match outlook.space.is_mine(piece.block).then(|| own.next()).flatten() {
                Some(bytes) => sink.append(piece, &mut Take(bytes)),
                None => sink.append(piece, &mut streams[outlook.space.owners[piece.block as usize] as usize]),
            }
        })
    })?;
    sink.map_or(Ok(()), |sink| Ok(sink.writer.finish(&index.grid)?))
}

fn write_part(
    outlook: &Outlook<'_>,
    index: &CellIndex,
    selection: &Selection,
    path: &Path,
    info: &SnapshotInfo,
) -> Result<()> {
    let ((pieces, grid), ranks) = (index.own_part(&outlook.setup.species), outlook.ranks);
    let counts = grid.contents.each_ref().map(|cells| cells.iter().map(|cell| cell.count).sum());
    let mut sink = Sink::new(
        selection,
        SnapshotWriter::create_part(path, info, Part { rank: ranks.rank(), ranks: ranks.size(), counts })?,
    )?;
    in_rounds(outlook, index, selection, &pieces, |pieces, own| {
        pieces.iter().zip(&own).try_for_each(|(piece, bytes)| sink.append(piece, &mut Take(bytes)))
    })?;
    let stretch = |piece: &Piece| Stretch {
        species: Species::ALL[piece.species as usize],
        cell: piece.cell as usize,
        key: piece.block.into(),
        count: piece.count.into(),
    };
    let part = sink.writer.finish_part(&grid, &pieces.iter().map(stretch).collect::<Vec<_>>())?;
    ranks.gather(part.summary(), &mut || {}).map_or(Ok(()), |summaries| Ok(part.join(&summaries)?))
}
