//! The search on one rank against one that tries every pair. Several ranks are tried in tests/test_fof.py.

use apus_groups::{NO_GROUP, Particle, Role, Rules, find};
use apus_ranks::Ranks;

/// Clumps of all sizes, some across the faces of a box of 1 × 2 × 0.7.
fn clumps(count: u64, seed: u64) -> Vec<Particle> {
    let mut state = seed;
    let mut uniform = move || {
        state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (state >> 11) as f64 / (1_u64 << 53) as f64
    };
    let mut centre = [0.0; 3];
    let mut particle = |id| {
        if uniform() < 0.02 {
            centre = [uniform(), 2.0 * uniform(), 0.7 * uniform()];
        }
        let radius = 0.4 * uniform() * uniform();
        let position = centre.map(|x| x + radius * (uniform() - 0.5));
        let (mass, density) = (1.0 + uniform() as f32, (8.0 * uniform()).floor() as f32);
        Particle { position, id, mass, density, species: (3.0 * uniform()) as u8 }
    };
    (0..count).rev().map(&mut particle).collect()
}

fn brute_force(particles: &[Particle], rules: &Rules) -> Vec<u32> {
    let distance = |a: usize, b: usize| {
        let along = |axis: usize| {
            let (gap, side) = (particles[a].position[axis] - particles[b].position[axis], rules.period[axis]);
            if side > 0.0 { gap - side * (gap / side).round() } else { gap }
        };
        (0..3).map(|axis| along(axis) * along(axis)).sum::<f64>().sqrt()
    };
    let playing =
        |role| (0..particles.len()).filter(move |&i| rules.roles[particles[i].species as usize] == role);
    let (mut left, mut groups): (Vec<_>, Vec<Vec<usize>>) = (playing(Role::Linking).collect(), Vec::new());
    while let Some(first) = left.pop() {
        let (mut group, mut done) = (vec![first], 0);
        while let Some(&member) = group.get(done) {
            group.extend(left.extract_if(.., |other| distance(member, *other) < rules.linking_length));
            done += 1;
        }
        groups.push(group);
    }
    groups.retain(|group| group.len() as u64 >= rules.min_size);
    groups.sort_by_key(|group| (usize::MAX - group.len(), group.iter().map(|&i| particles[i].id).min()));
    let mut membership = vec![NO_GROUP; particles.len()];
    groups.iter().zip(0..).for_each(|(group, number)| group.iter().for_each(|&i| membership[i] = number));
    for i in playing(Role::Attaching) {
        let near = playing(Role::Linking).filter(|&j| distance(i, j) < rules.linking_length);
        let nearest = near.min_by(|&a, &b| distance(i, a).total_cmp(&distance(i, b)));
        membership[i] = nearest.map_or(NO_GROUP, |j| membership[j]);
    }
    membership
}

fn rules(linking_length: f64, period: [f64; 3], min_size: u64) -> Rules {
    let mut roles = [Role::Ignored; 7];
    (roles[0], roles[1]) = (Role::Attaching, Role::Linking);
    Rules { linking_length, period, min_size, roles }
}

#[test]
fn groups_are_those_of_a_search_over_all_pairs() {
    for (seed, count) in [0, 1, 5, 40, 700, 3000].into_iter().enumerate() {
        let particles = clumps(count, seed as u64);
        for period in [[1.0, 2.0, 0.7], [1.0, 0.0, 0.0], [0.0; 3]] {
            for rules in [rules(0.01, period, 1), rules(0.04, period, 5), rules(0.34, period, 2)] {
                let found = find(&particles, &rules, &Ranks::alone());
                assert_eq!(found.membership, brute_force(&particles, &rules), "{count} with {rules:?}");
            }
        }
    }
}

#[test]
fn properties_are_sums_over_the_members_in_any_order() {
    let (mut particles, rules) = (clumps(20_000, 9), rules(0.02, [1.0, 2.0, 0.7], 8));
    let found = find(&particles, &rules, &Ranks::alone());
    assert!(found.list.len() > 100);
    for (group, number) in found.list.iter().zip(0..) {
        let members = || particles.iter().zip(&found.membership).filter(|m| *m.1 == number).map(|m| m.0);
        assert_eq!(group.size(), members().count() as u64);
        assert_eq!(group.mass, members().map(|member| f64::from(member.mass)).sum::<f64>());
        let densest = members().min_by(|a, b| b.density.total_cmp(&a.density).then(a.id.cmp(&b.id)));
        assert_eq!(group.densest, densest.map(|member| member.id));
    }
    particles.reverse();
    assert_eq!(find(&particles, &rules, &Ranks::alone()).list, found.list);
}
