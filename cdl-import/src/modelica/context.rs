//! What every expression of a model can see, and the values of its parameters where the structure needs them.

use std::cell::RefCell;
use std::collections::{BTreeMap, HashMap};
use std::rc::Rc;

use cdl_syntax::{Code, Diagnostic, Span};

use super::definitions::{Definitions, Type};
use super::library::Library;
use super::scope::Scope;
use super::tree::Declaration;
use super::value::{Value, mismatch};
use super::variables::{Part, Source, Step, Tree, Variables};
use crate::limits::{self, Budget};
use crate::reading::Expr;
use crate::writing::{Term, identifier};
use crate::{Outcome, error, unsupported};

pub struct Context<'a> {
    pub definitions: Definitions<'a>,
    pub variables: Variables<'a>,
    pub library: RefCell<Library>,
    pub budget: Budget,
    /// When the experiment ends.
    pub stop: Option<f64>,
    pub warnings: RefCell<Vec<Diagnostic>>,
    /// The parameters whose values the translation rests on.
    pub structural: RefCell<BTreeMap<usize, Term>>,
    /// The values of the expressions that many scalars take a part of.
    shared: RefCell<HashMap<*const Expr, Rc<Value>>>,
}

impl<'a> Context<'a> {
    pub fn new(definitions: Definitions<'a>, stop: Option<f64>) -> Context<'a> {
        let (variables, library, budget, warnings, structural, shared) = Default::default();
        Context { definitions, variables, library, budget, stop, warnings, structural, shared }
    }

    /// Adds the scalars of a declaration.
    pub fn declare(&mut self, declaration: &'a Declaration) -> Outcome {
        let mut waiting = vec![(Part::whole(declaration), declaration)];
        while let Some((mut part, own)) = waiting.pop() {
            let typed = self.definitions.typed(own)?;
            part.modifiers.extend(typed.modifiers.iter().map(|&modifier| (modifier, Vec::new())));
            let sizes = match typed.sizes.is_empty() {
                true => Vec::new(),
                false => {
                    let is_open = typed.sizes.iter().any(|size| matches!(size.form, crate::reading::Form::All));
                    let bound =
                        part.binding.as_ref().filter(|_| is_open).map(|source| self.value_of(source)).transpose()?;
                    Scope::of_model(self).sizes(&typed.sizes, bound.as_ref())?
                }
            };
            self.budget.spend(Value::number(0.0).filled(&sizes, own.span)?.weight() * part.name.len(), own.span)?;
            let elements = |parts: Vec<Part<'a>>, &size| {
                parts.iter().flat_map(|own| (1..=size).map(|at| own.element(at))).collect()
            };
            let parts: Vec<Part> = sizes.iter().fold(vec![part], elements);
            match typed.ty {
                Type::Record(record) => {
                    let fields: Vec<_> = parts
                        .iter()
                        .flat_map(|own| record.declarations().map(|field| (own.field(field), field)))
                        .collect();
                    waiting.extend(fields.into_iter().rev());
                }
                ty => parts.into_iter().try_for_each(|part| self.variables.add(part, ty, declaration))?,
            }
        }
        Ok(())
    }

    pub fn value_of(&self, Source { expr, path }: &Source) -> Outcome<Value> {
        let known = self.shared.borrow().get(&std::ptr::from_ref(*expr)).cloned();
        let whole = known.map_or_else(|| Scope::of_model(self).evaluate(expr).map(Rc::new), Ok)?;
        if !matches!(*whole, Value::Scalar(_)) {
            self.shared.borrow_mut().insert(*expr, whole.clone());
        }
        let part = path.iter().try_fold(&*whole, |value, step| match (value, step) {
            (Value::Array(elements), Step::Index(index)) => elements.get(index - 1),
            (Value::Record(fields), Step::Field(name)) => {
                fields.iter().find(|own| own.0 == identifier(name)).map(|own| &own.1)
            }
            // As after `each`.
            (_, Step::Index(_)) => Some(value),
            _ => None,
        });
        part.cloned().map_or_else(|| mismatch(expr.span, "this has another shape than what it is given to"), Ok)
    }

    pub fn term_of(&self, source: &Source) -> Outcome<Term> {
        self.budget.keep(self.value_of(source)?.scalar(source.expr.span)?, source.expr.span)
    }

    pub fn attribute(&self, variable: usize, name: &str) -> Outcome<Option<Term>> {
        self.variables.all[variable].attribute(name).map(|source| self.term_of(source)).transpose()
    }

    /// Its `start`, or else that of its type.
    pub fn start(&self, variable: usize) -> Outcome<Term> {
        Ok(self.attribute(variable, "start")?.unwrap_or_else(|| self.zero(self.variables.all[variable].ty)))
    }

    pub fn zero(&self, ty: Type) -> Term {
        match ty {
            Type::Boolean => Term::bool(false),
            Type::Choice(class, choices) => self.library.borrow_mut().choice(class, choices, 0),
            _ => Term::number(0.0),
        }
    }

    /// A variable, or an array or a record of them.
    pub fn value_under(&self, tree: &Tree) -> Outcome<Value> {
        let (branches, variable) = (tree.in_order(), &self.variables.all[tree.first]);
        let mut parts = Vec::new();
        for (step, inner) in &branches {
            parts.push(match step {
                Step::Field(name) => (name.clone(), self.value_under(inner)?),
                Step::Index(index) if *index == parts.len() + 1 => (String::new(), self.value_under(inner)?),
                Step::Index(_) => {
                    return unsupported(variable.span(), format!("the array of `{}` has gaps", variable.name));
                }
            });
        }
        match branches.first() {
            None => self.read(tree.first),
            Some((Step::Field(_), _)) => Ok(Value::Record(parts)),
            Some(_) => Ok(Value::Array(parts.into_iter().map(|(_, value)| value).collect())),
        }
    }

    /// A text or a table stands for its value, since CDL has no such variables.
    pub fn read(&self, variable: usize) -> Outcome<Value> {
        let own = &self.variables.all[variable];
        match own.binding.as_ref().or(own.attribute("start")) {
            _ if own.is_numeric() => Ok(Value::Scalar(own.term.clone())),
            Some(source) => self.budget.within(&own.name, own.span(), || self.value_of(source)),
            None if matches!(own.ty, Type::Text) => Ok(Value::Text(format!("({})", own.name))),
            None => unsupported(own.span(), format!("the external object `{}` is not supported", own.name)),
        }
    }

    /// The value of a term, if constants and parameters settle it. Those parameters can then no longer be changed.
    pub fn constant(&self, term: &Term, span: Span) -> Outcome<Option<f64>> {
        let mut used = BTreeMap::new();
        let value = self.substituted(term, span, &mut used)?.value();
        if value.is_some() {
            self.structural.borrow_mut().extend(used);
        }
        Ok(value)
    }

    pub fn require_constant(&self, term: &Term, span: Span) -> Outcome<f64> {
        self.constant(term, span)?
            .map_or_else(|| error(Code::NotConstant, span, "this must be known before the run starts"), Ok)
    }

    fn substituted(&self, term: &Term, span: Span, used: &mut BTreeMap<usize, Term>) -> Outcome<Term> {
        for variable in term.variables() {
            let own = &self.variables.all[variable];
            if let Some(source) = own.binding.as_ref().filter(|_| own.is_parameter && !used.contains_key(&variable)) {
                let value =
                    self.budget.within(&own.name, span, || self.substituted(&self.term_of(source)?, span, used))?;
                used.insert(variable, if value.value().is_some() { value } else { own.term.clone() });
            }
        }
        limits::bounded(term.rewrite(&mut |part| used.get(&part.variable()?).cloned()), span)
    }

    pub fn warn(&self, span: Span, message: String) {
        self.warnings.borrow_mut().push(Diagnostic::warning(Code::Unsupported, span, message));
    }
}
