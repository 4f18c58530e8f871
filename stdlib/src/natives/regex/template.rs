//! The templates of `regex::replace`.
//!
//! The crate's own read `$1st` as a group named `1st`, and put nothing in for a group that the pattern lacks.

use regex::Regex;
use segue_vm::Stop;

pub enum Piece<'a> {
    Text(&'a str),
    Group(usize),
}

pub fn parse<'a>(mut template: &'a str, regex: &Regex) -> Result<Vec<Piece<'a>>, Stop> {
    let mut pieces = Vec::new();
    while let Some((before, after)) = template.split_once('$') {
        let (piece, rest) = match reference(after) {
            Some((name, rest)) => (Piece::Group(group(name, regex)?), rest),
            None => (Piece::Text("$"), after.strip_prefix('$').unwrap_or(after)),
        };
        pieces.extend([Piece::Text(before), piece]);
        template = rest;
    }
    pieces.push(Piece::Text(template));
    Ok(pieces)
}

/// The number or the name that follows a `$`, and the rest.
fn reference(text: &str) -> Option<(&str, &str)> {
    let is_in_name = |character: char| character.is_alphanumeric() || character == '_';
    let rest = match text.chars().next()? {
        '{' => return Some(text[1..].split_once('}').unwrap_or((text, ""))),
        '0'..='9' => text.trim_start_matches(|digit: char| digit.is_ascii_digit()),
        first if is_in_name(first) => text.trim_start_matches(is_in_name),
        _ => return None,
    };
    Some(text.split_at(text.len() - rest.len()))
}

fn group(name: &str, regex: &Regex) -> Result<usize, Stop> {
    let by_number = name.parse().ok().filter(|&number| number < regex.captures_len());
    by_number.or_else(|| regex.capture_names().position(|own| own == Some(name))).ok_or_else(|| {
        Stop::fault(format!(
            "the template names the group `{name}`, which the pattern does not have; a dollar sign is written `$$`"
        ))
    })
}
