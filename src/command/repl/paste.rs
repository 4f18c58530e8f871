//! Divides a text that was entered at once into its inputs.
//!
//! They end where they would in a pipe. But here the later lines are known already, so a piece of a file keeps its
//! meaning too: a line may go on from the one above it, and declarations may use those that follow them.

use super::lines::EndFinder;
use segue_compiler::queries::input::{declarations, parses};
use std::collections::HashSet;

/// Whether the last input of a text goes on in the next line.
pub fn is_unfinished(mut text: &str) -> bool {
    loop {
        let Some(end) = end_in_pipe(text) else { return true };
        let Some(rest) = text.get(end + 1..) else { return false };
        text = rest;
    }
}

/// The first input of a text, without its last line end.
pub fn first_input(text: &str) -> &str {
    let mut end = end_with_continuations(text);
    let Some(mut last) = declarations(&text[..end]) else { return &text[..end] };
    let mut declared = HashSet::new();
    while let Some(rest) = text.get(end + 1..).filter(|rest| last.are_terminated && !rest.is_empty()) {
        declared.extend(last.names);
        let length = end_with_continuations(rest);
        // One input cannot declare a name twice.
        match declarations(&rest[..length])
            .filter(|next| !next.names.iter().any(|name| declared.contains(name)))
        {
            Some(next) => (last, end) = (next, end + 1 + length),
            None => break,
        }
    }
    &text[..end]
}

/// Where a pipe would end the first input, if it would.
fn end_in_pipe(text: &str) -> Option<usize> {
    let mut finder = EndFinder::default();
    let line_ends = text.match_indices('\n').map(|found| found.0).chain([text.len()]);
    line_ends.into_iter().find(|&end| !finder.goes_on(&text[..end]))
}

/// The end of the first input, with the lines that go on from it, such as one that starts with `else` or `|>`.
fn end_with_continuations(text: &str) -> usize {
    let mut end = end_in_pipe(text).unwrap_or(text.len());
    while !is_gap(&text[..end])
        && !text.trim_start().starts_with(':')
        && !text[..end].trim_end().ends_with(';')
    {
        let lines = text[end..].split_inclusive('\n');
        let start = end + lines.take_while(|line| is_gap(line)).map(str::len).sum::<usize>();
        let next = &text[start..start + end_in_pipe(&text[start..]).unwrap_or(text.len() - start)];
        let needs_other = indentation(next) > indentation(text) || !parses(next) || !parses(&text[..end]);
        if next.is_empty() || !needs_other || !parses(&text[..start + next.len()]) {
            break;
        }
        end = start + next.len();
    }
    end
}

/// Whether a text starts with an empty line or a comment.
fn is_gap(text: &str) -> bool {
    text.trim_start().is_empty() || text.trim_start().starts_with('#')
}

fn indentation(text: &str) -> usize {
    text.len() - text.trim_start_matches([' ', '\t']).len()
}

#[cfg(test)]
mod tests {
    use super::{first_input, is_unfinished};

    /// `|` marks the line ends at which an input ends.
    #[track_caller]
    fn divides(marked: &str) {
        let (text, mut inputs) = (marked.replace("|\n", "\n"), Vec::new());
        let mut rest = Some(text.as_str());
        while let Some(text) = rest {
            inputs.push(first_input(text));
            rest = text.get(first_input(text).len() + 1..);
        }
        assert_eq!(inputs.join("|\n"), marked);
    }

    #[test]
    fn lines_are_inputs_as_in_a_pipe() {
        divides("let a = 1|\nlet b = a + 1|\na + b|\n(a, b)|\n-a|\n[a]");
        divides("fn f(x) {\n\n  \"\\(x) )\n\" # (\n}|\n:type f(\n1)|\n:help|\nnot code )|\n1;|\n2");
    }

    #[test]
    fn a_line_may_go_on_from_the_one_above() {
        divides("if a { 1 }\nelse {\n 2\n}|\nitems\n# Why.\n|> f\n|> g|\nlet a = 1\n    - 2|\nlet b =\n\n3");
    }

    #[test]
    fn declarations_stay_together_until_a_name_repeats() {
        divides(
            "## Even.\nfn even(n) { odd(n) }\n\nlet k = 1;\nfn odd(n) { even(n) }|\nfn odd(n) { 1 }|\nodd(1)",
        );
        divides("type A { X() }|\ntype B { X() }\nuse list|\nfn f() { 1 }");
    }

    #[test]
    fn only_the_last_input_can_be_unfinished() {
        assert!(["1\n2 +", "let a = 1\nfn f() {\n", ":help\n\"", "`\n"].into_iter().all(is_unfinished));
        assert!(!["1\n2", "let a = 1\nlet b = 2\n", ":load (\n1", "1 +\n"].into_iter().any(is_unfinished));
    }
}
