//! `segue run`.

use super::limits::LimitFlags;
use super::{FAILED, REJECTED, terminal};
use crate::report;
use segue_compiler::diagnostic::Diagnostic;
use segue_stdlib::host::{self, Console};
use segue_vm::{Cause, Machine, Statistics};
use std::ffi::OsString;
use std::path::Path;

#[derive(clap::Args)]
pub struct Run {
    /// 0 turns the optimiser off
    #[arg(short = 'O', value_name = "LEVEL", default_value_t = 1, value_parser = clap::value_parser!(u8).range(0..=1))]
    optimisation: u8,
    /// Print counts of continuations, memory and leaks on standard error
    #[arg(long)]
    stats: bool,
    #[command(flatten)]
    limits: LimitFlags,
    /// Refuse a program that may use this effect of the host
    #[arg(long, value_name = "EFFECT", value_delimiter = ',', value_parser = segue_compiler::HOST_EFFECTS)]
    deny: Vec<String>,
    /// The program (`-` reads it from standard input), then its arguments
    #[arg(required = true, trailing_var_arg = true, value_names = ["FILE", "ARGS"], num_args = 1..)]
    command: Vec<OsString>,
}

impl Run {
    pub fn execute(self) -> u8 {
        let Some((file, arguments)) = self.command.split_first() else { return REJECTED };
        let Some((program, sources)) =
            terminal::load(Path::new(file), |checked| checked.compile(self.optimisation > 0))
        else {
            return REJECTED;
        };
        if let Some(effect) = self.deny.iter().find(|effect| program.effects.contains(effect)) {
            let diagnostic = Diagnostic::error(format!("the program may use `{effect}`, which is denied"));
            terminal::complain(
                &diagnostic.hint("`segue check --types` shows which functions have it"),
                &sources,
            );
            return REJECTED;
        }

        let (mut machine, console) = (Machine::new(self.limits.limits()), Console::standard());
        host::install(
            &mut machine,
            &console,
            arguments.iter().map(|argument| argument.to_string_lossy().into_owned()).collect(),
        );
        let outcome = program
            .run(&mut machine)
            .and_then(|shown| shown.map_or(Ok(()), |shown| console.print(&shown, "\n")));
        let is_cut_off = outcome.as_ref().is_err_and(|stop| stop.cause().is_limit());
        let outcomes = [outcome, machine.finish(!is_cut_off), console.flush()];
        let mut status = None;
        for stop in outcomes.into_iter().filter_map(Result::err) {
            report::describe(&stop, &sources).inspect(|diagnostic| terminal::complain(diagnostic, &sources));
            // A later failure is not hidden by an `exit(0)`.
            status = status.filter(|&status| status != 0).or(Some(if let Cause::Exit(own) = stop.cause() {
                *own as u8
            } else {
                FAILED
            }));
        }
        if self.stats {
            terminal::tell(&statistics(machine.statistics()));
        }
        status.unwrap_or(0)
    }
}

fn statistics(statistics: Statistics) -> String {
    let Statistics {
        continuations_captured,
        continuations_copied,
        handlers_installed,
        peak_heap_bytes,
        live_objects,
    } = statistics;
    [
        format!("handlers installed: {handlers_installed}"),
        format!("continuations captured: {continuations_captured}"),
        format!("continuations copied: {continuations_copied}"),
        format!("peak heap bytes: {peak_heap_bytes}"),
        format!("objects leaked: {live_objects}"),
    ]
    .join("\n")
}
