//! What the tools may ask the compiler.
//!
//! This is the compiler's border. The command, the language server and the embedding API use these queries and
//! [`Compiler`], and never see a syntax tree, a table of names or a type. Each answer is plain data that outlives the
//! compiler, and a [`GlobalId`] or a [`ModuleId`] is only a handle to pass back.

mod clauses;
pub mod editor;
pub mod examples;
pub mod input;
mod interactive;
mod program;
mod reference;
pub mod signatures;
pub mod sorts;
pub mod tests;

#[cfg(doc)]
use crate::Compiler;
pub use crate::names::{Files, GlobalId, Library, Location, ModuleId, NoFiles, Package, Project};
pub use crate::syntax::is_word_byte;
pub use clauses::{Clause, clauses_of};
pub use interactive::{Answer, Description, Evaluation, Scope};
pub use program::{Definition, Entry};
pub use reference::{Page, PageItem, PageMember, library_pages};
