//! Talks to `segue lsp` as an editor does. In the texts here, `$` marks the cursor.

use lsp_server::{Message, Notification, Request, ResponseError};
use serde_json::{Value, json};
use std::collections::VecDeque;
use std::io::BufReader;
use std::process::{Child, ChildStdout, Command, Stdio};
use tempfile::TempDir;

struct Editor {
    server: Child,
    replies: BufReader<ChildStdout>,
    reports: VecDeque<Value>,
    folder: TempDir,
    count: i32,
}

impl Editor {
    fn spawn() -> Self {
        let folder = tempfile::tempdir().unwrap();
        std::fs::create_dir(folder.path().join("é 100%")).unwrap();
        let mut command = Command::new(env!("CARGO_BIN_EXE_segue"));
        command.arg("lsp").env("XDG_CACHE_HOME", folder.path().join("cache"));
        let mut server = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let replies = BufReader::new(server.stdout.take().unwrap());
        Self { server, replies, reports: VecDeque::new(), folder, count: 0 }
    }

    fn start() -> Self {
        let mut editor = Self::spawn();
        editor.request("initialize", json!({ "capabilities": {} })).unwrap();
        editor.notify("initialized", json!({}));
        editor
    }

    fn uri(&self, name: &str) -> String {
        format!("file://{}/%C3%A9%20100%25/{name}", self.folder.path().display())
    }

    fn save(&self, name: &str, text: &str) {
        let path = self.folder.path().join("é 100%").join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, text).unwrap();
    }

    fn send(&mut self, message: Message) {
        message.write(self.server.stdin.as_mut().unwrap()).unwrap();
    }

    fn notify(&mut self, method: &str, parameters: Value) {
        self.send(Notification::new(method.to_owned(), parameters).into());
    }

    fn receive(&mut self) -> Option<Result<Value, ResponseError>> {
        match Message::read(&mut self.replies).unwrap().expect("the server has gone") {
            Message::Response(response) => return Some(response.response_result),
            Message::Notification(report) => self.reports.push_back(report.params),
            Message::Request(request) => panic!("unexpected {request:?}"),
        }
        None
    }

    fn request(&mut self, method: &str, parameters: Value) -> Result<Value, ResponseError> {
        self.count += 1;
        self.send(Request::new(self.count.into(), method.to_owned(), parameters).into());
        std::iter::repeat_with(|| self.receive()).flatten().next().unwrap()
    }

    fn open_uri(&mut self, uri: &str, text: &str) {
        self.notify(
            "textDocument/didOpen",
            json!({ "textDocument": { "uri": uri, "version": 1, "text": text } }),
        );
    }

    fn open(&mut self, name: &str, text: &str) {
        self.open_uri(&self.uri(name), text);
    }

    fn change(&mut self, name: &str, change: Value) {
        let document = json!({ "uri": self.uri(name), "version": 2 });
        self.notify(
            "textDocument/didChange",
            json!({ "textDocument": document, "contentChanges": [change] }),
        );
    }

    fn close(&mut self, name: &str) {
        self.notify("textDocument/didClose", json!({ "textDocument": { "uri": self.uri(name) } }));
    }

    /// The next diagnostics for an address.
    fn report_for(&mut self, uri: &str) -> Vec<Value> {
        loop {
            if let Some(index) = self.reports.iter().position(|report| report["uri"] == uri) {
                return self.reports.remove(index).unwrap()["diagnostics"].as_array().unwrap().clone();
            }
            self.receive();
        }
    }

    /// The next errors for a file, each as its range and its title.
    fn errors(&mut self, name: &str) -> Vec<String> {
        let errors = self.report_for(&self.uri(name)).into_iter().filter(|found| found["severity"] == 1);
        errors
            .map(|error| format!("{} {}", place(&error), text(&error["message"]).lines().next().unwrap()))
            .collect()
    }

    fn ask_at(&mut self, method: &str, uri: &str, position: Value) -> Value {
        let parameters = json!({ "textDocument": { "uri": uri }, "position": position });
        self.request(&format!("textDocument/{method}"), parameters).unwrap()
    }

    fn ask(&mut self, method: &str, marked: &str) -> Value {
        let (before, after) = marked.split_once('$').unwrap();
        self.open("main.sg", &format!("{before}{after}"));
        let column = before.rsplit('\n').next().unwrap().encode_utf16().count();
        self.ask_at(method, &self.uri("main.sg"), at(before.matches('\n').count(), column))
    }

    fn hover(&mut self, marked: &str) -> String {
        text(&self.ask("hover", marked)["contents"]["value"]).replace("```segue\n", "").replace("\n```", "")
    }

    fn complete(&mut self, marked: &str) -> Vec<String> {
        self.ask("completion", marked)
            .as_array()
            .unwrap()
            .iter()
            .map(|item| text(&item["label"]).to_owned())
            .collect()
    }

    fn assert_offers(&mut self, marked: &str, wanted: &str, unwanted: &str) {
        let labels = self.complete(marked);
        let is_offered = |word: &str| labels.iter().any(|label| label == word);
        assert!(wanted.split_whitespace().all(is_offered), "{marked}\nlacks one of `{wanted}`: {labels:?}");
        assert!(
            !unwanted.split_whitespace().any(is_offered),
            "{marked}\nhas one of `{unwanted}`: {labels:?}"
        );
    }
}

impl Drop for Editor {
    fn drop(&mut self) {
        let _ = self.server.kill().and_then(|()| self.server.wait());
    }
}

fn at(line: usize, character: usize) -> Value {
    json!({ "line": line, "character": character })
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap_or("")
}

fn place(located: &Value) -> String {
    let [start, end] = ["start", "end"].map(|edge| &located["range"][edge]);
    format!("{}:{}-{}:{}", start["line"], start["character"], end["line"], end["character"])
}

const NONE: [&str; 0] = [];
const POINT: &str = "type Point { Point(x: Int, y: Float) }\n";

#[test]
fn the_life_cycle_follows_the_protocol() {
    let mut editor = Editor::spawn();
    assert_eq!(editor.request("textDocument/hover", json!({})).unwrap_err().code, -32002);
    assert_eq!(editor.request("initialize", json!({})).unwrap()["capabilities"]["hoverProvider"], true);
    assert_eq!(editor.request("textDocument/colour", json!({})).unwrap_err().code, -32601);
    assert_eq!(editor.request("textDocument/hover", json!({ "position": 3 })).unwrap_err().code, -32602);
    assert_eq!(editor.ask_at("hover", "file:///never/opened.sg", at(0, 0)), Value::Null);
    editor.request("shutdown", Value::Null).unwrap();
    assert_eq!(editor.request("textDocument/hover", json!({})).unwrap_err().code, -32600);
    editor.notify("exit", Value::Null);
    assert_eq!(editor.server.wait().unwrap().code(), Some(0));

    let mut editor = Editor::start();
    editor.notify("exit", Value::Null);
    assert_eq!(editor.server.wait().unwrap().code(), Some(1));
}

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
    let (mut editor, program) = (Editor::start(), include_str!("programs/theories/a-cell.sg"));
    for index in (0..program.len()).step_by(3) {
        assert!(editor.ask("completion", &format!("{}$", &program[..index])).is_array());
        editor.ask("hover", &format!("{}${}", &program[..index], &program[index + 1..]));
    }
}

#[test]
fn formatting_keeps_line_ends_and_leaves_broken_code_alone() {
    let mut editor = Editor::start();
    let edits = editor.ask("formatting", "$\u{feff}let a=1;\r\nlet b = 2;\r\nlet c=\"😀\";");
    let edits: Vec<_> =
        edits.as_array().unwrap().iter().map(|edit| place(edit) + text(&edit["newText"])).collect();
    assert_eq!(edits, ["0:1-1:0let a = 1;\r\n", "2:0-2:11let c = \"😀\";\r\n"]);
    assert_eq!(editor.ask("formatting", "$let a = 1;\n"), json!([]));
    assert_eq!(editor.ask("formatting", "$let a = ;"), Value::Null);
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
