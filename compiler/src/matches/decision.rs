//! Decision trees: which tests to make on a value, in which order, to find the arm that it matches.

use crate::names::ConstructorId;
use crate::table::Table;
use crate::typed::{LocalId, MatchId, Program, Range};
use crate::types::TypeId;
use smallvec::SmallVec;

/// A value that is matched, or a part of it. The whole is place 0.
pub type Occurrence = u32;

pub type Bindings = SmallVec<[(LocalId, Occurrence); 2]>;

#[derive(Clone)]
pub enum Decision<'a> {
    /// No arm matches. In a checked program, this is only a `match` on a type with no values.
    Fail,
    Arm(Leaf),
    /// Arms whose guards are tried in turn, then what to do if none holds.
    Guarded(Vec<Leaf>, Box<Decision<'a>>),
    /// The cases, then what to do if they are not all that there are.
    Switch(Occurrence, Vec<Case<'a>>, Option<Box<Decision<'a>>>),
    /// What to do if a value is in a range, and what if it is not.
    Range(Occurrence, Range, Box<[Decision<'a>; 2]>),
}

#[derive(Clone)]
pub struct Leaf {
    /// The arm's place in its `match`.
    pub arm: usize,
    /// Each name of the arm's pattern, with its value.
    pub bindings: Bindings,
}

#[derive(Clone)]
pub struct Case<'a> {
    /// What the value is in this case.
    pub key: Key<'a>,
    /// The place of field 0. The others follow it.
    pub first_field: Occurrence,
    /// The fields that are looked at or named, each with its type.
    pub fields: SmallVec<[(usize, TypeId); 2]>,
    /// What is done next.
    pub decision: Decision<'a>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Key<'a> {
    Constructor(ConstructorId),
    Tuple(usize),
    Bool(bool),
    Int(i64),
    /// By its bits.
    Float(u64),
    String(&'a str),
}

impl Key<'_> {
    pub fn is_in(self, range: Range) -> bool {
        let number = match self {
            Self::Int(number) => Some(number),
            Self::String(text) => Range::code_of(text),
            _ => None,
        };
        number.is_some_and(|number| (range.least..=range.most).contains(&number))
    }

    pub fn field_count(self, program: &Program<'_>) -> usize {
        match self {
            Self::Constructor(constructor) => program.constructors[constructor].fields.len(),
            Self::Tuple(count) => count,
            _ => 0,
        }
    }
}

/// The tree of each `match`, `catch` and pattern that takes a value apart.
pub type Decisions<'a> = Table<MatchId, Option<Decision<'a>>>;
