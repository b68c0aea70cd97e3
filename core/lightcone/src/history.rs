//! The background of a run, tabulated against its progress.

use serde::{Deserialize, Serialize};

const INTERVALS: usize = 512;

/// A smooth function of the progress, from 0 to 1.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(try_from = "Vec<f64>")]
pub struct Curve(Vec<f64>);

impl TryFrom<Vec<f64>> for Curve {
    type Error = &'static str;

    fn try_from(nodes: Vec<f64>) -> Result<Self, Self::Error> {
        if nodes.len() < 4 { Err("a curve needs four values") } else { Ok(Self(nodes)) }
    }
}

impl Curve {
    /// Tabulates a function.
    pub fn new(function: impl Fn(f64) -> f64) -> Self {
        Self((0..=INTERVALS).map(|node| function(node as f64 / INTERVALS as f64)).collect())
    }

    /// Lagrange's cubic through the four nearest nodes.
    pub fn at(&self, progress: f64) -> f64 {
        let place = progress * (self.0.len() - 1) as f64;
        let first = (place as usize).saturating_sub(1).min(self.0.len() - 4);
        let (y, t) = (&self.0[first..first + 4], place - first as f64);
        let (u, v, w) = (t - 1.0, t - 2.0, t - 3.0);
        (t * u * v * y[3] - u * v * w * y[0]) / 6.0 + (t * v * w * y[1] - t * u * w * y[2]) / 2.0
    }
}

/// What paths and cones need to know about the background.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct History {
    /// The scale factors at the two ends of the run; 1 without cosmology.
    pub scale_factors: [f64; 2],
    /// The drift operator since the start, ∫ dt/a².
    pub drift: Curve,
    /// The comoving radius of the past lightcone of an observer at a = 1; 0 without cosmology.
    pub radius: Curve,
}

impl History {
    /// The scale factor at an instant.
    pub fn scale_factor(&self, progress: f64) -> f64 {
        let [begin, end] = self.scale_factors;
        begin * libm::pow(end / begin, progress)
    }

    /// The instant of a scale factor; outside [0, 1] if the run does not include it.
    pub fn progress(&self, scale_factor: f64) -> f64 {
        let [begin, end] = self.scale_factors;
        libm::log(scale_factor / begin) / libm::log(end / begin)
    }

    /// The cone's radius at a redshift, or at the nearer end of the run.
    pub fn radius_at_redshift(&self, redshift: f64) -> f64 {
        self.radius.at(self.progress(1.0 / (1.0 + redshift)).clamp(0.0, 1.0))
    }
}
