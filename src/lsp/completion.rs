//! Completion: the compiler's suggestions, in the protocol's form.

use super::requests::Question;
use lsp_types::{
    CompletionItem, CompletionItemKind, CompletionList, CompletionResponse, Documentation, TextEdit,
};
use segue_compiler::queries::editor::Kind;
use std::path::Path;

pub fn complete(asked: Question) -> Option<CompletionResponse> {
    let (index, markup) = (asked.index()?, asked.client.completion);
    let modules = |folder: &Path| asked.workspace.modules_in(folder, asked.document);
    let found = asked.session.complete(asked.source, index, &modules)?;
    let range = asked.document.range(found.start..index);
    let items = found.items.into_iter().enumerate().map(|(rank, item)| CompletionItem {
        text_edit: Some(TextEdit::new(range, item.label.clone()).into()),
        label: item.label,
        kind: Some(kind(item.kind)),
        sort_text: Some(format!("{rank:06}")),
        detail: item.detail,
        documentation: item
            .comment
            .map(|own| Documentation::MarkupContent(markup.content(markup.comment(own)))),
        ..CompletionItem::default()
    });
    let items: Vec<_> = items.collect();
    Some(if found.is_partial { CompletionList { is_incomplete: true, items }.into() } else { items.into() })
}

fn kind(kind: Kind) -> CompletionItemKind {
    match kind {
        Kind::Operation => CompletionItemKind::METHOD,
        Kind::Function | Kind::Test => CompletionItemKind::FUNCTION,
        Kind::Constructor => CompletionItemKind::CONSTRUCTOR,
        Kind::Field => CompletionItemKind::FIELD,
        Kind::Variable | Kind::Parameter => CompletionItemKind::VARIABLE,
        Kind::Interface => CompletionItemKind::INTERFACE,
        Kind::Module => CompletionItemKind::MODULE,
        Kind::Keyword => CompletionItemKind::KEYWORD,
        Kind::Type | Kind::TypeVariable => CompletionItemKind::STRUCT,
        Kind::Comment | Kind::String | Kind::Number => CompletionItemKind::TEXT,
    }
}
