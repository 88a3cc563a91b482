//! The columns of a run: variables, and expressions in them.

use std::sync::Arc;

use cdl_syntax::Diagnostic;

use crate::model::{Column, Model, Scalar};
use crate::{Files, Project, Query, Settings, Statistic, Unit};

#[derive(Clone, Debug, Default)]
pub struct Report(pub Vec<Reported>);

#[derive(Clone, Debug)]
pub enum Reported {
    Variable(Column),
    /// It gives a column for each of its scalars.
    Expression(Arc<Query>),
}

/// What is known of one column.
pub struct Field<'r> {
    pub heading: &'r str,
    pub ty: Scalar,
    pub unit: Option<Unit>,
    /// If it stands for the interval before its row, and not for an instant.
    pub statistic: Option<Statistic>,
}

impl Report {
    /// The columns of these texts, or with none the model's own. The error is a sentence.
    pub fn new(model: &Model, texts: &[String]) -> Result<Report, String> {
        let mut report = Vec::new();
        if texts.is_empty() {
            let mut expressions = model.reported_expressions.iter().peekable();
            for position in 0..=model.columns.len() {
                while let Some((_, query)) = expressions.next_if(|(before, _)| *before == position) {
                    report.push(Reported::Expression(query.clone()));
                }
                report.extend(model.columns.get(position).cloned().map(Reported::Variable));
            }
        }
        for text in texts.iter().filter(|text| text.trim() != "time" || model.locate("time").is_ok()) {
            match (model.find(text), model.asked_expressions.iter().find(|(own, _)| own == text)) {
                (Ok(columns), _) => report.extend(columns.into_iter().map(Reported::Variable)),
                (_, Some((_, Ok(query)))) => report.push(Reported::Expression(query.clone())),
                (Err(reason), asked) => {
                    let is_name = text.chars().all(|own| own.is_alphanumeric() || "_'.[],".contains(own));
                    let as_expression = asked.and_then(|(_, asked)| asked.as_ref().err()).filter(|_| !is_name);
                    return Err(format!("cannot report `{text}`: {}", as_expression.unwrap_or(&reason)));
                }
            }
        }
        Ok(Report(report))
    }

    pub fn headings(&self) -> impl Iterator<Item = &str> {
        self.0.iter().flat_map(|reported| {
            let (column, scalars) = match reported {
                Reported::Variable(column) => (Some(&column.heading), &[][..]),
                Reported::Expression(query) => (None, &query.scalars[..]),
            };
            column.into_iter().chain(scalars.iter().map(|scalar| &scalar.heading)).map(String::as_str)
        })
    }

    pub fn fields(&self, model: &Model) -> Vec<Field<'_>> {
        let mut fields = Vec::new();
        for reported in &self.0 {
            match reported {
                &Reported::Variable(Column { ref heading, variable }) => {
                    let (ty, unit) = (model.variable(variable).ty, model.unit_of(variable.into()));
                    fields.push(Field { heading, ty, unit, statistic: None });
                }
                Reported::Expression(query) => fields.extend(query.scalars.iter().map(|own| Field {
                    heading: &own.heading,
                    ty: own.ty,
                    unit: own.unit.clone(),
                    statistic: own.statistic,
                })),
            }
        }
        fields
    }

    pub fn expressions(&self) -> impl Iterator<Item = &Query> {
        self.0.iter().filter_map(|own| if let Reported::Expression(query) = own { Some(&**query) } else { None })
    }

    pub fn has_summaries(&self) -> bool {
        self.expressions().any(|query| !query.summaries.is_empty())
    }

    /// The variables that it reads, each under the heading of a column that does.
    pub fn variables(&self, model: &Model) -> Vec<Column> {
        let mut columns = Vec::new();
        for reported in &self.0 {
            match reported {
                Reported::Variable(column) => columns.push(column.clone()),
                Reported::Expression(query) => columns.extend(query.readings.iter().map(|reading| {
                    let rate = model.variable(reading.variable).derivative.filter(|_| reading.order > 0);
                    let heading = query.scalars.first().map(|scalar| scalar.heading.clone()).unwrap_or_default();
                    Column { heading, variable: rate.unwrap_or(reading.variable) }
                })),
            }
        }
        columns
    }
}

/// Gives the expressions of the model's `report`s their units, which are known by now.
pub(crate) fn find_units(model: &mut Model, diagnostics: &mut Vec<Diagnostic>) {
    let mut expressions = std::mem::take(&mut model.reported_expressions);
    let faults = expressions.iter_mut().filter_map(|(_, query)| Arc::make_mut(query).find_units(model).err());
    diagnostics.extend(faults.map(|fault| *fault));
    model.reported_expressions = expressions;
}

/// Works out what the expressions of the settings mean. It is for a run to refuse those that mean nothing.
pub(crate) fn ask_expressions(model: &mut Model, project: &Project, settings: &Settings, files: &dyn Files) {
    let ask = |text: &String| {
        let query = Query::of_column(text, project, settings, files, model).map(Arc::new).map_err(|refusal| {
            let fault = refusal.diagnostics.iter().find(|own| own.is_error()).or(refusal.diagnostics.first());
            let help = fault.into_iter().flat_map(|fault| &fault.help).filter(|help| !help.starts_with("introduce it"));
            fault.map(|fault| &fault.message).into_iter().chain(help).cloned().collect::<Vec<_>>().join("; ")
        });
        (text.clone(), query)
    };
    model.asked_expressions = settings.report.iter().filter(|text| model.find(text).is_err()).map(ask).collect();
}
