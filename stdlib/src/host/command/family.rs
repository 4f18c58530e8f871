//! Killing a child together with what it has started.
//!
//! A child stays in this process's group, so that it can use the terminal and gets Ctrl-C. Its descendants therefore
//! have to be found one by one, which takes Linux's `/proc`. Elsewhere only the child is killed.

use rustix::process::{Pid, Signal, kill_process};
use std::collections::HashSet;
use std::fs;

/// Each pass finds at least one more generation.
const MAX_PASSES: usize = 64;

/// Kills a child that has not been reaped, and says whether that was allowed.
pub fn kill(child: &std::process::Child) -> bool {
    // Each is stopped first, so that it can neither start another nor reap one whose number is then used again.
    let (child, stop) = (Pid::from_child(child), |process: Pid| kill_process(process, Signal::STOP).is_ok());
    if !stop(child) {
        return false;
    }
    let mut family = HashSet::from([child]);
    for _ in 0..MAX_PASSES {
        let known = family.len();
        for (process, parent) in processes() {
            if family.contains(&parent) && !family.contains(&process) && stop(process) {
                family.insert(process);
            }
        }
        if family.len() == known {
            break;
        }
    }
    // One that has ended meanwhile needs nothing more.
    family.into_iter().for_each(|process| _ = kill_process(process, Signal::KILL));
    true
}

/// Every process, with its parent.
fn processes() -> impl Iterator<Item = (Pid, Pid)> {
    let number = |text: &str| Pid::from_raw(text.parse::<u32>().ok()?.try_into().ok()?);
    fs::read_dir("/proc").into_iter().flatten().flatten().filter_map(move |entry| {
        let process = number(entry.file_name().to_str()?)?;
        let status = fs::read(entry.path().join("stat")).ok()?;
        // The name before the last parenthesis may be any bytes. After it come the state and the parent.
        let fields = str::from_utf8(status.rsplit(|&byte| byte == b')').next()?).ok()?;
        Some((process, number(fields.split_whitespace().nth(1)?)?))
    })
}
