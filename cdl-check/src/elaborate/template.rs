//! What a class says, in terms of its own slots. Flattening copies it once for each object.

use cdl_syntax::Span;
use cdl_syntax::ast::{Name, SmolStr, Sort};

use crate::model::{ClauseKind, Firing, Type};

pub(crate) type TemplateId = u32;

/// A slot of the nearest enclosing object of the template `frame`. That is the object itself, except for a class
/// interface.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Place {
    pub frame: TemplateId,
    pub offset: u32,
}

/// What an argument of a shape stands for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Operand {
    /// A variable under `order` times `der`. Only a real one has a derivative.
    Variable {
        place: Place,
        order: u8,
        real: bool,
    },
    Constant(f64),
    Time,
    /// The number of the history whose output is this slot.
    History(Place),
    /// This one of the summaries of a column. No term reads one.
    Summary(u32),
}

/// A shape, and where its row starts in [`Statements::operands`].
#[derive(Clone, Copy, Debug)]
pub(crate) struct LocalTerm {
    pub shape: u32,
    pub row: u32,
}

#[derive(Debug, Default)]
pub(crate) struct Template {
    pub statements: Statements,
    /// For a switch: the conditions, and each case with what joins it to the switch.
    pub conditions: Vec<LocalTerm>,
    pub cases: Vec<Case>,
    /// The fields that are inputs unless they are linked, and the flows that are zero unless they are.
    pub defaults: Vec<u32>,
    pub flows: Vec<u32>,
    /// How many objects and statements one object of it flattens to.
    pub weight: u64,
}

#[derive(Debug)]
pub(crate) struct Case {
    /// The case's object among the switch's members.
    pub member: u32,
    pub span: Span,
    pub joins: Statements,
}

#[derive(Debug, Default)]
pub(crate) struct Statements {
    pub operands: Vec<Operand>,
    pub links: Vec<(Place, Place, Span)>,
    pub sorts: Vec<(Place, Mark, Span)>,
    /// Each with its number among the units written.
    pub units: Vec<(Place, u32)>,
    pub choices: Vec<(Place, std::sync::Arc<crate::settings::Choice>)>,
    pub equations: Vec<LocalTerm>,
    pub initial_equations: Vec<LocalTerm>,
    pub clauses: Vec<(ClauseKind, LocalTerm)>,
    pub whens: Vec<When>,
    pub asserts: Vec<(LocalTerm, SmolStr)>,
    pub delays: Vec<Delay>,
    pub blends: Vec<Place>,
    pub reports: Vec<(Place, Type, Span)>,
    pub reported_expressions: Vec<super::LocalQuery>,
}

/// How a slot is given a sort.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Mark {
    /// With the clock, for a feedback that has one.
    Declared(Sort, Option<Place>),
    /// An input by default: a field of the system, or one with a default that nothing links.
    Unlinked,
}

#[derive(Debug)]
pub(crate) struct When {
    pub condition: LocalTerm,
    pub assignments: Vec<LocalTerm>,
    pub stop: Option<String>,
    pub firing: Firing,
}

#[derive(Debug)]
pub(crate) struct Delay {
    pub output: Place,
    pub identity: LocalTerm,
    pub source: LocalTerm,
    /// `None` for the time.
    pub key: Option<Place>,
    pub position: Place,
}

/// The `simulate` statement, whose terms are among the system's.
#[derive(Debug, Default)]
pub(crate) struct Simulate {
    pub span: Option<Span>,
    pub from: Option<LocalTerm>,
    pub to: Option<LocalTerm>,
    pub every: Option<LocalTerm>,
    pub step: Option<LocalTerm>,
    pub tolerance: Option<LocalTerm>,
    pub method: Option<Name>,
    pub steady: bool,
}

impl Place {
    pub fn plus(self, offset: u32) -> Place {
        Place { offset: self.offset + offset, ..self }
    }
}

impl Statements {
    pub fn count(&self) -> u64 {
        let lists = [
            self.links.len(),
            self.equations.len(),
            self.clauses.len(),
            self.whens.len(),
            self.asserts.len(),
            self.initial_equations.len(),
            self.sorts.len(),
            self.reports.len() + self.reported_expressions.len(),
        ];
        (lists.iter().sum::<usize>() + self.operands.len() / 8) as u64
    }

    /// Orders the equations by their variables, so that the order in which they are written decides nothing.
    pub fn sort_equations(&mut self, arity: impl Fn(LocalTerm) -> usize) {
        let places = |term: &LocalTerm| {
            self.operands[term.row as usize..][..arity(*term)].iter().filter_map(|operand| match operand {
                Operand::Variable { place, .. } => Some(place.offset),
                _ => None,
            })
        };
        self.equations.sort_by(|a, b| places(a).cmp(places(b)));
    }
}
