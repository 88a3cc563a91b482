//! `cdl optimize`, on problems whose optima follow from calculus.

use crate::support::{Folder, Output, assert_close, assert_says};

const CAN: &str = r#"system can (r unit "m" min 0 = 1, h unit "m" min 0 = 1) is
  unknown area = 2*pi*r*(r + h), volume unit "m3" = pi*r**2*h;
end can."#;
const THROW: &str = "system throw (angle = 0.3) is
  unknown x init 0, y init 0, v init 10*sin(angle);
  eqn der(x) = 10*cos(angle); der(y) = v; der(v) = -10 end eqn;
  when y < 0 && v < 0 do stop; end when;
  simulate to 10 every 1;
end throw.";

fn optimize(model: &str, flags: &str) -> Output {
    Folder::with_model(model).cdl(&format!("optimize model.cdl --json {flags}"))
}

/// The objective, and then these parameters.
#[track_caller]
fn found(output: &Output, names: &[&str]) -> Vec<f64> {
    let result = output.succeeded().json();
    let values =
        std::iter::once(&result["objective"]).chain(names.iter().map(|name| &result["parameters"][name]["value"]));
    values.map(|value| value.as_f64().unwrap()).collect()
}

#[test]
fn the_best_can_is_as_high_as_it_is_wide() {
    let radius = (0.002 / std::f64::consts::TAU).cbrt();
    let wanted = [3.0 * std::f64::consts::TAU * radius * radius, radius, 2.0 * radius];
    for condition in ["volume >= 2L", "volume == 0.002", "0.002 < volume <= 1 && r < h"] {
        let output = optimize(CAN, &format!("--minimize area --vary r h --subject-to '{condition}'"));
        assert_close(&found(&output, &["r", "h"]), &wanted, 1e-6);
        assert_eq!(
            (&output.json()["conditions"][0]["active"], &output.json()["search"]),
            (&true.into(), &"gradient".into())
        );
    }
    let low = optimize(CAN, "--maximize volume --vary r h=0:0.5 --subject-to 'area <= 3*pi'");
    assert_close(&found(&low, &["r", "h"]), &[std::f64::consts::FRAC_PI_2, 1.0, 0.5], 1e-7);
    assert_eq!(low.json()["parameters"]["h"]["bound"], "upper");
}

#[test]
fn summaries_are_of_the_whole_run() {
    // The integral of x**2 + u**2 under u = -k*x is (1 + k**2)/(2*k).
    let model = "system s (k min 0.5 = 3) is unknown x init 1, u = -k*x; eqn der(x) = u end eqn; simulate to 40 every 1; end s.";
    assert_close(&found(&optimize(model, "--minimize 'integral(x**2 + u**2)' --vary k"), &["k"]), &[1.0, 1.0], 1e-3);
    let gentle = optimize(model, "--minimize 'integral(x**2 + u**2)' --vary k --subject-to 'max(-u) <= 0.8'");
    assert_close(&found(&gentle, &["k"]), &[1.025, 0.8], 1e-6);
}

#[test]
fn a_model_that_switches_is_searched_without_derivatives() {
    let farthest = optimize(THROW, "--maximize x --vary angle=0.1:1.5");
    assert_close(&found(&farthest, &["angle"]), &[10.0, std::f64::consts::FRAC_PI_4], 3e-4);
    assert_eq!(farthest.json()["search"], "direct");
    // The flight takes 2*sin(angle), and covers 10*sin(2*angle).
    let quickest = optimize(THROW, "--minimize time --vary angle=0.1:1.5 --subject-to 'x >= 5' --search direct");
    let angle = std::f64::consts::PI / 12.0;
    assert_close(&found(&quickest, &["angle"]), &[2.0 * angle.sin(), angle], 1e-5);
    // No slope leads down these stairs.
    let stairs = "system s (size = 1) is unknown trips = ceil(10/size); signal is_few = trips <= 4; end s.";
    for condition in ["trips <= 4", "trips < 5", "is_few"] {
        let output = optimize(stairs, &format!("--minimize size --vary size=0.1:20 --subject-to '{condition}'"));
        assert_close(&found(&output, &[]), &[2.5], 1e-5);
    }
}

#[test]
fn a_start_on_a_hilltop_is_left_and_failed_runs_are_survived() {
    let model =
        r#"system s (x = 0, idle = 2) is unknown y = x**4 - 2*x**2, z = idle; assert(x > -0.5, "too low"); end s."#;
    let output = optimize(model, "--minimize y --vary x idle");
    assert_close(&found(&output, &["x", "idle"]), &[-1.0, 1.0, 2.0], 1e-5);
    assert_says(&output, 0, &["`idle` makes no difference"]);
    let edge = optimize(model, "--minimize x --vary x");
    assert_close(&found(&edge, &[]), &[-0.5], 1e-5);
    assert_says(&edge, 0, &["beside values at which the run fails", "too low"]);
}

#[test]
fn what_has_no_optimum_is_an_error() {
    for (flags, status, words) in [
        ("--maximize area --vary r", 1, "as `r` runs off"),
        ("--minimize '1 + 1/r' --vary r", 1, "as `r` runs off"),
        ("--minimize area --vary r=0:1 --subject-to 'volume >= 4'", 1, "`volume >= 4` has 3.14159 against 4"),
        ("--minimize h --vary r", 1, "`h` does not change with `r`"),
        ("--minimize area --vary r h --subject-to 'volume == 1' --max-runs 9", 1, "within 9 runs"),
        ("--minimize aera --vary r", 2, "`area`"),
        ("--minimize 'area > 1' --vary r", 2, "true or false"),
        ("--minimize area --vary r --subject-to volume", 2, "no condition"),
        ("--minimize area --vary r --subject-to 'volume >'", 2, "a side is missing"),
        ("--minimize area --vary r --subject-to 'volume > 2kg'", 2, "`m3`"),
        ("--minimize area --vary r --subject-to 'volume > r'", 2, "the other in `m`"),
        ("--minimize area --vary r --subject-to 'volume == 1' --search direct", 2, "direct search"),
    ] {
        let output = optimize(CAN, flags);
        assert_says(&output, status, &[words]);
        assert_eq!(output.stdout, "");
    }
}
