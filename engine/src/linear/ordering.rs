//! Orders of elimination that keep the factors small.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::perm::PermRef;
use faer::sparse::SymbolicSparseColMatRef;
use faer::sparse::linalg::{amd, colamd, qr};

use super::Pattern;

/// A numbering of rows and columns alike that gathers the entries near the diagonal.
#[derive(Clone)]
pub(super) struct Band {
    /// The new number of each row and column, or nothing if they keep their own.
    numbers: Vec<u32>,
    /// The number of diagonals below the main one.
    pub below: usize,
    /// The number of diagonals above the main one.
    pub above: usize,
}

impl Band {
    /// A band that is well filled, if the given numbering or that of reverse Cuthill-McKee has one.
    pub fn find(pattern: &Pattern) -> Option<Self> {
        let size = pattern.size();
        let widest = (3 * pattern.entries() / (2 * size)).max(3);
        if (0..size).any(|row| pattern.row(row).len() > widest) {
            return None;
        }
        let mut band = Self::measure(pattern, Vec::new());
        if !band.is_tridiagonal() {
            let renumbered = Self::measure(pattern, reverse_cuthill_mckee(pattern));
            if renumbered.width() < band.width() {
                band = renumbered;
            }
        }
        (band.width() <= widest).then_some(band)
    }

    pub fn is_tridiagonal(&self) -> bool {
        self.below <= 1 && self.above <= 1
    }

    /// The new number of a row or column.
    pub fn number(&self, index: usize) -> usize {
        self.numbers.get(index).map_or(index, |&number| number as usize)
    }

    /// Lets `solve` work on `vector` in the band's numbering.
    pub fn renumbered<T: Copy>(&self, vector: &mut [T], work: &mut Vec<T>, solve: impl FnOnce(&mut [T])) {
        if self.numbers.is_empty() {
            return solve(vector);
        }
        work.resize(vector.len(), vector[0]);
        for (&number, &value) in self.numbers.iter().zip(&*vector) {
            work[number as usize] = value;
        }
        solve(work);
        for (&number, value) in self.numbers.iter().zip(vector) {
            *value = work[number as usize];
        }
    }

    fn width(&self) -> usize {
        self.below + 1 + self.above
    }

    fn measure(pattern: &Pattern, numbers: Vec<u32>) -> Self {
        let mut band = Self { numbers, below: 0, above: 0 };
        for (row, column) in pattern.positions() {
            let (row, column) = (band.number(row), band.number(column));
            band.below = band.below.max(row.saturating_sub(column));
            band.above = band.above.max(column.saturating_sub(row));
        }
        band
    }
}

/// An order of the columns, with what it promises.
pub(super) struct Order {
    pub columns: Vec<u32>,
    /// The number of entries in the two factors.
    pub fill: usize,
    /// The number of multiplications in a factorisation.
    pub work: f64,
}

/// The approximate minimum degree order of A + Aᵀ, for pivots on the diagonal. `by_columns` is the transposed pattern.
pub(super) fn symmetric_order(by_columns: &Pattern) -> Option<Order> {
    let size = by_columns.size();
    let (mut columns, mut inverse) = (vec![0; size], vec![0; size]);
    let mut memory = MemBuffer::new(amd::order_scratch::<u32>(size, by_columns.entries()));
    let stack = MemStack::new(&mut memory);
    let counts = amd::order(&mut columns, &mut inverse, view(by_columns), amd::Control::default(), stack).ok()?;
    Some(Order { columns, fill: 2 * counts.n_div as usize, work: counts.n_mult_subs_lu })
}

/// The approximate minimum degree order of AᵀA, which bounds the fill whichever rows become pivots.
pub(super) fn column_order(by_columns: &Pattern) -> Vec<u32> {
    let size = by_columns.size();
    let (mut order, mut inverse) = (vec![0; size], vec![0; size]);
    let mut memory = MemBuffer::new(colamd::order_scratch::<u32>(size, size, by_columns.entries()));
    let dense = (dense_length(size) as f64 / size as f64).min(0.5);
    let control = colamd::Control { dense_row: dense, dense_col: dense, ..Default::default() };
    match colamd::order(&mut order, &mut inverse, view(by_columns), control, MemStack::new(&mut memory)) {
        Ok(()) => order,
        Err(_) => (0..size as u32).collect(),
    }
}

/// An estimate of the multiplications in a factorisation with any pivots. The Cholesky factor of AᵀA bounds U (George
/// and Ng, 1985); the factors of flow networks and grids take about a quarter of the work that this bound allows.
pub(super) fn work_for_any_pivots(by_columns: &Pattern, order: &[u32]) -> f64 {
    let size = order.len();
    let mut inverse = vec![0; size];
    order.iter().zip(0..).for_each(|(&column, step)| inverse[column as usize] = step);
    let order = Some(PermRef::new_checked(order, &inverse, size));
    let mut memory = MemBuffer::new(qr::column_counts_aat_scratch::<u32>(size, size));
    let stack = MemStack::new(&mut memory);
    let [mut parents, mut postorder, mut counts, mut first_columns] = std::array::from_fn(|_| vec![0; size]);
    let tree = qr::col_etree(view(by_columns), order, &mut parents, stack);
    qr::postorder(&mut postorder, tree, stack);
    let (by_rows, _) = by_columns.transposed();
    qr::column_counts_ata(&mut counts, &mut first_columns, view(&by_rows), order, tree, &postorder, stack);
    0.25 * counts.iter().map(|&count| f64::from(count).powi(2)).sum::<f64>()
}

/// Rows and columns longer than this are best kept to the end.
pub(super) fn dense_length(size: usize) -> usize {
    (2 * size.isqrt()).max(16)
}

/// Whether nearly all the diagonal is there and most entries have a mirror image: UMFPACK's test (Davis, 2004). A small
/// matrix needs no mirror images, for a little more fill costs it less than pivots that keep changing.
pub(super) fn suits_the_diagonal(pattern: &Pattern, by_columns: &Pattern) -> bool {
    const SMALL: usize = 1000;
    let (mut diagonal, mut mirrored) = (0, 0);
    for (row, column) in pattern.positions() {
        if row == column {
            diagonal += 1;
        } else if by_columns.columns_of(row).binary_search(&(column as u32)).is_ok() {
            mirrored += 1;
        }
    }
    10 * diagonal >= 9 * pattern.size() && (pattern.size() <= SMALL || 2 * mirrored >= pattern.entries() - diagonal)
}

pub(super) fn view(by_columns: &Pattern) -> SymbolicSparseColMatRef<'_, u32> {
    let size = by_columns.size();
    SymbolicSparseColMatRef::new_checked(size, size, by_columns.row_starts(), None, by_columns.columns())
}

/// Numbers each connected part breadth first (Cuthill and McKee, 1969), from the far end of a first search.
fn reverse_cuthill_mckee(pattern: &Pattern) -> Vec<u32> {
    let size = pattern.size();
    let (transposed, _) = pattern.transposed();
    let degree = |node: u32| pattern.row(node as usize).len() + transposed.row(node as usize).len();
    let mut visits = vec![0_u8; size];
    let mut search = |root: u32, visit: u8, order: &mut Vec<u32>| {
        let mut next = order.len();
        if visits[root as usize] < visit {
            visits[root as usize] = visit;
            order.push(root);
        }
        while let Some(&node) = order.get(next) {
            let known = order.len();
            for &neighbour in pattern.columns_of(node as usize).iter().chain(transposed.columns_of(node as usize)) {
                if visits[neighbour as usize] < visit {
                    visits[neighbour as usize] = visit;
                    order.push(neighbour);
                }
            }
            order[known..].sort_unstable_by_key(|&node| (degree(node), node));
            next += 1;
        }
    };
    let (mut order, mut part) = (Vec::with_capacity(size), Vec::new());
    for root in 0..size as u32 {
        part.clear();
        search(root, 1, &mut part);
        if let Some(&far_end) = part.last() {
            search(far_end, 2, &mut order);
        }
    }
    let mut numbers = vec![0; size];
    for (number, &node) in order.iter().rev().enumerate() {
        numbers[node as usize] = number as u32;
    }
    numbers
}
