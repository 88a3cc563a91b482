//! Finds the values with which a model comes closest to its measurements.

mod experiment;
mod weights;

use cdl_check::model::Model;
use cdl_check::wording::{counted, list};
use cdl_check::{Rows, Survey, Unit};

use super::parameters::{Kind, Parameter};
use super::subject::{changes_with_time, reads_time, refusal_of_start, switches};
use super::trials::Trials;
use super::{Across, Calibration, Effort, Found, Warnings};
use crate::study::Refusal;
use crate::study::search::least_squares::{Residuals, Solution};
use crate::study::search::norm;
use experiment::Experiment;
use weights::Weights;

pub struct Fitted {
    pub system: String,
    pub parameters: Vec<Estimate>,
    /// With the weights.
    pub sum_of_squares: f64,
    pub degrees_of_freedom: usize,
    pub correlations: Vec<Vec<Option<f64>>>,
    /// The sets of parameters that the data cannot tell apart. It says nothing at all of one that is alone.
    pub indistinguishable: Vec<Vec<String>>,
    pub measurements: Vec<Agreement>,
    pub records: Vec<Record>,
    pub effort: Effort,
}

pub struct Estimate {
    pub found: Found,
    pub standard_error: Option<f64>,
}

/// How near the model is to one measurement, over all the files and with no weights.
pub struct Agreement {
    pub name: String,
    pub unit: Option<Unit>,
    pub count: usize,
    pub rmse: f64,
    /// As shares of the mean measurement, unless that is zero. The bias is above zero where the model is too low.
    pub cv_rmse: Option<f64>,
    pub nmbe: Option<f64>,
}

/// The model beside the data of one file.
pub struct Record {
    pub file: String,
    pub across: Across,
    pub comparisons: Vec<Comparison>,
}

pub struct Comparison {
    pub name: String,
    pub unit: Option<Unit>,
    /// Where each sample lies, what was measured, and what the model gives.
    pub samples: Vec<[f64; 3]>,
    /// The course of the model, also between the samples.
    pub course: Vec<[f64; 2]>,
}

impl Calibration<'_> {
    /// `data` are as the `inputs` of the settings. `weights` are names of measurements or files, each with a number, or
    /// for a measurement the heading of a column.
    pub fn fit(
        &self,
        data: &[String],
        weights: &[(String, String)],
        warnings: &mut Warnings,
    ) -> Result<Fitted, Refusal> {
        let mut settings = self.settings.clone();
        let requests = cdl_check::Record::requests_by_file(data, &mut settings.inputs, self.files);
        // What is doubtful in the model is said when it is checked for each record.
        let model = self.checked(&settings, &mut Warnings::default())?;
        let (mut parameters, weights) = (Parameter::all(self, &model)?, Weights::new(weights)?);
        let (project, files, rows) = (self.project, self.files, self.rows(&model));
        let survey = Survey { project, settings: &settings, files, model: &model, rows, weights: &weights.columns };
        let mut records =
            requests.iter().map(|own| survey.read(own)).collect::<Result<Vec<_>, _>>().map_err(Refusal::Data)?;
        records.iter_mut().for_each(|record| warnings.sentences.append(&mut record.warnings));
        warnings.sentences.extend(weights.apply(&mut records, &model, files)?);
        if records.len() > 1 {
            parameters = parameters.into_iter().flat_map(|own| for_each_record(own, &records)).collect();
        }
        let mut experiments = Vec::new();
        for (number, record) in records.into_iter().enumerate() {
            experiments.push(Experiment::new(self, &model, record, (&mut parameters, number), warnings)?);
        }
        self.fit_to(&experiments, &parameters, warnings)
    }

    fn rows(&self, model: &Model) -> Rows {
        match (self.is_steady(model), changes_with_time(model)) {
            (false, true) => Rows::Times,
            (true, _) if !model.input_series.is_empty() => Rows::Times,
            (true, _) if reads_time(model) => Rows::Either,
            _ => Rows::Cases,
        }
    }

    fn fit_to(
        &self,
        experiments: &[Experiment],
        parameters: &[Parameter],
        warnings: &mut Warnings,
    ) -> Result<Fitted, Refusal> {
        let data: Vec<f64> = experiments.iter().flat_map(Experiment::weighted_data).collect();
        if data.len() < parameters.len() {
            let [values, varied] = [counted(data.len(), "measured value"), counted(parameters.len(), "parameter")];
            return Err(Refusal::Data(format!("{values} cannot determine {varied}")));
        }
        let parts: Vec<_> = experiments.iter().flat_map(|own| own.parts().map(move |part| (own, part))).collect();
        let residuals = |values: &[f64], part: usize| parts[part].0.residuals(values, parts[part].1.clone());
        let trials = Trials::new(self, parameters, parts.len(), &residuals);
        let (first, ranges) = (trials.first()?, trials.ranges());
        warnings.extend(experiments.iter().flat_map(|own| own.subject.lasting_warnings()));
        if !norm(&first).is_finite() {
            let reason =
                format!("the model is too far from the data to square the difference, at {}", trials.spelled_best());
            return Err(Refusal::NoResult(reason, None));
        }
        let noise = experiments.iter().map(|own| own.subject.noise()).fold(0.0, f64::max);
        let is_smooth = !experiments.iter().any(|own| switches(own.subject.model()));
        let lateness = &Vec::from_iter(experiments.iter().flat_map(Experiment::lateness));
        let variation = experiments.iter().map(Experiment::variation).sum();
        let problem = Residuals {
            function: &trials,
            ranges: &ranges,
            noise,
            length_of_data: norm(&data),
            variation,
            lateness,
            is_smooth,
        };
        let solution = problem.minimize(first).map_err(|stop| trials.refusal(stop, "the fit", "the sum of squares"))?;
        let records = experiments.iter().map(|own| own.compared(&solution.point, warnings));
        let records = records.collect::<Result<Vec<_>, _>>().map_err(refusal_of_start)?;
        let labels = |set: &Vec<usize>| Vec::from_iter(set.iter().map(|&at| parameters[at].label()));
        let indistinguishable: Vec<Vec<String>> = solution.confounded.iter().map(labels).collect();
        warnings.sentences.extend(doubts(&solution, &indistinguishable));
        if variation > 0.0 && solution.sum_of_squares > 0.75 * variation && solution.degrees_of_freedom >= 10 {
            let doubt = "the model follows the data little better than its mean does, or worse; other starting values may find a \
                         better minimum";
            warnings.sentences.push(doubt.into());
        }
        let estimate = |(at, parameter): (usize, &Parameter)| Estimate {
            found: parameter.found(solution.point[at], solution.bounds[at]),
            standard_error: solution.standard_errors[at],
        };
        Ok(Fitted {
            system: experiments[0].subject.model().name.to_string(),
            parameters: parameters.iter().enumerate().map(estimate).collect(),
            sum_of_squares: solution.sum_of_squares,
            degrees_of_freedom: solution.degrees_of_freedom,
            correlations: solution.correlations,
            indistinguishable,
            measurements: agreements(&records),
            records,
            effort: trials.effort(),
        })
    }
}

/// Each experiment starts from first values of its own.
fn for_each_record(parameter: Parameter, records: &[cdl_check::Record]) -> Vec<Parameter> {
    let of_record = |(number, record): (usize, &cdl_check::Record)| Parameter {
        record: Some((number, record.file.clone())),
        ..parameter.clone()
    };
    if parameter.kind == Kind::FirstValue {
        records.iter().enumerate().map(of_record).collect()
    } else {
        vec![parameter]
    }
}

fn doubts(solution: &Solution, indistinguishable: &[Vec<String>]) -> Vec<String> {
    let of_set = |set: &Vec<String>| match &set[..] {
        [only] => format!("the data says nothing of `{only}`: no measurement changes with it here"),
        _ => format!(
            "the data cannot tell {} apart: other values of them fit as well; vary fewer, or measure more",
            list(set.iter().cloned())
        ),
    };
    let rough = "the sum of squares has a kink, a jump or a flat here, so the standard errors are only rough, and other \
                 starting values may do better";
    indistinguishable.iter().map(of_set).chain(solution.is_rough.then(|| rough.into())).collect()
}

fn agreements(records: &[Record]) -> Vec<Agreement> {
    let all = || records.iter().flat_map(|record| &record.comparisons);
    let mut agreements: Vec<Agreement> = Vec::new();
    for Comparison { name, unit, .. } in all() {
        if agreements.iter().any(|own| own.name == *name) {
            continue;
        }
        let samples = || all().filter(|own| own.name == *name).flat_map(|own| &own.samples);
        let count = samples().count();
        let mean = |of: fn(f64, f64) -> f64| {
            samples().map(|&[_, measured, model]| of(measured, model)).sum::<f64>() / count as f64
        };
        let (rmse, level) = (mean(|measured, model| (measured - model).powi(2)).sqrt(), mean(|measured, _| measured));
        let has_level = level.abs() > 1e-12 * mean(|measured, _| measured.abs());
        let [cv_rmse, nmbe] =
            [rmse, mean(|measured, model| measured - model)].map(|own| has_level.then(|| own / level.abs()));
        agreements.push(Agreement { name: name.clone(), unit: unit.clone(), count, rmse, cv_rmse, nmbe });
    }
    agreements
}
