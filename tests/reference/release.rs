//! Holds a batch to an earlier release as well, if `SEGUE_RELEASE` names its binary.

use crate::behaviour::Ending;
use crate::compare::Verdict;
use std::process::Command;

/// The verdict on a program, unless the release accepts one that is now refused, or has it write something else. The
/// evaluator cannot notice the second, since it takes from the checker what types decide about how code runs.
pub fn second(source: &str, verdict: Verdict) -> Verdict {
    let Some(binary) = std::env::var_os("SEGUE_RELEASE") else { return verdict };
    let output = |command: &str| {
        let file = tempfile::Builder::new().suffix(".sg").tempfile().unwrap();
        std::fs::write(file.path(), source).unwrap();
        let done = Command::new(&binary).arg(command).arg(file.path()).output().unwrap();
        done.status.success().then_some(done.stdout)
    };
    match &verdict {
        Verdict::Rejected if source.contains("fn main(") && output("check").is_some() => {
            Verdict::Wrong("it is refused, and the release accepts it".to_owned())
        }
        Verdict::Agreed(opinion)
            if opinion.output.floating.is_empty()
                && matches!(opinion.ending, Ending::Value(_))
                && output("run")
                    .is_some_and(|own| !own.starts_with(opinion.output.fixed.concat().as_bytes())) =>
        {
            Verdict::Wrong("it writes something else in the release".to_owned())
        }
        _ => verdict,
    }
}
