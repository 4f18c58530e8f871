//! Lowers equations and `models` tests to functions that give tuples of closures, for `segue test` to put together.
//!
//! The closures of equations and operations take their arguments in an array, so that one piece of code can call
//! them all.

use super::builder::Destination;
use super::lowerer::Lowerer;
use crate::core::{Atom, Atoms, Computation, Representation};
use crate::names::OperationId;
use crate::source::Span;
use crate::typed::{Expression, Function};

impl<'a> Lowerer<'_, 'a> {
    /// Gives the left side, the right side, and the condition if there is one.
    pub(super) fn equation(&mut self, sides: &[Function<'a>], span: Span) {
        let parts = sides.iter().map(|side| {
            self.closure(side.span, |lowerer| {
                let arguments = lowerer.parameter(Representation::Reference);
                for (index, parameter) in side.parameters.iter().enumerate() {
                    let value = lowerer.item(
                        arguments,
                        index,
                        lowerer.local_representation(parameter.local),
                        side.span,
                    );
                    lowerer.bind(parameter.local, value);
                }
                lowerer.send(&side.body, Destination::Return);
            })
        });
        let parts = parts.collect();
        self.deliver_tuple(parts, span);
    }

    /// Gives the function after `with`, and then the operations that a context may call.
    pub(super) fn model(&mut self, function: &Expression<'a>, operations: &[OperationId]) {
        let (span, mut parts) = (function.span, Atoms::new());
        parts.push(self.closure(span, |lowerer| {
            let arguments = [lowerer.parameter(Representation::Reference), lowerer.value(function)];
            let result =
                lowerer.emit(Computation::Apply { keeps: false }, arguments, Representation::Any, span);
            lowerer.deliver(result, Destination::Return, span);
        }));
        parts.extend(operations.iter().map(|&operation| self.operation_closure(operation)));
        self.deliver_tuple(parts, span);
    }

    fn operation_closure(&mut self, operation: OperationId) -> Atom {
        let function = self.types.as_function(self.typed.operations[operation].ty);
        let (span, arity) = (Span::default(), function.map_or(0, |function| function.parameters.len()));
        self.closure(span, |lowerer| {
            let all = lowerer.parameter(Representation::Reference);
            let arguments =
                (0..arity).map(|index| lowerer.item(all, index, Representation::Any, span)).collect();
            let result = lowerer.perform_with_values(operation, arguments, Representation::Any, span);
            lowerer.deliver(result, Destination::Return, span);
        })
    }

    fn item(&mut self, array: Atom, index: usize, representation: Representation, span: Span) -> Atom {
        self.emit(Computation::ArrayGet, [array, Atom::int(index as i64)], representation, span)
    }
}
