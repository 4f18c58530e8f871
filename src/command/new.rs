//! `segue new`.

use super::{FAILED, REJECTED, terminal};
use crate::project::{self, MANIFEST};
use segue_compiler::diagnostic::Diagnostic;
use segue_compiler::source::Sources;
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

const DEPENDENCIES: &str = r#"[dependencies]
# money = { path = "../money" }
# charts = { git = "https://example.com/charts.git", tag = "v1" }
"#;

const MAIN: &str = r#"fn greeting(name: String) String { "Hello, \(name)!" }

fn main() <Console> () { println(greeting("world")) }

test "the greeting has the name in it" { assert_eq(greeting("Ada"), "Hello, Ada!") }
"#;

#[derive(clap::Args)]
pub struct New {
    /// The folder to make, whose name the package gets. It may exist already, if it is empty
    #[arg(value_name = "NAME", value_hint = clap::ValueHint::DirPath)]
    folder: PathBuf,
}

impl New {
    pub fn execute(self) -> u8 {
        let shown = self.folder.display();
        let (status, error) = if self.is_taken() {
            let hint = match self.folder.is_dir() && !project::is_project(&self.folder) {
                true => "choose another name; to make this folder a project, add an empty `segue.toml` to it",
                false => "choose another name",
            };
            (REJECTED, Diagnostic::error(format!("`{shown}` exists already")).hint(hint))
        } else if let Err(error) = create(&self.folder) {
            (FAILED, Diagnostic::error(format!("cannot make `{shown}`: {error}")).hint("check the folder"))
        } else {
            return terminal::print(&format!(
                "made `{shown}`; in that folder, try `segue run` and `segue test`\n"
            ));
        };
        terminal::complain(&error, &Sources::default());
        status
    }

    /// A folder with only hidden files, such as a new repository, counts as empty.
    fn is_taken(&self) -> bool {
        let is_visible = |entry: fs::DirEntry| !entry.file_name().as_encoded_bytes().starts_with(b".");
        match fs::read_dir(&self.folder) {
            Ok(entries) => entries.flatten().any(is_visible),
            Err(_) => self.folder.symlink_metadata().is_ok(),
        }
    }
}

fn create(folder: &Path) -> io::Result<()> {
    let source_root = folder.join("src");
    fs::create_dir_all(&source_root)?;
    let name = project::quoted(&folder.canonicalize()?.file_name().unwrap_or_default().to_string_lossy());
    let manifest = format!("[package]\nname = {name}\n\n{DEPENDENCIES}");
    let write = |path: PathBuf, text: &str| File::create_new(path)?.write_all(text.as_bytes());
    write(source_root.join("main.sg"), MAIN)?;
    write(folder.join(MANIFEST), &manifest)
}
