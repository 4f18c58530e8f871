//! A program on a machine of its own.

use super::export::{export, export_holding};
use super::held::{Held, Store};
use super::import::{Refusal, import};
use super::runner::Panic;
use super::types::{NodeId, Types};
use super::{Error, ErrorKind, Host, Program, Value};
use crate::trusted;
use segue_compiler::diagnostic::{Diagnostic, count, nearest};
use segue_compiler::queries::signatures::{Handling, Sort};
use segue_stdlib::host::{self, Console};
use segue_vm::{Cause, Machine, Owned, Stop};
use std::cell::Cell;
use std::rc::Rc;

/// A program with its own memory and its own [`Host`]. It stays on the thread that made it.
///
/// The first call runs the program's top-level `let`s. An error ends only the call that had it.
pub struct Instance {
    program: Program,
    machine: Box<Machine>,
    console: Console,
    provided: Vec<String>,
    fuel: Option<u64>,
    stage: Stage,
    /// Whether the last call met a limit, after which `cancel` clauses do not run.
    is_cut_off: bool,
    /// The last exception that nothing caught.
    escaped: Rc<Cell<Option<Value>>>,
    panic: Panic,
    store: Store,
}

enum Stage {
    New,
    Started,
    /// Its top-level `let`s failed. Every call gives this.
    Failed(Error),
    Closed,
}

/// Stops an [`Instance`] from any thread.
#[derive(Clone)]
pub struct Interrupt(segue_vm::Interrupt);

impl Interrupt {
    /// Ends the running call, or else the next one, with [`ErrorKind::Interrupted`]. A call that is waiting
    /// for `read_line` or for a Rust closure ends when that returns.
    pub fn interrupt(&self) {
        self.0.interrupt();
    }
}

/// Counts over the life of an [`Instance`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Statistics {
    pub handlers_installed: u64,
    pub continuations_captured: u64,
    pub continuations_copied: u64,
    /// The size of the arrays, texts, list cells and map nodes that had to be copied because they were shared.
    pub bytes_copied: u64,
    pub peak_heap_bytes: usize,
    /// After [`Instance::close`], any are leaks.
    pub live_objects: usize,
}

impl Instance {
    /// Runs nothing yet. Fails if a runner does not match its effect, or if the program's top-level `let`s or
    /// `cancel` clauses use an effect that the host does not provide.
    pub fn new(program: &Program, mut host: Host) -> Result<Self, Error> {
        let console = host.take_console();
        let mut machine = trusted::machine(host.limits, &console, host.arguments);
        let (escaped, panic) = (Rc::new(Cell::new(None)), Panic::default());
        if let Some(seed) = host.seed {
            trusted::install(&mut machine, host::seeded(seed));
        }
        let mut provided: Vec<_> = host.allowed.iter().map(|effect| effect.name().to_owned()).collect();
        for runner in host.runners {
            provided.push(runner.effect.clone());
            trusted::install(&mut machine, runner.into_table(program, &panic)?);
        }
        let (own, slot) = (program.clone(), escaped.clone());
        machine.on_escape(Box::new(move |machine, exception| {
            slot.set(export(machine, own.signatures(), exception).ok())
        }));
        let instance = Self {
            program: program.clone(),
            machine,
            console,
            provided,
            fuel: host.limits.fuel,
            stage: Stage::New,
            is_cut_off: false,
            escaped,
            panic,
            store: Store::default(),
        };
        instance.require(&program.0.code.entry.ambient_effects, "the program")?;
        Ok(instance)
    }

    /// Calls a top-level function of the program's file. The arguments are checked against its type, and its
    /// effects against what the host provides, before it runs.
    pub fn call(&mut self, name: &str, arguments: &[Value]) -> Result<Value, Error> {
        self.call_export(name, arguments, false)
    }

    /// As [`Self::call`], but each function and opaque value in the result is a [`Value::Held`], which can be an
    /// argument of later calls.
    pub fn call_holding(&mut self, name: &str, arguments: &[Value]) -> Result<Value, Error> {
        self.call_export(name, arguments, true)
    }

    /// As [`Self::call_holding`], for a function that is held.
    pub fn apply(&mut self, function: &Held, arguments: &[Value]) -> Result<Value, Error> {
        const SUBJECT: &str = "the held function";
        self.start()?;
        let (program, refusal) =
            (self.program.clone(), |why: &str| Error::usage(format!("{function:?} cannot be called: {why}")));
        let (signatures, mut types) = (program.signatures(), Types::new(program.signatures()));
        let whole = types.restore(self.store.get(function).map_err(refusal)?.1);
        let Some((Sort::Function, first, count)) = types.known(whole) else {
            return Err(refusal("it is not a function"));
        };
        let parts: Vec<_> = (0..count).map(|index| types.argument(first, index)).collect();
        for (effect, _) in types.effects(parts[count - 2]).map_err(|why| refusal(&why))? {
            match signatures.handling(effect) {
                Handling::Escapes => {}
                Handling::Hosted => self.require(&[signatures.effect_name(effect).to_owned()], SUBJECT)?,
                Handling::Unhandled => return Err(unhandled(signatures.effect_name(effect), SUBJECT)),
            }
        }
        self.invoke(
            SUBJECT,
            types,
            (arguments, &parts[..count - 2]),
            Some(parts[count - 1]),
            |machine, store, arguments| match store.get(function) {
                Ok((function, _)) => trusted::call(machine, function.share(), arguments),
                Err(why) => Err(Stop::fault(why)),
            },
        )
    }

    fn call_export(&mut self, name: &str, arguments: &[Value], holds: bool) -> Result<Value, Error> {
        let program = self.program.clone();
        let (code, signatures) = (&program.0.code, program.signatures());
        let function = signatures.functions.get(name).ok_or_else(|| {
            let guess = nearest(name, program.functions()).map(|other| format!("; did you mean `{other}`?"));
            Error::usage(format!("the program exports no function `{name}`{}", guess.unwrap_or_default()))
        })?;
        let subject = format!("`{name}`");
        let (effects, index) = function.export.as_ref().map_err(|effect| unhandled(effect, &subject))?;
        self.require(effects, &subject)?;
        let mut types = Types::new(signatures);
        let (parameters, variables) = types.instantiate_all(&function.parameters);
        let result = holds.then(|| types.instantiate(function.result, variables));
        self.invoke(&subject, types, (arguments, &parameters), result, |machine, _, arguments| {
            code.call(machine, *index, arguments)
        })
    }

    /// Checks the arguments, makes a call, and copies its result out. With the `result`'s type, the rest of that is held.
    fn invoke(
        &mut self,
        subject: &str,
        mut types: Types,
        (arguments, parameters): (&[Value], &[NodeId]),
        result: Option<NodeId>,
        call: impl FnOnce(&mut Machine, &Store, Vec<Owned>) -> Result<Owned, Stop>,
    ) -> Result<Value, Error> {
        if arguments.len() != parameters.len() {
            let expected = count(parameters.len(), "argument");
            return Err(Error::usage(format!("{subject} takes {expected}, not {}", arguments.len())));
        }
        self.start()?;
        let imported = import(&self.machine, &mut types, Some(&self.store), arguments, parameters);
        self.machine.release_abandoned();
        let outcome = match imported {
            Ok(arguments) => call(&mut self.machine, &self.store, arguments),
            Err(Refusal::Limit(stop)) => Err(stop),
            Err(Refusal::Mistyped(position, why)) => {
                return Err(Error::usage(format!(
                    "argument {} of {subject} does not fit: {why}",
                    position + 1
                )));
            }
        };
        let outcome = outcome.and_then(|value| {
            let copy = match result {
                Some(node) => {
                    export_holding(&self.machine, &mut types, &mut self.store, value.borrow(), node)
                }
                None => export(&self.machine, types.signatures, value.borrow()),
            };
            self.machine.release(value);
            // The result may have held the last reference to a resumption.
            self.machine.run_cancels().and(copy)
        });
        self.conclude(outcome)
    }

    /// Runs `main` as `segue run` does: a result other than `()` is printed on the console.
    pub fn run(&mut self) -> Result<(), Error> {
        let program = self.program.clone();
        if !program.0.code.has_main() {
            return Err(Error::usage("the program has no `main`"));
        }
        self.require(&program.0.code.entry.effects, "the program")?;
        self.start()?;
        let shown = program.0.code.run_main(&mut self.machine);
        let outcome = shown.and_then(|shown| shown.map_or(Ok(()), |shown| self.console.print(&shown, "\n")));
        self.conclude(outcome)
    }

    /// Lets go of all that the program holds, which runs the `cancel` clauses of the resumptions in its
    /// top-level `let`s and in held values. Dropping an instance does the same, with nowhere to report an error.
    pub fn close(&mut self) -> Result<(), Error> {
        if let Stage::Closed = std::mem::replace(&mut self.stage, Stage::Closed) {
            return Ok(());
        }
        self.machine.set_fuel(self.fuel);
        self.store.release_all(&mut self.machine);
        let outcome = self.machine.finish(!self.is_cut_off);
        self.conclude(outcome)
    }

    pub fn interrupt(&self) -> Interrupt {
        Interrupt(self.machine.interrupt())
    }

    pub fn statistics(&self) -> Statistics {
        let counts = self.machine.statistics();
        Statistics {
            handlers_installed: counts.handlers_installed,
            continuations_captured: counts.continuations_captured,
            continuations_copied: counts.continuations_copied,
            bytes_copied: counts.bytes_copied,
            peak_heap_bytes: counts.peak_heap_bytes,
            live_objects: counts.live_objects,
        }
    }

    pub(crate) fn machine(&mut self) -> &mut Machine {
        &mut self.machine
    }

    pub(crate) fn console(&self) -> &Console {
        &self.console
    }

    fn require(&self, effects: &[String], subject: &str) -> Result<(), Error> {
        let missing = effects.iter().find(|effect| !self.provided.contains(effect));
        missing.map_or(Ok(()), |effect| Err(unhandled(effect, subject)))
    }

    /// Prepares for a call.
    fn start(&mut self) -> Result<(), Error> {
        self.machine.set_fuel(self.fuel);
        match &self.stage {
            Stage::Failed(error) => Err(error.clone()),
            Stage::Closed => Err(Error::usage("the instance is closed")),
            Stage::Started => {
                self.store.release_dropped(&mut self.machine);
                Ok(())
            }
            Stage::New => {
                self.stage = Stage::Failed(Error::usage("the host panicked while the program started"));
                let outcome = self.program.0.code.start(&mut self.machine);
                let outcome = self.conclude(outcome);
                self.stage = outcome.clone().map_or_else(Stage::Failed, |()| Stage::Started);
                outcome
            }
        }
    }

    fn conclude<T>(&mut self, outcome: Result<T, Stop>) -> Result<T, Error> {
        self.is_cut_off = outcome.as_ref().is_err_and(|stop| stop.cause().is_limit());
        outcome.as_ref().err().inspect(|stop| self.machine.recover(stop));
        let flushed = self.console.flush();
        if let Some(payload) = self.panic.take().filter(|_| !std::thread::panicking()) {
            std::panic::resume_unwind(payload);
        }
        let outcome = match outcome {
            // Output that was lost is not hidden by an `exit(0)`.
            Err(stop) if *stop.cause() != Cause::Exit(0) => Err(stop),
            outcome => flushed.and(outcome),
        };
        outcome.map_err(|stop| Error::stopped(&stop, self.escaped.take(), &self.program.0.sources))
    }
}

impl Drop for Instance {
    fn drop(&mut self) {
        // Whoever wants the error calls `close`.
        let _ = self.close();
    }
}

fn unhandled(effect: &str, subject: &str) -> Error {
    let title = format!("{subject} may use `{effect}`, which the host does not provide");
    Error::new(ErrorKind::Unhandled(effect.to_owned()), Diagnostic::error(title))
}
