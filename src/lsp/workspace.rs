//! The files as the editor has them: the open documents in front of the disk, and their addresses.

use super::document::{Document, path_of, range_in, real_path};
use crate::files::{Disk, cache_folder};
use crate::project::{self, Access};
use lsp_types::{Location, Url};
use segue_compiler::queries::editor::FileRange;
use segue_compiler::queries::{self, Files, Project, is_word_byte};
use segue_compiler::source::{SourceFile, Sources, Span};
use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Arc, PoisonError, RwLock};
use walkdir::{DirEntry, WalkDir};

/// A search for source files looks at no more files and folders than this. An editor may be started anywhere.
const MAX_ENTRIES: usize = 200_000;

/// The compiler's session reads through it while the server changes it, so it is changed through a shared reference.
#[derive(Default)]
pub struct Workspace(RwLock<State>);

#[derive(Clone, Default)]
struct State {
    /// By the path in the address.
    documents: BTreeMap<PathBuf, Arc<Document>>,
    /// The folders that the editor has open, as it writes them.
    folders: Vec<PathBuf>,
}

impl Workspace {
    fn state<T>(&self, read: impl FnOnce(&State) -> T) -> T {
        read(&self.0.read().unwrap_or_else(PoisonError::into_inner))
    }

    fn change<T>(&self, change: impl FnOnce(&mut State) -> T) -> T {
        change(&mut self.0.write().unwrap_or_else(PoisonError::into_inner))
    }

    /// A copy that later edits do not change.
    pub fn snapshot(&self) -> Self {
        Self(RwLock::new(self.state(State::clone)))
    }

    pub fn open(&self, document: Document) {
        self.change(|state| state.documents.insert(path_of(&document.uri), Arc::new(document)));
    }

    pub fn close(&self, uri: &Url) -> Option<Document> {
        self.change(|state| state.documents.remove(&path_of(uri))).map(Arc::unwrap_or_clone)
    }

    pub fn document(&self, uri: &Url) -> Option<Arc<Document>> {
        self.state(|state| state.documents.get(&path_of(uri)).cloned())
    }

    pub fn documents(&self) -> Vec<Arc<Document>> {
        self.state(|state| state.documents.values().cloned().collect())
    }

    pub fn change_folders(&self, added: Vec<PathBuf>, removed: &[PathBuf]) {
        self.change(|state| {
            state.folders.retain(|folder| !removed.contains(folder));
            state.folders.extend(added);
        });
    }

    /// The document that is open for a file, whatever links lead to either.
    pub fn document_at(&self, path: &Path) -> Option<Arc<Document>> {
        let find = |is_it: &dyn Fn(&Document) -> bool| {
            self.state(|state| state.documents.values().find(|own| is_it(own)).cloned())
        };
        find(&|open| open.path == path).or_else(|| {
            let real = real_path(path);
            find(&|open| open.real_path == real)
        })
    }

    pub fn locate_span(&self, sources: &Sources, span: Span) -> Option<Location> {
        let file = sources.file(span)?;
        self.locate_in(file, [file.range(span)]).pop()
    }

    pub fn locate_all(&self, places: &[FileRange]) -> Vec<Location> {
        let files = places.chunk_by(|one, other| Arc::ptr_eq(&one.file, &other.file));
        files
            .flat_map(|same| self.locate_in(&same[0].file, same.iter().map(|place| place.bytes.clone())))
            .collect()
    }

    /// Where some parts of a file are, as the editor knows places. The library is inside the binary, so its file is
    /// written out.
    pub fn locate_in(
        &self,
        file: &SourceFile,
        parts: impl IntoIterator<Item = std::ops::Range<usize>>,
    ) -> Vec<Location> {
        let Some(path) = (if file.is_library { copy_of(file) } else { Some(file.path.clone()) }) else {
            return Vec::new();
        };
        let document = self.document_at(&path);
        let Some(uri) = document.as_ref().map(|open| open.uri.clone()).or_else(|| self.address(&path)) else {
            return Vec::new();
        };
        parts
            .into_iter()
            .map(|bytes| Location { uri: uri.clone(), range: range_in(file, document.as_deref(), bytes) })
            .collect()
    }

    /// The address of a closed file. It goes through the links that the editor has come through, or else the editor
    /// would take the file for one outside its folders.
    fn address(&self, path: &Path) -> Option<Url> {
        let through_link = self.state(|state| {
            let linked = state.documents.iter().filter(|(written, open)| **written != open.path);
            let mut folders = state
                .folders
                .iter()
                .map(PathBuf::as_path)
                .chain(linked.flat_map(|own| own.0.ancestors().skip(1)));
            folders.find_map(|folder| Some(folder.join(path.strip_prefix(real_path(folder)).ok()?)))
        });
        Url::from_file_path(through_link.as_deref().unwrap_or(path)).ok()
    }

    /// The source files that could use a document, or with none all that the editor is working on. `None` if there are
    /// too many to list.
    pub fn sources_around(&self, document: Option<&Document>) -> Option<Vec<PathBuf>> {
        let is_source = |path: &Path| path.extension().is_some_and(|end| end == "sg" || end == "elaine");
        let is_own = |open: &&Arc<Document>| {
            !open.is_settings()
                && library_module(open).is_none()
                && !cache_folder().is_some_and(|cache| open.real_path.starts_with(real_path(&cache)))
        };
        let documents = self.documents();
        let documents: Vec<_> = documents.iter().filter(is_own).collect();
        let mut roots: BTreeSet<_> =
            self.state(|state| state.folders.iter().map(|folder| real_path(folder)).collect());
        // Without a workspace folder, only the open files tell how far the program reaches.
        let homes = documents.iter().filter_map(|open| {
            self.locate_project(&open.path).or_else(|| Some(open.path.parent()?.to_owned()))
        });
        roots.extend(homes.filter(|home| home.is_absolute()));
        roots.retain(|root| {
            document.is_none_or(|open| open.path.starts_with(root) || project::is_project(root))
        });
        let outermost =
            roots.iter().filter(|root| !roots.iter().any(|other| other != *root && root.starts_with(other)));
        let is_visible = |entry: &DirEntry| {
            let name = entry.file_name().as_encoded_bytes();
            // Build tools mark the folders that they fill.
            let is_cache = || entry.file_type().is_dir() && entry.path().join("CACHEDIR.TAG").exists();
            entry.depth() == 0 || !(name.starts_with(b".") || name == b"node_modules" || is_cache())
        };
        let mut entries = outermost
            .flat_map(|root| WalkDir::new(root).follow_links(true).into_iter().filter_entry(is_visible));
        let found = entries
            .by_ref()
            .take(MAX_ENTRIES)
            .flatten()
            .filter(|entry| entry.file_type().is_file() && is_source(entry.path()));
        let mut paths: Vec<_> =
            documents.iter().map(|open| open.path.clone()).chain(found.map(DirEntry::into_path)).collect();
        let mut seen = BTreeSet::new();
        paths.retain(|path| seen.insert(real_path(path)));
        paths.sort();
        entries.next().is_none().then_some(paths)
    }

    fn locate_project(&self, path: &Path) -> Option<PathBuf> {
        Some(Files::locate(self, path)?.project)
    }

    /// The names of the modules in a folder, but for a document's own.
    pub fn modules_in(&self, folder: &Path, except: &Document) -> Vec<String> {
        let is_source = |path: &Path| path.extension().is_some_and(|extension| extension == "sg");
        let entries = |folder: &Path| {
            std::fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path())
        };
        let is_module = |path: &Path| is_source(path) || entries(path).any(|inner| is_source(&inner));
        let unsaved = self
            .documents()
            .into_iter()
            .map(|open| open.path.clone())
            .filter(|path| path.parent() == Some(folder));
        let paths = entries(folder).chain(unsaved).filter(|path| *path != except.path && is_module(path));
        let names = paths.filter_map(|path| Some(path.file_stem()?.to_str()?.to_owned()));
        names
            .filter(|name| name.as_bytes().iter().all(is_word_byte))
            .collect::<BTreeSet<_>>()
            .into_iter()
            .collect()
    }
}

/// It never fetches a dependency, since opening a file must not start a program or use the network.
impl Files for Workspace {
    fn read(&self, path: &Path) -> io::Result<Vec<u8>> {
        self.document_at(path).map_or_else(|| Disk.read(path), |document| Ok(document.text.clone().into()))
    }

    fn is_folder(&self, path: &Path) -> bool {
        let holds = |open: &Arc<Document>| open.path != path && open.path.starts_with(path);
        self.state(|state| state.documents.values().any(holds)) || Disk.is_folder(path)
    }

    fn locate(&self, path: &Path) -> Option<queries::Location> {
        path.is_absolute().then(|| Disk.locate(path))?
    }

    fn project(&self, file: &queries::Location) -> Project {
        project::load(self, file, Access::Offline)
    }

    fn missing_manifest(&self, file: &Path, module: &str) -> Option<PathBuf> {
        file.is_absolute().then(|| project::missing_manifest(self, file, module))?
    }
}

/// Where the library's files are written for the editor to show.
fn library_folder() -> Option<PathBuf> {
    Some(cache_folder()?.join(concat!("library-", env!("CARGO_PKG_VERSION"))))
}

fn copy_of(file: &SourceFile) -> Option<PathBuf> {
    let path = library_folder()?.join(file.path.components().skip(1).collect::<PathBuf>());
    if !std::fs::read(&path).is_ok_and(|bytes| bytes == file.text.as_bytes()) {
        std::fs::create_dir_all(path.parent()?).ok()?;
        std::fs::write(&path, file.text.as_bytes()).ok()?;
    }
    Some(path)
}

/// The name of the library module that a document is the copy of.
pub fn library_module(document: &Document) -> Option<String> {
    let inside = document.real_path.strip_prefix(real_path(&library_folder()?)).ok()?;
    Some(inside.to_str()?.strip_suffix(".sg")?.replace(std::path::MAIN_SEPARATOR, "/"))
}
