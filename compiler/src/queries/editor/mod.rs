//! What an editor asks about a text that may be full of errors.

mod analysis;
mod completion;
mod navigation;
mod repair;

pub use analysis::{Analysis, Document};
pub use completion::{Completion, CompletionKind, Completions, complete};
pub use navigation::{Hover, HoverSection};
