//! Written rows, and the aliases in them: `type App = <Log, Random>;`.

use super::checker::Checker;
use super::store::{AliasUse, Arguments, Head, Substitution, TypeId};
use super::typing::Kind;
use crate::diagnostic::Diagnostic;
use crate::names::DataId;
use crate::syntax::ast::{self, Applied};

impl<'a> Checker<'_, 'a> {
    pub(super) fn written_row(&mut self, row: &ast::Row<'a>) -> TypeId {
        let is_alias = |label: &Applied<'a>| self.names.row_alias(label.path.id).is_some();
        let own: Vec<_> = row.effects.iter().map(|label| (!is_alias(label)).then_some(label)).collect();
        let own: Vec<_> = own.into_iter().map(|label| label.map(|label| self.written_label(label))).collect();
        let mut tail = row.tail.map_or(TypeId::EMPTY, |name| self.variable(name, Kind::Row));
        let mut listed: Vec<_> =
            own.iter().flatten().filter_map(|&label| self.typing.types.head(label)).collect();
        let mut labels = Arguments::new();
        for (written, own) in row.effects.iter().zip(own) {
            let Some((alias, _)) = self.names.row_alias(written.path.id) else {
                labels.extend(own);
                continue;
            };
            let expanded = self.expand(alias, written);
            let (expanded, mut there) = (self.typing.types.row(expanded), listed.clone());
            for label in expanded.labels {
                match there.iter().position(|&head| head == Head::Effect(label.effect)) {
                    Some(index) => _ = there.swap_remove(index),
                    None => {
                        labels.push(label.applied);
                        listed.push(Head::Effect(label.effect));
                    }
                }
            }
            if tail == TypeId::EMPTY || expanded.tail == TypeId::ERROR {
                tail = expanded.tail;
            } else if ![TypeId::EMPTY, self.typing.types.resolve(tail)].contains(&expanded.tail)
                && tail != TypeId::ERROR
            {
                let diagnostic =
                    Diagnostic::error("a row has one tail").label(written.span, "this ends in another");
                self.error(diagnostic.hint("give the alias the same row variable, or `<>`"));
            }
        }
        // A label that is not known may have been anything, so the row then allows anything.
        self.with_labels(&labels, if labels.contains(&TypeId::ERROR) { TypeId::ERROR } else { tail })
    }

    /// The row that an alias stands for at some arguments. Its own labels remember the alias, for messages.
    pub(super) fn expand(&mut self, alias: DataId, written: &Applied<'a>) -> TypeId {
        let parameters = self.typing.data[alias].clone();
        let arguments =
            self.arguments(written.path.name.text, written.arguments, &parameters.kinds, false, written.span);
        let target = self.alias(alias).unwrap_or(TypeId::ERROR);
        let declared = self.typing.types.row(target);
        let mut known: Substitution =
            parameters.variables.iter().copied().zip(arguments.iter().copied()).collect();
        let expanded = self.instantiate_with(target, &mut known);
        self.check_size(written.span);
        let mut row = self.typing.types.row(expanded);
        let tail = parameters.variables.iter().position(|&own| own == declared.tail);
        let used = AliasUse {
            alias,
            arguments,
            tail,
            effects: declared.labels.iter().map(|own| own.effect).collect(),
        };
        let used = std::sync::Arc::new(used);
        for label in row.labels.iter_mut().take(declared.labels.len()) {
            let arguments = self.typing.types.arguments(label.applied);
            label.applied = self.types().apply(Head::Effect(label.effect), &arguments);
            self.typing.types.aliased.insert(label.applied, used.clone());
        }
        self.types().relabel(&row.labels, row.tail)
    }
}
