//! Shapes: what lets a value describe itself to `show`, `==` and the code that frees it.

use std::sync::Arc;

/// The constructors of a type are numbered in a row, in declared order.
pub type ShapeId = u32;

pub const FLOAT: ShapeId = 0;
/// A String that holds its own bytes, or the buffer of a [`LONG_TEXT`].
pub const TEXT: ShapeId = 1;
pub const CONTINUATION: ShapeId = 2;
/// What a frame holds for as long as a [`MUTABLE`] is in scope.
pub const SCOPE: ShapeId = 3;
/// A value that Rust code implements: see [`crate::Foreign`].
pub const FOREIGN: ShapeId = 4;
/// The entry of its code, then what it captured. From this shape on, every word of an object is a value.
pub const CLOSURE: ShapeId = 5;
/// The length, the items, then spare room.
pub const ARRAY: ShapeId = 6;
/// A tuple of any length; `()` is the one with no fields.
pub const TUPLE: ShapeId = 7;
/// The clauses of a handler or a runner.
pub const TABLE: ShapeId = 8;
/// `a >< b`.
pub const PAIRED: ShapeId = 9;
/// What stands in for a runner's state while `updenv` has it.
pub const TAKEN: ShapeId = 10;
pub const FALSE: ShapeId = 11;
pub const TRUE: ShapeId = 12;
/// A map, a set, and the two kinds of node that they are made of.
pub const MAP: ShapeId = 13;
pub const SET: ShapeId = 14;
pub const LEAF: ShapeId = 15;
pub const BRANCH: ShapeId = 16;
/// A String that is a window on a buffer.
pub const LONG_TEXT: ShapeId = 17;
/// A value that is being built from the outside in.
pub const CHAIN: ShapeId = 18;
/// A `var` that closures use: its value, and how many searches it is inside.
pub const MUTABLE: ShapeId = 19;

/// The number of the first constructor that is declared. Native functions build those below, which the compiler's
/// table of language items ties to the prelude.
pub const FIRST_DECLARED: ShapeId = 20;
pub const NIL: ShapeId = FIRST_DECLARED;
pub const CONS: ShapeId = FIRST_DECLARED + 1;
pub const NOTHING: ShapeId = FIRST_DECLARED + 2;
pub const JUST: ShapeId = FIRST_DECLARED + 3;
pub const OK: ShapeId = FIRST_DECLARED + 4;
pub const ERR: ShapeId = FIRST_DECLARED + 5;
pub const IO_ERROR: ShapeId = FIRST_DECLARED + 6;
pub const FILE_HANDLE: ShapeId = FIRST_DECLARED + 7;
pub const MODE_READ: ShapeId = FIRST_DECLARED + 8;
pub const MODE_WRITE: ShapeId = FIRST_DECLARED + 9;
pub const MODE_APPEND: ShapeId = FIRST_DECLARED + 10;
pub const MODE_CREATE: ShapeId = FIRST_DECLARED + 11;
pub const FILE_INFO: ShapeId = FIRST_DECLARED + 12;

#[derive(Clone, Debug, Default)]
pub struct Shape {
    pub name: Arc<str>,
    /// The type of a constructor; empty for exceptions and signals.
    pub type_name: Arc<str>,
    /// Empty unless the fields are named.
    pub field_names: Vec<Arc<str>>,
    /// Whether it is the library's queue: a length, the front items, and the others from the last.
    pub is_queue: bool,
    /// Whether its objects are [`FLAT`]. All its fields are then declared to be Floats.
    pub is_flat: bool,
    /// Those of the first 32 fields whose declared type has no objects among its values, as bits.
    pub immediate_fields: u32,
}

/// The shapes below [`FIRST_DECLARED`].
pub fn builtin() -> Vec<Shape> {
    let names = [
        "Float",
        "String",
        "resumption",
        "scope",
        "foreign",
        "closure",
        "Array",
        "()",
        "table",
        "paired",
        "taken",
        "false",
        "true",
        "Map",
        "Set",
        "leaf",
        "branch",
        "String",
        "chain",
        "var",
    ];
    names.into_iter().map(|name| Shape { name: name.into(), ..Shape::default() }).collect()
}

/// The half of an object's header that says what it is: its shape, and its number of fields.
#[inline(always)]
pub const fn layout(shape: ShapeId, field_count: usize) -> u32 {
    shape << 8 | if field_count <= MAX_SMALL_FIELDS { field_count as u32 } else { LARGE }
}

/// In a layout: the object owns nothing, since its fields, or an array's items, are the bits of Floats. This is
/// the sign bit, so one signed comparison tells whether an object has fields to release.
pub const FLAT: u32 = 1 << 31;

/// The shape in a layout.
#[inline(always)]
pub const fn of_layout(layout: u32) -> ShapeId {
    (layout & !FLAT) >> 8
}

/// An object with more fields than this has its own allocation, and keeps their number in front of it.
pub const MAX_SMALL_FIELDS: usize = 31;
pub(crate) const LARGE: u32 = 0xff;
