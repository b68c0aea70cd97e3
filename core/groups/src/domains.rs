//! Giving each rank a box of space, with the particles in and around it.

use apus_cells::Bounds;
use apus_ranks::Ranks;

use crate::{NO_GROUP, Particle, Point, Role, Rules, exchange};

/// The boxes are cut to share out a sample of about this many particles for each rank.
const SAMPLES_PER_RANK: u64 = 256;

/// The ranks' boxes, as cuts: the range of ranks that `cuts[r]` divides has `r` as the first of its upper half.
struct Domains {
    cuts: Vec<(usize, f64)>,
}

impl Domains {
    /// Collective.
    fn new(particles: &[Particle], rules: &Rules, ranks: &Ranks) -> Self {
        let mut total = [particles.len() as u64];
        ranks.sum(&mut total);
        let stride = (total[0] / (SAMPLES_PER_RANK * ranks.size() as u64)).max(1) as usize;
        let own = particles.iter().step_by(stride).map(|particle| settle(particle.position, rules.period));
        let mut sample = ranks.all_gather(&own.collect::<Vec<_>>(), &mut || {});
        let mut domains = Self { cuts: vec![(0, 0.0); ranks.size()] };
        domains.divide(&mut sample, 0, ranks.size());
        domains
    }

    fn divide(&mut self, sample: &mut [[f64; 3]], first: usize, end: usize) {
        if end - first < 2 || sample.is_empty() {
            return;
        }
        let (middle, axis) = ((first + end) / 2, Bounds::around(sample.iter().copied()).longest_axis(3));
        let below = sample.len() * (middle - first) / (end - first);
        sample.select_nth_unstable_by(below, |a, b| a[axis].total_cmp(&b[axis]));
        self.cuts[middle] = (axis, sample[below][axis]);
        let (lower, upper) = sample.split_at_mut(below);
        self.divide(lower, first, middle);
        self.divide(upper, middle, end);
    }

    /// Visits the ranks whose boxes come within `reach` of a position along every axis; for 0, its owner.
    fn near(
        &self,
        position: [f64; 3],
        reach: f64,
        (first, end): (usize, usize),
        visit: &mut impl FnMut(usize),
    ) {
        if end - first == 1 {
            return visit(first);
        }
        let middle = (first + end) / 2;
        let (axis, cut) = self.cuts[middle];
        if position[axis] - cut < reach {
            self.near(position, reach, (first, middle), visit);
        }
        if cut - position[axis] <= reach {
            self.near(position, reach, (middle, end), visit);
        }
    }
}

/// Wraps a position into the box, and rounds it to the precision of twice the period. Its images are then
/// exact, so a pair has the same distance on whichever side of the box a rank sees it.
fn settle(position: [f64; 3], period: [f64; 3]) -> [f64; 3] {
    std::array::from_fn(|axis| match (position[axis], period[axis]) {
        (x, 0.0) => x,
        (x, side) => coarsen(if (0.0..side).contains(&x) { x } else { x.rem_euclid(side) }, side),
    })
}

/// Rounds to a grid on which every number up to twice `side` is exact.
fn coarsen(x: f64, side: f64) -> f64 {
    const EXPONENT: u64 = 0x7ff << 52;
    let offset = 4.0 * f64::from_bits(side.to_bits() & EXPONENT);
    (x + offset) - offset
}

/// Visits a position, and its images that lie within `reach` of the box.
fn images(position: [f64; 3], period: [f64; 3], reach: f64, mut visit: impl FnMut([f64; 3], bool)) {
    let shifts: [f64; 3] =
        std::array::from_fn(|axis| match (position[axis], coarsen(period[axis], period[axis])) {
            (x, side) if x <= reach => side,
            (x, side) if side - x <= reach => -side,
            _ => 0.0,
        });
    let movable = (0..3).fold(0, |mask, axis| mask | usize::from(shifts[axis] != 0.0) << axis);
    for moved in (0..=movable).filter(|moved| moved & !movable == 0) {
        let shifted = |axis: usize| position[axis] + if moved >> axis & 1 == 1 { shifts[axis] } else { 0.0 };
        visit(std::array::from_fn(shifted), moved != 0);
    }
}

/// The copies of linking particles that lie just outside a rank's box.
pub struct Ghosts {
    /// The slots from here on are the ghosts', in the order of the ranks that sent them.
    pub first_slot: u32,
    /// For each rank, the slots of the points of which it has ghosts.
    pub sent: Vec<Vec<u32>>,
}

impl Ghosts {
    pub fn holds(&self, point: &Point) -> bool {
        point.slot >= self.first_slot
    }
}

/// The way back from slots to the caller's particles.
pub struct Routes {
    particles: usize,
    /// For each rank, the particles that went to it.
    sent: Vec<Vec<u32>>,
    /// How many came from each rank.
    received: Vec<usize>,
}

impl Routes {
    /// Turns a group for each slot into one for each particle. Collective.
    pub fn send_back(&self, mut of_slots: &[u32], ranks: &Ranks) -> Vec<u32> {
        let answer = |&count: &usize| of_slots.split_off(..count).unwrap_or_default().to_vec();
        let answers = exchange(self.received.iter().map(answer).collect(), ranks);
        let mut membership = vec![NO_GROUP; self.particles];
        for (&index, &group) in self.sent.iter().flatten().zip(answers.iter().flatten()) {
            membership[index as usize] = group;
        }
        membership
    }
}

/// What a rank has to search.
pub struct Delivery {
    /// Ghosts included.
    pub linking: Vec<Point>,
    pub attaching: Vec<Point>,
    pub ghosts: Ghosts,
    pub routes: Routes,
}

/// Joins what the ranks sent, numbering it from a first slot.
fn arrivals(parts: Vec<Vec<Point>>, first_slot: usize) -> Vec<Point> {
    let joined = parts.into_iter().reduce(|mut all, part| {
        all.extend(part);
        all
    });
    let mut points = joined.unwrap_or_default();
    assert!(first_slot + points.len() < u32::MAX as usize, "too many particles for one rank; use more ranks");
    points.iter_mut().zip(first_slot as u32..).for_each(|(point, slot)| point.slot = slot);
    points
}

/// Collective.
pub fn deliver(particles: &[Particle], rules: &Rules, ranks: &Ranks) -> Delivery {
    let (domains, all) = (Domains::new(particles, rules, ranks), (0, ranks.size()));
    let (mut outgoing, mut sent) = (vec![Vec::new(); ranks.size()], vec![Vec::new(); ranks.size()]);
    for (particle, index) in particles.iter().zip(0..) {
        let role = rules.roles[usize::from(particle.species)];
        if role != Role::Ignored {
            let position = settle(particle.position, rules.period);
            domains.near(position, 0.0, all, &mut |rank| {
                let links = (role == Role::Linking).into();
                outgoing[rank].push(Point { position, id: particle.id, slot: 0, links });
                sent[rank].push(index);
            });
        }
    }
    let incoming = exchange(outgoing, ranks);
    let routes =
        Routes { particles: particles.len(), sent, received: incoming.iter().map(Vec::len).collect() };
    let mut linking = arrivals(incoming, 0);
    let first_slot = linking.len();
    let attaching = linking.extract_if(.., |point| point.links == 0).collect();

    let (mut outgoing, mut sent) = (vec![Vec::new(); ranks.size()], vec![Vec::new(); ranks.size()]);
    for point in &linking {
        images(point.position, rules.period, rules.linking_length, |position, is_moved| {
            domains.near(position, rules.linking_length, all, &mut |rank| {
                if is_moved || rank != ranks.rank() {
                    outgoing[rank].push(Point { position, ..*point });
                    sent[rank].push(point.slot);
                }
            });
        });
    }
    linking.extend(arrivals(exchange(outgoing, ranks), first_slot));
    Delivery { linking, attaching, ghosts: Ghosts { first_slot: first_slot as u32, sent }, routes }
}
