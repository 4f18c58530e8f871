//! Lowers `exists` and what goes with it. The tests for logic variables come later, in `instrument`.

use super::domains::domain;
use super::lowerer::Lowerer;
use crate::core::{Atom, BlockId, Computation, Exit, FunctionId, Narrowing, Representation};
use crate::items::Item;
use crate::names::GlobalId;
use crate::source::Span;
use crate::typed::Expression;
use crate::types::TypeId;

impl<'a> Lowerer<'_, 'a> {
    /// One of the functions that the resolver has required of `narrowing`.
    pub(super) fn narrowing(&mut self, item: Item) -> Option<FunctionId> {
        Some(self.global_function(self.names.global_item(item)?))
    }

    pub(super) fn logic_helpers(&mut self) -> Option<Narrowing> {
        self.names.has_logic_variables.then_some(())?;
        let [force, ground, export, unpair, settle, append, reverse_onto, _] =
            Item::NARROWING.map(|item| self.narrowing(item));
        let modify = self.names.operation_item(Item::HeapModify).map(|modify| modify.number());
        let settle_change = modify.zip(self.narrowing(Item::SettleChange));
        let payloads = self.names.constructors.iter().filter(|(_, constructor)| constructor.data.is_none());
        Some(Narrowing {
            payloads: payloads.map(|(id, _)| id.shape()).collect(),
            force: force?,
            ground: ground?,
            export: export?,
            unpair: unpair?,
            settle_change,
            settle: settle?,
            append: append?,
            reverse_onto: reverse_onto?,
        })
    }

    /// What a program with logic variables uses in place of a global.
    pub(super) fn stand_in(&mut self, global: GlobalId) -> Option<FunctionId> {
        let is_replaced =
            self.names.has_logic_variables && self.names.global_item(Item::UpdateEnv) == Some(global);
        if is_replaced { self.narrowing(Item::NarrowingUpdateEnv) } else { None }
    }

    /// Ends the code that has a value of a type with no values. A logic variable can be one, and narrowing it
    /// then ends the branch.
    pub(super) fn absurd(&mut self, value: Atom, span: Span) {
        if self.names.has_logic_variables
            && value.variable().is_some()
            && let Some(force) = self.narrowing(Item::Force)
        {
            self.emit(Computation::Force(force), [value], Representation::Any, span);
        }
        self.exit(Exit::Unreachable, span);
    }

    pub(super) fn logic_variable(&mut self, ty: TypeId, span: Span) -> Atom {
        let make = Computation::NewVariable((self.first_domain + self.program.domains.len()) as u32);
        self.program.domains.push(domain(self.types, ty, &[]));
        self.emit(make, [], self.representation(ty), span)
    }

    /// Goes to the first block or the second, as `choose()` says. If the first would start by unifying two values
    /// that are seen to differ, it goes to the second at once. Like a Prolog's indexing, that saves capturing and
    /// copying a branch that would only fail.
    pub(super) fn choose(
        &mut self,
        unified: Option<&[Expression<'a>; 2]>,
        targets: [BlockId; 2],
        span: Span,
    ) {
        if let Some(sides) = unified.filter(|_| self.names.has_logic_variables) {
            let sides = sides.each_ref().map(|side| self.value(side));
            let cannot_unify = self.emit(Computation::CannotUnify, sides, Representation::Immediate, span);
            let tried = self.block(Vec::new(), span);
            self.branch_on(cannot_unify, [targets[1], tried], span);
            self.start(tried);
        }
        let choice = self.names.operation_item(Item::Choose).map_or(Atom::UNIT, |choose| {
            self.emit(Computation::Perform(choose.number()), [], Representation::Immediate, span)
        });
        self.branch_on(choice, targets, span);
    }
}
