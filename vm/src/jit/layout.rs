//! Where native code finds things in the machine's memory. Every offset comes from the Rust type.

use super::ir::{Address, FRAME, MACHINE, Part, Register};
use crate::bytecode::shape;
use crate::raw::heap::Heap;
use crate::raw::stack::{Context, Found, Segment};
use crate::raw::value::Value;
use crate::{Machine, Statistics};
use std::mem::offset_of;

const fn in_machine(offset: usize) -> Address {
    Address(MACHINE, offset as i32)
}

pub const LIMIT: Address = in_machine(offset_of!(Machine, limit));
pub const CONTEXT: Address = in_machine(offset_of!(Machine, context));
pub const SEGMENT: Address = in_machine(offset_of!(Machine, segment));
pub const CACHE: Address = in_machine(offset_of!(Machine, cache));
pub const FUEL: Address = in_machine(offset_of!(Machine, fuel));
pub const STATICS: Address = in_machine(offset_of!(Machine, statics_address));
pub const CAPTURED: Address =
    in_machine(offset_of!(Machine, statistics) + offset_of!(Statistics, continuations_captured));

/// The first free cell for objects with a number of fields.
pub const fn free_list(size: usize) -> Address {
    in_machine(offset_of!(Machine, heap) + Heap::FREE_LISTS + 8 * size)
}

/// A register of the running frame.
pub const fn slot(register: u32) -> Address {
    Address(FRAME, 8 * register as i32)
}

pub const RETURN_ADDRESS: Address = Address(FRAME, -8);
pub const SAVED_CONTEXT: Address = Address(FRAME, -16);

/// A value is an object if none of these bits is set.
pub const TAG: u8 = 7;
/// What those bits are in a constant and in a short text.
pub const CONSTANT_TAG: i64 = Value::UNIT.0 & TAG as i64;

pub const fn header(object: Register) -> Address {
    Address(object, 0)
}

/// The header of a new object.
pub const fn fresh_header(layout: u32) -> i64 {
    (layout as i64) << 32 | 1
}

pub const fn count(object: Register) -> (Part, Address) {
    (Part::Half, Address(object, 0))
}

pub const fn layout(object: Register) -> (Part, Address) {
    (Part::Half, Address(object, 4))
}

/// The number of fields of a small object. A large one has more here than any small one.
pub const fn small_size(object: Register) -> Address {
    Address(object, 4)
}

pub const fn large_size(object: Register) -> Address {
    Address(object, -8)
}

pub const fn field(object: Register, index: usize) -> Address {
    Address(object, 8 + 8 * index as i32)
}

pub const CONTINUATION: u32 = shape::layout(shape::CONTINUATION, 2);

/// Declares a function for each field of a type, which gives its address from a pointer to the type.
macro_rules! fields {
    ($type:ty; $($name:ident: $field:ident),*) => {$(
        pub const fn $name(pointer: Register) -> Address {
            Address(pointer, offset_of!($type, $field) as i32)
        }
    )*};
}

// A segment starts with the context of its body, so one pointer does for both.
fields!(Context; delimiter: delimiter, stamp: stamp, outer: outer, state: state, is_crossed: is_crossed, first_found: first_found);
fields!(Segment; parent: parent, top: top, base: base, limit: limit, outer_stamp: outer_stamp);
fields!(Found; found_key: key, found_clause: clause, found_context: context, found_kind: kind);

/// The tables that lie beside a machine's copy of the bytecode, so that a constant added to the address of an
/// instruction leads to native code. Frames and closures can then hold the same addresses as in the interpreter.
#[derive(Clone, Copy)]
pub struct Tables {
    /// The size in bytes of the room for bytecode, and of each table.
    pub size: usize,
}

impl Tables {
    /// From the entry of a function to the address of the code that calls it as a closure.
    pub const fn closure(self) -> i32 {
        self.size as i32 - 4
    }

    /// From a return address to the address of the code that a value is returned to.
    pub const fn return_point(self) -> i32 {
        self.size as i32 - 8
    }

    /// From the entry of a function to the address of the code for a call that names it.
    pub const fn call(self) -> i32 {
        2 * self.size as i32 - 4
    }
}
