//! Putting a user's text into Markdown.

/// A fenced block. A string in the code may hold a fence of its own, which must not close this one.
pub fn code_block(language: &str, code: &str) -> String {
    let longest_run = code.split(|character| character != '`').map(str::len).max().unwrap_or(0);
    let fence = "`".repeat(3.max(longest_run + 1));
    format!("{fence}{language}\n{code}\n{fence}")
}
