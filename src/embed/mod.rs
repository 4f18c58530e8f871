//! The supported Rust API. Nothing of the inner crates shows through it.

mod error;
mod export;
mod held;
mod host;
mod import;
mod instance;
mod program;
mod runner;
mod types;
mod value;

pub use error::{Error, ErrorKind, Frame, Message, Position};
pub use held::Held;
pub use host::{Capture, Host, StandardEffect};
pub use instance::{Instance, Interrupt, Statistics};
pub use program::{Compiler, Program};
pub use runner::{Failure, Runner};
pub use value::{Value, Values};
