//! The variables that a heading names.

use std::cell::OnceCell;

use rustc_hash::FxHashMap;

use super::heading::{Heading, loosely, unit_like};
use crate::model::{Model, VariableId};

/// At least one variable, and the unit that the heading gives.
type Named<'h> = Option<(Vec<VariableId>, Option<&'h str>)>;

pub(super) struct Naming<'m> {
    model: &'m Model,
    /// Whether other variables than the inputs may be named loosely.
    is_for_all: bool,
    /// Those that may, under each loose spelling of each of their names.
    loose_names: OnceCell<FxHashMap<String, Vec<VariableId>>>,
}

impl<'m> Naming<'m> {
    pub fn new(model: &'m Model) -> Self {
        Naming { model, is_for_all: false, loose_names: OnceCell::new() }
    }

    pub fn of_all_variables(model: &'m Model) -> Self {
        Naming { is_for_all: true, ..Naming::new(model) }
    }

    pub fn exactly<'h>(&self, heading: &'h Heading) -> Named<'h> {
        heading.readings().find_map(|(name, unit)| {
            let columns = self.model.find(name).ok().filter(|columns| !columns.is_empty())?;
            Some((columns.into_iter().map(|column| column.variable).collect(), unit))
        })
    }

    /// The inputs that it fits whatever the letter case, or once a unit such as that of `P_kW` is taken off.
    pub fn loosely<'h>(&self, heading: &'h Heading) -> Named<'h> {
        let names = self.loose_names.get_or_init(|| loose_names(self.model, self.is_for_all));
        let whole = heading.readings().find_map(|(name, unit)| Some((names.get(&loosely(name))?.clone(), unit)));
        whole.or_else(|| {
            heading.hints().filter(|hint| hint.is_clear).find_map(|hint| {
                let suits =
                    |&input: &VariableId| self.model.unit(input).is_some_and(|own| unit_like(hint.unit, own).is_ok());
                let mut inputs: Vec<VariableId> =
                    names.get(&loosely(hint.name))?.iter().copied().filter(suits).collect();
                if let Ok(exact) = self.model.find_scalar(hint.name) {
                    inputs.retain(|&input| input == exact);
                }
                (!inputs.is_empty()).then_some((inputs, Some(hint.unit)))
            })
        })
    }
}

fn loose_names(model: &Model, is_for_all: bool) -> FxHashMap<String, Vec<VariableId>> {
    let mut names: FxHashMap<String, Vec<VariableId>> = FxHashMap::default();
    let named: Vec<VariableId> = match is_for_all {
        true => (0..model.variables.len() as VariableId).collect(),
        false => model.inputs.iter().map(|input| input.variable).collect(),
    };
    for variable in named {
        for slot in model.slots_of(variable) {
            let variables = names.entry(loosely(&model.path(slot).text)).or_default();
            variables.extend((variables.last() != Some(&variable)).then_some(variable));
        }
    }
    names
}
