//! All of the machine's `unsafe`: small modules that wrap raw memory in types, and the [`border`] of the crate.
//!
//! These types are not safe abstractions. Their crate-private methods are not marked `unsafe`, because nearly every
//! line of the interpreter calls one, but each caller has to keep three promises, which debug builds assert where
//! they can. The comment on an `unsafe` block names the promise that it needs.
//!
//! - **verified**: the bytecode passed [`crate::bytecode::Unit::verify`];
//! - **typed**: a value is what its instruction expects, as the callers of [`border`] vouch;
//! - **counted**: whoever uses a value holds a reference to it, or borrows from someone who does.

mod border;
pub mod code;
pub mod dispatch;
pub mod executable;
pub mod foreign;
pub mod heap;
pub mod stack;
pub mod text;
pub mod value;
