//! An editor, as far as the tests need one.

use lsp_server::{Message, Notification, Request, ResponseError};
use serde_json::{Value, json};
use std::collections::{HashSet, VecDeque};
use std::io::{BufRead, BufReader, Read, Write};
use std::path::PathBuf;
use std::process::{Child, ChildStdout, Command, Stdio};
use tempfile::TempDir;

pub struct Editor {
    pub server: Child,
    replies: BufReader<ChildStdout>,
    pub reports: VecDeque<Value>,
    pub folder: TempDir,
    count: i32,
    open: HashSet<String>,
    /// The methods of the server's own requests.
    pub asked: Vec<String>,
}

impl Editor {
    pub fn spawn() -> Self {
        Self::spawn_in(tempfile::tempdir().unwrap(), &[])
    }

    pub fn spawn_in(folder: TempDir, flags: &[&str]) -> Self {
        std::fs::create_dir_all(folder.path().join("é 100%")).unwrap();
        let mut command = Command::new(env!("CARGO_BIN_EXE_segue"));
        command.arg("lsp").args(flags).env("XDG_CACHE_HOME", folder.path().join("cache"));
        let mut server = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let replies = BufReader::new(server.stdout.take().unwrap());
        Self {
            server,
            replies,
            reports: VecDeque::new(),
            folder,
            count: 0,
            open: HashSet::new(),
            asked: Vec::new(),
        }
    }

    pub fn start() -> Self {
        Self::spawn().introduce(json!({}))
    }

    pub fn introduce(mut self, capabilities: Value) -> Self {
        let root = self.uri("");
        self.request("initialize", json!({ "capabilities": capabilities, "rootUri": root })).unwrap();
        self.notify("initialized", json!({}));
        self
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join("é 100%").join(name)
    }

    /// The name of the file at an address, as [`Self::uri`] takes it.
    pub fn name(&self, uri: &Value) -> String {
        text(uri).strip_prefix(&self.uri("")).unwrap_or(text(uri)).to_owned()
    }

    pub fn uri(&self, name: &str) -> String {
        format!("file://{}/%C3%A9%20100%25/{name}", self.folder.path().display())
    }

    pub fn save(&self, name: &str, text: &str) {
        let path = self.path(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, text).unwrap();
    }

    pub fn send(&mut self, message: Message) {
        message.write(self.server.stdin.as_mut().unwrap()).unwrap();
    }

    pub fn send_bytes(&mut self, bytes: &[u8]) {
        self.server.stdin.as_mut().unwrap().write_all(bytes).unwrap();
    }

    /// The next message, whatever it is.
    pub fn receive_json(&mut self) -> Value {
        let mut header = String::new();
        while !header.ends_with("\r\n\r\n") {
            assert_ne!(self.replies.read_line(&mut header).unwrap(), 0, "the server has gone");
        }
        let mut body = vec![0; header.trim().strip_prefix("Content-Length: ").unwrap().parse().unwrap()];
        self.replies.read_exact(&mut body).unwrap();
        serde_json::from_slice(&body).unwrap()
    }

    pub fn notify(&mut self, method: &str, parameters: Value) {
        self.send(Notification::new(method.to_owned(), parameters).into());
    }

    pub fn receive(&mut self) -> Option<Result<Value, ResponseError>> {
        match serde_json::from_value(self.receive_json()).unwrap() {
            Message::Response(response) => return Some(response.response_result),
            Message::Notification(report) => self.reports.push_back(report.params),
            Message::Request(request) => self.asked.push(request.method),
        }
        None
    }

    pub fn request(&mut self, method: &str, parameters: Value) -> Result<Value, ResponseError> {
        self.count += 1;
        self.send(Request::new(self.count.into(), method.to_owned(), parameters).into());
        std::iter::repeat_with(|| self.receive()).flatten().next().unwrap()
    }

    pub fn open_uri(&mut self, uri: &str, text: &str) {
        self.notify(
            "textDocument/didOpen",
            json!({ "textDocument": { "uri": uri, "version": 1, "text": text } }),
        );
    }

    pub fn open(&mut self, name: &str, text: &str) {
        self.open.insert(name.to_owned());
        self.open_uri(&self.uri(name), text);
    }

    pub fn is_open(&self, name: &str) -> bool {
        self.open.contains(name)
    }

    pub fn change(&mut self, name: &str, change: Value) {
        let document = json!({ "uri": self.uri(name), "version": 2 });
        self.notify(
            "textDocument/didChange",
            json!({ "textDocument": document, "contentChanges": [change] }),
        );
    }

    pub fn close(&mut self, name: &str) {
        self.open.remove(name);
        self.notify("textDocument/didClose", json!({ "textDocument": { "uri": self.uri(name) } }));
    }

    /// The next diagnostics for an address.
    pub fn report_for(&mut self, uri: &str) -> Vec<Value> {
        loop {
            if let Some(index) = self.reports.iter().position(|report| report["uri"] == uri) {
                return self.reports.remove(index).unwrap()["diagnostics"].as_array().unwrap().clone();
            }
            self.receive();
        }
    }

    /// The next errors for a file, each as its range and its title.
    pub fn errors(&mut self, name: &str) -> Vec<String> {
        let errors = self.report_for(&self.uri(name)).into_iter().filter(|found| found["severity"] == 1);
        errors
            .map(|error| format!("{} {}", place(&error), text(&error["message"]).lines().next().unwrap()))
            .collect()
    }

    pub fn ask_at(&mut self, method: &str, uri: &str, position: Value) -> Value {
        let parameters = json!({ "textDocument": { "uri": uri }, "position": position });
        self.request(&format!("textDocument/{method}"), parameters).unwrap()
    }

    pub fn ask(&mut self, method: &str, marked: &str) -> Value {
        self.ask_in("main.sg", method, marked, json!({})).unwrap()
    }

    /// Opens a file with a marked text, and asks about the mark, with more parameters.
    pub fn ask_in(
        &mut self,
        name: &str,
        method: &str,
        marked: &str,
        mut more: Value,
    ) -> Result<Value, ResponseError> {
        let (before, after) = marked.split_once('$').unwrap();
        self.open(name, &format!("{before}{after}"));
        (more["textDocument"], more["position"]) = (json!({ "uri": self.uri(name) }), end_of(before));
        self.request(&format!("textDocument/{method}"), more)
    }

    /// What `segue check` says about a folder, if it refuses it.
    pub fn refusal(&self, folder: &str) -> Option<String> {
        let mut command = Command::new(env!("CARGO_BIN_EXE_segue"));
        let output = command
            .arg("check")
            .arg(self.path(folder))
            .env("XDG_CACHE_HOME", self.folder.path().join("cache"))
            .output()
            .unwrap();
        (!output.status.success()).then(|| String::from_utf8_lossy(&output.stderr).into_owned())
    }

    pub fn hover(&mut self, marked: &str) -> String {
        text(&self.ask("hover", marked)["contents"]["value"]).replace("```segue\n", "").replace("\n```", "")
    }

    pub fn complete(&mut self, marked: &str) -> Vec<String> {
        self.ask("completion", marked)
            .as_array()
            .unwrap()
            .iter()
            .map(|item| text(&item["label"]).to_owned())
            .collect()
    }

    pub fn assert_offers(&mut self, marked: &str, wanted: &str, unwanted: &str) {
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

pub fn at(line: usize, character: usize) -> Value {
    json!({ "line": line, "character": character })
}

/// The position at the end of a text.
pub fn end_of(before: &str) -> Value {
    at(before.matches('\n').count(), before.rsplit('\n').next().unwrap().encode_utf16().count())
}

/// A text after the protocol's edits.
pub fn edited(old: &str, edits: &Value) -> String {
    let index = |position: &Value| {
        (0..=old.len())
            .find(|&index| old.get(..index).is_some_and(|front| end_of(front) == *position))
            .unwrap()
    };
    let mut edits: Vec<_> = edits.as_array().unwrap().iter().collect();
    edits.sort_by_key(|edit| index(&edit["range"]["start"]));
    edits.iter().rev().fold(old.to_owned(), |mut new, edit| {
        new.replace_range(
            index(&edit["range"]["start"])..index(&edit["range"]["end"]),
            text(&edit["newText"]),
        );
        new
    })
}

pub fn text(value: &Value) -> &str {
    value.as_str().unwrap_or("")
}

pub fn place(located: &Value) -> String {
    let [start, end] = ["start", "end"].map(|edge| &located["range"][edge]);
    format!("{}:{}-{}:{}", start["line"], start["character"], end["line"], end["character"])
}

pub const NONE: [&str; 0] = [];
pub const POINT: &str = "type Point { Point(x: Int, y: Float) }\n";
