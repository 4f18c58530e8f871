//! The files that a command is given, and writing to them.

use segue_compiler::diagnostic::Diagnostic;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use walkdir::{DirEntry, WalkDir};

/// The path itself, or for a folder the `.sg` files in it at any depth, in order. Hidden files and folders, and
/// links to folders, are passed over.
pub fn sources_in(path: &Path) -> Result<Vec<PathBuf>, Box<Diagnostic>> {
    if path == Path::new("-") || !path.is_dir() {
        return Ok(vec![path.to_owned()]);
    }
    let is_visible =
        |entry: &DirEntry| entry.depth() == 0 || !entry.file_name().as_encoded_bytes().starts_with(b".");
    let mut files = Vec::new();
    for entry in WalkDir::new(path).sort_by_file_name().into_iter().filter_entry(is_visible) {
        let entry = entry.map_err(|error| {
            Diagnostic::error(format!("cannot list `{}`: {error}", path.display())).hint("check the folder")
        })?;
        if entry.path().extension().is_some_and(|extension| extension == "sg") && entry.path().is_file() {
            files.push(entry.path().strip_prefix(".").unwrap_or(entry.path()).to_owned());
        }
    }
    if files.is_empty() {
        let title = format!("there is no `.sg` file in `{}`", path.display());
        return Err(Box::new(Diagnostic::error(title).hint("name a file, or a folder that has some")));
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
