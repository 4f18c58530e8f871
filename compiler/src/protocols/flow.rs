//! Adds nodes to the flow graph. A procedure's are added when the search first enters it, so nothing recurses along
//! calls.

use super::analysis::Analysis;
use super::graph::{Call, Exit, Manner, Node, Point, Procedure, ProcedureId, RouteId};
use crate::source::Span;
use smallvec::SmallVec;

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
            Procedure::Abortive { code, address, environment, context } => {
                self.abandon(code.body, address, environment, context)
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
