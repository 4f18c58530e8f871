//! The files as the editor has them: the open documents in front of the disk, and their addresses.

use super::document::{Document, path_of, position_in};
use crate::files::{Disk, library};
use lsp_types::{Location, Range, Url};
use segue_compiler::Arena;
use segue_compiler::queries::Files;
use segue_compiler::queries::editor::{self, Analysis};
use segue_compiler::source::{SourceFile, Sources, Span};
use std::collections::BTreeMap;
use std::io;
use std::path::{Path, PathBuf};

#[derive(Default)]
pub struct Workspace {
    documents: BTreeMap<PathBuf, Document>,
}

impl Workspace {
    pub fn open(&mut self, document: Document) {
        self.documents.insert(document.path.clone(), document);
    }

    pub fn close(&mut self, uri: &Url) -> Option<Document> {
        self.documents.remove(&path_of(uri))
    }

    pub fn document(&self, uri: &Url) -> Option<&Document> {
        self.documents.get(&path_of(uri))
    }

    pub fn documents(&self) -> &BTreeMap<PathBuf, Document> {
        &self.documents
    }

    /// Puts a question about a document to the compiler.
    pub fn ask<T>(&self, document: &Document, question: impl FnOnce(editor::Document<'_>) -> T) -> T {
        let module = library_module(&document.path);
        let (path, text) = (&*document.path, &*document.text);
        question(editor::Document {
            path,
            text,
            library_module: module.as_deref(),
            files: self,
            library: library(),
        })
    }

    /// As [`Self::ask`], once the compiler has found the document's names and types.
    pub fn analyse<T>(
        &self,
        document: &Document,
        question: impl FnOnce(&Analysis) -> Option<T>,
    ) -> Option<T> {
        self.ask(document, |document| question(&Analysis::new(&Arena::new(), document)?))
    }

    /// Where a span is, as the editor knows places. The library is inside the binary, so its file is written out.
    pub fn locate(&self, sources: &Sources, span: Span) -> Option<Location> {
        let file = sources.file(span)?;
        let path = if file.is_library { copy_of(file)? } else { file.path.clone() };
        let (document, bytes) = (self.documents.get(&path), file.range(span));
        let [start, end] = [bytes.start, bytes.end].map(|index| position_in(file, document, index));
        let uri =
            document.map(|document| document.uri.clone()).or_else(|| Url::from_file_path(&path).ok())?;
        Some(Location { uri, range: Range { start, end } })
    }
}

impl Files for Workspace {
    fn read(&self, path: &Path) -> io::Result<Vec<u8>> {
        self.documents.get(path).map_or_else(|| Disk.read(path), |document| Ok(document.text.clone().into()))
    }

    fn is_folder(&self, path: &Path) -> bool {
        Disk.is_folder(path) || self.documents.keys().any(|open| open != path && open.starts_with(path))
    }
}

/// Where the library's files are written for the editor to show.
fn library_folder() -> Option<PathBuf> {
    let variable = |name| std::env::var_os(name).map(PathBuf::from).filter(|path| path.is_absolute());
    let cache = variable("XDG_CACHE_HOME")
        .or_else(|| variable("LOCALAPPDATA"))
        .or_else(|| Some(variable("HOME")?.join(".cache")))?;
    Some(cache.join("segue").join(concat!("library-", env!("CARGO_PKG_VERSION"))))
}

fn copy_of(file: &SourceFile) -> Option<PathBuf> {
    let path = library_folder()?.join(file.path.components().skip(1).collect::<PathBuf>());
    if !std::fs::read(&path).is_ok_and(|bytes| bytes == file.text.as_bytes()) {
        std::fs::create_dir_all(path.parent()?).ok()?;
        std::fs::write(&path, file.text.as_bytes()).ok()?;
    }
    Some(path)
}

/// The name of the library module that a file is the copy of.
pub fn library_module(path: &Path) -> Option<String> {
    let name = path.strip_prefix(library_folder()?).ok()?.to_str()?.strip_suffix(".sg")?;
    Some(name.replace(std::path::MAIN_SEPARATOR, "/"))
}
