//! Completion.

use crate::editor::{Editor, NONE, POINT, place, text};

#[test]
fn completion_knows_the_scope_in_unfinished_code() {
    let mut editor = Editor::start();
    for ending in [
        "$ }",
        "in$",
        "println($",
        "if $",
        "if true { match [$",
        "let late = $\n    let later = 2;\n}",
        "using $",
        "try { $",
        "println(\"a \\($",
        "let broken = + ;\n    $",
        "println(\"no semicolon\")\n    $\n}",
        "match inner { 1 if $",
    ] {
        let marked = format!(
            "fn f(outer) {{\n    let inner = {{ let gone = 1; gone }};\n    {ending}\nfn below() {{}}"
        );
        editor.assert_offers(&marked, "outer inner below println list match", "gone late later Int");
    }
    assert_eq!(editor.complete("fn f(a) { match a { Just(b) => $")[..2], ["b", "a"]);
    editor.assert_offers("let h = handler { choose() { $", "resume", "");
    editor.assert_offers("let h = handler { $", "choose", "show");
    editor.assert_offers("fn f(a: $", "Int List", "println match");
    editor.assert_offers("fn f() <$", "Console", "Int println");
    editor.assert_offers("type Both = <Console, File>;\nfn f() <$", "Both Console", "Int");
    editor.assert_offers("fn f() { var total = 0; for item in [1] { $", "total item break", "");
    editor.assert_offers("mod m {\n    fn hidden() {}\n    fn g() { $", "hidden", "");
    editor.assert_offers("fn f() {}\nef$", "effect test", "println");
    for silent in ["fn f() { \"a $", "# a $", "fn f() { 1.$", "fn f(a:$"] {
        assert_eq!(editor.complete(silent), NONE);
    }
}

#[test]
fn completion_knows_modules_and_fields() {
    let mut editor = Editor::start();
    editor
        .save("helper.sg", "## The first.\npub fn one() Int { 1 }\nfn secret() {}\npub type Kind { Only() }");
    editor.save("shapes/round.sg", "pub fn area() Int { 3 }");
    assert_eq!(editor.complete("fn f() { helper::$"), ["Only", "one"]);
    assert_eq!(editor.complete("fn f(a: helper::$"), ["Kind"]);
    assert_eq!(editor.complete("fn f() { shapes::$"), ["round"]);
    assert_eq!(editor.complete("fn f() { shapes::round::a$"), ["area"]);
    editor.assert_offers("use helper::{one, $", "Kind", "secret println");
    editor.assert_offers("use $", "helper shapes list", "main println _context");
    let item = &editor.ask("completion", "fn f() { helper::on$")[1];
    assert_eq!((text(&item["detail"]), text(&item["documentation"]["value"])), ("fn() Int", "The first."));
    assert_eq!(place(&item["textEdit"]), "0:17-0:19");
    let items = editor.ask("completion", "fn f() { [1] |> list::$");
    let length = items.as_array().unwrap().iter().find(|item| item["label"] == "length").unwrap();
    assert_eq!(length["detail"], "fn(List[a]) Int");

    let line = "type Line { Line(from: Point, to: Point) }\n";
    assert_eq!(editor.complete(&format!("{POINT}{line}fn f(l: Line) {{ if l.$")), ["from", "to"]);
    assert_eq!(editor.complete(&format!("{POINT}{line}fn f(l: Line) {{ l.to.$ }}")), ["x", "y"]);
    assert_eq!(editor.complete(&format!("{POINT}fn f(n: Int) {{ n.$ }}")), NONE);
    editor.assert_offers(&format!("{POINT}let p = Point(x: 1, $"), "y:", "x:");
}

#[test]
fn every_position_of_a_half_typed_program_gets_an_answer() {
    let (mut editor, program) = (Editor::start(), include_str!("../programs/theories/a-cell.sg"));
    for index in (0..program.len()).step_by(3) {
        assert!(editor.ask("completion", &format!("{}$", &program[..index])).is_array());
        editor.ask("hover", &format!("{}${}", &program[..index], &program[index + 1..]));
    }
}

#[test]
fn completion_offers_a_name_as_it_is_called_here() {
    let mut editor = Editor::start();
    editor.assert_offers(
        "use list::{length as size};\nuse string as text;\nfn f() { $",
        "size text",
        "length",
    );
    assert_eq!(editor.complete("effect Count = state::State[Int];\nfn f() { Count::$"), ["get", "put"]);
}

#[test]
fn a_long_list_is_narrowed_by_what_has_been_typed() {
    let mut editor = Editor::start();
    editor
        .save("many.sg", &(0..500).map(|number| format!("pub fn item{number}() {{}}\n")).collect::<String>());
    let mut labels = |typed: &str| -> Vec<_> {
        let list = editor.ask("completion", &format!("use many;\nfn zebra(local) {{ {typed}$"));
        assert_eq!(list["isIncomplete"], true);
        list["items"].as_array().unwrap().iter().map(|item| text(&item["label"]).to_owned()).collect()
    };
    assert_eq!(labels("it499"), ["item499"]);
    let all = labels("");
    assert!(
        all.len() < 500
            && ["local", "zebra", "println", "match"].iter().all(|own| all.contains(&own.to_string()))
    );
}
