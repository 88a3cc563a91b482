//! Branch and bound for the smallest cut of a small graph, after Lin and Jou (2000).

use super::Cut;
use super::kernel::Kernel;
use super::vertex_set::VertexSet;
use crate::graph::Adjacency;
use crate::graph::budget::Budget;

/// Looks for a cut smaller than `best`. If the budget lasts, the result is the smallest.
pub(super) fn improve(graph: &Adjacency, mut best: Vec<u32>, budget: &mut Budget) -> Cut {
    let mut branches = vec![Kernel::new(graph)];
    while !budget.is_spent()
        && let Some(mut kernel) = branches.pop()
    {
        kernel.reduce(budget);
        if needs_at_least(best.len(), kernel.clone(), budget) {
            continue;
        }
        let Some(vertex) = kernel.live.iter().max_by_key(|&vertex| entanglement(&kernel, vertex)) else {
            best = kernel.cut.iter().map(|vertex| vertex as u32).collect();
            continue;
        };
        let mut without = kernel.clone();
        without.bypass(vertex);
        kernel.take(vertex);
        branches.extend([without, kernel]);
    }
    best.sort_unstable();
    Cut { vertices: best, proven_minimal: branches.is_empty() }
}

/// How much a decision on `vertex` is likely to settle. Leaving it out of the cut forces all of its partners in.
fn entanglement(kernel: &Kernel, vertex: usize) -> usize {
    const PARTNER_WEIGHT: usize = 4;
    kernel.predecessors[vertex].len() * kernel.successors[vertex].len() + PARTNER_WEIGHT * kernel.partners(vertex).len()
}

/// Whether disjoint cliques and cycles show that this branch has no cut of fewer than `size` vertices.
fn needs_at_least(size: usize, mut kernel: Kernel, budget: &mut Budget) -> bool {
    let mut packed = 0;
    while kernel.cut.len() + packed < size {
        let (vertices, needed) = if let Some(clique) = sparse_clique(&kernel) {
            (clique, clique.len() - 1)
        } else if let Some(cycle) = short_cycle(&kernel, budget) {
            (cycle, 1)
        } else {
            return false;
        };
        packed += needed;
        for vertex in vertices.iter() {
            kernel.remove(vertex);
        }
        kernel.contract(budget);
    }
    true
}

/// Two or more vertices that all point to each other, chosen to take few other arcs with them.
fn sparse_clique(kernel: &Kernel) -> Option<VertexSet> {
    let first = sparsest(kernel, kernel.live.iter().filter(|&vertex| !kernel.partners(vertex).is_empty()))?;
    let mut clique = VertexSet::of(first);
    let mut candidates = kernel.partners(first);
    while let Some(next) = sparsest(kernel, candidates.iter()) {
        clique.insert(next);
        candidates = candidates & kernel.partners(next);
    }
    Some(clique)
}

/// A shortest cycle of a graph that has none of two vertices, chosen to take few other arcs with it.
fn short_cycle(kernel: &Kernel, budget: &mut Budget) -> Option<VertexSet> {
    const SHORTEST_POSSIBLE: usize = 3;
    let mut starts: Vec<usize> = kernel.live.iter().collect();
    starts.sort_by_cached_key(|&vertex| degree(kernel, vertex));
    let mut shortest = None;
    for start in starts {
        let to_beat = shortest.map_or(usize::MAX, VertexSet::len);
        if to_beat == SHORTEST_POSSIBLE {
            break;
        }
        shortest = cycle_through(kernel, start, to_beat, budget).or(shortest);
    }
    shortest
}

/// A shortest cycle through `start`, if it has fewer than `to_beat` vertices.
fn cycle_through(kernel: &Kernel, start: usize, to_beat: usize, budget: &mut Budget) -> Option<VertexSet> {
    let mut frontier = VertexSet::of(start);
    let mut reached = frontier;
    let mut layers = vec![frontier];
    while (frontier & kernel.predecessors[start]).is_empty() {
        if frontier.is_empty() || layers.len() + 1 >= to_beat {
            return None;
        }
        budget.spend(frontier.len());
        frontier = frontier.iter().fold(frontier, |all, vertex| all | kernel.successors[vertex]) - reached;
        reached = reached | frontier;
        layers.push(frontier);
    }
    let mut cycle = VertexSet::default();
    let mut vertex = start;
    for &layer in layers.iter().rev() {
        vertex = sparsest(kernel, (layer & kernel.predecessors[vertex]).iter())?;
        cycle.insert(vertex);
    }
    Some(cycle)
}

fn sparsest(kernel: &Kernel, vertices: impl Iterator<Item = usize>) -> Option<usize> {
    vertices.min_by_key(|&vertex| degree(kernel, vertex))
}

fn degree(kernel: &Kernel, vertex: usize) -> usize {
    kernel.predecessors[vertex].len() + kernel.successors[vertex].len()
}
