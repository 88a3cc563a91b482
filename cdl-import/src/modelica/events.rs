//! Turns Modelica's `when`s and `sample`s into CDL's `when`s and clocks.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use cdl_syntax::ast::BinaryOp;
use cdl_syntax::{Code, Span};

use super::context::Context;
use super::equations::{Block, When};
use super::order::rounds_to_wait;
use super::start::Start;
use crate::writing::{Assert, Equation, Head, Names, Term};
use crate::{Outcome, error, limits, unsupported};

/// One branch of a `when` of CDL.
#[derive(Clone)]
pub struct Case {
    pub condition: Term,
    pub assignments: Vec<Equation>,
    pub stop: Option<String>,
    pub span: Span,
}

/// A variable that the original does not have.
pub struct Helper {
    pub term: Term,
    pub kind: HelperKind,
    pub span: Span,
}

pub enum HelperKind {
    Clock {
        first: Term,
        interval: Term,
    },
    /// One that `when`s assign, with its type and its first value.
    Assigned(&'static str, Term),
    /// One that is always equal to something.
    Equal(&'static str, Term),
}

pub struct Events<'c> {
    context: &'c Context<'c>,
    names: Names,
    /// The variables that change only at events.
    discrete: BTreeSet<usize>,
    /// The helpers that hold the earlier value of a variable.
    earlier: HashMap<usize, Term>,
    pub helpers: Vec<Helper>,
    pub whens: Vec<Vec<Case>>,
    pub asserts: Vec<Assert>,
}

impl<'c> Events<'c> {
    /// Takes the `when`s out of the model. `names` are those of the system's variables.
    pub fn new(context: &'c Context<'c>, model: &mut Block, start: &mut Start, names: Names) -> Outcome<Events<'c>> {
        if let Some(stray) = model.reinits.first() {
            return error(Code::Syntax, stray.span, "`reinit` stands only in a `when`");
        }
        let is_input = |variable: usize| start.sorts[variable].keyword == Some("input");
        let waits = rounds_to_wait(&model.whens, &model.equations, &is_input);
        let discrete = (0..start.sorts.len()).filter(|&own| start.sorts[own].keyword == Some("signal")).collect();
        let (earlier, helpers, whens, asserts) = Default::default();
        let mut events = Events { context, names, discrete, earlier, helpers, whens, asserts };
        model.each_term(&mut |term, span| events.tick(term, span, start))?;
        for (when, wait) in std::mem::take(&mut model.whens).into_iter().zip(&waits) {
            events.add(when, *wait, waits.iter().all(|&own| own == 0))?;
        }
        for Assert { condition, message, span } in std::mem::take(&mut model.stops) {
            events.whens.push(vec![Case { condition, assignments: Vec::new(), stop: Some(message), span }]);
        }
        Ok(events)
    }

    fn helper(&mut self, wanted: &str, is_bool: bool, kind: HelperKind, span: Span) -> Term {
        let head =
            Head::Variable(self.context.variables.all.len() + self.helpers.len(), self.names.fresh(wanted).into());
        let term = Term::new(head, Vec::new(), is_bool);
        self.helpers.push(Helper { term: term.clone(), kind, span });
        term
    }

    /// Gives each `sample` in a term its clock. In Modelica it is false while the model starts.
    fn tick(&mut self, term: &mut Term, span: Span, start: &mut Start) -> Outcome {
        let mut is_sound = true;
        *term = term.rewrite(&mut |part| {
            let (Head::BuiltIn("sample"), [first, interval]) = (part.head(), part.operands()) else { return None };
            let times = start.first_value(first).zip(start.first_value(interval)).filter(|(_, own)| start.is_fixed(own));
            is_sound &= times.is_some();
            let (first, interval) = times?;
            let is_it = |own: &&Helper| matches!(&own.kind, HelperKind::Clock { first: a, interval: b } if (a, b) == (&first, &interval));
            let known = self.helpers.iter().find(is_it).map(|own| own.term.clone());
            let clock = known.unwrap_or_else(|| self.helper("tick", false, HelperKind::Clock { first, interval }, span));
            Some(Term::time().binary(BinaryOp::Equal, &clock).binary(BinaryOp::And, &Term::initial().not()))
        });
        if is_sound { Ok(()) } else { unsupported(span, "the times of a `sample` must follow from parameters") }
    }

    fn add(&mut self, when: When, wait: usize, none_waits: bool) -> Outcome {
        let (targets, span) = (when.targets(), when.span);
        let empty = |condition: Term| Case { condition, assignments: Vec::new(), stop: None, span };
        let mut first = match when.branches.iter().find(|own| own.is_initial()) {
            Some(branch) => self.case(&branch.body, &targets, None, span)?,
            None => empty(Term::initial()),
        };
        first.condition = Term::initial();
        let (mut cases, mut later) = (vec![first], Vec::new());
        let mut due: Vec<Term> = Vec::new();
        for _ in 0..wait {
            due.push(self.helper("due", false, HelperKind::Assigned("int", Term::number(0.0)), span));
        }
        for (branch, number) in when.branches.iter().zip(1..) {
            let conditions = branch.conditions.iter().map(|own| simplified(own, &targets));
            let conditions: Vec<Term> =
                conditions.filter(|own| own.value().is_none() && *own != Term::initial()).collect();
            if conditions.is_empty() {
                continue;
            }
            let mut kept = Vec::new();
            let mut case = self.case(&branch.body, &targets, Some(&mut kept).filter(|_| wait > 0), span)?;
            if let (Some(first), Some(last)) = (due.first(), due.last()) {
                let set = |variable: &Term, value| Equation::new(variable.clone(), Term::number(value), span);
                case.assignments.push(set(last, 0.0));
                later.push(Case { condition: last.binary(BinaryOp::Equal, &Term::number(f64::from(number))), ..case });
                kept.push(set(first, f64::from(number)));
                case = Case { assignments: kept, ..empty(Term::initial()) };
            }
            cases.extend(conditions.into_iter().map(|condition| Case { condition, ..case.clone() }));
        }
        // A variable that only ever keeps its value must still be a `when`'s to keep.
        let given = cases.iter().chain(&later).flat_map(|own| &own.assignments).filter_map(|own| own.left.variable());
        for &variable in targets.difference(&given.collect()) {
            let own = &self.context.variables.all[variable].term;
            cases[0].assignments.push(Equation::new(own.clone(), own.clone(), span));
        }
        // A `when` of CDL fires at the start if its condition holds there, so the first case stays even if it is empty.
        if cases[0].assignments.is_empty() && cases[0].stop.is_none() {
            let clocks: Option<Vec<Term>> = cases[1..].iter().map(|own| self.clock_of(&own.condition)).collect();
            if let Some(clocks) = clocks {
                cases.remove(0);
                if let ([case], [clock], true) = (&mut cases[..], &clocks[..], none_waits) {
                    case.condition = clock.clone();
                }
            }
        }
        self.whens.push(cases);
        for pair in due.windows(2) {
            let assignments = vec![
                Equation::new(pair[1].clone(), pair[0].clone(), span),
                Equation::new(pair[0].clone(), Term::number(0.0), span),
            ];
            self.whens.push(vec![Case { assignments, ..empty(pair[0].binary(BinaryOp::Greater, &Term::number(0.0))) }]);
        }
        self.whens.push(later);
        self.whens.retain(|cases| !cases.is_empty());
        Ok(())
    }

    /// The clock of a condition that was a `sample` alone.
    fn clock_of(&self, condition: &Term) -> Option<Term> {
        let clock = condition.operands().first()?.operands().get(1)?;
        let is_clock = matches!(
            self.helpers.get(clock.variable()?.checked_sub(self.context.variables.all.len())?)?.kind,
            HelperKind::Clock { .. }
        );
        let sample = Term::time().binary(BinaryOp::Equal, clock).binary(BinaryOp::And, &Term::initial().not());
        (is_clock && *condition == sample).then(|| clock.clone())
    }

    /// The assignments of a branch, which in CDL read only the values from before. In one that waits, what it reads by
    /// `pre` is `kept` from when it became due.
    fn case(
        &mut self,
        body: &Block,
        targets: &BTreeSet<usize>,
        mut kept: Option<&mut Vec<Equation>>,
        span: Span,
    ) -> Outcome<Case> {
        let new: BTreeMap<usize, &Term> =
            body.equations.iter().filter_map(|own| Some((own.left.variable()?, &own.right))).collect();
        let mut checks = Vec::new();
        for assert in body.asserts.iter().filter(|own| own.condition.value() != Some(1.0)) {
            let holds = self.helper("holds", true, HelperKind::Assigned("bool", Term::bool(true)), assert.span);
            checks.push(Equation::new(holds.clone(), assert.condition.clone(), assert.span));
            self.asserts.push(Assert { condition: holds, ..assert.clone() });
        }
        let (mut assignments, mut done) = (Vec::new(), HashMap::new());
        for own in body.equations.iter().chain(&body.reinits).chain(&checks) {
            let right =
                self.context.budget.keep(with_new_values(&own.right, &new, &mut done, own.span)?, own.span)?.rewrite(
                    &mut |part| {
                        let read = part.argument_of("pre")?;
                        let variable = read.variable().filter(|own| !targets.contains(own));
                        Some(variable.map_or_else(
                            || read.clone(),
                            |variable| self.before(variable, kept.as_deref_mut(), own.span),
                        ))
                    },
                );
            assignments.extend((right != own.left).then(|| Equation { right, ..own.clone() }));
        }
        let stop = match &body.stops[..] {
            [] => None,
            [own, ..] if own.condition.value() == Some(1.0) => Some(own.message.clone()),
            stops => {
                for own in stops {
                    let stops = self.helper("stops", true, HelperKind::Assigned("bool", Term::bool(false)), own.span);
                    assignments.push(Equation::new(
                        stops.clone(),
                        with_new_values(&own.condition, &new, &mut done, span)?,
                        own.span,
                    ));
                    self.whens.push(vec![Case {
                        condition: stops,
                        assignments: Vec::new(),
                        stop: Some(own.message.clone()),
                        span,
                    }]);
                }
                None
            }
        };
        Ok(Case { condition: Term::initial(), assignments, stop, span })
    }

    /// What a `when` reads for `pre` of a variable that it does not give.
    fn before(&mut self, variable: usize, kept: Option<&mut Vec<Equation>>, span: Span) -> Term {
        let own = &self.context.variables.all[variable];
        let ty = match own.ty {
            super::definitions::Type::Real => "real",
            super::definitions::Type::Boolean => "bool",
            _ => "int",
        };
        let mut value = own.term.clone();
        if self.discrete.contains(&variable) {
            let known = self.earlier.get(&variable).cloned();
            let kind = HelperKind::Equal(ty, own.term.under("pre"));
            value =
                known.unwrap_or_else(|| self.helper(&format!("{}_before", own.name), own.term.is_bool(), kind, span));
            self.earlier.insert(variable, value.clone());
        }
        let Some(kept) = kept else { return value };
        kept.iter().find(|other| other.right == value).map(|other| other.left.clone()).unwrap_or_else(|| {
            let kind = HelperKind::Assigned(ty, self.context.zero(own.ty));
            let copy = self.helper(&format!("{}_kept", own.name), own.term.is_bool(), kind, span);
            kept.push(Equation::new(copy.clone(), value, span));
            copy
        })
    }
}

/// A condition with no more `pre` than it needs. A `when` fires on an edge anyway, and its own variables change only then.
fn simplified(condition: &Term, targets: &BTreeSet<usize>) -> Term {
    if let (Head::Binary(BinaryOp::And), [now, before]) = (condition.head(), condition.operands())
        && *before == now.under("pre").not()
    {
        return now.clone();
    }
    let mut present = BTreeSet::new();
    condition.visit(&mut |part| {
        present.extend(part.variable());
        part.argument_of("pre").is_none()
    });
    let is_own = |read: &&Term| read.variable().is_some_and(|own| targets.contains(&own) && !present.contains(&own));
    condition.rewrite(&mut |part| part.argument_of("pre").filter(is_own).cloned())
}

/// A term with the `new` value of each variable that has one written out. `done` has those that have been.
fn with_new_values(
    term: &Term,
    new: &BTreeMap<usize, &Term>,
    done: &mut HashMap<usize, Option<Term>>,
    span: Span,
) -> Outcome<Term> {
    let mut failure = None;
    let term = term.rewrite(&mut |part| {
        if part.argument_of("pre").is_some() {
            return Some(part.clone());
        }
        let variable = part.variable()?;
        let value = new.get(&variable)?;
        let outcome = match done.get(&variable).cloned() {
            Some(Some(known)) => Ok(known),
            Some(None) => {
                unsupported(span, format!("`{part}` is in a loop of equations within a `when`, which is not supported"))
            }
            None => {
                done.insert(variable, None);
                limits::deeper(|| with_new_values(value, new, done, span))
                    .inspect(|own| _ = done.insert(variable, Some(own.clone())))
            }
        };
        outcome.map_err(|error| failure = Some(error)).ok()
    });
    failure.map_or_else(|| limits::bounded(term, span), Err)
}
