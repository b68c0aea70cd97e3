//! What stays fixed throughout a run.

use apus_abi::plan::RunInfo;

use crate::{Kernel, Species};

/// What stays fixed throughout a run, in internal units.
#[derive(Clone, Debug)]
pub struct Run {
    info: RunInfo,
    kernel: Kernel,
}

impl Run {
    pub(crate) fn new(info: RunInfo) -> Result<Self, String> {
        Ok(Self { kernel: Kernel::new(&info.kernel, info.dimension)?, info })
    }

    /// 1, 2 or 3.
    pub fn dimension(&self) -> usize {
        self.info.dimension
    }

    /// The sides of the box, if there is one.
    pub fn box_size(&self) -> Option<[f64; 3]> {
        self.info.box_size
    }

    /// Whether the box is periodic.
    pub fn is_periodic(&self) -> bool {
        self.info.periodic
    }

    /// Whether coordinates are comoving.
    pub fn is_cosmological(&self) -> bool {
        self.info.cosmological
    }

    /// The species that the run can hold.
    pub fn species(&self) -> &[Species] {
        &self.info.species
    }

    /// Whether a chosen model lists this field in its [`FIELDS`](crate::Model::FIELDS). A model that can do
    /// without a field picks its pieces by this.
    pub fn has_field(&self, species: Species, name: &str) -> bool {
        self.info.declared_fields.iter().any(|field| field.0 == species && field.1 == name)
    }

    /// The units of mass, length, time, current and temperature, in cgs.
    pub fn units_in_cgs(&self) -> [f64; 5] {
        self.info.units_in_cgs
    }

    /// A physical constant by its name in snapshots, such as `newton_G`, `boltzmann_k` or `proton_mass`.
    pub fn constant(&self, name: &str) -> Result<f64, String> {
        self.info.constants.get(name).copied().ok_or_else(|| {
            let known: Vec<_> = self.info.constants.keys().map(String::as_str).collect();
            format!("there is no constant `{name}`; there are {}", known.join(", "))
        })
    }

    /// The smoothing kernel.
    pub fn kernel(&self) -> Kernel {
        self.kernel
    }

    /// The adiabatic index γ.
    pub fn gamma(&self) -> f64 {
        self.info.gamma
    }

    /// The factor in the Courant condition.
    pub fn courant_factor(&self) -> f64 {
        self.info.courant_factor
    }

    /// The largest smoothing length allowed; infinite if there is no limit.
    pub fn max_smoothing_length(&self) -> f64 {
        self.info.max_smoothing_length.unwrap_or(f64::INFINITY)
    }

    /// Whether the initial conditions hold the scheme's own comoving thermal variable, not physical energies.
    pub fn has_entropy_in_initial_conditions(&self) -> bool {
        self.info.entropy_in_initial_conditions
    }
}
