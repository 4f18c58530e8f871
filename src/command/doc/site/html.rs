//! Comments and code as HTML, with links to the names in them.

use super::outline::{Entry, Outline};
use crate::command::doc::comment;
use crate::command::doc::highlight::{Kind, tokens};
use pulldown_cmark::{CodeBlockKind, Event, Tag, TagEnd};

/// Where a text stands.
pub struct Context<'c, 'p> {
    pub outline: &'c Outline<'p>,
    pub page: usize,
    /// What the text is about, unless that is the module.
    pub subject: Option<&'c Entry<'p>>,
}

pub fn escaped(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

impl Context<'_, '_> {
    /// Some HTML as a link to what a path means, if that is on the site and is not the subject.
    fn linked(&self, path: &str, html: String) -> String {
        let is_other = |address: &&str| self.subject.is_none_or(|subject| subject.address != *address);
        match self.outline.address(self.page, path).filter(is_other) {
            Some(address) => format!("<a href=\"{address}\">{html}</a>"),
            None => html,
        }
    }

    pub fn code(&self, code: &str) -> String {
        let token = |(kind, text): (Kind, &str)| {
            let span = |class| format!("<span class=\"{class}\">{}</span>", escaped(text));
            match kind {
                Kind::Keyword => span("keyword"),
                Kind::Literal => span("literal"),
                Kind::Comment => span("comment"),
                Kind::Type => self.linked(text, span("type")),
                // A single name may be a variable's.
                Kind::Name if text.contains("::") => self.linked(text, escaped(text)),
                Kind::Name | Kind::Other => escaped(text),
            }
        };
        tokens(code).map(token).collect()
    }

    fn code_span(&self, code: &str) -> String {
        let html = format!("<code>{}</code>", escaped(code));
        let is_parameter =
            |subject: &Entry| tokens(subject.signature).any(|token| token == (Kind::Name, code));
        if self.subject.is_some_and(is_parameter) {
            html
        } else {
            self.linked(code.trim_end_matches("()"), html)
        }
    }

    pub fn comment(&self, comment: &str) -> String {
        let markdown = comment::to_markdown(comment);
        let (mut events, mut all) = (comment::parse(&markdown), Vec::new());
        // For each link or image that is open, whether it became a link. HTML has no link inside another.
        let mut links = Vec::new();
        while let Some(event) = events.next() {
            all.push(match event {
                Event::Start(Tag::CodeBlock(kind)) => {
                    let text =
                        |event| if let Event::Text(text) = event { Some(text.into_string()) } else { None };
                    let code: String = events.by_ref().map_while(text).collect();
                    let is_segue = matches!(kind, CodeBlockKind::Fenced(info) if comment::is_segue(&info));
                    let html = if is_segue { self.code(code.trim_end()) } else { escaped(code.trim_end()) };
                    Event::Html(format!("<pre><code>{html}</code></pre>\n").into())
                }
                Event::Code(code) if links.is_empty() => Event::InlineHtml(self.code_span(&code).into()),
                Event::Html(text) | Event::InlineHtml(text) => Event::Text(text),
                // An image becomes a link, since opening a page must not reach the network.
                Event::Start(Tag::Link { dest_url: address, .. } | Tag::Image { dest_url: address, .. }) => {
                    let is_link = is_harmless(&address) && !links.contains(&true);
                    links.push(is_link);
                    let tag =
                        if is_link { format!("<a href=\"{}\">", escaped(&address)) } else { String::new() };
                    Event::InlineHtml(tag.into())
                }
                Event::End(TagEnd::Link | TagEnd::Image) => {
                    Event::InlineHtml(if links.pop() == Some(true) { "</a>" } else { "" }.into())
                }
                other => other,
            });
        }
        let mut html = String::new();
        pulldown_cmark::html::push_html(&mut html, all.into_iter());
        html
    }
}

/// Whether an address is relative, or is one of the web or of mail. Others, such as `javascript:`, can run code.
fn is_harmless(address: &str) -> bool {
    let front = address.split(['/', '?', '#']).next().unwrap_or("").to_ascii_lowercase();
    front.split_once(':').is_none_or(|(scheme, _)| ["http", "https", "mailto"].contains(&scheme))
}

/// The words of a comment, without its examples, and with no markup but backquotes.
pub fn prose(comment: &str) -> String {
    let (markdown, mut text, mut is_in_block) = (comment::to_markdown(comment), String::new(), false);
    for event in comment::parse(&markdown) {
        match event {
            Event::Start(Tag::CodeBlock(_)) => is_in_block = true,
            Event::End(TagEnd::CodeBlock) => is_in_block = false,
            Event::Text(own) if !is_in_block => text += &own,
            Event::Code(own) => text.extend(["`", &own, "`"]),
            Event::SoftBreak
            | Event::HardBreak
            | Event::End(TagEnd::Paragraph | TagEnd::Heading(_) | TagEnd::Item | TagEnd::TableCell) => {
                text += " "
            }
            _ => {}
        }
    }
    text.trim().to_owned()
}
