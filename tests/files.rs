//! Files as people really save and name them: each gives the clean result, or a message that names the cause.

use std::io::Write;
use std::path::Path;
use std::process::{Command, Stdio};

const PROGRAM: &str = "#!/usr/bin/env segue\n# é\nfn main() {\n\tprintln(\"λ🎉\"); # note\n    \"a\nb\"\n}\n";
const OUTPUT: &str = "λ🎉\n\"a\\nb\"\n";

/// The exit status, and all that the command wrote.
fn segue(folder: &Path, arguments: &[&str], input: &[u8]) -> (i32, String) {
    let mut child = Command::new(env!("CARGO_BIN_EXE_segue"))
        .args(arguments)
        .current_dir(folder)
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    child.stdin.take().unwrap().write_all(input).unwrap();
    let done = child.wait_with_output().unwrap();
    (done.status.code().unwrap(), String::from_utf8([done.stdout, done.stderr].concat()).unwrap())
}

/// Runs the first of some files.
fn run(files: &[(&str, &[u8])]) -> (i32, String) {
    let folder = tempfile::tempdir().unwrap();
    for (name, bytes) in files {
        let path = folder.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, bytes).unwrap();
    }
    segue(folder.path(), &[files[0].0], b"")
}

#[track_caller]
fn assert_refused((status, said): (i32, String), parts: &[&str]) {
    assert!(status == 2 && parts.iter().all(|part| said.contains(part)), "exit {status}\n{said}");
}

/// A text in every encoding, with every kind of line end, with and without the last one.
fn savings(text: &str) -> Vec<Vec<u8>> {
    let mut savings = Vec::new();
    for line_end in ["\n", "\r\n", "\r"] {
        for text in [text, text.trim_end()].map(|text| text.replace('\n', line_end)) {
            let marked = format!("\u{feff}{text}");
            savings.push(marked.encode_utf16().flat_map(u16::to_le_bytes).collect());
            savings.push(marked.encode_utf16().flat_map(u16::to_be_bytes).collect());
            savings.extend([marked.into_bytes(), text.into_bytes()]);
        }
    }
    savings
}

#[test]
fn encodings_and_line_ends() {
    let module = PROGRAM.replace("fn main", "pub fn start");
    for (program, module) in savings(PROGRAM).iter().zip(savings(&module)) {
        assert_eq!(run(&[("main.sg", program)]), (0, OUTPUT.into()));
        assert_eq!(segue(Path::new("."), &["run", "-"], program), (0, OUTPUT.into()));
        assert_eq!(
            run(&[("main.sg", b"fn main() { other::start() }"), ("other.sg", &module)]),
            (0, OUTPUT.into())
        );
    }
}

#[test]
fn a_message_has_the_same_place_however_the_file_is_saved() {
    for bytes in savings("# é\n\nfn main() { (\"λ\", oops) }\n") {
        assert_refused(run(&[("main.sg", &bytes)]), &["main.sg:3:19"]);
    }
}

#[test]
fn other_encodings() {
    let latin = b"fn main() {\r\n    \"caf\xe9\"\r\n}";
    assert_refused(run(&[("main.sg", latin)]), &["line 2 of `main.sg`", "as UTF-8"]);
    assert_refused(
        run(&[("main.sg", b"use other;"), ("other.sg", latin)]),
        &["line 2 of `other.sg`", "as UTF-8"],
    );
    let unmarked: Vec<_> = PROGRAM.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let wide: Vec<_> =
        format!("\u{feff}{PROGRAM}").chars().flat_map(|point| u32::from(point).to_le_bytes()).collect();
    for bytes in [unmarked, wide] {
        assert_refused(run(&[("main.sg", &bytes)]), &["line 1", "as UTF-8"]);
    }
}

#[test]
fn characters_from_a_word_processor() {
    for (source, name) in [
        ("fn main() {\n\u{a0}1 }", "no-break space"),
        ("fn\u{a0}main() { 1 }", "no-break space"),
        ("fn main() { “hello” }", "curly quote"),
        ("fn main() { println(\"hello”) }", "curly quote"),
        ("fn main() { 2 – 1 }", "dash"),
        ("fn main() { [1, …[2]] }", "ellipsis"),
        ("fn ma\u{200b}in() { 1 }", "invisible"),
        ("fn one() { 1 }\n\u{feff}fn main() { one() }", "invisible"),
    ] {
        assert_refused(run(&[("main.sg", source.as_bytes())]), &[name]);
    }
    assert_eq!(
        run(&[("main.sg", "fn main() { println(\"“a\u{a0}b”\") } # “”".as_bytes())]),
        (0, "“a\u{a0}b”\n".into())
    );
}

#[test]
fn paths_with_spaces_and_other_letters() {
    for folder in ["my programs", "prøve 世界", "a.b/#1 (copy)"] {
        let (main, other) = (format!("{folder}/größe 1.sg"), format!("{folder}/other.sg"));
        assert_eq!(run(&[(&main, b"let main = other::n;"), (&other, b"pub let n = 7;")]), (0, "7\n".into()));
        assert_refused(run(&[(&main, b"let main = oops;")]), &[&format!("{main}:1:12")]);
    }
}

#[test]
fn other_extensions() {
    for name in ["script", "main.sg.txt", "MAIN.SG"] {
        assert_eq!(run(&[(name, PROGRAM.as_bytes())]), (0, OUTPUT.into()));
    }
    assert_eq!(run(&[("MAIN.ELAINE", b"use std; let main = add(1, 2);")]), (0, "3\n".into()));
}

#[test]
fn things_that_are_not_programs() {
    let folder = tempfile::tempdir().unwrap();
    assert_refused(segue(folder.path(), &["run", "."], b""), &["is a folder"]);
    assert_refused(segue(folder.path(), &["absent.sg"], b""), &["no file `absent.sg`"]);
    assert_refused(run(&[("main.sg", b"\x7fELF\x02\x01\x01\0\0\0")]), &["binary"]);
    assert_refused(run(&[("main.sg", b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR")]), &["binary"]);
    for empty in ["", " \r\n", "\u{feff}"] {
        assert_refused(run(&[("main.sg", empty.as_bytes())]), &["is empty"]);
    }
    assert_refused(run(&[("main.sg", b"# only a comment")]), &["no `main`"]);
}

#[test]
fn a_folder_of_data_hides_no_library_module() {
    let main: &[u8] = b"fn main() { list::length([7]) }";
    assert_eq!(run(&[("main.sg", main), ("list/names.txt", b"")]), (0, "1\n".to_owned()));
    for other in ["list/.old/own.sg", "list.sg/names.txt"] {
        assert_eq!(run(&[("main.sg", main), (other, b"")]), (0, "1\n".to_owned()));
    }
    assert_refused(run(&[("main.sg", main), ("list/deep/own.sg", b"")]), &["has no name `length`"]);
}

#[test]
#[cfg(unix)]
fn links_and_devices_do_not_hold_up_the_search_for_a_module() {
    use std::os::unix::fs::symlink;
    let folder = tempfile::tempdir().unwrap();
    let path = |name: &str| folder.path().join(name);
    std::fs::write(path("main.sg"), "fn main() { list::length([7]) }").unwrap();
    // Two links from each level to the next make 2^30 ways down.
    let level = |number| path(&if number == 0 { "list".to_owned() } else { format!("level{number}") });
    for number in 0..30 {
        std::fs::create_dir(level(number)).unwrap();
        ["a", "b"].iter().for_each(|name| symlink(level(number + 1), level(number).join(name)).unwrap());
    }
    assert_eq!(segue(folder.path(), &["main.sg"], b""), (0, "1\n".to_owned()));
    symlink("/dev/null", path("list.sg")).unwrap();
    assert_refused(segue(folder.path(), &["main.sg"], b""), &["not a regular file"]);
}
