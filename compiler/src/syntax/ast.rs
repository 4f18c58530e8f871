//! The syntax tree. It lives in an arena and never changes: later stages keep what they learn in tables
//! indexed by [`NodeId`].
//!
//! Statements, list items, operands and `else if`s are slices, so the depth of a tree is the nesting of
//! its source, which the parser bounds.

use crate::source::Span;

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
        self.result.is_some_and(|result| result.value.is_some())
            && self.parameters.iter().all(|parameter| parameter.annotation.is_some())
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

/// `let pattern: annotation = value`
#[derive(Clone, Copy, Debug)]
pub struct Binding<'a> {
    pub span: Span,
    pub is_recursive: bool,
    pub pattern: Pattern<'a>,
    pub annotation: Option<&'a Annotation<'a>>,
    pub value: Expression<'a>,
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
}

#[derive(Clone, Copy, Debug)]
pub struct Signature<'a> {
    pub span: Span,
    pub name: Name<'a>,
    /// Their names, where given, are only documentation.
    pub parameters: &'a [Field<'a>],
    pub result: Annotation<'a>,
}

/// `use a::b;` or `use a::b::{c, d};`
#[derive(Clone, Copy, Debug)]
pub struct Use<'a> {
    pub path: &'a [Name<'a>],
    pub names: Option<&'a [Name<'a>]>,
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
    /// Occurs only as an argument.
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

#[derive(Clone, Copy, Debug)]
pub enum PatternKind<'a> {
    Wildcard,
    Name(&'a str),
    Literal(Literal<'a>),
    /// `()` and `(a, b)`, and with one item a pattern in parentheses.
    Tuple(&'a [Pattern<'a>]),
    Constructor(&'a ConstructorPattern<'a>),
    List(&'a ListPattern<'a>),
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

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    Choice,
    Unify,
    Pipe,
    Or,
    And,
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    Append,
    Pair,
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
}

impl Operator {
    /// Every operator in declared order, with its spelling and its precedence: higher binds tighter.
    const TABLE: [(Operator, &'static str, u8); 18] = [
        (Self::Choice, "<|>", 0),
        (Self::Unify, "=:=", 1),
        (Self::Pipe, "|>", 2),
        (Self::Or, "||", 3),
        (Self::And, "&&", 4),
        (Self::Equal, "==", 5),
        (Self::NotEqual, "!=", 5),
        (Self::Less, "<", 5),
        (Self::LessOrEqual, "<=", 5),
        (Self::Greater, ">", 5),
        (Self::GreaterOrEqual, ">=", 5),
        (Self::Append, "++", 6),
        (Self::Pair, "><", 6),
        (Self::Add, "+", 7),
        (Self::Subtract, "-", 7),
        (Self::Multiply, "*", 8),
        (Self::Divide, "/", 8),
        (Self::Remainder, "%", 8),
    ];

    pub fn from_text(text: &str) -> Option<Self> {
        Self::TABLE.iter().find(|row| row.1 == text).map(|row| row.0)
    }

    pub fn text(self) -> &'static str {
        Self::TABLE[self as usize].1
    }

    pub fn precedence(self) -> u8 {
        Self::TABLE[self as usize].2
    }

    pub fn is_comparison(self) -> bool {
        self.precedence() == Self::Equal.precedence()
    }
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
