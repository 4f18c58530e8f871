//! The host's effects, through the binary: what needs pipes, raw bytes or a look at the disk.

#[cfg(target_os = "linux")]
mod commands;
#[cfg(target_os = "linux")]
mod server;
mod tasks;

use std::io::{BufRead, BufReader, Write};
use std::process::{Child, Command, Stdio};
use tempfile::TempDir;

const ECHO: &str = "fn main() { loop::drain(read_line, (), fn(_, line) { println(show(line)) }) }";
const ECHO_FILE: &str = r#"fn main() { file::each_line("input", fn(line) { println(show(line)) }) }"#;

/// A folder with a program, and a file named `input`.
struct Case(TempDir);

impl Case {
    fn new(program: &str, input: &[u8]) -> Self {
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join("main.sg"), program).unwrap();
        std::fs::write(folder.path().join("input"), input).unwrap();
        Self(folder)
    }

    fn command(&self, flags: &[&str]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_segue"));
        command.arg("run").args(flags).arg("main.sg").current_dir(&self.0);
        command
    }

    fn converse(&self) -> Child {
        self.command(&[]).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
    }

    /// The exit status, the output and the errors, with `input` as standard input too.
    fn run(&self, flags: &[&str]) -> (i32, String, String) {
        let input = std::fs::File::open(self.0.path().join("input")).unwrap();
        let done = self.command(flags).stdin(input).output().unwrap();
        (
            done.status.code().unwrap(),
            String::from_utf8(done.stdout).unwrap(),
            String::from_utf8(done.stderr).unwrap(),
        )
    }
}

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    format!("\u{feff}{text}").encode_utf16().flat_map(bytes).collect()
}

#[test]
fn text_reads_the_same_however_it_was_saved() {
    // The odd length of the repeated part puts each of its bytes at the end of some block.
    let text = "añ😀\n\nbc\n".repeat(30_000) + "last";
    let lines: String = text.lines().map(|line| format!("{line:?}\n")).collect();
    let windows = text.replace('\n', "\r\n");
    let forms = [
        text.clone().into_bytes(),
        format!("\u{feff}{windows}\r\n").into_bytes(),
        text.replace('\n', "\r").into_bytes(),
        utf16(&windows, u16::to_le_bytes),
        utf16(&text, u16::to_be_bytes),
    ];
    let whole = r#"fn main() { print(string::trim_end(file::read("input"))) }"#;
    for (index, form) in forms.iter().enumerate() {
        for (program, wanted) in [(ECHO, &lines), (ECHO_FILE, &lines), (whole, &text)] {
            assert!(Case::new(program, form).run(&[]).1 == *wanted, "form {index} of {program}");
        }
    }
}

#[test]
fn an_empty_text_has_no_lines() {
    for input in [&b""[..], b"\xef\xbb\xbf", b"\xff\xfe"] {
        assert_eq!(Case::new(ECHO, input).run(&[]), (0, String::new(), String::new()));
    }
}

#[test]
fn invalid_text_is_named_with_its_line() {
    let cases = [
        (&b"ok\ncaf\xe9\n"[..], "line 2 is not valid UTF-8 (it has the byte 0xE9)"),
        (b"\xff\xfeo\0k\0\n\0\0\xd8", "line 2 is not valid UTF-16"),
        (b"\xff\xfeo\0k\0\n\0x", "line 2 is not valid UTF-16"),
    ];
    for (input, cause) in cases {
        for (program, source) in [(ECHO, "standard input"), (ECHO_FILE, "`input`")] {
            let (status, output, errors) = Case::new(program, input).run(&[]);
            assert_eq!((status, &*output), (1, "\"ok\"\n"));
            assert!(errors.contains(&format!("cannot read {source}: {cause}")), "{errors}");
        }
    }
}

#[test]
fn only_the_length_of_a_line_counts_against_memory() {
    let program = r#"fn main() { (file::fold_lines("input", 0, fn(n, _) { n + 1 }), loop::drain(read_line, 0, fn(n, _) { n + 1 })) }"#;
    let text = format!("{}\n", "x".repeat(99)).repeat(100_000);
    assert_eq!(Case::new(program, text.as_bytes()).run(&["--max-memory", "1M"]).1, "(100000, 100000)\n");
    let (status, _, errors) =
        Case::new(program, text.replace('\n', " ").as_bytes()).run(&["--max-memory", "1M"]);
    assert!(status == 1 && errors.contains("out of memory"), "{errors}");
}

#[test]
fn a_prompt_is_shown_before_its_answer_is_awaited() {
    let case =
        Case::new(r#"fn main() { loop::repeat(3, fn(_) { println("?"); print(show(read_line())) }) }"#, b"");
    let mut child = case.converse();
    let mut prompts = BufReader::new(child.stdout.take().unwrap()).lines();
    for (prompt, answer) in [("?", "a\r\n"), ("Just(\"a\")?", "\n"), ("Just(\"\")?", "c\n")] {
        assert_eq!(prompts.next().unwrap().unwrap(), prompt);
        child.stdin.as_mut().unwrap().write_all(answer.as_bytes()).unwrap();
    }
    assert_eq!(prompts.next().unwrap().unwrap(), "Just(\"c\")");
    assert!(child.wait().unwrap().success());
}

#[test]
fn a_closed_pipe_ends_the_program_quietly_and_closes_its_files() {
    let program = r#"fn main() { file::with_writer("out", fn(out) { file::write_text(out, "kept"); loop::forever(fn() { println("y") }) }) }"#;
    let case = Case::new(program, b"");
    let mut child = case.converse();
    drop(child.stdout.take());
    let done = child.wait_with_output().unwrap();
    assert_eq!((done.status.code(), &*done.stderr), (Some(0), &b""[..]));
    assert_eq!(std::fs::read(case.0.path().join("out")).unwrap(), b"kept");
}

#[test]
fn what_was_written_is_kept_on_every_way_out() {
    let endings = [
        ("()", 0),
        ("exit(3)", 3),
        ("panic(\"x\")", 1),
        ("raise IoError(\"x\")", 1),
        ("loop::forever(fn() { 0 })", 1),
    ];
    for (ending, status) in endings {
        let program = format!(
            r#"fn main() {{
                file::write_text(file::open("bare", file::Write()), "kept");
                file::with_writer("out", fn(out) {{ file::write_text(out, "kept"); print("said"); {ending} }})
            }}"#
        );
        let case = Case::new(&program, b"");
        let outcome = case.run(&["--fuel", "10000"]);
        assert_eq!((outcome.0, &*outcome.1), (status, "said"), "{ending}");
        for name in ["bare", "out"] {
            assert_eq!(std::fs::read(case.0.path().join(name)).unwrap(), b"kept", "{ending}");
        }
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_failed_write_is_never_silent() {
    let bodies = [
        r#"file::write("/dev/full", "x")"#,
        r#"file::write("/dev/full", string::repeat("x", 100_000))"#,
        r#"file::write_text(file::open("/dev/full", file::Write()), "x")"#,
        r#"file::with_writer("/dev/full", fn(out) { file::write_text(out, "x"); raise IoError("other") })"#,
        r#"file::with_writer("/dev/full", fn(out) { file::write_text(out, "x"); exit(1) })"#,
    ];
    for body in bodies {
        let (status, _, errors) = Case::new(&format!("fn main() {{ {body} }}"), b"").run(&[]);
        assert!(
            status == 1 && errors.contains("cannot write `/dev/full`: no space left"),
            "{body}: {errors}"
        );
    }
    let (case, full) =
        (Case::new("fn main() { print(\"x\") }", b""), std::fs::File::create("/dev/full").unwrap());
    let done = case.command(&[]).stdout(full).output().unwrap();
    assert!(
        done.status.code() == Some(1) && String::from_utf8(done.stderr).unwrap().contains("cannot write")
    );
}

#[test]
fn a_seed_fixes_the_random_numbers() {
    let case = Case::new("fn main() { random::bits() }", b"");
    let [first, again, other] = ["1", "1", "2"].map(|seed| case.run(&["--seed", seed]).1);
    assert!(first == again && first != other);
    assert_ne!(case.run(&[]).1, case.run(&[]).1);
}

/// What an example writes to both streams, when it is given some words and then the path of a file.
fn example(name: &str, words: &[&str], input: &str) -> String {
    let (case, path) =
        (Case::new("", input.as_bytes()), format!("{}/examples/{name}.sg", env!("CARGO_MANIFEST_DIR")));
    let mut command = Command::new(env!("CARGO_BIN_EXE_segue"));
    let done = command.args(["run", &path]).args(words).arg("input").current_dir(&case.0).output().unwrap();
    String::from_utf8([done.stdout, done.stderr].concat()).unwrap()
}

#[test]
fn word_frequency_adds_up_its_files() {
    assert_eq!(
        example("word_frequency", &["input"], "\u{feff}“Été”\r\nb été -"),
        "       4 été\n       2 b\n"
    );
    assert!(example("word_frequency", &["absent"], "").starts_with("cannot read `absent`: "));
}

#[test]
fn csv_report_sums_by_group() {
    let table = "\u{feff}Sales;;;\r\ndate;region;note;amount\r\n2024-03-01;Süd;no amount yet;\r\n\
                 2024-03-02;Nord;\"late;\r\npaid\";1200,5\r\n;;;\r\n2024-03-02;Süd ;;80\r\n2024-03-03;Nord;; -0,5\r\nTotal;;;1280";
    let report = "region  rows    amount    mean\n\
                  Nord       2  1,200.00  600.00\n\
                  Süd        2     80.00   80.00\n\
                  (all)      4  1,280.00  426.67\n";
    assert_eq!(example("csv_report", &[], table), report);
    assert_eq!(
        example("csv_report", &["--sum", "B"], "a,b,c\nx,1,2\nx,\"1,234\",3"),
        "error: cannot sum up `input`: line 3: `1,234` is not a plain number like -1234.5\n"
    );
}

#[test]
fn json_query_follows_each_kind_of_step() {
    let document = r#"{"a]": [{"n": [2.0], "s": "ñu"}, {"n": [3]}], "b": null}"#;
    let cases = [
        (r#".["a]"][].s"#, "\"ñu\"\nnull\n"),
        (r#".["a]"][?.[0].n[]=2] | length"#, "2\n"),
        (r#".["a]"][][?.n[0]=2].s|length"#, "2\n"),
        ("|keys[-1]", "\"b\"\n"),
        (".b.c[0]", "null\n"),
        (".b[]", "Every() does not apply to this null: null\n"),
        (".b[x", "the query makes no sense from here on: [x\n"),
    ];
    for (query, wanted) in cases {
        assert_eq!(example("json_query", &[query], document), wanted, "{query}");
    }
    let users = r#"[{"id": 18446744073709551614, "n": 1}, {"id": 18446744073709551615, "n": 0.10000000000000000001}]"#;
    assert_eq!(example("json_query", &["[0].id"], users), "18446744073709551614\n");
    assert_eq!(
        example("json_query", &["[][?.id=18446744073709551615].n"], users),
        "0.10000000000000000001\n"
    );
    assert_eq!(
        example("json_query", &["."], "[\n1,]"),
        "input: line 2, column 2: JSON has no comma after the last item\n"
    );
}
