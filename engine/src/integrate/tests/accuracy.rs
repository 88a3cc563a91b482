//! Accuracy and work. Reference values are closed forms, or from the Test Set for IVP Solvers (Mazzia and Magherini).

use std::f64::consts::PI;
use std::sync::Arc;

use super::{ADAPTIVE, IMPLICIT, Model, restart, run, van_der_pol, witch};
use crate::integrate::{Integrator, Method, Ode, Trouble};
use crate::linear::{Complex, Pattern};

/// Checks the end of a run: its error in units of the tolerance, and ceilings on steps, evaluations and factorisations.
#[track_caller]
fn check(mut model: Model, tolerance: f64, end: f64, expected: &[f64], ceilings: [(f64, [u64; 3]); 2]) {
    for (method, (most_error, most_work)) in IMPLICIT.into_iter().zip(ceilings) {
        let integrator = model.solve(method, tolerance, end);
        let errors = integrator.states().iter().zip(expected).zip(&model.nominals);
        let error = errors.map(|((y, exact), nominal)| (y - exact).abs() / (exact.abs() + nominal)).fold(0.0, f64::max);
        let work = [integrator.counts().steps, model.evaluations, integrator.counts().factorizations];
        assert!(error <= most_error * tolerance, "{method:?}: {error}");
        assert!(work.iter().zip(most_work).all(|(&work, most)| work <= most), "{method:?}: {work:?}");
    }
}

#[test]
fn robertson() {
    let mut model = Model::new(&[1.0, 0.0], |_, y| {
        let exchange = 0.04 * y[0] - 1e4 * y[1] * (1.0 - y[0] - y[1]);
        vec![-exchange, exchange - 3e7 * y[1] * y[1]]
    });
    model.nominals = vec![1e-8, 1e-12];
    check(
        model,
        1e-7,
        1e11,
        &[2.083340149701255e-8, 8.333360770334713e-14],
        [(2.0, [1900, 2400, 160]), (1.0, [1100, 8200, 280])],
    );
}

#[test]
fn hires() {
    let mut model = Model::new(&[1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0057], |_, y| {
        let binding = 280.0 * y[5] * y[7];
        vec![
            -1.71 * y[0] + 0.43 * y[1] + 8.32 * y[2] + 0.0007,
            1.71 * y[0] - 8.75 * y[1],
            -10.03 * y[2] + 0.43 * y[3] + 0.035 * y[4],
            8.32 * y[1] + 1.71 * y[2] - 1.12 * y[3],
            -1.745 * y[4] + 0.43 * y[5] + 0.43 * y[6],
            -binding + 0.69 * y[3] + 1.71 * y[4] - 0.43 * y[5] + 0.69 * y[6],
            binding - 1.81 * y[6],
            1.81 * y[6] - binding,
        ]
    });
    model.nominals = vec![1e-4; 8];
    let expected = [
        0.7371312573325668e-3,
        0.1442485726316185e-3,
        0.5888729740967575e-4,
        0.1175651343283149e-2,
        0.2386356198831331e-2,
        0.6238968252742796e-2,
        0.2849998395185769e-2,
        0.2850001604814231e-2,
    ];
    check(model, 1e-7, 321.8122, &expected, [(3.0, [800, 1100, 60]), (1.0, [480, 3800, 195])]);
}

#[test]
fn stiff_van_der_pol() {
    check(
        van_der_pol(1e6),
        1e-6,
        2.0,
        &[1.706167732170483, -0.8928097010247975],
        [(5.0, [1600, 2700, 140]), (1.0, [1100, 8200, 500])],
    );
}

#[test]
fn a_radiating_plate() {
    let plate = || Model::new(&[300.0], |_, y| vec![5.67e-8 * (260_f64.powi(4) - y[0].powi(4)) / 2e4]);
    check(plate(), 1e-6, 3600.0, &[277.3196714], [(1.0, [50, 55, 24]), (1.0, [40, 200, 32])]);
    check(plate(), 1e-6, 36000.0, &[260.0246513], [(1.0, [100, 110, 30]), (1.0, [60, 350, 40])]);
}

/// The largest errors of `witch` at the steps and between them.
fn errors_of_witch(mut integrator: Integrator, end: f64, longest: f64) -> [f64; 2] {
    let (mut model, mut errors) = (witch(), [0.0_f64; 2]);
    while integrator.time() < end {
        integrator.step(&mut model, end, longest).unwrap();
        for (error, part) in errors.iter_mut().zip([0.0, 0.6]) {
            let (time, mut y) = (integrator.time() - part * (integrator.time() - integrator.previous_time()), [0.0]);
            integrator.interpolate(time, &mut y);
            *error = error.max((y[0] - 1.0 / (1.0 + time * time)).abs());
        }
    }
    errors
}

#[test]
fn one_step_methods_and_their_dense_output_show_their_orders() {
    let orders = [
        (Method::Euler, 0.01, [1.0, 1.0]),
        (Method::Heun, 0.01, [2.0, 2.0]),
        (Method::Rk4, 0.02, [4.0, 4.0]),
        (Method::Rk45, 0.04, [5.0, 5.0]),
        (Method::Rk8, 0.2, [8.0, 8.0]),
    ];
    for (method, step, orders) in orders {
        let errors = |step| {
            let mut integrator = witch().begin(method, 0.1, Some(step));
            integrator.wanted_step = step;
            errors_of_witch(integrator, 2.0, step)
        };
        for ((coarse, fine), order) in errors(step).into_iter().zip(errors(0.5 * step)).zip(orders) {
            let shown = (coarse / fine).log2();
            assert!((order - 0.4..order + 1.0).contains(&shown), "{method:?} shows order {shown}");
        }
    }
}

#[test]
fn radau_shows_order_five() {
    let error = |step| {
        let mut model = Model { linear: true, ..Model::new(&[0.0], |time, y| vec![time.cos() + time.sin() - y[0]]) };
        let mut integrator = model.begin(Method::Radau, 0.1, None);
        integrator.wanted_step = step;
        while integrator.time() < 2.0 {
            integrator.step(&mut model, 2.0, step).unwrap();
        }
        (integrator.states()[0] - 2_f64.sin()).abs()
    };
    assert!(((error(0.125) / error(0.0625)).log2() - 5.0).abs() < 0.2);
}

#[test]
fn bdf_shows_order_five() {
    let measure = |tolerance| {
        let mut model = Model::new(&[0.0, 1.0], |_, y| vec![y[1], -y[0]]);
        let integrator = model.solve(Method::Bdf, tolerance, 20.0 * PI);
        (integrator.states()[0].hypot(integrator.states()[1] - 1.0), integrator.counts().steps as f64)
    };
    let (coarse, fine) = (measure(1e-6), measure(1e-10));
    let shown = (coarse.0 / fine.0).ln() / (fine.1 / coarse.1).ln();
    assert!((shown - 5.0).abs() < 0.5, "{shown}");
}

#[test]
fn errors_stay_near_the_tolerance() {
    for method in ADAPTIVE {
        for tolerance in [1e-3, 1e-5, 1e-7, 1e-9, 1e-11] {
            let errors = errors_of_witch(witch().begin(method, tolerance, None), 10.0, f64::INFINITY);
            assert!(errors.iter().all(|&error| error < 5.0 * tolerance), "{method:?} at {tolerance}: {errors:?}");
        }
    }
}

#[test]
fn a_sampled_controller_restarts_cheaply() {
    for (method, most_evaluations) in ADAPTIVE.into_iter().zip([1700, 2100, 1550, 2000]) {
        let (mut exact, mut x, mut evaluations) = (0.0, 0.0, 0);
        let mut integrator = Integrator::new(method, 1e-8, vec![1.0], 0.0, None);
        for tick in 0..100 {
            let (time, input) = (0.1 * f64::from(tick), f64::from(tick).cos());
            let mut model = Model { linear: true, ..Model::new(&[x], move |_, y| vec![input - y[0]]) };
            restart(&mut integrator, &mut model, time, &[x]);
            run(&mut integrator, &mut model, time + 0.1).unwrap();
            (x, exact) = (integrator.states()[0], input + (exact - input) * (-0.1_f64).exp());
            evaluations += model.evaluations;
        }
        assert!((x - exact).abs() < 5e-8 && evaluations <= most_evaluations, "{method:?}: {evaluations}");
    }
}

#[test]
fn accuracy_holds_from_the_starter_into_the_multistep_formulas() {
    for stiffness in [1.0, 30.0, 1e3, 1e6] {
        let mut model = Model::new(&[0.0], move |time, y| vec![time.cos() + stiffness * (time.sin() - y[0])]);
        let mut integrator = model.solve(Method::Bdf, 1e-7, 5.0);
        for start in (1..=20).map(|event| 5.0 * f64::from(event)) {
            restart(&mut integrator, &mut model, start, &[start.sin() + 1.0]);
            while integrator.time() < start + 5.0 {
                integrator.step(&mut model, start + 5.0, f64::INFINITY).unwrap();
                let (time, mut y) = (integrator.time().midpoint(integrator.previous_time()), [0.0]);
                integrator.interpolate(time, &mut y);
                let error = y[0] - time.sin() - (stiffness * (start - time)).exp();
                assert!(error.abs() < 5e-7, "{stiffness} at {time}: {error}");
            }
        }
    }
}

#[test]
fn a_transient_too_fast_for_the_digits_of_the_time_is_damped() {
    for method in IMPLICIT {
        for rate in [1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e12, 1e15] {
            let mut model = Model::new(&[1.0, 1.0], move |_, y| vec![rate * (y[1] - y[0]), -y[1]]);
            let mut integrator = model.solve(method, 1e-6, 1.0);
            restart(&mut integrator, &mut model, 3e7, &[0.0, 1.0]);
            let outcome = run(&mut integrator, &mut model, 3e7 + 1.0);
            let error = integrator.states()[0] - (-1_f64).exp() * rate / (rate - 1.0);
            assert!(outcome.is_ok() && error.abs() < 5e-6, "{method:?} at {rate}: {outcome:?}, {error}");
        }
    }
}

#[test]
fn a_jacobian_that_was_stiff_does_not_freeze_the_solution() {
    for method in IMPLICIT {
        let stiffness = |time: f64| 1e9 * (5.0 - time).clamp(0.0, 1.0);
        let mut model = Model::new(&[0.0], move |time, y| vec![1.0 - stiffness(time) * y[0]]);
        model.kinks = true;
        let y = model.solve(method, 1e-6, 10.0).states()[0];
        // Of the inflow before 5, a half Gaussian is left.
        assert!((y - 5.0 - (PI / 2e9).sqrt()).abs() < 1e-4, "{method:?}: {y}");
    }
}

#[test]
fn a_check_valve_with_no_event_still_shuts() {
    for method in IMPLICIT {
        for conductance in [1e4, 1e7, 1e10] {
            let open = |drop: Complex| if drop.re > 0.0 { drop } else { 0.0 * drop };
            let mut model = Model::new(&[0.0], move |time, y| vec![conductance * open(time.sin() - y[0])]);
            model.kinks = true;
            let integrator = model.solve(method, 1e-6, 3.0);
            let peak = integrator.states()[0];
            assert!((peak - 1.0).abs() < 5e-5, "{method:?} at {conductance}: {peak}");
        }
    }
}

/// A stiff y' = -z, whose algebraic unknown is z = 1e6 (y - cos t). The state's row has no diagonal entry.
struct Follower;

impl Ode for Follower {
    fn rates(&mut self, time: f64, states: &[f64], rates: &mut [f64]) -> Result<(), Trouble> {
        rates[0] = -1e6 * (states[0] - time.cos());
        Ok(())
    }

    fn pattern(&mut self) -> Arc<Pattern> {
        Arc::new(Pattern::new(vec![0, 1, 3], vec![1, 0, 1]))
    }

    fn jacobian(&mut self, _: f64, _: &[f64], values: &mut [f64]) -> Result<(), Trouble> {
        values.copy_from_slice(&[-1.0, 1e6, -1.0]);
        Ok(())
    }

    fn jacobian_is_constant(&mut self) -> bool {
        true
    }
}

#[test]
fn stiffness_through_an_algebraic_unknown_is_seen() {
    for method in IMPLICIT {
        let mut integrator = Integrator::new(method, 1e-6, vec![1.0], 0.0, None);
        restart(&mut integrator, &mut Follower, 0.0, &[0.0]);
        run(&mut integrator, &mut Follower, 3.0).unwrap();
        assert!((integrator.states()[0] - 3_f64.cos() - 1e-6 * 3_f64.sin()).abs() < 2e-6);
        assert!(integrator.counts().steps < 300 && integrator.counts().jacobians == 1, "{:?}", integrator.counts());
    }
}

/// Decays y' = -z with the algebraic unknown z = y² first, among many states that stand still.
struct Crowd(usize);

impl Ode for Crowd {
    fn rates(&mut self, _: f64, states: &[f64], rates: &mut [f64]) -> Result<(), Trouble> {
        rates.fill(0.0);
        rates[self.0 / 2] = -states[self.0 / 2].powi(2);
        Ok(())
    }

    fn pattern(&mut self) -> Arc<Pattern> {
        let (active, unknown) = (self.0 as u32 / 2, self.0 as u32);
        let rows = (0..unknown).map(|row| if row == active { vec![unknown] } else { vec![] });
        Arc::new(Pattern::from_rows(rows.chain([vec![active, unknown]])))
    }

    fn jacobian(&mut self, _: f64, states: &[f64], values: &mut [f64]) -> Result<(), Trouble> {
        values.copy_from_slice(&[-1.0, 2.0 * states[self.0 / 2], -1.0]);
        Ok(())
    }

    fn jacobian_is_constant(&mut self) -> bool {
        false
    }
}

#[test]
fn one_state_does_not_hide_among_idle_ones() {
    for method in ADAPTIVE {
        let [alone, crowded] = [1, 2001].map(|size| {
            let mut integrator = Integrator::new(method, 1e-6, vec![1.0; size], 0.0, None);
            restart(&mut integrator, &mut Crowd(size), 0.0, &vec![1.0; size]);
            run(&mut integrator, &mut Crowd(size), 9.0).unwrap();
            assert_eq!(u64::from(integrator.limiting_states()[size / 2]), integrator.counts().steps);
            integrator.states()[size / 2]
        });
        assert!((alone - 0.1).abs() < 3e-6 && (crowded - alone).abs() < 1e-12, "{method:?}: {alone}, {crowded}");
    }
}

#[test]
fn the_stability_function_is_what_a_step_does() {
    for &method in Method::ALL {
        let factor = method.stability_function((-0.3, 0.8));
        assert_eq!(factor.is_some(), method.is_fixed_step());
        let Some(factor) = factor else { continue };
        let mut model = Model::new(&[1.0, 0.0], |_, y| vec![-0.3 * y[0] - 0.8 * y[1], 0.8 * y[0] - 0.3 * y[1]]);
        let integrator = model.solve(method, 1e-6, 1.0);
        assert!(Complex::new(integrator.states()[0] - factor.0, integrator.states()[1] - factor.1).norm() < 1e-15);
    }
}
