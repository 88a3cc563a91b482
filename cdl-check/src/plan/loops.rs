//! Algebraic loops. Those that are wired alike share one shape, and so one search for a cut set.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::System;
use super::order::Order;
use super::solutions::Solutions;
use crate::graph::{Adjacency, tear};
use crate::model::{ClauseKind, Model, VariableId};

/// Equations that must be solved together, or one with no closed form.
#[derive(Debug)]
pub struct Loop {
    /// Its place in [`super::Plan::loop_shapes`].
    pub shape: u32,
    pub equations: Vec<u32>,
    /// Its unknowns, as many as it has equations, and then all else that it reads.
    pub variables: Vec<VariableId>,
}

/// A loop in terms of positions among its own equations and variables.
#[derive(Debug)]
pub struct LoopShape {
    /// Each with its form and its row.
    pub equations: Vec<(u32, Vec<u32>)>,
    /// The unknowns that Newton's method iterates on.
    pub cut: Vec<u32>,
    /// What gives the other unknowns from those, in order.
    pub sequence: Vec<Assignment>,
    /// The equations that are left to judge the cut, one for each of its variables.
    pub residuals: Vec<u32>,
    pub linear: bool,
    pub proven_minimal: bool,
    /// The same loop with a larger cut, from which the rest follows with no division by anything that could vanish.
    pub safe: Option<Box<LoopShape>>,
}

#[derive(Clone, Copy, Debug)]
pub struct Assignment {
    pub equation: u32,
    pub variable: u32,
    pub solution: u32,
}

/// How much an unknown should be in the cut.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Wish {
    None,
    /// It has a guess or a predictor, which counts most there.
    Preferred,
    Forced,
}

/// A larger loop gets no safe cut, for that would be too large to iterate on.
const LARGEST_WITH_SAFE_CUT: usize = 128;

type Wiring = (Vec<(u32, Vec<u32>)>, Vec<Wish>);

pub(super) struct Loops<'s> {
    system: &'s System,
    wishes: Vec<Wish>,
    numbers: FxHashMap<Wiring, u32>,
    shapes: Vec<Arc<LoopShape>>,
    /// For each variable, the loop that last met it and its position there.
    positions: Vec<(u32, u32)>,
    count: u32,
}

impl LoopShape {
    /// For each equation, the unknown that it suits best.
    pub fn pairs(&self) -> Vec<u32> {
        let (shape, mut pairs) = (self.safe.as_deref().unwrap_or(self), vec![0; self.equations.len()]);
        let marched = shape.sequence.iter().map(|step| (&step.equation, &step.variable));
        marched
            .chain(shape.residuals.iter().zip(&shape.cut))
            .for_each(|(&equation, &variable)| pairs[equation as usize] = variable);
        pairs
    }

    /// Its unknowns: the cut, and then the rest in the order in which they follow.
    pub fn order(&self) -> impl Iterator<Item = u32> + '_ {
        self.cut.iter().copied().chain(self.sequence.iter().map(|step| step.variable))
    }
}

impl<'s> Loops<'s> {
    pub fn new(model: &Model, system: &'s System, forced: &[VariableId]) -> Self {
        let mut wishes = vec![Wish::None; system.status.len()];
        for clause in model
            .clauses
            .iter()
            .filter(|c| matches!(c.kind, ClauseKind::Init | ClauseKind::Guess | ClauseKind::Predict))
        {
            wishes[system.resolve(model.target(clause.term)).0 as usize] = Wish::Preferred;
        }
        forced.iter().for_each(|&variable| wishes[variable as usize] = Wish::Forced);
        Loops { system, wishes, numbers: FxHashMap::default(), shapes: Vec::new(), positions: Vec::new(), count: 0 }
    }

    pub fn finish(self) -> Vec<Arc<LoopShape>> {
        self.shapes
    }

    pub fn add(&mut self, equations: &[u32], order: &Order, solutions: &mut Solutions) -> Loop {
        self.positions.resize(self.system.status.len(), (0, 0));
        self.count += 1;
        let mut variables: Vec<VariableId> =
            equations.iter().map(|&equation| order.variable_of[equation as usize]).collect();
        variables.sort_unstable();
        variables
            .iter()
            .zip(0..)
            .for_each(|(&variable, position)| self.positions[variable as usize] = (self.count, position));
        let wishes = variables.iter().map(|&variable| self.wishes[variable as usize]).collect();
        let mut local = |&variable: &VariableId| {
            let entry = &mut self.positions[variable as usize];
            if entry.0 != self.count {
                *entry = (self.count, variables.len() as u32);
                variables.push(variable);
            }
            entry.1
        };
        let system = self.system;
        let wired = |&equation: &u32| {
            (system.equations[equation as usize].form, system.row(equation).iter().map(&mut local).collect())
        };
        let wiring = (equations.iter().map(wired).collect(), wishes);
        let shape = *self.numbers.entry(wiring).or_insert_with_key(|(equations, wishes)| {
            self.shapes.push(Arc::new(shape(system, equations, wishes, solutions)));
            self.shapes.len() as u32 - 1
        });
        Loop { shape, equations: equations.to_vec(), variables }
    }
}

fn shape(system: &System, equations: &[(u32, Vec<u32>)], wishes: &[Wish], solutions: &mut Solutions) -> LoopShape {
    let mut smallest = cut(system, equations, wishes, u8::MAX, solutions);
    let is_risky = |step: &Assignment| {
        let (form, row) = &equations[step.equation as usize];
        solutions.costs(*form).iter().zip(row).any(|(&cost, &variable)| variable == step.variable && cost > Some(0))
    };
    if equations.len() <= LARGEST_WITH_SAFE_CUT && smallest.sequence.iter().any(is_risky) {
        smallest.safe = Some(Box::new(cut(system, equations, wishes, 0, solutions)));
    }
    smallest
}

/// The smallest cut that needs no closed form of more than the `highest` cost.
fn cut(
    system: &System,
    equations: &[(u32, Vec<u32>)],
    wishes: &[Wish],
    highest: u8,
    solutions: &mut Solutions,
) -> LoopShape {
    let size = equations.len() as u32;
    let (mut incidence, mut solvable) = (Adjacency::default(), Adjacency::default());
    for (form, row) in equations {
        incidence.push_row(row.iter().copied().filter(|&variable| variable < size));
        let is_open = |variable: u32| wishes.get(variable as usize).is_some_and(|&wish| wish != Wish::Forced);
        let costs = solutions.costs(*form).iter().zip(row).filter(|(_, variable)| is_open(**variable));
        let mut options: Vec<(u8, u32)> =
            costs.filter_map(|(cost, &variable)| Some((cost.filter(|&cost| cost <= highest)?, variable))).collect();
        options.sort_unstable();
        solvable.push_row(options.into_iter().map(|(_, variable)| variable));
    }
    let preferred: Vec<bool> = wishes.iter().map(|&wish| wish != Wish::None).collect();
    let tearing = tear(&incidence, &solvable, &preferred);
    let (mut cut, mut residuals, mut sequence) = (tearing.cut, tearing.residuals, Vec::new());
    for (equation, variable) in tearing.sequence {
        let (form, row) = &equations[equation as usize];
        let argument = row.iter().position(|&other| other == variable);
        match argument.and_then(|argument| solutions.for_argument(*form, argument as u32)) {
            Some(solution) => sequence.push(Assignment { equation, variable, solution }),
            None => {
                cut.push(variable);
                residuals.push(equation);
            }
        }
    }
    let linear =
        equations.iter().all(|(form, row)| system.forms.get(*form).formula.is_linear_in(|at| row[at as usize] < size));
    let proven_minimal = tearing.proven_minimal && !wishes.contains(&Wish::Forced);
    LoopShape { equations: equations.to_vec(), cut, sequence, residuals, linear, proven_minimal, safe: None }
}
