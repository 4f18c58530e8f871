//! Hover, go to definition, signature help and inlay hints.

use crate::editor::{Editor, POINT, at, place, text};
use serde_json::{Value, json};

#[test]
fn hover_shows_types_rows_and_comments() {
    let mut editor = Editor::start();
    let greet = "## Says hello.\n## Twice.\nfn greet(name) { println(name) }\n";
    let expected = "greet: fn(String) <Console> ()\n\nSays hello.\nTwice.";
    assert_eq!(editor.hover(&format!("{greet}fn main() {{ \"😀\"; gr$eet(\"a\") }}")), expected);
    assert_eq!(editor.hover(&greet.replace("greet", "$greet")), expected);
    assert_eq!(editor.hover(&format!("fn broken( {{\n{}", greet.replace("greet", "greet$"))), expected);
    assert_eq!(editor.hover(&greet.replace("(name) {", "(na$me) {")), "name: String");
    assert_eq!(editor.hover(&format!("{POINT}fn f(p: Point) {{ p.$y }}")), "y: Float");
    assert_eq!(
        editor.hover(&format!("{POINT}fn f(p: $Point) {{}}")),
        "type Point {\n    Point(x: Int, y: Float),\n}"
    );
    assert_eq!(
        editor.hover("effect E {\n    ## Asks.\n    ask() Int\n}\nfn f() { $ask() }"),
        "ask: fn() <E> Int\n\nAsks."
    );
    assert_eq!(
        editor.hover("## Lost.\nexception Gone(Int);\nfn f() { raise $Gone(1) }"),
        "exception Gone(Int)\n\nLost."
    );
    assert!(editor.hover("let n = list::$length([1]);").starts_with("length: fn(List[a]) Int\n\n"));
    assert_eq!(editor.ask("hover", "fn f() {  $  }"), Value::Null);
    assert_eq!(editor.ask_at("hover", &editor.uri("main.sg"), at(99, 99)), Value::Null);
}

#[test]
fn definitions_are_found_in_every_file() {
    let mut editor = Editor::start();
    editor.save("shapes/round.sg", "\n\npub fn area() Int { 3 }");
    for (marked, name, range) in [
        ("fn f(a) { let a = a; $a }", "main.sg", "0:14-0:15"),
        ("fn f(a) { let a = $a; a }", "main.sg", "0:5-0:6"),
        ("mod inner { pub fn g() {} }\nlet f = in$ner::g;", "main.sg", "0:4-0:9"),
        (&format!("{POINT}fn f(p: Point) {{ p.y$ }}"), "main.sg", "0:27-0:28"),
        ("let n = shapes::round::$area();", "shapes/round.sg", "2:7-2:11"),
        ("use shapes::$round;", "shapes/round.sg", "0:0-0:0"),
    ] {
        let found = &editor.ask("definition", marked)[0];
        assert_eq!((text(&found["uri"]), &*place(found)), (&*editor.uri(name), range), "{marked}");
    }

    let found = editor.ask("definition", "fn f() { $assert(true) }")[0].clone();
    let (uri, line) = (text(&found["uri"]), found["range"]["start"]["line"].as_u64().unwrap() as usize);
    let prelude = std::fs::read_to_string(uri.strip_prefix("file://").unwrap()).unwrap();
    assert!(prelude.lines().nth(line).unwrap().starts_with("pub fn assert("));
    // The copy is understood as the library, where `native` is no error.
    editor.open_uri(uri, &prelude);
    assert_eq!(editor.report_for(uri).len(), 0);
    assert!(
        text(&editor.ask_at("hover", uri, at(line, 8))["contents"]["value"]).contains("assert: fn(Bool) ()")
    );
}

#[test]
fn an_implicit_elab_shows_what_it_chose() {
    let mut editor = Editor::start();
    let declarations =
        "effect Twice! { twice!(a) a }\nlet doubling = elaboration Twice! -> <> { twice!(a) { a; a } };\n";
    let marked = format!("{declarations}fn f() {{ $elab twice!(1) }}\nfn g() {{ elab[doubling] twice!(1) }}");
    assert!(editor.hover(&marked).starts_with("doubling: elaboration[Twice!"));
    let mut hints = |first| {
        let range = json!({ "start": at(first, 0), "end": at(9, 0) });
        let parameters = json!({ "textDocument": { "uri": editor.uri("main.sg") }, "range": range });
        editor.request("textDocument/inlayHint", parameters).unwrap().as_array().unwrap().clone()
    };
    let all: Vec<_> = hints(0).iter().map(|hint| json!([hint["position"], hint["label"]])).collect();
    assert_eq!(all, [json!([at(2, 13), "[doubling]"])]);
    assert_eq!(hints(3).len(), 0);
}

#[test]
fn signature_help_follows_the_arguments() {
    let mut editor = Editor::start();
    let declarations = format!(
        "{POINT}exception Gone(code: Int);\neffect E {{ put(Int, Bool) () }}\ntype Box {{ Box(run: fn(Int) Int) }}\n\
         fn twice(f, times: Int) {{ println(\"\"); f() }}\n"
    );
    let twice = "twice(f: fn() <Console|e> a, times: Int) <Console|e> a";
    for (call, label, active) in [
        ("twice($", twice, "f: fn() <Console|e> a"),
        ("twice(fn() { (1, 2) }, $) }", twice, "times: Int"),
        ("twice(max(1, 2), [3, $", twice, "times: Int"),
        ("twice(\"a, b\"$, 1) }", twice, "f: fn() <Console|e> a"),
        ("g |> twice($", twice, "times: Int"),
        ("twice(max(1, $", "max(first: a, second: a) a", "second: a"),
        ("Point(y: $", "Point(x: Int, y: Float) Point", "y: Float"),
        ("raise Gone($", "Gone(code: Int)", "code: Int"),
        ("put(1,$", "put(Int, Bool) <E> ()", "Bool"),
        ("fn half(n: Int) { n / 2 } half($", "half(n: Int) Int", "n: Int"),
        ("let b = Box(abs); b.run($", "run(Int) Int", "Int"),
    ] {
        let help = editor.ask("signatureHelp", &format!("{declarations}fn g() {{ {call}"));
        let (signature, index) =
            (&help["signatures"][0], help["activeParameter"].as_u64().expect(call) as usize);
        assert_eq!(
            (text(&signature["label"]), text(&signature["parameters"][index]["label"])),
            (label, active),
            "{call}"
        );
    }
    for silent in ["fn g($", "fn g() { twice(fn() { $", "fn g() { max(1, 2)$ }", "fn g() { unknown($"] {
        assert_eq!(editor.ask("signatureHelp", &format!("{declarations}{silent}")), Value::Null, "{silent}");
    }
}

#[cfg(unix)]
#[test]
fn links_in_paths_are_resolved() {
    use std::os::unix::fs::symlink;
    let folder = tempfile::tempdir().unwrap();
    for (real, link) in [("real cache", "cache"), ("real work", "é 100%")] {
        std::fs::create_dir(folder.path().join(real)).unwrap();
        symlink(real, folder.path().join(link)).unwrap();
    }
    let mut editor = Editor::spawn_in(folder, &[]).introduce(json!({}));
    // An editor may open the library's copy by either path.
    let found = editor.ask("definition", "fn f() { $assert(true) }")[0].clone();
    let linked = text(&found["uri"]);
    let prelude = std::fs::read_to_string(linked.strip_prefix("file://").unwrap()).unwrap();
    for uri in [linked, &linked.replace("/cache/", "/real%20cache/")] {
        editor.open_uri(uri, &prelude);
        assert_eq!(editor.report_for(uri).len(), 0);
    }

    // A closed file gets an address like those that the editor uses, and an open one is found through any link.
    editor.save("helper.sg", "pub fn one() Int { 1 }");
    symlink("helper.sg", editor.path("alias.sg")).unwrap();
    assert_eq!(editor.ask("definition", "let n = helper::$one();")[0]["uri"], editor.uri("helper.sg"));
    let real = editor.uri("helper.sg").replace("%C3%A9%20100%25", "real%20work");
    editor.open_uri(&real, "pub fn one() Bool { true }");
    assert_eq!(editor.hover("let n = helper::$one();"), "one: fn() Bool");
    assert_eq!(editor.ask("definition", "let n = alias::$one();")[0]["uri"], real);
}
