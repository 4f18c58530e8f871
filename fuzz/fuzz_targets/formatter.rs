//! Whatever parses can be formatted. That keeps its tree and its comments, and a second time changes nothing.
#![no_main]

use segue_compiler::Arena;
use segue_compiler::format::format;
use segue_compiler::syntax::Parser;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| segue_fuzz::with_source(bytes, check));

fn check(text: &str) {
    let Some(before) = meaning(text) else { return };
    let output = format(text, 0).unwrap();
    assert!(meaning(&output) == Some(before), "the tree or the comments changed:\n{output}");
    let again = format(&output, 0).unwrap();
    assert!(again == output, "formatting again changes the text:\n{output}\n{again}");
}

/// The tree without its positions, and the comments.
fn meaning(text: &str) -> Option<(String, Vec<&str>)> {
    let (arena, mut diagnostics) = (Arena::new(), Vec::new());
    let file = Parser::new(&arena).file(text, 0, &mut diagnostics);
    diagnostics.is_empty().then(|| {
        let tree = erase(&erase(&format!("{:?}", file.declarations), "Span { start: ", '}'), "NodeId(", ')');
        let comments = file.comments.iter().map(|span| &text[span.start as usize..span.end as usize]);
        (tree, comments.map(str::trim_end).collect())
    })
}

/// The text without each stretch from `open` to `close`.
fn erase(text: &str, open: &str, close: char) -> String {
    let skipped = |part| str::split_once(part, close).map_or(part, |(_, rest)| rest);
    text.split(open).enumerate().map(|(index, part)| if index == 0 { part } else { skipped(part) }).collect()
}
