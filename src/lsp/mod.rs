//! The language server. It keeps nothing but the text of the open documents: the compiler is quick enough to run
//! afresh for every answer.

mod completion;
mod diagnostics;
mod document;
mod navigation;
mod workspace;

use diagnostics::Reports;
use document::Document;
use lsp_server::{Connection, ErrorCode, Message, Notification, Request, Response};
use lsp_types::{
    CompletionOptions, InitializeResult, OneOf, Position, PositionEncodingKind, Range, ServerCapabilities,
    ServerInfo, TextDocumentContentChangeEvent, TextDocumentSyncKind, TextDocumentSyncOptions, Url,
};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use std::time::Duration;
use workspace::Workspace;

/// Diagnostics wait for a pause this long, so that a burst of edits is checked once.
const PAUSE: Duration = Duration::from_millis(25);

/// Serves an editor on standard input and output, until it says to exit.
pub fn serve() -> Result<(), String> {
    let (connection, threads) = Connection::stdio();
    let outcome = segue_compiler::with_large_stack(|| Server::default().run(&connection));
    drop(connection);
    let outcome = outcome.map_err(|error| format!("cannot start the compiler: {error}"))?;
    threads.join().map_err(|error| format!("cannot talk to the editor: {error}")).and(outcome)
}

#[derive(Default)]
struct Server {
    phase: Phase,
    workspace: Workspace,
    reports: Reports,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Phase {
    #[default]
    Starting,
    Serving,
    ShutDown,
}

/// The parameters of every method that is served. Each has only some of them, and what is not used may be missing.
#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct Parameters {
    text_document: TextDocument,
    position: Option<Position>,
    range: Option<Range>,
    content_changes: Vec<TextDocumentContentChangeEvent>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct TextDocument {
    uri: Option<Url>,
    version: Option<i32>,
    text: String,
}

type Answer = Result<Value, (ErrorCode, String)>;

impl Server {
    fn run(&mut self, connection: &Connection) -> Result<(), String> {
        // If the editor has gone, the next read says so.
        let send = |message: Message| drop(connection.sender.send(message));
        loop {
            let waiting =
                self.reports.is_stale(&self.workspace).then(|| connection.receiver.recv_timeout(PAUSE));
            let message = match waiting {
                Some(Err(error)) if error.is_timeout() => {
                    self.reports.refresh(&self.workspace).into_iter().for_each(|report| send(report.into()));
                    continue;
                }
                Some(received) => received.ok(),
                None => connection.receiver.recv().ok(),
            };
            match message {
                Some(Message::Request(Request { id, method, params })) => {
                    send(Message::Response(match self.answer(&method, params) {
                        Ok(result) => Response::new_ok(id, result),
                        Err((code, why)) => Response::new_err(id, code as i32, why),
                    }));
                }
                Some(Message::Notification(notification)) if notification.method != "exit" => {
                    self.notice(notification);
                }
                Some(Message::Response(_)) => {}
                _ if self.phase == Phase::ShutDown => return Ok(()),
                _ => return Err("the editor left without asking the server to shut down".to_owned()),
            }
        }
    }

    fn answer(&mut self, method: &str, parameters: Value) -> Answer {
        let feature: fn(&Workspace, &Document, &Parameters) -> Option<Value> = match (self.phase, method) {
            (Phase::Starting, "initialize") => {
                self.phase = Phase::Serving;
                return Ok(json(introduction()).unwrap_or_default());
            }
            (Phase::Starting, _) => {
                return Err((ErrorCode::ServerNotInitialized, "`initialize` has to come first".to_owned()));
            }
            (Phase::ShutDown, _) | (_, "initialize") => {
                return Err((ErrorCode::InvalidRequest, format!("it is too late for `{method}`")));
            }
            (_, "shutdown") => {
                *self = Self { phase: Phase::ShutDown, ..Self::default() };
                return Ok(Value::Null);
            }
            (_, "textDocument/hover") => {
                |workspace, document, asked| json(navigation::hover(workspace, document, asked.position?))
            }
            (_, "textDocument/definition") => |workspace, document, asked| {
                json(navigation::definition(workspace, document, asked.position?))
            },
            (_, "textDocument/completion") => {
                |workspace, document, asked| json(completion::complete(workspace, document, asked.position?))
            }
            (_, "textDocument/inlayHint") => {
                |workspace, document, asked| json(navigation::hints(workspace, document, asked.range?))
            }
            (_, "textDocument/formatting") => |_, document, _| json(document.formatting_edits()),
            _ => return Err((ErrorCode::MethodNotFound, format!("`{method}` is not supported"))),
        };
        let parameters: Parameters = serde_json::from_value(parameters)
            .map_err(|error| (ErrorCode::InvalidParams, error.to_string()))?;
        let document = parameters.text_document.uri.as_ref().and_then(|uri| self.workspace.document(uri));
        Ok(document.and_then(|document| feature(&self.workspace, document, &parameters)).unwrap_or_default())
    }

    fn notice(&mut self, Notification { method, params }: Notification) {
        let (Phase::Serving, Ok(parameters)) = (self.phase, serde_json::from_value::<Parameters>(params))
        else {
            return;
        };
        // For an editor that does not watch files, saving is the way to have everything looked at again.
        if matches!(&*method, "textDocument/didSave" | "workspace/didChangeWatchedFiles") {
            return self.reports.invalidate_all();
        }
        let TextDocument { uri: Some(uri), version, text } = parameters.text_document else { return };
        self.reports.invalidate(&document::path_of(&uri));
        match &*method {
            "textDocument/didOpen" => self.workspace.open(Document::new(uri, version, &text)),
            "textDocument/didChange" => {
                let Some(mut document) = self.workspace.close(&uri) else { return };
                parameters
                    .content_changes
                    .iter()
                    .for_each(|change| document.edit(change.range, &change.text));
                document.version = version;
                self.workspace.open(document);
            }
            "textDocument/didClose" => drop(self.workspace.close(&uri)),
            _ => {}
        }
    }
}

fn json(answer: impl Serialize) -> Option<Value> {
    serde_json::to_value(answer).ok()
}

fn introduction() -> InitializeResult {
    let synchronisation = TextDocumentSyncOptions {
        open_close: Some(true),
        change: Some(TextDocumentSyncKind::INCREMENTAL),
        save: Some(true.into()),
        ..TextDocumentSyncOptions::default()
    };
    let trigger_characters = Some(vec![".".to_owned(), ":".to_owned()]);
    let capabilities = ServerCapabilities {
        position_encoding: Some(PositionEncodingKind::UTF16),
        text_document_sync: Some(synchronisation.into()),
        hover_provider: Some(true.into()),
        definition_provider: Some(OneOf::Left(true)),
        completion_provider: Some(CompletionOptions { trigger_characters, ..CompletionOptions::default() }),
        document_formatting_provider: Some(OneOf::Left(true)),
        inlay_hint_provider: Some(OneOf::Left(true)),
        ..ServerCapabilities::default()
    };
    let version = Some(env!("CARGO_PKG_VERSION").to_owned());
    InitializeResult { capabilities, server_info: Some(ServerInfo { name: "segue".to_owned(), version }) }
}
