//! Lowers loops, and `break`, `continue` and `return`.
//!
//! An exit is a jump. But the body of a `try`, a `handle`, a `mask` or a `using` is a function of its own, so an exit from
//! one raises the prelude's `_Leave` with the number of its label, and the call of that body catches it and jumps on.
//!
//! A resumption can take an exit away from its `handle`, and under another call of the same function. The label of such
//! an exit catches `_Leave` itself, and knows its own by a token that is new each time.

use super::builder::Destination;
use super::lowerer::Lowerer;
use crate::core::{
    ArmKey, Atom, Atoms, Computation, Delimiter, Exit, FunctionId, Representation, ShapeId, Test,
};
use crate::items::Item;
use crate::names::EffectKind;
use crate::source::Span;
use crate::typed::{Expression, ExpressionKind, LabelId, Labelled, visit};
use segue_vm::bytecode::operand::outcome;
use segue_vm::bytecode::shape;

#[derive(Clone, Copy)]
pub struct Label {
    id: LabelId,
    /// What its exits put in a `_Leave`.
    key: Atom,
    destination: Destination,
    representation: Representation,
}

impl<'a> Lowerer<'_, 'a> {
    pub(super) fn repeat(&mut self, body: &Expression<'a>, span: Span) -> Atom {
        let head = self.block(Vec::new(), span);
        self.exit(Exit::Jump(head, Vec::new()), span);
        self.start(head);
        self.value(body);
        self.exit(Exit::Jump(head, Vec::new()), span);
        Atom::UNIT
    }

    pub(super) fn labelled(&mut self, labelled: &Labelled<'a>, destination: Destination) {
        let Labelled { id, ref body, token } = *labelled;
        let (span, representation) = (body.span, self.representation(body.ty));
        let label = Label { id, key: Atom::int(id.0.into()), destination, representation };
        let Some((token, _)) = token else { return self.with_label(label, body) };
        let key = self.runtime(Item::ExitToken, [Atom::UNIT], Representation::Immediate, span);
        self.bind(token, key);
        self.tokens.insert(id, token);
        let code = self.nested(span, |lowerer| {
            lowerer.with_label(Label { destination: Destination::Return, ..label }, body)
        });
        let labels = self.labels_left(body).into_iter().chain([Label { key, ..label }]).collect();
        let outcome = self.call_catching(code, Vec::new(), labels, span);
        let value = self.emit(Computation::Alias, [outcome], representation, span);
        self.deliver(value, destination, span);
    }

    fn with_label(&mut self, label: Label, body: &Expression<'a>) {
        self.code.labels.push(label);
        self.send(body, label.destination);
        self.code.labels.pop();
    }

    pub(super) fn leave_label(&mut self, id: LabelId, value: &Expression<'a>, span: Span) -> Atom {
        if let Some(label) = self.code.labels.iter().rfind(|label| label.id == id) {
            self.send(value, label.destination);
            return Atom::UNIT;
        }
        let value = self.value(value);
        let key =
            self.tokens.get(&id).copied().map_or(Atom::int(id.0.into()), |token| self.local(token, span));
        let leave = Computation::Construct(self.leave_shape());
        let payload = self.emit(leave, [key, value], Representation::Reference, span);
        self.exit(Exit::Raise(payload), span);
        Atom::UNIT
    }

    fn leave_shape(&self) -> ShapeId {
        match self.names.effect_item(Item::Leave).map(|leave| self.names.effects[leave].kind) {
            Some(EffectKind::Exception(payload)) => payload.shape(),
            _ => shape::TUPLE,
        }
    }

    /// The labels of the function at hand that some code has exits to, but for those that catch their own.
    pub(super) fn labels_left(&self, code: &Expression<'a>) -> Vec<Label> {
        let mut left = Vec::new();
        let mut note = |expression: &Expression<'a>| {
            if let ExpressionKind::Leave(id, _) = expression.kind {
                left.push(id);
            }
        };
        if !self.code.labels.is_empty() {
            visit::children(code, &mut |child| visit::descendants(child, &mut note));
            note(code);
        }
        let is_left = |label: &&Label| left.contains(&label.id) && !self.tokens.contains_key(&label.id);
        self.code.labels.iter().filter(is_left).copied().collect()
    }

    pub(super) fn is_left(&self, code: &Expression<'a>) -> bool {
        !self.labels_left(code).is_empty()
    }

    /// Calls a function, and gives its value or one of some exceptions. An exit to one of `labels` goes on there.
    pub(super) fn call_catching(
        &mut self,
        (function, arguments): (FunctionId, Atoms),
        mut exceptions: Vec<ShapeId>,
        labels: Vec<Label>,
        span: Span,
    ) -> Atom {
        exceptions.extend((!labels.is_empty()).then(|| self.leave_shape()));
        let call = Computation::Try(function, self.program.catches.push(exceptions));
        let outcome = self.emit(call, arguments, Representation::Any, Span::default());
        if labels.is_empty() {
            return outcome;
        }
        let fields = [(0, Representation::Immediate), (1, Representation::Any)];
        let arm = self.arm(ArmKey::Object(self.leave_shape(), 2), &fields, span);
        self.if_payload(outcome, arm, span, |lowerer, target| {
            let &[key, value] = &lowerer.start(target)[..] else { return };
            for label in labels {
                let [own, other] = lowerer.fork(span);
                lowerer.exit(Exit::Branch(Test::Words(outcome::EQUAL), [key, label.key], [own, other]), span);
                lowerer.start(own);
                let value = lowerer.emit(Computation::Alias, [value], label.representation, span);
                lowerer.deliver(value, label.destination, span);
                lowerer.start(other);
            }
            lowerer.exit(Exit::Raise(outcome), span);
        });
        outcome
    }

    /// Runs the body of a `using` that has exits, and gives the pair of its value and its state.
    pub(super) fn enter_catching(
        &mut self,
        delimiter: Delimiter,
        (function, mut arguments): (FunctionId, Atoms),
        operands: &[Atom],
        body: &Expression<'a>,
        span: Span,
    ) -> Atom {
        arguments.extend_from_slice(operands);
        let result = Representation::Object(shape::TUPLE);
        let passed: Vec<_> = arguments.iter().map(|&argument| (argument, self.known_of(argument))).collect();
        let (wrapper, _) = self.nested(span, |lowerer| {
            let pass = |(argument, known): (Atom, _)| {
                argument.variable().map_or(argument, |_| lowerer.parameter(known))
            };
            let parameters: Atoms = passed.into_iter().map(pass).collect();
            let pair = lowerer.emit(Computation::Enter(delimiter, function), parameters, result, span);
            lowerer.deliver(pair, Destination::Return, span);
        });
        arguments.retain(|argument| argument.variable().is_some());
        let outcome = self.call_catching((wrapper, arguments), Vec::new(), self.labels_left(body), span);
        self.emit(Computation::Alias, [outcome], result, span)
    }
}
