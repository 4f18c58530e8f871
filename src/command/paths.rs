//! The files that a command is given, or that it means when it is given none.

use super::{REJECTED, terminal};
pub use crate::files::replace;
use crate::files::sources_below;
use crate::project::{self, MANIFEST};
use segue_compiler::diagnostic::Diagnostic;
use segue_compiler::queries::Location;
use segue_compiler::source::Sources;
use std::ffi::OsString;
use std::path::{Path, PathBuf};

/// The path itself, or for a folder what [`sources_below`] finds in it.
pub fn sources_in(path: &Path) -> Result<Vec<PathBuf>, Box<Diagnostic>> {
    if path == Path::new("-") || !path.is_dir() {
        return Ok(vec![path.to_owned()]);
    }
    let files = sources_below(path).map_err(|error| {
        Diagnostic::error(format!("cannot list `{}`: {error}", path.display())).hint("check the folder")
    })?;
    if files.is_empty() {
        let title = format!("there is no `.sg` file in `{}`", path.display());
        return Err(Box::new(Diagnostic::error(title).hint("name a file, or a folder that has some")));
    }
    Ok(files)
}

/// The place of a file in the current folder, if that is in a project.
pub fn here() -> Option<Location> {
    project::locate(Path::new(MANIFEST))
}

/// The folder of the project that the current folder is in. A command that is given no path means this.
pub fn project_folder() -> Option<PathBuf> {
    let here = here()?;
    Some(project::or_here(&project::shown(&here.project, &here.path)).to_owned())
}

/// Tells the user that a command needs a project, or else what `remedy` says, and gives the exit status.
pub fn refuse_outside_project(problem: &str, remedy: &str) -> u8 {
    let error = Diagnostic::error(format!("{problem}: there is no `{MANIFEST}` in this folder or above it"));
    terminal::complain(
        &error.hint(format!("{remedy}, or make a project with `segue new NAME`")),
        &Sources::default(),
    );
    REJECTED
}

/// The program that `run` is given, and its arguments. A project's folder means its `main.sg`, and so does no word.
/// If there is none, the user has been told why.
pub fn program(words: &[OsString]) -> Option<(PathBuf, &[OsString])> {
    let refuse = |error: Diagnostic| {
        terminal::complain(&error, &Sources::default());
        None
    };
    let (folder, arguments) = match words.split_first().map(|(first, rest)| (Path::new(first), rest)) {
        Some((first, rest)) if first != "-" && project::is_project(first) => (first.to_owned(), rest),
        Some((first, rest)) => {
            let is_argument =
                first != "-" && first.extension().is_none_or(|end| end != "sg") && !first.exists();
            let Some(folder) = is_argument.then(project_folder).flatten() else {
                return Some((first.into(), rest));
            };
            let hint = format!(
                "arguments for the project come after its folder: `segue run {} ARGS`",
                folder.display()
            );
            return refuse(Diagnostic::error(format!("there is no file `{}`", first.display())).hint(hint));
        }
        None => {
            let outside =
                || refuse_outside_project("there is nothing to run", "name a file: `segue run FILE`");
            (project_folder().ok_or_else(outside).ok()?, words)
        }
    };
    let main = project::source_root(&folder).join("main.sg");
    let main = main.strip_prefix(".").unwrap_or(&main).to_owned();
    if !main.exists() {
        let error = Diagnostic::error(format!("the project has no `{}`", main.display()));
        return refuse(error.hint("add that file, with a `fn main()`, or name the file to run"));
    }
    Some((main, arguments))
}
