//! The model of an FMU, checked, and what each value reference stands for.

use std::path::Path;
use std::sync::Arc;

use cdl_check::model::{Model, Scalar, VariableId};
use cdl_check::{Query, Report, Reported};
use cdl_engine::Error;
use cdl_export::{Contents, Source};
use cdl_syntax::Diagnostic;

/// A failure is a message for the importer's log.
pub type Outcome<T = ()> = Result<T, String>;

pub struct Unit {
    pub contents: Contents,
    pub model: Arc<Model>,
    variables: Vec<Variable>,
}

pub struct Variable {
    pub name: String,
    pub ty: Scalar,
    pub value: Value,
}

#[derive(Clone)]
pub enum Value {
    Time,
    /// An input of the model that the importer sets, with its start, and whether it is fixed once the run has begun.
    Given(VariableId, f64, bool),
    Solved(VariableId),
    /// This scalar of an expression.
    Expression(Arc<Query>, usize),
    /// This column of the last row, which sums up the last step.
    Summary(usize),
}

impl Unit {
    pub fn load(resources: &Path, token: &str) -> Outcome<Unit> {
        let contents = Contents::read(resources)?;
        if contents.token != token {
            return Err(format!("the description has the token `{token}`, and the resources `{}`", contents.token));
        }
        let (files, settings) = (&contents.files, contents.settings());
        let project =
            cdl_export::project(&files.main, files).map_err(|error| format!("cannot read the model: {error}"))?;
        let checked = cdl_check::check(&project, &settings, files);
        let errors = checked.diagnostics().iter().filter(|own| own.is_error());
        let rendered = errors.map(|error| cdl_syntax::render(error, checked.sources(), false));
        let model = checked.model().cloned().ok_or_else(|| rendered.collect::<String>())?;
        let (columns, known) = (columns(&model, &Report::new(&model, &settings.report)?), model.known_values());
        let variable = |(name, source): &(String, Source)| {
            let of_input = |value: &dyn Fn(VariableId) -> Value| {
                model.find_scalar(name).map(|own| (model.variable(own).ty, value(own)))
            };
            let (ty, value) = match *source {
                Source::Time => (Scalar::Real, Value::Time),
                Source::Column(column) => {
                    columns.get(column).cloned().ok_or(format!("the model does not report `{name}`"))?
                }
                Source::Follower => of_input(&Value::Solved)?,
                other => of_input(&|input| Value::Given(input, known[input as usize], other == Source::Fixed))?,
            };
            Ok(Variable { name: name.clone(), ty, value })
        };
        let variables = contents.variables.iter().map(variable).collect::<Outcome<_>>()?;
        Ok(Unit { contents, model, variables })
    }

    pub fn variable(&self, reference: u32, ty: Scalar) -> Outcome<&Variable> {
        match self.variables.get(reference as usize) {
            Some(own) if own.ty == ty => Ok(own),
            Some(own) => Err(format!("`{}` is of type `{}`, not `{}`", own.name, own.ty.name(), ty.name())),
            None => Err(format!("no variable has the value reference {reference}")),
        }
    }

    pub fn explained(&self, error: Error) -> String {
        if let Error::Model(error) = error { self.rendered(&error) } else { error.to_string() }
    }

    pub fn rendered(&self, diagnostic: &Diagnostic) -> String {
        cdl_syntax::render(diagnostic, &self.model.sources, false).trim_end().into()
    }
}

fn columns(model: &Model, report: &Report) -> Vec<(Scalar, Value)> {
    let mut columns = Vec::new();
    for reported in &report.0 {
        match reported {
            Reported::Variable(own) => columns.push((model.variable(own.variable).ty, Value::Solved(own.variable))),
            Reported::Expression(query) => {
                for (number, scalar) in query.scalars.iter().enumerate() {
                    let is_plain = query.summaries.is_empty();
                    let value =
                        if is_plain { Value::Expression(query.clone(), number) } else { Value::Summary(columns.len()) };
                    columns.push((scalar.ty, value));
                }
            }
        }
    }
    columns
}
