//! Which rank owns which block.

/// Cuts the depth-first order of the blocks into runs of equal weight.
pub fn assign(weights: &[u64], ranks: usize) -> Vec<u32> {
    let (total, mut before) = (weights.iter().map(|&weight| u128::from(weight)).sum::<u128>().max(1), 0);
    let owner = |&weight: &u64| {
        let middle = before + u128::from(weight) / 2;
        before += u128::from(weight);
        (middle * ranks as u128 / total).min(ranks as u128 - 1) as u32
    };
    weights.iter().map(owner).collect()
}
