//! The types of instances, `effect New = Old[arguments];`, and of `h as New`.

use super::checker::{Checker, Unknown};
use super::store::{Arguments, Head, Substitution, Type, TypeId};
use super::unify::{Alignment, Labels};
use crate::diagnostic::Diagnostic;
use crate::names::{EffectId, OperationId};
use crate::syntax::ast::{Expression, Path};

impl<'a> Checker<'_, 'a> {
    pub(super) fn read_original(&mut self, effect: EffectId) {
        let (declared, parameters) = (&self.names.effects[effect], self.typing.effects[effect].clone());
        if let Some(written) = declared.original {
            let label =
                self.with_parameters(declared.parameters, &parameters, Unknown::Rejected, |checker| {
                    checker.written_label(written)
                });
            self.typing.originals.insert(effect, label);
        }
    }

    /// What the parameters of a label's effect stand for.
    fn arguments_of(&self, label: TypeId) -> Substitution {
        let Some(Head::Effect(effect)) = self.typing.types.head(label) else { return Substitution::new() };
        self.typing.effects[effect]
            .variables
            .iter()
            .copied()
            .zip(self.typing.types.arguments(label))
            .collect()
    }

    /// The type of an instance's operation, whose row starts with `label`.
    pub(super) fn copied_operation(
        &mut self,
        effect: EffectId,
        label: TypeId,
        original: OperationId,
    ) -> TypeId {
        let (mut known, scheme) =
            (self.arguments_of(self.typing.originals[&effect]), self.typing.operations[original]);
        let copy = self.types().substitute(scheme, &mut known, &mut |types, name, class| {
            types.add(Type::Generic { name, class })
        });
        let Some(function) = self.typing.types.as_function(copy) else { return TypeId::ERROR };
        let listed = self.typing.types.row(function.row).labels.into_iter().skip(1).map(|own| own.applied);
        let row = self.with_labels(&[label].into_iter().chain(listed).collect::<Arguments>(), TypeId::EMPTY);
        self.types().function(&function.parameters, row, function.result)
    }

    pub(super) fn rename(&mut self, whole: Expression<'a>, table: Expression<'a>, path: &Path<'a>) -> TypeId {
        let known = self.infer(table);
        let Some(new) = self.names.effect(path.id).filter(|_| self.typing.types.get(known) != Type::Error)
        else {
            return TypeId::ERROR;
        };
        let refuse = |checker: &mut Self, title: String, hint: String| {
            let shown = format!("its type is `{}`", checker.typing.show(checker.names, known));
            checker.error(Diagnostic::error(title).label(table.span, shown).hint(hint));
            TypeId::ERROR
        };
        let (name, mut arguments) = (path.name.text, self.typing.types.arguments(known));
        let Some(original) = self.names.original_of(new) else {
            let diagnostic = Diagnostic::error(format!("`{name}` is not an instance of another effect"))
                .label(path.span(), "");
            self.error(
                diagnostic.hint("`as` renames for an effect that is declared like `effect New = Old[Int];`"),
            );
            return TypeId::ERROR;
        };
        let old = self.names.effects[original].name.text;
        let (Some(head @ (Head::Handler | Head::Runner)), Some(implemented)) =
            (self.typing.types.head(known), self.implemented(&arguments))
        else {
            let hint = format!(
                "`as` takes a handler or a runner whose type is known here, such as `runner[<{old}|e>, <|e>, Int]`"
            );
            return refuse(self, "this cannot be renamed".to_owned(), hint);
        };
        if implemented.iter().any(|label| label.effect == new) {
            return refuse(self, format!("this implements `{name}` already"), format!("remove `as {name}`"));
        }
        let label = self.fresh_label(new);
        let (mut wanted, mut effect) = (label, new);
        while let Some(&above) =
            self.typing.originals.get(&effect).filter(|_| self.names.original_of(effect).is_some())
        {
            wanted = self.instantiate_with(above, &mut self.arguments_of(wanted));
            effect = self.names.original_of(effect).unwrap_or(effect);
            let Some(found) = implemented.iter().find(|own| own.effect == effect) else { continue };
            self.expect_or(found.applied, wanted, table.span, |diagnostic| {
                diagnostic.label(path.span(), "this needs that")
            });
            let mut inner = self.typing.types.row(arguments[0]);
            inner.labels.retain(|own| own.node != found.node);
            let rest = self.types().relabel(&inner.labels, inner.tail);
            arguments[0] = self.with_labels(&[label], rest);
            self.typing.renamed.insert(whole.id, effect);
            return self.types().apply(head, &arguments);
        }
        refuse(
            self,
            format!("this does not implement `{old}`"),
            format!("`as {name}` takes a handler or a runner of `{old}`"),
        )
    }

    /// The labels that a handler or a runner has clauses for, if the arguments of its type show them.
    fn implemented(&self, arguments: &[TypeId]) -> Option<Labels> {
        let [mut inner, mut outer] =
            [arguments.first()?, arguments.get(1)?].map(|&row| self.typing.types.row(row));
        // What it implements is in front, so the labels from outside pair up from the back.
        inner.labels.reverse();
        outer.labels.reverse();
        let Alignment { only_left, only_right, .. } = Alignment::of(&inner, &outer);
        (inner.tail == outer.tail && only_right.is_empty()).then_some(only_left)
    }
}
