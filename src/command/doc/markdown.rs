//! The pages of `segue doc`, as Markdown.

use super::comment::{self, LANGUAGE};
use super::folder::{Format, MARK, file_stem, link};
use crate::markdown::{code_block, code_span};
use segue_compiler::queries::{Page, PageItem};

pub const FORMAT: Format = Format { files, is_own_page };

fn files(pages: &[Page]) -> Vec<(String, String)> {
    let row = |page: &Page| {
        let [name, summary] = [code_span(&page.name), comment::summary(&page.introduction)];
        // A table is divided into cells before anything in them is read.
        let [name, summary] = [name, comment::to_markdown(&summary)].map(|cell| cell.replace('|', "\\|"));
        format!("| [{name}]({}) | {summary} |\n", link(&file_name(&page.name)))
    };
    let index = format!(
        "# Modules\n\n| module | has |\n| --- | --- |\n{}",
        pages.iter().map(row).collect::<String>()
    );
    let texts = pages.iter().map(|own| (file_name(&own.name), page(own)));
    let all = [("README.md".to_owned(), index)].into_iter().chain(texts);
    all.map(|(name, text)| (name, format!("<!-- {MARK} -->\n\n{text}"))).collect()
}

fn file_name(module: &str) -> String {
    format!("{}.md", file_stem(module))
}

fn is_own_page(name: &str, text: &str) -> bool {
    let title = text.lines().nth(2).and_then(|line| line.strip_prefix("# `"));
    title.is_some_and(|title| file_name(title.trim_matches('`').trim()) == name)
}

pub fn page(page: &Page) -> String {
    let parts = [format!("# {}", code_span(&page.name)), comment::to_markdown(&page.introduction)];
    paragraphs(parts.into_iter().chain(page.items.iter().map(item))) + "\n"
}

fn item(item: &PageItem) -> String {
    let (signature, members) = super::layout(item);
    let members = members.map(|member| section("###", &member.name, &member.signature, &member.comment));
    paragraphs([section("##", &item.names[0], signature, &item.comment)].into_iter().chain(members))
}

fn section(level: &str, name: &str, signature: &str, comment: &str) -> String {
    let heading = format!("{level} {}", code_span(name));
    paragraphs([heading, code_block(LANGUAGE, signature), comment::to_markdown(comment)])
}

fn paragraphs(parts: impl IntoIterator<Item = String>) -> String {
    parts.into_iter().filter(|part| !part.is_empty()).collect::<Vec<_>>().join("\n\n")
}
