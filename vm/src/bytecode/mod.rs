//! The compiled form of a program: what the compiler makes and the machine loads.

mod disassemble;
pub mod float;
pub mod format;
pub mod instruction;
pub mod operand;
mod primitive;
pub mod shape;
mod short_text;
pub mod superinstructions;
mod verify;

use crate::Native;
pub use instruction::{Instruction, Opcode};
pub use primitive::{FloatFunction, Primitive};
pub use shape::{Shape, ShapeId};
pub use short_text::ShortText;
use std::sync::Arc;

/// Identifies an operation. Those of one effect are numbered in a row.
pub type OperationId = u32;

/// The operation that stands for all of `Env`: its handler is the runner whose kernel code is running.
pub const ENVIRONMENT: OperationId = 0;
/// The number of the first operation that a program declares.
pub const FIRST_OPERATION: OperationId = 1;
/// Operations and shapes are numbered below this.
pub const MAX_IDENTITIES: usize = 1 << 23;

/// A table that each unit of a machine has whole. A unit shares the entries of those before it, and the table itself if it
/// adds none, so that thousands of units with thousands of types stay small.
pub type Shared<T> = Arc<[Arc<T>]>;

/// A program, or one more piece of a program for a machine that has loaded the earlier pieces.
#[derive(Debug, Default)]
pub struct Unit {
    /// Each function's instructions, with the size of its frame in bytes as a `u32` just before them.
    pub code: Vec<u16>,
    /// In the order of their code.
    pub functions: Vec<Function>,
    /// In the order of their code.
    pub safepoints: Vec<Safepoint>,
    pub stack_maps: Vec<StackMap>,
    pub locations: Vec<Location>,
    /// The slot of `statics[0]`: the number of slots in earlier units.
    pub first_static: u32,
    pub statics: Vec<Static>,
    /// Every shape so far, those of earlier units too.
    pub shapes: Shared<Shape>,
    /// Every operation so far, those of earlier units too.
    pub operations: Shared<Operation>,
    /// The targets of every elaboration so far, as numbers that stand for effects.
    pub targets: Vec<Vec<u32>>,
    pub natives: &'static [Native],
    /// The type of each `exists` variable. They are numbered on from those of earlier units.
    pub domains: Vec<Domain>,
    /// Every declared type so far, if the program has logic variables.
    pub data_types: Shared<DataType>,
}

/// The type of a logic variable.
#[derive(Clone, Debug)]
pub enum Domain {
    Int,
    /// A type variable of generic code.
    Unknown,
    /// In a [`DataType`], one of its own parameters.
    Parameter(u32),
    Tuple(Vec<Domain>),
    /// One of the unit's `data_types`, with its arguments.
    Data(u32, Vec<Domain>),
}

#[derive(Clone, Debug)]
pub struct DataType {
    pub name: Arc<str>,
    /// The constructors in the order that narrowing tries them, each with its fields. `None` if it may not.
    pub cases: Option<Vec<(ShapeId, Vec<Domain>)>>,
}

#[derive(Clone, Debug)]
pub struct Function {
    pub name: Arc<str>,
    /// The index in the code of its first instruction.
    pub entry: u32,
    /// The index just past its last instruction.
    pub end: u32,
    /// A closure's captured values count: they arrive in the registers after its arguments.
    pub parameter_count: u32,
    pub register_count: u32,
}

/// An instruction before which the machine may stop, because it knows what each register holds there.
#[derive(Clone, Copy, Debug)]
pub struct Safepoint {
    pub index: u32,
    /// The registers that own a reference before the instruction runs.
    pub before: StackMapId,
    /// If the instruction calls a native function, or calls and its own stack map is too short: the registers that own one meanwhile.
    pub during: StackMapId,
    pub location: u32,
}

/// A set of registers: 0 is the empty one, and any other is `maps[id - 1]`.
pub type StackMapId = u32;

/// A set of registers, as a tree, so that large sets that differ in little share the rest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum StackMap {
    Word {
        first_register: u32,
        bits: u64,
    },
    /// Two earlier sets together.
    Both([StackMapId; 2]),
}

/// Where code came from. The offsets mean something to the compiler alone.
#[derive(Clone, Debug)]
pub struct Location {
    pub start: u32,
    pub end: u32,
    pub function: Arc<str>,
    /// The location of the call that this code was inlined for.
    pub caller: Option<u32>,
}

/// What a static slot holds when its unit is loaded.
#[derive(Clone, Debug)]
pub enum Static {
    /// A top-level `let`, which the program itself fills.
    Unset,
    Float(f64),
    Text(Arc<str>),
    Object(ShapeId, Vec<StaticField>),
    /// The index of a function in this unit, and what the closure captured.
    Closure(u32, Vec<StaticField>),
}

#[derive(Clone, Copy, Debug)]
pub enum StaticField {
    Immediate(Immediate),
    /// An earlier slot.
    Slot(u32),
}

/// A value that needs no object.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Immediate {
    Int(i64),
    /// A constructor with no fields.
    Constant(ShapeId),
    Text(ShortText),
}

impl Immediate {
    pub const UNIT: Self = Self::Constant(shape::TUPLE);

    pub const fn from_bool(value: bool) -> Self {
        Self::Constant(if value { shape::TRUE } else { shape::FALSE })
    }

    /// The machine word. Words of one type are in the same order as their values.
    #[inline(always)]
    pub const fn word(self) -> i64 {
        match self {
            Self::Int(number) => number << 1 | 1,
            Self::Constant(shape) => (shape as i64) << 8 | 0b010,
            Self::Text(text) => text.word(),
        }
    }
}

#[derive(Clone, Debug, Default)]
pub struct Operation {
    /// `Effect.operation`.
    pub name: Arc<str>,
    /// Whether the effect is one that the host may implement.
    pub is_host: bool,
    /// The exceptions that a co-operation raises at the operation's call.
    pub raises: Vec<ShapeId>,
}

/// How a clause is run. A table of clauses is an object of the shape [`shape::TABLE`]: the `return` clause,
/// `()` or an elaboration's number, then for each operation its [`ClauseKind::key`] and the clause's closure.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[repr(u8)]
pub enum ClauseKind {
    /// Kernel code, called in place.
    Cooperation,
    /// It resumes last or not at all, so it is called in place.
    TailResumptive,
    /// It never resumes: the stack unwinds, then it runs.
    Abortive,
    /// It gets the resumption after its arguments.
    Capturing,
    /// A Rust function. No table holds one.
    Host,
}

impl ClauseKind {
    pub const fn key(self, operation: OperationId) -> i64 {
        (operation as i64) << 2 | self as i64
    }

    /// The operation and the kind in a key.
    pub const fn from_key(key: i64) -> (OperationId, Self) {
        let kind = match key & 3 {
            0 => Self::Cooperation,
            1 => Self::TailResumptive,
            2 => Self::Abortive,
            _ => Self::Capturing,
        };
        ((key >> 2) as OperationId, kind)
    }
}

/// What a stack segment, and the context that comes with it, is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[repr(u8)]
pub enum Delimiter {
    /// Takes a table of clauses.
    Handler,
    /// Takes a table or a pair of runners, the state, and a `cancel` closure or `()`. The result is a pair:
    /// the body's value and the last state, or a signal and `()`.
    Runner,
    /// As `Runner`, with `()` for the table. Its body is kernel code.
    Kernel,
    /// Takes the first operation of an effect and how many it has.
    Mask,
    /// Takes the shape of an exception.
    MaskException,
    /// Takes a higher-order operation, and the number of the elaboration whose clause for it is running. It
    /// may be resumed only under an elaboration that has all the targets of that one.
    Clause,
    /// The outermost segment, whose operations go to the host.
    Root,
}

impl Delimiter {
    /// Those that bytecode can enter, by their numbers.
    pub const ENTERED: [Self; 6] =
        [Self::Handler, Self::Runner, Self::Kernel, Self::Mask, Self::MaskException, Self::Clause];

    /// How many values follow the body's arguments in the window.
    pub const fn operand_count(self) -> usize {
        match self {
            Self::Root => 0,
            Self::Handler | Self::MaskException => 1,
            Self::Mask | Self::Clause => 2,
            Self::Runner | Self::Kernel => 3,
        }
    }
}

impl Unit {
    /// The last safepoint at or before an index in the code.
    pub(crate) fn safepoint(&self, index: usize) -> Option<&Safepoint> {
        self.safepoints[..self.safepoints.partition_point(|safepoint| safepoint.index as usize <= index)]
            .last()
    }

    /// Calls `visit` on each register in a set.
    pub(crate) fn registers(&self, map: StackMapId, visit: &mut impl FnMut(usize)) {
        match map.checked_sub(1).map(|index| self.stack_maps[index as usize]) {
            Some(StackMap::Word { first_register, mut bits }) => {
                while bits != 0 {
                    visit((first_register + bits.trailing_zeros()) as usize);
                    bits &= bits - 1;
                }
            }
            Some(StackMap::Both(halves)) => halves.into_iter().for_each(|half| self.registers(half, visit)),
            None => {}
        }
    }
}
