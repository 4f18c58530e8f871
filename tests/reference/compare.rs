//! Checks a program, and runs it by the evaluator and on the machine in each of its modes.

use crate::behaviour::Ending;
use crate::evaluator::{Halt, Opinion, Slip, evaluate};
use segue_compiler::names::{GlobalId, Library, NoFiles};
use segue_compiler::{Arena, Compiler, Options};
use segue_vm::bytecode::{Opcode, Unit};
use segue_vm::{
    Cause, Engine, HostTable, Limits, Machine, Owned, SealedUnit, Statistics, Stop, Style, TraceEntry,
};
use std::cell::RefCell;
use std::collections::HashSet;
use std::path::Path;
use std::rc::Rc;

/// The evaluator's steps for one program.
const STEPS: usize = 50_000;

/// A bug that is put in on purpose.
#[derive(Clone, Copy, Debug)]
pub enum Plant {
    Rule(Slip),
    /// Every instruction of one kind becomes another with the same operands.
    Instruction(Opcode, Opcode),
}

pub enum Verdict {
    Agreed(Opinion),
    Rejected,
    Undecided(&'static str),
    Wrong(String),
}

/// Whether each program runs in only some of its modes, so that a batch of a million takes hours and not a day.
pub fn is_sampling() -> bool {
    std::env::var_os("SEGUE_SAMPLE").is_some()
}

pub fn new_compiler(arena: &Arena) -> Compiler<'_> {
    let library = Library {
        modules: segue_stdlib::MODULES,
        natives: segue_stdlib::natives(),
        additions: segue_stdlib::ADDITIONS,
    };
    Compiler::new(arena, &NoFiles, library)
}

/// A compiler that has already checked the library's functions that some programs call, which is half of the work
/// for each of them.
pub fn prepared_compiler<'a>(arena: &'a Arena, programs: &[String]) -> Compiler<'a> {
    let is_in_path = |letter: char| letter.is_ascii_lowercase() || "_:".contains(letter);
    let words: HashSet<_> =
        programs.iter().flat_map(|text| text.split(|letter| !is_in_path(letter))).collect();
    let mut mentions = String::new();
    for (module, text) in segue_stdlib::MODULES {
        for (name, _) in text.lines().filter_map(|line| line.strip_prefix("pub fn ")?.split_once('(')) {
            let path = if *module == "prelude" { name.to_owned() } else { format!("{module}::{name}") };
            if words.contains(path.as_str()) {
                mentions += &format!("let _ = {path}; ");
            }
        }
    }
    let mut compiler = new_compiler(arena);
    compiler.resolver.add_root(Path::new("mentions.sg"), &format!("fn mentions() {{ {mentions} }}"));
    let found = compiler.check(&[]);
    assert!(!found.iter().any(|diagnostic| diagnostic.is_error()), "{found:?}");
    compiler
}

/// Gives what `then` makes of a program's `main`, unless the checker refuses it.
pub fn checked<T>(source: &str, then: impl FnOnce(&mut Compiler, GlobalId) -> T) -> Option<T> {
    checked_by(new_compiler(&Arena::new()), source, then)
}

fn checked_by<T>(
    mut compiler: Compiler,
    source: &str,
    then: impl FnOnce(&mut Compiler, GlobalId) -> T,
) -> Option<T> {
    let module = compiler.resolver.add_root(Path::new("program.sg"), source);
    let main = module.and_then(|module| compiler.global(module, "main"));
    let is_refused = compiler.check(main.as_slice()).iter().any(|diagnostic| diagnostic.is_error());
    main.filter(|_| !is_refused).map(|main| then(&mut compiler, main))
}

pub fn compare(source: &str, plant: Option<Plant>) -> Verdict {
    compare_by(new_compiler(&Arena::new()), source, plant)
}

pub fn compare_by(compiler: Compiler, source: &str, plant: Option<Plant>) -> Verdict {
    let slip = if let Some(Plant::Rule(slip)) = plant { Some(slip) } else { None };
    let verdict = checked_by(compiler, source, |compiler, main| {
        match evaluate((compiler.names(), &compiler.typing), main, STEPS, slip) {
            Ok(opinion) => {
                match run_in_every_mode(compiler, main, &opinion, plant, source.bytes().map(u64::from).sum())
                {
                    Ok(()) => Verdict::Agreed(opinion),
                    Err(problem) => Verdict::Wrong(problem),
                }
            }
            Err(Halt::Undecided(why)) => Verdict::Undecided(why),
            Err(Halt::Stuck(why)) => {
                Verdict::Wrong(format!("the checker accepts it, and it gets stuck: {why}"))
            }
            Err(Halt::Unbound(_)) => Verdict::Wrong("an unbound variable is outside every search".to_owned()),
            Err(Halt::Ended(ending)) => Verdict::Wrong(format!("the evaluator ends twice: {ending:?}")),
        }
    });
    verdict.unwrap_or(Verdict::Rejected)
}

/// Whether a wrong rule changes what the evaluator makes of a program. This is far quicker than to compile it.
pub fn is_affected(source: &str, slip: Slip) -> bool {
    let differs = checked(source, |compiler, main| {
        let [right, wrong] = [None, Some(slip)].map(|slip| {
            let opinion = evaluate((compiler.names(), &compiler.typing), main, STEPS, slip);
            format!("{:?}", opinion.map(|opinion| (opinion.ending, opinion.output)))
        });
        right != wrong
    });
    differs == Some(true)
}

fn run_in_every_mode(
    compiler: &mut Compiler,
    main: GlobalId,
    opinion: &Opinion,
    plant: Option<Plant>,
    hash: u64,
) -> Result<(), String> {
    let function = compiler.typing.globals[main].and_then(|known| compiler.typing.types.as_function(known));
    let calls = 1 + usize::from(function.is_some_and(|function| function.parameters.is_empty()));
    // A long batch can take a sample: each program then runs in one mode, and one in four also runs into a limit.
    let mut sample = is_sampling().then(|| fastrand::Rng::with_seed(hash));
    let only = sample.as_mut().map(|random| (random.u8(..4) != 0, random.bool(), random.u8(..4) == 0));
    for optimises in
        [false, true].into_iter().filter(|&optimises| only.is_none_or(|only| only.0 == optimises))
    {
        let compiled = compiler.compile_apart(&[main], Options { optimises, is_whole_program: true });
        let mut compiled = compiled.map_err(|error| format!("it does not compile: {}", error.title))?;
        if let Some(Plant::Instruction(right, wrong)) = plant {
            replace(&mut compiled.unit, right, wrong);
        }
        let (unit, slots) = (SealedUnit::new(compiled.unit), [compiled.start, compiled.exports[0]]);
        // Fuel changes how the machine dispatches, so only the first optimised run has it. That one ends a loop.
        for is_stressed in [true, false].into_iter().skip(usize::from(!optimises)) {
            if optimises && only.is_some_and(|only| only.1 != is_stressed) {
                continue;
            }
            let fuel = (is_stressed || plant.is_some()).then_some(100 * STEPS as u64);
            let engine = if optimises { Engine::Native } else { Engine::PlainJumps };
            let limits =
                Limits { fuel, memory: 1 << 28, has_tiny_segments: is_stressed, engine, ..Limits::default() };
            let run = run_on_both(limits, &unit, slots, calls)?;
            let problem = match &run.ending {
                Ok(ending) if !is_same(&opinion.ending, ending) => "it ends in another way",
                Err(_) => "it reaches a limit",
                _ if !opinion.output.allows(&run.writes) => "it writes something else",
                _ if run.statistics.live_objects > 0 => "it leaks",
                _ => continue,
            };
            return Err(format!(
                "{problem} (optimised: {optimises}, tiny segments: {is_stressed})\nevaluator: {:?} {:?}\nmachine: {run:?}",
                opinion.ending, opinion.output
            ));
        }
        if plant.is_none() && only.is_none_or(|only| only.2) {
            cut_off(&unit, slots, calls, opinion)?;
        }
    }
    Ok(())
}

/// Runs a program into its limits, at points that differ from one program to the next.
fn cut_off(unit: &SealedUnit, slots: [u32; 2], calls: usize, opinion: &Opinion) -> Result<(), String> {
    let mut random = fastrand::Rng::with_seed(unit.code.iter().map(|&word| u64::from(word)).sum());
    for (fuel, memory) in [(Some(random.u64(..300)), 1 << 28), (None, random.usize(..40_000))] {
        let limits = Limits { fuel, memory, has_tiny_segments: true, ..Limits::default() };
        let run = run_on_both(limits, unit, slots, calls)?;
        if run.statistics.live_objects > 0
            || run.ending.as_ref().is_ok_and(|ending| !is_same(&opinion.ending, ending))
        {
            return Err(format!("it leaks or ends in another way under {limits:?}\nmachine: {run:?}"));
        }
    }
    Ok(())
}

/// It also parts the instructions that were paired, since a pair's number stands for both its opcodes.
fn replace(unit: &mut Unit, right: Opcode, wrong: Opcode) {
    let all: Vec<_> = unit.functions.iter().flat_map(|function| unit.instructions(function)).collect();
    for (index, instruction) in all {
        let opcode = instruction.opcode();
        unit.code[index] = if opcode == right { wrong } else { opcode } as u16;
    }
}

/// The evaluator gives only the telling words of a fault's message.
fn is_same(expected: &Ending, found: &Ending) -> bool {
    match (expected, found) {
        (Ending::Fault(words), Ending::Fault(message)) => {
            message.contains(words) && !message.contains("internal")
        }
        _ => expected == found,
    }
}

#[derive(Debug, PartialEq)]
struct Run {
    ending: Result<Ending, Cause>,
    writes: Vec<String>,
    /// The calls that were under way, if it stopped.
    trace: Vec<TraceEntry>,
    statistics: Statistics,
}

/// Runs a program as native code and in the interpreter, which must agree in every detail.
fn run_on_both(limits: Limits, unit: &SealedUnit, slots: [u32; 2], calls: usize) -> Result<Run, String> {
    let interpreted = run(Limits { engine: Engine::Interpreter, ..limits }, unit, slots, calls);
    let native = run(limits, unit, slots, calls);
    if native != interpreted {
        return Err(format!(
            "the engines differ under {limits:?}\nnative: {native:?}\ninterpreted: {interpreted:?}"
        ));
    }
    Ok(native)
}

fn run(limits: Limits, unit: &SealedUnit, [start, main]: [u32; 2], calls: usize) -> Run {
    let (mut host, writes) = (HostTable::default(), Rc::new(RefCell::new(Vec::new())));
    for (name, end) in [("Console.print", ""), ("Console.println", "\n")] {
        let writes = writes.clone();
        host.provide(
            name,
            Box::new(move |call| {
                writes.borrow_mut().push(format!("{}{end}", call.argument(0).text()?));
                Ok(Owned::UNIT)
            }),
        );
    }
    host.provide(
        "Process.exit",
        Box::new(|call| match call.argument(0).int()? {
            status @ 0..=255 => Err(Stop::new(Cause::Exit(status as i32))),
            _ => Err(Stop::fault("exit status")),
        }),
    );
    // SAFETY: no value leaves this function, and the host's functions give `()` as declared.
    let mut machine = unsafe { Machine::new(limits) };
    unsafe { machine.install(host) };
    // SAFETY: the unit is the compiler's, and a planted instruction works on the same types. `start` runs first, and
    // the type of `main` says how often it can be called.
    let call = |machine: &mut Machine, function| unsafe { machine.call(function, Vec::new()) };
    let outcome = unsafe { machine.load(unit) }.and_then(|()| {
        let start = machine.slot(start).share();
        let nothing = call(&mut machine, start)?;
        machine.release(nothing);
        let value =
            (0..calls).try_fold(machine.slot(main).share(), |function, _| call(&mut machine, function))?;
        let shown = machine.show(value.borrow(), Style::Segue);
        machine.release(value);
        shown
    });
    let finished = machine.finish(!outcome.as_ref().is_err_and(|stop| stop.cause().is_limit()));
    let outcome = outcome.and_then(|shown| finished.map(|()| shown));
    let trace = outcome.as_ref().err().map_or(&[][..], Stop::trace).to_vec();
    let ending = match outcome.map_err(|stop| stop.cause().clone()) {
        Ok(shown) => Ok(Ending::Value(shown)),
        Err(Cause::Fault(message)) => Ok(Ending::Fault(message)),
        Err(Cause::Exception { shown, .. }) => Ok(Ending::Exception(shown)),
        Err(Cause::ResumedTwice) => Ok(Ending::ResumedTwice),
        Err(Cause::Exit(status)) => Ok(Ending::Exit(status.into())),
        Err(limit) => Err(limit),
    };
    Run { ending, writes: writes.take(), trace, statistics: machine.statistics() }
}
