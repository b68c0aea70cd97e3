//! The groups that describe the physics: `Policy`, `HydroScheme`, `GravityScheme` and `SubgridScheme`.

use super::SnapshotInfo;
use crate::Attributes;
use crate::value::attributes;

/// The physics that is on, beyond hydrodynamics, self-gravity and cosmology, which follow from the
/// other parts of [`SnapshotInfo`].
#[derive(Clone, Debug, Default)]
#[allow(missing_docs)]
pub struct Policy {
    pub external_gravity: bool,
    pub cooling: bool,
    pub temperature: bool,
    pub stars: bool,
    pub star_formation: bool,
    pub feedback: bool,
    pub black_holes: bool,
    pub time_step_limiter: bool,
    pub time_step_sync: bool,
    pub line_of_sight: bool,
    /// Further attributes, such as `mpi` or `fof search`; they replace any of the same name.
    pub extra: Attributes,
}

/// How the gas is evolved.
#[derive(Clone, Debug, Default)]
pub struct HydroScheme {
    /// The name of the scheme.
    pub scheme: String,
    /// The name of the equation of state.
    pub equation_of_state: String,
    /// The name of the kernel.
    pub kernel: String,
    /// The kernel's support radius over the smoothing length.
    pub kernel_gamma: f64,
    /// The smoothing length over the mean distance between particles.
    pub eta: f64,
    /// The relative tolerance of the smoothing length.
    pub h_tolerance: f64,
    /// The ratio of specific heats.
    pub adiabatic_index: f64,
    /// The Courant factor.
    pub cfl: f64,
    /// Further attributes, such as `Alpha viscosity`; they replace any of the same name.
    pub extra: Attributes,
}

/// How self-gravity is computed.
#[derive(Clone, Debug, Default)]
pub struct GravityScheme {
    /// The order of the multipole expansion.
    pub order: usize,
    /// The opening angle.
    pub opening_angle: f64,
    /// The accuracy parameter of the time step.
    pub eta: f64,
    /// The name of the softening kernel.
    pub softening_kernel: String,
    /// The softening kernel's support radius over the Plummer-equivalent length.
    pub support_ratio: f64,
    /// The softening of dark matter.
    pub dark_matter: Softening,
    /// The softening of gas, stars and black holes.
    pub baryons: Softening,
    /// The softening of neutrinos.
    pub neutrinos: Softening,
    /// Further attributes, such as `Mesh a_smooth`; they replace any of the same name.
    pub extra: Attributes,
}

/// Plummer-equivalent softening lengths, in internal units.
#[derive(Clone, Copy, Debug, Default)]
pub struct Softening {
    /// The comoving length.
    pub comoving: f64,
    /// The limit on the physical length.
    pub max_physical: f64,
}

/// The switches in SWIFT's `Policy` that no field sets. Scripts look them up, so they are written as 0.
const OTHER_SWITCHES: [&str; 18] = [
    "rand",
    "steal",
    "keep",
    "block",
    "cpu tight",
    "mpi",
    "numa affinity",
    "drift everything",
    "reconstruct multi-poles",
    "structure finding",
    "fof search",
    "csds",
    "sink",
    "rt",
    "power spectra",
    "moving mesh",
    "moving mesh hydro",
    "no_io",
];

pub(super) fn policy(info: &SnapshotInfo) -> Attributes {
    let policy = &info.policy;
    let switches = attributes![
        "hydro" => info.hydro.is_some(),
        "self gravity" => info.gravity.is_some(),
        "cosmological integration" => info.cosmology.is_some(),
        "external gravity" => policy.external_gravity,
        "cooling" => policy.cooling,
        "temperature" => policy.temperature,
        "stars" => policy.stars,
        "star formation" => policy.star_formation,
        "feedback" => policy.feedback,
        "black holes" => policy.black_holes,
        "time-step limiter" => policy.time_step_limiter,
        "time-step sync" => policy.time_step_sync,
        "line of sight" => policy.line_of_sight,
    ];
    [OTHER_SWITCHES.map(|name| (name.into(), false.into())).to_vec(), switches, policy.extra.clone()].concat()
}

/// swiftsimio's summaries look these up. They are NaN unless the scheme gives them.
const SWITCH_PARAMETERS: [&str; 9] = [
    "Alpha viscosity",
    "Alpha viscosity (min)",
    "Alpha viscosity (max)",
    "Beta viscosity",
    "Viscosity decay length [internal units]",
    "Diffusion alpha",
    "Diffusion alpha (min)",
    "Diffusion alpha (max)",
    "Diffusion beta",
];

pub(super) fn hydro(info: &SnapshotInfo) -> Attributes {
    let Some(hydro) = &info.hydro else { return Attributes::new() };
    let dimension = info.dimension as i32;
    // N = V_d (γ η)^d, with V_d the volume of the unit ball.
    let ball = [2.0, std::f64::consts::PI, 4.0 / 3.0 * std::f64::consts::PI][info.dimension - 1];
    let neighbours = ball * (hydro.kernel_gamma * hydro.eta).powi(dimension);
    let spread = neighbours * ((1.0 + hydro.h_tolerance).powi(dimension) - 1.0);
    let attributes = attributes![
        "Scheme" => hydro.scheme.as_str(),
        "Equation of state" => hydro.equation_of_state.as_str(),
        "Viscosity Model" => format!("As in the scheme {}", hydro.scheme),
        "Thermal Conductivity Model" => format!("As in the scheme {}", hydro.scheme),
        "Dimension" => dimension,
        "Kernel function" => hydro.kernel.as_str(),
        "Kernel gamma" => hydro.kernel_gamma,
        "Kernel eta" => hydro.eta,
        "Kernel target N_ngb" => neighbours,
        "Kernel delta N_ngb" => spread,
        "Smoothing length tolerance" => hydro.h_tolerance,
        "Adiabatic index" => hydro.adiabatic_index,
        "CFL parameter" => hydro.cfl,
    ];
    let unknown = SWITCH_PARAMETERS.map(|name| (name.into(), f64::NAN.into()));
    [unknown.to_vec(), attributes, hydro.extra.clone()].concat()
}

pub(super) fn gravity(gravity: &GravityScheme) -> Attributes {
    let mut attributes = attributes![
        "Scheme" => "Fast multipole method",
        "MM order" => gravity.order as i32,
        "Opening angle" => gravity.opening_angle,
        "Time integration eta" => gravity.eta,
        "Softening style" => gravity.softening_kernel.as_str(),
    ];
    for (who, softening) in
        [("DM", gravity.dark_matter), ("baryon", gravity.baryons), ("neutrino", gravity.neutrinos)]
    {
        for (frame, length) in
            [("Comoving", softening.comoving), ("Maximal physical", softening.max_physical)]
        {
            attributes.extend(attributes![
                format!("{frame} {who} softening length [internal units]") => length * gravity.support_ratio,
                format!("{frame} {who} softening length (Plummer equivalent) [internal units]") => length,
            ]);
        }
    }
    [attributes, gravity.extra.clone()].concat()
}

pub(super) fn subgrid(info: &SnapshotInfo) -> Attributes {
    let models = ["Chemistry Model", "Cooling Model", "Entropy floor", "Feedback Model", "Tracers"];
    [models.map(|name| (name.into(), "None".into())).to_vec(), info.subgrid.clone()].concat()
}
