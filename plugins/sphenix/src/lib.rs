//! The SPHENIX flavour of SPH (Borrow et al. 2022): density-energy SPH with switched viscosity and
//! conduction.

mod density;
mod energy;
mod force;
mod switches;

use apus_sdk::prelude::*;

#[derive(Clone, Copy, Parameters)]
struct Sphenix {
    /// The viscosity coefficient at the start.
    #[parameter(default = 0.1, min = 0, swift = "SPH:viscosity_alpha")]
    viscosity_alpha: f32,
    /// The least viscosity coefficient.
    #[parameter(default = 0.0, min = 0, swift = "SPH:viscosity_alpha_min")]
    viscosity_alpha_min: f32,
    /// The viscosity coefficient in the strongest shocks.
    #[parameter(default = 2.0, min = 0, swift = "SPH:viscosity_alpha_max")]
    viscosity_alpha_max: f32,
    /// The rate at which viscosity decays, per sound crossing of the kernel.
    #[parameter(default = 0.05, min = 0, swift = "SPH:viscosity_length")]
    viscosity_length: f32,
    /// The conduction coefficient at the start.
    #[parameter(default = 0.0, min = 0, swift = "SPH:diffusion_alpha")]
    diffusion_alpha: f32,
    /// How strongly a kink in the energy raises the conduction coefficient.
    #[parameter(default = 1.0, min = 0, swift = "SPH:diffusion_beta")]
    diffusion_beta: f32,
    /// The least conduction coefficient.
    #[parameter(default = 0.0, min = 0, swift = "SPH:diffusion_alpha_min")]
    diffusion_alpha_min: f32,
    /// The largest conduction coefficient.
    #[parameter(default = 1.0, min = 0, swift = "SPH:diffusion_alpha_max")]
    diffusion_alpha_max: f32,
}

const ENERGY: &str = "a^(3-3gamma) L^2 t^-2";
const SOUND_SPEED: &str = "a^(1.5-1.5gamma) L t^-1";

impl Model for Sphenix {
    const KIND: &str = "hydro";
    const NAME: &str = "sphenix";
    const HELP: &str = "Density-energy SPH with a switched viscosity and a switched, shock-limited conduction \
                        (Borrow et al. 2022).";
    const FIELDS: &[Field] = &[
        Field::gas("density", "Comoving mass density.")
            .unit("a^-3 M L^-3")
            .non_negative()
            .output("Densities"),
        Field::gas("internal_energy", "Comoving thermal energy per mass.")
            .unit(ENERGY)
            .non_negative()
            .input(&["InternalEnergy"])
            .output("InternalEnergies"),
        Field::gas("kicked_energy", "The thermal energy as of the last kick.").unit(ENERGY).non_negative(),
        Field::gas("energy_rate", "The change of the thermal energy per thermal interval.").unit("L^2 t^-3"),
        Field::gas("pressure", "Comoving pressure.").unit("a^(-3gamma) M L^-1 t^-2").output("Pressures"),
        Field::gas("sound_speed", "Comoving sound speed.").unit(SOUND_SPEED),
        Field::gas("signal_speed", "The fastest signal between the particle and a neighbour.")
            .unit(SOUND_SPEED),
        Field::gas("smoothing_correction", "The term that accounts for the variation of h.").unit("M"),
        Field::gas("balsara_switch", "The share of compression in the velocity gradient."),
        Field::gas("viscosity_alpha", "The viscosity coefficient."),
        Field::gas("diffusion_alpha", "The conduction coefficient.").output("DiffusionParameters"),
        Field::gas(
            "velocity_divergence",
            "Physical velocity divergence at the last update, with the Hubble flow.",
        )
        .unit("t^-1")
        .output("VelocityDivergences"),
        Field::gas("divergence_rate", "The physical rate of change of the velocity divergence.")
            .unit("t^-2")
            .output("VelocityDivergenceTimeDifferentials"),
        Field::gas("energy_laplacian", "Laplacian of the comoving thermal energy at the last update.")
            .unit("a^(1-3gamma) t^-2")
            .output("LaplacianInternalEnergies"),
        Field::gas("entropy", "The entropic function, P/rho^gamma.")
            .unit("M^(1-gamma) L^(3gamma-1) t^-2")
            .scratch()
            .output("Entropies"),
        Field::gas("viscosity", "The viscosity coefficient times the Balsara switch.")
            .scratch()
            .output("ViscosityParameters"),
    ];

    fn set_up(self, setup: &mut Setup) -> Result<(), String> {
        if self.viscosity_alpha_max <= 0.0 {
            return Err("viscosity_alpha_max must be positive: the limit on conduction divides by it".into());
        }
        let run = setup.run().clone();
        let (kernel, state) = (run.kernel(), setup.need(services::STATE_FROM_ENERGY));
        let entropy = setup.need(services::ENTROPY_FROM_ENERGY);
        let max_smoothing_length = run.max_smoothing_length() as f32;
        let already_comoving = run.has_entropy_in_initial_conditions();

        setup.hook(Species::Gas, Stage::Initialise, switches::InitialSwitches(self));
        setup.hook(Species::Gas, Stage::Initialise, energy::InitialEnergy { already_comoving });
        setup.hook(Species::Gas, Stage::Predict, energy::Predict { kernel, state: state.clone() });
        setup.gas_loop(
            Stage::Density,
            density::Density { kernel, state: state.clone(), max_smoothing_length },
        );
        setup.gas_loop(Stage::Gradient, switches::Switches { kernel, limits: self });
        setup.gas_loop(Stage::Force, force::Force { kernel });
        setup.hook(Species::Gas, Stage::Kick, energy::Kick);
        setup.hook(Species::Gas, Stage::Synchronise, energy::Synchronise { state });
        let factor = 2.0 * kernel.support_ratio() * run.courant_factor() as f32;
        setup.hook(Species::Gas, Stage::TimeStep, force::Courant { factor });
        setup.hook(Species::Gas, Stage::Output, energy::Entropy { entropy });
        setup.hook(Species::Gas, Stage::Output, switches::Viscosity);
        self.record(setup);
        Ok(())
    }
}
register!(Sphenix);

impl Sphenix {
    fn record(&self, setup: &mut Setup) {
        setup.record_text("Scheme", "SPHENIX (Borrow et al. 2022)");
        setup.record_text("Viscosity Model", "Switched on the rate of compression, with the Balsara switch");
        setup.record_text(
            "Thermal Conductivity Model",
            "Switched on the Laplacian of u, and limited in shocks",
        );
        for (name, value) in [
            ("Alpha viscosity", self.viscosity_alpha),
            ("Alpha viscosity (min)", self.viscosity_alpha_min),
            ("Alpha viscosity (max)", self.viscosity_alpha_max),
            ("Beta viscosity", force::VISCOSITY_BETA),
            ("Viscosity decay length [internal units]", self.viscosity_length),
            ("Diffusion alpha", self.diffusion_alpha),
            ("Diffusion alpha (min)", self.diffusion_alpha_min),
            ("Diffusion alpha (max)", self.diffusion_alpha_max),
            ("Diffusion beta", self.diffusion_beta),
        ] {
            setup.record_number(name, value);
        }
    }
}
