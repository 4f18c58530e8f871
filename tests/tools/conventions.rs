use crate::{Folder, Outcome};

#[test]
fn help_version_and_completions() {
    let folder = Folder::with(&[]);
    folder.run("--version").exits(0).prints(&format!("segue {}\n", env!("CARGO_PKG_VERSION")));
    folder.run("--help").exits(0).says("Examples:");
    folder.run("").exits(2).says("Usage:");
    folder.run("chekc").exits(2).says("'check'");
    for shell in ["bash", "zsh", "fish", "powershell", "elvish"] {
        folder.run(&format!("completions {shell}")).exits(0).says("max-memory");
    }
}

#[test]
#[cfg(unix)]
fn a_script_gets_all_that_follows_its_name() {
    let folder = Folder::with(&[("bin/check", "#!/usr/bin/env segue\nfn main() { args() }")]);
    for words in ["--help -O0 --stats", "-- --version", "x -- -h", "-"] {
        let expected = format!("{:?}\n", words.split(' ').collect::<Vec<_>>());
        for front in ["", "run", "--fuel 10000"] {
            folder.run(&format!("{front} bin/check {words}")).exits(0).prints(&expected);
        }
    }
    // A shell makes it executable and starts it, so that this process never has it open for writing.
    let binary = std::path::PathBuf::from(folder.command("").get_program());
    let mut shell = std::process::Command::new("sh");
    shell.args(["-c", "cp bin/check script && chmod +x script && PATH=\"$0:$PATH\" ./script -V"]);
    let done = shell.arg(binary.parent().unwrap()).current_dir(folder.path("")).output().unwrap();
    assert_eq!(done.stdout, b"[\"-V\"]\n");
}

#[test]
fn a_pipe_gets_no_colour() {
    let folder = Folder::with(&[("a.sg", "fn  main() { nope }")]);
    for words in ["a.sg", "check a.sg", "fmt --check a.sg", "--help", "--nope", "repl a.sg"] {
        let Outcome { output, errors, .. } = folder.run(words);
        let said = output + &errors;
        assert!(!said.is_empty() && !said.contains('\x1b'));
    }
}

#[test]
fn check_writes_json() {
    let folder = Folder::with(&[
        ("bad.sg", "fn main() {\n  \"é\" ++ nope }"),
        ("good.sg", "fn main() { shared::one() }"),
        ("shared.sg", "pub fn one() { let x = 1; 1 }"),
    ]);
    let outcome = folder.run("check --json --types . none.sg").exits(2);
    assert_eq!(outcome.errors, "");
    let all = outcome.json();
    let fields = ["severity", "message", "file", "line", "column", "end_column"];
    let row = |found: &serde_json::Value| fields.map(|field| found[field].to_string()).join(" ");
    assert_eq!(
        all["diagnostics"].as_array().unwrap().iter().map(row).collect::<Vec<_>>(),
        [
            r#""error" "unknown name `nope`" "bad.sg" 2 10 14"#,
            r#""warning" "unused variable `x`" "shared.sg" 1 20 21"#,
            r#""error" "there is no file `none.sg`" null null null null"#,
        ]
    );
    assert_eq!([&all["types"][0]["name"], &all["types"][0]["type"]], ["main", "fn() Int"]);
    folder.feed("check --json -", "fn main() {}").exits(0).prints("{\"diagnostics\":[],\"types\":[]}\n");
}
