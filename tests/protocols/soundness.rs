//! No run of an accepted function is outside its protocol.
//!
//! `SEGUE_PROGRAMS` and `SEGUE_SEED` choose how many programs are drawn, and which.

use crate::pattern::{EFFECTS, Pattern, Trace};
use crate::programs::{ROW, generate};
use fastrand::Rng;
use segue::{Capture, Compiler, ErrorKind, Host, Instance, Program, Value};
use std::collections::BTreeSet;

const PROTOCOLS: usize = 12;
const RUNS: usize = 24;

#[derive(Debug, Default)]
struct Tally {
    protocols: usize,
    accepted: usize,
    /// Accepted, and seen to do something that the protocol watches.
    accepted_and_active: usize,
    /// Rejected, and seen to break the protocol.
    rightly_rejected: usize,
    promises: usize,
    runs: usize,
}

#[test]
fn accepted_functions_keep_to_their_protocols() {
    let setting = |name, default| std::env::var(name).map_or(default, |text| text.parse().unwrap());
    let (first, mut tally) = (setting("SEGUE_SEED", 0), Tally::default());
    (first..first + setting("SEGUE_PROGRAMS", 80)).for_each(|seed| try_program(seed, &mut tally));
    println!("accepted {}% of the protocols: {tally:?}", 100 * tally.accepted / tally.protocols);
    assert!(tally.accepted * 4 > tally.protocols, "too few were accepted: {tally:?}");
    assert!(tally.accepted_and_active * 3 > tally.accepted, "too many were accepted idly: {tally:?}");
    assert!(
        tally.rightly_rejected * 2 > tally.protocols - tally.accepted,
        "too few were seen broken: {tally:?}"
    );
    assert!(tally.promises > 0);
}

fn try_program(seed: u64, tally: &mut Tally) {
    let rng = &mut Rng::with_seed(seed);
    let base = format!("{}{}", include_str!("recorder.sg"), generate(rng));
    let entries = "fn whole(seed: Int) { record(seed, fn() { f0(argument) }) }\nfn part(seed: Int) { record(seed, argument) }";
    let plain = compile(&format!("{base}{entries}"));

    // First a protocol that the argument keeps, for the parameter to promise.
    let seen = traces(&plain, "part", rng);
    let promises: Vec<_> = (0..4).map(|_| Pattern::random(rng, &seen)).collect();
    let kept = accepted(&base, &promises, |index, protocol| {
        format!("fn subject{index}() follows {protocol} {{ argument() }}\n")
    });
    let promise = kept.first().map_or_else(String::new, |&index| format!("follows {}", promises[index]));
    tally.promises += usize::from(!promise.is_empty());

    let seen = traces(&plain, "whole", rng);
    let protocols: Vec<_> = (0..PROTOCOLS).map(|_| Pattern::random(rng, &seen)).collect();
    let subject = |index, protocol: &Pattern| {
        format!(
            "fn subject{index}(g: fn() {ROW} () {promise}) follows {protocol} {{ f0(g) }}
             fn run{index}(seed: Int) {{ record(seed, fn() {{ subject{index}(argument) }}) }}\n"
        )
    };
    let kept = accepted(&base, &protocols, subject);
    let source = kept.iter().fold(base, |source, &index| source + &subject(index, &protocols[index]));
    let program = compile(&source);
    for (index, protocol) in protocols.iter().enumerate() {
        tally.protocols += 1;
        if !kept.contains(&index) {
            tally.rightly_rejected += usize::from(seen.iter().any(|trace| !protocol.allows(trace)));
            continue;
        }
        let own = traces(&program, &format!("run{index}"), rng);
        if let Some(trace) = own.iter().chain(&seen).find(|trace| !protocol.allows(trace)) {
            panic!(
                "seed {seed}: `subject{index}` was accepted, and did {:?} (ended: {})\n{source}",
                trace.steps, trace.has_ended
            );
        }
        tally.accepted += 1;
        tally.accepted_and_active += usize::from(own.iter().any(|trace| !protocol.watched(trace).is_empty()));
        tally.runs += own.len();
    }
}

fn compile(source: &str) -> Program {
    Compiler::new().compile_source("random.sg", source).unwrap_or_else(|error| panic!("{error}\n{source}"))
}

/// The indices of the protocols that the checker accepts, each on a function of its own.
fn accepted(
    base: &str,
    protocols: &[Pattern],
    subject: impl Fn(usize, &Pattern) -> String,
) -> BTreeSet<usize> {
    let subjects: String =
        protocols.iter().enumerate().map(|(index, protocol)| subject(index, protocol)).collect();
    let (source, mut kept) = (format!("{base}{subjects}"), BTreeSet::from_iter(0..protocols.len()));
    let Some(error) = super::rejection(&source) else { return kept };
    for message in error.messages().iter().filter(|message| message.is_error) {
        // A refusal ends the check, and says nothing of the functions after it.
        if message.title.contains("too complex") {
            return BTreeSet::new();
        }
        let index = message
            .title
            .strip_prefix("`subject")
            .and_then(|rest| rest.strip_suffix("` does not follow its protocol"));
        kept.remove(&index.unwrap_or_else(|| panic!("{error}\n{source}")).parse().unwrap());
    }
    kept
}

fn traces(program: &Program, entry: &str, rng: &mut Rng) -> Vec<Trace> {
    let run = |_| {
        let output = Capture::new();
        let host = Host::new().console(std::io::empty(), output.clone(), std::io::sink()).fuel(200_000);
        let outcome = Instance::new(program, host).unwrap().call(entry, &[Value::Int(rng.i64(0..1 << 31))]);
        let text = output.take();
        let (text, is_cut) = text.split_once("cut").map_or((&text[..], false), |parts| (parts.0, true));
        let step = |word| *EFFECTS.iter().flat_map(|steps| *steps).find(|&&step| step == word).unwrap();
        match outcome {
            Ok(_) => Some(Trace { steps: text.split_whitespace().map(step).collect(), has_ended: !is_cut }),
            Err(error)
                if *error.kind() == ErrorKind::OutOfFuel || error.to_string().contains("resumed twice") =>
            {
                None
            }
            Err(error) => panic!("{error}"),
        }
    };
    (0..RUNS).filter_map(run).collect()
}
