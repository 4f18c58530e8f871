//! Projects: finding a file's `segue.toml`, and the packages that it depends on.
//!
//! The compiler gets all this through [`Files`]. An implementation of that trait which has texts of its own passes
//! itself to [`load`], so that manifests are read through it too.

mod cache;
mod document;
mod git;
mod graph;
mod lock;
mod manifest;
mod remote;

pub use document::quoted;
pub use graph::{Access, Resolution, resolve};
pub use lock::Pin;

use segue_compiler::queries::{Files, Location, Project};
use std::path::{Component, Path, PathBuf};

pub const MANIFEST: &str = "segue.toml";
pub const LOCK: &str = "segue.lock";

pub fn is_project(folder: &Path) -> bool {
    folder.join(MANIFEST).is_file()
}

pub fn source_root(project: &Path) -> PathBuf {
    Some(project.join("src")).filter(|folder| folder.is_dir()).unwrap_or_else(|| project.to_owned())
}

/// Where a file is, if that is in a project. It need not exist. A link counts as the file that it leads to, unless only
/// the link is in a project.
pub fn locate(path: &Path) -> Option<Location> {
    let real = real_path(path)?;
    let nearest =
        |file: &Path| file.ancestors().skip(1).find(|folder| is_project(folder)).map(Path::to_owned);
    let (place, project) = nearest(&real).map(|project| (real.clone(), project)).or_else(|| {
        let link = real_path(path.parent().filter(|_| path.is_symlink())?)?.join(path.file_name()?);
        nearest(&link).map(|project| (link, project))
    })?;
    Some(Location { real, path: shown(&place, path), project })
}

/// The project that a file is in, with its dependencies.
pub fn load(files: &dyn Files, file: &Location, access: Access) -> Project {
    resolve(files, file, access).project
}

/// The `segue.toml` to add above a file, so that its source root has a module.
pub fn missing_manifest(files: &dyn Files, file: &Path, module: &str) -> Option<PathBuf> {
    let real = real_path(file)?;
    let has_module = |folder: &&Path| {
        let inner = source_root(folder).join(module);
        let source = inner.with_extension("sg");
        (source != real && source.is_file()) || files.is_folder(&inner)
    };
    // Nobody's project is the whole file system, and its folders are too large to search.
    let folder = real.ancestors().skip(1).filter(|folder| folder.parent().is_some()).find(has_module)?;
    let outer = folder.parent().filter(|outer| source_root(outer) == source_root(folder));
    Some(shown(&outer.unwrap_or(folder).join(MANIFEST), file))
}

/// The absolute path without links, as far as the path exists.
pub fn real_path(path: &Path) -> Option<PathBuf> {
    path.ancestors().find_map(|front| {
        let real = or_here(front).canonicalize().ok()?;
        Some(path.strip_prefix(front).ok()?.iter().fold(real, |real, part| real.join(part)))
    })
}

/// The empty path joins as the current folder does, but cannot be opened.
pub fn or_here(folder: &Path) -> &Path {
    if folder.as_os_str().is_empty() { Path::new(".") } else { folder }
}

/// A real path for messages: relative to the current folder if the user's own path, `like`, is.
pub fn shown(real: &Path, like: &Path) -> PathBuf {
    let here = like.is_relative().then(|| Path::new(".").canonicalize().ok()).flatten();
    here.and_then(|here| relative(&here, real)).unwrap_or_else(|| real.to_owned())
}

/// The way from a folder to a path, both of them real. There is none between two drives.
fn relative(from: &Path, to: &Path) -> Option<PathBuf> {
    let shared = from.components().zip(to.components()).take_while(|(left, right)| left == right).count();
    let up = from.components().skip(shared).map(|_| Component::ParentDir);
    (shared > 0).then(|| up.chain(to.components().skip(shared)).collect())
}
