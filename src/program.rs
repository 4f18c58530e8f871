//! From a source file to a program that is ready to run.

use crate::files::{Disk, Source, library};
use segue_compiler::diagnostic::Diagnostic;
use segue_compiler::names::{EffectKind, GlobalId, ModuleId};
use segue_compiler::source::Sources;
use segue_compiler::types::TypeId;
use segue_compiler::{Arena, Compiler, Options, with_large_stack};
use segue_vm::bytecode::Unit;
use segue_vm::{Machine, Owned, Stop, Style};
use std::sync::Arc;

/// What the compiler had to say, with the files that it speaks of.
#[derive(Default)]
pub struct Messages {
    pub diagnostics: Vec<Diagnostic>,
    pub sources: Sources,
}

/// A file that has passed the checker.
pub struct Checked<'c, 'a> {
    pub compiler: &'c mut Compiler<'a>,
    pub module: ModuleId,
    main: Option<GlobalId>,
    source: &'c Source,
}

/// Checks a file, and if it has no errors gives what `then` makes of it.
pub fn check<T: Send>(
    source: &Source,
    then: impl FnOnce(Checked) -> Result<T, Box<Diagnostic>> + Send,
) -> (Option<T>, Messages) {
    let outcome = with_large_stack(|| {
        let arena = Arena::new();
        let mut compiler = Compiler::new(&arena, &Disk, library());
        let module = compiler.resolver.add_root(&source.path, &source.text);
        let main = module.and_then(|module| compiler.global(module, "main"));
        let mut diagnostics = compiler.check(main.as_slice());
        let module = module.filter(|_| !diagnostics.iter().any(Diagnostic::is_error));
        let result = module.and_then(|module| {
            then(Checked { compiler: &mut compiler, module, main, source })
                .map_err(|diagnostic| diagnostics.push(*diagnostic))
                .ok()
        });
        (result, Messages { diagnostics, sources: compiler.names().sources.clone() })
    });
    outcome.unwrap_or_else(|error| {
        let diagnostic = Diagnostic::error(format!("cannot start the compiler: {error}"))
            .hint("it reserves 512 MiB of address space");
        (None, Messages { diagnostics: vec![diagnostic], ..Messages::default() })
    })
}

pub struct Program {
    pub unit: Arc<Unit>,
    /// The names of the host's effects that it may use.
    pub effects: Vec<String>,
    start: u32,
    main: u32,
    is_main_called: bool,
    style: Style,
}

impl Checked<'_, '_> {
    pub fn main(&self) -> Result<GlobalId, Box<Diagnostic>> {
        self.main.ok_or_else(|| {
            let what = if self.source.text.trim().is_empty() { "is empty, so it has" } else { "has" };
            let title = format!("`{}` {what} no `main`", self.source.path.display());
            Box::new(Diagnostic::error(title).hint("add one: `fn main() { println(\"hello\") }`"))
        })
    }

    pub fn compile(self, optimises: bool) -> Result<Program, Box<Diagnostic>> {
        let main = self.main()?;
        let compiled = self.compiler.compile(&[main], Options { optimises, is_whole_program: true })?;
        let (names, typing) = (self.compiler.names(), &self.compiler.typing);
        let is_elaine = names.modules[self.module].is_elaine;
        let function = typing.types.as_function(typing.globals[main].unwrap_or(TypeId::ERROR));
        let called = function.filter(|function| function.parameters.is_empty() && !is_elaine);
        let rows = called.iter().map(|function| function.row).chain(typing.entry_rows.get(&main).copied());
        let effects = rows
            .flat_map(|row| typing.types.row(row).labels)
            .map(|label| label.effect)
            .chain(compiled.cancel_effects);
        let effects =
            effects.map(|effect| &names.effects[effect]).filter(|effect| effect.kind == EffectKind::Ordinary);
        Ok(Program {
            effects: effects.map(|effect| effect.name.text.to_owned()).collect(),
            unit: Arc::new(compiled.unit),
            start: compiled.start,
            main: compiled.exports[0],
            is_main_called: called.is_some(),
            style: if is_elaine { Style::Elaine } else { Style::Segue },
        })
    }
}

impl Program {
    /// Runs the program on a new machine, and gives its result as text if that is to be printed.
    pub fn run(&self, machine: &mut Machine) -> Result<Option<String>, Stop> {
        machine.load(self.unit.clone())?;
        let nothing = machine.call(machine.slot(self.start).share(), Vec::new())?;
        machine.release(nothing);
        let mut value: Owned = machine.call(machine.slot(self.main).share(), Vec::new())?;
        if self.is_main_called {
            value = machine.call(value, Vec::new())?;
        }
        let shown = machine.show(value.borrow(), self.style);
        machine.release(value);
        Ok(Some(shown?).filter(|shown| shown != "()" || self.style == Style::Elaine))
    }
}
