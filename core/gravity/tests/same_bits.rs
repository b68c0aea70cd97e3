//! Results depend on the bodies and the topology alone.

mod support;

use apus_gravity::{BlockTree, Criterion, Field, Settings, Softening, Targets, TopTree, Workspace};
use apus_lanes::InstructionSet;
use support::System;
use support::distributions::{clustered, periodic_settings, plummer};

fn bits(fields: &[Field]) -> Vec<u32> {
    bytemuck::cast_slice(fields).to_vec()
}

#[test]
fn on_every_instruction_set() {
    let mut mixed = clustered(3000, 1);
    for body in (0..mixed.len()).step_by(5) {
        (mixed.masses[body], mixed.supports[body]) = (-0.5 * mixed.masses[body], 2.0 * mixed.supports[body]);
    }
    let (open, periodic, sphere) = (Settings::default(), periodic_settings(16), plummer(5000, 2));
    for (bodies, settings) in [
        (&sphere, open),
        (&sphere, Settings { order: 1, criterion: Criterion::Geometric, ..open }),
        (&mixed, Settings { order: 2, criterion: Criterion::Gadget, softening: Softening::Spline, ..open }),
        (
            &mixed,
            Settings { order: 3, softening: Softening::Spline, truncation_in_criterion: true, ..periodic },
        ),
        (&mixed, periodic),
        (&clustered(3000, 3), Settings { order: 5, tree_below_softening: true, ..periodic }),
    ] {
        let run = |instructions| {
            let mut system = System::on(instructions, bodies, settings, 300);
            let previous = system.first_pass();
            let full = system.solve(Some(&previous), |_| true);
            system.advance(0.003, |body| body % 211 == 0);
            let sparse = system.solve(Some(&previous), |body| body % 211 == 0);
            (bits(&full), bits(&sparse), system.trees.iter().map(BlockTree::to_bytes).collect::<Vec<_>>())
        };
        let expected = run(InstructionSet::PORTABLE);
        for instructions in InstructionSet::available().into_iter().skip(1) {
            assert!(run(instructions) == expected, "{} differs with {settings:?}", instructions.name());
        }
    }
}

#[test]
fn on_any_thread_with_rows_in_any_order() {
    let mut system = System::new(&plummer(10_000, 4), Settings::default(), 300);
    let (previous, is_active) = (system.first_pass(), |body: usize| body.is_multiple_of(97));
    system.advance(0.01, is_active);
    let expected = system.solve(Some(&previous), is_active);
    system.advance(0.01, is_active);
    let check = |block: usize| {
        let (mut rows, mut norms) = system.targets(block, &previous, is_active);
        rows.reverse();
        norms.reverse();
        let (targets, workspace) =
            (Targets { block, rows: &rows, previous_accelerations: Some(&norms) }, &mut Workspace::default());
        let wanted: Vec<_> = rows.iter().map(|&row| expected[system.members[block][row as usize]]).collect();
        assert_eq!(bits(system.solver.solve(&system.top, &system, targets, 0.01, workspace)), bits(&wanted));
    };
    let count = system.trees.len();
    std::thread::scope(|scope| {
        for thread in 0..4 {
            scope.spawn(move || (thread..count).step_by(4).rev().for_each(check));
        }
    });
}

#[test]
fn after_a_checkpoint() {
    let mut system = System::new(&clustered(8000, 5), periodic_settings(24), 300);
    let previous = system.first_pass();
    system.trees.push(BlockTree::default());
    system.members.push(Vec::new());
    system.advance(0.001, |body| body % 997 == 0);
    system.advance(0.002, |body| body % 503 == 0);
    let expected = system.solve(Some(&previous), |body| body % 503 == 0);

    // At an odd address, as within a larger file.
    let restore =
        |tree: &BlockTree| BlockTree::from_bytes(&[&[0], &tree.to_bytes()[..]].concat()[1..]).unwrap();
    system.trees = system.trees.iter().map(restore).collect();
    let rebuilt = TopTree::new(&system.topology, |block| system.trees[block].summary());
    assert!(rebuilt == system.top, "updates must leave the top tree as if it were new");
    system.top = rebuilt;
    assert_eq!(bits(&system.solve(Some(&previous), |body| body % 503 == 0)), bits(&expected));
}

#[test]
fn damaged_trees_are_refused() {
    let bytes = System::new(&plummer(200, 6), Settings::default(), 300).trees[0].to_bytes();
    assert!((0..bytes.len()).all(|length| BlockTree::from_bytes(&bytes[..length]).is_err()));
    assert!(BlockTree::from_bytes(&[&bytes[..], &[0]].concat()).is_err());
    let first_span = 8 + size_of::<apus_gravity::Summary>();
    for place in (0..8).chain(first_span..first_span + 16).chain(bytes.len() - 800..bytes.len()) {
        let mut changed = bytes.clone();
        changed[place] ^= 0x10;
        assert!(BlockTree::from_bytes(&changed).is_err(), "byte {place}");
    }
}
