//! Projects: the modules at a source root, and those of dependencies.
//!
//! [`Files`](super::Files) finds and reads a project. Here it is plain data.

use super::{Import, Module, ModuleId, Names, Resolver};
use crate::diagnostic::Diagnostic;
use crate::source::{Sources, Span};
use crate::syntax::ast::Name;
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// The file at a source root whose `pub` names a dependency's name stands for, without its extension.
const ENTRY: &str = "lib";

/// Where a file of a project is.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Location {
    /// Its absolute path without links, which is the same however the file is reached.
    pub real: PathBuf,
    /// What messages call it. Its neighbours are in the folder of this path.
    pub path: PathBuf,
    /// The real path of the folder that has the project's `segue.toml`.
    pub project: PathBuf,
}

/// A project, with all that it depends on.
#[derive(Clone, Debug, Default)]
pub struct Project {
    /// The project's own package comes first.
    pub packages: Vec<Package>,
    /// What is wrong with the manifests, the lock or the dependencies.
    pub diagnostics: Vec<Diagnostic>,
    /// The files that the spans of `diagnostics` are in.
    pub sources: Sources,
}

/// One folder with a `segue.toml`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Package {
    /// What its `segue.toml` calls it.
    pub name: Option<String>,
    /// As [`Location::project`].
    pub folder: PathBuf,
    /// As messages show it.
    pub source_root: PathBuf,
    /// Each dependency's name and `folder`. One that has no folder has an error in [`Project::diagnostics`].
    pub dependencies: Vec<(String, Option<PathBuf>)>,
    /// Whether it is a copy in the cache, which the user cannot change and so gets no warnings about.
    pub is_fetched: bool,
    /// Whether its `segue.toml` could not be read, so that any name may be a dependency's.
    pub is_broken: bool,
}

impl Names<'_> {
    /// Whether a span is in a dependency that was fetched.
    pub fn is_fetched(&self, span: Span) -> bool {
        self.sources.file(span).is_some_and(|file| self.fetched_files.contains(&file.start))
    }

    pub(super) fn location(&self, module: ModuleId) -> Option<&Arc<Location>> {
        self.modules[self.file_module(module)].location.as_ref()
    }

    /// Whether `module` is the file `a.sg`, and `from` is somewhere in the folder `a` beside it.
    pub(super) fn encloses(&self, module: ModuleId, from: ModuleId) -> bool {
        let (outer, inner) = (self.modules[module].location.as_ref(), self.location(from));
        outer.zip(inner).is_some_and(|(outer, inner)| {
            outer.real != inner.real && inner.real.starts_with(outer.real.with_extension(""))
        })
    }
}

impl<'a> Resolver<'a> {
    /// The package that a module is in. The first mention of a project reads it, and reports what is wrong with it.
    pub(super) fn package_of(&mut self, module: ModuleId) -> Option<Arc<Package>> {
        let location = self.names.location(module)?.clone();
        if !self.packages.contains_key(&location.project) {
            let Project { packages, diagnostics, sources } = self.files.project(&location);
            self.adopt_diagnostics(diagnostics, &sources);
            for package in packages {
                self.packages.entry(package.folder.clone()).or_insert_with(|| Arc::new(package));
            }
        }
        self.packages.get(&location.project).cloned()
    }

    /// Reports messages whose spans are in other sources than the program's.
    fn adopt_diagnostics(&mut self, mut diagnostics: Vec<Diagnostic>, sources: &Sources) {
        let mut starts = hashbrown::HashMap::new();
        for label in diagnostics.iter_mut().flat_map(|diagnostic| &mut diagnostic.labels) {
            let moved = sources.file(label.span).and_then(|file| {
                let add = || self.add_source(&file.path, &file.text, false).map(|added| added.start);
                let (start, range) =
                    ((*starts.entry(file.start).or_insert_with(add))?, file.range(label.span));
                Some(Span { start: start + range.start as u32, end: start + range.end as u32 })
            });
            label.span = moved.unwrap_or_default();
        }
        self.is_incomplete |= diagnostics.iter().any(Diagnostic::is_error);
        self.diagnostics.extend(diagnostics);
    }

    /// What the first name of a path means in a file of a project, the library aside.
    pub(super) fn project_module(&mut self, from: ModuleId, name: Name<'a>) -> Option<ModuleId> {
        let (location, package) = (self.names.location(from)?.clone(), self.package_of(from)?);
        let own = self.names.file_module(from);
        let dependency = package.dependencies.iter().find(|dependency| dependency.0 == name.text);
        for folder in [location.path.parent().unwrap_or(Path::new("")), &package.source_root] {
            let file =
                self.file_module(folder, name.text, name).filter(|&file| !self.names.is_same_file(file, own));
            // A dependency may be kept in a folder of its own name, and is then more than that folder.
            let is_dependency = || {
                let place = dependency.and_then(|dependency| dependency.1.as_ref());
                let inner = || self.files.locate(&folder.join(name.text).join(ENTRY));
                place.is_some_and(|place| inner().is_some_and(|inner| inner.project == *place))
            };
            if file.is_some() {
                return file;
            } else if !is_dependency()
                && let Some(module) = self.folder_module(folder.join(name.text), name)
            {
                return Some(module);
            }
        }
        Some(self.dependency_module(dependency?.1.as_deref(), name))
    }

    /// A dependency is a folder that passes on what is `pub` in its `lib.sg`.
    fn dependency_module(&mut self, folder: Option<&Path>, name: Name<'a>) -> ModuleId {
        let Some(package) = folder.and_then(|folder| self.packages.get(folder)).cloned() else {
            return self.names.modules.push(Module { name: name.text, is_broken: true, ..Module::default() });
        };
        if let Some(&known) = self.loaded_packages.get(&package.folder) {
            return known;
        }
        let (folder, entry) =
            (Some(package.source_root.clone()), self.file_module(&package.source_root, ENTRY, name));
        let module = self.names.modules.push(Module { name: name.text, folder, entry, ..Module::default() });
        self.loaded_packages.insert(package.folder.clone(), module);
        if let Some(entry) = entry {
            let import =
                Import { module: entry, name: None, original: None, span: name.span, is_public: true };
            self.names.modules[module].imports.push(import);
            self.mention(module, entry, name.span);
            self.resolve_imports(entry);
        }
        module
    }

    /// As [`Self::package_of`], if the project has been read.
    pub(super) fn known_package(&self, module: ModuleId) -> Option<&Package> {
        self.packages.get(&self.names.location(module)?.project).map(|package| &**package)
    }

    /// The names of the dependencies that a module can use.
    pub fn dependency_names(&self, from: ModuleId) -> impl Iterator<Item = &str> {
        self.known_package(from)
            .into_iter()
            .flat_map(|package| &package.dependencies)
            .map(|dependency| &*dependency.0)
    }

    /// What projects have to do with a module that was not found.
    pub(super) fn project_advice(&self, from: ModuleId, name: &str) -> Option<String> {
        let module = &self.names.modules[from];
        let Some(location) = self.names.location(from) else {
            let file = module.file.as_ref().filter(|_| !module.is_library)?;
            let manifest = self.files.missing_manifest(&file.path, name)?;
            return Some(format!(
                "a project would find it: add the file `{}`, which may be empty",
                manifest.display()
            ));
        };
        let has_it = |package: &Arc<Package>| package.dependencies.iter().any(|other| other.0 == name);
        if self.packages.get(&location.project)?.name.as_deref() == Some(name) {
            Some(format!("inside `{name}` its modules need no `{name}::`, and `{ENTRY}.sg` is `{ENTRY}`"))
        } else if self.packages.values().any(has_it) {
            Some(format!("a package sees only its own dependencies; add `{name}` to its `segue.toml`"))
        } else {
            None
        }
    }
}
