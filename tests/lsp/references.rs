//! References and rename.

use crate::editor::{Editor, edited, place, text};
use serde_json::{Value, json};

const SHAPES: &str = "\
pub type Shape { Square(side: Int), Bar(side: Int, length: Int) }
pub type Point { Point(x: Int) }
pub effect Ask { ask() Int }
pub fn area(shape: Shape) Int { match shape { Square(side: n) | Bar(side: n, ..) => n * shape.side } }
fn hidden() Int { 1 }
pub fn one() Int { hidden() }
";
const FACADE: &str = "pub use shapes::{area as size, Point};\n";
const MAIN: &str = "\
use shapes::{Square, area};
use shapes::Point;
fn origin() Point { Point(x: 0) }
fn main() {
    let total = area(Square(side: 2)) + facade::size(Square(3)) + origin().x;
    handle[handler { shapes::ask() { resume(total) } }] shapes::ask()
}
";
const FILES: [(&str, &str); 3] = [("facade.sg", FACADE), ("main.sg", MAIN), ("shapes.sg", SHAPES)];

fn start() -> Editor {
    let editor = Editor::start();
    FILES.iter().for_each(|(name, text)| editor.save(name, text));
    // It has the same names, but is another program.
    editor.save("other/main.sg", "fn area() { 1 }\nfn main() { area() }");
    editor
}

/// The file that has a text, with the mark that is in that text.
fn marked(part: &str) -> (&'static str, String) {
    let (name, whole) = FILES.iter().find(|file| file.1.contains(&part.replace('$', ""))).unwrap();
    (name, whole.replacen(&part.replace('$', ""), part, 1))
}

fn references(editor: &mut Editor, (name, marked): (&str, String), has_declaration: bool) -> Vec<String> {
    let more = json!({ "context": { "includeDeclaration": has_declaration } });
    let found = editor.ask_in(name, "references", &marked, more).unwrap();
    found
        .as_array()
        .unwrap()
        .iter()
        .map(|own| format!("{} {}", editor.name(&own["uri"]), place(own)))
        .collect()
}

fn rename(editor: &mut Editor, (name, marked): (&str, String), new: &str) -> Result<Value, String> {
    editor.ask_in(name, "rename", &marked, json!({ "newName": new })).map_err(|error| error.message)
}

#[test]
fn references_are_found_in_closed_files_and_under_other_names() {
    let mut editor = start();
    let uses = [
        "facade.sg 0:17-0:21",
        "facade.sg 0:25-0:29",
        "main.sg 0:21-0:25",
        "main.sg 4:16-4:20",
        "main.sg 4:48-4:52",
    ];
    assert_eq!(references(&mut editor, marked("fn $area"), false), uses);
    assert_eq!(
        references(&mut editor, marked("facade::si$ze"), true),
        [&uses[..], &["shapes.sg 3:7-3:11"]].concat()
    );
    assert_eq!(
        references(&mut editor, marked("resume(total$)"), true),
        ["main.sg 4:8-4:13", "main.sg 5:44-5:49"]
    );
    assert_eq!(references(&mut editor, marked("shape.$side"), true).len(), 6);
    assert_eq!(
        references(&mut editor, marked("{ $ask() Int"), false),
        ["main.sg 5:29-5:32", "main.sg 5:64-5:67"]
    );
    // A half-typed function counts too.
    editor.open("facade.sg", "fn f() { let a = shapes::one(");
    assert_eq!(references(&mut editor, marked("fn $one"), false), ["facade.sg 0:25-0:28"]);
    assert_eq!(editor.ask("references", "fn f() { $ }"), Value::Null);
}

#[test]
fn a_renamed_program_still_compiles() {
    let mut editor = start();
    for (part, new, count, sample) in [
        ("fn $area", "surface", 4, "{surface as size, Point}"),
        ("facade::$size", "bulk", 2, "{area as bulk, Point}"),
        ("Square($side: 2", "edge", 6, "Bar(edge: Int, length: Int)"),
        ("Bar(side: $n,", "width", 3, "Square(side: width) |"),
        ("origin() $Point", "Spot", 4, "use shapes::{Point, Spot};"),
        ("{ $Point(x: 0)", "At", 4, "{area as size, Point, At}"),
        ("] shapes::$ask", "query", 3, "shapes::query() { resume"),
    ] {
        let changes = rename(&mut editor, marked(part), new).unwrap()["changes"].take();
        let texts = FILES.map(|(name, old)| {
            changes.get(editor.uri(name)).map_or(old.to_owned(), |edits| edited(old, edits))
        });
        let all = texts.concat();
        assert!(all.contains(sample), "{part}\n{all}");
        assert_eq!(
            changes.as_object().unwrap().values().map(|edits| edits.as_array().unwrap().len()).sum::<usize>(),
            count,
            "{all}"
        );
        FILES
            .iter()
            .zip(texts)
            .for_each(|((name, _), text)| editor.save(&format!("../renamed/{name}"), &text));
        assert_eq!(editor.refusal("../renamed"), None, "{all}");
    }
    // A `use` that is needed for only one of the two is not split.
    for (mention, expected) in [
        ("fn f(p: $Point) {}", "use shapes::Spot;\nfn f(p: Spot) {}"),
        ("fn f(p: shapes::$Point) { Point(1) }", "use shapes::Point;\nfn f(p: shapes::Spot) { Point(1) }"),
    ] {
        let marked = format!("use shapes::Point;\n{mention}");
        let changes = rename(&mut editor, ("lone.sg", marked.clone()), "Spot").unwrap();
        assert_eq!(edited(&marked.replace('$', ""), &changes["changes"][editor.uri("lone.sg")]), expected);
    }
    let (name, marked) = marked("let to$tal");
    assert_eq!(
        place(&json!({ "range": editor.ask_in(name, "prepareRename", &marked, json!({})).unwrap() })),
        "4:8-4:13"
    );
}

#[test]
fn a_rename_that_would_do_harm_is_refused() {
    let mut editor = start();
    for (part, new, why) in [
        ("fn $area", "one", "`shapes.sg` would have an error: the name `one` is declared twice"),
        ("fn $area", "origin", "`main.sg` would have an error"),
        ("fn $area", "match", "`match` is not a name"),
        ("fn $area", "two words", "is not a name"),
        ("fn $area", "", "is not a name"),
        ("fn $area", "größe", "is not a name"),
        ("type $Shape", "shape", "starts with a capital letter"),
        ("{ $ask() Int", "ask!", "cannot be an operation of `Ask`"),
        ("shape.$side", "length", "the field `length` is declared twice"),
        ("one() $Int", "Whole", "`Int` belongs to the library"),
        ("$resume", "go", "`resume` is a part of the language"),
        ("+ $facade", "front", "`facade` is a file or a folder"),
        ("$handle[", "h", "there is no name here"),
    ] {
        let refusal = rename(&mut editor, marked(part), new).unwrap_err();
        assert!(refusal.contains(why), "{part}: {refusal}");
    }
    // Each of these would compile, and do something else.
    for (marked, new, why) in [
        (
            "fn f(a: Int) Int {\nlet $b = 1;\na + b }",
            "a",
            "line 3 of `main.sg` would then mean something else",
        ),
        ("fn $least(a: Int, b: Int) Int { a }\nlet n = max(least(1, 2), 3);", "max", "line 2 of `main.sg`"),
        ("let n = list::$length([]);", "size", "`length` belongs to the library"),
    ] {
        let refusal = rename(&mut editor, ("main.sg", marked.to_owned()), new).unwrap_err();
        assert!(refusal.contains(why), "{marked}: {refusal}");
    }
    editor.open("main.sg", "fn main() { shapes::one( ");
    assert!(
        rename(&mut editor, marked("fn $one"), "uno").unwrap_err().contains("`main.sg` has a syntax error")
    );

    // A name that the file gives to something of the library is the file's own.
    let aliased = "use list as $l;\nlet n = l::length([]);";
    let changes = rename(&mut editor, ("main.sg", aliased.to_owned()), "items").unwrap();
    let edits = &changes["changes"][editor.uri("main.sg")];
    assert_eq!(edited(&aliased.replace('$', ""), edits), "use list as items;\nlet n = items::length([]);");
    assert_eq!(text(&edits[0]["newText"]), "items");
}
