//! `segue lsp`.

use super::{FAILED, REJECTED, terminal};
use segue_compiler::diagnostic::Diagnostic;
use segue_compiler::source::Sources;
use std::io::IsTerminal;

#[derive(clap::Args)]
pub struct Lsp {
    /// Talk on standard input and output, as it always does. Some editors pass this.
    #[arg(long, hide = true)]
    stdio: bool,
}

impl Lsp {
    pub fn execute(self, shows_warnings: bool) -> u8 {
        if std::io::stdin().is_terminal() {
            let diagnostic = Diagnostic::error("`segue lsp` talks to an editor, and this is a terminal");
            terminal::complain(
                &diagnostic.hint("give it to your editor as the command of a language server"),
                &Sources::default(),
            );
            return REJECTED;
        }
        crate::lsp::serve(shows_warnings).map_or_else(
            |why| {
                terminal::complain(&Diagnostic::error(why), &Sources::default());
                FAILED
            },
            |()| 0,
        )
    }
}
