//! The flat model: numbered variables, and equations that are each a shared shape and a row of variables.

mod layout;
mod names;
mod series;
mod steps;
mod table;
mod tables;
mod values;

use std::sync::Arc;

use cdl_syntax::ast::{Name, SmolStr};
use cdl_syntax::{Diagnostic, Sources, Span};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::algebra::{Binary, Call, Formula, Lookups, Node, Unary};
use crate::settings::{Choice, read_value};
use crate::{Query, Unit};
pub use layout::{Layout, Member, MemberKind, Scalar, Type};
pub use names::Path;
pub use series::{Dating, Driven, InputSeries};
pub(crate) use steps::Miss;
pub use table::{Repeat, Table};
pub use tables::Tables;

/// A variable's position in [`Model::variables`].
pub type VariableId = u32;
/// An object's position in [`Model::objects`]. The system is object 0.
pub type ObjectId = u32;
/// A case's position in [`Model::cases`].
pub type CaseId = u32;

/// The variable that holds the time.
pub const TIME: VariableId = 0;
/// The case of everything that is outside all switches.
pub const ALWAYS: CaseId = 0;

/// A system with its classes expanded and its connections made.
#[derive(Clone, Debug, Default)]
pub struct Model {
    pub name: SmolStr,
    /// The system's name where it is written.
    pub span: Span,
    pub sources: Sources,
    pub shapes: Vec<Shape>,
    /// The calls of the modeller's functions in each shape that has any.
    pub(crate) calls: FxHashMap<u32, Vec<Call>>,
    /// The rows of all terms, end to end.
    pub arguments: Vec<VariableId>,
    pub variables: Vec<Variable>,
    pub equations: Vec<Term>,
    pub initial_equations: Vec<Term>,
    /// Ordered by variable, then outermost first.
    pub clauses: Vec<Clause>,
    /// In an order in which each default follows the inputs it reads.
    pub inputs: Vec<Input>,
    pub feedbacks: Vec<Feedback>,
    pub clocks: Vec<Clock>,
    pub conditions: Vec<Condition>,
    pub whens: Vec<When>,
    pub asserts: Vec<Assert>,
    pub delays: Vec<Delay>,
    /// Each after the switch that holds it.
    pub switches: Vec<Switch>,
    pub cases: Vec<Case>,
    pub tables: Tables,
    /// For each `homotopy`, the share of its simpler side. It is zero but in the search for the first solution.
    pub blends: Vec<VariableId>,
    /// The inputs that files drive. They are not among `inputs`, and neither are those whose defaults read them.
    pub input_series: Vec<InputSeries>,
    pub(crate) dating: Dating,
    /// The units that are written, and where; then those that are inferred, each with the place that it follows from.
    pub units: Vec<(Unit, Span)>,
    /// How many of the last of them are inferred.
    pub(crate) inferred_units: usize,
    /// The variables whose type is a choice.
    pub(crate) choices: FxHashMap<VariableId, Arc<Choice>>,
    /// The variables that are reported, and the expressions, each with the number of those that come before it.
    pub columns: Vec<Column>,
    pub reported_expressions: Vec<(usize, Arc<Query>)>,
    /// Those of the settings, each with its meaning or a sentence on why it has none.
    pub(crate) asked_expressions: Vec<(String, Result<Arc<Query>, String>)>,
    pub simulate: Simulate,
    /// The names in the settings that are constants.
    pub constants_set: Vec<SmolStr>,
    pub objects: Vec<Object>,
    pub layouts: Vec<Layout>,
    /// The variable of each slot.
    pub slots: Vec<VariableId>,
    /// For each slot, the next one of the same variable, in a ring.
    pub(crate) next_slot: Vec<u32>,
    /// Each linked variable's outermost slot, once it has been asked for: a shared input may have a million to compare.
    pub(crate) outermost_slots: Vec<std::sync::OnceLock<u32>>,
    /// Where each variable's clauses start.
    pub(crate) clause_starts: Vec<u32>,
}

/// What all the objects of a class share of one equation or expression.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Shape {
    /// One root for an expression, two for an equation. It is as written, with constants folded and functions expanded.
    pub formula: Formula,
    pub arity: u32,
    pub span: Span,
    pub origin: Origin,
    /// The types of the first and the last root.
    pub types: [Scalar; 2],
    pub inverses: Vec<Inverse>,
}

/// The kind of text that a shape comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Origin {
    /// An equation, a clause or any other expression.
    Written,
    /// A binding, the `=` of a connection, or a default.
    Value,
    /// The flows of a junction sum to zero.
    Junction,
    /// A flow that nothing lists is zero. The span is the object's name in its `declare`.
    OpenPort,
    /// A link that holds only while a case does.
    CaseLink,
    /// A part of `delay` or `transport`.
    Delay,
    /// A file drives an input. The span is the input's name.
    Data,
}

/// What a simple class says about solving for one argument.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Inverse {
    pub argument: u32,
    /// In the shape's arguments. `None` for `bad inverse`.
    pub formula: Option<Formula>,
    pub span: Span,
}

/// A shape in one object.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Term {
    pub shape: u32,
    /// Where its row starts in [`Model::arguments`].
    pub row: u32,
    pub object: ObjectId,
}

#[derive(Clone, Debug)]
pub struct Variable {
    pub role: Role,
    pub ty: Scalar,
    /// One of its slots, if it has a name of its own.
    pub slot: Option<u32>,
    /// It takes part only while this case holds.
    pub case: CaseId,
    /// The variable that is its `der`, if that is written anywhere.
    pub derivative: Option<VariableId>,
    /// Its place in [`Model::units`], if one is written or inferred.
    pub unit: Option<u32>,
}

/// Where a variable's value comes from.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Role {
    Time,
    /// A number that differs between terms of one shape.
    Constant(f64),
    Input,
    Unknown,
    /// A signal that an equation gives.
    Signal,
    /// A signal that `when` gives.
    Assigned,
    Feedback,
    Clock,
    /// The derivative of this variable.
    Derivative(VariableId),
    /// The result of this one of [`Model::conditions`], held between events.
    Condition(u32),
    /// A variable of a class interface that nothing uses.
    Idle,
}

/// Something said of a variable. The term is the equation `variable = value`.
#[derive(Clone, Copy, Debug)]
pub struct Clause {
    pub kind: ClauseKind,
    pub term: Term,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum ClauseKind {
    Init,
    Predict,
    Next,
    Guess,
    Min,
    Max,
    Nominal,
    /// The `=` of an `input`.
    InputDefault,
    /// The `=` of a field.
    FieldDefault,
    /// A binding, or the `=` of a link of objects' fields.
    Binding,
    /// The variable would rather be a state.
    State,
}

#[derive(Clone, Debug)]
pub struct Input {
    pub variable: VariableId,
    /// Where it is made an input.
    pub span: Span,
    /// The outermost defaults, which must agree.
    pub defaults: SmallVec<[Term; 1]>,
    /// The value from the settings, which overrides them.
    pub given: Option<f64>,
}

#[derive(Clone, Copy, Debug)]
pub struct Feedback {
    pub variable: VariableId,
    pub clock: Option<VariableId>,
    pub init: Term,
    pub next: Term,
}

#[derive(Clone, Copy, Debug)]
pub struct Clock {
    pub variable: VariableId,
    pub init: Term,
    pub next: Term,
}

/// A comparison or other stepped function, taken out of its equation so that it changes only at events.
#[derive(Clone, Copy, Debug)]
pub struct Condition {
    pub variable: VariableId,
    pub step: Step,
    /// What it is a function of. For a comparison these are its two sides, whose difference counts.
    pub operand: Term,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Step {
    Compare(Binary),
    Function(Unary),
    /// The segment of a history. The operand's first root is the history's number.
    Segment,
    /// How many of this table's points lie at or before the operand, which is the time.
    Row(u32),
}

#[derive(Clone, Debug)]
pub struct When {
    /// A boolean, or a clock alone.
    pub condition: Term,
    pub clock: Option<VariableId>,
    /// Each the equation `target = value`.
    pub assignments: Vec<Term>,
    /// The message of its `stop`, which may be empty.
    pub stop: Option<String>,
    pub firing: Firing,
}

/// When a [`When`] fires.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Firing {
    /// As its condition becomes true, or its clock ticks.
    Plain,
    /// The same, unless an earlier part of its `when ... else when` fires.
    Alternative,
    /// Whenever no other fires and its one assignment would change something. It keeps a `pre` or an `initial`.
    Renewal,
    /// The same, and also on the way into each instant, for a `pre` that only other `when`s read.
    Sample,
}

#[derive(Clone, Debug)]
pub struct Assert {
    pub condition: Term,
    pub message: SmolStr,
}

/// A `delay` or a `transport`: `output` is what `input` was when `key` had an earlier value.
#[derive(Clone, Copy, Debug)]
pub struct Delay {
    /// The equation `output = input`, which holds in a steady state.
    pub identity: Term,
    /// The equation `input = e`, with `e` as written.
    pub source: Term,
    /// The time, or the distance that the flow has moved.
    pub key: VariableId,
    /// The earlier value of `key`.
    pub position: VariableId,
}

#[derive(Clone, Debug)]
pub struct Switch {
    pub object: ObjectId,
    /// Its cases are this one and the next `conditions.len()`.
    pub first_case: CaseId,
    pub conditions: Vec<Term>,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Case {
    pub switch: u32,
    /// The case that holds its switch.
    pub parent: CaseId,
    pub span: Span,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Object {
    pub layout: u32,
    /// Its first slot.
    pub base: u32,
    pub parent: ObjectId,
    /// Its position among its parent's members, and within that array.
    pub member: u32,
    pub element: u32,
    pub depth: u32,
    pub case: CaseId,
}

/// A column of results.
#[derive(Clone, Debug, PartialEq)]
pub struct Column {
    pub heading: String,
    pub variable: VariableId,
}

/// A variable under `order` times `der`, whether or not the model writes that.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Reading {
    pub variable: VariableId,
    pub order: u8,
}

impl Role {
    /// Whether the value changes only when the user sets it.
    pub fn is_fixed(self) -> bool {
        matches!(self, Role::Input | Role::Constant(_))
    }
}

impl From<VariableId> for Reading {
    fn from(variable: VariableId) -> Self {
        Reading { variable, order: 0 }
    }
}

/// What the `simulate` statement says.
#[derive(Clone, Debug, Default)]
pub struct Simulate {
    pub span: Option<Span>,
    /// Each reads only inputs.
    pub from: Option<Term>,
    pub to: Option<Term>,
    pub every: Option<Term>,
    pub step: Option<Term>,
    pub tolerance: Option<Term>,
    pub method: Option<Name>,
    pub steady: bool,
}

impl Simulate {
    /// Those of `from`, `to`, `every`, `step` and `tolerance` that are given.
    pub fn terms(&self) -> impl Iterator<Item = Term> + use<> {
        [self.from, self.to, self.every, self.step, self.tolerance].into_iter().flatten()
    }
}

impl Model {
    pub fn variable(&self, id: VariableId) -> &Variable {
        &self.variables[id as usize]
    }

    pub fn object(&self, id: ObjectId) -> &Object {
        &self.objects[id as usize]
    }

    /// A variable's unit, if it is written or follows from those that are.
    pub fn unit(&self, variable: VariableId) -> Option<&Unit> {
        self.variables.get(variable as usize)?.unit.map(|number| &self.units[number as usize].0)
    }

    /// A value that is typed for a variable: a number, which is converted to its unit, or the name of a choice.
    pub fn read_value(&self, variable: VariableId, text: &str) -> Result<f64, String> {
        match self.choices.get(&variable) {
            Some(choice) => choice.read(text),
            None => read_value(text, self.variable(variable).ty, self.unit(variable)),
        }
    }

    /// As [`Role::is_fixed`], but also for the derivatives that a plan adds, which never are.
    pub fn is_fixed(&self, variable: VariableId) -> bool {
        self.variables.get(variable as usize).is_some_and(|own| own.role.is_fixed())
    }

    /// As [`Model::unit`], but also for derivatives, and for the time and clocks.
    pub fn unit_of(&self, Reading { variable, order }: Reading) -> Option<Unit> {
        let is_time = matches!(self.variables.get(variable as usize)?.role, Role::Time | Role::Clock);
        let unit = self.unit(variable).cloned().or_else(|| is_time.then(Unit::second))?;
        Some((0..order).fold(unit, |unit, _| unit.as_difference().unwrap_or(unit).per(&Unit::second())))
    }

    /// Whether a variable has a unit that is not written, but follows from those that are.
    pub fn has_inferred_unit(&self, variable: VariableId) -> bool {
        self.variable(variable).unit.is_some_and(|number| number as usize >= self.units.len() - self.inferred_units)
    }

    pub fn shape(&self, term: Term) -> &Shape {
        &self.shapes[term.shape as usize]
    }

    /// The variables that a term's arguments stand for.
    pub fn row(&self, term: Term) -> &[VariableId] {
        &self.arguments[term.row as usize..][..self.shape(term).arity as usize]
    }

    /// The variable that a clause or an assignment is about.
    pub fn target(&self, term: Term) -> VariableId {
        self.arguments[term.row as usize]
    }

    /// The variables that a term's last root reads.
    pub fn reads(&self, term: Term) -> impl Iterator<Item = VariableId> + '_ {
        let (formula, row) = (&self.shape(term).formula, self.row(term));
        formula.result_arguments().iter().map(|&argument| row[argument as usize])
    }

    /// The variable that a term's last root is, if it is no more than that.
    pub(crate) fn plain_variable(&self, term: Term) -> Option<VariableId> {
        let formula = &self.shape(term).formula;
        if let Node::Argument(number) = formula.node(formula.result()) {
            Some(self.row(term)[number as usize])
        } else {
            None
        }
    }

    /// The value of a term's last root.
    pub fn evaluate(&self, term: Term, value: impl Fn(VariableId) -> f64) -> f64 {
        let row = self.row(term);
        self.shape(term).formula.value(|argument| value(row[argument as usize]), &self.tables)
    }

    /// Says why a term has no value, if a function in it has failed.
    pub fn failure_in(&self, term: Term, value: impl Fn(VariableId) -> f64) -> Option<Diagnostic> {
        let row = self.row(term);
        self.failure_in_form(term, &self.shape(term).formula, |at| value(row[at as usize]), &self.tables)
    }

    /// The same for a formula that has been made from the term, by the values of its arguments.
    pub fn failure_in_form(
        &self,
        term: Term,
        formula: &Formula,
        argument: impl Fn(u32) -> f64,
        lookups: &dyn Lookups,
    ) -> Option<Diagnostic> {
        let error = self.tables.failure_in(formula, argument, lookups, &self.sources)?;
        Some(error.related(self.shape(term).span, "the function is called here"))
    }

    /// A variable's clauses of one kind, outermost first.
    pub fn clauses(&self, variable: VariableId, kind: ClauseKind) -> impl Iterator<Item = Term> + '_ {
        let range = self.clause_starts.get(variable as usize..variable as usize + 2);
        let own = range.map_or(&[][..], |range| &self.clauses[range[0] as usize..range[1] as usize]);
        own.iter().filter(move |clause| clause.kind == kind).map(|clause| clause.term)
    }

    pub(crate) fn has_clauses(&self, variable: VariableId) -> bool {
        self.clause_starts.get(variable as usize..variable as usize + 2).is_some_and(|range| range[0] < range[1])
    }

    /// How many objects lie around a term.
    pub fn depth(&self, term: Term) -> u32 {
        self.object(term.object).depth
    }

    /// The case that a term belongs to.
    pub fn case(&self, term: Term) -> CaseId {
        self.object(term.object).case
    }

    /// Whether `inner` is `outer` or lies within it.
    pub fn encloses(&self, outer: ObjectId, mut inner: ObjectId) -> bool {
        while self.object(inner).depth > self.object(outer).depth {
            inner = self.object(inner).parent;
        }
        inner == outer
    }

    /// The variable under any number of `der`s.
    pub fn undifferentiated(&self, mut variable: VariableId) -> VariableId {
        while let Role::Derivative(of) = self.variable(variable).role {
            variable = of;
        }
        variable
    }

    /// Which cases hold, when each switch that is reached takes the one that `mode` numbers from 0.
    pub fn active_cases(&self, mode: &[u32]) -> Vec<bool> {
        let mut active = vec![false; self.cases.len()];
        active[ALWAYS as usize] = true;
        for (switch, &chosen) in self.switches.iter().zip(mode) {
            active[(switch.first_case + chosen) as usize] = active[self.object(switch.object).case as usize];
        }
        active
    }

    pub(crate) fn add_variable(&mut self, role: Role, ty: Scalar, case: CaseId) -> VariableId {
        self.variables.push(Variable { role, ty, slot: None, case, derivative: None, unit: None });
        self.variables.len() as VariableId - 1
    }

    pub(crate) fn add_term(&mut self, shape: u32, object: ObjectId, row: impl IntoIterator<Item = VariableId>) -> Term {
        let term = Term { shape, row: self.arguments.len() as u32, object };
        self.arguments.extend(row);
        term
    }

    pub(crate) fn add_shape(&mut self, shape: Shape) -> u32 {
        self.shapes.push(shape);
        self.shapes.len() as u32 - 1
    }
}
