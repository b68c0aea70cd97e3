//! Quadrature and interpolation.

use std::array::from_fn;

/// The integrals of `N` functions by the three-point Gauss rule on equal panels.
pub(crate) fn integrate<const N: usize>(
    from: f64,
    to: f64,
    panels: usize,
    integrand: impl Fn(f64) -> [f64; N],
) -> [f64; N] {
    const ROOT: f64 = 0.387_298_334_620_741_7; // sqrt(3/5) / 2
    let width = (to - from) / panels as f64;
    let mut sums = [0.0; N];
    for panel in 0..panels {
        for (offset, weight) in [(0.5 - ROOT, 5.0), (0.5, 8.0), (0.5 + ROOT, 5.0)] {
            let values = integrand(from + (panel as f64 + offset) * width);
            sums = from_fn(|i| sums[i] + weight * values[i]);
        }
    }
    sums.map(|sum| sum * width / 18.0)
}

/// `N` functions and their slopes at one node.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Node<const N: usize> {
    pub value: [f64; N],
    pub slope: [f64; N],
}

/// Cubic Hermite interpolation between nodes at the whole multiples of `1 / density`.
#[derive(Clone, Debug)]
pub(crate) struct Hermite<const N: usize> {
    /// The first node is at `first / density`.
    pub first: i32,
    pub density: f64,
    pub nodes: Vec<Node<N>>,
}

impl<const N: usize> Hermite<N> {
    /// The running integrals of `integrand`, from node `first` to node `last`.
    pub fn cumulative(first: i32, last: i32, density: f64, integrand: impl Fn(f64) -> [f64; N]) -> Self {
        let x = |index: usize| (f64::from(first) + index as f64) / density;
        let mut nodes: Vec<_> =
            (0..=(last - first) as usize).map(|i| Node { value: [0.0; N], slope: integrand(x(i)) }).collect();
        for next in 1..nodes.len() {
            let part = integrate(x(next - 1), x(next), 1, &integrand);
            nodes[next].value = from_fn(|i| nodes[next - 1].value[i] + part[i]);
        }
        Self { first, density, nodes }
    }

    /// The point of the table nearest to `x`.
    pub fn clamp(&self, x: f64) -> f64 {
        let first = f64::from(self.first);
        x.clamp(first / self.density, (first + (self.nodes.len() - 1) as f64) / self.density)
    }

    /// The functions at `x`, which lies within the table.
    #[inline]
    pub fn at(&self, x: f64) -> [f64; N] {
        let scaled = x * self.density;
        let index = ((scaled - f64::from(self.first)) as usize).min(self.nodes.len() - 2);
        let t = scaled - (f64::from(self.first) + index as f64);
        let (left, right) = (&self.nodes[index], &self.nodes[index + 1]);
        let along = t * (1.0 - t) / self.density;
        from_fn(|i| {
            let rise = t * t * (3.0 - 2.0 * t) * (right.value[i] - left.value[i]);
            left.value[i] + (rise + along * ((1.0 - t) * left.slope[i] - t * right.slope[i]))
        })
    }

    /// The running integrals at any `x`: beyond the table, `integrand` is integrated afresh.
    #[inline]
    pub fn integral_at(&self, x: f64, integrand: impl Fn(f64) -> [f64; N]) -> [f64; N] {
        let edge = self.clamp(x);
        let within = self.at(edge);
        if edge == x || !x.is_finite() {
            return within;
        }
        let beyond = integrate(edge, x, ((x - edge).abs() * 16.0) as usize + 1, integrand);
        from_fn(|i| within[i] + beyond[i])
    }
}

/// The interval of an ascending grid that holds `x`, and the share of it below `x`. Clamps at the ends.
pub(crate) fn locate(grid: &[f64], x: f64) -> (usize, f64) {
    let index = grid.partition_point(|&node| node <= x).clamp(1, grid.len() - 1) - 1;
    (index, ((x - grid[index]) / (grid[index + 1] - grid[index])).clamp(0.0, 1.0))
}

/// Whether a grid has two or more finite nodes in strictly ascending order.
pub(crate) fn is_ascending(grid: &[f64]) -> bool {
    grid.len() >= 2 && grid.iter().all(|node| node.is_finite()) && grid.is_sorted_by(|a, b| a < b)
}
