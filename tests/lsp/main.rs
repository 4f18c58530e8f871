//! Talks to `segue lsp` as an editor does. In the texts here, `$` marks the cursor.

mod actions;
mod completion;
mod diagnostics;
mod editor;
mod freshness;
mod half_typed;
mod navigation;
mod neovim;
mod projects;
mod protocol;
mod references;
mod symbols;
