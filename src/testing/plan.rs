//! Compiles the tests of a file.

use crate::program::{Checked, Program};
use segue_compiler::diagnostic::Diagnostic;
use segue_compiler::queries::examples::{self, Examples};
use segue_compiler::queries::tests::{self, Plan, Test};

pub struct Suite {
    pub(super) program: Program,
    pub tests: Vec<Test>,
    pub examples: Examples,
}

/// Compiles the file's own tests and examples whose names are wanted. `None` if there is no such test.
pub fn plan(
    checked: Checked,
    optimises: bool,
    is_wanted: impl Fn(&str) -> bool,
) -> Result<Option<Suite>, Box<Diagnostic>> {
    let examples = examples::add(checked.compiler, checked.module, &is_wanted);
    let Plan { exports, tests } = tests::plan(checked.compiler, checked.module, is_wanted)?;
    if tests.is_empty() && examples.refused.is_empty() {
        return Ok(None);
    }
    Ok(Some(Suite { program: checked.compile_with(optimises, &exports)?, tests, examples }))
}
