//! The files of a fit, whose columns drive inputs or hold measurements.

mod columns;

use std::path::{Path, PathBuf};

use super::alignment::align;
use super::requests::{self, Contents, DataFile, possible_paths};
use super::sheet::Sheet;
use super::timetable::Timetable;
use crate::calendar::{Calendar, Date};
use crate::model::Model;
use crate::{Files, Project, Settings, Unit};
use columns::Columns;

/// What the rows of a file are.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Rows {
    Times,
    Cases,
    /// Times if the file has a column that says so, and else cases.
    Either,
}

/// What one file holds.
pub struct Record {
    /// As it was typed.
    pub file: String,
    /// Those that the model is to be checked with, so that the file drives its inputs.
    pub settings: Settings,
    pub calendar: Option<Calendar>,
    /// Whether its rows are cases, which go by their lines in place of times.
    pub has_cases: bool,
    /// The line of each case, and each input with its value in each case.
    pub lines: Vec<f64>,
    pub inputs: Vec<(String, Vec<f64>)>,
    pub measurements: Vec<Measurement>,
    /// Sentences.
    pub warnings: Vec<String>,
}

pub struct Measurement {
    /// A name or an expression, as a report takes it.
    pub name: String,
    pub unit: Option<Unit>,
    /// The time, the value and the weight of each row that has a value.
    pub samples: Vec<[f64; 3]>,
}

/// A model, and how records are to be read against it.
pub struct Survey<'s> {
    pub project: &'s Project,
    /// Those that the model was checked with.
    pub settings: &'s Settings,
    pub files: &'s dyn Files,
    pub model: &'s Model,
    pub rows: Rows,
    /// Names of measurements, each with the heading of a column that weighs its rows.
    pub weights: &'s [(String, String)],
}

impl Record {
    /// Parts some requests, each as `FILE` or `NAME=FILE:COLUMN`, by their files. It also takes from `inputs` those that
    /// mean one of these files.
    pub fn requests_by_file(data: &[String], inputs: &mut Vec<String>, files: &dyn Files) -> Vec<Vec<String>> {
        let file_of = |request: &str| -> PathBuf {
            files.identity(possible_paths(request).find(|path| files.read(path).is_ok()).unwrap_or(Path::new(request)))
        };
        let mut groups: Vec<(PathBuf, Vec<String>)> = Vec::new();
        for request in data {
            let file = file_of(request);
            match groups.iter_mut().find(|(own, _)| *own == file) {
                Some((_, requests)) => requests.push(request.clone()),
                None => groups.push((file, vec![request.clone()])),
            }
        }
        inputs.retain(|request| {
            let file = file_of(request);
            let group = groups.iter_mut().find(|(own, _)| *own == file);
            group.map(|(_, requests)| requests.push(request.clone())).is_none()
        });
        groups.into_iter().map(|(_, requests)| requests).collect()
    }
}

impl Survey<'_> {
    /// Reads the requests of one file. The error is a sentence.
    pub fn read(&self, requests: &[String]) -> Result<Record, String> {
        let (mut settings, mut warnings) = (self.settings.clone(), Vec::new());
        let own =
            requests::open_as(requests, self.files, &|sheet| self.timetable(sheet)).map_err(|(_, fault)| fault)?;
        let (file, has_cases) =
            (own[0].path, matches!(&own[0].contents, Contents::Csv(own) if own.axis.columns.is_empty()));
        let mut all = requests::open(&self.settings.inputs, self.files).map_err(|(_, fault)| fault)?;
        // Beside other files with dates, the run goes by the calendar and starts with the record.
        let is_dated =
            |other: &DataFile| matches!(other.contents, Contents::Weather(_)) || other.contents.dates().is_some();
        if settings.start.is_none() && all.iter().any(is_dated) {
            settings.start = first_date(&own[0]);
        }
        let others = all.len();
        all.extend(own);
        let calendar = match align(&mut all, &settings, &mut Vec::new())? {
            crate::model::Dating::Known(calendar) if !has_cases => Some(calendar),
            _ => None,
        };
        let mut record = Record {
            file: file.into(),
            settings,
            calendar,
            has_cases,
            lines: Vec::new(),
            inputs: Vec::new(),
            measurements: Vec::new(),
            warnings: Vec::new(),
        };
        // A file of Modelica's may hold several tables.
        for table in &all[others..] {
            let read = Columns::new(self, table).and_then(|columns| columns.add_to(&mut record, &mut warnings));
            read.map_err(|reason| format!("cannot fit to `{file}`: {reason}"))?;
        }
        if record.measurements.is_empty() {
            let reasons: String = warnings.iter().map(|warning| format!("; {warning}")).collect();
            return Err(format!(
                "`{file}` holds no measurement{reasons}; head a column with the name of a variable, or choose one with \
                 `--data NAME={file}:COLUMN`"
            ));
        }
        record.warnings = warnings.into_iter().map(|warning| format!("in `{file}`, {warning}")).collect();
        Ok(record)
    }

    fn timetable(&self, sheet: Sheet) -> Result<Timetable, String> {
        let names_time = sheet.headings().iter().any(|own| super::heading::is_time_name(own.name_and_unit().0));
        if self.rows == Rows::Cases || (self.rows == Rows::Either && !names_time) {
            return Ok(Timetable::of_cases(sheet));
        }
        let first = sheet.headings().iter().find(|own| !own.text().is_empty()).map(|own| own.name_and_unit().0);
        let is_value = |name: &&str| {
            self.model.find_scalar(name).is_ok_and(|own| self.model.variable(own).role != crate::model::Role::Clock)
        };
        let fault = first.filter(|_| !names_time).filter(is_value).map(|name| {
            format!(
                "`{}` changes with time, and the file has no column `time`: its first, `{name}`, names a variable; if each \
                 row is a steady state, add `--steady`",
                self.model.name
            )
        });
        match (Timetable::of_samples(sheet), fault) {
            // The dates of a data frame may have no heading.
            (Ok(timetable), _) if timetable.names_its_time() || timetable.dates().is_some() => Ok(timetable),
            (timetable, fault) => fault.map_or(timetable, Err),
        }
    }
}

fn first_date(file: &DataFile) -> Option<Date> {
    let calendar = file.contents.dates()?.own_calendar();
    let date = calendar.date_at(0.0);
    Some(Date { year: date.year.filter(|_| calendar.names_years()), ..date })
}
