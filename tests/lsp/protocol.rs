//! The life cycle, cancellation, and input that is not what the protocol says.

use crate::editor::{Editor, at, place, text};
use serde_json::{Value, json};

fn framed(body: &[u8]) -> Vec<u8> {
    [format!("Content-Length: {}\r\n\r\n", body.len()).as_bytes(), body].concat()
}

fn message(mut body: Value) -> Vec<u8> {
    body["jsonrpc"] = "2.0".into();
    framed(body.to_string().as_bytes())
}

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
fn what_is_no_message_gets_an_error_and_the_server_goes_on() {
    let mut editor = Editor::start();
    let deep = "[".repeat(100_000);
    for (bytes, id, code) in [
        (framed(br#"{"id": 1, "method": "#), Value::Null, -32700),
        (framed(b""), Value::Null, -32700),
        (framed(deep.as_bytes()), Value::Null, -32700),
        (framed(b"[1, 2]"), Value::Null, -32600),
        (framed(br#"{"id": 7, "method": 3}"#), json!(7), -32600),
        (framed(br#"{"id": {}, "method": "shutdown"}"#), Value::Null, -32600),
        (b"Content-Length: 99999999999999\r\n\r\n".to_vec(), Value::Null, -32600),
    ] {
        editor.send_bytes(&bytes);
        let reply = editor.receive_json();
        assert_eq!((&reply["id"], &reply["error"]["code"]), (&id, &json!(code)), "{reply}");
    }
    let long = vec![b'x'; 20_000];
    for stray in [&b"\xff"[..], b"\n", b"\r\n\r\n", b"Content-Length: many\r\n\r\n{}", b"Other: 1\r\n", &long]
    {
        editor.send_bytes(stray);
        assert_eq!(editor.hover("let $n = 1;"), "n: Int");
    }
}

#[test]
fn a_lone_surrogate_or_a_stray_byte_in_a_text_is_one_column() {
    let mut editor = Editor::start();
    for odd in [&br"\ud83d"[..], br"\uDC00", b"\xff", b"\xed\xa0\xbd"] {
        let front = format!(
            r#"{{"method": "textDocument/didOpen", "params": {{"textDocument": {{"uri": "{}", "#,
            editor.uri("main.sg")
        );
        let body = [front.as_bytes(), br#""text": "let a = (`"#, odd, br#"\\ud800\ud83d\ude00`, one);"}}}"#]
            .concat();
        editor.send_bytes(&framed(&body));
        assert_eq!(editor.errors("main.sg"), ["0:22-0:25 unknown name `one`"]);
    }
}

#[test]
fn requests_come_before_diagnostics_and_can_be_cancelled() {
    let mut editor = Editor::start();
    let (uri, program) = (editor.uri("main.sg"), (0..300).map(|number| format!("fn f{number}() {{ 1 }}\n")));
    let document = json!({ "uri": uri, "version": 1, "text": program.collect::<String>() });
    let hover = |id: Value| {
        let parameters = json!({ "textDocument": { "uri": uri }, "position": at(0, 3) });
        message(json!({ "id": id, "method": "textDocument/hover", "params": parameters }))
    };
    let cancel = |id: Value| message(json!({ "method": "$/cancelRequest", "params": { "id": id } }));
    // The reader has all of this long before the first answer is ready.
    let open = message(json!({ "method": "textDocument/didOpen", "params": { "textDocument": document } }));
    editor.send_bytes(
        &[open, hover(json!(1)), hover(json!("two")), cancel(json!("two")), hover(json!(3))].concat(),
    );
    let replies = [(); 4].map(|()| editor.receive_json());
    assert!(text(&replies[0]["result"]["contents"]["value"]).contains("f0: fn() Int"));
    assert_eq!((&replies[1]["id"], &replies[1]["error"]["code"]), (&json!("two"), &json!(-32800)));
    assert_eq!(replies[2]["result"], replies[0]["result"]);
    assert_eq!(replies[3]["method"], "textDocument/publishDiagnostics");

    // A cancellation that comes too late is not held against the next request of that number.
    editor.send_bytes(&cancel(json!(3)));
    editor.request("workspace/symbol", json!({ "query": "none" })).unwrap();
    editor.send_bytes(&hover(json!(3)));
    assert_eq!(editor.receive_json()["result"], replies[0]["result"]);
}

#[test]
fn an_editor_that_asks_for_plain_text_gets_no_markdown() {
    let plain = json!(["plaintext"]);
    let mut editor = Editor::spawn().introduce(json!({ "textDocument": {
        "hover": { "contentFormat": ["plaintext", "markdown"] },
        "completion": { "completionItem": { "documentationFormat": plain } },
        "signatureHelp": { "signatureInformation": { "documentationFormat": plain } },
    } }));
    let declaration =
        "mod m {\n## One.\n## ```segue\n## one()\n## ```\npub fn one() Int { 1 }\n}\nlet n = m::";
    let comment = json!({ "kind": "plaintext", "value": "One.\none()" });
    let hover = editor.ask("hover", &format!("{declaration}$one();"));
    assert_eq!(hover["contents"], json!({ "kind": "plaintext", "value": "one: fn() Int\n\nOne.\none()" }));
    assert_eq!(editor.ask("completion", &format!("{declaration}$"))[0]["documentation"], comment);
    assert_eq!(
        editor.ask("signatureHelp", &format!("{declaration}one($"))["signatures"][0]["documentation"],
        comment
    );
}

#[test]
fn an_editor_that_can_watch_files_is_asked_to() {
    let mut editor = Editor::spawn()
        .introduce(json!({ "workspace": { "didChangeWatchedFiles": { "dynamicRegistration": true } } }));
    editor.send_bytes(&message(json!({ "id": "client/registerCapability", "result": null })));
    assert_eq!(editor.hover("let $n = 1;"), "n: Int");
    assert_eq!(editor.asked, ["client/registerCapability"]);
}
