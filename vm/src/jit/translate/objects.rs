//! Making objects, opening them, and using their cells again.

use super::Translator;
use crate::bytecode::Instruction::{self, *};
use crate::bytecode::operand::{Entry, In, Out};
use crate::bytecode::shape::{self, FLAT, MAX_SMALL_FIELDS};
use crate::interpreter::chains;
use crate::jit::batch::Routine;
use crate::jit::flow::{bit, members};
use crate::jit::ir::Condition::*;
use crate::jit::ir::{A, Address, B, C, Op, Register};
use crate::jit::layout::{field, layout, slot};
use crate::raw::value::Value;

/// What becomes of an object that an instruction opens.
#[derive(Clone, Copy)]
enum Fate {
    Borrowed,
    Freed,
    /// Its cell goes to a register, if it would be freed and takes nothing with it.
    Recycled(Out),
}

impl Translator<'_> {
    pub(super) fn object(&mut self, instruction: Instruction) -> bool {
        macro_rules! by_size {
            ($($make:ident $remake:ident $peek:ident $open:ident $take:ident $recycle:ident,)*) => {
                match instruction {
                    $(
                        $make { result, layout, fields } => self.make(result, layout.0, None, &fields),
                        $remake { result, cell, layout, fields } => self.remake(result, cell, layout.0, &fields),
                        $peek { object, layout, fields, .. } => self.open(object, layout.0, &fields, 0, Fate::Borrowed),
                        $open { object, layout, kept, fields, .. } => {
                            self.open(object, layout.0, &fields, kept.0.into(), Fate::Borrowed)
                        }
                        $take { object, layout, kept, fields, .. } => {
                            self.open(object, layout.0, &fields, kept.0.into(), Fate::Freed)
                        }
                        $recycle { object, layout, kept, cell, fields, .. } => {
                            self.open(object, layout.0, &fields, kept.0.into(), Fate::Recycled(cell))
                        }
                    )*
                    _ => return false,
                }
            };
        }
        match instruction {
            Close1 { result, entry, captures } => self.close(result, entry, &captures),
            Close2 { result, entry, captures } => self.close(result, entry, &captures),
            Close3 { result, entry, captures } => self.close(result, entry, &captures),
            Close4 { result, entry, captures } => self.close(result, entry, &captures),
            Begin { result, layout } if layout.0 as usize & 0xff <= MAX_SMALL_FIELDS => {
                self.make(result, layout.0, None, &[])
            }
            Initialise { object, index, value } => self.initialise(object, index.0, &[value]),
            Initialise4 { object, index, values } => self.initialise(object, index.0, &values),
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
            SetField { result, object, index, value } => {
                self.unshare(object);
                let object = self.read(object.0.into(), A);
                self.out.copy(C, field(object, index.0 as usize));
                self.store_to(field(object, index.0 as usize), value.0.into(), B);
                self.write_object(result.0.into(), object);
                self.release_replaced(value.0.into());
            }
            Dispose { object, layout, kept } => self.open(object, layout.0, &[], kept.0, Fate::Freed),
            Salvage { cell, object, layout, kept } => {
                self.open(object, layout.0, &[], kept.0, Fate::Recycled(cell))
            }
            StartChain { result, cell, index } => {
                let (cell, exit) = (self.read(cell.0.into(), C), self.exit());
                self.out.allocate(A, shape::layout(shape::CHAIN, chains::SIZE), B, exit);
                self.out.store(field(A, chains::FIRST), cell);
                self.out.push(Op::StoreConstant(field(A, chains::CALLS), Value::int(1).0 as i32));
                self.out.push(Op::Near(B, self.address(self.node().index) + 1));
                self.out.store(field(A, chains::START), B);
                self.move_hole(A, cell, index.0);
                self.write_object(result.0.into(), A);
            }
            Link { result, chain, cell, index, calls } => {
                let (chain, cell) = (self.unshared_chain(chain), self.read(cell.0.into(), C));
                self.out.copy(B, field(chain, chains::HOLE));
                self.out.store(Address(B, -1), cell);
                self.out.push(Op::Increase(field(chain, chains::CALLS), 2 * i32::from(calls.0)));
                self.move_hole(chain, cell, index.0);
                self.write_object(result.0.into(), chain);
            }
            FinishChain { result, chain, value, .. } => {
                let chain = self.unshared_chain(chain);
                self.out.copy(B, field(chain, chains::HOLE));
                self.store_to(Address(B, -1), value.0.into(), C);
                self.out.copy(B, chain);
                self.out.copy(A, field(chain, chains::FIRST));
                self.out.free_cell(B, chains::SIZE);
                self.write_object(result.0.into(), A);
            }
            _ => by_size!(
                Make1 Remake1 Peek1 Open1 Take1 Recycle1,
                Make2 Remake2 Peek2 Open2 Take2 Recycle2,
                Make3 Remake3 Peek3 Open3 Take3 Recycle3,
                Make4 Remake4 Peek4 Open4 Take4 Recycle4,
                Make5 Remake5 Peek5 Open5 Take5 Recycle5,
                Make6 Remake6 Peek6 Open6 Take6 Recycle6,
                Make7 Remake7 Peek7 Open7 Take7 Recycle7,
                Make8 Remake8 Peek8 Open8 Take8 Recycle8,
            ),
        }
        true
    }

    /// Replaces the object in a register by a copy if it is shared. The scratch registers are lost.
    pub(super) fn unshare(&mut self, register: In) {
        let register = u32::from(register.0);
        let (object, exit) = (self.read(register, A), self.exit());
        // The interpreter counts fuel for starting the instruction again.
        if self.out.settings.is_metered {
            return self.out.jump_if_shared(object, exit);
        }
        if object == A {
            self.spill(bit(register));
        }
        self.state.unsaved |= self.state.in_word & bit(register);
        self.state.forget_places(0, bit(register));
        let done = self.out.label();
        let copy = self.cold(|this| {
            let routine = this.out.routine(Routine::Unshare { keeps_floats: this.state.in_float != 0 });
            this.out.copy(A, object);
            this.out.push(Op::Call(routine));
            this.out.branch(A, Equal, 0, exit);
            if object == A {
                this.out.store(slot(register), A)
            } else {
                this.out.copy(object, A)
            }
            this.out.push(Op::Poll(this.out.settings.flag));
            this.out.jump_if(Equal, done);
            this.leave_here();
        });
        self.out.jump_if_shared(object, copy);
        self.out.bind(done);
    }

    /// The chain in a register, in its home or in [`A`]. If it is shared, the slow path copies it.
    fn unshared_chain(&mut self, register: In) -> Register {
        let (object, shared) = (self.read(register.0.into(), A), self.slow_path());
        self.out.jump_if_shared(object, shared);
        object
    }

    /// Points a chain's hole at a field. The address is odd, so as to pass for an Int.
    fn move_hole(&mut self, chain: Register, cell: Register, index: u32) {
        self.out.push(Op::Offset(B, Address(cell, field(cell, index as usize).1 + 1)));
        self.out.store(field(chain, chains::HOLE), B);
    }

    fn store_entry(&mut self, closure: Register, entry: Entry) {
        self.out.push(Op::Near(B, self.entry_address(entry) + 1));
        self.out.store(field(closure, 0), B);
    }

    fn initialise(&mut self, object: In, first: u32, values: &[In]) {
        let object = self.read(object.0.into(), A);
        self.store_fields(object, first as usize, values);
    }

    pub(super) fn store_fields(&mut self, object: Register, first: usize, values: &[In]) {
        for (index, value) in (first..).zip(values) {
            self.store_to(field(object, index), value.0.into(), B);
        }
    }

    fn close(&mut self, result: Out, entry: Entry, captures: &[In]) {
        self.make(result, shape::layout(shape::CLOSURE, 1 + captures.len()), Some(entry), captures);
    }

    /// Where to hold a new object while its fields are written.
    fn building_place(&self, result: Out, fields: &[In]) -> Register {
        if fields.iter().any(|field| field.0 == result.0) { A } else { self.place(result.0.into(), A) }
    }

    fn make(&mut self, result: Out, layout: u32, entry: Option<Entry>, fields: &[In]) {
        if entry.is_none() && fields.len() == layout as usize & 0xff {
            self.overwrite_item(result, layout, fields);
        }
        let (object, exit) = (self.building_place(result, fields), self.exit());
        self.out.allocate(object, layout, B, exit);
        entry.into_iter().for_each(|entry| self.store_entry(object, entry));
        self.store_fields(object, usize::from(entry.is_some()), fields);
        self.write_object(result.0.into(), object);
    }

    fn remake(&mut self, result: Out, cell: In, new_layout: u32, fields: &[In]) {
        let (is_object, cell) = (self.state.is_object(cell.0.into()), self.read(cell.0.into(), C));
        let (object, exit, ready) = (self.building_place(result, fields), self.exit(), self.out.label());
        let fresh = self.cold(|this| {
            let replaced = this.out.label();
            this.out.allocate(A, new_layout, B, exit);
            this.out.jump_unless_object(cell, replaced);
            this.out.push(Op::CountDown(cell));
            this.out.bind(replaced);
            this.out.copy(object, A);
            this.out.jump(ready);
        });
        if !is_object {
            self.out.jump_unless_object(cell, fresh);
        }
        self.out.jump_if_shared(cell, fresh);
        self.out.push(Op::StoreHalf(layout(cell).1, new_layout));
        self.out.copy(object, cell);
        self.out.bind(ready);
        self.store_fields(object, 0, fields);
        self.write_object(result.0.into(), object);
    }

    /// The set of the fields of a layout that may hold objects, as far as their declared types tell.
    pub(super) fn counted_fields(&self, layout: u32) -> u32 {
        let all = (1 << (layout & 31)) - 1;
        if layout & FLAT != 0 {
            0
        } else {
            all & !self.around.unit.shapes[shape::of_layout(layout) as usize].immediate_fields
        }
    }

    /// Loads the fields that are wanted, and counts new references to those in the set `shared`.
    fn load_fields(&mut self, object: Register, layout: u32, fields: &[Out], shared: u32) {
        let counted = self.counted_fields(layout);
        for index in 0..layout as usize & 0xff {
            let register = fields.get(index).map(|field| u32::from(field.0));
            if (shared & counted) >> index & 1 == 1 {
                let value = register.map_or(B, |register| self.place(register, B));
                self.out.copy(value, field(object, index));
                self.out.retain(value);
                register.into_iter().for_each(|register| self.write(register, value));
            } else if let Some(register) = register.filter(|&register| self.is_wanted(register)) {
                self.load(register, field(object, index), B);
                self.state.scalars |= if counted >> index & 1 == 0 { bit(register) } else { 0 };
            }
        }
    }

    /// Opens the object in a register. The fields in the set `kept` get references of their own.
    fn open(&mut self, register: In, wanted: u32, fields: &[Out], kept: u32, fate: Fate) {
        let (register, node) = (u32::from(register.0), self.node());
        let mut object = self.read(register, A);
        if node.target.is_some() {
            let otherwise = self.taken();
            if !self.state.is_object(register) {
                self.out.jump_unless_object(object, otherwise);
            }
            self.out.branch_on_part(layout(object), NotEqual, wanted as i32, otherwise);
        }
        self.state.objects |= bit(register);
        if node.writes & bit(register) != 0 {
            self.out.copy(A, object);
            object = A;
        }
        if let Fate::Borrowed = fate {
            return self.load_fields(object, wanted, fields, kept);
        }

        let (before, shared, done) = (self.state, self.out.label(), self.out.label());
        let dropped = u64::from(self.counted_fields(wanted) & !kept);
        // The one field that a freed object drops is released here. Any other objects go the way of a shared object's.
        let (released, tested) = match fate {
            Fate::Freed if dropped.is_power_of_two() => (members(dropped).next(), 0),
            _ => (None, dropped),
        };
        self.out.jump_if_shared(object, shared);
        for index in members(tested) {
            self.out.copy(B, field(object, index as usize));
            self.out.jump_if_object(B, shared);
        }
        self.load_fields(object, wanted, fields, 0);
        match (fate, released) {
            (Fate::Recycled(cell), _) => {
                self.out.push(Op::StoreHalf(layout(object).1, wanted | FLAT));
                self.write(cell.0.into(), object);
            }
            (_, Some(index)) => {
                self.out.copy(B, object);
                self.out.copy(A, field(object, index as usize));
                self.out.free_cell(B, wanted as usize & 0xff);
                self.release(A, false);
            }
            (_, None) => self.out.free_cell(object, wanted as usize & 0xff),
        }
        self.out.bind(done);
        let after = self.state;
        self.cold_at(shared, |this| {
            this.state = before;
            this.load_fields(object, wanted, fields, kept);
            if let Fate::Recycled(cell) = fate {
                this.out.copy(B, Value::UNIT.0 as i32);
                this.write(cell.0.into(), B);
            }
            if tested == 0 {
                this.out.push(Op::CountDown(object))
            } else {
                this.release(object, true)
            }
            this.conform_live(after, this.live_after());
            this.out.jump(done);
        });
    }
}
