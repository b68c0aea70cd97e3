//! What is to be evened out, and how uneven it is.

use crate::{Block, STEP_CLASSES};

/// A weight for each class of step.
pub(crate) type Load = [f64; STEP_CLASSES];

pub(crate) const NO_LOAD: Load = [0.0; STEP_CLASSES];

pub(crate) fn plus(a: Load, b: Load) -> Load {
    std::array::from_fn(|class| a[class] + b[class])
}

pub(crate) fn minus(a: Load, b: Load) -> Load {
    std::array::from_fn(|class| a[class] - b[class])
}

pub(crate) fn total(load: Load) -> f64 {
    load.iter().sum()
}

pub(crate) fn sum(loads: impl IntoIterator<Item = Load>) -> Load {
    loads.into_iter().fold(NO_LOAD, plus)
}

fn greatest(loads: &[Load]) -> Load {
    loads.iter().fold(NO_LOAD, |most, load| std::array::from_fn(|class| most[class].max(load[class])))
}

fn in_one_class(weight: f64) -> Load {
    std::array::from_fn(|class| if class == 0 { weight } else { 0.0 })
}

/// The loads of blocks or of vertices, in units of a rank's fair share of all classes together.
pub(crate) struct Loads {
    pub each: Vec<Load>,
    pub ranks: usize,
}

impl Loads {
    pub fn of_work(blocks: &[Block], ranks: usize) -> Self {
        let measured =
            |block: &Block| block.costs.filter(|costs| costs.iter().all(|c| c.is_finite() && *c >= 0.0));
        let particles: f64 =
            blocks.iter().filter(|b| measured(b).is_some()).map(|b| b.particles as f64).sum();
        let costs = sum(blocks.iter().filter_map(measured));
        let estimate = |block: &Block| costs.map(|cost| cost / particles.max(1.0) * block.particles as f64);
        Self::scaled(blocks.iter().map(|block| measured(block).unwrap_or_else(|| estimate(block))), ranks)
            .or_else(|| Self::scaled(blocks.iter().map(|block| in_one_class(block.particles as f64)), ranks))
            .unwrap_or_else(|| Self::of_data(blocks, ranks))
    }

    pub fn of_data(blocks: &[Block], ranks: usize) -> Self {
        Self::scaled(blocks.iter().map(|block| in_one_class(block.bytes as f64)), ranks).unwrap_or_else(
            || Self { each: vec![in_one_class(ranks as f64 / blocks.len() as f64); blocks.len()], ranks },
        )
    }

    /// `None` if the loads add up to nothing usable.
    fn scaled(loads: impl Iterator<Item = Load>, ranks: usize) -> Option<Self> {
        let mut each: Vec<Load> = loads.collect();
        let share = total(sum(each.iter().copied())) / ranks as f64;
        each.iter_mut().for_each(|load| *load = load.map(|weight| weight / share));
        share.is_normal().then_some(Self { each, ranks })
    }

    pub fn by_rank(&self, owners: &[u32]) -> Vec<Load> {
        let mut sums = vec![NO_LOAD; self.ranks];
        for (&load, &owner) in self.each.iter().zip(owners) {
            sums[owner as usize] = plus(sums[owner as usize], load);
        }
        sums
    }

    pub fn imbalance(&self, owners: &[u32]) -> f64 {
        (total(greatest(&self.by_rank(owners))) - 1.0).max(0.0)
    }

    pub fn total_imbalance(&self, owners: &[u32]) -> f64 {
        self.by_rank(owners).into_iter().map(total).fold(1.0, f64::max) - 1.0
    }

    /// The fair share of each class.
    pub fn mean(&self) -> Load {
        sum(self.each.iter().copied()).map(|weight| weight / self.ranks as f64)
    }

    /// In each class, some rank has at least the fair share, and some rank has the heaviest item.
    pub fn least_peak(&self) -> Load {
        greatest(&[self.mean(), greatest(&self.each)])
    }

    /// No choice of owners does better.
    pub fn least_imbalance(&self) -> f64 {
        (total(self.least_peak()) - 1.0).max(0.0)
    }
}
