//! The examples in a file's `##` comments, as tests.

use crate::Compiler;
use crate::diagnostic::Diagnostic;
use crate::names::ModuleId;
use crate::source::{SourceFile, Span};
use crate::syntax::{self, Example};

/// What became of a file's examples.
#[derive(Default)]
pub struct Examples {
    /// The title of each example that is now a test, by the span of that test.
    pub titles: Vec<(Span, String)>,
    pub refused: Vec<Refused>,
}

/// An example that does not compile.
pub struct Refused {
    pub title: String,
    pub errors: Vec<Diagnostic>,
    /// Whether that is a failure. A block that is unmarked, or asserts nothing, may be only a sketch.
    pub is_failure: bool,
}

/// Adds to a checked file the examples whose titles are wanted. Each that compiles becomes a test of that title.
pub fn add(compiler: &mut Compiler, module: ModuleId, is_wanted: impl Fn(&str) -> bool) -> Examples {
    let mut outcome = Examples::default();
    let Some(file) = compiler.names().modules[module].file.clone() else { return outcome };
    let titled = syntax::examples(&file.text).into_iter().map(|example| (title(&file, &example), example));
    let wanted: Vec<_> = titled.filter(|(title, _)| is_wanted(title)).collect();
    if wanted.is_empty() {
        return outcome;
    }
    compiler.warns_of_unused = false;
    let Some(copy) = compiler.resolver.names.sources.add(&file.path, &file.text, false) else {
        return outcome;
    };
    // An error spoils the compiler, so each attempt is made on a clone. A group that fails is tried again in halves.
    let mut groups = vec![&wanted[..]];
    while let Some(group) = groups.pop() {
        let mut trial = compiler.clone();
        let mut titles = Vec::new();
        for (title, example) in group {
            let test = trial.resolver.add_example(module, &copy, example, title);
            titles.extend(test.map(|test| (trial.names().globals[test].name.span, title.clone())));
        }
        let errors: Vec<_> = trial.check(&[]).into_iter().filter(Diagnostic::is_error).collect();
        match group {
            _ if errors.is_empty() => {
                *compiler = trial;
                outcome.titles.extend(titles);
            }
            [(title, example)] => {
                // The errors may speak of files that only this example has loaded.
                compiler.resolver.names.sources = trial.resolver.names.sources;
                let is_failure = example.has_to_compile;
                outcome.refused.push(Refused { title: title.clone(), errors, is_failure });
            }
            _ => groups.extend([&group[group.len() / 2..], &group[..group.len() / 2]]),
        }
    }
    outcome
}

fn title(file: &SourceFile, example: &Example) -> String {
    let line = file.line_of(example.fence.start) + 1;
    match example.subject {
        Some(name) => format!("example of `{name}` at line {line}"),
        None => format!("example at line {line}"),
    }
}
