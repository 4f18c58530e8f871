//! Runs every program under `tests/programs` and `examples` that says in comments what it expects:
//!
//! ```text
//! # out: LINE     the next line of standard output; all of it is compared, unless only `has:` is given
//! # has: TEXT     text that is somewhere in standard output or standard error, in any letter case
//! # exit: N       the exit status, if it is not 0
//! # run: WORDS    the subcommand and its flags, if not `run`
//! # args: WORDS   the program's arguments
//! # in: LINE      the next line of standard input
//! # only: MODE    run it in one mode alone; for programs that the others would take minutes over
//! # varies: WHY   it does not print the same each time, so the two engines are not compared
//! # waits: WHAT   how often its tasks wait is up to the system, so the counts of `--stats` are not compared
//! ```
//!
//! A file with none of these is a module of its neighbours. Each program runs in an empty folder, in each of
//! the [`MODES`], and must leak nothing. It runs as native code and again in the interpreter, and both runs must print
//! the same, down to the call trace of a fault and the counts of `--stats`.
//!
//! Each block tagged `segue` or `elaine` in the README and in `docs/` is a program too. One that expects nothing
//! must pass `check`. One with `# file: NAME` is saved under that name, beside the other blocks of its page.
//!
//! Set `SEGUE` to test another binary than the one that Cargo built, or `SEGUE_IN_PROCESS` to start none.

mod launch;

use libtest_mimic::{Arguments, Failed, Trial};
use std::ffi::OsString;
use std::path::{Path, PathBuf};

/// Debug builds also poison what they free, and check each access.
const MODES: [(&str, &[&str]); 3] =
    [("optimised", &[]), ("plain", &["-O0", "--plain-jumps"]), ("stress", &["--tiny-segments"])];

fn main() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let mut files = vec![root.join("README.md")];
    ["tests/programs", "examples", "docs"].iter().for_each(|folder| collect(&root.join(folder), &mut files));
    // The examples on these pages are statements, and `library.rs` runs them.
    files.retain(|path| !path.starts_with(root.join("docs/library")));
    files.sort();
    let name = |path: &Path| path.strip_prefix(root).unwrap().display().to_string();
    let (pages, files): (Vec<_>, Vec<_>) =
        files.into_iter().partition(|path| path.extension().unwrap() == "md");
    let read = |path: PathBuf| (name(&path), Program { text: std::fs::read_to_string(&path).unwrap(), path });
    let mut programs: Vec<_> =
        files.into_iter().map(read).filter(|found| found.1.has_expectations()).collect();
    let scratch = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
    for (index, page) in pages.iter().enumerate() {
        let blocks = save_blocks(page, &scratch.path().join(index.to_string()));
        programs
            .extend(blocks.into_iter().map(|(line, program)| (format!("{}:{line}", name(page)), program)));
    }
    let mut trials = Vec::new();
    for (name, program) in programs {
        let modes = if program.words("run", "run")[0] == "run" { &MODES[..] } else { &MODES[..1] };
        for &(mode, flags) in
            modes.iter().filter(|mode| program.directive("only").iter().all(|only| *only == mode.0))
        {
            let program = program.clone();
            trials.push(Trial::test(format!("{name} ({mode})"), move || program.check(flags)));
        }
    }
    assert!(!trials.is_empty());
    let mut arguments = Arguments::from_args();
    if launch::is_in_process() {
        arguments.test_threads = Some(1);
    }
    let conclusion = libtest_mimic::run(&arguments, trials);
    // `exit` runs no destructors, and valgrind would take these for leaks.
    drop((scratch, pages));
    conclusion.exit();
}

/// Writes the programs of a page into a new folder, and gives each with the line that it starts on.
fn save_blocks(page: &Path, folder: &Path) -> Vec<(usize, Program)> {
    let text = std::fs::read_to_string(page).unwrap();
    let (mut lines, mut programs) = (text.lines().zip(1..), Vec::new());
    while let Some((line, number)) = lines.next() {
        let (indent, extension) = match line.split_once("```") {
            Some((indent, "segue")) if indent.trim().is_empty() => (indent, "sg"),
            Some((indent, "elaine")) => (indent, "elaine"),
            _ => continue,
        };
        let block = lines.by_ref().map(|line| line.0).take_while(|line| line.trim() != "```");
        let text = block.map(|line| format!("{}\n", line.strip_prefix(indent).unwrap_or(line))).collect();
        let mut program = Program { text, path: PathBuf::new() };
        program.path = folder.join(program.words("file", &format!("line-{number}.{extension}"))[0]);
        if !program.has_expectations() {
            program.text += "# run: check\n";
        }
        std::fs::create_dir_all(program.path.parent().unwrap()).unwrap();
        std::fs::write(&program.path, &program.text).unwrap();
        programs.push((number, program));
    }
    programs
}

fn collect(folder: &Path, files: &mut Vec<PathBuf>) {
    for path in std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        if path.is_dir() {
            collect(&path, files);
        } else if path
            .extension()
            .is_some_and(|extension| ["sg", "elaine", "md"].iter().any(|known| extension == *known))
        {
            files.push(path);
        }
    }
}

#[derive(Clone)]
struct Program {
    path: PathBuf,
    text: String,
}

impl Program {
    fn has_expectations(&self) -> bool {
        ["out", "has", "exit", "run"].iter().any(|key| !self.directive(key).is_empty())
    }

    fn directive(&self, key: &str) -> Vec<&str> {
        let values = self
            .text
            .lines()
            .filter_map(|line| line.strip_prefix("# ")?.strip_prefix(key)?.strip_prefix(':'));
        values.map(|value| value.strip_prefix(' ').unwrap_or(value)).collect()
    }

    fn words<'a>(&'a self, key: &str, default: &'a str) -> Vec<&'a str> {
        self.directive(key).first().unwrap_or(&default).split_whitespace().collect()
    }

    fn lines(&self, key: &str) -> String {
        self.directive(key).iter().map(|line| format!("{line}\n")).collect()
    }

    fn check(&self, flags: &[&str]) -> Result<(), Failed> {
        let (native, words) = (self.check_run(flags)?, self.words("run", "run"));
        if !["run", "test"].contains(&words[0]) || words.contains(&"--interpret") {
            return Ok(());
        }
        let interpreted = self.check_run(&[flags, &["--interpret"]].concat())?;
        if self.comparable(&native) != self.comparable(&interpreted) && self.directive("varies").is_empty() {
            return Err(
                format!("the engines differ\n--- native:\n{native}--- interpreted:\n{interpreted}").into()
            );
        }
        Ok(())
    }

    /// The part of a run's output that both engines have to agree on.
    fn comparable<'a>(&self, printed: &'a str) -> &'a str {
        let waits = !self.directive("waits").is_empty();
        printed.rsplit_once("handlers installed:").filter(|_| waits).map_or(printed, |(before, _)| before)
    }

    /// Gives all that the run printed, if that is as expected.
    fn check_run(&self, flags: &[&str]) -> Result<String, Failed> {
        let (folder, words) = (tempfile::tempdir()?, self.words("run", "run"));
        let is_run = words[0] == "run";
        let stats = (is_run && !words.contains(&"--stats")).then_some("--stats");
        let seed = (is_run && !words.contains(&"--seed")).then_some("--seed=1");
        let mut all: Vec<OsString> =
            words.iter().chain(flags).chain(&stats).chain(&seed).map(Into::into).collect();
        all.push(self.path.clone().into());
        all.extend(self.words("args", "").iter().map(Into::into));
        let done = launch::launch(all, folder.path(), &self.lines("in"))?;
        let (output, errors) = (String::from_utf8(done.output)?, String::from_utf8(done.errors)?);

        let status: i32 = self.words("exit", "0")[0].parse()?;
        let is_output_fixed = !self.directive("out").is_empty() || self.directive("has").is_empty();
        // A message quotes the file's name and may quote its comments, and neither counts as saying the text.
        let said = format!("{output}{errors}").replace(self.path.to_str().unwrap(), "").to_lowercase();
        let said: String =
            said.lines().map(|line| format!("{}\n", line.split("# has:").next().unwrap())).collect();
        let unsaid = self.directive("has").into_iter().find(|text| !said.contains(&text.to_lowercase()));
        let may_leak = !is_run || (status == 2 && !said.contains("objects leaked"));
        let problem = match unsaid {
            _ if done.status != Some(status) => {
                format!("expected exit status {status}, got {:?}", done.status)
            }
            _ if is_output_fixed && output != self.lines("out") => {
                format!("expected the output:\n{}", self.lines("out"))
            }
            Some(text) => format!("it never said {text:?}"),
            None if self.path.starts_with(env!("CARGO_TARGET_TMPDIR"))
                && errors.contains("warning: unused") =>
            {
                "an example in the manual has a warning".to_owned()
            }
            None if !may_leak && !said.contains("objects leaked: 0\n") => "it leaked".to_owned(),
            None => return Ok(output + &errors),
        };
        Err(format!("{problem}\n--- {flags:?} output:\n{output}--- errors:\n{errors}").into())
    }
}
