//! The core language: first-order functions in A-normal form, with join points.
//!
//! Values ([`Atom`]s) are apart from computations, and each variable is bound once. A function is a set of
//! blocks with parameters, so that no pass duplicates a branch or recurses on the length of the code.
//! Closures are partial applications: a function takes its arguments, then what it captured.
//!
//! Elaborations, `catch` arms, `finally` clauses, patterns and interpolation are gone. Nothing here depends on
//! how the interpreter works.

pub mod dominators;
pub mod flow;
mod narrowing;
mod print;
pub mod promotion;
mod representation;
pub mod scopes;
mod verify;

pub use narrowing::Narrowing;
pub use print::print;
pub use representation::{Ownership, Representation};
pub use verify::Verifier;

use crate::names::{EffectId, GlobalId};
use crate::source::Span;
use crate::table::{Table, ids};
use hashbrown::{HashMap, HashSet};
pub use segue_vm::bytecode::{ClauseKind, Delimiter, Immediate, OperationId, Primitive, ShapeId};
use smallvec::SmallVec;
use std::sync::Arc;

/// The most fields that one instruction puts in an object, or takes out of one.
pub const MAX_INLINE_FIELDS: usize = 8;

ids! {
    FunctionId;
    BlockId;
    Variable;
    ConstantId;
    LocationId;
    /// A list of the exceptions that a call catches.
    CatchId;
    /// The declaration of a `var`. Boxes of different declarations are never the same.
    MutableId;
}

#[derive(Default)]
pub struct Program {
    pub functions: Table<FunctionId, Function>,
    /// Each comes after those that it holds.
    pub constants: Table<ConstantId, Constant>,
    pub locations: Table<LocationId, Location>,
    pub catches: Table<CatchId, Vec<ShapeId>>,
    /// The representation of the value of each `var`.
    pub mutables: Table<MutableId, Representation>,
    /// The function that computes each top-level `let`, if this program runs it.
    pub initialisers: HashMap<GlobalId, FunctionId>,
    /// Each operation that the program has clauses for, with its effect and how many they are.
    pub handled: HashMap<OperationId, (EffectId, usize)>,
    /// The type of each `exists` variable.
    pub domains: Vec<segue_vm::bytecode::Domain>,
    /// By their numbers.
    pub operations: segue_vm::bytecode::Shared<segue_vm::bytecode::Operation>,
    /// The closures that the host may call.
    pub exports: Vec<ConstantId>,
    /// The constructors whose fields are raw Floats. There are none until unboxing.
    pub flat_shapes: HashSet<ShapeId>,
}

#[derive(Clone, Debug)]
pub enum Constant {
    Float(f64),
    Text(Arc<str>),
    Object(ShapeId, Vec<Atom>),
    Closure(FunctionId, Vec<Atom>),
}

#[derive(Clone, Debug)]
pub struct Location {
    pub span: Span,
    /// The function that the code was written in.
    pub function: Arc<str>,
    /// The call that the code was inlined for.
    pub caller: Option<LocationId>,
}

#[derive(Clone, Debug, Default)]
pub struct Function {
    pub name: Arc<str>,
    /// Whether it is a tail-resumptive clause, and so returns to another context than its own.
    pub is_tail_resumptive: bool,
    /// Whether it can run inside a search with `exists`, where any value may be a logic variable.
    pub has_logic_variables: bool,
    /// For the function of a closure that is called both inside and outside such a search: the same code without
    /// the tests for logic variables, which the optimiser uses for the calls outside that it can see.
    pub plain_version: Option<FunctionId>,
    /// Whether no `cancel` clause, and none of its own operations, could tell if it held its arguments for longer.
    pub may_borrow: bool,
    /// [`BlockId::ENTRY`] has the function's parameters, and nothing jumps to it.
    pub blocks: Table<BlockId, Block>,
    pub variables: Table<Variable, Representation>,
    /// The variables that something else keeps alive. It is empty until reference counting runs.
    pub borrowed: Table<Variable, bool>,
}

impl BlockId {
    pub const ENTRY: Self = Self(0);
}

#[derive(Clone, Debug)]
pub struct Block {
    pub parameters: Vec<Variable>,
    pub statements: Vec<Statement>,
    pub exit: Exit,
    /// Where the exit came from.
    pub location: LocationId,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Atom {
    Variable(Variable),
    Immediate(Immediate),
    Constant(ConstantId),
}

impl Atom {
    pub const UNIT: Self = Self::Immediate(Immediate::UNIT);

    pub const fn int(number: i64) -> Self {
        Self::Immediate(Immediate::Int(number))
    }

    pub const fn bool(value: bool) -> Self {
        Self::Immediate(Immediate::from_bool(value))
    }

    pub fn variable(self) -> Option<Variable> {
        if let Self::Variable(variable) = self { Some(variable) } else { None }
    }
}

pub type Atoms = SmallVec<[Atom; 2]>;

/// `result = computation(arguments)`
#[derive(Clone, Debug)]
pub struct Statement {
    pub result: Variable,
    pub computation: Computation,
    pub arguments: Atoms,
    pub location: LocationId,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Computation {
    /// The argument under another name. What is learnt of the result's type says nothing of the argument's.
    Alias,
    Int(Arithmetic),
    Float(Arithmetic),
    Construct(ShapeId),
    Close(FunctionId),
    Call(FunctionId),
    /// A call whose result is the exception, if one of these is raised.
    Try(FunctionId, CatchId),
    /// Calls the last argument with the others. Reference counting decides whether the caller `keeps` it.
    Apply {
        keeps: bool,
    },
    Native(u32),
    Perform(OperationId),
    /// Calls a function inside a delimiter, whose operands follow the function's arguments.
    Enter(Delimiter, FunctionId),
    /// The state of the runner that handles an operation.
    GetState(OperationId),
    SetState(OperationId),
    TakeState(OperationId),
    /// A value that an operation's clause captured.
    GetCaptured(OperationId, u32),
    /// Does something with the box of a `var`. Most are gone again after [`promotion`], and the rest after [`scopes`].
    Mutable(Access, MutableId),
    /// A handler or a runner like the argument, whose clauses for `count` operations are for as many others.
    Rename {
        from: OperationId,
        count: u32,
        to: OperationId,
    },
    LoadGlobal(GlobalId),
    StoreGlobal(GlobalId),
    ArrayLength,
    ArrayGet,
    ArraySet,
    /// A logic variable, whose type is one of the program's domains.
    NewVariable(u32),
    /// Gives 1 for success, 0 for failure, and 2 if a variable of an outer search is in the way.
    Unify,
    /// Whether a branch that starts by unifying two values can be skipped.
    CannotUnify,
    /// What a logic variable is bound to, after the function has narrowed it if need be. Any other value as it is.
    Force(FunctionId),
    /// Whether the handler of an operation, or the catcher of an exception's shape, is outside the search.
    LeavesSearch {
        is_exception: bool,
        number: u32,
    },
    /// As `Construct`, where the object has to be a new one, since a chain is going to fill a field of it.
    Cell(ShapeId),
    /// Starts a chain with a cell, whose hole is in this field.
    StartChain(u32),
    /// Fills the hole of a chain with a cell, whose hole is in this field. A call trace counts the links that stand for a call.
    Link {
        field: u32,
        is_call: bool,
    },
    /// Fills the hole of a chain with a value, and gives the outermost cell. The field leads from cell to cell.
    FinishChain(u32),
    /// This and the next five come from unboxing. It replaces a field, in place if nothing else holds the object.
    SetField(u32),
    /// A library function that has an instruction.
    Primitive(Primitive),
    /// The raw Float that has these bits.
    LoadFloat(u64),
    Box,
    Unbox,
    /// The fields of a constructor as several results, for the return that follows.
    Bundle(ShapeId),
    /// The rest come from reference counting. This one puts an atom in a variable, with a new reference if
    /// the variable is owned.
    Share,
    /// Gives a borrowed variable a reference of its own. It is owned from here on.
    Retain,
    Release,
    /// Releases an object, and lets the other arguments, which are the fields in the set `kept`, be owned from here
    /// on. If it `recycles`, the result is a cell for `Remake`.
    Dispose {
        shape: ShapeId,
        size: u32,
        kept: u32,
        recycles: bool,
    },
    /// As `Construct`, in the cell that is its first argument.
    Remake(ShapeId),
    Field(u32),
}

/// Each but `Declare` takes the box first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Access {
    /// Gives a new box with a value in it.
    Declare,
    Read,
    /// As `Read`, where a `Write` comes before anything else can look.
    Take,
    Write,
    /// Whether the variable is outside the innermost search.
    IsOutside,
    /// Ends the variable's scope.
    Close,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Arithmetic {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    Absolute,
    And,
    Or,
    Xor,
}

#[derive(Clone, Debug)]
pub enum Exit {
    /// After a call whose result this returns, that call is a tail call.
    Return(Atom),
    Jump(BlockId, Vec<Atom>),
    /// Goes to the first block if the test holds. Neither block has parameters.
    Branch(Test, [Atom; 2], [BlockId; 2]),
    /// With no default, the arms cover every value.
    Match(Atom, Vec<Arm>, Option<BlockId>),
    Raise(Atom),
    Kill(Atom),
    /// Leaves a tail-resumptive clause, for a closure that runs instead of its `handle`.
    Abandon(OperationId, Atom),
    Unreachable,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Test {
    /// Compares scalars, and holds for a set of [`segue_vm::bytecode::operand::outcome`]s.
    Words(u16),
    /// Compares any values by structure.
    Order(u16),
    /// Compares raw Floats. It comes from unboxing.
    Floats(u16),
    /// Whether an operation's clause is this function. It has no use for the operands.
    Clause(OperationId, FunctionId),
}

#[derive(Clone, Debug)]
pub struct Arm {
    pub key: ArmKey,
    /// The field that each parameter of the target gets.
    pub fields: Vec<u32>,
    pub target: BlockId,
    /// Whether taking this arm gives up the subject. Reference counting decides.
    pub takes: bool,
    /// Whether the target has one more parameter, which gets the cell of the subject that was given up.
    pub recycles: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum ArmKey {
    Immediate(Immediate),
    /// A shape with its number of fields, which is not zero.
    Object(ShapeId, u32),
}

impl ArmKey {
    pub fn of(shape: ShapeId, field_count: usize) -> Self {
        if field_count == 0 {
            Self::Immediate(Immediate::Constant(shape))
        } else {
            Self::Object(shape, field_count as u32)
        }
    }
}

impl Arm {
    pub fn new(key: ArmKey, fields: Vec<u32>, target: BlockId) -> Self {
        Self { key, fields, target, takes: false, recycles: false }
    }
}

impl Program {
    /// Changes one function while the rest of the program is read.
    pub fn change(&mut self, id: FunctionId, change: impl FnOnce(&Self, &mut Function)) {
        let mut function = std::mem::take(&mut self.functions[id]);
        change(self, &mut function);
        self.functions[id] = function;
    }

    /// The value of a construction, if that is known before the program runs.
    pub fn fold_construction(&mut self, computation: Computation, arguments: &[Atom]) -> Option<Atom> {
        let constant = match computation {
            _ if arguments.iter().any(|argument| argument.variable().is_some()) => return None,
            Computation::Construct(shape) if arguments.is_empty() => {
                return Some(Atom::Immediate(Immediate::Constant(shape)));
            }
            Computation::Construct(shape) => Constant::Object(shape, arguments.to_vec()),
            Computation::Close(function) => Constant::Closure(function, arguments.to_vec()),
            _ => return None,
        };
        Some(Atom::Constant(self.constants.push(constant)))
    }
}

impl Function {
    pub fn parameters(&self) -> &[Variable] {
        &self.blocks[BlockId::ENTRY].parameters
    }

    pub fn add_block(&mut self, parameters: Vec<Variable>, exit: Exit, location: LocationId) -> BlockId {
        self.blocks.push(Block { parameters, statements: Vec::new(), exit, location })
    }

    pub fn statements(&self) -> impl Iterator<Item = &Statement> {
        self.blocks.values().flat_map(|block| &block.statements)
    }

    /// The values that a block returns, unless it leaves that to a tail call.
    pub fn returned<'b>(&self, block: &'b Block) -> Option<&'b [Atom]> {
        match (&block.exit, block.statements.last()) {
            (Exit::Return(_), Some(last)) if matches!(last.computation, Computation::Bundle(_)) => {
                Some(&last.arguments)
            }
            (Exit::Return(value), _) if !self.ends_in_tail_call(block) => Some(std::slice::from_ref(value)),
            _ => None,
        }
    }

    /// Whether a block's last statement runs in place of the function's frame.
    pub fn ends_in_tail_call(&self, block: &Block) -> bool {
        let (Some(last), &Exit::Return(value)) = (block.statements.last(), &block.exit) else { return false };
        let is_call = matches!(
            last.computation,
            Computation::Call(_) | Computation::Apply { .. } | Computation::Enter(..)
        );
        is_call && value == Atom::Variable(last.result) && !self.is_tail_resumptive
    }
}

impl Computation {
    /// Whether the result means anything. The statements that only count references bind one all the same.
    pub fn has_result(self) -> bool {
        !matches!(self, Self::Retain | Self::Release | Self::Dispose { recycles: false, .. })
    }

    /// The function that this names.
    pub fn function(self) -> Option<FunctionId> {
        match self {
            Self::Close(function)
            | Self::Force(function)
            | Self::Call(function)
            | Self::Try(function, _)
            | Self::Enter(_, function) => Some(function),
            _ => None,
        }
    }

    /// The function that this runs at once.
    pub fn callee(self) -> Option<FunctionId> {
        self.function().filter(|_| !matches!(self, Self::Close(_)))
    }

    /// The same computation with another function, if it names one.
    pub fn with_function(self, function: FunctionId) -> Self {
        match self {
            Self::Close(_) => Self::Close(function),
            Self::Force(_) => Self::Force(function),
            Self::Call(_) => Self::Call(function),
            Self::Try(_, catches) => Self::Try(function, catches),
            Self::Enter(delimiter, _) => Self::Enter(delimiter, function),
            _ => self,
        }
    }
}

impl Exit {
    pub fn atoms(&self) -> &[Atom] {
        match self {
            Self::Return(atom)
            | Self::Match(atom, ..)
            | Self::Raise(atom)
            | Self::Kill(atom)
            | Self::Abandon(_, atom) => std::slice::from_ref(atom),
            Self::Jump(_, atoms) => atoms,
            Self::Branch(_, atoms, _) => atoms,
            Self::Unreachable => &[],
        }
    }

    pub fn atoms_mut(&mut self) -> &mut [Atom] {
        match self {
            Self::Return(atom)
            | Self::Match(atom, ..)
            | Self::Raise(atom)
            | Self::Kill(atom)
            | Self::Abandon(_, atom) => std::slice::from_mut(atom),
            Self::Jump(_, atoms) => atoms,
            Self::Branch(_, atoms, _) => atoms,
            Self::Unreachable => &mut [],
        }
    }

    pub fn targets(&self) -> impl DoubleEndedIterator<Item = BlockId> {
        let (arms, others): (&[Arm], &[BlockId]) = match self {
            Self::Jump(target, _) => (&[], std::slice::from_ref(target)),
            Self::Branch(_, _, targets) => (&[], targets),
            Self::Match(_, arms, default) => (arms, default.as_slice()),
            _ => (&[], &[]),
        };
        arms.iter().map(|arm| arm.target).chain(others.iter().copied())
    }

    pub fn targets_mut(&mut self) -> impl Iterator<Item = &mut BlockId> {
        let (arms, others): (&mut [Arm], &mut [BlockId]) = match self {
            Self::Jump(target, _) => (&mut [], std::slice::from_mut(target)),
            Self::Branch(_, _, targets) => (&mut [], targets),
            Self::Match(_, arms, default) => (arms, default.as_mut_slice()),
            _ => (&mut [], &mut []),
        };
        arms.iter_mut().map(|arm| &mut arm.target).chain(others)
    }
}

impl Block {
    /// Every atom that the block reads.
    pub fn atoms(&self) -> impl Iterator<Item = Atom> {
        self.statements.iter().flat_map(|statement| &statement.arguments).chain(self.exit.atoms()).copied()
    }

    pub fn atoms_mut(&mut self) -> impl Iterator<Item = &mut Atom> {
        self.statements.iter_mut().flat_map(|statement| &mut statement.arguments).chain(self.exit.atoms_mut())
    }

    /// Every variable that the block binds.
    pub fn bound(&self) -> impl Iterator<Item = Variable> {
        self.parameters.iter().copied().chain(self.statements.iter().map(|statement| statement.result))
    }
}
