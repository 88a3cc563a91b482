use super::*;
use crate::graph::samples;

/// Tears a loop and checks that the result solves it, using each equation once.
fn checked_tearing(incidence: &Adjacency, solvable: &Adjacency) -> Tearing {
    let tearing = tear(incidence, solvable, &vec![false; incidence.len()]);
    let mut is_known = vec![false; incidence.len()];
    for &variable in &tearing.cut {
        is_known[variable as usize] = true;
    }
    for &(equation, variable) in &tearing.sequence {
        assert!(solvable.row(equation).contains(&variable) && !is_known[variable as usize]);
        is_known[variable as usize] = true;
        assert!(incidence.row(equation).iter().all(|&input| is_known[input as usize]));
    }
    assert!(!is_known.contains(&false));
    let mut equations: Vec<u32> = tearing.sequence.iter().map(|step| step.0).chain(tearing.residuals.clone()).collect();
    equations.sort_unstable();
    assert!(equations.into_iter().eq(incidence.row_numbers()) && tearing.residuals.len() == tearing.cut.len());
    tearing
}

fn proven_size(incidence: &Adjacency, solvable: &Adjacency) -> Option<usize> {
    let tearing = checked_tearing(incidence, solvable);
    tearing.proven_minimal.then_some(tearing.cut.len())
}

fn bits(variables: &[u32]) -> u32 {
    variables.iter().fold(0, |all, variable| all | 1 << variable)
}

fn brute_force(incidence: &Adjacency, solvable: &Adjacency) -> usize {
    let equations: Vec<(u32, u32)> = incidence.rows().map(bits).zip(solvable.rows().map(bits)).collect();
    samples::smallest_set(incidence.len(), |mut known| {
        let is_ready =
            |(all, solvable): (u32, u32), known: u32| (all & !known).count_ones() == 1 && solvable & !known != 0;
        while let Some((all, _)) = equations.iter().find(|&&equation| is_ready(equation, known)) {
            known |= all;
        }
        known.count_ones() as usize == incidence.len()
    })
}

#[test]
fn cuts_are_as_small_as_brute_force_finds_and_residuals_depend_on_them() {
    let mut random = fastrand::Rng::with_seed(6);
    for _ in 0..4000 {
        let size = random.u32(1..12);
        let extra = samples::random_graph(&mut random, size as usize, size as usize);
        let incidence: Adjacency = (0..size).map(|row| [&[row, (row + 1) % size], extra.row(row)].concat()).collect();
        let solvable = samples::random_subgraph(&mut random, &incidence);
        let tearing = checked_tearing(&incidence, &solvable);
        let expected = (brute_force(&incidence, &solvable), true);
        assert_eq!((tearing.cut.len(), tearing.proven_minimal), expected, "{incidence:?} {solvable:?}");

        for (&variable, &residual) in tearing.cut.iter().zip(&tearing.residuals) {
            let affected = tearing.sequence.iter().fold(1 << variable, |affected, &(equation, given)| {
                affected | u32::from(bits(incidence.row(equation)) & affected != 0) << given
            });
            assert_ne!(bits(incidence.row(residual)) & affected, 0);
        }
    }
}

#[test]
fn a_tridiagonal_chain_of_any_length_needs_one_variable() {
    for size in [2, 3, 10, 100_000_u32] {
        let chain = (0..size).map(|row| row.saturating_sub(1)..size.min(row + 2)).collect();
        assert_eq!(proven_size(&chain, &chain), Some(1));
    }
}

#[test]
fn an_air_system_needs_one_variable_however_many_zones_it_has() {
    for zones in [1, 5, 50_000] {
        let [total, returned, entering, leaving, effectiveness, supply] =
            [0, 1, 2, 3, 4, 5].map(|offset| zones + offset);
        let mut incidence: Adjacency = (0..zones).map(|zone| [zone, supply]).collect();
        incidence.push_row((0..zones).chain([total]));
        incidence.push_row((0..zones).chain([total, returned]));
        incidence.push_row([entering, returned]);
        incidence.push_row([effectiveness, total]);
        incidence.push_row([entering, leaving, effectiveness]);
        incidence.push_row([supply, leaving, total]);
        assert_eq!(proven_size(&incidence, &incidence), Some(1));
    }
}

/// Rooms in a square, with a flow between neighbours and to the outside on the west and east. A balance is solvable
/// for its flows, a pressure drop only for its pressures. So at least the flows beyond one for each room must be cut.
#[test]
fn a_flow_network_is_cut_once_for_each_independent_circuit() {
    for side in [2, 5, 40] {
        let rooms = side * side;
        let mut paths: Vec<Vec<u32>> = Vec::new();
        for room in 0..rooms {
            paths.extend((room % side == 0).then(|| vec![room]));
            paths.push(if room % side == side - 1 { vec![room] } else { vec![room, room + 1] });
            paths.extend((room + side < rooms).then(|| vec![room, room + side]));
        }
        let mut solvable: Adjacency = paths.iter().cloned().collect();
        let mut incidence: Adjacency =
            paths.iter().zip(rooms..).map(|(ends, flow)| [ends, &[flow][..]].concat()).collect();
        for paths_of_room in solvable.transposed(rooms as usize).rows() {
            incidence.push_row(paths_of_room.iter().map(|path| rooms + path));
            solvable.push_row(paths_of_room.iter().map(|path| rooms + path));
        }
        assert_eq!(proven_size(&incidence, &solvable), Some(paths.len() - rooms as usize));
    }
}

#[test]
fn a_dense_loop_gives_only_its_last_variable() {
    let dense = (0..60).map(|_| 0..60).collect();
    assert_eq!(proven_size(&dense, &dense), Some(59));
}

#[test]
fn a_search_that_runs_out_of_budget_claims_no_proof() {
    let side = 30_u32;
    let neighbours = |at: u32| {
        let across = (at % side).saturating_sub(1)..side.min(at % side + 2);
        across.map(move |column| at / side * side + column).chain(at.checked_sub(side)).chain(Some(at + side))
    };
    let grid = (0..side * side).map(|at| neighbours(at).filter(|&other| other < side * side)).collect();
    let tearing = checked_tearing(&grid, &grid);
    assert!(!tearing.proven_minimal);
    assert!(tearing.cut.len() <= side as usize, "one row of the grid gives all the others");
}

#[test]
fn ties_go_to_preferred_variables_and_then_to_the_lowest() {
    let ring: Adjacency = (0..4).map(|row| [row, (row + 1) % 4]).collect();
    assert_eq!(tear(&ring, &ring, &[false; 4]).cut, [0]);
    assert_eq!(tear(&ring, &ring, &[false, false, true, true]).cut, [2]);
}

#[test]
fn the_better_closed_form_gives_a_variable() {
    let pair = Adjacency::from_iter([[0, 1], [1, 0]]);
    let tearing = checked_tearing(&pair, &pair);
    assert_eq!((tearing.cut, tearing.sequence, tearing.residuals), (vec![0], vec![(1, 1)], vec![0]));
}
