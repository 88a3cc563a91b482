//! The systems of equations in Moré, Garbow and Hillstrom, *Testing Unconstrained Optimization Software* (1981), from
//! their standard starts and from 10 and 100 times as far.

use super::{Analytic, Case};
use crate::linear::Complex;
use crate::newton::Problem;

fn solves(start: &[f64], equations: impl Fn(&[Complex]) -> Vec<Complex>) {
    let mut problem = Analytic(equations);
    for factor in [1.0, 10.0, 100.0] {
        let mut case = Case::dense(start.len(), false);
        let outcome = case.solve(&mut problem, &Vec::from_iter(start.iter().map(|x| factor * x)));
        let mut residuals = vec![0.0; start.len()];
        problem.residuals(&outcome.unwrap(), &mut residuals);
        assert!(residuals.iter().all(|residual| residual.abs() < 1e-8), "from {factor}: {residuals:?}");
    }
}

#[test]
fn rosenbrock() {
    solves(&[-1.2, 1.0], |x| vec![10.0 * (x[1] - x[0] * x[0]), 1.0 - x[0]]);
}

#[test]
fn freudenstein_and_roth() {
    solves(&[0.5, -2.0], |x| {
        vec![x[0] - 13.0 + ((5.0 - x[1]) * x[1] - 2.0) * x[1], x[0] - 29.0 + ((x[1] + 1.0) * x[1] - 14.0) * x[1]]
    });
}

#[test]
fn powell_singular() {
    solves(&[3.0, -1.0, 0.0, 1.0], |x| {
        let squares = [(x[1] - 2.0 * x[2]).powi(2), 10_f64.sqrt() * (x[0] - x[3]).powi(2)];
        vec![x[0] + 10.0 * x[1], 5_f64.sqrt() * (x[2] - x[3]), squares[0], squares[1]]
    });
}

#[test]
fn powell_badly_scaled() {
    solves(&[0.0, 1.0], |x| vec![1e4 * x[0] * x[1] - 1.0, (-x[0]).exp() + (-x[1]).exp() - 1.0001]);
}

#[test]
fn wood() {
    solves(&[-3.0, -1.0, -3.0, -1.0], |x| {
        let (first, second) = (x[1] - x[0] * x[0], x[3] - x[2] * x[2]);
        vec![
            -200.0 * x[0] * first - (1.0 - x[0]),
            200.0 * first + 20.2 * (x[1] - 1.0) + 19.8 * (x[3] - 1.0),
            -180.0 * x[2] * second - (1.0 - x[2]),
            180.0 * second + 20.2 * (x[3] - 1.0) + 19.8 * (x[1] - 1.0),
        ]
    });
}

#[test]
fn chebyquad() {
    for size in [5, 6, 7, 9] {
        solves(&Vec::from_iter((1..=size).map(|index| f64::from(index) / f64::from(size + 1))), |x| {
            let chebyshev = |degree: i32, x: Complex| {
                (0..degree).fold((Complex::from(1.0), x), |(this, next), _| (next, 2.0 * x * next - this)).0
            };
            let mean = |degree| x.iter().map(|x| chebyshev(degree, 2.0 * x - 1.0)).sum::<Complex>() / f64::from(size);
            let integral = |degree: i32| if degree % 2 == 0 { -1.0 / f64::from(degree * degree - 1) } else { 0.0 };
            (1..=size).map(|degree| mean(degree) - integral(degree)).collect()
        });
    }
}

#[test]
fn brown_almost_linear() {
    for size in [10, 30] {
        solves(&vec![0.5; size], |x| {
            let excess = x.iter().sum::<Complex>() - (size + 1) as f64;
            x[..size - 1].iter().map(|x| x + excess).chain([x.iter().product::<Complex>() - 1.0]).collect()
        });
    }
}

#[test]
fn trigonometric() {
    solves(&[0.1; 10], |x| {
        let common = 10.0 - x.iter().map(|x| x.cos()).sum::<Complex>();
        x.iter().zip(1..).map(|(x, index)| common + f64::from(index) * (1.0 - x.cos()) - x.sin()).collect()
    });
}

#[test]
fn variably_dimensioned() {
    solves(&Vec::from_iter((1..=10).map(|index| 1.0 - 0.1 * f64::from(index))), |x| {
        let sum: Complex = x.iter().zip(1..).map(|(x, index)| f64::from(index) * (x - 1.0)).sum();
        x.iter().zip(1..).map(|(x, index)| x - 1.0 + f64::from(index) * sum * (1.0 + 2.0 * sum * sum)).collect()
    });
}

#[test]
fn broyden_tridiagonal() {
    solves(&[-1.0; 10], |x| {
        let at = |index: usize| x.get(index).copied().unwrap_or_default();
        (0..10).map(|i| (3.0 - 2.0 * x[i]) * x[i] - at(i.wrapping_sub(1)) - 2.0 * at(i + 1) + 1.0).collect()
    });
}
