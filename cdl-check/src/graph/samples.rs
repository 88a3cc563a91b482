//! Random graphs and brute-force answers for the tests.

use fastrand::Rng;

use super::Adjacency;

/// A graph of random density, with an entry repeated now and then.
pub(super) fn random_graph(random: &mut Rng, rows: usize, columns: usize) -> Adjacency {
    let most_in_a_row = random.usize(0..=columns);
    let random_row = |_| (0..random.usize(0..=most_in_a_row)).map(|_| random.u32(..columns as u32)).collect::<Vec<_>>();
    (0..rows).map(random_row).collect()
}

pub(super) fn random_subgraph(random: &mut Rng, graph: &Adjacency) -> Adjacency {
    let share = random.f64();
    graph.rows().map(|row| row.iter().copied().filter(|_| random.f64() < share).collect::<Vec<_>>()).collect()
}

/// The size of a maximum matching, from all the sets of columns that the rows can take.
pub(super) fn largest_matching(graph: &Adjacency, without_row: Option<u32>, without_column: Option<u32>) -> usize {
    let mut takeable = vec![0_u32];
    for row in graph.row_numbers().filter(|&row| Some(row) != without_row) {
        let before = takeable.clone();
        for &column in graph.row(row).iter().filter(|&&column| Some(column) != without_column) {
            takeable.extend(before.iter().map(|set| set | 1 << column));
        }
        takeable.sort_unstable();
        takeable.dedup();
    }
    takeable.iter().map(|set| set.count_ones() as usize).max().unwrap()
}

/// The size of the smallest set of numbers below `size`, given as bits, that is `enough`.
pub(super) fn smallest_set(size: usize, enough: impl Fn(u32) -> bool) -> usize {
    let smaller = |best, set: u32| if set.count_ones() < best && enough(set) { set.count_ones() } else { best };
    (0..1 << size).fold(size as u32, smaller) as usize
}
