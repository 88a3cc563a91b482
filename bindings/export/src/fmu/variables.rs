//! The variables that an FMU shows. CDL has only inputs where FMI has inputs and parameters, so they are sorted here.

use std::collections::HashSet;

use cdl_check::algebra::Number;
use cdl_check::model::{ClauseKind, Input, Model, Role, Scalar, Term, VariableId};
use cdl_check::wording::list;
use cdl_check::{Report, Reported, Unit};
use cdl_engine::study::Refusal;

use crate::Source;

pub(super) struct Variables {
    /// In the order of their value references.
    pub all: Vec<Variable>,
    /// The inputs that have a value in the FMU which the model alone would not give them.
    pub pinned: Vec<(VariableId, f64)>,
    pub has_made_up_values: bool,
}

pub(super) struct Variable {
    pub name: String,
    pub source: Source,
    pub ty: Scalar,
    pub unit: Option<Unit>,
    pub doc: Option<String>,
    pub start: Option<f64>,
    /// Its `min`, `max` and `nominal`.
    pub attributes: [Option<f64>; 3],
    /// The variables of the model that it is, or is made of.
    pub reads: Vec<VariableId>,
}

impl Variables {
    pub fn of(
        model: &Model,
        report: &[String],
        chosen: &[String],
        warnings: &mut Vec<String>,
    ) -> Result<Variables, Refusal> {
        let (report, known) = (Report::new(model, report).map_err(Refusal::Request)?, model.known_values());
        let chosen = chosen_inputs(model, chosen)?;
        let [in_time, at_start] = readings(model, &report);
        let time = if model.locate("time").is_ok() { "current-time" } else { "time" };
        let time = Variable::new(time.into(), Source::Time, Scalar::Real, Unit::parse("s").ok());
        let (mut all, mut pinned, mut made_up) = (vec![time], Vec::new(), Vec::new());
        let mut inputs: Vec<&Input> = model.inputs.iter().collect();
        inputs.sort_by_key(|input| input.variable);
        for &Input { variable, ref defaults, given, .. } in inputs {
            let Some(path) = model.outermost_path(variable) else { continue };
            let is_input = |read| model.variable(read).role == Role::Input;
            let follows = given.is_none() && defaults.iter().any(|&term| model.reads(term).any(is_input));
            let (is_own, is_read) = (path.depth == 0, in_time[variable as usize] || at_start[variable as usize]);
            let source = match () {
                _ if chosen.contains(&variable) => Source::Input,
                _ if follows && is_own => Source::Follower,
                _ if follows || !(is_own || is_read) => continue,
                _ if at_start[variable as usize] && !in_time[variable as usize] => Source::Fixed,
                _ if is_own && chosen.is_empty() => Source::Input,
                _ => Source::Tunable,
            };
            let mut own = Variable::of(model, path.text, variable, source, &known);
            if source != Source::Follower {
                let ([least, most, _], value) = (own.attributes, known[variable as usize]);
                let guess = attribute(model, variable, ClauseKind::Guess, &known).next().unwrap_or(0.0);
                let start = if value.is_nan() {
                    guess.max(least.unwrap_or(guess)).min(most.unwrap_or(f64::INFINITY))
                } else {
                    value
                };
                made_up.extend(value.is_nan().then(|| format!("{} = {}", own.name, Number(start))));
                pinned.extend((value.is_nan() || follows).then_some((variable, start)));
                own.start = Some(start);
            }
            all.push(own);
        }
        add_outputs(model, &report, &known, &mut all);
        if !made_up.is_empty() {
            let values = list(made_up.iter().cloned());
            warnings.push(format!("an FMU needs a start for each input, and so has {values}; `--set` gives others"));
        }
        Ok(Variables { all, pinned, has_made_up_values: !made_up.is_empty() })
    }
}

impl Variable {
    fn new(name: String, source: Source, ty: Scalar, unit: Option<Unit>) -> Variable {
        Variable { name, source, ty, unit, doc: None, start: None, attributes: [None; 3], reads: Vec::new() }
    }

    fn of(model: &Model, name: String, variable: VariableId, source: Source, known: &[f64]) -> Variable {
        let values = |kind| attribute(model, variable, kind, known).filter(|value| value.is_finite());
        let nominal = values(ClauseKind::Nominal).next().filter(|&own| own > 0.0);
        Variable {
            doc: model.paths(variable).iter().find_map(|path| path.members.last()?.doc.clone()),
            attributes: [values(ClauseKind::Min).reduce(f64::max), values(ClauseKind::Max).reduce(f64::min), nominal],
            reads: vec![variable],
            ..Variable::new(name, source, model.variable(variable).ty, model.unit_of(variable.into()))
        }
    }
}

/// Those that read only constants, since the importer may change any input.
fn attribute<'m>(
    model: &'m Model,
    variable: VariableId,
    kind: ClauseKind,
    known: &'m [f64],
) -> impl Iterator<Item = f64> + 'm {
    let is_constant =
        |&term: &Term| model.reads(term).all(|read| matches!(model.variable(read).role, Role::Constant(_)));
    model.clauses(variable, kind).filter(is_constant).map(|term| model.evaluate(term, |read| known[read as usize]))
}

fn chosen_inputs(model: &Model, names: &[String]) -> Result<HashSet<VariableId>, Refusal> {
    let mut chosen = HashSet::new();
    for name in names {
        let refuse = |reason: String| Refusal::Request(format!("cannot make `{name}` an input of the FMU: {reason}"));
        for column in model.find(name).map_err(refuse)? {
            match model.driving_file(column.variable) {
                Some(file) => return Err(refuse(format!("`{file}` drives it"))),
                None if model.variable(column.variable).role == Role::Input => chosen.insert(column.variable),
                None => return Err(refuse("it is no input of the model; `--fix` makes one of an unknown".into())),
            };
        }
    }
    Ok(chosen)
}

/// A name stands once. So an input that is reported stays an input, and one that follows others becomes an output.
fn add_outputs(model: &Model, report: &Report, known: &[f64], all: &mut Vec<Variable>) {
    let mut outputs = Vec::new();
    for reported in &report.0 {
        match reported {
            Reported::Variable(own) => outputs.push(Variable::of(
                model,
                own.heading.clone(),
                own.variable,
                Source::Column(outputs.len()),
                known,
            )),
            Reported::Expression(query) => {
                for scalar in &query.scalars {
                    let own = Variable::new(
                        scalar.heading.clone(),
                        Source::Column(outputs.len()),
                        scalar.ty,
                        scalar.unit.clone(),
                    );
                    let reads = query.readings.iter().flat_map(|reading| {
                        let rate = model.variable(reading.variable).derivative.filter(|_| reading.order > 0);
                        std::iter::once(reading.variable).chain(rate)
                    });
                    outputs.push(Variable { reads: reads.collect(), ..own });
                }
            }
        }
    }
    let headings: HashSet<&str> = report.headings().collect();
    all.retain(|own| own.source != Source::Follower || !headings.contains(own.name.as_str()));
    let mut names: HashSet<String> = all.iter().map(|own| own.name.clone()).collect();
    all.extend(outputs.into_iter().filter(|own| names.insert(own.name.clone())));
}

/// For each variable, whether something reads it as the run goes on, and whether something does at the start alone.
fn readings(model: &Model, report: &Report) -> [Vec<bool>; 2] {
    let (mut in_time, mut at_start) = (model.equations.clone(), model.initial_equations.clone());
    at_start.extend(model.simulate.terms());
    in_time.extend(model.conditions.iter().map(|own| own.operand).chain(model.asserts.iter().map(|own| own.condition)));
    in_time.extend(model.whens.iter().flat_map(|when| when.assignments.iter().copied().chain([when.condition])));
    in_time.extend(model.switches.iter().flat_map(|switch| switch.conditions.iter().copied()));
    let mut marks = [in_time, at_start].map(|terms| {
        let mut marks = vec![false; model.variables.len()];
        terms.iter().flat_map(|&term| model.row(term)).for_each(|&read| marks[read as usize] = true);
        marks
    });
    for clause in &model.clauses {
        let which = match clause.kind {
            ClauseKind::Init | ClauseKind::Guess => 1,
            ClauseKind::InputDefault | ClauseKind::FieldDefault | ClauseKind::Binding => continue,
            _ => 0,
        };
        model.reads(clause.term).for_each(|read| marks[which][read as usize] = true);
    }
    report.variables(model).iter().for_each(|column| marks[0][column.variable as usize] = true);
    for marks in &mut marks {
        for input in model.inputs.iter().rev().filter(|input| input.given.is_none()) {
            let is_read = marks[input.variable as usize];
            input.defaults.iter().flat_map(|&term| model.reads(term)).for_each(|read| marks[read as usize] |= is_read);
        }
    }
    marks
}
