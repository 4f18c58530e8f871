//! Keeps the results of each file, and checks again only what an edit can affect.
//!
//! All files share one [`Compiler`], whose tables only grow. A file is checked after those that it uses, from their
//! interfaces. When it has been checked again, its new interface is compared with the old one, and the names that
//! differ go into a log. A file that leads to it is checked again only if its text has one of those names.
//!
//! A few rules of the language look beyond the files that a file uses. Where one of them could matter, the session
//! says so in place of an answer, and the caller checks that program as a whole.

mod checking;
mod interfaces;
mod loading;
mod messages;

use super::Compiler;
use crate::diagnostic::Diagnostic;
use crate::graph;
use crate::names::{Files, GlobalId, Library, ModuleId, Names, Target};
use crate::source::{SourceFile, Sources, Span};
use crate::types::{Outcome, Typing};
use bumpalo::Bump;
use hashbrown::{HashMap, HashSet};
use interfaces::{Change, Interface};
use std::path::{Path, PathBuf};
use std::sync::Arc;

pub struct Session<'a> {
    pub(crate) compiler: Compiler<'a>,
    arena: &'a Bump,
    /// The types that the second check of a program gives. It has only the files that a type error has asked for.
    eager: Typing<'a>,
    files: HashMap<ModuleId, File>,
    /// The library's globals that have been checked, and how many of those `eager` has too.
    library: Vec<GlobalId>,
    eager_library: usize,
    /// What has changed in the interface of each file that has been checked again, in order.
    log: Vec<(ModuleId, Change)>,
    /// The module that stands in for a file in an editor's questions, by the file's path.
    drafts: HashMap<PathBuf, ModuleId>,
    /// Whether files are checked even where their results may depend on the order. Such a session answers once.
    is_disposable: bool,
    /// Whether there are messages about a manifest or a lock, which belong to no file of the program.
    has_project_messages: bool,
    checks: usize,
    dead_bytes: usize,
}

/// What is known about one file.
#[derive(Default)]
struct File {
    /// The text that it has to be loaded with, if it is not the one that it has.
    edit: Option<String>,
    draft: Option<Draft>,
    /// Its own module, and each `mod` in it.
    modules: Vec<ModuleId>,
    /// In the order of the source.
    globals: Vec<GlobalId>,
    /// The other files of the program that it mentions, in order.
    uses: Vec<ModuleId>,
    /// Each name that has been resolved, in the order of the source.
    occurrences: Vec<(Span, Target)>,
    /// From the parser and the resolver.
    name_errors: Vec<Diagnostic>,
    /// From reading its types and effects.
    declaration_errors: Vec<Diagnostic>,
    /// Whether a type was too large for them to be read.
    has_unread_declarations: bool,
    /// Whether files that it does not lead to, or the order of loading, could change the messages so far.
    looks_further: bool,
    /// Whether they could change a hint, as of when it was resolved.
    has_distant_hint: bool,
    /// Whether the order of loading could even change what one of its names means.
    relies_on_open_folder: bool,
    /// Whether an error in a file that it leads to may have hidden some of its own.
    is_provisional: bool,
    /// How much of the log it has taken into account.
    read: usize,
    /// Whether a file that it leads to has been loaded again since its own check. Its types are still right, but the
    /// places that they record for messages are not.
    is_spared: bool,
    types: Option<Outcome>,
    /// What the files that use it have seen of it. `None` before its first check.
    interface: Option<Interface>,
    /// Whether they may have seen something else, since it was loaded twice without a check in between.
    is_interface_lost: bool,
    /// Whether the second check refuses it too: as a module, and as a program.
    eager_refuses: Option<(bool, bool)>,
    late: Option<Late>,
    /// Whether the protocols are known to hold in the program that it is the root of.
    protocols_hold: Option<bool>,
}

/// What the checks of the typed tree have found in a file.
#[derive(Default)]
struct Late {
    matches: Vec<Diagnostic>,
    unused: Vec<Diagnostic>,
}

/// What is special about a text that an editor asks questions about.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Draft {
    /// The index of the name that completion is for.
    pub cursor: Option<usize>,
}

/// What [`Session::refresh`] has found.
pub enum Changes {
    /// These files have other texts.
    Files(Vec<PathBuf>),
    /// Paths may lead elsewhere, so nothing has been kept.
    Everything,
}

/// The files that some files lead to.
struct Order {
    /// Each comes after those that it uses, unless they are in a cycle.
    files: Vec<ModuleId>,
    cyclic: HashSet<ModuleId>,
}

impl<'a> Session<'a> {
    pub fn new(arena: &'a Bump, files: &'a dyn Files, library: Library) -> Self {
        let compiler = Compiler::new(arena, files, library);
        let mut session = Self {
            eager: compiler.typing.clone(),
            compiler,
            arena,
            files: HashMap::new(),
            library: Vec::new(),
            eager_library: 0,
            log: Vec::new(),
            drafts: HashMap::new(),
            is_disposable: false,
            has_project_messages: false,
            checks: 0,
            dead_bytes: 0,
        };
        session.resolve(None);
        session
    }

    /// A session for one question, which it answers even where [`Self::settle`] otherwise would not.
    pub(crate) fn disposable(arena: &'a Bump, files: &'a dyn Files, library: Library) -> Self {
        Self { is_disposable: true, ..Self::new(arena, files, library) }
    }

    /// Forgets everything.
    fn reset(&mut self) {
        let resolver = &self.compiler.resolver;
        let dropped =
            self.sources().files().iter().filter(|file| file.is_library).map(|file| file.text.len());
        let dead_bytes = self.dead_bytes + self.live_bytes() + dropped.sum::<usize>();
        *self = Self {
            checks: self.checks,
            dead_bytes,
            ..Self::new(self.arena, resolver.files(), resolver.library())
        };
    }

    /// Reads all files again, and notes those that have changed. Until the next call, answers are about these texts.
    pub fn refresh(&mut self) -> Changes {
        let changes = self.note_edits().map_or(Changes::Everything, Changes::Files);
        if let Changes::Everything = changes {
            self.reset();
        }
        changes
    }

    fn note_edits(&mut self) -> Option<Vec<PathBuf>> {
        (self.compiler.resolver.read_projects_again()? == self.has_project_messages).then_some(())?;
        let mut edited = Vec::new();
        for (module, text) in self.compiler.resolver.read_again()? {
            let (source, is_unreadable) = (self.source(module), self.is_unreadable(module));
            (text.is_none() == is_unreadable).then_some(())?;
            let (files, folder) = (self.compiler.resolver.files(), source.path.with_extension(""));
            let file = self.files.get_mut(&module)?;
            if let Some(text) = text.filter(|text| **text != *file.edit.as_deref().unwrap_or(&source.text)) {
                // A `mod` in `a.sg` hides a file of the folder `a`, also from files that do not use `a.sg`.
                (inner_modules(&text).eq(inner_modules(&source.text)) || !files.is_folder(&folder))
                    .then_some(())?;
                file.edit = (text != source.text).then(|| text.to_string());
                edited.push(module);
            }
        }
        // In a cycle, what a `use` brings depends on which file was loaded first.
        if !edited.is_empty() {
            let cyclic: Vec<_> = self.order(self.files.keys().copied()).cyclic.into_iter().collect();
            self.order(cyclic).files.iter().all(|file| !edited.contains(file)).then_some(())?;
        }
        Some(edited.into_iter().map(|module| self.source(module).path.clone()).collect())
    }

    /// Every text that has been read, old ones too, for showing spans.
    pub fn sources(&self) -> &Sources {
        self.compiler.sources()
    }

    /// How often the types of a file have been checked.
    pub fn check_count(&self) -> usize {
        self.checks
    }

    /// The bytes of the files as they are now.
    pub fn live_bytes(&self) -> usize {
        self.files.keys().map(|&module| self.source(module).text.len()).sum()
    }

    /// The bytes of the texts that files have had before. What was made of them stays in memory as long as the arena.
    pub fn dead_bytes(&self) -> usize {
        self.dead_bytes
    }

    /// The files of the program whose root is at a path, as far as they have been loaded.
    pub fn inputs(&self, root: &Path) -> Vec<PathBuf> {
        let files = self.order(self.compiler.resolver.opened(root)).files;
        files.into_iter().map(|module| self.source(module).path.clone()).collect()
    }

    pub(crate) fn names(&self) -> &Names<'a> {
        self.compiler.names()
    }

    pub(crate) fn source(&self, module: ModuleId) -> Arc<SourceFile> {
        self.names().modules[module].file.clone().expect("only a folder has no file")
    }

    /// The loader gives a file that it cannot decode an empty text.
    fn is_unreadable(&self, module: ModuleId) -> bool {
        self.names().modules[module].is_broken() && self.source(module).text.is_empty()
    }

    /// A file's globals. For a module of the library, those that have been demanded.
    pub(crate) fn globals_of(&self, module: ModuleId) -> Vec<GlobalId> {
        let names = self.names();
        let is_own = |global: &GlobalId| names.file_module(names.globals[*global].module) == module;
        let library = || self.library.iter().copied().filter(is_own).collect();
        self.files.get(&module).map_or_else(library, |file| file.globals.clone())
    }

    pub(crate) fn occurrences_in(&self, module: ModuleId) -> &[(Span, Target)] {
        self.files.get(&module).map_or(&[], |file| &file.occurrences)
    }

    /// A file, and those that it leads to. Each comes after those that it uses.
    pub(crate) fn reach(&self, module: ModuleId) -> Vec<ModuleId> {
        self.order(Some(module).filter(|module| self.files.contains_key(module))).files
    }

    fn order(&self, roots: impl IntoIterator<Item = ModuleId>) -> Order {
        let uses = |module| self.files[&ModuleId(module)].uses.iter().map(|used| used.0).collect();
        let components = graph::components(roots.into_iter().map(|root| root.0), uses);
        let cyclic = components.iter().filter(|component| component.len() > 1).flatten();
        Order {
            cyclic: cyclic.copied().map(ModuleId).collect(),
            files: components.into_iter().flatten().map(ModuleId).collect(),
        }
    }

    fn file_mut(&mut self, module: ModuleId) -> &mut File {
        self.files.get_mut(&module).expect("each loaded file is recorded")
    }
}

/// The word after each `mod` in a text.
fn inner_modules(text: &str) -> impl Iterator<Item = &str> {
    let rests = text.split("mod").skip(1).filter(|rest| rest.starts_with(char::is_whitespace));
    rests.filter_map(|rest| rest.split_whitespace().next())
}

impl File {
    /// The messages about its names and types, as a module.
    fn early_messages(&self) -> impl Iterator<Item = &Diagnostic> {
        let types = self.types.iter().flat_map(|outcome| &outcome.diagnostics);
        self.name_errors.iter().chain(&self.declaration_errors).chain(types)
    }

    fn has_errors(&self) -> bool {
        self.early_messages().any(Diagnostic::is_error)
    }

    /// Whether a typed tree can be built for it, if that holds of the files that it uses too.
    fn is_sound(&self) -> bool {
        !self.has_errors()
            && !self.has_unread_declarations
            && self.types.as_ref().is_some_and(|outcome| !outcome.has_untyped)
    }
}
