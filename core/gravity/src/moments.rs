//! The moments of a block's nodes. P2M runs with one leaf in each lane, so no sum crosses lanes.

use std::array::from_fn;

use apus_lanes::{GROUP, Index, InstructionSet, Job, Lanes, Real, Record, Vector, gather};

use crate::columns::{greater, lesser, power_of_two_below};
use crate::node::{Bounds, Node};
use crate::partition::{LEAF, Span};
use crate::tensors::{INVERSE_FACTORIALS, MAX_MOMENTS, add_body, moment_count};
use crate::{Bodies, Summary};

/// Massless bodies weigh this much of the heaviest, so that a leaf of them has a centre.
const LEAST_WEIGHT: f32 = 1e-25;

#[derive(Default)]
pub(crate) struct MomentScratch {
    /// In the tree's order: the offset from the leaf's first body, mass, velocity and support.
    records: Vec<Record>,
    leaves: Vec<u32>,
    summaries: Vec<Summary>,
}

/// A block's bodies and their tree.
#[derive(Clone, Copy)]
pub(crate) struct Members<'a> {
    pub bodies: &'a Bodies,
    pub spans: &'a [Span],
    pub rows: &'a [u32],
    pub clock: f64,
}

impl MomentScratch {
    /// The summary of each node.
    pub fn summarise<const P: usize>(
        &mut self,
        instructions: InstructionSet,
        members: Members,
    ) -> &[Summary] {
        let Members { bodies, spans, rows, .. } = members;
        self.records.resize(self.records.len().max(rows.len()), Record::default());
        self.summaries.resize(self.summaries.len().max(spans.len()), Summary::default());
        self.leaves.clear();
        let mut largest = [0.0f32; 4];
        for (node, span) in spans.iter().enumerate().filter(|(_, span)| span.is_leaf()) {
            self.leaves.push(node as u32);
            let origin = bodies.positions[rows[span.start as usize] as usize];
            for (record, &row) in self.records[span.slots()].iter_mut().zip(&rows[span.slots()]) {
                let row = row as usize;
                let [x, y, z] = from_fn(|axis| (bodies.positions[row][axis] - origin[axis]) as f32);
                let [u, v, w] = bodies.velocities[row];
                record.0 = [x, y, z, bodies.masses[row], u, v, w, bodies.supports[row]];
                largest = from_fn(|k| greater(largest[k], record.0[k].abs()));
            }
        }
        let length_unit = power_of_two_below(largest[0].max(largest[1]).max(largest[2]).into());
        let mass_unit = power_of_two_below(largest[3].into());
        instructions.run(LeafMoments::<P> { members, scratch: self, length_unit, mass_unit });
        for (node, span) in spans.iter().enumerate().rev().filter(|(_, span)| !span.is_leaf()) {
            self.summaries[node] = Summary::combine::<P>(&self.summaries[span.children()]);
        }
        &self.summaries[..spans.len()]
    }
}

struct LeafMoments<'a, const P: usize> {
    members: Members<'a>,
    scratch: &'a mut MomentScratch,
    length_unit: f64,
    mass_unit: f64,
}

/// One body of each leaf.
#[derive(Clone, Copy)]
struct Member<L: Lanes> {
    offset: Vector<L>,
    velocity: Vector<L>,
    mass: Real<L>,
}

#[inline(always)]
fn spilled<L: Lanes, const N: usize>(values: &[Real<L>; N], count: usize, to: &mut [[f32; GROUP]; N]) {
    for k in 0..count {
        values[k].store(&mut to[k]);
    }
}

impl<const P: usize> Job for LeafMoments<'_, P> {
    type Output = ();

    #[inline(always)]
    fn run<L: Lanes>(self) {
        let Members { bodies, spans, rows, clock } = self.members;
        let MomentScratch { records, leaves, summaries } = self.scratch;
        let (per_length, per_mass) = ((1.0 / self.length_unit) as f32, (1.0 / self.mass_unit) as f32);
        let zero = Real::<L>::zero();
        let mut members =
            [Member::<L> { offset: Vector::zero(), velocity: Vector::zero(), mass: zero }; LEAF];
        let (mut lows, mut highs) = ([[0.0; GROUP]; 8], [[0.0; GROUP]; 8]);
        let (mut totals, mut terms) = ([[0.0; GROUP]; 10], [[0.0; GROUP]; MAX_MOMENTS]);

        for batch in leaves.chunks(L::WIDTH) {
            // A short leaf repeats its first body, without mass.
            let (mut starts, mut ends) = ([0; GROUP], [0; GROUP]);
            for (lane, &leaf) in batch.iter().enumerate() {
                (starts[lane], ends[lane]) = (spans[leaf as usize].start, spans[leaf as usize].end);
            }
            let (first, end) = (Index::<L>::load(&starts), Index::<L>::load(&ends));
            let mut slots = [[0; GROUP]; LEAF];
            for (step, slots) in slots.iter_mut().enumerate() {
                let slot = first + Index::splat(step as u32);
                slot.lt(end).select(Real::from_bits(slot), Real::from_bits(first)).to_bits().store(slots);
            }

            let (mut lower, mut upper) = ([Real::<L>::splat(f32::MAX); 8], [Real::<L>::splat(f32::MIN); 8]);
            let (mut weight, mut floored) = (zero, zero);
            let (mut centre, mut velocity) = (Vector::<L>::zero(), Vector::<L>::zero());
            for (step, member) in members.iter_mut().enumerate() {
                let values = gather::<L>(records, &slots[step], 1, 0);
                for k in 0..8 {
                    (lower[k], upper[k]) = (lower[k].min(values[k]), upper[k].max(values[k]));
                }
                let [x, y, z, mass, u, v, w, _] = values;
                let mass = (first + Index::splat(step as u32)).lt(end).select(mass * per_mass, 0.0);
                *member = Member {
                    offset: Vector::new(x, y, z) * per_length,
                    velocity: Vector::new(u, v, w),
                    mass,
                };
                let share = mass.abs().max(LEAST_WEIGHT);
                weight += mass.abs();
                floored += share;
                centre = member.offset.mul_add(share, centre);
                velocity = member.velocity.mul_add(share, velocity);
            }
            let (centre, velocity) = (centre * floored.recip(), velocity * floored.recip());

            let (mut radius, mut growth, mut mean_square) = (zero, zero, zero);
            for member in &members {
                let square = (member.offset - centre).norm_squared();
                radius = radius.max(square);
                mean_square = square.mul_add(member.mass.abs(), mean_square);
                growth = growth.max((member.velocity - velocity).norm_squared());
            }
            let (radius, per_weight) = (radius.sqrt(), weight.max(f32::MIN_POSITIVE).recip());

            let mut moments = [zero; MAX_MOMENTS];
            let per_radius = radius.recip_or_zero();
            for member in &members {
                let d = (centre - member.offset) * per_radius;
                add_body::<L, P>(member.mass * per_weight, [d.x, d.y, d.z], &mut moments);
            }

            let unit = self.length_unit as f32;
            let (c, v, rms_radius) = (centre * unit, velocity, (mean_square * per_weight).sqrt() * unit);
            let sums = [c.x, c.y, c.z, weight, v.x, v.y, v.z, radius * unit, growth.sqrt(), rms_radius];
            spilled(&sums, 10, &mut totals);
            spilled(&lower, 8, &mut lows);
            spilled(&upper, 8, &mut highs);
            spilled(&moments, moment_count(P), &mut terms);
            for (lane, &leaf) in batch.iter().enumerate() {
                let origin = bodies.positions[rows[starts[lane] as usize] as usize];
                let about_mean = |at: usize| Bounds {
                    lower: from_fn(|axis| lows[at + axis][lane] - totals[at + axis][lane]),
                    upper: from_fn(|axis| highs[at + axis][lane] - totals[at + axis][lane]),
                };
                let summary = &mut summaries[leaf as usize];
                summary.node = Node {
                    centre: from_fn(|axis| origin[axis] + f64::from(totals[axis][lane])),
                    weight: f64::from(totals[3][lane]) * self.mass_unit,
                    velocity: from_fn(|axis| totals[4 + axis][lane]),
                    radius: totals[7][lane],
                    growth: totals[8][lane],
                    rms_radius: lesser(totals[9][lane], totals[7][lane]),
                    least_support: lows[7][lane],
                    support: highs[7][lane],
                };
                (summary.extent, summary.velocities) = (about_mean(0), about_mean(4));
                summary.moments = [0.0; MAX_MOMENTS];
                for term in 0..moment_count(P) {
                    summary.moments[term] = terms[term][lane] * INVERSE_FACTORIALS[term];
                }
                (summary.clock, summary.order) = (clock, P as u16);
                summary.has_dipoles = u16::from(lows[3][lane] < 0.0);
            }
        }
    }
}
