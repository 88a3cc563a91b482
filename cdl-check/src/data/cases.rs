//! The file of a sweep's `--cases`: a column for each input or constant, and perhaps some of labels.

use super::feed::taken_as_they_stand;
use super::grid::plain_text;
use super::heading::{Heading, loosely, unit_like};
use super::naming::Naming;
use super::sheet::Sheet;
use crate::model::{Model, Scalar, VariableId};
use crate::wording::list;
use crate::{parse_quantity, read_value};

/// Under these, even numbers are labels.
const LABEL_NAMES: [&str; 9] = ["case", "name", "label", "id", "run", "scenario", "variant", "no", "no."];

#[derive(Default)]
pub struct Cases {
    /// Each name, with its values as `--set` would take them.
    pub values: Vec<(String, Vec<String>)>,
    /// Each heading, with its texts.
    pub labels: Vec<(String, Vec<String>)>,
    /// The line of each case.
    pub lines: Vec<u32>,
    pub warnings: Vec<String>,
}

/// What a heading stands for.
struct Target<'h> {
    name: String,
    unit: Option<&'h str>,
    /// The first of its variables, unless it is a constant or not known.
    variable: Option<VariableId>,
}

/// `constants` are those that can be set. A name that the model lacks is kept, for `--set` to refuse or to find at
/// another size.
pub fn read_cases(bytes: &[u8], model: Option<&Model>, constants: &[&str]) -> Result<Cases, String> {
    let naming = model.map(Naming::new);
    let known = model.zip(naming.as_ref());
    let sheet =
        Sheet::headed_by(&plain_text(bytes), &|heading| !matches!(target(heading, known, constants), Ok(None)))?;
    let mut cases = Cases { lines: sheet.rows().map(|row| sheet.line(row)).collect(), ..Cases::default() };
    if let Some(line) = sheet.line_of_totals() {
        cases.warnings.push(format!(
            "line {line} is taken for a row of totals and is not run; label it otherwise if it is a case"
        ));
    }
    for (column, heading) in sheet.headings().iter().enumerate() {
        let cells = || sheet.rows().map(|row| sheet.cell(row, column));
        let is_value =
            |row| sheet.value(row, column, Scalar::Real).is_ok() || matches!(sheet.cell(row, column), "true" | "false");
        let has_text = sheet.rows().all(|row| !is_value(row))
            && cells().any(|cell| !cell.is_empty() && parse_quantity(cell).is_err());
        let (name, unit) = heading.name_and_unit();
        let target = match target(heading, known, constants)? {
            Some(target) => target,
            None if has_text || LABEL_NAMES.contains(&loosely(name).as_str()) => {
                let heading = if matches!(name, "" | "run" | "time") { "case" } else { heading.text() };
                let on_one_line = |cell: &str| cell.split_whitespace().collect::<Vec<_>>().join(" ");
                cases.labels.push((heading.into(), cells().map(on_one_line).collect()));
                continue;
            }
            // A margin, or the row numbers of a data frame.
            None if name.is_empty() => continue,
            None => Target { name: name.into(), unit, variable: None },
        };
        let variable = model.zip(target.variable);
        let ty = variable.map_or(Scalar::Real, |(model, variable)| model.variable(variable).ty);
        let stated = target.unit.filter(|unit| !matches!(*unit, "-" | "1") && ty != Scalar::Bool);
        let unit = match (stated, variable.and_then(|(model, variable)| model.unit(variable))) {
            (Some(unit), Some(own)) => {
                format!(
                    "{:#}",
                    unit_like(unit, own).map_err(|reason| format!("in the heading `{}`, {reason}", heading.text()))?
                )
            }
            (Some(unit), None) if read_value(&format!("1 {unit}"), Scalar::Real, None).is_ok() => unit.into(),
            (Some(_), None) => {
                cases.warnings.push(taken_as_they_stand(heading.text(), &target.name));
                String::new()
            }
            (None, _) => String::new(),
        };
        let texts = sheet.rows().map(|row| text(&sheet, [row, column], ty, &unit)).collect::<Result<_, _>>()?;
        cases.values.push((target.name, texts));
    }
    if cases.values.is_empty() { Err("no column of it names an input or a constant".into()) } else { Ok(cases) }
}

fn target<'h>(
    heading: &'h Heading,
    model: Option<(&Model, &Naming)>,
    constants: &[&str],
) -> Result<Option<Target<'h>>, String> {
    let constant = |spelt: fn(&str) -> String| {
        heading.readings().find_map(|(name, unit)| {
            let [only] = Vec::from_iter(constants.iter().filter(|own| spelt(own) == spelt(name)))[..] else {
                return None;
            };
            Some(Target { name: only.to_string(), unit, variable: None })
        })
    };
    let (None, Some((model, naming))) = (constant(str::to_owned), model) else { return Ok(constant(str::to_owned)) };
    if let Some((variables, unit)) = naming.exactly(heading).filter(|(all, _)| model.variable(all[0]).slot.is_some()) {
        let name = if unit.is_some() || model.find(heading.text()).is_err() {
            heading.name_and_unit().0
        } else {
            heading.text()
        };
        return Ok(Some(Target { name: name.into(), unit, variable: Some(variables[0]) }));
    }
    match naming.loosely(heading) {
        Some((inputs, unit)) if inputs.len() == 1 => {
            Ok(Some(Target { name: model.name(inputs[0]), unit, variable: Some(inputs[0]) }))
        }
        Some((inputs, _)) => {
            let rivals = list(inputs.iter().map(|&input| model.name(input)));
            Err(format!("the column `{}` is ambiguous: it fits the inputs {rivals}", heading.text()))
        }
        None => Ok(constant(loosely)),
    }
}

fn text(sheet: &Sheet, [row, column]: [usize; 2], ty: Scalar, unit: &str) -> Result<String, String> {
    let (cell, lower) = (sheet.cell(row, column), sheet.cell(row, column).to_lowercase());
    match sheet.value(row, column, if ty == Scalar::Bool { ty } else { Scalar::Real }) {
        _ if cell.is_empty() => Err(sheet.fault(row, column, "is empty")),
        Ok(number) => Ok(format!("{number} {unit}").trim().into()),
        _ if matches!(lower.as_str(), "true" | "false") => Ok(lower),
        _ if parse_quantity(cell).is_ok_and(|(_, unit)| unit.is_some()) => Ok(cell.into()),
        Err(reason) => {
            sheet.quantity(row, column, Scalar::Real, Some("%")).map(|number| format!("{number} %")).or(Err(reason))
        }
    }
}
