//! The parts of a system that have too many or too few equations.

use super::{Adjacency, Matching};

/// A connected part with more rows than columns, or more columns than rows.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Fault {
    /// In rising order.
    pub rows: Vec<u32>,
    /// In rising order.
    pub columns: Vec<u32>,
    /// How many rows (if over-determined) or columns (if under-determined) there are too many.
    pub excess: usize,
}

/// The over-determined and the under-determined part of Dulmage and Mendelsohn (1958), each split into its connected
/// pieces. The result is the same for every maximum `matching`.
///
/// Over-determined faults are ordered by their lowest row, under-determined ones by their lowest column.
pub(crate) fn faults(graph: &Adjacency, columns: usize, matching: &Matching) -> (Vec<Fault>, Vec<Fault>) {
    if matching.is_perfect() {
        return (Vec::new(), Vec::new());
    }
    let transposed = graph.transposed(columns);
    let spare_rows = spare(graph, |row| matching.column_of(row), |column| matching.row_of(column));
    let spare_columns = spare(&transposed, |column| matching.row_of(column), |row| matching.column_of(row));
    let over = connected_pieces(graph, &transposed, spare_rows);
    let mut under = connected_pieces(&transposed, graph, spare_columns);
    for fault in &mut under {
        std::mem::swap(&mut fault.rows, &mut fault.columns);
    }
    (over, under)
}

/// Marks the rows that some maximum matching leaves over: those on an alternating path from an unmatched row.
fn spare(graph: &Adjacency, column_of: impl Fn(u32) -> Option<u32>, row_of: impl Fn(u32) -> Option<u32>) -> Vec<bool> {
    let mut is_spare: Vec<bool> = graph.row_numbers().map(|row| column_of(row).is_none()).collect();
    let mut stack: Vec<u32> = graph.row_numbers().filter(|&row| is_spare[row as usize]).collect();
    while let Some(row) = stack.pop() {
        let rivals = graph.row(row).iter().filter_map(|&column| row_of(column));
        stack.extend(rivals.filter(|&rival| !std::mem::replace(&mut is_spare[rival as usize], true)));
    }
    is_spare
}

/// Groups the marked rows by the columns they share.
fn connected_pieces(graph: &Adjacency, transposed: &Adjacency, mut row_waits: Vec<bool>) -> Vec<Fault> {
    let mut column_waits = vec![true; transposed.len()];
    let mut pieces = Vec::new();
    for first in graph.row_numbers() {
        if !std::mem::take(&mut row_waits[first as usize]) {
            continue;
        }
        let (mut rows, mut columns) = (vec![first], Vec::new());
        let mut visited = 0;
        while let Some(&row) = rows.get(visited) {
            visited += 1;
            for &column in graph.row(row).iter().filter(|&&column| std::mem::take(&mut column_waits[column as usize])) {
                columns.push(column);
                rows.extend(transposed.row(column).iter().filter(|&&row| std::mem::take(&mut row_waits[row as usize])));
            }
        }
        rows.sort_unstable();
        columns.sort_unstable();
        pieces.push(Fault { excess: rows.len() - columns.len(), rows, columns });
    }
    pieces
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::graph::samples::{self, largest_matching};

    fn faults_of(graph: &Adjacency, columns: usize) -> (Vec<Fault>, Vec<Fault>) {
        faults(graph, columns, &Matching::maximum(graph, columns))
    }

    fn sorted<'a>(parts: impl Iterator<Item = &'a Vec<u32>>) -> Vec<u32> {
        let mut all: Vec<u32> = parts.flatten().copied().collect();
        all.sort_unstable();
        all
    }

    #[test]
    fn faults_that_meet_only_in_the_sound_part_stay_apart() {
        let graph = Adjacency::from_iter([vec![0], vec![0], vec![1], vec![1], vec![0, 1, 2], vec![2, 3, 4]]);
        let fault = |rows: &[u32], columns: &[u32]| Fault { rows: rows.to_vec(), columns: columns.to_vec(), excess: 1 };
        let over = vec![fault(&[0, 1], &[0]), fault(&[2, 3], &[1])];
        assert_eq!(faults_of(&graph, 6), (over, vec![fault(&[5], &[3, 4]), fault(&[], &[5])]));
    }

    #[test]
    fn faults_hold_exactly_what_can_be_dropped_without_shrinking_the_matching() {
        let mut random = fastrand::Rng::with_seed(2);
        for _ in 0..2000 {
            let (rows, columns) = (random.usize(0..8), random.usize(0..8));
            let graph = samples::random_graph(&mut random, rows, columns);
            let largest = largest_matching(&graph, None, None);
            let (over, under) = faults_of(&graph, columns);

            let spare_rows = graph.row_numbers().filter(|&row| largest_matching(&graph, Some(row), None) == largest);
            let spare_columns =
                (0..columns as u32).filter(|&column| largest_matching(&graph, None, Some(column)) == largest);
            assert_eq!(sorted(over.iter().map(|fault| &fault.rows)), spare_rows.collect::<Vec<_>>());
            assert_eq!(sorted(under.iter().map(|fault| &fault.columns)), spare_columns.collect::<Vec<_>>());
            assert_eq!(over.iter().map(|fault| fault.excess).sum::<usize>(), rows - largest);
            assert_eq!(under.iter().map(|fault| fault.excess).sum::<usize>(), columns - largest);
            for fault in &over {
                assert!(fault.rows.iter().flat_map(|&row| graph.row(row)).all(|column| fault.columns.contains(column)));
            }
        }
    }
}
