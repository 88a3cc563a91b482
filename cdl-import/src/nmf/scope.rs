//! The names of one model, and its expressions.

use std::collections::HashMap;

use cdl_syntax::ast::BinaryOp;
use cdl_syntax::{Code, Span};

use super::globals::{Globals, Quantity};
use super::grammar::Row;
use crate::reading::{Access, Argument, Expr, Form, Operator};
use crate::writing::{Head, Names, Term};
use crate::{Outcome, error, limits, unsupported};

/// Fortran's functions of one argument, and CDL's for them.
const FUNCTIONS: [(&str, &str); 20] = [
    ("abs", "abs"),
    ("sqrt", "sqrt"),
    ("exp", "exp"),
    ("log", "log"),
    ("alog", "log"),
    ("ln", "log"),
    ("log10", "log10"),
    ("alog10", "log10"),
    ("sin", "sin"),
    ("cos", "cos"),
    ("tan", "tan"),
    ("asin", "asin"),
    ("acos", "acos"),
    ("atan", "atan"),
    ("sinh", "sinh"),
    ("cosh", "cosh"),
    ("tanh", "tanh"),
    ("nint", "round"),
    ("anint", "round"),
    ("'", "der"),
];

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    In,
    Out,
    Local,
    AssignedState,
    Size,
    ComputedSize,
    Parameter,
    ComputedParameter,
}

pub struct Variable<'a> {
    pub row: &'a Row,
    pub role: Role,
    pub quantity: Quantity,
    pub term: Term,
}

pub struct Scope<'a> {
    pub globals: &'a Globals,
    /// The functions in Fortran or C that the file has, in lower case.
    foreign: &'a [String],
    pub names: Names,
    pub variables: Vec<Variable<'a>>,
    by_name: HashMap<String, usize>,
    pub counters: Vec<(String, Term)>,
    /// What has been assigned so far, with its value.
    pub assigned: Vec<(Term, Term)>,
    /// The first argument of each `EVENT` that has been met, with the second.
    pub events: Vec<(Term, Term, Span)>,
}

impl<'a> Scope<'a> {
    pub fn new(globals: &'a Globals, foreign: &'a [String]) -> Scope<'a> {
        let (variables, by_name, counters, assigned, events) = Default::default();
        let mut names = Names::default();
        names.take("time");
        Scope { globals, foreign, names, variables, by_name, counters, assigned, events }
    }

    pub fn declare(&mut self, section: &str, row: &'a Row) -> Outcome {
        let role = match (section, row.role.text.to_lowercase().as_str()) {
            ("variables", "in") => Role::In,
            ("variables", "out") => Role::Out,
            ("variables", "loc") => Role::Local,
            ("variables", "a_s") => Role::AssignedState,
            ("model_parameters", "smp" | "s_p") => Role::Size,
            ("model_parameters", "cmp" | "c_p") => Role::ComputedSize,
            ("parameters", "s_p") => Role::Parameter,
            ("parameters", "c_p") => Role::ComputedParameter,
            _ => {
                return error(
                    Code::Syntax,
                    row.role.span,
                    format!("`{}` is not a role in this section", row.role.text),
                );
            }
        };
        if self.by_name.insert(row.name.text.to_lowercase(), self.variables.len()).is_some() {
            return error(Code::DuplicateName, row.name.span, format!("`{}` is declared twice", row.name.text));
        }
        let term =
            Term::new(Head::Variable(self.variables.len(), self.names.fresh(&row.name.text).into()), Vec::new(), false);
        let quantity = self.globals.quantity(&row.ty);
        self.variables.push(Variable { row, role, quantity: quantity.clone().unwrap_or_default(), term });
        quantity.map(drop)
    }

    /// The variable that a term is, or is an element of.
    pub fn variable_of(&self, term: &Term) -> Option<&Variable<'a>> {
        match term.head() {
            Head::Index(_) => self.variable_of(&term.operands()[0]),
            _ => self.variables.get(term.variable()?),
        }
    }

    /// Starts a loop, and gives its counter with its first and last value.
    pub fn enter(&mut self, name: &str, first: &Expr, last: &Expr) -> Outcome<[Term; 3]> {
        let (first, last) = (self.term(first)?, self.term(last)?);
        let is_taken = self.by_name.contains_key(&name.to_lowercase())
            || self.counters.iter().any(|(own, _)| own.eq_ignore_ascii_case(name));
        let counter = Term::local(
            &if is_taken { self.names.fresh(&format!("{name}_")) } else { crate::writing::identifier(name) },
            false,
        );
        self.counters.push((name.into(), counter.clone()));
        Ok([counter, first, last])
    }

    /// The same for the range of a `FOR` or a `SUM`.
    pub fn enter_range(&mut self, name: &str, range: &Expr) -> Outcome<[Term; 3]> {
        let Form::Chain(first, rest) = &range.form else {
            return error(Code::Syntax, range.span, "this is not a range");
        };
        self.enter(name, first, &rest[0].1)
    }

    /// A variable or an element itself, and not what it has been assigned.
    pub fn place(&mut self, expr: &Expr) -> Outcome<Term> {
        let Some(name) = expr.root() else { return error(Code::TypeMismatch, expr.span, "a variable is needed here") };
        let counter = self.counters.iter().rfind(|(own, _)| own.eq_ignore_ascii_case(name)).map(|(_, own)| own.clone());
        let base = match counter
            .or_else(|| self.by_name.get(&name.to_lowercase()).map(|&own| self.variables[own].term.clone()))
        {
            Some(known) => known,
            None if name.eq_ignore_ascii_case("time") => Term::time(),
            None if ["true", "false"].contains(&name.to_lowercase().as_str()) => {
                Term::bool(name.eq_ignore_ascii_case("true"))
            }
            None => self.globals.constant(name, expr.span)?,
        };
        self.indexed(base, expr)
    }

    /// `base`, with the subscripts that a reference has.
    pub fn indexed(&mut self, base: Term, expr: &Expr) -> Outcome<Term> {
        let Form::Path(_, accesses) = &expr.form else { return Ok(base) };
        let subscripts = accesses.iter().flat_map(|own| if let Access::Subscripts(all) = own { &all[..] } else { &[] });
        subscripts
            .take(limits::NESTING)
            .try_fold(base, |base, index| Ok(Term::new(Head::Index(0), vec![base, self.term(index)?], false)))
    }

    /// What a place holds at this point.
    pub fn held(&self, place: &Term) -> Term {
        match self.assigned.iter().find(|(own, _)| own == place) {
            Some((_, value)) => value.clone(),
            None if self.variable_of(place).is_some_and(|own| own.role == Role::AssignedState) => place.under("pre"),
            None => place.clone(),
        }
    }

    pub fn condition(&mut self, expr: &Expr) -> Outcome<Term> {
        let term = self.term(expr)?;
        Ok(if term.is_bool() { term } else { term.binary(BinaryOp::NotEqual, &Term::number(0.0)) })
    }

    pub fn term(&mut self, expr: &Expr) -> Outcome<Term> {
        let term = match &expr.form {
            Form::Number(value) => Term::number(*value),
            Form::Name(_) | Form::Path(..) => self.place(expr).map(|place| self.held(&place))?,
            Form::Negate(inner) => self.term(inner)?.negated(),
            Form::Not(inner) => self.condition(inner)?.not(),
            // Powers group to the right.
            Form::Chain(first, rest) if rest[0].0 == Operator::Plain(BinaryOp::Power) => {
                let mut operands = rest.iter().map(|(_, own)| own).rev().chain([&**first]);
                let last = self.term(operands.next().unwrap_or(first))?;
                operands.try_fold(last, |power, base| {
                    limits::bounded(self.term(base)?.binary(BinaryOp::Power, &power), expr.span)
                })?
            }
            Form::Chain(first, rest) => rest.iter().try_fold(self.term(first)?, |left, (operator, right)| {
                let operation = if let Operator::Plain(operation) = operator { *operation } else { BinaryOp::Multiply };
                limits::bounded(left.binary(operation, &self.term(right)?), expr.span)
            })?,
            Form::If(branches, rest) => branches.iter().rev().try_fold(self.term(rest)?, |no, (condition, yes)| {
                limits::bounded(self.condition(condition)?.select(&self.term(yes)?, &no), expr.span)
            })?,
            Form::Over(term, counters) => {
                let [counter, first, last] = self.enter_range(&counters[0].0, &counters[0].1)?;
                let term = self.term(term);
                self.counters.pop();
                Term::new(Head::Sum(counter.to_string().into()), vec![term?, first, last], false)
            }
            Form::Call(name, arguments) => self.call(name, arguments, expr.span)?,
            Form::Hole(message) => return error(Code::Syntax, expr.span, message),
            _ => return error(Code::TypeMismatch, expr.span, "a number is needed here"),
        };
        limits::bounded(term, expr.span)
    }

    fn call(&mut self, name: &str, arguments: &[Argument], span: Span) -> Outcome<Term> {
        let key = name.to_lowercase();
        if self.foreign.contains(&key) {
            return self.refuse(name, span);
        }
        if let ("event" | "eventp" | "eventn", [memory, value]) = (key.as_str(), arguments) {
            // The comparison around it is an event in CDL anyway.
            let (memory, value) = (self.place(&memory.value)?, self.term(&value.value)?);
            self.events.push((memory, value.clone(), span));
            return Ok(value);
        }
        let terms = arguments.iter().map(|own| self.term(&own.value)).collect::<Outcome<Vec<Term>>>()?;
        let zero = Term::number(0.0);
        Ok(match (key.as_str(), &terms[..]) {
            (_, [x]) if let Some((_, own)) = FUNCTIONS.iter().find(|(fortran, _)| *fortran == key) => x.under(own),
            ("min" | "amin1" | "min0", [_, _, ..]) => Term::built_in("min", terms),
            ("max" | "amax1" | "max0", [_, _, ..]) => Term::built_in("max", terms),
            ("atan2", [_, _]) => Term::built_in("atan2", terms),
            ("mod" | "amod", [_, _]) => Term::built_in("fmod", terms),
            ("sign", [x]) => x.under("sign"),
            ("sign", [x, sign]) => {
                sign.binary(BinaryOp::GreaterEqual, &zero).select(&x.under("abs"), &x.under("abs").negated())
            }
            ("int" | "aint", [x]) => x.binary(BinaryOp::Less, &zero).select(&x.under("ceil"), &x.under("floor")),
            ("real" | "float" | "dble", [x]) => x.clone(),
            ("linearize", _) => Term::bool(false),
            _ => return self.refuse(name, span),
        })
    }

    pub fn refuse<T>(&self, function: &str, span: Span) -> Outcome<T> {
        match self.foreign.contains(&function.to_lowercase()) {
            true => unsupported(
                span,
                format!("`{function}` is a function in Fortran or C, and outside code is not supported"),
            ),
            false => unsupported(
                span,
                format!(
                    "`{function}` is not built in with these arguments, and functions in Fortran or C are not supported"
                ),
            ),
        }
    }
}
