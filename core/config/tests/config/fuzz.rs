//! Seeded mutations of valid files: each is read or refused, and none panics. `PROPTEST_CASES` runs more.

use apus_config::{Schedule, Span, Times, text};
use proptest::prelude::*;
use proptest::sample::{Index, select};

use super::*;

/// What parsers tend to trip over.
const TOKENS: &[&str] = &[
    "0",
    "-1",
    "1e308",
    "1e-320",
    "-0.0",
    "nan",
    "inf",
    "9223372036854775807",
    "99999999999999999999",
    "1.5D-3",
    "2.5-300",
    "[]",
    "[1]",
    "[1, 2, 3, 4]",
    "[[1]]",
    "{}",
    "''",
    "\"",
    "true",
    "'1/0'",
    "'kpc^1e308'",
    "'(('",
    ":",
    "=",
    ".",
    ",",
    "#",
    "\n",
    "\t",
    "\r",
    "é",
    "\u{feff}",
    "\u{a0}",
];

const RICH_TOML: &str = "include = ['units/cosmological', 'cosmology/planck-2018-neutrinos']
physics.potential = ['point-mass']
models.point-mass.mass = '1e12 Msun'
cosmology.scale_factor_begin = '1/50'
gravity.softening = '40 kpc'
gravity.mesh.cells_per_side = 32
hydro.initial_temperature = 100
snapshots.redshifts = [2, 1]
snapshots.fields.gas.Masses = 'off'
statistics.scale_factor_ratio = 1.1
power_spectra.spectra = ['gas-cdm']
power_spectra.folds = 2
fof.linking_length_ratio = 0.2
initial_conditions.generate.box_size = '100 Mpc/h'
initial_conditions.generate.particles_per_side = 16
initial_conditions.generate.neutrino_particles_per_side = 8
";

type Edit = (u8, Index, Index, &'static str);

fn edits() -> impl Strategy<Value = Vec<Edit>> {
    prop::collection::vec((0..8_u8, any::<Index>(), any::<Index>(), select(TOKENS)), 1..3)
}

fn mutate(seed: &str, edits: &[Edit]) -> Vec<u8> {
    let mut lines: Vec<Vec<u8>> = seed.split_inclusive('\n').map(Vec::from).collect();
    for &(edit, line, place, token) in edits {
        let other = lines[place.index(lines.len())].clone();
        let line = line.get_mut(&mut lines);
        let at = place.index(line.len() + 1);
        match edit {
            0 => line.truncate(at),
            1 => *line = other,
            2 => line.insert(at, place.index(256) as u8),
            3 => drop(line.splice(at..at, token.bytes())),
            _ => {
                line.truncate(line.iter().position(|byte| b"=:".contains(byte)).map_or(0, |sign| sign + 1));
                line.extend(format!(" {token}\n").bytes());
            }
        }
    }
    lines.concat()
}

fn with_file<T>(bytes: &[u8], read: impl FnOnce(&std::path::Path) -> T) -> T {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(file.path(), bytes).unwrap();
    read(file.path())
}

#[test]
fn the_seed_is_valid() {
    accept(RICH_TOML, "a.toml");
}

proptest! {
    #![proptest_config(seeded())]

    /// What is accepted must also convert to TOML that gives the same run.
    #[test]
    fn run_files(seed in select(vec![(RICH_TOML, "a.toml"), (SWIFT, "a.yml -s -G -c"), (SWIFT, "a -s")]), edits in edits()) {
        let text = text::decode(&mutate(seed.0, &edits)).unwrap_or_default();
        match load(&text, seed.1) {
            Ok(config) => prop_assert_eq!(load(config.to_toml(), "b.toml")?.to_toml().to_owned(), config.to_toml()),
            Err(error) => prop_assert!(error.to_string().starts_with(['a', '-', 'p']) && !error.message.is_empty()),
        }
    }

    #[test]
    fn output_lists(heading in select(vec!["Time", "Scale Factor", "Redshift"]), edits in edits()) {
        let rows = if heading == "Redshift" { "3\n1, Thin\n0, Full, 7\n" } else { "0.2\n0.5, Thin\n1, Full, 7\n" };
        let span = Span { begin: 0.1, end: 1.0, cosmological: heading != "Time" };
        let outputs = with_file(&mutate(&format!("# {heading}\n{rows}"), &edits), |path| {
            Schedule { times: Times::ListFile(path.into()), at_start: false, at_end: false }.outputs(span, |_, at| at)
        });
        let times: Vec<_> = outputs.iter().flatten().map(|output| output.at).collect();
        prop_assert!(times.is_sorted_by(|a, b| a < b) && times.iter().all(|&at| 0.1 < at && at <= 1.0), "{times:?}");
    }

    #[test]
    fn selection_files(edits in edits()) {
        const SEED: &str = "Default:\n  Masses_Gas: off\nThin:\n  Standard_DM: DScale3\n  basename: thin
  subsample: [0, 1, 0, 0, 0, 0, 0]\n  subsample_fraction: [0, 0.5, 0, 0, 0, 0, 0]\n";
        static PLAIN: std::sync::LazyLock<Config> = std::sync::LazyLock::new(|| accept(SHORT, "a.toml"));
        let mut snapshots = PLAIN.snapshots.clone();
        let selections = with_file(&mutate(SEED, &edits), |path| {
            snapshots.selection_file = Some(path.into());
            snapshots.all_selections(&mut Vec::new())
        });
        for selection in selections.iter().flat_map(|all| all.values()) {
            prop_assert!(selection.subsample.iter().flatten().all(|kept| (0.0..=1.0).contains(kept)));
        }
    }
}
