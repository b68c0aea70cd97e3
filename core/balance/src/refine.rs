//! Mending the imbalance of a partition, at little cost in surface.
//!
//! Each class has a limit a little above its fair share. The *strain* of a rank is the sum of its squared
//! excesses over these limits. Every change lowers the total strain, so the search ends.

use std::collections::BTreeSet;

use crate::graph::Graph;
use crate::loads::{minus, plus, sum, total};
use crate::{AIM, Load, STEP_CLASSES, pays};

/// Gains in strain below this are rounding, or too small to matter.
const LEAST_GAIN: f64 = 1e-12;
/// How many of the lightest ranks an overloaded one tries to trade with.
const PARTNERS: usize = 8;
/// Trades are of one of a rank's heaviest vertices,
const SINGLES: usize = 64;
/// or of two of the very heaviest.
const PAIRED: usize = 12;
/// The number of changes that may be weighed: a fixed part, and a part per vertex.
const EFFORT: [usize; 2] = [20_000_000, 300];

/// Changes `parts` until their imbalance is within `aim`, or no change that it tries helps.
pub(crate) fn refine(graph: &Graph, parts: &mut [u32], aim: f64) {
    let mut search = Search::new(graph, parts, aim);
    search.descend(false);
    // Trades lengthen the boundary most, so they come last and must earn their place.
    let untraded = search.parts.to_vec();
    search.descend(true);
    let [before, after] = [&untraded[..], parts].map(|parts| graph.loads.imbalance(parts));
    // A small aim is for a tight memory cap, where every byte counts.
    if !(pays(before, after) || aim < AIM && after < before) {
        parts.copy_from_slice(&untraded);
    }
}

struct Search<'a> {
    graph: &'a Graph,
    parts: &'a mut [u32],
    limits: Load,
    held: Vec<Load>,
    members: Vec<Vec<u32>>,
    /// For each class, the ranks from the lightest up.
    by_load: [BTreeSet<(i64, usize)>; STEP_CLASSES],
    effort: usize,
}

fn sort_key(load: f64) -> i64 {
    (load * 1e9) as i64
}

impl<'a> Search<'a> {
    fn new(graph: &'a Graph, parts: &'a mut [u32], aim: f64) -> Self {
        let (mean, least, held) = (graph.loads.mean(), graph.loads.least_peak(), graph.loads.by_rank(parts));
        // A slight class gets more than its share of the slack: evening it out would gain little.
        let slack = mean.map(f64::sqrt);
        let limits = std::array::from_fn(|c| (mean[c] + aim * slack[c] / total(slack)).max(least[c]));
        let mut members = vec![Vec::new(); held.len()];
        (0..).zip(&*parts).for_each(|(vertex, &part)| members[part as usize].push(vertex));
        let by_load = std::array::from_fn(|c| held.iter().map(|load| sort_key(load[c])).zip(0..).collect());
        Self { graph, effort: EFFORT[0] + EFFORT[1] * parts.len(), parts, limits, held, members, by_load }
    }

    fn descend(&mut self, may_trade: bool) {
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for rank in 0..self.held.len() {
                while self.effort > 0
                    && self.strain(self.held[rank]) > LEAST_GAIN
                    && (self.move_from(rank) || may_trade && self.trade_from(rank))
                {
                    changed = true;
                }
            }
        }
    }

    fn load(&self, vertex: u32) -> Load {
        self.graph.loads.each[vertex as usize]
    }

    fn strain(&self, load: Load) -> f64 {
        total(minus(load, self.limits).map(|excess| if excess > 0.0 { excess * excess } else { 0.0 }))
    }

    /// How much a rank's strain falls if it sheds a load.
    fn relief(&self, rank: usize, shed: Load) -> f64 {
        self.strain(self.held[rank]) - self.strain(minus(self.held[rank], shed))
    }

    /// How much it rises if it takes one on.
    fn burden(&self, rank: usize, taken: Load) -> f64 {
        self.strain(plus(self.held[rank], taken)) - self.strain(self.held[rank])
    }

    /// The ranks with most room in the class in which this one has least.
    fn partners(&self, rank: usize) -> Vec<usize> {
        let excess = minus(self.held[rank], self.limits);
        let class = (0..STEP_CLASSES).fold(0, |worst, c| if excess[c] > excess[worst] { c } else { worst });
        self.by_load[class]
            .iter()
            .map(|&(_, other)| other)
            .filter(|&other| other != rank)
            .take(PARTNERS)
            .collect()
    }

    /// Gives away the vertex that adds least surface for its gain, if any gains.
    fn move_from(&mut self, rank: usize) -> bool {
        let (mut best, mut weighed) = (None, 1);
        let partners = self.partners(rank);
        let mut contacts: Vec<(usize, f64)> = Vec::new();
        for &vertex in &self.members[rank] {
            let (load, edges) = (self.load(vertex), self.graph.edges(vertex));
            let relief = self.relief(rank, load);
            weighed += 1;
            if relief <= LEAST_GAIN {
                continue;
            }
            contacts.clear();
            contacts.extend([rank].iter().chain(partners.iter().take(2)).map(|&other| (other, 0.0)));
            for edge in edges {
                let (other, surface) = (self.parts[edge.to as usize] as usize, f64::from(edge.surface));
                match contacts.iter_mut().find(|(known, _)| *known == other) {
                    Some(contact) => contact.1 += surface,
                    None => contacts.push((other, surface)),
                }
            }
            weighed += contacts.len();
            for &(other, surface) in &contacts[1..] {
                let gain = relief - self.burden(other, load);
                // A move that mostly passes the strain on comes last: such moves spread a load very slowly.
                let price = (gain < 0.5 * relief, (contacts[0].1 - surface) / gain);
                if gain > LEAST_GAIN && best.is_none_or(|(least, _, _)| price < least) {
                    best = Some((price, vertex, other));
                }
            }
        }
        self.effort = self.effort.saturating_sub(weighed);
        best.map(|(_, vertex, other)| self.transfer(vertex, other)).is_some()
    }

    /// Trades up to two vertices for up to two with the first partner with whom that gains.
    fn trade_from(&mut self, rank: usize) -> bool {
        let offers = self.bundles(rank);
        for other in self.partners(rank) {
            let (returns, mut best, mut most) = (self.bundles(other), None, LEAST_GAIN);
            self.effort = self.effort.saturating_sub(offers.len() * returns.len());
            for (offer, given) in &offers {
                for (in_return, taken) in &returns {
                    let net = minus(*given, *taken);
                    let gain = self.relief(rank, net) - self.burden(other, net);
                    if gain > most {
                        (best, most) = (Some((*offer, *in_return)), gain);
                    }
                }
            }
            if let Some((offer, in_return)) = best {
                offer.into_iter().flatten().for_each(|vertex| self.transfer(vertex, other));
                in_return.into_iter().flatten().for_each(|vertex| self.transfer(vertex, rank));
                return true;
            }
        }
        false
    }

    /// What a rank can put into a trade, the smallest bundles first.
    fn bundles(&self, rank: usize) -> Vec<([Option<u32>; 2], Load)> {
        let mut heavy = self.members[rank].clone();
        heavy.sort_by(|&a, &b| total(self.load(b)).total_cmp(&total(self.load(a))));
        let mut bundles = vec![[None; 2]];
        bundles.extend(heavy.iter().take(SINGLES).map(|&vertex| [Some(vertex), None]));
        for (place, &second) in heavy.iter().enumerate().take(PAIRED) {
            bundles.extend(heavy[..place].iter().map(|&first| [Some(first), Some(second)]));
        }
        let load =
            |bundle: [Option<u32>; 2]| sum(bundle.into_iter().flatten().map(|vertex| self.load(vertex)));
        bundles.into_iter().map(|bundle| (bundle, load(bundle))).collect()
    }

    fn transfer(&mut self, vertex: u32, to: usize) {
        let from = std::mem::replace(&mut self.parts[vertex as usize], to as u32) as usize;
        self.members[from].retain(|&member| member != vertex);
        self.members[to].push(vertex);
        let load = self.load(vertex);
        for (rank, new) in [(from, minus(self.held[from], load)), (to, plus(self.held[to], load))] {
            for (class, ranks) in self.by_load.iter_mut().enumerate() {
                ranks.remove(&(sort_key(self.held[rank][class]), rank));
                ranks.insert((sort_key(new[class]), rank));
            }
            self.held[rank] = new;
        }
    }
}
