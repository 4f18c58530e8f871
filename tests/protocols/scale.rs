//! Programs that are long, deep or explosive. Each has to get the right answer, or a clear refusal.

use super::rejection;

const DOOR: &str = "effect Door { open() ()  pass() ()  close() () }\neffect Tick { tick() () }\n";

fn lines(count: usize, line: impl Fn(usize) -> String) -> String {
    (0..count).map(|index| line(index) + "\n").collect()
}

fn message(source: &str) -> String {
    rejection(&format!("{DOOR}{source}")).map_or_else(String::new, |error| error.to_string())
}

#[test]
fn a_long_chain_of_calls_is_followed_to_its_end() {
    let chain = lines(5_000, |index| format!("fn f{index}() <Door> () {{ f{}() }}", index + 1));
    let source =
        |last| format!("{chain}fn f5000() <Door> () {{ {last}() }}\nfn top() follows open {{ f0() }}");
    assert_eq!(message(&source("open")), "");
    assert!(message(&source("close")).contains("does `close`"));
}

#[test]
fn a_long_block_is_counted_exactly() {
    let source =
        |count| format!("fn top() follows (pass pass)* {{\n{}}}", lines(count, |_| "pass();".into()));
    assert_eq!(message(&source(5_000)), "");
    assert!(message(&source(5_001)).contains("4977 steps and then"));
}

#[test]
fn a_long_chain_of_names_for_a_function_is_taken_as_unknown() {
    let chain = lines(2_000, |index| format!("let g{} = g{index};", index + 1));
    let source =
        |protocol| format!("fn top() <Door> () follows {protocol} {{ let g0 = pass;\n{chain} g2000() }}");
    assert_eq!(message(&source("(open | pass | close)*")), "");
    assert!(message(&source("open*")).contains("does not follow"));
}

#[test]
fn a_run_of_astronomical_length_is_shown_by_its_end() {
    let doubling = lines(80, |index| format!("fn f{}() {{ f{index}(); f{index}() }}", index + 1));
    let said =
        message(&format!("fn f0() {{ pass() }}\n{doubling}fn top() follows pass* {{ f80(); close() }}"));
    assert!(said.contains("pass pass close`") && said.contains("a great many steps"), "{said}");
}

#[test]
fn closures_that_multiply_are_forgotten() {
    let call = |index: usize, step| format!("f{}(fn() {{ {step}(); g() }})", index + 1);
    let layers = lines(40, |index| {
        let calls = ["open", "pass", "close", "tick"].map(|step| call(index, step)).join("; ");
        format!("fn f{index}(g: fn() <Door, Tick> ()) <Door, Tick> () {{ {calls} }}")
    });
    let end = "fn f40(g: fn() <Door, Tick> ()) <Door, Tick> () { g() }";
    assert_eq!(
        message(&format!("{layers}{end}\nfn top() follows (open | pass | close)* {{ f0(pass) }}")),
        ""
    );
}

#[test]
fn handlers_that_multiply_get_a_refusal() {
    let call =
        |index: usize| format!("handle[handler {{ tick() {{ pass(); resume(()) }} }}] f{}()", index + 1);
    let layers = lines(40, |index| format!("fn f{index}() <Door, Tick> () {{ {0}; {0} }}", call(index)));
    let said =
        message(&format!("{layers}fn f40() <Door, Tick> () {{ tick() }}\nfn top() follows pass* {{ f0() }}"));
    assert!(said.contains("`top` is too complex to check"), "{said}");
}

#[test]
fn the_limit_on_states_is_exact() {
    let source = |steps: usize| format!("fn top() follows ({})? {{ () }}", "pass ".repeat(steps));
    assert_eq!(message(&source(4_095)), "");
    assert!(message(&source(4_096)).contains("over 4096 states"));
}

#[test]
fn a_long_chain_of_protocols_gets_a_refusal() {
    let chain = lines(7_000, |index| format!("protocol P{index} {{ P{} }}", index + 1));
    let said = message(&format!("{chain}protocol P7000 {{ pass }}\nfn top() follows P0 {{ pass() }}"));
    assert!(said.contains("too large to check"), "{said}");
}
