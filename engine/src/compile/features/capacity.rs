//! Capacities that follow their own state, as the heat capacity of something that melts does.
//!
//! An error in the state stands for one in what is stored, which is larger by the capacity. It shows once the capacity
//! has fallen again.

use cdl_check::algebra::{Binary, Builder, Formula, Node, NodeId, Unary};

use crate::kernel::{Program, Slot};

#[derive(Default)]
pub(crate) struct Capacities {
    /// The position of a state, and where `program` leaves its capacity.
    pub slots: Vec<(usize, Slot)>,
    pub program: Program,
}

/// The product of the divisors of a rate that read a `moving` argument, if there are any.
pub(super) fn of_rate(rate: &Formula, moving: impl Fn(u32) -> bool) -> Option<Formula> {
    let (mut builder, moves) = (Builder::default(), rate.depending_on(moving));
    let (mut open, mut divisors): (_, Vec<NodeId>) = (vec![rate.result()], Vec::new());
    // Shared factors could make the search endless, and no rate that is written by hand has so many.
    for _ in 0..64 {
        match open.pop().map(|id| rate.node(id)) {
            Some(Node::Unary(Unary::Negate, a)) => open.push(a),
            Some(Node::Binary(Binary::Multiply, a, b)) => open.extend([a, b]),
            Some(Node::Binary(Binary::Divide, a, b)) => {
                open.push(a);
                divisors.extend(moves[b as usize].then_some(b));
            }
            _ => {}
        }
    }
    let factors = builder.import(&Formula::extract(rate.nodes(), &divisors, |at| at), Builder::argument);
    let product = factors.into_iter().reduce(|product, factor| builder.multiply(product, factor))?;
    Some(builder.finish(&[product]))
}
