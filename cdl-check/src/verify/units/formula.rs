//! The unit of one formula whose arguments have known units.

use super::judge::{Certainty, Units};
use crate::Unit;
use crate::algebra::{Binary, Formula, Node};

/// The unit of a formula's value, if that is certain. The error is two units that must have one dimension and do not.
pub(crate) fn unit_of_formula(formula: &Formula, arguments: &[Option<Unit>]) -> Result<Option<Unit>, [Unit; 2]> {
    if let Node::Argument(number) = formula.node(formula.result()) {
        return Ok(arguments[number as usize].clone());
    }
    // The value is found as one more argument, which the formula is equal to.
    let nodes = [formula.nodes(), &[Node::Argument(arguments.len() as u32)]].concat();
    let (equation, used) = Formula::extract_compact(&nodes, &[nodes.len() as u32 - 1, formula.result()]);
    let used: Vec<Option<&Unit>> = used.iter().map(|&number| arguments.get(number as usize)?.as_ref()).collect();
    let mut units = Units::default();
    let row: Vec<_> =
        used.iter().map(|unit| unit.map(|unit| units.exactly(unit, !unit.is_same_as(&Unit::second())))).collect();
    let verdict = units.judge(&equation, &row);
    if let Some(clash) = verdict.clash {
        return Err(clash.map(|(_, known)| units.unit(known).clone()));
    }
    let Some(&(_, known)) = verdict.implied.iter().find(|(argument, _)| *argument == 0) else { return Ok(None) };
    let is_certain = match known.certainty {
        Certainty::Zero => true,
        Certainty::Scale => !units.unit(known).is_temperature() || counts_from_zero(formula, &used),
        Certainty::Dimension => false,
    };
    let unit = Some(units.unit(known)).filter(|_| is_certain && !verdict.mixes_scales);
    Ok(unit.map(|unit| match unit.is_temperature() && unit.as_difference().is_none() {
        true => unit.marked_as_difference(is_difference(formula, &used)),
        false => unit.clone(),
    }))
}

/// Whether a temperature is surely a difference: of two values in `degC` or `degF`, or made of differences alone.
fn is_difference(formula: &Formula, used: &[Option<&Unit>]) -> bool {
    let mut temperatures = used.iter().flatten().filter(|unit| unit.is_temperature()).peekable();
    let subtracts =
        matches!(formula.nodes(), [Node::Argument(_), Node::Argument(_), Node::Binary(Binary::Subtract, ..)]);
    temperatures.peek().is_some()
        && temperatures.all(|unit| unit.is_difference() || (subtracts && unit.as_difference().is_some()))
}

/// Whether a temperature is surely in kelvins: it has no number that might be an offset, and no `degC` but in a plain
/// difference.
fn counts_from_zero(formula: &Formula, used: &[Option<&Unit>]) -> bool {
    let has_offset = |unit: &&Unit| unit.as_difference().is_some_and(|difference| !difference.is_same_as(unit));
    match (formula.nodes(), used) {
        ([Node::Argument(_), Node::Argument(_), Node::Binary(Binary::Subtract, ..)], [_, Some(a), Some(b)]) => {
            a.is_same_as(b)
        }
        (nodes, _) => {
            !nodes.iter().any(|node| matches!(node, Node::Number(_))) && !used.iter().flatten().any(has_offset)
        }
    }
}
