//! The flow graph: all that is left of a program once only its watched operations and its control matter.
//!
//! A procedure is a piece of code, specialised on its known arguments and its context. Its graph is built when
//! the search first enters it, so nothing recurses along calls.

use super::contexts::Address;
use super::values::{Code, Values};
use super::{Analysis, ContextId, EnvironmentId, Point, ProcedureId, RouteId, ValueId};
use crate::names::{EffectId, OperationId};
use crate::source::Span;
use crate::syntax::ast::NodeId;
use smallvec::SmallVec;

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
        resume: NodeId,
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
    /// Where a clause's resumption starts: a search for that ends here, and no run passes.
    Wake(NodeId, Point),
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
    /// Only the part of it after some operation that goes to this clause runs.
    Resumed(NodeId),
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

impl<'a> Analysis<'_, 'a> {
    pub(super) fn node(&mut self, node: Node) -> Point {
        self.work += 1;
        self.nodes.push(node)
    }

    pub(super) fn fork(&mut self, points: impl IntoIterator<Item = Point>) -> Point {
        let mut points: SmallVec<[_; 2]> =
            points.into_iter().filter(|&point| point != Point::NOWHERE).collect();
        points.dedup();
        match points[..] {
            [] => Point::NOWHERE,
            [only] => only,
            _ => self.node(Node::Fork(points)),
        }
    }

    /// A point for a loop to come back to. [`Self::fill`] says where it leads.
    pub(super) fn junction(&mut self) -> Point {
        self.node(Node::Fork(SmallVec::new()))
    }

    pub(super) fn fill(&mut self, junction: Point, points: Vec<Point>) {
        self.nodes[junction] = Node::Fork(points.into());
    }

    pub(super) fn exit(&mut self, exit: Exit) -> Point {
        self.node(Node::Exit(exit, Span::default()))
    }

    pub(super) fn enter(
        &mut self,
        procedure: Procedure<'a>,
        route: Option<RouteId>,
        span: Span,
        next: Point,
    ) -> Point {
        let procedure = self.procedures.add(procedure);
        self.node(Node::Call(Call { procedure, manner: Manner::Plain, route, next, span }))
    }

    pub(super) fn enter_as(
        &mut self,
        manner: Manner,
        procedure: ProcedureId,
        span: Span,
        next: Point,
    ) -> Point {
        self.node(Node::Call(Call { procedure, manner, route: None, next, span }))
    }

    /// The first point of a procedure.
    pub(super) fn start_of(&mut self, procedure: ProcedureId) -> Point {
        if let Some(&start) = self.starts.get(&procedure) {
            return start;
        }
        let start = match self.procedures[procedure].clone() {
            Procedure::Check(function, context) => self.whole_run(function, context),
            Procedure::Apply(function, arguments, context) => {
                self.apply(function, &arguments, context, Span::default(), Point::RETURN)
            }
            Procedure::Body(code, environment, context) => self.body(code, environment, context),
            Procedure::Clause { code, resume, address, environment, context } => {
                self.clause_start(code.body, resume, address, environment, context)
            }
            Procedure::Handle { handler, body, context } => self.handled(handler, body, context),
            Procedure::Unknown(function, context) => self.unknown_body(function, context),
            Procedure::UnknownCooperation { operation, code, has_signals, context } => {
                self.unknown_cooperation(operation, code, has_signals, context)
            }
        };
        self.starts.insert(procedure, start);
        start
    }
}
