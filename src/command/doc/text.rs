//! The pages of `segue doc`, for someone who reads them at a terminal.

use super::comment::{self, Part};
use super::highlight::{Kind, tokens};
use segue_compiler::queries::Page;

pub fn page(page: &Page, has_colour: bool) -> String {
    let title = painted("1;4", &visible(&page.name), has_colour);
    let mut paragraphs = vec![title, self::comment(&page.introduction, has_colour)];
    let section = |signature: &str, text: &str| {
        let parts = [code(&visible(signature), has_colour), indented(&self::comment(text, has_colour))];
        parts.join("\n").trim_end().to_owned()
    };
    for item in &page.items {
        let (signature, members) = super::layout(item);
        // A signature does not say which `mod` it is in.
        let path = item.names[0].contains("::").then(|| format!("# {}\n", item.names[0]));
        paragraphs.push(section(&(path.unwrap_or_default() + signature), &item.comment));
        paragraphs.extend(members.map(|member| indented(&section(&member.signature, &member.comment))));
    }
    paragraphs.retain(|paragraph| !paragraph.is_empty());
    paragraphs.join("\n\n") + "\n"
}

/// A comment as it is written, but with its examples indented in place of their fences.
pub fn comment(comment: &str, has_colour: bool) -> String {
    let show = |part| match part {
        Part::Prose(text) => text.trim_start_matches('\n').trim_end().to_owned(),
        Part::Code { text, is_segue } => indented(&code(&text, has_colour && is_segue)),
    };
    comment::parts(&visible(comment)).into_iter().map(show).collect::<Vec<_>>().join("\n\n")
}

/// A text with nothing in it that a terminal would obey.
pub fn visible(text: &str) -> String {
    text.replace(|character: char| character.is_control() && !"\n\t".contains(character), "\u{fffd}")
}

fn indented(text: &str) -> String {
    let line = |line: &str| if line.is_empty() { String::new() } else { format!("    {line}") };
    text.lines().map(line).collect::<Vec<_>>().join("\n")
}

fn code(code: &str, has_colour: bool) -> String {
    let paint = |(kind, token): (Kind, &str)| match kind {
        Kind::Keyword => painted("35", token, has_colour),
        Kind::Type => painted("36", token, has_colour),
        Kind::Name => painted("1", token, has_colour),
        Kind::Literal => painted("32", token, has_colour),
        Kind::Comment => painted("2", token, has_colour),
        Kind::Other => token.to_owned(),
    };
    tokens(code).map(paint).collect()
}

fn painted(style: &str, text: &str, has_colour: bool) -> String {
    if has_colour { format!("\x1b[{style}m{text}\x1b[0m") } else { text.to_owned() }
}
