//! The units of a machine that is given one after another, of which the last can be taken back.

use super::{Compiled, Compiler, Options};
use crate::diagnostic::Diagnostic;
use crate::emit::Slots;
use crate::names::GlobalId;

/// It is kept apart from the compiler, so that a copy of the compiler can take over, and need not copy this.
#[derive(Default)]
pub(crate) struct Units {
    slots: Slots,
    /// The library's `let`s that are checked and that no unit has needed yet.
    unset: Vec<GlobalId>,
    last: Option<Last>,
}

/// What it takes to forget the last unit.
struct Last {
    /// The `Slots` before it, without their `globals`.
    counts: Slots,
    unset: Vec<GlobalId>,
    /// The `let`s that came with it.
    new: Vec<GlobalId>,
}

impl Units {
    /// Compiles all that a compiler has checked since the last unit. There is no unit if nothing would run.
    pub fn compile(
        &mut self,
        compiler: &mut Compiler,
        exports: &[GlobalId],
    ) -> Result<Option<Compiled>, Box<Diagnostic>> {
        let new = std::mem::take(&mut compiler.unset);
        self.last = Some(Last { counts: self.slots.counts(), unset: self.unset.clone(), new: new.clone() });
        self.unset.extend(&new);
        if exports.is_empty() && new.iter().all(|&global| compiler.names().is_library_global(global)) {
            return Ok(None);
        }
        self.exchange(compiler);
        let compiled = compiler.compile(exports, Options { optimises: true, is_whole_program: false });
        self.exchange(compiler);
        compiled.map(Some)
    }

    fn exchange(&mut self, compiler: &mut Compiler) {
        std::mem::swap(&mut self.slots, &mut compiler.slots);
        std::mem::swap(&mut self.unset, &mut compiler.unset);
    }

    /// Makes the last unit permanent.
    pub fn keep(&mut self) {
        self.last = None;
    }

    /// Forgets the last unit, which the machine does not hold. `survivor` is its compiler, if that is to go on.
    pub fn take_back(&mut self, survivor: Option<&Compiler>) {
        let Some(Last { mut counts, unset, new }) = self.last.take() else { return };
        counts.globals = std::mem::take(&mut self.slots.globals);
        unset.iter().chain(&new).for_each(|global| _ = counts.globals.remove(global));
        self.unset = unset;
        if let Some(compiler) = survivor {
            counts.tables = self.slots.tables.clone();
            self.unset.extend(new.into_iter().filter(|&global| compiler.names().is_library_global(global)));
        }
        self.slots = counts;
    }

    /// Forgets a `let`, and gives the slot that has its value.
    pub fn retire(&mut self, global: GlobalId) -> Option<u32> {
        self.slots.globals.remove(&global)
    }
}

impl Compiler<'_> {
    /// For a copy that only keeps up with another compiler, whose units run the `let`s.
    pub(crate) fn forget_unset(&mut self) {
        self.unset.clear();
    }
}
