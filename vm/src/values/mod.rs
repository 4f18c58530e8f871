//! What the machine does with values: making, comparing, showing and freeing them.

mod arrays;
mod characters;
pub(crate) mod collections;
pub(crate) mod compare;
pub mod foreign;
pub(crate) mod objects;
pub(crate) mod prefix;
pub(crate) mod release;
mod renaming;
pub(crate) mod show;
mod text;
pub(crate) mod tree;
