//! Functions that are made of steps. Each call works through them with formulas for values, and so becomes one formula.
//!
//! Both sides of an `if` are taken, and joined by conditionals. A failure is a value too: it counts only where it reaches
//! the result, so a call in a branch that is not taken never faults.

mod loops;

use cdl_syntax::ast::{Definition, DefinitionKind, Descriptor, Expr, Name, Step, Text};
use cdl_syntax::forms::StepForm;
use cdl_syntax::{Code, Diagnostic, Span};

use super::draft::Value;
use super::faults::Faults;
use super::scope::{Context, Local, LocalNames};
use super::selection::selectors;
use super::{Store, matching};
use crate::algebra::{Binary, Failure, Node, Number, Unary};
use crate::model::Scalar;
use crate::resolve::assigned_names;

/// The first variables are the runner's own: whether it has returned, what, and whether nothing has failed.
const HAS_RETURNED: usize = 0;
const RESULT: usize = 1;
const IS_SOUND: usize = 2;

#[derive(Clone)]
pub(super) struct Variable {
    pub name: Name,
    content: Content,
}

#[derive(Clone)]
enum Content {
    Unassigned,
    /// It rests on a fault that has been reported, or on the argument of a function that is checked by itself.
    Unknown,
    Known(Value),
}

struct Runner<'w, 'a> {
    store: &'w mut Store<'a>,
    context: Context<'w>,
    function: &'w Name,
    /// Those of the whole function, and then the indices of the loops that are open.
    variables: Vec<Variable>,
    /// The conditions of the open `if`s and loops, together.
    path: Value,
    /// Whether every step so far could be worked out.
    is_whole: bool,
}

impl Variable {
    pub fn read(&self, at: &Name, faults: &mut Faults) -> Option<Value> {
        match &self.content {
            Content::Known(value) => Some(value.clone()),
            Content::Unknown => None,
            Content::Unassigned => {
                let error = Diagnostic::error(Code::UndefinedName, at.span, format!("`{}` has no value yet", at.text));
                faults.fail(
                    error.help(format!(
                        "give it one before, such as `{0} = 0;` or `{0} = {{0 for i in 1..n}};`",
                        at.text
                    )),
                )
            }
        }
    }

    fn value(&self) -> Option<&Value> {
        if let Content::Known(value) = &self.content { Some(value) } else { None }
    }
}

impl From<Option<Value>> for Content {
    fn from(value: Option<Value>) -> Content {
        value.map_or(Content::Unknown, Content::Known)
    }
}

/// The result of a call. `context` has the arguments as its locals.
pub(super) fn run(
    store: &mut Store,
    definition: &Definition,
    arguments: &[Option<Value>],
    context: Context,
) -> Option<Value> {
    let DefinitionKind::Algorithm { parameters, steps, .. } = &definition.kind else { return None };
    let own = [Content::Known(Value::truth(false)), Content::Unassigned, Content::Known(Value::truth(true))];
    let nameless = Name { text: "".into(), span: definition.name.span };
    let mut variables = Vec::from(own.map(|content| Variable { name: nameless.clone(), content }));
    for name in assigned_names(steps) {
        let given = parameters.iter().position(|parameter| parameter.text == name.text);
        let content = given.map_or(Content::Unassigned, |position| arguments[position].clone().into());
        variables.push(Variable { name: name.clone(), content });
    }
    let context = Context { smooth: true, in_algorithm: true, summaries: None, ..context };
    let mut runner =
        Runner { store, context, function: &definition.name, variables, path: Value::truth(true), is_whole: true };
    runner.steps(steps);
    runner.result()
}

impl<'a> Runner<'_, 'a> {
    fn steps(&mut self, steps: &[Step]) {
        for step in steps {
            if self.has_returned() || self.store.faults.is_past_limit() {
                return;
            }
            self.is_whole &= crate::limits::deeper(|| self.step(step)).is_some();
        }
    }

    fn step(&mut self, step: &Step) -> Option<()> {
        match StepForm::of(&step.kind) {
            StepForm::Assign { target, value } => self.assign(target, value, step.span),
            StepForm::For { range, body } => self.for_loop(range, body),
            StepForm::While { condition, body } => self.while_loop(condition, body),
            StepForm::If { arms, otherwise } => self.branches(arms, otherwise),
            StepForm::Return(value) => self.give(value),
            StepForm::Assert { condition, message } => self.assert(condition, message),
            StepForm::Hole => self.store.faults.give_up(),
        }
    }

    /// Does `work` where the variables are in sight.
    fn in_sight<T>(&mut self, work: impl FnOnce(&mut Store<'a>, Context) -> T) -> T {
        let local = Local { names: LocalNames::Variables(&self.variables), outer: self.context.locals };
        work(self.store, Context { locals: Some(&local), ..self.context })
    }

    fn condition(&mut self, condition: &Expr) -> Option<Value> {
        self.in_sight(|store, context| store.evaluator(context).boolean(condition))
    }

    fn flag(&self, which: usize) -> Value {
        self.variables[which].value().cloned().unwrap_or(Value::truth(which == IS_SOUND))
    }

    fn has_returned(&self) -> bool {
        self.flag(HAS_RETURNED).number() == Some(1.0)
    }

    fn and(&mut self, first: &Value, second: &Value) -> Value {
        match (first.number(), second.number()) {
            (Some(1.0), _) | (_, Some(0.0)) => second.clone(),
            (Some(0.0), _) | (_, Some(1.0)) => first.clone(),
            _ => self.store.draft.binary(Binary::And, first, second, Scalar::Bool),
        }
    }

    fn not(&mut self, value: &Value) -> Value {
        self.store.draft.unary(Unary::Not, value, Scalar::Bool)
    }

    fn position_of(&self, name: &Name) -> Option<usize> {
        self.variables.iter().rposition(|variable| variable.name.text == name.text)
    }

    fn assign(&mut self, target: &Descriptor, value: &Expr, span: Span) -> Option<()> {
        let (first, rest) = target.parts.split_first()?;
        let (at, selectors) = (self.position_of(&first.name)?, selectors(first.name.span, &first.indices, rest));
        let (mut new, mut checks) =
            (self.in_sight(|store, context| store.evaluator(context).expression(value)), Vec::new());
        if !selectors.is_empty() {
            let whole = self.variables[at].read(&first.name, &mut self.store.faults);
            new = self.in_sight(|store, context| {
                store.finder(context).replaced(&whole?, &selectors, &new?, span, &mut checks)
            });
        }
        checks.into_iter().for_each(|(is_index, span)| self.require(&is_index, Failure::Index, span));
        self.variables[at].content = new.into();
        self.variables[at].value().map(drop)
    }

    fn give(&mut self, value: &Expr) -> Option<()> {
        let mut result = self.in_sight(|store, context| store.evaluator(context).expression(value));
        if let (Some(earlier), Some(later)) = (self.variables[RESULT].value().cloned(), &result) {
            result = self.either(&self.flag(HAS_RETURNED), &earlier, later, value.span);
        }
        self.variables[RESULT].content = result.into();
        self.variables[HAS_RETURNED].content = Content::Known(Value::truth(true));
        self.variables[RESULT].value().map(drop)
    }

    fn assert(&mut self, condition: &Expr, message: &Text) -> Option<()> {
        let holds = self.condition(condition)?;
        let is_sure = self.path.number() == Some(1.0) && self.flag(HAS_RETURNED).number() == Some(0.0);
        if is_sure && holds.number() == Some(0.0) && self.context.body.is_none() {
            let error = Diagnostic::error(Code::AssertFailed, condition.span, message.value.clone());
            return self.store.faults.fail(error.label("this does not hold"));
        }
        self.require(&holds, Failure::Assertion, message.span);
        Some(())
    }

    /// Makes the call fail unless something holds here.
    fn require(&mut self, holds: &Value, failure: Failure, span: Span) {
        let (yes, has_returned) = (Value::truth(true), self.flag(HAS_RETURNED));
        let draft = &mut self.store.draft;
        let failure = draft.failure(&yes, failure, span);
        let checked = draft.select(holds, &yes, &failure);
        let checked = draft.select(&has_returned, &yes, &checked);
        self.variables[IS_SOUND].content = Content::Known(self.and(&self.flag(IS_SOUND), &checked));
    }

    fn either(&mut self, condition: &Value, yes: &Value, no: &Value, span: Span) -> Option<Value> {
        matching::zip(self.store, yes, no, span, &mut |draft, yes, no| draft.select(condition, yes, no))
    }

    fn branches(&mut self, arms: &[(Expr, Vec<Step>)], otherwise: &[Step]) -> Option<()> {
        let Some(((written, body), later)) = arms.split_first() else {
            self.steps(otherwise);
            return Some(());
        };
        let Some(condition) = self.condition(written) else {
            self.look_over(body);
            // The other arms are no surer to be reached.
            let (flag, path) =
                (self.variables[HAS_RETURNED].clone(), std::mem::replace(&mut self.path, Value::truth(false)));
            crate::limits::deeper(|| self.branches(later, otherwise));
            (self.variables[HAS_RETURNED], self.path) = (flag, path);
            later.iter().map(|(_, steps)| &steps[..]).chain([body, otherwise]).for_each(|steps| self.forget(steps));
            return None;
        };
        match condition.number() {
            Some(1.0) => return self.branches(&[], body),
            Some(0.0) => return crate::limits::deeper(|| self.branches(later, otherwise)),
            _ => {}
        }
        let (before, path, opposite) = (self.variables.clone(), self.path.clone(), self.not(&condition));
        self.path = self.and(&path, &condition);
        self.steps(body);
        let taken = std::mem::replace(&mut self.variables, before);
        self.path = self.and(&path, &opposite);
        let rest = crate::limits::deeper(|| self.branches(later, otherwise));
        self.path = path;
        self.join(&condition, taken, written.span).and(rest)
    }

    /// Gives the variables the values that they have in `taken` where the condition holds.
    fn join(&mut self, condition: &Value, taken: Vec<Variable>, span: Span) -> Option<()> {
        let ended = [taken[HAS_RETURNED].value().and_then(Value::number) == Some(1.0), self.has_returned()];
        let mut is_whole = true;
        for (at, Variable { name, content }) in taken.into_iter().enumerate() {
            let mut unassigned = |like| self.store.draft.failure(like, Failure::Unassigned, name.span);
            let other = self.variables[at].content.clone();
            let (yes, no) = match (&content, &other) {
                // What a side has after its `return` is never read, nor is the result of one that has not returned.
                (_, kept)
                    if (ended[0] && at > IS_SOUND) || (at == RESULT && matches!(content, Content::Unassigned)) =>
                {
                    self.variables[at].content = kept.clone();
                    continue;
                }
                (kept, _) if (ended[1] && at > IS_SOUND) || (at == RESULT && matches!(other, Content::Unassigned)) => {
                    self.variables[at].content = kept.clone();
                    continue;
                }
                (Content::Unassigned, Content::Unassigned) => continue,
                (Content::Unknown, _) | (_, Content::Unknown) => {
                    self.variables[at].content = Content::Unknown;
                    continue;
                }
                (Content::Known(yes), Content::Known(no)) => (yes.clone(), no.clone()),
                (Content::Known(yes), Content::Unassigned) => (yes.clone(), unassigned(yes)),
                (Content::Unassigned, Content::Known(no)) => (unassigned(no), no.clone()),
            };
            let joined = self.either(condition, &yes, &no, if at > IS_SOUND { name.span } else { span });
            is_whole &= joined.is_some();
            self.variables[at].content = joined.into();
        }
        is_whole.then_some(())
    }

    /// Meets the faults in steps of which it is not known how often they are made.
    fn look_over(&mut self, steps: &[Step]) {
        let (flag, path) =
            (self.variables[HAS_RETURNED].clone(), std::mem::replace(&mut self.path, Value::truth(false)));
        self.forget(steps);
        self.steps(steps);
        self.forget(steps);
        (self.variables[HAS_RETURNED], self.path) = (flag, path);
    }

    fn forget(&mut self, steps: &[Step]) {
        let assigned: Vec<usize> =
            assigned_names(steps).into_iter().filter_map(|name| self.position_of(name)).collect();
        assigned.into_iter().chain([RESULT]).for_each(|at| self.variables[at].content = Content::Unknown);
    }

    fn result(mut self) -> Option<Value> {
        let span = self.function.span;
        if matches!(self.variables[RESULT].content, Content::Unassigned) && self.is_whole {
            let error = Diagnostic::error(
                Code::TypeMismatch,
                span,
                format!("`{}` comes to its end with no `return`", self.function.text),
            );
            return self.store.faults.fail(error.help("give its result by `return x;`"));
        }
        let result = self.variables[RESULT].value().filter(|_| self.is_whole)?.clone();
        let missing = self.store.draft.failure(&result, Failure::NoReturn, span);
        let result = self.either(&self.flag(HAS_RETURNED), &result, &missing, span)?;
        let nothing = self.store.draft.push(Node::Number(Number(f64::NAN)));
        let nothing = result.map(&mut |own| Value::Node(nothing, own.scalar_type().unwrap_or(Scalar::Real)));
        self.either(&self.flag(IS_SOUND), &result, &nothing, span)
    }
}
