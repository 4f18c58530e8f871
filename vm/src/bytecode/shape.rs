//! Shapes: what lets a value describe itself to `show`, `==` and the code that frees it.

use std::sync::Arc;

/// The constructors of a type are numbered in a row, in declared order.
pub type ShapeId = u32;

pub const FLOAT: ShapeId = 0;
pub const TEXT: ShapeId = 1;
pub const CONTINUATION: ShapeId = 2;
/// The entry of its code, then what it captured. From this shape on, every word of an object is a value.
pub const CLOSURE: ShapeId = 3;
/// The length, the items, then spare room.
pub const ARRAY: ShapeId = 4;
/// A tuple of any length; `()` is the one with no fields.
pub const TUPLE: ShapeId = 5;
/// The clauses of a handler or a runner.
pub const TABLE: ShapeId = 6;
/// `a >< b`.
pub const PAIRED: ShapeId = 7;
/// What stands in for a runner's state while `updenv` has it.
pub const TAKEN: ShapeId = 8;
pub const FALSE: ShapeId = 9;
pub const TRUE: ShapeId = 10;
/// A map, a set, and the two kinds of node that they are made of.
pub const MAP: ShapeId = 11;
pub const SET: ShapeId = 12;
pub const LEAF: ShapeId = 13;
pub const BRANCH: ShapeId = 14;

/// The number of the first constructor that is declared. Native functions build those below, which the compiler's
/// table of language items ties to the prelude.
pub const FIRST_DECLARED: ShapeId = 15;
pub const NIL: ShapeId = 15;
pub const CONS: ShapeId = 16;
pub const NOTHING: ShapeId = 17;
pub const JUST: ShapeId = 18;
pub const OK: ShapeId = 19;
pub const ERR: ShapeId = 20;
pub const IO_ERROR: ShapeId = 21;
pub const FILE_HANDLE: ShapeId = 22;
pub const MODE_READ: ShapeId = 23;
pub const MODE_WRITE: ShapeId = 24;
pub const MODE_APPEND: ShapeId = 25;
pub const MODE_CREATE: ShapeId = 26;
pub const FILE_INFO: ShapeId = 27;

#[derive(Clone, Debug, Default)]
pub struct Shape {
    pub name: Arc<str>,
    /// The type of a constructor; empty for exceptions and signals.
    pub type_name: Arc<str>,
    /// Empty unless the fields are named.
    pub field_names: Vec<Arc<str>>,
    /// Whether it is the library's queue: a length, the front items, and the others from the last.
    pub is_queue: bool,
}

/// The shapes below [`FIRST_DECLARED`].
pub fn builtin() -> Vec<Shape> {
    let names = [
        "Float",
        "String",
        "resumption",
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
    ];
    names.into_iter().map(|name| Shape { name: name.into(), ..Shape::default() }).collect()
}

/// The half of an object's header that says what it is: its shape, and its number of fields.
#[inline(always)]
pub const fn layout(shape: ShapeId, field_count: usize) -> u32 {
    shape << 8 | if field_count <= MAX_SMALL_FIELDS { field_count as u32 } else { LARGE }
}

/// An object with more fields than this has its own allocation, and keeps their number in front of it.
pub const MAX_SMALL_FIELDS: usize = 31;
pub(crate) const LARGE: u32 = 0xff;
