//! Keeps registers of the bytecode in the processor's.
//!
//! For the whole of a function, each of its most used registers has a *home* of its own among the general registers, and
//! each that holds raw Floats most has one among the floating-point registers. A value is loaded when it is first used,
//! and stored in the frame only when a call or the interpreter needs it there. Homes never change, so no two values
//! ever compete for one, and going from one state to another takes only loads and stores.

use super::Translator;
use crate::jit::flow::{Flow, Set, bit, members};
use crate::jit::ir::{
    Address, C, FLOAT_HOMES, FloatOperand, FloatRegister, HOMES, Op, Operand, PRESERVED_HOMES, Register, X,
    home,
};
use crate::jit::layout::slot;

pub struct Homes {
    /// By register.
    words: [Option<Register>; 64],
    floats: [Option<FloatRegister>; 64],
    /// The registers that have a home of each kind.
    pub with_word: Set,
    pub with_float: Set,
    /// Those whose general homes a call of Rust leaves as they are.
    pub preserved: Set,
}

/// The set of the `count` heaviest registers.
fn heaviest(weights: &[u64; 64], count: usize) -> Set {
    let mut used: Vec<u32> = (0..64).filter(|&register| weights[register as usize] != 0).collect();
    used.sort_by_key(|&register| std::cmp::Reverse(weights[register as usize]));
    used.into_iter().take(count).map(bit).sum()
}

impl Homes {
    pub fn new(flow: &Flow) -> Self {
        let [word_weights, float_weights] = flow.weights();
        let (with_word, with_float) = (heaviest(&word_weights, HOMES), heaviest(&float_weights, FLOAT_HOMES));
        let mut homes = Self { words: [None; 64], floats: [None; 64], with_word, with_float, preserved: 0 };
        // A parameter arrives in the home with its number, so it stays there.
        let mut vacant = members(!with_word).map(|index| index as usize);
        for register in members(with_word).map(|register| register as usize) {
            let index = if register < HOMES { Some(register) } else { vacant.next() };
            homes.words[register] = index.map(home);
            homes.preserved |= Set::from(index < Some(PRESERVED_HOMES)) << register;
        }
        for (index, register) in (0..).zip(members(with_float)) {
            homes.floats[register as usize] = Some(FloatRegister(index));
        }
        homes
    }

    pub fn word(&self, register: u32) -> Option<Register> {
        *self.words.get(register as usize)?
    }

    pub fn float(&self, register: u32) -> Option<FloatRegister> {
        *self.floats.get(register as usize)?
    }
}

/// Where the values of the registers are, and what is known of them. By default they are all in the frame.
#[derive(Clone, Copy, Default)]
pub struct State {
    /// The registers whose values are in their general homes, and in their floating-point homes.
    pub in_word: Set,
    pub in_float: Set,
    /// Those whose values are in a home, and not in the frame.
    pub unsaved: Set,
    /// Those that are known to hold no object, and to hold one.
    pub scalars: Set,
    pub objects: Set,
    /// The last register that was loaded with a constant, and the constant.
    pub constant: Option<(u32, i64)>,
}

impl State {
    pub fn is_all_in_frame(&self) -> bool {
        self.in_word | self.in_float == 0
    }

    /// Forgets that some registers are in their general homes, and that others are in their floating-point ones.
    pub fn forget_places(&mut self, words: Set, floats: Set) {
        self.in_word &= !words;
        self.in_float &= !floats;
        self.unsaved &= self.in_word | self.in_float;
    }

    /// Forgets all about some registers, which are dead or have been written in the frame.
    pub fn forget(&mut self, registers: Set) {
        self.forget_places(registers, registers);
        self.scalars &= !registers;
        self.objects &= !registers;
        self.constant = self.constant.filter(|constant| bit(constant.0) & registers == 0);
    }

    pub fn keep(&mut self, registers: Set) {
        self.forget(!registers);
    }

    pub fn is_scalar(&self, register: u32) -> bool {
        self.scalars & bit(register) != 0
    }

    pub fn is_object(&self, register: u32) -> bool {
        self.objects & bit(register) != 0
    }

    pub fn constant_in(&self, register: u32) -> Option<i64> {
        self.constant.filter(|constant| constant.0 == register).map(|constant| constant.1)
    }
}

impl Translator<'_> {
    /// The general home of a register, if the value is there.
    pub(super) fn held(&self, register: u32) -> Option<Register> {
        self.homes.word(register).filter(|_| self.state.in_word & bit(register) != 0)
    }

    pub(super) fn held_float(&self, register: u32) -> Option<FloatRegister> {
        self.homes.float(register).filter(|_| self.state.in_float & bit(register) != 0)
    }

    /// Whether anything may want the value that the instruction at hand leaves in a register.
    pub(super) fn is_wanted(&self, register: u32) -> bool {
        register >= Set::BITS || self.live_after() & bit(register) != 0
    }

    /// Copies a register's value to a general register, and changes nothing else.
    pub(super) fn copy_to(&mut self, result: Register, register: u32) {
        match (self.held(register), self.held_float(register)) {
            (Some(home), _) => self.out.copy(result, home),
            (None, Some(home)) => self.out.push(Op::FloatToBits(result, home)),
            (None, None) => self.out.copy(result, slot(register)),
        }
    }

    /// A general register with a register's value: its home if it has one, and otherwise `scratch`.
    pub(super) fn read(&mut self, register: u32, scratch: Register) -> Register {
        let result = self.homes.word(register).unwrap_or(scratch);
        self.copy_to(result, register);
        self.state.in_word |= bit(register) & self.homes.with_word;
        result
    }

    /// A register's value, wherever it is.
    pub(super) fn operand(&mut self, register: u32) -> Operand {
        if let Some(constant) = self.state.constant_in(register).and_then(|word| i32::try_from(word).ok()) {
            return constant.into();
        }
        if self.homes.word(register).is_some() {
            return self.read(register, C).into();
        }
        self.spill(bit(register));
        slot(register).into()
    }

    /// Stores a register's value at an address, through `scratch` if it is in the frame.
    pub(super) fn store_to(&mut self, address: Address, register: u32, scratch: Register) {
        match (self.held(register), self.held_float(register)) {
            (Some(home), _) => self.out.store(address, home),
            (None, Some(home)) => self.out.push(Op::FloatStore(address, home)),
            (None, None) => {
                self.out.copy(scratch, slot(register));
                self.out.store(address, scratch);
            }
        }
    }

    /// Where to compute a register's new value: its home if it has one, and otherwise `scratch`.
    pub(super) fn place(&self, register: u32, scratch: Register) -> Register {
        self.homes.word(register).unwrap_or(scratch)
    }

    /// Gives a register the value in a general register.
    pub(super) fn write(&mut self, register: u32, value: Register) {
        self.state.forget(bit(register));
        if let Some(home) = self.homes.word(register) {
            self.out.copy(home, value);
            self.state.in_word |= bit(register);
            self.state.unsaved |= bit(register);
        } else if self.is_wanted_as_float(register) {
            let home = self.float_place(register);
            self.out.push(Op::FloatFromBits(home, value));
            self.write_float(register, home);
        } else if self.is_wanted(register) {
            self.out.store(slot(register), value);
        }
    }

    /// As [`Self::write`], for a value that is no object.
    pub(super) fn write_scalar(&mut self, register: u32, value: Register) {
        self.write(register, value);
        self.state.scalars |= bit(register);
    }

    pub(super) fn write_object(&mut self, register: u32, value: Register) {
        self.write(register, value);
        self.state.objects |= bit(register);
    }

    /// Whether the value that the instruction at hand leaves in a register is best put in its floating-point home.
    pub(super) fn is_wanted_as_float(&self, register: u32) -> bool {
        self.flow.nodes[self.position + 1].floats & self.homes.with_float & bit(register) != 0
    }

    /// Gives a register the word at an address.
    pub(super) fn load(&mut self, register: u32, address: Address, scratch: Register) {
        if self.is_wanted_as_float(register) {
            let result = self.float_place(register);
            self.out.push(Op::FloatMove(result, FloatOperand::Memory(address)));
            return self.write_float(register, result);
        }
        let result = self.place(register, scratch);
        self.out.copy(result, address);
        self.write(register, result);
    }

    /// Copies a register's value to a floating-point register, and changes nothing else.
    pub(super) fn copy_to_float(&mut self, result: FloatRegister, register: u32) {
        match (self.held_float(register), self.held(register)) {
            (Some(home), _) if home == result => {}
            (Some(home), _) => self.out.push(Op::FloatMove(result, FloatOperand::Register(home))),
            (None, Some(home)) => self.out.push(Op::FloatFromBits(result, home)),
            (None, None) => self.out.push(Op::FloatMove(result, FloatOperand::Memory(slot(register)))),
        }
    }

    /// As [`Self::read`], for a raw Float.
    pub(super) fn read_float(&mut self, register: u32, scratch: FloatRegister) -> FloatRegister {
        let result = self.homes.float(register).unwrap_or(scratch);
        self.copy_to_float(result, register);
        self.state.in_float |= bit(register) & self.homes.with_float;
        result
    }

    pub(super) fn float_operand(&mut self, register: u32, scratch: FloatRegister) -> FloatOperand {
        if self.homes.float(register).is_none() && self.held(register).is_none() {
            return FloatOperand::Memory(slot(register));
        }
        FloatOperand::Register(self.read_float(register, scratch))
    }

    pub(super) fn float_place(&self, register: u32) -> FloatRegister {
        self.homes.float(register).unwrap_or(X)
    }

    /// Gives a register the value in a floating-point register.
    pub(super) fn write_float(&mut self, register: u32, value: FloatRegister) {
        self.state.forget(bit(register));
        let Some(home) = self.homes.float(register) else {
            return self.out.push(Op::FloatStore(slot(register), value));
        };
        if home != value {
            self.out.push(Op::FloatMove(home, FloatOperand::Register(value)));
        }
        self.state.in_float |= bit(register);
        self.state.unsaved |= bit(register);
    }

    /// Makes sure that the frame has the values of some registers. Their homes keep them too.
    pub(super) fn spill(&mut self, registers: Set) {
        for register in members(self.state.unsaved & registers) {
            self.store_to(slot(register), register, C);
        }
        self.state.unsaved &= !registers;
    }

    /// Puts each value wherever another state has it, and leaves the scratch registers and the condition alone.
    /// Values stay where they already are as well.
    pub(super) fn conform(&mut self, wanted: State) {
        self.conform_live(wanted, self.all());
    }

    pub(super) fn conform_live(&mut self, wanted: State, live: Set) {
        self.spill(live & !wanted.unsaved);
        for register in members(wanted.in_word & !self.state.in_word) {
            self.read(register, C);
        }
        for register in members(wanted.in_float & !self.state.in_float) {
            self.read_float(register, X);
        }
    }
}
