//! What a git dependency asks for: an address, and a tag, a branch or a commit there.
//!
//! Both may come from a stranger's manifest, so each is checked before `git` sees it.

use super::document::{Document, Refusal, Text};
use segue_compiler::diagnostic::Diagnostic;
use std::fmt;
use toml::de::DeTable;

/// Any other transport is a program that git would look for and start.
const SCHEMES: [&str; 5] = ["https", "http", "ssh", "git", "file"];

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Reference {
    /// The branch that the repository's `HEAD` names.
    Default,
    Tag(String),
    Branch(String),
    /// The hash of a commit, or its start.
    Rev(String),
}

impl Reference {
    /// Reads the `tag`, `branch` or `rev` of a table.
    pub fn read(document: &Document, table: &DeTable) -> Result<Self, Refusal> {
        let mut found = Self::Default;
        for (key, make) in [("tag", Self::Tag as fn(_) -> _), ("branch", Self::Branch), ("rev", Self::Rev)] {
            let Some(Text { text, span }) = document.text(table, key)? else { continue };
            let refuse =
                |title: String, hint| Err(Box::new(Diagnostic::error(title).label(span, "").hint(hint)));
            let shown = text.escape_debug();
            if let Some((other, _)) = found.entry() {
                return refuse(
                    format!("a dependency cannot have both `{other}` and `{key}`"),
                    "keep one of them",
                );
            } else if key == "rev" && !(is_hexadecimal(&text) && (4..=64).contains(&text.len())) {
                let hint = "`rev` takes 4 to 64 hexadecimal digits; for a name, use `tag` or `branch`";
                return refuse(format!("`{shown}` is not the hash of a commit"), hint);
            } else if !is_reference_name(&text) {
                let hint =
                    "such a name does not start with `-`, and has no space, no `..` and none of `~^:?*[\\`";
                return refuse(format!("`{shown}` cannot be the name of a {key}"), hint);
            }
            found = make(text);
        }
        Ok(found)
    }

    /// The key and the value that stand for it in a file.
    pub fn entry(&self) -> Option<(&'static str, &str)> {
        match self {
            Self::Default => None,
            Self::Tag(name) => Some(("tag", name)),
            Self::Branch(name) => Some(("branch", name)),
            Self::Rev(hash) => Some(("rev", hash)),
        }
    }
}

impl fmt::Display for Reference {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.entry() {
            Some((key, value)) => write!(out, "{key} `{value}`"),
            None => write!(out, "default branch"),
        }
    }
}

fn is_hexadecimal(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_hexdigit())
}

/// Whether a text is a whole hash, of SHA-1 or of SHA-256.
pub fn is_hash(text: &str) -> bool {
    matches!(text.len(), 40 | 64) && is_hexadecimal(text)
}

fn is_reference_name(name: &str) -> bool {
    let is_special = |point: char| point.is_control() || " ~^:?*[\\".contains(point);
    !(name.is_empty() || name.starts_with('-') || name.contains(is_special) || name.contains(".."))
}

/// Whether git takes an address for a path on this machine. It does if no `:` comes before the first `/`.
pub fn is_path(address: &str) -> bool {
    std::path::Path::new(address).is_absolute() || !address.split('/').next().unwrap_or("").contains(':')
}

pub fn check_address(Text { text, span }: &Text) -> Result<(), Refusal> {
    let (scheme, rest) =
        text.split_once("://").map_or((None, &**text), |(scheme, rest)| (Some(scheme), rest));
    let authority = rest.split('/').next().unwrap_or("");
    let is_option = |part: &str| part.trim_start_matches('[').starts_with('-');
    let problem = if text.trim().is_empty() {
        "it is empty"
    } else if text.contains(char::is_control) {
        "it has a control character"
    } else if text.trim() != text {
        "it starts or ends with a space"
    } else if is_option(text) || authority.split('@').any(is_option) {
        "a part of it starts with `-`, as an option does"
    } else if scheme
        .map_or(authority.contains("::") && !authority.contains('['), |own| !SCHEMES.contains(&own))
    {
        "git would start another program for this kind of address"
    } else {
        return Ok(());
    };
    let title = format!("`{}` cannot be the address of a repository", text.escape_debug());
    let hint = "write a URL with `https`, `http`, `ssh`, `git` or `file`, or `user@host:path`, or a path";
    Err(Box::new(Diagnostic::error(title).label(*span, problem).hint(hint)))
}

/// An address without the parts that are often left out, so that two spellings of one repository compare equal.
pub fn repository(address: &str) -> &str {
    let address = address.strip_prefix("file://").unwrap_or(address).trim_end_matches('/');
    address.strip_suffix(".git").unwrap_or(address).trim_end_matches('/')
}
