//! Turns sections of equations into scalar equations, `when`s and asserts.

use std::collections::BTreeSet;

use cdl_syntax::ast::BinaryOp;
use cdl_syntax::{Code, Span};

use super::calls::{self, Effect};
use super::scope::Scope;
use crate::reading::{Expr, Form, Statement, StatementForm};
use crate::writing::{Assert, Equation, Term};
use crate::{Outcome, error, limits, unsupported};

#[derive(Clone, Default)]
pub struct Block {
    pub equations: Vec<Equation>,
    pub asserts: Vec<Assert>,
    pub whens: Vec<When>,
    /// Each state with its new value.
    pub reinits: Vec<Equation>,
    /// The message of each `terminate`, with the condition that it stands under.
    pub stops: Vec<Assert>,
}

/// A `when` as Modelica means it.
#[derive(Clone)]
pub struct When {
    pub branches: Vec<Branch>,
    pub span: Span,
}

#[derive(Clone)]
pub struct Branch {
    /// It fires when any of them becomes true.
    pub conditions: Vec<Term>,
    /// The left side of each equation is a variable.
    pub body: Block,
}

impl Block {
    pub fn add(&mut self, scope: &mut Scope, statement: &Statement) -> Outcome {
        let span = statement.span;
        match &statement.form {
            StatementForm::Equation(left, right) => {
                let sides = match &left.form {
                    Form::Tuple(targets) => calls::unpack(scope, targets, right)?.1,
                    _ => vec![(left, scope.evaluate(right)?)],
                };
                let mut description = statement.description.clone();
                for (left, right) in sides {
                    // An exporter declares no variable for an empty array.
                    let is_empty = right.sizes().contains(&0);
                    for (left, right) in if is_empty { Vec::new() } else { scope.evaluate(left)?.pairs(right, span)? } {
                        let (left, right) =
                            (scope.context.budget.keep(left, span)?, scope.context.budget.keep(right, span)?);
                        self.equations.push(Equation {
                            left,
                            right,
                            description: std::mem::take(&mut description),
                            span,
                        });
                    }
                }
            }
            StatementForm::Call(call) => self.add_effect(calls::effect(scope, call)?, &Term::bool(true), span),
            StatementForm::If(branches, rest) => self.extend(Block::of_choice(scope, branches, rest, span)?),
            StatementForm::For(counter, range, body) => {
                scope.each(counter, range, &mut |scope| body.iter().try_for_each(|own| self.add(scope, own)))?;
            }
            StatementForm::When(written) => {
                let mut branches = Vec::new();
                for (condition, body) in written {
                    let (conditions, body) = (scope.evaluate(condition)?.scalars(), Block::of(scope, body)?);
                    if let Some(other) = body.equations.iter().find(|own| own.left.variable().is_none()) {
                        return unsupported(
                            other.span,
                            "in a `when`, an equation needs a variable alone on its left side",
                        );
                    }
                    branches.push(Branch::new(conditions, body, condition.span)?);
                }
                self.whens.push(When { branches, span: written[0].0.span });
            }
            _ => return error(Code::Syntax, span, "this belongs in an algorithm, and not among equations"),
        }
        Ok(())
    }

    /// What a call does, where this condition holds.
    pub fn add_effect(&mut self, effect: Effect, condition: &Term, span: Span) {
        match effect {
            Effect::Check(assert) => self.asserts.push(assert.given(condition)),
            Effect::Stop(message) => self.stops.push(Assert { condition: condition.clone(), message, span }),
            Effect::Reinit(pairs) => {
                let reinit =
                    |(state, value): (Term, Term)| Equation::new(state.clone(), condition.select(&value, &state), span);
                self.reinits.extend(pairs.into_iter().map(reinit));
            }
            Effect::Nothing => {}
        }
    }

    pub fn extend(&mut self, other: Block) {
        self.equations.extend(other.equations);
        self.asserts.extend(other.asserts);
        self.whens.extend(other.whens);
        self.reinits.extend(other.reinits);
        self.stops.extend(other.stops);
    }

    /// Every term, those of the `when`s too, with its place.
    pub fn each_term(&mut self, change: &mut dyn FnMut(&mut Term, Span) -> Outcome) -> Outcome {
        for own in self.equations.iter_mut().chain(&mut self.reinits) {
            change(&mut own.left, own.span)?;
            change(&mut own.right, own.span)?;
        }
        self.asserts.iter_mut().chain(&mut self.stops).try_for_each(|own| change(&mut own.condition, own.span))?;
        for When { branches, span } in &mut self.whens {
            for branch in branches {
                branch.conditions.iter_mut().try_for_each(|own| change(own, *span))?;
                branch.body.each_term(change)?;
            }
        }
        Ok(())
    }

    fn of(scope: &mut Scope, statements: &[Statement]) -> Outcome<Block> {
        let mut block = Block::default();
        limits::deeper(|| statements.iter().try_for_each(|own| block.add(scope, own)))?;
        Ok(block)
    }

    fn of_choice(
        scope: &mut Scope,
        branches: &[(Expr, Vec<Statement>)],
        rest: &[Statement],
        span: Span,
    ) -> Outcome<Block> {
        let Some(((condition, body), others)) = branches.split_first() else { return Block::of(scope, rest) };
        let condition = scope.condition(condition)?;
        let otherwise = |scope: &mut Scope| limits::deeper(|| Block::of_choice(scope, others, rest, span));
        let (yes, no) = match condition.value() {
            Some(0.0) => return otherwise(scope),
            Some(_) => return Block::of(scope, body),
            None => (Block::of(scope, body), otherwise(scope)),
        };
        // A parameter may choose between branches that could not take turns.
        let gives =
            |block: &Block| block.equations.iter().map(|own| own.left.variable()).collect::<Option<BTreeSet<_>>>();
        let are_alike = yes.as_ref().ok().zip(no.as_ref().ok()).is_some_and(|(yes, no)| {
            yes.whens.is_empty() && no.whens.is_empty() && gives(yes).is_some() && gives(yes) == gives(no)
        });
        if !are_alike && let Some(holds) = scope.context.constant(&condition, span)? {
            return if holds != 0.0 { yes } else { no };
        }
        let (mut yes, mut no, mut block) = (yes?, no?, Block::default());
        block.equations =
            Equation::merge(&condition, std::mem::take(&mut yes.equations), std::mem::take(&mut no.equations), span)?;
        for (branch, holds) in [(yes, condition.clone()), (no, condition.not())] {
            if let Some(when) = branch.whens.first() {
                return unsupported(when.span, "a `when` cannot stand under a condition that changes");
            }
            block.asserts.extend(branch.asserts.into_iter().map(|own| own.given(&holds)));
            let under = |own: &Term| holds.binary(BinaryOp::And, own);
            block.stops.extend(branch.stops.into_iter().map(|own| Assert { condition: under(&own.condition), ..own }));
            for own in branch.reinits {
                match block.reinits.iter_mut().find(|other| other.left == own.left) {
                    Some(other) => other.right = holds.select(&own.right, &other.right),
                    None => block.reinits.push(Equation { right: holds.select(&own.right, &own.left), ..own }),
                }
            }
        }
        Ok(block)
    }
}

impl Branch {
    pub fn new(conditions: Vec<Term>, body: Block, span: Span) -> Outcome<Branch> {
        match (body.whens.first(), conditions.iter().all(Term::is_bool)) {
            (Some(inner), _) => error(Code::Syntax, inner.span, "a `when` cannot stand within another"),
            (None, false) => error(Code::TypeMismatch, span, "a Boolean is needed here"),
            (None, true) => Ok(Branch { conditions, body }),
        }
    }

    /// Whether it acts while the model starts.
    pub fn is_initial(&self) -> bool {
        self.conditions
            .iter()
            .any(|own| own.size() < 1000 && own.replace(&Term::initial(), &Term::bool(true)).value() == Some(1.0))
    }
}

impl When {
    /// The variables that it gives.
    pub fn targets(&self) -> BTreeSet<usize> {
        self.branches.iter().flat_map(|branch| &branch.body.equations).filter_map(|own| own.left.variable()).collect()
    }
}
