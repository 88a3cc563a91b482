//! Why an evaluation failed, and how to say so.

use cdl_check::algebra::{Formula, Lookup, Node, Number};
use cdl_check::model::{Origin, Role, Term, VariableId};
use cdl_check::plan::{Block, Loop};
use cdl_check::wording::list;
use cdl_syntax::{Code, Diagnostic};
use rustc_hash::FxHashMap;

use super::Evaluator;
use crate::blame;
use crate::newton::Failure;

/// How many equations or values a message shows.
const SHOWN: usize = 4;

#[derive(Clone, Debug)]
pub(crate) enum Fault {
    Block(Box<BlockFault>),
    /// No value of this zero crossing agrees with what follows from it.
    NoBranch {
        crossing: usize,
    },
    /// The operand of this zero crossing is not a number.
    Undefined {
        crossing: usize,
    },
    Interrupted,
}

#[derive(Clone, Debug)]
pub(crate) struct BlockFault {
    pub block: u32,
    /// How the solver failed, for a loop.
    failure: Option<Failure>,
    /// The values that the block's equation, or its loop, had to go by.
    pub values: Vec<f64>,
}

impl Fault {
    pub fn block(&self) -> Option<u32> {
        if let Fault::Block(fault) = self { Some(fault.block) } else { None }
    }

    pub fn is_singular(&self) -> bool {
        matches!(self, Fault::Block(fault) if matches!(fault.failure, Some(Failure::Singular(_))))
    }

    pub(super) fn is_failed_iteration(&self) -> bool {
        matches!(self, Fault::Block(fault) if matches!(fault.failure, Some(Failure::NoConvergence { .. })))
    }
}

impl Evaluator {
    pub(super) fn fault_in(&self, block: u32, failure: Option<Failure>) -> Fault {
        let plan = &self.compiled.plan;
        let variables = match &plan.blocks[block as usize] {
            Block::Explicit { equation, .. } => plan.system.row(*equation),
            Block::Loop(block) => &block.variables,
        };
        let values = self.compiled.slots(variables).map(|slot| self.memory[slot as usize]).collect();
        Fault::Block(Box::new(BlockFault { block, failure, values }))
    }

    /// Whether a fault is that of this loop, with the values that it has now.
    pub(super) fn would_meet(&self, fault: &Fault, block: u32) -> bool {
        let (Fault::Block(fault), Block::Loop(own)) = (fault, &self.compiled.plan.blocks[block as usize]) else {
            return false;
        };
        let values = self.compiled.slots(&own.variables).map(|slot| self.memory[slot as usize]);
        fault.block == block && self.data.histories.is_empty() && values.eq(fault.values.iter().copied())
    }

    /// The message does not give the time. `is_first` if there was no earlier solution to start from.
    pub fn explain(&self, fault: &Fault, is_first: bool) -> Diagnostic {
        if let Some(failure) = self.failed_function(fault) {
            return failure;
        }
        let model = self.model();
        let about_crossing = |crossing: usize, code, predicate: &str| match self.watched(crossing) {
            Some(term) => {
                let message = format!("{} {predicate}", model.quote(term));
                blame::term(model, term, Diagnostic::error(code, model.shape(term).span, message))
            }
            None => Diagnostic::error(code, model.span, format!("a condition {predicate}")),
        };
        match fault {
            Fault::Block(fault) => match (&self.compiled.plan.blocks[fault.block as usize], &fault.failure) {
                (&Block::Explicit { equation, variable, .. }, _) => {
                    let term = self.compiled.plan.system.equations[equation as usize].term;
                    blame::term(model, term, self.explain_value(equation, variable, &fault.values))
                }
                (Block::Loop(block), Some(Failure::Singular(deficiency))) => {
                    let variables: Vec<VariableId> =
                        deficiency.unknowns.iter().map(|&at| block.variables[at]).collect();
                    let equations: Vec<u32> = deficiency.equations.iter().map(|&at| block.equations[at]).collect();
                    let system = &self.compiled.plan.system;
                    let first = system.equations[*equations.first().unwrap_or(&block.equations[0]) as usize].term;
                    blame::term(model, first, system.singular(model, &variables, &equations))
                }
                (Block::Loop(block), Some(Failure::NoConvergence { worst })) => {
                    self.explain_loop(block, worst, &fault.values, is_first)
                }
                (Block::Loop(block), _) => self.explain_loop(block, &[], &fault.values, is_first),
            },
            Fault::NoBranch { crossing } => {
                about_crossing(*crossing, Code::EndlessEvents, "changes back whichever value it takes").help(
                    "no branch is consistent; give it hysteresis with two `when`s, a lag, or a gradual transition",
                )
            }
            Fault::Undefined { crossing } => {
                about_crossing(*crossing, Code::NoSolution, "has a side that is not a number")
            }
            Fault::Interrupted => Diagnostic::error(Code::StepFailed, model.span, "the run was interrupted"),
        }
    }

    /// Says which `assert`, index or loop of a function is behind a fault, if one is.
    fn failed_function(&self, fault: &Fault) -> Option<Diagnostic> {
        let (model, plan) = (self.model(), &self.compiled.plan);
        let failure = |term: Term, formula: &Formula, argument: &dyn Fn(u32) -> f64| {
            Some(blame::term(model, term, model.failure_in_form(term, formula, argument, &self.data)?))
        };
        let fault = match fault {
            Fault::Block(fault) => fault,
            &Fault::Undefined { crossing } => {
                let term = self.watched(crossing)?;
                let read = |at: u32| self.read(model.row(term)[at as usize]).unwrap_or(f64::NAN);
                return failure(term, &model.shape(term).formula, &read);
            }
            Fault::NoBranch { .. } | Fault::Interrupted => return None,
        };
        let block = &plan.blocks[fault.block as usize];
        let variables = match block {
            Block::Explicit { equation, .. } => plan.system.row(*equation),
            Block::Loop(block) => &block.variables,
        };
        let values: FxHashMap<VariableId, f64> = variables.iter().copied().zip(fault.values.iter().copied()).collect();
        block.equations().iter().find_map(|&equation| {
            let (row, term) = (plan.system.row(equation), plan.system.equations[equation as usize].term);
            let read = |at: u32| values.get(&row[at as usize]).copied().unwrap_or(f64::NAN);
            let error = failure(term, &plan.system.form(equation).formula, &read)?;
            let known = row.iter().filter_map(|own| Some((own, values.get(own).filter(|value| value.is_finite())?)));
            Some(
                self.listing(known)
                    .into_iter()
                    .fold(error, |error, known| error.help(format!("the call was made with {known}"))),
            )
        })
    }

    /// The text that a zero crossing stands for, unless it is a kink.
    pub fn watched(&self, crossing: usize) -> Option<Term> {
        Some(self.model().conditions[self.compiled.zero_crossings[crossing].condition? as usize].operand)
    }

    pub fn name(&self, variable: VariableId) -> String {
        self.compiled.plan.system.name(self.model(), variable)
    }

    fn explain_value(&self, equation: u32, variable: VariableId, values: &[f64]) -> Diagnostic {
        let (model, system) = (self.model(), &self.compiled.plan.system);
        let (term, row, form) = (system.equations[equation as usize].term, system.row(equation), system.form(equation));
        let (name, span) = (self.name(variable), model.shape(term).span);
        let reads_past = form.formula.nodes().iter().any(|node| matches!(node, Node::Lookup(Lookup::Past, _)));
        if reads_past && model.shape(term).origin == Origin::Delay {
            let error =
                Diagnostic::error(Code::NoSolution, span, format!("`{name}` reaches outside the past that is kept"));
            return error
                .help("a delay must stay above zero, and cannot suddenly grow to many times what it has ever been");
        }
        let error = if self.holds_at_any_value(equation, variable, values) {
            Diagnostic::error(
                Code::Singular,
                span,
                format!("{} does not determine `{name}`, for it holds at any value", model.quote(term)),
            )
        } else if row.iter().zip(values).any(|(&other, value)| other == variable && value.is_infinite()) {
            Diagnostic::error(Code::NoSolution, span, format!("{} makes `{name}` infinite", model.quote(term)))
        } else {
            Diagnostic::error(Code::NoSolution, span, format!("no value of `{name}` satisfies {}", model.quote(term)))
        };
        match self.listing(row.iter().zip(values).filter(|(other, _)| **other != variable)) {
            None => error,
            Some(known) => error.label(format!("with {known}")),
        }
    }

    fn explain_loop(&self, block: &Loop, worst: &[(usize, f64)], values: &[f64], is_first: bool) -> Diagnostic {
        let (model, plan, size) = (self.model(), &self.compiled.plan, block.equations.len());
        let term = |at: usize| plan.system.equations[block.equations[at] as usize].term;
        let worst_term = term(worst.first().map_or(0, |&(at, _)| at));
        let span = model.shape(worst_term).span;

        let order: Vec<usize> = plan.loop_shape(block).order().map(|at| at as usize).collect();
        let names = list(order.iter().map(|&at| self.name(block.variables[at])));
        let mut error = Diagnostic::error(Code::NoSolution, span, format!("no solution was found for {names}"));
        for (rank, &(at, residual)) in worst.iter().take(SHOWN).enumerate() {
            let object = Some(model.object_name(term(at).object)).filter(|object| !object.is_empty());
            let place = object.map(|object| format!("in `{object}`, ")).unwrap_or_default();
            let label = match residual.is_finite() {
                true => format!("{place}this stays off by {}", Number::rounded(residual.abs())),
                false => format!("{place}this cannot be evaluated"),
            };
            error = if rank == 0 { error.label(label) } else { error.related(model.shape(term(at)).span, label) };
        }
        let known = self.listing(block.variables.iter().zip(values).skip(size));
        error = error.help(match known {
            Some(known) => format!("look for a wrong value, sign or unit in these equations, which were given {known}"),
            None => "look for a wrong value, sign or unit in these equations".into(),
        });
        let is_bounded = |at: &usize| {
            let variable = block.variables[*at] as usize;
            self.start.lower[variable].is_finite() || self.start.upper[variable].is_finite()
        };
        let bounded = Vec::from_iter(order.iter().copied().filter(is_bounded).map(|at| self.name(block.variables[at])));
        if !bounded.is_empty() {
            error = error.help(format!("the search kept to the bounds of {}", list(bounded.into_iter())));
        }
        let started = self.listing(order.iter().map(|&at| (&block.variables[at], &values[at]))).unwrap_or_default();
        let unguessed = order.iter().copied().find(|&at| !self.start.guessed[block.variables[at] as usize]);
        let cut = unguessed.filter(|at| plan.loop_shape(block).cut.contains(&(*at as u32))).unwrap_or(order[0]);
        let name = self.name(block.variables[cut]);
        // Scattered starts have been tried too, so a guess is seldom the cause, and never after the first solution.
        let last = match is_first {
            true => {
                format!("the search started from {started}; if the model is right, a `guess` for `{name}` may help")
            }
            false => format!("the solution that the run has followed ends near {started}"),
        };
        blame::term(model, worst_term, error.help(last))
    }

    /// "`a` = 1, `b` = 2", of those that the modeller would know by name.
    fn listing<'v>(&self, pairs: impl Iterator<Item = (&'v VariableId, &'v f64)>) -> Option<String> {
        let role = |variable: VariableId| self.model().variables.get(variable as usize).map(|variable| variable.role);
        let mut named = pairs.filter(|(variable, _)| {
            !matches!(role(**variable), Some(Role::Constant(_) | Role::Condition(_) | Role::Time))
        });
        let shown: Vec<String> = named
            .by_ref()
            .take(2 * SHOWN)
            .map(|(&v, &value)| format!("`{}` = {}", self.name(v), Number::rounded(value)))
            .collect();
        (!shown.is_empty()).then(|| shown.join(", ") + if named.next().is_some() { ", …" } else { "" })
    }
}
