//! All of the machine's `unsafe`: five small modules that wrap raw memory in types.
//!
//! Their crate-private methods are not marked `unsafe`, but they rest on three promises, which debug builds
//! assert where they can:
//!
//! - **verified**: the bytecode passed [`crate::bytecode::Unit::verify`];
//! - **typed**: the program passed the type checker, so a value is what its instruction expects;
//! - **counted**: whoever uses a value holds a reference to it, or borrows from someone who does.

pub mod code;
pub mod dispatch;
pub mod heap;
pub mod stack;
pub mod value;
