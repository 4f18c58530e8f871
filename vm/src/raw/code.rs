//! Pointers into the code.

use super::value::Value;
use crate::bytecode::operand::{Field, Operation, ReturnPoint};
use crate::bytecode::{Opcode, OperationId, Unit};

/// A pointer to an instruction of a unit that the machine holds, or to the one in [`BOTTOM`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[repr(transparent)]
pub(crate) struct Ip(*const u16);

/// The caller of every segment's first frame: the end of a call whose window is one register up and whose
/// result goes in register 0, then the instruction that leaves the segment.
#[repr(C)]
struct Bottom {
    back: ReturnPoint,
    leave: Opcode,
}

static BOTTOM: Bottom = Bottom {
    back: ReturnPoint { window: 8, map: 0, result: crate::bytecode::operand::Out(0) },
    leave: Opcode::Leave,
};

impl Ip {
    /// Stands for "the run is over", and is never read through.
    pub const HALT: Self = Self(std::ptr::null());

    /// The return address of a segment's first frame.
    #[inline(always)]
    pub fn bottom() -> Self {
        Self((&raw const BOTTOM).cast::<u16>().wrapping_add(size_of::<ReturnPoint>() / 2))
    }

    /// The code around [`Self::bottom`], for native code to have a copy of, and the index of that address in it.
    pub fn bottom_code() -> (Vec<u16>, usize) {
        let mut code = Vec::new();
        { BOTTOM.back }.encode(&mut code);
        code.push(BOTTOM.leave as u16);
        (code, size_of::<ReturnPoint>() / 2)
    }

    pub fn start_of(unit: &Unit) -> Self {
        Self(unit.code.as_ptr())
    }

    /// A place in the copy of the code that a machine with native code runs.
    pub fn at(address: usize) -> Self {
        Self(std::ptr::with_exposed_provenance(address))
    }

    #[inline(always)]
    pub fn address(self) -> usize {
        self.0.addr()
    }

    /// Where this points in a unit whose code begins at `start`, if it does.
    pub fn index_in(self, unit: &Unit, start: Self) -> Option<usize> {
        let index = self.address().wrapping_sub(start.address()) / 2;
        (index < unit.code.len()).then_some(index)
    }

    /// As a return address on the stack.
    #[inline(always)]
    pub fn to_word(self) -> Value {
        Value(self.0 as usize as i64)
    }

    #[inline(always)]
    pub fn from_word(word: Value) -> Self {
        Self(word.0 as usize as *const u16)
    }

    /// As the first field of a closure, where it has to pass for an Int.
    #[inline(always)]
    pub fn to_field(self) -> Value {
        Value(self.to_word().0 + 1)
    }

    #[inline(always)]
    pub fn from_field(field: Value) -> Self {
        Self::from_word(Value(field.0 - 1))
    }

    #[inline(always)]
    pub fn offset(self, units: isize) -> Self {
        Self(self.0.wrapping_offset(units))
    }

    /// Reads a `T` that starts `units` from here. Every operand type is valid for any bits.
    #[inline(always)]
    fn read<'code, T>(self, units: isize) -> &'code T {
        const { assert!(align_of::<T>() <= 2) };
        // SAFETY: verified, and code lives as long as the machine and never changes.
        unsafe { &*self.offset(units).0.cast::<T>() }
    }

    /// The number of the instruction's opcode, or of its superinstruction.
    #[inline(always)]
    pub fn opcode(self) -> usize {
        let opcode = usize::from(*self.read::<u16>(0));
        // SAFETY: verified.
        unsafe { std::hint::assert_unchecked(opcode < crate::bytecode::superinstructions::COUNT) };
        opcode
    }

    /// The instruction's operands, as the type in `encoded` that goes with its opcode.
    #[inline(always)]
    pub fn operands<'code, T>(self) -> &'code T {
        self.read(1)
    }

    /// The size in bytes of the frame of the function that starts here.
    #[inline(always)]
    pub fn frame_size(self) -> usize {
        self.read::<crate::bytecode::operand::Number>(-2).0 as usize
    }

    /// How the call that returns to here ends.
    #[inline(always)]
    pub fn back<'code>(self) -> &'code ReturnPoint {
        self.read(-(size_of::<ReturnPoint>() as isize) / 2)
    }

    /// The operation of the `Perform` that returns to here.
    pub fn performed(self) -> OperationId {
        debug_assert!(self.back().map & ReturnPoint::PERFORMS != 0);
        self.read::<Operation>(-((size_of::<ReturnPoint>() + size_of::<Operation>()) as isize) / 2).0
    }
}
