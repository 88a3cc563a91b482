//! Flow networks, solved with no guesses.

use super::{Case, assert_near, signed_root};
use crate::linear::{Pattern, scatter};
use crate::newton::{Failure, Problem};

#[derive(Clone, Copy)]
enum End {
    Room(usize),
    Outside(f64),
}

#[derive(Clone, Copy, Debug)]
enum Law {
    /// `drop = m + R*m*abs(m)`
    Mixed,
    /// `drop = R*m*abs(m)`
    Square,
    /// `m = sign(drop)*sqrt(abs(drop)/R)`
    Root,
}

/// The unknowns are the pressures of the rooms, and then the flows.
struct Network {
    rooms: usize,
    ducts: Vec<(End, End, f64)>,
    law: Law,
}

impl Network {
    /// Each equation's residual, and its derivatives by column.
    fn equations(&self, x: &[f64]) -> Vec<(f64, Vec<(usize, f64)>)> {
        let mut equations = vec![(0.0, Vec::new()); self.rooms];
        for (unknown, &(from, to, resistance)) in (self.rooms..).zip(&self.ducts) {
            let pressure = |end| match end {
                End::Room(room) => x[room],
                End::Outside(pressure) => pressure,
            };
            let (drop, flow) = (pressure(from) - pressure(to), x[unknown]);
            let loss = resistance * flow.abs();
            let (residual, by_drop, by_flow) = match self.law {
                Law::Mixed => (drop - flow - loss * flow, 1.0, -1.0 - 2.0 * loss),
                Law::Square => (drop - loss * flow, 1.0, -2.0 * loss),
                Law::Root => (signed_root(drop / resistance) - flow, 0.5 / (drop * resistance).abs().sqrt(), -1.0),
            };
            let mut slopes = vec![(unknown, by_flow)];
            for (end, sign) in [(from, 1.0), (to, -1.0)] {
                if let End::Room(room) = end {
                    slopes.push((room, sign * by_drop));
                    equations[room].0 += sign * flow;
                    equations[room].1.push((unknown, sign));
                }
            }
            equations.push((residual, slopes));
        }
        equations
    }

    fn solve(&mut self, start: f64) -> (Result<Vec<f64>, Failure>, Case) {
        let start = vec![start; self.rooms + self.ducts.len()];
        let rows = self.equations(&start).into_iter().map(|(_, slopes)| slopes.into_iter().map(|slope| slope.0 as u32));
        let mut case = Case::new(Pattern::from_rows(rows), false);
        let outcome = case.solve(self, &start);
        (outcome, case)
    }
}

impl Problem for Network {
    fn residuals(&mut self, x: &[f64], residuals: &mut [f64]) {
        residuals.iter_mut().zip(self.equations(x)).for_each(|(residual, equation)| *residual = equation.0);
    }

    fn jacobian(&mut self, x: &[f64], values: &mut [f64]) {
        let slopes = self.equations(x).into_iter().flat_map(|equation| equation.1);
        values.iter_mut().zip(slopes).for_each(|(value, slope)| *value = slope.1);
    }

    fn interrupted(&self) -> bool {
        false
    }
}

/// The network of `tests/cases/core/airflow.cdl`; the door is the last duct.
fn two_rooms(law: Law, ambient: f64, wind: f64, inlet: f64) -> Network {
    let (a, b, windward, leeward) = (End::Room(0), End::Room(1), End::Outside(ambient + wind), End::Outside(ambient));
    let ducts =
        vec![(windward, a, inlet), (windward, b, 400.0), (a, leeward, 300.0), (b, leeward, 100.0), (a, b, 50.0)];
    Network { rooms: 2, ducts, law }
}

/// The network of `tests/cases/bench/grid.cdl`; the outlets are the first ducts.
fn grid(law: Law, size: usize) -> Network {
    let room = |row: usize, column: usize| End::Room(row * size + column);
    let mut ducts = Vec::from_iter((0..size).map(|row| (room(row, size - 1), End::Outside(0.0), 100.0)));
    for i in 0..size {
        ducts.push((End::Outside(10.0 + 20.0 * (i + 1) as f64 / size as f64), room(i, 0), 100.0));
        ducts
            .extend((1..size).flat_map(|j| [(room(i, j - 1), room(i, j), 100.0), (room(j - 1, i), room(j, i), 200.0)]));
    }
    Network { rooms: size * size, ducts, law }
}

#[test]
fn two_rooms_in_wind_balance_and_calm() {
    for law in [Law::Square, Law::Root] {
        for ambient in [0.0, 1e5] {
            let solve = |wind, inlet, start| {
                let x = two_rooms(law, ambient, wind, inlet).solve(start).0.unwrap();
                [x[0] - ambient, x[1] - ambient, x[6]]
            };
            assert_near(&solve(20.0, 100.0, 0.0), &[9.945830622, 9.03452548, 0.1350040845], 1e-6);
            assert_near(&solve(20.0, 1200.0, 0.0), &[4.0, 4.0, 0.0], 1e-6);
            assert_near(&solve(0.0, 100.0, 0.0), &[0.0; 3], 1e-5);
            assert_near(&solve(0.0, 100.0, 1.0), &[0.0; 3], 1e-5);
        }
    }
}

#[test]
fn grids_converge_from_zero() {
    for (size, through) in [(5, 0.906407013), (30, 2.213337375)] {
        let x = grid(Law::Mixed, size).solve(0.0).0.unwrap();
        assert_near(&[x[size * size..][..size].iter().sum()], &[through], 1e-8);
    }
    let (square, root) = (grid(Law::Square, 20).solve(0.0).0.unwrap(), grid(Law::Root, 20).solve(0.0).0.unwrap());
    assert_near(&square, &root, 1e-8);
}

#[test]
fn a_large_grid_takes_few_factorisations() {
    let (outcome, case) = grid(Law::Mixed, 100).solve(0.0);
    assert!(outcome.is_ok() && case.counts().factorizations <= 10, "{:?}", case.counts());
}

#[test]
fn both_forms_of_the_orifice_law_agree_on_irregular_networks() {
    for seed in 0..40 {
        let solve = |law| {
            let mut network = grid(law, 2 + seed % 5);
            network.ducts.iter_mut().zip(0..).for_each(|(duct, index)| duct.2 *= 1e3_f64.powf(scatter(seed, index)));
            network.solve(0.0).0.unwrap()
        };
        assert_near(&solve(Law::Square), &solve(Law::Root), 1e-7);
    }
}

#[test]
fn a_closed_network_leaves_its_pressures_undetermined() {
    for law in [Law::Mixed, Law::Square, Law::Root] {
        let ducts = (0..4).map(|room| (End::Room(room), End::Room((room + 1) % 4), 30.0 + room as f64)).collect();
        let outcome = Network { rooms: 4, ducts, law }.solve(0.0).0;
        let names_pressures = |unknowns: &[usize]| unknowns.starts_with(&[0, 1, 2, 3]);
        assert!(matches!(&outcome, Err(Failure::Singular(found)) if names_pressures(&found.unknowns)), "{outcome:?}");
    }
}

#[test]
fn large_networks_at_rest_or_closed_take_bounded_work() {
    let mut calm = grid(Law::Square, 40);
    calm.ducts.iter_mut().filter(|duct| matches!(duct.0, End::Outside(_))).for_each(|duct| duct.0 = End::Outside(0.0));
    let (outcome, case) = calm.solve(0.0);
    assert!(outcome.unwrap().iter().all(|&x| x == 0.0) && case.counts().factorizations < 30, "{:?}", case.counts());

    let mut closed = grid(Law::Mixed, 40);
    closed.ducts.retain(|duct| matches!(duct, (End::Room(_), End::Room(_), _)));
    let (outcome, case) = closed.solve(1.0);
    assert!(matches!(outcome, Err(Failure::Singular(found)) if found.unknowns == Vec::from_iter(0..1600)));
    assert!(case.counts().factorizations < 40, "{:?}", case.counts());
}
