//! The `segue` command.

#[cfg(not(feature = "system-allocator"))]
#[global_allocator]
static ALLOCATOR: segue::command::Allocator = segue::command::Allocator;

fn main() -> std::process::ExitCode {
    segue::command::main()
}
