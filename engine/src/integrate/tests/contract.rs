//! Limits, failures and copies.

use super::{ADAPTIVE, Model, restart, run, van_der_pol, witch};
use crate::integrate::{Integrator, Method, StepFailure, Trouble};

fn stored(integrator: &Integrator) -> String {
    serde_json::to_string(integrator).unwrap()
}

#[test]
fn names_lead_back_to_their_methods() {
    assert!(Method::ALL.iter().all(|&method| Method::from_name(method.name()) == Some(method)));
    assert_eq!(Method::from_name("dassl"), None);
    let (mut own, mut checked) =
        (Vec::from_iter(Method::ALL.iter().map(|own| own.name())), cdl_check::METHODS.to_vec());
    own.sort_unstable();
    checked.sort_unstable();
    assert_eq!(own, checked);
}

#[test]
fn limits_are_hit_exactly_and_never_passed() {
    for &method in Method::ALL {
        let mut model = witch();
        let mut integrator = model.begin(method, 1e-8, Some(1e-3));
        for limit in [1e-300, 1e-20, 0.3, 0.3_f64.next_up(), 0.3 + 1e-14, 0.3 + 1e-9, 0.7, 0.7 + 1e-5, 2.0] {
            while integrator.time() < limit {
                integrator.step(&mut model, limit, 0.05).unwrap();
                assert!(integrator.time() - integrator.previous_time() <= 0.05);
            }
            assert!(integrator.time() == limit && model.latest_time <= limit, "{method:?} at {limit}");
        }
        let within = if method.is_fixed_step() { 1e-3 } else { 5e-8 };
        assert!((integrator.states()[0] - 0.2).abs() < within, "{method:?}: {:?}", integrator.states());
    }
}

#[test]
fn fixed_steps_return_to_their_grid() {
    let mut model = witch();
    let mut integrator = model.begin(Method::Heun, 1e-6, Some(0.1));
    run(&mut integrator, &mut model, 0.3).unwrap();
    run(&mut integrator, &mut model, 0.35).unwrap();
    restart(&mut integrator, &mut model, 0.35, &[0.9]);
    for point in 4..10_000 {
        integrator.step(&mut model, f64::INFINITY, f64::INFINITY).unwrap();
        assert_eq!(integrator.time(), 0.1 * f64::from(point));
    }
    assert_eq!(integrator.counts().steps, 10_000);
}

#[test]
fn models_with_no_states_or_no_motion_go_any_distance() {
    for method in ADAPTIVE {
        for start in [&[][..], &[1.0]] {
            let mut model = Model::new(start, |_, y| y.iter().map(|y| 0.0 * y).collect());
            let mut integrator = model.solve(method, 1e-6, 1e9);
            integrator.step(&mut model, f64::INFINITY, f64::INFINITY).unwrap();
            assert!(integrator.time() > 1e9 && integrator.states() == start && integrator.counts().steps < 100);
            assert!(serde_json::from_str::<Integrator>(&stored(&integrator)).is_ok());
        }
    }
}

#[test]
fn copies_continue_bit_for_bit() {
    for &method in Method::ALL {
        let mut model = van_der_pol(30.0);
        let mut original = model.begin(method, 1e-6, Some(0.005));
        for step in 0..300 {
            let copies = [original.clone(), serde_json::from_str(&stored(&original)).unwrap()];
            original.step(&mut model, f64::INFINITY, f64::INFINITY).unwrap();
            for mut copy in copies {
                copy.step(&mut model, f64::INFINITY, f64::INFINITY).unwrap();
                assert_eq!(stored(&copy), stored(&original), "{method:?}");
            }
            if step % 70 == 69 {
                let time = original.time();
                restart(&mut original, &mut model, time, &[1.5, 0.0]);
            }
        }
    }
}

#[test]
fn a_failed_step_changes_nothing() {
    for &method in Method::ALL {
        let mut model = van_der_pol(30.0);
        let mut integrator = model.begin(method, 1e-6, Some(0.005));
        for (trouble, failure) in
            [(Trouble::Interrupted, StepFailure::Interrupted), (Trouble::Retry, StepFailure::Evaluation)].repeat(30)
        {
            let mut undisturbed = integrator.clone();
            model.trouble = Some((integrator.time().next_up(), trouble));
            assert_eq!(integrator.step(&mut model, 100.0, 1.0), Err(failure));
            model.trouble = None;
            assert_eq!(stored(&integrator), stored(&undisturbed), "{method:?}");
            integrator.step(&mut model, 100.0, 1.0).unwrap();
            undisturbed.step(&mut model, 100.0, 1.0).unwrap();
            assert_eq!(stored(&integrator), stored(&undisturbed), "{method:?}");
        }
    }
}

#[test]
fn the_edge_of_the_domain_is_approached_and_reported() {
    for method in ADAPTIVE {
        let mut model = Model { trouble: Some((1.0, Trouble::Retry)), ..witch() };
        let mut integrator = model.begin(method, 1e-6, None);
        assert_eq!(run(&mut integrator, &mut model, 2.0), Err(StepFailure::Evaluation));
        assert!(integrator.time() > 1.0 - 1e-12 && model.evaluations < 2000, "{method:?}: {}", model.evaluations);
    }
}

#[test]
fn a_blow_up_ends_promptly_and_names_its_state() {
    let mut model = Model::new(&[1.0, 1.0], |_, y| vec![-y[0], y[1] * y[1]]);
    for method in ADAPTIVE {
        for tolerance in [1e-2, 1e-6, 1e-9] {
            let mut integrator = model.begin(method, tolerance, None);
            assert_eq!(run(&mut integrator, &mut model, 2.0), Err(StepFailure::TooSmall { state: 1 }), "{method:?}");
            assert!((integrator.time() - 1.0).abs() < 20.0 * tolerance, "{method:?}: {}", integrator.time());
            assert!(integrator.counts().steps < 10_000, "{method:?}: {:?}", integrator.counts());
        }
    }
    let mut integrator = model.begin(Method::Rk4, 1e-6, Some(0.01));
    assert_eq!(run(&mut integrator, &mut model, 2.0), Err(StepFailure::NotFinite { state: 1 }));
    integrator.restart(0.0, &[1.0, 1.0], &[f64::NAN, 1.0], 1.0);
    assert_eq!(run(&mut integrator, &mut model, 2.0), Err(StepFailure::NotFinite { state: 0 }));
}

#[test]
fn explicit_methods_notice_stiffness() {
    for method in [Method::Rk45, Method::Rk8, Method::Euler, Method::Heun, Method::Rk4] {
        for (rate, stiff) in [(1.0, false), (3e3, true)] {
            let mut model = Model::new(&[0.0], move |time, y| vec![rate * (time.cos() - y[0])]);
            let mut integrator = model.begin(method, 1e-4, Some(1e-3));
            let outcome = run(&mut integrator, &mut model, 5.0);
            assert_eq!(outcome.is_err(), stiff && method.is_fixed_step());
            assert_eq!(integrator.held_back_by_stiffness(), stiff, "{method:?}");
        }
    }
}
