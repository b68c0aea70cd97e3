//! Initial conditions that must be refused, with the cause and the remedy.

use std::fs;

use apus_abi::declarations::Species::Gas;
use apus_io::InitialConditions;
use hdf5::File;
use proptest::prelude::*;

use crate::support::*;

/// Spoils a valid file of four gas particles, and expects it not to open.
#[track_caller]
fn assert_unopenable(words: &[&str], spoil: impl FnOnce(&File)) {
    let (_folder, path) = scratch("ics.hdf5");
    spoil(&bare_ics(&path, &[4]));
    assert_refused(InitialConditions::open(&path), &[&["ics.hdf5"], words].concat());
}

#[test]
fn files_that_are_no_hdf5() {
    let (_folder, path) = scratch("ics.hdf5");
    assert_refused(InitialConditions::open(&path), &["ics.hdf5", "cannot open", "check the file's name"]);
    drop(bare_ics(&path, &[1000]));
    let whole = fs::read(&path).unwrap();
    let contents: [(&[u8], &str); 4] = [
        (&whole[..whole.len() - 1], "cut short"),
        (b"", "empty"),
        (b"x y z\n1 2 3\n", "not an HDF5 file"),
        (&[0x1f, 0x8b, 8, 0], "gunzip"),
    ];
    for (bytes, cause) in contents {
        fs::write(&path, bytes).unwrap();
        assert_refused(InitialConditions::open(&path), &["ics.hdf5", cause]);
    }
}

#[test]
fn counts_that_the_file_does_not_bear_out() {
    assert_unopenable(&["counts 5", "holds 4", "NumPart_Total"], |f| set_header(f, "NumPart_Total", &[5]));
    assert_unopenable(&["counts 3", "holds 4"], |f| set_header(f, "NumPart_Total", &[3]));
    assert_unopenable(&["counts 4294967300"], |f| set_header(f, "NumPart_Total_HighWord", &[1]));
    assert_unopenable(&["/PartType1/Coordinates holds 0"], |f| set_header(f, "NumPart_Total", &[4, 1]));
    assert_unopenable(&["NumPart_Total", "-4"], |f| set_header(f, "NumPart_Total", &[-4]));
    assert_unopenable(&["no particles"], |f| set_header(f, "NumPart_Total", &[0]));
    assert_unopenable(&["type 7"], |f| set_header(f, "NumPart_Total", &[4, 0, 0, 0, 0, 0, 0, 1]));
    assert_unopenable(&["name.0.hdf5"], |file| {
        set_header(file, "NumPart_Total", &[8]);
        set_header(file, "NumFilesPerSnapshot", &[2]);
    });
    assert_unopenable(&["/PartType1/Coordinates", "never filled"], |file| {
        set_header(file, "NumPart_Total", &[4, 1_u64 << 40]);
        file.new_dataset::<f64>().shape([1 << 40, 3]).create("PartType1/Coordinates").unwrap();
    });
}

#[test]
fn headers_that_make_no_sense() {
    assert_unopenable(&["/Header"], |file| file.unlink("Header").unwrap());
    assert_unopenable(&["Dimension", "1, 2 or 3"], |file| set_header(file, "Dimension", &[4]));
    for sides in [[1.0, f64::NAN, 1.0], [1.0, 1.0, 0.0], [-1.0; 3]] {
        assert_unopenable(&["BoxSize", "positive"], |file| set_header(file, "BoxSize", &sides));
    }
    for mass in [-1.0, f64::NAN, f64::INFINITY] {
        assert_unopenable(&["MassTable", "positive"], |file| set_header(file, "MassTable", &[mass]));
    }
    assert_unopenable(&["(U_L)", "missing"], |file| {
        set(&file.create_group("Units").unwrap(), "Unit mass in cgs (U_M)", &[1.0]);
    });
}

#[test]
fn coordinates_of_the_wrong_shape() {
    for shape in [[3, 4], [4, 2], [4, 4]] {
        assert_unopenable(&["/PartType0/Coordinates", &format!("{shape:?}"), "[4, 3]"], |file| {
            put(file, "PartType0/Coordinates", &shape, &vec![0.0; shape[0] * shape[1]]);
        });
    }
}

#[test]
fn datasets_that_cannot_be_read_as_asked() {
    let (_folder, path) = scratch("ics.hdf5");
    let file = bare_ics(&path, &[4]);
    put(&file, "PartType0/Short", &[3], &[1.0; 3]);
    put(&file, "PartType0/Folded", &[2, 2], &[1.0; 4]);
    put(&file, "PartType0/Signed", &[4], &[1, 2, -3, 4]);
    put(&file, "PartType0/Reals", &[4], &[1.0, 2.5, 1e300, 4.0]);
    drop(file);
    let ics = InitialConditions::open(&path).unwrap();
    assert_refused(ics.check(Gas, "Masses", 1), &["/PartType0/Masses", "MassTable", "Coordinates, Folded"]);
    assert_refused(ics.check(Gas, "Short", 1), &["/PartType0/Short", "[3]", "[4]"]);
    assert_refused(ics.check(Gas, "Folded", 1), &["[2, 2]"]);
    assert_refused(ics.read(Gas, "Signed", 1, 1..4, &mut Vec::<u64>::new()), &["-3 in row 2", "from 0 up"]);
    assert_refused(ics.read(Gas, "Reals", 1, 0..2, &mut Vec::<i64>::new()), &["2.5 in row 1"]);
    assert_refused(ics.read(Gas, "Reals", 1, 0..4, &mut Vec::<f32>::new()), &["1e300 in row 2", "32 bits"]);
    assert_refused(ics.read(Gas, "Reals", 1, 0..5, &mut Vec::<f64>::new()), &["0..5"]);
}

#[test]
fn a_set_with_a_file_missing() {
    let (_folder, path) = scratch("set.0.hdf5");
    set_header(&bare_ics(&path, &[4]), "NumFilesPerSnapshot", &[u32::MAX]);
    assert_refused(InitialConditions::open(&path), &["set.1.hdf5", "missing"]);
}

const ATTRIBUTES: [&str; 14] = [
    "BoxSize",
    "Dimension",
    "NumPart_Total",
    "NumPart_Total_HighWord",
    "NumPart_ThisFile",
    "MassTable",
    "NumFilesPerSnapshot",
    "Flag_Entropy_ICs",
    "Redshift",
    "HubbleParam",
    "UnitMass_in_g",
    "UnitLength_in_cm",
    "UnitVelocity_in_cm_per_s",
    "Producer",
];
const EDGES: [f64; 11] =
    [0.0, 1.0, 2.0, 4.0, -1.0, 0.5, 4294967296.0, 1.8e19, 1e300, f64::INFINITY, f64::NAN];

proptest! {
    #![proptest_config(seeded(600))]

    /// The bytes are HDF5's to parse; the attributes and shapes are ours.
    #[test]
    fn mutated_headers_and_shapes_never_crash_or_overclaim(
        attributes in prop::collection::vec(
            (prop::sample::select(&ATTRIBUTES[..]), prop::collection::vec(prop::sample::select(&EDGES[..]), 0..9)),
            0..4,
        ),
        dataset in prop::sample::select(vec!["PartType0/Coordinates", "PartType0/Masses", "Cells/Centres"]),
        shape in prop::collection::vec(0..5_usize, 0..4),
    ) {
        let (_folder, path) = scratch("ics.hdf5");
        let file = bare_ics(&path, &[4]);
        attributes.iter().for_each(|(name, values)| set_header(&file, name, values));
        put(&file, dataset, &shape, &vec![1.0; shape.iter().product()]);
        drop(file);
        let mut values = Vec::<f64>::new();
        let outcome = InitialConditions::open(&path).and_then(|ics| {
            let header = ics.header();
            assert!(header.counts[0] <= 22 && header.counts[1..] == [0; 6], "{header:?}");
            assert!(header.box_size.iter().flatten().all(|side| side.is_finite() && *side > 0.0));
            ics.read(Gas, "Coordinates", 3, 0..header.counts[0], &mut values)?;
            ics.read(Gas, "Masses", 1, 0..header.counts[0], &mut values)
        });
        if outcome.is_err() {
            assert_refused(outcome, &["ics.hdf5", "; "]);
        }
    }
}
