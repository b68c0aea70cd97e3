//! The initial mass function of Chabrier (2003), and integrals over it. Masses are in M☉.
//!
//! An integrand takes the value of its nearest node in ln m, so integrals add up exactly over adjacent ranges.

const NODES: usize = 200;

/// dN/dm, for about one M☉ in all between 0.1 and 100 M☉.
pub fn chabrier(mass: f64) -> f64 {
    if mass > 1.0 {
        return 0.237912 * libm::pow(mass, -2.3);
    }
    let distance = libm::log10(mass / 0.079) / 0.69;
    0.852464 / mass * libm::exp(-0.5 * distance * distance)
}

/// The stars of one M☉.
#[derive(Clone, Copy)]
pub struct Imf {
    log_lightest: f64,
    spacing: f64,
    /// What [`chabrier`] is multiplied by.
    pub normalisation: f64,
}

/// Integrals of `N` functions of the mass from the lightest star on: at each node, the sums up to its cell and
/// the terms of the cell.
pub struct Integrals<const N: usize>(Vec<[[f64; N]; 2]>);

/// A mass, as its node and the share of that node's cell that lies below it.
#[derive(Clone, Copy)]
pub struct Place(usize, f64);

impl Imf {
    pub fn new(lightest: f64, heaviest: f64) -> Self {
        let spacing = libm::log(heaviest / lightest) / (NODES - 1) as f64;
        let raw = Self { log_lightest: libm::log(lightest), spacing, normalisation: 1.0 };
        let [mass] = raw.integrals(|mass| [mass]).between([lightest, heaviest].map(|mass| raw.place(mass)));
        Self { normalisation: mass.recip(), ..raw }
    }

    /// Clamped to the range of the stars.
    pub fn place(&self, mass: f64) -> Place {
        let along =
            ((libm::log(mass) - self.log_lightest) / self.spacing).clamp(0.0, (NODES - 1) as f64) + 0.5;
        Place(along as usize, along - (along as usize) as f64)
    }

    pub fn integrals<const N: usize>(&self, of_star: impl Fn(f64) -> [f64; N]) -> Integrals<N> {
        let cell = |sums: &mut [f64; N], node: usize| {
            let mass = libm::exp(self.log_lightest + node as f64 * self.spacing);
            let stars = self.normalisation * chabrier(mass) * mass * self.spacing;
            let (below, terms) = (*sums, of_star(mass).map(|value| stars * value));
            *sums = std::array::from_fn(|index| below[index] + terms[index]);
            Some([below, terms])
        };
        Integrals((0..NODES).scan([0.0; N], cell).collect())
    }
}

impl<const N: usize> Integrals<N> {
    pub fn between(&self, [low, high]: [Place; 2]) -> [f64; N] {
        let up_to =
            |Place(node, share), index: usize| self.0[node][0][index] + share * self.0[node][1][index];
        std::array::from_fn(|index| up_to(high, index) - up_to(low, index))
    }
}
