//! The borders that `docs/architecture.md` draws, checked against the source.

use std::path::{Path, PathBuf};

/// The Rust files in a folder of the repository, each with its text.
fn sources(folder: &str) -> Vec<(PathBuf, String)> {
    let entries = walkdir::WalkDir::new(Path::new(env!("CARGO_MANIFEST_DIR")).join(folder));
    let paths = entries.into_iter().map(|entry| entry.unwrap().into_path());
    let paths = paths.filter(|path| path.extension().is_some_and(|extension| extension == "rs"));
    let found: Vec<_> = paths.map(|path| (path.clone(), std::fs::read_to_string(path).unwrap())).collect();
    assert!(!found.is_empty(), "no sources in {folder}");
    found
}

fn assert_never_mentions(folder: &str, words: &[&str]) {
    for (path, text) in sources(folder) {
        let found: Vec<_> = words.iter().filter(|word| text.contains(**word)).collect();
        assert!(found.is_empty(), "{} mentions {found:?}", path.display());
    }
}

#[test]
fn the_tools_ask_the_compiler_only_through_its_queries() {
    let insides = ["compiler::names", "compiler::syntax", "compiler::types", ".resolver", ".typing"];
    assert_never_mentions("src", &insides);
}

#[test]
fn the_stages_after_the_typed_tree_never_read_the_syntax() {
    for stage in ["matches", "protocols", "lower", "optimise", "counting", "registers", "emit"] {
        assert_never_mentions(&format!("compiler/src/{stage}"), &["syntax::ast", "syntax::visit", "Typing"]);
    }
}
