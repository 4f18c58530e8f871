//! The tools, through the binary. They share one test binary, since each is linked on its own.

mod bench;
mod conventions;
mod doc;
mod format;
#[cfg(unix)]
mod interrupt;
#[cfg(target_os = "linux")]
mod memory;
mod profile;
mod projects;
mod repl;
mod speed;
#[cfg(target_os = "linux")]
mod streams;
#[cfg(target_os = "linux")]
mod terminal;
mod warnings;

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

/// A fresh folder in which to run the command.
struct Folder(tempfile::TempDir);

#[derive(Debug)]
struct Outcome {
    status: Option<i32>,
    output: String,
    errors: String,
}

fn repository() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

impl Folder {
    fn with(files: &[(&str, &str)]) -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        files.iter().for_each(|(name, text)| folder.write(name, text));
        folder
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), contents).unwrap();
    }

    fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    fn command(&self, words: &str) -> Command {
        let mut command =
            Command::new(std::env::var_os("SEGUE").unwrap_or(env!("CARGO_BIN_EXE_segue").into()));
        command.args(words.split_whitespace()).current_dir(self.0.path());
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    fn run(&self, words: &str) -> Outcome {
        self.feed(words, "")
    }

    fn feed(&self, words: &str, input: impl AsRef<[u8]>) -> Outcome {
        Outcome::of(&mut self.command(words), input.as_ref())
    }
}

impl Outcome {
    fn of(command: &mut Command, input: &[u8]) -> Self {
        let mut child = command.spawn().unwrap();
        // A command need not read all of its input.
        let _ = child.stdin.take().unwrap().write_all(input);
        let done = child.wait_with_output().unwrap();
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Self { status: done.status.code(), output: text(done.stdout), errors: text(done.stderr) }
    }

    #[track_caller]
    fn exits(self, status: i32) -> Self {
        assert_eq!(self.status, Some(status), "\n{}{}", self.output, self.errors);
        self
    }

    #[track_caller]
    fn prints(self, output: &str) -> Self {
        assert_eq!(self.output, output, "\n{}", self.errors);
        self
    }

    /// Requires a text on either stream, however the spaces in it run.
    #[track_caller]
    fn says(self, text: &str) -> Self {
        let all = format!("{}{}", self.output, self.errors);
        assert!(
            all.split_whitespace().collect::<Vec<_>>().join(" ").contains(text),
            "no {text:?} in:\n{all}"
        );
        self
    }

    fn json(&self) -> serde_json::Value {
        serde_json::from_str(&self.output).unwrap()
    }
}
