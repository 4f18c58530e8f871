//! The language server.
//!
//! One thread reads messages, and another answers them from a [`Session`], which keeps the results of each file. That
//! thread works on diagnostics only while no message waits, and in short steps. A third thread makes the checks of
//! whole programs that the session cannot stand in for.

mod actions;
mod capabilities;
mod completion;
mod diagnostics;
mod document;
mod navigation;
mod references;
mod requests;
mod symbols;
mod tokens;
mod transport;
mod workspace;

use crate::files::library;
use capabilities::Client;
use crossbeam_channel::{Receiver, RecvTimeoutError, Sender};
use diagnostics::{Finished, Reports};
use document::Document;
use lsp_server::{ErrorCode, Message, Notification, Request, RequestId};
use lsp_types::{TextDocumentContentChangeEvent, Url};
use segue_compiler::{Arena, Session};
use serde::Deserialize;
use serde_json::Value;
use std::collections::HashSet;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};
use transport::Malformed;
use workspace::Workspace;

/// Diagnostics wait for a pause this long, so that a burst of edits is checked once, and the requests that an edit
/// brings find the server free. Requests alone cannot hold them up for longer than the second time.
const PAUSE: Duration = Duration::from_millis(25);
const LONGEST_DELAY: Duration = Duration::from_millis(500);

/// A session's memory only grows, so it is replaced once its old texts are this much larger than its current ones. A
/// new session has to check everything, so that waits until the editor has been quiet for a while, or until the old
/// texts are several times as large.
const DEAD_BYTES: usize = 1 << 20;
const QUIET: Duration = Duration::from_secs(3);
const URGENT: usize = 4;

/// Serves an editor on standard input and output, until it says to exit.
pub fn serve(shows_warnings: bool) -> Result<(), String> {
    let (sender, events) = crossbeam_channel::unbounded();
    let (cancelled, reports) = (Cancelled::default(), Reports::new(shows_warnings, sender.clone()));
    let noted = cancelled.clone();
    let cannot_start = |error| format!("cannot start the compiler: {error}");
    // It is never joined, since nothing but the editor can end its read.
    std::thread::Builder::new().spawn(move || listen(&sender, &noted)).map_err(cannot_start)?;
    let (workspace, client, outlines) = (&Workspace::default(), Client::default(), Default::default());
    let mut server = Server {
        phase: Phase::Starting,
        workspace,
        client,
        reports,
        outlines,
        events,
        cancelled,
        edited: Instant::now(),
        served: Instant::now(),
    };
    let run = || loop {
        let arena = Arena::new();
        if let Some(outcome) = server.run(&mut Session::new(&arena, workspace, library())) {
            return outcome;
        }
        // A new session cannot tell of changes in files until it has checked them.
        server.reports.invalidate_all();
    };
    segue_compiler::with_large_stack(run).map_err(cannot_start)?
}

enum Event {
    Received(Result<Message, Malformed>),
    Checked(Finished),
    EndOfInput,
}

/// The requests that the editor has cancelled. The reader notes each at once, ahead of the messages that wait.
#[derive(Clone, Default)]
struct Cancelled(Arc<Mutex<HashSet<RequestId>>>);

impl Cancelled {
    fn with<T>(&self, access: impl FnOnce(&mut HashSet<RequestId>) -> T) -> T {
        access(&mut self.0.lock().unwrap_or_else(std::sync::PoisonError::into_inner))
    }

    fn named_by(notification: &Notification) -> Option<RequestId> {
        (notification.method == "$/cancelRequest")
            .then(|| RequestId::deserialize(&notification.params["id"]).ok())?
    }
}

fn listen(events: &Sender<Event>, cancelled: &Cancelled) {
    let mut input = std::io::stdin().lock();
    while let Some(message) = transport::read(&mut input) {
        if let Ok(Message::Notification(notification)) = &message {
            cancelled.with(|all| all.extend(Cancelled::named_by(notification)));
        }
        let _ = events.send(Event::Received(message));
    }
    let _ = events.send(Event::EndOfInput);
}

struct Server<'w> {
    phase: Phase,
    workspace: &'w Workspace,
    client: Client,
    reports: Reports,
    outlines: symbols::Outlines,
    events: Receiver<Event>,
    cancelled: Cancelled,
    /// When a document last changed.
    edited: Instant,
    /// When that or the answer to a request last happened.
    served: Instant,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Phase {
    Starting,
    Serving,
    ShutDown,
}

/// The parameters of the notifications about a document. Each has only some of them.
#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct Notice {
    text_document: TextDocument,
    content_changes: Vec<TextDocumentContentChangeEvent>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct TextDocument {
    uri: Option<Url>,
    version: Option<i32>,
    text: String,
}

/// A result as JSON, or an error.
type Answer = Result<String, (ErrorCode, String)>;

impl Server<'_> {
    /// Serves until the editor leaves. `None` asks for a new session.
    fn run(&mut self, session: &mut Session) -> Option<Result<(), String>> {
        loop {
            let excess = session.dead_bytes() / (DEAD_BYTES + session.live_bytes());
            let has_work = self.phase == Phase::Serving && self.reports.has_work();
            let event = match excess {
                URGENT.. => return None,
                _ if has_work => {
                    self.events.recv_deadline((self.served + PAUSE).min(self.edited + LONGEST_DELAY))
                }
                1.. => self.events.recv_timeout(QUIET),
                0 => self.events.recv().map_err(|_| RecvTimeoutError::Disconnected),
            };
            match event {
                Err(RecvTimeoutError::Timeout) if has_work => self.reports.step(session, self.workspace),
                Err(RecvTimeoutError::Timeout) => return None,
                Ok(Event::Checked(finished)) => self.reports.finish(finished),
                Ok(Event::Received(Err(Malformed { id, code, why }))) => {
                    transport::refuse(id.as_ref(), code, &why)
                }
                Ok(Event::Received(Ok(Message::Request(request)))) => self.respond(session, request),
                Ok(Event::Received(Ok(Message::Response(_)))) => {}
                Ok(Event::Received(Ok(Message::Notification(notification))))
                    if notification.method != "exit" =>
                {
                    self.notice(notification)
                }
                _ if self.phase == Phase::ShutDown => return Some(Ok(())),
                _ => return Some(Err("the editor left without asking the server to shut down".to_owned())),
            }
        }
    }

    fn respond(&mut self, session: &mut Session, Request { id, method, params }: Request) {
        let cancelled = self.cancelled.clone();
        let is_cancelled = || cancelled.with(|all| all.contains(&id));
        let answer = match (self.phase, &*method) {
            (Phase::Starting, "initialize") => {
                (self.phase, self.client) = (Phase::Serving, Client::new(&params));
                self.workspace.change_folders(capabilities::first_folders(&params), &[]);
                Ok(capabilities::introduction().to_string())
            }
            (Phase::Starting, _) => {
                Err((ErrorCode::ServerNotInitialized, "`initialize` has to come first".to_owned()))
            }
            (Phase::ShutDown, _) | (_, "initialize") => {
                Err((ErrorCode::InvalidRequest, format!("it is too late for `{method}`")))
            }
            (_, "shutdown") => {
                self.phase = Phase::ShutDown;
                self.reports.stop();
                Ok(Value::Null.to_string())
            }
            _ => {
                // A request that is cancelled half way has only a part of its answer.
                let answer = (!is_cancelled()).then(|| self.answer(session, &method, params, &is_cancelled));
                answer
                    .filter(|_| !is_cancelled())
                    .unwrap_or(Err((ErrorCode::RequestCanceled, "it was cancelled".to_owned())))
            }
        };
        match answer {
            Ok(result) => transport::answer(&id, &result),
            Err((code, why)) => transport::refuse(Some(&id), code, &why),
        }
        self.served = Instant::now();
    }

    fn notice(&mut self, notification: Notification) {
        // The request came before its cancellation, so by now it has had its answer.
        if let Some(id) = Cancelled::named_by(&notification) {
            self.cancelled.with(|all| all.remove(&id));
        }
        let Notification { method, params } = notification;
        match &*method {
            _ if self.phase != Phase::Serving => {}
            "initialized" if self.client.watches_files => {
                transport::request("client/registerCapability", capabilities::watchers())
            }
            // For an editor that does not watch files, saving is the way to have everything looked at again.
            "textDocument/didSave" | "workspace/didChangeWatchedFiles" => self.reports.invalidate_all(),
            "workspace/didChangeWorkspaceFolders" => {
                let [added, removed] =
                    ["added", "removed"].map(|key| capabilities::folders(&params["event"][key]));
                self.workspace.change_folders(added, &removed);
            }
            "textDocument/didOpen" | "textDocument/didChange" | "textDocument/didClose" => {
                serde_json::from_value(params).into_iter().for_each(|notice| self.edit(&method, notice))
            }
            _ => {}
        }
    }

    fn edit(&mut self, method: &str, Notice { text_document, content_changes }: Notice) {
        let TextDocument { uri: Some(uri), version, text } = text_document else { return };
        let old = self.workspace.close(&uri);
        let was_settings = old.as_ref().is_some_and(Document::is_settings);
        let new = match method {
            "textDocument/didOpen" => Some(Document::new(uri.clone(), version, &text)),
            "textDocument/didChange" => old.map(|mut document| {
                content_changes.iter().for_each(|change| document.edit(change.range, &change.text));
                document.version = version;
                document
            }),
            _ => None,
        };
        if was_settings || new.as_ref().is_some_and(Document::is_settings) {
            self.reports.invalidate_all();
        }
        self.reports.touch(&uri, new.is_some());
        new.into_iter().for_each(|document| self.workspace.open(document));
        (self.edited, self.served) = (Instant::now(), Instant::now());
    }
}
