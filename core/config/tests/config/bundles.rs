use super::*;

/// The chosen models of these kinds, as `kind=name`.
fn chosen(words: &str) -> String {
    let offered = "chemistry=eagle floor=eagle floor=qla cooling=eagle cooling=ps2020 cooling=qla cooling=qla-eagle \
                   cooling=other tracers=eagle star-formation=eagle star-formation=qla feedback=eagle-thermal \
                   feedback=eagle-kinetic black-holes=eagle black-holes=spin-jet thermometer=primordial";
    let offered = offered.split(' ').filter_map(|pair| pair.split_once('='));
    let available: Vec<_> = offered.map(|(kind, name)| model(kind, name, &[])).chain(models()).collect();
    let fof = "-P FOF:basename:fof -P FOF:min_group_size:32 -P FOF:linking_length_ratio:0.2";
    let input = Input::parse(SWIFT, &flags(&format!("a.yml -c {fof} {words}"))).unwrap();
    let config = input.resolve(&available).unwrap_or_else(|error| panic!("{error}"));
    let others = config.models.iter().filter(|model| !["hydro", "eos"].contains(&model.kind.as_str()));
    others.map(|model| format!("{}={} ", model.kind, model.name)).collect()
}

#[test]
fn a_flag_brings_the_models_of_its_build_in_the_order_of_their_kinds() {
    assert_eq!(
        chosen("--eagle"),
        "chemistry=eagle floor=eagle cooling=ps2020 tracers=eagle star-formation=eagle feedback=eagle-thermal \
         black-holes=eagle "
    );
    assert_eq!(chosen("--quick-lyman-alpha"), "floor=qla cooling=qla star-formation=qla ");
    assert_eq!(chosen("-s --temperature"), "thermometer=primordial ");
    assert_eq!(chosen("-s"), "");
}

#[test]
fn the_keys_of_the_file_pick_a_variant_and_the_user_has_the_last_word() {
    for (words, expected) in [
        ("--eagle -P EAGLECooling:dir_name:a", "cooling=eagle "),
        ("--eagle -P EAGLECooling:dir_name:a -P PS2020Cooling:dir_name:a", "cooling=ps2020 "),
        ("--eagle -P EAGLEFeedback:SNII_delta_v_km_p_s:50", "feedback=eagle-kinetic "),
        ("--flamingo -P SPINJETAGN:N_jet:2", "feedback=eagle-kinetic black-holes=spin-jet "),
        ("--quick-lyman-alpha -P QLACooling:dir_name:a", "cooling=qla-eagle "),
        ("--eagle --model cooling=other --model floor=none", "chemistry=eagle cooling=other "),
    ] {
        assert_says(&chosen(words), &[expected]);
    }
}
