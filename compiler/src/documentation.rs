//! `##` comments, for the tools that show them.

use crate::source::{SourceFile, Sources, Span};

impl Sources {
    /// The `##` comment of the declaration, operation, constructor or equation whose name has this span.
    pub fn documentation(&self, name: Span) -> Option<String> {
        let file = self.file(name)?;
        let (above, front) = split_line(file, name);
        // What stands above `type Shape { Circle() }` is about the type, and not about the constructor.
        if !front.chars().all(|character| character.is_ascii_lowercase() || character.is_whitespace()) {
            return None;
        }
        let comments = above.lines().rev().map(str::trim_start).take_while(|line| line.starts_with('#'));
        let mut lines: Vec<_> = comments.filter_map(comment_text).collect();
        lines.reverse();
        (!lines.is_empty()).then(|| lines.join("\n"))
    }
}

impl SourceFile {
    /// The `##` comment at the top of the file, if a blank line keeps it apart from the first declaration.
    pub fn documentation(&self) -> Option<String> {
        let mut rest = self.text.lines().skip_while(|line| comment_text(line).is_none() && is_gap(line));
        let mut lines = Vec::new();
        loop {
            let line = rest.next().unwrap_or("");
            match comment_text(line) {
                Some(text) => lines.push(text),
                None => return (line.trim().is_empty() && !lines.is_empty()).then(|| lines.join("\n")),
            }
        }
    }
}

/// The lines above a span, and what stands before it on its own.
fn split_line(file: &SourceFile, span: Span) -> (&str, &str) {
    let before = &file.text[..file.range(span).start];
    before.split_at(before.rfind('\n').map_or(0, |index| index + 1))
}

fn is_gap(line: &str) -> bool {
    line.trim().is_empty() || line.starts_with('#')
}

fn comment_text(line: &str) -> Option<&str> {
    let text = line.strip_prefix("##")?;
    Some(text.strip_prefix(' ').unwrap_or(text).trim_end())
}

#[cfg(test)]
mod tests {
    use crate::source::{Sources, Span};

    #[test]
    fn a_comment_belongs_to_what_starts_the_next_line() {
        let text = "#!segue\n## The file.\n\n## One.\n##\n##  Two.\n# Aside.\npub type T { C() }\nfn g() {}\n\
                    effect E {\n    ## Ask.\n    ask() Int\n}";
        let mut sources = Sources::default();
        let file = sources.add("a.sg".as_ref(), text, false).unwrap();
        let at = |name: &str| {
            let start = file.start + text.find(name).unwrap() as u32;
            sources.documentation(Span { start, end: start + 1 })
        };
        assert_eq!(file.documentation().as_deref(), Some("The file."));
        assert_eq!(at("T {").as_deref(), Some("One.\n\n Two."));
        assert_eq!(at("ask(").as_deref(), Some("Ask."));
        assert_eq!([at("C()"), at("g()")], [None, None]);
        assert_eq!(sources.add("b.sg".as_ref(), "## Of f.\nfn f() {}", false).unwrap().documentation(), None);
    }
}
