//! Lowers equations and `models` tests to functions that give tuples of closures, for `segue test` to put together.
//!
//! The closures of equations and operations take their arguments in an array, so that one piece of code can call
//! them all.

use super::Lowerer;
use super::builder::Destination;
use crate::core::{Atom, Computation, Representation};
use crate::names::{GlobalId, OperationId};
use crate::source::Span;
use crate::syntax::ast::{Equation, Expression};
use segue_vm::bytecode::shape;

impl<'a> Lowerer<'_, 'a> {
    /// Gives the left side, the right side, and the condition if there is one.
    pub(super) fn equation(&mut self, equation: &Equation<'a>) {
        let parts = [equation.left, equation.right].into_iter().chain(equation.condition).map(|part| {
            self.closure(part.span, |lowerer| {
                let arguments = lowerer.parameter(Representation::Any);
                for (index, parameter) in equation.parameters.iter().enumerate() {
                    let representation = lowerer.representation(parameter.pattern.id);
                    let value = lowerer.item(arguments, index, representation, part.span);
                    lowerer.bind_pattern(parameter.pattern, value);
                }
                lowerer.send(part, Destination::Return);
            })
        });
        let parts = parts.collect();
        self.deliver_tuple(parts, equation.span);
    }

    /// Gives the function after `with`, and then the operations that a context may call.
    pub(super) fn model(&mut self, test: GlobalId, body: Expression<'a>) {
        let mut parts = vec![self.closure(body.span, |lowerer| {
            let arguments = [lowerer.parameter(Representation::Any), lowerer.value(body)];
            let result =
                lowerer.emit(Computation::Apply { keeps: false }, arguments, Representation::Any, body.span);
            lowerer.deliver(result, Destination::Return, body.span);
        })];
        for &(operation, _) in self.typing.models.get(&test).iter().flat_map(|model| &model.operations) {
            parts.push(self.operation_closure(operation));
        }
        self.deliver_tuple(parts, body.span);
    }

    fn operation_closure(&mut self, operation: OperationId) -> Atom {
        let (span, arity) = (Span::default(), self.names.operations[operation].signature.parameters.len());
        self.closure(span, |lowerer| {
            let all = lowerer.parameter(Representation::Any);
            let arguments =
                (0..arity).map(|index| lowerer.item(all, index, Representation::Any, span)).collect();
            let result = lowerer.perform_with_values(operation, arguments, span);
            lowerer.deliver(result, Destination::Return, span);
        })
    }

    fn item(&mut self, array: Atom, index: usize, representation: Representation, span: Span) -> Atom {
        self.emit(Computation::ArrayGet, [array, Atom::int(index as i64)], representation, span)
    }

    fn deliver_tuple(&mut self, parts: Vec<Atom>, span: Span) {
        let tuple = self.emit(Computation::Construct(shape::TUPLE), parts, Representation::Any, span);
        self.deliver(tuple, Destination::Return, span);
    }
}
