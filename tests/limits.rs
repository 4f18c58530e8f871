//! Both sides of each limit in `docs/limits.md`, and programs that are long without being deep.
//!
//! Nothing here is timed. The sizes are such that a quadratic stage would make a test take minutes.

use segue_compiler::source::MAX_FILE_BYTES;
use segue_compiler::syntax::MAX_NESTING;
use std::process::{Command, Output};

fn segue(flags: &[&str], source: &str) -> Output {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("main.sg"), source).unwrap();
    let mut command = Command::new(env!("CARGO_BIN_EXE_segue"));
    command.arg("run").args(flags).arg("main.sg").current_dir(&folder).output().unwrap()
}

fn start_of(text: &str) -> &str {
    &text[..text.floor_char_boundary(600)]
}

/// Requires that a program prints a value and leaks nothing, with and without the optimiser.
#[track_caller]
fn gives(source: &str, expected: impl ToString) {
    for level in ["-O1", "-O0"] {
        let done = segue(&[level, "--stats"], source);
        let (output, errors) = (String::from_utf8_lossy(&done.stdout), String::from_utf8_lossy(&done.stderr));
        assert!(
            done.status.success()
                && output.trim_end() == expected.to_string()
                && errors.contains("objects leaked: 0\n"),
            "{level} {}\n{}\n{}\n{}",
            done.status,
            start_of(source),
            start_of(&output),
            start_of(&errors)
        );
    }
}

#[track_caller]
fn ends(flags: &[&str], source: &str, status: i32, message: &str) {
    let done = segue(flags, source);
    let errors = String::from_utf8_lossy(&done.stderr);
    assert!(
        done.status.code() == Some(status) && errors.contains(message) && errors.len() < 50_000,
        "{}\n{}\n{}",
        done.status,
        start_of(source),
        start_of(&errors)
    );
}

#[track_caller]
fn is_refused(source: &str, message: &str) {
    ends(&[], source, 2, message);
}

/// A `main` in which `one` is 1, which the optimiser cannot know.
fn program(body: &str) -> String {
    format!("fn main() {{ let one = list::length(args()) + 1; {body} }}\n")
}

/// `count` copies of a text, with `@` as the number of the copy from 1, and `$` as the number before that.
fn numbered(text: &str, count: usize, separator: &str) -> String {
    let copy = |index: usize| text.replace('@', &(index + 1).to_string()).replace('$', &index.to_string());
    (0..count).map(copy).collect::<Vec<_>>().join(separator)
}

mod nesting {
    use super::*;

    const DECLARATIONS: &str = "fn same(x) { x }\neffect Ask { ask() Int }\nexception Stop();
        let answer = handler { ask() { resume(1) } };\n";

    /// Each way to nest an expression that keeps its value, and how many levels one round of it is.
    const EXPRESSIONS: [(&str, &str, usize); 14] = [
        ("(", ")", 1),
        ("{ ", " }", 1),
        ("same(", ")", 2),
        ("- - ", "", 2),
        ("0 + (", ")", 1),
        ("{ let x = ", "; x }", 1),
        ("if one == 1 { ", " } else { 0 }", 1),
        ("if 1 == ", " { 1 } else { 0 }", 1),
        ("match one { 0 => 0, _ => ", " }", 1),
        ("match ", " { n => n }", 1),
        ("fn() { ", " }()", 2),
        ("handle[answer] ", "", 1),
        ("try { ", " } catch { Stop() => 0 }", 1),
        ("list::sum([", "])", 3),
    ];

    fn nested(open: &str, inner: &str, close: &str, depth: usize) -> String {
        [&open.repeat(depth), inner, &close.repeat(depth)].concat()
    }

    #[test]
    fn expressions_up_to_the_limit() {
        for (open, close, levels) in EXPRESSIONS {
            let body = nested(open, "one", close, (MAX_NESTING - 5) / levels);
            gives(&(DECLARATIONS.to_owned() + &program(&body)), 1);
        }
    }

    #[test]
    fn expressions_past_the_limit() {
        for (open, close, _) in EXPRESSIONS {
            is_refused(&program(&nested(open, "one", close, MAX_NESTING + 1)), "nested more than");
        }
    }

    /// Programs whose data, patterns, types or modules nest, each with what it prints.
    fn other_kinds(depth: usize) -> [(String, String); 7] {
        let (list, just) = (nested("[", "1", "]", depth), nested("Just(", "1", ")", depth / 2));
        [
            (program(&nested("[", "one", "]", depth)), list.clone()),
            (format!("let main: {} = {list};", nested("List[", "Int", "]", depth)), list),
            (
                program(&format!("match {just} {{ {} => n, _ => 0 }}", nested("Just(", "n", ")", depth / 2))),
                "1".into(),
            ),
            (
                program(&format!(
                    "let {} = {}; n",
                    nested("(_, ", "n", ")", depth),
                    nested("(0, ", "one", ")", depth)
                )),
                "1".into(),
            ),
            (program(&nested("\"\\(", "one", ")\"", depth)), "\"1\"".into()),
            (format!("fn f(_: {}Int) {{ 1 }} let main = 1;", "fn() ".repeat(depth)), "1".into()),
            (
                format!(
                    "{} let main = {}n;",
                    nested("pub mod m { ", "pub let n = 1;", " }", depth),
                    "m::".repeat(depth)
                ),
                "1".into(),
            ),
        ]
    }

    #[test]
    fn data_patterns_types_and_modules() {
        other_kinds(MAX_NESTING - 10).iter().for_each(|(source, expected)| gives(source, expected));
        other_kinds(2 * MAX_NESTING + 2)
            .iter()
            .for_each(|(source, _)| is_refused(source, "nested more than"));
    }

    #[test]
    fn protocols() {
        let source = |depth| {
            let protocol = nested("(", "ask", ")*", depth);
            format!(
                "{DECLARATIONS} fn twice() follows {protocol} {{ ask() + ask() }} let main = handle[answer] twice();"
            )
        };
        gives(&source(MAX_NESTING / 2 - 10), 2);
        is_refused(&source(MAX_NESTING + 1), "nested more than");
    }

    #[test]
    fn far_past_the_limit() {
        for open in [
            "(",
            "[",
            "{",
            "if ",
            "match ",
            "- ",
            "!",
            "fn() {",
            "elab ",
            "using ",
            "mask[A] ",
            "handle[handler { a() { 1 } }] ",
            "\"\\(",
        ] {
            is_refused(&program(&(open.repeat(200_000) + "one")), "nested more than");
        }
        is_refused(&format!("fn f(x: {}Int) {{ 1 }}", "fn() ".repeat(200_000)), "nested more than");
        is_refused(&program(&format!("one{}", "()".repeat(200_000))), "nested more than");
    }
}

mod length {
    use super::*;

    #[test]
    fn list_items() {
        for item in ["@", "one * @"] {
            gives(&program(&format!("list::sum([{}])", numbered(item, 100_000, ", "))), 5_000_050_000_u64);
        }
    }

    #[test]
    fn statements() {
        gives(&program(&"print(\"x\");\n".repeat(50_000)), "x".repeat(50_000));
    }

    #[test]
    fn statements_that_branch() {
        gives(&program(&numbered("if one * 20000 == @ { print(\"@\") }", 20_000, ";\n")), 20_000);
        let step = "let n = match n { Just(m) => Just(m + 1), Nothing() => Nothing() };\n";
        gives(&program(&format!("let n = Just(one); {} n", step.repeat(20_000))), "Just(20001)");
    }

    #[test]
    fn lets() {
        gives(
            &program(&format!("let x0 = 0; {} x50000", numbered("let x@ = x$ + one;", 50_000, "\n"))),
            50_000,
        );
    }

    #[test]
    fn top_level_lets() {
        gives(
            &format!("let x0 = 0; {} let main = x50000;", numbered("let x@ = x$ + 1;", 50_000, "\n")),
            50_000,
        );
    }

    #[test]
    fn functions_that_call_the_next() {
        gives(
            &(program("f50000(one)") + "fn f0(n) { n }" + &numbered("fn f@(n) { f$(n) + 1 }", 50_000, "\n")),
            50_001,
        );
    }

    #[test]
    fn operands() {
        let chain = |operand: &str, operator: &str| numbered(operand, 50_000, operator);
        gives(&program(&chain("one", " + ")), 50_000);
        gives(&program(&chain("one", " - ")), -49_998);
        [" * ", " / "].iter().for_each(|operator| gives(&program(&chain("one", operator)), 1));
        gives(&program(&chain("one", " % ")), 0);
        gives(&program(&chain("one <= @", " && ")), true);
        gives(&program(&chain("one > @", " || ")), false);
        gives(&program(&format!("string::length({})", chain("show(one)", " ++ "))), 50_000);
        gives(&program(&format!("string::length(\"{}\")", chain("\\(one)", ""))), 50_000);
        gives(&program(&format!("list::sum({})", chain("[one]", " ++ "))), 50_000);
        gives(&program(&format!("fn next(n) {{ n + 1 }} one |> {}", chain("next", " |> "))), 50_001);
        let last = "handler { choose() { resume(false) } fail() { 0 } }";
        gives(&program(&format!("handle[{last}] {}", chain("@", " <|> "))), 50_000);
    }

    #[test]
    fn branches_and_arms() {
        let with_key = |body: String| gives(&program(&format!("let key = one * 3000; {body}")), 2999);
        with_key(numbered("if key == @ { $ } else ", 3000, "") + "{ 0 }");
        with_key(format!("match key {{ {}, _ => 0 }}", numbered("@ => $", 3000, ", ")));
        with_key(format!("match key {{ {}, _ => 0 }}", numbered("n if n == @ => $", 3000, ", ")));
        with_key(format!("match show(key) {{ {}, _ => 0 }}", numbered("\"@\" => $", 3000, ", ")));
        let (constructors, arms) =
            (numbered("Case@(Int)", 3000, ", "), numbered("Case@(n) => n * $", 3000, ", "));
        let declarations =
            format!("type Many {{ {constructors} }} fn pick(many) {{ match many {{ {arms} }} }}");
        gives(&(program("pick(Case3000(one))") + &declarations), 2999);
    }

    #[test]
    fn variables_that_are_live_at_once() {
        // More than an instruction can name in its 16 bits.
        let numbers = numbered("let x@ = one + $;", 70_000, "\n") + &numbered("x@", 70_000, " + ");
        gives(&program(&numbers), 2_450_035_000_u64);
        for (value, count) in [("show(one)", 70_000), ("if one == @ { \"a\" } else { show(one) }", 20_000)] {
            let texts = numbered(&format!("let x@ = {value};"), count, "\n");
            gives(&program(&(texts + &numbered("string::length(x@)", count, " + "))), count);
        }
    }

    #[test]
    fn handlers_of_one_effect() {
        let functions = numbered("fn f@() { handle[handler { ask() { resume(@) } }] ask() }", 10_000, "\n");
        let sum = program(&numbered("f@()", 10_000, " + "));
        gives(&format!("effect Ask {{ ask() Int }} {functions} {sum}"), 50_005_000);
    }

    #[test]
    fn implicit_elabs() {
        let declarations = "effect Next! { next!(Int) Int }
            let counting = elaboration Next! -> <> { next!(n) { n + 1 } };";
        let lets = numbered("let x@ = elab next!(x$);", 20_000, "\n");
        gives(&(declarations.to_owned() + &program(&format!("let x0 = one; {lets} x20000"))), 20_001);
    }

    #[test]
    fn errors() {
        is_refused(&program(&numbered("unknown@", 50_000, "; ")), "more");
    }
}

mod size {
    use super::*;

    #[test]
    fn of_a_file() {
        let padded = |length: usize| format!("let main = 1;#{}", "x".repeat(length - 14));
        gives(&padded(MAX_FILE_BYTES), 1);
        is_refused(&padded(MAX_FILE_BYTES + 1), "larger than the limit");
    }

    #[test]
    fn of_a_type() {
        let doubled =
            |count| program(&format!("let x0 = one; {} one", numbered("let x@ = (x$, x$);", count, " ")));
        gives(&doubled(17), 1);
        [20, 1000].into_iter().for_each(|count| is_refused(&doubled(count), "too large"));
        let squared = |count| {
            format!("fn f0(x) {{ (x, x) }} {} let main = 1;", numbered("fn f@(x) { f$(f$(x)) }", count, " "))
        };
        gives(&squared(3), 1);
        is_refused(&squared(50), "too large");
        let aliases = format!(
            "type T0 = Int; {} fn f(x: T99) {{ [x] }} let main = 1;",
            numbered("type T@ = (T$, T$);", 99, " ")
        );
        is_refused(&aliases, "too large");
    }

    #[test]
    fn of_all_types_together() {
        let used = |count| {
            let doubled = numbered("let x@ = (x$, x$);", 16, " ");
            program(&format!("let x0 = []; {doubled} {} one", "let _ = x16;".repeat(count)))
        };
        gives(&used(3), 1);
        is_refused(&used(3000), "checking has reached its limit");
    }

    #[test]
    fn depth_of_a_type() {
        let wrapped =
            |count| program(&format!("let x0 = one; {} one", numbered("let x@ = [x$];", count, " ")));
        gives(&wrapped(4_900), 1);
        is_refused(&wrapped(5_100), "too large");
    }

    #[test]
    fn of_a_pattern() {
        let matched = |count| {
            program(&format!(
                "match list::range(0, {count}) {{ [{}] => 1, _ => 0 }}",
                numbered("_", count, ", ")
            ))
        };
        gives(&matched(9_000), 1);
        is_refused(&matched(10_001), "too intricate");
    }

    /// Each arm tests two fields of its own, so the tree doubles with every arm.
    fn tangled(count: usize) -> String {
        let arm = |is_tested: &dyn Fn(usize) -> bool| {
            let fields: Vec<_> =
                (0..2 * count).map(|field| if is_tested(field) { "1" } else { "_" }).collect();
            format!("({}) => 1, ", fields.join(", "))
        };
        let arms: String = (0..count).map(|index| arm(&|field| field % count == index)).collect();
        format!("match ({}) {{ {arms} _ => 0 }};", numbered("one", 2 * count, ", "))
    }

    #[test]
    fn of_a_decision_tree() {
        gives(&program(&tangled(8)), 1);
        is_refused(&program(&tangled(40)), "too intricate");
        is_refused(&program(&tangled(15).repeat(1000)), "too intricate");
    }
}

mod running {
    use super::*;

    #[test]
    fn fuel() {
        let source = program("list::sum(list::range(0, 1000))");
        assert_eq!(segue(&["--fuel", "1000000"], &source).stdout, b"499500\n");
        ends(&["--fuel", "1000"], &source, 1, "out of fuel");
        // Comparing and showing walk a value with 2^60 leaves inside one native function.
        let tree = "type Tree { Leaf(), Node(Tree, Tree) }
            fn grow(n) { if n == 0 { Leaf() } else { let half = grow(n - 1); Node(half, half) } }";
        for body in ["grow(60) == grow(60 * one)", "show(grow(60))", "grow(60)", "raise Grown(grow(60))"] {
            ends(&["--fuel", "100000"], &(program(body) + tree + "exception Grown(Tree);"), 1, "out of fuel");
        }
    }

    /// Each of these is a few instructions, and a megabyte of work.
    #[test]
    fn fuel_pays_for_the_size_of_values() {
        let values = "let text = string::repeat(\"0\", 1000000); let array = array::make(100000, one);";
        let copied = "effect Ask { ask() Int  stop() Int }
            fn dig(n) { if n == 0 { ask(); stop() } else { 1 + dig(n - 1) } }";
        let repeated = |work| format!("{values} loop::repeat(@, fn(_) {{ assert({work}) }})");
        for body in [
            repeated("text == text"),
            repeated("array == array"),
            repeated("set::contains(set::from_list([text]), text)"),
            repeated("string::length(show([text])) > 0"),
            repeated("string::length(text ++ \"a\") > 0"),
            repeated("int::from_base(text, 2) == Just(0)"),
            "list::fold(list::range(0, @), list::range(0, 50000), fn(all, item) { all ++ [item] }); ()".into(),
            "handle[handler { ask() { loop::repeat(@, fn(_) { resume(1); () }); 0 } stop() { 0 } }] dig(50000); ()".into(),
        ] {
            let source = |count| program(&body.replace('@', count)) + copied;
            assert!(segue(&["--fuel", "2000000"], &source("2")).status.success(), "{body}");
            ends(&["--fuel", "2000000"], &source("1000"), 1, "out of fuel");
        }
    }

    #[test]
    fn memory_outside_the_heap() {
        let declarations = "type Left { End(), Left(Left, Int) }
            fn lean(n, tree) { if n == 0 { tree } else { lean(n - 1, Left(tree, n)) } }
            type Nested[a] { Zero(), Next(Nested[List[a]]) }
            fn descend(nested: Nested[a]) <Search> Int { match nested { Zero() => fail(), Next(rest) => descend(rest) } }";
        for body in [
            "string::length(show(string::repeat(\"\\u{1}\", 6000000)))",
            "let tree = lean(300000, End()); tree == tree",
            "search::first(fn() { exists nested: Nested[Int]; descend(nested) })",
        ] {
            ends(&["--max-memory", "8M"], &(program(body) + declarations), 1, "out of memory");
        }
    }

    #[test]
    fn memory_in_a_native_function_whose_argument_is_in_a_far_register() {
        let (lets, sum) = (numbered("let x@ = one + @;", 66_000, "\n"), numbered("x@", 66_000, " + "));
        let array = "array::append(array::make(300000, one), array::make(300000, one))";
        let source = program(&format!("{lets} array::length({array}) + {sum}"));
        ends(&["-O0", "--stats", "--max-memory", "8M"], &source, 1, "objects leaked: 0\n");
    }

    #[test]
    fn a_huge_message_is_cut() {
        for body in ["panic(text)", "raise IoError(text)"] {
            let source = program(&format!("let text = string::repeat(\"é\", 1000000 * one); {body}"));
            let errors = String::from_utf8(segue(&[], &source).stderr).unwrap();
            assert!(errors.contains("bytes left out") && errors.len() < 100_000);
        }
    }

    /// The limit is met wherever a stack has to grow: at a closure, a clause or a delimiter that has arguments.
    #[test]
    fn nothing_leaks_at_the_memory_limit() {
        let texts = numbered("let x@ = show(n + @);", 40, " ");
        let wide = format!(
            "{texts} 1 + dig(n + 1) + list::length(items) + {}",
            numbered("string::length(x@)", 40, " + ")
        );
        let declarations = "effect Ask { ask(List[Int]) Int } type Knot { Knot(fn(List[Int], Knot) Int) }
            fn tie(n, knot) { 1 + match knot { Knot(next) => next([n], knot) } }";
        for body in [
            "tie(0, Knot(fn(items, knot) { tie(list::length(items) + n, knot) }))".to_owned(),
            format!("handle[handler {{ ask(items) {{ {wide} }} }}] ask([n])"),
            format!("handle[handler {{ ask(items) {{ {wide} + resume(1) }} }}] ask([n])"),
            format!("handle[handler {{ return(items) {{ {wide} }} ask(_) {{ resume(n) }} }}] [ask([n])]"),
            "handle[handler { ask(_) { resume(n) } }] 1 + dig(n + 1)".to_owned(),
            "using runner { ask(_) { n } } @ [n] run { 1 + dig(n + 1) } finally { cancel @ _ { } }"
                .to_owned(),
        ] {
            let source =
                format!("{declarations} fn dig(n: Int) Int {{ 1 + {body} }} {}", program("dig(one)"));
            for limit in ["64K", "100K", "150K"] {
                ends(&["--stats", "--max-memory", limit], &source, 1, "objects leaked: 0\n");
            }
        }
    }

    #[test]
    fn memory() {
        let declarations = "effect Ask { ask() Int }
            fn dig(n) { if n == 0 { 0 } else { 1 + dig(n - 1) } }
            fn double(text, n) { if n <= 1 { string::length(text) } else { double(text ++ text, n / 2) } }
            fn nest(n: Int) Int { if n == 0 { 0 } else { handle[handler { ask() { resume(1) } }] ask() + nest(n - 1) } }";
        for body in [
            "dig(@)",
            "double(\"x\", @)",
            "nest(@)",
            "list::length(list::range(0, @))",
            "array::length(array::make(@, 0))",
        ] {
            let source = |count: &str| program(&body.replace('@', count)) + declarations;
            assert_eq!(segue(&["--max-memory", "8M"], &source("1024")).stdout, b"1024\n", "{body}");
            ends(&["--max-memory", "8M"], &source("4000000000000000000"), 1, "out of memory");
        }
    }
}
