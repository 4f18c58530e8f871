//! Reading source files for the compiler, which does no I/O itself.

use crate::project::{self, Access};
use segue_compiler::diagnostic::Diagnostic;
use segue_compiler::queries::{Files, Library, Location, Project, is_word_byte};
use segue_compiler::source::{self, MAX_FILE_BYTES};
use std::collections::HashSet;
use std::ffi::OsStr;
use std::fs::File;
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use walkdir::{DirEntry, WalkDir};

pub fn library() -> Library {
    Library {
        modules: segue_stdlib::MODULES,
        natives: segue_stdlib::natives(),
        additions: segue_stdlib::ADDITIONS,
    }
}

/// The file system. It fetches the dependencies that a project lacks, and pins them.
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

    fn locate(&self, path: &Path) -> Option<Location> {
        project::locate(path)
    }

    fn project(&self, file: &Location) -> Project {
        project::load(self, file, Access::Fetch)
    }

    fn missing_manifest(&self, file: &Path, module: &str) -> Option<PathBuf> {
        project::missing_manifest(self, file, module)
    }
}

/// As [`Disk`], but it starts no program and writes nothing. So a dependency that has not been fetched is an error.
pub struct Offline;

impl Files for Offline {
    fn read(&self, path: &Path) -> io::Result<Vec<u8>> {
        Disk.read(path)
    }

    fn is_folder(&self, path: &Path) -> bool {
        Disk.is_folder(path)
    }

    fn locate(&self, path: &Path) -> Option<Location> {
        Disk.locate(path)
    }

    fn project(&self, file: &Location) -> Project {
        project::load(self, file, Access::Offline)
    }

    fn missing_manifest(&self, file: &Path, module: &str) -> Option<PathBuf> {
        Disk.missing_manifest(file, module)
    }
}

/// The folder for what can be fetched or written again.
pub fn cache_folder() -> Option<PathBuf> {
    let variable = |name| std::env::var_os(name).map(PathBuf::from).filter(|path| path.is_absolute());
    let cache = variable("XDG_CACHE_HOME")
        .or_else(|| variable("LOCALAPPDATA"))
        .or_else(|| Some(variable("HOME")?.join(".cache")))?;
    Some(cache.join("segue"))
}

/// The `.sg` files in a folder at any depth, in order. Hidden files and folders, and links to folders, are passed
/// over. So are the projects inside a project.
pub fn sources_below(folder: &Path) -> walkdir::Result<Vec<PathBuf>> {
    let is_in_project = project::locate(&folder.join(project::MANIFEST)).is_some();
    let is_wanted = |entry: &DirEntry| {
        let is_hidden = entry.file_name().as_encoded_bytes().starts_with(b".");
        let is_apart = || is_in_project && entry.file_type().is_dir() && project::is_project(entry.path());
        entry.depth() == 0 || !(is_hidden || is_apart())
    };
    let mut files = Vec::new();
    for entry in WalkDir::new(folder).sort_by_file_name().into_iter().filter_entry(is_wanted) {
        let path = entry?.into_path();
        if path.extension().is_some_and(|extension| extension == "sg") && path.is_file() {
            files.push(path.strip_prefix(".").unwrap_or(&path).to_owned());
        }
    }
    Ok(files)
}

/// Gives a file new contents in one step, so that a crash or a full disk leaves the old ones whole.
pub fn replace(path: &Path, contents: &[u8]) -> io::Result<()> {
    // Renaming onto a link would replace the link, and not the file that it names.
    let path = std::fs::canonicalize(path)?;
    let metadata = std::fs::metadata(&path)?;
    if !metadata.is_file() {
        return Err(io::Error::other("it is not a regular file"));
    }
    if metadata.permissions().readonly() {
        return Err(io::Error::other("it is read-only"));
    }
    let mut new = tempfile::NamedTempFile::new_in(path.parent().unwrap_or(&path))?;
    new.write_all(contents)?;
    segue_stdlib::host::copy_permissions(&metadata, new.as_file())?;
    new.as_file().sync_all()?;
    new.persist(&path)?;
    Ok(())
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
