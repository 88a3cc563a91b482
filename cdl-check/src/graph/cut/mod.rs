//! Smallest feedback vertex sets: the fewest vertices that break every cycle of a directed graph.
//!
//! The problem is NP-hard, but [`contraction`] alone solves most graphs that come from models. Each strongly connected
//! piece that it leaves gets a greedy cut, which [`exact`] improves or proves while the budget lasts. Last,
//! [`exchange`] drops needless vertices and trades the rest for preferred ones.

mod contraction;
mod exact;
mod exchange;
mod kernel;
#[cfg(test)]
mod tests;
mod vertex_set;

use super::budget::Budget;
use super::{Adjacency, components};
use contraction::Contraction;
use vertex_set::VertexSet;

/// Vertices without which a graph has no cycle.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Cut {
    /// In rising order.
    pub vertices: Vec<u32>,
    /// Whether it is certain that no cut is smaller.
    pub proven_minimal: bool,
}

/// A smallest cut, or a small one where the search runs out of budget. Self-loops are allowed. Among equally small
/// cuts it leans to the vertices marked in `preferred`, which has an entry for each, and then to low numbers.
pub(crate) fn smallest_cut(graph: &Adjacency, preferred: &[bool]) -> Cut {
    smallest_cut_within(graph, preferred, Budget::new(SEARCH_STEPS))
}

/// The budget of the exact search for one graph.
const SEARCH_STEPS: usize = 10_000_000;
/// What each piece adds to the budget, so that a hard piece does not starve the easy ones after it.
const SEARCH_STEPS_PER_VERTEX: usize = 200;

pub(super) fn smallest_cut_within(graph: &Adjacency, preferred: &[bool], mut budget: Budget) -> Cut {
    let contraction = Contraction::new(graph);
    let (rest, originals) = contraction.remainder();
    let mut vertices = contraction.into_cut();
    let mut proven_minimal = true;
    for members in components(&rest).rows().filter(|members| members.len() > 1) {
        let cut = cut_piece(&subgraph(&rest, members), &mut budget);
        vertices.extend(cut.vertices.iter().map(|&vertex| originals[members[vertex as usize] as usize]));
        proven_minimal &= cut.proven_minimal;
    }
    Cut { vertices: exchange::improve(graph, &vertices, preferred), proven_minimal }
}

fn cut_piece(piece: &Adjacency, budget: &mut Budget) -> Cut {
    let mut contraction = Contraction::new(piece);
    let guesses = contraction.finish_greedily();
    let vertices = contraction.into_cut();
    if guesses == 0 || piece.len() > VertexSet::CAPACITY {
        return Cut { vertices, proven_minimal: guesses == 0 };
    }
    budget.grant(SEARCH_STEPS_PER_VERTEX * piece.len());
    exact::improve(piece, vertices, budget)
}

/// The arcs among the sorted `members`, with each vertex numbered by its place among them.
fn subgraph(graph: &Adjacency, members: &[u32]) -> Adjacency {
    let place = |vertex: &u32| members.binary_search(vertex).ok().map(|place| place as u32);
    members.iter().map(|&member| graph.row(member).iter().filter_map(place)).collect()
}
