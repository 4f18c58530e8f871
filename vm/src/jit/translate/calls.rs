//! Calls and returns.
//!
//! A caller stores what it still wants in its frame, puts the first arguments in the homes with their numbers and any
//! others in the callee's frame, and moves `FRAME` there. The result comes back in `A`, with `FRAME` still the callee's.

use super::Translator;
use super::registers::State;
use crate::bytecode::Instruction::{self, *};
use crate::bytecode::operand::{Entry, In, Out};
use crate::bytecode::shape::MAX_SMALL_FIELDS;
use crate::jit::batch::{Export, Routine};
use crate::jit::flow::{Set, below, bit, window};
use crate::jit::ir::Condition::*;
use crate::jit::ir::{A, Address, B, C, FRAME, HOMES, Op, Operator, Register, Target, X, home};
use crate::jit::layout::{CONTINUATION, LIMIT, RETURN_ADDRESS, field, layout, slot};
use crate::jit::survey::{Captures, function_around};

impl Translator<'_> {
    pub(super) fn call(&mut self, instruction: Instruction) -> bool {
        match instruction {
            Call0 { entry, .. } | TailCall0 { entry, .. } => self.call_named(entry, &[]),
            Call1 { entry, arguments, .. } | TailCall1 { entry, arguments } => {
                self.call_named(entry, &arguments)
            }
            Call2 { entry, arguments, .. } | TailCall2 { entry, arguments } => {
                self.call_named(entry, &arguments)
            }
            Call3 { entry, arguments, .. } | TailCall3 { entry, arguments } => {
                self.call_named(entry, &arguments)
            }
            Call4 { entry, arguments, .. } | TailCall4 { entry, arguments } => {
                self.call_named(entry, &arguments)
            }
            Apply0 { callee, keeps, .. } | ApplyMany { callee, keeps, .. } => {
                self.apply(callee, keeps.0 != 0, &[])
            }
            Apply1 { callee, keeps, arguments, .. } => self.apply(callee, keeps.0 != 0, &arguments),
            Apply2 { callee, keeps, arguments, .. } => self.apply(callee, keeps.0 != 0, &arguments),
            Apply3 { callee, keeps, arguments, .. } => self.apply(callee, keeps.0 != 0, &arguments),
            TailApply0 { callee, .. } | TailApplyMany { callee, .. } => self.apply(callee, false, &[]),
            TailApply1 { callee, arguments } => self.apply(callee, false, &arguments),
            TailApply2 { callee, arguments } => self.apply(callee, false, &arguments),
            TailApply3 { callee, arguments } => self.apply(callee, false, &arguments),
            Return { value } => {
                self.copy_to(A, value.0.into());
                self.out.return_value(self.uses_return_stack);
            }
            ReturnSmall { word } => {
                self.out.copy(A, word.0);
                self.out.return_value(self.uses_return_stack);
            }
            Return2 { value, others } => self.return_several(value, &others),
            Return3 { value, others } => self.return_several(value, &others),
            Return4 { value, others } => self.return_several(value, &others),
            Results2 { window, others } => self.fetch_results(window.0, &others),
            Results3 { window, others } => self.fetch_results(window.0, &others),
            Results4 { window, others } => self.fetch_results(window.0, &others),
            Catch { .. } => {}
            _ => return false,
        }
        true
    }

    /// The ways into the function: as a closure, and by name. Each makes sure of the room for its frame.
    pub(super) fn prologue(&mut self, number: usize) {
        let (entry, count) = (self.address(self.function.entry as usize), self.function.parameter_count);
        let (end, started) = (slot(self.function.register_count), self.out.label());
        let by_name = |this: &mut Self| {
            if let Some(Target::Label(label)) = this.around.entries[number] {
                this.out.bind(label);
            }
            this.out
                .export(Export::Slot(entry.wrapping_add_signed(this.out.settings.tables.call() as isize)));
            if this.uses_return_stack {
                this.out.push(Op::ForgetCaller);
            }
            let no_room = this.cold(|this| {
                (0..count.min(HOMES as u32))
                    .for_each(|index| this.out.store(slot(index), home(index as usize)));
                this.out.push(Op::Near(A, entry));
                this.out.jump_to(Routine::Start);
            });
            this.out.push(Op::Offset(C, end));
            this.out.branch(C, Above, LIMIT, no_room);
        };
        self.out.push(Op::Align);
        match self.around.survey.facts[number].captures {
            Captures::Always(captures) if captures <= count && (captures as usize) < MAX_SMALL_FIELDS => {
                let as_closure = |this: &mut Self| {
                    this.out.export(Export::Slot(
                        entry.wrapping_add_signed(this.out.settings.tables.closure() as isize),
                    ));
                    let in_rust = this.out.routine(Routine::Apply);
                    this.out.push(Op::Offset(C, end));
                    this.out.branch(C, Above, LIMIT, in_rust);
                    this.unpack_closure(count - captures..count);
                };
                if self.uses_return_stack {
                    // The function will end with a return, so the processor has to see a call.
                    self.cold(|this| {
                        as_closure(this);
                        this.around.entries[number]
                            .into_iter()
                            .for_each(|code| this.out.push(Op::Call(code)));
                    });
                    by_name(self);
                } else {
                    self.cold(|this| {
                        by_name(this);
                        this.out.jump(started);
                    });
                    as_closure(self);
                }
            }
            _ => by_name(self),
        }
        self.out.bind(started);
        let passed = below(count.min(HOMES as u32)) & self.flow.nodes[0].live;
        for index in crate::jit::flow::members(passed & !self.homes.with_word) {
            match self.homes.float(index).filter(|_| self.flow.nodes[0].floats & bit(index) != 0) {
                Some(float) => {
                    self.out.push(Op::FloatFromBits(float, home(index as usize)));
                    self.state.in_float |= bit(index);
                }
                None => self.out.store(slot(index), home(index as usize)),
            }
        }
        self.state.in_word = passed & self.homes.with_word;
        self.state.unsaved = self.state.in_word | self.state.in_float;
    }

    /// Puts what the closure in [`A`] captured in some parameters, and gives it up unless the lowest bit of [`B`] is set.
    fn unpack_closure(&mut self, parameters: std::ops::Range<u32>) {
        let load = |this: &mut Self, is_shared: bool| {
            for (index, parameter) in (1..).zip(parameters.clone()) {
                let value = if (parameter as usize) < HOMES { home(parameter as usize) } else { C };
                this.out.copy(value, field(A, index));
                if is_shared {
                    this.out.retain(value);
                }
                if value == C {
                    this.out.store(slot(parameter), C);
                }
            }
        };
        let (shared, done) = (self.out.label(), self.out.label());
        let given_up = self.cold(|this| {
            this.out.push(Op::CountDown(A));
            this.out.jump_if(NotEqual, shared);
            this.out.push(Op::CountUp(A));
            load(this, false);
            this.out.free_cell(A, 1 + parameters.len());
            this.out.jump(done);
        });
        self.out.push(Op::TestBits(B, 1));
        self.out.jump_if(Equal, given_up);
        self.out.bind(shared);
        load(self, true);
        self.out.bind(done);
    }

    pub(super) fn entry_address(&self, entry: Entry) -> usize {
        self.address(self.node().index.wrapping_add_signed(entry.0 as isize))
    }

    /// The registers that the call at hand has to leave in the frame.
    fn preserved(&self) -> Set {
        let node = self.node();
        node.back.map_or(0, |back| (self.live_after() & !node.writes | node.kept) & below(back.window / 8))
    }

    /// Makes the frame of the call at hand, or reuses this one for a tail call, and gives the number of arguments. They are
    /// those that the instruction names, or those in its window. [`A`] stays as it is.
    pub(super) fn push_frame(&mut self, named: &[In]) -> u32 {
        let node = self.node();
        let named = named.iter().map(|argument| u32::from(argument.0));
        let arguments: Vec<u32> =
            named.chain(window(self.around.unit, node.index, node.instruction)).collect();
        let (first, rest) = arguments.split_at(arguments.len().min(HOMES));
        self.spill(self.preserved() | rest.iter().map(|&register| bit(register)).sum::<Set>());
        self.pass(first);
        self.move_to_window();
        arguments.len() as u32
    }

    /// Unless the call at hand is a tail call, points [`FRAME`] at its window, which gets the return address.
    pub(super) fn move_to_window(&mut self) {
        if let Some(back) = self.node().back {
            self.out.push(Op::Near(B, self.address(self.flow.nodes[self.position + 1].index)));
            self.out.compute(Operator::Add, FRAME, back.window as i32);
            self.out.store(RETURN_ADDRESS, B);
        }
    }

    /// Moves registers to the first homes, as if all at once.
    fn pass(&mut self, arguments: &[u32]) {
        let held = |(index, &register)| Some((home(index), self.held(register)?));
        let mut moves: Vec<(Register, Register)> =
            arguments.iter().enumerate().filter_map(held).filter(|(to, from)| to != from).collect();
        while !moves.is_empty() {
            match moves.iter().position(|(to, _)| moves.iter().all(|(_, from)| from != to)) {
                Some(ready) => {
                    let (to, from) = moves.swap_remove(ready);
                    self.out.copy(to, from);
                }
                None => {
                    // Only cycles are left, in which each home is read once.
                    self.out.copy(C, moves[0].1);
                    moves[0].1 = C;
                }
            }
        }
        for (index, &register) in arguments.iter().enumerate() {
            if self.held(register).is_none() {
                self.copy_to(home(index), register);
            }
        }
    }

    /// Writes where the call at hand returns to, if it does.
    pub(super) fn return_point(&mut self) {
        let node = self.node();
        let Some(back) = node.back else { return self.is_reachable = false };
        let address = self.address(self.flow.nodes[self.position + 1].index);
        self.out.export(Export::Slot(
            address.wrapping_add_signed(self.out.settings.tables.return_point() as isize),
        ));
        self.out.compute(Operator::Subtract, FRAME, back.window as i32);
        self.state = State { in_word: 0, in_float: 0, unsaved: 0, ..self.state };
        self.state.keep(below(back.window / 8) & !node.writes);
        self.write(back.result.0.into(), A);
    }

    /// Returns a value, and leaves up to three others in the first registers of the frame.
    fn return_several(&mut self, value: In, others: &[In]) {
        let sources = (0..).zip(others.iter().map(|other| u32::from(other.0)));
        let is_in_home =
            |this: &Self, register| this.held(register).is_some() || this.held_float(register).is_some();
        // Those that are in the frame are read before any of it is written.
        let (held, stored): (Vec<_>, Vec<_>) = sources.partition(|source| is_in_home(self, source.1));
        stored.iter().zip([A, B, C]).for_each(|(source, scratch)| self.copy_to(scratch, source.1));
        let is_value_held = is_in_home(self, value.0.into());
        if !is_value_held {
            self.copy_to_float(X, value.0.into());
        }
        stored.iter().zip([A, B, C]).for_each(|(source, scratch)| self.out.store(slot(source.0), scratch));
        held.into_iter().for_each(|(index, source)| self.store_to(slot(index), source, C));
        if is_value_held {
            self.copy_to(A, value.0.into())
        } else {
            self.out.push(Op::FloatToBits(A, X))
        }
        self.out.return_value(self.uses_return_stack);
    }

    fn fetch_results(&mut self, window: u32, others: &[Out]) {
        let moves = (window..).zip(others.iter().map(|other| u32::from(other.0)));
        if moves.clone().all(|(source, result)| result <= source) {
            return moves.for_each(|(source, result)| self.load(result, slot(source), A));
        }
        moves.clone().zip([A, B, C]).for_each(|((source, _), scratch)| self.out.copy(scratch, slot(source)));
        moves.zip([A, B, C]).for_each(|((_, result), scratch)| self.write(result, scratch));
    }

    fn call_named(&mut self, entry: Entry, arguments: &[In]) {
        let callee =
            function_around(self.around.unit, self.node().index.wrapping_add_signed(entry.0 as isize));
        let (count, is_called) = (
            self.push_frame(arguments),
            self.out.settings.has_return_stack && self.around.survey.facts[callee].uses_return_stack,
        );
        match self.around.entries[callee] {
            Some(code) => self.out.push(if is_called { Op::Call(code) } else { Op::Jump(code) }),
            None => {
                let (entry, offset) = (self.entry_address(entry), self.out.settings.tables.call());
                let routine = self.out.routine(Routine::Untranslated { is_called });
                self.out.defaults.push((entry.wrapping_add_signed(offset as isize), routine));
                self.out.push(Op::Near(A, entry));
                self.out.copy(B, count as i32);
                let code = Address(A, offset);
                self.out.push(if is_called { Op::CallTo(code) } else { Op::JumpTo(code.into()) });
            }
        }
        self.return_point();
    }

    fn apply(&mut self, callee: In, keeps: bool, arguments: &[In]) {
        self.copy_to(A, callee.0.into());
        let count = self.push_frame(arguments);
        if count == 1 {
            let resume = self.out.routine(Routine::Resume { keeps });
            self.out.branch_on_part(layout(A), Equal, CONTINUATION as i32, resume);
        }
        self.out.start_closure(count, keeps);
        self.return_point();
    }
}
