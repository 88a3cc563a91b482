//! The runs that one record stands for: one through its times, or one for each of its cases.

use std::ops::Range;

use cdl_check::algebra::Number;
use cdl_check::model::Model;
use cdl_check::wording::counted;
use cdl_check::{Measurement, Record};
use cdl_syntax::{Code, Diagnostic};

use super::super::parameters::Parameter;
use super::super::subject::{Case, Subject};
use super::super::{Across, Calibration, Warnings};
use super::Comparison;
use crate::study::Refusal;
use crate::{Error, Options, Schedule, has_reached};

/// A thread does this many cases at a time.
const CASES_IN_A_PART: usize = 64;
/// A course that is to be drawn has this many rows beside those of the samples.
const ROWS_TO_DRAW: u32 = 500;

pub(super) struct Experiment<'e> {
    pub subject: Subject<'e>,
    record: Record,
    /// The times or the lines that have samples, in order.
    rows: Vec<f64>,
    /// In the order of their rows.
    samples: Vec<Sample>,
    /// Whether each row is a run of its own.
    has_cases: bool,
}

struct Sample {
    row: usize,
    measurement: usize,
    value: f64,
    root_of_weight: f64,
}

impl<'e> Experiment<'e> {
    /// `plain` is the model that the record was read against.
    pub fn new(
        calibration: &'e Calibration<'e>,
        plain: &Model,
        mut record: Record,
        parameters: (&mut [Parameter], usize),
        warnings: &mut Warnings,
    ) -> Result<Experiment<'e>, Refusal> {
        let driven = record.settings.inputs.iter().filter_map(|request| Some(request.split_once('=')?.0));
        for name in driven.chain(record.inputs.iter().map(|(name, _)| name.as_str())) {
            let is_it = |other: &str| {
                plain.find(other).is_ok_and(|all| all.iter().any(|own| plain.find_scalar(name) == Ok(own.variable)))
            };
            let varied = parameters.0.iter().map(|own| ("vary", &own.name));
            if let Some((verb, name)) =
                varied.chain(record.settings.set.iter().map(|own| ("set", &own.0))).find(|own| is_it(own.1))
            {
                return Err(Refusal::Request(format!("cannot {verb} `{name}`: `{}` drives it", record.file)));
            }
        }
        let (mut settings, inputs) = (record.settings.clone(), record.inputs.iter().map(|own| own.0.clone()).collect());
        settings.report = record.measurements.iter().map(|own| own.name.clone()).collect();
        let (has_cases, mut sentence) = (record.has_cases || calibration.is_steady(plain), None);
        let arrange = |model: &Model, options: &mut Options| {
            if !record.has_cases {
                sentence = keep_samples_in_run(&mut record, model, options)?;
            }
            let rows = rows_of(&record.measurements);
            (options.to, options.every) = (rows.last().copied().filter(|_| !has_cases), None);
            options.schedule = Some(if has_cases { Schedule::Ends } else { Schedule::At(rows.into()) });
            if has_cases && !calibration.is_steady(model) {
                // Nothing changes with time, whatever `simulate` asks for.
                (options.from, options.to) = (Some(0.0), Some(0.0));
            }
            Ok(())
        };
        let subject = Subject::new(calibration, (settings, inputs), parameters, arrange, warnings)?;
        warnings.sentences.extend(sentence);
        let (rows, mut samples) = (rows_of(&record.measurements), Vec::new());
        for (measurement, own) in record.measurements.iter().enumerate() {
            samples.extend(own.samples.iter().map(|&[time, value, weight]| {
                let row = rows.partition_point(|&row| !has_reached(row, time));
                Sample { row, measurement, value, root_of_weight: weight.sqrt() }
            }));
        }
        samples.sort_by_key(|sample| sample.row);
        Ok(Experiment { subject, record, rows, samples, has_cases })
    }

    pub fn weighted_data(&self) -> impl Iterator<Item = f64> {
        self.samples.iter().map(|sample| sample.root_of_weight * sample.value)
    }

    /// For each sample, the share of the rows that come before it.
    pub fn lateness(&self) -> impl Iterator<Item = f64> {
        self.samples.iter().map(|sample| sample.row as f64 / self.rows.len() as f64)
    }

    /// The weighted sum of squares about the mean of each measurement.
    pub fn variation(&self) -> f64 {
        let of_measurement = |Measurement { samples, .. }: &Measurement| {
            let sum =
                |of: &dyn Fn(f64) -> f64| samples.iter().map(|&[_, value, weight]| weight * of(value)).sum::<f64>();
            let mean = sum(&|value| value) / sum(&|_| 1.0);
            sum(&|value| (value - mean).powi(2))
        };
        self.record.measurements.iter().map(of_measurement).sum()
    }

    /// The ranges of rows that can be done apart.
    pub fn parts(&self) -> impl Iterator<Item = Range<usize>> + use<> {
        let (count, size) = (self.rows.len(), if self.has_cases { CASES_IN_A_PART } else { self.rows.len() });
        (0..count).step_by(size).map(move |first| first..count.min(first + size))
    }

    pub fn residuals(&self, values: &[f64], part: Range<usize>) -> Result<Vec<f64>, Error> {
        let found = self.simulate(values, part.clone(), &mut |_| {})?;
        let [first, end] = [part.start, part.end].map(|row| self.samples.partition_point(|sample| sample.row < row));
        let residual = |sample: &Sample| {
            let own = found[(sample.row - part.start) * self.record.measurements.len() + sample.measurement];
            match own.is_nan() {
                true => {
                    Err(self.failure(format!("`{}` has no value", self.record.measurements[sample.measurement].name)))
                }
                false => Ok(sample.root_of_weight * (own - sample.value)),
            }
        };
        self.samples[first..end].iter().map(residual).collect()
    }

    /// Also takes the warnings of the runs.
    pub fn compared(&self, values: &[f64], warnings: &mut Warnings) -> Result<super::Record, Error> {
        let found = self.simulate(values, 0..self.rows.len(), &mut |own| warnings.extend(own))?;
        let (width, (across, places)) = (self.record.measurements.len(), self.across());
        let course = self.course(values).unwrap_or_else(|| {
            let mut rows =
                Vec::from_iter(found.chunks(width).zip(&places).map(|(row, &place)| [&[place], row].concat()));
            rows.sort_by(|a, b| a[0].total_cmp(&b[0]));
            rows
        });
        let comparison = |(number, Measurement { name, unit, .. }): (usize, &Measurement)| {
            let own = self.samples.iter().filter(|sample| sample.measurement == number);
            Comparison {
                name: name.clone(),
                unit: unit.clone(),
                samples: own.map(|own| [places[own.row], own.value, found[own.row * width + number]]).collect(),
                course: course.iter().map(|row| [row[0], row[1 + number]]).collect(),
            }
        };
        let comparisons = self.record.measurements.iter().enumerate().map(comparison).collect();
        Ok(super::Record { file: self.record.file.clone(), across, comparisons })
    }

    /// What the model gives for each measurement in these rows, one row after another.
    fn simulate(
        &self,
        values: &[f64],
        rows: Range<usize>,
        warn: &mut dyn FnMut(Vec<Diagnostic>),
    ) -> Result<Vec<f64>, Error> {
        let (prepared, options) = (self.subject.prepared(values)?, &self.subject.options);
        let mut found = Vec::with_capacity(rows.len() * self.record.measurements.len());
        if !self.has_cases {
            let mut reached = 0;
            let mut end = self.subject.run((&prepared, values), options.clone(), Case::default(), &mut |row| {
                if self.rows.get(reached).is_some_and(|&time| has_reached(row[0], time)) {
                    found.extend(&row[1..]);
                    reached += 1;
                }
            })?;
            warn(end.take_warnings());
            let [time, last] = [end.time(), self.rows[self.rows.len() - 1]].map(Number::rounded);
            return match reached == self.rows.len() {
                true => Ok(found),
                false => {
                    Err(self
                        .failure(format!("the run stops at time {time}, and `{}` goes on to {last}", self.record.file)))
                }
            };
        }
        for &row in &self.rows[rows] {
            let inputs = Vec::from_iter(self.record.inputs.iter().map(|(_, values)| values[self.case_at(row)]));
            let case = Case { inputs: &inputs, time: (!self.record.has_cases).then_some(row) };
            let ended =
                self.subject.run((&prepared, values), options.clone(), case, &mut |row| found.extend(&row[1..]));
            let mut end = ended.map_err(|error| match error {
                Error::Model(error) if self.record.has_cases && error.code != Code::MissingValue => {
                    error.help(format!("this is the case in line {row} of `{}`", self.record.file)).into()
                }
                other => other,
            })?;
            warn(end.take_warnings());
        }
        Ok(found)
    }

    /// Rows that are close enough to draw. A summary would change with them.
    fn course(&self, values: &[f64]) -> Option<Vec<Vec<f64>>> {
        let (model, mut options) = (self.subject.model(), self.subject.options.clone());
        if self.has_cases || cdl_check::Report::new(model, &options.report).ok()?.has_summaries() {
            return None;
        }
        let (from, to) = (start_of(model, &options), options.to?);
        let between = (0..ROWS_TO_DRAW).map(|row| from + (to - from) * f64::from(row) / f64::from(ROWS_TO_DRAW));
        options.schedule = Some(Schedule::At(in_order(between.chain(self.rows.iter().copied())).into()));
        let (prepared, mut rows) = (self.subject.prepared(values).ok()?, Vec::new());
        self.subject.run((&prepared, values), options, Case::default(), &mut |row| rows.push(row.to_vec())).ok()?;
        Some(rows)
    }

    /// What runs along the rows, and its value in each.
    fn across(&self) -> (Across, Vec<f64>) {
        let mut differing = self.record.inputs.iter().filter(|(_, values)| values.iter().any(|own| *own != values[0]));
        match (self.record.has_cases, differing.next(), differing.next()) {
            (false, ..) => (Across::Time(self.record.calendar), self.rows.clone()),
            (true, Some((name, values)), None) => {
                let model = self.subject.model();
                let unit = model.find_scalar(name).ok().and_then(|input| model.unit(input).cloned());
                (Across::Value(name.clone(), unit), self.rows.iter().map(|&line| values[self.case_at(line)]).collect())
            }
            _ => (Across::Value("line".into(), None), self.rows.clone()),
        }
    }

    fn case_at(&self, line: f64) -> usize {
        self.record.lines.partition_point(|&own| own < line)
    }

    fn failure(&self, message: String) -> Error {
        Diagnostic::error(Code::NoSolution, self.subject.model().span, message).into()
    }
}

/// Gives a sentence on the samples before the start, unless the user has chosen that.
fn keep_samples_in_run(record: &mut Record, model: &Model, options: &Options) -> Result<Option<String>, Refusal> {
    let (from, to, rows) =
        (start_of(model, options), options.to.unwrap_or(f64::INFINITY), rows_of(&record.measurements));
    for measurement in &mut record.measurements {
        measurement.samples.retain(|&[time, ..]| has_reached(time, from) && has_reached(to, time));
    }
    let (file, [first, last, start]) = (&record.file, [rows[0], rows[rows.len() - 1], from].map(Number));
    if let Some(empty) = record.measurements.iter().find(|own| own.samples.is_empty()) {
        let run = options.to.map_or(format!("starts at {start}"), |to| format!("goes from {start} to {}", Number(to)));
        let name = &empty.name;
        return Err(Refusal::Data(format!(
            "`{file}` has no value of `{name}` within the run: its rows go from {first} to {last}, and the run {run}"
        )));
    }
    let early = rows.iter().filter(|&&time| !has_reached(time, from)).count();
    let sentence = format!(
        "the fit leaves out {} of `{file}`, before the run starts at {start}; `--from {first}` takes all",
        counted(early, "row")
    );
    Ok((early > 0 && options.from.is_none()).then_some(sentence))
}

fn start_of(model: &Model, options: &Options) -> f64 {
    options.from.unwrap_or_else(|| model.start_time(&model.known_values()))
}

fn rows_of(measurements: &[Measurement]) -> Vec<f64> {
    in_order(measurements.iter().flat_map(|own| &own.samples).map(|[time, ..]| *time))
}

/// Times that differ only by rounding are one row.
fn in_order(times: impl Iterator<Item = f64>) -> Vec<f64> {
    let mut times: Vec<f64> = times.collect();
    times.sort_by(f64::total_cmp);
    times.dedup_by(|later, earlier| has_reached(*earlier, *later));
    times
}
