//! Makes an input of a first value, so that it can be varied from run to run.

use super::sorts::index_clauses;
use crate::algebra::Builder;
use crate::model::{ALWAYS, Clause, ClauseKind, Input, Model, ObjectId, Origin, Role, Scalar, Shape, VariableId};

impl Model {
    /// Replaces the `init`s of a real variable by an outermost one that reads a new input, which has no name or value.
    pub fn add_input_for_first_value(&mut self, variable: VariableId) -> VariableId {
        let (input, span) = (self.add_variable(Role::Input, Scalar::Real, ALWAYS), self.place(variable));
        self.inputs.push(Input { variable: input, span, defaults: Default::default(), given: None });
        let mut builder = Builder::default();
        let sides = [0, 1].map(|number| builder.argument(number));
        let (formula, types) = (builder.finish(&sides), [Scalar::Real; 2]);
        let shape =
            self.add_shape(Shape { formula, arity: 2, span, origin: Origin::Written, types, inverses: Vec::new() });
        let case = self.variable(variable).case;
        let object = self.objects.iter().position(|object| object.case == case).unwrap_or(0) as ObjectId;
        let term = self.add_term(shape, object, [variable, input]);
        let mut clauses = std::mem::take(&mut self.clauses);
        clauses.retain(|clause| clause.kind != ClauseKind::Init || self.target(clause.term) != variable);
        clauses.push(Clause { kind: ClauseKind::Init, term });
        self.clauses = clauses;
        index_clauses(self);
        self.feedbacks.iter_mut().filter(|own| own.variable == variable).for_each(|own| own.init = term);
        input
    }
}
