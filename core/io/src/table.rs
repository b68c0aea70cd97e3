//! Files of numerical tables, such as transfer functions.

use std::path::{Path, PathBuf};

use crate::{Error, Result};

/// An HDF5 file whose datasets are read whole.
pub struct TableFile {
    path: PathBuf,
    file: hdf5::File,
}

/// A dataset of numbers.
#[derive(Clone, Debug, PartialEq)]
pub struct Reals {
    /// The extent along each axis.
    pub shape: Vec<usize>,
    /// The values, with the last axis running fastest.
    pub values: Vec<f64>,
}

impl TableFile {
    /// Opens a file.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        std::fs::metadata(path)
            .map_err(|cause| Error::new(path, format!("{cause}; check the path of the table")))?;
        let file = hdf5::File::open(path).map_err(|cause| Error::damaged(path, "it as HDF5", &cause))?;
        Ok(Self { path: path.to_owned(), file })
    }

    /// A dataset of any numeric type.
    pub fn reals(&self, name: &str) -> Result<Reals> {
        let missing = |_| {
            Error::new(
                &self.path,
                format!("it has no dataset {name}; check that name, and that this is the right table"),
            )
        };
        let dataset = self.file.dataset(name).map_err(missing)?;
        let values = dataset.read_raw().map_err(|cause| Error::damaged(&self.path, name, &cause))?;
        Ok(Reals { shape: dataset.shape(), values })
    }

    /// The first value of an attribute of a group or a dataset, if it is a number or a text that spells one.
    pub fn number(&self, object: &str, name: &str) -> Result<Option<f64>> {
        let attribute = match self.file.group(object) {
            Ok(group) => group.attr(name),
            Err(_) => self.file.dataset(object).and_then(|dataset| dataset.attr(name)),
        };
        let Ok(attribute) = attribute else { return Ok(None) };
        if let Ok(values) = attribute.read_raw::<f64>() {
            return Ok(values.first().copied());
        }
        let texts = attribute.read_raw::<hdf5::types::FixedAscii<64>>();
        let texts = texts.map_err(|cause| Error::damaged(&self.path, name, &cause))?;
        Ok(texts.first().and_then(|text| text.trim().parse().ok()))
    }

    /// The file's unit of length in centimetres, if it has a `Units` group that gives one.
    pub fn length_unit(&self) -> Result<Option<f64>> {
        const NAME: &str = "Unit length in cgs (U_L)";
        let Ok(attribute) = self.file.group("Units").and_then(|units| units.attr(NAME)) else {
            return Ok(None);
        };
        let values = attribute.read_raw::<f64>().map_err(|cause| Error::damaged(&self.path, NAME, &cause))?;
        Ok(values.first().copied())
    }
}
