//! Reads a column in the type and the unit of the input that it drives.

use cdl_syntax::{Code, Diagnostic};

use super::heading::unit_like;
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
    pub is_weather: bool,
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
        Some(Feed { variable, file: self.file.path.into(), is_weather: self.is_weather(), reading: reading? })
    }

    /// `None` if the input keeps its default. Weather files often lack a quantity altogether.
    fn read(&self, model: &Model, variable: VariableId, warnings: &mut Vec<String>) -> Result<Option<Reading>, String> {
        let (name, ty) = (model.name(variable), model.variable(variable).ty);
        let heading = self.file.contents.headings()[self.column].text();
        let Some(Column { mut reading, gaps }) = self.file.contents.column(self.column, ty)? else {
            let empty = format!("`{heading}` has no value in any row");
            let has_default = model.inputs.iter().any(|input| input.variable == variable && !input.defaults.is_empty());
            if !(has_default && self.is_weather()) {
                return Err(empty);
            }
            warnings.push(format!("{empty}, so `{name}` keeps its default"));
            return Ok(None);
        };
        warnings.extend(gaps);
        match (self.unit.filter(|_| ty != Scalar::Bool), model.unit(variable)) {
            (Some(unit), Some(own)) => {
                let unit = unit_like(unit, own).map_err(|reason| format!("in the heading `{heading}`, {reason}"))?;
                convert(reading.values_mut(), [&unit, own], ty)?;
            }
            (Some(unit), None) if !self.is_weather() && ty == Scalar::Real && !matches!(unit, "-" | "1") => {
                warnings
                    .push(format!("the numbers under `{heading}` are taken as they stand, for `{name}` has no unit"));
            }
            _ => {}
        }
        Ok(Some(reading))
    }

    fn is_weather(&self) -> bool {
        matches!(self.file.contents, Contents::Epw(_))
    }
}

fn convert(values: &mut [f64], [from, to]: [&Unit; 2], ty: Scalar) -> Result<(), String> {
    let fits = |value: &f64| value.is_finite() && (ty == Scalar::Real || value.fract() == 0.0);
    for value in values {
        let unfit = || format!("{} `{from}` is not a value that it can have in `{to}`", Number(*value));
        *value = from.convert(*value, to).filter(fits).ok_or_else(unfit)?;
    }
    Ok(())
}
