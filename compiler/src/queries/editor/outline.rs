//! The declarations of a file, for an editor's outline and its search. They need no names or types.

use super::analysis::Kind;
use super::repair::{HOLE, Repaired, repair};
use crate::Arena;
use crate::source::Span;
use crate::syntax::ast::{Constructor, Declaration, DeclarationKind, ExpressionKind, Name, TypeBody};
use crate::syntax::{Parser, visit};
use std::ops::Range;

pub struct Symbol {
    pub name: String,
    pub kind: Kind,
    /// The whole declaration.
    pub bytes: Range<usize>,
    pub name_bytes: Range<usize>,
    pub children: Vec<Symbol>,
}

/// The declarations of a text, half-typed ones too.
pub fn outline(text: &str) -> Vec<Symbol> {
    let (arena, mut errors) = (Arena::new(), Vec::new());
    let declarations = Parser::new(&arena).file(text, 0, &mut errors).declarations;
    if errors.is_empty() {
        return Outliner(&Repaired::default()).all(declarations);
    }
    let known: Vec<_> =
        declarations.iter().map(|own| &text[own.span.start as usize..own.span.end as usize]).collect();
    let repaired = repair(text, &known, "");
    Outliner(&repaired).all(Parser::new(&arena).file(&repaired.text, 0, &mut errors).declarations)
}

struct Outliner<'o>(&'o Repaired);

impl Outliner<'_> {
    fn all(&self, declarations: &[Declaration<'_>]) -> Vec<Symbol> {
        declarations.iter().flat_map(|declaration| self.declaration(declaration)).collect()
    }

    fn symbol(&self, name: Name<'_>, kind: Kind, span: Span, children: Vec<Symbol>) -> Option<Symbol> {
        let bytes = |span: Span| self.0.backward(span.start as usize)..self.0.backward(span.end as usize);
        let (bytes, name_bytes) = (bytes(span), bytes(name.span));
        // Editors refuse a symbol whose name is blank.
        (name.text != HOLE && !name.text.trim().is_empty()).then(|| Symbol {
            name: name.text.to_owned(),
            kind,
            bytes,
            name_bytes,
            children,
        })
    }

    fn fields(&self, constructor: &Constructor<'_>) -> Vec<Symbol> {
        let fields = constructor.fields.iter().filter_map(|field| {
            self.symbol(
                field.name?,
                Kind::Field,
                field.name?.span.to(field.annotation.value.span),
                Vec::new(),
            )
        });
        fields.collect()
    }

    fn declaration(&self, declaration: &Declaration<'_>) -> Vec<Symbol> {
        let (name, kind, children) = match declaration.kind {
            DeclarationKind::Use(_) => return Vec::new(),
            DeclarationKind::Let(binding) => {
                let is_function = matches!(binding.value.bare().kind, ExpressionKind::Lambda(_));
                let (kind, mut symbols) =
                    (if is_function { Kind::Function } else { Kind::Variable }, Vec::new());
                visit::bindings(binding.pattern, &mut |text, pattern| {
                    symbols.extend(self.symbol(
                        Name { text, span: pattern.span },
                        kind,
                        declaration.span,
                        Vec::new(),
                    ))
                });
                return symbols;
            }
            DeclarationKind::Function(named) => (named.name, Kind::Function, Vec::new()),
            DeclarationKind::Native(native) => (native.name, Kind::Function, Vec::new()),
            DeclarationKind::Type(data) => {
                let constructors = if let TypeBody::Constructors(all) = data.body { all } else { &[] };
                let symbol =
                    |own: &Constructor| self.symbol(own.name, Kind::Constructor, own.span, self.fields(own));
                (data.name, Kind::Type, constructors.iter().filter_map(symbol).collect())
            }
            DeclarationKind::Effect(effect) => {
                let operations = effect.operations.iter();
                let operations =
                    operations.filter_map(|own| self.symbol(own.name, Kind::Operation, own.span, Vec::new()));
                (effect.name, Kind::Interface, operations.collect())
            }
            DeclarationKind::Exception(payload) | DeclarationKind::Signal(payload) => {
                (payload.name, Kind::Interface, self.fields(payload))
            }
            DeclarationKind::Module(name, declarations) => (name, Kind::Module, self.all(declarations)),
            DeclarationKind::Protocol(name, _) => (name, Kind::Interface, Vec::new()),
            DeclarationKind::Theory(name, equations) => {
                let equations = equations
                    .iter()
                    .filter_map(|own| self.symbol(own.name, Kind::Test, own.span, Vec::new()));
                (name, Kind::Interface, equations.collect())
            }
            DeclarationKind::Test(test) => (test.name, Kind::Test, Vec::new()),
        };
        self.symbol(name, kind, declaration.span, children).into_iter().collect()
    }
}
