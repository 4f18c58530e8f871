//! A seeded property test of scopes, deadlines, selects and cancellations, and a task that waits for input.
//!
//! `SEGUE_TREES=FIRST,COUNT` runs other seeds.

use crate::Case;
use std::collections::{HashMap, HashSet};
use std::io::{BufRead, BufReader, Write};
use std::process::Command;

/// What one tree has done so far.
#[derive(Default)]
struct Log {
    /// The regions that are open, each with the one around it.
    open: HashMap<u64, u64>,
    /// The regions of `first_of`s in which a body has ended.
    won: HashSet<u64>,
    sent: HashSet<u64>,
    unsent: HashSet<u64>,
    arrived: HashSet<u64>,
}

impl Log {
    /// Whether code may still run in a region.
    fn is_running(&self, mut region: u64) -> bool {
        while let Some(&outer) = self.open.get(&region).filter(|_| !self.won.contains(&region)) {
            region = outer;
        }
        region == 0
    }

    fn add(&mut self, event: &str, numbers: &[u64]) -> Result<(), &'static str> {
        let require = |holds: bool, problem| if holds { Ok(()) } else { Err(problem) };
        match (event, numbers) {
            ("open", &[own, outer]) => {
                self.open.insert(own, outer);
                require(self.is_running(outer), "a child has outlived its scope")
            }
            ("step", &[own]) => require(self.is_running(own), "a child has outlived its scope"),
            ("won", &[own]) => require(self.won.insert(own), "two bodies of a `first_of` have ended"),
            ("close", &[own]) => {
                require(self.open.remove(&own).is_some(), "a finaliser has run twice")?;
                require(
                    self.open.values().all(|&outer| outer != own),
                    "a finaliser has run before an inner one",
                )
            }
            ("sent", &[message]) => require(self.sent.insert(message), "a send has ended twice"),
            ("unsent", &[message]) => require(self.unsent.insert(message), "a send has ended twice"),
            ("got" | "stayed", &[message]) => {
                require(self.arrived.insert(message), "a message has come twice")
            }
            ("end", []) => {
                let whole = std::mem::take(self);
                require(whole.open.is_empty(), "a finaliser has not run")?;
                require(whole.sent.is_subset(&whole.arrived), "a message is lost")?;
                require(whole.unsent.is_disjoint(&whole.arrived), "a send has both timed out and arrived")
            }
            _ => Err("this is no event"),
        }
    }
}

#[test]
fn random_trees_of_tasks_lose_nothing() {
    let seeds = std::env::var("SEGUE_TREES").unwrap_or("0,1500".to_owned());
    let (first, count) = seeds.split_once(',').unwrap();
    let run = |flags: &[&str]| {
        let mut command = Command::new(env!("CARGO_BIN_EXE_segue"));
        // A task or a message that the scheduler kept for each tree would pass this limit.
        command.args(["run", "--stats", "--max-memory", "1M"]).args(flags);
        let done = command
            .args([concat!(env!("CARGO_MANIFEST_DIR"), "/tests/host/trees.sg"), first, count])
            .output()
            .unwrap();
        let errors = String::from_utf8(done.stderr).unwrap();
        assert!(done.status.success() && errors.contains("objects leaked: 0"), "{errors}");
        String::from_utf8(done.stdout).unwrap()
    };
    let (output, mut log, mut counts) = (run(&[]), Log::default(), HashMap::new());
    for line in output.lines() {
        let (event, numbers) = line.split_once(' ').unwrap_or((line, ""));
        let numbers: Vec<_> = numbers.split_whitespace().map(|number| number.parse().unwrap()).collect();
        if let Err(problem) = log.add(event, &numbers) {
            panic!(
                "{problem}: `{line}` in the tree {} from the seed {first}",
                counts.get("end").unwrap_or(&0)
            );
        }
        *counts.entry(event).or_insert(0) += 1;
    }
    assert_eq!(counts["end"].to_string(), count);
    for event in ["got", "stayed", "sent", "unsent", "won"] {
        assert!(counts[event] > counts["end"] / 4, "too few of `{event}`: {counts:?}");
    }
    assert!(output == run(&["-O0", "--interpret"]), "the two engines differ");
}

#[test]
fn only_its_task_waits_for_a_line() {
    let program = r#"fn main() { task::run(fn() {
        println(show(task::within(20, task::next_line)));
        task::scope(fn() {
            task::spawn(fn() { task::sleep(1); println("meanwhile") });
            loop::drain(task::next_line, (), fn(_, line) { println(line) })
        })
    }) }"#;
    let case = Case::new(program, b"");
    let mut child = case.converse();
    let (mut input, mut lines) =
        (child.stdin.take().unwrap(), BufReader::new(child.stdout.take().unwrap()).lines());
    let mut next = || lines.next().map(Result::unwrap);
    input.write_all(b"ha").unwrap();
    assert_eq!([next(), next()], ["Nothing()", "meanwhile"].map(|line| Some(line.to_owned())));
    input.write_all(b"lf\r\nsecond\r").unwrap();
    assert_eq!([next(), next()], ["half", "second"].map(|line| Some(line.to_owned())));
    input.write_all(b"\nlast").unwrap();
    drop(input);
    assert_eq!([next(), next()], [Some("last".to_owned()), None]);
    assert!(child.wait().unwrap().success());
}
