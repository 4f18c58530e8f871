//! The warnings for `cancel` clauses in code that the check cannot follow.

use segue::{Capture, Compiler, Host, Instance};

const DECLARATIONS: &str = r#"
    exception Oops();
    effect Stop { stop() () }
    type Held { Held(fn(()) <> Held), Done() }
    fn noisy() <> () {
        try { kernel @ () run { raise Oops() } finally { cancel { print("!") } } } catch { Oops() => () }
    }
    fn paused() <> Held {
        handle[handler { return(_) { Done() } stop() { Held(resume) } }]
            kernel @ () run { stop() } finally { cancel { print("!") } }
    }
"#;

/// How many warnings about protocols a program gets, and what it prints.
fn warnings_and_output(source: &str) -> (usize, String) {
    let program = Compiler::new().compile_source("test.sg", source).unwrap_or_else(|error| panic!("{error}"));
    let output = Capture::new();
    let host = Host::new()
        .console(std::io::empty(), output.clone(), std::io::sink())
        .allow(segue::StandardEffect::Process);
    let _ = Instance::new(&program, host).unwrap().call("main", &[]);
    let about_protocols =
        program.warnings().iter().filter(|warning| warning.title.contains("may not follow"));
    (about_protocols.count(), output.take())
}

/// The same for a function that promises to print `<` and `>` and nothing else.
fn bracketing(declarations: &str, parameters: &str, middle: &str, main: &str) -> (usize, String) {
    warnings_and_output(&format!(
        r#"{declarations}
        fn both({parameters}) <Console> () follows print print {{ print("<"); {middle}; print(">") }}
        fn main() {{ {main} }}"#
    ))
}

#[test]
fn each_way_to_hide_a_step_gets_a_warning() {
    for (parameters, middle, main) in [
        ("f: fn() <> ()", "f()", "both(noisy)"),
        ("f: fn() <> ()", "f()", "fn local() { noisy() } both(fn() { local() })"),
        ("all: List[fn() <> ()]", "list::each(all, fn(f) { f() })", "both([noisy])"),
        (
            "s: stream::Stream[Int, <>]",
            "stream::to_list(s)",
            "both(stream::map(stream::from_list([1]), fn(n) { noisy(); n }))",
        ),
        ("r: runner[<Stop>, <>, ()]", "using r @ () run { stop() }", "both(runner { stop() { noisy() } })"),
        ("held: Held", "match held { Held(_) => (), Done() => () }", "both(paused())"),
        ("held: a", "let _ = [held]", "both(paused())"),
    ] {
        let (warnings, output) = bracketing(DECLARATIONS, parameters, middle, main);
        assert!(warnings == 1 && output.contains('!'), "{parameters}: {warnings}, {output}");
    }
}

#[test]
fn a_mock_does_not_keep_a_clause_from_the_host() {
    let main = r#"
        let quiet = runner { print(_) {} println(_) {} eprintln(_) {} read_line() { Nothing() } };
        let loud = [fn() { print("?"); noisy() }];
        both(fn() { using quiet @ () run { list::each(loud, fn(f) { f() }) } })"#;
    assert_eq!(bracketing(DECLARATIONS, "f: fn() <> ()", "f()", main), (1, "<!>".into()));
}

#[test]
fn a_clause_that_exits_ends_any_protocol_early() {
    let source = r#"
        exception Oops();
        effect Door { open() ()  close() () }
        fn quit() <> () { try { kernel @ () run { raise Oops() } finally { cancel { exit(1) } } } catch { Oops() => () } }
        fn visit(f: fn() <> ()) <Door> () follows open close { open(); f(); close() }
        fn main() { using runner { open() { print("open") } close() { print("close") } } @ () run { visit(quit) } }"#;
    assert_eq!(warnings_and_output(source), (1, "open".into()));
}

#[test]
fn a_clause_that_cannot_get_there_gets_none() {
    let only_noisy = &DECLARATIONS[..DECLARATIONS.find("fn paused").unwrap()];
    for (declarations, parameters, middle, main) in [
        // It is only called by name.
        (only_noisy, "f: fn() <> ()", "f()", "both(fn() {}); noisy()"),
        // The row of the function that leads to it shows the effect.
        (
            only_noisy,
            "f: fn() <> ()",
            "f()",
            r#"both(fn() {}); list::each([1], fn(_) { print(""); noisy() })"#,
        ),
        // The function calls nothing unknown, and is given no code.
        (DECLARATIONS, "n: Int", "abs(n)", "both(1); list::each([noisy], fn(f) { f() }); paused(); ()"),
    ] {
        let (warnings, output) = bracketing(declarations, parameters, middle, main);
        assert!(warnings == 0 && output.starts_with("<>"), "{main}: {warnings}, {output}");
    }
}
