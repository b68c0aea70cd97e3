use apus_abi::Dimensions;
use apus_config::{Constants, UnitSystem, text};
use proptest::prelude::*;

use super::*;

/// What a model receives for a parameter of this unit, in a run in units of 1e10 Msun, kpc and km/s.
fn evaluate(quantity: &str, unit: &str) -> Result<f64, Error> {
    let text = format!(
        "include = 'units/galactic'\nphysics.probe = 'probe'\n{SHORT}[models.probe]\nx = '{quantity}'"
    );
    let available = [models(), vec![model("probe", "probe", &[json!({"name": "x", "unit": unit})])]].concat();
    let config = Input::parse(&text, &Flags::for_file("a.toml"))?.resolve(&available)?;
    Ok(config.models.last().unwrap().parameters["x"].as_f64().unwrap())
}

#[test]
fn quantities_arrive_in_internal_units() {
    assert_eq!(evaluate("50 kpc", "L"), Ok(50.0));
    for (quantity, unit, value) in [
        ("-2.5e3pc", "L", -2.5),
        ("1e10 Msun", "M", 1.0),
        ("200 km/s", "L t^-1", 200.0),
        ("1e-24 g/cm^3", "M L^-3", 1.477_56e-3),
        ("1D-24 g * cm**-3", "M L^-3", 1.477_56e-3),
        ("1 Gyr", "t", 1.022_69),
        ("1e4 K", "T", 1e4),
        ("(10 km/s)^2", "L^2 t^-2", 100.0),
        ("70 km/s/Mpc", "t^-1", 0.07),
        ("1eV/m_p", "L^2 t^-2", 95.788_3),
        ("4 kpc^(1/2)", "L^0.5", 4.0),
        ("1/4", "L", 0.25),
        ("1 GPa/bar", "", 1e4),
    ] {
        assert_close(evaluate(quantity, unit).unwrap(), value, 1e-5);
    }
    for quantity in
        ["", "1 000", "1 kpc/", "(1 kpc", "1 kpc)", "1/0", "kpc^kpc", "inf", "1 Mpc/h", "1 km/s", "1,5"]
    {
        assert!(evaluate(quantity, "L").is_err(), "{quantity:?} was accepted");
    }
}

#[test]
fn constants_have_their_known_values() {
    let config = accept(SWIFT, "a.yml -G");
    let constants = config.constants;
    assert_close(constants.gravitational_constant, 43.009175, 1e-7);
    assert_close(constants.reduced_hubble, 100.0, 1e-12);
    assert_close(config.units.cgs_factor(&Dimensions::parse("a^-2 L^2 t^-2", 2.0).unwrap()), 1e10, 1e-14);
    let overridden = accept(SWIFT, "a.yml -G -P PhysicalConstants:G:1").constants;
    assert_eq!(overridden.iter().next(), Some(("newton_G", 6.6743e-8, 1.0)));
    assert_eq!(overridden.iter().count(), 26);
}

#[test]
fn laws_between_constants_hold_in_any_units() {
    let c = Constants::new(&UnitSystem::from_factors([3e5, 7e-2, 11.0, 13.0, 17.0]));
    let (pi, light) = (std::f64::consts::PI, c.speed_of_light);
    let stefan = pi.powi(2) * c.boltzmann.powi(4) / (60.0 * c.reduced_planck.powi(3) * light.powi(2));
    assert_close(stefan, c.stefan_boltzmann, 1e-8);
    assert_close(c.planck, 2.0 * pi * c.reduced_planck, 1e-8);
    let electron_radius = c.vacuum_permeability * c.electron_charge.powi(2) / (4.0 * pi * c.electron_mass);
    assert_close(8.0 * pi / 3.0 * electron_radius.powi(2), c.thomson_cross_section, 1e-8);
    assert_close(c.parsec, 648_000.0 / pi * c.astronomical_unit, 1e-10);
    assert_close(c.light_year, light * c.year, 1e-4);
    assert_close(c.proton_mass * light.powi(2) / c.electron_volt, 938.272_088e6, 1e-8);
}

#[test]
fn numbers_may_have_fortran_exponents() {
    for (word, number) in [
        ("1.5D+03", Some(1500.0)),
        ("2d-1", Some(0.2)),
        ("1.5-100", Some(1.5e-100)),
        ("1-2", None),
        ("nan", None),
    ] {
        assert_eq!(text::parse_number(word), number, "{word}");
    }
}

#[test]
fn bytes_that_are_not_unicode_are_latin_1_or_binary() {
    assert_eq!(text::decode(b"caf\xe9\r").as_deref(), Some("café\n"));
    assert_eq!(text::decode(b"\x89HDF\r\n\x1a\n\0\0\0"), None);
    assert_eq!(text::decode(b"\xff\xfea\0b"), None);
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn every_encoding_gives_the_same_text(plain in "[#a-z][a-zé☉🌌\t\n ]{0,30}", mark: bool, crlf: bool) {
        let saved = if mark { "\u{feff}" } else { "" }.to_owned() + &plain.replace('\n', if crlf { "\r\n" } else { "\n" });
        let utf16 = |order: fn(u16) -> [u8; 2]| saved.encode_utf16().flat_map(order).collect::<Vec<_>>();
        for bytes in [saved.clone().into_bytes(), utf16(u16::to_le_bytes), utf16(u16::to_be_bytes)] {
            prop_assert_eq!(text::decode(&bytes), Some(plain.clone()));
        }
    }

    #[test]
    fn any_quantity_is_finite_or_refused_at_its_line(quantity in "([-+*/^() .eDé]|[0-9]{1,3}|kpc|Msun|h){0,12}") {
        match evaluate(&quantity, "L") {
            Ok(value) => prop_assert!(value.is_finite()),
            Err(error) => prop_assert!(error.to_string().starts_with("a.toml:10:"), "{}", error),
        }
    }
}
