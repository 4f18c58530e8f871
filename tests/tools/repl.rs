use crate::{Folder, Outcome};
use std::io::{BufRead, BufReader, Write};
use std::sync::Arc;

fn repl(input: &str) -> Outcome {
    Folder::with(&[]).feed("repl", input)
}

#[test]
fn shows_values_with_their_types() {
    repl("1 + 2\nlet (a, b) = (1.5, [\"s\"])\nfn twice(x) { [x, x] }\nprint(\"hi\")\n\n# nothing\ntwice(a)")
        .exits(0)
        .prints("3 : Int\na: Float = 1.5\nb: List[String] = [\"s\"]\ntwice: fn(a) List[a]\nhi\n[1.5, 1.5] : List[Float]\n");
}

#[test]
fn effects_run_once() {
    repl("let x = { println(\"once\"); 2 }\nx * x\nx\n").prints("once\nx: Int = 2\n4 : Int\n2 : Int\n");
}

#[test]
fn shares_its_input_with_read_line() {
    repl("let line = read_line()\r\nnot code\r\n1\r\n")
        .prints("line: Maybe[String] = Just(\"not code\")\n1 : Int\n");
}

#[test]
fn an_input_goes_on_until_it_is_whole() {
    repl("fn f(x) {\n\n  x + # )\n  1\n}\nlet y =\n  f(1) *\n  3\nuse list\nsum([y])\n\"a\nb\"\n1 +\n\n2\n(")
        .prints("f: fn(Int) Int\ny: Int = 6\n6 : Int\n\"a\\nb\" : String\n2 : Int\n")
        .says("expected an expression");
}

#[test]
fn an_input_that_fails_defines_nothing() {
    let failures = ["1 / 0", "nope", "1 + \"\"", "raise IoError(\"\")", "match 1 { 2 => 3 }", ")"];
    for failure in failures {
        let first = "let x = \"old\"\n";
        let input = format!(
            "{first}type T {{ T(Int) }} let x = list::reverse([T(1)]); fn f() {{ x }} let y = {failure};\n"
        );
        repl(&format!("{input}x\nf()\nT(1)\ntype U {{ U(String) }}\nlist::reverse([U(x)])\n"))
            .exits(0)
            .prints("x: String = \"old\"\n\"old\" : String\n[U(\"old\")] : List[U]\n")
            .says("unknown name `f`")
            .says("unknown name `T`");
    }
}

#[test]
fn a_limit_ends_only_its_input() {
    let input = "fn deep(n) { 1 + deep(n) }\nlet x = 1\ndeep(0)\nx\n";
    for (flags, message) in [("--fuel 10000", "out of fuel"), ("--max-memory 4M", "out of memory")] {
        Folder::with(&[])
            .feed(&format!("repl {flags}"), input)
            .exits(0)
            .says("x: Int = 1 1 : Int")
            .says(message);
    }
}

#[test]
fn names_can_be_declared_again() {
    let first = "fn a() { 1 } fn b() { 1 }\nfn old() { a() }\nfn a() { b() } fn b() { 2 }\n(a(), old())\n";
    repl(first).says("(2, 1) : (Int, Int)");
    repl("fn a() { 1 } fn a() { 2 }\n").prints("").says("declared twice");
    repl("type T { A() }\nlet old = A()\ntype T { B(), A() }\n(old, A())\nold == A()\n")
        .says("(A(), A()) : ((earlier) T, T)")
        .says("mismatched types");
    repl("effect E { e() Int }\nfn f() { e() }\neffect E { e() String }\nhandle[handler { e() { resume(\"\") } }] f()\n")
        .says("unhandled effect");
}

#[test]
fn code_of_different_inputs_works_together() {
    repl("effect Ask { ask() Int }\nlet sum = fn() { ask() + ask() }\nlet one = handler { ask() { resume(1) } }\n\
          let held = Just(sum)\nhandle[one] sum()\n\
          handle[handler { return(x) { [x] } ask() { resume(1) ++ resume(2) } }] match held { Just(f) => f(), _ => 0 }\n")
    .says("2 : Int [2, 3, 3, 4] : List[Int]");
}

#[test]
fn earlier_code_narrows_the_variables_of_later_inputs() {
    let search = |constructors| format!("type T {{ {constructors} }} search::all(fn() {{ exists x: T; x }})");
    repl(&format!(
        "let held = [fn(b) {{ if b {{ 1 }} else {{ 2 }} }}]\n{}; 1 / 0\n{}\n\
         search::all(fn() {{ exists b: Bool; list::map(held, fn(f) {{ f(b) }}) }})\n",
        search("A(Bool)"),
        search("B(), C()"),
    ))
    .says("[B(), C()] : List[T] [[2], [1]] : List[List[Int]]");
}

#[test]
fn a_held_resource_is_cancelled_once() {
    let hold = "effect Pause { pause() () }\ntype Held { Done(), Held(fn(()) <Console> Held) }\n\
                fn hold(name) { handle[handler { return(_) { Done() } pause() { Held(resume) } }] \
                kernel @ 0 run { pause() } finally { cancel { println(name) } } }\n";
    let outcome = repl(&format!("{hold}let a = hold(\"kept\")\nlet b = hold(\"undone\"); 1 / 0\n2\n"));
    assert!(outcome.output.ends_with("undone\n2 : Int\nkept\n"), "{outcome:?}");
}

#[test]
fn commands() {
    repl("effect Ask { ask() Int }\n:type ask() + 1\n:t println(\"no\")\n:t list::length\n:quit\n1\n")
        .exits(0)
        .prints("<Ask> Int\n<Console> ()\nfn(List[a]) Int\n");
    repl(":doc show\n:doc Maybe\n:lod\n:type\n:help\n")
        .says("show: fn(a) String A value")
        .says("type Maybe A value")
        .says("did you mean `:load`?")
        .says("write `:type EXPRESSION`")
        .says(":reload");
    repl("exit(3)\n1\n").exits(3).prints("");
}

#[test]
fn loads_files_whole_or_not_at_all() {
    let good = "use shape;\nfn private() { area(2) }\nfn main() { println(\"not run\") }";
    let folder = Folder::with(&[
        ("in/good.sg", good),
        ("in/shape.sg", "pub fn area(n) { n * n }"),
        ("faults.sg", "let text = show(1 / 0);\nfn private() { text }"),
        ("typo.sg", "fn private() { nope }"),
    ]);
    folder
        .feed(
            "repl in/good.sg",
            ":load faults.sg\n:load typo.sg\n:load none.sg\nprivate() + area(3)\nfaults::text\ntext",
        )
        .exits(0)
        .prints("loaded in/good.sg\n13 : Int\n")
        .says("unknown name `text`");
}

#[test]
fn reloading_reads_the_modules_again() {
    let folder = Folder::with(&[("a.sg", "let x = b::y;"), ("b.sg", "pub let y = 1;")]);
    let mut child = folder.command("repl a.sg").spawn().unwrap();
    let (mut input, mut lines) =
        (child.stdin.take().unwrap(), BufReader::new(child.stdout.take().unwrap()).lines());
    assert_eq!(lines.next().unwrap().unwrap(), "loaded a.sg");
    folder.write("b.sg", "pub let y = \"new\";");
    input.write_all(b"x\n:reload\nx\n:quit\n").unwrap();
    assert_eq!(lines.map(Result::unwrap).collect::<Vec<_>>(), ["1 : Int", "loaded a.sg", "\"new\" : String"]);
    assert!(child.wait().unwrap().success());
}

#[test]
fn variables_and_loops_last_for_one_input() {
    repl("{ var n = 1; for i in 0..3 { n += i } n }\nfor i in 0..2 {\n println(show(i))\n}\nvar m = 1\n")
        .prints("4 : Int\n0\n1\n")
        .says("a `var` lasts until the end of its block");
}

/// `hold(name)` gives a value that prints its name when it is freed.
const HOLD: &str = "effect Pause { pause() () } type Held { Done(), Held(fn(()) <Console> Held) } \
    fn hold(name) { handle[handler { return(_) { Done() } pause() { Held(resume) } }] \
    kernel @ 0 run { pause() } finally { cancel { println(\"freed \" ++ name) } } }\n";

/// What has been freed, in order, with the numbers that the inputs have given.
fn frees(input: &str) -> String {
    let outcome = repl(&format!("{HOLD}{input}")).exits(0);
    assert_eq!(outcome.errors, "");
    let is_number = |text: &&str| text.parse::<u8>().is_ok();
    let lines = outcome.output.lines();
    let events = lines
        .filter_map(|line| line.strip_prefix("freed ").or(line.strip_suffix(" : Int").filter(is_number)));
    events.collect::<Vec<_>>().join(" ")
}

#[test]
fn a_hidden_let_is_freed_once_nothing_can_use_it() {
    for (input, expected) in [
        ("let a = hold(\"a\")\n1\nlet a = 0\n2", "1 a 2"),
        ("let _ = hold(\"a\")\n1\nhold(\"b\"); let c = 0\n2", "a 1 b 2"),
        ("let (a, b) = (hold(\"a\"), 7)\nfn a() { 1 }\nb", "a 7"),
        ("let a = hold(\"a\")\neffect E { a() Int }\n1", "a 1"),
        (
            "let a = hold(\"a\")\nfn f() { a; g() } fn g() { if false { f() } else { 1 } }\nlet a = 0\nlet f = 0\ng()\nlet g = 0\n2",
            "1 a 2",
        ),
        ("let a = hold(\"a\")\nlet n = { a; [1] }\nlet a = 0\n1", "a 1"),
        (
            "let a = hold(\"a\")\nlet m = map::from_list([(1, Just(fn() { a }))])\nlet a = 0\n1\nlet m = 0\n2",
            "1 a 2",
        ),
        (
            "let n = \"ol\" ++ show(100000000)\nlet a = (fn() { hold(n) })()\nlet n = 0\n1\nlet a = 0\n2",
            "1 ol100000000 2",
        ),
    ] {
        assert_eq!(frees(input), expected, "{input}");
    }
}

#[test]
fn the_lets_of_replaced_modules_are_freed() {
    let folder = Folder::with(&[
        ("a.sg", "use b; let x = array::make(100000, 1);"),
        ("b.sg", "pub let y = array::make(100000, 2); pub let z = [3];"),
    ]);
    let module = "mod m { pub let big = array::make(100000, 4); pub let kept = [5]; }\n";
    let input = format!(
        "{}let z = 0\n{module}use m::{{kept}}\n{}(array::get(x, 0), array::get(y, 0), b::z, array::get(m::big, 0), kept)",
        ":reload\n".repeat(6),
        module.replace('5', "6").repeat(6)
    );
    let outcome = folder.feed("repl --max-memory 5M a.sg", input).says("(1, 2, [3], 4, [5]) :");
    assert_eq!(outcome.errors, "");
}

#[test]
fn hidden_values_leave_the_memory_and_used_ones_stay() {
    let big = "let big = array::make(200000, 1)\n";
    let input = format!(
        "{big}fn first() {{ array::length(big) }}\n{}first()\n",
        big.replace("200000", "150000").repeat(8)
    );
    let outcome = Folder::with(&[]).feed("repl --max-memory 5M", input);
    assert!(outcome.errors.is_empty() && outcome.output.ends_with("\n200000 : Int\n"), "{}", outcome.errors);
    repl("effect Next! { next!() Int }\nlet step = [7]\nlet up = elaboration Next! -> <> { next!() { list::sum(step) } }\n\
          fn f() { elab next!() }\nlet (up, step) = (0, 0)\nf()")
    .says("7 : Int");
}

#[test]
fn an_expression_leaves_no_trace() {
    let higher =
        "effect Ask { ask() Int } effect Up! { up!() Int } let one = handler { ask() { resume(1) } }\n";
    let (masks, targets) = (
        "handle[one] handle[one] mask[Ask] ask()\n",
        "handle[one] elab[elaboration Up! -> <Ask> { up!() { ask() + 1 } }] up!()\n",
    );
    repl(&format!("{higher}{masks}{targets}{masks}")).says("1 : Int 2 : Int 1 : Int");
    let undecided = "let items = heap::run(fn() { heap::get(heap::new([])) })\n";
    repl(&format!("{undecided}[1] ++ items\n[\"a\"] ++ items"))
        .says("[1] : List[Int] [\"a\"] : List[String]");
    repl("{ println(\"once\"); list::sum([1]) }\nlet a = 2\n1 / 0\nlet b = list::sum([a])")
        .prints("once\n1 : Int\na: Int = 2\nb: Int = 2\n");
}

/// After each failure the session goes on with the compiler that has only kept up, and that has to agree with the machine.
#[test]
fn a_long_session_survives_its_failures() {
    let failures =
        ["nope", "1 + \"\"", "type F { F(Int) } let f = F(1 / 0)", ")", ":type json::parse", "let q = 1 / 0"];
    let (mut input, mut expected) = (String::from("let total = []\n"), Vec::new());
    for n in 0..24 {
        let module = [
            "queue::length(queue::empty())",
            "set::size(set::empty())",
            "list::length(stream::to_list(stream::empty()))",
        ][n % 3];
        input += &format!(
            "type T {{ A{n}(Int), B{n}(String) }} effect E {{ e{n}() T }}\n{module}\nlet t = A{n}({n})\n{}\n\
             let total = total ++ [handle[handler {{ e{n}() {{ resume(t) }} }}] show(e{n}())]\n",
            failures[n % failures.len()]
        );
        expected.push(format!("A{n}({n})"));
    }
    repl(&input).exits(0).says(&format!("total: List[String] = {expected:?}"));
}

/// A unit with tables of its own would make the memory grow by the types times the inputs.
#[test]
fn an_input_costs_no_code_or_tables_that_it_does_not_need() {
    use segue_compiler::queries::{Library, NoFiles, Scope};
    let library = Library {
        modules: segue_stdlib::MODULES,
        natives: segue_stdlib::natives(),
        additions: segue_stdlib::ADDITIONS,
    };
    let arena = segue_compiler::Arena::new();
    let mut scope = Scope::new(&arena, &NoFiles, library);
    let mut unit = |input| {
        let evaluation = scope.add_input("<input>".as_ref(), input);
        assert_eq!(evaluation.diagnostics, []);
        let compiled = scope.compile(&evaluation.answers).unwrap();
        scope.keep();
        compiled.map(|compiled| compiled.unit)
    };
    assert!(unit("type T { A() } fn f() { A() }").is_none());
    let [first, second] = ["let a = f()", "let b = [a]"].map(|input| unit(input).unwrap());
    assert!(Arc::ptr_eq(&first.shapes, &second.shapes) && Arc::ptr_eq(&first.data_types, &second.data_types));
    let third = unit("type U { B() } let c = B()").unwrap();
    assert_eq!(third.shapes.len(), first.shapes.len() + 1);
    assert!(first.shapes.iter().zip(&*third.shapes).all(|(old, new)| Arc::ptr_eq(old, new)));
}
