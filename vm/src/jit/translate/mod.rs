//! Translates one function to low-level operations, in one pass over its instructions.
//!
//! An instruction's emitter covers its usual case. For any other it *exits*: it puts the live registers in the frame
//! and has the interpreter run, from that instruction to the next place where native code can take over. An
//! instruction with no emitter calls its handler in the interpreter, and goes on in native code.

mod arrays;
mod branches;
mod calls;
mod data;
mod edges;
mod effects;
mod floats;
mod numbers;
mod objects;
mod registers;
mod text;

use super::batch::{Batch, Export, Routine};
use super::flow::{Flow, Node, Set, below};
use super::ir::{A, B, Condition, Label, Op, Target};
use super::layout::FUEL;
use super::survey::Survey;
use crate::bytecode::{Function, Instruction, Unit};
use crate::interpreter::services;
use crate::raw::value::Value;
use edges::Join;
use registers::{Homes, State};

/// What a function's code refers to outside itself.
pub struct Surroundings<'a> {
    pub unit: &'a Unit,
    pub survey: &'a Survey,
    /// The address of the machine's copy of the unit's code.
    pub start: usize,
    /// By function: where its code is called, if it has any or is in this batch.
    pub entries: &'a [Option<Target>],
    /// The value of each static slot.
    pub statics: &'a [Value],
    /// Whether to mark where each instruction starts.
    pub has_notes: bool,
}

struct Translator<'a> {
    out: &'a mut Batch,
    around: &'a Surroundings<'a>,
    function: &'a Function,
    uses_return_stack: bool,
    flow: &'a Flow,
    homes: Homes,
    /// Where each register is, and what is known of it, at the end of the operations so far.
    state: State,
    /// Whether those operations can run on into the next.
    is_reachable: bool,
    /// The position of the instruction at hand.
    position: usize,
    /// By position: the jumps to it.
    joins: Vec<Join>,
    /// Where the instruction at hand goes to run its handler, with the state there.
    slow_paths: Vec<(Label, State)>,
    /// In metered code: how many instructions have run since fuel was last taken. It is -1 if the one at hand is paid for.
    unpaid: i32,
    /// In metered code: the position before which the fuel is known to last.
    funded: usize,
}

pub fn translate(out: &mut Batch, around: &Surroundings, number: usize) {
    let function = &around.unit.functions[number];
    let flow = &Flow::new(around.unit, around.survey, function);
    let mut translator = Translator {
        uses_return_stack: out.settings.has_return_stack && around.survey.facts[number].uses_return_stack,
        out,
        around,
        function,
        flow,
        homes: Homes::new(flow),
        state: State::default(),
        is_reachable: true,
        position: 0,
        joins: flow.nodes.iter().map(|_| Join::default()).collect(),
        slow_paths: Vec::new(),
        unpaid: 0,
        funded: 0,
    };
    translator.prologue(number);
    for position in 0..flow.nodes.len() {
        translator.position = position;
        translator.step();
    }
}

impl<'a> Translator<'a> {
    fn node(&self) -> &'a Node {
        &self.flow.nodes[self.position]
    }

    /// The registers that are live if the instruction at hand goes straight on.
    fn live_after(&self) -> Set {
        if self.node().is_final() { 0 } else { self.flow.nodes[self.position + 1].live }
    }

    /// The address of an index in the unit's code.
    fn address(&self, index: usize) -> usize {
        self.around.start + 2 * index
    }

    fn step(&mut self) {
        let node = self.node();
        self.join();
        if !self.is_reachable {
            return;
        }
        if self.around.has_notes {
            self.out.push(Op::Note(node.index as u32));
        }
        let follows_call =
            self.position.checked_sub(1).is_none_or(|last| self.flow.nodes[last].back.is_some());
        if follows_call || node.loop_end.is_some() {
            self.landing();
        }
        if node.loop_end.is_some() || (self.position == 0 && self.may_recurse()) {
            let exit = self.exit();
            self.out.push(Op::Poll(self.out.settings.flag));
            self.out.jump_if(Condition::NotEqual, exit);
        }
        self.meter();
        self.instruction(node.instruction);
        self.unpaid += 1;
        self.is_reachable &= !node.is_final();
        self.state.keep(self.live_after());
        self.write_slow_paths();
    }

    /// Whether a run could go on without end through this function, and meet no loop.
    fn may_recurse(&self) -> bool {
        use Instruction::*;
        let returns = |node: &Node| {
            matches!(node.instruction, Return { .. } | ReturnSmall { .. } | Answer { .. } | Goto { .. })
        };
        self.flow.nodes.iter().any(|node| node.back.is_some() || (node.is_final() && !returns(node)))
    }

    fn instruction(&mut self, instruction: Instruction) {
        let is_written = self.data(instruction)
            || self.object(instruction)
            || self.array(instruction)
            || self.number(instruction)
            || self.float(instruction)
            || self.branch(instruction)
            || self.call(instruction)
            || self.effect(instruction)
            || self.text(instruction);
        if !is_written {
            self.without_emitter();
        }
    }

    /// Writes operations out of line, from the present state, and gives their label. They have to end with a jump.
    fn cold(&mut self, write: impl FnOnce(&mut Self)) -> Label {
        let label = self.out.label();
        self.cold_at(label, write);
        label
    }

    fn cold_at(&mut self, label: Label, write: impl FnOnce(&mut Self)) {
        let (state, suspended) = (self.state, self.out.suspend());
        self.out.bind(label);
        write(self);
        let ops = self.out.resume(suspended);
        self.out.add_cold(ops);
        self.state = state;
    }

    /// Lets Rust start native code at this instruction.
    fn landing(&mut self) {
        let (export, state) = (Export::Landing(self.address(self.node().index)), self.state);
        if state.is_all_in_frame() {
            return self.out.export(export);
        }
        let here = self.out.here();
        let landing = self.cold(|this| {
            this.state = State::default();
            this.conform(state);
            this.out.jump(here);
        });
        self.out.exports.push((export, landing));
    }

    /// Where to jump, in the present state, to have the interpreter run the instruction at hand.
    fn exit(&mut self) -> Label {
        self.cold(Self::leave_here)
    }

    fn leave_here(&mut self) {
        self.leave_at(self.position, self.unpaid);
    }

    /// Has the interpreter run from the next instruction, since the one at hand is done.
    fn leave_after(&mut self) {
        self.leave_at(self.position + 1, self.unpaid + 1);
    }

    fn leave_at(&mut self, position: usize, unpaid: i32) {
        self.prepare_handler(position, unpaid);
        self.out.jump_to(Routine::Exit);
    }

    /// Puts all that the interpreter needs for the instruction at a position where it looks for it.
    fn prepare_handler(&mut self, position: usize, unpaid: i32) {
        let node = &self.flow.nodes[position];
        self.spill(node.live);
        self.pay(unpaid);
        self.out.push(Op::Near(A, self.address(node.index)));
    }

    fn without_emitter(&mut self) {
        let node = self.node();
        if node.back.is_some() || node.is_final() || node.rows() != 0 {
            self.prepare_handler(self.position, self.unpaid);
            self.out.go_on_by(services::exit as *const () as usize);
            return self.return_point();
        }
        self.call_handler();
    }

    /// Runs the instruction at hand by its handler, and comes back if that goes straight on or takes its jump.
    fn call_handler(&mut self) {
        let node = self.node();
        self.prepare_handler(self.position, self.unpaid + 1);
        (self.unpaid, self.funded) = (-1, 0);
        self.out.copy(B, node.instruction.opcode() as i32);
        self.out.push(Op::CallRust(services::handler(&node.instruction, self.around.unit.natives)));
        self.state.forget_places(!self.homes.preserved | node.reads, Set::MAX);
        self.state.forget(node.writes);
        if let Some(target) = node.target.filter(|&target| target != self.position) {
            let (distance, edge) =
                (self.flow.nodes[target].index as i32 - node.index as i32, self.edge(target));
            self.out.branch(A, Condition::Equal, distance, edge);
        }
        let elsewhere = self.out.routine(Routine::Continue);
        self.out.branch(A, Condition::NotEqual, node.instruction.opcode().size() as i32, elsewhere);
    }

    /// As [`Self::exit`], for a case that is not rare. It costs more code, and comes straight back after the instruction.
    fn slow_path(&mut self) -> Label {
        if self.out.settings.is_metered {
            return self.exit();
        }
        let label = self.out.label();
        self.slow_paths.push((label, self.state));
        label
    }

    fn write_slow_paths(&mut self) {
        let (after, unpaid) = (self.state, self.unpaid);
        for (label, before) in std::mem::take(&mut self.slow_paths) {
            let next = self.out.here();
            self.cold_at(label, |this| {
                this.state = before;
                this.call_handler();
                this.conform(after);
                this.out.jump(next);
            });
        }
        self.unpaid = unpaid;
    }

    /// Counts fuel as the interpreter does, a step for each instruction, but once for a straight run of them. If the
    /// fuel would not last to the end of the run, the interpreter takes over and finds the place where it stops.
    fn meter(&mut self) {
        if !self.out.settings.is_metered {
            return;
        }
        let ends_run =
            |node: &Node| node.target.is_some() || node.back.is_some() || node.is_final() || node.rows() != 0;
        if self.position >= self.funded {
            const LONGEST_RUN: usize = 32;
            let ahead = self.flow.nodes[self.position..].iter().take(LONGEST_RUN - 1);
            let length = 1 + ahead.take_while(|node| !ends_run(node)).count();
            self.settle();
            let exit = self.exit();
            self.out.branch(FUEL, Condition::Below, length as i32, exit);
            self.funded = self.position + length;
        }
        if ends_run(self.node()) {
            self.pay(self.unpaid + 1);
            self.unpaid = -1;
        }
    }

    /// Takes the fuel for all that has run, before code that other ways lead to.
    fn settle(&mut self) {
        self.pay(self.unpaid);
        (self.unpaid, self.funded) = (0, 0);
    }

    fn pay(&mut self, steps: i32) {
        if self.out.settings.is_metered && steps != 0 {
            self.out.push(Op::Increase(FUEL, -steps));
        }
    }

    /// The registers of the frame, as a set.
    fn all(&self) -> Set {
        below(self.function.register_count)
    }
}
