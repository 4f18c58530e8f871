//! The cache of git dependencies.
//!
//! ```text
//! git/charts-<commit>/    the files of one commit, which never change
//! git/.partial/<random>/  a fetch that is under way, or was interrupted
//! git/.lock               held, shared, by each fetch that is under way
//! ```
//!
//! A commit's folder appears by one rename, so it is whole or absent, and a reader needs no lock.

use super::git::{Failure, Git};
use super::remote::{self, Reference};
use super::{MANIFEST, is_project};
use crate::files::cache_folder;
use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use tempfile::TempDir;

/// A commit, and the real path of its files.
#[derive(Clone)]
pub struct Checkout {
    pub commit: String,
    pub folder: PathBuf,
}

fn root() -> Option<PathBuf> {
    Some(cache_folder()?.join("git"))
}

/// Whether a real path is in the cache.
pub fn holds(path: &Path) -> bool {
    root().and_then(|root| root.canonicalize().ok()).is_some_and(|root| path.starts_with(root))
}

/// The hash alone tells the contents. The repository's name is there for those who read messages.
fn folder_name(address: &str, commit: &str) -> String {
    let name = remote::repository(address).rsplit(['/', '\\', ':']).next().unwrap_or("");
    let name: String = name
        .chars()
        .filter(|point| point.is_ascii_alphanumeric() || "-_".contains(*point))
        .take(40)
        .collect();
    format!("{name}-{commit}")
}

pub fn find(address: &str, commit: &str) -> Option<Checkout> {
    let folder = root()?.join(folder_name(address, commit)).canonicalize().ok()?;
    is_project(&folder).then(|| Checkout { commit: commit.to_owned(), folder })
}

/// Brings the pinned commit into the cache, or without a pin the commit that a reference names now.
pub fn fetch(address: &str, reference: &Reference, pin: Option<&str>) -> Result<Checkout, Failure> {
    const ELSEWHERE: &str = "set `XDG_CACHE_HOME` to the full path of a folder that you can write to";
    let root = root().ok_or_else(|| Failure::new("there is no folder for the cache", ELSEWHERE))?;
    let unwritable =
        |error| Failure::new(format!("cannot write to the cache `{}`: {error}", root.display()), ELSEWHERE);
    let repository = |folder: &Path| Git { address, folder: folder.join("repository") };
    // Asking for a hash makes no repository, so a cache that has the commit may be read-only.
    let wanted = pin.map_or_else(|| repository(&root).look_up(reference), |pin| Ok(pin.to_owned()))?;
    if let Some(checkout) = find(address, &wanted) {
        return Ok(checkout);
    }
    let (_lock, staging) = start_staging(&root).map_err(unwritable)?;
    let (git, files) = (repository(staging.path()), staging.path().join("files"));
    let commit = git.fetch(&wanted)?.ok_or_else(|| {
        let hint = match reference {
            Reference::Rev(_) => "check the `rev`; if it is the start of several hashes, give more of it",
            _ => "its history may have been rewritten; `segue update` pins what it has now",
        };
        Failure::new(format!("`{address}` has no commit `{wanted}`"), hint)
    })?;
    git.export(&commit, &files)?;
    if !is_project(&files) {
        let cause = format!("`{address}` has no `{MANIFEST}` at its top in its {reference}");
        return Err(Failure::new(cause, "a dependency has to be a project; the file may be empty"));
    }
    let folder = root.join(folder_name(address, &commit));
    if folder.exists() && !is_project(&folder) {
        // Something has emptied it. If it cannot be moved away, the rename below says so.
        let _ = fs::rename(&folder, staging.path().join("damaged"));
    }
    // If another process has been quicker, its files are the same.
    let renamed = fs::rename(&files, &folder);
    find(address, &commit).ok_or_else(|| unwritable(renamed.err().unwrap_or(io::ErrorKind::NotFound.into())))
}

/// A folder to work in, and the lock that keeps other processes from clearing it away.
fn start_staging(root: &Path) -> io::Result<(File, TempDir)> {
    let partial = root.join(".partial");
    fs::create_dir_all(&partial)?;
    let lock = File::options().read(true).append(true).create(true).open(root.join(".lock"))?;
    // With no fetch under way, all that is here was interrupted. What cannot be removed does no harm.
    if lock.try_lock().is_ok() {
        fs::read_dir(&partial)?.flatten().for_each(|entry| drop(fs::remove_dir_all(entry.path())));
        lock.unlock()?;
    }
    // Where the file system has no locks, nobody gets the exclusive one either.
    let _ = lock.lock_shared();
    Ok((lock, tempfile::Builder::new().prefix("fetch-").tempdir_in(partial)?))
}
