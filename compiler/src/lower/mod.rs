//! From the typed tree to the core language.
//!
//! Only what the program can reach is lowered. Lambdas, clauses, and the bodies of `handle`, `using` and `try`
//! become functions of their own, which take the locals that they mention as further parameters. Each variable gets
//! the most exact representation that its type allows.

mod builder;
mod calls;
mod domains;
mod effects;
mod exits;
mod expressions;
mod functions;
mod globals;
mod logic;
mod lowerer;
mod patterns;
mod tables;
mod theories;
mod variables;

pub use lowerer::Input;
pub use tables::{Tables, tables};

use crate::core::{Narrowing, Program};
use crate::names::{EffectId, GlobalId};
use crate::source::Span;
use hashbrown::HashSet;
use lowerer::Lowerer;

pub struct Lowered {
    /// Its first export runs the top-level `let`s. Each later one gives the value of a global that was asked for.
    pub program: Program,
    /// The effects that `cancel` clauses may send straight to the host.
    pub cancel_effects: HashSet<EffectId>,
    /// What `instrument` needs, if the program has logic variables.
    pub narrowing: Option<Narrowing>,
}

/// Lowers a program that gives the values of `exports`. `unset` are the top-level `let`s that have not run, in
/// their order. All of the user's are run, and those of the library that are used.
pub fn lower(input: Input<'_, '_>, unset: &[GlobalId], exports: &[GlobalId]) -> Lowered {
    let (mut lowerer, names) = (Lowerer::new(input, unset), input.checked.names);
    for &global in unset.iter().filter(|&&global| !names.modules[names.globals[global].module].is_library) {
        lowerer.global_function(global);
    }
    let exported: Vec<_> = exports
        .iter()
        .map(|&global| lowerer.export(|lowerer| lowerer.global_value(global, Span::default())))
        .collect();
    let narrowing = lowerer.logic_helpers();
    while let Some((global, function)) = lowerer.queue.pop() {
        lowerer.global(global, function);
    }
    let start = lowerer.export(|lowerer| lowerer.initialise(unset));
    lowerer.program.exports = [start].into_iter().chain(exported).collect();
    if lowerer.has_open_cancel {
        lowerer.cancel_effects.extend(&lowerer.performed);
    }
    Lowered { program: lowerer.program, cancel_effects: lowerer.cancel_effects, narrowing }
}
