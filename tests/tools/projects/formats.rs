//! `segue.toml` and `segue.lock` as stored formats.

use super::needs;
use crate::Folder;

const MANIFEST: &str = include_str!("version-1/segue.toml");
const LOCK: &str = include_str!("version-1/segue.lock");

/// The project of version 1, with the repositories that it was pinned to.
fn version_1() -> Folder {
    let main = "fn main() { [charts::number, fixed::number, latest::number, stable::number, money::number] }";
    let folder = Folder::with(&[
        ("shop/segue.toml", MANIFEST),
        ("shop/main.sg", main),
        ("money/segue.toml", ""),
        ("money/lib.sg", "pub let number = 5;"),
    ]);
    for (repository, number) in ["charts.git", "fixed.git", "latest.git", "stable.git"].into_iter().zip(1..) {
        folder.release(repository, number);
    }
    folder
}

#[test]
fn version_1_is_written_and_is_read_however_it_is_saved() {
    let folder = version_1();
    folder.run_in("shop", "update").exits(0);
    assert_eq!(folder.read("shop/segue.lock"), LOCK);
    folder.release("latest.git", 9);
    let savings: [fn(&str) -> Vec<u8>; 3] = [
        |text| text.into(),
        |text| format!("\u{feff}{}", text.trim_end()).replace('\n', "\r\n").into(),
        |text| format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
    ];
    for save in savings {
        folder.write("shop/segue.toml", save(MANIFEST));
        folder.write("shop/segue.lock", save(LOCK));
        assert_eq!(folder.run_without_git("shop", "run").prints("[1, 2, 3, 4, 5]\n").errors, "");
        assert_eq!(std::fs::read(folder.path("shop/segue.lock")).unwrap(), save(LOCK));
    }
}

#[test]
fn a_newer_lock_is_refused_and_kept() {
    for lock in ["version = 2\n[[dependency]]\nname = 3\n", "version = 2\nno longer TOML\n"] {
        let folder = Folder::with(&[("segue.toml", MANIFEST), ("segue.lock", lock), ("main.sg", "")]);
        for words in ["check", "update"] {
            folder.run_in("", words).exits(2).says("has version 2, and this release of Segue reads up to 1");
        }
        assert_eq!(folder.read("segue.lock"), lock);
    }
}

#[test]
fn a_damaged_lock_names_its_line_and_an_update_mends_it() {
    let folder = Folder::with(&[("segue.toml", ""), ("main.sg", "")]);
    let pin = |commit: &str| format!("[[dependency]]\nname = 'a'\ngit = 'a'\ncommit = '{commit}'\n");
    let [one, other] = ["1", "2"].map(|digit| pin(&digit.repeat(40)));
    for (lock, message, line) in [
        (String::new(), "does not say `version = 1`", 1),
        ("version = 1\n<<<<<<< HEAD\n".to_owned(), "a merge has left its conflict", 2),
        ("version = 1\n[[dependency]]\nname = 'a'\n".to_owned(), "this pin has no `git`", 2),
        (format!("version = 1\n{}", pin("../elsewhere")), "the whole hash", 5),
        (format!("version = 1\n{one}{other}"), "pinned twice", 9),
    ] {
        folder.write("segue.lock", &lock);
        folder.run_in("", "check").exits(2).says(message).says(&format!("segue.lock:{line}:"));
        assert_eq!(folder.read("segue.lock"), lock);
        folder.run_in("", "update").exits(0);
        assert!(folder.read("segue.lock").ends_with("\nversion = 1\n"));
    }
    folder.write("segue.lock", "version = 1\ncolour = 1\n");
    folder.run_in("", "check").exits(0).says("warning: unknown key `colour`");
}

#[test]
fn a_message_about_the_manifest_names_its_line() {
    let folder = Folder::with(&[("main.sg", "fn main() { 1 }"), ("a/segue.toml", "")]);
    for (manifest, status, message) in [
        ("[package]\nnmae = 'a'".to_owned(), 0, "did you mean `name`?"),
        ("\n[dependences]".to_owned(), 0, "warning: unknown key `dependences`"),
        (needs("a = { path = 'a', colour = 1 }"), 0, "warning: unknown key `colour`"),
        ("[package]\nname = shop".to_owned(), 2, "not valid TOML"),
        ("[package]\nname = “shop”".to_owned(), 2, "curly quote"),
        ("[package]\nname = 3".to_owned(), 2, "`name` has to be a string"),
        ("\ndependencies = []".to_owned(), 2, "has to be a table"),
        (needs("a = { path = \"..\\money\" }"), 2, "write a path with `/`"),
        (needs("a = '1.0'"), 2, "write `a = { path = \"../a\" }`"),
        (needs("a = {}"), 2, "neither `path` nor `git`"),
        (needs("a = { path = 'a', git = 'a' }"), 2, "both `path` and `git`"),
        (needs("a = { path = 'a', tag = 'v1' }"), 2, "cannot have a `tag`"),
        (needs("a = { git = 'a', tag = 'v1', branch = 'main' }"), 2, "both `tag` and `branch`"),
        (needs("my-lib = { path = 'a' }"), 2, "such as `my_lib`"),
        (format!("\na = {}", "[".repeat(100_000)), 2, "not valid TOML"),
    ] {
        folder.write("segue.toml", manifest);
        folder.run_in("", "run").exits(status).says(message).says("segue.toml:2:");
    }
    folder.write("segue.toml", b"[package]\nname = 'caf\xe9'");
    folder.write("main.sg", "fn main() { money::cents }");
    let errors = folder.run_in("", "run").exits(2).says("line 2 of `segue.toml` is not valid UTF-8").errors;
    assert!(!errors.contains("unknown module"), "{errors}");
}
