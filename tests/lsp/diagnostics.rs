//! The editor's list of errors and warnings.

use crate::editor::{Editor, NONE, at, text};
use serde_json::json;

#[test]
fn diagnostics_follow_unsaved_text_in_utf16_columns() {
    let mut editor = Editor::start();
    editor.save("main.sg", "fn main() {}");
    editor.open("main.sg", "\u{feff}let a = (\"😀\", one);\r\nlet b = (\"é😀\", two);\r\n");
    assert_eq!(editor.errors("main.sg"), ["0:16-0:19 unknown name `one`", "1:16-1:19 unknown name `two`"]);
    editor.change(
        "main.sg",
        json!({ "range": { "start": at(0, 16), "end": at(1, 19) }, "text": "1);\r\nlet c = (six" }),
    );
    assert_eq!(editor.errors("main.sg"), ["1:9-1:12 unknown name `six`"]);
    editor.change("main.sg", json!({ "text": "fn main() { 1 }" }));
    assert_eq!(editor.errors("main.sg"), NONE);
    editor.change("main.sg", json!({ "text": "a\n\0" }));
    assert!(editor.errors("main.sg")[0].contains("line 2 of"));
    editor.close("main.sg");
    assert_eq!(editor.errors("main.sg"), NONE);

    editor.open_uri("untitled:Untitled-1", "fn main() { printn(\"\") }");
    assert!(text(&editor.report_for("untitled:Untitled-1")[0]["message"]).contains("did you mean `print"));
}

#[test]
fn dependants_are_checked_again() {
    let mut editor = Editor::start();
    editor.open("main.sg", "fn main() { helper::one() + 1 }");
    assert_eq!(editor.errors("main.sg"), ["0:12-0:18 unknown module `helper`"]);
    editor.open("helper.sg", "pub fn one() Int { 1 }");
    assert_eq!([editor.errors("main.sg"), editor.errors("helper.sg")], [NONE, NONE]);
    editor.change("helper.sg", json!({ "text": "pub fn two() Int { 2 }" }));
    assert_eq!(editor.errors("main.sg"), ["0:20-0:23 the module `helper` has no name `one`"]);
    assert_eq!(editor.errors("helper.sg"), NONE);

    // Once it is closed the disk counts, and its errors are reported for the sake of `main.sg`.
    editor.save("helper.sg", "\u{feff}\r\npub fn one() Int { uno }");
    editor.close("helper.sg");
    assert_eq!(editor.errors("helper.sg"), ["1:19-1:22 unknown name `uno`"]);
    editor.save("helper.sg", "pub fn one() Int { 1 }");
    editor.notify("workspace/didChangeWatchedFiles", json!({ "changes": [] }));
    assert_eq!(editor.errors("helper.sg"), NONE);
}

#[test]
fn an_error_of_the_program_is_shown_even_if_it_starts_in_another_open_file() {
    let mut editor = Editor::start();
    editor.open("helper.sg", "pub effect Ask { ask() Int }\npub fn one() { ask() }");
    editor.open("main.sg", "fn main() { helper::one() }");
    assert_eq!(editor.errors("main.sg"), ["0:12-0:25 unhandled effect `Ask`"]);
    assert_eq!(editor.errors("helper.sg"), NONE);
}

#[test]
fn warnings_can_be_turned_off() {
    for (flags, count) in [(&[][..], 1), (&["--no-warnings"], 0)] {
        let mut editor = Editor::spawn_in(tempfile::tempdir().unwrap(), flags).introduce(json!({}));
        editor.open("main.sg", "fn main() { let idle = 1; }");
        assert_eq!(editor.report_for(&editor.uri("main.sg")).len(), count);
    }
}

#[test]
fn a_file_that_a_request_has_loaded_gets_its_hints_too() {
    let mut editor = Editor::start();
    editor.save("helper.sg", "pub fn one() Int { let total = 1; totl }");
    editor.hover("fn main() { helper::$one() }");
    assert!(
        text(&editor.report_for(&editor.uri("helper.sg"))[0]["message"]).contains("did you mean `total`?")
    );
}

#[test]
fn a_host_effect_whose_module_an_edit_loads_is_handled() {
    let mut editor = Editor::start();
    editor.open("main.sg", "fn main() {}");
    for program in ["fn main() { let _ = command::run(\"true\", []); }", "fn main() <Net> () {}"] {
        assert_eq!(editor.errors("main.sg"), NONE);
        editor.change("main.sg", json!({ "text": program }));
    }
    assert_eq!(editor.errors("main.sg"), NONE);
}
