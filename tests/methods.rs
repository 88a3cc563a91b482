//! The seven methods, on problems with events, algebraic loops, stiffness and constraints.

use std::f64::consts::LN_2;

use crate::cases::run_folder;
use crate::support::Folder;

/// The loop's solution is a = b = x. So x decays at rate 1 until it is a half, at rate 2 until time 1, and is then
/// pushed up by a half.
const SWITCHED: &str = "system switched is
  unknown x init 1, a guess 0.9, b guess 0.9;
  eqn
    a + sinh(a) + b**3 = x + sinh(x) + x**3;
    b + exp(b) = a + exp(a);
    der(x) = x > 0.5 && time < 1 ? -a : -2*b;
  end eqn;
  when time >= 1 do x = x + 0.5; end when;
  simulate to 2 every 2;
end switched.";

#[test]
fn stiff_cases() {
    run_folder("tests/cases/stiff", "");
}

#[test]
fn stiff_cases_with_radau() {
    run_folder("tests/cases/stiff", "--method radau");
}

#[test]
fn each_fixed_step_method_shows_its_order() {
    for (method, order, step) in [("euler", 1.0, 0.02), ("heun", 2.0, 0.05), ("rk4", 4.0, 0.1)] {
        let [coarse, fine] =
            [step, step / 16.0].map(|step| error(&format!("--method {method} --step {step} --tolerance 1e-13")));
        let shown = (coarse / fine).log(16.0);
        assert!((shown - order).abs() < 0.2, "{method} shows order {shown}");
    }
}

#[test]
fn each_adaptive_method_meets_its_tolerance() {
    for method in ["bdf", "radau", "rk45", "rk8"] {
        for tolerance in [1e-4, 1e-7, 1e-10] {
            // The tolerance bounds the error of each step, and those add up.
            let error = error(&format!("--method {method} --tolerance {tolerance}"));
            assert!(error < 10.0 * tolerance, "{method} at {tolerance:e} is off by {error:e}");
        }
    }
}

#[test]
fn an_explicit_method_says_when_stiffness_holds_it_back() {
    let folder = Folder::with_model(
        "system s (rate = 1e4) is unknown x init 1;
           eqn der(x) = rate*(cos(time) - x) - sin(time) end eqn; simulate to 5 every 5; end s.",
    );
    for method in ["rk45", "rk8"] {
        let stiff = folder.cdl(&format!("run model.cdl --method {method}"));
        assert!(stiff.stderr.contains("stiff") && stiff.stderr.contains("bdf"), "{stiff:?}");
        assert!((stiff.table().last("x") - 5.0_f64.cos()).abs() < 1e-5, "{stiff:?}");
        assert_eq!(folder.cdl(&format!("run model.cdl --method {method} --set rate=1")).succeeded().stderr, "");
    }
}

fn error(flags: &str) -> f64 {
    let exact = (0.5 * (-2.0 * (1.0 - LN_2)).exp() + 0.5) * (-2.0_f64).exp();
    (Folder::with_model(SWITCHED).cdl(&format!("run model.cdl {flags}")).table().last("x") - exact).abs()
}
