//! What a session needs of the loader: files that no path has named, and news of the files that it has read.

use super::{Files, Library, Module, ModuleId, Names, Resolver};
use crate::source;
use crate::syntax::ast::Name;
use hashbrown::{HashMap, HashSet};
use std::io;
use std::path::Path;
use std::sync::Arc;

impl Names<'_> {
    /// The folder whose files are members of a module. It need not exist.
    pub(crate) fn folder_of(&self, module: ModuleId) -> Option<&Path> {
        self.modules[module].folder.as_deref()
    }

    /// Whether two modules are of one file of a project. An editor's draft of a file is a module of its own.
    pub(super) fn is_same_file(&self, one: ModuleId, other: ModuleId) -> bool {
        let real = |module| self.location(module).map(|location| &location.real);
        one == other || (real(one).is_some() && real(one) == real(other))
    }
}

impl<'a> Resolver<'a> {
    /// The module of a file, as a path would load it. `None` if there is no such file.
    pub(crate) fn open(&mut self, path: &Path) -> Option<ModuleId> {
        let text = self.arena.alloc_str(&path.file_stem()?.to_string_lossy());
        let module = self.file_at(path.to_owned(), Name { text, span: Default::default() });
        // Only a file that a path could name is worth watching for.
        if module.is_none() && path.extension().is_none() {
            self.loaded_files.remove(path);
        }
        module
    }

    /// The module of a file, if that has been loaded.
    pub(crate) fn opened(&self, path: &Path) -> Option<ModuleId> {
        self.loaded_files
            .get(path)
            .copied()
            .flatten()
            .filter(|&module| self.names.modules[module].file.is_some())
    }

    /// Adds an empty module that stands where a file does, and that no path leads to.
    pub(crate) fn add_stand_in(&mut self, path: &Path) -> Option<ModuleId> {
        let is_elaine = path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("elaine"));
        let location = self.files.locate(path).map(Arc::new);
        let file =
            Some(self.add_source(location.as_ref().map_or(path, |location| &location.path), "", false)?);
        let module = self.names.modules.push(Module { file, location, is_elaine, ..Module::default() });
        self.package_of(module);
        Some(module)
    }

    /// Reads again all that has been looked for, and gives the text of each file. `None` if a file or a folder has
    /// come or gone, since any path may then mean something else. A file that is not text has none.
    pub(crate) fn read_again(&self) -> Option<HashMap<ModuleId, Option<Arc<str>>>> {
        let mut texts = HashMap::new();
        for (path, &known) in &self.loaded_files {
            let is_file =
                known.map_or(path.extension().is_some(), |module| self.names.modules[module].file.is_some());
            if !is_file {
                (self.files.is_folder(path) == known.is_some()).then_some(())?;
                continue;
            }
            let text = match self.files.read(path) {
                Err(error) if error.kind() == io::ErrorKind::NotFound => {
                    known.is_none().then_some(())?;
                    continue;
                }
                Err(_) => None,
                Ok(bytes) => {
                    // Nearly every file is as it was, and comparing is much quicker than decoding.
                    let old = &self.names.modules[known?].file.as_ref()?.text;
                    if old.as_bytes() == bytes {
                        Some(old.clone())
                    } else {
                        source::decode(&bytes).ok().map(Arc::from)
                    }
                }
            };
            // Two paths to one file differ once a link among them leads elsewhere.
            texts.get(&known?).is_none_or(|other| *other == text).then_some(())?;
            texts.insert(known?, text);
        }
        Some(texts)
    }

    /// Reads the projects again. `None` if a file is now in another project, or a project has other packages.
    /// Otherwise it says whether there are messages about a manifest or a lock.
    pub(crate) fn read_projects_again(&self) -> Option<bool> {
        let (mut folders, mut packages, mut has_messages) = (HashSet::new(), HashSet::new(), false);
        for module in
            self.names.modules.values().filter(|module| !module.is_library && module.parent.is_none())
        {
            let Some(file) = module.file.as_ref().filter(|file| folders.insert(file.path.parent())) else {
                continue;
            };
            let location = self.files.locate(&file.path);
            (location.as_ref().map(|own| &own.project) == module.location.as_ref().map(|own| &own.project))
                .then_some(())?;
            // As in loading, a project is read unless it is a dependency of an earlier one.
            if let Some(location) = location.filter(|location| !packages.contains(&location.project)) {
                let project = self.files.project(&location);
                has_messages |= !project.diagnostics.is_empty();
                for package in project.packages.into_iter().filter(|own| packages.insert(own.folder.clone()))
                {
                    (**self.packages.get(&package.folder)? == package).then_some(())?;
                }
            }
        }
        Some(has_messages)
    }

    /// The source root of the project that a module is in.
    pub(crate) fn source_root(&self, module: ModuleId) -> Option<&Path> {
        Some(&self.packages.get(&self.names.location(module)?.project)?.source_root)
    }

    /// Whether a module is in a dependency that was fetched.
    pub(crate) fn is_in_cache(&self, module: ModuleId) -> bool {
        let package = self.names.location(module).and_then(|location| self.packages.get(&location.project));
        package.is_some_and(|package| package.is_fetched)
    }

    pub(crate) fn files(&self) -> &'a dyn Files {
        self.files
    }

    pub(crate) fn library(&self) -> Library {
        self.library
    }
}
