//! Neither engine may use more of the processor's stack as a program goes on. In an optimised build the interpreter's
//! handlers jump to one another, and one jump that the Rust compiler left as a call would in time overflow the stack.

use segue::{Compiler, Host, Instance, Program, Runner, Value};
use std::cell::RefCell;
use std::collections::BTreeSet;
use std::path::Path;
use std::rc::Rc;

/// Runs a program, and gives the address of a local variable of the host at each call of `Console`.
#[inline(never)]
fn depths(program: &Program, interprets: bool) -> BTreeSet<usize> {
    let depths = Rc::new(RefCell::new(BTreeSet::new()));
    let probe = |runner: Runner, name: &str| {
        let (depths, answer) =
            (depths.clone(), if name == "read_line" { None::<()>.into() } else { Value::from(()) });
        runner.operation(name, move |_| {
            let local = 0_u8;
            depths.borrow_mut().insert(std::ptr::from_ref(std::hint::black_box(&local)).addr());
            Ok(answer.clone())
        })
    };
    let console =
        ["print", "println", "eprintln", "read_line"].into_iter().fold(Runner::new("Console"), probe);
    let host = Host::new().runner(console).interpret(interprets);
    // A program that needs another effect, or that ends in a fault, has still shown what it can.
    let _ = Instance::new(program, host).map(|mut instance| instance.run());
    depths.take()
}

#[test]
fn the_stack_does_not_grow() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let mut programs = Vec::new();
    for folder in ["core", "elaborations", "handlers", "library", "native", "runners", "search"] {
        for path in std::fs::read_dir(root.join("tests/programs").join(folder))
            .unwrap()
            .map(|entry| entry.unwrap().path())
        {
            // A `cancel` clause runs inside the instruction that made it due, and so further down the stack.
            let is_plain = |text: &String| {
                !["cancel", "# run:", "# only:", "task::"].iter().any(|word| text.contains(word))
            };
            if let Some(text) = std::fs::read_to_string(&path).ok().filter(is_plain) {
                let text = text.replace("fn main()", "fn probed()")
                    + "\nfn main() { let _ = probed(); println(\"\") }";
                programs
                    .extend(Compiler::new().compile_source(&path, &text).ok().map(|program| (path, program)));
            }
        }
    }
    let first = Compiler::new().compile_source("first.sg", "fn main() { println(\"\") }").unwrap();
    let mut printers = 0;
    // Native code reaches the host by two ways through Rust, whose frames differ in size.
    for (interprets, slack) in [(true, 0), (false, 2048)] {
        let start = *depths(&first, interprets).first().unwrap();
        for (path, program) in &programs {
            let depths = depths(program, interprets);
            printers += usize::from(!depths.is_empty());
            let deepest = depths.first().map_or(0, |&address| start.saturating_sub(address));
            assert!(
                deepest <= slack,
                "{} went {deepest} bytes deeper (interpreted: {interprets})",
                path.display()
            );
        }
    }
    assert!(printers > 150, "only {printers} runs printed anything");
}
