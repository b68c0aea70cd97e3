//! Yields from published fits, for runs without the tables. Only the lifetimes depend on the metallicity.

use apus_galaxies::elements::{self, HELIUM, HYDROGEN};

use super::yields::{EJECTA, Grid, METALS, Yield, Yields};

/// The mean mass of the stars from 8 to 100 M☉.
const MEAN_PROGENITOR: f64 = 19.1;
/// The ejecta of the mean core-collapse supernova of Nomoto et al. (2006), as Hopkins et al. (2018) give them.
/// The first entry, that of hydrogen, is the rest.
const CORE_COLLAPSE: Yield = [4.63, 3.87, 0.133, 0.0479, 1.17, 0.30, 0.0987, 0.0933, 0.0741, 2.0, 10.5];
/// The mass fractions of He, C, N and O in their mean wind.
const WIND: [f64; 4] = [0.36, 0.016, 0.0041, 0.0118];
/// The model W7 of Iwamoto et al. (1999).
const TYPE_IA: [f64; elements::COUNT] = [0.0, 0.0, 0.049, 1.2e-6, 0.143, 0.0045, 0.0086, 0.156, 0.743];

pub fn yields() -> Yields {
    let (masses, metallicities) = (log_spaced(0.6, 100.0, 100), log_spaced(7e-5, 0.03, 16));
    let rows =
        metallicities.iter().map(|&z| masses.iter().map(|&mass| lifetime(mass, z)).collect()).collect();
    let channel = |masses: Vec<f64>, of_star: fn(f64) -> Yield| Grid {
        rows: vec![masses.iter().copied().map(of_star).collect()],
        metallicities: vec![elements::SOLAR_METALLICITY.into()],
        masses,
    };
    Yields {
        lifetimes: Grid { masses, metallicities, rows },
        agb: channel(log_spaced(0.6, 8.0, 40), giant),
        snii: channel(log_spaced(8.0, 40.0, 10), supernova),
        snia: (TYPE_IA, 1.4),
    }
}

fn log_spaced(first: f64, last: f64, count: u32) -> Vec<f64> {
    (0..count).map(|node| first * libm::pow(last / first, f64::from(node) / f64::from(count - 1))).collect()
}

/// Raiteri et al. (1996).
fn lifetime(mass: f64, metallicity: f64) -> f64 {
    let quadratic = |[a, b, c]: [f64; 3], x: f64| a + x * (b + x * c);
    let terms = [[10.13, 0.07547, -0.008084], [-4.424, -0.7939, -0.1187], [1.262, 0.3385, 0.05417]];
    libm::exp10(quadratic(terms.map(|term| quadratic(term, libm::log10(metallicity))), libm::log10(mass)))
}

/// The ejected mass is that of Raiteri et al. (1996). What a star makes is in proportion to its mass.
fn supernova(mass: f64) -> Yield {
    std::array::from_fn(|index| {
        let inherited = match index {
            EJECTA => return 0.7682 * libm::pow(mass, 1.056),
            METALS => elements::SOLAR_METALLICITY,
            element => elements::SOLAR[element],
        };
        (CORE_COLLAPSE[index] - f64::from(inherited) * CORE_COLLAPSE[EJECTA]) * mass / MEAN_PROGENITOR
    })
}

/// The white dwarf is that of Kalirai et al. (2008).
fn giant(mass: f64) -> Yield {
    let mut net = Yield::default();
    net[EJECTA] = mass - (0.394 + 0.109 * mass);
    for (element, fraction) in (HELIUM..).zip(WIND) {
        net[element] = (fraction - f64::from(elements::SOLAR[element])) * net[EJECTA];
    }
    net[METALS] = net[elements::CARBON..METALS].iter().sum();
    net[HYDROGEN] = -net[HELIUM] - net[METALS];
    net
}
