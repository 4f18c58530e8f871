//! What is known of how each variable's value is held.
//!
//! Until `unboxing` runs, a representation is only knowledge: any value may be passed anywhere, and no statement
//! converts one. So a pass may inline generic code, or replace one variable by another, without adding anything.
//! [`Representation::Any`] is always right, and a more exact answer only makes the code faster.

use super::{
    Atom, Block, BlockId, Computation, Constant, Exit, Function, Primitive, Program, ShapeId, Statement,
    Variable,
};
use segue_vm::bytecode::shape;

/// What a variable's type says about its value. In a function that can meet logic variables, a variable of any
/// representation may hold a logic variable instead.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Representation {
    /// An Int or a constructor with no fields, which owns nothing.
    Immediate,
    Float,
    /// A String.
    Text,
    /// A tuple, or a value of a type whose only constructor has fields.
    Object(ShapeId),
    /// Any other value that is known not to be a Float: a list, an array or a closure, say.
    Reference,
    /// A value of a type variable, which may be any of the above.
    Any,
    /// The bits of an `f64`. Unboxing labels each Float either so or as `Any`.
    RawFloat,
    /// Several results on their way from a return to its call. It comes from unboxing.
    Bundle,
}

impl Representation {
    /// A value that is being built from the outside in.
    pub const CHAIN: Self = Self::Object(shape::CHAIN);
}

/// Whether a variable holds a reference, or what a statement does with the reference of an argument.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ownership {
    /// It is never an object.
    Scalar,
    Owned,
    /// Something else keeps it alive. Only reference counting makes a variable this.
    Borrowed,
}

impl Function {
    /// A new variable with the representation of another.
    pub fn add_like(&mut self, variable: Variable) -> Variable {
        self.variables.push(self.variables[variable])
    }

    pub fn is_immediate(&self, atom: Atom) -> bool {
        match atom {
            Atom::Variable(variable) => self.variables[variable] == Representation::Immediate,
            Atom::Immediate(_) => true,
            Atom::Constant(_) => false,
        }
    }

    /// Notes what one use of an atom shows of its type, and says whether that was news. A variable has one type, so
    /// this holds everywhere. Inlined generic code gets its representations in this way.
    pub fn learn(&mut self, atom: Atom, representation: Representation) -> bool {
        let Atom::Variable(variable) = atom else { return false };
        let is_news = match self.variables[variable] {
            Representation::Any => representation != Representation::Any,
            Representation::Reference => representation == Representation::Immediate,
            _ => false,
        };
        if is_news {
            self.variables[variable] = representation;
        }
        is_news
    }

    pub fn is_raw(&self, atom: Atom) -> bool {
        atom.variable().is_some_and(|variable| self.variables[variable] == Representation::RawFloat)
    }

    /// Whether an atom is known to hold no reference.
    pub fn is_scalar(&self, atom: Atom) -> bool {
        atom.variable()
            .map_or(self.is_immediate(atom), |variable| self.ownership(variable) == Ownership::Scalar)
    }

    /// The block that receives the results of the call that a block ends with, if they are a bundle.
    pub fn receiver(&self, block: &Block) -> Option<BlockId> {
        match block.exit {
            Exit::Match(Atom::Variable(subject), ref arms, _)
                if self.variables[subject] == Representation::Bundle =>
            {
                Some(arms[0].target)
            }
            _ => None,
        }
    }

    /// Whether a statement reads an item that lies in its array as a value. A Float might have to be boxed.
    pub fn peeks_item(&self, statement: &Statement) -> bool {
        statement.computation == Computation::ArrayGet
            && !matches!(
                self.variables[statement.result],
                Representation::Any | Representation::Float | Representation::RawFloat
            )
    }

    /// Whether a variable holds a reference where it is bound. A borrowed one may be retained later.
    pub fn ownership(&self, variable: Variable) -> Ownership {
        match self.variables[variable] {
            Representation::Immediate | Representation::RawFloat | Representation::Bundle => {
                Ownership::Scalar
            }
            _ if self.borrowed.get(variable) == Some(&true) => Ownership::Borrowed,
            _ => Ownership::Owned,
        }
    }

    /// Notes that something else keeps a variable's value alive.
    pub fn borrow(&mut self, variable: Variable) {
        self.borrowed.grow(self.variables.len(), || false);
        self.borrowed[variable] = true;
    }
}

impl Computation {
    pub fn gives_float(self) -> bool {
        use Primitive::*;
        matches!(
            self,
            Self::Float(_)
                | Self::LoadFloat(_)
                | Self::Unbox
                | Self::Primitive(FloatNegate | FloatAbsolute | FloatSqrt | FloatCall(_) | IntToFloat)
        )
    }
}

impl Program {
    /// The number of an atom that is a constant Float.
    pub fn float(&self, atom: Atom) -> Option<f64> {
        match atom {
            Atom::Constant(constant) if let Constant::Float(number) = self.constants[constant] => {
                Some(number)
            }
            _ => None,
        }
    }

    /// Whether all the arguments of a computation are Floats, which have to be raw after unboxing.
    pub fn takes_float(&self, computation: Computation) -> bool {
        use Primitive::*;
        match computation {
            Computation::Construct(shape) => self.flat_shapes.contains(&shape),
            Computation::Primitive(FloatNegate | FloatAbsolute | FloatSqrt | FloatCall(_) | FloatToInt) => {
                true
            }
            _ => matches!(computation, Computation::Float(_) | Computation::Box),
        }
    }

    /// What the header of an object says.
    pub fn layout(&self, shape: ShapeId, size: usize) -> u32 {
        shape::layout(shape, size) | if self.flat_shapes.contains(&shape) { shape::FLAT } else { 0 }
    }

    /// The representation of an atom of `function`.
    pub fn representation(&self, function: &Function, atom: Atom) -> Representation {
        match atom {
            Atom::Variable(variable) => function.variables[variable],
            Atom::Immediate(_) => Representation::Immediate,
            Atom::Constant(constant) => match self.constants[constant] {
                Constant::Float(_) => Representation::Float,
                Constant::Text(_) => Representation::Text,
                Constant::Object(shape, _) => Representation::Object(shape),
                Constant::Closure(..) => Representation::Reference,
            },
        }
    }
}
