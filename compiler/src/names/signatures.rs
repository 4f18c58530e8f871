//! Resolves the names in types, rows and protocols, and in the declarations that are made of those.

use super::lookup::Wanted;
use super::{EffectKind, ModuleId, Namespace, Resolver, Target};
use crate::diagnostic::Diagnostic;
use crate::syntax::ast::{
    Annotation, Applied, BuiltinType, Declaration, DeclarationKind, Field, Parameter, Path, Protocol,
    ProtocolKind, ResultType, Row, Type, TypeBody, TypeKind,
};

impl<'a> Resolver<'a> {
    pub(super) fn resolve_declaration(&mut self, module: ModuleId, declaration: &'a Declaration<'a>) {
        match declaration.kind {
            DeclarationKind::Type(data) => match data.body {
                TypeBody::Constructors(constructors) => {
                    constructors.iter().for_each(|constructor| self.fields(module, constructor.fields));
                }
                TypeBody::Alias(target) => self.type_expression(module, target),
                TypeBody::Native => {}
            },
            DeclarationKind::Effect(effect) => {
                for signature in effect.operations {
                    self.fields(module, signature.parameters);
                    self.annotation(module, &signature.result);
                    let name = signature.name;
                    if self.is_restatement(module, effect, signature)
                        && self.names.find(module, name.span.start, Wanted::Operation, name.text).is_none()
                    {
                        self.report_missing(module, Wanted::Operation, name, &[]);
                    }
                }
            }
            DeclarationKind::Exception(payload) | DeclarationKind::Signal(payload) => {
                self.fields(module, payload.fields)
            }
            DeclarationKind::Protocol(_, protocol) => self.protocol(module, protocol),
            _ => {}
        }
    }

    fn fields(&mut self, module: ModuleId, fields: &[Field<'a>]) {
        fields.iter().for_each(|field| self.annotation(module, &field.annotation));
    }

    /// The annotations of a function, but not its patterns.
    pub(super) fn signature(
        &mut self,
        module: ModuleId,
        parameters: &[Parameter<'a>],
        result: Option<ResultType<'a>>,
    ) {
        for parameter in parameters {
            parameter.annotation.inspect(|annotation| self.annotation(module, annotation));
            parameter.follows.inspect(|protocol| self.follows(module, protocol));
        }
        if let Some(ResultType { row, value }) = result {
            row.inspect(|row| self.row(module, row));
            value.inspect(|value| self.type_expression(module, value));
        }
    }

    pub(super) fn annotation(&mut self, module: ModuleId, annotation: &Annotation<'a>) {
        annotation.row.inspect(|row| self.row(module, row));
        self.type_expression(module, &annotation.value);
    }

    pub(super) fn row(&mut self, module: ModuleId, row: &Row<'a>) {
        for label in row.effects {
            // An effect comes before an alias of its name.
            let [effect, alias] = [Namespace::Effect, Namespace::Type].map(Wanted::Any);
            match self.try_path(module, &label.path, effect) {
                Some(Err(_))
                    if let Some(Ok(target @ Target::Type(data))) =
                        self.try_path(module, &label.path, alias)
                        && self.names.aliased_row(data).is_some() =>
                {
                    self.record(label.path.id, label.path.name.span, target, module)
                }
                Some(Ok(target)) => self.record(label.path.id, label.path.name.span, target, module),
                Some(Err(_)) => _ = self.resolve_path(module, &label.path, effect, &[]),
                None => {}
            }
            label.arguments.iter().for_each(|argument| self.type_expression(module, argument));
        }
    }

    pub(super) fn applied(&mut self, module: ModuleId, applied: &Applied<'a>, namespace: Namespace) {
        let Path { modules, name, .. } = applied.path;
        let is_variable = namespace == Namespace::Type && modules.is_empty() && name.is_lower_case();
        if !is_variable {
            self.resolve_path(module, &applied.path, Wanted::Any(namespace), &[]);
        }
        applied.arguments.iter().for_each(|argument| self.type_expression(module, argument));
    }

    pub(super) fn type_expression(&mut self, module: ModuleId, expression: &Type<'a>) {
        match expression.kind {
            TypeKind::Named(applied) => self.applied(module, &applied, Namespace::Type),
            TypeKind::Builtin(
                BuiltinType::Elaboration,
                [Type { kind: TypeKind::Named(effect), .. }, rest @ ..],
            ) => {
                self.applied(module, effect, Namespace::Effect);
                rest.iter().for_each(|item| self.type_expression(module, item));
            }
            TypeKind::Tuple(items) | TypeKind::Builtin(_, items) => {
                items.iter().for_each(|item| self.type_expression(module, item));
            }
            TypeKind::Function(parameters, result) => {
                parameters.iter().chain([result]).for_each(|part| self.annotation(module, part));
            }
            TypeKind::ElaineHandler(effect, types) => {
                self.require_elaine(module, expression.span, "write `handler[<Effect|e>, <|e>, From, To]`");
                self.applied(module, effect, Namespace::Effect);
                types.iter().for_each(|item| self.type_expression(module, item));
            }
            TypeKind::Row(row) => self.row(module, row),
        }
    }

    pub(super) fn follows(&mut self, module: ModuleId, protocol: &Protocol<'a>) {
        self.names.has_follows = true;
        self.protocol(module, protocol);
    }

    fn protocol(&mut self, module: ModuleId, protocol: &Protocol<'a>) {
        match protocol.kind {
            ProtocolKind::Name(path) => self.protocol_step(module, &path),
            ProtocolKind::Sequence(parts) | ProtocolKind::Choice(parts) => {
                parts.iter().for_each(|part| self.protocol(module, part));
            }
            ProtocolKind::Repeat(inner, _) | ProtocolKind::Parenthesised(inner) => {
                self.protocol(module, inner)
            }
        }
    }

    fn protocol_step(&mut self, module: ModuleId, path: &Path<'a>) {
        for wanted in [Wanted::Any(Namespace::Protocol), Wanted::Operation, Wanted::Any(Namespace::Effect)] {
            match self.try_path(module, path, wanted) {
                None => return,
                Some(Ok(Target::Effect(effect)))
                    if !matches!(self.names.effects[effect].kind, EffectKind::Exception(_)) =>
                {
                    let diagnostic =
                        Diagnostic::error(format!("`{}` cannot be a step of a protocol", path.name.text));
                    return self.error(
                        diagnostic
                            .label(path.span(), "")
                            .hint("steps are operations, exceptions and protocols"),
                    );
                }
                Some(Ok(target)) => return self.record(path.id, path.name.span, target, module),
                Some(Err(_)) => {}
            }
        }
        let wanted =
            if path.name.is_lower_case() { Wanted::Operation } else { Wanted::Any(Namespace::Protocol) };
        self.resolve_path(module, path, wanted, &[]);
    }
}
