//! The calls of the mathematical library that a program has made, so that it makes none twice.

use cdl_check::algebra::{Binary, Node, Unary};
use rustc_hash::FxHashMap;

use super::{Location, Slot};

/// Stands for a value: the slot that it is read from, or a number above all slots for one that is computed.
type Value = u32;

#[derive(Default)]
pub(super) struct Calls {
    /// By the node, with values for its operands.
    computed: FxHashMap<Node, Value>,
    results: FxHashMap<Value, Slot>,
    /// For each node so far of the formula at hand.
    values: Vec<Value>,
}

pub(super) fn is_call(node: Node) -> bool {
    use Unary::{Cos, Exp, Log, Sin, Tan};
    matches!(node, Node::Unary(Sin | Cos | Tan | Exp | Log, _) | Node::Binary(Binary::Power, ..))
}

impl Calls {
    pub fn begin_formula(&mut self) {
        self.values.clear();
    }

    /// Takes the next node of the formula, whose earlier ones lie at `locations`. Gives the place of its result, if that
    /// is a call which has been made.
    pub fn find(&mut self, node: Node, locations: &[Location]) -> Option<Slot> {
        let value_of = |id: u32| match self.values[id as usize] {
            Value::MAX => locations[id as usize].slot,
            value => value,
        };
        let (key, next) = (node.map(value_of), Value::MAX - 1 - self.computed.len() as Value);
        let is_read = matches!(node, Node::Number(_) | Node::Argument(_));
        let value = if is_read { Value::MAX } else { *self.computed.entry(key).or_insert(next) };
        self.values.push(value);
        self.results.get(&value).copied()
    }

    /// Says where the result of the last node lies for the rest of the program.
    pub fn keep(&mut self, slot: Slot) {
        self.results.extend(self.values.last().map(|&value| (value, slot)));
    }
}
