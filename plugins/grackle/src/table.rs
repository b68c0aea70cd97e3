//! Grackle's data files: Cloudy's rates on a grid of density, redshift and temperature.

use apus_sdk::Setup;
use apus_sdk::tables::TableFile;
use libm::{exp10, log1p, log10};

use crate::Grackle;

/// The stand-in for the logarithm of a rate that is not positive.
const LOG_OF_NOTHING: f64 = -99.0;

/// One group of `/CoolingRates`. Values run fastest with the temperature, and then with the redshift.
pub struct Rates {
    log_densities: Vec<f64>,
    /// Of 1 + z. It is empty for a table without a background.
    log_expansions: Vec<f64>,
    log_temperatures: Vec<f64>,
    log_cooling: Vec<f64>,
    /// Each of these is empty unless the run uses it.
    log_heating: Vec<f64>,
    molecular_weights: Vec<f64>,
}

/// The primordial rates if the mode is 0, and the metals' if they cool. It also checks what only the library reads.
pub fn read(setup: &Setup, model: &Grackle) -> Result<(Option<Rates>, Option<Rates>), String> {
    let is_tabulated = model.primordial_chemistry == 0;
    if !(is_tabulated || model.metal_cooling || model.uv_background) {
        return Ok((None, None));
    }
    let file = setup.open_table(&model.cloudy_table).map_err(|cause| {
        format!(
            "{cause}. `cloudy_table` names one of Grackle's data files; the cooling `equilibrium` needs none"
        )
    })?;
    if file.has_attribute("/", "old_style") {
        return Err(format!("{}: has Grackle's old layout; use one of its later data files", file.path()));
    }
    let group =
        |name, is_used: bool| is_used.then(|| Rates::read(&file, name, model.uv_background)).transpose();
    let rates = (group("Primordial", is_tabulated)?, group("Metals", model.metal_cooling)?);
    if model.uv_background && (!is_tabulated || model.library.is_some()) {
        check_background(&file, model)?;
    }
    Ok(rates)
}

fn require(file: &TableFile, object: &str, user: &str, remedy: &str) -> Result<(), String> {
    if file.has(object) {
        return Ok(());
    }
    Err(format!("{}: lacks {object}, which {user} needs; {remedy}, or use another table", file.path()))
}

const WITHOUT_BACKGROUND: &str = "set uv_background = false (with_UV_background: 0)";

fn check_background(file: &TableFile, model: &Grackle) -> Result<(), String> {
    for object in ["UVBRates/z", "UVBRates/Info"] {
        require(file, object, "the ultraviolet background", WITHOUT_BACKGROUND)?;
    }
    file.texts("UVBRates/Info")?;
    let redshifts = file.read::<f64>("UVBRates/z")?;
    if redshifts.values.len() < 2 || !redshifts.values.is_sorted() {
        return Err(file.fault("UVBRates/z", "must hold two or more ascending redshifts"));
    }
    let reactions = 24..if model.primordial_chemistry > 1 { 32 } else { 27 };
    let mut datasets: Vec<_> = reactions.map(|number| format!("UVBRates/Chemistry/k{number}")).collect();
    datasets.extend(["HI", "HeI", "HeII"].map(|species| format!("UVBRates/Photoheating/pi{species}")));
    if model.self_shielding > 0 {
        require(file, "UVBRates/CrossSections", "Rahmati's shielding", "set self_shielding to 0 or -1")?;
        datasets
            .extend(["hi", "hei", "heii"].map(|species| format!("UVBRates/CrossSections/{species}_avg_crs")));
    }
    datasets.iter().try_for_each(|dataset| file.read_shaped::<f64>(dataset, &redshifts.shape).map(drop))
}

/// A cell of an axis, and the place within it, which is beyond 0 or 1 outside the axis.
fn locate(nodes: &[f64], value: f64) -> (usize, f64) {
    let cell = nodes.partition_point(|&node| node <= value).clamp(1, nodes.len() - 1) - 1;
    (cell, (value - nodes[cell]) / (nodes[cell + 1] - nodes[cell]))
}

impl Rates {
    fn read(file: &TableFile, group: &str, is_heated: bool) -> Result<Self, String> {
        let [cooling, heating, weights] =
            ["Cooling", "Heating", "MMW"].map(|dataset| format!("CoolingRates/{group}/{dataset}"));
        let table = file.read::<f64>(&cooling)?;
        let (shape, rank) = (&table.shape, table.shape.len());
        let stated = file.attribute(&cooling, "Dimension")?.into_iter().map(|extent| extent as usize);
        if !matches!(rank, 2 | 3)
            || file.attribute(&cooling, "Rank")? != [rank as f64]
            || !stated.eq(shape.clone())
        {
            return Err(
                file.fault(&cooling, "must have two or three axes, as its Rank and Dimension state them")
            );
        }
        // The last redshift may repeat the one before it.
        let axis = |name: &str, place: usize, scale: fn(f64) -> f64| {
            let nodes: Vec<_> = file.attribute(&cooling, name)?.into_iter().map(scale).collect();
            let rising = nodes.len().saturating_sub(usize::from(name == "Parameter2"));
            let is_sound =
                nodes.len() == shape[place] && nodes.len() > 1 && nodes[..rising].is_sorted_by(|a, b| a < b);
            is_sound.then_some(nodes).ok_or_else(|| {
                file.fault(
                    &cooling,
                    &format!("needs {} ascending values, at least two, in {name}", shape[place]),
                )
            })
        };
        let logarithms = |rates: Vec<f64>| -> Vec<f64> {
            rates.into_iter().map(|rate| if rate > 0.0 { log10(rate) } else { LOG_OF_NOTHING }).collect()
        };
        let (mut log_heating, mut molecular_weights) = Default::default();
        if is_heated {
            require(file, &heating, "the ultraviolet background", WITHOUT_BACKGROUND)?;
            log_heating = logarithms(file.read_shaped(&heating, shape)?);
        }
        if group == "Primordial" {
            require(file, &weights, "mode 0", "set primordial_chemistry to 1, 2 or 3")?;
            molecular_weights = file.read_shaped(&weights, shape)?;
        }
        Ok(Self {
            log_densities: axis("Parameter1", 0, |log_density| log_density)?,
            log_expansions: if rank == 3 { axis("Parameter2", 1, log1p)? } else { Vec::new() },
            log_temperatures: axis("Temperature", rank - 1, log10)?,
            log_cooling: logarithms(table.values),
            log_heating,
            molecular_weights,
        })
    }

    /// The rates at one density of hydrogen, in cm⁻³, and one redshift.
    pub fn at(&self, hydrogen_density: f64, redshift: f64) -> Curve<'_> {
        let (epochs, expansion) = (self.log_expansions.len().max(1), log1p(redshift.max(0.0)));
        // The last slice is that of gas before there is any background.
        let is_dark = epochs > 1 && expansion >= self.log_expansions[epochs - 2];
        let in_time = if epochs == 1 || is_dark {
            [(epochs - 1, 1.0), (epochs - 1, 0.0)]
        } else {
            let (epoch, share) = locate(&self.log_expansions, expansion);
            [(epoch, 1.0 - share), (epoch + 1, share)]
        };
        let (cell, share) = locate(&self.log_densities, log10(hydrogen_density));
        let corners = std::array::from_fn(|corner| {
            let ((epoch, weight), side) = (in_time[corner / 2], corner % 2);
            (
                ((cell + side) * epochs + epoch) * self.log_temperatures.len(),
                weight * [1.0 - share, share][side],
            )
        });
        Curve { rates: self, corners, is_heated: !is_dark && !self.log_heating.is_empty() }
    }
}

/// Rates as functions of log T, in erg cm³/s.
pub struct Curve<'a> {
    rates: &'a Rates,
    /// The start and the weight of each row of the table that counts.
    corners: [(usize, f64); 4],
    is_heated: bool,
}

impl Curve<'_> {
    fn interpolate(&self, values: &[f64], log_temperature: f64) -> f64 {
        let (cell, share) = locate(&self.rates.log_temperatures, log_temperature);
        let along = |start: usize| (1.0 - share) * values[start + cell] + share * values[start + cell + 1];
        self.corners.iter().map(|&(start, weight)| weight * along(start)).sum()
    }

    pub fn cooling(&self, log_temperature: f64) -> f64 {
        exp10(self.interpolate(&self.rates.log_cooling, log_temperature))
    }

    pub fn heating(&self, log_temperature: f64) -> f64 {
        if self.is_heated { exp10(self.interpolate(&self.rates.log_heating, log_temperature)) } else { 0.0 }
    }

    pub fn molecular_weight(&self, log_temperature: f64) -> f64 {
        self.interpolate(&self.rates.molecular_weights, log_temperature)
    }
}
