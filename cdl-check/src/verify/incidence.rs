//! Which equation could give which variable, while one combination of cases holds.

use std::cell::OnceCell;

use cdl_syntax::Code;

use crate::algebra::{Formula, Node, NodeId};
use crate::graph::{Adjacency, Fault, Matching, faults};
use crate::model::{Model, Role, Scalar, Shape, Term, VariableId};

pub(super) const NONE: u32 = u32::MAX;

/// How each shape uses its arguments.
pub(super) struct Uses<'m> {
    model: &'m Model,
    reads: OnceCell<Adjacency>,
    incident: Adjacency,
}

/// The equations that take part, as rows, against the variables that need one, as columns.
pub(super) struct Incidence<'m> {
    pub model: &'m Model,
    pub uses: &'m Uses<'m>,
    pub active_cases: &'m [bool],
    pub equations: Vec<Term>,
    pub variables: Vec<VariableId>,
    /// For each variable of the model; [`NONE`] if it has none.
    pub column_of: Vec<u32>,
    pub graph: Adjacency,
    pub matching: Matching,
    pub over: Vec<Fault>,
    pub under: Vec<Fault>,
}

/// A connected part of the model with too many or too few equations.
#[derive(Clone, Debug)]
pub(super) struct Part {
    /// [`Code::OverDetermined`] or [`Code::UnderDetermined`].
    pub code: Code,
    pub equations: Vec<Term>,
    /// In rising order.
    pub variables: Vec<VariableId>,
    pub excess: usize,
}

impl<'m> Uses<'m> {
    pub fn of(model: &'m Model) -> Self {
        let mut incident = Adjacency::with_capacity(model.shapes.len(), 0);
        for Shape { formula, .. } in &model.shapes {
            match arguments_if_smooth(formula) {
                Some(bits) => incident.push_row((0..u64::BITS - bits.leading_zeros()).filter(|at| bits >> at & 1 == 1)),
                None => incident.push_row(formula.incident_arguments(formula.roots())),
            }
        }
        Uses { model, reads: OnceCell::new(), incident }
    }

    /// The variables that a term reads, with their `der`s.
    pub fn reads(&self, term: Term) -> impl Iterator<Item = VariableId> + '_ {
        let row = self.model.row(term);
        let of_shape = |shape: &Shape| shape.formula.arguments_under(shape.formula.roots());
        let reads = self.reads.get_or_init(|| self.model.shapes.iter().map(of_shape).collect());
        reads.row(term.shape).iter().map(|&argument| row[argument as usize])
    }

    /// The variables that a term follows smoothly.
    pub fn incident(&self, term: Term) -> impl Iterator<Item = VariableId> + '_ {
        let row = self.model.row(term);
        self.incident.row(term.shape).iter().map(|&argument| row[argument as usize])
    }

    /// What a term reads, also within its conditions.
    pub fn reads_through_conditions(&self, term: Term) -> Vec<VariableId> {
        let (mut waiting, mut read) = (vec![term], Vec::new());
        while let Some(term) = waiting.pop() {
            for variable in self.reads(term) {
                match self.model.variable(variable).role {
                    Role::Condition(number) => waiting.push(self.model.conditions[number as usize].operand),
                    _ => read.push(variable),
                }
            }
        }
        read
    }

    /// Each variable that is a whole side of an equation, with the type of the other side.
    pub fn alone(&self, equation: Term) -> impl Iterator<Item = (VariableId, Scalar)> + '_ {
        let (shape, row) = (self.model.shape(equation), self.model.row(equation));
        let side = move |(position, &root): (usize, &NodeId)| match shape.formula.node(root) {
            Node::Argument(number) => Some((row[number as usize], shape.types[1 - position])),
            _ => None,
        };
        shape.formula.roots().iter().enumerate().filter_map(side)
    }

    /// The unknowns, with their `der`s, and the signals that an equation could give.
    pub fn could_give(&self, equation: Term) -> impl Iterator<Item = VariableId> + '_ {
        let model = self.model;
        let is_unknown =
            |&variable: &VariableId| model.variable(model.undifferentiated(variable)).role == Role::Unknown;
        self.incident(equation).filter(is_unknown).chain(self.signals_given(equation))
    }

    fn signals_given(&self, equation: Term) -> impl Iterator<Item = VariableId> + '_ {
        self.alone(equation).filter_map(|(variable, value)| {
            let own = self.model.variable(variable);
            (own.role == Role::Signal && (own.ty == Scalar::Real || own.ty == value)).then_some(variable)
        })
    }
}

/// The arguments, as bits, of a formula that has few and follows them all smoothly. Most do, and need no search.
fn arguments_if_smooth(formula: &Formula) -> Option<u64> {
    formula.nodes().iter().try_fold(0, |bits, &node| match node {
        Node::Argument(number) => Some(bits | 1u64.checked_shl(number)?),
        other => (other.differentiable_operands().len() == other.operands().len()).then_some(bits),
    })
}

impl<'m> Incidence<'m> {
    pub fn new(model: &'m Model, uses: &'m Uses<'m>, active_cases: &'m [bool]) -> Self {
        let (mut variables, mut column_of) =
            (Vec::with_capacity(model.variables.len()), vec![NONE; model.variables.len()]);
        for (variable, id) in model.variables.iter().zip(0..) {
            if matches!(variable.role, Role::Unknown | Role::Signal) && active_cases[variable.case as usize] {
                column_of[id as usize] = variables.len() as u32;
                variables.push(id);
            }
        }
        // The columns of the unknowns, also under their `der`s, which come after them.
        let mut incident_columns = column_of.clone();
        for (id, variable) in model.variables.iter().enumerate() {
            match variable.role {
                Role::Derivative(of) => incident_columns[id] = incident_columns[of as usize],
                Role::Signal => incident_columns[id] = NONE,
                _ => {}
            }
        }
        let has_signals = variables.iter().any(|&id| incident_columns[id as usize] == NONE);
        let takes_part = |&equation: &Term| active_cases[model.case(equation) as usize];
        let mut equations = model.equations.clone();
        equations.retain(takes_part);
        let mut graph = Adjacency::with_capacity(equations.len(), model.arguments.len());
        let mut last_seen_in = vec![NONE; variables.len()];
        for (&equation, row) in equations.iter().zip(0..) {
            let unknowns = uses.incident(equation).map(|variable| incident_columns[variable as usize]);
            let signals = has_signals.then(|| uses.signals_given(equation)).into_iter().flatten();
            let columns = unknowns.chain(signals.map(|signal| column_of[signal as usize]));
            let mut is_new = |column: u32| std::mem::replace(&mut last_seen_in[column as usize], row) != row;
            graph.push_row(columns.filter(|&column| column != NONE && is_new(column)));
        }
        let matching = Matching::maximum(&graph, variables.len());
        let (over, under) = faults(&graph, variables.len(), &matching);
        Incidence { model, uses, active_cases, equations, variables, column_of, graph, matching, over, under }
    }

    pub fn parts(&self) -> Vec<Part> {
        let part = |code, fault: &Fault| Part {
            code,
            equations: fault.rows.iter().map(|&row| self.equations[row as usize]).collect(),
            variables: fault.columns.iter().map(|&column| self.variables[column as usize]).collect(),
            excess: fault.excess,
        };
        let over = self.over.iter().map(|fault| part(Code::OverDetermined, fault));
        over.chain(self.under.iter().map(|fault| part(Code::UnderDetermined, fault))).collect()
    }
}
