//! Any bytes parse, as a file and as an entry of the REPL, or get messages that can be shown.
#![no_main]

use segue_compiler::Arena;
use segue_compiler::source::Sources;
use segue_compiler::syntax::Parser;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| segue_fuzz::with_source(bytes, parse));

fn parse(text: &str) {
    let (arena, mut sources, mut diagnostics) = (Arena::new(), Sources::default(), Vec::new());
    let start = sources.add("input.sg".as_ref(), text, false).unwrap().start;
    let mut parser = Parser::new(&arena);
    parser.file(text, start, &mut diagnostics);
    parser.entries(text, start, &mut diagnostics);
    segue_fuzz::check_messages(&diagnostics, &sources);
}
