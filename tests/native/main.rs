//! Native code against the interpreter, and inside a host. `.ci/run` also runs these tests with `.ci/optimised.toml`,
//! which builds the machine as a host's default release build does.

mod dispatch;
mod hosts;
mod pressure;
#[cfg(all(target_os = "linux", target_arch = "x86_64"))]
mod system;

use segue::{Compiler, Host, Instance, Program};

/// A program with an effect that the host may provide.
fn compile(source: &str) -> Program {
    let source = format!("effect Outside {{ outside() () }}\n{source}");
    let compiled = Compiler::new().host_effect("Outside").compile_source("test.sg", &source);
    compiled.unwrap_or_else(|error| panic!("{error}\n{source}"))
}

fn start(program: &Program, host: Host) -> Instance {
    Instance::new(program, host).unwrap()
}
