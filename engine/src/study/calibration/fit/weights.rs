//! What each square counts for.

use std::path::Path;

use cdl_check::model::Model;
use cdl_check::wording::list;
use cdl_check::{Files, Measurement, Record};

use crate::study::Refusal;

pub(super) struct Weights {
    /// Each measurement or file with its factor.
    factors: Vec<(String, f64)>,
    /// Each measurement with the heading of a column.
    pub columns: Vec<(String, String)>,
}

impl Weights {
    pub fn new(typed: &[(String, String)]) -> Result<Weights, Refusal> {
        let mut weights = Weights { factors: Vec::new(), columns: Vec::new() };
        for (name, text) in typed {
            match text.parse::<f64>() {
                Ok(factor) if factor >= 0.0 && factor.is_finite() => weights.factors.push((name.clone(), factor)),
                Ok(_) => {
                    return Err(Refusal::Request(format!(
                        "the weight of `{name}` is {text}, and must be a number of zero or more"
                    )));
                }
                Err(_) => weights.columns.push((name.clone(), text.clone())),
            }
        }
        Ok(weights)
    }

    /// Leaves out what weighs nothing. Gives a sentence if squares of different units are added as they are.
    pub fn apply(
        &self,
        records: &mut Vec<Record>,
        model: &Model,
        files: &dyn Files,
    ) -> Result<Option<String>, Refusal> {
        let names = |name: &str, own: &Measurement| {
            own.name == name
                || model.find(name).is_ok_and(|columns| {
                    columns.iter().any(|column| model.find_scalar(&own.name) == Ok(column.variable))
                })
        };
        let is_file =
            |name: &str, record: &Record| files.identity(Path::new(name)) == files.identity(Path::new(&record.file));
        let measurements = || records.iter().flat_map(|record| &record.measurements);
        let is_measured = |name: &&String| measurements().any(|own| names(name, own));
        let of_factors =
            self.factors.iter().map(|(name, _)| name).filter(|name| !records.iter().any(|own| is_file(name, own)));
        if let Some(name) = of_factors.chain(self.columns.iter().map(|(name, _)| name)).find(|name| !is_measured(name))
        {
            let mut measured = Vec::from_iter(measurements().map(|own| own.name.clone()));
            measured.sort();
            measured.dedup();
            return Err(Refusal::Request(format!(
                "cannot weigh `{name}`: the data measures only {}",
                list(measured.into_iter())
            )));
        }
        let with_units = || measurements().filter_map(|own| Some((&own.name, own.unit.as_ref()?)));
        let mixed = with_units().next().and_then(|(first, unit)| {
            // Only their differences are added, and those of `degC` and `K` are alike.
            let is_alike = |own: &cdl_check::Unit| own.convert(1.0, unit).zip(own.convert(0.0, unit)).is_some_and(|(one, zero)| (one - zero - 1.0).abs() < 1e-9);
            let (other, own) = with_units().find(|(_, own)| !is_alike(own))?;
            Some(format!(
                "`{first}` is in `{unit}` and `{other}` in `{own}`, and their squares are added as they are; `--weight {other}=NUMBER` \
                 gives one its due, which is the inverse square of its error"
            ))
        });
        for record in records.iter_mut() {
            let of_file: f64 = self.factors.iter().filter(|(name, _)| is_file(name, record)).map(|own| own.1).product();
            for measurement in &mut record.measurements {
                let own: f64 =
                    self.factors.iter().filter(|(name, _)| names(name, measurement)).map(|own| own.1).product();
                measurement.samples.iter_mut().for_each(|[.., weight]| *weight *= of_file * own);
                measurement.samples.retain(|&[.., weight]| weight > 0.0);
            }
            record.measurements.retain(|own| !own.samples.is_empty());
        }
        records.retain(|record| !record.measurements.is_empty());
        match records.is_empty() {
            true => Err(Refusal::Data("no measurement has a weight above zero".into())),
            false => Ok(mixed.filter(|_| self.factors.is_empty() && self.columns.is_empty())),
        }
    }
}
