//! A second opinion: an evaluator that shares nothing with the back end, and programs to compare the two on.
//! `docs/guarantees.md` says what this shows.
//!
//! ```text
//! SEGUE_SEEDS=0..1000000 cargo test --profile quick --test reference generated
//! SEGUE_SAMPLE=1 SEGUE_SEEDS=0..1000000 cargo test --profile quick --test reference generated   # one mode each
//! SEGUE_SEEDS=0..100000 cargo test --profile quick --test reference mutants
//! SEGUE_ONLY=task::,exists SEGUE_SEEDS=0..100000 cargo test --profile quick --test reference generated
//! SEGUE_SHOW=7 cargo test --test reference   # prints a program
//! SEGUE_RELEASE=/usr/bin/segue cargo test --test reference
//! SEGUE_SHRINK=target/tmp/generated-7.sg cargo test --test reference
//! ```

mod batch;
mod behaviour;
mod compare;
mod evaluator;
mod feature;
mod generator;
mod mutate;
mod release;
mod shrink;
mod unannotate;

use behaviour::Ending;
use compare::{Plant, Verdict, compare, is_affected};
use evaluator::Slip;
use feature::Feature;
use libtest_mimic::{Arguments, Failed, Trial};
use segue_compiler::with_large_stack;
use segue_vm::bytecode::Opcode;
use std::path::Path;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const USUAL_SEEDS: u64 = 900;
/// The search for a program that notices a planted bug gives up here.
const PLANT_SEEDS: u64 = 10_000;

/// None of the wrong instructions can make the machine touch memory that it should not.
const PLANTS: &[Plant] = &[
    Plant::Rule(Slip::DivisionRoundsToZero),
    Plant::Rule(Slip::OutermostCancelFirst),
    Plant::Rule(Slip::DroppedResumptionIsNotCancelled),
    Plant::Rule(Slip::SignalAlsoCancels),
    Plant::Rule(Slip::ResourceIsCopied),
    Plant::Rule(Slip::ClauseSeesInnerHandlers),
    Plant::Rule(Slip::MaskHidesNothing),
    Plant::Rule(Slip::ExitDoesNotCancel),
    Plant::Rule(Slip::InsertKeepsTheOldValue),
    Plant::Rule(Slip::SliceIncludesItsEnd),
    Plant::Rule(Slip::HalfRoundsToEven),
    Plant::Rule(Slip::EarlierUseHidesLater),
    Plant::Rule(Slip::HeapIsShared),
    Plant::Rule(Slip::TrueIsTriedFirst),
    Plant::Rule(Slip::NoOccursCheck),
    Plant::Rule(Slip::NewTaskGoesFirst),
    Plant::Rule(Slip::OldestTaskIsCancelledFirst),
    Plant::Rule(Slip::ChannelHoldsOneMore),
    Plant::Instruction(Opcode::Release, Opcode::Retain),
    Plant::Instruction(Opcode::Add, Opcode::Subtract),
    Plant::Instruction(Opcode::FloatSubtract, Opcode::FloatAdd),
    Plant::Instruction(Opcode::IfFloatNotLess, Opcode::IfFloatNotAtMost),
    Plant::Instruction(Opcode::FloatNegate, Opcode::FloatMove),
];

fn main() {
    if let Ok(kind) = std::env::var(batch::WORKER) {
        return with_large_stack(|| if kind == shrink::INPUT { shrink::work() } else { batch::work(&kind) })
            .unwrap();
    }
    if let Some(path) = std::env::var_os("SEGUE_SHRINK") {
        return println!("{}", shrink::shrink(std::fs::read_to_string(path).unwrap()));
    }
    if let Ok(seed) = std::env::var("SEGUE_SHOW") {
        return print!("{}", generator::generate(seed.parse().expect("a seed is a number")));
    }
    fn trial(name: impl Into<String>, test: impl FnOnce() -> Result<(), Failed> + Send + 'static) -> Trial {
        Trial::test(name, || with_large_stack(test)?)
    }
    let mut trials = vec![
        trial("generated programs agree", || run_batch("generated", USUAL_SEEDS, 90, Feature::ALL)),
        trial("mutants are refused or agree", || run_batch("mutants", USUAL_SEEDS / 3, 20, &[])),
        trial("unannotated programs are refused or agree", || {
            run_batch("unannotated", USUAL_SEEDS / 4, 70, &[])
        }),
        trial("escapes are refused or agree", escapes),
        trial("written programs agree", written),
        trial("a cancel has only the stated freedom", || {
            behaviour::allows_only_the_stated_freedom();
            Ok(())
        }),
    ];
    trials.extend(PLANTS.iter().map(|&plant| trial(format!("planted: {plant:?}"), move || planted(plant))));
    libtest_mimic::run(&Arguments::from_args(), trials).exit();
}

/// Runs a batch, and unless it is small, requires that a share of it was compared and exercised some features.
fn run_batch(kind: &str, usual: u64, least_percent: u64, features: &[Feature]) -> Result<(), Failed> {
    let seeds = batch::chosen_seeds().unwrap_or(0..usual);
    let (total, counts) = (seeds.end - seeds.start, batch::run(kind, seeds)?);
    if total < usual || std::env::var_os(batch::ONLY).is_some() {
        return Ok(());
    }
    if counts.get("agreed").copied().unwrap_or(0) * 100 < total * least_percent {
        return Err(format!("less than {least_percent}% of the programs were compared").into());
    }
    match features.iter().find(|feature| !counts.contains_key(&format!("with {feature:?}"))) {
        Some(feature) => Err(format!("no program exercised {feature:?}").into()),
        None => Ok(()),
    }
}

/// A text that a program needs in order to notice a bug. Checking the others would take most of the test's time.
fn clue(plant: Plant) -> &'static str {
    use Slip::*;
    match plant {
        Plant::Rule(DivisionRoundsToZero) => " / -",
        Plant::Rule(OutermostCancelFirst | ExitDoesNotCancel) => "cancel @",
        Plant::Rule(MaskHidesNothing) => "mask[",
        Plant::Rule(SliceIncludesItsEnd) => "string::take(",
        Plant::Rule(HalfRoundsToEven) => " + 0.5)",
        Plant::Rule(EarlierUseHidesLater) => "; use m",
        Plant::Rule(HeapIsShared) => "}] heap::run(",
        Plant::Rule(TrueIsTriedFirst) => "exists ",
        Plant::Rule(NoOccursCheck) => "..own]",
        Plant::Rule(NewTaskGoesFirst | OldestTaskIsCancelledFirst | ChannelHoldsOneMore) => "task::",
        Plant::Instruction(Opcode::FloatSubtract, _) => ".5 - ",
        Plant::Instruction(Opcode::IfFloatNotLess, _) => " < abs(",
        Plant::Instruction(Opcode::FloatNegate, _) => "-(",
        _ => "",
    }
}

fn planted(plant: Plant) -> Result<(), Failed> {
    let is_wrong = |source: &str, plant| matches!(compare(source, plant), Verdict::Wrong(_));
    let may_show = |source: &str| match plant {
        Plant::Rule(slip) => is_affected(source, slip),
        Plant::Instruction(..) => true,
    };
    let catches = |source: String| {
        source.contains(clue(plant))
            && may_show(&source)
            && is_wrong(&source, Some(plant))
            && !is_wrong(&source, None)
    };
    let seed =
        (0..PLANT_SEEDS).find(|&seed| catches(generator::generate(seed))).ok_or("no program noticed")?;
    println!("{plant:?} is noticed after {} programs", seed + 1);
    Ok(())
}

/// A batch has too few mutants to be sure of trying each of these.
fn escapes() -> Result<(), Failed> {
    for escape in mutate::ESCAPES {
        match compare(&generator::with_declarations(format!("fn main() {{ {escape} }}\n")), None) {
            Verdict::Wrong(problem) => return Err(format!("{escape}: {problem}").into()),
            Verdict::Agreed(_) => println!("agreed: {escape}"),
            Verdict::Rejected | Verdict::Undecided(_) => {}
        }
    }
    Ok(())
}

/// The evaluator itself is checked against programs whose output was worked out apart from it.
fn written() -> Result<(), Failed> {
    let (root, mut compared) = (Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/programs"), 0);
    for folder in [
        "core",
        "elaborations",
        "handlers",
        "inference",
        "runners",
        "search",
        "soundness",
        "tasks",
        "variables",
    ] {
        for entry in std::fs::read_dir(root.join(folder))? {
            let path = entry?.path();
            let Ok(source) = std::fs::read_to_string(&path) else { continue };
            let expected: String = source
                .lines()
                .filter_map(|line| Some(format!("{}\n", line.strip_prefix("# out: ")?)))
                .collect();
            if expected.is_empty()
                || source.contains("# run:")
                || path.extension().is_none_or(|end| end != "sg")
            {
                continue;
            }
            match compare(&source, None) {
                Verdict::Wrong(problem) => return Err(format!("{}: {problem}", path.display()).into()),
                Verdict::Agreed(opinion) if opinion.output.floating.is_empty() => {
                    let mut output = opinion.output.fixed.concat();
                    if let Ending::Value(shown) = opinion.ending
                        && shown != "()"
                    {
                        output += &format!("{shown}\n");
                    }
                    let lines = |text: &str| {
                        text.lines().filter(|line| !line.is_empty()).collect::<Vec<_>>().join("\n")
                    };
                    if lines(&output) != lines(&expected) {
                        return Err(format!("{}: the evaluator writes\n{output}", path.display()).into());
                    }
                    compared += 1;
                }
                _ => {}
            }
        }
    }
    println!("{compared} written programs are compared");
    if compared < 150 { Err("the evaluator decides too few of them".into()) } else { Ok(()) }
}
