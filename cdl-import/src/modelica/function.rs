//! Writes a function in CDL, once for each set of shapes that its arguments have.

use std::collections::HashSet;

use cdl_syntax::ast::BinaryOp;
use cdl_syntax::{Code, Span};

use super::calls::{self, Effect};
use super::context::Context;
use super::definitions::Type;
use super::library::{Function, Outputs};
use super::scope::Scope;
use super::supplied;
use super::tree::{Class, Declaration};
use super::value::{Value, mismatch};
use crate::reading::{Expr, Form, Operator, Statement, StatementForm};
use crate::writing::{Head, Line, Names, Term, identifier, quoted};
use crate::{Outcome, error, limits, unsupported};

struct Writer<'c> {
    scope: Scope<'c>,
    names: Names,
    lines: Vec<Line>,
    indent: usize,
    /// What `return` gives.
    result: Term,
    /// For each loop around the present statement, the variable that `break` sets.
    loops: Vec<Option<Term>>,
    /// The locals that are given a value before anything looks at them.
    written_first: HashSet<String>,
}

/// The function for these inputs, and the arguments to call it with.
pub fn specialize(
    context: &Context,
    class: &Class,
    inputs: Vec<(&Declaration, Value)>,
    call: Span,
) -> Outcome<(Function, Vec<Term>)> {
    let mut scope = Scope::of_function(context);
    let (mut names, mut key, mut parameters, mut arguments) =
        (Names::default(), format!("{:?}", class.span), Vec::new(), Vec::new());
    for (input, value) in inputs {
        let size = match (&value, context.definitions.typed(input)?.ty) {
            (Value::Scalar(term), Type::Integer) if gives_sizes(class, &input.name) => context.constant(term, call)?,
            _ => None,
        };
        let name = names.fresh(&input.name);
        key += &format!(" {size:?}{}", value.signature());
        if let Some(argument) = value.packed().filter(|_| size.is_none()) {
            arguments.push(argument);
            parameters.push(name.clone());
        }
        scope.locals.push((
            input.name.clone(),
            size.map_or_else(|| value.unpacking(&Term::local(&name, false)), Value::number),
        ));
    }
    if let Some(known) = context.library.borrow().function(&key) {
        return Ok((known, arguments));
    }
    let (lines, loops, written_first) = Default::default();
    let (outputs, mut lines) =
        Writer { scope, names, lines, indent: 1, result: Term::bool(true), loops, written_first }.body(class)?;
    // An exporter gives each component its own copy of a function.
    let steps = Vec::from_iter(lines.iter().map(|line| line.text.as_str())).concat();
    let shapes = Value::Record(outputs.clone()).signature();
    let text = format!("{}({}) {shapes} {steps}", class.short_name(), parameters.join(", "));
    let twin = context.library.borrow().function(&text);
    if let Some(twin) = twin {
        context.library.borrow_mut().add_function([key, text], twin.clone(), Vec::new());
        return Ok((twin, arguments));
    }
    let name = context.library.borrow_mut().names.fresh(class.short_name());
    let line = |text| Line { indent: 0, text, span: class.span };
    let credit = if supplied::holds(class.span) { " (the importer's own version)" } else { "" };
    let head = [format!("/// {}{credit}", class.description), format!("function {name}({}) is", parameters.join(", "))];
    lines.splice(..0, head.map(line));
    lines.extend([format!("end {name};"), String::new()].map(line));
    let function = Function { name, outputs };
    context.library.borrow_mut().add_function([key, text], function.clone(), lines);
    Ok((function, arguments))
}

/// Whether the size of one of a function's arrays may rest on this input.
fn gives_sizes(class: &Class, input: &str) -> bool {
    fn mentions(expr: &Expr, name: &str) -> bool {
        match &expr.form {
            Form::Chain(first, rest) => mentions(first, name) || rest.iter().any(|(_, own)| mentions(own, name)),
            Form::Call(_, arguments) => arguments.iter().any(|own| mentions(&own.value, name)),
            Form::If(branches, rest) => {
                mentions(rest, name) || branches.iter().any(|(a, b)| mentions(a, name) || mentions(b, name))
            }
            _ => expr.root() == Some(name),
        }
    }
    let is_size = |name: &str| class.declarations().flat_map(|own| &own.sizes).any(|size| mentions(size, name));
    is_size(input)
        || class
            .declarations()
            .any(|own| own.binding.as_ref().is_some_and(|own| mentions(own, input)) && is_size(&own.name))
}

fn may_break(statement: &Statement) -> bool {
    match statement.form {
        StatementForm::Break => true,
        StatementForm::If(..) => statement.inner().into_iter().any(may_break),
        _ => false,
    }
}

/// A variable, or a part of one.
fn is_place(term: &Term) -> bool {
    match term.head() {
        Head::Index(_) | Head::Field(_) => is_place(&term.operands()[0]),
        head => matches!(head, Head::Local(_)),
    }
}

impl Writer<'_> {
    fn body(mut self, class: &Class) -> Outcome<(Outputs, Vec<Line>)> {
        let statements: Vec<&Statement> = class.sections().flat_map(|section| &section.statements).collect();
        let assigned: HashSet<&str> = statements.iter().flat_map(|own| own.assigned()).collect();
        let (mut outputs, mut blanks) = (Vec::new(), Vec::new());
        for local in class.declarations().filter(|own| !own.is("input")) {
            let bound = local.binding.as_ref().map(|own| self.scope.evaluate(own)).transpose()?;
            let is_constant = |value: &Value| {
                !assigned.contains(local.name.as_str()) && value.scalars().iter().all(|own| own.value().is_some())
            };
            let name = Term::local(&self.names.fresh(&local.name), false);
            let value = match bound {
                Some(value) if is_constant(&value) && value.weight() <= 9 => value,
                Some(value) => {
                    self.assign(value.unpacking(&name), &value, local.span)?;
                    value.unpacking(&name)
                }
                None => {
                    let blank = self.blank(local)?;
                    blanks.extend(blank.packed().map(|zero| (local, name.clone(), zero)));
                    blank.unpacking(&name)
                }
            };
            outputs.extend(local.is("output").then(|| (identifier(&local.name), value.clone())));
            self.scope.locals.push((local.name.clone(), value));
        }
        let result = if let [(_, only)] = &outputs[..] { only.clone() } else { Value::Record(outputs.clone()) };
        self.result = result.packed().unwrap_or(Term::bool(true));
        self.statements(&statements)?;
        let last = format!("{} = ", self.result);
        match self.lines.last_mut().filter(|line| line.indent == 1 && line.text.starts_with(&last)) {
            Some(line) => line.text.replace_range(..last.len(), "return "),
            None => self.write(format!("return {};", self.result), class.span),
        }
        let is_needed = |local: &Declaration| local.is("output") || self.scope.seen.borrow().contains(&local.name);
        blanks.retain(|(local, ..)| is_needed(local) && !self.written_first.contains(&local.name));
        let blanks = blanks.into_iter().map(|(local, name, zero)| Line {
            indent: 1,
            text: format!("{name} = {zero};"),
            span: local.span,
        });
        Ok((outputs, blanks.chain(self.lines).collect()))
    }

    /// A value of the shape of a declaration, with zeros in it.
    fn blank(&mut self, declaration: &Declaration) -> Outcome<Value> {
        let (context, span) = (self.scope.context, declaration.span);
        let typed = context.definitions.typed(declaration)?;
        let element = match typed.ty {
            Type::Record(record) => Value::Record(context.budget.within(&record.name, span, || {
                let field = |own: &Declaration| match own
                    .binding
                    .as_ref()
                    .and_then(|default| Scope::of_function(context).evaluate(default).ok())
                {
                    Some(default) => Ok((identifier(&own.name), default)),
                    None => Ok((identifier(&own.name), self.blank(own)?)),
                };
                record.declarations().map(field).collect()
            })?),
            Type::Text | Type::Object => Value::Text(String::new()),
            ty => Value::Scalar(context.zero(ty)),
        };
        let blank = element.filled(&self.scope.sizes(&typed.sizes, None)?, span)?;
        context.budget.spend(blank.weight(), span).map(|()| blank)
    }

    fn write(&mut self, text: String, span: Span) {
        self.lines.push(Line { indent: self.indent, text, span });
    }

    fn block(&mut self, statements: &[&Statement]) -> Outcome {
        self.indent += 1;
        let outcome = limits::deeper(|| self.statements(statements));
        self.indent -= 1;
        outcome
    }

    fn statements(&mut self, statements: &[&Statement]) -> Outcome {
        for (at, statement) in statements.iter().enumerate() {
            self.statement(statement)?;
            if let Some(Some(done)) = self.loops.last().filter(|_| may_break(statement) && at + 1 < statements.len()) {
                return self.unless(&done.clone(), &statements[at + 1..], statement.span);
            }
        }
        Ok(())
    }

    fn unless(&mut self, done: &Term, statements: &[&Statement], span: Span) -> Outcome {
        self.write(format!("if {} then", done.not()), span);
        self.block(statements)?;
        self.write("end if;".into(), span);
        Ok(())
    }

    fn statement(&mut self, statement: &Statement) -> Outcome {
        let span = statement.span;
        match &statement.form {
            StatementForm::Assignment(Expr { form: Form::Tuple(targets), .. }, call) => {
                let (call, mut values) = calls::unpack(&mut self.scope, targets, call)?;
                if let Some(call) = call {
                    let results = Term::local(&self.names.fresh("results"), false);
                    let made = self.with_calls_made_once(call.clone(), span);
                    self.write(format!("{results} = {made};"), span);
                    values
                        .iter_mut()
                        .for_each(|(_, own)| *own = own.clone().map(&mut |term| term.replace(&call, &results)));
                }
                values.into_iter().try_for_each(|(target, value)| self.assign_to(target, &value, span))?;
            }
            StatementForm::Assignment(target, value) => {
                let value = self.scope.evaluate(value)?;
                self.assign_to(target, &value, span)?;
            }
            StatementForm::Call(call) => match calls::effect(&mut self.scope, call)? {
                // So a supplied function states what sizes it takes.
                Effect::Check(own) if own.condition.value() == Some(0.0) && supplied::holds(span) => {
                    return unsupported(span, own.message);
                }
                Effect::Check(own) if own.condition.value() != Some(1.0) => {
                    self.write(format!("assert({}, {});", own.condition, quoted(&own.message)), span)
                }
                Effect::Check(_) | Effect::Nothing => {}
                Effect::Reinit(_) | Effect::Stop(_) => return unsupported(span, "a function cannot do this"),
            },
            StatementForm::If(branches, rest) => self.choice(branches, rest, span)?,
            StatementForm::For(counter, range, body) => self.counted(counter, range, body, span)?,
            StatementForm::While(condition, body) => {
                let done = self.enter_loop(body, span);
                let going = done
                    .map_or(Term::bool(true), |done| done.not())
                    .binary(BinaryOp::And, &self.scope.condition(condition)?);
                self.write(format!("while {going} do"), condition.span);
                self.block(&Vec::from_iter(body))?;
                self.write("end while;".into(), span);
                self.loops.pop();
            }
            StatementForm::Break if let Some(Some(done)) = self.loops.last() => {
                self.write(format!("{done} = true;"), span)
            }
            StatementForm::Return => self.write(format!("return {};", self.result), span),
            StatementForm::Break | StatementForm::When(_) | StatementForm::Equation(..) => {
                return error(Code::Syntax, span, "this cannot stand here in a function");
            }
        }
        Ok(())
    }

    fn assign_to(&mut self, target: &Expr, value: &Value, span: Span) -> Outcome {
        if let Form::Name(name) = &target.form
            && self.indent == 1
            && !self.scope.seen.borrow().contains(name)
            && !self.lines.iter().any(|line| line.text.starts_with("return "))
        {
            self.written_first.insert(name.clone());
        }
        let target = self.scope.target(target)?;
        self.assign(target, value, span)
    }

    fn assign(&mut self, target: Value, value: &Value, span: Span) -> Outcome {
        let budget = &self.scope.context.budget;
        // In the target's own order of fields.
        let mut given = target.clone().pairs(value.clone(), span)?.into_iter().map(|(_, own)| own);
        let value = target.clone().map(&mut |own| given.next().unwrap_or(own));
        let (Some(place), Some(whole)) = (target.packed(), value.packed()) else { return Ok(()) };
        let whole = self.with_calls_made_once(budget.keep(whole, span)?, span);
        if is_place(&place) {
            self.write(format!("{place} = {whole};"), span);
            return Ok(());
        }
        // A slice, whose elements the value may read.
        let copy = Term::local(&self.names.fresh("slice"), false);
        self.write(format!("{copy} = {whole};"), span);
        for (place, part) in target.pairs(value.unpacking(&copy), span)? {
            if !is_place(&place) {
                return mismatch(span, "this cannot be assigned");
            }
            self.write(format!("{place} = {part};"), span);
        }
        Ok(())
    }

    /// Gives a variable to each call whose result is taken apart, and that would so be written for each of its parts.
    fn with_calls_made_once(&mut self, term: Term, span: Span) -> Term {
        let mut calls: Vec<(Term, usize)> = Vec::new();
        term.visit(&mut |part| {
            if let (Head::Index(_) | Head::Field(_), [call, ..]) = (part.head(), part.operands())
                && matches!(call.head(), Head::Function(_))
            {
                match calls.iter().position(|(known, _)| known == call) {
                    Some(at) => calls[at].1 += 1,
                    None if calls.len() < limits::NESTING => calls.push((call.clone(), 1)),
                    None => {}
                }
                return false;
            }
            // A branch may be there to keep its call from being made.
            !matches!(part.head(), Head::Select | Head::Binary(BinaryOp::And | BinaryOp::Or))
        });
        calls.into_iter().filter(|(_, count)| *count > 1).fold(term, |term, (call, _)| {
            let (results, made) =
                (Term::local(&self.names.fresh("results"), false), self.with_calls_made_once(call.clone(), span));
            self.write(format!("{results} = {made};"), span);
            term.replace(&call, &results)
        })
    }

    fn choice(&mut self, branches: &[(Expr, Vec<Statement>)], rest: &[Statement], span: Span) -> Outcome {
        let (mut keyword, mut last) = ("if", rest);
        for (expr, body) in branches {
            let condition = self.scope.condition(expr)?;
            match condition.value() {
                Some(0.0) => continue,
                Some(_) => {
                    last = body;
                    break;
                }
                None => self.write(format!("{keyword} {condition} then"), expr.span),
            }
            self.block(&Vec::from_iter(body))?;
            keyword = "else if";
        }
        if keyword == "if" {
            return self.statements(&Vec::from_iter(last));
        } else if !last.is_empty() {
            self.write("else".into(), span);
            self.block(&Vec::from_iter(last))?;
        }
        self.write("end if;".into(), span);
        Ok(())
    }

    /// CDL has no `break`, so a loop with one gets a variable that says when it is done.
    fn enter_loop(&mut self, body: &[Statement], span: Span) -> Option<Term> {
        let done = body.iter().any(may_break).then(|| Term::local(&self.names.fresh("done"), true));
        if let Some(done) = &done {
            self.write(format!("{done} = false;"), span);
        }
        self.loops.push(done.clone());
        done
    }

    fn counted(&mut self, counter: &str, range: &Expr, body: &[Statement], span: Span) -> Outcome {
        let (name, one) = (Term::local(&self.names.fresh(counter), false), Term::number(1.0));
        let span_of = |first: &Term, last: &Term| {
            (first.binary(BinaryOp::Greater, last).value() != Some(1.0)).then(|| format!("{first}..{last}"))
        };
        let (values, value) = match &range.form {
            Form::Chain(first, rest) if let [(Operator::Range, last)] = &rest[..] => {
                (span_of(&self.scope.scalar(first)?, &self.scope.scalar(last)?), Value::Scalar(name.clone()))
            }
            Form::Chain(first, rest) if let [(Operator::Range, step), (_, last)] = &rest[..] => {
                let (first, step, last) =
                    (self.scope.scalar(first)?, self.scope.scalar(step)?, self.scope.scalar(last)?);
                let steps = last
                    .binary(BinaryOp::Subtract, &first)
                    .binary(BinaryOp::Divide, &step)
                    .binary(BinaryOp::Add, &Term::number(1e-10));
                let start = Term::local(&self.names.fresh("from"), false);
                self.write(format!("{start} = {};", first.binary(BinaryOp::Subtract, &step)), span);
                let value = start.binary(BinaryOp::Add, &name.binary(BinaryOp::Multiply, &step));
                (span_of(&one, &steps.under("floor").binary(BinaryOp::Add, &one)), Value::Scalar(value))
            }
            _ => {
                let array = self.scope.evaluate(range)?;
                let element =
                    array.clone().elements(range.span)?.first().map_or(Value::Scalar(one), |own| own.unpacking(&name));
                (array.packed().map(|own| own.to_string()), element)
            }
        };
        let Some(values) = values else { return Ok(()) };
        let (done, body_span) = (self.enter_loop(body, span), range.span);
        self.write(format!("for {name} in {values} do"), body_span);
        self.scope.locals.push((counter.into(), value));
        self.indent += 1;
        match done {
            Some(done) => self.unless(&done, &Vec::from_iter(body), span)?,
            None => self.statements(&Vec::from_iter(body))?,
        }
        self.indent -= 1;
        self.scope.locals.pop();
        self.loops.pop();
        self.write("end for;".into(), span);
        Ok(())
    }
}
