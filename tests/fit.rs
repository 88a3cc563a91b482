//! `cdl fit`. The data comes from closed forms, and the standard errors from the formulas of linear regression.

use serde_json::Value;

use crate::support::{Folder, Output, assert_close, assert_says};

const LINE: &str = "system line (x, a = 1, b = 1) is unknown y = a + b*x; end line.";
const POINTS: &str = "x,y\n1,2\n2,5\n4,8\n3,5\n";
const HUT: &str = r#"system hut (T_out unit "degC" = 5, q unit "W" = 0, UA unit "W/K" min 0 = 50, C unit "J/K" min 0 = 5e5) is
  unknown T unit "degC" init 10;
  eqn C*der(T) = q - UA*(T - T_out) end eqn;
end hut."#;

/// The hut with UA = 80 and C = 1e6, after some hours of a constant heat.
fn hut(first: f64, heat: f64, hours: f64) -> f64 {
    let end = 5.0 + heat / 80.0;
    end + (first - end) * (-80.0 * 3600.0 * hours / 1e6).exp()
}

fn table(heading: &str, count: u32, row: impl Fn(f64) -> String) -> String {
    std::iter::once(heading.to_owned())
        .chain((0..count).map(|number| row(number.into())))
        .map(|line| line + "\n")
        .collect()
}

fn folder(model: &str, data: &str) -> Folder {
    let folder = Folder::with_model(model);
    folder.write("log.csv", data);
    folder
}

fn fit(model: &str, data: &str, flags: &str) -> Output {
    folder(model, data).cdl(&format!("fit model.cdl --data log.csv --json {flags}"))
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is no number"))
}

/// The values, to this share of each.
#[track_caller]
fn assert_finds(output: &Output, wanted: &[(&str, f64)], tolerance: f64) {
    let result = output.succeeded().json();
    let shares = wanted.iter().map(|(name, value)| number(&result["parameters"][name]["value"]) / value);
    assert!(shares.into_iter().all(|share| (share - 1.0).abs() <= tolerance), "{wanted:?}: {result:#}");
}

#[test]
fn a_straight_line_has_the_statistics_of_linear_regression() {
    // Sxx = 5 and Sxy = 9 about the means 2.5 and 5, and the residuals are -0.3, 0.9, 0.3 and -0.9.
    let output = fit(LINE, POINTS, "--vary a b");
    assert_finds(&output, &[("a", 0.5), ("b", 1.8)], 1e-9);
    let (result, rmse) = (output.json(), 0.45_f64.sqrt());
    let found = [
        "/sum_of_squares",
        "/degrees_of_freedom",
        "/parameters/a/standard_error",
        "/parameters/b/standard_error",
        "/correlations/0/1",
        "/measurements/y/rmse",
        "/measurements/y/cv_rmse",
    ];
    let wanted = [1.8, 2.0, 1.35_f64.sqrt(), 0.18_f64.sqrt(), -2.5 / 7.5_f64.sqrt(), rmse, rmse / 5.0];
    assert_close(&found.map(|path| number(result.pointer(path).unwrap())), &wanted, 1e-8);
    assert_eq!(output.stderr, "");
    // Through the origin, b = 59/30, and the model's mean is 2.5 times that.
    let biased = fit(LINE, POINTS, "--vary b --set a=0").json();
    assert_close(&[number(&biased["measurements"]["y"]["nmbe"])], &[1.0 / 60.0], 1e-9);
}

#[test]
fn columns_drive_inputs_and_measure_states_in_their_own_units() {
    let row = |hour| {
        format!(
            "{hour};2;{}",
            if hour == 3.0 { String::new() } else { (32.0 + 1.8 * hut(12.0, 2e3, hour)).to_string() }
        )
    };
    let folder = folder(HUT, &table("time [h];q (kW);T (degF)", 9, row));
    let [one, four] =
        [1, 4].map(|jobs| folder.cdl(&format!("fit model.cdl --data log.csv --vary UA,C,T --json -j {jobs}")));
    assert_finds(&one, &[("UA", 80.0), ("C", 1e6), ("T", 12.0)], 1e-5);
    assert_eq!(
        (&one.json()["measurements"]["T"]["count"], &one.json()["parameters"]["C"]["unit"]),
        (&8.into(), &"J/K".into())
    );
    assert_eq!(one.stdout, four.stdout);
}

#[test]
fn each_file_is_an_experiment_with_first_values_of_its_own() {
    let folder = folder(HUT, &table("time [h],T", 6, |hour| format!("{hour},{}", hut(25.0, 0.0, hour))));
    let row = |hour| format!("2024-03-01 {hour:02}:00,800,{}", hut(8.0, 800.0, hour));
    folder.write("warm.csv", table(",q,sensor", 6, row));
    let output = folder.cdl("fit model.cdl --data log.csv T=warm.csv:sensor q=warm.csv:q --vary UA C T --json");
    assert_finds(&output, &[("UA", 80.0), ("C", 1e6), ("T in log.csv", 25.0), ("T in warm.csv", 8.0)], 1e-5);
}

#[test]
fn a_record_with_dates_starts_at_its_own_date_beside_other_files() {
    let folder =
        folder(HUT, &table("date,T", 6, |hour| format!("2024-03-02 {:02}:00,{}", hour + 6.0, hut(10.0, 2e3, hour))));
    folder.write(
        "heat.csv",
        "date,q\n2024-03-01 00:00,0\n2024-03-02 05:00,0\n2024-03-02 06:00,2000\n2024-03-03 00:00,2000\n",
    );
    let output = folder.cdl("fit model.cdl --data log.csv --inputs heat.csv --vary UA C --json");
    assert_finds(&output, &[("UA", 80.0), ("C", 1e6)], 1e-5);
    assert_eq!(output.stderr, "");
}

#[test]
fn measurements_may_be_repeated_in_any_order_and_be_summaries() {
    let decay = "const k = 1; system decay is unknown x init 2; eqn der(x) = -k*x end eqn; end decay.";
    let row = |number: f64| {
        format!(
            "{},{}",
            2.0 - number % 2.0,
            2.0 * (-0.4 * (2.0 - number % 2.0)).exp() + [0.1, 0.0, -0.1][number as usize % 3]
        )
    };
    assert_finds(&fit(decay, &table("time,x", 6, row), "--vary k"), &[("k", 0.4)], 1e-5);
    let row =
        |before: f64| format!("{},{}", before + 1.0, 5.0 * ((-0.4 * before).exp() - (-0.4 * (before + 1.0)).exp()));
    assert_finds(&fit(decay, &table("time,integral(x)", 4, row), "--vary k"), &[("k", 0.4)], 1e-5);
}

#[test]
fn rows_are_steady_states_when_asked() {
    let data = "q,T_out,T\n800,0,10\n1600,-5,15\n400,10,15\n";
    assert_finds(&fit(HUT, data, "--vary UA --steady"), &[("UA", 80.0)], 1e-6);
    assert_says(&fit(HUT, data, "--vary UA"), 1, &["no column `time`", "--steady"]);
}

#[test]
fn weights_multiply_the_squares() {
    let (model, data) = ("system s (a = 1) is unknown y = a, z = a; end s.", "y,z,trust\n2,10,1\n4,10,3\n");
    for (flags, mean) in
        [("", 6.5), ("--weight y=3", 38.0 / 8.0), ("--weight z=0", 3.0), ("--weight y=trust", 34.0 / 6.0)]
    {
        assert_finds(&fit(model, data, &format!("--vary a {flags}")), &[("a", mean)], 1e-9);
    }
    let folder = folder(model, "y,weight\n2,1\n4,3\n");
    folder.write("other.csv", "y\n10\n");
    assert_finds(
        &folder.cdl("fit model.cdl --data log.csv other.csv --weight other.csv=4 --vary a --json"),
        &[("a", 54.0 / 8.0)],
        1e-9,
    );
}

#[test]
fn bounds_hold() {
    // With the slope held at 1.5, the intercept is 5 - 1.5*2.5.
    for output in
        [fit(LINE, POINTS, "--vary a b=0:1.5"), fit(&LINE.replace("b = 1", "b max 1.5 = 1"), POINTS, "--vary a b=:9")]
    {
        assert_finds(&output, &[("a", 1.25), ("b", 1.5)], 1e-8);
        let slope = &output.json()["parameters"]["b"];
        assert_eq!((&slope["bound"], &slope["standard_error"]), (&"upper".into(), &Value::Null));
    }
    assert_says(&fit(LINE, POINTS, "--vary a b=1.5:3"), 0, &["`b` is 1, outside its range", "1.5"]);
    assert_says(
        &fit(&LINE.replace("b = 1", "b max a + 0.5 = 1"), POINTS, "--vary a b"),
        1,
        &["`b` is", "above its `max`"],
    );
}

#[test]
fn parameters_that_the_data_cannot_tell_apart_are_named() {
    let model = HUT.replace("q unit", "idle = 3, q unit").replace("init 10;", "init 25, other = idle;");
    let output =
        fit(&model, &table("time [h],T", 6, |hour| format!("{hour},{}", hut(20.0, 0.0, hour))), "--vary UA C T idle");
    assert_says(&output, 0, &["cannot tell `UA` and `C` apart", "nothing of `idle`"]);
    assert_finds(&output, &[("T", 20.0), ("idle", 3.0)], 1e-5);
    let result = output.json();
    assert_eq!(result["indistinguishable"], serde_json::json!([["UA", "C"], ["idle"]]));
    let [loss, capacity, first] = ["UA", "C", "T"].map(|name| &result["parameters"][name]);
    assert_close(&[1e6 * number(&loss["value"]) / number(&capacity["value"])], &[80.0], 1e-3);
    assert!(loss["standard_error"].is_null() && first["standard_error"].is_number());
}

#[test]
fn runs_that_fail_turn_the_search_back() {
    let model = r#"system s (x, k = 9) is unknown y = x*sqrt(k); assert(k > 0.5, "too slow"); end s."#;
    let output = fit(model, "x,y\n1,1\n2,2\n", "--vary k");
    assert_finds(&output, &[("k", 1.0)], 1e-8);
    assert!(number(&output.json()["failed_runs"]) > 0.0);
    assert_says(&fit(model, "x,y\n1,0.1\n2,0.2\n", "--vary k"), 1, &["too slow", "did not converge", "run fails"]);
    assert_says(
        &fit(model, "x,y\n1,1\n2,2\n", "--vary k --set k=0"),
        1,
        &["too slow", "line 2 of `log.csv`", "starts from"],
    );
}

#[test]
fn a_thermostat_is_fitted_through_its_events() {
    let model = "system s (rise = 1.2, top = 5.5) is unknown T init 0; signal on init true; eqn der(T) = on ? rise : -0.5 end eqn;
      when T > top do on = false; end when; when T < 3 do on = true; end when; end s.";
    // It rises by 1 to 5, and then goes round in 4 s down and 2 s up.
    let course = |time: f64| {
        if time < 5.0 { time } else { 3.0 + f64::max(2.0 - 0.5 * ((time - 5.0) % 6.0), (time - 5.0) % 6.0 - 4.0) }
    };
    let data = table("time,T", 30, |number| format!("{},{}", 0.7 * number, course(0.7 * number)));
    assert_finds(&fit(model, &data, "--vary rise=0.5:2 top=4:7"), &[("rise", 1.0), ("top", 5.0)], 1e-5);
}

#[test]
fn an_oscillation_is_fitted_from_a_start_that_falls_out_of_step() {
    let model = "system s (w = 1.4) is unknown x init 1, v init 0; eqn der(x) = v; der(v) = -w**2*x end eqn; end s.";
    let data = table("time,x", 60, |number| format!("{},{}", 0.5 * number, number.cos()));
    assert_finds(&fit(model, &data, "--vary w"), &[("w", 2.0)], 1e-6);
    assert_says(&fit(model, &data, "--vary w=1:1.5"), 0, &["little better than its mean"]);
}

#[test]
fn not_converging_is_an_error() {
    let curve = "system s (x, a = 1, b = 1) is unknown y = a*x/(b + x), z = 2*x; end s.";
    for (data, flags, words) in [
        ("x,y\n1,1\n2,2.1\n3,3.3\n4,4.6\n", "--vary a b", "runs off"),
        ("x,y\n1,1\n2,1.5\n3,1.8\n", "--vary a b --max-runs 7", "within 7 runs"),
        ("x,z\n1,1\n2,2\n", "--vary a", "does not change with `a`"),
    ] {
        let output = fit(curve, data, flags);
        assert_says(&output, 1, &[words]);
        assert_eq!(output.stdout, "");
    }
}

#[test]
fn what_cannot_be_meant_is_refused_in_the_users_names() {
    let whole = LINE.replace("b = 1", "b: int = 1");
    for (model, data, flags, status, words) in [
        (HUT, "time,T\n0,1\n", "--vary Ua", 2, "did you mean `UA`"),
        (HUT, "time,T\n0,1\n", "--vary UA=-5:-1", 2, "`min` of 0 W/K"),
        (HUT, "time,T\n0,1\n", "--vary UA=1kg:2kg", 2, "`W/K`"),
        (HUT, "time,q,T\n0,1,1\n1,1,1\n", "--vary q", 2, "`log.csv` drives it"),
        (HUT, "time,T\n0,1\n1,1\n", "--vary UA --from 5", 1, "no value of `T` within the run"),
        (LINE, POINTS, "--vary y", 2, "the equations give it"),
        (LINE, POINTS, "--vary a a", 2, "twice"),
        (LINE, POINTS, "--vary a=2:1", 2, "low end"),
        (LINE, POINTS, "--vary a=2", 2, "`a=LOW:HIGH`"),
        (LINE, POINTS, "--vary a --weight w=2", 2, "measures only `y`"),
        (LINE, POINTS, "--vary a --weight y=-1", 2, "zero or more"),
        (LINE, POINTS, "--vary a --data nowhere.csv", 1, "`nowhere.csv`"),
        (&whole, POINTS, "--vary b", 2, "only a real"),
        (LINE, "x,y\n1,2\n", "--vary a b", 1, "1 measured value cannot determine 2 parameters"),
        (LINE, "x,y\n1,2\n2,oops\n", "--vary a", 1, "`oops` in line 3"),
        (LINE, "x,y\n1,2\n,3\n", "--vary a", 1, "line 3, under `x`, is empty"),
        (LINE, "x,height\n1,2\n", "--vary a", 1, "holds no measurement"),
        (LINE, "y\n1\n2\n", "--vary a", 1, "`x` has no value"),
    ] {
        assert_says(&fit(model, data, flags), status, &[words]);
    }
    assert_says(&fit(HUT, "time,T,T_ot\n0,10,1\n3600,9,1\n", "--vary UA"), 0, &["`--data T_out=log.csv:T_ot`"]);
}

#[test]
fn the_plot_has_a_dot_for_each_measurement_and_a_line_for_the_model() {
    let folder = folder(LINE, POINTS);
    folder.cdl("fit model.cdl --data log.csv --vary a b --plot fit.svg").succeeded();
    let text = folder.read("fit.svg");
    let picture = roxmltree::Document::parse(&text).unwrap();
    let courses: Vec<&str> = picture.descendants().filter_map(|node| node.attribute("d")).collect();
    let [.., dots, line] = courses[..] else { panic!("{text}") };
    assert_eq!([dots, line].map(|own| ['M', 'L'].map(|letter| own.matches(letter).count())), [[4, 0], [1, 3]]);
    assert!(folder.cdl("fit model.cdl --data log.csv --vary a b --plot").succeeded().stdout.contains("•• y, measured"));
}
