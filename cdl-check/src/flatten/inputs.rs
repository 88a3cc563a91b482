//! Decides which variables are inputs, and which bindings and defaults are equations after all.

use cdl_syntax::ast::Sort;
use cdl_syntax::{Code, Diagnostic, Span};
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::{SmallVec, smallvec};

use super::links::SortMark;
use super::sorts::Report;
use crate::Settings;
use crate::algebra::Number;
use crate::graph::{Adjacency, components};
use crate::model::{ALWAYS, Clause, ClauseKind, Input, Model, Role, Scalar, Term, VariableId};
use crate::settings::element_texts;

/// A variable that is an input if its value reads only inputs.
pub(super) struct Candidate {
    variable: VariableId,
    span: Span,
    /// Whether something other than a binding makes it an input.
    declared: bool,
    /// The binding that could give it its value.
    binding: Option<Term>,
    /// Its outermost defaults.
    defaults: SmallVec<[Clause; 1]>,
}

impl Candidate {
    /// Also makes equations of the bindings that cannot make the variable an input.
    pub fn of(
        model: &mut Model,
        variable: VariableId,
        marks: &[SortMark],
        firm: Option<&SortMark>,
    ) -> Option<Candidate> {
        let mut bindings: SmallVec<[Term; 1]> = model.clauses(variable, ClauseKind::Binding).collect();
        let unknowns = marks.iter().filter(|mark| mark.sort == Some(Sort::Unknown));
        let prevails =
            |object| unknowns.clone().all(|unknown| model.object(object).depth < model.object(unknown.object).depth);
        let makes_input =
            |mark: &&SortMark| mark.sort == Some(Sort::Input) || (mark.sort.is_none() && prevails(mark.object));
        let declared = marks.iter().find(makes_input).filter(|_| firm.is_none());
        if declared.is_none() && bindings.is_empty() {
            return None;
        }
        let of_kind = |kind| model.clauses(variable, kind).map(move |term| Clause { kind, term });
        let mut defaults: SmallVec<[Clause; 1]> =
            of_kind(ClauseKind::InputDefault).chain(of_kind(ClauseKind::FieldDefault)).collect();
        let outermost = defaults.iter().map(|clause| model.depth(clause.term)).min();
        defaults.retain(|clause| Some(model.depth(clause.term)) == outermost);
        if defaults.iter().any(|clause| clause.kind == ClauseKind::InputDefault) {
            defaults.retain(|clause| clause.kind == ClauseKind::InputDefault);
        }
        // Beside a default that is just as deep, a binding is one value too many.
        let can_give = |term: &Term| {
            let rivalled = declared.is_some() && outermost == Some(model.depth(*term));
            firm.is_none() && model.case(*term) == ALWAYS && !rivalled && (declared.is_some() || prevails(term.object))
        };
        let binding = bindings.iter().position(can_give).map(|position| bindings.remove(position));
        model.equations.extend(bindings);
        let span = declared.map(|mark| mark.span).or(binding.map(|term| model.shape(term).span))?;
        Some(Candidate { variable, span, declared: declared.is_some(), binding, defaults })
    }

    /// The terms that give its value.
    fn values(&self, model: &Model) -> SmallVec<[Term; 1]> {
        let outer_default =
            |binding: Term| self.declared && self.defaults.iter().any(|c| model.depth(c.term) < model.depth(binding));
        match self.binding {
            Some(binding) if !outer_default(binding) => smallvec![binding],
            _ => self.defaults.iter().map(|clause| clause.term).collect(),
        }
    }

    /// A term that would give its value, and what that reads other than inputs.
    fn blocker(&self, model: &Model) -> Option<(Term, VariableId)> {
        let blocks = |term| Some((term, model.reads(term).find(|&read| !model.is_fixed(read))?));
        self.binding.and_then(blocks).or_else(|| self.values(model).into_iter().find_map(blocks))
    }
}

pub(super) fn settle_inputs(
    model: &mut Model,
    mut candidates: Vec<Candidate>,
    settings: &Settings,
    report: &mut Report,
) {
    fix_and_free(model, &mut candidates, settings, report);
    let mut numbers = vec![None; model.variables.len()];
    candidates.iter().zip(0..).for_each(|(candidate, number)| numbers[candidate.variable as usize] = Some(number));
    let mut sources = Adjacency::with_capacity(candidates.len(), 0);
    for candidate in &candidates {
        let terms = candidate.binding.into_iter().chain(candidate.values(model));
        sources.push_row(terms.flat_map(|term| model.reads(term)).filter_map(|read| numbers[read as usize]));
    }
    let order = components(&sources);
    model.inputs.reserve(candidates.len());
    // A default that reads what has been freed has to follow it.
    let strict = settings.free.is_empty() && !report.lenient;
    for (cycle, &number) in order.rows().flat_map(|cycle| cycle.iter().map(move |number| (cycle, number))) {
        let candidate = &mut candidates[number as usize];
        let mut blocker = candidate.blocker(model);
        if let Some(binding) = candidate.binding.filter(|&binding| blocker.is_some_and(|(term, _)| term == binding)) {
            model.equations.push(binding);
            candidate.binding = None;
            if !candidate.declared {
                continue;
            }
            blocker = candidate.blocker(model);
        }
        match blocker {
            Some((term, read)) if strict && candidate.defaults[0].kind == ClauseKind::InputDefault => {
                let circular = numbers[read as usize].is_some_and(|other| cycle.contains(&other));
                report.at(model.shape(term).span, || not_from_inputs(model, term, read, circular));
            }
            Some((term, _)) => {
                model.equations.push(term);
                continue;
            }
            None => {}
        }
        let input = Input {
            variable: candidate.variable,
            span: candidate.span,
            defaults: candidate.values(model),
            given: None,
        };
        model.variables[input.variable as usize].role = Role::Input;
        model.inputs.push(input);
    }
}

fn not_from_inputs(model: &Model, default: Term, read: VariableId, circular: bool) -> Diagnostic {
    let (name, other, span) = (model.name(model.target(default)), model.name(read), model.shape(default).span);
    if circular {
        let message = format!("the input `{name}` takes its value from itself, by way of `{other}`");
        return Diagnostic::error(Code::RecursiveDefinition, span, message);
    }
    let message = format!("the input `{name}` takes its value from `{other}`, which is not an input or a constant");
    Diagnostic::error(Code::NotConstant, span, message)
        .help(format!("to have `{name}` follow `{other}`, make it an `unknown`"))
}

fn fix_and_free(model: &mut Model, candidates: &mut Vec<Candidate>, settings: &Settings, report: &mut Report) {
    if settings.fix.is_empty() && settings.free.is_empty() {
        return;
    }
    let inputs: FxHashSet<VariableId> = candidates.iter().map(|candidate| candidate.variable).collect();
    let (mut freed, mut fixed) = (FxHashSet::default(), std::collections::BTreeSet::new());
    for name in &settings.free {
        for variable in named(model, "free", name, report) {
            if !inputs.contains(&variable) || model.variable(variable).ty != Scalar::Real {
                report.always(refused(model, "free", name, Some(variable), "only a real input can be freed"));
                break;
            }
            freed.insert(variable);
        }
    }
    for (name, _) in &settings.fix {
        for variable in named(model, "fix", name, report) {
            if !matches!(model.variable(variable).role, Role::Unknown | Role::Signal) || freed.contains(&variable) {
                let reason =
                    if freed.contains(&variable) { "it is freed as well" } else { "only an unknown can be fixed" };
                report.always(refused(model, "fix", name, Some(variable), reason));
                break;
            }
            fixed.insert(variable);
        }
    }
    for candidate in candidates.extract_if(.., |candidate| freed.contains(&candidate.variable)) {
        // Its old value is the best guess there is.
        let values = candidate.values(model);
        model.clauses.extend(values.first().map(|&term| Clause { kind: ClauseKind::Guess, term }));
    }
    for candidate in candidates.iter_mut().filter(|candidate| fixed.remove(&candidate.variable)) {
        (candidate.declared, candidate.defaults) = (true, SmallVec::new());
    }
    let new = |variable| Candidate {
        variable,
        span: model.place(variable),
        declared: true,
        binding: None,
        defaults: SmallVec::new(),
    };
    candidates.extend(fixed.into_iter().map(new));
}

/// Gives inputs the values of the settings. This comes last, when their units are known.
pub(crate) fn give_values(model: &mut Model, settings: &Settings, diagnostics: &mut Vec<Diagnostic>) {
    let set = settings.set.iter().filter(|(name, _)| !model.constants_set.iter().any(|constant| constant == name));
    let wanted: Vec<_> = settings.fix.iter().map(|pair| ("fix", pair)).chain(set.map(|pair| ("set", pair))).collect();
    if wanted.is_empty() {
        return;
    }
    let number_of: FxHashMap<VariableId, usize> = model.inputs.iter().map(|input| input.variable).zip(0..).collect();
    for (verb, (name, text)) in wanted {
        let mut give = || {
            let columns = model.find(name).map_err(|reason| (None, reason))?;
            let texts = element_texts(text, columns.len()).map_err(|reason| (None, reason))?;
            for (column, text) in columns.iter().zip(texts) {
                let at = Some(column.variable);
                if let Some(file) = model.driving_file(column.variable).filter(|_| verb == "fix") {
                    let message = format!("`{file}` drives `{name}`, so the value that it is fixed at is not used");
                    diagnostics.push(Diagnostic::warning(Code::BadData, model.place(column.variable), message));
                    continue;
                }
                let &number =
                    number_of.get(&column.variable).ok_or_else(|| (at, not_an_input(model, column.variable)))?;
                let value = model.read_value(column.variable, text).map_err(|reason| (at, reason))?;
                diagnostics.extend(doubtful_offset(model, &model.inputs[number], text, value));
                model.inputs[number].given = Some(value);
            }
            Ok(())
        };
        if let Err((variable, reason)) = give() {
            diagnostics.push(refused(model, verb, name, variable, &reason));
        }
    }
}

/// An input in `K` whose default is far below any temperature of the air is likely a difference that does not say so,
/// unless something starts from it.
fn doubtful_offset(model: &Model, input: &Input, text: &str, value: f64) -> Option<Diagnostic> {
    const WIDEST_DIFFERENCE: f64 = 100.0;
    let own = model.unit(input.variable).filter(|own| !own.is_difference() && own.as_difference().is_none())?;
    crate::parse_quantity(text).ok()?.1?.as_difference()?;
    let default = input.defaults.first().filter(|&&term| model.reads(term).next().is_none())?;
    let default = model.evaluate(*default, |_| f64::NAN);
    let is_start =
        |own: &Clause| own.kind == ClauseKind::Init && model.reads(own.term).any(|read| read == input.variable);
    (default.abs() < WIDEST_DIFFERENCE && value > 2.0 * WIDEST_DIFFERENCE && !model.clauses.iter().any(is_start)).then(
        || {
            let (name, [value, default]) = (model.name(input.variable), [value, default].map(Number::rounded));
            let message = format!("`{}` makes `{name}` {value} {own}, and its default is {default} {own}", text.trim());
            Diagnostic::warning(Code::UnitMismatch, model.place(input.variable), message)
                .help("if it is a difference of temperatures, give it the unit `delta_K`, which takes no offset")
        },
    )
}

fn not_an_input(model: &Model, variable: VariableId) -> String {
    if let Some(file) = model.driving_file(variable) {
        return format!("`{file}` drives it");
    }
    match model.variable(variable).role {
        Role::Unknown => "it is solved for, and not an input; fix it and free an input instead".into(),
        _ => "it is not an input".into(),
    }
}

fn named(model: &Model, verb: &str, name: &str, report: &mut Report) -> Vec<VariableId> {
    let columns = model.find(name).unwrap_or_else(|reason| {
        if !report.lenient {
            report.always(refused(model, verb, name, None, &reason));
        }
        Vec::new()
    });
    columns.into_iter().map(|column| column.variable).collect()
}

fn refused(model: &Model, verb: &str, name: &str, variable: Option<VariableId>, reason: &str) -> Diagnostic {
    let span = variable.map_or(model.span, |variable| model.place(variable));
    Diagnostic::error(Code::BadSetting, span, format!("cannot {verb} `{name}`: {reason}"))
}
