//! What the members of each group add up to. Sums are in fixed point, so their order does not matter.

use std::cmp::Reverse;

use apus_cells::SPECIES;
use apus_ranks::Ranks;
use bytemuck::{Pod, Zeroable};

use crate::fragments::Census;
use crate::{NO_GROUP, Particle};

/// The largest term of a sum is worth 2 to this power, which leaves room for 2^46 of them.
const TERM_BITS: u32 = 80;

/// A group, with its attached members.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Group {
    /// The number of linking members.
    pub linked: u64,
    /// The number of members of each species.
    pub counts: [u64; SPECIES],
    /// The total mass.
    pub mass: f64,
    /// The centre of mass, inside the box. Members count at their images nearest to the linking member of
    /// least ID, so it means little for a group that spans more than half the box.
    pub centre: [f64; 3],
    /// The distance from the centre to the farthest member.
    pub radius: f64,
    /// The ID of the member of greatest density, if any has a positive one; the least ID if they tie.
    pub densest: Option<u64>,
}

impl Group {
    /// The number of members.
    pub fn size(&self) -> u64 {
        self.counts.iter().sum()
    }
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Tally {
    /// Σ m Δx, Σ m Δy, Σ m Δz and Σ m.
    sums: [i128; 4],
    counts: [u64; SPECIES],
    densest: u64,
    density: f64,
    group: u64,
}

impl Tally {
    fn offer(&mut self, density: f64, id: u64) {
        if (density, Reverse(id)) > (self.density, Reverse(self.densest)) {
            (self.density, self.densest) = (density, id);
        }
    }

    fn absorb(&mut self, other: &Self) {
        self.sums.iter_mut().zip(other.sums).for_each(|(sum, term)| *sum += term);
        self.counts.iter_mut().zip(other.counts).for_each(|(count, more)| *count += more);
        self.offer(other.density, other.densest);
    }
}

/// From `origin` to the nearest image of `position`.
fn offset(position: [f64; 3], origin: [f64; 3], period: [f64; 3]) -> [f64; 3] {
    std::array::from_fn(|axis| match (position[axis] - origin[axis], period[axis]) {
        (offset, side) if side == 0.0 || offset.abs() <= 0.5 * side => offset,
        (offset, side) => offset - side * (offset / side).round(),
    })
}

/// A power of two that takes the largest value on any rank to about 2^[`TERM_BITS`]. Collective.
fn fixed_point_scale(values: impl Iterator<Item = f64>, ranks: &Ranks) -> f64 {
    let own = values.fold(1e-200, |largest: f64, value| largest.max(value.abs()));
    let largest = ranks.all_gather(&[own], &mut || {}).into_iter().fold(0.0, f64::max);
    (1_u128 << TERM_BITS) as f64 / f64::from_bits(largest.to_bits() & (0x7ff << 52))
}

/// Collective.
pub fn measure(
    particles: &[Particle],
    membership: &[u32],
    censuses: &[Census],
    period: [f64; 3],
    ranks: &Ranks,
) -> Vec<Group> {
    let members = || {
        let grouped = particles.iter().zip(membership).filter(|&(_, &group)| group != NO_GROUP);
        grouped.map(|(particle, &group)| (particle, group as usize))
    };
    let moments = |(particle, group): (&Particle, usize)| {
        offset(particle.position, censuses[group].position, period).map(|x| x * f64::from(particle.mass))
    };
    let mass_scale = fixed_point_scale(members().map(|(particle, _)| particle.mass.into()), ranks);
    let moment_scale = fixed_point_scale(members().flat_map(moments), ranks);

    let mut tallies: Vec<_> =
        (0..censuses.len() as u64).map(|group| Tally { group, ..Tally::zeroed() }).collect();
    for (particle, group) in members() {
        let tally = &mut tallies[group];
        for (sum, moment) in tally.sums.iter_mut().zip(moments((particle, group))) {
            *sum += (moment * moment_scale) as i128;
        }
        tally.sums[3] += (f64::from(particle.mass) * mass_scale) as i128;
        tally.counts[usize::from(particle.species)] += 1;
        tally.offer(particle.density.into(), particle.id);
    }
    tallies.retain(|tally| tally.counts != [0; SPECIES]);
    let mut totals = vec![Tally::zeroed(); censuses.len()];
    ranks.all_gather(&tallies, &mut || {}).iter().for_each(|part| totals[part.group as usize].absorb(part));

    let describe = |(total, census): (&Tally, &Census)| {
        let mass = total.sums[3] as f64 / mass_scale;
        let centre = std::array::from_fn(|axis| {
            let shift = if mass == 0.0 { 0.0 } else { total.sums[axis] as f64 / moment_scale / mass };
            let x = census.position[axis] + shift;
            // The remainder of a tiny negative number rounds up to the period itself.
            if period[axis] == 0.0 { x } else { x.rem_euclid(period[axis]) % period[axis] }
        });
        let densest = (total.density > 0.0).then_some(total.densest);
        Group { linked: census.size, counts: total.counts, mass, centre, radius: 0.0, densest }
    };
    let mut groups: Vec<_> = totals.iter().zip(censuses).map(describe).collect();

    let mut squares = vec![0.0_f64; groups.len()];
    for (particle, group) in members() {
        let [x, y, z] = offset(particle.position, groups[group].centre, period);
        squares[group] = squares[group].max(x * x + y * y + z * z);
    }
    let own: Vec<_> =
        tallies.iter().map(|part| [part.group, squares[part.group as usize].to_bits()]).collect();
    for [group, square] in ranks.all_gather(&own, &mut || {}) {
        let radius = &mut groups[group as usize].radius;
        *radius = radius.max(f64::from_bits(square).sqrt());
    }
    groups
}
