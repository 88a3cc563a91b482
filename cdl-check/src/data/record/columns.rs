//! What each column of a record stands for, and its values in the unit of that.

use super::super::feed::{Source, hinted_unit};
use super::super::heading::{Heading, both, find_column, is_time_name, listed, loosely};
use super::super::naming::Naming;
use super::super::requests::{Contents, DataFile, Mapping};
use super::super::series::Reading;
use super::super::stations::station_inputs;
use super::{Measurement, Record, Survey};
use crate::model::{Role, Scalar, Table, VariableId};
use crate::wording::{list, nearest};
use crate::{Query, Unit};

/// A column of this name weighs all the measurements of its row, unless the model has the name.
const WEIGHT: &str = "weight";

pub(super) struct Columns<'c> {
    survey: &'c Survey<'c>,
    file: &'c DataFile<'c>,
    claims: Vec<Claim<'c>>,
}

/// A column, and one thing that it stands for.
struct Claim<'c> {
    source: Source<'c>,
    target: Target,
    is_mapped: bool,
}

struct Target {
    name: String,
    /// An expression has none.
    variable: Option<VariableId>,
    ty: Scalar,
    unit: Option<Unit>,
}

impl<'c> Columns<'c> {
    pub fn new(survey: &'c Survey<'c>, file: &'c DataFile<'c>) -> Result<Self, String> {
        let (mut columns, headings) = (Columns { survey, file, claims: Vec::new() }, file.contents.headings());
        for &Mapping { input: name, column } in &file.mappings {
            let (column, unit) = match (column, &file.contents.value_columns()[..]) {
                (None, &[only]) => (only, headings[only].name_and_unit().1),
                _ => find_column(headings, column.unwrap_or(name))?,
            };
            let targets = match survey.model.find(name) {
                Ok(found) => found.into_iter().map(|own| columns.of_variable(own.heading, own.variable)).collect(),
                Err(reason) => vec![columns.of_expression(name).ok_or(reason)?],
            };
            columns.claim(column, unit, targets, true)?;
        }
        let (inputs, all) = (Naming::new(survey.model), Naming::of_all_variables(survey.model));
        let stations = station_inputs(survey.model);
        for column in file.contents.value_columns().into_iter().filter(|_| file.is_whole) {
            let heading = &headings[column];
            let (name, unit) = heading.name_and_unit();
            let named = |variables: &[VariableId]| -> Vec<Target> {
                variables.iter().map(|&own| columns.of_variable(survey.model.name(own), own)).collect()
            };
            let of_stations = named(stations.get(name).map_or(&[], |own| own));
            let may_be_loose = !matches!(&file.contents, Contents::Weather(weather) if !weather.is_own(column));
            let (targets, own_unit) = match all.exactly(heading) {
                Some((variables, _)) if variables == [crate::model::TIME] => continue,
                Some((variables, unit)) if variables.len() == 1 => {
                    let name = if survey.model.find(heading.text()).is_ok() { heading.text() } else { name };
                    (vec![columns.of_variable(name.into(), variables[0])], unit)
                }
                Some((variables, unit)) => (named(&variables), unit),
                None if !may_be_loose || !of_stations.is_empty() => (Vec::new(), None),
                None => match inputs.loosely(heading).or_else(|| all.loosely(heading)) {
                    Some((variables, unit)) if variables.len() == 1 => (named(&variables), unit),
                    Some((variables, _)) => {
                        let rivals = list(variables.iter().map(|&own| survey.model.name(own)));
                        return Err(format!("the column `{}` is ambiguous: it fits {rivals}", heading.text()));
                    }
                    None => columns.expression_in(heading).map_or((Vec::new(), None), |(own, unit)| (vec![own], unit)),
                },
            };
            columns.claim(column, unit, of_stations, false)?;
            columns.claim(column, own_unit, targets, false)?;
        }
        Ok(columns)
    }

    pub fn add_to(&self, record: &mut Record, warnings: &mut Vec<String>) -> Result<(), String> {
        let mut used: Vec<usize> = self.claims.iter().map(|claim| claim.source.column).collect();
        let common_weight =
            self.file.contents.value_columns().into_iter().find(|column| {
                !used.contains(column) && loosely(self.file.contents.headings()[*column].text()) == WEIGHT
            });
        used.extend(common_weight);
        if let Contents::Csv(timetable) = &self.file.contents {
            match record.has_cases {
                true => record.lines = timetable.times().to_vec(),
                false => warnings.extend(timetable.doubt().map(|(doubt, help)| format!("{doubt}; {help}"))),
            }
        }
        for claim in &self.claims {
            let (model, Target { name, variable, unit, .. }) = (self.survey.model, &claim.target);
            if let Some(other) = variable.and_then(|own| model.driving_file(own)) {
                warnings
                    .push(format!("`{}` is not used, for `{other}` drives `{name}`", claim.source.heading().text()));
            } else if variable.is_some_and(|own| model.variable(own).role == Role::Input) {
                self.drive(claim, record, warnings)?;
            } else {
                let is_own = |(own, _): &&(String, String)| {
                    own == name || (variable.is_some() && model.find_scalar(own).ok() == *variable)
                };
                let own_weight = self.survey.weights.iter().find(is_own);
                let own_weight = own_weight.map(|(_, heading)| find_column(self.file.contents.headings(), heading));
                let weight = own_weight.transpose()?.map(|(column, _)| column).or(common_weight);
                used.extend(weight);
                let samples = self.weighted(self.samples(claim, warnings)?, claim.source.column, weight)?;
                match samples.is_empty() {
                    true => warnings.push(format!("`{}` has no value in any row", claim.source.heading().text())),
                    false => record.measurements.push(Measurement { name: name.clone(), unit: unit.clone(), samples }),
                }
            }
        }
        warnings.extend(self.unused(&used));
        Ok(())
    }

    /// A column that is chosen by name comes before one that only has the name.
    fn claim(
        &mut self,
        column: usize,
        unit: Option<&'c str>,
        targets: Vec<Target>,
        is_mapped: bool,
    ) -> Result<(), String> {
        for target in targets {
            let is_same = |own: &&Claim| {
                own.target.name == target.name || (target.variable.is_some() && own.target.variable == target.variable)
            };
            match self.claims.iter().find(is_same) {
                Some(held) if held.source.column == column || (held.is_mapped && !is_mapped) => {}
                Some(held) => {
                    return Err(both(self.file.contents.headings(), [held.source.column, column], &target.name));
                }
                None => self.claims.push(Claim { source: Source { file: self.file, column, unit }, target, is_mapped }),
            }
        }
        Ok(())
    }

    fn of_variable(&self, name: String, variable: VariableId) -> Target {
        let model = self.survey.model;
        Target { name, variable: Some(variable), ty: model.variable(variable).ty, unit: model.unit_of(variable.into()) }
    }

    fn of_expression(&self, text: &str) -> Option<Target> {
        let Survey { project, settings, files, model, .. } = *self.survey;
        let query = Query::of_column(text, project, settings, files, model).ok()?;
        let [scalar] = &query.scalars[..] else { return None };
        let target = Target { name: text.into(), variable: None, ty: scalar.ty, unit: scalar.unit.clone() };
        (!query.readings.is_empty()).then_some(target)
    }

    /// As `cdl run` heads the column of one, and perhaps with a unit after it.
    fn expression_in(&self, heading: &'c Heading) -> Option<(Target, Option<&'c str>)> {
        heading.readings().find_map(|(text, unit)| Some((self.of_expression(text)?, unit)))
    }

    fn drive(&self, claim: &Claim, record: &mut Record, warnings: &mut Vec<String>) -> Result<(), String> {
        let (name, heading) = (&claim.target.name, claim.source.heading());
        if !record.has_cases {
            record.settings.inputs.push(format!("{name}={}:{}", self.file.path, heading.text()));
            return Ok(());
        }
        let (lines, values): (Vec<f64>, Vec<f64>) = self.samples(claim, warnings)?.into_iter().unzip();
        if let Some(line) = record.lines.iter().find(|line| lines.binary_search_by(|own| own.total_cmp(line)).is_err())
        {
            return Err(format!(
                "the cell in line {line}, under `{}`, is empty, and the case needs it",
                heading.text()
            ));
        }
        record.inputs.push((name.clone(), values));
        Ok(())
    }

    /// The time and the value of each row that has one.
    fn samples(
        &self,
        Claim { source, target, .. }: &Claim,
        warnings: &mut Vec<String>,
    ) -> Result<Vec<(f64, f64)>, String> {
        let hinted = || hinted_unit(source.heading(), self.survey.model, target.variable?, warnings);
        let stated = source.unit.or_else(hinted);
        let ty = target.ty;
        let (mut reading, in_cells) = match &self.file.contents {
            Contents::Csv(timetable) => {
                let rows = timetable.times().iter().copied().zip(timetable.samples(source.column, ty)?);
                let (times, values): (Vec<f64>, Vec<f64>) = rows.filter(|(_, value)| !value.is_nan()).unzip();
                let reading = Reading::Varying { table: Table::new(times.into(), values), is_held: false };
                (reading, timetable.sheet.unit_in_cells(source.column).map(str::to_owned))
            }
            Contents::Weather(weather) => {
                let Some(column) = weather.column(source.column, true)? else { return Ok(Vec::new()) };
                warnings.extend(column.gaps);
                (column.reading, column.unit)
            }
        };
        source.convert(
            &mut reading,
            [in_cells.as_deref(), stated],
            (&target.name, ty, target.unit.as_ref()),
            warnings,
        )?;
        let Reading::Varying { table: Table { x, y, .. }, is_held } = reading else { return Ok(Vec::new()) };
        Ok(match is_held {
            // The mean of an hour stands for its middle.
            true => x.array_windows().map(|[start, end]| 0.5 * (start + end)).zip(y).collect(),
            false => x.iter().copied().zip(y).collect(),
        })
    }

    fn weighted(
        &self,
        samples: Vec<(f64, f64)>,
        measured: usize,
        column: Option<usize>,
    ) -> Result<Vec<[f64; 3]>, String> {
        let (Some(column), Contents::Csv(timetable)) = (column, &self.file.contents) else {
            return Ok(samples.into_iter().map(|(time, value)| [time, value, 1.0]).collect());
        };
        let sheet = &timetable.sheet;
        let is_unfit = |&row: &usize| {
            !sheet.cell(row, measured).is_empty() && !sheet.value(row, column, Scalar::Real).is_ok_and(|own| own >= 0.0)
        };
        if let Some(row) = sheet.rows().find(is_unfit) {
            return Err(sheet.fault(row, column, "is no weight, which is a number of zero or more"));
        }
        let rows = timetable.rows().iter().zip(timetable.samples(column, Scalar::Real)?);
        let weights = rows.filter(|&(&row, _)| !sheet.cell(row, measured).is_empty()).map(|(_, weight)| weight);
        Ok(samples.into_iter().zip(weights).map(|((time, value), weight)| [time, value, weight]).collect())
    }

    /// A misspelt heading would else leave an input at its default or a measurement out, unnoticed.
    fn unused(&self, used: &[usize]) -> Option<String> {
        let (model, DataFile { contents, path, .. }) = (self.survey.model, self.file);
        let unused = contents.value_columns().into_iter().filter(|column| !used.contains(column));
        let unused =
            unused.map(|column| &contents.headings()[column]).filter(|own| !is_time_name(own.name_and_unit().0));
        let unused: Vec<&Heading> =
            unused.filter(|_| self.file.is_whole && matches!(contents, Contents::Csv(_))).collect();
        let names = model.layouts[model.object(0).layout as usize].members.iter().map(|member| member.name.as_str());
        let open = names.filter(|name| self.claims.iter().all(|claim| claim.target.name != *name));
        let slip = unused.iter().find_map(|heading| {
            let name = heading.name_and_unit().0;
            Some(format!("; if `{name}` is `{0}`, add `--data {0}={path}:{name}`", nearest(name, open.clone())?))
        });
        let verb = if unused.len() == 1 { "names" } else { "name" };
        let headings = listed(unused.iter().copied());
        (!unused.is_empty())
            .then(|| format!("{headings} {verb} nothing in `{}`{}", model.name, slip.unwrap_or_default()))
    }
}
