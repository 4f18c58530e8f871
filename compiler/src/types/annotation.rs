//! From types as they are written to types as the checker holds them.

use super::checker::{Checker, Unknown};
use super::store::{Arguments, Class, Head, MAX_TYPE_DEPTH, Substitution, Type, TypeId};
use super::typing::{Kind, Parameters};
use crate::diagnostic::{Diagnostic, count};
use crate::names::{DataId, EffectKind, Target};
use crate::source::Span;
use crate::syntax::ast::{self, Annotation, Applied, BuiltinType, Name, TypeBody, TypeKind};

impl<'a> Checker<'_, 'a> {
    /// Reads annotations with some variables in scope, and forgets those that they name.
    pub(super) fn naming<T>(&mut self, unknown: Unknown, read: impl FnOnce(&mut Self) -> T) -> T {
        let outer = (self.variables.len(), std::mem::replace(&mut self.unknown_variables, unknown));
        let result = read(self);
        self.variables.truncate(outer.0);
        self.unknown_variables = outer.1;
        result
    }

    pub(super) fn variable(&mut self, name: Name<'a>, kind: Kind) -> TypeId {
        if let Some(&(_, variable, known)) = self.variables.iter().rfind(|variable| variable.0 == name.text) {
            if known == kind {
                return variable;
            }
            let diagnostic =
                Diagnostic::error(format!("`{}` is used both as a type and as a row", name.text));
            self.error(
                diagnostic.label(name.span, "").hint("give the two different names, such as `a` and `e`"),
            );
            return TypeId::ERROR;
        }
        let node = match self.unknown_variables {
            _ if !name.is_lower_case() || name.text == "follows" => {
                Err("a row's tail is a lower-case name: `<Console|e>`".to_owned())
            }
            Unknown::Rejected => Err(format!("list it after the declared name, as in `Name[{}]`", name.text)),
            Unknown::Forbidden => {
                Err("an exception or a signal has no type parameters; give the field a type, or use `error::Throw`".to_owned())
            }
            Unknown::Rigid(level) => Ok(Type::Rigid { name: name.text, level }),
            // This is how the library says that a native function works on both Int and Float.
            Unknown::Generic if name.text == "number" && self.names.modules[self.module].is_library => {
                Ok(Type::Generic { name: name.text, class: Class::Number })
            }
            Unknown::Generic => Ok(Type::Generic { name: name.text, class: Class::Any }),
        };
        let variable = match node {
            Ok(node) => self.types().add(node),
            Err(hint) => {
                self.error(
                    Diagnostic::error(format!("unknown type variable `{}`", name.text))
                        .label(name.span, "")
                        .hint(hint),
                );
                TypeId::ERROR
            }
        };
        self.variables.push((name.text, variable, kind));
        variable
    }

    /// The type of a parameter or a field, where only an empty row may stand in front.
    pub(super) fn value_annotation(&mut self, annotation: &Annotation<'a>) -> TypeId {
        if let Some(row) = annotation.row.filter(|row| !row.effects.is_empty() || row.tail.is_some()) {
            let diagnostic =
                Diagnostic::error("a value has no effects").label(row.span, "only `<>` may stand here");
            self.error(diagnostic.hint("to pass a computation, pass a function: `fn() <Effect> Int`"));
        }
        self.written_type(&annotation.value)
    }

    pub(super) fn written_type(&mut self, written: &ast::Type<'a>) -> TypeId {
        match written.kind {
            TypeKind::Named(applied) if self.names.row_alias(applied.path.id).is_some() => {
                let name = applied.path.name.text;
                let diagnostic =
                    Diagnostic::error(format!("`{name}` is a row, and not a type")).label(written.span, "");
                self.error(
                    diagnostic.hint(format!("it stands in a row as an effect does: `fn() <{name}> Int`")),
                );
                TypeId::ERROR
            }
            TypeKind::Named(applied) => self.named_type(&applied),
            TypeKind::ElaineHandler(effect, types) => {
                let is_inferred = matches!(self.unknown_variables, Unknown::Rigid(_));
                let (label, outer) =
                    (self.written_label(effect), if is_inferred { self.fresh() } else { TypeId::EMPTY });
                let ([from, to], inner) =
                    (types.map(|own| self.written_type(&own)), self.with_labels(&[label], outer));
                self.types().apply(Head::Handler, &[inner, outer, from, to])
            }
            TypeKind::Tuple([inner]) => self.written_type(inner),
            TypeKind::Tuple(items) => {
                let items: Arguments = items.iter().map(|item| self.written_type(item)).collect();
                self.types().apply(Head::Tuple, &items)
            }
            TypeKind::Function(parameters, result) => {
                let parameters: Arguments =
                    parameters.iter().map(|parameter| self.value_annotation(parameter)).collect();
                let row = self.optional_row(result.row);
                let result = self.written_type(&result.value);
                self.types().function(&parameters, row, result)
            }
            TypeKind::Builtin(builtin, arguments) => self.builtin_type(builtin, arguments, written.span),
            TypeKind::Row(_) => {
                let diagnostic = Diagnostic::error("expected a type, found a row").label(written.span, "");
                self.error(
                    diagnostic.hint("a parameter is a row when its declaration uses it as one, as in `<|e>`"),
                );
                TypeId::ERROR
            }
        }
    }

    fn builtin_type(&mut self, builtin: BuiltinType, written: &[ast::Type<'a>], span: Span) -> TypeId {
        use Kind::{Row, Type};
        let (head, arguments) = match (builtin, written) {
            (BuiltinType::Handler, _) => {
                (Head::Handler, self.arguments("handler", written, &[Row, Row, Type, Type], false, span))
            }
            (BuiltinType::Runner, _) => {
                (Head::Runner, self.arguments("runner", written, &[Row, Row, Type, Row], true, span))
            }
            (_, [ast::Type { kind: TypeKind::Named(effect), .. }, targets]) => {
                let label = self.higher_order_label(effect);
                (Head::Elaboration, Arguments::from_slice(&[label, self.argument(targets, Row)]))
            }
            _ => {
                let diagnostic =
                    Diagnostic::error("an elaboration's type has an effect and a row").label(span, "");
                self.error(diagnostic.hint("write it like `elaboration[Reader!, <Ask>]`"));
                return TypeId::ERROR;
            }
        };
        self.types().apply(head, &arguments)
    }

    /// The arguments of a type or an effect. If it `has_signals`, they are the last, and may be left out.
    pub(super) fn arguments(
        &mut self,
        name: &str,
        written: &[ast::Type<'a>],
        kinds: &[Kind],
        has_signals: bool,
        span: Span,
    ) -> Arguments {
        let least = kinds.len() - usize::from(has_signals);
        if !(least..=kinds.len()).contains(&written.len()) {
            let title = format!("`{name}` takes {}, not {}", count(least, "type argument"), written.len());
            let hint = if least == 0 {
                "remove the brackets".to_owned()
            } else {
                format!("write them in brackets: `{name}[...]`")
            };
            self.error(Diagnostic::error(title).label(span, "").hint(hint));
            return kinds.iter().map(|_| TypeId::ERROR).collect();
        }
        let mut arguments: Arguments =
            written.iter().zip(kinds).map(|(written, &kind)| self.argument(written, kind)).collect();
        arguments.resize(kinds.len(), TypeId::EMPTY);
        arguments
    }

    fn argument(&mut self, written: &ast::Type<'a>, kind: Kind) -> TypeId {
        match (kind, written.kind) {
            (Kind::Type, _) => self.written_type(written),
            (Kind::Row, TypeKind::Row(row)) => self.written_row(row),
            (Kind::Row, TypeKind::Named(applied))
                if let Some((alias, _)) = self.names.row_alias(applied.path.id) =>
            {
                self.expand(alias, &applied)
            }
            (Kind::Row, _) => match variable_name(written) {
                Some(name) => self.variable(name, Kind::Row),
                None => {
                    let diagnostic =
                        Diagnostic::error("expected a row, found a type").label(written.span, "");
                    self.error(diagnostic.hint("write effects between angle brackets: `<Console>`"));
                    TypeId::ERROR
                }
            },
        }
    }

    fn named_type(&mut self, applied: &Applied<'a>) -> TypeId {
        let Applied { span, path, arguments } = *applied;
        if path.modules.is_empty() && path.name.is_lower_case() {
            self.arguments(path.name.text, arguments, &[], false, span);
            return self.variable(path.name, Kind::Type);
        }
        let Some(Target::Type(data)) = self.names.target(path.id) else { return TypeId::ERROR };
        let parameters = self.typing.data[data].clone();
        let arguments = self.arguments(path.name.text, arguments, &parameters.kinds, false, span);
        match self.alias(data) {
            Some(target) => {
                let mut known: Substitution = parameters.variables.into_iter().zip(arguments).collect();
                let expanded = self.instantiate_with(target, &mut known);
                self.check_size(span);
                expanded
            }
            None => self.types().apply(Head::Data(data), &arguments),
        }
    }

    /// What an alias stands for, over its parameters. `None` for any other type.
    pub(super) fn alias(&mut self, data: DataId) -> Option<TypeId> {
        let declaration = self.names.data[data].declaration;
        let TypeBody::Alias(written) = declaration.body else { return None };
        match self.typing.aliases.get(&data) {
            Some(Some(target)) => return Some(*target),
            Some(None) => {
                let diagnostic =
                    Diagnostic::error(format!("the alias `{}` refers to itself", declaration.name.text));
                self.error(
                    diagnostic.label(declaration.name.span, "").hint("a recursive type needs a constructor"),
                );
                return Some(TypeId::ERROR);
            }
            None => {}
        }
        if self.alias_depth > MAX_TYPE_DEPTH {
            self.types().is_too_large = true;
            return Some(TypeId::ERROR);
        }
        self.typing.aliases.insert(data, None);
        self.alias_depth += 1;
        let parameters = self.typing.data[data].clone();
        let target =
            self.with_parameters(declaration.parameters, &parameters, Unknown::Rejected, |checker| {
                match written.kind {
                    TypeKind::Row(row) => checker.written_row(row),
                    _ => checker.written_type(written),
                }
            });
        self.alias_depth -= 1;
        self.typing.aliases.insert(data, Some(target));
        Some(target)
    }

    /// Reads part of a declaration, with its parameters and no other variables in scope.
    pub(super) fn with_parameters<T>(
        &mut self,
        names: &[Name<'a>],
        parameters: &Parameters,
        unknown: Unknown,
        read: impl FnOnce(&mut Self) -> T,
    ) -> T {
        let own = names
            .iter()
            .enumerate()
            .map(|(index, name)| (name.text, parameters.variables[index], parameters.kinds[index]));
        let outer = std::mem::replace(&mut self.variables, own.collect());
        let result = self.naming(unknown, read);
        self.variables = outer;
        result
    }

    pub(super) fn optional_row(&mut self, row: Option<&ast::Row<'a>>) -> TypeId {
        row.map_or(TypeId::EMPTY, |row| self.written_row(row))
    }

    pub(super) fn written_label(&mut self, applied: &Applied<'a>) -> TypeId {
        let Some(effect) = self.names.effect(applied.path.id) else { return TypeId::ERROR };
        let kinds = self.typing.effects[effect].kinds.clone();
        let arguments = self.arguments(
            applied.path.name.text,
            applied.arguments,
            &kinds,
            self.is_environment(effect),
            applied.span,
        );
        self.types().apply(Head::Effect(effect), &arguments)
    }

    pub(super) fn higher_order_label(&mut self, applied: &Applied<'a>) -> TypeId {
        if self
            .names
            .effect(applied.path.id)
            .is_some_and(|effect| self.names.effects[effect].kind != EffectKind::HigherOrder)
        {
            let diagnostic =
                Diagnostic::error(format!("`{}` is not a higher-order effect", applied.path.name.text));
            self.error(
                diagnostic.label(applied.span, "").hint("an ordinary effect takes a `handler` or a `runner`"),
            );
            return TypeId::ERROR;
        }
        self.written_label(applied)
    }
}

/// The name of a type that is just a variable.
pub fn variable_name<'a>(written: &ast::Type<'a>) -> Option<Name<'a>> {
    match written.kind {
        TypeKind::Named(Applied { path, arguments: [], .. })
            if path.modules.is_empty() && path.name.is_lower_case() =>
        {
            Some(path.name)
        }
        _ => None,
    }
}
