//! What `lower` hands to `instrument` for a program with logic variables.

use super::{FunctionId, OperationId, ShapeId};
use hashbrown::HashSet;

/// The functions of the library's module `narrowing` that instrumented code calls, and what else it must know.
pub struct Narrowing {
    /// Narrows a variable, and gives what it is then bound to.
    pub force: FunctionId,
    /// Narrows every variable in a value.
    pub ground: FunctionId,
    /// As `ground`, for a handler outside the search: it also replaces the bound variables in closures.
    pub export: FunctionId,
    /// Narrows the state of paired runners until it can be split among them.
    pub unpair: FunctionId,
    /// The heap's `modify`, and what prepares its function for a heap outside the search. `None` if there are no heaps.
    pub settle_change: Option<(OperationId, FunctionId)>,
    /// Narrows until two values can be compared.
    pub settle: FunctionId,
    /// Stands in for the native function that appends lists, which cannot run backwards.
    pub append: FunctionId,
    /// Stands in for the native function that reverses a list.
    pub reverse_onto: FunctionId,
    /// The shapes of exceptions and signals.
    pub payloads: HashSet<ShapeId>,
}
