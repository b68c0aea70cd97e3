//! Comparisons with CAMB 2.0.5 and astropy 8.0.3.
//!
//! CAMB's models with massive neutrinos were set up by `camb_parameters` in `tools/neutrino_transfer.py`.

mod common;

use apus_cosmology::{
    BackScaling, LinearResponse, LinearSpectrum, NeutrinoClustering, Parameters, TransferTables,
};
use common::{assert_close, build, flat, with_neutrinos};

/// Rows of a, H in km/s/Mpc, age in Julian Gyr and comoving distance in Mpc.
#[track_caller]
fn check_background(parameters: &Parameters, rows: [[f64; 4]; 3], age_today: f64) {
    let (cosmology, gigayear) = (build(parameters), 3.15576e16 / 3.08567758149e19);
    for [a, hubble, age, distance] in rows {
        assert_close(cosmology.hubble(a), hubble, 1e-4);
        assert_close(cosmology.age(a) / gigayear, age, 1e-4);
        assert_close(cosmology.comoving_distance(a), distance, 1e-4);
    }
    assert_close(cosmology.age(1.0) / gigayear, age_today, 1e-4);
}

/// From `hubble_parameter`, `physical_time` and `comoving_radial_distance` of `camb.get_background`.
#[test]
fn backgrounds_with_massive_neutrinos_match_camb() {
    let light = [
        [0.001, 1343876.1, 0.00043387807, 13942.233],
        [0.02, 13291.067, 0.048489744, 12230.997],
        [0.3, 235.13463, 2.8298683, 5765.9473],
    ];
    check_background(&with_neutrinos(&[(0.06, 1.0)], 2.044), light, 13.80263);
    let heavy = [
        [0.001, 1349228.6, 0.0004328781, 13414.159],
        [0.02, 13552.717, 0.047689398, 11727.079],
        [0.3, 248.8065, 2.7180711, 5478.0939],
    ];
    let neutrinos = with_neutrinos(&[(0.2, 1.0), (0.2, 2.0)], 0.0);
    let open = Parameters { omega_lambda: 0.64, w_0: -0.9, w_a: 0.2, t_nu_0: Some(1.95176), ..neutrinos };
    check_background(&open, heavy, 13.200484);
}

/// From `w0waCDM(68, 0.3, 0.75, w0=-1.1, wa=0.3, Tcmb0=2.7255, Neff=3.044, m_nu=0)`.
#[test]
fn a_closed_background_with_radiation_matches_astropy() {
    let rows = [
        [0.001, 1343587.1, 0.00043393133, 14198.538],
        [0.02, 13245.757, 0.048601236, 12484.387],
        [0.3, 229.47665, 2.8762298, 5936.377],
    ];
    let closed = Parameters { omega_lambda: 0.75, w_0: -1.1, w_a: 0.3, n_ur: 3.044, ..flat(0.3, 0.68) };
    check_background(&closed, rows, 14.158999);
}

/// CAMB's linear spectrum for this model with massless neutrinos, n_s = 0.965 and A_s = 2.1e-9, in h units.
#[test]
fn eisenstein_hu_is_within_a_few_percent_of_camb() {
    let spectrum = LinearSpectrum::eisenstein_hu(&build(&flat(0.3, 0.68)), 0.965, 0.800405).unwrap();
    let k = [0.002, 0.01, 0.03, 0.05, 0.07, 0.1, 0.13, 0.2, 0.5, 2.0, 10.0];
    let power = [7685.2, 23291.0, 20062.0, 12261.0, 9568.0, 5311.0, 3965.7, 1887.2, 297.66, 12.258, 0.20681];
    for (k, power) in k.into_iter().zip(power) {
        assert_close(spectrum.power(0.68 * k) * 0.68f64.powi(3), power, 0.05);
    }
}

/// CAMB's delta_nu / delta_cb, and its delta_cb at a = 1/4 over that today, for three neutrinos of 0.1 eV.
#[test]
fn growth_depends_on_scale_as_in_camb() {
    let cosmology = build(&Parameters { a_begin: 0.25, ..with_neutrinos(&[(0.1, 3.0)], 0.044) });
    let wavenumbers = [0.01, 0.03, 0.1, 1.0];
    let growth = [0.32008, 0.32167, 0.32259, 0.32283];
    let ratios = [
        [0.4601, 0.1635, 0.02926, 0.0005003],
        [0.5478, 0.2246, 0.04575, 0.0008707],
        [0.6322, 0.2985, 0.07062, 0.001552],
        [0.6908, 0.3633, 0.09926, 0.002644],
    ];
    let tables = TransferTables {
        redshifts: &[0.17, 0.3, 0.55, 1.0].map(|a| 1.0 / a - 1.0),
        wavenumbers: &wavenumbers,
        delta_cdm: &[1.0; 16],
        delta_baryon: &[1.0; 16],
        delta_nu: ratios.as_flattened(),
    };
    let response = LinearResponse::new(&cosmology, &tables, false).unwrap();
    for clustering in
        [NeutrinoClustering::Response(&response), NeutrinoClustering::Particles { uniform_until: 1e-3 }]
    {
        let scaling = BackScaling::new(&cosmology, 0.25, clustering);
        for (k, expected) in wavenumbers.into_iter().zip(growth) {
            assert_close(scaling.growth(k).d1, expected, 1e-3);
        }
    }
}

/// With k = 0 neutrinos fall like cold matter, so the contrast of all matter grows as if there were none. If
/// a share f of the mass starts uniform and at rest, the cold matter's must start larger by that share, less
/// what the neutrinos still lag today: 3 a - 2 a^(3/2) of it, for a start at a in the matter era.
#[test]
fn neutrinos_that_start_uniform_are_made_up_for() {
    let cosmology = build(&with_neutrinos(&[(0.1, 3.0)], 0.044));
    let growing_mode = |uniform_until| {
        let start =
            BackScaling::new(&cosmology, 0.02, NeutrinoClustering::Particles { uniform_until }).growth(1e-9);
        start.d1 * (0.6 + 0.4 * start.f1)
    };
    let (omegas, lag) = (cosmology.omegas(), 3.0 * 0.02 - 2.0 * 0.02f64.powf(1.5));
    assert_close(
        growing_mode(0.02) / growing_mode(1e-12) - 1.0,
        omegas.neutrinos / omegas.matter * (1.0 - lag),
        0.06,
    );
}
