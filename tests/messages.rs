//! Snapshots of what the command says about faulty programs, each message beside its source.
//!
//! A file `messages/TOPIC.cases` holds programs, each under a line `=== what is wrong`. That line may end in
//! `: WORDS`, the command's arguments, if they are not `run main.sg`. The last of them names the program.

use std::fmt::Write;
use std::path::Path;
use std::process::Command;

macro_rules! topics {
    ($($topic:ident,)*) => {$(
        #[test]
        fn $topic() {
            check(stringify!($topic), include_str!(concat!("messages/", stringify!($topic), ".cases")));
        }
    )*};
}

topics! { syntax, names, types, patterns, effects, inference, elaborations, runners, faults, }

fn check(topic: &str, cases: &str) {
    let (folder, mut snapshot) = (tempfile::tempdir().unwrap(), String::new());
    for case in format!("\n{cases}").split("\n=== ").skip(1) {
        let (heading, source) = case.split_once('\n').unwrap();
        let words = heading.split_once(": ").map_or("run main.sg", |(_, words)| words);
        let (source, (status, said)) = (source.trim_end(), run(folder.path(), words, source));
        assert!(status <= 2 && !said.is_empty(), "{heading}: exit {status}\n{said}");
        writeln!(snapshot, "=== {heading}\n{source}\n--- exit {status}\n{said}").unwrap();
    }
    insta::with_settings!({ snapshot_path => "messages", omit_expression => true, prepend_module_to_snapshot => false }, {
        insta::assert_snapshot!(topic, without_library_lines(&snapshot));
    });
}

fn run(folder: &Path, words: &str, source: &str) -> (i32, String) {
    std::fs::write(folder.join(words.rsplit(' ').next().unwrap()), source).unwrap();
    let mut command = Command::new(env!("CARGO_BIN_EXE_segue"));
    let done = command.args(words.split(' ')).current_dir(folder).output().unwrap();
    (done.status.code().unwrap(), String::from_utf8(done.stderr).unwrap())
}

/// Keeps the snapshots from changing whenever a line of the library moves.
fn without_library_lines(text: &str) -> String {
    let shortened = text.lines().map(|line| match line.find("<library>/") {
        Some(start) => &line[..line[start..].find(':').map_or(line.len(), |end| start + end)],
        None => line,
    });
    shortened.collect::<Vec<_>>().join("\n")
}
