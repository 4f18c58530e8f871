//! What is at a place, and where it comes from: hover, go to definition and inlay hints.

use super::document::Document;
use super::workspace::Workspace;
use crate::markdown::code_block;
use lsp_types::{
    Hover, HoverContents, InlayHint, Location, MarkupContent, MarkupKind, Position, Range, TextEdit,
};
use segue_compiler::queries::editor::HoverSection;

pub fn hover(workspace: &Workspace, document: &Document, position: Position) -> Option<Hover> {
    let found = workspace.analyse(document, |analysis| analysis.hover(document.index(position)))?;
    let section = |HoverSection { code, comment }| match comment {
        Some(comment) => format!("{}\n\n{comment}", code_block("segue", &code)),
        None => code_block("segue", &code),
    };
    let value = found.sections.into_iter().map(section).collect::<Vec<_>>().join("\n\n---\n\n");
    Some(Hover {
        contents: HoverContents::Markup(MarkupContent { kind: MarkupKind::Markdown, value }),
        range: Some(document.range(found.bytes)),
    })
}

pub fn definition(workspace: &Workspace, document: &Document, position: Position) -> Option<Vec<Location>> {
    workspace.analyse(document, |analysis| {
        let spans = analysis.definitions(document.index(position))?;
        Some(spans.into_iter().filter_map(|span| workspace.locate(analysis.sources(), span)).collect())
    })
}

/// After each implicit `elab`, what it would be if it were written out.
pub fn hints(workspace: &Workspace, document: &Document, range: Range) -> Option<Vec<InlayHint>> {
    let bytes = document.index(range.start)..=document.index(range.end);
    let hints = workspace.analyse(document, |analysis| Some(analysis.elaboration_hints(bytes)))?;
    let hints = hints.into_iter().map(|(index, text)| InlayHint {
        position: document.position(index),
        label: text.clone().into(),
        text_edits: Some(vec![TextEdit::new(document.range(index..index), text)]),
        kind: None,
        tooltip: None,
        padding_left: None,
        padding_right: None,
        data: None,
    });
    Some(hints.collect())
}
