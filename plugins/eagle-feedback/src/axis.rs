//! Linear interpolation on uneven axes, clamped at their ends.

/// The two nodes of an ascending axis around a value, with their weights.
pub fn bracket(axis: &[f64], value: f64) -> [(usize, f64); 2] {
    let above = axis.partition_point(|&node| node <= value);
    let (low, high) = (above.saturating_sub(1), above.min(axis.len() - 1));
    let weight = if low == high { 0.0 } else { (value - axis[low]) / (axis[high] - axis[low]) };
    [(low, 1.0 - weight), (high, weight)]
}

/// Interpolates a function of the node.
pub fn interpolate(axis: &[f64], value: f64, at_node: impl Fn(usize) -> f64) -> f64 {
    bracket(axis, value).into_iter().map(|(node, weight)| weight * at_node(node)).sum()
}

/// Whether it can be an axis.
pub fn ascends(values: &[f64]) -> bool {
    !values.is_empty() && values.iter().all(|value| value.is_finite()) && values.is_sorted_by(|a, b| a < b)
}

/// ln Z, with a floor for gas that has no metals.
pub fn log_metallicity(metallicity: f64) -> f64 {
    libm::log(metallicity.max(1e-20))
}
