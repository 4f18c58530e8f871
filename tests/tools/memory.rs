//! The command under `ulimit`.

use crate::{Folder, Outcome};
use segue_compiler::syntax::MAX_NESTING;
use std::process::{Command, Stdio};

const LIMITS: [&str; 2] = ["-v 400000", "-d 200000"];

fn limited(folder: &Folder, limit: &str, words: &str, input: &str) -> Outcome {
    let mut shell = Command::new("sh");
    shell
        .args(["-c", &format!("ulimit {limit} && exec \"$0\" {words}")])
        .arg(folder.command("").get_program());
    shell.current_dir(folder.path("")).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    Outcome::of(&mut shell, input.as_bytes())
}

#[test]
fn every_command_starts() {
    let folder = Folder::with(&[("a.sg", "fn main() { println(\"hello\") }\n\ntest \"one\" {}\n")]);
    let framed =
        |json: &str| format!("Content-Length: {}\r\n\r\n{{\"jsonrpc\":\"2.0\",{json}}}", json.len() + 18);
    let editor = [
        r#""id":1,"method":"initialize","params":{"capabilities":{}}"#,
        r#""method":"initialized","params":{}"#,
        r#""id":2,"method":"shutdown""#,
        r#""method":"exit""#,
    ];
    for (words, input, answer) in [
        ("--profile a.sg", "", "hello"),
        ("check --types a.sg", "", "main: fn()"),
        ("test a.sg", "", "1 passed"),
        ("bench --runs 1 a.sg", "", "compile"),
        ("dump bytecode a.sg", "", "Return"),
        ("fmt -", "let  a = 1;", "let a = 1;"),
        ("doc a.sg", "", "# `a`"),
        ("repl", "1 + 1", "2 : Int"),
        ("lsp", &editor.map(framed).concat(), "capabilities"),
    ] {
        limited(&folder, LIMITS[0], words, input).exits(0).says(answer);
    }
    // At the first of these the usual stack would fit, and at the second the usual arena, and then nothing else.
    for limit in ["-v 600000", "-v 1150000", LIMITS[1]] {
        limited(&folder, limit, "-", "let main = array::length(array::make(5000000, 0));")
            .exits(0)
            .prints("5000000\n");
    }
}

#[test]
fn a_runaway_program_gets_a_message_and_keeps_its_output() {
    let declarations =
        "fn dig(n) { 1 + dig(n + 1) } fn grow(items) { if items == [] { 0 } else { grow([1, ..items]) } }";
    for (limit, flags, body) in [
        (LIMITS[0], "", "grow([1])"),
        (LIMITS[1], "--max-memory 4G", "grow([1])"),
        (LIMITS[1], "", "dig(0)"),
        (LIMITS[0], "", "array::length(array::make(100000000, 0))"),
        // The space for the text is not the machine's, and the system refuses it first.
        ("-d 100000", "--max-memory 4G", "file::read(\"/dev/zero\")"),
    ] {
        let program = format!("{declarations} fn main() {{ println(\"kept\"); {body} }}");
        limited(&Folder::with(&[]), limit, &format!("run {flags} -"), &program)
            .exits(1)
            .prints("kept\n")
            .says("out of memory")
            .says(&format!("raise `ulimit {}`", &limit[..2]));
    }
    let input = format!("{declarations}\ndig(0)\n1 + 1");
    limited(&Folder::with(&[]), LIMITS[1], "repl", &input).exits(0).says("2 : Int").says("out of memory");
}

#[test]
fn the_smallest_stack_holds_the_deepest_programs() {
    let folder = Folder::with(&[]);
    // Of the ways to nest, this one takes the most stack.
    let nested =
        |depth| format!("let main = {}1{};", "match 1 { 0 => 0, _ => ".repeat(depth), " }".repeat(depth));
    limited(&folder, LIMITS[1], "-", &nested(MAX_NESTING - 5)).exits(0).prints("1\n");
    limited(&folder, LIMITS[1], "-", &nested(2 * MAX_NESTING - 5)).exits(2).says("nested more than");
    // This one passes the first scan, and goes on until the parser sees the end of its stack.
    let endless = format!("let main = {}1;", format!("{}(1, ", "if ".repeat(MAX_NESTING)).repeat(50));
    limited(&folder, LIMITS[0], "-", &endless).exits(2).says("nested more than");
    limited(&folder, "-d 20000", "-", "let main = 1;")
        .exits(2)
        .says("no room for a thread")
        .says("`ulimit -d`");
}

#[test]
fn a_program_that_is_too_large_to_compile_gets_a_message() {
    let program = format!("let main = [{}];", "1,".repeat(2_000_000));
    limited(&Folder::with(&[]), "-d 100000", "-", &program)
        .exits(1)
        .says("out of memory: `ulimit -d` allows no more");
}
