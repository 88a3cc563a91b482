//! The problem that is solved at the start: which states take their `init`, and which the equations give.

use std::sync::Arc;

use cdl_syntax::{Code, Diagnostic, Span};
use rustc_hash::FxHashMap;

use super::order::Columns;
use super::{Plan, Structure, System, likely_mode};
use crate::graph::{Adjacency, Matching, faults};
use crate::model::{ALWAYS, ClauseKind, Model, Role, Term, VariableId};
use crate::wording::list;

#[derive(Debug)]
pub struct Initial {
    /// With the initial equations.
    system: Arc<System>,
    /// The variables that start at their `init` or guess, in ascending order.
    pub pinned: Vec<VariableId>,
    /// Those of them that have no `init`.
    pub missing: Vec<VariableId>,
    /// Whether the plan of the run serves, with each state at its `init`.
    pub is_plain: bool,
}

impl Initial {
    pub fn new(model: &Model, structure: &Structure, states: &[VariableId]) -> Result<Initial, Box<Diagnostic>> {
        let mut system = structure.system.clone();
        let inits = system.inits(model);
        let terms: Vec<Term> =
            model.initial_equations.iter().copied().filter(|&term| system.holds(model, term)).collect();
        let is_plain = terms.is_empty() && !structure.is_reduced();
        let pinned = if is_plain {
            states.to_vec()
        } else {
            terms.iter().for_each(|&term| Arc::make_mut(&mut system).add_term(model, term));
            pin(model, &system, states, &inits, terms.len())?
        };
        let missing = pinned.iter().copied().filter(|variable| !inits.contains_key(variable)).collect();
        Ok(Initial { system, pinned, missing, is_plain })
    }

    /// Its plan, in which the pinned variables stand as the states.
    pub fn plan(&self, model: &Model) -> Result<Plan, Box<Diagnostic>> {
        Plan::new(model, self.system.clone(), self.pinned.clone(), &[])
    }
}

/// Adds `x = init` for as many states as the equations leave room for, the strongest claims first.
/// The last `initial` equations of `system` rank with the `init`s, by their depth.
fn pin(
    model: &Model,
    system: &System,
    states: &[VariableId],
    inits: &FxHashMap<VariableId, Term>,
    initial: usize,
) -> Result<Vec<VariableId>, Box<Diagnostic>> {
    const NO_INIT: u32 = u32::MAX;
    let columns = Columns::new(system, |_| true);
    let incidence = columns.incidence(system, |variable| variable);
    let is_state = |variable: &VariableId| states.binary_search(variable).is_ok();
    let is_written =
        |variable: VariableId| model.variables.get(variable as usize).is_some_and(|own| own.derivative.is_some());
    let candidates: Vec<VariableId> =
        columns.variables.iter().copied().filter(|variable| is_state(variable) || is_written(*variable)).collect();
    let first_initial = incidence.len() - initial;
    let rank_of_row = |row: usize| match row.checked_sub(incidence.len()) {
        None if row < first_initial => (0, 0),
        None => (model.depth(system.equations[row].term), 3),
        Some(at) => (
            inits.get(&candidates[at]).map_or(NO_INIT, |&init| model.depth(init)),
            2 - u8::from(is_state(&candidates[at])),
        ),
    };
    let ranks: Vec<(u32, u8)> = (0..incidence.len() + candidates.len()).map(rank_of_row).collect();
    let mut stages = ranks.clone();
    stages.sort_unstable();
    stages.dedup();

    // Growing a matching never takes a row out of it, so the earlier stages prevail.
    let (mut graph, mut matching) = (Adjacency::default(), None::<Matching>);
    for stage in stages {
        graph = Adjacency::default();
        for (row, rank) in ranks.iter().enumerate() {
            match row.checked_sub(incidence.len()) {
                _ if *rank > stage => graph.push_row([]),
                None => graph.push_row(incidence.row(row as u32).iter().copied()),
                Some(at) => graph.push_row(columns.of(candidates[at])),
            }
        }
        matching = Some(
            matching.map_or_else(|| Matching::maximum(&graph, columns.variables.len()), |known| known.complete(&graph)),
        );
    }
    let Some(matching) = matching else { return Ok(Vec::new()) };
    let is_matched = |row: usize| matching.column_of(row as u32).is_some();
    if let Some(surplus) = (first_initial..incidence.len()).find(|&row| !is_matched(row)) {
        let kept: Adjacency = graph
            .rows()
            .enumerate()
            .map(|(row, own)| if is_matched(row) || row == surplus { own.to_vec() } else { Vec::new() })
            .collect();
        let (over, _) = faults(&kept, columns.variables.len(), &matching);
        let rows = over.iter().filter(|fault| fault.rows.contains(&(surplus as u32))).flat_map(|fault| &fault.rows);
        let rivals = rows.filter_map(|&row| inits.get(candidates.get((row as usize).checked_sub(incidence.len())?)?));
        return Err(over_determined(model, system.equations[surplus].term, rivals.copied().collect()).into());
    }
    Ok(candidates
        .iter()
        .enumerate()
        .filter(|(at, _)| is_matched(incidence.len() + at))
        .map(|(_, &variable)| variable)
        .collect())
}

fn over_determined(model: &Model, equation: Term, inits: Vec<Term>) -> Diagnostic {
    let message = format!("{} has no state left to determine at the start", model.quote(equation));
    let mut error = Diagnostic::error(Code::OverDetermined, model.shape(equation).span, message);
    for &init in inits.iter().take(4) {
        error = error.related(model.shape(init).span, format!("`{}` starts here", model.name(model.target(init))));
    }
    error.help(match &inits[..] {
        [] => {
            "an `initial eqn` determines a state that has no `init`, and all that this one reads is determined already"
                .into()
        }
        [only] => format!("take the `init` from `{}`", model.name(model.target(*only))),
        _ => format!("take the `init` from one of {}", list(inits.iter().map(|&init| model.name(model.target(init))))),
    })
}

/// One warning for each place that introduces states with no first value.
pub fn missing_inits(model: &Model, system: &System, states: &[VariableId]) -> Vec<Diagnostic> {
    let mut places: std::collections::BTreeMap<Span, Vec<VariableId>> = Default::default();
    for &state in states {
        places.entry(model.place(system.undifferentiated(state))).or_default().push(state);
    }
    let warn = |(span, states): (Span, Vec<VariableId>)| {
        let (names, first) = (list(states.iter().map(|&state| system.name(model, state))), states[0]);
        let value = if model.clauses(first, ClauseKind::Guess).next().is_some() { "the guess" } else { "0" };
        let (noun, has, starts) =
            if states.len() == 1 { ("state", "has", "starts") } else { ("states", "have", "start") };
        let warning = Diagnostic::warning(
            Code::MissingInit,
            span,
            format!("the {noun} {names} {has} no `init`, and {starts} at {value}"),
        );
        let text = model.sources.file(span.file).text();
        let stands_alone = text[..span.start as usize].trim_end().ends_with("unknown")
            && text[span.end as usize..].starts_with([';', ',']);
        match system.integral(first) {
            Some(_) => warning.help(format!("add `initial eqn {} = 0 end eqn;`", system.name(model, first))),
            None if stands_alone => {
                warning.help("add `init` and a value").fix("Add `init 0`", Span { start: span.end, ..span }, " init 0")
            }
            None => warning
                .help(format!("give it one, as in `unknown ({}) init 0;`, or an `initial eqn`", model.name(first))),
        }
    };
    places.into_iter().map(warn).collect()
}

/// Finds the states that have no first value, and the initial equations that have nothing to determine.
pub(crate) fn check_start(model: &Model, diagnostics: &mut Vec<Diagnostic>) {
    let lacks_init = |(variable, id): (&crate::model::Variable, VariableId)| {
        let is_solved = matches!(model.variable(model.undifferentiated(id)).role, Role::Unknown | Role::Signal);
        variable.derivative.is_some() && is_solved && model.clauses(id, ClauseKind::Init).next().is_none()
    };
    if model.simulate.steady || (model.initial_equations.is_empty() && !model.variables.iter().zip(0..).any(lacks_init))
    {
        return;
    }
    let known = model.known_values();
    // A system that is singular is reported when it runs, with the values that make it so.
    let Ok(structure) = Structure::new(model, &likely_mode(model, &known), false, &known) else { return };
    match Initial::new(model, &structure, structure.states()) {
        Ok(mut initial) => {
            let is_certain =
                |&state: &VariableId| model.variable(structure.system.undifferentiated(state)).case == ALWAYS;
            initial.missing.retain(is_certain);
            diagnostics.extend(missing_inits(model, &structure.system, &initial.missing));
        }
        Err(error) if model.switches.is_empty() => diagnostics.push(*error),
        Err(_) => {}
    }
}
