//! The problem that is solved at the start: which states take their `init`, and which the equations give.

use std::sync::Arc;

use cdl_syntax::{Code, Diagnostic, Span};
use rustc_hash::{FxHashMap, FxHashSet};

use super::order::Columns;
use super::{Block, Plan, Start, Status, Structure, System, cancel, likely_mode};
use crate::algebra::Formula;
use crate::graph::{Adjacency, Matching};
use crate::model::{ALWAYS, ClauseKind, Model, Role, TIME, Term, VariableId};
use crate::wording::list;

#[derive(Debug)]
pub struct Initial {
    /// With the initial equations.
    system: Arc<System>,
    /// The variables that start at their `init` or guess, in ascending order.
    pub pinned: Vec<VariableId>,
    /// Those of them that have no `init`.
    pub missing: Vec<VariableId>,
    /// The initial equations that have nothing left to determine, and so must hold of themselves.
    pub surplus: Vec<Surplus>,
    /// Values that those equations may state, and that tell which root of the others is meant.
    pub guesses: Vec<(VariableId, f64)>,
    /// Whether the plan of the run serves, with each state at its `init`.
    pub is_plain: bool,
}

#[derive(Debug)]
pub struct Surplus {
    pub equation: Term,
    /// The `init`s that determine what it reads.
    inits: Vec<Term>,
}

impl Initial {
    pub fn new(model: &Model, structure: &Structure, states: &[VariableId], known: &[f64]) -> Initial {
        Initial::on_branch(model, structure, states, known, &[])
    }

    /// With these discrete values an initial equation may repeat another: a body that is locked has no acceleration.
    pub fn on_branch(
        model: &Model,
        structure: &Structure,
        states: &[VariableId],
        known: &[f64],
        branch: &[(VariableId, f64)],
    ) -> Initial {
        let mut system = structure.system.clone();
        let inits = system.inits(model);
        // What a coefficient of zero has made algebraic has no first value to be given.
        let is_inert =
            |&read: &VariableId| system.inert.binary_search(&system.resolve(model.undifferentiated(read)).0).is_ok();
        let is_dropped =
            |&read: &VariableId| is_inert(&read) && system.status[system.resolve(read).0 as usize] == Status::Off;
        let mut terms = model.initial_equations.clone();
        terms.retain(|&term| system.holds(model, term) && !model.row(term).iter().any(is_dropped));
        if terms.is_empty() && !structure.is_reduced() {
            let missing = states.iter().copied().filter(|variable| !inits.contains_key(variable)).collect();
            return Initial {
                system,
                pinned: states.to_vec(),
                missing,
                surplus: Vec::new(),
                guesses: Vec::new(),
                is_plain: true,
            };
        }
        let optional: Vec<Term> = terms.iter().copied().filter(|&term| model.row(term).iter().any(is_inert)).collect();
        terms.iter().for_each(|&term| Arc::make_mut(&mut system).add_term(model, term));
        let mut candidates = Candidates::new(model, &system, states);
        let (mut pinned, mut surplus) = pin(model, &system, &candidates, &inits, [&optional, &[]], terms.len());
        let guesses = stated_values(model, &system, &terms, known);
        if terms.len() > 1 || !surplus.is_empty() || !branch.is_empty() {
            pinned.retain(|variable| inits.contains_key(variable));
            let stated = [&guesses, branch].concat();
            let tried = if branch.is_empty() { Vec::new() } else { candidates.without_init(&inits) };
            let (repeating, determined) = repeating(model, &system, (terms.len(), &tried), &pinned, &stated, known);
            candidates.variables.retain(|variable| !determined.contains(variable));
            let (late, last) =
                ([&optional[..], &repeating].concat(), if branch.is_empty() { &[][..] } else { &repeating });
            (pinned, surplus) = pin(model, &system, &candidates, &inits, [&late, last], terms.len());
        }
        if !surplus.is_empty() {
            let first = system.equations.len() - terms.len();
            let mut initial = Arc::make_mut(&mut system).equations.split_off(first);
            let spare: FxHashSet<u32> = surplus.iter().map(|own| own.equation.row).collect();
            initial.retain(|equation| !spare.contains(&equation.term.row));
            Arc::make_mut(&mut system).equations.extend(initial);
            surplus.retain(|own| !optional.contains(&own.equation));
        }
        let lacks_init = |variable: &VariableId| !inits.contains_key(variable) && system.sum(*variable).is_none();
        let missing = pinned.iter().copied().filter(lacks_init).collect();
        let guesses = if surplus.is_empty() { Vec::new() } else { guesses };
        Initial { system, pinned, missing, surplus, guesses, is_plain: false }
    }

    /// The first of the surplus equations that closed forms alone show not to hold.
    fn contradicted(&self, model: &Model, known: &[f64]) -> Option<&Surplus> {
        let plan = self.surplus.first().and_then(|_| self.plan(model).ok())?;
        let (start, inits) = (Start::new(model, &self.system, known), self.system.inits(model));
        let is_given = |variable: VariableId| variable == TIME || model.is_fixed(variable);
        let is_settled = |variable: VariableId| {
            let init = inits.get(&variable).filter(|_| plan.is_state(variable));
            is_given(variable) || init.is_some_and(|&init| model.reads(init).all(is_given))
        };
        let first =
            |variable: VariableId| if is_settled(variable) { start.values[variable as usize] } else { f64::NAN };
        let mut values: Vec<(f64, f64)> = self.system.variables().map(|variable| (first(variable), 0.0)).collect();
        let reads_past = |formula: &Formula| formula.depending_on(|_| false).contains(&true);
        for block in &plan.blocks {
            let &Block::Explicit { equation, variable, solution } = block else { continue };
            let (formula, row) = (&plan.solutions[solution as usize].formula, self.system.row(equation));
            if formula.roots().len() == 1 && !reads_past(formula) {
                let nodes = formula.partial_values(|at| values[row[at as usize] as usize].0, &model.tables);
                let errors = formula.errors(&nodes, |at| values[row[at as usize] as usize].1, &model.tables);
                values[variable as usize] = (nodes[formula.result() as usize], errors[formula.result() as usize]);
            }
        }
        self.surplus.iter().find(|own| {
            let argument = |at: u32| {
                let (variable, negated) = self.system.resolve(model.row(own.equation)[at as usize]);
                let (value, error) = values[variable as usize];
                (if negated { -value } else { value }, error + Surplus::AGREEMENT * value.abs())
            };
            let (difference, error) = model.shape(own.equation).formula.difference(argument, &model.tables);
            difference.abs() > error
        })
    }

    /// Its plan, in which the pinned variables stand as the states.
    pub fn plan(&self, model: &Model) -> Result<Plan, Box<Diagnostic>> {
        Plan::new(model, self.system.clone(), self.pinned.clone(), &[])
    }
}

/// The variables that one of these equations gives a value by itself.
fn stated_values(model: &Model, system: &System, terms: &[Term], known: &[f64]) -> Vec<(VariableId, f64)> {
    let stated = |&term: &Term| {
        let (row, is_given) = (model.row(term), |read: VariableId| read == TIME || model.is_fixed(read));
        let own = row.iter().position(|&read| !is_given(read))?;
        let argument = |at: u32| {
            Some(row[at as usize]).filter(|&read| is_given(read)).map_or(f64::NAN, |read| known[read as usize])
        };
        let value = model.shape(term).formula.known_solution(own as u32, argument, &model.tables);
        let (variable, negated) = system.resolve(row[own]);
        let is_solved = system.status[variable as usize] == Status::Unknown;
        (is_solved && !value.is_nan()).then_some((variable, if negated { -value } else { value }))
    };
    terms.iter().filter_map(stated).collect()
}

/// Those of the last `initial` equations whose partial derivatives are sums of those before them, at the `stated`
/// values and with the `pinned` variables known. The matching cannot see this. Also gives those of the variables
/// `tried` that the equations and the ones before them determine.
fn repeating(
    model: &Model,
    system: &System,
    (initial, tried): (usize, &[VariableId]),
    pinned: &[VariableId],
    stated: &[(VariableId, f64)],
    known: &[f64],
) -> (Vec<Term>, Vec<VariableId>) {
    /// A larger system is left to the matching.
    const LARGEST: usize = 5_000;
    if system.equations.len() > LARGEST {
        return Default::default();
    }
    let mut values = cancel::sample_point(model, system, known, 0);
    stated.iter().for_each(|&(variable, value)| values[variable as usize] = value);
    let is_open =
        |own: VariableId| system.status[own as usize] == Status::Unknown && pinned.binary_search(&own).is_err();
    let row = |equation: u32| {
        let partials = system.partials(model, equation, &values).into_iter();
        let partials = partials.map(|(argument, partial)| (system.row(equation)[argument as usize], partial));
        (equation, partials.filter(|&(variable, _)| is_open(variable)).collect())
    };
    let (first, mut equations) = (system.equations.len() - initial, Vec::from_iter(0..system.equations.len() as u32));
    equations[first..].sort_by_key(|&equation| model.depth(system.equations[equation as usize].term));
    let count = system.equations.len();
    let pins = tried.iter().zip(count as u32..).map(|(&variable, number)| (number, vec![(variable, 1.0)]));
    let dependent = cancel::dependences(&Vec::from_iter(equations.into_iter().map(row).chain(pins)));
    let rows = || dependent.iter().map(|own| own[0].0 as usize);
    let terms = rows().filter(|row| (first..count).contains(row)).map(|row| system.equations[row].term).collect();
    (terms, rows().filter_map(|row| Some(tried[row.checked_sub(count)?])).collect())
}

/// The variables that may be pinned to their first values.
struct Candidates<'c> {
    variables: Vec<VariableId>,
    states: &'c [VariableId],
}

impl<'c> Candidates<'c> {
    fn new(model: &Model, system: &System, states: &'c [VariableId]) -> Self {
        let is_written =
            |variable: VariableId| model.variables.get(variable as usize).is_some_and(|own| own.derivative.is_some());
        let unknowns = Columns::new(system, |_| true).variables.into_iter();
        Candidates {
            variables: unknowns.filter(|own| states.binary_search(own).is_ok() || is_written(*own)).collect(),
            states,
        }
    }

    /// The states first.
    fn without_init(&self, inits: &FxHashMap<VariableId, Term>) -> Vec<VariableId> {
        let mut variables = Vec::from_iter(self.variables.iter().copied().filter(|own| !inits.contains_key(own)));
        variables.sort_by_key(|own| self.states.binary_search(own).is_err());
        variables
    }
}

/// Adds `x = init` for as many states as the equations leave room for, the strongest claims first.
/// The last `initial` equations of `system` rank with the `init`s, by their depth, unless they are to come `late`,
/// after those, or `last`, after the states that have none.
fn pin(
    model: &Model,
    system: &System,
    Candidates { variables: candidates, states }: &Candidates,
    inits: &FxHashMap<VariableId, Term>,
    [late, last]: [&[Term]; 2],
    initial: usize,
) -> (Vec<VariableId>, Vec<Surplus>) {
    const NO_INIT: u32 = u32::MAX;
    let columns = Columns::new(system, |_| true);
    let incidence = columns.incidence(system, |variable| variable);
    let is_state = |variable: &VariableId| states.binary_search(variable).is_ok();
    let first_initial = incidence.len() - initial;
    let depth = |variable: &VariableId| inits.get(variable).map_or(NO_INIT, |&init| model.depth(init));
    let rank_of_row = |row: usize| match row.checked_sub(incidence.len()) {
        None if row < first_initial => (0, 0),
        None if last.contains(&system.equations[row].term) => (NO_INIT, 5),
        None if late.contains(&system.equations[row].term) => (NO_INIT, 1),
        None => (model.depth(system.equations[row].term), 4),
        Some(at) => match system.sum(candidates[at]) {
            // Equally deep `init`s of all its terms make up that of a sum.
            Some(sum) => match depth(&sum.terms[0].0) {
                first if first != NO_INIT && sum.terms.iter().all(|term| depth(&term.0) == first) => (first, 1),
                _ => (NO_INIT, 4),
            },
            None => (depth(&candidates[at]), 3 - u8::from(is_state(&candidates[at]))),
        },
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
    let Some(matching) = matching else { return Default::default() };
    let is_matched = |row: usize| matching.column_of(row as u32).is_some();
    let surplus = |row: usize| {
        // The rows that it could take the place of.
        let (mut rivals, mut waiting) = (FxHashSet::default(), vec![row as u32]);
        while let Some(row) = waiting.pop() {
            let owners = graph.row(row).iter().filter_map(|&column| matching.row_of(column));
            waiting.extend(owners.filter(|&owner| rivals.insert(owner)));
        }
        let mut rivals = Vec::from_iter(rivals);
        rivals.sort_unstable();
        let init = |row: u32| inits.get(candidates.get((row as usize).checked_sub(incidence.len())?)?).copied();
        Surplus { equation: system.equations[row].term, inits: rivals.into_iter().filter_map(init).collect() }
    };
    let pinned = candidates.iter().enumerate().filter(|(at, _)| is_matched(incidence.len() + at));
    let spare = (first_initial..incidence.len()).filter(|&row| !is_matched(row));
    (pinned.map(|(_, &variable)| variable).collect(), spare.map(surplus).collect())
}

impl Surplus {
    /// The equation holds if changing its variables by this part of their size could make it.
    pub const AGREEMENT: f64 = 1e-6;

    /// Says that it does not hold.
    pub fn refusal(&self, model: &Model) -> Diagnostic {
        let message =
            format!("{} does not hold at the start, and has no state left to determine", model.quote(self.equation));
        let mut error = Diagnostic::error(Code::OverDetermined, model.shape(self.equation).span, message);
        let name = |&init: &Term| model.name(model.target(init));
        for init in self.inits.iter().take(4) {
            error = error.related(model.shape(*init).span, format!("`{}` starts here", name(init)));
        }
        error.help(match &self.inits[..] {
            [] => "the other equations determine all that it reads; make it agree with them, or take it out".into(),
            [only] => format!("take the `init` from `{}`", name(only)),
            all => format!("take the `init` from one of {}", list(all.iter().map(name))),
        })
    }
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

/// Finds the states that have no first value, and the initial equations that contradict the rest.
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
    let mut initial = Initial::new(model, &structure, structure.states(), &known);
    if let Some(surplus) = initial.contradicted(model, &known) {
        return diagnostics.extend(model.switches.is_empty().then(|| surplus.refusal(model)));
    }
    initial.missing.retain(|&state| model.variable(structure.system.undifferentiated(state)).case == ALWAYS);
    diagnostics.extend(missing_inits(model, &structure.system, &initial.missing));
}
