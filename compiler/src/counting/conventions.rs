//! What each computation does with the references of its arguments.

use crate::core::{Computation, FunctionId, Ownership, Primitive};
use crate::table::Table;
use segue_vm::Native;

pub struct Conventions<'n> {
    /// How each function takes its arguments.
    pub parameters: Table<FunctionId, Vec<Ownership>>,
    pub natives: &'n [Native],
}

impl Conventions<'_> {
    /// What a statement does with an argument: takes a reference, only looks, or knows it for a scalar.
    pub fn mode(&self, computation: Computation, position: usize) -> Ownership {
        use Computation::*;
        match (computation, position) {
            (Primitive(self::Primitive::CellSet), 0 | 2) => Ownership::Owned,
            (Primitive(self::Primitive::CellGet | self::Primitive::CellSet), _) => Ownership::Borrowed,
            (Primitive(self::Primitive::MutableSet), 1) => Ownership::Owned,
            (
                Primitive(
                    self::Primitive::MutableGet | self::Primitive::MutableTake | self::Primitive::MutableSet,
                ),
                _,
            ) => Ownership::Borrowed,
            (Primitive(self::Primitive::ArrayPush), _) => Ownership::Owned,
            (Primitive(self::Primitive::ArraySwap | self::Primitive::ArraySetWord), 0) => Ownership::Owned,
            (
                Primitive(self::Primitive::TextLength | self::Primitive::TextAt | self::Primitive::TextCode),
                0,
            ) => Ownership::Borrowed,
            (Int(_) | Float(_) | Primitive(_) | Box, _) | (ArrayGet | ArraySet, 1) => Ownership::Scalar,
            (Unbox | ArrayLength | ArrayGet | Field(_) | Unify | CannotUnify, _) => Ownership::Borrowed,
            (Call(function), _) => self.parameters[function][position],
            (Native(native), _) if self.natives[native as usize].takes >> position & 1 == 0 => {
                Ownership::Borrowed
            }
            _ => Ownership::Owned,
        }
    }
}
