//! From a source file to a program that is ready to run.

use crate::files::{Disk, Source, library};
use crate::trusted;
use segue_compiler::diagnostic::Diagnostic;
use segue_compiler::queries::{Entry, Files, GlobalId, ModuleId};
use segue_compiler::source::Sources;
use segue_compiler::{Arena, Compiler, Options, with_large_stack};
use segue_vm::{Machine, Owned, SealedUnit, Stop, Style};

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
    check_hosted(source, &Disk, &[], then)
}

/// As [`check`], with the modules in `files`, for a host that also implements the effects of these names.
pub fn check_hosted<T: Send>(
    source: &Source,
    files: &(dyn Files + Sync),
    effects: &[String],
    then: impl FnOnce(Checked) -> Result<T, Box<Diagnostic>> + Send,
) -> (Option<T>, Messages) {
    let outcome = with_large_stack(|| {
        let arena = Arena::new();
        let mut compiler = Compiler::new(&arena, files, library());
        let module = compiler.add_file(&source.path, &source.text);
        let main = module.and_then(|module| compiler.global(module, "main"));
        let effects = effects.iter().filter_map(|name| Some((module?, name.as_str())));
        let mut diagnostics = compiler.check_hosted(main.as_slice(), effects);
        let module = module.filter(|_| !diagnostics.iter().any(Diagnostic::is_error));
        let result = module.and_then(|module| {
            then(Checked { compiler: &mut compiler, module, main, source })
                .map_err(|diagnostic| diagnostics.push(*diagnostic))
                .ok()
        });
        (result, Messages { diagnostics, sources: compiler.sources().clone() })
    });
    outcome.unwrap_or_else(|error| {
        let diagnostic = Diagnostic::error(format!("cannot start the compiler: {error}"))
            .hint("raise `ulimit -v`, `ulimit -d` or `ulimit -u`");
        (None, Messages { diagnostics: vec![diagnostic], ..Messages::default() })
    })
}

pub struct Program {
    pub unit: SealedUnit,
    pub entry: Entry,
    start: u32,
    exports: Vec<u32>,
    main: Option<u32>,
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
        self.main()?;
        self.compile_with(optimises, &[])
    }

    /// Compiles some globals, and `main` if there is one.
    pub fn compile_with(self, optimises: bool, exports: &[GlobalId]) -> Result<Program, Box<Diagnostic>> {
        let all: Vec<_> = exports.iter().copied().chain(self.main).collect();
        let compiled = self.compiler.compile(&all, Options { optimises, is_whole_program: true })?;
        Ok(Program {
            entry: self.compiler.entry(self.module, self.main, &compiled),
            unit: SealedUnit::new(compiled.unit),
            start: compiled.start,
            main: compiled.exports.get(exports.len()).copied(),
            exports: compiled.exports,
        })
    }
}

impl Program {
    pub fn has_main(&self) -> bool {
        self.main.is_some()
    }

    /// Loads the program into a new machine, and runs its top-level `let`s.
    pub fn start(&self, machine: &mut Machine) -> Result<(), Stop> {
        trusted::load(machine, &self.unit)?;
        let nothing = trusted::call_slot(machine, self.start)?;
        machine.release(nothing);
        Ok(())
    }

    /// The native code of all the program's functions, as text.
    pub fn native_listing(&self) -> Result<String, Box<Diagnostic>> {
        let mut machine = trusted::bare_machine();
        let listing = trusted::load(&mut machine, &self.unit).ok().and_then(|()| machine.native_listing());
        listing.ok_or_else(|| {
            let hint = "it needs x86-64, and a Unix that lets a program make code; here the interpreter runs";
            Box::new(Diagnostic::error("this system has no native code").hint(hint))
        })
    }

    /// Calls the export at a position, once the program has started.
    pub fn call(&self, machine: &mut Machine, export: usize, arguments: Vec<Owned>) -> Result<Owned, Stop> {
        match trusted::call_slot(machine, self.exports[export]) {
            Ok(function) => trusted::call(machine, function, arguments),
            Err(stop) => Err(arguments.into_iter().fold(stop, |stop, unused| machine.abandon(unused, stop))),
        }
    }

    /// Runs `main`, once the program has started, and gives its result as text if that is to be printed.
    pub fn run_main(&self, machine: &mut Machine) -> Result<Option<String>, Stop> {
        let Some(main) = self.main else { return Ok(None) };
        let mut value: Owned = trusted::call_slot(machine, main)?;
        if self.entry.is_main_called {
            value = trusted::call(machine, value, Vec::new())?;
        }
        let style = if self.entry.is_elaine { Style::Elaine } else { Style::Segue };
        let shown = machine.show(value.borrow(), style);
        machine.release(value);
        Ok(Some(shown?).filter(|shown| shown != "()" || self.entry.is_elaine))
    }
}
