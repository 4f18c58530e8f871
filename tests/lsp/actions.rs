//! Code actions. The result of each is given to `segue check`.

use crate::editor::{Editor, edited, end_of, text};
use serde_json::{Value, json};

const TODO: &str = "panic(\"not written yet\")";

fn offered(editor: &mut Editor, marked: &str, context: Value) -> Vec<Value> {
    let cursor = end_of(marked.split_once('$').unwrap().0);
    let more = json!({ "range": { "start": cursor, "end": cursor }, "context": context });
    editor.ask_in("main.sg", "codeAction", marked, more).unwrap().as_array().unwrap().clone()
}

/// Each case is a text, and what the action makes of it after the declarations. `TODO` stands for unwritten code.
fn assert_results(title: &str, declarations: &str, cases: &[(&str, &str)]) {
    let mut editor = Editor::start();
    let shapes = "pub type Shape { Dot(), Line(Int), Box(Int, Int) }\npub effect Log[a] { log(line: a) () flush() Int }\n\
                  pub fn dot() Shape { Dot() }";
    ["far/shapes.sg", "../results/far/shapes.sg"].iter().for_each(|name| editor.save(name, shapes));
    for (number, (marked, expected)) in cases.iter().enumerate() {
        let marked = format!("{declarations}{marked}");
        let actions = offered(&mut editor, &marked, json!({}));
        let action = actions
            .iter()
            .find(|own| text(&own["title"]).starts_with(title))
            .unwrap_or_else(|| panic!("{marked}\n{actions:?}"));
        let result = edited(&marked.replace('$', ""), &action["edit"]["changes"][editor.uri("main.sg")]);
        assert_eq!(result, format!("{declarations}{}", expected.replace("TODO", TODO)));
        editor.save(&format!("../results/case{number}.sg"), &result);
    }
    assert_eq!(editor.refusal("../results"), None);
}

#[test]
fn missing_arms_are_added() {
    assert_results(
        "Add the missing arms",
        "type T { A(), B(Int), C(Bool, Bool) }\n",
        &[
            (
                "fn f(t: T) Int {\n    $match t {\n        A() => 1 # first\n    }\n}",
                "fn f(t: T) Int {\n    match t {\n        A() => 1, # first\n        B(_) => TODO,\n        C(_, _) => TODO,\n    }\n}",
            ),
            (
                "fn f(t: T) Int { match t { B(1) => 1$, C(true, _) => 2 } }",
                "fn f(t: T) Int { match t { B(1) => 1, C(true, _) => 2, A() => TODO, B(_) => TODO, C(false, _) => TODO } }",
            ),
            (
                "fn f(t: Maybe[Int]) Int {\n    match $t {}\n}",
                "fn f(t: Maybe[Int]) Int {\n    match t {\n        Nothing() => TODO,\n        Just(_) => TODO,\n    }\n}",
            ),
            (
                "fn f(l) { $match l { [_] => 1, } }",
                "fn f(l) { match l { [_] => 1, [_, _, .._] => TODO, [] => TODO } }",
            ),
            ("fn f(s) { $match s { \"a\" => 1 } }", "fn f(s) { match s { \"a\" => 1, _ => TODO } }"),
            (
                "fn f() { $match Just(far::shapes::dot()) { Just(far::shapes::Dot() | far::shapes::Line(_)) | Nothing() => 1 } }",
                "fn f() { match Just(far::shapes::dot()) { Just(far::shapes::Dot() | far::shapes::Line(_)) | Nothing() => 1, Just(far::shapes::Box(_, _)) => TODO } }",
            ),
        ],
    );
}

#[test]
fn missing_clauses_are_added() {
    let declarations = "effect E { get() Int, put(value: Int) (), stop(String) Never }\neffect H! { a!(a) a, b!(Int) Int }\n";
    assert_results(
        "Add the missing clauses",
        declarations,
        &[
            (
                "let h = $handler {\n    get() { resume(1) }\n};",
                "let h = handler {\n    get() { resume(1) }\n    put(value) { resume(()) }\n    stop(_) { TODO }\n};",
            ),
            (
                "let r = runner { get() { $1 }, stop(_) { panic(\"\") } };",
                "let r = runner { get() { 1 }, stop(_) { panic(\"\") }, put(value) { TODO } };",
            ),
            (
                "let e = $elaboration H! -> <> {};",
                "let e = elaboration H! -> <> {\n    a!(_) { TODO },\n    b!(_) { TODO },\n};",
            ),
            (
                "let h = $handler { far::shapes::log(_) { resume(()) } };",
                "let h = handler { far::shapes::log(_) { resume(()) }, far::shapes::flush() { resume(TODO) } };",
            ),
        ],
    );
}

#[test]
fn an_effect_is_added_to_a_row_and_to_those_of_its_callers() {
    assert_results(
        "Add `",
        "effect Ask { ask() Int }\nexception Gone();\n",
        &[
            (
                "fn f() Int { $ask() }\nfn g() <> Int { f() }",
                "fn f() <Ask> Int { ask() }\nfn g() <Ask> Int { f() }",
            ),
            (
                "fn f(g: fn() <|e> ()) $<|e> () { g(); println(\"\") }",
                "fn f(g: fn() <|e> ()) <Console|e> () { g(); println(\"\") }",
            ),
            (
                "fn f() <Ask> Int { println(\"\"); $raise Gone() }",
                "fn f() <Ask, Console, Gone> Int { println(\"\"); raise Gone() }",
            ),
            (
                "fn f() () { $far::shapes::log(\"a\") }",
                "fn f() <far::shapes::Log[String]> () { far::shapes::log(\"a\") }",
            ),
        ],
    );
}

#[test]
fn the_inferred_signature_is_written() {
    assert_results(
        "Write the signature",
        "",
        &[
            ("fn $twice(f) { f(); f() }", "fn twice(f: fn() <|e> a) <|e> a { f(); f() }"),
            (
                "$fn f((a, b), c: List[t],) { println(a); (b + 1, c) }",
                "fn f((a, b): (String, Int), c: List[t],) <Console> (Int, List[t]) { println(a); (b + 1, c) }",
            ),
            ("fn f($) <Console> { println(\"\") }", "fn f() <Console> () { println(\"\") }"),
            ("fn f() Int { fn $g(n) { n * 2 } g(1) }", "fn f() Int { fn g(n: Int) Int { n * 2 } g(1) }"),
            (
                "let $f = fn() { far::shapes::dot() };",
                "let f = fn() far::shapes::Shape { far::shapes::dot() };",
            ),
        ],
    );
}

#[test]
fn an_unused_name_is_removed() {
    assert_results(
        "Remove the unused",
        "",
        &[
            ("fn main() {\n    let $a = [1];\n    2\n}", "fn main() {\n    2\n}"),
            ("fn main() { var $a = println(\"\"); }", "fn main() { let _ = println(\"\"); }"),
            ("pub fn f($a: Int) {}", "pub fn f(_: Int) {}"),
            (
                "pub fn f(p) { match p { (1, _) as $all => 1, _ => 2 } }",
                "pub fn f(p) { match p { (1, _) => 1, _ => 2 } }",
            ),
            ("fn main() {}\n\n## Idle.\nfn $idle() {\n}\n\ntype T {}\n", "fn main() {}\n\ntype T {}\n"),
            ("use $list;\n\nfn main() {}", "fn main() {}"),
            (
                "use list::{$map, length};\nfn main() { length([]) }",
                "use list::{length};\nfn main() { length([]) }",
            ),
            (
                "use list::{length, $map};\nfn main() { length([]) }",
                "use list::{length};\nfn main() { length([]) }",
            ),
        ],
    );
}

#[test]
fn an_action_whose_result_would_not_compile_is_not_offered() {
    let mut editor = Editor::start();
    for marked in [
        "fn main() {}\nfn $idle() Int { 1 }\nfn other() Int { idle() }",
        "effect Ask { ask() Int }\nfn f() Int { $ask() }\nfn main() { f() }",
        "fn $f(a) { a }\nfn g( {",
    ] {
        assert_eq!(offered(&mut editor, marked, json!({})), [] as [Value; 0], "{marked}");
    }
    let both = "fn main() {}\nfn $idle() { 1 }";
    let kinds =
        [json!({}), json!({ "only": ["refactor"] })].map(|context| offered(&mut editor, both, context).len());
    assert_eq!(kinds, [2, 1]);
}
