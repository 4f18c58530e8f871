//! What a program gets from outside: effects, streams and limits.

use super::Runner;
use segue_stdlib::host::Console;
use segue_vm::{Engine, Limits};
use std::io::{self, BufRead, Write};
use std::sync::{Arc, Mutex, PoisonError};

/// An effect that the library implements, with the rights of this process.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum StandardEffect {
    /// The standard streams, unless [`Host::console`] gives others.
    Console,
    /// Every file that the process can reach.
    File,
    /// Arguments, environment variables, and `exit`, which ends the call and not the process.
    Process,
    Clock,
    Random,
    /// Starting any program that the process can, which may then do all that the other effects do.
    Command,
    /// Listening and connecting, to any address.
    Net,
}

impl StandardEffect {
    pub(crate) const ALL: [Self; 7] =
        [Self::Console, Self::File, Self::Process, Self::Clock, Self::Random, Self::Command, Self::Net];

    pub(crate) fn name(self) -> &'static str {
        segue_compiler::HOST_EFFECTS[self as usize]
    }
}

/// The settings of one [`crate::Instance`].
#[must_use]
pub struct Host {
    pub(super) allowed: Vec<StandardEffect>,
    pub(super) runners: Vec<Runner>,
    pub(super) console: Option<Console>,
    pub(super) arguments: Vec<String>,
    pub(super) seed: Option<u64>,
    pub(super) limits: Limits,
}

impl Default for Host {
    fn default() -> Self {
        Self::new()
    }
}

impl Host {
    /// A host that provides no effect, with no limit on fuel, and a limit of 1 GiB on memory.
    pub fn new() -> Self {
        let limits = Limits { memory: 1 << 30, ..Limits::default() };
        Self {
            allowed: Vec::new(),
            runners: Vec::new(),
            console: None,
            arguments: Vec::new(),
            seed: None,
            limits,
        }
    }

    pub fn allow(mut self, effect: StandardEffect) -> Self {
        self.allowed.push(effect);
        self
    }

    /// Provides an effect through Rust closures. A later runner for an effect replaces an earlier one, or the library's.
    pub fn runner(mut self, runner: Runner) -> Self {
        self.runners.push(runner);
        self
    }

    /// Allows `Console`, on these streams. The output is flushed at the end of each call.
    pub fn console(
        mut self,
        input: impl BufRead + 'static,
        output: impl Write + 'static,
        errors: impl Write + 'static,
    ) -> Self {
        self.console = Some(Console::new(Box::new(input), Box::new(output), Box::new(errors)));
        self.allow(StandardEffect::Console)
    }

    /// What `args()` gives, if `Process` is allowed.
    pub fn arguments(mut self, arguments: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.arguments = arguments.into_iter().map(Into::into).collect();
        self
    }

    /// Makes the numbers of `Random`, if it is allowed, the same in every instance with this seed.
    pub fn seed(mut self, seed: u64) -> Self {
        self.seed = Some(seed);
        self
    }

    /// How many steps each call may take. Counting them slows the program down.
    pub fn fuel(mut self, steps: u64) -> Self {
        self.limits.fuel = Some(steps);
        self
    }

    /// How many bytes the program's objects and stacks may take, up to 31 GiB.
    pub fn max_memory(mut self, bytes: usize) -> Self {
        self.limits.memory = bytes;
        self
    }

    /// Whether to run the program in the interpreter, and make no native code. It gives the same results, more slowly.
    pub fn interpret(mut self, interprets: bool) -> Self {
        self.limits.engine = if interprets { Engine::Interpreter } else { Engine::Native };
        self
    }

    pub(crate) fn limits(self, limits: Limits) -> Self {
        Self { limits, ..self }
    }

    /// The command prints the result of `main` even where the program may not use `Console`.
    pub(crate) fn standard_console(self, input: impl BufRead + 'static) -> Self {
        Self { console: Some(Console::standard_with(Box::new(input)).watching_input()), ..self }
    }

    pub(super) fn take_console(&mut self) -> Console {
        self.console.take().unwrap_or_else(|| {
            if self.allowed.contains(&StandardEffect::Console) {
                return Console::standard();
            }
            Console::new(Box::new(io::empty()), Box::new(io::sink()), Box::new(io::sink()))
        })
    }
}

/// A stream for [`Host::console`] that keeps all that is written to it. Its clones share the text.
#[derive(Clone, Debug, Default)]
pub struct Capture(Arc<Mutex<Vec<u8>>>);

impl Capture {
    pub fn new() -> Self {
        Self::default()
    }

    /// What has been written since the last `take`.
    pub fn take(&self) -> String {
        let bytes = std::mem::take(&mut *self.0.lock().unwrap_or_else(PoisonError::into_inner));
        String::from_utf8_lossy(&bytes).into_owned()
    }
}

impl Write for Capture {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
