//! Type inference: Hindley-Milner with levels, and effect rows with scoped labels.
//!
//! Every expression is checked against an expected type, which may be a fresh variable, and in an *ambient*
//! row: the effects that are handled where it stands. Each call's row has to fit the ambient one.
//!
//! ```text
//! fn twice(f) { f(); f() }      fn(fn() <|e> a) <|e> a
//! fn ask_twice() { twice(ask) }   fn() <Ask> Int
//! ```
//!
//! A definition is checked from its own code and the [`Interface`]s of what it names, which hold [`Facts`] as well as
//! types.

mod agreements;
mod aliases;
mod annotation;
mod attempts;
mod bindings;
mod calls;
mod checker;
mod declarations;
mod display;
mod effect_errors;
mod elaborations;
mod errors;
mod expressions;
mod facts;
mod globals;
mod handlers;
mod instances;
mod interface;
mod loops;
mod patterns;
mod references;
mod rows;
mod runners;
mod schemes;
mod scopes;
mod separate;
mod solver;
mod store;
mod subsumption;
mod theories;
mod typing;
mod unify;
mod variables;
mod wrappers;

pub use display::Printer;
pub use facts::{Agreement, Fact, Facts, Imperative};
pub(crate) use interface::module_of;
pub use interface::{Interface, Scheme};
pub(crate) use separate::{Outcome, Part};
pub use store::{
    Class, FunctionType, Head, Label, MAX_TYPE_DEPTH, MAX_TYPE_SIZE, OriginId, Row, Type, TypeId, Types,
};
pub use typing::{Kind, Model, Parameters, Typing};

use crate::diagnostic::Diagnostic;
use crate::names::{GlobalId, GlobalKind, ModuleId, Names};
use crate::source::Span;
use checker::{Checker, Strategy};

impl<'a> Typing<'a> {
    /// Checks the globals that [`crate::names::Resolver::finish`] gave, and the declarations that came with them.
    /// Those in `entries` are run by the host, and so may use its effects.
    pub fn check(
        &mut self,
        names: &Names<'a>,
        globals: &[GlobalId],
        entries: &[GlobalId],
    ) -> Vec<Diagnostic> {
        if self.is_checked_once {
            return self.check_from(Strategy::Deferring, names, globals, entries);
        }
        let mut second = self.clone();
        let diagnostics = self.check_from(Strategy::Deferring, names, globals, entries);
        // A definition may have two types, of which its users need the one that it did not get. So before a program
        // is refused, it is checked with the types that plain unification gives. That can only accept more.
        if diagnostics.iter().any(Diagnostic::is_error) && !self.types.is_too_large {
            let others = second.check_from(Strategy::Eager, names, globals, entries);
            if !others.iter().any(Diagnostic::is_error) && second.first_untyped.is_none() {
                *self = second;
                return others;
            }
        }
        diagnostics
    }

    /// Checks some globals, each group by the strategy `first` before any other.
    fn check_from(
        &mut self,
        first: Strategy,
        names: &Names<'a>,
        globals: &[GlobalId],
        entries: &[GlobalId],
    ) -> Vec<Diagnostic> {
        let mut checker = self.start(first, names);
        checker.declarations();
        checker.globals(globals, entries);
        checker.check_masked_targets();
        // Past that limit no other error is recorded, so this one must not be missed.
        checker.check_size(Span::default());
        checker.diagnostics
    }

    /// Makes room in the tables for all that has been resolved.
    fn start<'c>(&'c mut self, first: Strategy, names: &'c Names<'a>) -> Checker<'c, 'a> {
        self.nodes.grow(names.targets.len(), || TypeId::ERROR);
        self.globals.grow(names.globals.len(), || None);
        self.interfaces.grow(names.modules.len(), Interface::default);
        self.types.renew_budget(names.targets.len());
        Checker::new(names, self, first)
    }

    /// Checks a module that has been checked before, from the interfaces of the others, which stay as they are.
    pub fn check_again(
        &mut self,
        names: &Names<'a>,
        module: ModuleId,
        entries: &[GlobalId],
    ) -> Vec<Diagnostic> {
        let own = names.globals.iter().filter(|(_, global)| {
            global.module == module && !matches!(global.kind, GlobalKind::Unparsed(..))
        });
        let mut globals: Vec<_> = own.map(|(id, _)| id).collect();
        globals.sort_by_key(|&global| (names.globals[global].name.span.start, global));
        self.forget(names, module, &globals);
        self.check(names, &globals, entries)
    }
}
