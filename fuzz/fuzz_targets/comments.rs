//! The examples in a file's `##` comments become tests, or get messages that can be shown.
#![no_main]

use segue_compiler::diagnostic::Diagnostic;
use segue_compiler::names::NoFiles;
use segue_compiler::{Arena, Compiler, queries, syntax};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| segue_fuzz::with_source(bytes, |text| {
    for example in syntax::examples(text) {
        assert!(text[example.fence].contains("```"));
    }
    let arena = Arena::new();
    let mut compiler = Compiler::new(&arena, &NoFiles, segue_fuzz::library());
    let Some(module) = compiler.resolver.add_root("examples.sg".as_ref(), text) else { return };
    if !compiler.check(&[]).iter().any(Diagnostic::is_error) {
        for refused in queries::examples::add(&mut compiler, module, |_| true).refused {
            segue_fuzz::check_messages(&refused.errors, &compiler.names().sources);
        }
    }
}));
