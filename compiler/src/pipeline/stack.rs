//! The stack that the stages run on.

/// The stages recurse as deep as the source nests. This is room for the limit several times over, even in a
/// debug build; only what is used is ever mapped.
const STACK_BYTES: usize = if cfg!(feature = "small-stack") { 16 << 20 } else { 512 << 20 };

/// Runs something that parses, checks or compiles, on a stack that is large enough for any input.
pub fn with_large_stack<T: Send>(work: impl FnOnce() -> T + Send) -> std::io::Result<T> {
    std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, work)?;
        Ok(thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
    })
}
