//! The low-level operations that lie between the bytecode and a processor.
//!
//! They are two-address operations on a fixed set of registers, with a condition that [`Op::Compare`],
//! [`Op::TestBits`] and arithmetic set and that moves leave alone.

/// A general register of the processor.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Register(pub u8);

/// How many general registers hold registers of the bytecode. They also carry the first arguments of a call.
pub const HOMES: usize = 10;
/// How many of the first homes a call of Rust leaves as they are.
pub const PRESERVED_HOMES: usize = 4;

pub const fn home(index: usize) -> Register {
    assert!(index < HOMES);
    Register(index as u8)
}

/// The scratch registers, which hold nothing from one instruction to the next.
pub const A: Register = Register(10);
pub const B: Register = Register(11);
pub const C: Register = Register(12);
/// Points at register 0 of the running frame.
pub const FRAME: Register = Register(13);
pub const MACHINE: Register = Register(14);

/// A floating-point register of the processor.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FloatRegister(pub u8);

/// How many floating-point registers hold registers of the bytecode.
pub const FLOAT_HOMES: usize = 14;
/// The floating-point scratch registers.
pub const X: FloatRegister = FloatRegister(14);
pub const Y: FloatRegister = FloatRegister(15);

/// A register plus a number of bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Address(pub Register, pub i32);

/// An [`Address`] plus a register times 1, 4 or 8.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Indexed(pub Address, pub Register, pub u8);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operand {
    Register(Register),
    Constant(i32),
    Memory(Address),
}

impl From<Register> for Operand {
    fn from(register: Register) -> Self {
        Self::Register(register)
    }
}

impl From<Address> for Operand {
    fn from(address: Address) -> Self {
        Self::Memory(address)
    }
}

impl From<i32> for Operand {
    fn from(constant: i32) -> Self {
        Self::Constant(constant)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FloatOperand {
    Register(FloatRegister),
    Memory(Address),
}

/// The size of an access to memory that is less than a word.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Part {
    Byte,
    Half,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Label(pub u32);

/// Where a jump or a call goes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Target {
    Label(Label),
    /// Code that was installed earlier.
    Code(usize),
}

impl From<Label> for Target {
    fn from(label: Label) -> Self {
        Self::Label(label)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Condition {
    Equal,
    NotEqual,
    Less,
    NotLess,
    Greater,
    NotGreater,
    /// This and the next three compare without a sign, or compare Floats, where a NaN counts as below and equal.
    Below,
    NotBelow,
    Above,
    NotAbove,
    Overflow,
    Negative,
    /// One of two Floats is a NaN.
    Unordered,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    Add,
    Subtract,
    Multiply,
    And,
    Or,
    Xor,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shift {
    Left,
    /// Fills with zeros.
    Right,
    /// Fills with the sign.
    RightSigned,
    RotateLeft,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FloatOperator {
    Add,
    Subtract,
    Multiply,
    Divide,
    /// Of the second operand.
    SquareRoot,
    /// These two work on the bits, and only on registers.
    And,
    Xor,
}

#[derive(Clone, Debug)]
pub enum Op {
    Label(Label),
    /// Pads up to a good place for a loop or a function to start.
    Align,
    /// Says, for the listing, that the instruction at this index in the unit's code starts here.
    Note(u32),
    /// Stands for operations that are chosen later, by their number in the [`Builder`].
    Gap(usize),

    Move(Register, Operand),
    Store(Address, Register),
    StoreConstant(Address, i32),
    /// Stores 32 bits.
    StoreHalf(Address, u32),
    Constant(Register, i64),
    /// Fills the rest of the register with zeros.
    LoadPart(Part, Register, Address),
    LoadIndexed(Register, Indexed),
    StoreIndexed(Indexed, Register),
    /// Loads the address itself, and leaves the condition alone.
    Offset(Register, Address),
    OffsetIndexed(Register, Indexed),
    /// Loads an address in the machine's region, which is near the code.
    Near(Register, usize),
    MoveIf(Condition, Register, Register),

    Arithmetic(Operator, Register, Operand),
    /// Adds to a word in memory.
    Increase(Address, i32),
    /// These two change the count of the object in a register by one, and give `Equal` if it is then zero.
    CountUp(Register),
    CountDown(Register),
    Shift(Shift, Register, u8),
    /// Shifts by the number in [`B`].
    ShiftBy(Shift, Register),
    /// [`C`] becomes the high word of [`A`] times [`C`], without signs, and [`A`] is lost.
    MultiplyHigh,
    /// [`A`] becomes [`A`] over [`B`], rounded to zero, and [`C`] the remainder.
    Divide,

    /// At most one side is in memory, and the left is no constant.
    Compare(Operand, Operand),
    ComparePart(Part, Address, i32),
    /// Gives `Equal` if none of these bits of the lowest byte is set.
    TestBits(Register, u8),

    FloatMove(FloatRegister, FloatOperand),
    FloatStore(Address, FloatRegister),
    FloatLoadIndexed(FloatRegister, Indexed),
    FloatStoreIndexed(Indexed, FloatRegister),
    /// These two move the bits as they are.
    FloatFromBits(FloatRegister, Register),
    FloatToBits(Register, FloatRegister),
    FloatFromInteger(FloatRegister, Register),
    /// Rounds to zero. A Float that does not fit gives the least number.
    FloatToInteger(Register, FloatRegister),
    FloatArithmetic(FloatOperator, FloatRegister, FloatOperand),
    FloatCompare(FloatRegister, FloatOperand),

    Jump(Target),
    JumpIf(Condition, Target),
    JumpTo(Operand),
    /// Jumps to the label that the number in [`A`] picks. [`B`] is lost.
    Switch(Box<[Label]>),
    /// Compares the 32 bits at any address with zero. [`A`] is lost.
    Poll(usize),

    /// Pushes a return address on the processor's stack, which also tells the processor where to predict a return.
    Call(Target),
    CallTo(Address),
    Return,
    /// Drops the address that [`Op::Call`] pushed, and leaves the prediction. [`B`] is lost.
    ForgetCaller,
    /// Jumps to the address in memory, as a return that the processor predicts.
    ReturnTo(Address),
    /// Calls a Rust function with the machine, [`A`], the frame and [`B`]. Its results are in [`A`] and [`C`].
    CallRust(usize),
    /// As `CallRust`, from a routine that was itself called. It keeps all the homes, and with `true` the float homes.
    CallRustKeeping(usize, bool),
    /// Calls a Rust function with [`X`] and [`Y`]. Its result is in [`X`].
    CallFloat(usize),
    /// Starts a function that Rust can call with the machine, the address to jump to, and a frame.
    EnterFromRust,
    /// Returns from that function.
    ReturnToRust,
}

/// Collects operations. What is rarely run goes after all the rest.
#[derive(Default)]
pub struct Builder {
    /// Where operations are going now.
    current: Vec<Op>,
    cold: Vec<Op>,
    /// What each [`Op::Gap`] stands for.
    gaps: Vec<Vec<Op>>,
    label_count: u32,
}

impl Builder {
    pub fn label(&mut self) -> Label {
        self.label_count += 1;
        Label(self.label_count - 1)
    }

    pub fn push(&mut self, op: Op) {
        self.current.push(op);
    }

    pub fn bind(&mut self, label: Label) {
        self.push(Op::Label(label));
    }

    /// A new label for this place.
    pub fn here(&mut self) -> Label {
        let label = self.label();
        self.bind(label);
        label
    }

    pub fn copy(&mut self, result: Register, source: impl Into<Operand>) {
        let source = source.into();
        if source != Operand::Register(result) {
            self.push(Op::Move(result, source));
        }
    }

    pub fn store(&mut self, address: Address, source: Register) {
        self.push(Op::Store(address, source));
    }

    pub fn compute(&mut self, operator: Operator, result: Register, right: impl Into<Operand>) {
        self.push(Op::Arithmetic(operator, result, right.into()));
    }

    pub fn shift(&mut self, shift: Shift, register: Register, places: u8) {
        self.push(Op::Shift(shift, register, places));
    }

    pub fn jump(&mut self, target: impl Into<Target>) {
        self.push(Op::Jump(target.into()));
    }

    pub fn jump_if(&mut self, condition: Condition, target: impl Into<Target>) {
        self.push(Op::JumpIf(condition, target.into()));
    }

    /// Compares two words, and jumps on a condition.
    pub fn branch(
        &mut self,
        left: impl Into<Operand>,
        condition: Condition,
        right: impl Into<Operand>,
        target: impl Into<Target>,
    ) {
        self.push(Op::Compare(left.into(), right.into()));
        self.jump_if(condition, target);
    }

    /// Compares a part of a word in memory with a constant, and jumps on a condition.
    pub fn branch_on_part(
        &mut self,
        (part, left): (Part, Address),
        condition: Condition,
        right: i32,
        target: impl Into<Target>,
    ) {
        self.push(Op::ComparePart(part, left, right));
        self.jump_if(condition, target);
    }

    /// Starts a separate run of operations. Gives what was under way, for [`Self::resume`].
    pub fn suspend(&mut self) -> Vec<Op> {
        std::mem::take(&mut self.current)
    }

    /// Goes back to what was suspended, and gives the separate run.
    pub fn resume(&mut self, suspended: Vec<Op>) -> Vec<Op> {
        std::mem::replace(&mut self.current, suspended)
    }

    /// Adds a run that starts with a label and ends with a jump.
    pub fn add_cold(&mut self, ops: Vec<Op>) {
        self.cold.extend(ops);
    }

    /// Leaves room for operations that [`Self::fill`] gives later.
    pub fn gap(&mut self) -> usize {
        self.push(Op::Gap(self.gaps.len()));
        self.gaps.push(Vec::new());
        self.gaps.len() - 1
    }

    pub fn fill(&mut self, gap: usize, ops: Vec<Op>) {
        self.gaps[gap] = ops;
    }

    pub fn label_count(&self) -> usize {
        self.label_count as usize
    }

    /// Moves all the operations so far to `ops`, the cold ones last and with the gaps filled.
    pub fn drain_into(&mut self, ops: &mut Vec<Op>) {
        for op in self.current.drain(..).chain(self.cold.drain(..)) {
            match op {
                Op::Gap(gap) => ops.append(&mut self.gaps[gap]),
                op => ops.push(op),
            }
        }
        self.gaps.clear();
    }
}
