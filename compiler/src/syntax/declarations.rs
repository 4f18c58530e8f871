//! The part of the syntax tree that is for declarations.

use super::ast::{Annotation, Applied, Expression, Name, NodeId, Path, Pattern, Row, Type, TypeKind};
use crate::source::Span;

#[derive(Clone, Copy, Debug)]
pub struct Declaration<'a> {
    pub span: Span,
    pub is_public: bool,
    pub kind: DeclarationKind<'a>,
}

#[derive(Clone, Copy, Debug)]
pub enum DeclarationKind<'a> {
    Function(&'a NamedFunction<'a>),
    Let(&'a Binding<'a>),
    /// `native fn`, which only the library may declare.
    Native(&'a NativeFunction<'a>),
    Type(&'a TypeDeclaration<'a>),
    Effect(&'a EffectDeclaration<'a>),
    Exception(&'a Constructor<'a>),
    Signal(&'a Constructor<'a>),
    Module(Name<'a>, &'a [Declaration<'a>]),
    Use(&'a Use<'a>),
    Protocol(Name<'a>, &'a Protocol<'a>),
    Theory(Name<'a>, &'a [Equation<'a>]),
    Test(&'a Test<'a>),
}

#[derive(Clone, Copy, Debug)]
pub struct NamedFunction<'a> {
    pub id: NodeId,
    pub span: Span,
    pub name: Name<'a>,
    pub function: Function<'a>,
}

#[derive(Clone, Copy, Debug)]
pub struct NativeFunction<'a> {
    pub name: Name<'a>,
    pub parameters: &'a [Parameter<'a>],
    pub result: ResultType<'a>,
}

#[derive(Clone, Copy, Debug)]
pub struct Function<'a> {
    pub parameters: &'a [Parameter<'a>],
    pub result: Option<ResultType<'a>>,
    pub follows: Option<&'a Protocol<'a>>,
    /// A block.
    pub body: Expression<'a>,
}

impl Function<'_> {
    /// Whether the annotations give the whole type, so that it is known before the body is checked.
    pub fn is_fully_annotated(&self) -> bool {
        // Elaine's type of a handler leaves its rows to be inferred.
        let is_whole = |written: &Type<'_>| !matches!(written.kind, TypeKind::ElaineHandler(..));
        self.result.is_some_and(|result| result.value.is_some_and(is_whole))
            && self
                .parameters
                .iter()
                .all(|parameter| parameter.annotation.is_some_and(|own| is_whole(&own.value)))
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Parameter<'a> {
    pub pattern: Pattern<'a>,
    pub annotation: Option<&'a Annotation<'a>>,
    pub follows: Option<&'a Protocol<'a>>,
}

/// What stands between a function's parameters and its body. At least one of the two is there.
#[derive(Clone, Copy, Debug)]
pub struct ResultType<'a> {
    pub row: Option<&'a Row<'a>>,
    pub value: Option<&'a Type<'a>>,
}

/// `let pattern: annotation = value`, or the same with `var` and a name.
#[derive(Clone, Copy, Debug)]
pub struct Binding<'a> {
    pub span: Span,
    pub is_recursive: bool,
    pub pattern: Pattern<'a>,
    pub annotation: Option<&'a Annotation<'a>>,
    pub value: Expression<'a>,
    /// The block after `else`, which only a `let` in a block may have.
    pub otherwise: Option<Expression<'a>>,
}

#[derive(Clone, Copy, Debug)]
pub struct TypeDeclaration<'a> {
    pub name: Name<'a>,
    /// An opaque type's constructors and fields stay private to its module.
    pub is_opaque: bool,
    pub parameters: &'a [Name<'a>],
    pub body: TypeBody<'a>,
}

#[derive(Clone, Copy, Debug)]
pub enum TypeBody<'a> {
    Constructors(&'a [Constructor<'a>]),
    /// Another name for a type, or for a row.
    Alias(&'a Type<'a>),
    /// `native type`, which only the library may declare.
    Native,
}

#[derive(Clone, Copy, Debug)]
pub struct Constructor<'a> {
    pub span: Span,
    pub name: Name<'a>,
    pub fields: &'a [Field<'a>],
}

#[derive(Clone, Copy, Debug)]
pub struct Field<'a> {
    pub name: Option<Name<'a>>,
    pub annotation: Annotation<'a>,
}

#[derive(Clone, Copy, Debug)]
pub struct EffectDeclaration<'a> {
    pub name: Name<'a>,
    pub parameters: &'a [Name<'a>],
    pub operations: &'a [Signature<'a>],
    /// The `Old[arguments]` of `effect New = Old[arguments];`, which lists no operations.
    pub original: Option<&'a Applied<'a>>,
}

#[derive(Clone, Copy, Debug)]
pub struct Signature<'a> {
    pub span: Span,
    pub name: Name<'a>,
    /// Their names, where given, are only documentation.
    pub parameters: &'a [Field<'a>],
    pub result: Annotation<'a>,
}

/// `use a::b;`, `use a::b as c;` or `use a::b::{c, d as e};`
#[derive(Clone, Copy, Debug)]
pub struct Use<'a> {
    pub path: &'a [Name<'a>],
    pub alias: Option<Name<'a>>,
    pub names: Option<&'a [UsedName<'a>]>,
    /// Whether it is spelled `import`, as an Elaine file may.
    pub is_import: bool,
}

#[derive(Clone, Copy, Debug)]
pub struct UsedName<'a> {
    pub name: Name<'a>,
    pub alias: Option<Name<'a>>,
}

#[derive(Clone, Copy, Debug)]
pub struct Protocol<'a> {
    pub span: Span,
    pub kind: ProtocolKind<'a>,
}

#[derive(Clone, Copy, Debug)]
pub enum ProtocolKind<'a> {
    /// An operation, an exception or another protocol.
    Name(Path<'a>),
    /// `a b c`, or `()` when there are none.
    Sequence(&'a [Protocol<'a>]),
    Choice(&'a [Protocol<'a>]),
    Repeat(&'a Protocol<'a>, Repetition),
    Parenthesised(&'a Protocol<'a>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Repetition {
    /// `p*`
    Any,
    /// `p+`
    AtLeastOnce,
    /// `p?`
    AtMostOnce,
    /// `forever p`
    Forever,
}

/// `name(parameters) where condition { left } == { right }`
#[derive(Clone, Copy, Debug)]
pub struct Equation<'a> {
    pub span: Span,
    pub name: Name<'a>,
    pub parameters: &'a [Parameter<'a>],
    pub condition: Option<Expression<'a>>,
    pub left: Expression<'a>,
    pub right: Expression<'a>,
}

#[derive(Clone, Copy, Debug)]
pub struct Test<'a> {
    /// The string's value, with the span of the literal.
    pub name: Name<'a>,
    /// With a theory, the body is the function after `with`. Without one, it is a block.
    pub models: Option<Path<'a>>,
    pub body: Expression<'a>,
}
