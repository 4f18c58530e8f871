//! Children: that none is left behind, and who may start one.

use crate::Case;
use std::io::{BufRead, BufReader, Read};
use std::process::Command;
use std::time::Duration;

/// Whether a process has ended within a few seconds. One whose parent has gone may stay a zombie in a container.
fn ends(process: &str) -> bool {
    (0..500).any(|_| {
        let status = std::fs::read_to_string(format!("/proc/{process}/stat"));
        let has_ended = status.map_or(true, |status| status.contains(") Z "));
        std::thread::sleep(Duration::from_millis(if has_ended { 0 } else { 10 }));
        has_ended
    })
}

#[test]
fn no_child_or_grandchild_is_left_behind() {
    let is_signal_ignored = Command::new("sh").args(["-c", "kill -INT $$"]).status().unwrap().success();
    for (ending, flags) in [
        ("()", &[][..]),
        ("panic(\"oops\")", &[]),
        ("exit(3)", &[]),
        ("task::sleep(60000)", &[]),
        ("while true {}", &["--fuel", "100000"]),
        ("{ command::finish(child); () }", &["--stats"]),
    ] {
        let is_interrupted = flags == ["--stats"];
        if is_interrupted && is_signal_ignored {
            continue;
        }
        let program = format!(
            r#"fn main() {{ task::run(fn() {{ task::scope(fn() {{
                let started = task::channel(1);
                let owner = task::spawn(fn() {{ file::with_temporary_folder(fn(folder) {{
                    command::with_child(command::new("sh", ["-c", "sleep 60 & echo $$ $!; wait"]), fn(child) {{
                        eprintln("\(folder) \(maybe::unwrap(command::read_line(child)))");
                        task::send(started, ());
                        {ending}
                    }})
                }}) }});
                task::receive(started);
                if !{is_interrupted} {{ task::cancel(owner) }}
            }}) }}) }}"#
        );
        let case = Case::new(&program, b"");
        let mut child = case
            .command(&[flags, &["--no-warnings"]].concat())
            .stderr(std::process::Stdio::piped())
            .spawn()
            .unwrap();
        let (mut errors, mut line) = (BufReader::new(child.stderr.take().unwrap()), String::new());
        errors.read_line(&mut line).unwrap();
        if is_interrupted {
            Command::new("sh").arg("-c").arg(format!("kill -INT {}", child.id())).status().unwrap();
        }
        errors.read_to_string(&mut String::new()).unwrap();
        child.wait().unwrap();
        let [folder, shell, sleep] = line.split_whitespace().collect::<Vec<_>>()[..] else {
            panic!("{line}")
        };
        assert!(ends(shell) && ends(sleep), "{ending}");
        assert!(!std::path::Path::new(folder).exists(), "{ending}");
    }
}

#[test]
fn a_program_in_the_background_does_not_hold_up_the_run() {
    let program = r#"fn main() { print(command::run("sh", ["-c", "sleep 60 & echo $!"]).output) }"#;
    let (status, process, _) = Case::new(program, b"").run(&[]);
    assert_eq!(status, 0);
    assert!(Command::new("sh").arg("-c").arg(format!("kill {process}")).status().unwrap().success());
}

#[test]
fn running_out_of_files_is_an_error_and_leaks_none() {
    let program = r#"
        fn hoard() <Command, IoError> () { command::with_child(command::new("sleep", ["60"]), fn(_) { hoard() }) }
        fn listen() <Net, IoError> () { net::with_listener("127.0.0.1", 0, fn(_) { listen() }) }
        fn main() {
            command::run("true", []);
            let before = file::list_folder("/proc/self/fd");
            for _ in 0..2 {
                try { hoard() } catch { IoError(why) => println(why) }
                try { listen() } catch { IoError(why) => println(why) }
            }
            before == file::list_folder("/proc/self/fd")
        }"#;
    let case = Case::new(program, b"");
    let mut shell = Command::new("sh");
    let done = shell
        .args(["-c", "ulimit -n 32; exec \"$0\" main.sg", env!("CARGO_BIN_EXE_segue")])
        .current_dir(&case.0)
        .output()
        .unwrap();
    let round =
        "cannot run `sleep`: too many open files\ncannot listen on `127.0.0.1:0`: too many open files\n";
    assert_eq!(String::from_utf8(done.stdout).unwrap(), format!("{round}{round}true\n"));
}

#[test]
fn commands_have_to_be_allowed_once_anything_is_denied() {
    let case = Case::new(r#"fn main() { println(show(command::run("true", []).status)) }"#, b"");
    for (flags, denied) in [
        ("--allow Console,Command", None),
        ("--deny File --allow Console,Command", None),
        ("--deny Random", Some("`Command`")),
        ("--allow Console", Some("`Command`")),
        ("--allow Command", Some("`Console`")),
        ("--allow Console,Command --deny Command", Some("`Command`")),
    ] {
        let (status, _, errors) = case.run(&flags.split(' ').collect::<Vec<_>>());
        assert!(
            denied.map_or(status == 0, |effect| status == 2 && errors.contains(effect)),
            "{flags}: {errors}"
        );
    }
}

#[test]
fn the_parallel_example_runs_its_jobs_together() {
    // Each job waits, for a bounded time, until the other has started.
    let job = "touch $0; for i in $(seq 500); do test -e a -a -e b && { echo met; test $0 = a; exit; }; sleep 0.01; done";
    let (case, example) =
        (Case::new("", b"a\r\n\r\nb"), concat!(env!("CARGO_MANIFEST_DIR"), "/examples/parallel.sg"));
    let mut command = Command::new(env!("CARGO_BIN_EXE_segue"));
    command.args([example, "-P", "2", "--", "sh", "-c", job]).current_dir(&case.0);
    let done = command.stdin(std::fs::File::open(case.0.path().join("input")).unwrap()).output().unwrap();
    assert_eq!((done.status.code(), &done.stdout[..]), (Some(123), &b"met\nmet\n"[..]));
    assert!(done.stderr.ends_with(b" b` ended with the status 1\n"));
}
