//! From source to a [`Program`].

use super::{Error, ErrorKind, Message};
use crate::files::{Disk, Offline, Source};
use crate::program::{self, Checked};
use segue_compiler::diagnostic::Diagnostic;
use segue_compiler::queries::signatures::Signatures;
use segue_compiler::queries::{Files, NoFiles};
use segue_compiler::source::{self, Sources};
use std::path::Path;
use std::sync::Arc;

/// The settings for compiling programs.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Compiler {
    host_effects: Vec<String>,
    exports: Option<Vec<String>>,
    is_plain: bool,
    is_profiled: bool,
    fetches: bool,
}

/// A checked and compiled program. Cloning it is cheap, and any thread may make instances of it.
#[derive(Clone)]
pub struct Program(pub(super) Arc<Parts>);

pub(super) struct Parts {
    pub code: program::Program,
    pub sources: Sources,
    signatures: Signatures,
    warnings: Vec<Message>,
}

impl Compiler {
    pub fn new() -> Self {
        Self::default()
    }

    /// Says that the host will implement an effect with a [`crate::Runner`], so that the program need not handle
    /// it. The program declares it, or brings it in with `use`. It has no type parameters.
    pub fn host_effect(mut self, name: impl Into<String>) -> Self {
        self.host_effects.push(name.into());
        self
    }

    /// Compiles only these functions for [`crate::Instance::call`], in place of all that the file declares.
    pub fn exports(mut self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.exports = Some(names.into_iter().map(Into::into).collect());
        self
    }

    /// With `false`, turns the optimiser off, as `-O0` does.
    pub fn optimise(mut self, optimises: bool) -> Self {
        self.is_plain = !optimises;
        self
    }

    /// With `true`, [`Self::compile_file`] gets the git dependencies that a project lacks, as the command does: it starts
    /// `git`, and writes to the cache and to `segue.lock`. Otherwise it only reads, and such a dependency is an error.
    pub fn fetch_dependencies(mut self, fetches: bool) -> Self {
        self.fetches = fetches;
        self
    }

    /// Leaves operations as they are, so that the profiler can count them.
    pub(crate) fn profiled(self, is_profiled: bool) -> Self {
        Self { is_profiled, ..self }
    }

    /// Compiles text that may use the library and no other file. Messages call it `name`.
    pub fn compile_source(&self, name: impl AsRef<Path>, text: &str) -> Result<Program, Error> {
        let path = name.as_ref().to_owned();
        let text = source::decode(text.as_bytes()).map_err(|error| rejected(error.to_diagnostic(&path)))?;
        self.compile(&Source { path, text }, &NoFiles, false)
    }

    /// Compiles a file, and the modules that it uses: those beside it, and in a project those of the source root and
    /// of the dependencies.
    pub fn compile_file(&self, path: impl AsRef<Path>) -> Result<Program, Error> {
        let source = Source::read_file(path.as_ref()).map_err(|diagnostic| rejected(*diagnostic))?;
        self.compile(&source, if self.fetches { &Disk } else { &Offline }, false)
    }

    /// Compiles what the command was given: a file or `-`, which has to have a `main`.
    pub(crate) fn compile_command(&self, path: &Path) -> Result<Program, Error> {
        self.compile(&Source::read(path).map_err(|diagnostic| rejected(*diagnostic))?, &Disk, true)
    }

    pub(crate) fn compile(
        &self,
        source: &Source,
        files: &(dyn Files + Sync),
        needs_main: bool,
    ) -> Result<Program, Error> {
        let build = |checked: Checked| {
            checked.compiler.keeps_operations = self.is_profiled;
            if needs_main {
                checked.main()?;
                // The command passes no values, so it starts sooner without their types.
                return Ok((checked.compile_with(!self.is_plain, &[])?, Signatures::default()));
            }
            let (signatures, exports) =
                Signatures::new(checked.compiler, checked.module, self.exports.as_deref());
            if let Some(name) =
                self.exports.iter().flatten().find(|name| !signatures.functions.contains_key(*name))
            {
                return Err(Box::new(Diagnostic::error(format!(
                    "the program has no function `{name}` to export"
                ))));
            }
            Ok((checked.compile_with(!self.is_plain, &exports)?, signatures))
        };
        let (built, messages) = program::check_hosted(source, files, &self.host_effects, build);
        let Some((code, signatures)) = built else { return Err(Error::rejected(messages)) };
        let sources = messages.sources.clone();
        Ok(Program(Arc::new(Parts { code, sources, signatures, warnings: Message::all(messages) })))
    }
}

fn rejected(diagnostic: Diagnostic) -> Error {
    Error::new(ErrorKind::Rejected, diagnostic)
}

impl Program {
    pub fn warnings(&self) -> &[Message] {
        &self.0.warnings
    }

    /// The names of the functions that were compiled for [`crate::Instance::call`], in alphabetical order.
    pub fn functions(&self) -> impl Iterator<Item = &str> {
        let exported = self.signatures().functions.iter().filter(|(_, function)| function.export.is_ok());
        exported.map(|(name, _)| name.as_str())
    }

    pub(crate) fn sources(&self) -> &Sources {
        &self.0.sources
    }

    pub(super) fn signatures(&self) -> &Signatures {
        &self.0.signatures
    }
}

impl std::fmt::Debug for Program {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.debug_struct("Program").field("functions", &self.functions().collect::<Vec<_>>()).finish()
    }
}
