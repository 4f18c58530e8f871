//! The files as the editor has them: the open documents in front of the disk, and their addresses.

use super::document::{Document, Position, Range};
use crate::files::Disk;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, percent_encode};
use segue_compiler::names::Files;
use segue_compiler::source::{SourceFile, Sources, Span};
use serde::Serialize;
use std::collections::BTreeMap;
use std::io;
use std::path::{Path, PathBuf};

const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'/').remove(b'-').remove(b'.').remove(b'_').remove(b'~');

#[derive(Default)]
pub struct Workspace {
    documents: BTreeMap<PathBuf, Document>,
}

#[derive(Serialize)]
pub struct Location {
    pub uri: String,
    pub range: Range,
}

impl Workspace {
    pub fn open(&mut self, document: Document) {
        self.documents.insert(document.path.clone(), document);
    }

    pub fn close(&mut self, uri: &str) -> Option<Document> {
        self.documents.remove(&path_of(uri))
    }

    pub fn document(&self, uri: &str) -> Option<&Document> {
        self.documents.get(&path_of(uri))
    }

    pub fn documents(&self) -> &BTreeMap<PathBuf, Document> {
        &self.documents
    }

    /// Where a span is, as the editor knows places. The library is inside the binary, so its file is written out.
    pub fn locate(&self, sources: &Sources, span: Span) -> Option<Location> {
        let file = sources.file(span)?;
        let path = if file.is_library { copy_of(file)? } else { file.path.clone() };
        let (document, bytes) = (self.documents.get(&path), file.range(span));
        let [start, end] = [bytes.start, bytes.end].map(|index| Position::in_file(file, document, index));
        let uri = document.map_or_else(|| uri_of(&path), |document| document.uri.clone());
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

/// The path of a `file:` address. A document of any other kind gets one in a folder that does not exist.
pub fn path_of(uri: &str) -> PathBuf {
    let Some(rest) = uri.strip_prefix("file:") else {
        return Path::new("<unsaved>").join(percent_encode(uri.as_bytes(), ESCAPED).to_string());
    };
    let rest = rest.strip_prefix("//localhost/").map_or(rest, |after| &rest[rest.len() - after.len() - 1..]);
    let rest = if rest.starts_with("///") { &rest[2..] } else { rest };
    path_from_bytes(percent_decode_str(rest).collect())
}

#[cfg(unix)]
fn path_from_bytes(bytes: Vec<u8>) -> PathBuf {
    <std::ffi::OsString as std::os::unix::ffi::OsStringExt>::from_vec(bytes).into()
}

/// An address has a slash in front of the drive.
#[cfg(not(unix))]
fn path_from_bytes(bytes: Vec<u8>) -> PathBuf {
    let path = if let [b'/', _, b':', ..] = bytes[..] { &bytes[1..] } else { &bytes[..] };
    String::from_utf8_lossy(path).replace('/', std::path::MAIN_SEPARATOR_STR).into()
}

fn uri_of(path: &Path) -> String {
    let separator = std::path::MAIN_SEPARATOR as u8;
    let bytes = path.as_os_str().as_encoded_bytes().iter();
    let bytes: Vec<_> = bytes.map(|&byte| if byte == separator { b'/' } else { byte }).collect();
    let front = match bytes[..] {
        [b'/', b'/', ..] => "",
        [b'/', ..] => "//",
        _ => "///",
    };
    format!("file:{front}{}", percent_encode(&bytes, ESCAPED))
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
