//! The server in a project with dependencies.

use crate::editor::{Editor, NONE, text};
use serde_json::json;

const MANIFEST: &str = "[dependencies]\nmoney = { path = \"../money\" }\n";

fn start() -> Editor {
    let editor = Editor::start();
    editor.save("shop/segue.toml", MANIFEST);
    editor.save("shop/src/stock/items.sg", "pub fn price() money::Cents { money::cents(3) }");
    editor.save("shop/src/till/total.sg", "pub fn total() { stock::items::price() }");
    editor.save("money/segue.toml", "");
    editor.save("money/lib.sg", "pub type Cents { Cents(Int) }\npub fn cents(n: Int) Cents { Cents(n) }");
    editor.save("coins/segue.toml", "");
    editor.save("coins/lib.sg", "pub type Cents = Int;\npub fn cents(n: Int) Int { n }");
    editor
}

#[test]
fn answers_follow_the_dependencies_and_the_manifest() {
    let (mut editor, main) = (start(), "shop/src/main.sg");
    let hover = |editor: &mut Editor| {
        let found = editor.ask_in(main, "hover", "fn main() { till::total::$total() }", json!({})).unwrap();
        text(&found["contents"]["value"]).lines().nth(1).unwrap().to_owned()
    };
    assert_eq!((hover(&mut editor), editor.errors(main)), ("total: fn() Cents".to_owned(), vec![]));
    editor.open("money/lib.sg", "pub type Cents = Bool;\npub fn cents(n: Int) Cents { n > 0 }");
    assert_eq!(hover(&mut editor), "total: fn() Bool");
    editor.save("shop/segue.toml", &MANIFEST.replace("../money", "../coins"));
    assert_eq!(hover(&mut editor), "total: fn() Int");

    let items = editor.ask_in("shop/src/till/total.sg", "completion", "fn f() { $", json!({})).unwrap();
    let labels: Vec<_> = items.as_array().unwrap().iter().map(|item| text(&item["label"])).collect();
    assert!(labels.contains(&"money") && labels.contains(&"stock"), "{labels:?}");
    // A file's own name means the library's module.
    let found = editor.ask_in("shop/src/list.sg", "hover", "let n = list::$length([]);", json!({})).unwrap();
    assert!(text(&found["contents"]["value"]).contains("length: fn(List[a]) Int"));
}

#[test]
fn a_git_dependency_is_never_fetched() {
    let mut editor = start();
    editor.save("shop/segue.toml", "[dependencies]\nmoney = { git = \"../money\", tag = \"v1\" }\n");
    editor.open("shop/src/main.sg", "fn main() { money::cents(1) }");
    assert!(editor.errors("shop/segue.toml")[0].contains("fetching is off here"));
    assert!(!editor.path("shop/segue.lock").exists() && !editor.folder.path().join("cache").exists());
    editor.save("shop/segue.toml", MANIFEST);
    editor.notify("workspace/didChangeWatchedFiles", json!({ "changes": [] }));
    assert_eq!(editor.errors("shop/segue.toml"), NONE);
}

#[test]
fn a_rename_covers_the_project_and_spares_its_dependencies() {
    let (mut editor, main) = (start(), "shop/src/main.sg");
    let mut rename = |name, marked| {
        let changes = editor
            .ask_in(name, "rename", marked, json!({ "newName": "cost" }))
            .map_err(|error| error.message)?;
        let mut files: Vec<_> =
            changes["changes"].as_object().unwrap().keys().map(|uri| editor.name(&json!(uri))).collect();
        files.sort();
        Ok::<_, String>(files)
    };
    assert_eq!(
        rename(main, "let n = stock::items::$price();").unwrap(),
        [main, "shop/src/stock/items.sg", "shop/src/till/total.sg"]
    );
    assert!(rename(main, "let n = money::$cents(1);").unwrap_err().contains("belongs to a dependency"));
    // From inside the dependency, its users in the editor's folder are renamed with it.
    let marked = "pub type Cents { Cents(Int) }\npub fn $cents(n: Int) Cents { Cents(n) }";
    assert_eq!(rename("money/lib.sg", marked).unwrap(), ["money/lib.sg", main, "shop/src/stock/items.sg"]);
}
