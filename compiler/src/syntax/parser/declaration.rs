//! Declarations.

use super::error::invalid;
use super::{Builder, Built, Pair, Parts, Rule};
use crate::syntax::ast::{
    Binding, Constructor, Declaration, DeclarationKind, EffectDeclaration, Equation, ExpressionKind, Field,
    Function, Name, NamedFunction, NativeFunction, PatternKind, Signature, Test, TypeBody, TypeDeclaration,
    Use, UsedName,
};

impl<'a> Builder<'_, 'a> {
    pub(super) fn declaration(&mut self, pair: Pair<'a>) -> Built<Declaration<'a>> {
        let span = self.exact_span(&pair);
        let mut parts = Parts::of(pair);
        let is_public = parts.has(Rule::keyword_pub);
        let kind = self.declaration_kind(parts.one()?)?;
        Ok(Declaration { span, is_public, kind })
    }

    fn declaration_kind(&mut self, pair: Pair<'a>) -> Built<DeclarationKind<'a>> {
        let mut parts = Parts::after_keyword(pair.clone());
        Ok(match pair.as_rule() {
            Rule::function_declaration => {
                let function = self.named_function(pair)?;
                DeclarationKind::Function(self.store(function))
            }
            Rule::binding => DeclarationKind::Let(self.binding(pair)?),
            Rule::type_declaration => self.type_declaration(Parts::of(pair))?,
            Rule::native_declaration => self.native(parts)?,
            Rule::effect_declaration => {
                let name = self.name(parts.one()?);
                let parameters = self.type_parameters(&mut parts)?;
                let original = parts.optional(Rule::effect).map(|pair| self.applied(pair)).transpose()?;
                let (operations, original) =
                    (self.each(parts, Self::signature)?, original.map(|own| self.store(own)));
                DeclarationKind::Effect(self.store(EffectDeclaration {
                    name,
                    parameters,
                    operations,
                    original,
                }))
            }
            Rule::exception_declaration => {
                let constructor = self.constructor(parts.one()?)?;
                let is_signal = Parts::of(pair).has(Rule::keyword_signal);
                let kind = if is_signal { DeclarationKind::Signal } else { DeclarationKind::Exception };
                kind(self.store(constructor))
            }
            Rule::module_declaration => {
                let name = self.name(parts.one()?);
                DeclarationKind::Module(
                    name,
                    self.nested(name.span, |builder| builder.each(parts, Self::declaration))?,
                )
            }
            Rule::use_declaration => {
                let modules = std::iter::from_fn(|| parts.optional(Rule::name));
                let path = self.each(modules, |builder, name| Ok(builder.name(name)))?;
                let alias = self.alias(&mut parts)?;
                let names = parts.next().map(|list| {
                    self.each(Parts::of(list), |builder, used| {
                        let mut parts = Parts::of(used);
                        Ok(UsedName { name: builder.name(parts.one()?), alias: builder.alias(&mut parts)? })
                    })
                });
                let is_import = Parts::of(pair).has(Rule::keyword_import);
                DeclarationKind::Use(self.store(Use { path, alias, names: names.transpose()?, is_import }))
            }
            Rule::protocol_declaration => {
                let name = self.name(parts.one()?);
                let protocol = self.protocol(parts.one()?)?;
                DeclarationKind::Protocol(name, self.store(protocol))
            }
            Rule::theory_declaration => {
                DeclarationKind::Theory(self.name(parts.one()?), self.each(parts, Self::equation)?)
            }
            _ => self.test(parts)?,
        })
    }

    /// The name after `as`, if that comes next.
    pub(super) fn alias(&self, parts: &mut Parts<'a>) -> Built<Option<Name<'a>>> {
        parts.optional(Rule::keyword_as).map(|_| Ok(self.name(parts.one()?))).transpose()
    }

    pub(super) fn named_function(&mut self, pair: Pair<'a>) -> Built<NamedFunction<'a>> {
        let span = self.exact_span(&pair);
        let mut parts = Parts::after_keyword(pair);
        Ok(NamedFunction {
            id: self.id(),
            span,
            name: self.name(parts.one()?),
            function: self.function(parts)?,
        })
    }

    /// A function from its parameters on.
    pub(super) fn function(&mut self, mut parts: Parts<'a>) -> Built<Function<'a>> {
        Ok(Function {
            parameters: self.parameters(parts.one()?)?,
            result: parts.optional(Rule::result).map(|result| self.result(result)).transpose()?,
            follows: self.follows(&mut parts)?,
            body: self.block(parts.one()?)?,
        })
    }

    pub(super) fn binding(&mut self, pair: Pair<'a>) -> Built<&'a Binding<'a>> {
        let span = self.span(&pair);
        let mut parts = Parts::after_keyword(pair);
        let binding = Binding {
            span,
            is_recursive: parts.has(Rule::keyword_rec),
            pattern: self.pattern(parts.one()?)?,
            annotation: self.optional_annotation(&mut parts)?,
            value: self.expression(parts.one()?)?,
            otherwise: None,
        };
        let names_function = matches!(binding.pattern.kind, PatternKind::Name(_))
            && matches!(binding.value.bare().kind, ExpressionKind::Lambda(_));
        if binding.is_recursive && !names_function {
            return Err(invalid(
                span,
                "only a function can be recursive",
                "write `let rec name = fn(...) { ... }`",
            ));
        }
        Ok(self.store(binding))
    }

    fn type_declaration(&mut self, mut parts: Parts<'a>) -> Built<DeclarationKind<'a>> {
        let is_opaque = parts.has(Rule::keyword_opaque);
        parts.one()?;
        let name = self.name(parts.one()?);
        let parameters = self.type_parameters(&mut parts)?;
        let body = match parts.optional(Rule::type_expression).or_else(|| parts.optional(Rule::row)) {
            Some(_) if is_opaque => {
                return Err(invalid(
                    name.span,
                    "an alias cannot be opaque",
                    "wrap the type in a constructor",
                ));
            }
            Some(target) => {
                let target = self.type_expression(target)?;
                TypeBody::Alias(self.store(target))
            }
            None => TypeBody::Constructors(self.each(parts, Self::constructor)?),
        };
        Ok(DeclarationKind::Type(self.store(TypeDeclaration { name, is_opaque, parameters, body })))
    }

    fn native(&mut self, mut parts: Parts<'a>) -> Built<DeclarationKind<'a>> {
        let is_type = parts.one()?.as_rule() == Rule::keyword_type;
        let name = self.name(parts.one()?);
        if is_type {
            let parameters = self.type_parameters(&mut parts)?;
            let declaration = TypeDeclaration { name, is_opaque: true, parameters, body: TypeBody::Native };
            return Ok(DeclarationKind::Type(self.store(declaration)));
        }
        let (parameters, result) = (self.parameters(parts.one()?)?, self.result(parts.one()?)?);
        Ok(DeclarationKind::Native(self.store(NativeFunction { name, parameters, result })))
    }

    fn type_parameters(&mut self, parts: &mut Parts<'a>) -> Built<&'a [Name<'a>]> {
        parts.optional(Rule::type_parameters).map_or(Ok(&[]), |pair| self.names(pair))
    }

    fn constructor(&mut self, pair: Pair<'a>) -> Built<Constructor<'a>> {
        let span = self.exact_span(&pair);
        let mut parts = Parts::of(pair);
        Ok(Constructor { span, name: self.name(parts.one()?), fields: self.fields(parts.one()?)? })
    }

    fn fields(&mut self, pair: Pair<'a>) -> Built<&'a [Field<'a>]> {
        self.each(Parts::of(pair), |builder, field| {
            let mut parts = Parts::of(field);
            Ok(Field { name: builder.label(&mut parts)?, annotation: builder.annotation(parts.one()?)? })
        })
    }

    fn signature(&mut self, pair: Pair<'a>) -> Built<Signature<'a>> {
        let span = self.span(&pair);
        let mut parts = Parts::of(pair);
        let (name, parameters) = (self.name(parts.one()?), self.fields(parts.one()?)?);
        Ok(Signature { span, name, parameters, result: self.annotation(parts.one()?)? })
    }

    fn equation(&mut self, pair: Pair<'a>) -> Built<Equation<'a>> {
        let span = self.exact_span(&pair);
        let mut parts = Parts::of(pair);
        Ok(Equation {
            span,
            name: self.name(parts.one()?),
            parameters: self.parameters(parts.one()?)?,
            condition: if parts.has(Rule::keyword_where) {
                Some(self.expression(parts.one()?)?)
            } else {
                None
            },
            left: self.block(parts.one()?)?,
            right: self.block(parts.one()?)?,
        })
    }

    fn test(&mut self, mut parts: Parts<'a>) -> Built<DeclarationKind<'a>> {
        let literal = parts.one()?;
        let name = Name { span: self.exact_span(&literal), text: self.plain_string(literal)? };
        let test = if parts.has(Rule::keyword_models) {
            let theory = self.path(parts.one()?)?;
            parts.one()?;
            Test { name, models: Some(theory), body: self.expression(parts.one()?)? }
        } else {
            Test { name, models: None, body: self.block(parts.one()?)? }
        };
        Ok(DeclarationKind::Test(self.store(test)))
    }
}
