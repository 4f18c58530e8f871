//! Instructions that move values and count references.

use super::Translator;
use crate::bytecode::Instruction::{self, *};
use crate::bytecode::Static;
use crate::jit::batch::Routine;
use crate::jit::flow::bit;
use crate::jit::ir::Condition::{Equal, NotEqual};
use crate::jit::ir::{A, Address, B, C, Op, Register};
use crate::jit::layout::{STATICS, layout};
use crate::raw::heap::USES_FREE_LISTS;

impl Translator<'_> {
    pub(super) fn data(&mut self, instruction: Instruction) -> bool {
        match instruction {
            Move { result, source } => self.move_register(result.0.into(), source.0.into()),
            MoveFar { result, source } => self.move_register(result.0, source.0),
            Move2 { results, sources } => {
                self.move_two(results.map(|out| out.0.into()), sources.map(|source| source.0.into()))
            }
            Share { result, source } => {
                self.retain(source.0.into());
                self.move_register(result.0.into(), source.0.into());
            }
            Retain { value } => self.retain(value.0.into()),
            Release { value } if self.state.is_scalar(value.0.into()) => {}
            Release { value } => {
                let (is_object, value) = (self.state.is_object(value.0.into()), self.read(value.0.into(), A));
                self.release(value, is_object);
            }
            Load { result, word } => self.load_constant(result.0.into(), word.0.into()),
            LoadLong { result, word } => self.load_constant(result.0.into(), word.0),
            PeekStatic { result, slot } => self.load_static(result.0.into(), slot.0),
            LoadStatic { result, slot } => {
                self.load_static(result.0.into(), slot.0);
                self.retain(result.0.into());
            }
            _ => return false,
        }
        true
    }

    pub(super) fn move_register(&mut self, result: u32, source: u32) {
        if result == source || !self.is_wanted(result) {
            return;
        }
        let known = (self.state.is_scalar(source), self.state.is_object(source));
        if self.is_wanted_as_float(result)
            || (self.held(source).is_none() && self.held_float(source).is_some())
        {
            let value = self.held_float(source).unwrap_or(self.float_place(result));
            self.copy_to_float(value, source);
            self.write_float(result, value);
        } else {
            let value = self.held(source).unwrap_or(self.place(result, A));
            self.copy_to(value, source);
            self.write(result, value);
        }
        self.state.scalars |= if known.0 { bit(result) } else { 0 };
        self.state.objects |= if known.1 { bit(result) } else { 0 };
    }

    fn move_two(&mut self, results: [u32; 2], sources: [u32; 2]) {
        if results[0] != sources[1] {
            self.move_register(results[0], sources[0]);
            return self.move_register(results[1], sources[1]);
        }
        self.copy_to(B, sources[1]);
        self.move_register(results[0], sources[0]);
        self.write(results[1], B);
    }

    fn retain(&mut self, register: u32) {
        if !self.state.is_scalar(register) {
            let value = self.read(register, A);
            if self.state.is_object(register) {
                self.out.push(Op::CountUp(value))
            } else {
                self.out.retain(value)
            }
        }
    }

    /// Gives a register a new reference to the value at an address.
    pub(super) fn load_shared(&mut self, register: u32, address: Address) {
        let value = self.place(register, A);
        self.out.copy(value, address);
        self.out.retain(value);
        self.write(register, value);
    }

    /// Gives up a reference, as the last thing that the instruction at hand does: freeing an object can make a `cancel`
    /// clause due, and then the interpreter goes on from the next.
    pub(super) fn release(&mut self, value: Register, is_object: bool) {
        self.release_likely(value, is_object, None);
    }

    /// Gives up the value in [`C`], which that of a register has replaced. If the new value has just been made and can
    /// hold no references, the old one is probably like it.
    pub(super) fn release_replaced(&mut self, register: u32) {
        let recent = self.flow.nodes[..self.position].iter().rev().take(4);
        let made = recent.filter(|node| node.writes == bit(register)).find_map(|node| node.layout);
        self.release_likely(C, false, made.filter(|&made| USES_FREE_LISTS && self.counted_fields(made) == 0));
    }

    fn release_likely(&mut self, value: Register, is_object: bool, likely: Option<u32>) {
        let done = self.out.label();
        let free = self.cold(|this| {
            if let Some(likely) = likely {
                let other = this.out.label();
                this.out.branch_on_part(layout(value), NotEqual, likely as i32, other);
                this.out.free_cell(value, likely as usize & 0xff);
                this.out.jump(done);
                this.out.bind(other);
            }
            let keeps_floats = this.state.in_float & this.live_after() != 0;
            let routine = this.out.routine(Routine::Free { keeps_floats });
            this.out.copy(A, value);
            this.out.push(Op::Call(routine));
            this.out.push(Op::Poll(this.out.settings.flag));
            this.out.jump_if(Equal, done);
            this.leave_after();
        });
        if !is_object {
            self.out.jump_unless_object(value, done);
        }
        self.out.push(Op::CountDown(value));
        self.out.jump_if(Equal, free);
        self.out.bind(done);
    }

    fn load_constant(&mut self, register: u32, word: i64) {
        let value = self.place(register, A);
        self.out.push(Op::Constant(value, word));
        self.write_scalar(register, value);
        self.state.constant = (bit(register) != 0).then_some((register, word));
    }

    fn load_static(&mut self, register: u32, slot: u32) {
        let (unit, value) = (self.around.unit, self.around.statics[slot as usize]);
        let own = slot.checked_sub(unit.first_static).map(|index| &unit.statics[index as usize]);
        if own.is_none_or(|own| matches!(own, Static::Unset)) {
            self.out.copy(A, STATICS);
            return self.load(register, Address(A, 8 * slot as i32), A);
        }
        // A constant stays in its slot for as long as the unit is loaded.
        if !value.is_object() {
            return self.load_constant(register, value.0);
        }
        let object = self.place(register, A);
        self.out.push(Op::Constant(object, value.0));
        self.write_object(register, object);
    }
}
