//! The library's JSON reader refuses a text, or gives a value that survives being written and read again.
#![no_main]

use segue_compiler::diagnostic::Diagnostic;
use segue_compiler::names::NoFiles;
use segue_compiler::{Arena, Compiled, Compiler, Options};
use segue_vm::{Limits, Machine, Owned, SealedUnit};
use std::cell::RefCell;

/// A number too large for a Float is written as `null`, so it is the written value that has to stay the same.
const PROGRAM: &str = r#"
    fn read(text) { match json::parse(text) { Ok(value) => value, Err(error) => panic(json::describe(error)) } }

    fn main(text: String) () {
        match json::parse(text) {
            Err(error) => assert(error.line >= 1 && error.column >= 1 && error.column <= string::length(text) + 1),
            Ok(value) => {
                let written = json::to_string(value);
                assert_eq(json::to_string(read(written)), written);
                assert_eq(read(json::to_pretty_string(value)), read(written));
                assert(read(written) == value || string::contains(written, "null"))
            },
        }
    }
"#;

thread_local! {
    /// A machine that has loaded the program, and the program's `main`.
    static READER: RefCell<(Box<Machine>, Owned)> = RefCell::new(load());
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| READER.with_borrow_mut(|(machine, main)| {
    let objects = machine.statistics().live_objects;
    let text = machine.text(&String::from_utf8_lossy(bytes)).unwrap();
    // SAFETY: `main` takes a String.
    let nothing = unsafe { machine.call(main.borrow().share(), vec![text]) }.unwrap();
    machine.release(nothing);
    assert_eq!(machine.statistics().live_objects, objects, "it leaked");
}));

fn load() -> (Box<Machine>, Owned) {
    let Compiled { unit, start, exports, .. } = segue_compiler::with_large_stack(compile).unwrap();
    // SAFETY: the unit is the compiler's, its `let`s run first, and `main` is kept beside its machine.
    unsafe {
        let mut machine = Machine::new(Limits::default());
        machine.load(&SealedUnit::new(unit)).unwrap();
        let nothing = machine.call(machine.slot(start).share(), Vec::new()).unwrap();
        machine.release(nothing);
        let main = machine.call(machine.slot(exports[0]).share(), Vec::new()).unwrap();
        (machine, main)
    }
}

fn compile() -> Compiled {
    let arena = Arena::new();
    let mut compiler = Compiler::new(&arena, &NoFiles, segue_fuzz::library());
    let module = compiler.resolver.add_root("reader.sg".as_ref(), PROGRAM).unwrap();
    let main = compiler.global(module, "main").unwrap();
    let diagnostics = compiler.check(&[main]);
    assert!(!diagnostics.iter().any(Diagnostic::is_error), "{diagnostics:?}");
    compiler.compile(&[main], Options { optimises: true, is_whole_program: true }).unwrap()
}
