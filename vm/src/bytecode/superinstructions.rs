//! Superinstructions: two instructions that run with one dispatch.
//!
//! Where a common instruction is followed by another, its opcode is replaced by the number of the superinstruction. Nothing
//! else changes: the second instruction stays where it is, so jumps to it, faults in it and the disassembly
//! are as before. The superinstruction's handler runs the first and, if that goes straight on, the second.
//!
//! The superinstructions are every first with every second. Each costs about 200 bytes of machine code.

use super::Opcode;

/// Hands the firsts and the seconds to another macro.
macro_rules! for_each_superinstruction {
    ($receiver:ident) => {
        $receiver! {
            [
                Move Move2 Share Release Load PeekStatic LoadStatic Add Subtract Multiply AddSmall RemainderSmall
                IfEqual IfNotEqual IfLess IfNotLess IfEqualSmall IfNotEqualSmall IfLessSmall IfNotLessSmall
                Make2 Peek2 Peek3 Take1 Take2 Take3 GetState SetState Force
                FloatLoad FloatAdd FloatSubtract FloatMultiply ArrayPeek ArrayGetFloat Recycle2 Remake2
                ArraySetWord ArraySwap Peek1 Make1
            ]
            [
                Move Share Release Load LoadStatic Add Subtract Multiply AddSmall Goto IfEqual IfNotEqual IfLess
                IfNotLess IfEqualSmall IfNotEqualSmall IfLessSmall IfNotLessSmall Make2 Make3 Peek2 Take2 Call1
                Call2 Call3 Apply1 CallNative Return ReturnSmall Perform1 Answer GetState SetState
                FloatAdd FloatSubtract FloatMultiply ArrayPeek ArrayGetFloat ArraySetWord Remake2 Recycle2 SwitchShape
            ]
        }
    };
}
#[cfg(threaded)]
pub(crate) use for_each_superinstruction;

macro_rules! lists {
    ([$($first:ident)*] [$($second:ident)*]) => {
        const FIRSTS: &[Opcode] = &[$(Opcode::$first),*];
        const SECONDS: &[Opcode] = &[$(Opcode::$second),*];
    };
}
for_each_superinstruction!(lists);

/// How many numbers can start an instruction: the opcodes, then the superinstructions.
pub(crate) const COUNT: usize = Opcode::ALL.len() + FIRSTS.len() * SECONDS.len();

/// The number to start an instruction with, given the one after it.
pub fn number(first: Opcode, second: Opcode) -> u16 {
    let position = |list: &[Opcode], opcode| list.iter().position(|&listed| listed == opcode);
    match position(FIRSTS, first).zip(position(SECONDS, second)) {
        Some((first, second)) => (Opcode::ALL.len() + first * SECONDS.len() + second) as u16,
        None => first as u16,
    }
}

/// The opcode that a number stands for, and the one that it says comes next.
pub(crate) const fn opcodes(number: usize) -> Option<(Opcode, Option<Opcode>)> {
    match number.checked_sub(Opcode::ALL.len()) {
        None => Some((Opcode::ALL[number], None)),
        Some(_) if number >= COUNT => None,
        Some(index) => Some((FIRSTS[index / SECONDS.len()], Some(SECONDS[index % SECONDS.len()]))),
    }
}
