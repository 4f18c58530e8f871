//! Reads a `##` comment, which is Markdown without HTML: `<Console>` in one is a row of effects, and stays text.

use pulldown_cmark::{CodeBlockKind, Event, HeadingLevel, Options, Parser, Tag};
use std::ops::Range;

/// What the pages call Segue in the fence of a block.
pub const LANGUAGE: &str = "sg";

pub fn parse(markdown: &str) -> Parser<'_> {
    Parser::new_ext(markdown, Options::ENABLE_TABLES)
}

/// Whether a block with this text after its fence is in Segue.
pub fn is_segue(info: &str) -> bool {
    ["", "segue", LANGUAGE].contains(&info.split([' ', ',']).next().unwrap_or(""))
}

/// The comment with another sign in place of each `<`, so that no HTML hides its other parts from the parser.
fn without_html(comment: &str) -> String {
    comment.replace('<', "%")
}

/// The comment as Markdown that has no HTML, and that changes nothing around it when it is put in a page.
pub fn to_markdown(comment: &str) -> String {
    // A block that is never closed takes in this last paragraph.
    let probe = without_html(comment) + "\n\nend";
    let (mut edits, mut code, mut closing) = (Vec::new(), Vec::new(), String::new());
    for (event, range) in parse(&probe).into_offset_iter() {
        let source = &probe[range.clone()];
        match event {
            Event::Start(Tag::CodeBlock(CodeBlockKind::Fenced(info))) => {
                let line = source.lines().next().unwrap_or("");
                let sign = if line.trim_start().starts_with('`') { '`' } else { '~' };
                let fence = &line[..line.len() - line.trim_start().trim_start_matches(sign).len()];
                if ["", "segue"].contains(&&*info) {
                    edits.push((range.start + fence.len()..range.start + line.len(), LANGUAGE));
                }
                if range.end == probe.len() {
                    closing = format!("\n{}", fence.trim_start());
                }
                code.push(range);
            }
            Event::Start(Tag::CodeBlock(_)) => code.push(range),
            Event::Code(_) => {
                // A tag that starts a line would end the paragraph, even between backquotes. There a space is the same.
                for start in source.match_indices('\n').map(|found| range.start + found.0) {
                    let rest = comment[start + 1..].trim_start_matches([' ', '\t', '>']);
                    edits.extend(rest.starts_with('<').then_some((start..comment.len() - rest.len(), " ")));
                }
                code.push(range);
            }
            // The first two levels are those of the module and its items.
            Event::Start(Tag::Heading { level, .. })
                if level < HeadingLevel::H5 && source.starts_with('#') =>
            {
                edits.push((range.start..range.start, "##"));
            }
            _ => {}
        }
    }
    for (index, _) in comment.match_indices('<') {
        let is_code =
            code.get(code.partition_point(|own| own.end <= index)).is_some_and(|own| own.contains(&index));
        if !is_code && may_start_html(&comment[index + 1..]) {
            let backslashes = index - comment[..index].trim_end_matches('\\').len();
            edits.push((index - backslashes % 2..index + 1, "&lt;"));
        }
    }
    edits.sort_by_key(|edit| edit.0.start);
    edited(comment, edits) + &closing
}

/// Whether a `<` in front of a text could start a tag, or a link to something that is no web page.
fn may_start_html(rest: &str) -> bool {
    let is_address = || {
        ["http://", "https://"].iter().any(|scheme| rest.starts_with(scheme))
            && rest
                .trim_start_matches(|next: char| !next.is_whitespace() && !"<>`".contains(next))
                .starts_with('>')
    };
    rest.starts_with(|next: char| next.is_ascii_alphabetic() || "/!?".contains(next)) && !is_address()
}

/// A text with some ranges replaced, which are in order and apart.
fn edited(text: &str, edits: Vec<(Range<usize>, &str)>) -> String {
    let (mut result, mut done) = (String::new(), 0);
    for (range, replacement) in edits {
        result.extend([&text[done..range.start], replacement]);
        done = range.end;
    }
    result + &text[done..]
}

/// The first paragraph, in one line.
pub fn summary(comment: &str) -> String {
    let probe = without_html(comment);
    let first = parse(&probe).into_offset_iter().find(|event| event.0 == Event::Start(Tag::Paragraph));
    first.map_or("", |event| &comment[event.1]).lines().map(str::trim).collect::<Vec<_>>().join(" ")
}

pub enum Part<'c> {
    /// As it is written.
    Prose(&'c str),
    /// A fenced block without its fences.
    Code { text: String, is_segue: bool },
}

/// Divides a comment at its fenced blocks.
pub fn parts(comment: &str) -> Vec<Part<'_>> {
    let (probe, mut parts, mut done) = (without_html(comment), Vec::new(), 0);
    let mut events = parse(&probe).into_offset_iter();
    while let Some((event, range)) = events.next() {
        if let Event::Start(Tag::CodeBlock(CodeBlockKind::Fenced(info))) = event {
            let lines = events.by_ref().take_while(|event| matches!(event.0, Event::Text(_)));
            let text = lines.map(|event| &comment[event.1]).collect::<String>().trim_end().to_owned();
            parts.extend([
                Part::Prose(&comment[done..range.start]),
                Part::Code { text, is_segue: is_segue(&info) },
            ]);
            done = range.end;
        }
    }
    parts.push(Part::Prose(&comment[done..]));
    parts.retain(|part| !matches!(part, Part::Prose(text) if text.trim().is_empty()));
    parts
}

pub fn has_code_block(comment: &str) -> bool {
    parts(comment).iter().any(|part| matches!(part, Part::Code { .. }))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn angle_brackets_outside_code_are_text() {
        assert_eq!(to_markdown("Needs <Console>, `<File>`, a < b."), "Needs &lt;Console>, `<File>`, a < b.");
        assert_eq!(to_markdown("`fn()\n<Search> a`"), "`fn() <Search> a`");
        assert_eq!(to_markdown("<script>\n`<a>` \\<b> \\\\<c>"), "&lt;script>\n`<a>` &lt;b> \\\\&lt;c>");
        assert_eq!(
            to_markdown("<state::State> <https://example.org>"),
            "&lt;state::State> <https://example.org>"
        );
    }

    #[test]
    fn blocks_are_closed_and_named() {
        assert_eq!(to_markdown("A.\n```\n<b>\n```\n```segue\n1\n```"), "A.\n```sg\n<b>\n```\n```sg\n1\n```");
        assert_eq!(to_markdown("# Use\n~~~~text\n~~~"), "### Use\n~~~~text\n~~~\n~~~~");
        assert_eq!(to_markdown("```"), "```sg\n```");
    }

    #[test]
    fn no_comment_makes_html_or_reaches_the_next_item() {
        let pieces = [
            "<b>",
            "<!--",
            "<script>",
            "</p>",
            "<?",
            "<pre>",
            "`",
            "``",
            "```",
            "~~~",
            "\n",
            "\n\n",
            "    ",
            "\t",
            " ",
            "> ",
            "- ",
            "# ",
            "\\",
            "é",
            "[a]",
            "(",
            ":",
            "|",
            "-|-",
            "segue",
            "<http://a",
            ">",
            "===",
        ];
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..3000 {
            let comment: String = (0..random.usize(1..16)).filter_map(|_| random.choice(pieces)).collect();
            let page = to_markdown(&comment) + "\n\n## Next\n";
            let events: Vec<_> = parse(&page).collect();
            let is_html = |event: &Event| matches!(event, Event::Html(_) | Event::InlineHtml(_));
            assert!(!events.iter().any(is_html), "{comment:?}");
            assert_eq!(events[events.len() - 2], Event::Text("Next".into()), "{comment:?}");
            drop((parts(&comment), summary(&comment)));
        }
    }
}
