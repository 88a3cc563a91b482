//! Levy and Low's contraction (1988), for graphs of any size.
//!
//! A vertex with a self-loop belongs to the cut. One with no arc in, or none out, is on no cycle. One with a single
//! arc in, or out, is merged into that neighbour, which lies on all of its cycles. None of this changes the size of
//! the smallest cut.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use rustc_hash::FxHashSet;
use smallvec::SmallVec;

use crate::graph::{Adjacency, NONE};

/// A graph to which no rule applies any more, and the vertices cut on the way there.
pub(super) struct Contraction {
    nodes: Vec<Node>,
    /// Every arc between live nodes, and stale ones that are never asked about.
    arcs: FxHashSet<(u32, u32)>,
    /// The nodes that have changed since the rules were last tried on them.
    waiting: VecDeque<u32>,
    /// Nodes that no rule removed, under the number of paths through them at the time.
    busiest: BinaryHeap<(u64, Reverse<u32>)>,
    cut: Vec<u32>,
}

/// One vertex, or several that were merged.
#[derive(Default)]
struct Node {
    /// The vertex that cuts every cycle through this node, or `NONE` once the node is gone.
    vertex: u32,
    predecessors: Neighbours,
    successors: Neighbours,
    is_waiting: bool,
}

/// Removed nodes stay listed, since finding them in the list of a hub would take quadratic time.
#[derive(Default)]
struct Neighbours {
    listed: SmallVec<[u32; 4]>,
    live: u32,
}

impl Contraction {
    pub(super) fn new(graph: &Adjacency) -> Self {
        let mut contraction = Self {
            nodes: graph.row_numbers().map(|vertex| Node { vertex, is_waiting: true, ..Node::default() }).collect(),
            arcs: FxHashSet::with_capacity_and_hasher(graph.entry_count(), Default::default()),
            waiting: graph.row_numbers().rev().collect(),
            busiest: BinaryHeap::new(),
            cut: graph.row_numbers().filter(|vertex| graph.row(*vertex).contains(vertex)).collect(),
        };
        for &looped in &contraction.cut {
            contraction.nodes[looped as usize].vertex = NONE;
        }
        for from in graph.row_numbers() {
            for &to in graph.row(from) {
                contraction.add_arc(from, to);
            }
        }
        contraction.contract();
        contraction
    }

    /// What is left of the graph, numbered anew, and the original number of each of its vertices.
    pub(super) fn remainder(&self) -> (Adjacency, Vec<u32>) {
        let live: Vec<u32> = (0..self.nodes.len() as u32).filter(|&node| self.is_live(node)).collect();
        let mut places = vec![NONE; self.nodes.len()];
        for (place, &node) in (0..).zip(&live) {
            places[node as usize] = place;
        }
        let arcs_from = |&node: &u32| self.live(&self.node(node).successors).map(|target| places[target as usize]);
        (live.iter().map(arcs_from).collect(), live.iter().map(|&node| self.node(node).vertex).collect())
    }

    /// Cuts the node with the most paths through it and contracts again, until nothing is left. Returns how many
    /// such guesses it took.
    pub(super) fn finish_greedily(&mut self) -> usize {
        let mut guesses = 0;
        while let Some((paths, Reverse(node))) = self.busiest.pop() {
            if self.is_live(node) && self.node(node).paths_through() == paths {
                guesses += 1;
                self.cut.push(self.node(node).vertex);
                self.remove(node);
                self.contract();
            }
        }
        guesses
    }

    /// The vertices cut so far, in the order they were taken.
    pub(super) fn into_cut(self) -> Vec<u32> {
        self.cut
    }

    fn contract(&mut self) {
        while let Some(number) = self.waiting.pop_front() {
            self.nodes[number as usize].is_waiting = false;
            if !self.is_live(number) {
                continue;
            }
            let node = self.node(number);
            if node.paths_through() == 0 {
                self.remove(number);
            } else if let Some(predecessor) = self.only(&node.predecessors) {
                self.merge(predecessor, number, self.node(predecessor).vertex);
            } else if let Some(successor) = self.only(&node.successors) {
                self.merge(number, successor, self.node(successor).vertex);
            } else {
                self.busiest.push((node.paths_through(), Reverse(number)));
            }
        }
    }

    /// Shrinks the arc `from -> to` to one node that stands for `vertex`.
    fn merge(&mut self, from: u32, to: u32, vertex: u32) {
        if self.arcs.contains(&(to, from)) {
            self.cut.push(vertex);
            self.remove(from);
            self.remove(to);
            return;
        }
        // Moving the shorter lists keeps the total work near-linear.
        let (kept, moved) = if self.node(from).listed() >= self.node(to).listed() { (from, to) } else { (to, from) };
        let moved = self.remove(moved);
        self.nodes[kept as usize].vertex = vertex;
        for &predecessor in moved.predecessors.listed.iter().filter(|&&predecessor| predecessor != kept) {
            self.add_arc(predecessor, kept);
        }
        for &successor in moved.successors.listed.iter().filter(|&&successor| successor != kept) {
            self.add_arc(kept, successor);
        }
    }

    fn add_arc(&mut self, from: u32, to: u32) {
        if self.is_live(from) && self.is_live(to) && self.arcs.insert((from, to)) {
            self.nodes[from as usize].successors.add(to);
            self.nodes[to as usize].predecessors.add(from);
        }
    }

    fn remove(&mut self, number: u32) -> Node {
        let node = std::mem::replace(&mut self.nodes[number as usize], Node { vertex: NONE, ..Node::default() });
        for &predecessor in &node.predecessors.listed {
            if let Some(neighbour) = self.change(predecessor) {
                neighbour.successors.live -= 1;
            }
        }
        for &successor in &node.successors.listed {
            if let Some(neighbour) = self.change(successor) {
                neighbour.predecessors.live -= 1;
            }
        }
        node
    }

    /// The node, if it is live, queued to have the rules tried on it again.
    fn change(&mut self, number: u32) -> Option<&mut Node> {
        let node = Some(&mut self.nodes[number as usize]).filter(|node| node.vertex != NONE)?;
        if !std::mem::replace(&mut node.is_waiting, true) {
            self.waiting.push_back(number);
        }
        Some(node)
    }

    /// The one live neighbour, if there is just one. Stale entries gather at the front, so it looks from the back.
    fn only(&self, neighbours: &Neighbours) -> Option<u32> {
        if neighbours.live == 1 { self.live(neighbours).next_back() } else { None }
    }

    fn live(&self, neighbours: &Neighbours) -> impl DoubleEndedIterator<Item = u32> {
        neighbours.listed.iter().copied().filter(|&neighbour| self.is_live(neighbour))
    }

    fn is_live(&self, number: u32) -> bool {
        self.node(number).vertex != NONE
    }

    fn node(&self, number: u32) -> &Node {
        &self.nodes[number as usize]
    }
}

impl Node {
    fn paths_through(&self) -> u64 {
        u64::from(self.predecessors.live) * u64::from(self.successors.live)
    }

    fn listed(&self) -> usize {
        self.predecessors.listed.len() + self.successors.listed.len()
    }
}

impl Neighbours {
    fn add(&mut self, node: u32) {
        self.listed.push(node);
        self.live += 1;
    }
}
