use std::io::Write;
use std::path::Path;

use proptest::prelude::*;

use super::*;

#[test]
fn the_shared_cases_convert_without_a_warning() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../../shared/cases");
    let Ok(listing) = std::fs::read_dir(folder) else {
        // Past the test harness's capture, so that the skip is seen.
        writeln!(std::io::stderr(), "skipped: ../shared/cases is absent").unwrap();
        return;
    };
    let files: Vec<_> = listing
        .map(|entry| entry.unwrap().path())
        .filter(|path| path.extension() == Some("yml".as_ref()))
        .collect();
    assert!(!files.is_empty());
    for file in files {
        let text = apus_config::text::read(&file).unwrap();
        let words = text.lines().next().unwrap().strip_prefix("# flags:").unwrap();
        let config = accept(&text, &format!("{words} --threads=2 case.yml"));
        assert_eq!(config.provenance.warnings, [""; 0], "{file:?}");
        let outputs = config.snapshots.schedule.outputs(config.span(), |_, _| unreachable!()).unwrap();
        assert_eq!(outputs.len(), 2, "{file:?}");
    }
}

#[test]
fn the_used_parameters_are_a_swift_file_for_the_same_run() {
    for words in ["a.yml -s -G", "a.yml -s -G -c -P Cosmology:N_nu:1 -P Cosmology:M_nu_eV:0.1"] {
        let config = accept(SWIFT, words);
        let mut flags = flags(words);
        flags.param = config.provenance.used.iter().map(|(name, text)| format!("{name}:{text}")).collect();
        flags.param.retain(|setting| setting.starts_with(char::is_uppercase));
        assert_eq!(Input::parse("", &flags).unwrap().resolve(&models()).unwrap().to_toml(), config.to_toml());
    }
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn any_text_and_number_survive_conversion(name in "[\\PC\"'\\\\\n\t\u{7f}]{0,12}", length in prop::num::f64::POSITIVE | prop::num::f64::NORMAL) {
        let text = format!("{SHORT}[run]\nname = {}\n[hydro]\nmax_smoothing_length = {length:e}", toml::Value::from(name.as_str()));
        let config = accept(&text, "a.toml");
        prop_assert_eq!((config.run.name, config.hydro.unwrap().max_smoothing_length), (name, Some(length)));
    }

    #[test]
    fn a_damaged_file_is_refused_or_converts(
        as_toml: bool,
        edits in prop::collection::vec((any::<prop::sample::Index>(), "[-:=#.,\\[\\]\"\n\t eé0-9]{0,2}"), 1..4),
    ) {
        let (mut text, mut words) = (SWIFT.to_owned(), "a.yml -s -G -c");
        if as_toml {
            (text, words) = (load(SWIFT, words).unwrap().provenance.toml, "a.toml");
        }
        let mut characters: Vec<_> = text.chars().collect();
        for (index, replacement) in edits {
            let at = index.index(characters.len());
            characters.splice(at..=at, replacement.chars());
        }
        let text: String = characters.into_iter().collect();
        match load(&text, words) {
            Ok(_) => drop(accept(&text, words)),
            Err(error) => prop_assert!(error.to_string().starts_with("a."), "{}", error),
        }
    }
}
