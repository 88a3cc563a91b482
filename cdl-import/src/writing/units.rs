//! Keeps the units of a translation from clashing.
//!
//! CDL checks dimensions, and the other languages need not. An exporter also drops factors whose value is 1, and so
//! turns `J*a = tau` into `a = tau`. In CDL a number may carry any unit, so such a factor is put back: `a = 1*tau`.
//! The dimensions of variables with no unit are solved for exactly, which finds every clash that the checker could.

use std::collections::{BTreeMap, HashMap};

use cdl_syntax::ast::BinaryOp;

use super::{Head, Term};
use crate::limits::deeper;

/// Exponents of m, kg, s, A, K, mol and cd.
#[derive(Clone, Copy, Default)]
pub struct Dimension([f64; 7]);

const SECOND: Dimension = Dimension([0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 0.0]);

/// Those that take a prefix, each with its dimension in the units before it.
const METRIC: &str = "g=kg rad=1 sr=1 Hz=1/s N=kg.m/s2 Pa=N/m2 J=N.m W=J/s C=A.s V=W/A F=C/V Ohm=V/A S=A/V Wb=V.s \
    T=Wb/m2 H=Wb/A lm=cd lx=cd/m2 Bq=Hz Gy=J/kg Sv=Gy kat=mol/s l=m3 L=m3 bar=Pa Wh=J eV=J VA=W var=W Ah=C";
const OTHERS: &str = "deg=1 rev=1 rpm=Hz min=s h=s d=s degC=K degF=K ppm=1 %=1";
const PREFIXES: &str = "T G M k h da d c m u n p f";

impl Dimension {
    /// Of a unit in Modelica's notation, which is CDL's too. `None` if either could not read it.
    pub fn of(unit: &str) -> Option<Dimension> {
        let bracketed = |text: &str| {
            let inner = text.strip_prefix('(').and_then(|rest| rest.strip_suffix(')')).unwrap_or(text);
            inner
                .split('.')
                .try_fold(Dimension::default(), |all, factor| Some(all.plus(Dimension::of_factor(factor)?, 1.0)))
        };
        match unit.rsplit_once('/').filter(|_| unit.len() < 64) {
            Some((above, below)) if above.contains('/') => {
                Some(Dimension::of(above.strip_prefix('(')?.strip_suffix(')')?)?.plus(bracketed(below)?, -1.0))
            }
            Some((above, below)) => Some(bracketed(above)?.plus(bracketed(below)?, -1.0)),
            None => bracketed(unit),
        }
    }

    fn of_factor(factor: &str) -> Option<Dimension> {
        let symbol = factor.trim_end_matches(|own: char| own.is_ascii_digit() || own == '-');
        let exponent = if symbol == factor { 1 } else { factor[symbol.len()..].parse::<i8>().ok()? };
        let defined = |table: &str, name: &str| {
            Dimension::of(table.split_whitespace().find_map(|row| row.strip_prefix(name)?.strip_prefix('='))?)
        };
        let metric = |name: &str| match ["m", "kg", "s", "A", "K", "mol", "cd"].iter().position(|base| *base == name) {
            Some(base) => Some(Dimension(std::array::from_fn(|at| f64::from(at == base)))),
            None => defined(METRIC, name),
        };
        let prefixed =
            || PREFIXES.split(' ').find_map(|own| metric(symbol.strip_prefix(own).filter(|rest| *rest != "kg")?));
        let own = match factor {
            "1" => Dimension::default(),
            _ => metric(symbol)
                .or_else(|| defined(OTHERS, symbol))
                .or_else(prefixed)
                .filter(|_| (-9..=9).contains(&exponent))?,
        };
        Some(Dimension::default().plus(own, f64::from(exponent))).filter(|_| exponent != 0)
    }

    fn plus(self, other: Dimension, times: f64) -> Dimension {
        Dimension(std::array::from_fn(|at| self.0[at] + times * other.0[at]))
    }
}

/// A dimension, times powers of those of some variables.
#[derive(Clone, Default)]
struct Product {
    known: Dimension,
    open: BTreeMap<usize, f64>,
}

impl Product {
    fn times(mut self, other: &Product, power: f64) -> Product {
        self.known = self.known.plus(other.known, power);
        other.open.iter().for_each(|(&variable, own)| *self.open.entry(variable).or_default() += power * own);
        self.open.retain(|_, own| own.abs() > 1e-9);
        self
    }
}

/// What is known of the dimension of each variable so far.
#[derive(Default)]
pub struct Units {
    solved: HashMap<usize, Product>,
    /// Counts, which like numbers may carry any unit.
    free: std::collections::HashSet<usize>,
    is_unchecked: bool,
}

impl Units {
    pub fn declare(&mut self, variable: usize, dimension: Dimension) {
        self.solved.insert(variable, Product { known: dimension, open: BTreeMap::new() });
    }

    pub fn declare_count(&mut self, variable: usize) {
        self.free.insert(variable);
    }

    /// Says that all of a system's units have been declared. If it has none, CDL checks none.
    pub fn close(&mut self) {
        self.is_unchecked = self.solved.is_empty();
    }

    /// The sides of an equation, as they are to be written.
    pub fn equate(&mut self, left: &Term, right: &Term) -> (Term, Term) {
        let (mut sides, dimensions) = self.judge_all(&[left.clone(), right.clone()]);
        self.agree(&mut sides, dimensions);
        (sides[0].clone(), sides[1].clone())
    }

    /// A term as it is to be written.
    pub fn settle(&mut self, term: &Term) -> Term {
        self.judge(term).0
    }

    fn judge_all(&mut self, terms: &[Term]) -> (Vec<Term>, Vec<Option<Product>>) {
        terms.iter().map(|term| self.judge(term)).unzip()
    }

    fn judge(&mut self, term: &Term) -> (Term, Option<Product>) {
        let second = || Product { known: SECOND, open: BTreeMap::new() };
        match *term.head() {
            _ if self.is_unchecked => return (term.clone(), None),
            Head::Variable(variable, _) if term.is_bool() || self.free.contains(&variable) => {
                return (term.clone(), None);
            }
            Head::Variable(variable, _) => return (term.clone(), Some(self.of(variable))),
            Head::Time => return (term.clone(), Some(second())),
            _ if term.operands().is_empty() => return (term.clone(), None),
            _ => {}
        }
        let (mut operands, mut found) = deeper(|| self.judge_all(term.operands()));
        let power = |base: Option<Product>, exponent: f64| Some(Product::default().times(&base?, exponent));
        let first = found[0].clone();
        let dimension = match term.head() {
            Head::Negate | Head::Index(_) | Head::Sum(_) | Head::BuiltIn("abs" | "pre" | "smooth" | "delay") => first,
            Head::BuiltIn("der") => first.map(|own| own.times(&second(), -1.0)),
            Head::BuiltIn("sqrt") => power(first, 0.5),
            Head::Binary(BinaryOp::Power) => operands[1].value().and_then(|exponent| power(first, exponent)),
            Head::Binary(BinaryOp::Multiply) => first.zip(found[1].take()).map(|(a, b)| a.times(&b, 1.0)),
            Head::Binary(BinaryOp::Divide) => first.zip(found[1].take()).map(|(a, b)| a.times(&b, -1.0)),
            Head::Binary(_) | Head::BuiltIn("min" | "max" | "homotopy") => self.agree(&mut operands, found),
            Head::Select => self.agree(&mut operands[1..], found.split_off(1)),
            _ => None,
        };
        (Term::new(term.head().clone(), operands, term.is_bool()), dimension.filter(|_| !term.is_bool()))
    }

    /// Gives terms one dimension, by a factor of 1 on each that cannot have it.
    fn agree(&mut self, terms: &mut [Term], found: Vec<Option<Product>>) -> Option<Product> {
        let mut shared: Option<Product> = None;
        for (term, own) in terms.iter_mut().zip(found).filter_map(|(term, own)| Some((term, own?))) {
            let Some(first) = &shared else {
                shared = Some(own);
                continue;
            };
            let mut ratio = self.reduced(&own.times(first, -1.0));
            match ratio.open.pop_last() {
                Some((variable, power)) => {
                    _ = self.solved.insert(variable, Product::default().times(&ratio, -1.0 / power))
                }
                None if ratio.known.0.iter().all(|exponent| exponent.abs() < 1e-9) => {}
                None => *term = with_factor(term),
            }
        }
        shared
    }

    fn of(&mut self, variable: usize) -> Product {
        match self.solved.get(&variable).cloned() {
            None => Product { known: Dimension::default(), open: BTreeMap::from([(variable, 1.0)]) },
            Some(product) if product.open.is_empty() => product,
            Some(product) => {
                let reduced = deeper(|| self.reduced(&product));
                self.solved.insert(variable, reduced.clone());
                reduced
            }
        }
    }

    /// In terms of the variables that are still open.
    fn reduced(&mut self, product: &Product) -> Product {
        let start = Product { known: product.known, open: BTreeMap::new() };
        product.open.iter().fold(start, |all, (&variable, &power)| all.times(&self.of(variable), power))
    }
}

/// `1*x`, or `-1*x` for `-x`.
fn with_factor(term: &Term) -> Term {
    let (factor, rest) = if *term.head() == Head::Negate { (-1.0, term.negated()) } else { (1.0, term.clone()) };
    Term::new(Head::Binary(BinaryOp::Multiply), vec![Term::number(factor), rest], false)
}
