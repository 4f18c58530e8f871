//! What the fuzz targets share.

mod reader;

pub use reader::Reader;

use segue_compiler::diagnostic::Diagnostic;
use segue_compiler::names::Library;
use segue_compiler::source::{self, Sources};

/// Decodes bytes as a source file, and gives the text to `work` on the stack that the compiler asks for.
pub fn with_source(bytes: &[u8], work: impl FnOnce(&str) + Send) {
    if let Ok(text) = source::decode(bytes) {
        segue_compiler::with_large_stack(|| work(&text)).unwrap();
    }
}

pub fn library() -> Library {
    Library {
        modules: segue_stdlib::MODULES,
        natives: segue_stdlib::natives(),
        additions: segue_stdlib::ADDITIONS,
    }
}

/// Checks that each message can be shown, and blames the program.
pub fn check_messages(diagnostics: &[Diagnostic], sources: &Sources) {
    for diagnostic in diagnostics {
        let shown = diagnostic.render(sources, false);
        assert!(!diagnostic.title.starts_with("internal error"), "{shown}");
    }
}
