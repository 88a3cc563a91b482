//! The results of fits and optima, as text and as JSON.

use cdl_check::Unit;
use cdl_check::algebra::Number;
use cdl_check::wording::counted;
use cdl_engine::study::calibration::{
    Agreement, Effort, Estimate, Fitted, Found, Goal, Kind, Optimum, Search, Standing,
};
use serde_json::{Map, Value, json};

use super::aligned;
use super::messages::printable;

/// From this correlation on, the data hardly tells two parameters apart.
const STRONG_CORRELATION: f64 = 0.99;
const MOST_CORRELATIONS: usize = 10;

pub fn fit_text(fitted: &Fitted) -> String {
    let estimate = |Estimate { found, standard_error }: &Estimate| {
        let error = match (standard_error, found.bound) {
            (Some(error), _) => quantity(*error, 3, &found.unit),
            (None, Some(side)) => format!("at its {side} bound"),
            (None, None) if fitted.indistinguishable.concat().contains(&found.name) => "not determined".into(),
            (None, None) => "not known".into(),
        };
        [name(found), quantity(found.value, 6, &found.unit), error]
    };
    let agreement = |own: &Agreement| {
        let [cv_rmse, nmbe] = [own.cv_rmse, own.nmbe]
            .map(|share| share.map_or("-".into(), |own| format!("{:.2}%", (1e4 * own).round() / 100.0 + 0.0)));
        [own.name.clone(), own.count.to_string(), quantity(own.rmse, 4, &own.unit), cv_rmse, nmbe]
    };
    let mut lines = table(["parameter", "value", "standard error"], fitted.parameters.iter().map(estimate));
    lines.extend(table(["measurement", "rows", "RMSE", "CV(RMSE)", "NMBE"], fitted.measurements.iter().map(agreement)));
    lines.extend(strong_correlations(fitted));
    let freedom = format!("{} of freedom", counted(fitted.degrees_of_freedom, "degree"));
    lines.push(format!(
        "sum of squares {}, with {freedom}, {}",
        Number::rounded(fitted.sum_of_squares),
        after(fitted.effort)
    ));
    printable(&(lines.join("\n") + "\n"))
}

pub fn fit_json(fitted: &Fitted) -> Value {
    let estimate = |Estimate { found, standard_error }: &Estimate| {
        let mut entry = json!({"value": null, "standard_error": standard_error});
        describe(found, &mut entry);
        (found.name.clone(), entry)
    };
    let agreement = |Agreement { name, unit, count, rmse, cv_rmse, nmbe }: &Agreement| {
        (name.clone(), json!({"count": count, "rmse": rmse, "cv_rmse": cv_rmse, "nmbe": nmbe, "unit": word(unit)}))
    };
    json!({
        "parameters": fitted.parameters.iter().map(estimate).collect::<Map<_, _>>(),
        "sum_of_squares": fitted.sum_of_squares,
        "degrees_of_freedom": fitted.degrees_of_freedom,
        "measurements": fitted.measurements.iter().map(agreement).collect::<Map<_, _>>(),
        "indistinguishable": fitted.indistinguishable,
        "correlations": fitted.correlations,
        "runs": fitted.effort.runs,
        "failed_runs": fitted.effort.failed_runs,
    })
}

pub fn optimum_text(goal: &Goal, optimum: &Optimum) -> String {
    let parameter = |found: &Found| {
        let bound = found.bound.map(|side| format!("at its {side} bound")).unwrap_or_default();
        [name(found), quantity(found.value, 6, &found.unit), bound]
    };
    let condition = |Standing { text, sides, unit, is_active }: &Standing| {
        let [left, right] =
            sides.map_or(["true".into(), String::new()], |sides| sides.map(|own| quantity(own, 6, unit)));
        [text.clone(), left, right, if *is_active { "active" } else { "" }.into()]
    };
    let mut lines = table(["parameter", "value", ""], optimum.parameters.iter().map(parameter));
    if !optimum.conditions.is_empty() {
        lines.extend(table(["condition", "left", "right", ""], optimum.conditions.iter().map(condition)));
    }
    let (extreme, value) =
        (if goal.is_maximum { "maximum" } else { "minimum" }, quantity(optimum.objective, 6, &optimum.unit));
    let (search, effort) = (search(optimum.search), after(optimum.effort));
    lines.push(format!("{extreme} {} = {value}, by {search} search, {effort}", goal.objective));
    printable(&(lines.join("\n") + "\n"))
}

pub fn optimum_json(optimum: &Optimum) -> Value {
    let parameter = |found: &Found| {
        let mut entry = json!({});
        describe(found, &mut entry);
        (found.name.clone(), entry)
    };
    let condition = |Standing { text, sides, unit, is_active }: &Standing| {
        let [left, right] = [0, 1].map(|side| sides.map(|sides| sides[side]));
        json!({"condition": text, "left": left, "right": right, "unit": word(unit), "active": is_active})
    };
    json!({
        "parameters": optimum.parameters.iter().map(parameter).collect::<Map<_, _>>(),
        "objective": optimum.objective,
        "unit": word(&optimum.unit),
        "conditions": optimum.conditions.iter().map(condition).collect::<Vec<_>>(),
        "search": search(optimum.search),
        "runs": optimum.effort.runs,
        "failed_runs": optimum.effort.failed_runs,
    })
}

fn describe(found: &Found, entry: &mut Value) {
    (entry["value"], entry["unit"]) = (found.value.into(), word(&found.unit).into());
    (entry["start"], entry["bound"]) = (found.start.into(), found.bound.into());
    entry["first_value"] = (found.kind == Kind::FirstValue).into();
}

fn strong_correlations(fitted: &Fitted) -> Vec<String> {
    let pairs = fitted
        .correlations
        .iter()
        .enumerate()
        .flat_map(|(a, row)| (a + 1..row.len()).filter_map(move |b| Some((row[b]?, a, b))));
    let mut strong: Vec<_> = pairs.filter(|(correlation, ..)| correlation.abs() >= STRONG_CORRELATION).collect();
    strong.sort_by(|a, b| b.0.abs().total_cmp(&a.0.abs()));
    let line = |(correlation, a, b): (f64, usize, usize)| {
        let [a, b] = [a, b].map(|at| &fitted.parameters[at].found.name);
        format!("the data hardly tells `{a}` from `{b}`: their correlation is {correlation:.4}")
    };
    strong.into_iter().take(MOST_CORRELATIONS).map(line).collect()
}

/// With an empty line after it.
fn table<const N: usize>(headings: [&str; N], rows: impl Iterator<Item = [String; N]>) -> Vec<String> {
    let rows: Vec<[String; N]> = std::iter::once(headings.map(String::from)).chain(rows).collect();
    aligned(&rows).chain([String::new()]).collect()
}

fn name(found: &Found) -> String {
    if found.kind == Kind::FirstValue { format!("{} (first value)", found.name) } else { found.name.clone() }
}

fn quantity(value: f64, digits: usize, unit: &Option<Unit>) -> String {
    format!("{}{}", Number::to_digits(value, digits), word(unit).map(|unit| format!(" {unit}")).unwrap_or_default())
}

fn word(unit: &Option<Unit>) -> Option<String> {
    unit.as_ref().map(Unit::to_string)
}

fn search(search: Search) -> &'static str {
    if search == Search::Direct { "direct" } else { "gradient" }
}

fn after(Effort { runs, failed_runs }: Effort) -> String {
    let failed = if failed_runs == 0 { String::new() } else { format!(", of which {failed_runs} failed") };
    format!("after {}{failed}", counted(runs as usize, "run"))
}
