use apus_sdk::random::{Process, uniform};

use super::*;

fn parcel(redshift: f64, hydrogen_density: f64, helium: f64) -> Parcel {
    let fractions = elements::primordial(1.0 - helium as f32).map(f64::from);
    Parcel { redshift, hydrogen_density, metallicity: 0.0, fractions }
}

#[test]
fn the_sheets_follow_the_balance_that_they_tabulate() {
    let law = Equilibrium::under(Background::Fitted, true, None, 0.248);
    let mut errors: Vec<[f64; 2]> = Vec::new();
    for sample in 0..2000 {
        let draw = |axis: u64, low: f64, high: f64| {
            low + (high - low) * uniform(1, sample, axis, Process::named("test"))
        };
        let (density, temperature) = (10f64.powf(draw(0, -7.0, 2.0)), 10f64.powf(draw(1, 2.0, 9.0)));
        let gas = parcel(draw(2, 2.0, 3.0), density, draw(3, 0.248, 0.298));

        let (radiation, coefficients) =
            (law.radiation(log10(1.0 + gas.redshift), density), Coefficients::at(temperature));
        let helium = helium_per_hydrogen(gas.helium_share());
        let ions = coefficients.balance(&radiation, density, helium, 1.0);
        let cooling = -coefficients.net_heating(&Radiation::default(), density, &ions);
        let net = coefficients.net_heating(&radiation, density, &ions);
        let energy =
            1.5 * cgs::BOLTZMANN * temperature * density * (1.0 + helium + ions.electrons) / gas.density();

        let curve = law.curve(&gas);
        let found = curve.net_heating(energy)
            - gas.compton_heating(curve.temperature(energy), curve.electrons(energy));
        errors.push(
            [(found - net) / (net + 2.0 * cooling), curve.temperature(energy) / temperature - 1.0]
                .map(f64::abs),
        );
    }
    // The error of the rate is over the sum of heating and cooling.
    for (quantity, median, worst_hundredth) in [(0, 0.005, 0.25), (1, 1e-3, 0.02)] {
        errors.sort_by(|a, b| a[quantity].total_cmp(&b[quantity]));
        let found = [1000, 1980].map(|rank| errors[rank][quantity]);
        assert!(found[0] < median && found[1] < worst_hundredth, "{quantity}: {found:?}");
    }
}

#[test]
fn thin_hydrogen_is_as_neutral_as_recombination_makes_it() {
    // x_HI = α n/Γ, with α = 4.18e-13 cm³/s at 10⁴ K (Osterbrock).
    let rates = vec![[8e-13, 0.0, 0.0, 0.0, 0.0, 0.0]; 2];
    let law = Equilibrium::under(Background::Tabulated(Axis::even(0.0, 1.0, 2), rates), true, None, 0.0);
    let [atomic, ..] = law.hydrogen_shares(&parcel(3.0, 1e-5, 0.0), 1e4);
    assert!((atomic / (4.18e-13 * 1e-5 / 8e-13) - 1.0).abs() < 0.05, "{atomic}");
    assert!(law.hydrogen_shares(&parcel(3.0, 1.0, 0.0), 1e4)[0] > 0.9);
    assert!(law.hydrogen_shares(&parcel(20.0, 1e-5, 0.0), 1e3)[0] == 1.0);
}
