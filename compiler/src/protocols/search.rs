//! The search for a shortest run that breaks a protocol.
//!
//! For each procedure and each state that it is entered in, this finds the pairs of an exit and a state that it
//! can be left with: its summary. A call waits on the summary of its callee, so recursion needs nothing more,
//! and the least fixed point is exact. Runs that never end need no summary, since a wrong step is an exit of
//! its own. Facts are settled in order of their length, as in Dijkstra's algorithm, and each remembers what it
//! came from.

use super::analysis::Analysis;
use super::automaton::Symbol;
use super::domain::AutomatonId;
use super::graph::{Call, Exit, Manner, Node, Point, ProcedureId, Untimed};
use crate::table::{Table, ids};
use crate::typed::LocalId;
use hashbrown::{HashMap, HashSet};
use smallvec::SmallVec;
use std::cmp::Reverse;
use std::collections::BinaryHeap;

ids! {
    FactId;
    SummaryId;
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct State {
    pub automaton: AutomatonId,
    pub at: u32,
    pub mode: Mode,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Mode {
    Running,
    /// Looking for where a clause's resumption starts. Steps on the way have been taken before.
    Seeking(LocalId),
    Untimed(Untimed),
}

/// That a point can be reached in a state, from the start of a summary's procedure.
#[derive(Clone, Copy)]
pub struct Fact {
    summary: SummaryId,
    pub point: Point,
    pub state: State,
    /// The number of steps on the way.
    pub length: u64,
    pub previous: Option<FactId>,
    /// If the previous point is a call, the exit that it was left by.
    pub callee: Option<FactId>,
}

#[derive(Default)]
struct Summary {
    exits: SmallVec<[(Exit, FactId); 2]>,
    callers: SmallVec<[FactId; 2]>,
}

/// Summaries are complete after each search, and serve the later ones.
#[derive(Default)]
pub struct Search {
    pub facts: Table<FactId, Fact>,
    summaries: Table<SummaryId, Summary>,
    entered: HashMap<(ProcedureId, State), SummaryId>,
    settled: HashSet<(SummaryId, Point, State)>,
    left: HashSet<(SummaryId, Exit, Option<State>)>,
    queue: BinaryHeap<Reverse<(u64, FactId)>>,
}

/// The search gave up.
#[derive(Clone, Copy)]
pub struct Exhausted;

impl Search {
    /// The end of a shortest run of a procedure that breaks a protocol.
    pub fn violation(
        &mut self,
        analysis: &mut Analysis<'_, '_>,
        procedure: ProcedureId,
        automaton: AutomatonId,
    ) -> Result<Option<FactId>, Exhausted> {
        let summary = self.enter(analysis, procedure, State { automaton, at: 0, mode: Mode::Running });
        while let Some(Reverse((_, id))) = self.queue.pop() {
            let Fact { summary, point, state, .. } = self.facts[id];
            analysis.work += 1;
            if analysis.is_exhausted() {
                return Err(Exhausted);
            }
            if self.settled.insert((summary, point, state)) {
                self.advance(analysis, id);
            }
        }
        Ok(self.summaries[summary].exits.iter().find(|exit| exit.0 == Exit::Violation).map(|exit| exit.1))
    }

    fn enter(&mut self, analysis: &mut Analysis<'_, '_>, procedure: ProcedureId, state: State) -> SummaryId {
        if let Some(&summary) = self.entered.get(&(procedure, state)) {
            return summary;
        }
        let (summary, point) = (self.summaries.push(Summary::default()), analysis.start_of(procedure));
        self.entered.insert((procedure, state), summary);
        self.propose(Fact { summary, point, state, length: 0, previous: None, callee: None });
        summary
    }

    fn propose(&mut self, fact: Fact) {
        if fact.point != Point::NOWHERE {
            self.queue.push(Reverse((fact.length, self.facts.push(fact))));
        }
    }

    fn advance(&mut self, analysis: &mut Analysis<'_, '_>, id: FactId) {
        let fact = Fact { previous: Some(id), callee: None, ..self.facts[id] };
        let (state, automaton) = (fact.state, &analysis.automata[fact.state.automaton]);
        let stepped = Fact { length: fact.length.saturating_add(1), ..fact };
        match analysis.nodes[fact.point] {
            Node::Fork(ref points) => points.iter().for_each(|&point| self.propose(Fact { point, ..fact })),
            Node::Step(operation, _, point) => {
                let symbol = Symbol::Operation(operation);
                let after = match state.mode {
                    Mode::Running => automaton
                        .after(state.at, symbol)
                        .map(|at| Fact { state: State { at, ..state }, ..stepped }),
                    Mode::Seeking(_) => Some(fact),
                    Mode::Untimed(_) => automaton.is_indifferent_to(symbol).then_some(fact),
                };
                match after {
                    Some(after) => self.propose(Fact { point, ..after }),
                    None => self.propose(Fact { point: Point::VIOLATION, ..stepped }),
                }
            }
            Node::End(_, exception) => {
                let exception = exception.filter(|&exception| automaton.watches(exception));
                let last = exception
                    .map_or(Some(state.at), |label| automaton.after(state.at, Symbol::Exception(label)));
                if !last.is_some_and(|last| automaton.states[last as usize].is_final) {
                    self.propose(Fact {
                        point: Point::VIOLATION,
                        ..if exception.is_some() { stepped } else { fact }
                    });
                }
            }
            Node::Wake(clause, point) if state.mode == Mode::Seeking(clause) => {
                self.propose(Fact { point, state: State { mode: Mode::Running, ..state }, ..fact });
            }
            Node::Bypass(point) if state.mode != Mode::Running => self.propose(Fact { point, ..fact }),
            Node::Wake(..) | Node::Bypass(_) => {}
            Node::Call(call) => {
                let inside = match (call.manner, state.mode) {
                    (Manner::Silent, _) => {
                        State { automaton: AutomatonId::ANYTHING, at: 0, mode: Mode::Running }
                    }
                    (Manner::Resumed(clause), Mode::Running) => {
                        State { mode: Mode::Seeking(clause), ..state }
                    }
                    (Manner::Untimed(Untimed::Cancel), Mode::Seeking(_)) => return,
                    (Manner::Untimed(Untimed::Search), Mode::Seeking(_)) => state,
                    (Manner::Untimed(reason), _) => State { at: 0, mode: Mode::Untimed(reason), ..state },
                    (Manner::Plain | Manner::Resumed(_), _) => state,
                };
                let callee = self.enter(analysis, call.procedure, inside);
                self.summaries[callee].callers.push(id);
                for (exit, end) in self.summaries[callee].exits.clone() {
                    self.come_back(analysis, id, call, exit, end);
                }
            }
            Node::Exit(exit, _) => {
                if self.left.insert((fact.summary, exit, Some(state).filter(|_| exit != Exit::Violation))) {
                    self.summaries[fact.summary].exits.push((exit, id));
                    for caller in self.summaries[fact.summary].callers.clone() {
                        if let Node::Call(call) = analysis.nodes[self.facts[caller].point] {
                            self.come_back(analysis, caller, call, exit, id);
                        }
                    }
                }
            }
        }
    }

    fn come_back(
        &mut self,
        analysis: &mut Analysis<'_, '_>,
        caller: FactId,
        call: Call,
        exit: Exit,
        end: FactId,
    ) {
        let (before, inside) = (self.facts[caller], self.facts[end]);
        let state = match call.manner {
            _ if exit == Exit::Violation => before.state,
            Manner::Silent if exit == Exit::Return => before.state,
            Manner::Silent | Manner::Untimed(Untimed::Cancel) => return,
            Manner::Untimed(Untimed::Search) if matches!(inside.state.mode, Mode::Untimed(_)) => before.state,
            // It never came to the resumption.
            Manner::Resumed(_)
                if before.state.mode == Mode::Running && inside.state.mode != Mode::Running =>
            {
                return;
            }
            Manner::Plain | Manner::Resumed(_) | Manner::Untimed(Untimed::Search) => inside.state,
        };
        analysis.work += 1;
        let (point, length) = (analysis.after(call, exit), before.length.saturating_add(inside.length));
        self.propose(Fact { point, state, length, previous: Some(caller), callee: Some(end), ..before });
    }
}
