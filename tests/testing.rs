//! `segue test` as a command, and the library's theories against handlers with bugs.

use std::path::Path;
use std::process::Command;

/// The exit status, standard output and standard error.
fn test_in(folder: &Path, arguments: &[&str]) -> (i32, String, String) {
    let done = Command::new(env!("CARGO_BIN_EXE_segue"))
        .arg("test")
        .args(arguments)
        .current_dir(folder)
        .output()
        .unwrap();
    let [output, errors] = [done.stdout, done.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    (done.status.code().unwrap(), output, errors)
}

fn project(files: &[(&str, &str)]) -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in files {
        let path = folder.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, text).unwrap();
    }
    folder
}

#[test]
fn each_file_runs_its_own_tests_once() {
    let folder = project(&[
        ("a.sg", "fn main() { panic(\"main ran\") }\ntest \"uses b\" { assert_eq(b::two(), 2) }"),
        ("b.sg", "pub fn two() { 2 }\nmod inner { test \"inside b\" {} }"),
        ("deep/er/c.sg", "test \"deep\" { assert(false) }"),
        ("notes.txt", "no program"),
    ]);
    for (arguments, status, last) in [
        (&[][..], 1, "2 passed, 1 failed"),
        (&["a.sg"], 0, "1 passed, 0 failed"),
        (&["a.sg", ".", "./b.sg"], 1, "2 passed, 1 failed"),
        (&["deep"], 1, "0 passed, 1 failed"),
        (&["--filter", " b"], 0, "2 passed, 0 failed"),
        (&["--filter", "absent"], 2, "0 passed, 0 failed"),
        (&["absent.sg", "a.sg"], 2, "1 passed, 0 failed"),
    ] {
        let (code, output, _) = test_in(folder.path(), arguments);
        assert_eq!((code, output.lines().last().unwrap()), (status, last), "{arguments:?}");
    }
}

#[test]
fn a_rejected_file_does_not_hide_the_others() {
    let folder =
        project(&[("a.sg", "test \"bad\" { 1 + true }"), ("b.sg", "test \"good\" {}"), ("c.sg", "")]);
    let (status, output, errors) = test_in(folder.path(), &[]);
    assert!(status == 2 && errors.contains("a.sg:1"), "{errors}");
    assert!(output.ends_with("1 path could not be tested\n1 passed, 0 failed\n"), "{output}");
    let (status, _, errors) = test_in(folder.path(), &["c.sg"]);
    assert!(status == 0 && errors.contains("there are no tests"), "{errors}");
}

#[test]
fn failures_are_explained_and_kept_apart() {
    let text = r#"exception Lost(Int);
fn deep(n: Int) Int { 1 + deep(n + 1) }
test "quiet" { println("not shown") }
test "unequal" { println("first"); eprintln("second"); assert_eq([1, 2], [1, 3]) }
test "raises" { raise Lost(7) }
test "exits" { exit(0) }
test "overflows the stack" { deep(0) }
test "still runs" { assert_eq(read_line(), Nothing()) }
"#;
    let folder = project(&[("a.sg", text)]);
    let (status, output, errors) = test_in(folder.path(), &["--max-memory", "8M"]);
    assert_eq!((status, &*errors), (1, ""));
    let parts = [
        "left: [1, 2]",
        "right: [1, 3]",
        "a.sg:4",
        "  | first\n  | second\n",
        "Lost(7)",
        "`exit(0)`",
        "out of memory",
    ];
    for part in parts.into_iter().chain(["test \"still runs\" ... ok\n\n2 passed, 4 failed\n"]) {
        assert!(output.contains(part), "no {part:?} in:\n{output}");
    }
    assert!(!output.contains("| not shown"));
    assert!(test_in(folder.path(), &["--show-output", "-f", "quiet"]).1.contains("| not shown"));
}

#[test]
fn the_seed_decides_all_that_is_drawn() {
    let text = r#"theory Small { product(a: Int, b: Int, c: Int) { (a * b + c) % 97 == 50 && a * b * c > 999 } == { false } }
test "drawn" models Small with fn(program) { program() };
test "random" { println(show(random::float())); assert(false) }
"#;
    let folder = project(&[("a.sg", text)]);
    for filter in ["drawn", "random"] {
        let run = |seed: &str| {
            test_in(folder.path(), &["--seed", seed, "-f", filter]).1.replace(&format!("--seed {seed}"), "")
        };
        let outputs = ["1", "2", "3", "4", "5", "6"].map(run);
        assert_eq!(outputs, ["1", "2", "3", "4", "5", "6"].map(run));
        assert!(outputs.iter().any(|output| *output != outputs[0]), "{}", outputs[0]);
    }
}

#[test]
fn the_library_obeys_its_laws_whatever_the_seed_and_the_mode() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/programs/theories");
    for [seed, mode] in [["--seed=1", "-O0"], ["--seed=2", "--tiny-segments"]] {
        let (status, output, _) = test_in(&folder, &[seed, mode, "library-handlers-obey-their-laws.sg"]);
        assert!(status == 0 && output.ends_with("\n15 passed, 0 failed\n"), "{output}");
    }
}

#[test]
fn a_read_that_clears_the_next_location_is_caught_at_every_seed() {
    // An equation's cases do not depend on the others, and trying those too would take five times as long.
    let planted = include_str!("testing/planted.sg");
    let memory = &planted[planted.find("fn memory(").unwrap()..planted.find("test \"sound memory").unwrap()];
    let library = segue_stdlib::MODULES.iter().find(|module| module.0 == "theories").unwrap().1;
    let equation = library.lines().find(|line| line.contains("unused_read(l")).unwrap();
    let text = format!(
        "use state::{{load, store}};\n{memory}\ntheory Store {{ {equation} }}\n\
         test \"bug\" models Store with fn(program) {{ memory(\"a read clears the next\", program) }};"
    );
    let folder = project(&[("a.sg", &text)]);
    for seed in 0..20 {
        let (_, output, errors) = test_in(folder.path(), &[&format!("--seed={seed}")]);
        assert!(output.contains("`unused_read` of `Store` does not hold"), "seed {seed}: {output}{errors}");
    }
}

#[test]
fn values_that_are_nearly_the_same_are_drawn() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/testing");
    let outputs =
        ["--seed=0", "--seed=1", "--seed=2"].map(|seed| test_in(&folder, &[seed, "close.sg"]).1).concat();
    for bug in ["folds case", "trims", "takes a remainder", "rounds", "forgets the order", "spills over"] {
        let refuted = format!("test \"{bug}\" ... FAILED");
        assert!(outputs.matches(&refuted).count() >= 2, "{bug}: {outputs}");
    }
    assert_eq!(outputs.matches("FAILED").count(), outputs.matches("does not hold").count(), "{outputs}");
}

#[test]
fn a_planted_bug_is_caught_by_each_equation() {
    let (_, output, errors) =
        test_in(&Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/testing"), &["planted.sg"]);
    let reports: Vec<_> =
        output.split("\n  test \"").skip(1).map(|report| report.split_once("\" ... ").unwrap()).collect();
    let sound: Vec<_> = reports.iter().filter(|report| report.0.starts_with("sound")).collect();
    assert!(sound.len() == 6 && sound.iter().all(|report| report.1.trim() == "ok"), "{errors}{sound:#?}");

    let library = segue_stdlib::MODULES.iter().find(|module| module.0 == "theories").unwrap().1;
    let mut caught = 0;
    for text in library.split("\npub theory ").skip(1) {
        let (theory, body) = text.split("\n}").next().unwrap().split_once(" {").unwrap();
        let names =
            body.lines().filter_map(|line| line.strip_prefix("    ")?.split_once('(')).map(|parts| parts.0);
        // No handler has a say in `=:=`. `Unification` has the same equations, and gets their bugs.
        for equation in
            names.filter(|name| !name.contains(' ')).take(if theory == "Logic" { 3 } else { usize::MAX })
        {
            let name = format!("{theory}.{equation}");
            let report = reports
                .iter()
                .find(|report| report.0 == name)
                .unwrap_or_else(|| panic!("no bug for {name}"))
                .1;
            assert!(
                report.contains(&format!("`{equation}` of `{theory}` does not hold")),
                "{name}: {report}"
            );
            caught += 1;
        }
    }
    assert_eq!(caught + sound.len(), reports.len());
}
