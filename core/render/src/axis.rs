//! Linear and logarithmic axes with round ticks, for colour bars and charts.

/// A range of values that is never empty.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Axis {
    pub low: f64,
    pub high: f64,
    pub is_log: bool,
}

/// A number with at most so many significant digits.
pub fn rounded(value: f64, digits: usize) -> String {
    let value: f64 = format!("{value:.0$e}", digits.max(1) - 1).parse().unwrap_or(value);
    match value.abs() {
        0.0 => "0".into(),
        1e-3..1e5 => format!("{value}"),
        _ => format!("{value:e}"),
    }
}

/// The largest of 1, 2, 5, 10, 20, ... times any power of ten that is not above a value.
pub fn round_below(value: f64) -> f64 {
    let decade = 10_f64.powf(value.log10().floor());
    [5.0, 2.0].map(|factor| factor * decade).into_iter().find(|&round| round <= value).unwrap_or(decade)
}

impl Axis {
    /// An axis over finite values, which must be positive if it is logarithmic. Equal ends move apart.
    pub fn new(low: f64, high: f64, is_log: bool) -> Self {
        let size = low.abs().max(high.abs());
        let margin = match size {
            ..1e-290 if !is_log => 1.0,
            _ if high - low <= 1e-9 * size => 0.05 * size,
            _ => 0.0,
        };
        Self { low: low - margin, high: high + margin, is_log }
    }

    /// The axis that holds all values that it can show; `None` if there is none.
    pub fn holding(values: impl Iterator<Item = f64>, is_log: bool) -> Option<Self> {
        let shown = values.filter(|&value| value.is_finite() && (value > 0.0 || !is_log));
        let (low, high) = shown.map(|value| (value, value)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))?;
        Some(Self::new(low, high, is_log))
    }

    /// Where a value lies: 0 at the low end and 1 at the high one.
    pub fn fraction(&self, value: f64) -> f64 {
        let place = |value: f64| if self.is_log { value.max(0.0).ln() } else { value };
        (place(value) - place(self.low)) / (place(self.high) - place(self.low))
    }

    /// Round values within the axis and their labels, with at most `gaps` gaps between them.
    pub fn ticks(&self, gaps: usize) -> Vec<(f64, String)> {
        let in_decades = if self.is_log { self.in_decades(gaps) } else { Vec::new() };
        if in_decades.len() >= 2 {
            return in_decades.into_iter().map(|value| (value, rounded(value, 1))).collect();
        }
        let least = self.high / gaps as f64 - self.low / gaps as f64;
        let below = round_below(least);
        let step = if below >= least * (1.0 - 1e-9) { below } else { round_below(2.6 * below) };
        let (first, last) =
            ((self.low / step - 1e-6).ceil() as i64, (self.high / step + 1e-6).floor() as i64);
        let values = (first..=last).take(gaps + 1).map(|count| count as f64 * step);
        values.filter(|&value| value > 0.0 || !self.is_log).map(|value| (value, rounded(value, 13))).collect()
    }

    fn in_decades(&self, gaps: usize) -> Vec<f64> {
        let (low, high) = (self.low.log10(), self.high.log10());
        let within = |factors: &[f64], stride: i32| -> Vec<f64> {
            let powers = (low.floor() as i32..=high.ceil() as i32).filter(|power| power % stride == 0);
            let values = powers.flat_map(|power| factors.iter().map(move |f| f * 10_f64.powf(power.into())));
            values.filter(|&value| (-1e-9..=1.0 + 1e-9).contains(&self.fraction(value))).collect()
        };
        let finer = [within(&[1.0, 2.0, 5.0], 1), within(&[1.0, 3.0], 1)];
        (finer.into_iter().find(|ticks| ticks.len() <= gaps + 1))
            .unwrap_or_else(|| within(&[1.0], ((high - low) / gaps as f64).ceil().max(1.0) as i32))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn labels(low: f64, high: f64, is_log: bool) -> String {
        let ticks = Axis::new(low, high, is_log).ticks(6);
        ticks.into_iter().map(|tick| tick.1).collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn ticks_are_round() {
        assert_eq!(labels(-0.31, 0.72, false), "-0.2 0 0.2 0.4 0.6");
        assert_eq!(labels(0.9, 60.0, true), "1 2 5 10 20 50");
        assert_eq!(labels(1e-7, 1e5, true), "1e-6 1e-4 0.01 1 100 10000");
        assert_eq!(labels(0.0, 0.0, false), "-1 -0.5 0 0.5 1");
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

        #[test]
        fn any_range_has_a_few_ticks_within_it_that_their_labels_spell(
            start in -60.0..60.0_f64, spread in -12.0..30.0_f64, negative: bool, is_log: bool
        ) {
            let low = 10_f64.powf(start) * if negative && !is_log { -1.0 } else { 1.0 };
            let axis = Axis::new(low, low + 10_f64.powf(start + spread), is_log);
            let ticks = axis.ticks(6);
            prop_assert!((2..=7).contains(&ticks.len()), "{ticks:?}");
            for (value, label) in ticks {
                prop_assert!((-1e-5..=1.0 + 1e-5).contains(&axis.fraction(value)));
                prop_assert!((axis.fraction(label.parse().unwrap()) - axis.fraction(value)).abs() < 1e-5);
            }
        }
    }
}
