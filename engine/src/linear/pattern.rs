//! Where the entries of a sparse matrix are.

use std::ops::Range;

/// The structure of a square matrix, in compressed rows. The columns of a row are distinct and in any order; values
/// are always given in this order of entries.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Pattern {
    row_starts: Vec<u32>,
    columns: Vec<u32>,
}

impl Pattern {
    /// `row_starts` has one item for each row, and then the number of entries.
    pub fn new(row_starts: Vec<u32>, columns: Vec<u32>) -> Self {
        debug_assert_eq!(row_starts.last().map_or(0, |&end| end as usize), columns.len());
        Self { row_starts, columns }
    }

    /// The pattern with these columns in each row.
    pub fn from_rows(rows: impl IntoIterator<Item = impl IntoIterator<Item = u32>>) -> Self {
        let (mut row_starts, mut columns) = (vec![0], Vec::new());
        for row in rows {
            columns.extend(row);
            row_starts.push(columns.len() as u32);
        }
        Self { row_starts, columns }
    }

    /// The number of rows, and of columns.
    pub fn size(&self) -> usize {
        self.row_starts.len().saturating_sub(1)
    }

    /// The number of entries.
    pub fn entries(&self) -> usize {
        self.columns.len()
    }

    /// The entries of one row.
    #[inline]
    pub fn row(&self, row: usize) -> Range<usize> {
        self.row_starts[row] as usize..self.row_starts[row + 1] as usize
    }

    /// The column of each entry.
    #[inline]
    pub fn columns(&self) -> &[u32] {
        &self.columns
    }

    /// The columns of one row.
    #[inline]
    pub fn columns_of(&self, row: usize) -> &[u32] {
        &self.columns[self.row(row)]
    }

    /// The row and column of each entry, in order.
    pub fn positions(&self) -> impl Iterator<Item = (usize, usize)> {
        (0..self.size()).flat_map(|row| self.columns_of(row).iter().map(move |&column| (row, column as usize)))
    }

    /// The transposed pattern, whose rows are sorted, and for each of its entries the entry of this one.
    pub fn transposed(&self) -> (Pattern, Vec<u32>) {
        let mut row_starts = vec![0; self.size() + 1];
        for &column in &self.columns {
            row_starts[column as usize + 1] += 1;
        }
        for row in 0..self.size() {
            row_starts[row + 1] += row_starts[row];
        }
        let mut next = row_starts.clone();
        let (mut columns, mut sources) = (vec![0; self.entries()], vec![0; self.entries()]);
        for (entry, (row, column)) in self.positions().enumerate() {
            columns[next[column] as usize] = row as u32;
            sources[next[column] as usize] = entry as u32;
            next[column] += 1;
        }
        (Pattern { row_starts, columns }, sources)
    }

    pub(super) fn row_starts(&self) -> &[u32] {
        &self.row_starts
    }
}
