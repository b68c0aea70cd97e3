//! Virtual datasets: rows that are stored in other files.
//!
//! The `hdf5` crate maps one range at a time, and readers open a source once per mapping. A union of ranges
//! in one mapping needs the C interface.
#![allow(unsafe_code)]

use std::ffi::{CString, OsString};
use std::ops::Range;
use std::ptr;

use hdf5::plist::DatasetCreate;
use hdf5::sync::sync;
use hdf5::{Dataset, Dataspace, Group, Result, h5check};
use hdf5_sys::h5d::{H5Dclose, H5Dcreate2};
use hdf5_sys::h5p::{H5P_DEFAULT, H5Pset_virtual};
use hdf5_sys::h5s::{H5S_seloper_t, H5Sselect_hyperslab};

use super::ColumnLayout;
use super::raw::PlainType;
use crate::number::is_real;

/// The library's work on a union can grow as the square of its ranges.
const RANGES_PER_MAPPING: usize = 256;

/// A file that holds some of the rows, in a dataset of the same path.
#[derive(Clone, Debug)]
pub(crate) struct Source {
    /// Its name within the folder of the virtual file.
    pub file: OsString,
    /// Where its rows go, from its first to its last. The ranges ascend and none is empty.
    pub ranges: Vec<Range<u64>>,
}

pub(crate) fn create_virtual(
    group: &Group,
    name: &str,
    layout: ColumnLayout,
    sources: &[Source],
) -> Result<Dataset> {
    let mut properties = DatasetCreate::build();
    if is_real(layout.element) {
        // HDF5 reads the rows of a missing file as this value, with no error.
        properties.fill_value(f64::NAN);
    }
    let properties = properties.finish()?;
    let path = literal(format!("{}/{name}", group.name()).as_bytes())?;
    // HDF5 1.10 stores a union with 32-bit coordinates, and a single range with 64-bit ones.
    let at_once = if layout.rows > u64::from(u32::MAX) { 1 } else { RANGES_PER_MAPPING };
    for source in sources {
        let (file, rows, mut first) = (literal(source.file.as_encoded_bytes())?, rows_in(&source.ranges), 0);
        for ranges in source.ranges.chunks(at_once) {
            let stored = first..first + rows_in(ranges);
            first = stored.end;
            let (here, there) =
                (selection(layout, layout.rows, ranges)?, selection(layout, rows, &[stored])?);
            // SAFETY: the identifiers are live, the names end in zeros, and the lock is held.
            sync(|| unsafe {
                h5check(H5Pset_virtual(properties.id(), here.id(), file.as_ptr(), path.as_ptr(), there.id()))
            })?;
        }
    }
    let (datatype, link) = (PlainType::number(layout.element)?.datatype(), terminated(name.into())?);
    let space = Dataspace::try_new(layout.shape(layout.rows as usize))?;
    // SAFETY: as above; the new identifier is closed once, and not used again.
    sync(|| unsafe {
        let (parent, default) = (group.id(), H5P_DEFAULT);
        let dataset =
            H5Dcreate2(parent, link.as_ptr(), datatype.id(), space.id(), default, properties.id(), default);
        h5check(H5Dclose(h5check(dataset)?))
    })?;
    group.dataset(name)
}

fn rows_in(ranges: &[Range<u64>]) -> u64 {
    ranges.iter().map(|range| range.end - range.start).sum()
}

/// Some rows of a dataset that has `rows` of them.
fn selection(layout: ColumnLayout, rows: u64, ranges: &[Range<u64>]) -> Result<Dataspace> {
    let space = Dataspace::try_new(layout.shape(rows as usize))?;
    let mut operation = H5S_seloper_t::H5S_SELECT_SET;
    for range in ranges {
        let (start, size) = ([range.start, 0], [range.end - range.start, layout.components as u64]);
        // SAFETY: the dataspace has at most two axes, the arrays have two entries, and the lock is held.
        sync(|| unsafe {
            h5check(H5Sselect_hyperslab(
                space.id(),
                operation,
                start.as_ptr(),
                ptr::null(),
                [1, 1].as_ptr(),
                size.as_ptr(),
            ))
        })?;
        operation = H5S_seloper_t::H5S_SELECT_OR;
    }
    Ok(space)
}

/// The names in a mapping are patterns, in which `%` is special.
fn literal(name: &[u8]) -> Result<CString> {
    terminated(name.split(|&byte| byte == b'%').collect::<Vec<_>>().join(&b"%%"[..]))
}

fn terminated(name: Vec<u8>) -> Result<CString> {
    CString::new(name).map_err(|_| "a name holds a zero byte".into())
}

#[test]
fn rows_beyond_32_bits_are_mapped() {
    let (folder, far) = (tempfile::tempdir().unwrap(), 1 << 33);
    let part = hdf5::File::create(folder.path().join("part")).unwrap();
    part.create_group("g").unwrap().new_dataset_builder().with_data(&[1.0, 2.0, 3.0]).create("x").unwrap();
    let whole = hdf5::File::with_options()
        .with_fapl(|access| access.libver_v18())
        .create(folder.path().join("whole"));
    let layout =
        ColumnLayout { rows: far + 3, components: 1, element: apus_abi::declarations::Element::F64, gzip: 0 };
    let source = Source { file: "part".into(), ranges: vec![5..6, far + 1..far + 3] };
    create_virtual(&whole.unwrap().create_group("g").unwrap(), "x", layout, &[source]).unwrap();
    drop(part);
    let file = hdf5::File::open(folder.path().join("whole")).unwrap();
    let end = file.dataset("g/x").unwrap().read_slice_1d::<f64, _>(far as usize..).unwrap().to_vec();
    assert!(end[0].is_nan() && end[1..] == [2.0, 3.0], "{end:?}");
}
