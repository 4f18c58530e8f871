//! The types of `var`s, assignments, indexing and formats.

use super::checker::{Checker, EffectUse};
use super::store::{Class, Head, Type, TypeId};
use crate::diagnostic::Diagnostic;
use crate::items::Item;
use crate::names::{DataId, Target};
use crate::source::Span;
use crate::syntax::ast::{Assignment, Binding, Expression, ExpressionKind, Format, Operator};
use segue_vm::bytecode::format::Radix;

impl<'a> Checker<'_, 'a> {
    /// The type is made inside the variable's own scope, so that it can hold a closure that uses it.
    pub(super) fn variable_statement(&mut self, binding: &Binding<'a>) {
        if let Some(&Some(effect)) = self.names.variables.get(&binding.pattern.id) {
            self.open_scope(effect);
        }
        let known = match binding.annotation {
            Some(annotation) => self.value_annotation(annotation),
            None => self.fresh(),
        };
        self.check(binding.value, known);
        self.pattern(binding.pattern, known);
    }

    pub(super) fn assignment(&mut self, &Assignment { place, operator, sign, value }: &Assignment<'a>) {
        let root = place.root();
        match self.names.named(root) {
            Some(Target::Local(local)) if self.names.variables.contains_key(&local) => {}
            Some(target) => self.error(self.not_assignable(target, root.span)),
            None => {}
        }
        let known = match operator {
            Some(Operator::Append) => self.fresh_of(Class::Appendable),
            Some(_) => self.fresh_of(Class::Number),
            None => self.fresh(),
        };
        // A function's type is opened where it is read, but what is stored must have the very type.
        let found = self.place(place);
        self.expect(found, known, sign);
        self.check_because(value, found, |_, diagnostic| {
            diagnostic.label(place.span, "this has one type throughout")
        });
    }

    fn not_assignable(&self, target: Target, span: Span) -> Diagnostic {
        let name = self.names.name_of(target);
        let before =
            self.names.sources.file(name.span).map_or("", |file| &file.text[..file.range(name.span).start]);
        let hint = match target {
            Target::Local(_) if before.trim_end().ends_with("let") => format!("declare it with `var {}`", name.text),
            Target::Local(_) => format!("make a copy that can change: `var {0} = {0};`", name.text),
            _ => "only a `var` in a block can change; pass it to the functions that need it in a closure, or use `state`".to_owned(),
        };
        let diagnostic =
            Diagnostic::error(format!("`{}` is not a `var`, so it cannot be assigned to", name.text));
        self.with_declaration(diagnostic.label(span, ""), name.span).hint(hint)
    }

    fn place(&mut self, place: Expression<'a>) -> TypeId {
        let known = match *place.kind {
            ExpressionKind::Tuple(&[inner]) => self.place(inner),
            ExpressionKind::Field(whole, field) => {
                let whole = self.place(whole);
                self.field_type(whole, field)
            }
            ExpressionKind::Index(whole, index) => {
                let known = self.place(whole);
                if self.typing.types.is(known, DataId::STRING) {
                    let diagnostic =
                        Diagnostic::error("a String has no places inside it").label(place.span, "");
                    self.error(
                        diagnostic
                            .hint("put a new one together with `string::slice` and `++`, or use an Array"),
                    );
                }
                self.item_type(known, whole.span, index)
            }
            ExpressionKind::Path(path) => self.name_use(path.id, place.span).0,
            _ => TypeId::ERROR,
        };
        self.typing.nodes[place.id] = known;
        known
    }

    /// The type of `collection[index]`, where the collection stands at `span` and has the type `known`.
    pub(super) fn item_type(&mut self, known: TypeId, span: Span, index: Expression<'a>) -> TypeId {
        let is_map = self.names.type_item(Item::Map).is_some_and(|map| self.typing.types.is(known, map));
        let (key, item) = match self.typing.types.arguments(known)[..] {
            [key, value] if is_map => (key, value),
            _ if self.typing.types.is(known, DataId::STRING) => (TypeId::INT, TypeId::STRING),
            _ if self.typing.types.get(known) == Type::Error => (TypeId::ERROR, TypeId::ERROR),
            _ => {
                let (item, array) = (self.fresh(), self.names.type_item(Item::Array));
                let array =
                    array.map_or(TypeId::ERROR, |array| self.types().apply(Head::Data(array), &[item]));
                if self.types().unify(known, array).is_ok() {
                    (TypeId::INT, item)
                } else {
                    self.error(self.not_indexable(known, span));
                    (TypeId::ERROR, TypeId::ERROR)
                }
            }
        };
        self.check_because(index, key, |_, diagnostic| match is_map {
            true => diagnostic,
            false => diagnostic
                .note("`[...]` takes an Int, unless the value in front is known by then to be a Map"),
        });
        item
    }

    fn not_indexable(&self, known: TypeId, span: Span) -> Diagnostic {
        let hint = match self.typing.types.head(known) {
            Some(Head::Data(DataId::LIST)) => {
                "make it an Array with `array::from_list`, or take it apart with `match`"
            }
            Some(Head::Tuple) if known != TypeId::UNIT => {
                "take a tuple apart with a pattern: `let (first, second) = pair;`"
            }
            _ => "if the `[` starts a new statement, put a `;` in front of it",
        };
        Diagnostic::error("only an Array, a Map or a String can be indexed")
            .label(span, format!("its type is `{}`", self.typing.show(self.names, known)))
            .hint(hint)
    }

    /// `\(value:format)`, where the format stands at `span`.
    pub(super) fn formatted(&mut self, value: Expression<'a>, format: Format, span: Span) {
        let known = self.infer(value);
        let is_text = self.typing.types.is(known, DataId::STRING) && !format.is_numeric();
        let (wanted, why) = match format.precision {
            _ if format.radix != Radix::Decimal => (TypeId::INT, "only an Int has a radix"),
            Some(_) if !is_text => (TypeId::FLOAT, "a precision is for a Float, or to cut a String short"),
            _ if format.is_numeric() => (self.fresh_of(Class::Number), "`+`, `0` and `,` are for numbers"),
            _ => return,
        };
        self.expect_or(known, wanted, value.span, |diagnostic| diagnostic.label(span, why));
    }

    /// Performs the label of a local, if it is a `var` that has one.
    pub(super) fn use_variable(&mut self, target: Target, span: Span) {
        if let Target::Local(local) = target
            && let Some(&label) = self.names.variables.get(&local)
        {
            self.perform_scope(label, EffectUse::new(span, self.names.locals[&local].text));
        }
    }
}
