//! Runs a range of seeds in worker processes, so that a crash or a hang costs one seed and names it.
//!
//! A worker writes `seed N` before each program, and `count NAME` for each thing to be counted.

use crate::compare::{Verdict, compare, compare_by, is_sampling, prepared_compiler};
use crate::generator::generate;
use crate::mutate::mutate;
use crate::release;
use crate::unannotate::unannotate;
use segue_compiler::Arena;
use std::collections::BTreeMap;
use std::io::{BufRead, BufReader, Write};
use std::ops::Range;
use std::process::{Command, Stdio};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

/// Set in a worker, to the kind of its programs.
pub const WORKER: &str = "SEGUE_WORKER";
const SEEDS: &str = "SEGUE_SEEDS";
/// Has a batch skip the programs that contain none of some texts, such as `task::,exists`.
pub const ONLY: &str = "SEGUE_ONLY";

/// A program takes milliseconds, so this much silence is a hang on any machine.
const PATIENCE: Duration = Duration::from_secs(300);
const MAX_FAILURES: usize = 10;
/// How many programs of a sample start from copies of one compiler. They share its arena, which only grows.
const SHARE: usize = 200;

pub type Counts = BTreeMap<String, u64>;

/// The range in `SEGUE_SEEDS`, such as `0..1000000`, if that is set.
pub fn chosen_seeds() -> Option<Range<u64>> {
    let text = std::env::var(SEEDS).ok()?;
    let bounds =
        text.split_once("..").and_then(|(from, below)| Some(from.parse().ok()?..below.parse().ok()?));
    Some(bounds.unwrap_or_else(|| panic!("{SEEDS} is `{text}`, and not a range such as `0..1000`")))
}

fn program(kind: &str, seed: u64) -> String {
    match kind {
        "mutants" => mutate(&generate(seed), seed),
        "unannotated" => unannotate(&generate(seed), seed),
        _ => generate(seed),
    }
}

pub fn work(kind: &str) {
    let seeds: Vec<_> = chosen_seeds().unwrap_or_default().collect();
    let tell = |lines: &str| std::io::stdout().write_all(lines.as_bytes()).expect("the batch is listening");
    for seeds in seeds.chunks(SHARE) {
        let arena = Arena::new();
        let prepared = is_sampling().then(|| {
            prepared_compiler(
                &arena,
                &seeds.iter().step_by(4).map(|&seed| generate(seed)).collect::<Vec<_>>(),
            )
        });
        for &seed in seeds {
            tell(&format!("seed {seed}\n"));
            let source = program(kind, seed);
            if std::env::var(ONLY).is_ok_and(|words| !words.split(',').any(|word| source.contains(word))) {
                tell("count skipped\n");
                continue;
            }
            let verdict = match &prepared {
                Some(compiler) => compare_by(compiler.clone(), &source, None),
                None => compare(&source, None),
            };
            tell(&report(release::second(&source, verdict)));
        }
    }
}

fn report(verdict: Verdict) -> String {
    match verdict {
        Verdict::Agreed(opinion) => {
            let features = opinion.features.iter().map(|feature| format!("count with {feature:?}\n"));
            features.chain(["count agreed\n".to_owned()]).collect()
        }
        Verdict::Rejected => "count rejected\n".to_owned(),
        Verdict::Undecided(why) => format!("count undecided: {why}\n"),
        Verdict::Wrong(problem) => format!("wrong {}\n", problem.replace('\n', "\t")),
    }
}

/// Gives the counts, or what went wrong.
pub fn run(kind: &str, seeds: Range<u64>) -> Result<Counts, String> {
    let (mut counts, mut failures, mut next) = (Counts::new(), Vec::new(), seeds.start);
    while next < seeds.end && failures.len() < MAX_FAILURES {
        let mut worker = Command::new(std::env::current_exe().unwrap())
            .env(WORKER, kind)
            .env(SEEDS, format!("{next}..{}", seeds.end))
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let (output, (sender, lines)) = (BufReader::new(worker.stdout.take().unwrap()), channel());
        std::thread::spawn(move || {
            output.lines().map_while(Result::ok).try_for_each(|line| sender.send(line))
        });
        let mut seed = next;
        let is_cut_short = loop {
            match lines.recv_timeout(PATIENCE).as_ref().map(|line| line.split_once(' ').unwrap_or_default()) {
                Ok(("seed", number)) => seed = number.parse().unwrap(),
                Ok(("count", name)) => *counts.entry(name.to_owned()).or_default() += 1,
                Ok((_, problem)) => failures.push((seed, problem.replace('\t', "\n"))),
                Err(error) => break *error == RecvTimeoutError::Timeout,
            }
            if failures.len() == MAX_FAILURES {
                break true;
            }
        };
        if is_cut_short {
            worker.kill().unwrap();
        }
        let status = worker.wait().unwrap();
        if !status.success() && failures.len() < MAX_FAILURES {
            failures.push((
                seed,
                if is_cut_short { "it hangs".to_owned() } else { format!("it crashes: {status}") },
            ));
        }
        next = seed + 1;
    }
    let table: String = counts.iter().map(|(name, count)| format!("{count:>9}  {name}\n")).collect();
    println!("\n{kind}, seeds {}..{next}:\n{:>9}  failed\n{table}", seeds.start, failures.len());
    let report = failures.iter().map(|(seed, problem)| {
        let path = format!("{}/{kind}-{seed}.sg", env!("CARGO_TARGET_TMPDIR"));
        // Making a mutant runs the checker, which may be what crashed.
        let saved = std::panic::catch_unwind(|| std::fs::write(&path, program(kind, *seed)).unwrap());
        format!("seed {seed} ({}): {problem:.2000}\n\n", if saved.is_ok() { &path } else { "not saved" })
    });
    if failures.is_empty() { Ok(counts) } else { Err(report.collect()) }
}
