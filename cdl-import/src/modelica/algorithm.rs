//! Turns an algorithm of a model into equations, by running it on terms. Its comparisons then still raise events.

use std::collections::BTreeMap;

use cdl_syntax::ast::BinaryOp;
use cdl_syntax::{Code, Span};

use super::calls;
use super::context::Context;
use super::equations::{Block, Branch, When};
use super::scope::Scope;
use super::value::{Value, mismatch};
use crate::reading::{Expr, Form, Statement, StatementForm};
use crate::writing::{Equation, Head, Term};
use crate::{Outcome, error, limits, unsupported};

struct Run<'c> {
    scope: Scope<'c>,
    /// The asserts and `when`s so far.
    block: Block,
    /// Where the present statement is reached, but for `break`s.
    reached: Term,
    /// Where a `break` has left the present loop.
    has_left: Term,
    loops: usize,
    /// The variables that are assigned outside `when`s, each with the last place.
    targets: BTreeMap<usize, Span>,
}

pub fn translate(context: &Context, statements: &[Statement], is_initial: bool) -> Outcome<Block> {
    // A first run finds what is assigned, for that is read as it was before.
    let first = Run::new(context, BTreeMap::new()).through(statements)?;
    let mut before = BTreeMap::new();
    for &variable in first.targets.keys() {
        let own = &context.variables.all[variable];
        before.insert(
            variable,
            if own.is_discrete() && !is_initial { own.term.under("pre") } else { context.start(variable)? },
        );
    }
    for variable in first.block.whens.iter().flat_map(When::targets) {
        let own = &context.variables.all[variable];
        if before.insert(variable, own.term.under("pre")).is_some() && first.targets.contains_key(&variable) {
            return unsupported(
                first.targets[&variable],
                format!("`{}` is assigned both here and in a `when`", own.name),
            );
        }
    }
    let Run { scope, mut block, targets, .. } = Run::new(context, before).through(statements)?;
    let results: Vec<(&Term, &Term, Span)> =
        targets.iter().map(|(own, span)| (&context.variables.all[*own].term, &scope.assigned[own], *span)).collect();
    // Where a value holds all of another's, it can name that variable.
    let large: Vec<_> = results.iter().filter(|(_, value, _)| value.size() > 3).take(limits::BRANCHES).collect();
    for &(variable, value, span) in &results {
        let first = large.iter().position(|(other, ..)| *other == variable);
        let named = |part: &Term| {
            large[..if part.is(value) { first.unwrap_or(large.len()) } else { large.len() }]
                .iter()
                .find(|(_, other, _)| other.is(part))
        };
        let right = context
            .budget
            .keep(value.clone(), span)?
            .rewrite(&mut |part| named(part).map(|(other, ..)| (*other).clone()));
        block.equations.push(Equation::new(variable.clone(), right, span));
    }
    Ok(block)
}

impl<'c> Run<'c> {
    fn new(context: &'c Context<'c>, assigned: BTreeMap<usize, Term>) -> Run<'c> {
        let mut scope = Scope::of_model(context);
        scope.assigned = assigned;
        let (reached, has_left) = (Term::bool(true), Term::bool(false));
        Run { scope, block: Block::default(), reached, has_left, loops: 0, targets: BTreeMap::new() }
    }

    fn through(mut self, statements: &[Statement]) -> Outcome<Run<'c>> {
        for statement in statements {
            self.statement(statement)?;
            self.has_left = Term::bool(false);
        }
        Ok(self)
    }

    fn statements(&mut self, statements: &[Statement]) -> Outcome {
        limits::deeper(|| statements.iter().try_for_each(|own| self.statement(own)))
    }

    fn statement(&mut self, statement: &Statement) -> Outcome {
        let span = statement.span;
        match &statement.form {
            StatementForm::Assignment(Expr { form: Form::Tuple(targets), .. }, call) => {
                let (_, values) = calls::unpack(&mut self.scope, targets, call)?;
                values.into_iter().try_for_each(|(target, value)| self.assign(target, value, span))?;
            }
            StatementForm::Assignment(target, value) => {
                let value = self.scope.evaluate(value)?;
                self.assign(target, value, span)?;
            }
            StatementForm::Call(call) => {
                let effect = calls::effect(&mut self.scope, call)?;
                self.block.add_effect(effect, &self.reached.binary(BinaryOp::And, &self.has_left.not()), span);
            }
            StatementForm::If(branches, rest) => self.choice(branches, rest, span)?,
            StatementForm::For(counter, range, body) => {
                let outer = self.has_left.clone();
                self.loops += 1;
                for value in self.scope.evaluate(range)?.elements(range.span)? {
                    self.scope.locals.push((counter.clone(), value));
                    self.statements(body)?;
                    self.scope.locals.pop();
                }
                (self.has_left, self.loops) = (outer, self.loops - 1);
            }
            StatementForm::When(branches) => self.when(branches)?,
            StatementForm::Break => {
                if self.loops == 0 {
                    let message = "a `break` stands in no loop, and is taken to end only the statement around it";
                    self.scope.context.warn(span, message.into());
                }
                self.has_left = Term::bool(true);
            }
            StatementForm::While(..) => return unsupported(span, "`while` is supported only in a function"),
            StatementForm::Equation(..) | StatementForm::Return => {
                return error(Code::Syntax, span, "this cannot stand in an algorithm");
            }
        }
        Ok(())
    }

    fn assign(&mut self, target: &Expr, value: Value, span: Span) -> Outcome {
        for (mut place, value) in self.scope.target(target)?.pairs(value, span)? {
            // An index that changes makes the target a choice among variables.
            let mut waiting = vec![(place, self.has_left.not())];
            while let Some(next) = waiting.pop() {
                let applies;
                (place, applies) = next;
                match (place.head(), place.operands()) {
                    (Head::Variable(variable, _), _) => {
                        let new = applies.select(&value, self.scope.assigned.get(variable).unwrap_or(&place));
                        self.scope.assigned.insert(*variable, limits::bounded(new, span)?);
                        self.targets.insert(*variable, span);
                    }
                    (Head::Select, [condition, yes, no]) => {
                        // The tests `i == 1`, `i == 2` and so on exclude each other, so none needs those before it.
                        let next = match condition.operands() {
                            [index, at] => index.binary(BinaryOp::Equal, &at.binary(BinaryOp::Add, &Term::number(1.0))),
                            _ => condition.not(),
                        };
                        let is_tested = no.operands().first() == Some(&next);
                        waiting.push((yes.clone(), applies.binary(BinaryOp::And, condition)));
                        waiting
                            .push((no.clone(), if is_tested { applies } else { applies.binary(BinaryOp::And, &next) }));
                    }
                    _ => return mismatch(target.span, "this cannot be assigned"),
                }
            }
        }
        Ok(())
    }

    fn choice(&mut self, branches: &[(Expr, Vec<Statement>)], rest: &[Statement], span: Span) -> Outcome {
        let Some(((condition, body), others)) = branches.split_first() else { return self.statements(rest) };
        let condition = self.scope.condition(condition)?;
        match condition.value() {
            Some(0.0) => return limits::deeper(|| self.choice(others, rest, span)),
            Some(_) => return self.statements(body),
            None => self.scope.context.budget.spend(self.scope.assigned.len(), span)?,
        }
        let (before, reached, had_left) = (self.scope.assigned.clone(), self.reached.clone(), self.has_left.clone());
        self.reached = reached.binary(BinaryOp::And, &condition);
        self.statements(body)?;
        let (yes, has_left) =
            (std::mem::replace(&mut self.scope.assigned, before), std::mem::replace(&mut self.has_left, had_left));
        self.reached = reached.binary(BinaryOp::And, &condition.not());
        limits::deeper(|| self.choice(others, rest, span))?;
        (self.reached, self.has_left) = (reached, limits::bounded(condition.select(&has_left, &self.has_left), span)?);
        let all = &self.scope.context.variables.all;
        yes.keys().for_each(|own| _ = self.scope.assigned.entry(*own).or_insert_with(|| all[*own].term.clone()));
        for (variable, no) in &mut self.scope.assigned {
            *no = limits::bounded(condition.select(yes.get(variable).unwrap_or(&all[*variable].term), no), span)?;
        }
        Ok(())
    }

    fn when(&mut self, written: &[(Expr, Vec<Statement>)]) -> Outcome {
        let (context, mut when) = (self.scope.context, When { branches: Vec::new(), span: written[0].0.span });
        if self.reached.value().is_none() {
            return unsupported(when.span, "a `when` cannot stand under a condition that changes");
        }
        for (condition, body) in written {
            let mut run = Run::new(context, self.scope.assigned.clone());
            run.scope.locals.clone_from(&self.scope.locals);
            let Run { scope, mut block, targets, .. } = run.through(body)?;
            for (variable, span) in targets {
                let value = context.budget.keep(scope.assigned[&variable].clone(), span)?;
                block.equations.push(Equation::new(context.variables.all[variable].term.clone(), value, span));
            }
            when.branches.push(Branch::new(self.scope.evaluate(condition)?.scalars(), block, condition.span)?);
        }
        let targets = when.targets();
        targets.iter().for_each(|own| _ = self.scope.assigned.insert(*own, context.variables.all[*own].term.clone()));
        match self.block.whens.iter_mut().find(|earlier| !earlier.targets().is_disjoint(&targets)) {
            None => self.block.whens.push(when),
            // Of two that give the same variables, the later prevails.
            Some(earlier) if earlier.targets() == targets => {
                let before =
                    |term: &Term| term.variable().filter(|own| targets.contains(own)).map(|_| term.under("pre"));
                for own in when.branches.iter_mut().flat_map(|branch| &mut branch.body.equations) {
                    own.right = own
                        .right
                        .rewrite(&mut |part| part.argument_of("pre").map(|_| part.clone()).or_else(|| before(part)));
                }
                earlier.branches.splice(..0, when.branches);
            }
            Some(_) => {
                return unsupported(
                    when.span,
                    "two `when`s of an algorithm share only some of the variables that they assign",
                );
            }
        }
        Ok(())
    }
}
