//! What a name means in a project.

use super::needs;
use crate::Folder;

fn says(text: &str) -> String {
    format!("pub let text = {text:?};")
}

#[test]
fn the_order_in_which_a_first_name_is_looked_for() {
    let folder = Folder::with(&[
        ("shop/segue.toml", &needs("int = { path = \"../other\" }")),
        ("shop/src/deep/main.sg", "mod int { pub let text = \"mod\"; }\nfn main() { println(int::text) }"),
        ("shop/src/deep/int.sg", &says("beside")),
        ("shop/src/int.sg", &says("root")),
        ("shop/int.sg", &says("outside the source root")),
        ("other/segue.toml", ""),
        ("other/lib.sg", &says("dependency")),
    ]);
    let run = || folder.run("shop/src/deep/main.sg");
    run().prints("mod\n");
    folder.write("shop/src/deep/main.sg", "fn main() { println(int::text) }");
    for (expected, file) in [("beside", "src/deep/int.sg"), ("root", "src/int.sg")] {
        run().prints(&format!("{expected}\n"));
        std::fs::remove_file(folder.path("shop").join(file)).unwrap();
    }
    run().prints("dependency\n");
    folder.write("shop/segue.toml", "");
    folder.write("shop/src/int.sg", "fn main() { int::bit_or(1, 2) }");
    folder.run("shop/src/int.sg").prints("3\n");
}

#[test]
fn outside_a_project_there_is_a_hint() {
    let folder = Folder::with(&[
        ("app/src/a/one.sg", "fn main() { shelf::two::text }"),
        ("app/tests/three.sg", "fn main() { shelf::two::text }"),
        ("app/src/shelf/two.sg", &says("two")),
        ("app/src/a/lost.sg", "fn main() { nowhere::text }"),
    ]);
    for file in ["app/src/a/one.sg", "app/tests/three.sg"] {
        folder.run(file).exits(2).says("unknown module `shelf`").says("add the file `app/segue.toml`");
    }
    assert!(!folder.run("app/src/a/lost.sg").exits(2).errors.contains("segue.toml"));
    folder.write("app/segue.toml", "");
    for file in ["app/src/a/one.sg", "app/tests/three.sg"] {
        folder.run(file).exits(0).prints("\"two\"\n");
    }
}

#[test]
fn the_nearest_manifest_counts() {
    let folder = Folder::with(&[
        ("segue.toml", ""),
        ("outer.sg", &says("outer")),
        ("main.sg", "fn main() { println(inner::deep::probe::text) }"),
        ("inner/segue.toml", ""),
        ("inner/own.sg", &says("own")),
        ("inner/deep/probe.sg", "pub let text = own::text;"),
        ("inner/deep/stray.sg", "fn main() { outer::text }"),
    ]);
    folder.run("run").prints("own\n");
    folder.run("inner/deep/stray.sg").exits(2).says("unknown module `outer`");
}

#[test]
fn a_dependency_is_its_source_root_and_its_lib() {
    let folder = Folder::with(&[
        ("segue.toml", &needs("money = { path = \"money\" }")),
        ("util/own.sg", &says("own")),
        ("money/segue.toml", "[package]\nname = \"money\""),
        ("money/src/lib.sg", "pub use util::pad::{text};\npub type Coin { Coin() }\nlet _secret = 1;"),
        ("money/src/util/pad.sg", &says("pad")),
    ]);
    let run = |text: &str| folder.feed("run -", text);
    run("fn main() { (money::text, money::util::pad::text, [money::Coin(), money::lib::Coin()]) }")
        .prints("(\"pad\", \"pad\", [Coin(), Coin()])\n");
    run("use money::util::{pad};\nuse money;\nfn main() { (text, pad::text, util::own::text) }")
        .prints("(\"pad\", \"pad\", \"own\")\n");
    run("fn main() { money::_secret }").exits(2).says("private to the module `money`");
    run("fn main() { mony::text }").exits(2).says("did you mean `money`?");
    folder.write("money/src/own.sg", "pub let a = money::text;");
    folder.run("check money").exits(2).says("`lib.sg` is `lib`");
}

#[test]
fn a_package_sees_only_its_own_dependencies() {
    let folder = Folder::with(&[
        ("app/segue.toml", &needs("a = { path = \"../a\" }\nb = { path = \"../b\" }")),
        ("app/main.sg", "fn main() { (a::text, inner::text) }"),
        ("a/segue.toml", &needs("inner = { path = \"../inner\" }")),
        ("a/lib.sg", "pub let text = inner::text;\npub let stolen = b::text;"),
        ("b/segue.toml", ""),
        ("b/lib.sg", &says("b")),
        ("inner/segue.toml", ""),
        ("inner/lib.sg", &says("inner")),
    ]);
    folder
        .run_in("app", "run")
        .exits(2)
        .says("add `inner` to its")
        .says("add `b` to its")
        .says("../a/lib.sg:2:18");
}

#[test]
#[cfg(unix)]
fn a_file_is_one_module_however_it_is_reached() {
    let shared = "pub type Coin { Coin() }\npub let coin = Coin();";
    let folder = Folder::with(&[
        ("app/segue.toml", &needs("a = { path = \"../a\" }\nb = { path = \"../b\" }")),
        ("app/src/main.sg", "fn main() { list::length([a::coin, b::coin, alias::coin, tree::lib::coin]) }"),
        ("a/segue.toml", &needs("base = { path = \"../a/../base/\" }")),
        ("a/lib.sg", "pub let coin = base::coin;"),
        ("b/segue.toml", &needs("other = { path = '..\\linked' }")),
        ("b/lib.sg", "pub let coin = other::coin;"),
        ("base/segue.toml", "[package]\nname = \"base\""),
        ("base/lib.sg", shared),
    ]);
    let links = [("base", "linked"), ("base/lib.sg", "app/src/alias.sg"), ("base", "app/src/tree")];
    for (target, link) in links.into_iter().chain([("app/src/main.sg", "tool")]) {
        std::os::unix::fs::symlink(folder.path(target), folder.path(link)).unwrap();
    }
    let whole = folder.path("app/src/main.sg");
    for (place, words) in
        [("app/src", "run"), ("", "a/../app/src/main.sg"), ("", "./tool"), ("b", whole.to_str().unwrap())]
    {
        folder.run_in(place, words).exits(0).prints("4\n");
    }
}

#[test]
#[cfg(unix)]
fn a_link_to_a_file_outside_any_project_is_in_the_project_of_the_link() {
    let folder = Folder::with(&[
        ("app/segue.toml", ""),
        ("app/word.sg", &says("word")),
        ("app/deep/main.sg", "fn main() { println(linked::text) }"),
        ("store/linked.sg", "pub let text = word::text;"),
    ]);
    std::os::unix::fs::symlink("../../store/linked.sg", folder.path("app/deep/linked.sg")).unwrap();
    folder.run("app/deep/main.sg").prints("word\n");
}

#[test]
fn a_path_passes_through_the_file_of_its_own_folder() {
    let folder = Folder::with(&[
        ("segue.toml", ""),
        ("main.sg", "fn main() { orders::sum }"),
        ("orders.sg", "pub use orders::deep::total::{sum};\npub let base = 1;"),
        ("orders/tax.sg", "pub let rate = 7;"),
        ("orders/deep/total.sg", "use orders::{tax};\npub let sum = orders::tax::rate + tax::rate;"),
    ]);
    folder.run("run").prints("14\n");
    assert_eq!(folder.run("check").exits(0).errors, "");
    for text in [
        "pub let sum = orders::base;",
        "use orders;\npub let sum = base;",
        "use orders::{base};\npub let sum = base;",
    ] {
        folder.write("orders/deep/total.sg", text);
        folder.run("run").exits(2).says("import cycle");
    }
}

#[test]
fn path_dependencies_that_cannot_be_used() {
    let folder = Folder::with(&[
        ("app/main.sg", "use dep;\nfn main() { (dep::text, text) }"),
        ("bare/lib.sg", ""),
        ("a/segue.toml", &needs("b = { path = \"../b\" }")),
        ("b/segue.toml", &needs("back = { path = \"../app\" }")),
        ("old/segue.toml", "[package]\nname = \"money\""),
        ("new/segue.toml", "[package]\nname = \"money\""),
    ]);
    for (path, message) in [
        ("../absent", "cannot find the dependency `dep`: there is no folder `../absent`"),
        ("../bare", "`../bare` has no `segue.toml`"),
        ("../bare/lib.sg", "is not a folder"),
        (".", "dependency cycle: dep -> dep"),
    ] {
        folder.write("app/segue.toml", needs(&format!("dep = {{ path = {path:?} }}")));
        let errors = folder.run_in("app", "run").exits(2).says(message).says("segue.toml:2:").errors;
        assert_eq!(errors.matches("error").count(), 1, "{errors}");
    }
    folder.write("app/segue.toml", needs("dep = { path = \"../a\" }"));
    folder.run_in("app", "run").exits(2).says("dependency cycle: back -> dep -> b -> back");
    folder.write("app/segue.toml", needs("dep = { path = \"../old\" }\nother = { path = \"../new\" }"));
    folder.run_in("app", "run").exits(2).says("two versions of `money` are needed: `../old` and `../new`");
    assert!(!folder.has("app/segue.lock"));
}

#[test]
fn the_longest_chain_of_dependencies() {
    let folder = Folder::with(&[("101/segue.toml", ""), ("0/main.sg", ""), ("1/main.sg", "")]);
    for number in 0..=100 {
        folder.write(
            &format!("{number}/segue.toml"),
            needs(&format!("next = {{ path = \"../{}\" }}", number + 1)),
        );
    }
    folder.run("check 1").exits(0);
    folder.run("check 0").exits(2).says("more than 100 levels deep");
}
