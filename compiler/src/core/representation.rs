//! What is known of how each variable's value is held.
//!
//! Until `counting` runs, a representation is only knowledge: any value may be passed anywhere, and no statement
//! converts one. So a pass may inline generic code, or replace one variable by another, without adding anything.
//! [`Representation::Any`] is always right, and a more exact answer only makes the code faster.

use super::{Atom, Constant, Function, Program, ShapeId, Variable};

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
}

impl Representation {
    /// What is known of a value that has one of two representations.
    pub fn either(self, other: Self) -> Self {
        match (self, other) {
            _ if self == other => self,
            (Self::Any | Self::Float, _) | (_, Self::Any | Self::Float) => Self::Any,
            _ => Self::Reference,
        }
    }

    /// Whether one value can have both representations.
    pub fn overlaps(self, other: Self) -> bool {
        [self, other].contains(&self.either(other)) && (self.is_vague() || other.is_vague() || self == other)
    }

    fn is_vague(self) -> bool {
        matches!(self, Self::Any | Self::Reference)
    }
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

    pub fn ownership(&self, variable: Variable) -> Ownership {
        match self.variables[variable] {
            Representation::Immediate => Ownership::Scalar,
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

impl Program {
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
