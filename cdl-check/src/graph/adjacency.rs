//! The one representation of a graph.

use std::ops::Range;

/// Rows of numbers, stored end to end.
///
/// As a directed graph, a row lists the vertices that its vertex points to. As a bipartite graph, a row is an equation
/// and lists its variables, the columns.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Adjacency {
    /// Where each row ends in `entries`.
    ends: Vec<u32>,
    entries: Vec<u32>,
}

impl Adjacency {
    pub(crate) fn with_capacity(rows: usize, entries: usize) -> Self {
        Adjacency { ends: Vec::with_capacity(rows), entries: Vec::with_capacity(entries) }
    }

    #[inline]
    pub(crate) fn push_row(&mut self, row: impl IntoIterator<Item = u32>) {
        // Rows are short, and often filtered and chained, which `extend` is slow at.
        row.into_iter().for_each(|entry| self.entries.push(entry));
        self.ends.push(self.entries.len() as u32);
    }

    /// The number of rows.
    pub(crate) fn len(&self) -> usize {
        self.ends.len()
    }

    /// The number of entries in all rows together.
    pub(crate) fn entry_count(&self) -> usize {
        self.entries.len()
    }

    #[inline]
    pub(crate) fn row(&self, row: u32) -> &[u32] {
        let start = row.checked_sub(1).map_or(0, |previous| self.ends[previous as usize]);
        &self.entries[start as usize..self.ends[row as usize] as usize]
    }

    pub(crate) fn row_numbers(&self) -> Range<u32> {
        0..self.len() as u32
    }

    pub(crate) fn rows(&self) -> impl ExactSizeIterator<Item = &[u32]> {
        self.row_numbers().map(|row| self.row(row))
    }

    /// For each of `columns` columns, the rows that hold it, in rising order.
    pub(crate) fn transposed(&self, columns: usize) -> Adjacency {
        let mut cursors = vec![0; columns];
        for &column in &self.entries {
            cursors[column as usize] += 1;
        }
        let mut start = 0;
        for cursor in &mut cursors {
            start += std::mem::replace(cursor, start);
        }
        let mut entries = vec![0; self.entries.len()];
        for row in self.row_numbers() {
            for &column in self.row(row) {
                let cursor = &mut cursors[column as usize];
                entries[*cursor as usize] = row;
                *cursor += 1;
            }
        }
        Adjacency { ends: cursors, entries }
    }

    /// The same rows with only the first of any repeated entry.
    pub(super) fn without_repeats(&self, columns: usize) -> Adjacency {
        let mut last_seen_in = vec![super::NONE; columns];
        let mut distinct = Adjacency::with_capacity(self.len(), self.entry_count());
        for row in self.row_numbers() {
            let is_new = |&column: &u32| std::mem::replace(&mut last_seen_in[column as usize], row) != row;
            distinct.push_row(self.row(row).iter().copied().filter(is_new));
        }
        distinct
    }
}

impl<Row: IntoIterator<Item = u32>> FromIterator<Row> for Adjacency {
    fn from_iter<Rows: IntoIterator<Item = Row>>(rows: Rows) -> Self {
        let mut graph = Self::default();
        for row in rows {
            graph.push_row(row);
        }
        graph
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn transposing_keeps_empty_rows_and_columns() {
        let graph = Adjacency::from_iter([vec![2, 0], vec![], vec![2]]);
        assert_eq!(graph.transposed(4), Adjacency::from_iter([vec![0], vec![], vec![0, 2], vec![]]));
    }

    #[test]
    fn removing_repeats_keeps_the_order() {
        let graph = Adjacency::from_iter([vec![2, 0, 2], vec![2, 2]]);
        assert_eq!(graph.without_repeats(3), Adjacency::from_iter([vec![2, 0], vec![2]]));
    }
}
