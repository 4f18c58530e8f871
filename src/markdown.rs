//! Putting a user's text into Markdown.

/// A fenced block. A string in the code may hold a fence of its own, which must not close this one.
pub fn code_block(language: &str, code: &str) -> String {
    let fence = "`".repeat(3.max(longest_run(code) + 1));
    format!("{fence}{language}\n{code}\n{fence}")
}

/// Code within a line, such as the name of a file, which may hold backquotes too.
pub fn code_span(code: &str) -> String {
    let (quotes, gap) = ("`".repeat(longest_run(code) + 1), if code.contains('`') { " " } else { "" });
    format!("{quotes}{gap}{}{gap}{quotes}", code.replace(['\n', '\r'], " "))
}

fn longest_run(code: &str) -> usize {
    code.split(|character| character != '`').map(str::len).max().unwrap_or(0)
}
