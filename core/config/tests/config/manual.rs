use std::fs;
use std::path::{Path, PathBuf};

use apus_config::PRESETS;

use super::*;

fn in_repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..").join(path)
}

#[test]
fn the_reference_follows_the_declarations() {
    const MARK: &str = "<!-- Generated below: APUS_UPDATE_DOCS=1 cargo test --release -p apus-config -->\n\n";
    let path = in_repository("docs/configuration.md");
    let page = fs::read_to_string(&path).unwrap();
    let expected = format!("{}{MARK}{}", page.split_once(MARK).unwrap().0, apus_config::reference());
    if std::env::var_os("APUS_UPDATE_DOCS").is_some() {
        fs::write(&path, &expected).unwrap();
    }
    assert!(
        fs::read_to_string(&path).unwrap() == expected,
        "the page is out of date; its mark says how to update it"
    );
}

#[test]
fn the_manuals_run_files_load() {
    let page = fs::read_to_string(in_repository("docs/configuration.md")).unwrap();
    let blocks: Vec<_> =
        page.split("```toml\n").skip(1).map(|rest| rest.split("```").next().unwrap()).collect();
    assert!(!blocks.is_empty());
    for block in blocks {
        assert_eq!(accept(block, "run.toml").provenance.warnings, [""; 0]);
    }
}

#[test]
fn every_preset_is_embedded_and_documented() {
    let page = fs::read_to_string(in_repository("docs/configuration.md")).unwrap();
    let folders = fs::read_dir(in_repository("configs"))
        .unwrap()
        .filter_map(|entry| fs::read_dir(entry.unwrap().path()).ok());
    assert_eq!(folders.flatten().count(), PRESETS.len());
    for (name, _) in PRESETS {
        assert!(page.contains(&format!("`{name}`")), "{name} is not in the manual");
        if name.starts_with("units/") {
            assert_eq!(accept(&format!("include = '{name}'\n{SHORT}"), "a.toml").provenance.unused, []);
        }
    }
}
