//! An expression of CDL. Its constructors fold constants, so that sizes and indices come out as numbers.

use std::rc::Rc;

use cdl_syntax::ast::BinaryOp;

use crate::limits::deeper;

#[derive(Clone, Debug)]
pub struct Term(Rc<Node>);

#[derive(Debug)]
struct Node {
    head: Head,
    operands: Vec<Term>,
    is_bool: bool,
    /// Of the tree as it would be printed, with shared parts counted each time.
    size: u32,
    depth: u32,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Head {
    Number(f64),
    Bool(bool),
    /// A named choice, and its number.
    Choice(Rc<str>, u32),
    /// A variable's number and name.
    Variable(usize, Rc<str>),
    /// Any other name: a counter, a constant, or a variable of a function.
    Local(Rc<str>),
    Time,
    Negate,
    Not,
    Binary(BinaryOp),
    Select,
    BuiltIn(&'static str),
    Function(Rc<str>),
    Array,
    Struct(Rc<[String]>),
    /// An element of an array of this length.
    Index(usize),
    Field(Rc<str>),
    /// The sum of the first operand, as this counter goes from the second to the third.
    Sum(Rc<str>),
}

pub fn is_arithmetic(operation: BinaryOp) -> bool {
    matches!(operation, BinaryOp::Add | BinaryOp::Subtract | BinaryOp::Multiply | BinaryOp::Divide | BinaryOp::Power)
}

fn apply(operation: BinaryOp, a: f64, b: f64) -> f64 {
    match operation {
        BinaryOp::Or => f64::from(a != 0.0 || b != 0.0),
        BinaryOp::And => f64::from(a != 0.0 && b != 0.0),
        BinaryOp::Equal => f64::from(a == b),
        BinaryOp::NotEqual => f64::from(a != b),
        BinaryOp::Less => f64::from(a < b),
        BinaryOp::LessEqual => f64::from(a <= b),
        BinaryOp::Greater => f64::from(a > b),
        BinaryOp::GreaterEqual => f64::from(a >= b),
        BinaryOp::Add => a + b,
        BinaryOp::Subtract => a - b,
        BinaryOp::Multiply => a * b,
        BinaryOp::Divide => a / b,
        BinaryOp::Power => a.powf(b),
    }
}

impl PartialEq for Term {
    fn eq(&self, other: &Term) -> bool {
        self.is(other)
            || (self.size() == other.size() && self.head() == other.head() && self.operands() == other.operands())
    }
}

impl Term {
    /// Exactly this, with nothing folded.
    pub fn new(head: Head, operands: Vec<Term>, is_bool: bool) -> Term {
        let (mut size, mut depth) = (1_u32, 1);
        for operand in &operands {
            (size, depth) = (size.saturating_add(operand.size()), depth.max(operand.depth() + 1));
        }
        Term(Rc::new(Node { head, operands, is_bool, size, depth }))
    }

    pub fn number(value: f64) -> Term {
        Term::new(Head::Number(value + 0.0), Vec::new(), false)
    }

    pub fn bool(value: bool) -> Term {
        Term::new(Head::Bool(value), Vec::new(), true)
    }

    pub fn time() -> Term {
        Term::new(Head::Time, Vec::new(), false)
    }

    pub fn local(name: &str, is_bool: bool) -> Term {
        Term::new(Head::Local(name.into()), Vec::new(), is_bool)
    }

    pub fn initial() -> Term {
        Term::new(Head::BuiltIn("initial"), Vec::new(), true)
    }

    pub fn negated(&self) -> Term {
        match (self.head(), self.operands()) {
            (Head::Number(value), _) => Term::number(-value),
            (Head::Negate, [inner]) => inner.clone(),
            _ => Term::new(Head::Negate, vec![self.clone()], false),
        }
    }

    pub fn not(&self) -> Term {
        match (self.head(), self.operands()) {
            (Head::Bool(value), _) => Term::bool(!value),
            (Head::Not, [inner]) => inner.clone(),
            _ => Term::new(Head::Not, vec![self.clone()], true),
        }
    }

    pub fn binary(&self, operation: BinaryOp, other: &Term) -> Term {
        use BinaryOp::*;
        match (operation, self.value(), other.value()) {
            (_, Some(a), Some(b)) if !is_arithmetic(operation) => Term::bool(apply(operation, a, b) != 0.0),
            (_, Some(a), Some(b)) if apply(operation, a, b).is_finite() => Term::number(apply(operation, a, b)),
            (Add | Or, Some(0.0), _) | (Multiply | And, Some(1.0), _) => other.clone(),
            (Add | Subtract | Or, _, Some(0.0)) | (Multiply | Divide | Power | And, _, Some(1.0)) => self.clone(),
            (Multiply | And, Some(0.0), _) | (Or, Some(1.0), _) => self.clone(),
            (Multiply | And, _, Some(0.0)) | (Or, _, Some(1.0)) => other.clone(),
            (Subtract, Some(0.0), _) | (Multiply, Some(-1.0), _) => other.negated(),
            (Add | Subtract, _, value) if value.is_some_and(|value| value < 0.0) || *other.head() == Head::Negate => {
                self.binary(if operation == Add { Subtract } else { Add }, &other.negated())
            }
            _ => Term::new(Head::Binary(operation), vec![self.clone(), other.clone()], !is_arithmetic(operation)),
        }
    }

    /// `self ? yes : no`
    pub fn select(&self, yes: &Term, no: &Term) -> Term {
        match (self.value(), yes.head(), no.head()) {
            (Some(holds), ..) => if holds != 0.0 { yes } else { no }.clone(),
            _ if yes == no => yes.clone(),
            (_, Head::Bool(true), _) => self.binary(BinaryOp::Or, no),
            (_, _, Head::Bool(false)) => self.binary(BinaryOp::And, yes),
            _ => Term::new(Head::Select, vec![self.clone(), yes.clone(), no.clone()], yes.is_bool()),
        }
    }

    pub fn built_in(name: &'static str, operands: Vec<Term>) -> Term {
        let values: Option<Vec<f64>> = operands.iter().map(Term::value).collect();
        let value = match (name, values.as_deref()) {
            ("pre" | "smooth", Some([_])) => return operands[0].clone(),
            ("der", Some([_])) => 0.0,
            ("abs", Some([x])) => x.abs(),
            ("sqrt", Some([x])) => x.sqrt(),
            ("sin", Some([x])) => x.sin(),
            ("cos", Some([x])) => x.cos(),
            ("floor", Some([x])) => x.floor(),
            ("ceil", Some([x])) => x.ceil(),
            ("min", Some([a, b])) => a.min(*b),
            ("max", Some([a, b])) => a.max(*b),
            ("mod", Some([a, b])) => a - (a / b).floor() * b,
            _ => f64::NAN,
        };
        let is_bool = name == "sample" || (matches!(name, "pre" | "smooth") && operands.iter().any(Term::is_bool));
        if value.is_finite() { Term::number(value) } else { Term::new(Head::BuiltIn(name), operands, is_bool) }
    }

    /// A built-in function of this term alone.
    pub fn under(&self, function: &'static str) -> Term {
        Term::built_in(function, vec![self.clone()])
    }

    pub fn head(&self) -> &Head {
        &self.0.head
    }

    pub fn operands(&self) -> &[Term] {
        &self.0.operands
    }

    pub fn is_bool(&self) -> bool {
        self.0.is_bool
    }

    pub fn size(&self) -> u32 {
        self.0.size
    }

    pub fn depth(&self) -> u32 {
        self.0.depth
    }

    /// Whether the two were made as one, and are not only alike.
    pub fn is(&self, other: &Term) -> bool {
        Rc::ptr_eq(&self.0, &other.0)
    }

    /// That of a literal.
    pub fn value(&self) -> Option<f64> {
        match *self.head() {
            Head::Number(value) => Some(value),
            Head::Bool(value) => Some(f64::from(value)),
            Head::Choice(_, number) => Some(f64::from(number)),
            _ => None,
        }
    }

    pub fn variable(&self) -> Option<usize> {
        if let Head::Variable(number, _) = self.head() { Some(*number) } else { None }
    }

    /// `x`, if this is `function(x)`.
    pub fn argument_of(&self, function: &'static str) -> Option<&Term> {
        self.operands().first().filter(|_| *self.head() == Head::BuiltIn(function))
    }

    /// Visits each part from the outside in, and goes into those for which `enter` says so.
    pub fn visit(&self, enter: &mut dyn FnMut(&Term) -> bool) {
        let mut waiting = vec![self];
        while let Some(term) = waiting.pop() {
            if enter(term) {
                waiting.extend(term.operands().iter().rev());
            }
        }
    }

    pub fn any(&self, test: &dyn Fn(&Term) -> bool) -> bool {
        let mut found = false;
        self.visit(&mut |part| {
            found = found || test(part);
            !found
        });
        found
    }

    /// The variables that it reads, perhaps more than once.
    pub fn variables(&self) -> Vec<usize> {
        let mut found = Vec::new();
        self.visit(&mut |part| {
            found.extend(part.variable());
            true
        });
        found
    }

    /// Replaces the outermost parts for which `replace` has something, and folds what then can be.
    pub fn rewrite(&self, replace: &mut dyn FnMut(&Term) -> Option<Term>) -> Term {
        if let Some(replaced) = replace(self) {
            return replaced;
        }
        if self.operands().is_empty() {
            return self.clone();
        }
        let operands: Vec<Term> = deeper(|| self.operands().iter().map(|operand| operand.rewrite(replace)).collect());
        match (self.head(), &operands[..]) {
            _ if operands.iter().zip(self.operands()).all(|(new, old)| new.is(old)) => self.clone(),
            (Head::Negate, [a]) => a.negated(),
            (Head::Not, [a]) => a.not(),
            (Head::Binary(operation), [a, b]) => a.binary(*operation, b),
            (Head::Select, [condition, yes, no]) => condition.select(yes, no),
            (Head::BuiltIn(name), _) => Term::built_in(name, operands),
            (head, _) => Term::new(head.clone(), operands, self.is_bool()),
        }
    }

    /// With `new` wherever `old` stands.
    pub fn replace(&self, old: &Term, new: &Term) -> Term {
        self.rewrite(&mut |part| (part == old).then(|| new.clone()))
    }
}
