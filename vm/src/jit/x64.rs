//! Encodes operations as x86-64, for the System V calling convention.

// The macros of dynasm convert every register number, whatever its type.
#![allow(clippy::useless_conversion)]

use super::ir::{
    self, Address, Condition, FloatOperand, FloatOperator, FloatRegister, Indexed, Label, Op, Operand,
    Operator, Part, Register, Shift, Target,
};
use dynasmrt::{DynasmApi, SimpleAssembler, dynasm};

/// The processor's number and name for each register: the homes, then `A`, `B`, `C`, `FRAME` and `MACHINE`.
const REGISTERS: [(u8, &str); 15] = [
    (12, "r12"),
    (13, "r13"),
    (14, "r14"),
    (15, "r15"),
    (6, "rsi"),
    (7, "rdi"),
    (8, "r8"),
    (9, "r9"),
    (10, "r10"),
    (11, "r11"),
    (0, "rax"),
    (1, "rcx"),
    (2, "rdx"),
    (5, "rbp"),
    (3, "rbx"),
];

pub fn name(register: Register) -> &'static str {
    REGISTERS[usize::from(register.0)].1
}

fn number(register: Register) -> u8 {
    REGISTERS[usize::from(register.0)].0
}

/// The four bits that name a condition in a jump or a move.
fn code(condition: Condition) -> u8 {
    match condition {
        Condition::Overflow => 0x0,
        Condition::Below => 0x2,
        Condition::NotBelow => 0x3,
        Condition::Equal => 0x4,
        Condition::NotEqual => 0x5,
        Condition::NotAbove => 0x6,
        Condition::Above => 0x7,
        Condition::Negative => 0x8,
        Condition::Unordered => 0xa,
        Condition::Less => 0xc,
        Condition::NotLess => 0xd,
        Condition::NotGreater => 0xe,
        Condition::Greater => 0xf,
    }
}

const ALIGNMENT: usize = 32;

/// The most bytes that an operation can take, which tells whether a jump over it can be a short one.
fn longest(op: &Op) -> usize {
    match op {
        Op::Label(_) | Op::Note(_) => 0,
        Op::Jump(_)
        | Op::JumpIf(..)
        | Op::CountUp(_)
        | Op::CountDown(_)
        | Op::TestBits(..)
        | Op::Shift(..) => 6,
        Op::Move(..) | Op::Store(..) | Op::Offset(..) | Op::Near(..) => 8,
        Op::Align | Op::CallFloat(_) => ALIGNMENT,
        Op::CallRust(_) => 128,
        Op::Switch(_) | Op::CallRustKeeping(..) | Op::EnterFromRust | Op::ReturnToRust => 128,
        _ => 15,
    }
}

macro_rules! x64 {
    ($encoder:ident, $($instruction:tt)*) => { dynasm!($encoder.code ; .arch x64 ; $($instruction)*) };
}

/// An instruction with an [`Address`] between two runs of tokens, in its shortest form.
macro_rules! memory {
    ($encoder:ident, [$($before:tt)*] $address:ident [$($after:tt)*]) => {{
        let Address(base, offset) = $address;
        match (number(base), i8::try_from(offset)) {
            (5, Ok(offset)) => x64!($encoder, $($before)* [BYTE rbp + offset] $($after)*),
            (base, Ok(offset)) => x64!($encoder, $($before)* [BYTE Rq(base) + offset] $($after)*),
            (base, Err(_)) => x64!($encoder, $($before)* [Rq(base) + offset] $($after)*),
        }
    }};
}

/// As `memory!`, for an [`Indexed`].
macro_rules! indexed {
    ($encoder:ident, [$($before:tt)*] $indexed:ident [$($after:tt)*]) => {{
        let Indexed(Address(base, offset), index, scale) = $indexed;
        let (base, index) = (number(base), number(index));
        let offset = i8::try_from(offset).expect("an indexed address has a small offset");
        match scale {
            1 => x64!($encoder, $($before)* [BYTE Rq(base) + Rq(index) * 1 + offset] $($after)*),
            4 => x64!($encoder, $($before)* [BYTE Rq(base) + Rq(index) * 4 + offset] $($after)*),
            _ => x64!($encoder, $($before)* [BYTE Rq(base) + Rq(index) * 8 + offset] $($after)*),
        }
    }};
}

/// An instruction on a register and any [`Operand`].
macro_rules! binary {
    ($encoder:ident, $name:ident, $left:ident, $right:ident) => {{
        let left = number($left);
        match $right {
            Operand::Register(right) => x64!($encoder, $name Rq(left), Rq(number(right))),
            Operand::Constant(right) => match i8::try_from(right) {
                Ok(right) => x64!($encoder, $name Rq(left), BYTE right),
                Err(_) => x64!($encoder, $name Rq(left), DWORD right),
            },
            Operand::Memory(right) => memory!($encoder, [$name Rq(left),] right []),
        }
    }};
}

/// An instruction on a floating-point register and any [`FloatOperand`].
macro_rules! float {
    ($encoder:ident, $name:ident, $left:ident, $right:ident) => {
        match $right {
            FloatOperand::Register(right) => x64!($encoder, $name Rx($left.0), Rx(right.0)),
            FloatOperand::Memory(right) => memory!($encoder, [$name Rx($left.0), QWORD] right []),
        }
    };
}

/// How a place in the code refers to a label.
#[derive(Clone, Copy)]
enum Reference {
    /// By its distance from the end of the reference, in one byte or in four.
    Short,
    Long,
    /// By its address, in eight bytes.
    Absolute,
}

/// Machine code that is meant for one address. Labels are resolved here rather than by dynasm, which cannot choose
/// between a short jump and a long one.
pub struct Encoder {
    code: SimpleAssembler,
    origin: usize,
    /// The offset of each label that has been bound.
    labels: Vec<u32>,
    /// Each reference to a label, with the offset of its end.
    references: Vec<(usize, Reference, Label)>,
    /// For each label of the operations at hand, the most bytes that can lie before it.
    bounds: Vec<usize>,
}

impl Encoder {
    pub fn new(origin: usize) -> Self {
        Self {
            code: SimpleAssembler::new(),
            origin,
            labels: Vec::new(),
            references: Vec::new(),
            bounds: Vec::new(),
        }
    }

    /// Where the next operation will be.
    pub fn position(&self) -> usize {
        self.origin + self.code.ops.len()
    }

    pub fn address(&self, label: Label) -> usize {
        self.origin + self.labels[label.0 as usize] as usize
    }

    /// Appends operations, and tells `placed` where each starts.
    pub fn encode(&mut self, ops: &[Op], label_count: usize, mut placed: impl FnMut(&Op, usize)) {
        self.labels.resize(label_count, u32::MAX);
        self.bounds.resize(label_count, usize::MAX);
        let mut bound = 0;
        for op in ops {
            bound += longest(op);
            if let Op::Label(label) = op {
                self.bounds[label.0 as usize] = bound;
            }
        }
        bound = 0;
        for op in ops {
            bound += longest(op);
            placed(op, self.position());
            self.operation(op, bound);
        }
    }

    /// Gives the code, once every label is bound.
    pub fn finish(&mut self) -> &[u8] {
        for (end, reference, label) in std::mem::take(&mut self.references) {
            assert!(self.labels[label.0 as usize] != u32::MAX, "a label was never bound");
            let address = self.address(label);
            let (bytes, size) = match reference {
                Reference::Short => (address.wrapping_sub(self.origin + end), 1),
                Reference::Long => (address.wrapping_sub(self.origin + end), 4),
                Reference::Absolute => (address, 8),
            };
            self.code.ops[end - size..end].copy_from_slice(&(bytes as u64).to_le_bytes()[..size]);
        }
        &self.code.ops
    }

    /// Makes the four bytes that end the last instruction lead to a target.
    fn aim(&mut self, target: Target) {
        let end = self.code.ops.len();
        match target {
            Target::Label(label) => self.references.push((end, Reference::Long, label)),
            Target::Code(address) => {
                let distance = i32::try_from(address.wrapping_sub(self.position()) as isize);
                self.code.ops[end - 4..].copy_from_slice(&distance.expect("a region is small").to_le_bytes());
            }
        }
    }

    /// A jump, by the opcodes of its short and long forms. At most `bound` bytes of these operations lie before its end.
    fn jump(&mut self, short: u8, long: &[u8], target: Target, bound: usize) {
        if let Target::Label(label) = target
            && match self.labels[label.0 as usize] {
                u32::MAX => self.bounds[label.0 as usize].wrapping_sub(bound) <= 127,
                offset => self.code.ops.len() + 2 - offset as usize <= 128,
            }
        {
            self.code.extend([short, 0]);
            return self.references.push((self.code.ops.len(), Reference::Short, label));
        }
        self.code.extend(long);
        self.code.push_i32(0);
        self.aim(target);
    }

    /// Pads with as few no-operations as will do.
    fn align(&mut self) {
        const LONGEST: &[u8] = &[0x66, 0x66, 0x66, 0x0f, 0x1f, 0x84, 0, 0, 0, 0, 0];
        loop {
            self.code.extend(match self.position().wrapping_neg() % ALIGNMENT {
                0 => return,
                1 => &[0x90],
                2 => &[0x66, 0x90][..],
                3 => &[0x0f, 0x1f, 0],
                4..8 => &[0x0f, 0x1f, 0x40, 0],
                count => &LONGEST[LONGEST.len().saturating_sub(count)..],
            });
        }
    }

    fn constant(&mut self, result: Register, value: i64) {
        let result = number(result);
        match (u32::try_from(value), i32::try_from(value)) {
            (Ok(value), _) => x64!(self, mov Rd(result), value as i32),
            (_, Ok(value)) => x64!(self, mov Rq(result), DWORD value),
            _ => x64!(self, mov Rq(result), QWORD value),
        }
    }

    fn arithmetic(&mut self, operator: Operator, left: Register, right: Operand) {
        match (operator, right) {
            (Operator::Add, _) => binary!(self, add, left, right),
            (Operator::Subtract, _) => binary!(self, sub, left, right),
            (Operator::And, _) => binary!(self, and, left, right),
            (Operator::Or, _) => binary!(self, or, left, right),
            (Operator::Xor, _) => binary!(self, xor, left, right),
            (Operator::Multiply, Operand::Register(right)) => {
                x64!(self, imul Rq(number(left)), Rq(number(right)))
            }
            (Operator::Multiply, Operand::Memory(right)) => memory!(self, [imul Rq(number(left)),] right []),
            (Operator::Multiply, Operand::Constant(right)) => {
                x64!(self, imul Rq(number(left)), Rq(number(left)), DWORD right)
            }
        }
    }

    fn compare(&mut self, left: Operand, right: Operand) {
        match (left, right) {
            (Operand::Register(left), Operand::Constant(0)) => {
                x64!(self, test Rq(number(left)), Rq(number(left)))
            }
            (Operand::Register(left), Operand::Constant(right)) => x64!(self, cmp Rq(number(left)), right),
            (Operand::Register(left), Operand::Register(right)) => {
                x64!(self, cmp Rq(number(left)), Rq(number(right)))
            }
            (Operand::Register(left), Operand::Memory(right)) => {
                memory!(self, [cmp Rq(number(left)),] right [])
            }
            (Operand::Memory(left), Operand::Register(right)) => {
                memory!(self, [cmp] left [, Rq(number(right))])
            }
            (Operand::Memory(left), Operand::Constant(right)) => {
                memory!(self, [cmp QWORD] left [, DWORD right])
            }
            _ => unreachable!("{left:?} cannot be compared with {right:?}"),
        }
    }

    fn float_arithmetic(&mut self, operator: FloatOperator, left: FloatRegister, right: FloatOperand) {
        match operator {
            FloatOperator::Add => float!(self, addsd, left, right),
            FloatOperator::Subtract => float!(self, subsd, left, right),
            FloatOperator::Multiply => float!(self, mulsd, left, right),
            FloatOperator::Divide => float!(self, divsd, left, right),
            FloatOperator::SquareRoot => float!(self, sqrtsd, left, right),
            FloatOperator::And | FloatOperator::Xor => match right {
                FloatOperand::Register(right) if operator == FloatOperator::And => {
                    x64!(self, andps Rx(left.0), Rx(right.0))
                }
                FloatOperand::Register(right) => x64!(self, xorps Rx(left.0), Rx(right.0)),
                FloatOperand::Memory(_) => unreachable!("a mask is in a register"),
            },
        }
    }

    fn switch(&mut self, labels: &[Label]) {
        x64!(self, lea rcx, [rip + 0]; jmp QWORD [rcx + rax * 8]);
        let end = self.code.ops.len() - 3;
        self.code.align(8, 0xcc);
        self.code.ops[end - 4] = (self.code.ops.len() - end) as u8;
        for &label in labels {
            self.code.push_u64(0);
            self.references.push((self.code.ops.len(), Reference::Absolute, label));
        }
    }

    /// The stack is aligned for a call everywhere but in a routine that was called.
    fn call_rust(&mut self, function: usize) {
        x64!(self, mov rdi, rbx; mov rsi, rax; mov rdx, rbp; mov rax, QWORD function as i64; call rax);
        if cfg!(debug_assertions) {
            // Rust seldom uses all the registers that it may, which would hide code that relies on one.
            (ir::PRESERVED_HOMES..ir::HOMES).for_each(|index| self.constant(ir::home(index), -8));
            (0..ir::FLOAT_HOMES as u8).for_each(|float| x64!(self, pcmpeqd Rx(float), Rx(float)));
        }
    }

    fn call_rust_keeping(&mut self, function: usize, keeps_floats: bool) {
        let homes = (ir::PRESERVED_HOMES..ir::HOMES).map(|index| number(ir::home(index)));
        let floats = 0..if keeps_floats { ir::FLOAT_HOMES as u8 } else { 0 };
        let room = 8 + 8 * floats.len() as i32;
        homes.clone().for_each(|home| x64!(self, push Rq(home)));
        x64!(self, sub rsp, room);
        floats.clone().for_each(|float| x64!(self, movsd QWORD [rsp + 8 * i32::from(float)], Rx(float)));
        self.call_rust(function);
        floats.for_each(|float| x64!(self, movsd Rx(float), QWORD [rsp + 8 * i32::from(float)]));
        x64!(self, add rsp, room);
        homes.rev().for_each(|home| x64!(self, pop Rq(home)));
    }

    fn operation(&mut self, op: &Op, bound: usize) {
        match *op {
            Op::Label(label) => self.labels[label.0 as usize] = self.code.ops.len() as u32,
            Op::Align => self.align(),
            Op::Note(_) | Op::Gap(_) => {}

            Op::Move(result, Operand::Register(source)) => {
                x64!(self, mov Rq(number(result)), Rq(number(source)))
            }
            Op::Move(result, Operand::Memory(source)) => memory!(self, [mov Rq(number(result)),] source []),
            Op::Move(result, Operand::Constant(value)) => self.constant(result, value.into()),
            Op::Constant(result, value) => self.constant(result, value),
            Op::Store(address, source) => memory!(self, [mov] address [, Rq(number(source))]),
            Op::StoreConstant(address, value) => memory!(self, [mov QWORD] address [, value]),
            Op::StoreHalf(address, value) => memory!(self, [mov DWORD] address [, value as i32]),
            Op::LoadPart(Part::Byte, result, source) => {
                memory!(self, [movzx Rd(number(result)), BYTE] source [])
            }
            Op::LoadPart(Part::Half, result, source) => memory!(self, [mov Rd(number(result)),] source []),
            Op::LoadIndexed(result, source) => indexed!(self, [mov Rq(number(result)),] source []),
            Op::StoreIndexed(address, source) => indexed!(self, [mov] address [, Rq(number(source))]),
            Op::Offset(result, address) => memory!(self, [lea Rq(number(result)),] address []),
            Op::OffsetIndexed(result, address) => indexed!(self, [lea Rq(number(result)),] address []),
            Op::Near(result, address) => {
                x64!(self, lea Rq(number(result)), [rip + 0]);
                self.aim(Target::Code(address));
            }
            Op::MoveIf(condition, result, source) => {
                x64!(self, cmovo Rq(number(result)), Rq(number(source)));
                let opcode = self.code.ops.len() - 2;
                self.code.ops[opcode] |= code(condition);
            }

            Op::Arithmetic(operator, left, right) => self.arithmetic(operator, left, right),
            Op::Increase(address, amount) => memory!(self, [add QWORD] address [, DWORD amount]),
            Op::CountUp(object) => x64!(self, inc DWORD [Rq(number(object))]),
            Op::CountDown(object) => x64!(self, dec DWORD [Rq(number(object))]),
            Op::Shift(Shift::Left, register, places) => x64!(self, shl Rq(number(register)), places as i8),
            Op::Shift(Shift::Right, register, places) => x64!(self, shr Rq(number(register)), places as i8),
            Op::Shift(Shift::RightSigned, register, places) => {
                x64!(self, sar Rq(number(register)), places as i8)
            }
            Op::Shift(Shift::RotateLeft, register, places) => {
                x64!(self, rol Rq(number(register)), places as i8)
            }
            Op::ShiftBy(Shift::Left, register) => x64!(self, shl Rq(number(register)), cl),
            Op::ShiftBy(Shift::Right, register) => x64!(self, shr Rq(number(register)), cl),
            Op::ShiftBy(Shift::RightSigned, register) => x64!(self, sar Rq(number(register)), cl),
            Op::ShiftBy(Shift::RotateLeft, register) => x64!(self, rol Rq(number(register)), cl),
            Op::MultiplyHigh => x64!(self, mul rdx),
            Op::Divide => x64!(self, cqo; idiv rcx),

            Op::Compare(left, right) => self.compare(left, right),
            Op::ComparePart(Part::Byte, left, right) => memory!(self, [cmp BYTE] left [, right as i8]),
            Op::ComparePart(Part::Half, left, right) => memory!(self, [cmp DWORD] left [, right]),
            Op::TestBits(register, bits) => x64!(self, test Rb(number(register)), bits as i8),

            Op::FloatMove(result, FloatOperand::Register(source)) => {
                x64!(self, movaps Rx(result.0), Rx(source.0))
            }
            Op::FloatMove(result, FloatOperand::Memory(source)) => {
                memory!(self, [movsd Rx(result.0), QWORD] source [])
            }
            Op::FloatStore(address, source) => memory!(self, [movsd QWORD] address [, Rx(source.0)]),
            Op::FloatLoadIndexed(result, source) => indexed!(self, [movsd Rx(result.0), QWORD] source []),
            Op::FloatStoreIndexed(address, source) => indexed!(self, [movsd QWORD] address [, Rx(source.0)]),
            Op::FloatFromBits(result, source) => x64!(self, movq Rx(result.0), Rq(number(source))),
            Op::FloatToBits(result, source) => x64!(self, movq Rq(number(result)), Rx(source.0)),
            // Clearing the register first keeps the conversion from waiting for its old value.
            Op::FloatFromInteger(result, source) => {
                x64!(self, xorps Rx(result.0), Rx(result.0); cvtsi2sd Rx(result.0), Rq(number(source)))
            }
            Op::FloatToInteger(result, source) => x64!(self, cvttsd2si Rq(number(result)), Rx(source.0)),
            Op::FloatArithmetic(operator, left, right) => self.float_arithmetic(operator, left, right),
            Op::FloatCompare(left, right) => float!(self, ucomisd, left, right),

            Op::Jump(target) => self.jump(0xeb, &[0xe9], target, bound),
            Op::JumpIf(condition, target) => {
                self.jump(0x70 | code(condition), &[0x0f, 0x80 | code(condition)], target, bound)
            }
            Op::JumpTo(Operand::Register(target)) => x64!(self, jmp Rq(number(target))),
            Op::JumpTo(Operand::Memory(target)) => memory!(self, [jmp QWORD] target []),
            Op::JumpTo(Operand::Constant(_)) => unreachable!("code is never at a small address"),
            Op::Switch(ref labels) => self.switch(labels),
            Op::Poll(flag) => x64!(self, movabs eax, flag as i64; test eax, eax),

            Op::Call(target) => {
                self.code.extend([0xe8, 0, 0, 0, 0]);
                self.aim(target);
            }
            Op::CallTo(target) => memory!(self, [call QWORD] target []),
            Op::Return => x64!(self, ret),
            Op::ForgetCaller => x64!(self, pop rcx),
            Op::ReturnTo(target) => {
                memory!(self, [push QWORD] target []);
                x64!(self, ret);
            }
            Op::CallRust(function) => self.call_rust(function),
            Op::CallRustKeeping(function, keeps_floats) => self.call_rust_keeping(function, keeps_floats),
            Op::CallFloat(function) => {
                x64!(self, movaps xmm0, xmm14; movaps xmm1, xmm15; mov rax, QWORD function as i64; call rax; movaps xmm14, xmm0)
            }
            Op::EnterFromRust => {
                x64!(self, push rbp; push rbx; push r12; push r13; push r14; push r15; push rax);
                x64!(self, mov rbx, rdi; mov rbp, rdx; jmp rsi);
            }
            Op::ReturnToRust => {
                x64!(self, pop rax; pop r15; pop r14; pop r13; pop r12; pop rbx; pop rbp; ret)
            }
        }
    }
}
