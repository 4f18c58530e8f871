//! The pages of `segue doc`, as Markdown.

use crate::markdown::code_block;
use segue_compiler::queries::{Page, PageItem};

/// The first paragraph of a page's introduction, in one line.
pub fn summary(page: &Page) -> String {
    page.introduction.split("\n\n").next().unwrap_or("").replace('\n', " ")
}

pub fn page(page: &Page) -> String {
    let parts = [format!("# `{}`", page.name), page.introduction.clone()];
    paragraphs(parts.into_iter().chain(page.items.iter().map(item))) + "\n"
}

fn item(item: &PageItem) -> String {
    paragraphs([format!("## `{}`", item.names[0]), code_block("sg", &item.signature), item.comment.clone()])
}

fn paragraphs(parts: impl IntoIterator<Item = String>) -> String {
    parts.into_iter().filter(|part| !part.is_empty()).collect::<Vec<_>>().join("\n\n")
}
