//! A small graph that is cheap to copy, with the reductions that the exact search applies at each of its steps.

use super::vertex_set::VertexSet;
use crate::graph::Adjacency;
use crate::graph::budget::Budget;

/// What is left of a graph of at most [`VertexSet::CAPACITY`] vertices after some decisions.
#[derive(Clone)]
pub(super) struct Kernel {
    /// The vertices not yet decided.
    pub live: VertexSet,
    /// The vertices taken into the cut.
    pub cut: VertexSet,
    pub successors: Vec<VertexSet>,
    pub predecessors: Vec<VertexSet>,
}

impl Kernel {
    pub(super) fn new(graph: &Adjacency) -> Self {
        let sets =
            |graph: &Adjacency| graph.rows().map(|row| row.iter().map(|&vertex| vertex as usize).collect()).collect();
        Self {
            live: (0..graph.len()).collect(),
            cut: VertexSet::default(),
            successors: sets(graph),
            predecessors: sets(&graph.transposed(graph.len())),
        }
    }

    /// Decides that `vertex` is in the cut.
    pub(super) fn take(&mut self, vertex: usize) {
        self.cut.insert(vertex);
        self.remove(vertex);
    }

    /// Decides that `vertex`, which has no self-loop, is not in the cut: the paths through it become arcs.
    pub(super) fn bypass(&mut self, vertex: usize) {
        let (predecessors, successors) = (self.predecessors[vertex], self.successors[vertex]);
        for predecessor in predecessors.iter() {
            self.successors[predecessor] = self.successors[predecessor] | successors;
        }
        for successor in successors.iter() {
            self.predecessors[successor] = self.predecessors[successor] | predecessors;
        }
        self.remove(vertex);
    }

    pub(super) fn remove(&mut self, vertex: usize) {
        self.live.remove(vertex);
        for predecessor in std::mem::take(&mut self.predecessors[vertex]).iter() {
            self.successors[predecessor].remove(vertex);
        }
        for successor in std::mem::take(&mut self.successors[vertex]).iter() {
            self.predecessors[successor].remove(vertex);
        }
    }

    /// The vertices that form a cycle of two with `vertex`.
    pub(super) fn partners(&self, vertex: usize) -> VertexSet {
        self.successors[vertex] & self.predecessors[vertex]
    }

    /// Applies Levy and Low's rules and those of Lin and Jou (2000) until none is left to apply.
    pub(super) fn reduce(&mut self, budget: &mut Budget) {
        loop {
            self.contract(budget);
            budget.spend(STEPS_PER_VERTEX_FOR_ARC_RULES * self.live.len());
            if !(self.drop_arcs_off_one_way_cycles() | self.drop_dominated_arcs()) {
                return;
            }
        }
    }

    /// Applies the rules that decide a vertex.
    ///
    /// A cut holds all but at most one vertex of a clique. So where the predecessors (or successors) of a vertex are
    /// a clique, that one serves as well as the vertex itself. This covers Levy and Low's rules for no or one
    /// neighbour, and Lin and Jou's CORE.
    pub(super) fn contract(&mut self, budget: &mut Budget) {
        loop {
            let before = self.live;
            budget.spend(STEPS_PER_VERTEX_FOR_VERTEX_RULES * before.len());
            for vertex in before.iter() {
                if self.successors[vertex].contains(vertex) {
                    self.take(vertex);
                } else if self.is_clique(self.predecessors[vertex]) || self.is_clique(self.successors[vertex]) {
                    self.bypass(vertex);
                }
            }
            if self.live == before {
                return;
            }
        }
    }

    fn is_clique(&self, vertices: VertexSet) -> bool {
        vertices.iter().all(|vertex| (vertices - self.successors[vertex]).iter().all(|missed| missed == vertex))
    }

    /// Lin and Jou's PIE. A cycle through a two-way arc is cut along with that arc, so a one-way arc matters only if
    /// it is on a cycle of one-way arcs.
    fn drop_arcs_off_one_way_cycles(&mut self) -> bool {
        let mut changed = false;
        let mut unplaced = self.live;
        while let Some(root) = unplaced.iter().next() {
            let downstream = reach(root, unplaced, |vertex| self.one_way_successors(vertex));
            let component = reach(root, downstream, |vertex| self.one_way_predecessors(vertex));
            for from in component.iter() {
                for to in (self.one_way_successors(from) - component).iter() {
                    self.remove_arc(from, to);
                    changed = true;
                }
            }
            unplaced = unplaced - component;
        }
        changed
    }

    /// Lin and Jou's DOME: drops a one-way arc if every cycle through it has a short cut past one of its ends.
    fn drop_dominated_arcs(&mut self) -> bool {
        let mut changed = false;
        for from in self.live.iter() {
            for to in self.one_way_successors(from).iter() {
                if self.one_way_predecessors(from).is_subset(self.predecessors[to])
                    || self.one_way_successors(to).is_subset(self.successors[from])
                {
                    self.remove_arc(from, to);
                    changed = true;
                }
            }
        }
        changed
    }

    fn one_way_successors(&self, vertex: usize) -> VertexSet {
        self.successors[vertex] - self.predecessors[vertex]
    }

    fn one_way_predecessors(&self, vertex: usize) -> VertexSet {
        self.predecessors[vertex] - self.successors[vertex]
    }

    fn remove_arc(&mut self, from: usize, to: usize) {
        self.successors[from].remove(to);
        self.predecessors[to].remove(from);
    }
}

const STEPS_PER_VERTEX_FOR_VERTEX_RULES: usize = 2;
const STEPS_PER_VERTEX_FOR_ARC_RULES: usize = 8;

/// `root` and the vertices that it leads to without leaving `within`.
fn reach(root: usize, within: VertexSet, neighbours: impl Fn(usize) -> VertexSet) -> VertexSet {
    let mut reached = VertexSet::default();
    let mut frontier = VertexSet::of(root);
    while !frontier.is_empty() {
        reached = reached | frontier;
        frontier = (frontier.iter().fold(frontier, |all, vertex| all | neighbours(vertex)) & within) - reached;
    }
    reached
}
