//! The flow graph: all that is left of a program once only its watched operations and its control matter.
//!
//! A procedure is a piece of code, specialised on its known arguments and its context.

use super::domain::{Address, Code, ContextId, EnvironmentId, RowId, ValueId, Values};
use crate::names::{EffectId, OperationId};
use crate::source::Span;
use crate::table::ids;
use crate::typed::LocalId;
use smallvec::SmallVec;

ids! {
    ProcedureId;
    RouteId;
    /// A node of the flow graph.
    Point;
}

/// A count of masks that stands for itself and all above it.
pub const MANY: u8 = 3;

pub fn more_skips(skips: u8, count: usize) -> u8 {
    (usize::from(skips) + count).min(MANY.into()) as u8
}

/// What a count of masks that is not zero may be after one handler.
pub fn fewer_skips(skips: u8) -> impl Iterator<Item = u8> {
    [skips - 1].into_iter().chain((skips == MANY).then_some(MANY))
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Procedure<'a> {
    /// A call of a function with unknown arguments, to the end of its run.
    Check(ValueId, ContextId),
    Apply(ValueId, Values, ContextId),
    Body(Code<'a>, EnvironmentId, ContextId),
    /// A handler's clause as far as its first `resume`, where it returns to the operation.
    Clause {
        code: Code<'a>,
        /// The local that is its `resume`, if it captures that.
        resume: Option<LocalId>,
        address: Address,
        environment: EnvironmentId,
        context: ContextId,
    },
    /// A handler's clause that never resumes, and so runs once the handled body is unwound.
    Abortive {
        code: Code<'a>,
        address: Address,
        environment: EnvironmentId,
        context: ContextId,
    },
    /// A closure under a known handler.
    Handle {
        handler: ValueId,
        body: ValueId,
        context: ContextId,
    },
    /// A call of a function that is `Unknown` or `Promised`.
    Unknown(ValueId, ContextId),
    /// A co-operation of a runner that is not known.
    UnknownCooperation {
        operation: OperationId,
        code: ValueId,
        has_signals: bool,
        context: ContextId,
    },
}

/// An empty span stands for that of the call which led here.
#[derive(Clone)]
pub enum Node {
    /// Goes on at any of these. With none, the run faults or cannot get here.
    Fork(SmallVec<[Point; 2]>),
    /// A watched operation leaves the function.
    Step(OperationId, Span, Point),
    Call(Call),
    Exit(Exit, Span),
    /// The run is over, perhaps by an exception.
    End(Exit, Option<EffectId>),
    /// Where the resumption in a clause's local starts: a search for that ends here, and no run passes.
    Wake(LocalId, Point),
    /// A way around an operation for such a search, since its handler may have been another one the first time.
    Bypass(Point),
}

#[derive(Clone, Copy)]
pub struct Call {
    pub procedure: ProcedureId,
    pub manner: Manner,
    /// Where its other exits go. With none, they are exits of the caller too.
    pub route: Option<RouteId>,
    /// Where it returns to.
    pub next: Point,
    pub span: Span,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Manner {
    Plain,
    /// It has no effects, so all that matters is whether it can return, and that is the same for every protocol.
    Silent,
    /// Only the part of it after some operation that goes to the clause of this `resume` runs.
    Resumed(LocalId),
    /// Parts of it run at times that cannot be told, so its steps must be ones that are always allowed.
    Untimed(Untimed),
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Untimed {
    /// The `cancel` clause of a `using` in a resumption that may be dropped.
    Cancel,
    /// What one of the library's searches explores.
    Search,
}

/// A way to leave a procedure.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Exit {
    Return,
    Throw(Thrown),
    /// Thrown by a clause, and so not to be caught until it is outside the clause's frame.
    Past(Address, Thrown),
    /// A clause does not resume. What is left of it runs in place of its `handle`.
    Abandon(Address, Option<ProcedureId>),
    /// Not a run, but a look for the `cancel` clauses that a resumption up to this frame would hold.
    Capture(Address),
    /// A `break`, a `continue` or a `return`.
    Leave(crate::typed::LabelId),
    /// An operation that cannot return has left the function.
    Halt,
    /// The protocol is broken.
    Violation,
}

/// An exception or a signal.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Thrown {
    pub is_signal: bool,
    /// `None` for any, masked from any number of catchers.
    pub label: Option<EffectId>,
    /// How many catchers it is masked from.
    pub skips: u8,
}

impl Thrown {
    pub const ANY_EXCEPTION: Self = Self { is_signal: false, label: None, skips: 0 };
    pub const ANY_SIGNAL: Self = Self { is_signal: true, label: None, skips: 0 };

    pub fn exception(label: EffectId) -> Self {
        Self { label: Some(label), ..Self::ANY_EXCEPTION }
    }
}

impl Point {
    pub const NOWHERE: Self = Self(0);
    pub const RETURN: Self = Self(1);
    pub const VIOLATION: Self = Self(2);
}

pub type Arms = Vec<(EffectId, Point)>;

#[derive(Clone)]
pub enum Route {
    /// The function being checked.
    End(ContextId),
    Try(Arms),
    /// What has a label, and where the code goes on after it.
    Labelled(crate::typed::LabelId, Point),
    MaskException(EffectId),
    /// A call that is hidden from this many `using`s and `kernel`s.
    MaskSignals(usize),
    /// A clause that runs in place. A co-operation's declared exceptions appear at the operation, where unknown
    /// code may catch them and go on at `caught`.
    Clause {
        address: Address,
        cooperation: Option<OperationId>,
        caught: Option<Point>,
    },
    /// A handled body. A clause that does not resume goes on at `done`.
    Handle {
        address: Address,
        done: Point,
    },
    /// The body of a `using`, or with no address of a `kernel`.
    Using {
        address: Option<Address>,
        raised: Arms,
        killed: Arms,
        cancel: Option<ProcedureId>,
    },
    /// A call that the types hold to a row, so that nothing else is thrown out of it.
    Limit(RowId),
    /// Unknown code, which may have a `cancel` clause to run when it is cut off.
    Interrupted(ProcedureId),
    /// A `cancel` clause, after which unwinding goes on at this point even if it raises.
    Cancel(Point),
}
