//! Maximum matchings of equations (rows) to variables (columns).

use super::{Adjacency, NONE};

/// Pairs of a row and one of its columns, in which no row or column stands twice.
#[derive(Clone, Debug)]
pub(crate) struct Matching {
    column_of_row: Vec<u32>,
    row_of_column: Vec<u32>,
}

impl Matching {
    /// A matching with as many pairs as possible, leaning to the earlier entries of each row.
    pub(crate) fn maximum(graph: &Adjacency, columns: usize) -> Self {
        Self::greedy(graph, columns).complete(graph)
    }

    /// Grows a matching of a subgraph, with the same rows and columns, into a maximum matching of `graph`. Whatever
    /// was matched stays matched, though perhaps to another partner.
    ///
    /// This is Pothen and Fan's method (1990) with the alternating scan direction of Duff, Kaya and Uçar (2011).
    pub(crate) fn complete(mut self, graph: &Adjacency) -> Self {
        let mut free_rows: Vec<u32> = graph.row_numbers().filter(|&row| self.column_of(row).is_none()).collect();
        if free_rows.is_empty() {
            return self;
        }
        let mut search = PathSearch::new(graph);
        loop {
            let free_before = free_rows.len();
            search.phase += 1;
            free_rows.retain(|&row| !search.augment(&mut self, row));
            if free_rows.len() == free_before {
                return self;
            }
        }
    }

    pub(crate) fn column_of(&self, row: u32) -> Option<u32> {
        Some(self.column_of_row[row as usize]).filter(|&column| column != NONE)
    }

    pub(crate) fn row_of(&self, column: u32) -> Option<u32> {
        Some(self.row_of_column[column as usize]).filter(|&row| row != NONE)
    }

    /// Whether every row and every column has a partner.
    pub(crate) fn is_perfect(&self) -> bool {
        self.column_of_row.len() == self.row_of_column.len() && !self.column_of_row.contains(&NONE)
    }

    /// Karp and Sipser's start (1981): a row or column with one free partner left takes it, and only when there is
    /// none does the next row take its first free column. That alone matches chains, trees and stars.
    fn greedy(graph: &Adjacency, columns: usize) -> Self {
        let transposed = graph.transposed(columns);
        let mut matching = Self { column_of_row: vec![NONE; graph.len()], row_of_column: vec![NONE; columns] };
        let (mut row_choices, mut column_choices) = (Choices::new(graph), Choices::new(&transposed));
        let mut unforced_rows = graph.row_numbers();
        loop {
            let (row, column) = if let Some(row) = row_choices.forced.pop() {
                (Some(row), matching.free_column_for(graph, row))
            } else if let Some(column) = column_choices.forced.pop() {
                (matching.free_row_for(&transposed, column), Some(column))
            } else if let Some(row) = unforced_rows.next() {
                (Some(row), matching.free_column_for(graph, row))
            } else {
                return matching;
            };
            if let (Some(row), Some(column)) = (row, column) {
                matching.pair(row, column);
                column_choices.lose_one_each(graph.row(row));
                row_choices.lose_one_each(transposed.row(column));
            }
        }
    }

    fn free_column_for(&self, graph: &Adjacency, row: u32) -> Option<u32> {
        first_free(self.column_of(row), graph.row(row), &self.row_of_column)
    }

    fn free_row_for(&self, transposed: &Adjacency, column: u32) -> Option<u32> {
        first_free(self.row_of(column), transposed.row(column), &self.column_of_row)
    }

    fn pair(&mut self, row: u32, column: u32) {
        self.column_of_row[row as usize] = column;
        self.row_of_column[column as usize] = row;
    }
}

/// The first unmatched one of `candidates`, for a vertex that has no partner yet.
fn first_free(partner: Option<u32>, candidates: &[u32], their_partners: &[u32]) -> Option<u32> {
    if partner.is_some() {
        return None;
    }
    candidates.iter().copied().find(|&candidate| their_partners[candidate as usize] == NONE)
}

/// How many free partners each vertex of one side has left.
struct Choices {
    counts: Vec<u32>,
    /// Vertices that came down to one choice.
    forced: Vec<u32>,
}

impl Choices {
    fn new(graph: &Adjacency) -> Self {
        Self {
            counts: graph.rows().map(|row| row.len() as u32).collect(),
            forced: graph.row_numbers().rev().filter(|&row| graph.row(row).len() == 1).collect(),
        }
    }

    fn lose_one_each(&mut self, vertices: &[u32]) {
        for &vertex in vertices {
            self.counts[vertex as usize] -= 1;
            if self.counts[vertex as usize] == 1 {
                self.forced.push(vertex);
            }
        }
    }
}

/// Depth-first searches for augmenting paths. Those of one phase share no row, so a phase takes linear time.
struct PathSearch<'a> {
    graph: &'a Adjacency,
    phase: u32,
    visited_in_phase: Vec<u32>,
    /// For each row, how many of its first columns are known to be taken. A taken column is never free again.
    looked_ahead: Vec<u32>,
    /// The rows on the current path, each with its columns that are yet to be followed.
    path: Vec<(u32, &'a [u32])>,
}

impl<'a> PathSearch<'a> {
    fn new(graph: &'a Adjacency) -> Self {
        Self {
            graph,
            phase: 0,
            visited_in_phase: vec![0; graph.len()],
            looked_ahead: vec![0; graph.len()],
            path: Vec::new(),
        }
    }

    /// Matches the free row `start` if a path leads from it to a free column.
    fn augment(&mut self, matching: &mut Matching, start: u32) -> bool {
        let mut next = Some(start);
        while let Some(row) = next {
            self.path.push((row, self.graph.row(row)));
            if let Some(mut column) = self.look_ahead(matching, row) {
                while let Some((row, _)) = self.path.pop() {
                    let given_up = matching.column_of_row[row as usize];
                    matching.pair(row, column);
                    column = given_up;
                }
                return true;
            }
            next = self.next_unvisited_row(matching);
        }
        false
    }

    fn look_ahead(&mut self, matching: &Matching, row: u32) -> Option<u32> {
        let taken = &mut self.looked_ahead[row as usize];
        let rest = &self.graph.row(row)[*taken as usize..];
        rest.iter().copied().inspect(|_| *taken += 1).find(|&column| matching.row_of(column).is_none())
    }

    /// The row with which the path goes on, after backing out of dead ends.
    fn next_unvisited_row(&mut self, matching: &Matching) -> Option<u32> {
        loop {
            let (_, columns) = self.path.last_mut()?;
            let column = if self.phase % 2 == 1 { columns.split_off_first() } else { columns.split_off_last() };
            let Some(&column) = column else {
                self.path.pop();
                continue;
            };
            let row = matching.row_of_column[column as usize];
            if std::mem::replace(&mut self.visited_in_phase[row as usize], self.phase) != self.phase {
                return Some(row);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::graph::samples;

    fn checked_size(matching: &Matching, graph: &Adjacency) -> usize {
        let pairs = graph.row_numbers().filter_map(|row| Some((row, matching.column_of(row)?)));
        pairs
            .inspect(|&(row, column)| assert!(graph.row(row).contains(&column) && matching.row_of(column) == Some(row)))
            .count()
    }

    #[test]
    fn matchings_are_as_large_as_brute_force_finds() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..3000 {
            let (rows, columns) = (random.usize(0..9), random.usize(0..9));
            let graph = samples::random_graph(&mut random, rows, columns);
            let largest = samples::largest_matching(&graph, None, None);
            let matching = Matching::maximum(&graph, columns);
            assert_eq!(checked_size(&matching, &graph), largest, "{graph:?}");
            assert_eq!(matching.is_perfect(), largest == rows && largest == columns);

            let start = Matching::maximum(&samples::random_subgraph(&mut random, &graph), columns);
            let completed = start.clone().complete(&graph);
            assert_eq!(checked_size(&completed, &graph), largest, "{graph:?}");
            assert!(
                (0..columns as u32).all(|column| start.row_of(column).is_none() || completed.row_of(column).is_some())
            );
        }
    }

    #[test]
    fn earlier_entries_win_a_free_choice() {
        let matching = Matching::maximum(&Adjacency::from_iter([[1, 0], [0, 1]]), 2);
        assert_eq!((matching.column_of(0), matching.column_of(1)), (Some(1), Some(0)));
    }

    #[test]
    fn one_augmenting_path_may_pass_through_every_row() {
        let last = 300_000;
        let shifted = (0..=last).map(|row| (row < last).then_some(row + 1)).collect();
        let chain = (0..=last).map(|row| row..=last.min(row + 1)).collect();
        assert!(Matching::maximum(&shifted, last as usize + 1).complete(&chain).is_perfect());
    }
}
