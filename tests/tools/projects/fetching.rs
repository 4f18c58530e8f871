//! Git dependencies, the cache and the pins.

use super::needs;
use crate::{Folder, Outcome};
use std::os::unix::fs::symlink;

/// `shop`, which asks for the tag `v1` of `charts`.
fn shop() -> Folder {
    let folder = Folder::with(&[]);
    folder.release("charts", 1);
    folder.shop("tag = \"v1\"");
    folder
}

fn count(folder: &Folder, place: &str) -> usize {
    let entries = std::fs::read_dir(folder.path(".cache/segue/git").join(place)).into_iter().flatten();
    entries.filter(|entry| !entry.as_ref().unwrap().file_name().as_encoded_bytes().starts_with(b".")).count()
}

/// A shell makes the script executable, so that this process never has it open for writing.
fn script(folder: &Folder, name: &str, text: &str) {
    folder.write(&format!("{name}.text"), format!("#!/bin/sh\n{text}\n"));
    let mut shell = std::process::Command::new("sh");
    shell.args(["-c", "cp \"$0.text\" \"$0\" && chmod +x \"$0\""]).arg(folder.path(name));
    assert!(shell.status().unwrap().success());
}

/// Runs with a `git` that first does `action` if it is asked for `step`.
fn run_with_hitch(folder: &Folder, words: &str, step: &str, action: &str) -> Outcome {
    let text =
        format!("PATH=${{PATH#*:}}\ncase \" $* \" in *\" {step} \"*) {action};; esac\nexec git \"$@\"");
    script(folder, "bin/git", &text);
    let path = format!("{}:{}", folder.path("bin").display(), std::env::var("PATH").unwrap());
    Outcome::of(folder.command_in("shop", words).env("PATH", path), b"")
}

#[test]
fn a_pin_holds_until_an_update() {
    let folder = Folder::with(&[]);
    let first = folder.release("charts", 1);
    folder.shop("branch = \"main\"");
    assert_eq!(folder.run_in("shop", "run").exits(0).prints("1\n").errors, "");
    let lock = folder.read("shop/segue.lock");
    assert!(lock.contains(&first));
    let second = folder.release("charts", 2);
    folder.run_without_git("shop", "run").prints("1\n");
    folder.clear_cache();
    folder.run_in("shop", "run").prints("1\n");
    folder.run_in("shop", "update chart").exits(2).says("no dependency `chart`");
    folder.run_without_git("shop", "update").exits(2).says("the `git` command was not found");
    assert_eq!(folder.read("shop/segue.lock"), lock);
    folder.run_in("shop", "update").exits(0).says(&format!("moved charts from {}", &first[..10]));
    assert_eq!(folder.read("shop/segue.lock"), lock.replace(&first, &second));
    folder.run_in("shop", "update").exits(0).says("no pin has moved");
    folder.run_in("shop", "run").prints("2\n");
    folder.write("shop/segue.toml", "");
    folder.run_in("shop", "update").exits(0).prints("removed charts\n");
}

#[test]
fn a_changed_manifest_moves_its_pin() {
    let folder = Folder::with(&[]);
    let hashes = [1, 2, 3].map(|number| folder.release("charts", number));
    let revs = [&hashes[1][..8], &hashes[0].to_uppercase()].map(|hash| format!("rev = {hash:?}"));
    for (reference, number) in [(&*revs[0], 2), (&revs[1], 1), ("tag = \"v2\"", 2), ("", 3)] {
        folder.shop(reference);
        folder.run_in("shop", "run").exits(0).prints(&format!("{number}\n"));
        assert_eq!(folder.read("shop/segue.lock").matches("commit =").count(), 1);
    }
}

#[test]
fn an_update_by_name_leaves_the_other_pins() {
    let folder = Folder::with(&[
        ("shop/segue.toml", &needs("a = { git = \"../a\" }\nb = { git = \"../b\" }")),
        ("shop/main.sg", "fn main() { (a::number, b::number) }"),
    ]);
    folder.release("a", 1);
    folder.release("b", 2);
    folder.run_in("shop", "update").exits(0).says("pinned a at").says("pinned b at");
    folder.release("a", 3);
    folder.release("b", 4);
    folder.run_in("shop", "update b").exits(0);
    folder.run("run shop").prints("(1, 4)\n");
}

#[test]
fn what_a_repository_lacks() {
    let folder = shop();
    for (reference, message, hint) in [
        ("tag = \"v9\"", "has no tag `v9`", "it has `v1`"),
        ("tag = \"main\"", "has no tag `main`", "write `branch = \"main\"`"),
        ("branch = \"next\"", "has no branch `next`", "it has `main`"),
        ("rev = \"abcdef12\"", "has no commit `abcdef12`", "check the `rev`"),
    ] {
        folder.shop(reference);
        folder.run_in("shop", "run").exits(2).says(message).says(hint).says("segue.toml:2:1");
    }
    folder.git("charts", "rm --quiet segue.toml");
    folder.git("charts", "commit --quiet --message=Remove");
    folder.shop("");
    folder.run_in("shop", "run").exits(2).says("has no `segue.toml`");
    folder.run_without_git("shop", "run").exits(2).says("the `git` command was not found");
    std::fs::remove_dir_all(folder.path("charts")).unwrap();
    folder.run_in("shop", "run").exits(2).says("cannot fetch the dependency `charts`").says("git said:");
    assert_eq!(
        (folder.has("shop/segue.lock"), count(&folder, ""), count(&folder, ".partial")),
        (false, 0, 0)
    );
}

#[test]
fn dependencies_of_dependencies() {
    let folder = shop();
    let charts = |tag: &str| {
        format!("charts = {{ git = \"file://{}/\", tag = {tag:?} }}", folder.path("charts").display())
    };
    folder.write("charts/coin.sg", "pub type Coin { Coin() }\nfn unused() { let x = 1; }");
    folder.write("charts/segue.toml", format!("colour = 1\n{}", needs("part = { path = \"part\" }")));
    folder.write("charts/part/segue.toml", "");
    folder.release("charts", 2);
    folder.write("plots/segue.toml", needs(&charts("v2")));
    folder.write("plots/coin.sg", "pub let coin = charts::coin::Coin();");
    folder.release("plots", 1);
    folder.write("shop/main.sg", "fn main() { plots::coin::coin == charts::coin::Coin() }");
    let run = |tag| {
        let own = charts(tag).replace("/\"", "\"");
        folder.write("shop/segue.toml", needs(&format!("plots = {{ git = \"../plots\" }}\n{own}")));
        folder.run_in("shop", "run")
    };
    assert_eq!(run("v2").prints("true\n").errors, "");
    let lock = folder.read("shop/segue.lock");
    run("v1").exits(2).says("two versions of `charts`").says("tag `v1`").says("tag `v2`");
    folder.write("charts/segue.toml", needs("out = { path = \"..\" }"));
    folder.release("charts", 3);
    run("v3").exits(2).says("`..` is outside its repository");
    assert_eq!(folder.read("shop/segue.lock"), lock);
}

#[test]
fn an_interrupted_fetch_leaves_nothing_that_counts() {
    let folder = shop();
    run_with_hitch(&folder, "run", "fetch", "kill -9 $$").exits(2).says("`git` was interrupted");
    let cut = "read hash; echo $hash | git \"$@\" | head -c 60; exit";
    run_with_hitch(&folder, "run", "cat-file", cut).exits(2).says("cannot fetch the dependency `charts`");
    assert_eq!(run_with_hitch(&folder, "run", "cat-file", "kill -9 $PPID; exit").status, None);
    assert_eq!(
        (folder.has("shop/segue.lock"), count(&folder, ""), count(&folder, ".partial")),
        (false, 0, 1)
    );
    folder.run_in("shop", "run").prints("1\n");
    assert_eq!((count(&folder, ""), count(&folder, ".partial")), (1, 0));
}

#[test]
fn a_second_fetch_overtakes_the_first() {
    let folder = shop();
    let second = format!("{:?} run > ../second", folder.command("").get_program());
    run_with_hitch(&folder, "run", "ls-tree", &second).exits(0).prints("1\n");
    assert_eq!((&*folder.read("second"), count(&folder, ""), count(&folder, ".partial")), ("1\n", 1, 0));
    folder.run_without_git("shop", "run").prints("1\n");
}

#[test]
fn a_cache_that_is_missing_or_damaged_or_cannot_be_written() {
    let folder = shop();
    let mut homeless = folder.command_in("shop", "run");
    homeless.env_remove("XDG_CACHE_HOME").env_remove("HOME").env_remove("LOCALAPPDATA");
    Outcome::of(&mut homeless, b"").exits(2).says("there is no folder for the cache");
    // Permissions would not stop the superuser.
    folder.write(".cache/segue", "");
    folder.run_in("shop", "run").exits(2).says("cannot write to the cache").says("XDG_CACHE_HOME");
    assert!(!folder.has("shop/segue.lock"));
    folder.clear_cache();
    folder.run_in("shop", "run").prints("1\n");
    let files = format!(".cache/segue/git/charts-{}", folder.git("charts", "rev-parse HEAD"));
    assert!(folder.path(&files).join("lib.sg").metadata().unwrap().permissions().readonly());
    std::fs::remove_file(folder.path(&files).join("segue.toml")).unwrap();
    folder.run_in("shop", "run").prints("1\n");
    std::fs::remove_dir(folder.path(".cache/segue/git/.partial")).unwrap();
    folder.write(".cache/segue/git/.partial", "");
    folder.run_in("shop", "update").exits(0);
}

#[test]
fn fetching_runs_no_hook_and_no_filter() {
    let folder =
        Folder::with(&[("charts/.gitattributes", "* filter=mark text eol=crlf\nlib.sg export-ignore\n")]);
    let commit = folder.release("charts", 1);
    folder.shop("tag = \"v1\"");
    for hook in ["post-checkout", "reference-transaction"] {
        script(&folder, &format!("hooks/{hook}"), &format!("touch {:?}", folder.path("ran")));
    }
    let (hooks, mark) = (folder.path("hooks"), folder.path("hooks/post-checkout"));
    let settings =
        format!("[core]\nhooksPath = {hooks:?}\nautocrlf = true\n[filter \"mark\"]\nsmudge = {mark:?}\n");
    folder.write(".gitconfig", settings);
    // As if the command itself were started by a hook of another repository.
    let mut command = folder.command_in("shop", "run");
    command.env("GIT_DIR", folder.path("other")).env("GIT_OBJECT_DIRECTORY", folder.path("other"));
    Outcome::of(&mut command, b"").prints("1\n");
    assert!(!folder.has("ran") && !folder.has("other"));
    assert_eq!(folder.read(&format!(".cache/segue/git/charts-{commit}/lib.sg")), "pub let number = 1;\n");
}

#[test]
fn no_file_of_a_dependency_leads_out_of_it() {
    let folder = Folder::with(&[("private.sg", "pub let number = 0;"), ("charts/segue.toml", "")]);
    symlink(folder.path("private.sg"), folder.path("charts/outer.sg")).unwrap();
    symlink("lib.sg", folder.path("charts/inner.sg")).unwrap();
    folder.release("charts", 1);
    folder.shop("");
    folder.write("shop/main.sg", "fn main() { charts::inner::number }");
    folder.run_in("shop", "run").prints("1\n");
    folder.write("shop/main.sg", "fn main() { charts::outer::number }");
    folder.run_in("shop", "run").exits(2).says("has no module `outer`");

    let entry = format!("040000 tree {}\t..\n", folder.git("charts", "rev-parse HEAD^{tree}"));
    let tree = folder.feed_git("charts", "mktree", entry.as_bytes());
    let commit = folder.git("charts", &format!("commit-tree -m Escape {tree}"));
    folder.git("charts", &format!("tag escape {commit}"));
    folder.shop("tag = \"escape\"");
    folder.run_in("shop", "run").exits(2).says("unsafe name `../");
}

#[test]
fn git_never_sees_what_looks_like_an_option_or_a_command() {
    let folder = Folder::with(&[("shop/main.sg", "fn main() { 1 }")]);
    for (keys, message) in [
        ("git = '--upload-pack=true'", "starts with `-`"),
        ("git = 'ssh://-option/x'", "starts with `-`"),
        ("git = 'user@-option:x'", "starts with `-`"),
        ("git = 'ext::true'", "another program"),
        ("git = 'helper://x'", "another program"),
        ("git = \"a\\nb\"", "control character"),
        ("git = ''", "it is empty"),
        ("git = 'x', tag = '--force'", "cannot be the name of a tag"),
        ("git = 'x', branch = 'a:b'", "cannot be the name of a branch"),
        ("git = 'x', rev = '--all'", "not the hash of a commit"),
    ] {
        folder.write("shop/segue.toml", needs(&format!("charts = {{ {keys} }}")));
        folder.run_without_git("shop", "run").exits(2).says(message).says("segue.toml:2:");
    }
}
