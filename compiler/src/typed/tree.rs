//! The expressions, patterns and protocols of the typed tree. They live in an arena and never change.

use crate::items::Item;
use crate::names::{ConstructorId, EffectId, GlobalId, OperationId, ProtocolId};
use crate::source::Span;
use crate::table::ids;
use crate::types::TypeId;

pub use crate::syntax::ast::{Literal, Repetition};

ids! {
    /// Tells an expression from all others in its program.
    ExpressionId;
    /// A local variable. Each has a higher number than all those that are in scope where it is bound.
    LocalId;
    /// A place where patterns are matched, and so has a decision tree.
    MatchId;
    /// Something that an early exit can leave.
    LabelId;
}

#[derive(Clone, Copy, Debug)]
pub struct Expression<'a> {
    pub id: ExpressionId,
    /// The source that it stands for, without any parentheses around it.
    pub span: Span,
    /// The type of its value. Where a generalised name is mentioned, this is the instance.
    pub ty: TypeId,
    pub kind: ExpressionKind<'a>,
}

/// The parts of an expression run from left to right, unless it says otherwise.
#[derive(Clone, Copy, Debug)]
pub enum ExpressionKind<'a> {
    Literal(Literal<'a>),
    /// For a `var`, this reads it.
    Local(LocalId),
    Global(GlobalId),
    /// A constructor as a function.
    Constructor(ConstructorId),
    /// An operation as a function.
    Operation(OperationId),
    /// A new logic variable of the expression's type.
    LogicVariable,
    Lambda(&'a Function<'a>),

    /// With no items, this is `()`.
    Tuple(&'a [Expression<'a>]),
    /// One or more items in front of a list, in cells of the prelude's `Cons`.
    List(&'a [Expression<'a>], &'a Expression<'a>),
    /// A constructor, or the payload of an exception or a signal, with all its fields in their declared order.
    Construct(ConstructorId, &'a [Expression<'a>]),
    /// A field, with its position in each constructor of the value's type.
    Field(&'a Expression<'a>, &'a [(ConstructorId, usize)]),

    Fold(&'a Fold<'a>),
    Compare(&'a Comparison<'a>),
    Not(&'a Expression<'a>),
    /// Runs its operands until one is false.
    And(&'a [Expression<'a>]),
    /// Runs its operands until one is true.
    Or(&'a [Expression<'a>]),

    /// Statements, and then the expression that gives the value.
    Block(&'a [Statement<'a>], &'a Expression<'a>),
    /// The first branch whose condition holds, or else the last expression.
    If(&'a [Branch<'a>], &'a Expression<'a>),
    Match(&'a Match<'a>),

    Assign(&'a Assignment<'a>),
    /// The last that the right side of an assignment reads of its own variable.
    LastRead(&'a Expression<'a>),
    /// Runs its body again and again.
    Repeat(&'a Expression<'a>),
    Labelled(&'a Labelled<'a>),
    /// Ends the expression that has a label, with a value.
    Leave(LabelId, &'a Expression<'a>),
    /// A function of the machine that has no effects, for syntax that stands for one.
    Intrinsic(Item, &'a [Expression<'a>]),

    Call(&'a Call<'a>),
    /// Runs the argument that a by-name parameter stands for.
    Force(LocalId, HiddenStates),
    /// A call whose result is `Never`, where it stands for a value of another type.
    Absurd(&'a Expression<'a>),
    Perform(OperationCall<'a, Expression<'a>>),
    PerformHigherOrder(OperationCall<'a, ByName<'a>>),
    /// The `choose()` of a `<|>`. If the left side starts by unifying two values that take no work to compute, they
    /// are given, so that a side which could only fail can be skipped.
    Choose(Option<&'a [Expression<'a>; 2]>),

    Handler(&'a Clauses<'a>),
    Runner(&'a Clauses<'a>),
    Elaboration(&'a Elaboration<'a>),
    /// A handler, and the body that runs under it.
    Handle(&'a Expression<'a>, &'a Expression<'a>),
    /// An elaboration, and the body that runs under it.
    Elab(&'a Expression<'a>, &'a Expression<'a>),
    Mask(EffectId, &'a Expression<'a>),
    /// A handler or a runner of the first effect, for the second.
    Rename(&'a Expression<'a>, [EffectId; 2]),
    Using(&'a Using<'a>),
    /// The subject is the body, and the arms match the exceptions that it raises. There is at least one arm. A function
    /// of one parameter may take the body's value.
    Try(&'a Match<'a>, Option<&'a Function<'a>>),
    /// An exception, and its payload.
    Raise(EffectId, &'a Expression<'a>),
    /// A signal, and its payload.
    Kill(EffectId, &'a Expression<'a>),
    /// Ends a tail-resumptive clause, by giving a value to the operation's caller.
    Resume(&'a Expression<'a>),
    /// Ends a tail-resumptive clause of this operation, by unwinding the handled body and then running the expression.
    Abandon(OperationId, &'a Expression<'a>),

    /// Stands where the source has an error. No program that is compiled has one.
    Invalid,
}

#[derive(Clone, Copy, Debug)]
pub enum Statement<'a> {
    Let(LocalId, Expression<'a>),
    /// Declares a `var`, which lasts to the end of the block.
    Variable(LocalId, Expression<'a>),
    Destructure(&'a Destructure<'a>),
    /// Local functions that see one another.
    Functions(&'a [(LocalId, Function<'a>)]),
    /// Its value is dropped.
    Expression(Expression<'a>),
}

/// Takes a value apart.
#[derive(Clone, Copy, Debug)]
pub struct Destructure<'a> {
    pub id: MatchId,
    pub pattern: Pattern<'a>,
    pub value: Expression<'a>,
    /// What runs, and never ends, if the pattern fails. With none, the pattern has to cover every value.
    pub otherwise: Option<Expression<'a>>,
}

/// The indexes run first, then the value, and only then is the place read.
#[derive(Clone, Copy, Debug)]
pub struct Assignment<'a> {
    pub variable: LocalId,
    /// The way from the variable to the place.
    pub selectors: &'a [Selector<'a>],
    /// What combines the old value with the new one.
    pub operator: Option<Primitive>,
    /// Where a fault in that is shown.
    pub span: Span,
    pub value: Expression<'a>,
    /// Whether nothing could tell if the place were emptied at the value's [`ExpressionKind::LastRead`].
    pub empties_early: bool,
}

#[derive(Clone, Copy, Debug)]
pub struct Selector<'a> {
    pub span: Span,
    /// The type of the part that it selects.
    pub ty: TypeId,
    pub kind: SelectorKind<'a>,
}

#[derive(Clone, Copy, Debug)]
pub enum SelectorKind<'a> {
    /// As [`ExpressionKind::Field`].
    Field(&'a [(ConstructorId, usize)]),
    /// Of an array.
    Item(Expression<'a>),
    /// Of a map.
    Key(Expression<'a>),
}

impl<'a> Selector<'a> {
    pub fn index(&self) -> Option<&Expression<'a>> {
        if let SelectorKind::Item(index) | SelectorKind::Key(index) = &self.kind { Some(index) } else { None }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Labelled<'a> {
    pub id: LabelId,
    pub body: Expression<'a>,
    /// If a resumption may hold one of its exits: a local for what tells its runs apart, and its label in rows.
    pub token: Option<(LocalId, EffectId)>,
}

#[derive(Clone, Copy, Debug)]
pub struct Function<'a> {
    /// Where messages and traces say that it is.
    pub span: Span,
    pub parameters: &'a [Parameter<'a>],
    /// The protocol that each of its runs has to follow.
    pub follows: Option<&'a Protocol<'a>>,
    pub body: Expression<'a>,
}

#[derive(Clone, Copy, Debug)]
pub struct Parameter<'a> {
    /// It is unnamed if the source has a pattern here, which the body then starts by matching.
    pub local: LocalId,
    /// The protocol that each argument for it has to follow.
    pub follows: Option<&'a Protocol<'a>>,
}

/// How many of the innermost `using`s and `kernel`s have their state masked from a call. Kernel code may call a
/// function whose row has no `Env`, and that function must then not see the state.
pub type HiddenStates = usize;

#[derive(Clone, Copy, Debug)]
pub struct Call<'a> {
    /// If it is a name, the row of its type is the function's own, and may be closed.
    pub callee: Expression<'a>,
    pub arguments: &'a [Expression<'a>],
    /// Zero, unless this is kernel code.
    pub hidden_states: HiddenStates,
}

#[derive(Clone, Copy, Debug)]
pub struct OperationCall<'a, Argument> {
    pub operation: OperationId,
    /// The operation's type as a function, as this call uses it.
    pub signature: TypeId,
    pub arguments: &'a [Argument],
}

/// An argument of a higher-order operation.
#[derive(Clone, Copy, Debug)]
pub enum ByName<'a> {
    /// It runs each time that the clause mentions its parameter.
    Delayed(Expression<'a>),
    /// A by-name parameter that is passed on as it is, so that a recursive clause builds no chain of thunks.
    Forwarded(LocalId),
    /// It runs once, before the operation.
    Evaluated(Expression<'a>),
}

/// A first value, which each step in turn combines with one more operand.
#[derive(Clone, Copy, Debug)]
pub struct Fold<'a> {
    pub first: Expression<'a>,
    pub steps: &'a [Step<'a>],
}

#[derive(Clone, Copy, Debug)]
pub struct Step<'a> {
    pub primitive: Primitive,
    /// Where a fault in the primitive is shown.
    pub span: Span,
    pub operand: Expression<'a>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Primitive {
    Int(Arithmetic),
    Float(Arithmetic),
    AppendText,
    /// Appends a value of any type to a String, as interpolation shows it.
    AppendShown,
    /// A fold that has this has no other primitive.
    AppendLists,
    PairRunners,
    Unify,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Arithmetic {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
}

#[derive(Clone, Copy, Debug)]
pub struct Comparison<'a> {
    pub relation: Relation,
    /// The operator's place, where a fault in comparing is shown.
    pub span: Span,
    /// They have one type.
    pub operands: [Expression<'a>; 2],
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Relation {
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
}

#[derive(Clone, Copy, Debug)]
pub struct Branch<'a> {
    pub condition: Expression<'a>,
    pub body: Expression<'a>,
}

#[derive(Clone, Copy, Debug)]
pub struct Match<'a> {
    pub id: MatchId,
    /// What a message about the arms as a whole points at.
    pub head: Span,
    /// What is matched.
    pub subject: Expression<'a>,
    pub arms: &'a [Arm<'a>],
}

#[derive(Clone, Copy, Debug)]
pub struct Arm<'a> {
    pub pattern: Pattern<'a>,
    /// A condition that sees the pattern's locals. If it is false, the later arms are tried.
    pub guard: Option<Expression<'a>>,
    pub body: Expression<'a>,
}

#[derive(Clone, Copy, Debug)]
pub struct Pattern<'a> {
    pub span: Span,
    /// The type of the value that it matches.
    pub ty: TypeId,
    pub kind: PatternKind<'a>,
}

#[derive(Clone, Copy, Debug)]
pub enum PatternKind<'a> {
    /// `_` or `()`, which ask nothing of a value.
    Any,
    Bind(LocalId),
    Literal(Literal<'a>),
    /// Two or more items.
    Tuple(&'a [Pattern<'a>]),
    /// The fields that are written, each with its position.
    Constructor(ConstructorId, &'a [(usize, Pattern<'a>)]),
    /// One or more items in cells of a constructor of two fields, and then the rest.
    List(ConstructorId, &'a [Pattern<'a>], &'a Pattern<'a>),
    Range(Range),
    /// Two or more alternatives, which bind the same locals.
    Either(&'a [Pattern<'a>]),
    /// A pattern, and a name for the whole.
    Both(&'a Pattern<'a>, LocalId),
}

/// Some Ints, or the Strings of one character that have some code points.
#[derive(Clone, Copy, Debug)]
pub struct Range {
    pub least: i64,
    pub most: i64,
    pub is_text: bool,
}

impl Range {
    /// The code point of a String of one character.
    pub fn code_of(text: &str) -> Option<i64> {
        let mut characters = text.chars();
        characters.next().filter(|_| characters.as_str().is_empty()).map(|only| only as i64)
    }
}

impl Pattern<'_> {
    /// The sides of a `|`, or else the pattern itself.
    pub fn alternatives(&self) -> &[Self] {
        if let PatternKind::Either(all) = self.kind { all } else { std::slice::from_ref(self) }
    }
}

/// What a handler, a runner or an elaboration is made of.
#[derive(Clone, Copy, Debug)]
pub struct Clauses<'a> {
    /// A handler's `return` clause.
    pub on_return: Option<&'a Function<'a>>,
    /// One clause for each operation of the effects that it is for.
    pub operations: &'a [Clause<'a>],
}

#[derive(Clone, Copy, Debug)]
pub struct Clause<'a> {
    pub operation: OperationId,
    pub kind: ClauseKind,
    pub function: Function<'a>,
}

/// How a clause runs. For a handler this is decided by where the source mentions `resume`, at every level of
/// optimisation, since it decides what is copied and when a `cancel` clause runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ClauseKind {
    /// It never resumes, so the handled body is unwound before it runs.
    Abortive,
    /// Each path through it ends in an [`ExpressionKind::Resume`] or an [`ExpressionKind::Abandon`].
    TailResumptive,
    /// It gets the resumption as a function, in this local.
    Capturing(LocalId),
    /// A runner's clause, which returns to the operation.
    Cooperation,
    /// An elaboration's clause, which runs where the operation is called. Its parameters are by name.
    Elaborating,
}

#[derive(Clone, Copy, Debug)]
pub struct Elaboration<'a> {
    /// Its place among the program's elaborations, by which the machine knows it.
    pub number: usize,
    /// The higher-order effect that it is for.
    pub effect: EffectId,
    /// The effects that its clauses may use.
    pub targets: &'a [EffectId],
    pub clauses: Clauses<'a>,
}

/// A `using`, or with no runner a `kernel`. The last parameter of each `finally` clause is the state.
#[derive(Clone, Copy, Debug)]
pub struct Using<'a> {
    pub runner: Option<Expression<'a>>,
    /// The state that it starts with.
    pub state: Expression<'a>,
    pub body: Expression<'a>,
    /// The `return` clause. With none, the body's value is that of the whole.
    pub on_return: Option<Function<'a>>,
    /// The `raise` and `kill` clauses.
    pub on_throw: &'a [ThrowClause<'a>],
    pub on_cancel: Option<CancelClause<'a>>,
}

#[derive(Clone, Copy, Debug)]
pub struct ThrowClause<'a> {
    /// The exception or the signal.
    pub label: EffectId,
    pub is_signal: bool,
    /// The constructor of what is thrown. The function has a parameter for each of its fields.
    pub payload: ConstructorId,
    pub function: Function<'a>,
}

#[derive(Clone, Copy, Debug)]
pub struct CancelClause<'a> {
    /// The effects that it sends to the host. `None` if it calls a function that it was given, which may use any.
    pub effects: Option<&'a [EffectId]>,
    pub function: Function<'a>,
}

#[derive(Clone, Copy, Debug)]
pub struct Protocol<'a> {
    pub span: Span,
    pub kind: ProtocolKind<'a>,
}

#[derive(Clone, Copy, Debug)]
pub enum ProtocolKind<'a> {
    Operation(OperationId),
    Exception(EffectId),
    Named(ProtocolId),
    Sequence(&'a [Protocol<'a>]),
    Choice(&'a [Protocol<'a>]),
    Repeat(&'a Protocol<'a>, Repetition),
}

impl<'a> Expression<'a> {
    /// The clauses of a handler, a runner or an elaboration.
    pub fn clauses(&self) -> Option<&'a Clauses<'a>> {
        match self.kind {
            ExpressionKind::Handler(clauses) | ExpressionKind::Runner(clauses) => Some(clauses),
            ExpressionKind::Elaboration(elaboration) => Some(&elaboration.clauses),
            _ => None,
        }
    }
}

impl<'a> Clauses<'a> {
    pub fn functions(&self) -> impl Iterator<Item = &'a Function<'a>> + use<'a> {
        self.on_return.into_iter().chain(self.operations.iter().map(|clause| &clause.function))
    }
}

impl<'a> Using<'a> {
    /// The clauses of its `finally`.
    pub fn finalisers(&self) -> impl Iterator<Item = &Function<'a>> {
        let on_throw = self.on_throw.iter().map(|clause| &clause.function);
        self.on_return.iter().chain(on_throw).chain(self.on_cancel.iter().map(|clause| &clause.function))
    }
}
