//! What the optimiser knows of the library's functions on arrays, maps, sets, texts and the cells of a heap.
//! Each of them takes its collection first.

use super::dead::is_pure;
use crate::core::{Atom, Computation, Function, Representation, Statement};
use crate::items::Item;
use hashbrown::HashMap;
use segue_vm::Native;

/// The language item that each native function is, if it is one.
pub struct Natives(Vec<Option<Item>>);

impl Natives {
    pub fn new(natives: &[Native]) -> Self {
        let items: HashMap<_, _> = Item::ALL.iter().map(|&item| (item.native_name(), item)).collect();
        Self(natives.iter().map(|native| items.get(native.name).copied()).collect())
    }

    pub fn item(&self, computation: Computation) -> Option<Item> {
        match computation {
            Computation::ArrayLength => Some(Item::ArrayLength),
            Computation::ArrayGet => Some(Item::ArrayGet),
            Computation::ArraySet => Some(Item::ArraySet),
            Computation::Native(index) => self.0[index as usize],
            _ => None,
        }
    }

    pub fn computation(&self, item: Item) -> Option<Computation> {
        match item {
            Item::ArrayGet => Some(Computation::ArrayGet),
            _ => self
                .0
                .iter()
                .position(|&own| own == Some(item))
                .map(|index| Computation::Native(index as u32)),
        }
    }

    /// Whether a computation changes its collection in place, if nothing else holds it.
    pub fn is_write(&self, computation: Computation) -> bool {
        use Item::*;
        matches!(
            self.item(computation),
            Some(
                ArraySet
                    | ArrayVacate
                    | ArraySwap
                    | ArrayPush
                    | ArrayAppend
                    | ArrayTake
                    | MapInsert
                    | MapRemove
                    | MapVacate
                    | MapTake
                    | SetInsert
                    | SetRemove
                    | CellsSet
                    | AppendText
                    | AppendShown
            )
        )
    }

    pub fn is_vacate(&self, computation: Computation) -> bool {
        self.item(computation) == Some(Item::ArrayVacate)
    }

    /// Whether a computation only looks at its collection.
    pub fn is_read(&self, computation: Computation) -> bool {
        use Item::*;
        self.gives_item(computation)
            || matches!(
                self.item(computation),
                Some(ArrayLength | MapSize | MapContains | SetSize | SetContains)
            )
    }

    /// Whether a computation gives the item that its second argument names.
    pub fn gives_item(&self, computation: Computation) -> bool {
        matches!(
            self.item(computation),
            Some(Item::ArrayGet | Item::MapAt | Item::MapGet | Item::MapGetOr | Item::CellsGet)
        )
    }

    /// Whether all that a statement does is to give a value: it has no effect and cannot fault. Running into a
    /// limit is no fault.
    pub fn is_total(&self, function: &Function, statement: &Statement) -> bool {
        use Item::*;
        match self.item(statement.computation) {
            Some(
                ArrayLength | ArrayPush | ArrayAppend | ArrayTake | MapSize | SetSize | AppendText
                | AppendShown,
            ) => true,
            // Comparing keys faults if they hold functions.
            Some(
                MapGet | MapGetOr | MapContains | MapInsert | MapRemove | SetContains | SetInsert | SetRemove,
            ) => holds_no_function(function, statement.arguments[1]),
            _ => is_pure(statement.computation),
        }
    }
}

pub fn holds_no_function(function: &Function, atom: Atom) -> bool {
    let is_plain = |own| matches!(function.variables[own], Representation::Text | Representation::Float);
    function.is_immediate(atom) || atom.variable().is_some_and(is_plain)
}
