//! What the editor and the server tell each other at the start.

use super::document::path_of;
use super::tokens;
use crate::markdown::code_block;
use lsp_types::{MarkupContent, MarkupKind, Url};
use serde_json::{Value, json};
use std::path::PathBuf;

/// What the editor has said about itself. Whatever is missing or malformed counts as not said.
#[derive(Clone, Copy, Default)]
pub struct Client {
    pub hover: Markup,
    pub completion: Markup,
    pub signature: Markup,
    pub takes_label_offsets: bool,
    pub takes_nested_symbols: bool,
    /// Whether the server may ask it to watch files.
    pub watches_files: bool,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Markup {
    #[default]
    Markdown,
    Plain,
}

impl Client {
    pub fn new(initialisation: &Value) -> Self {
        let all = &initialisation["capabilities"];
        let (document, signature) =
            (&all["textDocument"], &all["textDocument"]["signatureHelp"]["signatureInformation"]);
        Self {
            hover: Markup::among(&document["hover"]["contentFormat"]),
            completion: Markup::among(&document["completion"]["completionItem"]["documentationFormat"]),
            signature: Markup::among(&signature["documentationFormat"]),
            takes_label_offsets: signature["parameterInformation"]["labelOffsetSupport"] == true,
            takes_nested_symbols: document["documentSymbol"]["hierarchicalDocumentSymbolSupport"] == true,
            watches_files: all["workspace"]["didChangeWatchedFiles"]["dynamicRegistration"] == true,
        }
    }
}

impl Markup {
    /// The editor lists the formats that it takes, the best first.
    fn among(formats: &Value) -> Self {
        let mut known =
            formats.as_array().into_iter().flatten().filter_map(|format| match format.as_str()? {
                "markdown" => Some(Self::Markdown),
                "plaintext" => Some(Self::Plain),
                _ => None,
            });
        known.next().unwrap_or_default()
    }

    pub fn content(self, value: String) -> MarkupContent {
        MarkupContent {
            kind: if self == Self::Plain { MarkupKind::PlainText } else { MarkupKind::Markdown },
            value,
        }
    }

    pub fn code(self, code: &str) -> String {
        if self == Self::Plain { code.to_owned() } else { code_block("segue", code) }
    }

    /// A `##` comment, which is Markdown. As plain text it loses the fences around its examples.
    pub fn comment(self, comment: String) -> String {
        match self {
            Self::Markdown => comment,
            Self::Plain => comment
                .lines()
                .filter(|line| !line.trim_start().starts_with("```"))
                .collect::<Vec<_>>()
                .join("\n"),
        }
    }
}

/// The paths in a list of workspace folders.
pub fn folders(list: &Value) -> Vec<PathBuf> {
    list.as_array().into_iter().flatten().filter_map(|folder| path(&folder["uri"])).collect()
}

pub fn first_folders(initialisation: &Value) -> Vec<PathBuf> {
    let listed = folders(&initialisation["workspaceFolders"]);
    if listed.is_empty() { path(&initialisation["rootUri"]).into_iter().collect() } else { listed }
}

fn path(uri: &Value) -> Option<PathBuf> {
    Some(path_of(&Url::parse(uri.as_str()?).ok()?)).filter(|path| path.is_absolute())
}

pub fn introduction() -> Value {
    const INCREMENTAL: u8 = 2;
    json!({
        "serverInfo": { "name": "segue", "version": env!("CARGO_PKG_VERSION") },
        "capabilities": {
            "positionEncoding": "utf-16",
            "textDocumentSync": { "openClose": true, "change": INCREMENTAL, "save": true },
            "hoverProvider": true,
            "definitionProvider": true,
            "referencesProvider": true,
            "renameProvider": { "prepareProvider": true },
            "completionProvider": { "triggerCharacters": [".", ":"] },
            "signatureHelpProvider": { "triggerCharacters": ["(", ","] },
            "documentSymbolProvider": true,
            "workspaceSymbolProvider": true,
            "semanticTokensProvider": { "legend": tokens::legend(), "full": true, "range": true },
            "codeActionProvider": { "codeActionKinds": ["quickfix", "refactor.rewrite"] },
            "documentFormattingProvider": true,
            "inlayHintProvider": true,
            "workspace": { "workspaceFolders": { "supported": true, "changeNotifications": true } },
        },
    })
}

/// Asks to hear of the files that change on disk.
pub fn watchers() -> Value {
    let watchers =
        ["**/*.sg", "**/segue.toml", "**/segue.lock"].map(|pattern| json!({ "globPattern": pattern }));
    let method = "workspace/didChangeWatchedFiles";
    json!({ "registrations": [{ "id": method, "method": method, "registerOptions": { "watchers": watchers } }] })
}
