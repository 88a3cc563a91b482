//! `cdl linearize`, against closed forms.

use std::f64::consts::{PI, TAU};

use serde_json::{Value, json};

use crate::support::{Folder, cdl, root};

const SPRING: &str = "system spring (k = 4, c = 2, force = 0) is
  unknown x init 1, v init 0;
  eqn der(x) = v; der(v) = force - k*x - c*v end eqn;
end spring.";

const PLATE: &str = "system plate (q = 16) is
  unknown T min 0 init 1;
  eqn der(T) = q - T**4 end eqn;
end plate.";

/// Cells in a row between two cold ends. Its eigenvalues are -4 sin²(kπ/(2n + 2)).
const ROW: &str = "const n = 50;
system row is
  unknown T[n] init 1;
  eqn for i in 1..n do der(T[i]) = (i > 1 ? T[i - 1] : 0) - 2*T[i] + (i < n ? T[i + 1] : 0); end for; end eqn;
end row.";

#[test]
fn a_damped_spring_has_its_matrices_and_its_mode() {
    let found = analyse(SPRING, "--input force,k --output x --output 'der(v)'");
    assert_eq!((&found["states"], &found["pattern"]), (&json!(["v", "x"]), &json!(["cc", "c."])));
    assert_near(&found["A"], json!([[-2, -4], [1, 0]]));
    assert_near(&found["B"], json!([[1, -1], [0, 0]]));
    assert_near(&found["C"], json!([[0, 1], [-2, -4]]));
    assert_near(&found["D"], json!([[0, 0], [1, -1]]));
    let root = 3.0_f64.sqrt();
    let mode = |imaginary| json!({"real": -1, "imaginary": imaginary, "time_constant": 1, "period": TAU / root, "damping": 0.5});
    assert_near(&found["eigenvalues"], json!([mode(root), mode(-root)]));
    // Euler's method is stable up to -2 Re λ/|λ|².
    assert_near(&found["largest_stable_step"]["euler"], json!(0.5));
    assert_eq!(found["unstable_modes"], json!([]));
}

#[test]
fn only_rk4_is_stable_with_no_damping() {
    let found = analyse(SPRING, "--set c=0");
    assert_near(&found["largest_stable_step"], json!({"euler": 0, "heun": 0, "rk4": 8.0_f64.sqrt() / 2.0}));
    assert_eq!((&found["stiffness_ratio"], &found["unstable_modes"]), (&Value::Null, &json!([])));
}

#[test]
fn a_growing_mode_is_named() {
    let found = analyse(SPRING, "--set k=-3");
    assert_near(&found["unstable_modes"], json!([{"real": 1, "time_constant": 1}]));
    assert_near(&found["largest_stable_step"]["heun"], json!(2.0 / 3.0));
    assert!(text(SPRING, "--set k=-3").contains("unstable modes: 1, the fastest 1 (x)"));
}

#[test]
fn rounding_makes_no_mode_unstable_or_oscillating() {
    let critical = analyse(SPRING, "--set k=0.09 --set c=0.6");
    assert!(critical["eigenvalues"].as_array().unwrap().iter().all(|mode| mode["period"].is_null()), "{critical}");
    let adrift = "system pair is unknown a init 1, b init 0, u init 0, v init 0;
        eqn der(a) = u; der(b) = v; 0.7*der(u) = 3*(b - a); 1.9*der(v) = 3*(a - b) end eqn; end pair.";
    let frequency = (3.0_f64 / 0.7 + 3.0 / 1.9).sqrt();
    let found = analyse(adrift, "");
    let wanted = [0.0, 0.0, frequency, -frequency].map(|imaginary| json!({"real": 0, "imaginary": imaginary}));
    assert_near(&found["eigenvalues"], json!(wanted));
    assert_eq!(found["unstable_modes"], json!([]));
}

#[test]
fn dominant_states_do_not_depend_on_units() {
    let model = "system s is unknown slow init 0, fast init 0;
        eqn der(slow) = -slow + 1e12*fast; der(fast) = 1e-12*slow - 1000*fast end eqn; end s.";
    let found = analyse(model, "");
    let root = (999.0_f64.powi(2) + 4.0).sqrt();
    let (slow, fast) = ((root - 1001.0) / 2.0, (-root - 1001.0) / 2.0);
    let wanted = json!([{"real": slow, "dominant_states": ["slow"]}, {"real": fast, "dominant_states": ["fast"]}]);
    assert_near(&found["eigenvalues"], wanted);
    assert_near(&found["stiffness_ratio"], json!(fast / slow));
}

#[test]
fn the_stable_steps_are_where_runs_begin_to_grow() {
    let (folder, found) = (Folder::with_model(SPRING), analyse(SPRING, ""));
    for method in ["euler", "heun", "rk4"] {
        for (factor, grows) in [(0.98, false), (1.02, true)] {
            let step = factor * found["largest_stable_step"][method].as_f64().unwrap();
            let end = 500.0 * step;
            let table =
                folder.cdl(&format!("run model.cdl --method {method} --step {step} --to {end} --every {end}")).table();
            assert_eq!(table.last("x").hypot(table.last("v")) > 1.0, grows, "{method} at {step}");
        }
    }
}

#[test]
fn the_point_is_the_start_a_time_or_the_steady_state() {
    assert_near(&analyse(PLATE, ""), json!({"A": [[-4]], "pattern": ["v"], "derivatives": [15]}));
    assert_near(&analyse(PLATE, "--steady"), json!({"A": [[-32]], "state_values": [2], "steady": true}));
    // With no heat, T³ = 1/(1 + 3t).
    assert_near(&analyse(PLATE, "--set q=0 --at 1min --tolerance 1e-11"), json!({"A": [[-4.0 / 181.0]], "time": 60}));
    let steady = PLATE.replace("end plate", "simulate steady; end plate");
    assert_near(&analyse(&steady, "")["A"], json!([[-32]]));
    assert_near(&analyse(&steady, "--at 0")["A"], json!([[-4]]));
    let short = PLATE.replace("end plate", "simulate to 0.001; end plate");
    assert_near(&analyse(&short, "--at 10 --tolerance 1e-11")["A"], json!([[-32]]));
}

#[test]
fn slopes_pass_through_loops_and_aliases() {
    // At a = b = 1: 2 da + db = dx and da - 3 db = du, so da = (3 dx + du)/7 and db = (dx - 2 du)/7.
    let model = "system s (u = 0) is unknown x init 2, a guess 1, b guess 1, minus_b, minus_x, minus_u;
        eqn a**2 + b = x; a - b**3 = u; der(x) = -a; minus_b = -b; minus_x = -x; minus_u = -u end eqn; end s.";
    let found = analyse(model, "--input u --output minus_b,minus_x,minus_u");
    assert_near(&found, json!({"states": ["x"], "A": [[-3.0 / 7.0]], "B": [[-1.0 / 7.0]], "pattern": ["v"]}));
    assert_near(&found, json!({"C": [[-1.0 / 7.0], [-1], [0]], "D": [[2.0 / 7.0], [0], [-1]]}));
}

#[test]
fn inputs_that_follow_a_chosen_one_move_with_it() {
    let model = "leak = simple class (v, i, R) is v = R*i end leak;
        system s (R0 = 2) is input R = 2*R0; declare r leak(v, R = R*R0);
        unknown v init 1; eqn der(v) = -r.i end eqn; end s.";
    // der(v) = -v/(R R0), which is -v/(2 R0²) while R follows.
    assert_near(&analyse(model, "--input R0")["B"], json!([[1.0 / 8.0]]));
    assert_near(&analyse(model, "--input R0 --steady")["B"], json!([[0]]));
    assert_near(&analyse(model, "--input R0 --set R=4")["B"], json!([[1.0 / 16.0]]));
    assert_near(&analyse(model, "--input R0,R")["B"], json!([[1.0 / 16.0, 1.0 / 32.0]]));
}

#[test]
fn an_input_that_a_file_drives_can_be_chosen() {
    let folder = Folder::with_model(
        "system s (u = 0) is input w = u**2; unknown x init 0, a = -u; eqn der(x) = w + a - x end eqn; end s.",
    );
    folder.write("u.csv", "time,u\n0,1\n2,5\n");
    let found = folder.cdl("linearize model.cdl --inputs u.csv --at 1 --input u --output a --json").succeeded().json();
    assert_near(&found, json!({"input_values": [3], "A": [[-1]], "B": [[5]], "D": [[-1]]}));
}

#[test]
fn a_pendulum_of_reduced_index_has_its_period() {
    let model = "system s is unknown x init 0, y guess -2, vx init 0, vy, tension;
        eqn der(x) = vx; der(y) = vy; der(vx) = -tension*x; der(vy) = -tension*y - 9.81; x**2 + y**2 = 4 end eqn; end s.";
    let mode = json!({"real": 0, "period": TAU * (2.0_f64 / 9.81).sqrt()});
    assert_near(&analyse(model, "")["eigenvalues"], json!([mode, mode]));
}

#[test]
fn a_capacitor_between_two_nodes_is_one_mode() {
    let model = "system s (u = 1) is unknown a init 1, b;
        eqn 2*der(a - b) = (u - a)/3; 2*der(a - b) = b/4 end eqn; end s.";
    let found = analyse(model, "--input u --output b");
    assert_near(&found["eigenvalues"], json!([{"time_constant": 14}]));
    // No direct current passes.
    let [a, b, c, d] = ["A", "B", "C", "D"].map(|name| found[name][0][0].as_f64().unwrap());
    assert_near(&json!([d - c * b / a]), json!([0]));
}

#[test]
fn an_entry_that_events_change_is_held() {
    let model = "system s is unknown x init 1; eqn der(x) = (time > 1 ? -5 : -1)*x end eqn; end s.";
    assert_near(&analyse(model, "--at 2"), json!({"A": [[-5]], "pattern": ["h"]}));
}

#[test]
fn what_the_slopes_miss_is_said() {
    let empty = "system s is unknown h init 0; eqn der(h) = 1 - sqrt(h) end eqn; end s.";
    assert!(text(empty, "").contains("a slope is infinite"));
    assert!(text(PLATE, "").contains("no steady state") && !text(PLATE, "--steady").contains("note"));
    let delayed = "system s is unknown x init 1; eqn der(x) = -delay(x, 1) end eqn; end s.";
    assert!(text(delayed, "--at 2").contains("`delay`"));
}

#[test]
fn a_row_of_cells_has_its_whole_spectrum() {
    let found = analyse(ROW, "");
    let exact = (1..=50).map(|k| json!({"real": -4.0 * (f64::from(k) * PI / 102.0).sin().powi(2), "imaginary": 0}));
    assert_near(&found["eigenvalues"], exact.collect());
    assert_near(
        &found,
        json!({"bandwidth": {"lower": 1, "upper": 1}, "entry_counts": {"constant": 148, "zero": 2352}}),
    );
}

#[test]
fn a_long_chain_of_like_lags_has_one_eigenvalue() {
    let model = "system s is unknown x[2000] init 0;
        eqn for i in 1..2000 do 4*der(x[i]) = (i > 1 ? x[i - 1] : 1) - x[i]; end for; end eqn; end s.";
    assert_near(&analyse(model, "")["eigenvalues"], vec![json!({"real": -0.25, "imaginary": 0}); 2000].into());
}

#[test]
fn a_large_model_gets_a_summary_that_says_what_is_left_out() {
    let summary = text(ROW, "--set n=20000");
    assert!(summary.lines().count() < 40 && summary.contains("20000 states are left out"), "{summary}");
    assert!(summary.contains("at least 0.5 s"), "{summary}");
    let wanted = json!({"A": null, "stiffness_ratio": null, "left_out": {"states": 2000, "eigenvalue_bound": 4}});
    assert_near(&analyse(ROW, "--set n=2000"), wanted);
}

#[test]
fn a_long_sum_that_all_states_read_is_eliminated_up_to_a_limit() {
    let model = "const n = 40; system s is unknown x[n] init 1, mean = sum(x[i] for i in 1..n)/n;
        eqn for i in 1..n do der(x[i]) = mean - x[i]; end for; end eqn; end s.";
    let wanted = (0..40).map(|position| json!({"real": if position == 0 { 0 } else { -1 }, "imaginary": 0}));
    assert_near(&analyse(model, "")["eigenvalues"], wanted.collect());
    let refused = Folder::with_model(model).cdl("linearize model.cdl --set n=4000");
    assert!(refused.status == 1 && refused.stderr.contains("limit-exceeded"), "{refused:?}");
}

#[test]
fn a_model_with_no_states_has_only_d() {
    let model = "system s (u = 3) is unknown y = u**2; end s.";
    assert_near(&analyse(model, "--input u --output y"), json!({"A": [], "D": [[6]], "eigenvalues": []}));
    assert!(cdl(&root(), "linearize tests/cases/core/airflow.cdl", "").succeeded().stdout.contains("0 states"));
}

#[test]
fn a_bad_command_line_is_refused() {
    let folder = Folder::with_model(SPRING);
    let slips = [("--input x", "not an input"), ("--input k,k", "twice"), ("--output z", "`z`"), ("--at -1", "--at")];
    for (flags, words) in slips.into_iter().chain([("--at 1 --steady", "--steady")]) {
        let output = folder.cdl(&format!("linearize model.cdl {flags}"));
        assert!(output.status == 2 && output.stderr.contains(words), "{flags}: {output:?}");
    }
    let stopping = Folder::with_model(&SPRING.replace("end spring", "when x < 0.5 do stop; end when; end spring"));
    let output = stopping.cdl("linearize model.cdl --at 10");
    assert!(output.status == 1 && output.stderr.contains("stops"), "{output:?}");
}

fn analyse(model: &str, flags: &str) -> Value {
    Folder::with_model(model).cdl(&format!("linearize model.cdl --json {flags}")).succeeded().json()
}

fn text(model: &str, flags: &str) -> String {
    Folder::with_model(model).cdl(&format!("linearize model.cdl {flags}")).succeeded().stdout.clone()
}

/// Numbers agree to eight digits, and an object may have more keys than are `wanted`.
#[track_caller]
fn assert_near(found: &Value, wanted: Value) {
    fn agree(found: &Value, wanted: &Value) -> bool {
        match (found, wanted) {
            (Value::Array(found), Value::Array(wanted)) => {
                found.len() == wanted.len() && found.iter().zip(wanted).all(|(found, wanted)| agree(found, wanted))
            }
            (Value::Object(found), Value::Object(wanted)) => {
                wanted.iter().all(|(key, wanted)| agree(&found[key], wanted))
            }
            _ => match found.as_f64().zip(wanted.as_f64()) {
                Some((found, wanted)) => (found - wanted).abs() <= 1e-8 * wanted.abs() + 1e-12,
                None => found == wanted,
            },
        }
    }
    assert!(agree(found, &wanted), "found {found}\nwanted {wanted}");
}
