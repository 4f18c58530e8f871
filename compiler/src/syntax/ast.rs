//! The syntax tree. It lives in an arena and never changes: later stages keep what they learn in tables
//! indexed by [`NodeId`].
//!
//! Statements, list items, operands and `else if`s are slices, so the depth of a tree is the nesting of
//! its source, which the parser bounds.

pub use super::declarations::*;
pub use super::operator::Operator;
use crate::source::Span;
pub use segue_vm::bytecode::format::Format;

crate::table::ids! {
    /// Identifies an expression, a pattern, a path or a clause among all that one parser has made.
    NodeId;
}

#[derive(Clone, Copy, Debug)]
pub struct File<'a> {
    pub declarations: &'a [Declaration<'a>],
    /// Every comment, from its `#` to the end of its line, in order.
    pub comments: &'a [Span],
}

/// One piece of what was typed at the REPL.
#[derive(Clone, Copy, Debug)]
pub enum Entry<'a> {
    Declaration(Declaration<'a>),
    Expression(Expression<'a>),
}

#[derive(Clone, Copy, Debug)]
pub struct Name<'a> {
    pub text: &'a str,
    pub span: Span,
}

impl Name<'_> {
    pub fn is_higher_order(&self) -> bool {
        self.text.ends_with('!')
    }

    /// Whether a type of this name is a variable.
    pub fn is_lower_case(&self) -> bool {
        !self.text.starts_with(|first: char| first.is_ascii_uppercase())
    }
}

/// `name` or `module::name`.
#[derive(Clone, Copy, Debug)]
pub struct Path<'a> {
    pub id: NodeId,
    pub modules: &'a [Name<'a>],
    pub name: Name<'a>,
}

impl Path<'_> {
    pub fn span(&self) -> Span {
        self.modules.first().unwrap_or(&self.name).span.to(self.name.span)
    }
}

/// A type that may have a row in front.
#[derive(Clone, Copy, Debug)]
pub struct Annotation<'a> {
    pub row: Option<&'a Row<'a>>,
    pub value: Type<'a>,
}

#[derive(Clone, Copy, Debug)]
pub struct Type<'a> {
    pub span: Span,
    pub kind: TypeKind<'a>,
}

#[derive(Clone, Copy, Debug)]
pub enum TypeKind<'a> {
    /// A declared type or a variable.
    Named(Applied<'a>),
    /// `()` and `(A, B)`, and with one item a type in parentheses.
    Tuple(&'a [Type<'a>]),
    Function(&'a [Annotation<'a>], &'a Annotation<'a>),
    Builtin(BuiltinType, &'a [Type<'a>]),
    /// Elaine's `handler Effect From To`.
    ElaineHandler(&'a Applied<'a>, &'a [Type<'a>; 2]),
    /// Occurs only as an argument, and as what an alias stands for.
    Row(&'a Row<'a>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BuiltinType {
    Handler,
    Runner,
    Elaboration,
}

/// A type or an effect with its arguments: `Int`, `State[s]`.
#[derive(Clone, Copy, Debug)]
pub struct Applied<'a> {
    pub span: Span,
    pub path: Path<'a>,
    pub arguments: &'a [Type<'a>],
}

#[derive(Clone, Copy, Debug)]
pub struct Row<'a> {
    pub span: Span,
    pub effects: &'a [Applied<'a>],
    pub tail: Option<Name<'a>>,
}

#[derive(Clone, Copy, Debug)]
pub struct Pattern<'a> {
    pub id: NodeId,
    pub span: Span,
    pub kind: PatternKind<'a>,
}

impl Pattern<'_> {
    /// The sides of a `|`, or else the pattern itself.
    pub fn alternatives(&self) -> &[Self] {
        if let PatternKind::Either(all) = self.kind { all } else { std::slice::from_ref(self) }
    }
}

#[derive(Clone, Copy, Debug)]
pub enum PatternKind<'a> {
    Wildcard,
    Name(&'a str),
    Literal(Literal<'a>),
    /// `()` and `(a, b)`, and with one item a pattern in parentheses.
    Tuple(&'a [Pattern<'a>]),
    Constructor(&'a ConstructorPattern<'a>),
    List(&'a ListPattern<'a>),
    /// `least..=most`
    Range(&'a [Pattern<'a>; 2]),
    /// `a | b`. Each binds the same names, and those of the first stand for the others.
    Either(&'a [Pattern<'a>]),
    /// `pattern as name`
    Both(&'a [Pattern<'a>; 2]),
    /// `return(pattern)`, the arm of a `catch` for the body's value.
    Returned(&'a Pattern<'a>),
}

#[derive(Clone, Copy, Debug)]
pub struct ConstructorPattern<'a> {
    pub path: Path<'a>,
    pub fields: &'a [FieldPattern<'a>],
    /// Ends in `..`, which stands for the fields that are not listed.
    pub is_partial: bool,
}

#[derive(Clone, Copy, Debug)]
pub struct FieldPattern<'a> {
    pub name: Option<Name<'a>>,
    pub pattern: Pattern<'a>,
}

#[derive(Clone, Copy, Debug)]
pub struct ListPattern<'a> {
    pub constructors: ListConstructors,
    pub items: &'a [Pattern<'a>],
    /// A bare `..` is a wildcard with the span of the dots.
    pub rest: Option<Pattern<'a>>,
}

/// Stand-ins for the `Cons` and `Nil` that a list is built from, so that they can be resolved like paths.
#[derive(Clone, Copy, Debug)]
pub struct ListConstructors {
    pub cons: NodeId,
    pub nil: NodeId,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Literal<'a> {
    /// A `-` that touches a number is part of it.
    Int(i64),
    Float(f64),
    Bool(bool),
    String(&'a str),
}

#[derive(Clone, Copy, Debug)]
pub struct Expression<'a> {
    pub id: NodeId,
    pub span: Span,
    pub kind: &'a ExpressionKind<'a>,
}

impl<'a> Expression<'a> {
    /// The expression inside any parentheses.
    pub fn bare(mut self) -> Self {
        while let ExpressionKind::Tuple([inner]) = self.kind {
            self = *inner;
        }
        self
    }

    /// What the fields and indexes of a place start from.
    pub fn root(mut self) -> Self {
        while let ExpressionKind::Field(inner, _)
        | ExpressionKind::Index(inner, _)
        | ExpressionKind::Tuple(&[inner]) = *self.kind
        {
            self = inner;
        }
        self
    }

    /// The call that this makes as a stage of a pipeline, without the first argument.
    pub fn as_stage(self) -> Call<'a> {
        match self.kind {
            ExpressionKind::Call(call) => **call,
            _ => Call { callee: self, base: None, arguments: &[], is_piped: false },
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub enum ExpressionKind<'a> {
    Literal(Literal<'a>),
    /// A string with at least one `\(...)`.
    Interpolation(&'a [StringPart<'a>]),
    Path(Path<'a>),
    /// `()` and `(a, b)`, and with one item an expression in parentheses.
    Tuple(&'a [Expression<'a>]),
    List(&'a List<'a>),
    Block(&'a [Statement<'a>]),
    Lambda(&'a Function<'a>),
    Call(&'a Call<'a>),
    Field(Expression<'a>, Name<'a>),
    /// `collection[index]`
    Index(Expression<'a>, Expression<'a>),
    Assign(&'a Assignment<'a>),
    For(&'a For<'a>),
    /// A condition, and a block.
    While(Expression<'a>, Expression<'a>),
    /// Only a `return` can have a value.
    Exit(Exit, Option<Expression<'a>>),
    /// `handler as Effect`
    Rename(Expression<'a>, &'a Path<'a>),
    Negate(Expression<'a>),
    Not(Expression<'a>),
    /// Operands joined by operators of one precedence. Comparisons and `=:=` have one link.
    Chain(Expression<'a>, &'a [Link<'a>]),
    /// The `if` and its `else if`s, then the `else` block.
    If(&'a [Branch<'a>], Option<Expression<'a>>),
    Match(Expression<'a>, &'a [Arm<'a>]),
    Handler(&'a Handler<'a>),
    Runner(&'a [Clause<'a>]),
    Elaboration(&'a Elaboration<'a>),
    /// `handle[handler] body`
    Handle(Expression<'a>, Expression<'a>),
    /// `elab[elaboration] body` or `elab body`
    Elab(Option<Expression<'a>>, Expression<'a>),
    Mask(&'a Path<'a>, Expression<'a>),
    Using(&'a Using<'a>),
    Try(Expression<'a>, &'a [Arm<'a>]),
    /// The callee is the exception's path.
    Raise(&'a Call<'a>),
    /// The callee is the signal's path.
    Kill(&'a Call<'a>),
}

#[derive(Clone, Copy, Debug)]
pub enum StringPart<'a> {
    Text(&'a str),
    Value(Expression<'a>),
    /// `\(value:format)`, with the place of the colon and the format.
    Formatted(Expression<'a>, Format, Span),
}

impl<'a> StringPart<'a> {
    pub fn value(self) -> Option<Expression<'a>> {
        if let Self::Value(value) | Self::Formatted(value, ..) = self { Some(value) } else { None }
    }
}

/// `place = value`, or with an operator `place += value`.
#[derive(Clone, Copy, Debug)]
pub struct Assignment<'a> {
    /// A name, followed by any fields and indexes.
    pub place: Expression<'a>,
    pub operator: Option<Operator>,
    /// The place of the `=` with its operator.
    pub sign: Span,
    pub value: Expression<'a>,
}

#[derive(Clone, Copy, Debug)]
pub struct For<'a> {
    pub pattern: Pattern<'a>,
    /// What it goes through, or the start of a range.
    pub source: Expression<'a>,
    /// The end of the range, and whether that is included.
    pub end: Option<(Expression<'a>, bool)>,
    pub body: Expression<'a>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Exit {
    Break,
    Continue,
    Return,
}

impl Exit {
    pub fn keyword(self) -> &'static str {
        match self {
            Self::Break => "break",
            Self::Continue => "continue",
            Self::Return => "return",
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct List<'a> {
    pub constructors: ListConstructors,
    pub items: &'a [Expression<'a>],
    pub rest: Option<Expression<'a>>,
}

#[derive(Clone, Copy, Debug)]
pub enum Statement<'a> {
    Let(&'a Binding<'a>),
    Variable(&'a Binding<'a>),
    /// `fn`s that stand together, and so see one another.
    Functions(&'a [NamedFunction<'a>]),
    Exists(Span, &'a [Unknown<'a>]),
    Expression(Expression<'a>),
}

/// One variable of an `exists`.
#[derive(Clone, Copy, Debug)]
pub struct Unknown<'a> {
    /// A name.
    pub pattern: Pattern<'a>,
    pub annotation: Type<'a>,
}

#[derive(Clone, Copy, Debug)]
pub struct Call<'a> {
    pub callee: Expression<'a>,
    /// `..base`, whose fields fill in for those that are not given.
    pub base: Option<Expression<'a>>,
    pub arguments: &'a [Argument<'a>],
    /// Written `first |> callee!(others)`. Since the first argument goes by name, this is a call and
    /// not a link of a chain.
    pub is_piped: bool,
}

#[derive(Clone, Copy, Debug)]
pub struct Argument<'a> {
    pub name: Option<Name<'a>>,
    pub value: Expression<'a>,
}

#[derive(Clone, Copy, Debug)]
pub struct Link<'a> {
    pub operator: Operator,
    /// The operator's own span.
    pub span: Span,
    pub operand: Expression<'a>,
}

#[derive(Clone, Copy, Debug)]
pub struct Branch<'a> {
    pub condition: Expression<'a>,
    pub body: Expression<'a>,
}

#[derive(Clone, Copy, Debug)]
pub struct Arm<'a> {
    pub pattern: Pattern<'a>,
    pub guard: Option<Expression<'a>>,
    pub body: Expression<'a>,
}

#[derive(Clone, Copy, Debug)]
pub struct Handler<'a> {
    /// The effect that an Elaine file may name after the keyword.
    pub effect: Option<Path<'a>>,
    pub on_return: Option<ReturnClause<'a>>,
    pub clauses: &'a [Clause<'a>],
}

#[derive(Clone, Copy, Debug)]
pub struct ReturnClause<'a> {
    pub span: Span,
    /// It has one parameter.
    pub function: Function<'a>,
}

/// An operation's clause in a handler, a runner or an elaboration.
#[derive(Clone, Copy, Debug)]
pub struct Clause<'a> {
    /// In a handler, this binds `resume`.
    pub id: NodeId,
    pub span: Span,
    pub operation: Path<'a>,
    pub parameters: &'a [Parameter<'a>],
    pub body: Expression<'a>,
}

#[derive(Clone, Copy, Debug)]
pub struct Elaboration<'a> {
    pub effect: Applied<'a>,
    pub targets: Row<'a>,
    pub clauses: &'a [Clause<'a>],
}

/// `using runner @ state run body finally { ... }`, and with no runner `kernel @ state run ...`.
#[derive(Clone, Copy, Debug)]
pub struct Using<'a> {
    pub runner: Option<Expression<'a>>,
    pub state: Expression<'a>,
    pub body: Expression<'a>,
    pub finally: &'a [FinalClause<'a>],
}

#[derive(Clone, Copy, Debug)]
pub struct FinalClause<'a> {
    pub span: Span,
    pub kind: FinalKind<'a>,
    pub parameters: &'a [Parameter<'a>],
    /// The pattern after `@`.
    pub state: Option<Pattern<'a>>,
    pub body: Expression<'a>,
}

#[derive(Clone, Copy, Debug)]
pub enum FinalKind<'a> {
    Return,
    Raise(Path<'a>),
    Kill(Path<'a>),
    Cancel,
}
