//! All that the user has asked of a model, and what the checker made of it.

use std::sync::Arc;

use cdl_check::algebra::Number;
use cdl_check::model::{Column, Model, VariableId};
use cdl_check::{Checked, Project, Settings};
use cdl_engine::Options;
use cdl_syntax::{Code, Diagnostic};

use crate::output::Guard;
use crate::timing::Moment;

/// The errors that leave a model whole, so that it can be looked at and perhaps mended by settings.
const MENDABLE: [Code; 8] = [
    Code::UnderDetermined,
    Code::OverDetermined,
    Code::Singular,
    Code::SignalInLoop,
    Code::RealEquality,
    Code::InitConflict,
    Code::MissingValue,
    Code::NoSolution,
];

#[derive(Clone)]
pub struct Setup {
    pub settings: Settings,
    /// Its `inputs` are the values that have been set since the model was checked.
    pub options: Options,
    pub cuts: Vec<String>,
    pub checked: Arc<Checked>,
    /// Of the files that the model is made from.
    pub guard: Arc<Guard>,
    /// The system, even if it is ill posed. The options alone say whether it is steady, so that it can set out from there.
    pub model: Option<Arc<Model>>,
}

impl Setup {
    pub fn new(project: &Project, settings: Settings, mut options: Options, cuts: Vec<String>) -> Setup {
        let guard = Arc::new(Guard::default());
        // The text was read before, and the check of a faulty model may not get as far as its inputs.
        let texts = project.files().iter().filter(|file| !file.built_in).map(|file| &*file.path);
        texts.chain(settings.input_paths()).for_each(|path| guard.add(path));
        let checked = Arc::new(cdl_check::check(project, &settings, &*guard));
        let mut model = checked.partial_model().cloned();
        if let Some(model) = model.as_mut().filter(|model| model.simulate.steady) {
            Arc::make_mut(model).simulate.steady = false;
        }
        options.inputs.clear();
        // Another file may have brought another calendar.
        let start =
            settings.start.zip(model.as_ref()).and_then(|(date, model)| Moment::Date(date).as_start(model).ok());
        options.from = start.or(options.from);
        Setup { settings, options, cuts: Vec::new(), checked, guard, model }.with_cuts(cuts)
    }

    pub fn with_settings(&self, project: &Project, settings: Settings) -> Setup {
        Setup::new(project, settings, self.options.clone(), self.cuts.clone())
    }

    pub fn with_cuts(&self, cuts: Vec<String>) -> Setup {
        let mut setup = Setup { cuts, ..self.clone() };
        let find = |name: &String| self.model.as_ref()?.find_scalar(name).ok();
        setup.cuts.retain(|name| find(name).is_some());
        setup.options.cuts = setup.cuts.iter().filter_map(find).collect();
        setup
    }

    pub fn with_steady(mut self, steady: bool) -> Setup {
        self.options.steady = steady;
        self
    }

    /// Whether the model's `simulate` asks for the steady state.
    pub fn starts_steady(&self) -> bool {
        self.checked.partial_model().is_some_and(|model| model.simulate.steady)
    }

    pub fn errors(&self) -> impl Iterator<Item = &Diagnostic> {
        self.checked.diagnostics().iter().filter(|diagnostic| diagnostic.is_error())
    }

    /// The errors that keep a model from loading.
    pub fn fatal_errors(&self) -> impl Iterator<Item = &Diagnostic> {
        self.errors().filter(|error| self.model.is_none() || !MENDABLE.contains(&error.code))
    }

    /// Whether the checker refused the setting of this name.
    pub fn refuses(&self, name: &str) -> bool {
        let mut refusals = self.errors().filter(|error| error.code == Code::BadSetting);
        refusals.any(|error| error.message.split('`').nth(1) == Some(name))
    }
}

/// Values as a setting spells them: one for all, or a list.
pub fn spelled(values: &[f64]) -> String {
    match values {
        [first, rest @ ..] if rest.iter().all(|value| value == first) => Number(*first).to_string(),
        _ => format!("{{{}}}", values.iter().map(|&value| Number(value).to_string()).collect::<Vec<_>>().join(", ")),
    }
}

/// Takes some variables out of a list of settings, under whatever names they stand there, and gives those that did.
pub fn withdraw(list: &mut Vec<(String, String)>, model: &Model, variables: &[Column]) -> Vec<VariableId> {
    let wanted: std::collections::HashSet<VariableId> = variables.iter().map(|column| column.variable).collect();
    let mut found = Vec::new();
    for (name, text) in std::mem::take(list) {
        let columns = model.find(&name).unwrap_or_default();
        if !columns.iter().any(|column| wanted.contains(&column.variable)) {
            list.push((name, text));
            continue;
        }
        // What is left of an array stands element by element.
        for (column, text) in columns.into_iter().zip(text.trim().trim_matches(['{', '}']).split(',').cycle()) {
            match wanted.contains(&column.variable) {
                true => found.push(column.variable),
                false => list.push((column.heading, text.trim().into())),
            }
        }
    }
    found
}
