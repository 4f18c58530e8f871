//! What makes programs fast, without a clock: the code of their loops, and the bytes that they copy.

use crate::{Folder, repository};
use std::collections::BTreeSet;

/// The lines of a function in `dump core`, without the numbers that name things.
type Code = Vec<String>;

/// Every function of a program that has the number 7919 in it, which marks the hot code.
fn hot_code(source: &str) -> BTreeSet<Code> {
    let dump = Folder::with(&[("a.sg", source)]).run("dump core a.sg").exits(0).output;
    let plain = |line: &str| line.chars().filter(|own| !own.is_ascii_digit()).collect::<String>();
    let code = |function: &str| function.lines().skip(1).map(plain).collect();
    dump.split("\n\n").filter(|function| function.contains("7919")).map(code).collect()
}

/// Each has a function `hot`, which runs `work` under a handler of `Counter` or needs none. It is called through a
/// list, so that it stays a function of its own.
const LOOPS: [(&str, &str); 7] = [
    ("a runner", "fn hot(n) { using cell @ n run { work() } }"),
    ("a runner around a recursion", "fn hot(n) { using cell @ 0 run { visit(n) } }"),
    (
        "a handler that resumes last",
        "fn hot(n) { handle[handler { get() { resume(n) } set(_) { resume(()) } }] visit(n) }",
    ),
    (
        "a handler that passes its state",
        "fn hot(n) { (handle[handler { return(x) { fn(_) { x } } get() { fn(s) { resume(s)(s) } } \
         set(s) { fn(_) { resume(())(s) } } }] work())(n) }",
    ),
    (
        "the library's state",
        "fn hot(n) { state::exec(0, fn() { loop::repeat(n, fn(i) { state::modify(fn(s) { (s + i) % 7919 }) }) }) }",
    ),
    ("a fold", "fn hot(n) { list::fold(list::range(0, n), 0, fn(total, i) { (total + i) % 7919 }) }"),
    (
        "a search without variables",
        "fn hot(n) { search::count(fn() { (search::between(0, n) + search::between(0, n)) % 7919 }) }",
    ),
];

const COMMON: &str = "effect Counter { get() Int  set(Int) () }
    let cell = runner { get() { getenv() } set(n) { setenv(n) } };
    fn work() { let left = get(); if left < 7919 { left } else { set(left - 1); work() } }
    fn visit(n) { if n < 2 { get() } else { set(get() % 7919); visit(n - 1) + visit(n - 2) } }";

const SEARCH: &str = "search::all(fn() { exists n: Int, rest: List[Int]; [n, ..rest] =:= [1, 2]; \
    list::fold(rest, state::exec(n, fn() { state::modify(fn(s) { s + n }) }), fn(a, b) { a + b }) \
    + (using cell @ n run { work() + visit(n) }) + search::between(0, n) });";

#[test]
fn hot_code_does_not_depend_on_code_that_never_runs_with_it() {
    let handler = |n| {
        format!(
            "(handle[handler {{ get() {{ resume({n} / n) }} set(_) {{ resume(()) }} }}] work() + visit(3));"
        )
    };
    let additions = [
        handler(0),
        (0..10).map(handler).collect(),
        "(handle[handler { get() { resume(0) + resume(1) } set(_) { 0 } }] work() + visit(3));".to_owned(),
        "if n < 0 { file::each_line(\"missing\", println) };".to_owned(),
        "(using runner { get() { getenv() + 1 } set(_) { () } } @ n run { visit(2) } finally { cancel { () } });".to_owned(),
        SEARCH.to_owned(),
    ];
    for (name, hot) in LOOPS {
        let program = |before: &str, after: &str, elsewhere: &str| {
            format!(
                "{COMMON}\n{hot}\n{elsewhere}\nfn main() {{ let n = list::length(args()); {before}
                 list::each(list::repeat(hot, n), fn(run) {{ println(show(run(n))) }}); {after} () }}"
            )
        };
        let alone = hot_code(&program("", "", ""));
        assert!(!alone.is_empty(), "{name}");
        assert!(!alone.iter().flatten().any(|line| line.contains("perform Counter")), "{name}: {alone:#?}");
        let in_test = program("", "", &format!("test \"a search\" {{ {SEARCH} () }}"));
        let beside = additions.iter().flat_map(|added| [program(added, "", ""), program("", added, "")]);
        for source in beside.chain([in_test]) {
            let crowded = hot_code(&source);
            assert!(alone.is_subset(&crowded), "{name}, in\n{source}\n{alone:#?}\n{crowded:#?}");
        }
    }
}

#[test]
fn a_loop_under_an_unknown_handler_tests_for_it_once() {
    let runner = |n| format!("runner {{ get() {{ getenv() }} set(s) {{ setenv(s - {n}) }} }}");
    let runners: Vec<_> = (1..=10).map(runner).collect();
    let source = format!(
        "{COMMON} fn main() {{ list::map([cell, {}], fn(own) {{ using own @ 10_000 run {{ work() }} }}) }}",
        runners.join(", ")
    );
    let functions = hot_code(&source);
    let has = |code: &&Code, text| code.iter().any(|line| line.contains(text));
    let copies: Vec<_> = functions.iter().filter(|code| has(code, "take state")).collect();
    assert!(!copies.is_empty() && !copies.iter().any(|code| has(code, " is clause") || has(code, "perform")));
    let tests = functions.iter().flatten().filter(|line| line.contains(" is clause")).count();
    assert_eq!(tests, 11, "{functions:#?}");
}

fn count(statistics: &str, name: &str) -> u64 {
    let line = statistics.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(": "));
    line.unwrap_or_else(|| panic!("no {name} in {statistics}")).parse().unwrap()
}

/// For each program of a folder: how many bytes it copies for each unit of a size of 3,000.
fn copied_in(folder: &str) -> Vec<(String, u64)> {
    let mut copied = Vec::new();
    for entry in std::fs::read_dir(repository().join(folder)).unwrap() {
        let path = entry.unwrap().path();
        let source = std::fs::read_to_string(&path).unwrap_or_default();
        let Some(answer) = source.lines().find_map(|line| line.strip_prefix("# out: ")) else { continue };
        let size = std::fs::read_to_string(path.with_file_name("size.sg")).unwrap();
        let folder = Folder::with(&[("a.sg", &source), ("size.sg", &size)]);
        folder.run("run a.sg 300").exits(0).prints(&format!("{answer}\n"));
        let statistics = folder.run("run --stats a.sg 3000").exits(0).says("objects leaked: 0").errors;
        copied.push((path.display().to_string(), count(&statistics, "bytes copied") / 3000));
    }
    assert!(!copied.is_empty());
    copied
}

#[test]
fn updates_happen_in_place() {
    // Rows that start as one shared array are copied once each.
    copied_in("benches/cliffs").into_iter().for_each(|(name, bytes)| assert!(bytes <= 32, "{name}: {bytes}"));
}

#[test]
fn a_copy_that_has_to_happen_is_counted() {
    copied_in("benches/cliffs/copying")
        .into_iter()
        .for_each(|(name, bytes)| assert!(bytes > 3000, "{name}: {bytes}"));
}

#[test]
fn a_channel_captures_only_to_wait() {
    let source = "fn main() { task::simulate(fn() { let line = task::channel(8);
        loop::fold(0, 1000, 0, fn(total, i) { task::send(line, i); total + maybe::unwrap(task::receive(line)) }) }) }";
    let outcome = Folder::with(&[("a.sg", source)]).run("run --stats a.sg").exits(0).prints("499500\n");
    assert_eq!(count(&outcome.errors, "continuations captured"), 0);
}
