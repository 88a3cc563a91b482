//! Builds formulas, sharing equal subexpressions and dropping what is trivially neutral.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::{Binary, Formula, Node, NodeId, Number, Unary};

#[derive(Clone, Debug, Default)]
pub struct Builder {
    nodes: Vec<Node>,
    /// For each node, the first whose newest operand it is. Most have no other, which spares hashing them.
    first_users: Vec<Option<NodeId>>,
    /// All other nodes.
    known: FxHashMap<Node, NodeId>,
}

impl Builder {
    /// A builder that holds `formula` with its own arguments, and the formula's roots in it.
    pub fn from(formula: &Formula) -> (Builder, SmallVec<[NodeId; 2]>) {
        let mut builder = Builder::default();
        let roots = builder.import(formula, Builder::argument);
        (builder, roots)
    }

    /// Copies `formula` in, with each argument replaced, and gives its roots.
    pub fn import(
        &mut self,
        formula: &Formula,
        mut argument: impl FnMut(&mut Builder, u32) -> NodeId,
    ) -> SmallVec<[NodeId; 2]> {
        self.rewrite(formula, |builder, node| match node {
            Node::Argument(number) => argument(builder, number),
            other => builder.push(other),
        })
    }

    /// Copies `formula` in and gives its roots. `copy` makes each node's copy, from one whose operands are copies.
    pub fn rewrite(
        &mut self,
        formula: &Formula,
        mut copy: impl FnMut(&mut Builder, Node) -> NodeId,
    ) -> SmallVec<[NodeId; 2]> {
        let mut copies: Vec<NodeId> = Vec::with_capacity(formula.nodes().len());
        self.nodes.reserve(formula.nodes().len());
        self.first_users.reserve(formula.nodes().len());
        self.known.reserve(formula.nodes().len() / 2);
        for &node in formula.nodes() {
            let node = node.map(|operand| copies[operand as usize]);
            copies.push(copy(self, node));
        }
        formula.roots().iter().map(|&root| copies[root as usize]).collect()
    }

    /// The formula of `roots`, with the arguments numbered as they are here.
    pub fn finish(&self, roots: &[NodeId]) -> Formula {
        Formula::extract(&self.nodes, roots, |argument| argument)
    }

    pub fn nodes(&self) -> &[Node] {
        &self.nodes
    }

    pub fn node(&self, id: NodeId) -> Node {
        self.nodes[id as usize]
    }

    pub fn as_number(&self, id: NodeId) -> Option<f64> {
        match self.node(id) {
            Node::Number(Number(value)) => Some(value),
            _ => None,
        }
    }

    pub fn is_zero(&self, id: NodeId) -> bool {
        self.as_number(id) == Some(0.0)
    }

    pub fn number(&mut self, value: f64) -> NodeId {
        self.intern(Node::Number(Number(value + 0.0)))
    }

    pub fn argument(&mut self, number: u32) -> NodeId {
        self.intern(Node::Argument(number))
    }

    pub fn push(&mut self, node: Node) -> NodeId {
        match node {
            Node::Unary(operation, a) => self.unary(operation, a),
            Node::Binary(operation, a, b) => self.binary(operation, a, b),
            Node::Select(condition, yes, no) => self.select(condition, yes, no),
            Node::Event(a, _) if self.as_number(a).is_some() => a,
            other => self.intern(other),
        }
    }

    pub fn unary(&mut self, operation: Unary, a: NodeId) -> NodeId {
        match (operation, self.node(a)) {
            (_, Node::Number(Number(value))) => self.number(operation.apply(value)),
            (Unary::Negate, Node::Unary(Unary::Negate, inner)) => inner,
            (Unary::Negate, Node::Binary(Binary::Subtract, left, right)) => self.subtract(right, left),
            (Unary::Abs, Node::Unary(Unary::Negate, inner)) => self.unary(Unary::Abs, inner),
            _ => self.intern(Node::Unary(operation, a)),
        }
    }

    pub fn binary(&mut self, operation: Binary, a: NodeId, b: NodeId) -> NodeId {
        use Binary::*;
        let (x, y) = (self.as_number(a), self.as_number(b));
        if let (Some(x), Some(y)) = (x, y) {
            return self.number(operation.apply(x, y));
        }
        match (operation, x, y) {
            (Add, Some(0.0), _) | (Multiply | Scale, Some(1.0), _) => b,
            (Add | Subtract, _, Some(0.0)) | (Multiply | Scale | Divide | Power | SignedPower, _, Some(1.0)) => a,
            (Multiply | Scale | Divide, Some(0.0), _) | (Multiply | Scale, _, Some(0.0)) => self.number(0.0),
            (Subtract, Some(0.0), _) | (Multiply | Scale, Some(-1.0), _) => self.negate(b),
            (Multiply | Scale | Divide, _, Some(-1.0)) => self.negate(a),
            (Power, _, Some(0.0)) => self.number(1.0),
            (Subtract, ..) if a == b => self.number(0.0),
            (Scale, _, Some(_)) => self.multiply(a, b),
            _ => self.without_negations(operation, a, b).unwrap_or_else(|| self.intern(Node::Binary(operation, a, b))),
        }
    }

    pub fn select(&mut self, condition: NodeId, yes: NodeId, no: NodeId) -> NodeId {
        match self.as_number(condition) {
            Some(0.0) => no,
            Some(1.0) => yes,
            _ if yes == no => yes,
            _ => self.intern(Node::Select(condition, yes, no)),
        }
    }

    pub fn negate(&mut self, a: NodeId) -> NodeId {
        self.unary(Unary::Negate, a)
    }

    pub fn add(&mut self, a: NodeId, b: NodeId) -> NodeId {
        self.binary(Binary::Add, a, b)
    }

    pub fn subtract(&mut self, a: NodeId, b: NodeId) -> NodeId {
        self.binary(Binary::Subtract, a, b)
    }

    pub fn multiply(&mut self, a: NodeId, b: NodeId) -> NodeId {
        self.binary(Binary::Multiply, a, b)
    }

    pub fn divide(&mut self, a: NodeId, b: NodeId) -> NodeId {
        self.binary(Binary::Divide, a, b)
    }

    /// `a` and then a number, under `operation`.
    pub fn with_number(&mut self, operation: Binary, a: NodeId, value: f64) -> NodeId {
        let b = self.number(value);
        self.binary(operation, a, b)
    }

    /// A number and then `b`, under `operation`.
    pub fn number_with(&mut self, value: f64, operation: Binary, b: NodeId) -> NodeId {
        let a = self.number(value);
        self.binary(operation, a, b)
    }

    /// Moves a sign outwards, where it often cancels.
    fn without_negations(&mut self, operation: Binary, a: NodeId, b: NodeId) -> Option<NodeId> {
        let negated = |id| match self.node(id) {
            Node::Unary(Unary::Negate, inner) => Some(inner),
            _ => None,
        };
        Some(match (operation, negated(a), negated(b)) {
            (Binary::Add, _, Some(b)) => self.subtract(a, b),
            (Binary::Add, Some(a), None) => self.subtract(b, a),
            (Binary::Subtract, _, Some(b)) => self.add(a, b),
            (Binary::Multiply | Binary::Divide, Some(a), Some(b)) => self.binary(operation, a, b),
            (Binary::Multiply | Binary::Divide, x, y) if x.is_some() || y.is_some() => {
                let unsigned = self.binary(operation, x.unwrap_or(a), y.unwrap_or(b));
                self.negate(unsigned)
            }
            _ => return None,
        })
    }

    fn intern(&mut self, node: Node) -> NodeId {
        let next = self.nodes.len() as NodeId;
        let newest = node.operands().into_iter().max();
        let first = newest.map(|newest| *self.first_users[newest as usize].get_or_insert(next));
        let first = first.filter(|&first| first == next || self.node(first) == node);
        let id = first.unwrap_or_else(|| *self.known.entry(node).or_insert(next));
        if id == next {
            self.nodes.push(node);
            self.first_users.push(None);
        }
        id
    }
}
