//! The flow of the library's searches, of `search` and of `prob`.
//!
//! They keep resumptions in lists, and branch wherever a logic variable is inspected, so following their code
//! would tell nothing. But their rows are variables, so they have no effects other than those of their
//! arguments. They may call those in any order, and stop and repeat any part of the one that they explore.

use super::analysis::Analysis;
use super::domain::{ContextId, Frame, ValueId};
use super::graph::{Call, Manner, Node, Point, Procedure, Route, Untimed};
use crate::names::{EffectId, GlobalId};
use crate::source::Span;
use crate::types::{FunctionType, TypeId};

impl Analysis<'_, '_> {
    /// The type of a function, if it is one of the searches.
    pub(super) fn as_search(&self, global: GlobalId) -> Option<FunctionType> {
        let types = self.types;
        let is_library = self.names.modules[self.names.globals[global].module].is_library;
        let function = types.as_function(self.program.global_type(global)).filter(|_| is_library)?;
        let explores = |&parameter: &TypeId| {
            let mut labels = self.explored_effects(parameter).into_iter().map(Some);
            labels.any(|label| label == self.prelude.logic || label == self.prelude.probability)
        };
        (function.parameters.iter().any(explores) && types.row(function.row).labels.is_empty())
            .then_some(function)
    }

    fn explored_effects(&self, parameter: TypeId) -> Vec<EffectId> {
        let types = self.types;
        let labels = types.as_function(parameter).map(|function| types.row(function.row).labels);
        labels.into_iter().flatten().map(|label| label.effect).collect()
    }

    pub(super) fn apply_search(
        &mut self,
        search: &FunctionType,
        arguments: &[ValueId],
        context: ContextId,
        span: Span,
        next: Point,
    ) -> Point {
        let (again, mut choices) = (self.junction(), vec![next]);
        for (index, &parameter) in search.parameters.iter().enumerate() {
            if self.types.as_function(parameter).is_none() {
                continue;
            }
            let (argument, explored) =
                (arguments.get(index).copied().unwrap_or(ValueId::UNKNOWN), self.explored_effects(parameter));
            if explored.is_empty() {
                choices.push(self.apply(argument, &[], context, span, again));
                continue;
            }
            let frame = Frame::Search(self.row_of(explored, false));
            let (inside, address) = self.push(frame, context);
            let procedure = self.procedures.add(Procedure::Apply(argument, Default::default(), inside));
            let (route, manner) =
                (self.route(Route::Handle { address, done: again }), Manner::Untimed(Untimed::Search));
            choices.push(self.node(Node::Call(Call { procedure, manner, route, next: again, span })));
        }
        self.fill(again, choices);
        again
    }
}
