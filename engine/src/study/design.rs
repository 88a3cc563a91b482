//! What a sweep varies, read against its model.

use std::collections::HashMap;
use std::sync::Arc;

use cdl_check::model::{Model, Scalar, VariableId};
use cdl_check::{Checked, Files, Project, Settings, Unit};
use cdl_syntax::Code;

use super::axes::{Combinations, Typed, cases};
use super::{Refusal, Request};

/// The combinations of values that a [`Request`] comes to.
pub struct Design<'p> {
    pub(super) project: &'p Project,
    pub(super) files: &'p (dyn Files + Sync),
    /// With the first value of each varied name, and what checking the project then gives.
    pub(super) settings: Settings,
    pub(super) first: Checked,
    pub(super) combinations: Combinations,
    /// Which of the varied names are constants.
    pub(super) constants: Vec<usize>,
    model: Arc<Model>,
}

impl<'p> Design<'p> {
    /// Adds to `warnings` what is doubtful in the values, whether or not they are refused.
    pub fn new(
        project: &'p Project,
        mut settings: Settings,
        files: &'p (dyn Files + Sync),
        request: &Request,
        warnings: &mut Vec<String>,
    ) -> Result<Design<'p>, Refusal> {
        let mut cases =
            request.cases.as_ref().map(|file| cases(file, project, &settings, files)).transpose()?.unwrap_or_default();
        warnings.append(&mut cases.warnings);
        let mut typed = Typed::all(request, &cases)?;
        settings.set.extend(typed.iter().map(|typed| (typed.name.clone(), typed.first_value().to_owned())));
        let first = cdl_check::check(project, &settings, files);
        let model = model_to_go_by(&first, &typed)?.clone();
        typed.iter_mut().try_for_each(|typed| typed.number_choices(&model))?;
        let is_constant = |typed: &Typed| model.constants_set.iter().any(|name| *name == typed.name);
        let kinds: Vec<_> = typed.iter().map(|typed| kind(&model, typed, is_constant(typed))).collect();
        let combinations = Combinations::new(&typed, &kinds, cases.labels, warnings)?;
        let constants = (0..typed.len()).filter(|&at| is_constant(&typed[at])).collect();
        let design = Design { project, files, settings, first, combinations, constants, model };
        design.check_targets().map(|()| design)
    }

    /// The model at the first values. It may have faults that other values of the constants mend, and is not for running.
    pub fn model(&self) -> &Model {
        &self.model
    }

    /// The variables of a model that take the value of each varied name. A constant has none.
    pub(super) fn targets(&self, model: &Model) -> Vec<Vec<VariableId>> {
        let names = self.combinations.varied.iter().enumerate();
        let columns = names.map(|(at, varied)| model.find(&varied.name).ok().filter(|_| !self.constants.contains(&at)));
        columns.map(|columns| columns.into_iter().flatten().map(|column| column.variable).collect()).collect()
    }

    /// Two names of one variable cannot both have their values.
    fn check_targets(&self) -> Result<(), Refusal> {
        let mut names = HashMap::new();
        for (varied, targets) in self.combinations.varied.iter().zip(self.targets(&self.model)) {
            let mut earlier = targets.into_iter().filter_map(|target| names.insert(target, &varied.name));
            if let Some(other) = earlier.find(|&other| *other != varied.name) {
                return Err(Refusal::Request(format!("`{other}` and `{}` vary the same input", varied.name)));
            }
        }
        Ok(())
    }
}

/// The model that says what each name is.
fn model_to_go_by<'c>(first: &'c Checked, typed: &[Typed]) -> Result<&'c Arc<Model>, Refusal> {
    let is_refused = first.diagnostics().iter().any(|found| found.code == Code::BadSetting);
    let errors = || first.diagnostics().iter().filter(|found| found.is_error()).cloned().collect();
    match first.partial_model() {
        Some(model) if !is_refused && (!first.has_errors() || !model.constants_set.is_empty()) => Ok(model),
        Some(model) if is_refused => Err(Refusal::Model(errors(), Typed::advice_on_labels(typed, model))),
        _ if first.has_errors() => Err(Refusal::Model(errors(), None)),
        _ => Err(Refusal::NoSystem),
    }
}

/// The type and the unit in which the values of a name are read. A constant is judged when its model is checked.
fn kind<'m>(model: &'m Model, typed: &Typed, is_constant: bool) -> (Scalar, Option<&'m Unit>) {
    let columns = model.find(&typed.name).ok().filter(|_| !is_constant);
    match columns.and_then(|columns| columns.first().map(|column| column.variable)) {
        Some(variable) => (model.variable(variable).ty, model.unit(variable)),
        None if matches!(typed.first_value(), "true" | "false") => (Scalar::Bool, None),
        None => (Scalar::Real, None),
    }
}
