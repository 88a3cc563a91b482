use super::*;
use crate::graph::samples;

fn breaks_every_cycle(graph: &Adjacency, cut: &[u32]) -> bool {
    let rest: Adjacency = graph
        .row_numbers()
        .map(|vertex| if cut.binary_search(&vertex).is_ok() { Vec::new() } else { graph.row(vertex).to_vec() })
        .collect();
    components(&rest).len() == rest.len() && rest.row_numbers().all(|vertex| !rest.row(vertex).contains(&vertex))
}

fn checked_cut(graph: &Adjacency) -> Cut {
    let cut = smallest_cut(graph, &vec![false; graph.len()]);
    assert!(breaks_every_cycle(graph, &cut.vertices), "{graph:?}");
    cut
}

fn brute_force(graph: &Adjacency) -> usize {
    let targets: Vec<u32> = graph.rows().map(|row| row.iter().fold(0, |all, target| all | 1 << target)).collect();
    samples::smallest_set(graph.len(), |mut done| {
        while let Some(next) = (0..graph.len()).find(|&vertex| done >> vertex & 1 == 0 && targets[vertex] & !done == 0)
        {
            done |= 1 << next;
        }
        done.count_ones() as usize == graph.len()
    })
}

fn loopless_graph(random: &mut fastrand::Rng, size: u32, degree: usize) -> Adjacency {
    (0..size).map(|from| (0..degree).map(|_| (from + random.u32(1..size)) % size).collect::<Vec<_>>()).collect()
}

#[test]
fn cuts_are_as_small_as_brute_force_finds() {
    let mut random = fastrand::Rng::with_seed(4);
    for round in 0..2000 {
        let (size, degree) = (random.usize(2..13), random.usize(2..6));
        let graph = match round % 3 {
            0 => samples::random_graph(&mut random, size, size),
            _ => loopless_graph(&mut random, size as u32, degree),
        };
        let smallest = brute_force(&graph);
        let cut = checked_cut(&graph);
        assert_eq!((cut.vertices.len(), cut.proven_minimal), (smallest, true), "{graph:?}");

        let unaided = exact::improve(&graph, graph.row_numbers().collect(), &mut Budget::new(SEARCH_STEPS));
        assert!(breaks_every_cycle(&graph, &unaided.vertices), "{graph:?}");
        assert_eq!(unaided.vertices.len(), smallest, "{graph:?}");
    }
}

#[test]
fn ties_go_to_preferred_vertices_and_then_to_the_lowest() {
    let two_ways_round = Adjacency::from_iter([vec![1], vec![2, 3], vec![4], vec![4], vec![0]]);
    let cut = |preferred: [bool; 5]| smallest_cut(&two_ways_round, &preferred).vertices;
    assert_eq!(cut([false; 5]), [0]);
    assert_eq!(cut([false, false, true, false, true]), [4]);
    assert_eq!(cut([false, false, true, true, false]), [0]);
}

#[test]
fn beyond_the_budget_a_cut_is_unproven_but_has_no_needless_vertex() {
    let mut random = fastrand::Rng::with_seed(5);
    for size in [120, 600] {
        let graph = loopless_graph(&mut random, size, 5);
        let cut = smallest_cut_within(&graph, &vec![false; graph.len()], Budget::new(0));
        assert!(!cut.proven_minimal && breaks_every_cycle(&graph, &cut.vertices));
        for place in 0..cut.vertices.len() {
            assert!(!breaks_every_cycle(&graph, &[&cut.vertices[..place], &cut.vertices[place + 1..]].concat()));
        }
    }
}

/// A torus of n by n one-way streets has n disjoint cycles, and its diagonal cuts them all.
#[test]
fn a_torus_is_cut_along_its_diagonal() {
    let side = 7;
    let torus = (0..side * side).map(|at| [at / side * side + (at + 1) % side, (at + side) % (side * side)]).collect();
    let cut = checked_cut(&torus);
    assert_eq!((cut.vertices.len(), cut.proven_minimal), (side as usize, true));
}

#[test]
fn contraction_alone_solves_long_chains_and_stars() {
    let size = 100_000;
    let chain =
        (0..size).map(|at: u32| at.checked_sub(1).into_iter().chain((at + 1 < size).then_some(at + 1))).collect();
    let cut = checked_cut(&chain);
    assert_eq!((cut.vertices.len(), cut.proven_minimal), (size as usize / 2, true));

    let star = (0..size).map(|at| if at == 0 { 1..size } else { 0..1 }).collect();
    assert_eq!(checked_cut(&star), Cut { vertices: vec![0], proven_minimal: true });
}
