//! Times one long-range solve on one thread: `cargo bench -p apus-mesh -- [MESH_SIDE]`.
//!
//! There is a particle for every eight nodes, in blocks of 512. The best of several runs is printed.

use std::hint::black_box;
use std::time::Instant;

use apus_cosmology::{split_mix, unit_interval};
use apus_lanes::InstructionSet;
use apus_mesh::{Error, GravityMesh, GravitySettings};
use apus_ranks::Ranks;

const BLOCK: usize = 512;
const BLOCK_EDGE: usize = 16;

fn main() -> Result<(), Error> {
    rayon::ThreadPoolBuilder::new()
        .num_threads(1)
        .use_current_thread()
        .build_global()
        .expect("the first pool");
    let side: usize = std::env::args().find_map(|word| word.parse().ok()).unwrap_or(64);
    let across = side / BLOCK_EDGE;
    let count = across.pow(3) * BLOCK;
    let columns = [0, 1, 2].map(|axis| {
        let corner = |i: usize| (i / BLOCK / across.pow(2 - axis) % across) as f64;
        let place = |i| (corner(i) + unit_interval(split_mix(axis.into(), i as u64))) * BLOCK_EDGE as f64;
        (0..count).map(place).collect::<Vec<_>>()
    });
    let blocks =
        || (0..count).step_by(BLOCK).map(|start| columns.each_ref().map(|all| &all[start..][..BLOCK]));
    let settings = GravitySettings {
        box_side: side as f64,
        mesh_side: side,
        r_s: 1.25,
        newton_g: 1.0,
        assignment: apus_mesh::MassAssignment::Cubic,
    };
    let (mesh, ranks) = (GravityMesh::new(&settings, InstructionSet::best())?, Ranks::alone());

    let mut best = [f64::INFINITY; 3];
    for _ in 0..(10_000_000 / count).max(2) {
        let start = Instant::now();
        let density = mesh.density(count as f64, &ranks);
        blocks().for_each(|block| density.deposit(block, &[1.0; BLOCK]));
        let deposited = Instant::now();
        let potential = mesh.solve(density, None, &ranks);
        let solved = Instant::now();
        blocks().for_each(|block| potential.interpolate(block, |_, force| _ = black_box(force)));
        let times = [deposited - start, solved - deposited, solved.elapsed()];
        best = [0, 1, 2].map(|i| best[i].min(1e3 * times[i].as_secs_f64()));
    }
    let [deposit, solve, interpolate] = best;
    println!(
        "{side}^3, {count} particles: deposit {deposit:.2} ms, solve {solve:.2} ms, interpolate {interpolate:.2} ms"
    );
    Ok(())
}
