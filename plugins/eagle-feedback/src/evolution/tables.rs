//! Reading the yield tables of Wiersma et al. (2009b).

use std::path::Path;

use apus_galaxies::elements;
use apus_sdk::Setup;
use apus_sdk::tables::TableFile;

use super::yields::{EJECTA, Grid, METALS, Yield, Yields};
use crate::axis::ascends;

const PUBLISHED_AT: &str =
    "https://virgodb.cosma.dur.ac.uk/swift-webstorage/YieldTables/EAGLE/yieldtables.tar.gz";

pub fn read(setup: &Setup, folder: &str) -> Result<Yields, String> {
    let open = |name: &str| {
        let path = Path::new(folder).join(name);
        if !path.is_file() {
            return Err(format!(
                "the yield table {} is missing; unpack {PUBLISHED_AT} and point `yield_tables` \
                 (EAGLEFeedback:filename) at the folder, or set `yields = \"simple\"` for the embedded fits",
                path.display()
            ));
        }
        setup.open_table(&path.to_string_lossy())
    };
    Ok(Yields {
        lifetimes: lifetimes(&open("Lifetimes.hdf5")?)?,
        agb: channel(&open("AGB.hdf5")?)?,
        snii: channel(&open("SNII.hdf5")?)?,
        snia: type_ia(&open("SNIa.hdf5")?)?,
    })
}

fn finite(file: &TableFile, dataset: &str, shape: &[usize]) -> Result<Vec<f64>, String> {
    let values = file.read_shaped::<f64>(dataset, shape)?;
    match values.iter().all(|value| value.is_finite()) {
        true => Ok(values),
        false => Err(file.fault(dataset, "holds a number that is not finite")),
    }
}

/// The masses and the metallicities.
fn axes(file: &TableFile) -> Result<(Vec<f64>, Vec<f64>), String> {
    let axis = |dataset, least: f64| match file.read(dataset)?.values {
        values if ascends(&values) && values[0] >= least => Ok(values),
        _ => Err(file.fault(dataset, "must be positive and ascend")),
    };
    Ok((axis("Masses", f64::MIN_POSITIVE)?, axis("Metallicities", 0.0)?))
}

/// The place of each element among a file's species, and the number of those.
fn species(file: &TableFile) -> Result<([usize; elements::COUNT], usize), String> {
    let (names, mut places) = (file.texts("Species_names")?, [0; elements::COUNT]);
    for (place, element) in places.iter_mut().zip(elements::NAMES) {
        let found = names.iter().position(|name| name == element);
        *place = found.ok_or_else(|| file.fault("Species_names", &format!("lacks {element}")))?;
    }
    Ok((places, names.len()))
}

fn lifetimes(file: &TableFile) -> Result<Grid<f64>, String> {
    let (masses, metallicities) = axes(file)?;
    let values = finite(file, "Lifetimes", &[metallicities.len(), masses.len()])?;
    let rows: Vec<Vec<f64>> = values.chunks(masses.len()).map(Vec::from).collect();
    if !rows.iter().all(|row| row.is_sorted_by(|a, b| a > b) && row[row.len() - 1] > 0.0) {
        return Err(file.fault("Lifetimes", "must be positive and fall with the mass"));
    }
    Ok(Grid { masses, metallicities, rows })
}

fn channel(file: &TableFile) -> Result<Grid<Yield>, String> {
    let ((masses, metallicities), (places, count)) = (axes(file)?, species(file)?);
    let names = file.texts("Yield_names")?;
    if names.len() != metallicities.len() {
        return Err(file.fault("Yield_names", "must name a group for each of the Metallicities"));
    }
    let row = |name: &String| {
        let read = |dataset, shape: &[usize]| finite(file, &format!("Yields/{name}/{dataset}"), shape);
        let net = read("Yield", &[count, masses.len()])?;
        let (metals, ejecta) =
            (read("Total_Metals", &[masses.len()])?, read("Ejected_mass", &[masses.len()])?);
        let of_star = |star: usize| {
            std::array::from_fn(|index| match index {
                METALS => metals[star],
                EJECTA => ejecta[star],
                element => net[places[element] * masses.len() + star],
            })
        };
        Ok((0..masses.len()).map(of_star).collect())
    };
    let rows = names.iter().map(row).collect::<Result<_, String>>()?;
    Ok(Grid { masses, metallicities, rows })
}

fn type_ia(file: &TableFile) -> Result<([f64; elements::COUNT], f64), String> {
    let (places, count) = species(file)?;
    let masses = finite(file, "Yield", &[count])?;
    Ok((places.map(|place| masses[place]), file.number("Total_Metals")?))
}
