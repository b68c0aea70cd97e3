//! What a node knows of its bodies, and how a parent follows from its children.

use std::array::from_fn;

use bytemuck::{Pod, Zeroable};

use crate::columns::{greater, lesser};
use crate::tensors::{MAX_MOMENTS, moment_count, rescale, shift_moments};

/// A node at the time of its last refresh.
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Node {
    /// The mean position, weighted by |m|.
    pub centre: [f64; 3],
    /// Σ|m|, which may pass the range of `f32`.
    pub weight: f64,
    /// The mean velocity, weighted likewise.
    pub velocity: [f32; 3],
    /// No body is farther from the centre.
    pub radius: f32,
    /// No body is faster relative to the centre.
    pub growth: f32,
    /// The weighted root mean square of the distance from the centre.
    pub rms_radius: f32,
    pub least_support: f32,
    pub support: f32,
}

impl Node {
    #[inline(always)]
    pub fn centre_after(&self, elapsed: f64) -> [f64; 3] {
        from_fn(|axis| self.centre[axis] + f64::from(self.velocity[axis]) * elapsed)
    }

    /// How far a body may have moved relative to the centre.
    #[inline(always)]
    pub fn stray_after(&self, elapsed: f64) -> f64 {
        f64::from(self.growth) * elapsed.abs()
    }
}

/// The least and the greatest components of some vectors.
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Bounds {
    pub lower: [f32; 3],
    pub upper: [f32; 3],
}

impl Bounds {
    const NOTHING: Self = Self { lower: [f32::INFINITY; 3], upper: [f32::NEG_INFINITY; 3] };

    #[inline(always)]
    fn include(&mut self, other: &Self, shift: [f32; 3]) {
        for axis in [0, 1, 2] {
            self.lower[axis] = lesser(self.lower[axis], other.lower[axis] + shift[axis]);
            self.upper[axis] = greater(self.upper[axis], other.upper[axis] + shift[axis]);
        }
    }

    #[inline(always)]
    fn farthest_corner(&self) -> f64 {
        norm_squared(from_fn(|axis| f64::from(greater(-self.lower[axis], self.upper[axis])))).sqrt()
    }
}

/// All that the top tree needs of a block: plain data, which may be sent to other ranks.
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct Summary {
    pub(crate) node: Node,
    /// The drift clock at which the node holds.
    pub(crate) clock: f64,
    /// Of positions, relative to the centre.
    pub(crate) extent: Bounds,
    /// Of velocities, relative to the mean.
    pub(crate) velocities: Bounds,
    /// Over the weight, with lengths in units of the radius.
    pub(crate) moments: [f32; MAX_MOMENTS],
    /// The order of the expansion, or 0 if there is no body.
    pub(crate) order: u16,
    /// 1 if some mass is negative, so that dipoles do not vanish.
    pub(crate) has_dipoles: u16,
}

/// That of an empty block.
impl Default for Summary {
    fn default() -> Self {
        Self::zeroed()
    }
}

impl Summary {
    pub(crate) fn is_empty(&self) -> bool {
        self.order == 0
    }

    /// The bounds of the positions, relative to the drifted centre.
    #[inline(always)]
    pub(crate) fn extent_after(&self, elapsed: f64) -> Bounds {
        let Bounds { lower, upper } = self.velocities;
        let (back, forth) = if elapsed < 0.0 { (upper, lower) } else { (lower, upper) };
        Bounds {
            lower: from_fn(|axis| self.extent.lower[axis] + back[axis] * elapsed as f32),
            upper: from_fn(|axis| self.extent.upper[axis] + forth[axis] * elapsed as f32),
        }
    }

    /// The parent of nodes that are not empty, at the latest of their clocks.
    pub(crate) fn combine<const P: usize>(children: &[Self]) -> Self {
        let first = &children[0];
        let clock = children.iter().fold(first.clock, |latest, child| greater(latest, child.clock));
        let weight: f64 = children.iter().map(|child| child.node.weight).sum();
        let inverse_weight = 1.0 / weight;
        let share = |child: &Self| {
            if weight > 0.0 { child.node.weight * inverse_weight } else { 1.0 / children.len() as f64 }
        };

        let origin = first.node.centre_after(clock - first.clock);
        let (mut offset, mut velocity) = ([0.0; 3], [0.0; 3]);
        for child in children {
            let centre = child.node.centre_after(clock - child.clock);
            for axis in 0..3 {
                offset[axis] += share(child) * (centre[axis] - origin[axis]);
                velocity[axis] += share(child) * f64::from(child.node.velocity[axis]);
            }
        }
        let centre: [f64; 3] = from_fn(|axis| origin[axis] + offset[axis]);
        let velocity = velocity.map(|component| component as f32);
        let offset_of = |child: &Self| -> [f64; 3] {
            let position = child.node.centre_after(clock - child.clock);
            from_fn(|axis| position[axis] - centre[axis])
        };

        let (mut extent, mut velocities) = (Bounds::NOTHING, Bounds::NOTHING);
        let (mut radius, mut growth, mut mean_square) = (0.0, 0.0, 0.0);
        let (mut least_support, mut support, mut has_dipoles) = (f32::INFINITY, 0.0, 0);
        for child in children {
            let (node, elapsed, offset) = (&child.node, clock - child.clock, offset_of(child));
            let relative: [f32; 3] = from_fn(|axis| node.velocity[axis] - velocity[axis]);
            let stray = node.stray_after(elapsed);
            let rms_radius = f64::from(node.rms_radius) + stray;
            extent.include(&child.extent_after(elapsed), offset.map(|component| component as f32));
            velocities.include(&child.velocities, relative);
            radius = greater(radius, norm_squared(offset).sqrt() + f64::from(node.radius) + stray);
            growth = greater(growth, norm_squared(relative.map(f64::from)).sqrt() + f64::from(node.growth));
            mean_square += share(child) * (norm_squared(offset) + rms_radius * rms_radius);
            least_support = lesser(least_support, node.least_support);
            support = greater(support, node.support);
            has_dipoles |= child.has_dipoles;
        }
        let radius = lesser(radius, extent.farthest_corner()) as f32;
        let growth = lesser(growth, velocities.farthest_corner()) as f32;
        let rms_radius = lesser(mean_square.sqrt() as f32, radius);

        let inverse_radius = if radius > 0.0 { 1.0 / f64::from(radius) } else { 0.0 };
        let mut moments = [0.0; MAX_MOMENTS];
        for child in children {
            let mut scaled = child.moments;
            let ratio = f64::from(child.node.radius) * inverse_radius;
            rescale(&mut scaled, moment_count(P), share(child) as f32, ratio as f32);
            let shift = offset_of(child).map(|component| (-component * inverse_radius) as f32);
            shift_moments::<P>(&scaled, shift, &mut moments);
        }
        let node = Node { centre, weight, velocity, radius, growth, rms_radius, least_support, support };
        Self { node, clock, extent, velocities, moments, order: P as u16, has_dipoles }
    }
}

#[inline(always)]
fn norm_squared([x, y, z]: [f64; 3]) -> f64 {
    x * x + y * y + z * z
}
