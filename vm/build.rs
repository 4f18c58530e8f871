//! Chooses how the interpreter goes from one instruction to the next.
//!
//! Handlers that jump to one another are fastest, but stable Rust turns a call into a jump only when it
//! optimises. Every other build returns to a loop after each instruction.

use std::env::var;

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rerun-if-env-changed=SEGUE_LOOP_DISPATCH");
    println!("cargo::rustc-check-cfg=cfg(threaded)");
    let is = |name: &str, values: &[&str]| var(name).is_ok_and(|value| values.contains(&value.as_str()));
    let is_instrumented =
        ["CARGO_CFG_DEBUG_ASSERTIONS", "CARGO_CFG_FUZZING", "CARGO_FEATURE_SYSTEM_ALLOCATOR"]
            .iter()
            .any(|name| var(name).is_ok());
    if is("OPT_LEVEL", &["2", "3"])
        && is("CARGO_CFG_TARGET_ARCH", &["x86_64", "aarch64"])
        && !is_instrumented
        && var("SEGUE_LOOP_DISPATCH").is_err()
    {
        println!("cargo::rustc-cfg=threaded");
    }
}
