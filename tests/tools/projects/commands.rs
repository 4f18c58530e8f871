//! The commands, the REPL and the Rust API in a project.

use super::needs;
use crate::{Folder, Outcome};

#[test]
fn a_new_project_runs_and_is_tidy() {
    let folder = Folder::with(&[("taken/notes.txt", ""), ("empty/.hidden", "")]);
    folder.run("new shop").exits(0);
    assert!(folder.read("shop/segue.toml").contains("name = \"shop\""));
    folder.run_in("shop", "run").exits(0).prints("Hello, world!\n");
    folder.run_in("shop", "test").exits(0).says("1 passed, 0 failed");
    assert_eq!(folder.run_in("shop", "check").exits(0).errors, "");
    folder.run_in("shop", "fmt --check").exits(0).prints("");
    folder.run_in("shop", "update").exits(0).says("no git dependency");
    assert!(!folder.has("shop/segue.lock"));
    for name in ["shop", "taken", "taken/notes.txt"] {
        folder.run(&format!("new {name}")).exits(2).says("exists already");
    }
    folder.run_in("empty", "new .").exits(0);
    assert!(folder.read("empty/segue.toml").contains("name = \"empty\""));
    if cfg!(unix) {
        Outcome::of(folder.command("new").arg("a \"b\"\\\né"), b"").exits(0);
        Outcome::of(folder.command("run").arg("a \"b\"\\\né"), b"").exits(0).prints("Hello, world!\n");
    }
}

#[test]
fn no_path_means_the_project_from_any_of_its_folders() {
    let folder = Folder::with(&[
        ("segue.toml", "colour = 1"),
        ("src/main.sg", "fn main() { (deep::part::one(), args()) }\n"),
        ("src/deep/part.sg", "## The first number.\npub fn one() Int { 1 }\n"),
        ("tests/all.sg", "test \"one\" {  assert_eq(deep::part::one(), 1) }\n"),
        ("vendor/other/segue.toml", ""),
        ("vendor/other/lib.sg", "not  a program"),
    ]);
    let run = |words| folder.run_in("src/deep", words);
    run("run").exits(0).prints("(1, [])\n");
    run("run ../.. a --b").exits(0).prints("(1, [\"a\", \"--b\"])\n");
    run("run -- a").exits(2).says("`segue run ../.. ARGS`");
    for words in ["check", "test"] {
        assert_eq!(run(words).exits(0).errors.matches("unknown key").count(), 1);
    }
    run("test").says("1 passed");
    run("doc").exits(0).says("deep::part").says("The first number.");
    run("fmt --check").exits(1).says("tests/all.sg");
    run("fmt").exits(0);
    assert_eq!(folder.read("tests/all.sg"), "test \"one\" { assert_eq(deep::part::one(), 1) }\n");
    folder.write("tests/unused.sg", "fn f() { oops }");
    run("check").exits(2).says("../../tests/unused.sg:1:10");
    folder.run_in("vendor/other", "run").exits(2).says("the project has no `main.sg`");
}

#[test]
fn outside_a_project() {
    let folder = Folder::with(&[]);
    for words in ["run", "check", "update"] {
        folder.run(words).exits(2).says("no `segue.toml` in this folder or above it");
    }
    for name in ["new", "update"] {
        folder.write(name, "fn main() { args() }");
        folder.run(&format!("{name} a")).exits(0).prints("[\"a\"]\n");
    }
}

fn shop() -> Folder {
    Folder::with(&[
        ("shop/segue.toml", &needs("money = { path = \"../money\" }")),
        ("shop/src/orders/total.sg", "pub fn total() Int { util::base + money::cents }"),
        ("shop/src/util.sg", "pub let base = 100;"),
        ("money/segue.toml", ""),
        ("money/lib.sg", "pub let cents = 5;"),
    ])
}

#[test]
fn the_prompt_is_in_the_project_of_the_current_folder() {
    let folder = shop();
    let repl =
        |place, words, input: &str| Outcome::of(&mut folder.command_in(place, words), input.as_bytes());
    repl("shop", "repl", "orders::total::total()\nmoney::cents\n").prints("105 : Int\n5 : Int\n");
    repl("", "repl shop/src/orders/total.sg", "total()\n").says("105 : Int");
    folder.write("shop/segue.toml", needs("money = { path = \"../absent\" }"));
    let outcome = repl("shop", "repl", "money::cents\n1 + 1\nmoney::cents\n").prints("2 : Int\n");
    assert_eq!(outcome.errors.matches("there is no folder").count(), 2);
}

#[test]
fn an_embedder_gets_the_project_of_a_file_and_fetches_nothing_unasked() {
    let folder = shop();
    let compile = |compiler: segue::Compiler| compiler.compile_file(folder.path("shop/src/orders/total.sg"));
    let program = compile(segue::Compiler::new()).unwrap();
    let total = segue::Instance::new(&program, segue::Host::new()).unwrap().call("total", &[]).unwrap();
    assert_eq!(total, segue::Value::Int(105));
    folder.write("shop/segue.toml", needs("money = { git = \"../absent\" }"));
    let refusal = |compiler| compile(compiler).unwrap_err().to_string();
    assert!(refusal(segue::Compiler::new()).contains("fetching is off"));
    assert!(refusal(segue::Compiler::new().fetch_dependencies(true)).contains("`git ls-remote` failed"));
}
