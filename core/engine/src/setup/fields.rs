//! The fields that the runtime itself gives to particles.

use apus_abi::declarations::{Element, Species};
use apus_abi::plan::Stage;
use apus_cells::Column;
use apus_config::Config;
use apus_host::{CoreField, Layout};
use apus_sdk::Field;

use crate::{groups, halos};

const LENGTH: &str = "a L";
const VELOCITY: &str = "L t^-1";
const POTENTIAL: &str = "a^-1 L^2 t^-2";
const ACCELERATION: &str = "a^-2 L t^-2";
const OWN_STEP: &[Stage] =
    &[Stage::Density, Stage::Gradient, Stage::Force, Stage::Cooling, Stage::Synchronise];
const THERMAL: &[Stage] = &[Stage::ToEnergy, Stage::Cooling, Stage::Event, Stage::FromEnergy];

fn readable(field: Field) -> CoreField {
    CoreField { info: field.info(), readable: None, writable: &[] }
}

fn private(field: Field) -> CoreField {
    CoreField { readable: Some(&[]), ..readable(field) }
}

fn lent(field: Field, stages: &'static [Stage]) -> CoreField {
    CoreField { readable: Some(stages), ..readable(field.scratch()) }
}

/// The runtime's fields of one species.
pub fn declare(species: Species, config: &Config) -> Vec<CoreField> {
    let scalar = |name, help| Field::new(species, name, help);
    let vector = |name, help| scalar(name, help).components(3);
    let potential = scalar("potential", "Comoving gravitational potential at the last update.")
        .unit(POTENTIAL)
        .output("Potentials");
    let mut fields = vec![
        readable(
            vector("position", "Comoving position.").element(Element::F64).unit(LENGTH).output("Coordinates"),
        ),
        readable(vector("velocity", "Peculiar velocity, a dx/dt.").unit(VELOCITY).output("Velocities")),
        readable(scalar("mass", "Mass.").unit("M").extensive().output("Masses")),
        readable(scalar("id", "Unique number of the particle.").element(Element::U64).output("ParticleIDs")),
        private(scalar("bin", "The length of the step.").element(Element::U8)),
        private(scalar("gravity_interval", "The gravity kick operator.").scratch()),
        lent(
            scalar("step_length", "The proper time of the step that ends now; 0 at the start.").unit("t"),
            OWN_STEP,
        ),
        CoreField {
            writable: &[Stage::TimeStep],
            ..lent(
                scalar("time_step_limit", "The longest proper time that a criterion allows.").unit("t"),
                &[Stage::TimeStep],
            )
        },
        readable(if config.gravity.is_some() { potential } else { potential.scratch() }),
    ];
    let has_potential = config.physics.has("potential");
    if config.gravity.is_some() || has_potential {
        let acceleration =
            vector("gravity_acceleration", "Comoving acceleration by the tree and by external potentials.");
        fields.push(CoreField { writable: &[Stage::Potential], ..readable(acceleration.unit(ACCELERATION)) });
    }
    if has_potential {
        let external = scalar("external_potential", "The sum of the external potentials.").unit(POTENTIAL);
        fields.push(CoreField {
            writable: &[Stage::Potential],
            ..lent(external, &[Stage::Potential, Stage::Output])
        });
    }
    if let Some(gravity) = &config.gravity {
        let softening =
            scalar("softening", "Comoving Plummer-equivalent softening.").unit(LENGTH).output("Softenings");
        fields.push(lent(softening, &[Stage::Output]));
        fields.push(private(
            scalar("potential_lag", "The energy per mass gained by moving since the last update.").scratch(),
        ));
        if gravity.mesh.is_some() {
            fields.push(readable(
                vector("mesh_acceleration", "Comoving acceleration by the mesh.").unit(ACCELERATION),
            ));
            fields.push(readable(
                scalar("mesh_potential", "The mesh's part of the potential.").unit(POTENTIAL),
            ));
        }
    }
    if species != Species::Neutrinos && config.fof.as_ref().is_some_and(|fof| fof.at_snapshots) {
        let id = scalar(groups::ID_FIELD, groups::ID_HELP).element(Element::I64).output(groups::ID_DATASET);
        fields.push(private(id.scratch()));
    }
    if species != Species::Neutrinos && config.halos.as_ref().is_some_and(|halos| halos.at_snapshots) {
        let id = scalar(halos::ID_FIELD, halos::ID_HELP).element(Element::I64).output(halos::ID_DATASET);
        fields.push(private(id.scratch()));
    }
    fields.extend(groups::hosts::fields(species, config).into_iter().map(readable));
    if species == Species::Gas && config.hydro.as_ref().is_some_and(|hydro| hydro.split_mass.is_some()) {
        fields.extend(splitting_fields().map(readable));
        let jump = Field::gas("split_jump", "How far splitting has moved the anchor since it was set.");
        fields.extend((!config.lightcones.is_empty()).then(|| private(jump.unit("a L").components(3))));
    }
    fields.extend(config.stream.iter().flat_map(|stream| stream_fields(species, stream)).map(private));
    match species {
        Species::Gas => fields.extend(gas_fields()),
        Species::Neutrinos => fields.extend(neutrino_fields().map(|field| lent(field, &[Stage::Output]))),
        _ => {}
    }
    fields
}

fn gas_fields() -> Vec<CoreField> {
    let vector = |name, help| Field::gas(name, help).components(3);
    let bin = |name, help| private(Field::gas(name, help).element(Element::U8));
    let rate = |field| CoreField { writable: &[Stage::Force], ..readable(field) };
    let smoothing_length =
        Field::gas("smoothing_length", "Comoving smoothing length: twice the kernel's standard deviation.");
    vec![
        readable(smoothing_length.unit(LENGTH).output("SmoothingLengths")),
        readable(
            vector("kicked_velocity", "The velocity as of the last kick, which moves the particle.")
                .unit(VELOCITY),
        ),
        rate(vector("hydro_acceleration", "The change of velocity per hydro kick operator.").unit("L t^-2")),
        rate(
            Field::gas("smoothing_length_rate", "The change of smoothing length per drift operator.")
                .unit(VELOCITY),
        ),
        private(Field::gas("anchor", "The tick from which the particle is predicted.").element(Element::U64)),
        private(vector("position (anchored)", "The position then.").element(Element::F64)),
        private(vector("velocity (anchored)", "The predicted velocity then.")),
        private(Field::gas("smoothing_length (anchored)", "The smoothing length then.")),
        CoreField {
            writable: &[Stage::ToEnergy, Stage::Cooling, Stage::Event],
            ..lent(
                Field::gas("thermal_energy", "The energy per mass as of the last kick.")
                    .unit("a^(3-3gamma) L^2 t^-2"),
                THERMAL,
            )
        },
        CoreField {
            writable: &[Stage::ToEnergy, Stage::Cooling, Stage::Event],
            ..lent(
                Field::gas("thermal_energy_rate", "Its change per thermal interval.").unit("L^2 t^-3"),
                THERMAL,
            )
        },
        bin("fastest_neighbour", "The lowest bin among the neighbours in the last force loop."),
        bin("slowest_neighbour", "The highest one."),
        bin("wake_bin", "The bin that a neighbour has woken the particle to; 0 if none has."),
        private(Field::gas("hydro_interval", "The hydro kick operator.").scratch()),
        lent(
            Field::gas("thermal_interval", "The integral of dt/a^2 over the drift or kick.").unit("t"),
            &[Stage::Predict, Stage::Cooling, Stage::Kick],
        ),
        lent(
            Field::gas("smoothing_length_growth", "The factor by which h grows in the drift."),
            &[Stage::Predict],
        ),
        lent(
            Field::gas("number_density", "The sum of the kernel over the neighbours, n.").unit("a^-3 L^-3"),
            &[Stage::Density],
        ),
        lent(Field::gas("number_density_stretch", "h dn/dh.").unit("a^-3 L^-3"), &[Stage::Density]),
    ]
}

fn splitting_fields() -> [Field; 3] {
    let field = |name, help| Field::gas(name, help).element(Element::U64);
    [
        field("progenitor_id", "The ID of the particle that this one descends from by splitting.")
            .output("ProgenitorParticleIDs"),
        field("split_count", "The number of splits since then, up to 64.")
            .element(Element::U8)
            .output("SplitCounts"),
        field("split_tree", "Bit k is set if this particle descends from the new half of split k.")
            .output("SplitTrees"),
    ]
}

fn stream_fields(species: Species, stream: &apus_config::Stream) -> impl Iterator<Item = Field> {
    let field = |name, help| Field::new(species, name, help);
    let watched: usize = stream.watch.iter().map(|name| if name == "Velocities" { 3 } else { 1 }).sum();
    let references = field("stream_reference", "The watched values in that record.");
    [
        field("stream_credit", "The updates left until the next record in the stream.").element(Element::U32),
        field("stream_pointer", "Where the last record is.").element(Element::U64),
    ]
    .into_iter()
    .chain((watched > 0).then(|| references.components(watched)))
}

fn neutrino_fields() -> [Field; 3] {
    let field = |name, help| Field::new(Species::Neutrinos, name, help);
    [
        field("weight", "The delta-f weight; 1 without that method.").element(Element::F64).output("Weights"),
        field("sampled_speed", "The peculiar speed that the particle would have without gravity.")
            .unit(VELOCITY)
            .output("SampledSpeeds"),
        field("microscopic_mass", "The mass of one neutrino.")
            .element(Element::F64)
            .unit("M")
            .output("MicroscopicMasses"),
    ]
}

fn optional<const N: usize>(layout: &Layout, name: &str) -> Option<[Column; N]> {
    layout.columns(name).try_into().ok()
}

fn vector(layout: &Layout, name: &str) -> [Column; 3] {
    optional(layout, name).expect("a field of the runtime")
}

fn scalar(layout: &Layout, name: &str) -> Column {
    layout.columns(name)[0]
}

/// Where the fields of every species are.
#[derive(Clone, Debug)]
pub struct Columns {
    /// For gas, at the block's predicted tick; for the rest, at the begin of the particle's step.
    pub position: [Column; 3],
    /// The velocity that snapshots take their dataset from. For gas it is the predicted one.
    pub velocity: [Column; 3],
    /// The velocity that kicks change and that moves the particle.
    pub kicked_velocity: [Column; 3],
    pub mass: Column,
    pub id: Column,
    pub bin: Column,
    pub potential: Column,
    pub gravity_acceleration: Option<[Column; 3]>,
    pub mesh_acceleration: Option<[Column; 3]>,
    pub mesh_potential: Option<Column>,
    pub external_potential: Option<Column>,
    pub gravity_interval: Column,
    pub step_length: Column,
    pub time_step_limit: Column,
}

impl Columns {
    pub(super) fn find(layout: &Layout) -> Self {
        Self {
            position: vector(layout, "position"),
            velocity: vector(layout, "velocity"),
            kicked_velocity: optional(layout, "kicked_velocity")
                .unwrap_or_else(|| vector(layout, "velocity")),
            mass: scalar(layout, "mass"),
            id: scalar(layout, "id"),
            bin: scalar(layout, "bin"),
            potential: scalar(layout, "potential"),
            gravity_acceleration: optional(layout, "gravity_acceleration"),
            mesh_acceleration: optional(layout, "mesh_acceleration"),
            mesh_potential: layout.columns("mesh_potential").first().copied(),
            external_potential: layout.columns("external_potential").first().copied(),
            gravity_interval: scalar(layout, "gravity_interval"),
            step_length: scalar(layout, "step_length"),
            time_step_limit: scalar(layout, "time_step_limit"),
        }
    }

    /// The parts of the gravitational acceleration that the run has.
    pub fn gravities(&self) -> impl Iterator<Item = [Column; 3]> + use<> {
        [self.gravity_acceleration, self.mesh_acceleration].into_iter().flatten()
    }
}

/// Where the runtime's further fields of the gas are.
#[derive(Clone, Debug)]
pub struct GasColumns {
    pub smoothing_length: Column,
    pub smoothing_length_rate: Column,
    pub acceleration: [Column; 3],
    pub anchor: Column,
    pub anchored_position: [Column; 3],
    pub anchored_velocity: [Column; 3],
    pub anchored_smoothing_length: Column,
    pub fastest_neighbour: Column,
    pub slowest_neighbour: Column,
    pub wake_bin: Column,
    pub hydro_interval: Column,
    pub thermal_interval: Column,
    pub thermal_energy: Column,
    pub growth: Column,
    pub number_density: Column,
    pub number_density_stretch: Column,
}

impl GasColumns {
    pub(super) fn find(layout: &Layout) -> Self {
        Self {
            smoothing_length: scalar(layout, "smoothing_length"),
            smoothing_length_rate: scalar(layout, "smoothing_length_rate"),
            acceleration: vector(layout, "hydro_acceleration"),
            anchor: scalar(layout, "anchor"),
            anchored_position: vector(layout, "position (anchored)"),
            anchored_velocity: vector(layout, "velocity (anchored)"),
            anchored_smoothing_length: scalar(layout, "smoothing_length (anchored)"),
            fastest_neighbour: scalar(layout, "fastest_neighbour"),
            slowest_neighbour: scalar(layout, "slowest_neighbour"),
            wake_bin: scalar(layout, "wake_bin"),
            hydro_interval: scalar(layout, "hydro_interval"),
            thermal_interval: scalar(layout, "thermal_interval"),
            thermal_energy: scalar(layout, "thermal_energy"),
            growth: scalar(layout, "smoothing_length_growth"),
            number_density: scalar(layout, "number_density"),
            number_density_stretch: scalar(layout, "number_density_stretch"),
        }
    }
}
