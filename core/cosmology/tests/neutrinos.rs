//! Neutrino sampling, weights and the linear response against known answers.

mod common;

use apus_cosmology::{
    DeltaFCheck, LinearResponse, NeutrinoSampler, Parameters, TransferTables, relativistic_drift_factor,
    split_mix,
};
use common::{assert_close, build, flat, with_neutrinos};

const COUNT: u64 = 200_000;
const VOLUME: f64 = 1e6;

fn sampler(seed: u64) -> NeutrinoSampler {
    NeutrinoSampler::new(&build(&with_neutrinos(&[(0.05, 1.0), (0.2, 2.0)], 0.0)), seed, VOLUME, COUNT)
        .unwrap()
}

fn mean(of: impl Fn(u64) -> f64) -> f64 {
    (0..COUNT).map(of).sum::<f64>() / COUNT as f64
}

#[test]
fn momenta_have_their_known_values() {
    assert_eq!(split_mix(0, 1), 0xE220_A839_7B1D_CDAF);
    let plain = sampler(0);
    for (id, momentum) in [(0, 5.245634), (1, 3.118755), (2, 3.228519), (12345, 1.399732)] {
        assert_close(plain.initial_momentum(id), momentum, 4e-7);
    }
    assert_eq!(sampler(u64::MAX).initial_velocity(3), plain.initial_velocity(2));
    assert_close(mean(|id| plain.initial_momentum(id)), 3.15137, 4e-3);
    // c k_B T / (m c^2), with k_B = 8.617333e-5 eV/K.
    assert_close(plain.initial_speed(1), 3.118755 * 299792.458 * 8.617333e-5 * 1.945369 / 0.2, 1e-6);
    assert_close(plain.microscopic_mass(1), 0.2 * 1.78266192e-33 / 1.98841e43, 1e-8);
}

#[test]
fn directions_are_isotropic_and_halves_even() {
    let sampler = sampler(5);
    let direction = |id| sampler.initial_velocity(id).map(|v| v / sampler.initial_speed(id));
    for axis in 0..3 {
        assert!(mean(|id| direction(id)[axis]).abs() < 5e-3);
        assert_close(mean(|id| direction(id)[axis].powi(2)), 1.0 / 3.0, 8e-3);
        assert_close(mean(|id| direction(id)[axis].powi(4)), 1.0 / 5.0, 1.2e-2);
    }
    assert_close(mean(|id| apus_cosmology::neutrino_half(2 * id) as f64), 0.5, 9e-3);
}

#[test]
fn weights_start_at_zero_and_follow_the_distribution() {
    let sampler = sampler(0);
    assert!(mean(|id| sampler.weight(id, sampler.initial_speed(id)).abs()) < 1e-14);
    assert_close(sampler.weight(1, 0.0), 1.0 - (3.118755f64.exp() + 1.0) / 2.0, 1e-6);
    assert_eq!(sampler.weight(1, 1e30), 1.0);
}

#[test]
fn the_drift_never_beats_light() {
    assert_eq!(relativistic_drift_factor(0.5, 0.0, 3e5), 1.0);
    assert_close(relativistic_drift_factor(0.1, 4e4 * 4e4, 3e5), 0.6, 1e-15);
    assert_close(relativistic_drift_factor(0.1, 1e24, 3e5) * 1e12 / 0.1, 3e5, 1e-12);
}

#[test]
fn the_start_up_check_names_each_fault() {
    let (ours, other) = (sampler(0), sampler(1 << 40));
    let verdict = |ids: u64, stride: u64, speed: &dyn Fn(u64) -> f64| {
        let mut check = DeltaFCheck::default();
        (0..ids).map(|i| i * stride).for_each(|id| check.add(&ours, id, speed(id)));
        check.verdict(&ours).map_err(|error| error.to_string())
    };
    assert_eq!(verdict(COUNT, 1, &|id| 1.01 * ours.initial_speed(id)), Ok(()));
    assert!(verdict(COUNT, 1, &|id| other.initial_speed(id)).unwrap_err().contains("neutrino_seed"));
    assert!(
        verdict(COUNT, 1, &|id| 0.5 * ours.initial_speed(id)).unwrap_err().contains("weights start large")
    );
    assert!(verdict(COUNT, 2, &|id| ours.initial_speed(id)).unwrap_err().contains("Omega_nu"));
    assert!(NeutrinoSampler::new(&build(&flat(0.3, 0.7)), 0, VOLUME, COUNT).is_err());
}

#[test]
fn the_response_is_bilinear_and_checks_its_ranges() {
    let parameters = with_neutrinos(&[(0.1, 3.0)], 0.0);
    let cosmology = build(&parameters);
    let tables = TransferTables {
        redshifts: &[99.0, 0.0],
        wavenumbers: &[0.01, 1.0, 4.0],
        delta_cdm: &[-2.2; 6],
        delta_baryon: &[-1.0; 6],
        delta_nu: &[-0.4, -0.2, 0.0, -1.6, -0.2, 0.0],
    };
    let [moving, fixed] = [false, true].map(|fixed| LinearResponse::new(&cosmology, &tables, fixed).unwrap());
    // The cold matter's contrast is -2, so the ratio amid the four corners is 0.3.
    assert_close(fixed.at(0.1)(0.1), 1.0 + 0.3 * cosmology.omegas().neutrinos / 0.3, 1e-14);
    assert_close(moving.at(0.1)(2.0), 1.0 + 0.05 * cosmology.omega_nu(0.1) / 0.03, 1e-14);

    assert!(moving.check_covers_mesh(100.0, 64).is_ok());
    assert!(moving.check_covers_mesh(100.0, 128).is_err() && moving.check_covers_mesh(1000.0, 64).is_err());
    let earlier = build(&Parameters { a_begin: 0.005, ..parameters });
    let two_species = build(&with_neutrinos(&[(0.1, 1.0); 2], 0.0));
    for (cosmology, tables, cause) in [
        (&earlier, tables, "wider range"),
        (&two_species, tables, "N_nu = 1"),
        (&cosmology, TransferTables { redshifts: &[0.0, 99.0], ..tables }, "descending"),
        (&cosmology, TransferTables { delta_nu: &[1.0; 5], ..tables }, "5 values"),
        (&cosmology, TransferTables { delta_nu: &[f64::NAN; 6], ..tables }, "not finite"),
    ] {
        let message = LinearResponse::new(cosmology, &tables, false).unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
}
