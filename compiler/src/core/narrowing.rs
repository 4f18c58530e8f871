//! What `lower` hands to `instrument` for a program with logic variables.

use super::{FunctionId, ShapeId};
use hashbrown::HashSet;

/// The functions of the library's module `narrowing` that instrumented code calls, and what else it must know.
pub struct Narrowing {
    /// Narrows a variable, and gives what it is then bound to.
    pub force: FunctionId,
    /// Narrows every variable in a value.
    pub ground: FunctionId,
    /// Narrows until two values can be compared.
    pub settle: FunctionId,
    /// Stands in for the native function that appends lists, which cannot run backwards.
    pub append: FunctionId,
    /// Stands in for the native function that reverses a list.
    pub reverse_onto: FunctionId,
    /// The shapes of exceptions and signals.
    pub payloads: HashSet<ShapeId>,
}
