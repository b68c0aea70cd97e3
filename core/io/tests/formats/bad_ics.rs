//! Initial conditions that must be refused, with the cause and the remedy.

use std::fs;

use apus_abi::declarations::Species::Gas;
use apus_io::InitialConditions;
use hdf5::File;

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
        (&[0, 0, 1, 0, 0, 0, 0, 0, 0], "binary format"),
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
