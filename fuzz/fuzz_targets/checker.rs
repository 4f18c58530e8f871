//! Any text is refused with messages that can be shown, or compiles, with and without the optimiser, to
//! bytecode that passes the verifier. That code then runs for a while, with no host, and leaks nothing.
#![no_main]

use segue_compiler::diagnostic::Diagnostic;
use segue_compiler::names::NoFiles;
use segue_compiler::{Arena, Compiled, Compiler, Options};
use segue_vm::{Limits, Machine, SealedUnit, Stop, Style};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| segue_fuzz::with_source(bytes, check));

fn check(text: &str) {
    let Some(plain) = outcome(text, false) else { return };
    // The optimiser changes how far the fuel and the memory go, but never a result.
    if let (Ok(plain), Some(Ok(optimised))) = (plain, outcome(text, true)) {
        assert_eq!(plain, optimised);
    }
}

/// What running a program gives, if it is one.
fn outcome(text: &str, optimises: bool) -> Option<Result<String, Stop>> {
    let (arena, is_elaine) = (Arena::new(), text.contains("use std;"));
    let mut compiler = Compiler::new(&arena, &NoFiles, segue_fuzz::library());
    let module =
        compiler.resolver.add_root(if is_elaine { "input.elaine" } else { "input.sg" }.as_ref(), text);
    let main = module.and_then(|module| compiler.global(module, "main"));
    let diagnostics = compiler.check(main.as_slice());
    segue_fuzz::check_messages(&diagnostics, &compiler.names().sources);
    let main = main.filter(|_| !diagnostics.iter().any(Diagnostic::is_error))?;
    let function = compiler.typing.types.as_function(compiler.typing.globals[main]?);
    let is_called = function.is_some_and(|function| function.parameters.is_empty()) && !is_elaine;
    let compiled = compiler.compile(&[main], Options { optimises, is_whole_program: true });
    let compiled = compiled.map_err(|error| segue_fuzz::check_messages(&[*error], &compiler.names().sources));

    // SAFETY: `run` gives only a text.
    let mut machine =
        unsafe { Machine::new(Limits { fuel: Some(20_000), memory: 16 << 20, ..Limits::default() }) };
    let result = run(&mut machine, compiled.ok()?, is_called);
    let is_cut_off = result.as_ref().is_err_and(|stop| stop.cause().is_limit());
    if machine.finish(!is_cut_off).is_ok() && !is_cut_off {
        assert_eq!(machine.statistics().live_objects, 0, "it leaked");
    }
    Some(result)
}

fn run(machine: &mut Machine, compiled: Compiled, is_called: bool) -> Result<String, Stop> {
    compiled.unit.verify().unwrap();
    // SAFETY: the unit is the compiler's, its `let`s run first, and the type of `main` says whether it is called.
    let value = unsafe {
        machine.load(&SealedUnit::new(compiled.unit))?;
        let nothing = machine.call(machine.slot(compiled.start).share(), Vec::new())?;
        machine.release(nothing);
        let value = machine.call(machine.slot(compiled.exports[0]).share(), Vec::new())?;
        if is_called { machine.call(value, Vec::new())? } else { value }
    };
    let shown = machine.show(value.borrow(), Style::Segue);
    machine.release(value);
    shown
}
