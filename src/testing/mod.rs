//! Runs tests, each on a machine of its own.
//!
//! A `models` test tries each equation of its theory (`theory`) on many cases (`case`): parameters and a context,
//! made of values (`sample`) of the types in `sort`.

mod bench;
mod case;
mod draw;
mod excerpt;
mod near;
mod plan;
mod sample;
mod theory;
mod tolerance;

pub use plan::{Suite, plan};
pub use segue_compiler::queries::tests::Test;

use crate::{report, trusted};
use excerpt::Excerpt;
use segue_compiler::diagnostic::Diagnostic;
use segue_compiler::source::Sources;
use segue_stdlib::host::{self, Console};
use segue_vm::{Cause, Limits, Stop};

#[derive(Clone, Copy)]
pub struct Settings {
    pub seed: u64,
    pub limits: Limits,
}

#[derive(Default)]
pub struct Verdict {
    /// The test has passed if there are none.
    pub failures: Vec<Diagnostic>,
    /// What makes a pass worth less than it seems.
    pub remarks: Vec<String>,
    /// What the test printed, on either stream.
    pub output: String,
}

/// What a running test prints.
struct Output {
    console: Console,
    excerpt: Excerpt,
}

impl Output {
    fn take(&self) -> String {
        // Writing to memory does not fail.
        let _ = self.console.flush();
        self.excerpt.take()
    }
}

pub fn run(suite: &Suite, test: &Test, sources: &Sources, settings: Settings) -> Verdict {
    let excerpt = Excerpt::default();
    let console =
        Console::new(Box::new(std::io::empty()), Box::new(excerpt.clone()), Box::new(excerpt.clone()));
    let mut machine = trusted::machine(settings.limits, &console, Vec::new());
    trusted::install(&mut machine, host::seeded(settings.seed));
    let (output, mut verdict) = (Output { console, excerpt }, Verdict::default());
    let outcome = suite.program.start(&mut machine).and_then(|()| match &test.model {
        Some(model) => {
            let mut bench = bench::Bench::new(&mut machine, suite, test, model, &output, settings);
            verdict = theory::check(&mut bench, sources);
            Ok(())
        }
        None => suite.program.call(&mut machine, test.export, Vec::new()).map(|value| machine.release(value)),
    });
    let is_cut_off = outcome.as_ref().is_err_and(|stop| stop.cause().is_limit());
    machine.set_fuel(settings.limits.fuel);
    let stops = [outcome, machine.finish(!is_cut_off)].into_iter().filter_map(Result::err);
    verdict.failures.extend(stops.map(|stop| describe(&stop, sources)));
    verdict.output += &output.take();
    verdict
}

/// Even an `exit(0)` fails a test, since the checks after it were never made.
fn describe(stop: &Stop, sources: &Sources) -> Diagnostic {
    report::describe(stop, sources).unwrap_or_else(|| {
        let status = if let Cause::Exit(status) = stop.cause() { *status } else { 0 };
        Diagnostic::error(format!("the test called `exit({status})`"))
            .hint("to test an exit, put a handler of `Process` around it")
    })
}
