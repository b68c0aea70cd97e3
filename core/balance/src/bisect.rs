//! Compact parts from METIS.
//!
//! The recursion is ours and METIS only bisects: asked for more parts, it prints when one comes out empty.

use std::sync::{Mutex, PoisonError};

use metis::Idx;

use crate::STEP_CLASSES;
use crate::graph::Graph;
use crate::loads::{sum, total};

/// Integer weights add up to about this, well within METIS's 32 bits.
const WEIGHT_SUM: f64 = (1 << 26) as f64;
/// A class with less than this share of the load is no constraint of its own.
const LEAST_SHARE: f64 = 0.02;
/// The excess that a bisection may leave in each class, as a share of the load of all.
const EXCESS: f64 = 0.005;

/// METIS seeds and draws on the C library's one random generator.
static METIS: Mutex<()> = Mutex::new(());

/// A part for each vertex.
pub(crate) fn partition(graph: &Graph) -> metis::Result<Vec<u32>> {
    let _alone = METIS.lock().unwrap_or_else(PoisonError::into_inner);
    let count = graph.loads.each.len();
    // Until its range of parts is down to one, a vertex is marked by the first of the range.
    let (mut parts, mut places) = (vec![0; count], vec![0; count]);
    let mut open = vec![((0..count as u32).collect::<Vec<_>>(), 0, graph.loads.ranks as u32)];
    while let Some((vertices, first, wanted)) = open.pop() {
        if vertices.len() <= wanted as usize {
            (first..).zip(vertices).for_each(|(part, vertex)| parts[vertex as usize] = part);
        } else if wanted > 1 {
            (0..).zip(&vertices).for_each(|(place, &vertex)| places[vertex as usize] = place);
            let place_of = |vertex: u32| (parts[vertex as usize] == first).then(|| places[vertex as usize]);
            let lower = wanted / 2;
            let sides = bisect(graph, &vertices, place_of, lower as f32 / wanted as f32)?;
            for (side, first, wanted) in [(0, first, lower), (1, first + lower, wanted - lower)] {
                let half: Vec<u32> =
                    vertices.iter().zip(&sides).filter(|(_, s)| **s == side).map(|(v, _)| *v).collect();
                half.iter().for_each(|&vertex| parts[vertex as usize] = first);
                open.push((half, first, wanted));
            }
        }
    }
    Ok(parts)
}

/// The side of each of some vertices. Side 0 gets `fraction` of every class.
fn bisect(
    graph: &Graph,
    vertices: &[u32],
    place_of: impl Fn(u32) -> Option<Idx>,
    fraction: f32,
) -> metis::Result<Vec<Idx>> {
    let (mut starts, mut neighbours, mut surfaces) = (vec![0], Vec::new(), Vec::new());
    for &vertex in vertices {
        for (place, edge) in graph.edges(vertex).iter().filter_map(|edge| Some((place_of(edge.to)?, edge))) {
            neighbours.push(place);
            surfaces.push(f64::from(edge.surface));
        }
        starts.push(Idx::try_from(neighbours.len()).map_err(|_| metis::Error::Input)?);
    }
    let all_surfaces: f64 = surfaces.iter().sum();
    let edge_weights: Vec<Idx> = surfaces.iter().map(|&surface| integer(surface, all_surfaces)).collect();

    let loads = || vertices.iter().map(|&vertex| graph.loads.each[vertex as usize]);
    let whole = sum(loads());
    let classes: Vec<usize> = (0..STEP_CLASSES).filter(|&c| whole[c] >= LEAST_SHARE * total(whole)).collect();
    let weights: Vec<Idx> = loads()
        .flat_map(|load| classes.iter().map(move |&class| integer(load[class], whole[class])))
        .collect();
    let allowed = |class: usize| 1.0 + EXCESS * (total(whole) / whole[class]).max(1.0);
    let tolerances: Vec<f32> = classes.iter().map(|&class| allowed(class) as f32).collect();
    let targets = [vec![fraction; classes.len()], vec![1.0 - fraction; classes.len()]].concat();

    let mut sides = vec![0; vertices.len()];
    metis::Graph::new(classes.len() as Idx, 2, &starts, &neighbours)?
        .set_vwgt(&weights)
        .set_adjwgt(&edge_weights)
        .set_tpwgts(&targets)
        .set_ubvec(&tolerances)
        .set_option(metis::option::Seed(1))
        .part_recursive(&mut sides)?;
    Ok(sides)
}

/// At least 1, also where `whole` is 0.
fn integer(part: f64, whole: f64) -> Idx {
    1 + (part / whole * WEIGHT_SUM) as Idx
}
