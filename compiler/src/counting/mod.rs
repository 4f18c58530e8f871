//! Precise reference counting, after Reinking, Xie, de Moura and Leijen, "Perceus" (2021).
//!
//! Each owned variable holds exactly one reference, from where it is bound to its last use. A use that takes a
//! reference while the variable is still needed gets a `Share`; a last use that only looks is followed by a
//! `Release`, and so is the way into a branch that has no use for the variable.
//!
//! ```text
//! fn pair(x, y) { (x, x) }        release(y); v = share(x); return tuple(v, x)
//! ```
//!
//! Three things save counting. A parameter may be borrowed from the caller (`borrow.rs`). A field or an item holds no
//! reference until the value that it was read from dies (`parts.rs`), so nested matches and walks count nothing on
//! their way. And the cell of a value that dies goes to the next value of its size (`reuse.rs`).

mod borrow;
mod conventions;
mod counter;
mod parts;
mod reuse;

use crate::core::flow::functions;
use crate::core::{Ownership, Program};
use crate::table::Table;
use conventions::Conventions;
use parts::Parts;
use segue_vm::Native;

/// Adds counting to the functions that the program reaches. Their edges have to be split.
pub fn insert(program: &mut Program, natives: &[Native], optimises: bool) {
    let items = program.reachable(|_| Vec::new());
    let order: Vec<_> = functions(&items).collect();
    let mut conventions =
        Conventions { parameters: Table::filled(Vec::new(), program.functions.len()), natives };
    for &id in &order {
        let function = &program.functions[id];
        conventions.parameters[id] =
            function.parameters().iter().map(|&parameter| function.ownership(parameter)).collect();
    }
    borrow::choose_parameters(program, &items, &mut conventions);
    for id in order {
        program.change(id, |program, function| {
            let borrowing = borrow::follow(function, &conventions.parameters[id]);
            for (variable, _) in borrowing.iter().filter(|(_, source)| source.is_some()) {
                function.borrow(variable);
            }
            let live = function.live_variables(|variable| function.ownership(variable) == Ownership::Owned);
            let parts = if optimises { Parts::new(function, &live) } else { Parts::default() };
            counter::count(program, function, &conventions, &parts, live);
            if optimises {
                reuse::reuse_cells(program, function);
            }
        });
    }
}
