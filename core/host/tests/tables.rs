//! Models read their tables through the host.

use std::sync::Mutex;

use apus_sdk::bench::Bench;
use apus_sdk::prelude::*;
use apus_sdk::tables::{TableFile, TextTable};
use hdf5::types::{FixedAscii, VarLenUnicode};

static OPENED: Mutex<Option<TableFile>> = Mutex::new(None);

#[derive(Parameters)]
struct Opener {
    /// The file.
    path: String,
}

impl Model for Opener {
    const KIND: &str = "test";
    const NAME: &str = "opener";
    const HELP: &str = "Opens a table.";

    fn set_up(self, setup: &mut Setup) -> Result<(), String> {
        *OPENED.lock().unwrap() = Some(setup.open_table(&self.path)?);
        Ok(())
    }
}
register!(Opener);

fn open(path: &str) -> Result<TableFile, String> {
    let host = apus_host::Library::linked().unwrap().for_bench();
    Bench::builder().library(host).model("opener").parameter("path", path).build(&[[0.0; 3]])?;
    Ok(OPENED.lock().unwrap().take().unwrap())
}

fn write(path: &str) -> hdf5::Result<()> {
    let group = hdf5::File::create(path)?.create_group("Rates")?;
    let grid = group.new_dataset::<i16>().shape([2, 3]).create("Grid")?;
    grid.write_raw(&[1, 2, 3, 4, 5, 6])?;
    grid.new_attr_builder().with_data(&[0.5f32, 2.0]).create("Range")?;
    group.new_dataset::<f64>().create("Count")?.write_scalar(&0.1)?;
    let fixed = ["Iron  ", "Neon"].map(|name| FixedAscii::<10>::from_ascii(name).unwrap());
    group.new_dataset_builder().with_data(&fixed).create("Fixed")?;
    let loose = ["Faucher-Giguère".parse::<VarLenUnicode>().unwrap()];
    group.new_dataset_builder().with_data(&loose).create("Loose")?;
    group.new_attr_builder().with_data(&loose).create("Author").map(drop)
}

#[test]
fn an_hdf5_file_gives_what_was_written_and_names_what_it_lacks() -> Result<(), String> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("rates.h5").display().to_string();
    assert!(open(&path).err().unwrap().contains("rates.h5"));
    write(&path).unwrap();
    let file = open(&path)?;
    assert_eq!(file.members("Rates")?, ["Count", "Fixed", "Grid", "Loose"]);
    assert_eq!(file.read_shaped::<f32>("Rates/Grid", &[2, 3])?, [1.0, 2.0, 3.0, 4.0, 5.0, 6.0]);
    assert_eq!(file.number("/Rates/Count")?, 0.1);
    assert_eq!(file.attribute("Rates/Grid", "Range")?, [0.5, 2.0]);
    assert_eq!(file.texts("Rates/Fixed")?, ["Iron", "Neon"]);
    assert_eq!(file.texts("Rates/Loose")?, ["Faucher-Giguère"]);
    assert_eq!(file.text_attribute("Rates", "Author")?, ["Faucher-Giguère"]);
    assert!(file.has("Rates") && file.has("Rates/Grid") && !file.has("No/Grid"));
    assert!(file.has_attribute("Rates", "Author") && !file.has_attribute("Rates", "Range"));
    for (message, expected) in [
        (file.read::<f64>("Rates/Gird").unwrap_err(), "no dataset Rates/Gird"),
        (file.read::<f64>("Rates/Fixed").unwrap_err(), "Rates/Fixed holds no numbers"),
        (file.read_shaped::<f64>("Rates/Grid", &[3, 2]).unwrap_err(), "[2, 3], not [3, 2]"),
        (file.texts("Rates/Grid").unwrap_err(), "holds no texts"),
        (file.attribute("Rates", "Range").unwrap_err(), "no attribute `Range` of Rates"),
    ] {
        assert!(message.contains("rates.h5") && message.contains(expected), "{message}");
    }
    Ok(())
}

#[test]
fn a_text_table_is_read_as_an_editor_saves_it() -> Result<(), String> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("rates.txt").display().to_string();
    let text = "\u{feff}# z, rate\r\n0, 1.5D+03 # today\r\n\r\n2\t2.5-100\r\n";
    std::fs::write(&path, text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>()).unwrap();
    let table = TextTable::read(&path)?;
    assert_eq!(table.rows_of()?, [[0.0, 1500.0], [2.0, 2.5e-100]]);
    assert!(table.rows_of::<3>().unwrap_err().contains("line 2: has 2 numbers, not 3"));
    std::fs::write(&path, "1\nrate").unwrap();
    assert!(TextTable::read(&path).unwrap_err().contains("line 2: `rate`"));
    Ok(())
}
