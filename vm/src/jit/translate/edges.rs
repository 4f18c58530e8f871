//! Jumps, and the states of the places where they meet.
//!
//! When the pass reaches an instruction it has seen all the jumps forward to it, so it chooses a state that suits them,
//! and then writes what each needs to get there. The head of a loop chooses by looking at the loop instead.

use super::Translator;
use super::registers::State;
use crate::jit::flow::{Node, Set};
use crate::jit::ir::{Condition, Label, Op};

/// How a jump forward is waiting for its target.
enum Edge {
    /// It always jumps, and has left a gap before it does.
    Gap(usize),
    /// It jumps to a label of its own.
    Label(Label),
}

/// The jumps to one instruction.
#[derive(Default)]
pub struct Join {
    edges: Vec<(Edge, State)>,
    /// Once the pass has been here, if it is the head of a loop: its label and its state.
    head: Option<(Label, State)>,
}

impl State {
    /// Whether going to another state takes no operation.
    fn satisfies(&self, wanted: &Self, live: Set) -> bool {
        (self.unsaved & !wanted.unsaved & live
            | wanted.in_word & !self.in_word
            | wanted.in_float & !self.in_float)
            == 0
    }
}

impl Translator<'_> {
    /// Where to jump, in the present state, to reach the instruction at a position.
    pub(super) fn edge(&mut self, target: usize) -> Label {
        match self.joins[target].head {
            Some((label, state)) if self.state.satisfies(&state, self.flow.nodes[target].live) => label,
            Some(_) => self.cold(|this| this.jump(target)),
            None => {
                let label = self.out.label();
                self.joins[target].edges.push((Edge::Label(label), self.state));
                label
            }
        }
    }

    /// Gets ready for a jump back, so that a loop takes one jump for each turn. It leaves the condition alone.
    fn approach(&mut self, target: usize) {
        if let Some((_, state)) = self.joins[target].head {
            self.conform_live(state, self.flow.nodes[target].live);
        }
    }

    pub(super) fn jump(&mut self, target: usize) {
        self.approach(target);
        match self.joins[target].head {
            Some((label, _)) => self.out.jump(label),
            None => self.joins[target].edges.push((Edge::Gap(self.out.gap()), self.state)),
        }
    }

    /// The way out of the instruction at hand by its jump.
    pub(super) fn taken(&mut self) -> Label {
        let target = self.node().target.expect("the instruction has a jump");
        self.approach(target);
        self.edge(target)
    }

    /// Compares, and takes the jump of the instruction at hand on a condition.
    pub(super) fn take_if(&mut self, comparison: Op, condition: Condition) {
        let taken = self.taken();
        self.out.push(comparison);
        self.out.jump_if(condition, taken);
    }

    /// Brings together all the ways into the instruction at hand.
    pub(super) fn join(&mut self) {
        let (node, edges) = (self.node(), std::mem::take(&mut self.joins[self.position].edges));
        if edges.is_empty() && node.loop_end.is_none() {
            return;
        }
        let states = edges.iter().map(|edge| edge.1).chain(self.is_reachable.then_some(self.state));
        let mut joined = self.merge(node, states);
        if let Some(end) = node.loop_end {
            joined = self.head_of_loop(node, end, joined);
        }
        if self.is_reachable {
            self.settle();
            self.conform_live(joined, node.live);
        }
        (self.unpaid, self.funded) = (0, 0);
        if node.loop_end.is_some_and(|end| self.is_innermost(end)) {
            self.out.push(Op::Align);
        }
        let label = self.out.here();
        for (edge, state) in edges {
            self.state = state;
            let finish = |this: &mut Self| {
                this.conform_live(joined, node.live);
                this.out.jump(label);
            };
            match edge {
                Edge::Label(own) if state.satisfies(&joined, node.live) => self.out.bind(own),
                Edge::Label(own) => self.cold_at(own, finish),
                Edge::Gap(gap) => {
                    let suspended = self.out.suspend();
                    finish(self);
                    let ops = self.out.resume(suspended);
                    self.out.fill(gap, ops);
                }
            }
        }
        (self.state, self.is_reachable) = (joined, true);
        self.joins[self.position].head = node.loop_end.map(|_| (label, joined));
    }

    /// Whether the loop from the instruction at hand to a position is short, and has no other inside it.
    fn is_innermost(&self, end: usize) -> bool {
        end - self.position < 40
            && self.flow.nodes[self.position + 1..=end].iter().all(|node| node.loop_end.is_none())
    }

    /// A value stays in a home if every way has it there, or if one has it nowhere else.
    fn merge(&self, node: &Node, states: impl Iterator<Item = State>) -> State {
        let merged = states.reduce(|all, state| State {
            in_word: all.in_word & state.in_word,
            in_float: all.in_float & state.in_float,
            unsaved: all.unsaved | state.unsaved,
            scalars: all.scalars & state.scalars,
            objects: all.objects & state.objects,
            constant: all.constant.filter(|_| all.constant == state.constant),
        });
        let mut merged = merged.unwrap_or_default();
        let homeless = merged.unsaved & !merged.in_word & !merged.in_float;
        let floats = homeless & node.floats & self.homes.with_float;
        merged.in_float |= floats;
        merged.in_word |= homeless & !floats & self.homes.with_word;
        merged.keep(node.live);
        merged
    }

    /// What a loop changes is in its homes, and so is what it reads unless calls would make it load that again anyway.
    /// Nothing is known of the values, since not every way here has been seen.
    fn head_of_loop(&self, node: &Node, end: usize, entered: State) -> State {
        let inside = self.flow.loop_at(self.position, end);
        let held = node.live & if inside.has_calls { inside.writes } else { inside.reads | inside.writes };
        let in_float = held & node.floats & self.homes.with_float;
        let mut state =
            State { in_word: held & !in_float & self.homes.with_word, in_float, ..State::default() };
        state.unsaved = inside.writes;
        if !inside.has_calls {
            // What only passes through stays where it is, in case this loop lies in another.
            state.in_word |= entered.in_word & !held;
            state.in_float |= entered.in_float & !held;
            state.unsaved |= entered.unsaved;
        }
        state.keep(node.live);
        state
    }
}
