//! Times the balancing of clustered costs, and prints the quality of the answers.

#[path = "../tests/support/mod.rs"]
mod support;

fn main() {
    println!("  blocks  ranks classes  seconds imbalance     bound cut faces  method");
    for (count, ranks) in [(30, 3), (100, 8), (300, 8), (1_000_000, 8), (1_000_000, 343), (1_000_000, 4096)] {
        for classes in [1, 4] {
            let case = support::Case::clustered(count, classes, &mut fastrand::Rng::with_seed(1));
            let start = std::time::Instant::now();
            let found = case.solve(ranks);
            let (seconds, cut) = (start.elapsed().as_secs_f64(), case.cut_faces(&found.owners));
            println!(
                "{count:8}{ranks:7}{classes:8}{seconds:9.4}{:10.3}{:10.3}{cut:10.3}  {}",
                found.imbalance, found.least_imbalance, found.method
            );
        }
    }
}
