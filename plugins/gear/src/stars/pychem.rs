//! Reading a population from an HDF5 file in PyChem's layout.

use apus_sdk::Setup;
use apus_sdk::tables::TableFile;

use super::imf::Imf;
use super::lifetimes::Lifetimes;
use super::yields::{Curve, Shares, TypeII};
use super::{EMBEDDED, Population, TypeIa};
use crate::columns::{COLUMNS, Names};

/// The unit of the energies, in erg.
const FOE: f64 = 1e51;

pub fn read(setup: &Setup, path: &str, columns: &Names<'_>) -> Result<Population, String> {
    let file =
        setup.open_table(path).map_err(|cause| format!("{cause}. The table `{EMBEDDED}` needs no file"))?;
    let (reader, lifetimes) = (Reader { file: &file, columns }, "Data/LifeTimes/coeff_z");
    let coefficients = reader.finite(lifetimes, file.read_shaped(lifetimes, &[3, 3])?)?;
    let imf = reader.imf()?;
    Ok(Population {
        solar_fractions: reader.by_name("Data", "SolarMassAbundances")?,
        lifetimes: Lifetimes(std::array::from_fn(|row| {
            [0, 1, 2].map(|column| coefficients[3 * row + column])
        })),
        type_ii: reader.type_ii(&imf)?,
        type_ia: reader.type_ia()?,
        imf,
    })
}

struct Reader<'a> {
    file: &'a TableFile,
    columns: &'a Names<'a>,
}

impl Reader<'_> {
    fn finite(&self, object: &str, values: Vec<f64>) -> Result<Vec<f64>, String> {
        let is_finite = values.iter().all(|value| value.is_finite());
        is_finite.then_some(values).ok_or_else(|| self.file.fault(object, "holds a NaN or an infinity"))
    }

    fn numbers(&self, object: &str, name: &str) -> Result<Vec<f64>, String> {
        self.finite(&format!("{object}, in {name},"), self.file.attribute(object, name)?)
    }

    fn number(&self, object: &str, name: &str) -> Result<f64, String> {
        match self.numbers(object, name)?[..] {
            [number] => Ok(number),
            _ => Err(self.file.fault(object, &format!("must have one number in {name}"))),
        }
    }

    fn masses(&self, object: &str, [low, high]: [&str; 2]) -> Result<[f64; 2], String> {
        let masses = [self.number(object, low)?, self.number(object, high)?];
        let is_range = 0.0 < masses[0] && masses[0] < masses[1];
        is_range
            .then_some(masses)
            .ok_or_else(|| self.file.fault(object, &format!("must have 0 < {low} < {high}")))
    }

    /// The values in an attribute whose order the attribute `elts` gives.
    fn by_name(&self, object: &str, attribute: &str) -> Result<[f64; COLUMNS], String> {
        let (known, values) = (self.file.text_attribute(object, "elts")?, self.numbers(object, attribute)?);
        if known.len() != values.len() {
            return Err(self.file.fault(object, &format!("must have as many {attribute} as elts")));
        }
        let mut found = [0.0; COLUMNS];
        for (slot, name) in
            found.iter_mut().zip(self.columns).filter_map(|(slot, name)| Some((slot, (*name)?)))
        {
            let place = known.iter().position(|known| known.trim() == name).ok_or_else(|| {
                let (path, known) = (self.file.path(), known.join(", "));
                format!("{path}: its {object} lacks the element {name}; take `elements` from {known}")
            })?;
            *slot = values[place];
        }
        Ok(found)
    }

    fn imf(&self) -> Result<Imf, String> {
        let (object, mut edges) = ("Data/IMF", Vec::new());
        let breaks = self.number(object, "n")? as usize;
        if breaks > 0 {
            edges = self.numbers(object, "ms")?;
        }
        let [least, most] = self.masses(object, ["Mmin", "Mmax"])?;
        let imf = Imf::new(&[&[least], &edges[..], &[most]].concat(), &self.numbers(object, "as")?);
        imf.filter(|_| edges.len() == breaks).ok_or_else(|| {
            self.file.fault(
                object,
                "must have n + 1 slopes in `as`, and n masses in `ms` that ascend from Mmin to Mmax",
            )
        })
    }

    fn type_ia(&self) -> Result<TypeIa, String> {
        let object = "Data/SNIa";
        let companion =
            |masses, share| Ok::<_, String>((self.masses(object, masses)?, self.number(object, share)?));
        Ok(TypeIa {
            progenitors: self.masses(object, ["Mpl", "Mpu"])?,
            slope: self.number(object, "a")?,
            companions: [companion(["Mdl1", "Mdu1"], "bb1")?, companion(["Mdl2", "Mdu2"], "bb2")?],
            ejected_mass: self.number("Data", "MeanWDMass")?,
            ejected_metals: self.by_name("Data/SNIa/Metals", "data")?,
        })
    }

    fn curve(&self, dataset: &str, unit: f64) -> Result<Curve<f64>, String> {
        let (array, step) = (self.file.read(dataset)?, self.number(dataset, "step")?);
        if array.shape.len() != 1 || array.values.len() < 2 || step <= 0.0 {
            return Err(self
                .file
                .fault(dataset, "must be a row of two or more values, with a positive step"));
        }
        let values = self.finite(dataset, array.values)?.into_iter().map(|value| value * unit).collect();
        Ok(Curve { first_log_mass: self.number(dataset, "min")?, step, values })
    }

    fn type_ii(&self, imf: &Imf) -> Result<TypeII, String> {
        let share = |name: &str| self.curve(&format!("Data/SNII/{name}"), 1.0);
        let (ejected, unprocessed) = (share("Ej")?, share("Ejnp")?);
        let made =
            self.columns.iter().map(|name| name.map(share).transpose()).collect::<Result<Vec<_>, _>>()?;
        let of_star = move |mass| Shares {
            ejected: ejected.at(mass),
            unprocessed: unprocessed.at(mass),
            made: std::array::from_fn(|column| made[column].as_ref().map_or(0.0, |curve| curve.at(mass))),
        };
        // Older tables have no energies.
        let energies = self.file.has("Data/SNIIEnergy").then(|| self.curve("Data/SNIIEnergy/Energy", FOE));
        Ok(TypeII::new(self.masses("Data/SNII", ["Mmin", "Mmax"])?, imf, of_star, energies.transpose()?))
    }
}
