//! `segue test`.

use super::limits::LimitFlags;
use super::{FAILED, REJECTED, paths, terminal};
use crate::files::Source;
use crate::program::{self, Messages};
use crate::testing::{self, Settings, Verdict};
use segue_compiler::diagnostic::{Diagnostic, count};
use segue_compiler::queries::examples::Refused;
use segue_compiler::source::Sources;
use std::collections::HashSet;
use std::io::IsTerminal;
use std::path::{Path, PathBuf};

#[derive(clap::Args)]
pub struct Test {
    /// Run only the tests whose names contain this text
    #[arg(long, short, value_name = "TEXT")]
    filter: Option<String>,
    /// The seed of the cases that theories are tried on, and of `Random`
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// Show what passing tests print too
    #[arg(long)]
    show_output: bool,
    /// 0 turns the optimiser off
    #[arg(short = 'O', value_name = "LEVEL", default_value_t = 1, value_parser = clap::value_parser!(u8).range(0..=1))]
    optimisation: u8,
    #[command(flatten)]
    limits: LimitFlags,
    /// Files, and folders to search for `.sg` files [default: this project; outside one `.`]
    #[arg(value_name = "PATH")]
    paths: Vec<PathBuf>,
}

#[derive(Default)]
struct Tally {
    passed: usize,
    failed: usize,
    /// Paths whose tests could not be run.
    rejected: usize,
    has_lost_output: bool,
    /// The messages so far. One about a manifest or a shared module comes up for each file that uses it.
    shown: HashSet<String>,
}

impl Tally {
    fn print(&mut self, text: &str) {
        self.has_lost_output = self.has_lost_output || terminal::print(text) != 0;
    }

    fn show(&mut self, mut messages: Messages) -> Sources {
        let Messages { diagnostics, sources } = &mut messages;
        diagnostics.retain(|found| {
            self.shown.insert(format!(
                "{} {}",
                sources.describe(found.span().unwrap_or_default()),
                found.title
            ))
        });
        terminal::show_messages(&messages);
        messages.sources
    }

    fn reject(&mut self, diagnostic: &Diagnostic) {
        terminal::complain(diagnostic, &Sources::default());
        self.rejected += 1;
    }
}

impl Test {
    pub fn execute(mut self) -> u8 {
        if self.paths.is_empty() {
            self.paths.push(paths::project_folder().unwrap_or_else(|| ".".into()));
        }
        let (mut tally, mut seen) = (Tally::default(), HashSet::new());
        let settings = Settings { seed: self.seed, limits: self.limits.limits() };
        for path in &self.paths {
            match paths::sources_in(path) {
                Ok(mut files) => {
                    files.retain(|file| seen.insert(file.canonicalize().unwrap_or_else(|_| file.clone())));
                    files.iter().for_each(|file| self.file(file, settings, &mut tally));
                }
                Err(diagnostic) => tally.reject(&diagnostic),
            }
        }
        match (tally.passed + tally.failed, tally.rejected, &self.filter) {
            // A misspelt filter must not look like success.
            (0, 0, Some(filter)) => tally.reject(
                &Diagnostic::error(format!("no test has {filter:?} in its name"))
                    .hint("without `--filter`, all are run and listed"),
            ),
            (0, 0, None) => terminal::complain(
                &Diagnostic::warning("there are no tests")
                    .hint("write one: `test \"addition\" { assert_eq(1 + 1, 2) }`"),
                &Sources::default(),
            ),
            (_, 0, _) => {}
            (_, rejected, _) => tally.print(&format!("{} could not be tested\n", count(rejected, "path"))),
        }
        tally.print(&format!("{} passed, {} failed\n", tally.passed, tally.failed));
        match tally {
            Tally { rejected: 1.., .. } => REJECTED,
            Tally { failed: 0, has_lost_output: false, .. } => 0,
            _ => FAILED,
        }
    }

    fn file(&self, path: &Path, settings: Settings, tally: &mut Tally) {
        let (filter, optimises) = (self.filter.as_deref().unwrap_or(""), self.optimisation > 0);
        let source = match Source::read(path) {
            Ok(source) => source,
            Err(diagnostic) => return tally.reject(&diagnostic),
        };
        let (planned, messages) = program::check(&source, |checked| {
            testing::plan(checked, optimises, |name| name.contains(filter))
        });
        let sources = tally.show(messages);
        tally.rejected += usize::from(planned.is_none());
        let Some(Some(suite)) = planned else { return };
        tally.print(&format!("{}\n", path.display()));
        for test in &suite.tests {
            // The name comes first, so that a test that hangs can be told.
            tally.print(&match suite.examples.titles.iter().find(|example| example.0 == test.span) {
                Some((_, title)) => format!("  {title} ... "),
                None => format!("  test {} ... ", sources.text(test.span).replace('\n', "\\n")),
            });
            let verdict = testing::run(&suite, test, &sources, settings);
            *if verdict.failures.is_empty() { &mut tally.passed } else { &mut tally.failed } += 1;
            tally.print(&self.report(&verdict, &sources));
        }
        for example in suite.examples.refused {
            tally.failed += usize::from(example.is_failure);
            tally.print(&self.report_refused(example, &sources));
        }
        tally.print("\n");
    }

    fn report_refused(&self, Refused { title, errors, is_failure }: Refused, sources: &Sources) -> String {
        match errors.first() {
            Some(error) if !is_failure => {
                format!("  {title} ... skipped, as it does not compile: {}\n", error.title)
            }
            _ => format!(
                "  {title} ... {}",
                self.report(&Verdict { failures: errors, ..Verdict::default() }, sources)
            ),
        }
    }

    fn report(&self, Verdict { failures, remarks, output }: &Verdict, sources: &Sources) -> String {
        let has_colour = terminal::has_colour() && std::io::stdout().is_terminal();
        let (word, colour) = if failures.is_empty() { ("ok", 32) } else { ("FAILED", 31) };
        let mut text =
            if has_colour { format!("\x1b[1;{colour}m{word}\x1b[0m\n") } else { format!("{word}\n") };
        text.extend(remarks.iter().map(|remark| format!("    note: {remark}\n")));
        let mut sections: Vec<_> =
            failures.iter().map(|failure| failure.render(sources, has_colour)).collect();
        if !output.is_empty() && (self.show_output || !failures.is_empty()) {
            sections.push(output.lines().fold("its output:".to_owned(), |all, line| all + "\n  | " + line));
        }
        if !sections.is_empty() {
            text.extend(["\n", &sections.join("\n\n"), "\n\n"]);
        }
        text
    }
}
