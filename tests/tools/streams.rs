//! Standard output and standard error, when the disk is full or their reader has gone.

use crate::Folder;
use std::fs::File;
use std::process::{Output, Stdio};

fn full() -> Stdio {
    File::options().write(true).open("/dev/full").unwrap().into()
}

/// A pipe whose reader has gone. A socket stays so even if another test's child has inherited the other end for a moment.
fn closed() -> Stdio {
    let (writer, reader) = std::os::unix::net::UnixStream::pair().unwrap();
    reader.shutdown(std::net::Shutdown::Read).unwrap();
    std::os::fd::OwnedFd::from(writer).into()
}

fn folder() -> Folder {
    Folder::with(&[
        ("hello.sg", "fn main() { print(\"hello\") }\ntest \"one\" {}\n"),
        ("halfway.sg", "fn main() { println(\"first\"); eprintln(\"note\"); println(\"second\") }"),
        ("debug.sg", "fn main() { debug(1); exit(0) }"),
        ("warns.sg", "fn main() { let unused = 1; }"),
        ("input", "eprintln(\"note\")\n1\n"),
    ])
}

fn run(folder: &Folder, words: &str, output: Stdio, errors: Stdio) -> Output {
    let input = File::open(folder.path(if words == "repl" { "input" } else { "hello.sg" })).unwrap();
    folder.command(words).stdin(input).stdout(output).stderr(errors).output().unwrap()
}

#[test]
fn every_output_fails_on_a_full_disk() {
    let folder = folder();
    for words in [
        "--help",
        "-h",
        "--version",
        "help",
        "help run",
        "fmt --help",
        "completions bash",
        "hello.sg",
        "check --types hello.sg",
        "check --json hello.sg",
        "dump core hello.sg",
        "test hello.sg",
        "bench --runs 1 --warmup 0 hello.sg",
        "fmt -",
        "doc hello.sg",
        "repl",
    ] {
        let done = run(&folder, words, full(), Stdio::piped());
        let errors = String::from_utf8_lossy(&done.stderr);
        assert!(
            done.status.code() == Some(1) && errors.contains("cannot write the output"),
            "{words}: {done:?}"
        );
    }
}

#[test]
fn a_reader_of_the_output_may_leave() {
    let folder = folder();
    for words in ["--help", "hello.sg", "fmt -"] {
        let done = run(&folder, words, closed(), Stdio::piped());
        assert_eq!((done.status.code(), &done.stderr[..]), (Some(0), &b""[..]), "{words}");
    }
}

#[test]
fn a_lost_standard_error_is_never_success() {
    let folder = folder();
    for errors in [closed, full] {
        let done = run(&folder, "halfway.sg", Stdio::piped(), errors());
        assert_eq!((done.status.code(), &done.stdout[..]), (Some(1), &b"first\n"[..]));
        assert_eq!(run(&folder, "halfway.sg", closed(), errors()).status.code(), Some(1));
        for (words, status) in [
            ("--stats hello.sg", 1),
            ("check warns.sg", 1),
            ("debug.sg", 1),
            ("repl", 1),
            ("none.sg", 2),
            ("--nope", 2),
            ("hello.sg", 0),
        ] {
            assert_eq!(run(&folder, words, Stdio::piped(), errors()).status.code(), Some(status), "{words}");
        }
    }
}
