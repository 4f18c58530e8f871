//! Arrays. An index out of bounds exits, and an array that has to grow takes the slow path.

use super::Translator;
use crate::bytecode::Instruction::{self, *};
use crate::bytecode::float;
use crate::bytecode::operand::{In, Out};
use crate::bytecode::shape::{self, LARGE};
use crate::jit::flow::bit;
use crate::jit::ir::Condition::*;
use crate::jit::ir::{A, Address, B, C, Indexed, Label, Op, Operator, Part, Register, X, Y};
use crate::jit::layout::{field, free_list, fresh_header, header, large_size, layout, small_size};

/// The item of an array at an index, which is still an Int.
fn item(array: Register, index: Register) -> Indexed {
    Indexed(Address(array, field(array, 1).1 - 4), index, 4)
}

/// What an instruction takes the items of an array to be.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Items {
    Values,
    /// Values that are no objects, so that the array cannot be flat.
    Words,
    RawFloats,
}

impl Translator<'_> {
    pub(super) fn array(&mut self, instruction: Instruction) -> bool {
        match instruction {
            ArrayLength { result, array } => {
                let (array, length) = (self.read(array.0.into(), A), self.place(result.0.into(), A));
                self.out.copy(length, field(array, 0));
                self.write_scalar(result.0.into(), length);
            }
            ArrayPeek { result, array, index } => {
                let (item, value) = (self.checked_item(array, index), self.place(result.0.into(), A));
                self.out.push(Op::LoadIndexed(value, item));
                self.write(result.0.into(), value);
            }
            ArrayGet { result, array, index } => {
                let (item, value) = (self.checked_item(array, index), self.place(result.0.into(), A));
                let done = self.out.label();
                let flat = self.cold(|this| {
                    this.out.push(Op::LoadIndexed(B, item));
                    this.box_bits();
                    this.out.copy(value, A);
                    this.out.jump(done);
                });
                self.require_items(item.0.0, Items::Values, flat);
                self.out.push(Op::LoadIndexed(value, item));
                self.out.retain(value);
                self.out.bind(done);
                self.write(result.0.into(), value);
            }
            ArrayGetFloat { result, array, index } => {
                let (item, other) = (self.checked_item(array, index), self.slow_path());
                self.require_items(item.0.0, Items::RawFloats, other);
                self.make_float(result, |this, place| this.out.push(Op::FloatLoadIndexed(place, item)));
            }
            ArraySet { result, array, index, value } => {
                self.set_item(result, array, index, value.0, Items::Values)
            }
            ArraySetWord { result, array, index, value } => {
                self.set_item(result, array, index, value.0, Items::Words)
            }
            ArraySetFloat { result, array, index, value } => {
                self.set_item(result, array, index, value.0, Items::RawFloats)
            }
            ArraySwap { result, array, indices } => {
                self.checked_item(array, indices[1]);
                let first = self.writable_item(array, indices[0]);
                let (array, second) = (first.0.0, item(first.0.0, self.read(indices[1].0.into(), C)));
                if [first.0.0, first.1, second.1].iter().all(|register| ![B, C].contains(register)) {
                    self.out.push(Op::LoadIndexed(B, first));
                    self.out.push(Op::LoadIndexed(C, second));
                    self.out.push(Op::StoreIndexed(first, C));
                    self.out.push(Op::StoreIndexed(second, B));
                } else {
                    self.out.push(Op::FloatLoadIndexed(X, first));
                    self.out.push(Op::FloatLoadIndexed(Y, second));
                    self.out.push(Op::FloatStoreIndexed(first, Y));
                    self.out.push(Op::FloatStoreIndexed(second, X));
                }
                self.write_object(result.0.into(), array);
            }
            ArrayPush { result, array, value } => self.push_item(result, array, value.0, Items::Values),
            ArrayPushFloat { result, array, value } => {
                self.push_item(result, array, value.0, Items::RawFloats)
            }
            CellGet { result, cells, key } => {
                self.check_key(cells, key);
                self.load_shared(result.0.into(), Address(C, 8));
            }
            CellSet { result, cells, key, value } => {
                self.check_key(cells, key);
                self.unshare(cells);
                let (cells, key) = (self.read(cells.0.into(), A), self.read(key.0.into(), B));
                self.out.copy(B, field(key, 0));
                self.out.compute(Operator::Add, B, 2);
                self.out.push(Op::LoadIndexed(C, item(cells, B)));
                self.store_item(item(cells, B), value.0.into());
                self.write_object(result.0.into(), cells);
                self.release_replaced(value.0.into());
            }
            _ => return false,
        }
        true
    }

    /// The item at an index, which the interpreter faults at if it is out of bounds. Its address does not use [`C`].
    fn checked_item(&mut self, array: In, index: In) -> Indexed {
        let (array, index) = (self.read(array.0.into(), A), self.read(index.0.into(), B));
        let exit = self.exit();
        self.out.branch(index, NotBelow, field(array, 0), exit);
        item(array, index)
    }

    /// Points [`C`] at a key among the cells of references, and exits unless it is where it says.
    fn check_key(&mut self, cells: In, key: In) {
        let (cells, key, exit) = (self.read(cells.0.into(), A), self.read(key.0.into(), B), self.exit());
        self.out.copy(C, field(key, 0));
        self.out.branch(C, NotBelow, field(cells, 0), exit);
        self.out.push(Op::OffsetIndexed(C, item(cells, C)));
        self.out.branch(key, NotEqual, Address(C, 0), exit);
    }

    /// As [`Self::checked_item`], in an array that is copied first if it is shared.
    fn writable_item(&mut self, array: In, index: In) -> Indexed {
        self.checked_item(array, index);
        self.unshare(array);
        item(self.read(array.0.into(), A), self.read(index.0.into(), B))
    }

    /// Comes before an instruction that makes an object with no references in it. If the next one only puts that object
    /// in an array, where it would free another like it, this writes the fields over that one's and skips both.
    pub(super) fn overwrite_item(&mut self, made: Out, made_layout: u32, fields: &[In]) {
        let ArraySet { result, array, index, value } = self.flow.nodes[self.position + 1].instruction else {
            return;
        };
        let (after, passed) = (self.position + 2, bit(made.0.into()));
        let is_passed_on = value.0 == made.0 && ![array.0, index.0, result.0].contains(&made.0);
        if !is_passed_on
            || passed & !self.flow.nodes[after].live == 0
            || self.counted_fields(made_layout) != 0
            || self.out.settings.is_metered
            || self.homes.word(result.0.into()).is_none()
        {
            return;
        }
        let (array, index, usual) =
            (self.read(array.0.into(), C), self.read(index.0.into(), B), self.out.label());
        self.out.branch(index, NotBelow, field(array, 0), usual);
        self.out.jump_if_shared(array, usual);
        self.require_items(array, Items::Values, usual);
        self.out.push(Op::LoadIndexed(A, item(array, index)));
        self.out.jump_unless_object(A, usual);
        self.out.push(Op::Constant(B, fresh_header(made_layout)));
        self.out.branch(B, NotEqual, header(A), usual);
        // With no free cell the interpreter would take more memory, and `--stats` would show that.
        self.out.branch(free_list(fields.len()), Equal, 0, usual);
        let before = self.state;
        self.store_fields(A, 0, fields);
        self.write_object(result.0.into(), array);
        self.state.forget(passed);
        self.jump(after);
        self.state = before;
        self.out.bind(usual);
    }

    /// Jumps unless an array holds its items in a certain way. The sign of its layout says whether it is flat.
    fn require_items(&mut self, array: Register, items: Items, otherwise: Label) {
        match items {
            Items::Values => self.out.branch_on_part(layout(array), Less, 0, otherwise),
            Items::RawFloats => self.out.branch_on_part(layout(array), NotLess, 0, otherwise),
            Items::Words => {}
        }
    }

    /// Stores a register's value with no help from a general register, since those may all be taken.
    fn store_item(&mut self, item: Indexed, register: u32) {
        if let Some(home) = self.held(register) {
            return self.out.push(Op::StoreIndexed(item, home));
        }
        if self.homes.word(register).is_some() && self.held_float(register).is_none() {
            let home = self.read(register, C);
            return self.out.push(Op::StoreIndexed(item, home));
        }
        let value = self.read_float(register, X);
        self.out.push(Op::FloatStoreIndexed(item, value));
    }

    fn set_item(&mut self, result: Out, array: In, index: In, value: u16, items: Items) {
        let item = self.writable_item(array, index);
        if items != Items::Words {
            let other = self.slow_path();
            self.require_items(item.0.0, items, other);
        }
        if items == Items::Values {
            self.out.push(Op::LoadIndexed(C, item));
        }
        self.store_item(item, value.into());
        self.write_object(result.0.into(), item.0.0);
        if items == Items::Values {
            self.release_replaced(value.into());
        }
    }

    fn push_item(&mut self, result: Out, array: In, value: u16, items: Items) {
        let (array, other, sized) = (self.read(array.0.into(), A), self.slow_path(), self.out.label());
        self.out.jump_if_shared(array, other);
        self.require_items(array, items, other);
        self.out.push(Op::LoadPart(Part::Byte, C, small_size(array)));
        self.out.branch(C, NotEqual, LARGE as i32, sized);
        self.out.copy(C, large_size(array));
        self.out.bind(sized);
        self.out.copy(B, field(array, 0));
        if items == Items::Values {
            // A Float that comes first makes the array flat.
            let (no_float, checked) = (self.out.label(), self.out.label());
            let first = self.cold(|this| {
                this.copy_to(B, value.into());
                this.out.compute(Operator::Subtract, B, float::TAG as i32);
                this.out.jump_if_object(B, other);
                this.out.compute(Operator::Add, B, float::TAG as i32);
                this.out.jump_unless_object(B, no_float);
                this.out.branch_on_part(layout(B), Equal, shape::layout(shape::FLOAT, 1) as i32, other);
                this.out.bind(no_float);
                this.out.copy(B, field(array, 0));
                this.out.jump(checked);
            });
            self.out.branch(B, Equal, 1, first);
            self.out.bind(checked);
        }
        // There is room if the new length, as an Int, is below twice the number of fields.
        self.out.compute(Operator::Add, B, 2);
        self.out.compute(Operator::Add, C, C);
        self.out.branch(B, NotBelow, C, other);
        self.out.store(field(array, 0), B);
        let Indexed(Address(_, offset), index, scale) = item(array, B);
        self.store_item(Indexed(Address(array, offset - 8), index, scale), value.into());
        self.write_object(result.0.into(), array);
    }
}
