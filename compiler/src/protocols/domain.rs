//! What the check knows at a point in a program: which code a value is, and which frames are around it.

use crate::names::{EffectId, GlobalId, OperationId};
use crate::source::Span;
use crate::table::ids;
use crate::typed::{Expression, Function, LocalId, Parameter};
use smallvec::SmallVec;
use std::hash::{Hash, Hasher};

ids! {
    AutomatonId;
    RowId;
    ValueId;
    EnvironmentId;
    ContextId;
}

impl AutomatonId {
    /// It watches nothing.
    pub const ANYTHING: Self = Self(0);
}

impl ValueId {
    pub const UNKNOWN: Self = Self(0);
}

impl EnvironmentId {
    pub const EMPTY: Self = Self(0);
}

/// A closed row.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct Row {
    /// Sorted, with repeats.
    pub labels: Vec<EffectId>,
    /// Whether it has an `Env` whose kernel code may send a signal.
    pub has_signals: bool,
}

/// The most that some code can do. `None` is a row with a variable, which may stand for any effect at all.
pub type Bound = Option<RowId>;

/// An expression with the parameters that are bound for it. Two are equal if they are the same place in the program.
#[derive(Clone, Copy)]
pub struct Code<'a> {
    pub parameters: &'a [Parameter<'a>],
    pub body: &'a Expression<'a>,
}

impl PartialEq for Code<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.body.id == other.body.id
    }
}

impl Eq for Code<'_> {}

impl Hash for Code<'_> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.body.id.hash(state);
    }
}

impl<'a> From<&'a Expression<'a>> for Code<'a> {
    fn from(body: &'a Expression<'a>) -> Self {
        Self { parameters: &[], body }
    }
}

impl<'a> From<&'a Function<'a>> for Code<'a> {
    fn from(function: &'a Function<'a>) -> Self {
        Self { parameters: function.parameters, body: &function.body }
    }
}

pub type Values = SmallVec<[ValueId; 4]>;

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Value<'a> {
    Unknown(Bound),
    /// A parameter with `follows`.
    Promised(AutomatonId, Bound),
    /// A constructor, or an argument of a higher-order operation that has already run.
    Inert,
    Global(GlobalId),
    /// With the place that names it.
    Operation(OperationId, Span),
    /// A function, or the argument of a higher-order operation.
    Closure(Code<'a>, EnvironmentId),
    /// A `handler`, a `runner` or an `elaboration`.
    Clauses(Code<'a>, EnvironmentId),
    /// Runners joined by `><`.
    Paired(Values),
    OneOf(Values),
    /// What the `resume` of a clause is when the closure `body` runs under `handler`.
    Resume {
        handler: ValueId,
        body: ValueId,
        resume: LocalId,
    },
}

#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct Environment {
    /// The parameters whose arguments are known, sorted.
    pub bindings: SmallVec<[(LocalId, ValueId); 2]>,
    /// How deep closures are nested in these values.
    pub nesting: u32,
}

/// The frames between a piece of code and the function being checked.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Context {
    Root(Root),
    Frame(Frame, ContextId),
    /// Any number of these frames, in any order.
    Many(Vec<Frame>, ContextId),
}

/// The edge of the function being checked.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Root {
    /// The effects that its protocol watches.
    pub watched: RowId,
    /// What passes the edge is within this row.
    pub row: Bound,
    /// Whether calls get a [`Frame::Limit`].
    pub has_limits: bool,
    /// The effects of the `cancel` clauses in the code that the function names. These pass every limit.
    pub own_cancels: RowId,
    /// The effects that any unknown code may have from a `cancel` clause, whatever its row.
    pub hidden_cancels: RowId,
    /// The effects that may come at any time, since the function may drop a resumption that it is given.
    pub dropped_cancels: RowId,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Frame {
    /// With the closure that it handles, if a clause may capture that.
    Handler(ValueId, Option<ValueId>),
    Runner(ValueId),
    UnknownRunner {
        effects: RowId,
        outer: Bound,
        has_signals: bool,
    },
    Elaboration(EffectId, ValueId),
    Mask(EffectId),
    /// One of the library's searches, with the effects that it takes.
    Search(RowId),
    /// A call that the types hold to a row, so that no operation of another effect passes it.
    Limit(RowId),
}

/// How an exit names the frame that it is for.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Address {
    /// The context just inside the frame.
    pub context: ContextId,
    /// Whether several frames on one stack may have this address.
    pub is_shared: bool,
}
