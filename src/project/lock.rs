//! Reading and writing `segue.lock`. It is a stored format: every later release has to read each earlier version.

use super::document::{Document, Refusal, Text, Value, quoted};
use super::remote::{Reference, is_hash};
use crate::files::replace;
use segue_compiler::diagnostic::Diagnostic;
use std::io::{self, Write};
use std::path::Path;
use toml::de::DeTable;

/// It goes up only for a change that an older release would misread. A new key that can be ignored needs none.
const VERSION: u64 = 1;

const HEADER: &str = "# Written by Segue. Keep it under version control; `segue update` moves the pins.";

/// The commit that a git dependency stays at.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Pin {
    pub name: String,
    pub address: String,
    pub reference: Reference,
    pub commit: String,
}

impl Pin {
    pub fn is_for(&self, address: &str, reference: &Reference) -> bool {
        self.address == address && self.reference == *reference
    }

    /// The commit, and what led to it, for messages.
    pub fn version(&self) -> String {
        format!("{} ({})", &self.commit[..10], self.reference)
    }
}

pub enum Unreadable {
    /// A later release wrote it, so it must not be replaced either.
    Newer(Refusal),
    Damaged(Refusal),
}

/// The pins, in order.
pub fn read(document: &Document, warnings: &mut Vec<Diagnostic>) -> Result<Vec<Pin>, Unreadable> {
    let (top, error) = document.parse();
    let (written, path) = (top.get("version"), document.path().display());
    let bytes = written.map_or(0..0, Value::span);
    let version = written.and_then(|version| version.get_ref().as_integer());
    let version = version.and_then(|number| i128::from_str_radix(number.as_str(), number.radix()).ok());
    if let Some(newer) = version.filter(|&version| version > VERSION.into()) {
        let title = format!("`{path}` has version {newer}, and this release of Segue reads up to {VERSION}");
        let hint =
            "a newer release wrote it; install that, or delete the file to pin the dependencies afresh";
        return Err(Unreadable::Newer(Box::new(document.error(title, bytes).hint(hint))));
    }
    let pins = match (error, version) {
        (Some(error), _) => Err(Box::new(error)),
        (None, Some(1..)) => pins(document, &top, warnings),
        (None, _) => {
            Err(Box::new(document.error(format!("`{path}` does not say `version = {VERSION}`"), bytes)))
        }
    };
    pins.map_err(|mut error| {
        error.notes.extend(error.hint.take());
        Unreadable::Damaged(Box::new(error.hint("restore the file, or let `segue update` write it afresh")))
    })
}

fn pins(document: &Document, top: &DeTable, warnings: &mut Vec<Diagnostic>) -> Result<Vec<Pin>, Refusal> {
    warnings.extend(document.unknown_keys(top, &["version", "dependency"]));
    let Some(all) = top.get("dependency") else { return Ok(Vec::new()) };
    let Some(entries) = all.get_ref().as_array() else {
        return Err(Box::new(document.error("each pin has to start with `[[dependency]]`", all.span())));
    };
    let mut pins = Vec::<Pin>::new();
    for entry in entries.iter() {
        let table = document.table(entry, "dependency", "[[dependency]]")?;
        warnings.extend(document.unknown_keys(table, &["name", "git", "tag", "branch", "rev", "commit"]));
        let required = |key| -> Result<Text, Refusal> {
            let missing = || Box::new(document.error(format!("this pin has no `{key}`"), entry.span()));
            document.text(table, key)?.ok_or_else(missing)
        };
        let (name, address, commit) = (required("name")?.text, required("git")?.text, required("commit")?);
        let (reference, hash) = (Reference::read(document, table)?, commit.text.to_ascii_lowercase());
        let problem = if !is_hash(&hash) {
            "`commit` has to be the whole hash of a commit"
        } else if pins.iter().any(|other| other.is_for(&address, &reference) && other.commit != hash) {
            "this dependency is pinned twice, to different commits"
        } else if matches!(&reference, Reference::Rev(rev) if !hash.starts_with(&rev.to_ascii_lowercase())) {
            "`commit` is not the one that `rev` names"
        } else {
            pins.push(Pin { name, address, reference, commit: hash });
            continue;
        };
        return Err(Box::new(Diagnostic::error(problem).label(commit.span, "")));
    }
    pins.sort();
    Ok(pins)
}

/// Writes sorted pins in one step. The same pins give the same bytes.
pub fn write(path: &Path, pins: &[Pin]) -> io::Result<()> {
    let mut text = format!("{HEADER}\nversion = {VERSION}\n");
    for Pin { name, address, reference, commit } in pins {
        text += "\n[[dependency]]\n";
        let entries =
            [Some(("name", &**name)), Some(("git", address)), reference.entry(), Some(("commit", commit))];
        text.extend(entries.into_iter().flatten().map(|(key, value)| format!("{key} = {}\n", quoted(value))));
    }
    if path.exists() {
        return replace(path, text.as_bytes());
    }
    // A temporary file is its owner's alone, unless it is opened as any other file is.
    let create = |path: &Path| std::fs::File::create_new(path);
    let mut new = tempfile::Builder::new().make_in(path.parent().unwrap_or(path), create)?;
    new.write_all(text.as_bytes())?;
    new.as_file().sync_all()?;
    new.persist(path)?;
    Ok(())
}
