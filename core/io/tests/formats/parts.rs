//! Snapshots as a file per rank, against the same particles in one file.

use std::fs;
use std::path::Path;

use apus_abi::Dimensions;
use apus_abi::declarations::Element;
use apus_abi::declarations::Species::{DarkMatter, Gas, Stars};
use apus_io::{CellContents, CellGrid, Field, FinishedPart, Part, SnapshotInfo, SnapshotWriter, Stretch};
use hdf5::File;
use proptest::prelude::*;

use crate::support::*;

const SIDE: usize = 4;

/// Particles of one species in one cell that have one owner. A particle's ID is its place in the snapshot.
#[derive(Clone, Debug)]
struct Group {
    stretch: Stretch,
    rank: usize,
    first_id: u64,
}

impl Group {
    fn ids(&self) -> std::ops::Range<u64> {
        self.first_id..self.first_id + self.stretch.count
    }

    fn positions(&self) -> impl Iterator<Item = [f64; 3]> {
        let cell = self.stretch.cell;
        let corner = [cell / SIDE / SIDE, cell / SIDE % SIDE, cell % SIDE];
        self.ids().map(move |id| {
            [0, 1, 2].map(|x| corner[x] as f64 + (id as f64 * [0.618, 0.414, 0.732][x]).fract())
        })
    }
}

/// From the cell, rank, count and species of each.
fn groups(mut drawn: Vec<(usize, usize, u64, bool)>) -> Vec<Group> {
    drawn.sort_by_key(|&(cell, ..)| cell);
    let mut next_id = 0;
    let groups = (0..).zip(drawn).map(|(key, (cell, rank, count, gas))| {
        next_id += count;
        let species = if gas { Gas } else { DarkMatter };
        Group { stretch: Stretch { species, cell, key, count }, rank, first_id: next_id - count }
    });
    groups.collect()
}

fn counts(groups: &[Group]) -> [u64; 7] {
    let mut counts = [0; 7];
    groups.iter().for_each(|group| counts[group.stretch.species.index()] += group.stretch.count);
    counts
}

fn info(all: &[Group], gzip: u8) -> SnapshotInfo {
    let [gas, dark_matter, ..] = counts(all).map(Some);
    let counts = [gas, dark_matter, None, None, Some(0), None, None];
    let snapshot_units = Some([1.0, 0.5, 1.0, 1.0, 1.0].into());
    SnapshotInfo { box_size: [SIDE as f64; 3], counts, gzip, snapshot_units, ..SnapshotInfo::default() }
}

fn field(name: &str, element: Element, components: usize, unit: &str) -> Field {
    let dimensions = Dimensions::parse(unit, 5.0 / 3.0).unwrap();
    Field {
        name: name.into(),
        element,
        components,
        dimensions,
        description: name.into(),
        component_names: vec![],
    }
}

fn fill(writer: &mut SnapshotWriter, groups: &[Group]) -> CellGrid {
    let mut grid = CellGrid { shape: [SIDE; 3], cell_size: [1.0; 3], ..CellGrid::default() };
    for species in [Gas, DarkMatter, Stars] {
        let positions = writer.add_field(species, &field("Coordinates", Element::F64, 3, "a L")).unwrap();
        let ids = writer.add_field(species, &field("ParticleIDs", Element::U64, 1, "")).unwrap();
        let masses = writer.add_field(species, &field("Masses", Element::F32, 1, "M")).unwrap();
        let cells = &mut grid.contents[species.index()];
        cells.resize(SIDE.pow(3), CellContents::default());
        for group in groups.iter().filter(|group| group.stretch.species == species) {
            writer.append(positions, &group.positions().flatten().collect::<Vec<_>>()).unwrap();
            writer.append(ids, &group.ids().collect::<Vec<_>>()).unwrap();
            writer.append(masses, &group.ids().map(|id| 1.0 + id as f32).collect::<Vec<_>>()).unwrap();
            group.positions().for_each(|position| cells[group.stretch.cell].include(position));
        }
    }
    grid
}

fn write_parts(path: &Path, all: &[Group], ranks: usize, gzip: u8, keyed: bool) -> Vec<FinishedPart> {
    let write = |rank| {
        let own: Vec<Group> = all.iter().filter(|group| group.rank % ranks == rank).cloned().collect();
        let part = Part { rank, ranks, counts: counts(&own) };
        let mut writer = SnapshotWriter::create_part(path, &info(all, gzip), part).unwrap();
        let grid = fill(&mut writer, &own);
        let stretches: Vec<Stretch> = own.iter().filter(|_| keyed).map(|group| group.stretch).collect();
        writer.finish_part(&grid, &stretches).unwrap()
    };
    (0..ranks).map(write).collect()
}

fn join(mut parts: Vec<FinishedPart>) -> apus_io::Result<()> {
    let summaries: Vec<_> = parts.iter().map(FinishedPart::summary).collect();
    parts.swap_remove(0).join(&summaries)
}

fn names(folder: &Path) -> Vec<String> {
    let entries = fs::read_dir(folder).unwrap();
    let mut names: Vec<_> = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
    names.sort();
    names
}

proptest! {
    #![proptest_config(seeded(16))]

    #[test]
    fn the_virtual_file_reads_like_a_single_one(
        drawn in prop_oneof![0..6_usize, 100..3000_usize].prop_flat_map(|count| {
            prop::collection::vec((0..SIDE.pow(3), 0..5_usize, 0..9_u64, any::<bool>()), count)
        }),
        ranks in 1..7_usize,
        gzip in 0..2_u8,
        keyed: bool,
    ) {
        let ((folder, single), mut all) = (scratch("single.hdf5"), groups(drawn));
        join(write_parts(&folder.path().join("made/100%b.hdf5"), &all, ranks, gzip, keyed)).unwrap();
        fs::rename(folder.path().join("made"), folder.path().join("moved")).unwrap();
        if !keyed {
            all.sort_by_key(|group| (group.stretch.cell, group.rank % ranks));
        }
        let mut writer = SnapshotWriter::create(&single, &info(&all, 0)).unwrap();
        let grid = fill(&mut writer, &all);
        writer.finish(&grid).unwrap();

        let open = |name: &str| File::open(folder.path().join(name)).unwrap();
        let (single, joined) = (open("single.hdf5"), open("moved/100%b.hdf5"));
        for kind in ["PartType0", "PartType1", "PartType4"] {
            let fields = ["Coordinates", "ParticleIDs", "Masses"].map(|name| format!("{kind}/{name}"));
            let index = ["Counts", "OffsetsInFile", "Files", "MinPositions", "MaxPositions"];
            for name in fields.into_iter().chain(index.map(|name| format!("Cells/{name}/{kind}"))) {
                prop_assert_eq!(values::<f64>(&joined, &name), values::<f64>(&single, &name), "{}", name);
                let [a, b] = [&joined, &single].map(|file| file.dataset(&name).unwrap());
                prop_assert_eq!((a.shape(), a.attr_names().unwrap()), (b.shape(), b.attr_names().unwrap()));
            }
            prop_assert_eq!(numbers(&joined, kind, "NumberOfFields"), [3.0]);
        }
        let header = |file: &File, name| numbers(file, "Header", name);
        let layout = |file: &File| ["Virtual", "NumFilesPerSnapshot", "ThisFile"].map(|name| header(file, name)[0] as usize);
        prop_assert_eq!(layout(&joined), [1, 1, 0]);
        prop_assert_eq!(header(&joined, "NumPart_ThisFile"), header(&single, "NumPart_ThisFile"));
        for rank in 0..ranks {
            let part = open(&format!("moved/100%b.{rank}.hdf5"));
            let gas = values::<u64>(&part, "PartType0/ParticleIDs").len() as f64;
            prop_assert_eq!(layout(&part), [0, ranks, rank]);
            prop_assert_eq!(header(&part, "NumPart_Total"), header(&single, "NumPart_Total"));
            prop_assert_eq!(header(&part, "NumPart_ThisFile")[0], gas);
            prop_assert_eq!(values::<f64>(&part, "Cells/Counts/PartType0").iter().sum::<f64>(), gas);
        }
    }
}

#[test]
fn an_older_snapshot_stays_whole_until_the_new_one_is_joined() {
    let (folder, path) = scratch("snap.hdf5");
    let [old, new] = [2, 3].map(|count| groups((0..8).map(|cell| (cell, cell, count, true)).collect()));
    let gas_ids = || values::<u64>(&File::open(&path).unwrap(), "PartType0/ParticleIDs");
    join(write_parts(&path, &old, 3, 0, true)).unwrap();
    let before = names(folder.path());

    write_parts(&path, &new, 2, 0, true).into_iter().for_each(FinishedPart::discard);
    assert_eq!(names(folder.path()), before);
    let mut parts = write_parts(&path, &new, 2, 0, true);
    let summaries = [parts[0].summary(), Vec::new()];
    assert_refused(parts.remove(0).join(&summaries), &["part 1", "not finished"]);
    let mut parts = write_parts(&path, &new, 2, 0, true);
    parts[1] = write_parts(&path, &old, 2, 0, true).remove(1);
    assert_refused(join(parts), &["part 1", "other fields, totals"]);
    let parts = write_parts(&path, &new, 2, 0, true);
    fs::remove_file(folder.path().join("snap.1.hdf5.partial")).unwrap();
    assert_refused(join(parts), &["snap.1.hdf5", "every rank"]);
    assert_eq!(names(folder.path()), before);

    // As if killed before the join.
    drop(write_parts(&path, &new, 5, 0, true));
    assert!(gas_ids().into_iter().eq(0..16));
    join(write_parts(&path, &new, 2, 0, true)).unwrap();
    assert!(gas_ids().into_iter().eq(0..24));
    assert_eq!(names(folder.path()), ["snap.0.hdf5", "snap.1.hdf5", "snap.hdf5"]);
}

#[test]
fn parts_that_do_not_add_up_are_refused() {
    let (folder, path) = scratch("snap.hdf5");
    let all = groups(vec![(0, 0, 2, true), (0, 0, 3, true), (5, 0, 1, true)]);
    let finish = |own: &[Group], stretches: &[Stretch]| {
        let part = Part { rank: 0, ranks: 1, counts: counts(own) };
        let mut writer = SnapshotWriter::create_part(&path, &info(&all, 0), part)?;
        let grid = fill(&mut writer, own);
        writer.finish_part(&grid, stretches)
    };
    assert_refused(finish(&all, &[all[1].stretch, all[0].stretch, all[2].stretch]), &["ascend"]);
    assert_refused(finish(&all, &[all[0].stretch, all[2].stretch]), &["add up"]);
    assert_refused(finish(&groups(vec![(0, 0, 7, true)]), &[]), &["more", "than the whole"]);
    assert_refused(join(vec![finish(&all[..2], &[]).unwrap()]), &["has 5", "not 6"]);
    assert!(names(folder.path()).is_empty());
}
