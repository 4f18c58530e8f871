//! `segue bench`.

use super::limits::LimitFlags;
use super::run::report;
use super::terminal::{self, duration, grouped, table};
use super::{FAILED, REJECTED};
use crate::files::{Disk, Source};
use crate::{Compiler, ErrorKind, Host, Instance, StandardEffect, Statistics};
use indicatif::{ProgressBar, ProgressStyle};
use segue_compiler::diagnostic::{Diagnostic, count};
use segue_compiler::source::Sources;
use serde_json::json;
use std::cell::RefCell;
use std::hash::{DefaultHasher, Hasher};
use std::io::{self, Cursor, Write};
use std::path::PathBuf;
use std::rc::Rc;
use std::time::{Duration, Instant};

/// With no `--runs`, there are as many as fit in this time, within these bounds.
const BUDGET: Duration = Duration::from_secs(3);
const MIN_RUNS: u64 = 5;
const MAX_RUNS: u64 = 200;

#[derive(clap::Args)]
pub struct Bench {
    /// Measure a second program beside the first, with the same arguments
    #[arg(long, value_name = "FILE")]
    against: Option<PathBuf>,
    /// How many runs to measure [default: as many as fit in 3 seconds, from 5 to 200]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..=1_000_000))]
    runs: Option<u64>,
    /// How many runs to make before measuring
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u64).range(..=1_000_000))]
    warmup: u64,
    /// Give each run this file as its standard input [default: an empty one]
    #[arg(long, value_name = "FILE")]
    input: Option<PathBuf>,
    /// The seed of the random numbers, which are the same in every run
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// Print the results as JSON
    #[arg(long)]
    json: bool,
    /// 0 turns the optimiser off
    #[arg(short = 'O', value_name = "LEVEL", default_value_t = 1, value_parser = clap::value_parser!(u8).range(0..=1))]
    optimisation: u8,
    #[command(flatten)]
    limits: LimitFlags,
    /// The program; its output is thrown away
    file: PathBuf,
    /// Its arguments; put `--` before any that look like flags
    #[arg(value_name = "ARGS", allow_negative_numbers = true)]
    arguments: Vec<String>,
}

/// The standard input of every run.
type Input = Rc<[u8]>;

struct Measurement {
    compile: Duration,
    run: Duration,
    statistics: Statistics,
    output: u64,
}

/// A program, with its measured runs.
struct Subject {
    source: Source,
    runs: Vec<Measurement>,
}

/// An output that keeps only a hash of what is written.
#[derive(Clone, Default)]
struct Digest(Rc<RefCell<DefaultHasher>>);

impl Write for Digest {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.borrow_mut().write(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Bench {
    pub fn execute(self) -> u8 {
        let (mut subjects, input) = match self.read() {
            Ok(read) => read,
            Err(diagnostic) => {
                terminal::complain(&diagnostic, &Sources::default());
                return REJECTED;
            }
        };
        let bar = ProgressBar::new(self.warmup + self.runs.unwrap_or(MIN_RUNS));
        if let Ok(style) = ProgressStyle::with_template("{msg:10} [{bar:30}] {pos}/{len}, {eta} left") {
            bar.set_style(style.progress_chars("=> "));
        }
        let outcome = self.measure_all(&mut subjects, &input, &bar);
        bar.finish_and_clear();
        match outcome {
            Ok(()) => {
                terminal::print(&if self.json { self.as_json(&subjects) } else { self.as_text(&subjects) })
            }
            Err(error) if matches!(error.kind(), ErrorKind::Exit(_)) => {
                let diagnostic =
                    Diagnostic::error(error.to_string()).hint("only a run that succeeds is measured");
                terminal::complain(&diagnostic, &Sources::default());
                FAILED
            }
            Err(error) => report(&error),
        }
    }

    fn read(&self) -> Result<(Vec<Subject>, Input), Box<Diagnostic>> {
        let subject = |path: &PathBuf| Source::read(path).map(|source| Subject { source, runs: Vec::new() });
        let subjects =
            [&self.file].into_iter().chain(&self.against).map(subject).collect::<Result<_, _>>()?;
        let read = |path: &PathBuf| {
            let failed = |error| Diagnostic::error(format!("cannot read `{}`: {error}", path.display()));
            std::fs::read(path)
                .map_err(|error| Box::new(failed(error).hint("check the path after `--input`")))
        };
        Ok((subjects, self.input.as_ref().map(read).transpose()?.unwrap_or_default().into()))
    }

    fn measure_all(
        &self,
        subjects: &mut [Subject],
        input: &Input,
        bar: &ProgressBar,
    ) -> Result<(), crate::Error> {
        let (start, mut runs, mut round) = (Instant::now(), self.runs.unwrap_or(MIN_RUNS), 0);
        while round < self.warmup + runs {
            bar.set_message(if round < self.warmup { "warming up" } else { "measuring" });
            // Two programs take turns, so that a change in the machine's load falls on both.
            for subject in &mut *subjects {
                let measurement = self.measure(&subject.source, input)?;
                subject.runs.extend((round >= self.warmup).then_some(measurement));
            }
            round += 1;
            if self.runs.is_none() && round == self.warmup + 1 {
                let fitting = BUDGET.div_duration_f64(start.elapsed()) * round as f64;
                runs = (fitting as u64).clamp(MIN_RUNS, MAX_RUNS);
                bar.set_length(self.warmup + runs);
            }
            bar.inc(1);
        }
        Ok(())
    }

    fn measure(&self, source: &Source, input: &Input) -> Result<Measurement, crate::Error> {
        let start = Instant::now();
        let program = Compiler::new().optimise(self.optimisation > 0).compile(source, &Disk, true)?;
        let (compile, output) = (start.elapsed(), Digest::default());
        let host = StandardEffect::ALL
            .into_iter()
            .fold(Host::new(), Host::allow)
            .limits(self.limits.limits())
            .seed(self.seed)
            .console(Cursor::new(input.clone()), output.clone(), io::sink())
            .arguments(&self.arguments);
        let start = Instant::now();
        let mut instance = Instance::new(&program, host)?;
        for outcome in [instance.run(), instance.close()] {
            outcome.or_else(|error| if *error.kind() == ErrorKind::Exit(0) { Ok(()) } else { Err(error) })?;
        }
        let (run, output) = (start.elapsed(), output.0.borrow().finish());
        Ok(Measurement { compile, run, statistics: instance.statistics(), output })
    }

    fn as_text(&self, subjects: &[Subject]) -> String {
        let row = |name: &str, cell: &dyn Fn(&Subject) -> String| {
            [name.to_owned()].into_iter().chain(subjects.iter().map(cell)).collect::<Vec<_>>()
        };
        let mut rows = vec![
            row("", &|subject| subject.source.path.display().to_string()),
            row("compile time", &|subject| subject.compile().to_string()),
            row("run time", &|subject| subject.run().to_string()),
            row("  fastest", &|subject| duration(subject.run().least)),
            row("  slowest", &|subject| duration(subject.run().most)),
        ];
        rows.extend(COUNTS.map(|(name, get)| row(name, &|subject| grouped(subject.most(get)))));
        let runs = count(subjects[0].runs.len(), "run");
        let mut text = table(&rows, |column| column > 0);
        text += &format!(
            "\nTimes are the median of {runs} ± the median distance from it, after {} to warm up.\n",
            self.warmup
        );
        if let [first, second] = subjects {
            text += &verdict(first, second);
        }
        text
    }

    fn as_json(&self, subjects: &[Subject]) -> String {
        let program = |subject: &Subject| {
            let mut program = json!({
                "file": subject.source.path.to_string_lossy(),
                "compile_seconds": subject.compile().to_json(),
                "run_seconds": subject.run().to_json(),
            });
            COUNTS.iter().for_each(|(name, get)| program[name.replace(' ', "_")] = subject.most(*get).into());
            program
        };
        let mut all = json!({
            "arguments": self.arguments,
            "warmup": self.warmup,
            "runs": subjects[0].runs.len(),
            "programs": subjects.iter().map(program).collect::<Vec<_>>(),
        });
        if let [first, second] = subjects {
            all["same_output"] = has_same_output(first, second).into();
        }
        format!("{all:#}\n")
    }
}

type Count = fn(&Statistics) -> u64;

const COUNTS: [(&str, Count); 5] = [
    ("peak heap bytes", |statistics| statistics.peak_heap_bytes as u64),
    ("handlers installed", |statistics| statistics.handlers_installed),
    ("continuations captured", |statistics| statistics.continuations_captured),
    ("continuations copied", |statistics| statistics.continuations_copied),
    ("bytes copied", |statistics| statistics.bytes_copied),
];

impl Subject {
    fn compile(&self) -> Summary {
        Summary::of(self.runs.iter().map(|run| run.compile).collect())
    }

    fn run(&self) -> Summary {
        Summary::of(self.runs.iter().map(|run| run.run).collect())
    }

    fn most(&self, count: Count) -> u64 {
        self.runs.iter().map(|run| count(&run.statistics)).max().unwrap_or(0)
    }
}

fn has_same_output(first: &Subject, second: &Subject) -> bool {
    first.runs.iter().zip(&second.runs).all(|(first, second)| first.output == second.output)
}

fn verdict(first: &Subject, second: &Subject) -> String {
    let mut both = [first, second].map(|subject| (subject.run(), subject.source.path.display()));
    both.sort_by_key(|(summary, _)| summary.median);
    let [(fast, fast_name), (slow, slow_name)] = both;
    let speed = match slow.median - fast.median <= 2 * (slow.spread + fast.spread) {
        true => "The difference in run time is within the noise.".to_owned(),
        false => format!(
            "{fast_name} runs {:.2} times as fast as {slow_name}.",
            slow.median.div_duration_f64(fast.median)
        ),
    };
    format!("{speed}\n{}", if has_same_output(first, second) { "" } else { "Their outputs differ.\n" })
}

/// Measures that a few disturbed runs do not move.
struct Summary {
    median: Duration,
    /// The median distance from the median.
    spread: Duration,
    least: Duration,
    most: Duration,
    times: Vec<Duration>,
}

impl Summary {
    fn of(times: Vec<Duration>) -> Self {
        let middle = median(times.clone());
        Self {
            median: middle,
            spread: median(times.iter().map(|time| time.abs_diff(middle)).collect()),
            least: times.iter().copied().min().unwrap_or_default(),
            most: times.iter().copied().max().unwrap_or_default(),
            times,
        }
    }

    fn to_json(&self) -> serde_json::Value {
        json!({
            "median": self.median.as_secs_f64(),
            "spread": self.spread.as_secs_f64(),
            "min": self.least.as_secs_f64(),
            "max": self.most.as_secs_f64(),
            "times": self.times.iter().map(Duration::as_secs_f64).collect::<Vec<_>>(),
        })
    }
}

impl std::fmt::Display for Summary {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(out, "{} ± {}", duration(self.median), duration(self.spread))
    }
}

/// There is at least one time.
fn median(mut times: Vec<Duration>) -> Duration {
    times.sort();
    (times[(times.len() - 1) / 2] + times[times.len() / 2]) / 2
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_disturbed_run_moves_neither_median_nor_spread() {
        let summary = |times: &[u64]| Summary::of(times.iter().copied().map(Duration::from_millis).collect());
        assert_eq!(summary(&[12, 900, 10, 11, 13]).to_string(), "12.0 ms ± 1.00 ms");
        assert_eq!(summary(&[10, 20]).to_string(), "15.0 ms ± 5.00 ms");
    }
}
