use std::fs;

use apus_config::*;

use super::{SHORT, accept, assert_close, assert_says, flags, models, used};

const BOX: &str = "include = ['units/cosmological', 'cosmology/planck-2013']
cosmology.scale_factor_begin = '1/50'
gravity.softening = '50 kpc'
snapshots.redshifts = [2, 1]
[initial_conditions.generate]
box_size = '100 Mpc/h'
particles_per_side = 64
";

#[test]
fn a_short_file_gets_the_safe_defaults() {
    let config = accept(SHORT, "a.toml");
    assert_eq!((config.run.threads, config.units), (None, UnitSystem::CGS));
    assert!(config.time.wake_up_limiter && config.time.synchronization && config.gravity.is_none());
    assert_eq!((config.time.min_step, config.time.max_step), (2e-12, 0.02));
    assert_eq!(config.hydro.unwrap().gamma, 5.0 / 3.0);
    assert_eq!(config.snapshots.schedule, Schedule { times: Times::None, at_start: true, at_end: true });
    assert_eq!(config.statistics.schedule.times, Times::Linear { first: 0.0, interval: 0.02 });
    assert_eq!(config.provenance.warnings, [""; 0]);
}

#[test]
fn a_cosmological_box_needs_seven_lines() {
    let config = accept(BOX, "a.toml");
    assert_eq!(config.span(), Span { begin: 0.02, end: 1.0, cosmological: true });
    let Source::Generated(generator) = &config.initial_conditions.source else { panic!("not generated") };
    assert_close(generator.box_size, 100.0 / 0.6777, 1e-15);
    assert_eq!(generator.spectrum, Spectrum::EisensteinHu { sigma_8: 0.8288, spectral_index: 0.9611 });
    let gravity = config.gravity.as_ref().unwrap();
    assert_close(gravity.softenings.baryons.unwrap().max_physical, 0.05, 1e-15);
    assert_eq!((gravity.order, gravity.mesh.as_ref().unwrap().cells_per_side), (4, None));
    // What yt reads.
    for (name, text) in
        [("InitialConditions:periodic", "1"), ("Cosmology:h", "0.6777"), ("Cosmology:Omega_b", "0.0482519")]
    {
        assert_eq!(used(&config, name), Some(text));
    }
    let table = accept(&format!("{BOX}spectrum_file = 'pk.txt'"), "a.toml");
    let Source::Generated(generator) = table.initial_conditions.source else { panic!("not generated") };
    assert_eq!(generator.spectrum, Spectrum::Table("pk.txt".into()));
    assert_eq!(table.provenance.warnings, [""; 0]);
}

#[test]
fn every_cosmology_preset_is_flat() {
    for (name, _) in PRESETS.iter().filter(|preset| preset.0.starts_with("cosmology/")) {
        let text = BOX.replace("cosmology/planck-2013", name) + "sigma_8 = 0.8\nspectral_index = 1";
        let cosmology = accept(&text, "a.toml").cosmology.unwrap();
        // Ω h² of photons at 2.7255 K, of a massless species, and of a species of 0.06 eV.
        let (photons, massless, massive) = (2.472975e-5, 2.472975e-5 * 0.2271073, 6.37895e-4);
        let relics = match cosmology.neutrino_masses_ev[..] {
            [] => 0.0,
            [0.06] => {
                (photons + massless * cosmology.massless_neutrino_species + massive) / cosmology.h.powi(2)
            }
            _ => panic!("{name} has other neutrinos"),
        };
        assert_close(
            cosmology.omega_cdm + cosmology.omega_baryon + cosmology.omega_lambda + relics,
            1.0,
            1e-6,
        );
    }
}

#[test]
fn generated_neutrinos_default_to_delta_f() {
    let text = BOX.replace("2013", "2018-neutrinos");
    let method = |text: &str, words| accept(text, words).neutrinos.unwrap().method;
    assert_eq!(method(&text, "a.toml"), NeutrinoMethod::Background);
    assert_eq!(method(&format!("{text}neutrino_particles_per_side = 8"), "a.toml"), NeutrinoMethod::DeltaF);
    let response =
        "a.toml --set neutrinos.method=linear-response --set neutrinos.linear_response.file=t.hdf5";
    assert_eq!(method(&text, response), NeutrinoMethod::LinearResponse);
}

#[test]
fn potentials_are_summed_and_kinds_are_open() {
    let text = format!(
        "include = 'units/galactic'\nphysics.potential = ['point-mass', 'constant']\nphysics.dust = 'grains'\n{SHORT}
        [hydro]\ngamma = 2\n[models.point-mass]\nmass = '1e12 Msun'\nentropy = '3e-10 kpc^3 (km/s)^2/Msun'"
    );
    let config = accept(&text, "a.toml");
    assert_eq!(config.physics.models["potential"], ["point-mass", "constant"]);
    assert_eq!(config.models_of("dust").next().unwrap().parameters["labels"][0], "a");
    let point = &config.models_of("potential").next().unwrap().parameters;
    for (name, value) in [("mass", 100.0), ("softening", 3.0), ("entropy", 3.0)] {
        assert_close(point[name].as_f64().unwrap(), value, 1e-14);
    }
}

#[test]
fn keys_without_effect_are_pointed_out() {
    let text =
        format!("physics.self_gravity = false\n{SHORT}[gravity]\norder = 2\n[snapshots]\nredshifts = [1]");
    let warnings =
        accept(&text, "a.toml --model hydro=gadget2 --set models.sphenix.alpha=1").provenance.warnings;
    assert_eq!(warnings.len(), 3, "{warnings:#?}");
    assert_says(&warnings[0], &["a.toml:9:", "`gravity.order`", "with self-gravity"]);
    assert_says(&warnings[1], &["a.toml:11:", "with cosmology"]);
    assert_says(&warnings[2], &["--set models.sphenix.alpha=1:", "hydro=sphenix"]);
}

#[test]
fn the_command_line_overrides_the_file() {
    let text = format!("run.plugin_path = ['mine']\n{SHORT}");
    let words = "a.toml --set time.end=9 -P TimeIntegration:time_end:5 -P SPH:h_max:3 --set run.name=12 --plugin-path p";
    let config = accept(&text, words);
    assert_eq!((config.time.end, config.hydro.unwrap().max_smoothing_length), (Some(9.0), Some(3.0)));
    assert_eq!((config.run.name.as_str(), config.run.plugin_path), ("12", vec!["p".into(), "mine".into()]));
    let expected = PluginPath { command_line: vec!["p".into()], file: vec!["mine".into()] };
    assert_eq!(Input::parse(&text, &flags(words)).unwrap().plugin_path(), &expected);
}

#[test]
fn includes_are_relative_and_may_not_form_cycles() {
    let folder = tempfile::tempdir().unwrap();
    let write = |name: &str, text: &str| fs::write(folder.path().join(name), text).unwrap();
    let load = || Input::read(&Flags::for_file(folder.path().join("run.toml")))?.resolve(&models());
    fs::create_dir(folder.path().join("é parts")).unwrap();
    write("run.toml", &format!("include = ['é parts/a.toml', 'é parts/b.toml']\n{SHORT}"));
    write("é parts/a.toml", "include = ['b.toml']\ntime.end = 7\ntime.begin = 1\nrun.name = 'a'");
    write("é parts/b.toml", "run.name = 'b'");
    let config = load().unwrap();
    assert_eq!((config.run.name.as_str(), config.time.begin, config.time.end), ("b", Some(1.0), Some(2.0)));
    write("é parts/b.toml", "\nrun.nam = 'b'");
    assert_says(&load().unwrap_err().to_string(), &["b.toml:2:", "`run.name`"]);
    write("é parts/b.toml", "include = ['../run.toml']");
    assert_says(&load().unwrap_err().to_string(), &["b.toml:1:", "cycle"]);
    write("é parts/b.toml", "include = ['c.toml']");
    assert_says(&load().unwrap_err().to_string(), &["b.toml:1:", "c.toml: cannot be read"]);
}
