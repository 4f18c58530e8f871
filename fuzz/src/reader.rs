//! Runs a parser that the library has, by way of a Segue program.

use segue_compiler::diagnostic::Diagnostic;
use segue_compiler::names::NoFiles;
use segue_compiler::{Arena, Compiled, Compiler, Options};
use segue_vm::{Limits, Machine, Owned, SealedUnit, Stop};

/// A machine that has loaded a program, and the program's `main`.
pub struct Reader {
    machine: Box<Machine>,
    main: Owned,
}

impl Reader {
    /// The program has a pure `fn main(text: String) ()`.
    pub fn new(program: &'static str) -> Self {
        let Compiled { unit, start, exports, .. } =
            segue_compiler::with_large_stack(|| compile(program)).unwrap();
        // SAFETY: the unit is the compiler's, its `let`s run first, and `main` is kept beside its machine.
        unsafe {
            let mut machine = Machine::new(Limits::default());
            machine.load(&SealedUnit::new(unit)).unwrap();
            let nothing = machine.call(machine.slot(start).share(), Vec::new()).unwrap();
            machine.release(nothing);
            let main = machine.call(machine.slot(exports[0]).share(), Vec::new()).unwrap();
            Self { machine, main }
        }
    }

    /// Calls `main`, which must leak nothing, even if it faults.
    pub fn read(&mut self, bytes: &[u8]) -> Result<(), Stop> {
        let Self { machine, main } = self;
        let objects = machine.statistics().live_objects;
        let text = machine.text(&String::from_utf8_lossy(bytes)).unwrap();
        // SAFETY: `main` takes a String.
        let outcome = unsafe { machine.call(main.borrow().share(), vec![text]) }
            .map(|nothing| machine.release(nothing));
        assert_eq!(machine.statistics().live_objects, objects, "it leaked");
        outcome
    }
}

fn compile(program: &str) -> Compiled {
    let arena = Arena::new();
    let mut compiler = Compiler::new(&arena, &NoFiles, crate::library());
    let module = compiler.resolver.add_root("reader.sg".as_ref(), program).unwrap();
    let main = compiler.global(module, "main").unwrap();
    let diagnostics = compiler.check(&[main]);
    assert!(!diagnostics.iter().any(Diagnostic::is_error), "{diagnostics:?}");
    compiler.compile(&[main], Options { optimises: true, is_whole_program: true }).unwrap()
}
