//! The types of loops and early exits.

use super::checker::{Checker, EffectUse};
use super::store::{FunctionType, Head, Type, TypeId};
use crate::diagnostic::Diagnostic;
use crate::items::Item;
use crate::names::{DataId, Target};
use crate::syntax::ast::{Binding, Exit, Expression, ExpressionKind, For, Literal};

impl<'a> Checker<'_, 'a> {
    /// Gives `None` for a loop that never ends, and so fits any type.
    pub(super) fn while_loop(
        &mut self,
        whole: Expression<'a>,
        condition: Expression<'a>,
        body: Expression<'a>,
    ) -> Option<TypeId> {
        self.condition(condition);
        self.loop_body(whole, body);
        let is_true = matches!(condition.bare().kind, ExpressionKind::Literal(Literal::Bool(true)));
        (!is_true || self.names.exit_targets.contains_key(&whole.id)).then_some(TypeId::UNIT)
    }

    fn loop_body(&mut self, whole: Expression<'a>, body: Expression<'a>) {
        self.closing_scopes(|checker| {
            checker.open_exit(whole.id);
            checker.infer(body);
        });
    }

    pub(super) fn for_loop(&mut self, whole: Expression<'a>, each: &For<'a>) {
        let item = match each.end {
            Some((end, _)) => {
                for bound in [each.source, end] {
                    self.check_because(bound, TypeId::INT, |_, diagnostic| {
                        diagnostic.note("a range is of Ints")
                    });
                }
                TypeId::INT
            }
            None => self.item_of(whole, each.source),
        };
        self.pattern(each.pattern, item);
        self.loop_body(whole, each.body);
    }

    /// The type of the items that a `for` gets from its source.
    fn item_of(&mut self, whole: Expression<'a>, source: Expression<'a>) -> TypeId {
        let first = self.typing.types.nodes.next_id();
        // As for a call, a name's own row is wanted, and not an opened one.
        let known = match source.bare().kind {
            ExpressionKind::Path(path) => {
                let known = self.name_use(path.id, source.span).0;
                (self.typing.nodes[source.id], self.typing.nodes[source.bare().id]) = (known, known);
                known
            }
            _ => self.infer(source),
        };
        let site = EffectUse { call: Some(whole.id), ..EffectUse::new(source.span, "for") };
        if let Some(function) = self.typing.types.as_function(known).filter(|own| own.parameters.is_empty()) {
            let choice = self.choice_for(known, self.names.named(source), first);
            return self.generated_item(whole, &function, EffectUse { choice, known, ..site });
        }
        let item = match self.typing.types.head(known) {
            Some(Head::Data(DataId::STRING)) => return TypeId::STRING,
            Some(Head::Data(data)) => self.names.item_of(Target::Type(data)),
            _ => None,
        };
        match (item, &self.typing.types.arguments(known)[..]) {
            (Some(Item::Array | Item::Set), &[item]) => item,
            (Some(Item::Map), entry) => self.types().apply(Head::Tuple, entry),
            (Some(Item::QueueType | Item::Stream), &[item, ref row @ ..]) => {
                let (row, pair) = (
                    row.first().copied().unwrap_or(TypeId::EMPTY),
                    self.types().apply(Head::Tuple, &[item, known]),
                );
                let maybe = self.names.type_item(Item::Maybe).map_or(Head::Tuple, Head::Data);
                let result = self.types().apply(maybe, &[pair]);
                let step = self.types().function(&[known], row, result);
                self.typing.iterations.insert(whole.id, step);
                let choice = self.choice_for(step, None, first);
                self.perform(row, EffectUse { choice, known: step, ..site });
                item
            }
            _ if self.typing.types.get(known) == Type::Error => TypeId::ERROR,
            _ => {
                let item = self.fresh();
                let list = self.types().apply(Head::Data(DataId::LIST), &[item]);
                if self.types().unify(known, list).is_ok() {
                    return item;
                }
                let hint = match self.typing.types.is(known, DataId::INT) {
                    true => "to count, write a range: `for i in 0..count`",
                    false => {
                        "it takes a range, a List, an Array, a Set, a Queue, a Map, a String, a Stream or a generator"
                    }
                };
                let shown = format!("its type is `{}`", self.typing.show(self.names, known));
                self.error(
                    Diagnostic::error("a `for` cannot go through this").label(source.span, shown).hint(hint),
                );
                TypeId::ERROR
            }
        }
    }

    fn generated_item(
        &mut self,
        whole: Expression<'a>,
        generator: &FunctionType,
        site: EffectUse<'a>,
    ) -> TypeId {
        if self.names.effect_item(Item::Yield).is_none() {
            let diagnostic = Diagnostic::error("a `for` cannot go through this function")
                .label(site.span, "it never yields");
            self.error(diagnostic.hint("call it, or make it a generator with `generator::yield`"));
            return TypeId::ERROR;
        }
        let item = self.fresh();
        let label = self.item_label(Item::Yield, &[item]);
        let (inner, outer) = (self.with_labels(&[label], self.ambient), self.ambient);
        self.under(inner, |checker| checker.perform(generator.row, site));
        let handler = self.types().apply(Head::Handler, &[inner, outer, generator.result, generator.result]);
        self.typing.iterations.insert(whole.id, handler);
        item
    }

    pub(super) fn exit(&mut self, whole: Expression<'a>, exit: Exit, value: Option<Expression<'a>>) {
        let Some(&target) = self.names.exits.get(&whole.id) else {
            value.inspect(|&value| _ = self.infer(value));
            return;
        };
        self.perform_scope(self.names.exit_targets[&target], EffectUse::new(whole.span, exit.keyword()));
        let result = self.typing.of(target);
        match value {
            Some(value) => self.check_because(value, result, |_, diagnostic| {
                diagnostic.note("a `return` gives the value of the innermost `fn` or clause")
            }),
            None if exit == Exit::Return => self.expect_or(TypeId::UNIT, result, whole.span, |diagnostic| {
                diagnostic.hint("write the result after `return`")
            }),
            None => {}
        }
    }

    /// The `else` of a `let`.
    pub(super) fn otherwise(&mut self, binding: &Binding<'a>) {
        let Some(block) = binding.otherwise else { return };
        let found = self.infer(block);
        if self.types().unify(found, TypeId::NEVER).is_err() {
            let diagnostic =
                Diagnostic::error("the `else` of a `let` must not reach its end").label(block.span, "");
            self.error(diagnostic.hint(
                "end it with `return`, `break`, `continue`, `raise` or `panic`; for a default, use `match`",
            ));
        }
    }
}
