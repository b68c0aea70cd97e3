//! Owners against exhaustive search, planted answers and geometry.

mod support;

use apus_balance::{Block, Goal, Method, Problem, balance};
use fastrand::Rng;
use support::Case;

const COMPACT: Method = if cfg!(feature = "metis") { Method::Metis } else { Method::Curve };

#[test]
fn a_few_blocks_come_close_to_the_best_of_all_choices() {
    for seed in 0..60 {
        let mut random = Rng::with_seed(seed);
        let (count, ranks) = [(12, 2), (9, 3), (5, 8)][seed as usize % 3];
        let case = Case::clustered(count, random.usize(1..=3), &mut random);
        let choice =
            |code: u32| (0..count as u32).map(|block| code / u32::pow(ranks, block) % ranks).collect();
        let all = (0..ranks.pow(count as u32)).map(choice);
        let best =
            all.map(|owners: Vec<u32>| case.imbalance(&owners, ranks as usize)).fold(f64::MAX, f64::min);
        let found = case.solve(ranks as usize);
        assert!((found.imbalance - case.imbalance(&found.owners, ranks as usize)).abs() < 1e-12);
        assert!(found.least_imbalance <= best + 1e-12);
        assert!(found.imbalance < best + 0.05, "seed {seed}: {} against {best}", found.imbalance);
    }
}

/// Clustered costs are dealt out at random and then scaled so that the deal is perfect.
#[test]
fn a_balance_that_the_blocks_allow_is_found() {
    for seed in 0..600 {
        let mut random = Rng::with_seed(seed);
        let (count, ranks) = ([30, 40, 70, 300][seed as usize % 4], [2, 3, 8][seed as usize % 3]);
        let mut case = Case::clustered(count, 3, &mut random);
        let mut costs: Vec<f64> = case.blocks.iter().map(|block| block.costs.unwrap()[2]).collect();
        let mut filled: Vec<usize> = (0..count).filter(|&block| costs[block] > 0.0).collect();
        random.shuffle(&mut filled);
        for rank in 0..ranks {
            let hand = || filled.iter().skip(rank).step_by(ranks);
            let sum: f64 = hand().map(|&block| costs[block]).sum();
            hand().for_each(|&block| costs[block] /= sum);
        }
        case.set_costs(costs);
        let imbalance = case.imbalance(&case.solve(ranks).owners, ranks);
        assert!(imbalance <= 0.05, "seed {seed}: {imbalance}");
    }
}

/// As above with a random deal that is perfect in each of four classes. The blocks of a class that gathers
/// in a few of them cannot be balanced at all, so the deal is needed to know what is possible.
#[test]
fn every_class_of_step_is_balanced() {
    for (count, ranks) in [(60, 2), (100, 3), (300, 2), (300, 3), (300, 8), (3000, 8), (40_000, 27)] {
        for seed in 0..6 {
            let mut random = Rng::with_seed(seed);
            let mut case = Case::clustered(count, 4, &mut random);
            let mut deal: Vec<usize> = (0..count).collect();
            random.shuffle(&mut deal);
            for (rank, class) in (0..ranks).flat_map(|rank| (0..4).map(move |class| (rank, class))) {
                let hand = || deal.iter().skip(rank).step_by(ranks);
                let sum: f64 = hand().map(|&block| case.blocks[block].costs.unwrap()[class]).sum();
                hand().for_each(|&block| case.blocks[block].costs.as_mut().unwrap()[class] /= sum);
            }
            let found = case.solve(ranks);
            let imbalance = case.imbalance(&found.owners, ranks);
            assert!(imbalance <= 0.05, "{count} blocks on {ranks} ranks, seed {seed}: {imbalance}");
            assert!(found.total_imbalance <= imbalance + 1e-12);
            assert_eq!(found, case.solve(ranks));
        }
    }
}

#[test]
fn parts_are_compact() {
    // Octants of a periodic cube of 32^3 blocks cut one face in 16.
    let case = Case::uniform(15, 3);
    let found = case.solve(8);
    assert_eq!(found.method, COMPACT);
    assert!(case.cut_faces(&found.owners) < 1.3 / 16.0, "{}", case.cut_faces(&found.owners));
}

#[test]
fn blocks_stay_where_they_are_if_they_can() {
    let mut case = Case::clustered(2000, 1, &mut Rng::with_seed(1));
    let first = case.solve(8);
    let renamed: Vec<u32> = first.owners.iter().map(|rank| (3 * rank + 5) % 8).collect();
    case.set_owners(renamed.iter().copied());
    let kept = case.solve(8);
    assert_eq!((kept.method, kept.moved_bytes, &kept.owners), (Method::Kept, 0, &renamed));

    // With every fourth block on rank 0, only the right names for the parts bring the others home.
    case.blocks.iter_mut().step_by(4).for_each(|block| block.owner = Some(0));
    let strayed = case.blocks.iter().zip(&renamed).filter(|(block, home)| block.owner != Some(**home));
    let (strayed, mended) = (strayed.map(|(block, _)| block.bytes).sum(), case.solve(8));
    assert_eq!((mended.method, mended.moved_bytes, &mended.owners), (COMPACT, strayed, &renamed));

    // Owners from a run on more ranks.
    assert!(case.imbalance(&case.solve(3).owners, 3) <= 0.05);
}

#[test]
fn data_is_balanced_on_request_or_to_fit_in_memory() {
    let mut case = Case::uniform(9, 3);
    case.set_costs((0..512).map(|block| if block < 64 { 100.0 } else { 1.0 }));
    let (share, by_work) = (512 * 200_000 / 4, case.solve(4));
    let memory_cap = share + share / 100;
    assert!(by_work.peak_bytes > memory_cap);
    case.set_owners(by_work.owners);
    for goal in [Goal::Work, Goal::Data] {
        let found = balance(&Problem { goal, memory_cap, ..case.problem(4) }).unwrap();
        let fullest = (0..4).map(|rank| found.owners.iter().filter(|&&owner| owner == rank).count()).max();
        assert_eq!((found.method, found.peak_bytes), (Method::Data, 200_000 * fullest.unwrap() as u64));
        assert!(found.peak_bytes <= memory_cap);
    }
    assert_eq!(balance(&Problem { memory_cap: 1, ..case.problem(4) }).unwrap().peak_bytes, share);
}

#[test]
fn the_grid_is_regular() {
    for (dimension, ranks, shape) in
        [(3, 8, [2.0, 2.0, 2.0]), (2, 16, [4.0, 4.0, 1.0]), (1, 3, [3.0, 1.0, 1.0])]
    {
        let case = Case::uniform(6, dimension);
        let found = balance(&Problem { goal: Goal::Grid, ..case.problem(ranks) }).unwrap();
        let brick = |block| [0, 1, 2].map(|axis| (case.tree.cell(block).centre()[axis] * shape[axis]) as u32);
        assert_eq!(found.method, Method::Grid);
        assert!(
            (0..64).all(|a| (0..64).all(|b| (found.owners[a] == found.owners[b]) == (brick(a) == brick(b))))
        );
    }
}

#[test]
fn an_unmeasured_block_costs_the_mean_per_particle() {
    let mut case = Case::uniform(2, 3);
    case.set_costs([1e-3, 1e-3, 1e-3]);
    case.blocks[3].particles = 3000;
    let owners = case.solve(2).owners;
    assert!(owners[..3].iter().all(|&owner| owner != owners[3]));
}

#[test]
fn any_numbers_give_valid_owners() {
    for seed in 0..1500 {
        let mut random = Rng::with_seed(seed);
        let (count, ranks) = (random.usize(1..50), random.usize(1..70));
        let mut case = Case::clustered(count, 1, &mut random);
        let costs = &[0.0, 1.0, 1e-300, 1e9, -1.0, f64::NAN, f64::MAX, f64::INFINITY][..random.usize(1..=8)];
        let sizes = &[0, 1, 1000, u64::MAX][..random.usize(1..=4)];
        case.blocks.fill_with(|| Block {
            particles: *random.choice(sizes).unwrap(),
            bytes: *random.choice(sizes).unwrap(),
            costs: random.bool().then(|| [(); 4].map(|()| *random.choice(costs).unwrap())),
            owner: random.bool().then(|| random.u32(..80)),
        });
        let goal = [Goal::Work, Goal::Data, Goal::Grid][seed as usize % 3];
        let memory_cap = *random.choice(sizes).unwrap();
        let found = balance(&Problem { goal, memory_cap, ..case.problem(ranks) }).unwrap();
        assert!(found.owners.len() == count && found.owners.iter().all(|&owner| (owner as usize) < ranks));
        assert!((0.0..ranks as f64).contains(&found.imbalance), "seed {seed}: {}", found.imbalance);
    }
    let case = Case::uniform(2, 3);
    assert!(
        balance(&case.problem(0)).is_err() && balance(&Problem { blocks: &[], ..case.problem(2) }).is_err()
    );
}
