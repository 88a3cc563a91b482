mod networks;
mod published;

use std::sync::Arc;

use super::{Counts, Failure, Limits, Problem, Solver};
use crate::linear::{Complex, Deficiency, Pattern};

/// Equations written for complex numbers, so that a tiny imaginary step gives their exact derivatives.
struct Analytic<F>(F);

impl<F: Fn(&[Complex]) -> Vec<Complex>> Problem for Analytic<F> {
    fn residuals(&mut self, x: &[f64], residuals: &mut [f64]) {
        let values = self.0(&Vec::from_iter(x.iter().map(Complex::from)));
        residuals.iter_mut().zip(values).for_each(|(residual, value)| *residual = value.re);
    }

    fn jacobian(&mut self, x: &[f64], values: &mut [f64]) {
        for column in 0..x.len() {
            let mut point = Vec::from_iter(x.iter().map(Complex::from));
            point[column].im = 1e-100;
            for (row, value) in self.0(&point).into_iter().enumerate() {
                values[row * x.len() + column] = value.im * 1e100;
            }
        }
    }

    fn interrupted(&self) -> bool {
        false
    }
}

/// One equation and its derivative.
struct Single(fn(f64) -> f64, fn(f64) -> f64);

impl Problem for Single {
    fn residuals(&mut self, x: &[f64], residuals: &mut [f64]) {
        residuals[0] = self.0(x[0]);
    }

    fn jacobian(&mut self, x: &[f64], values: &mut [f64]) {
        values[0] = self.1(x[0]);
    }

    fn interrupted(&self) -> bool {
        false
    }
}

struct Case {
    solver: Solver,
    bounds: (f64, f64),
    guessed: Vec<bool>,
}

impl Case {
    fn new(pattern: Pattern, linear: bool) -> Self {
        let guessed = vec![false; pattern.size()];
        Self { solver: Solver::new(Arc::new(pattern), linear), bounds: (f64::NEG_INFINITY, f64::INFINITY), guessed }
    }

    fn dense(size: usize, linear: bool) -> Self {
        Self::new(Pattern::from_rows((0..size).map(|_| 0..size as u32)), linear)
    }

    fn solve(&mut self, problem: &mut dyn Problem, start: &[f64]) -> Result<Vec<f64>, Failure> {
        let [lower, upper, nominal] = [self.bounds.0, self.bounds.1, 1.0].map(|value| vec![value; start.len()]);
        let limits =
            Limits { lower: &lower, upper: &upper, nominal: &nominal, guessed: &self.guessed, tolerance: 1e-10 };
        let mut x = start.to_vec();
        self.solver.solve(problem, &mut x, &limits, true).map(|()| x)
    }

    fn counts(&self) -> Counts {
        self.solver.counts()
    }
}

#[track_caller]
fn assert_near(found: &[f64], expected: &[f64], within: f64) {
    let is_near = |(found, expected): (&f64, &f64)| (found - expected).abs() <= within * (expected.abs() + 1.0);
    assert!(found.iter().zip(expected).all(is_near), "{found:?} for {expected:?}");
}

fn signed_root(x: f64) -> f64 {
    x.signum() * x.abs().sqrt()
}

#[test]
fn awkward_single_equations_are_solved() {
    let cases = [
        (Single(|m| m * m.abs() + 9.0, |m| 2.0 * m.abs()), 0.0, -3.0),
        (Single(|m| m * m.abs(), |m| 2.0 * m.abs()), 1.0, 0.0),
        (Single(|m| m * m.abs(), |m| 2.0 * m.abs()), 0.0, 0.0),
        (Single(|x| x.ln() - 5.0, f64::recip), 0.0, 5_f64.exp()),
        (Single(|x| x.ln() + 10.0, f64::recip), 1e-30, (-10_f64).exp()),
        (Single(|x| (x - 200.0).ln(), |x| 1.0 / (x - 200.0)), 0.0, 201.0),
        (Single(|x| 1.0 / x + 4.0, |x| -1.0 / (x * x)), 0.0, -0.25),
        (Single(|x| 1.0 / x - 2.0, |x| -1.0 / (x * x)), 1e-13, 0.5),
        (Single(|x| signed_root(x) + 2.0, |x| 0.5 / x.abs().sqrt()), 0.0, -4.0),
        (Single(signed_root, |x| 0.5 / x.abs().sqrt()), 7.0, 0.0),
        (Single(|x| (x - 0.3).sqrt(), |x| 0.5 / (x - 0.3).sqrt()), 7.0, 0.3),
        (Single(|x| 1e-14 * (x / 0.025).exp() - 1.0, |x| 4e-13 * (x / 0.025).exp()), 0.0, 0.025 * 1e14_f64.ln()),
        (Single(|x| 1e-14 * (x / 0.025).exp() - 1.0, |x| 4e-13 * (x / 0.025).exp()), 12.0, 0.025 * 1e14_f64.ln()),
        (Single(|x| x.powi(4) - 81e8, |x| 4.0 * x.powi(3)), 0.0, 300.0),
        (Single(|x| x.powi(4) - 81e8, |x| 4.0 * x.powi(3)), 1e9, 300.0),
        (Single(f64::atan, |x| 1.0 / (1.0 + x * x)), 1e3, 0.0),
        (Single(|x| x.clamp(-1.0, 1.0) - 0.5, |x| f64::from(x.abs() < 1.0)), 3.0, 0.5),
        (Single(|x| x.powi(3) - 2.0 * x + 4.0, |x| 3.0 * x * x - 2.0), 1.0, -2.0),
    ];
    for (mut problem, start, root) in cases {
        assert_near(&Case::dense(1, false).solve(&mut problem, &[start]).unwrap(), &[root], 1e-10);
    }
}

#[test]
fn equations_without_a_root_fail_promptly() {
    let cases = [
        Single(|x| x * x + 0.1 * x.sin() + 1.0, |x| 2.0 * x + 0.1 * x.cos()),
        Single(|x| x.sqrt() + 1.0, |x| 0.5 / x.sqrt()),
        Single(|x| (x - 1.0).abs().sqrt() + 0.01, |x| 0.5 / signed_root(x - 1.0)),
        Single(|x| x * x + 1e-9, |x| 2.0 * x),
        Single(|x| x.abs() + 1e-5, f64::signum),
        Single(|x| x.exp() + 1.0, f64::exp),
        Single(f64::recip, |x| -1.0 / (x * x)),
        Single(|x| x + x.signum(), |_| 1.0),
        Single(|_| f64::NAN, |_| f64::NAN),
    ];
    for (index, mut problem) in cases.into_iter().enumerate() {
        let mut case = Case::dense(1, false);
        let outcome = case.solve(&mut problem, &[1.0]);
        assert!(
            matches!(outcome, Err(Failure::NoConvergence { ref worst }) if worst[0].0 == 0),
            "{index}: {outcome:?}"
        );
        assert!(case.counts().iterations < 10_000, "{index}: {:?}", case.counts());
    }
}

#[test]
fn underflow_is_no_root() {
    assert!(Case::dense(1, false).solve(&mut Single(f64::exp, f64::exp), &[1.0]).is_err());
}

#[test]
fn bounds_pick_the_root_and_are_no_root_themselves() {
    let mut case = Case { bounds: (f64::NEG_INFINITY, 0.0), ..Case::dense(1, false) };
    assert_near(&case.solve(&mut Single(|x| x * x - 4.0, |x| 2.0 * x), &[1.0]).unwrap(), &[-2.0], 1e-10);
    assert_near(&case.solve(&mut Single(f64::sinh, f64::cosh), &[-1.0]).unwrap(), &[0.0], 1e-10);
    assert!(matches!(case.solve(&mut Single(|x| x - 1e-4, |_| 1.0), &[-1.0]), Err(Failure::NoConvergence { .. })));
}

#[test]
fn a_guess_on_any_unknown_picks_the_root() {
    let mut problem = Analytic(|x: &[Complex]| vec![x[1] * x[1] + x[1] - 6.0, x[0] - 10.0 * x[1]]);
    let mut case = Case { guessed: vec![true, false], ..Case::dense(2, false) };
    assert_near(&case.solve(&mut problem, &[-25.0, 0.0]).unwrap(), &[-30.0, -3.0], 1e-10);
    assert_near(&case.solve(&mut problem, &[15.0, 0.0]).unwrap(), &[20.0, 2.0], 1e-10);
}

#[test]
fn a_continuum_is_no_result() {
    let both = Err(Failure::Singular(Deficiency { equations: vec![0, 1], unknowns: vec![0, 1] }));
    let mut hyperbola = Analytic(|x: &[Complex]| vec![x[0] * x[1] - 2.0, (x[0] * x[1]).powi(3) - 8.0]);
    assert_eq!(Case::dense(2, false).solve(&mut hyperbola, &[1.0, 3.0]), both);
    for constant in [0.3, 1.0] {
        let mut lines =
            Analytic(|x: &[Complex]| vec![0.1 * x[0] + 0.7 * x[1] - 0.1, 0.3 * x[0] + 2.1 * x[1] - constant]);
        assert_eq!(Case::dense(2, true).solve(&mut lines, &[0.0; 2]), both);
    }
}

#[test]
fn a_double_root_is_a_result() {
    let mut tangent = Analytic(|x: &[Complex]| vec![x[0] * x[0] + x[1] * x[1] - 2.0, x[0] + x[1] - 2.0]);
    assert_near(&Case::dense(2, false).solve(&mut tangent, &[3.0, 0.0]).unwrap(), &[1.0, 1.0], 1e-7);
}

#[test]
fn linear_blocks_keep_their_factors_and_accept_the_rounding_floor() {
    let size = 9;
    let hilbert = |x: &[Complex]| {
        let entry = |row: usize, column: usize| 1.0 / (row + column + 1) as f64;
        let sum = |row| (0..size).map(|column| entry(row, column) * x[column] - entry(row, column)).sum::<Complex>();
        (0..size).map(|row| sum(row) + 1e-17).collect()
    };
    for linear in [true, false] {
        let mut case = Case::dense(size, linear);
        let first = case.solve(&mut Analytic(hilbert), &vec![0.0; size]).unwrap();
        assert_near(&first, &vec![1.0; size], 1e-4);
        assert_eq!(case.solve(&mut Analytic(hilbert), &vec![0.0; size]), Ok(first));
        assert!(!linear || case.counts().factorizations == 1);
    }
}

#[test]
fn an_interruption_ends_the_search() {
    struct Stopped;

    impl Problem for Stopped {
        fn residuals(&mut self, _: &[f64], residuals: &mut [f64]) {
            residuals.fill(1.0);
        }

        fn jacobian(&mut self, _: &[f64], values: &mut [f64]) {
            values.fill(1.0);
        }

        fn interrupted(&self) -> bool {
            true
        }
    }

    for linear in [false, true] {
        assert_eq!(Case::dense(1, linear).solve(&mut Stopped, &[0.0]), Err(Failure::Interrupted));
    }
}
