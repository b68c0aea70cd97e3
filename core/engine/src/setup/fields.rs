//! The fields that the runtime itself gives to particles.

use apus_abi::declarations::{Element, Species};
use apus_abi::plan::Stage;
use apus_cells::Column;
use apus_config::Config;
use apus_host::{CoreField, Layout, Model};
use apus_sdk::Field;
use apus_sdk::derived::{RuntimeField, runtime_fields};

use crate::{groups, halos};

const LENGTH: &str = "a L";
const VELOCITY: &str = "L t^-1";
const POTENTIAL: &str = "a^-1 L^2 t^-2";
const ACCELERATION: &str = "a^-2 L t^-2";

/// A field that models may read at any stage.
fn readable(field: Field) -> CoreField {
    CoreField { info: field.info(), readable: None, writable: &[] }
}

/// A field that the SDK lists, with the rights that it gives there.
fn listed(field: Field) -> CoreField {
    let info = field.info();
    let listed = runtime_fields(info.species).into_iter().find(|listed| listed.info.name == info.name);
    let RuntimeField { readable, writable, .. } = listed.expect("a field that the SDK lists");
    CoreField { info, readable, writable }
}

fn private(field: Field) -> CoreField {
    CoreField { readable: Some(&[]), ..readable(field) }
}

fn for_output(field: Field) -> CoreField {
    CoreField { readable: Some(&[Stage::Output]), ..readable(field.scratch()) }
}

/// The fields that a species needs for the births and conversations of some models.
pub fn declare_for_models(species: Species, models: &[Model]) -> Vec<CoreField> {
    let conversations = || models.iter().flat_map(|model| &model.plan.conversations);
    let surveys = conversations().any(|conversation| conversation.rounds[0].piece.species == species);
    let is_surveyed = conversations().any(|conversation| conversation.neighbour_species == species);
    let is_parent =
        models.iter().flat_map(|model| &model.plan.births).any(|birth| birth.parent.species == species);
    let is_gone = Field::new(species, "is_gone", "1 if the particle leaves the run at the end of this step.");
    let mut fields =
        Vec::from_iter((surveys || is_surveyed || is_parent).then(|| private(is_gone.element(Element::U8))));
    if surveys && species != Species::Gas {
        fields.push(readable(
            smoothing_length(species).optional_input(&["SmoothingLength", "SmoothingLengths"]),
        ));
    }
    fields
}

fn smoothing_length(species: Species) -> Field {
    Field::new(
        species,
        "smoothing_length",
        "Comoving smoothing length: twice the kernel's standard deviation.",
    )
    .unit(LENGTH)
    .output("SmoothingLengths")
}

/// The runtime's fields of one species.
pub fn declare(species: Species, config: &Config) -> Vec<CoreField> {
    let scalar = |name, help| Field::new(species, name, help);
    let vector = |name, help| scalar(name, help).components(3);
    let potential = scalar("potential", "Comoving gravitational potential at the last update.")
        .unit(POTENTIAL)
        .output("Potentials");
    let mut fields = vec![
        listed(
            vector("position", "Comoving position.").element(Element::F64).unit(LENGTH).output("Coordinates"),
        ),
        listed(vector("velocity", "Peculiar velocity, a dx/dt.").unit(VELOCITY).output("Velocities")),
        listed(scalar("mass", "Mass.").unit("M").extensive().output("Masses")),
        readable(scalar("id", "Unique number of the particle.").element(Element::U64).output("ParticleIDs")),
        private(scalar("bin", "The length of the step.").element(Element::U8)),
        private(scalar("gravity_interval", "The gravity kick operator.").scratch()),
        listed(
            scalar("step_length", "The proper time of the step that ends now; 0 at the start.")
                .unit("t")
                .scratch(),
        ),
        listed(
            scalar("time_step_limit", "The longest proper time that a criterion allows.").unit("t").scratch(),
        ),
        readable(if config.gravity.is_some() { potential } else { potential.scratch() }),
    ];
    let has_potential = config.physics.has("potential");
    if config.gravity.is_some() || has_potential {
        let acceleration =
            vector("gravity_acceleration", "Comoving acceleration by the tree and by external potentials.");
        fields.push(listed(acceleration.unit(ACCELERATION)));
    }
    if has_potential {
        let external = scalar("external_potential", "The sum of the external potentials.").unit(POTENTIAL);
        fields.push(listed(external.scratch()));
    }
    if let Some(gravity) = &config.gravity {
        let softening =
            scalar("softening", "Comoving Plummer-equivalent softening.").unit(LENGTH).output("Softenings");
        fields.push(for_output(softening));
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
    let splits = config.hydro.as_ref().is_some_and(|hydro| hydro.split_mass.is_some());
    if splits && matches!(species, Species::Gas | Species::Stars | Species::BlackHoles) {
        fields.extend(splitting_fields(species).map(readable));
    }
    if splits && species == Species::Gas {
        let jump = Field::gas("split_jump", "How far splitting has moved the anchor since it was set.");
        fields.extend((!config.lightcones.is_empty()).then(|| private(jump.unit("a L").components(3))));
    }
    fields.extend(config.stream.iter().flat_map(|stream| stream_fields(species, stream)).map(private));
    match species {
        Species::Gas => fields.extend(gas_fields()),
        Species::Neutrinos => fields.extend(neutrino_fields().map(for_output)),
        _ => {}
    }
    fields
}

fn gas_fields() -> Vec<CoreField> {
    let vector = |name, help| Field::gas(name, help).components(3);
    let bin = |name, help| private(Field::gas(name, help).element(Element::U8));
    let lent = |name, unit, help| listed(Field::gas(name, help).unit(unit).scratch());
    vec![
        readable(smoothing_length(Species::Gas)),
        readable(
            vector("kicked_velocity", "The velocity as of the last kick, which moves the particle.")
                .unit(VELOCITY),
        ),
        listed(
            vector("hydro_acceleration", "The change of velocity per hydro kick operator.").unit("L t^-2"),
        ),
        listed(
            Field::gas("smoothing_length_rate", "The change of smoothing length per drift operator.")
                .unit(VELOCITY),
        ),
        private(Field::gas("anchor", "The tick from which the particle is predicted.").element(Element::U64)),
        private(vector("position (anchored)", "The position then.").element(Element::F64)),
        private(vector("velocity (anchored)", "The predicted velocity then.")),
        private(Field::gas("smoothing_length (anchored)", "The smoothing length then.")),
        lent("thermal_energy", "a^(3-3gamma) L^2 t^-2", "The energy per mass as of the last kick."),
        lent("thermal_energy_rate", "L^2 t^-3", "Its change per thermal interval."),
        lent("velocity_jump", VELOCITY, "The size of the change that letters have made to the velocity."),
        bin("fastest_neighbour", "The lowest bin among the neighbours in the last force loop."),
        bin("slowest_neighbour", "The highest one."),
        bin("wake_bin", "The bin that a neighbour has woken the particle to; 0 if none has."),
        private(Field::gas("hydro_interval", "The hydro kick operator.").scratch()),
        lent("thermal_interval", "t", "The integral of dt/a^2 over the drift or kick."),
        lent("smoothing_length_growth", "", "The factor by which h grows in the drift."),
        lent("number_density", "a^-3 L^-3", "The sum of the kernel over the neighbours, n."),
        lent("number_density_stretch", "a^-3 L^-3", "h dn/dh."),
    ]
}

fn splitting_fields(species: Species) -> [Field; 3] {
    let field = |name, help| Field::new(species, name, help).element(Element::U64);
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
    pub smoothing_length: Option<Column>,
    pub is_gone: Option<Column>,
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
            smoothing_length: layout.columns("smoothing_length").first().copied(),
            is_gone: layout.columns("is_gone").first().copied(),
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
    /// The scheme's predicted energy, if it keeps one.
    pub present_energy: Option<Column>,
    pub velocity_jump: Column,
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
            present_energy: layout
                .columns("internal_energy")
                .first()
                .copied()
                .filter(|&column| layout.kept.holds(column)),
            velocity_jump: scalar(layout, "velocity_jump"),
            growth: scalar(layout, "smoothing_length_growth"),
            number_density: scalar(layout, "number_density"),
            number_density_stretch: scalar(layout, "number_density_stretch"),
        }
    }
}
