//! Makes a failing program small, by cutting whatever it can while the program still fails.

use crate::batch::WORKER;
use crate::compare::{Verdict, compare};
use crate::mutate::parts;
use std::io::Write;
use std::ops::Range;
use std::process::{Command, Stdio};

/// The kind of worker that compares the program on its standard input.
pub const INPUT: &str = "input";

pub fn work() {
    let source = std::io::read_to_string(std::io::stdin()).unwrap();
    if let Verdict::Wrong(problem) = compare(&source, None) {
        println!("{problem}");
        std::process::exit(1);
    }
}

/// What is wrong with a program, if anything is. It may crash, so it runs in a process of its own.
fn problem(source: &str) -> Option<String> {
    let mut command = Command::new(std::env::current_exe().unwrap());
    command.env(WORKER, INPUT).env("RUST_BACKTRACE", "0");
    let mut worker =
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    worker.stdin.take().unwrap().write_all(source.as_bytes()).unwrap();
    let done = worker.wait_with_output().unwrap();
    (!done.status.success())
        .then(|| String::from_utf8_lossy(&[done.stdout, done.stderr].concat()).into_owned())
}

/// Shorter texts for places in a program, those that save most first.
fn cuts(source: &str) -> Vec<(Range<usize>, &str)> {
    let (mut cuts, mut start) = (Vec::new(), 0);
    for line in source.split_inclusive('\n') {
        cuts.push((start..start + line.len(), ""));
        start += line.len();
    }
    for part in parts(source) {
        cuts.extend(part.statements.into_iter().map(|statement| (statement, "")));
        let inner = part.children.into_iter().map(|child| &source[child]);
        let plain: &[&str] =
            if part.is_block { &["{ 1 }", "{}"] } else { &["1", "\"s\"", "true", "[]", "()"] };
        cuts.extend(inner.chain(plain.iter().copied()).map(|text| (part.whole.clone(), text)));
    }
    cuts.retain(|(place, text)| text.len() < place.len());
    cuts.sort_by_key(|(place, text)| std::cmp::Reverse(place.len() - text.len()));
    cuts
}

pub fn shrink(mut source: String) -> String {
    let (mut skipped, mut has_shrunk) = (0, false);
    loop {
        let smaller =
            cuts(&source).into_iter().enumerate().skip(skipped).find_map(|(index, (place, text))| {
                let smaller = [&source[..place.start], text, &source[place.end..]].concat();
                (crate::compare::checked(&smaller, |_, _| ()).is_some() && problem(&smaller).is_some())
                    .then_some((index, smaller))
            });
        match smaller {
            Some((index, smaller)) => (skipped, source, has_shrunk) = (index, smaller, true),
            None if std::mem::take(&mut has_shrunk) => skipped = 0,
            None => {
                return format!(
                    "{source}\n{}",
                    problem(&source).unwrap_or_else(|| "it does not fail".to_owned())
                );
            }
        }
    }
}
