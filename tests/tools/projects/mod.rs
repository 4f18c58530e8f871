//! Projects. Each test makes the repositories that it needs, and has a cache of its own.

mod commands;
#[cfg(unix)]
mod fetching;
#[cfg(unix)]
mod formats;
mod modules;

use crate::{Folder, Outcome};
use std::process::Command;

/// A manifest with these lines as its dependencies.
fn needs(lines: &str) -> String {
    format!("[dependencies]\n{lines}\n")
}

impl Folder {
    /// The command in a subfolder, with nothing of the user's cache or git settings.
    fn command_in(&self, place: &str, words: &str) -> Command {
        let mut command = self.command(words);
        command.current_dir(self.path(place)).env("XDG_CACHE_HOME", self.path(".cache"));
        command.env("GIT_CONFIG_GLOBAL", self.path(".gitconfig")).env("GIT_CONFIG_NOSYSTEM", "1");
        command
    }

    fn run_in(&self, place: &str, words: &str) -> Outcome {
        Outcome::of(&mut self.command_in(place, words), b"")
    }

    fn has(&self, name: &str) -> bool {
        self.path(name).exists()
    }
}

/// Who commits and when is fixed, so the same commits get the same hashes.
#[cfg(unix)]
impl Folder {
    fn git(&self, repository: &str, words: &str) -> String {
        self.feed_git(repository, words, b"")
    }

    fn feed_git(&self, repository: &str, words: &str, input: &[u8]) -> String {
        let mut git = Command::new("git");
        git.args(words.split(' ')).current_dir(self.path(repository)).env_clear();
        git.env("PATH", std::env::var_os("PATH").unwrap()).env("GIT_CONFIG_NOSYSTEM", "1");
        for role in ["AUTHOR", "COMMITTER"] {
            for (key, value) in
                [("NAME", "Test"), ("EMAIL", "test@example.com"), ("DATE", "1700000000 +0000")]
            {
                git.env(format!("GIT_{role}_{key}"), value);
            }
        }
        let pipe = std::process::Stdio::piped;
        Outcome::of(git.stdin(pipe()).stdout(pipe()).stderr(pipe()), input).exits(0).output.trim().to_owned()
    }

    /// Commits a package whose `number` is this one, tags it `vNUMBER`, and gives the hash.
    fn release(&self, repository: &str, number: u32) -> String {
        self.write(&format!("{repository}/lib.sg"), format!("pub let number = {number};\n"));
        if !self.has(&format!("{repository}/segue.toml")) {
            self.write(&format!("{repository}/segue.toml"), "");
        }
        if !self.has(&format!("{repository}/.git")) {
            self.git(repository, "init --quiet --template= --initial-branch=main");
        }
        self.git(repository, "add --all");
        self.git(repository, "commit --quiet --message=Release");
        self.git(repository, &format!("tag --annotate --message=Release v{number}"));
        self.git(repository, "rev-parse HEAD")
    }

    /// Makes `shop` a project that prints the `number` of its dependency `charts`.
    fn shop(&self, reference: &str) {
        let address = format!("file://{}", self.path("charts").display());
        self.write("shop/segue.toml", needs(&format!("charts = {{ git = {address:?}, {reference} }}")));
        self.write("shop/main.sg", "fn main() { charts::number }");
    }

    /// Runs with no `git` to be found.
    fn run_without_git(&self, place: &str, words: &str) -> Outcome {
        Outcome::of(self.command_in(place, words).env("PATH", self.path("nowhere")), b"")
    }

    fn clear_cache(&self) {
        std::fs::remove_dir_all(self.path(".cache")).unwrap();
    }
}
