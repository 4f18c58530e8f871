use crate::Folder;
use std::io::{BufRead, BufReader, Read, Write};
use std::os::unix::process::ExitStatusExt;
use std::process::{Child, Command};

const SIGINT: i32 = 2;
const SPIN: &str = "fn spin(n) { spin(n) }";

/// Sends Ctrl-C once the child has said a line on standard error.
fn interrupt_when_ready(child: &mut Child) -> impl BufRead + use<> {
    let (mut errors, mut line) = (BufReader::new(child.stderr.take().unwrap()), String::new());
    errors.read_line(&mut line).unwrap();
    assert_eq!(line, "ready\n");
    assert!(
        Command::new("sh").arg("-c").arg(format!("kill -INT {}", child.id())).status().unwrap().success()
    );
    errors
}

/// A shell starts a background job with the signal ignored, and the command rightly leaves it so.
fn is_signal_ignored() -> bool {
    Command::new("sh").args(["-c", "kill -INT $$"]).status().unwrap().success()
}

#[test]
fn a_run_says_where_it_was() {
    if is_signal_ignored() {
        return;
    }
    for wait in [
        "spin(0)",
        "read_line()",
        "file::read(\"/dev/stdin\")",
        "clock::sleep(1000000)",
        "let text = fn() { array::make(1000000, string::repeat(\"a\", 8000000)) }; text() == text()",
    ] {
        let text = format!("pub {SPIN}\nfn main() {{ print(\"kept\"); eprintln(\"ready\"); {wait}; () }}");
        let folder = Folder::with(&[("a.sg", &text)]);
        let mut child = folder.command("a.sg").spawn().unwrap();
        let (_open, mut errors) = (child.stdin.take(), String::new());
        interrupt_when_ready(&mut child).read_to_string(&mut errors).unwrap();
        let done = child.wait_with_output().unwrap();
        assert!(errors.contains("interrupted") && errors.contains("main at a.sg:2:"), "{errors}");
        assert_eq!((done.status.signal(), &done.stdout[..]), (Some(SIGINT), &b"kept"[..]));
    }
}

#[test]
fn the_repl_keeps_its_state() {
    if is_signal_ignored() {
        return;
    }
    let folder = Folder::with(&[]);
    let mut child = folder.command("repl").spawn().unwrap();
    let input = format!("{SPIN}\nlet x = 1\nlet x = {{ eprintln(\"ready\"); spin(0) }}\nx + 1\n");
    child.stdin.take().unwrap().write_all(input.as_bytes()).unwrap();
    let errors = std::io::read_to_string(interrupt_when_ready(&mut child)).unwrap();
    let done = child.wait_with_output().unwrap();
    assert!(errors.contains("interrupted") && done.status.success(), "{errors}");
    assert!(done.stdout.ends_with(b"x: Int = 1\n2 : Int\n"));
}
