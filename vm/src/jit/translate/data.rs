//! Instructions that move values, count references, and make and open objects.

use super::Translator;
use crate::bytecode::Instruction::{self, *};
use crate::bytecode::Static;
use crate::bytecode::operand::{Entry, In, Out};
use crate::bytecode::shape::{self, MAX_SMALL_FIELDS};
use crate::jit::batch::Routine;
use crate::jit::flow::bit;
use crate::jit::ir::Condition::*;
use crate::jit::ir::{A, Address, B, C, Indexed, Label, Op, Register, X};
use crate::jit::layout::{STATICS, field, layout};
use crate::raw::value::Value;

/// What an instruction that opens an object does about references.
#[derive(Clone, Copy)]
struct Opening {
    /// The set of the fields that get references of their own.
    kept: u16,
    /// Whether it gives up the object.
    takes: bool,
}

impl Opening {
    fn keeps(self, index: usize) -> bool {
        self.kept >> index & 1 == 1
    }
}

/// The item of an array at an index, which is still an Int.
fn item(array: Register, index: Register) -> Indexed {
    Indexed(Address(array, field(array, 1).1 - 4), index, 4)
}

impl Translator<'_> {
    pub(super) fn data(&mut self, instruction: Instruction) -> bool {
        macro_rules! openings {
            ($($peek:ident $open:ident $take:ident),*) => {
                match instruction {
                    $(
                        $peek { object, layout, fields, .. } => {
                            self.open(object, layout.0, &fields, Opening { kept: 0, takes: false })
                        }
                        $open { object, layout, kept, fields, .. } => {
                            self.open(object, layout.0, &fields, Opening { kept: kept.0, takes: false })
                        }
                        $take { object, layout, kept, fields, .. } => {
                            self.open(object, layout.0, &fields, Opening { kept: kept.0, takes: true })
                        }
                    )*
                    _ => return false,
                }
            };
        }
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
            Make1 { result, layout, fields } => self.make(result, layout.0, None, &fields),
            Make2 { result, layout, fields } => self.make(result, layout.0, None, &fields),
            Make3 { result, layout, fields } => self.make(result, layout.0, None, &fields),
            Make4 { result, layout, fields } => self.make(result, layout.0, None, &fields),
            Make5 { result, layout, fields } => self.make(result, layout.0, None, &fields),
            Make6 { result, layout, fields } => self.make(result, layout.0, None, &fields),
            Make7 { result, layout, fields } => self.make(result, layout.0, None, &fields),
            Make8 { result, layout, fields } => self.make(result, layout.0, None, &fields),
            Close1 { result, entry, captures } => self.close(result, entry, &captures),
            Close2 { result, entry, captures } => self.close(result, entry, &captures),
            Close3 { result, entry, captures } => self.close(result, entry, &captures),
            Close4 { result, entry, captures } => self.close(result, entry, &captures),
            Allocate { result, shape, count } if count.0 as usize <= MAX_SMALL_FIELDS => {
                let (size, exit) = (count.0 as usize, self.exit());
                self.out.allocate(A, shape::layout(shape.0, size), B, exit);
                (0..size).for_each(|index| {
                    self.out.push(Op::StoreConstant(field(A, index), Value::UNIT.0 as i32))
                });
                self.write_object(result.0.into(), A);
            }
            Initialise { object, index, value } => {
                let object = self.read(object.0.into(), A);
                self.store_to(field(object, index.0 as usize), value.0.into(), B);
            }
            InitialiseEntry { object, entry } => {
                let object = self.read(object.0.into(), A);
                self.store_entry(object, entry);
            }
            PeekField { result, object, index } => {
                let object = self.read(object.0.into(), A);
                self.load(result.0.into(), field(object, index.0 as usize), A);
            }
            LoadField { result, object, index } => {
                let object = self.read(object.0.into(), A);
                self.load_shared(result.0.into(), field(object, index.0 as usize));
            }
            ArrayLength { result, array } => {
                let (array, length) = (self.read(array.0.into(), A), self.place(result.0.into(), A));
                self.out.copy(length, field(array, 0));
                self.write_scalar(result.0.into(), length);
            }
            ArrayGet { result, array, index } | ArrayPeek { result, array, index } => {
                let ((array, index), is_shared) =
                    (self.checked_index(array, index), matches!(instruction, ArrayGet { .. }));
                if is_shared {
                    let flat = self.slow_path();
                    self.out.branch_on_part(layout(array), Less, 0, flat);
                }
                let value = self.place(result.0.into(), A);
                self.out.push(Op::LoadIndexed(value, item(array, index)));
                if is_shared {
                    self.out.retain(value);
                }
                self.write(result.0.into(), value);
            }
            ArraySet { result, array, index, value } | ArraySetWord { result, array, index, value } => {
                self.set_item(result, array, index, value)
            }
            _ => openings!(
                Peek1 Open1 Take1, Peek2 Open2 Take2, Peek3 Open3 Take3,
                Peek4 Open4 Take4, Peek5 Open5 Take5, Peek6 Open6 Take6, Peek7 Open7 Take7, Peek8 Open8 Take8
            ),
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
        let done = self.out.label();
        let free = self.cold(|this| {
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

    fn store_entry(&mut self, closure: Register, entry: Entry) {
        self.out.push(Op::Near(B, self.entry_address(entry) + 1));
        self.out.store(field(closure, 0), B);
    }

    fn close(&mut self, result: Out, entry: Entry, captures: &[In]) {
        self.make(result, shape::layout(shape::CLOSURE, 1 + captures.len()), Some(entry), captures);
    }

    fn make(&mut self, result: Out, layout: u32, entry: Option<Entry>, fields: &[In]) {
        let is_field = fields.iter().any(|field| field.0 == result.0);
        let (object, exit) = (if is_field { A } else { self.place(result.0.into(), A) }, self.exit());
        self.out.allocate(object, layout, B, exit);
        entry.into_iter().for_each(|entry| self.store_entry(object, entry));
        for (index, source) in (usize::from(entry.is_some())..).zip(fields) {
            self.store_to(field(object, index), source.0.into(), B);
        }
        self.write_object(result.0.into(), object);
    }

    /// Takes the jump of the instruction at hand unless a register has an object of a layout. Gives the object, in a
    /// register that writing `fields` leaves alone.
    fn matching(&mut self, register: u32, wanted: u32, fields: &[Out]) -> Register {
        let object = self.read(register, A);
        if self.node().target.is_some() || wanted >> 8 != shape::TUPLE {
            let otherwise = self.taken();
            if !self.state.is_object(register) {
                self.out.jump_unless_object(object, otherwise);
            }
            self.out.branch_on_part(layout(object), NotEqual, wanted as i32, otherwise);
        }
        self.state.objects |= bit(register);
        if fields.iter().all(|field| u32::from(field.0) != register) {
            return object;
        }
        self.out.copy(A, object);
        A
    }

    /// Loads the fields that are wanted, and counts new references to those in the set `shared`.
    fn load_fields(&mut self, object: Register, fields: &[Out], shared: u16) {
        for (index, register) in fields.iter().map(|field| u32::from(field.0)).enumerate() {
            let (value, is_shared) = (self.place(register, B), shared >> index & 1 == 1);
            if is_shared {
                self.out.copy(value, field(object, index));
                self.out.retain(value);
                self.write(register, value);
            } else if self.is_wanted(register) {
                self.load(register, field(object, index), B);
            }
        }
    }

    fn open(&mut self, register: In, layout: u32, fields: &[Out], opening: Opening) {
        let object = self.matching(register.0.into(), layout, fields);
        if !opening.takes {
            return self.load_fields(object, fields, opening.kept);
        }
        let (before, shared, done) = (self.state, self.out.label(), self.out.label());
        let dropped: Vec<_> = (0..fields.len()).filter(|&index| !opening.keeps(index)).collect();
        self.out.jump_if_shared(object, shared);
        // One field that is dropped is released here. Of several, any objects go the way of a shared object's.
        for &index in dropped.iter().filter(|_| dropped.len() > 1) {
            self.out.copy(B, field(object, index));
            self.out.jump_if_object(B, shared);
        }
        self.load_fields(object, fields, 0);
        if let [index] = dropped[..] {
            self.out.copy(B, object);
            self.out.copy(A, field(object, index));
            self.out.free_cell(B, fields.len());
            self.release(A, false);
        } else {
            self.out.free_cell(object, fields.len());
        }
        self.out.bind(done);
        self.take_shared((shared, done), before, |this| {
            this.load_fields(object, fields, opening.kept);
            if dropped.len() > 1 { this.release(object, true) } else { this.out.push(Op::CountDown(object)) }
        });
    }

    /// Writes, out of line, another way from the state `before` to the present one.
    fn take_shared(
        &mut self,
        (start, end): (Label, Label),
        before: super::State,
        write: impl FnOnce(&mut Self),
    ) {
        let after = self.state;
        self.cold_at(start, |this| {
            this.state = before;
            write(this);
            this.conform_live(after, this.live_after());
            this.out.jump(end);
        });
    }

    /// An array and an index, which the interpreter faults at if it is out of bounds. Neither is in [`C`].
    fn checked_index(&mut self, array: In, index: In) -> (Register, Register) {
        let (array, index) = (self.read(array.0.into(), A), self.read(index.0.into(), B));
        let exit = self.exit();
        self.out.branch(index, NotBelow, field(array, 0), exit);
        (array, index)
    }

    fn set_item(&mut self, result: Out, array: In, index: In, value: In) {
        let value = u32::from(value.0);
        let ((array, index), shared) = (self.checked_index(array, index), self.slow_path());
        self.out.jump_if_shared(array, shared);
        self.out.branch_on_part(layout(array), Less, 0, shared);
        self.out.push(Op::LoadIndexed(C, item(array, index)));
        match self.held(value) {
            Some(home) => self.out.push(Op::StoreIndexed(item(array, index), home)),
            None => {
                // No general register is left to carry it.
                self.copy_to_float(X, value);
                self.out.push(Op::FloatStoreIndexed(item(array, index), X));
            }
        }
        self.write_object(result.0.into(), array);
        self.release(C, false);
    }
}
