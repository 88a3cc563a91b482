//! Turns statements, which NMF runs in order, into equations, which have none.
//!
//! An assignment is written into whatever reads it, until the last statement that assigns that variable is over. The
//! variable then gets its one equation, and is read by name.

use cdl_syntax::ast::BinaryOp;
use cdl_syntax::{Code, Span};

use super::scope::{Role, Scope};
use crate::reading::{Expr, Form, Statement, StatementForm};
use crate::writing::{Assert, Equation, Head, Term};
use crate::{Outcome, error, limits, unsupported};

/// A loop's counter, with its first and last value.
pub type Range = [Term; 3];

/// Each item lies within some loops, the outermost first.
#[derive(Default)]
pub struct Body {
    pub equations: Vec<(Vec<Range>, Equation)>,
    /// The equations of the variables that are assigned.
    pub definitions: Vec<(Vec<Range>, Equation)>,
    pub asserts: Vec<(Vec<Range>, Assert)>,
}

impl Body {
    pub fn terms(&self) -> impl Iterator<Item = &Term> {
        let sides = self.equations.iter().chain(&self.definitions).flat_map(|(_, own)| [&own.left, &own.right]);
        sides.chain(self.asserts.iter().map(|(_, own)| &own.condition))
    }

    pub fn rewrite(&mut self, replace: &mut dyn FnMut(&Term) -> Option<Term>) {
        let sides =
            self.equations.iter_mut().chain(&mut self.definitions).flat_map(|(_, own)| [&mut own.left, &mut own.right]);
        sides
            .chain(self.asserts.iter_mut().map(|(_, own)| &mut own.condition))
            .for_each(|own| *own = own.rewrite(replace));
    }
}

struct Run<'s, 'a> {
    scope: &'s mut Scope<'a>,
    body: Body,
    loops: Vec<Range>,
    /// Where the present statement is reached.
    reached: Term,
}

pub fn translate(scope: &mut Scope, statements: &[&Statement]) -> Outcome<Body> {
    scope.assigned.clear();
    let mut run = Run { scope, body: Body::default(), loops: Vec::new(), reached: Term::bool(true) };
    run.sequence(statements, &[])?;
    Ok(run.body)
}

fn mentions(term: &Term, part: &Term) -> bool {
    term.any(&|own| own == part)
}

impl Run<'_, '_> {
    /// Runs statements that are all reached. What they assign is defined on the way, but for the `outer` places.
    fn sequence(&mut self, statements: &[&Statement], outer: &[Term]) -> Outcome {
        let assigned: Vec<Vec<String>> =
            statements.iter().map(|own| own.assigned().into_iter().map(str::to_lowercase).collect()).collect();
        for (at, statement) in statements.iter().enumerate() {
            let equations = self.statement(statement)?;
            self.body.equations.extend(equations.into_iter().map(|own| (self.loops.clone(), own)));
            for (place, value) in self.scope.assigned.clone() {
                let name =
                    self.scope.variable_of(&place).map(|own| own.row.name.text.to_lowercase()).unwrap_or_default();
                let is_own =
                    self.loops.last().is_none_or(|[counter, ..]| mentions(&place, counter)) && !outer.contains(&place);
                if is_own && value != place && !assigned[at + 1..].iter().any(|later| later.contains(&name)) {
                    self.define(place, value, statement.span);
                }
            }
            for (memory, value, span) in std::mem::take(&mut self.scope.events) {
                if self.body.definitions.iter().all(|(_, own)| own.left != memory) {
                    self.body.definitions.push((self.loops.clone(), Equation::new(memory, value, span)));
                }
            }
        }
        Ok(())
    }

    fn define(&mut self, place: Term, value: Term, span: Span) {
        self.body.definitions.push((self.loops.clone(), Equation::new(place.clone(), value, span)));
        self.assign(place.clone(), place);
    }

    fn assign(&mut self, place: Term, value: Term) {
        self.scope.assigned.retain(|(own, _)| *own != place);
        self.scope.assigned.push((place, value));
    }

    /// Gives the equations that it holds outside any loop.
    fn statement(&mut self, statement: &Statement) -> Outcome<Vec<Equation>> {
        let span = statement.span;
        match &statement.form {
            StatementForm::Equation(left, right) => {
                return Ok(vec![Equation::new(self.scope.term(left)?, self.scope.term(right)?, span)]);
            }
            StatementForm::If(branches, rest) => return self.choice(branches, rest, span),
            StatementForm::Assignment(target, value) => {
                let (place, value) = (self.scope.place(target)?, self.scope.term(value)?);
                if self.scope.variable_of(&place).is_none_or(|own| matches!(own.role, Role::Size | Role::Parameter)) {
                    return error(
                        Code::SortConflict,
                        target.span,
                        format!("`{place}` is supplied, and cannot be assigned"),
                    );
                }
                self.assign(
                    place,
                    if value.is_bool() { value.select(&Term::number(1.0), &Term::number(0.0)) } else { value },
                );
            }
            StatementForm::For(counter, range, body) => self.counted(counter, range, body, span)?,
            StatementForm::Call(Expr { form: Form::Call(name, arguments), span })
                if name.eq_ignore_ascii_case("nmf_error") =>
            {
                let texts = arguments
                    .iter()
                    .filter_map(|own| if let Form::Text(text) = &own.value.form { Some(text.as_str()) } else { None });
                let assert =
                    Assert { condition: self.reached.not(), message: Vec::from_iter(texts).join(" "), span: *span };
                self.body.asserts.push((self.loops.clone(), assert));
            }
            StatementForm::Call(Expr { form: Form::Call(name, _) | Form::Name(name), span }) => {
                return self.scope.refuse(name, *span);
            }
            _ => return error(Code::Syntax, span, "this is not a statement"),
        }
        Ok(Vec::new())
    }

    fn branch(&mut self, statements: &[Statement]) -> Outcome<Vec<Equation>> {
        Ok(statements.iter().map(|own| self.statement(own)).collect::<Outcome<Vec<_>>>()?.concat())
    }

    fn choice(
        &mut self,
        branches: &[(Expr, Vec<Statement>)],
        rest: &[Statement],
        span: Span,
    ) -> Outcome<Vec<Equation>> {
        let Some(((condition, body), others)) = branches.split_first() else { return self.branch(rest) };
        let (condition, before, reached) =
            (self.scope.condition(condition)?, self.scope.assigned.clone(), self.reached.clone());
        self.reached = limits::bounded(reached.binary(BinaryOp::And, &condition), span)?;
        let yes = self.branch(body)?;
        let if_so = std::mem::replace(&mut self.scope.assigned, before);
        self.reached = reached.binary(BinaryOp::And, &condition.not());
        let no = limits::deeper(|| self.choice(others, rest, span))?;
        self.reached = reached;
        let mut places: Vec<Term> = if_so.iter().map(|(own, _)| own.clone()).collect();
        places.extend(
            self.scope
                .assigned
                .iter()
                .map(|(own, _)| own.clone())
                .filter(|own| if_so.iter().all(|(other, _)| other != own)),
        );
        let if_not = std::mem::take(&mut self.scope.assigned);
        for place in places {
            let value =
                |values: &[(Term, Term)]| values.iter().find(|(own, _)| *own == place).map(|(_, value)| value.clone());
            // Where nothing is assigned, a state keeps its value, and any other variable has its default.
            let unassigned = match self.scope.variable_of(&place).map(|own| (own.role, own.row.values.first())) {
                Some((Role::AssignedState, _)) => place.under("pre"),
                Some((_, Some(default))) => self.scope.term(default)?,
                _ => Term::number(0.0),
            };
            let merged =
                condition.select(&value(&if_so).unwrap_or(unassigned.clone()), &value(&if_not).unwrap_or(unassigned));
            self.assign(place, limits::bounded(merged, span)?);
        }
        Equation::merge(&condition, yes, no, span)
    }

    /// The body is run once, on its counter. A scalar that it assigns is a running sum, or is new in each round.
    fn counted(&mut self, counter: &str, range: &Expr, body: &[Statement], span: Span) -> Outcome {
        let range = self.scope.enter_range(counter, range)?;
        let names: Vec<&str> = body.iter().flat_map(Statement::assigned).collect();
        let is_assigned = |own: &&super::scope::Variable| {
            own.row.sizes.is_empty() && names.iter().any(|name| name.eq_ignore_ascii_case(&own.row.name.text))
        };
        let scalars: Vec<Term> = self.scope.variables.iter().filter(is_assigned).map(|own| own.term.clone()).collect();
        let before: Vec<Term> = scalars.iter().map(|own| self.scope.held(own)).collect();
        // What a scalar was in the round before.
        let carried = |own: &Term| own.under("carried");
        scalars.iter().for_each(|own| self.assign(own.clone(), carried(own)));
        let outer: Vec<Term> = self.scope.assigned.iter().map(|(own, _)| own.clone()).collect();
        let counts = [self.body.equations.len(), self.body.definitions.len(), self.body.asserts.len()];
        self.loops.push(range.clone());
        self.sequence(&Vec::from_iter(body), &outer)?;
        self.loops.pop();
        self.scope.counters.pop();
        let [counter, first, last] = range;
        let is_carried = |term: &Term| scalars.iter().any(|own| mentions(term, &carried(own)));
        let written = self.body.equations[counts[0]..]
            .iter()
            .chain(&self.body.definitions[counts[1]..])
            .flat_map(|(_, own)| [&own.left, &own.right]);
        if self.reached.value().is_none() && written.clone().next().is_some() {
            return unsupported(span, "a `FOR` of equations cannot stand under an `IF`");
        }
        let refuse = || unsupported(span, "a value that passes from one round of this loop to the next must be a sum");
        if written.chain(self.body.asserts[counts[2]..].iter().map(|(_, own)| &own.condition)).any(is_carried) {
            return refuse();
        }
        for (scalar, before) in scalars.iter().zip(before) {
            let value = self.scope.held(scalar);
            let value = match increment(&value, &carried(scalar)).filter(|own| !is_carried(own)) {
                Some(step) => before.binary(
                    BinaryOp::Add,
                    &Term::new(Head::Sum(counter.to_string().into()), vec![step, first.clone(), last.clone()], false),
                ),
                None if is_carried(&value) => return refuse(),
                None => value.replace(&counter, &last),
            };
            self.assign(scalar.clone(), limits::bounded(value, span)?);
        }
        // An element is read by its name from here on, and is not the one from before.
        self.scope.assigned.retain(|(own, value)| !mentions(own, &counter) || own == value);
        Ok(())
    }
}

/// `d`, if `value` is `start + d`.
fn increment(value: &Term, start: &Term) -> Option<Term> {
    match (value.head(), value.operands()) {
        _ if value == start => Some(Term::number(0.0)),
        (Head::Binary(BinaryOp::Add), [a, b]) if !mentions(a, start) => {
            Some(a.binary(BinaryOp::Add, &increment(b, start)?))
        }
        (Head::Binary(operation @ (BinaryOp::Add | BinaryOp::Subtract)), [a, b]) => {
            Some(increment(a, start)?.binary(*operation, b))
        }
        (Head::Select, [condition, yes, no]) => Some(condition.select(&increment(yes, start)?, &increment(no, start)?)),
        _ => None,
    }
}
