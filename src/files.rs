//! Reading source files for the compiler, which does no I/O itself.

use segue_compiler::diagnostic::Diagnostic;
use segue_compiler::queries::{Files, Library, is_word_byte};
use segue_compiler::source::{self, MAX_FILE_BYTES};
use std::collections::HashSet;
use std::ffi::OsStr;
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use walkdir::{DirEntry, WalkDir};

pub fn library() -> Library {
    Library {
        modules: segue_stdlib::MODULES,
        natives: segue_stdlib::natives(),
        additions: segue_stdlib::ADDITIONS,
    }
}

/// The file system.
pub struct Disk;

impl Files for Disk {
    /// A pipe or a device that has the name of a module could keep the compiler waiting for ever.
    fn read(&self, path: &Path) -> io::Result<Vec<u8>> {
        match std::fs::metadata(path)? {
            found if found.is_file() => read_bounded(File::open(path)?),
            found if found.is_dir() => Err(io::ErrorKind::NotFound.into()),
            _ => Err(io::Error::other("it is not a regular file")),
        }
    }

    /// A folder of data that is called `json` or `file` is no module, and must not hide the library's. So it has to
    /// hold a source file, on a way that a path of modules could name.
    fn is_folder(&self, path: &Path) -> bool {
        let is_source = |path: &Path| path.extension().is_some_and(|end| end == "sg" || end == "elaine");
        let is_name = |name: &OsStr| name.as_encoded_bytes().iter().all(is_word_byte);
        let mut seen = HashSet::new();
        let is_new = |entry: &DirEntry| {
            !entry.file_type().is_dir()
                || (is_name(entry.file_name())
                    && entry.path().canonicalize().is_ok_and(|real| seen.insert(real)))
        };
        let entries = WalkDir::new(path).follow_links(true).min_depth(1).into_iter().filter_entry(is_new);
        path.is_dir() && entries.flatten().any(|entry| is_source(entry.path()))
    }
}

/// Reads just enough to tell that a source is too large, even if it never ends.
fn read_bounded(source: impl Read) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    source.take(MAX_FILE_BYTES as u64 + 1).read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// The text of a file that the user named.
pub struct Source {
    pub path: PathBuf,
    pub text: String,
}

impl Source {
    /// Reads and decodes a file, or standard input for `-`.
    pub fn read(path: &Path) -> Result<Self, Box<Diagnostic>> {
        if path == Path::new("-") {
            return Self::decode(Path::new("<stdin>"), read_bounded(io::stdin()));
        }
        Self::read_file(path)
    }

    pub fn read_file(path: &Path) -> Result<Self, Box<Diagnostic>> {
        Self::decode(path, File::open(path).and_then(read_bounded))
    }

    fn decode(path: &Path, bytes: io::Result<Vec<u8>>) -> Result<Self, Box<Diagnostic>> {
        let bytes = bytes.map_err(|error| match error.kind() {
            _ if path.is_dir() => {
                Diagnostic::error(format!("`{}` is a folder, not a program", path.display()))
                    .hint("name a `.sg` file in it")
            }
            io::ErrorKind::NotFound => Diagnostic::error(format!("there is no file `{}`", path.display()))
                .hint("check the path; `segue --help` lists the commands"),
            _ => {
                Diagnostic::error(format!("cannot read `{}`: {error}", path.display())).hint("check the file")
            }
        })?;
        Ok(Self {
            path: path.to_owned(),
            text: source::decode(&bytes).map_err(|error| error.to_diagnostic(path))?,
        })
    }
}
