//! Strikes out the products that have a factor which the equations make zero.
//!
//! A flat model says `T[1,2] = 0` in one equation and multiplies by `T[1,2]` in another. That product would count as a
//! place where its other factor can be solved for. Such a zero rests on no input, so no setting could change it.

use std::collections::HashMap;

use cdl_syntax::ast::BinaryOp;

use crate::writing::{Equation, Head, Term};

pub fn strike_out(equations: &mut [Equation], is_continuous: &dyn Fn(usize) -> bool) {
    let known = constants(equations, is_continuous);
    for (at, own) in equations.iter_mut().enumerate() {
        // A variable stays in the equation that gives it.
        let is_zero = |term: &Term| {
            let found = term.variable().and_then(|variable| known.get(&variable));
            found.is_some_and(|(value, source)| value.value() == Some(0.0) && *source != at)
        };
        let mut strike = |part: &Term| {
            let is_product = *part.head() == Head::Binary(BinaryOp::Multiply);
            (is_product && part.operands().iter().any(is_zero)).then(|| Term::number(0.0))
        };
        (own.left, own.right) = (own.left.rewrite(&mut strike), own.right.rewrite(&mut strike));
    }
}

/// The variables that equations make equal to numbers, one after another, each with the place of its equation.
fn constants(equations: &[Equation], is_continuous: &dyn Fn(usize) -> bool) -> HashMap<usize, (Term, usize)> {
    /// A longer equation is not looked at again for each variable that becomes known.
    const LONGEST: u32 = 200;
    let is_short = |at: &usize| equations[*at].left.size() + equations[*at].right.size() <= LONGEST;
    let mut waiting: Vec<usize> = (0..equations.len()).filter(is_short).collect();
    let (mut readers, mut known) = (HashMap::<usize, Vec<usize>>::new(), HashMap::<usize, (Term, usize)>::new());
    for &at in &waiting {
        let reads = [equations[at].left.variables(), equations[at].right.variables()].concat();
        reads.into_iter().for_each(|read| readers.entry(read).or_default().push(at));
    }
    while let Some(at) = waiting.pop() {
        let side = |term: &Term| term.rewrite(&mut |part| Some(known.get(&part.variable()?)?.0.clone()));
        let (left, right) = (side(&equations[at].left), side(&equations[at].right));
        let (own, value) = if left.value().is_some() { (right, left) } else { (left, right) };
        let (own, value) = if *own.head() == Head::Negate { (own.negated(), value.negated()) } else { (own, value) };
        if let Some(variable) = own.variable().filter(|&own| is_continuous(own) && value.value().is_some()) {
            known.insert(variable, (value, at));
            waiting.extend(readers.remove(&variable).unwrap_or_default());
        }
    }
    known
}
