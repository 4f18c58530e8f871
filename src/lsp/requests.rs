//! Hands each request to the feature that answers it.

use super::capabilities::Client;
use super::document::Document;
use super::workspace::{Workspace, library_module};
use super::{Answer, Server, TextDocument, actions, completion, navigation, references, symbols, tokens};
use lsp_server::ErrorCode;
use lsp_types::{Position, Range};
use segue_compiler::Session;
use segue_compiler::queries::editor::{self, Analysis};
use serde::{Deserialize, Serialize};
use serde_json::Value;

/// The parameters of every request that is served. Each has only some of them, and what is not used may be missing.
#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Parameters {
    text_document: TextDocument,
    position: Option<Position>,
    pub range: Option<Range>,
    pub context: Value,
    pub new_name: String,
    query: String,
}

/// A request about a document, with all that it takes to answer it.
pub struct Question<'q, 'a> {
    pub session: &'q mut Session<'a>,
    pub workspace: &'q Workspace,
    pub client: Client,
    pub document: &'q Document,
    /// The same document, as the compiler takes it.
    pub source: editor::Document<'q>,
    pub parameters: &'q Parameters,
    pub is_cancelled: &'q dyn Fn() -> bool,
}

impl Question<'_, '_> {
    /// The byte that the request is about.
    pub fn index(&self) -> Option<usize> {
        Some(self.document.index(self.parameters.position?))
    }

    pub fn bytes(&self) -> Option<std::ops::Range<usize>> {
        let [start, end] = self
            .parameters
            .range
            .map(|range| [range.start, range.end])?
            .map(|edge| self.document.index(edge));
        Some(start.min(end)..start.max(end))
    }

    /// Asks the compiler, once it has found the document's names and types.
    pub fn analyse<T>(&mut self, ask: impl FnOnce(&mut Analysis) -> Option<T>) -> Option<T> {
        self.session.analyse(self.source, ask)?
    }
}

impl Server<'_> {
    pub(super) fn answer(
        &mut self,
        session: &mut Session,
        method: &str,
        parameters: Value,
        is_cancelled: &dyn Fn() -> bool,
    ) -> Answer {
        let feature: Option<fn(Question) -> Answer> = match method {
            "textDocument/hover" => Some(|asked| json(navigation::hover(asked))),
            "textDocument/definition" => Some(|asked| json(navigation::definition(asked))),
            "textDocument/inlayHint" => Some(|asked| json(navigation::hints(asked))),
            "textDocument/signatureHelp" => Some(|asked| json(navigation::signature(asked))),
            "textDocument/completion" => Some(|asked| json(completion::complete(asked))),
            "textDocument/references" => Some(|asked| json(references::references(asked)?)),
            "textDocument/prepareRename" => Some(|asked| json(references::prepare_rename(asked)?)),
            "textDocument/rename" => Some(|asked| json(references::rename(asked)?)),
            "textDocument/documentSymbol" => Some(|asked| json(symbols::of_document(&asked))),
            "textDocument/semanticTokens/full" | "textDocument/semanticTokens/range" => {
                Some(|asked| json(tokens::tokens(asked)))
            }
            "textDocument/codeAction" => Some(|asked| json(actions::actions(asked))),
            "textDocument/formatting" => Some(|asked| json(asked.document.formatting_edits())),
            "workspace/symbol" => None,
            _ => return Err((ErrorCode::MethodNotFound, format!("`{method}` is not supported"))),
        };
        let parameters: &Parameters = &serde_json::from_value(parameters)
            .map_err(|error| (ErrorCode::InvalidParams, error.to_string()))?;
        let (workspace, client) = (self.workspace, self.client);
        let Some(feature) = feature else {
            return json(self.outlines.search(workspace, &parameters.query, is_cancelled));
        };
        let document = parameters.text_document.uri.as_ref().and_then(|uri| workspace.document(uri));
        let Some(document) = document.as_deref().filter(|document| !document.is_settings()) else {
            return json(());
        };
        // A file may have changed on disk without a word from the editor.
        self.reports.refresh(session);
        let module = library_module(document);
        let source = editor::Document {
            path: &document.path,
            text: &document.text,
            library_module: module.as_deref(),
        };
        feature(Question { session, workspace, client, document, source, parameters, is_cancelled })
    }
}

fn json(answer: impl Serialize) -> Answer {
    serde_json::to_string(&answer).map_err(|error| (ErrorCode::InternalError, error.to_string()))
}
