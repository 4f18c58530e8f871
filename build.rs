//! Links the command at a fixed address. Otherwise each start would relocate some twenty thousand pointers in the
//! tables of its dependencies, most of which a program never uses. That is a fifth of the start-up time.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    let is_dynamic = !std::env::var("CARGO_CFG_TARGET_FEATURE").is_ok_and(|all| all.contains("crt-static"));
    if is_dynamic && std::env::var("TARGET").is_ok_and(|target| target == "x86_64-unknown-linux-gnu") {
        println!("cargo::rustc-link-arg-bins=-no-pie");
    }
}
