//! Finding modules: in files, in folders and in the library.

use super::{GlobalId, GlobalKind, Location, Module, ModuleId, Project, Resolver, Work};
use crate::diagnostic::Diagnostic;
use crate::graph;
use crate::items::PRELUDE;
use crate::source::{self, SourceFile, Span};
use crate::syntax::ast::{DeclarationKind, Name};
use crate::syntax::outline;
use crate::table::Table;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// The compiler's only way to the outside.
pub trait Files {
    /// A file's bytes. It need not give more than one byte past [`source::MAX_FILE_BYTES`].
    fn read(&self, path: &Path) -> io::Result<Vec<u8>>;
    fn is_folder(&self, path: &Path) -> bool;

    /// Where a file is, if that is in a project. The file need not exist.
    fn locate(&self, _path: &Path) -> Option<Location> {
        None
    }

    /// The project of a file that [`Self::locate`] has placed in one.
    fn project(&self, _file: &Location) -> Project {
        Project::default()
    }

    /// For a file outside any project: the `segue.toml` that would let it find a module, if that were added.
    fn missing_manifest(&self, _file: &Path, _module: &str) -> Option<PathBuf> {
        None
    }
}

/// For programs that may use the library alone.
pub struct NoFiles;

impl Files for NoFiles {
    fn read(&self, _: &Path) -> io::Result<Vec<u8>> {
        Err(io::ErrorKind::NotFound.into())
    }

    fn is_folder(&self, _: &Path) -> bool {
        false
    }
}

#[derive(Clone, Copy)]
pub struct Library {
    /// Each module's name and source. One is `prelude`. Those that only Elaine files see start with `elaine/`.
    pub modules: &'static [(&'static str, &'static str)],
    pub natives: &'static [segue_vm::Native],
    /// What later releases have added to the modules of earlier ones: the release, the module and the names.
    pub additions: &'static [(u8, &'static str, &'static [&'static str])],
}

impl<'a> Resolver<'a> {
    /// Adds a file that the user named. Its text is decoded already.
    pub fn add_root(&mut self, path: &Path, text: &str) -> Option<ModuleId> {
        let location = self.files.locate(path);
        // A relative path has many spellings, and messages should use the same one whichever file the user names.
        let shown = location
            .as_ref()
            .filter(|_| path.is_relative())
            .map_or(path, |location| &location.path)
            .to_owned();
        let module = self.add_file("", &shown, text, location)?;
        self.loaded_files.insert(path.to_owned(), Some(module));
        Some(module)
    }

    pub(super) fn add_source(
        &mut self,
        path: &Path,
        text: &str,
        is_library: bool,
    ) -> Option<Arc<SourceFile>> {
        let file = self.names.sources.add(path, text, is_library);
        if file.is_none() {
            self.fail(
                Diagnostic::error("the program's files are larger than 4 GiB together").hint("split it up"),
            );
        }
        file
    }

    fn fail(&mut self, diagnostic: Diagnostic) {
        self.is_incomplete = true;
        self.error(diagnostic);
    }

    fn add_file(
        &mut self,
        name: &'a str,
        path: &Path,
        text: &str,
        location: Option<Location>,
    ) -> Option<ModuleId> {
        let file = self.add_source(path, text, false)?;
        let errors = self.diagnostics.len();
        let declarations = self.parse(self.arena.alloc_str(text), file.start);
        let is_broken = self.diagnostics.len() > errors;
        let is_elaine = path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("elaine"));
        let module = Module {
            name,
            file: Some(file.clone()),
            declarations,
            is_elaine,
            is_broken,
            ..Module::default()
        };
        let module = self.names.modules.push(module);
        self.declare_all(module, declarations);
        if let Some(location) = location {
            self.loaded_files.insert(location.real.clone(), Some(module));
            self.names.modules[module].folder = Some(location.path.with_extension(""));
            self.names.modules[module].location = Some(Arc::new(location));
            if self.package_of(module).is_some_and(|package| package.is_fetched) {
                self.names.fetched_files.insert(file.start);
            }
        }
        Some(module)
    }

    fn parse(&mut self, text: &'a str, start: u32) -> &'a [crate::syntax::ast::Declaration<'a>] {
        let errors = self.diagnostics.len();
        let file = self.parser.file(text, start, &mut self.diagnostics);
        self.is_incomplete |= self.diagnostics.len() > errors;
        file.declarations
    }

    /// The module that a name means when no `mod` in scope has it.
    pub(super) fn outside_module(&mut self, from: ModuleId, name: Name<'a>) -> Option<ModuleId> {
        let Module { file, is_library, is_elaine, .. } = &self.names.modules[from];
        let (file, is_library, is_elaine) = (file.clone()?, *is_library, *is_elaine);
        let own = if self.names.location(from).is_some() {
            self.project_module(from, name)
        } else if is_library {
            None
        } else {
            self.module_in(file.path.parent().unwrap_or(Path::new("")), name, Some(&file.path))
        };
        own.or_else(|| {
            self.library_module(&format!("{}{}", if is_elaine { "elaine/" } else { "" }, name.text))
        })
    }

    /// The file `name.sg` or the folder `name` in a folder. A file comes first, and has the folder's members too.
    pub(super) fn module_in(
        &mut self,
        folder: &Path,
        name: Name<'a>,
        except: Option<&Path>,
    ) -> Option<ModuleId> {
        let is_excepted = except.is_some_and(|except| except == folder.join(format!("{}.sg", name.text)));
        let file = if is_excepted { None } else { self.file_module(folder, name.text, name) };
        file.or_else(|| self.folder_module(folder.join(name.text), name))
    }

    /// The module of the file `stem.sg` in a folder. If this loads it, messages will call it `name`.
    pub(super) fn file_module(&mut self, folder: &Path, stem: &str, name: Name<'a>) -> Option<ModuleId> {
        self.file_at(folder.join(format!("{stem}.sg")), name)
    }

    pub(super) fn file_at(&mut self, path: PathBuf, name: Name<'a>) -> Option<ModuleId> {
        if let Some(&known) = self.loaded_files.get(&path) {
            return known;
        }
        let module = match self.files.read(&path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => None,
            bytes => {
                let location = self.files.locate(&path);
                let known = location.as_ref().and_then(|location| *self.loaded_files.get(&location.real)?);
                known.or_else(|| self.load_file(&path, bytes, location, name))
            }
        };
        self.loaded_files.insert(path, module);
        module
    }

    fn load_file(
        &mut self,
        path: &Path,
        bytes: io::Result<Vec<u8>>,
        location: Option<Location>,
        name: Name<'a>,
    ) -> Option<ModuleId> {
        let path = location.as_ref().map_or(path, |location| &location.path).to_owned();
        let text = bytes
            .map_err(|error| {
                Diagnostic::error(format!("cannot read `{}`: {error}", path.display())).hint("check the file")
            })
            .and_then(|bytes| source::decode(&bytes).map_err(|error| error.to_diagnostic(&path)));
        let errors = self.diagnostics.len();
        let text = text.unwrap_or_else(|diagnostic| {
            self.fail(diagnostic.label(name.span, "needed here"));
            String::new()
        });
        let module = self.add_file(name.text, &path, &text, location)?;
        self.names.modules[module].folder = Some(path.with_extension(""));
        self.names.modules[module].is_broken |=
            self.diagnostics[errors..].iter().any(|found| found.is_error());
        Some(module)
    }

    pub(super) fn folder_module(&mut self, path: PathBuf, name: Name<'a>) -> Option<ModuleId> {
        *self.loaded_files.entry(path.clone()).or_insert_with(|| {
            let module = || Module { name: name.text, folder: Some(path.clone()), ..Module::default() };
            self.files.is_folder(&path).then(|| self.names.modules.push(module()))
        })
    }

    pub fn library_module(&mut self, name: &str) -> Option<ModuleId> {
        let &(name, text) = self.library.modules.iter().find(|module| module.0 == name)?;
        if let Some(&module) = self.loaded_library.get(name) {
            return Some(module);
        }
        let file = self.add_source(Path::new(&format!("<library>/{name}.sg")), text, true)?;
        let mut start = file.start;
        let short_name = name.trim_start_matches("elaine/");
        let module = Module { name: short_name, file: Some(file), is_library: true, ..Module::default() };
        let module = self.names.modules.push(module);
        self.loaded_library.insert(name, module);
        for piece in outline(text) {
            match &piece.function {
                Some(header) => {
                    let offset = start + header.offset as u32;
                    let span = Span { start: offset, end: offset + header.name.len() as u32 };
                    let name = Name { text: header.name, span };
                    self.declare_unparsed(module, name, (piece.text, start), piece.is_public());
                }
                None => {
                    let declarations = self.parse(piece.text, start);
                    self.declare_all(module, declarations);
                }
            }
            start += piece.text.len() as u32;
        }
        self.names.bind_items(name, module);
        for &(release, _, added) in self.library.additions.iter().filter(|addition| addition.1 == name) {
            let entries =
                self.names.modules[module].entries.iter().filter(|entry| added.contains(&entry.0.1));
            self.names
                .releases
                .extend(entries.flat_map(|entry| entry.1).map(|entry| (entry.target, release)));
        }
        Some(module)
    }

    /// Whether a module is one of the library that the first release did not have.
    pub(super) fn is_added_module(&self, module: ModuleId) -> bool {
        let Module { name, is_library, .. } = &self.names.modules[module];
        *is_library && self.library.additions.iter().any(|added| added.1.is_empty() && added.2.contains(name))
    }

    /// The names of the library's modules that a module can use.
    pub fn library_names(&self, from: ModuleId) -> impl Iterator<Item = &'static str> {
        let is_elaine = self.names.modules[from].is_elaine;
        self.library.modules.iter().filter_map(move |module| match module.0.strip_prefix("elaine/") {
            Some(name) => is_elaine.then_some(name),
            None => (!is_elaine).then_some(module.0),
        })
    }

    /// Whether a module of the library is for programs to name. The others serve the compiler, or are always open.
    pub fn is_offered(&self, name: &str) -> bool {
        let has_exports = |own: &(&str, &str)| own.0 != name || outline(own.1).any(|piece| piece.is_public());
        name != PRELUDE && self.library.modules.iter().all(has_exports)
    }

    /// Makes sure that a global gets parsed and resolved.
    pub fn demand(&mut self, global: GlobalId) {
        let GlobalKind::Unparsed(text, start) = self.names.globals[global].kind else { return };
        self.names.globals[global].kind =
            match self.parse(text, start).first().map(|declaration| declaration.kind) {
                Some(DeclarationKind::Function(named)) => GlobalKind::Function(&named.function, None),
                Some(DeclarationKind::Native(native)) => GlobalKind::Native(native),
                _ => return,
            };
        self.work.push_back(Work::Global(global));
    }

    /// Demands all that a library module declares.
    pub fn demand_module(&mut self, module: ModuleId) {
        for global in self.names.globals.ids() {
            if self.names.globals[global].module == module {
                self.demand(global);
            }
        }
    }

    /// Notes that one module's file depends on another's.
    pub(super) fn mention(&mut self, from: ModuleId, module: ModuleId, span: Span) {
        let (from, module) = (self.names.file_module(from), self.names.file_module(module));
        let mentions = &mut self.names.modules[from].mentions;
        if from != module && mentions.iter().all(|mention| mention.0 != module) {
            mentions.push((module, span));
        }
    }

    /// Ranks files so that each comes after those that it mentions, and reports cycles.
    pub(super) fn order_files(&mut self) -> Table<ModuleId, usize> {
        let modules = &self.names.modules;
        let mentioned =
            |module| modules[ModuleId(module)].mentions.iter().map(|mention| mention.0.0).collect();
        let mut ranks = Table::filled(0, modules.len());
        for (rank, component) in graph::components(0..modules.len() as u32, mentioned).into_iter().enumerate()
        {
            component.iter().for_each(|&module| ranks[ModuleId(module)] = rank);
            if component.len() == 1 || modules[ModuleId(component[0])].is_library {
                continue;
            }
            let cycle = graph::shortest_path(component[0], mentioned, |module| module == component[0])
                .unwrap_or_default();
            let file_name = |&module: &u32| {
                let Module { file, name, .. } = &modules[ModuleId(module)];
                let path = file.as_ref().and_then(|file| file.path.file_name());
                path.map_or((*name).into(), |path| path.to_string_lossy()).into_owned()
            };
            let names: Vec<_> = cycle.iter().map(file_name).collect();
            let mut diagnostic = Diagnostic::error(format!("import cycle: {}", names.join(" -> ")))
                .hint("move what they share into a module of its own");
            for (step, name) in cycle.windows(2).zip(&names[1..]) {
                let mention =
                    modules[ModuleId(step[0])].mentions.iter().find(|mention| mention.0.0 == step[1]);
                diagnostic = diagnostic
                    .label(mention.map_or_else(Span::default, |found| found.1), format!("uses {name}"));
            }
            // Names that went missing because of the cycle are no news.
            self.diagnostics.clear();
            self.diagnostics.push(diagnostic);
            self.is_incomplete = true;
        }
        ranks
    }
}
