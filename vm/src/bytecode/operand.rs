//! The kinds of operand. Each is a whole number of 16-bit units, and aligned as one, so the interpreter
//! reads an instruction where it lies.

/// An operand as the disassembler and the verifier see it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operand {
    Register(u32),
    Small(u16),
    Number(u32),
    Word(i64),
    Bits(u64),
    Function(u16),
    Jump(i32),
    Entry(i32),
    Slot(u32),
    Shape(u32),
    Layout(u32),
    Operation(u32),
    Native(u32),
    ReturnPoint(ReturnPoint),
}

/// What the list of instructions needs from the type of an operand.
pub trait Field: Copy {
    fn encode(self, code: &mut Vec<u16>);
    fn decode(code: &mut &[u16]) -> Option<Self>;
    fn describe(self, operands: &mut Vec<Operand>);
    /// Rewrites the operand if it is a jump or an entry.
    fn relocate(&mut self, _rewrite: &mut dyn FnMut(Operand) -> i32) {}
}

macro_rules! operands {
    ($($(#[$doc:meta])* $name:ident($raw:ty) => $view:ident $(, $relocated:ident)?;)*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[repr(C, packed(2))]
        pub struct $name(pub $raw);

        impl Field for $name {
            fn encode(self, code: &mut Vec<u16>) {
                code.extend(self.0.to_ne_bytes().as_chunks().0.iter().copied().map(u16::from_ne_bytes));
            }

            fn decode(code: &mut &[u16]) -> Option<Self> {
                let units = code.split_off(..size_of::<$raw>() / 2)?;
                let bytes = std::array::from_fn(|index| units[index / 2].to_ne_bytes()[index % 2]);
                Some(Self(<$raw>::from_ne_bytes(bytes)))
            }

            fn describe(self, operands: &mut Vec<Operand>) {
                operands.push(Operand::$view(self.0.into()));
            }

            $(fn relocate(&mut self, rewrite: &mut dyn FnMut(Operand) -> i32) {
                self.0 = rewrite(Operand::$relocated(self.0));
            })?
        }
    )*};
}

operands! {
    /// A register that is read.
    In(u16) => Register;
    /// A register that is written. An instruction reads all its inputs first.
    Out(u16) => Register;
    /// A register that is read, and holds the bits of a Float.
    FloatIn(u16) => Register;
    /// A register that is written with the bits of a Float.
    FloatOut(u16) => Register;
    /// Any register, also one beyond the reach of `In` and `Out`.
    Far(u32) => Register;
    /// A count, a flag or a set of bits.
    Small(u16) => Small;
    /// A count or an index.
    Number(u32) => Number;
    /// A machine word that fits in 32 bits.
    Word(i32) => Word;
    /// Any machine word.
    Long(i64) => Word;
    /// The bits of a Float.
    Bits(u64) => Bits;
    /// The number of a [`super::FloatFunction`].
    Function(u16) => Function;
    /// The distance in units from the start of this instruction to another in the same function.
    Jump(i32) => Jump, Jump;
    /// The distance in units from the start of this instruction to the start of a function.
    Entry(i32) => Entry, Entry;
    /// The number of a static slot.
    Slot(u32) => Slot;
    /// The number of a shape.
    Shape(u32) => Shape;
    /// A shape with its number of fields, as [`super::shape::layout`] gives it, and perhaps [`super::shape::FLAT`].
    Layout(u32) => Layout;
    /// The number of an operation.
    Operation(u32) => Operation;
    /// The number of a native function.
    Native(u32) => Native;
}

/// How every instruction that pushes a frame ends. The return address points just past it, so a frame needs
/// no other bookkeeping.
///
/// ```text
///  caller's registers            window
///  | r0 | r1 | ... | (context) | return address | argument 0 | argument 1 | ...
///  ^ caller's frame                             ^ callee's frame
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(C, packed(2))]
pub struct ReturnPoint {
    /// The distance in bytes from the caller's frame to the callee's.
    pub window: u32,
    /// Which of the caller's low registers own a reference during the call, and the flags below.
    pub map: u32,
    pub result: Out,
}

impl ReturnPoint {
    /// How many registers `map` has room for.
    pub const MAPPED_REGISTERS: u32 = 29;
    /// The registers are in the call's [`super::Safepoint`] instead.
    pub const WIDE: u32 = 1 << 29;
    /// `Catch` instructions follow the call.
    pub const CATCHES: u32 = 1 << 30;
    /// The call is to an operation, and keeps the caller's context below the return address.
    pub const PERFORMS: u32 = 1 << 31;
}

impl Field for ReturnPoint {
    fn encode(self, code: &mut Vec<u16>) {
        [Number(self.window), Number(self.map)].encode(code);
        self.result.encode(code);
    }

    fn decode(code: &mut &[u16]) -> Option<Self> {
        Some(Self {
            window: Number::decode(code)?.0,
            map: Number::decode(code)?.0,
            result: Out::decode(code)?,
        })
    }

    fn describe(self, operands: &mut Vec<Operand>) {
        operands.push(Operand::ReturnPoint(self));
    }
}

impl<T: Field, const N: usize> Field for [T; N] {
    fn encode(self, code: &mut Vec<u16>) {
        self.into_iter().for_each(|item| item.encode(code));
    }

    fn decode(code: &mut &[u16]) -> Option<Self> {
        let mut items = [T::decode(&mut &[0; 8][..])?; N];
        for item in &mut items {
            *item = T::decode(code)?;
        }
        Some(items)
    }

    fn describe(self, operands: &mut Vec<Operand>) {
        self.into_iter().for_each(|item| item.describe(operands));
    }
}

/// For a divisor that is no power of two: the number whose product with any `n` below 2^63, shifted right by 64
/// and the divisor's logarithm, is `n / divisor` (Granlund and Montgomery, 1994).
pub const fn inverse(divisor: u32) -> Long {
    Long(((1_u128 << (64 + divisor.ilog2())) / divisor as u128 + 1) as i64)
}

/// The outcomes of a structural comparison, as bits, so that an operand can hold a set of them.
pub mod outcome {
    pub const LESS: u16 = 1;
    pub const EQUAL: u16 = 2;
    pub const GREATER: u16 = 4;
    /// One side is, or holds, a NaN.
    pub const UNORDERED: u16 = 8;
    pub const ALL: u16 = 15;

    pub const fn of(ordering: Option<std::cmp::Ordering>) -> u16 {
        match ordering {
            Some(ordering) => 1 << (ordering as i32 + 1),
            None => UNORDERED,
        }
    }
}
