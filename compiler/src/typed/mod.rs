//! The typed tree: a checked program with its names resolved, a type on every node, and no sugar.
//!
//! It is built once for each declaration, from the syntax and from what the checker found. The later stages read
//! this tree and never the syntax, so a new piece of sugar ends in [`build`].
//!
//! | written | in the tree |
//! | --- | --- |
//! | `a \|> f(b) \|> g` | `{ let t = a; let u = f(t, b); g(u) }` |
//! | `a <\|> b` | `if choose() { a } else { b }` |
//! | `-a`, `a + b - c`, `"a\(b)"` | a [`Fold`] of primitives, which the types have chosen |
//! | `elab e` | an [`ExpressionKind::Elab`] for each elaboration that the checker chose |
//! | `Point(..p, y: 1)` | `{ let Point(x, _) = p; Point(x, 1) }` |
//! | `fn((a, b)) { e }` | `fn(t) { let (a, b) = t; e }` |
//! | `[a, b]`, with a `Cons` of the program's own | a call of that `Cons` for each item |
//! | `op!(e)`, and a parameter in its clause | a [`ByName`] argument, and an [`ExpressionKind::Force`] |
//! | `while c { e }` | a [`Labelled`] [`ExpressionKind::Repeat`] of `if c { e } else { break }` |
//! | `for x in xs { e }` | the same, with a `var` for the place in `xs`; for a generator, a `handle` |
//! | a clause | a function, with its [`ClauseKind`] |
//!
//! Sequences are slices, so a stage recurses only as deep as the source nests.

mod build;
mod program;
pub mod purity;
mod tree;
pub mod visit;

pub use build::extend;
pub use program::*;
pub use tree::*;
