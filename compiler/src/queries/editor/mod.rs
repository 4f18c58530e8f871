//! What an editor asks about a text that may be full of errors. The questions are methods of [`crate::Session`].

mod actions;
mod analysis;
mod completion;
mod mentions;
mod navigation;
mod outline;
mod references;
mod rename;
mod repair;
mod signature;
mod tokens;

pub use actions::{Action, ActionKind};
pub use analysis::{Analysis, Document, FileRange, Kind};
pub use completion::{Completion, Completions};
pub use navigation::{Hover, HoverSection};
pub use outline::{Symbol, outline};
pub use references::{Reference, Search};
pub use signature::Signature;
pub use tokens::Token;
