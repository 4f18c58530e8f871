//! Completion: the compiler's suggestions, in the protocol's form.

use super::document::Document;
use super::workspace::Workspace;
use lsp_types::{
    CompletionItem, CompletionItemKind, Documentation, MarkupContent, MarkupKind, Position, TextEdit,
};
use segue_compiler::queries::editor::{self, CompletionKind};
use std::path::Path;

pub fn complete(
    workspace: &Workspace,
    document: &Document,
    position: Position,
) -> Option<Vec<CompletionItem>> {
    let (index, modules) = (document.index(position), |folder: &Path| modules_in(folder, &document.path));
    let found = workspace.ask(document, |document| editor::complete(document, index, &modules))?;
    let range = document.range(found.start..index);
    let markdown = |value| Documentation::MarkupContent(MarkupContent { kind: MarkupKind::Markdown, value });
    let items = found.items.into_iter().enumerate().map(|(rank, item)| CompletionItem {
        text_edit: Some(TextEdit::new(range, item.label.clone()).into()),
        label: item.label,
        kind: Some(kind(item.kind)),
        sort_text: Some(format!("{rank:06}")),
        detail: item.detail,
        documentation: item.comment.map(markdown),
        ..CompletionItem::default()
    });
    Some(items.collect())
}

fn kind(kind: CompletionKind) -> CompletionItemKind {
    match kind {
        CompletionKind::Operation => CompletionItemKind::METHOD,
        CompletionKind::Function => CompletionItemKind::FUNCTION,
        CompletionKind::Constructor => CompletionItemKind::CONSTRUCTOR,
        CompletionKind::Field => CompletionItemKind::FIELD,
        CompletionKind::Variable => CompletionItemKind::VARIABLE,
        CompletionKind::Interface => CompletionItemKind::INTERFACE,
        CompletionKind::Module => CompletionItemKind::MODULE,
        CompletionKind::Keyword => CompletionItemKind::KEYWORD,
        CompletionKind::Type => CompletionItemKind::STRUCT,
    }
}

/// The `.sg` files in a folder, but for one, and its folders that have such files.
fn modules_in(folder: &Path, except: &Path) -> Vec<String> {
    let entries =
        |folder: &Path| std::fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path());
    let is_source = |path: &Path| path.extension().is_some_and(|extension| extension == "sg");
    let is_module = |path: &Path| is_source(path) || entries(path).any(|inner| is_source(&inner));
    let mut paths: Vec<_> = entries(folder).filter(|path| path != except && is_module(path)).collect();
    paths.sort();
    paths.iter().filter_map(|path| Some(path.file_stem()?.to_str()?.to_owned())).collect()
}
