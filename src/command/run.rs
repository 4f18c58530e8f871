//! `segue run`.

use super::limits::LimitFlags;
use super::{FAILED, REJECTED, interrupt, paths, profile, terminal};
use crate::{Compiler, Error, ErrorKind, Host, Instance, StandardEffect, Statistics};
use clap::builder::{PathBufValueParser, TypedValueParser};
use segue_compiler::diagnostic::Diagnostic;
use segue_compiler::source::Sources;
use std::ffi::OsString;
use std::io::BufReader;
use std::path::{Path, PathBuf};

#[derive(clap::Args)]
pub struct Run {
    /// 0 turns the optimiser off
    #[arg(short = 'O', value_name = "LEVEL", default_value_t = 1, value_parser = clap::value_parser!(u8).range(0..=1))]
    optimisation: u8,
    /// Print counts of continuations, memory and leaks on standard error
    #[arg(long)]
    stats: bool,
    /// Print where the time and the operations go, and draw a flame graph in a new file, NAME.profile.svg
    #[arg(long)]
    profile: bool,
    /// As --profile, with the flame graph in this file
    #[arg(long, value_name = "FILE.svg", value_parser = PathBufValueParser::new().try_map(image_path))]
    flame_graph: Option<PathBuf>,
    #[command(flatten)]
    limits: LimitFlags,
    /// Refuse a program that may use this effect of the host, or `Command` or `Net` unless they are allowed
    #[arg(long, value_name = "EFFECT", value_delimiter = ',', value_parser = segue_compiler::HOST_EFFECTS)]
    deny: Vec<String>,
    /// Refuse a program that may use any effect of the host but these
    #[arg(long, value_name = "EFFECT", value_delimiter = ',', value_parser = segue_compiler::HOST_EFFECTS)]
    allow: Vec<String>,
    /// Make the random numbers the same in every run with this seed
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// The program (`-` reads it from standard input) or a project's folder, then its arguments [default: this
    /// project]
    #[arg(trailing_var_arg = true, value_names = ["FILE", "ARGS"], num_args = 1.., value_hint = clap::ValueHint::FilePath)]
    command: Vec<OsString>,
}

impl Run {
    pub fn execute(self) -> u8 {
        let Some((file, arguments)) = &paths::program(&self.command) else { return REJECTED };
        let is_profiled = self.profile || self.flame_graph.is_some();
        let compiler = Compiler::new().optimise(self.optimisation > 0).profiled(is_profiled);
        let program = match compiler.compile_command(Path::new(file)) {
            Ok(program) => program,
            Err(error) => return report(&error),
        };
        if terminal::shows_warnings() {
            terminal::show_all(
                program.warnings().iter().map(|warning| warning.render(terminal::has_colour())),
            );
        }
        let allowed = StandardEffect::ALL.into_iter();
        let host = allowed
            .filter(|&effect| self.allows(effect))
            .fold(Host::new(), Host::allow)
            .limits(self.limits.limits())
            .standard_console(BufReader::new(interrupt::input()))
            .arguments(arguments.iter().map(|argument| argument.to_string_lossy()));
        let host = self.seed.into_iter().fold(host, Host::seed);
        let mut instance = match Instance::new(&program, host) {
            Ok(instance) => instance,
            Err(error) => return report(&error),
        };
        if is_profiled && let Err(error) = instance.machine().start_profile() {
            terminal::complain(
                &Diagnostic::error(format!("cannot start the profiler: {error}")),
                program.sources(),
            );
            return FAILED;
        }
        super::memory::exhaustion::watch(instance.console());
        let is_interrupted = interrupt::stop_on_interrupt(instance.interrupt());
        let ran = instance.run().err();
        // Output that could not be written fails a second time.
        let closed = instance
            .close()
            .err()
            .filter(|late| ran.as_ref().is_none_or(|first| first.to_string() != late.to_string()));
        // A later failure is not hidden by an `exit(0)`.
        let mut status = ran
            .iter()
            .chain(&closed)
            .map(report)
            .fold(0, |first, next| if first == 0 { next } else { first });
        if self.stats {
            terminal::tell(&statistics(instance.statistics()));
        }
        if is_profiled {
            let (profile, graph) = (instance.machine().take_profile(), self.flame_graph.as_deref());
            status = status.max(profile::report(&profile, program.sources(), Path::new(file), graph));
        }
        if is_interrupted() {
            // This closes the files that the program has open.
            drop(instance);
            interrupt::die();
        }
        status
    }

    fn allows(&self, effect: StandardEffect) -> bool {
        let lists = |names: &[String]| names.iter().any(|name| name == effect.name());
        match effect {
            _ if lists(&self.deny) => false,
            _ if !self.allow.is_empty() => lists(&self.allow),
            // Either can do what a denied effect does, and a command line may be older than they are.
            StandardEffect::Command | StandardEffect::Net => self.deny.is_empty(),
            _ => true,
        }
    }
}

/// A forgotten value must not make a program the file to be replaced.
fn image_path(path: PathBuf) -> Result<PathBuf, &'static str> {
    let is_image = path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("svg"));
    if is_image { Ok(path) } else { Err("the name has to end in `.svg`") }
}

/// Shows an error, and gives the exit status for it.
pub fn report(error: &Error) -> u8 {
    if let ErrorKind::Unhandled(effect) = error.kind() {
        let diagnostic = Diagnostic::error(format!("the program may use `{effect}`, which is denied"))
            .hint("`segue check --types` shows which functions have it");
        terminal::complain(&diagnostic, &Sources::default());
        return REJECTED;
    }
    terminal::show_all(error.messages().iter().map(|message| message.render(terminal::has_colour())));
    match error.kind() {
        ErrorKind::Rejected => REJECTED,
        ErrorKind::Exit(status) => *status,
        _ => FAILED,
    }
}

fn statistics(statistics: Statistics) -> String {
    let Statistics {
        continuations_captured,
        continuations_copied,
        bytes_copied,
        handlers_installed,
        peak_heap_bytes,
        live_objects,
    } = statistics;
    [
        format!("handlers installed: {handlers_installed}"),
        format!("continuations captured: {continuations_captured}"),
        format!("continuations copied: {continuations_copied}"),
        format!("bytes copied: {bytes_copied}"),
        format!("peak heap bytes: {peak_heap_bytes}"),
        format!("objects leaked: {live_objects}"),
    ]
    .join("\n")
}
