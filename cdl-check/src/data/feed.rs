//! Reads a column in the type and the unit of the input that it drives.

use cdl_syntax::{Code, Diagnostic};

use super::direction::{FULL_TURN, is_wind_direction};
use super::heading::{Heading, loosely, unit_like};
use super::requests::{Contents, DataFile};
use super::series::{Column, Reading};
use crate::Unit;
use crate::algebra::Number;
use crate::model::{Model, Scalar, VariableId};

/// What a file gives one input.
pub(crate) struct Feed {
    pub variable: VariableId,
    /// The file as it was typed.
    pub file: String,
    /// A sentence on how its times were read.
    pub timing: String,
    pub has_events: bool,
    pub reading: Reading,
}

/// A column of a file, with the unit that its heading gives.
pub(super) struct Source<'f> {
    pub file: &'f DataFile<'f>,
    pub column: usize,
    pub unit: Option<&'f str>,
}

impl Source<'_> {
    pub fn feed(&self, model: &Model, variable: VariableId, diagnostics: &mut Vec<Diagnostic>) -> Option<Feed> {
        let (mut warnings, span) = (Vec::new(), model.place(variable));
        let reading = self.read(model, variable, &mut warnings).unwrap_or_else(|reason| {
            let message = format!("cannot drive `{}` from `{}`: {reason}", model.name(variable), self.file.path);
            diagnostics.push(Diagnostic::error(Code::BadData, span, message));
            None
        });
        let warning = |text| Diagnostic::warning(Code::BadData, span, format!("in `{}`, {text}", self.file.path));
        diagnostics.extend(warnings.into_iter().map(warning));
        let timing = match &self.file.contents {
            Contents::Csv(timetable) => timetable.timing(),
            Contents::Weather(_) => "weather lies at its own days of the year; `--from` and `--to` take dates".into(),
        };
        let has_events = !self.is_weather() && !self.is_direction(model, variable);
        Some(Feed { variable, file: self.file.path.into(), timing, has_events, reading: reading? })
    }

    /// `None` if the input keeps its default. Weather files often lack a quantity altogether.
    fn read(&self, model: &Model, variable: VariableId, warnings: &mut Vec<String>) -> Result<Option<Reading>, String> {
        let (name, ty, own) = (model.name(variable), model.variable(variable).ty, model.unit(variable));
        let heading = self.heading().text();
        let has_default = model.inputs.iter().any(|input| input.variable == variable && !input.defaults.is_empty());
        let stated = self.unit.or_else(|| hinted_unit(self.heading(), model, variable, warnings));
        let column = match &self.file.contents {
            Contents::Csv(timetable) => {
                let unit = stated.map_or(own.cloned(), |unit| Unit::parse(unit).ok());
                let is_in_radians = unit.is_some_and(|unit| unit.to_string() == "rad");
                let turn = if is_in_radians { std::f64::consts::TAU } else { FULL_TURN };
                timetable.column(self.column, ty, self.is_direction(model, variable).then_some(turn))?
            }
            Contents::Weather(weather) if ty == Scalar::Real => weather.column(self.column, has_default)?,
            Contents::Weather(_) => return Err("weather can drive only a `real`".into()),
        };
        let Some(Column { mut reading, unit: in_cells, gaps }) = column else {
            let empty = format!("`{heading}` has no value in any row");
            if !(has_default && self.is_weather()) {
                return Err(empty);
            }
            warnings.push(format!("{empty}, so `{name}` keeps its default"));
            return Ok(None);
        };
        warnings.extend(gaps);
        self.convert(&mut reading, [in_cells.as_deref(), stated], (&name, ty, own), warnings)?;
        Ok(Some(reading))
    }

    /// Brings values from the unit of their cells, or else from the stated one, to that of what they stand for.
    pub fn convert(
        &self,
        reading: &mut Reading,
        [in_cells, stated]: [Option<&str>; 2],
        (name, ty, own): (&str, Scalar, Option<&Unit>),
        warnings: &mut Vec<String>,
    ) -> Result<(), String> {
        let heading = self.heading().text();
        match (in_cells.or(stated).filter(|_| ty != Scalar::Bool), own) {
            (Some(unit), Some(own)) => {
                let unit = unit_like(unit, own).map_err(|reason| format!("in the heading `{heading}`, {reason}"))?;
                convert(reading, [&unit, own], ty)?;
            }
            // As on the command line, `45%` is a number by itself.
            (Some("%"), None) if in_cells.is_some() && !self.is_weather() => {
                convert(reading, [&unit_like("%", &Unit::one())?, &Unit::one()], ty)?;
            }
            (Some(unit), None) if !self.is_weather() && ty == Scalar::Real && !matches!(unit, "-" | "1") => {
                warnings.push(taken_as_they_stand(heading, name));
            }
            _ => {}
        }
        Ok(())
    }

    pub fn heading(&self) -> &Heading {
        &self.file.contents.headings()[self.column]
    }

    fn is_weather(&self) -> bool {
        matches!(self.file.contents, Contents::Weather(_))
    }

    fn is_direction(&self, model: &Model, variable: VariableId) -> bool {
        is_wind_direction(self.heading().name_and_unit().0) || is_wind_direction(&model.name(variable))
    }
}

pub(super) fn taken_as_they_stand(heading: &str, input: &str) -> String {
    format!("the numbers under `{heading}` are taken as they stand, for `{input}` has no unit")
}

/// The unit in a heading such as `P_kW`, if it suits the input. One that may as well be a part of the name is warned of.
pub(super) fn hinted_unit<'h>(
    heading: &'h Heading,
    model: &Model,
    variable: VariableId,
    warnings: &mut Vec<String>,
) -> Option<&'h str> {
    let own = model.unit(variable)?;
    let is_name = |slot| loosely(&model.path(slot).text) == loosely(heading.text());
    let (hint, unit) = heading.hints().find_map(|hint| unit_like(hint.unit, own).ok().map(|unit| (hint, unit)))?;
    if unit.convert(1.0, own) == Some(1.0) || model.slots_of(variable).any(is_name) {
        return None;
    }
    if !hint.is_clear {
        let (text, name) = (heading.text(), hint.name);
        warnings.push(format!(
            "the numbers under `{text}` are taken to be in `{own}`; if they are not, head them `{name} ({})`",
            hint.unit
        ));
    }
    hint.is_clear.then_some(hint.unit)
}

fn convert(reading: &mut Reading, [from, to]: [&Unit; 2], ty: Scalar) -> Result<(), String> {
    let fits = |value: &f64| value.is_finite() && (ty == Scalar::Real || value.fract() == 0.0);
    for value in reading.values_mut() {
        let unfit = || format!("{} `{from}` is not a value that it can have in `{to}`", Number(*value));
        *value = from.convert(*value, to).filter(fits).ok_or_else(unfit)?;
    }
    Ok(())
}
