//! What a run chooses.

use crate::Error;

/// The highest order of the expansions.
pub const MAX_ORDER: usize = 5;

/// When a group of sources may act through its multipoles.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Criterion {
    /// The two radii subtend less than the opening angle.
    Geometric,
    /// An estimate of the error is below the tolerance times the previous acceleration.
    Adaptive,
    /// As `Adaptive`, with Gadget's estimate of the error.
    Gadget,
}

/// The shape over which a body's mass is spread.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Softening {
    /// Wendland's C2 function, as in SWIFT.
    Wendland,
    /// The cubic spline, as in Gadget.
    Spline,
}

impl Softening {
    /// The support H over the Plummer-equivalent length ε.
    pub fn support_per_plummer_length(self) -> f64 {
        match self {
            Self::Wendland => 3.0,
            Self::Spline => 2.8,
        }
    }
}

/// A periodic box, in which the tree gives the short-range part of gravity alone.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Periodic {
    /// The sides of the box.
    pub box_size: [f64; 3],
    /// r_s: the short-range potential is erfc(r/2r_s)/r.
    pub split_scale: f64,
    /// r_cut, a length: groups of sources farther than this may be left out.
    pub cutoff: f64,
}

/// The parameters of the method. The defaults are SWIFT's usual ones, with G = 1 and open boundaries.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Settings {
    /// G.
    pub gravitational_constant: f64,
    /// p, from 1 to [`MAX_ORDER`]: force errors fall as the opening angle to this power.
    pub order: usize,
    /// `Gravity:MAC`.
    pub criterion: Criterion,
    /// `Gravity:theta_cr`.
    pub opening_angle: f64,
    /// `Gravity:epsilon_fmm`.
    pub tolerance: f64,
    /// The softening kernel.
    pub softening: Softening,
    /// `Gravity:use_tree_below_softening`.
    pub tree_below_softening: bool,
    /// `Gravity:allow_truncation_in_MAC`.
    pub truncation_in_criterion: bool,
    /// The box, unless the boundaries are open.
    pub periodic: Option<Periodic>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            gravitational_constant: 1.0,
            order: 4,
            criterion: Criterion::Adaptive,
            opening_angle: 0.7,
            tolerance: 1e-3,
            softening: Softening::Wendland,
            tree_below_softening: false,
            truncation_in_criterion: false,
            periodic: None,
        }
    }
}

impl Settings {
    pub(crate) fn check(&self) -> Result<(), Error> {
        let require = |holds: bool, name, value, remedy| {
            if holds { Ok(()) } else { Err(Error::Setting { name, value, remedy }) }
        };
        let positive =
            |name, value: f64| require(value > 0.0 && value.is_finite(), name, value, "a positive number");
        let (order, angle) = (self.order, self.opening_angle);
        require((1..=MAX_ORDER).contains(&order), "order", order as f64, "1 to 5 (usually 4)")?;
        require(angle > 0.0 && angle < 1.0, "opening angle", angle, "a value between 0 and 1 (usually 0.7)")?;
        positive("gravitational constant", self.gravitational_constant)?;
        if self.criterion != Criterion::Geometric {
            positive("tolerance", self.tolerance)?;
        }
        if let Some(Periodic { box_size, split_scale, cutoff }) = self.periodic {
            positive("split scale", split_scale)?;
            positive("cut-off", cutoff)?;
            for side in box_size {
                positive("box size", side)?;
                require(
                    split_scale < side,
                    "split scale",
                    split_scale,
                    "less than the box size (a finer mesh)",
                )?;
            }
        }
        Ok(())
    }
}
