use crate::{Folder, Outcome, repository};
use segue_compiler::names::{Library, NoFiles};
use segue_compiler::{Arena, Compiler, with_large_stack};

fn warnings(name: &str, text: &str) -> Vec<String> {
    let all = Folder::with(&[(name, text)]).run(&format!("check --json {name}")).exits(0).json();
    let message = |found: &serde_json::Value| found["message"].as_str().unwrap().replace("unused ", "");
    all["diagnostics"].as_array().unwrap().iter().map(message).collect()
}

#[test]
fn finds_what_is_unused() {
    let text = "use string; use list::{map, sum}; use int;
        type Lone { Lone() } effect Idle { idle() () } exception Never1();
        fn ping() { pong() } fn pong() { ping() }
        let shadowed = 1; let shadowed = 2; let (left, right) = (1, 2);
        fn main() { let x = 1; fn local(y) {} match [left] { [z, .._] => 0, _ => sum([shadowed]) }; string::length(\"\") }";
    assert_eq!(
        warnings("a.sg", text).join(", "),
        "import `string`, import `map`, import `int`, type `Lone`, effect `Idle`, exception `Never1`, \
         function `ping`, function `pong`, value `shadowed`, value `right`, variable `x`, variable `local`, \
         variable `y`, variable `z`"
    );
}

#[test]
fn an_import_with_another_name_is_used_only_under_that_name() {
    let imports = "use list as items; use string::{length as size}; use map::{empty as none};";
    let unused = |body: &str| warnings("a.sg", &format!("{imports} fn main() {{ {body} }}")).join(", ");
    assert_eq!(
        unused("list::sum([string::length(\"\")])"),
        "import `items`, import `length`, import `empty`"
    );
    assert_eq!(unused("(items::sum([size(\"\")]), map::is_empty(none()))"), "");
}

#[test]
fn spares_what_is_used_unseen_or_unused_on_purpose() {
    let text = "mod m {
            pub effect Once! { once!(a) a }
            pub let plain = elaboration Once! -> <> { once!(body) { body } };
            pub type P { P(size: Int) }
            pub type Q { Q(size: Int) }
            pub fn spare(_n) {}
        }
        effect Other! { other!() () }
        use m::{plain, P};
        pub use list;
        let _ = assert(true);
        fn _helper() { tested() }
        fn tested() {}
        pub fn size(p) { p.size }
        pub let stop = handler { choose() { 0 } fail() { 0 } };
        fn main() { let local = elaboration Other! -> <> { other!() {} }; elab m::once!(other!()) }";
    assert_eq!(warnings("a.sg", text), [""; 0]);
    assert_eq!(warnings("a.elaine", "use std; let x = 1; let main = 2;"), [""; 0]);
    assert_eq!(warnings("for_a_host.sg", "fn called_from_rust() {}"), [""; 0]);
}

#[test]
fn a_warning_does_not_stop_a_run() {
    Folder::with(&[]).feed("-", "fn main() { let x = 1; 2 }").exits(0).prints("2\n").says("call it `_x`");
}

#[test]
fn the_examples_and_the_library_have_none() {
    let mut command = Folder::with(&[]).command("check examples");
    assert_eq!(Outcome::of(command.current_dir(repository()), b"").exits(0).errors, "");
    let check = || {
        let (arena, modules) = (Arena::new(), segue_stdlib::MODULES);
        let mut compiler = Compiler::new(
            &arena,
            &NoFiles,
            Library { modules, natives: segue_stdlib::natives(), additions: segue_stdlib::ADDITIONS },
        );
        for (name, _) in modules {
            let module = compiler.resolver.library_module(name).unwrap();
            compiler.resolver.demand_module(module);
        }
        let mut found = compiler.check(&[]);
        found.extend(compiler.unused(|_| true));
        found.iter().map(|found| found.render(&compiler.names().sources, false) + "\n").collect::<String>()
    };
    let found = with_large_stack(check).unwrap();
    assert!(found.is_empty(), "{found}");
}

#[test]
fn a_flag_silences_warnings_but_not_errors() {
    let folder = Folder::with(&[("a.sg", "fn main() { let x = 1; 2 }"), ("b.sg", "fn main() { y }")]);
    assert!(folder.run("a.sg").exits(0).errors.contains("unused"));
    for line in [
        "--no-warnings a.sg",
        "run --no-warnings a.sg",
        "--no-warnings check a.sg",
        "test --no-warnings a.sg",
    ] {
        assert!(!folder.run(line).errors.contains("unused"), "{line}");
    }
    assert_eq!(
        folder.run("check --json --no-warnings a.sg").exits(0).json()["diagnostics"],
        serde_json::json!([])
    );
    assert!(folder.run("check --no-warnings b.sg").exits(2).errors.contains("`y`"));
}
