//! The Rust API, as a host uses it.

use segue::{Capture, Compiler, Error, ErrorKind, Failure, Host, Instance, Runner, StandardEffect, Value};
use std::panic::{AssertUnwindSafe, catch_unwind};

fn start(source: &str, host: Host) -> Instance {
    let compiler = Compiler::new();
    let compiler = if source.contains("effect Outside") { compiler.host_effect("Outside") } else { compiler };
    Instance::new(&compiler.compile_source("test.sg", source).unwrap(), host).unwrap()
}

fn captured(host: Host) -> (Host, Capture) {
    let output = Capture::new();
    (host.console(&b"first\r\nsecond"[..], output.clone(), output.clone()), output)
}

fn close(mut instance: Instance) {
    instance.close().unwrap();
    assert_eq!(instance.statistics().live_objects, 0);
}

#[track_caller]
fn fails<T>(outcome: Result<T, Error>, kind: ErrorKind, text: &str) -> Error {
    let error = outcome.err().expect("an error");
    assert_eq!(*error.kind(), kind, "{error}");
    assert!(error.to_string().contains(text), "{error}");
    error
}

const TYPES: &str = "
    type Tree[a] { Leaf(), Node(Tree[a], a, Tree[a]) }
    type Nest[a] { Flat(a), Nested(Nest[(a, a)]) }
    type Point { Point(x: Int, y: Float) }
    mod secret { pub opaque type Key { Key(Int) } pub fn make() Key { Key(1) } }
    fn same(x: a) a { x }
    fn both(x: a, y: a) List[a] { [x, y] }
    fn nest(n: Nest[Int]) Nest[Int] { n }
    fn shift(p: Point) Point { Point(..p, x: p.x + 1) }
    fn apply(f: Maybe[fn() Int]) Int { match f { Just(f) => f(), Nothing() => 0 } }
    fn key() (secret::Key, fn() Int) { (secret::make(), fn() { 1 }) }
    fn grow(items: array::Array[String]) array::Array[String] { array::push(items, \"z\") }
    fn double(n: Int) Tree[Int] { if n == 0 { Leaf() } else { let t = double(n - 1); Node(t, n, t) } }
    let add_ten = (fn(n) { fn(m) { n + m } })(10);
";

#[test]
fn values_go_in_and_come_out() {
    let mut instance = start(TYPES, Host::new());
    let array = |items: &[&str]| Value::Array(items.iter().map(|&item| item.into()).collect());
    let wide = Value::Tuple((0..100).map(Value::from).collect());
    let mixed = vec![(None, true, ()), (Some("λ"), false, ())].into();
    for value in [mixed, Ok::<_, i32>(1.5).into(), ((1_i64 << 62) - 1).into(), array(&[]), wide] {
        assert_eq!(instance.call("same", std::slice::from_ref(&value)).unwrap(), value);
    }
    let point = |x: i32| Value::data("Point", [x.into(), 0.5.into()]);
    assert_eq!(instance.call("shift", &[point(1)]).unwrap(), point(2));
    assert_ne!(point(1), point(2));
    assert_eq!(instance.call("grow", &[array(&["a"])]).unwrap(), array(&["a", "z"]));
    assert_eq!(instance.call("add_ten", &[1.into()]).unwrap().as_int(), Some(11));
    assert_eq!(instance.call("apply", &[None::<()>.into()]).unwrap(), 0.into());
    assert_eq!(instance.call("key", &[]).unwrap().to_string(), "(<Key>, <fn>)");
    let nested = Value::data("Nested", [Value::data("Flat", [(1, 2).into()])]);
    assert_eq!(instance.call("nest", std::slice::from_ref(&nested)).unwrap(), nested);
    close(instance);
}

#[test]
fn arguments_of_the_wrong_type_are_refused() {
    let mut instance = start(TYPES, Host::new());
    let data = |name, field: Value| Value::data(name, [field]);
    let cases: [(&str, Vec<Value>, &str); 14] = [
        ("shift", vec![1.into()], "expected `Point`, found `Int`"),
        ("shift", vec![], "takes 1 argument"),
        ("shift", vec![data("Point", 1.into())], "has 2 fields"),
        ("shift", vec![Value::data("Point", [1.into(), 2.into()])], "expected `Float`"),
        ("shfit", vec![], "did you mean `shift`"),
        ("both", vec![vec!["a"].into(), vec![1].into()], "argument 2"),
        ("both", vec![(1, 2).into(), (1, 2, 3).into()], "a tuple of 2"),
        ("same", vec![vec![None, Some(Value::from("a")), Some(1.into())].into()], "expected `String`"),
        ("same", vec![(1_i64 << 62).into()], "does not fit in an Int"),
        ("same", vec![data("Key", 1.into())], "opaque"),
        ("same", vec![data("IoError", "x".into())], "no constructor"),
        ("same", vec![Value::Opaque("fn".into())], "opaque"),
        ("apply", vec![Some(1).into()], "a function"),
        ("nest", vec![data("Nested", data("Flat", 1.into()))], "a tuple of 2"),
    ];
    for (name, arguments, text) in cases {
        fails(instance.call(name, &arguments), ErrorKind::Usage, text);
    }
    close(instance);
}

#[test]
fn deep_values_need_no_stack() {
    let mut instance = start(TYPES, Host::new());
    let leaf = || Value::data("Leaf", []);
    let deep = (0..200_000).fold(leaf(), |tree, n| Value::data("Node", [tree, n.into(), leaf()]));
    let copy = instance.call("same", std::slice::from_ref(&deep)).unwrap();
    assert!(copy == deep && copy.to_string().ends_with("199999, Leaf())"));
    close(instance);
}

#[test]
fn sharing_cannot_get_past_the_memory_limit() {
    let mut instance = start(TYPES, Host::new().max_memory(8 << 20));
    fails(instance.call("double", &[60.into()]), ErrorKind::OutOfMemory, "8 MiB");
    let huge = (0..60).fold(Value::Unit, |half, _| (half.clone(), half).into());
    fails(instance.call("same", &[huge]), ErrorKind::OutOfMemory, "8 MiB");
    close(instance);
}

const OUTSIDE: &str = r#"
    exception Bad(Int);
    exception Other();
    effect Outside { ask(Int) <Bad> List[Int]  any(a) Maybe[a] }
    fn asks(n: Int) <Outside, Console> List[Int] {
        kernel @ () run { try { ask(n) } catch { Bad(m) => [-m] } } finally { cancel @ _ { print("cancelled") } }
    }
    fn escapes() <Outside, Bad> List[Int] { ask(1) }
    fn anything(n: Int) <Outside> Maybe[Int] { any(n) }
    fn masked() { mask[Outside] any(0) }
"#;

fn outside() -> Runner {
    let raise = |name, fields: Vec<Value>| Err(Failure::Raise(Value::data(name, fields)));
    Runner::new("Outside")
        .operation("any", |arguments| Ok(arguments[0].as_int().filter(|&n| n > 0).into()))
        .operation("ask", move |arguments| match arguments[0].as_int() {
            Some(0) => Ok(vec![7].into()),
            Some(1) => raise("Bad", vec![5.into()]),
            Some(2) => Ok(vec!["seven"].into()),
            Some(3) => raise("Bad", vec!["five".into()]),
            Some(4) => raise("Other", vec![]),
            Some(5) => Err(Failure::Fault("no more".into())),
            _ => panic!("in the host"),
        })
}

#[test]
fn closures_answer_raise_fault_and_panic() {
    let (host, output) = captured(Host::new().runner(outside()));
    let mut instance = start(OUTSIDE, host);
    assert_eq!(instance.call("asks", &[0.into()]).unwrap(), vec![7].into());
    assert_eq!(instance.call("asks", &[1.into()]).unwrap(), vec![-5].into());
    for (n, text) in
        [(2, "expected `Int`"), (3, "expected `Int`"), (4, "declares no `Other`"), (5, "no more")]
    {
        fails(instance.call("asks", &[n.into()]), ErrorKind::Fault, text);
        assert_eq!(output.take(), "cancelled");
    }
    let payload = catch_unwind(AssertUnwindSafe(|| instance.call("asks", &[6.into()]))).unwrap_err();
    assert_eq!((payload.downcast_ref(), &*output.take()), (Some(&"in the host"), "cancelled"));
    fails(instance.call("escapes", &[]), ErrorKind::Exception(Value::data("Bad", [5.into()])), "Bad(5)");
    assert_eq!(instance.call("anything", &[0.into()]).unwrap(), None::<()>.into());
    fails(instance.call("anything", &[1.into()]), ErrorKind::Fault, "the program chooses");
    fails(instance.call("masked", &[]), ErrorKind::Unhandled("Outside".into()), "`masked`");
    close(instance);
}

#[test]
fn runners_have_to_match_their_effects() {
    let program = Compiler::new().host_effect("Outside").compile_source("test.sg", OUTSIDE).unwrap();
    let unit = |_: &[Value]| Ok(Value::Unit);
    for (runner, text) in [
        (Runner::new("Outside").operation("ask", unit), "lacks the operation `any`"),
        (outside().operation("tell", unit), "no operation `tell`"),
        (Runner::new("Inside"), "did not name it"),
    ] {
        fails(Instance::new(&program, Host::new().runner(runner)), ErrorKind::Usage, text);
    }
    let source = "effect Cell[a] { get() a } effect Console { beep() () } exception Bad();";
    for (name, text) in [
        ("Cell", "parameters"),
        ("Console", "standard"),
        ("Bad", "ordinary"),
        ("Logic", "library"),
        ("No", "declare"),
    ] {
        fails(Compiler::new().host_effect(name).compile_source("a.sg", source), ErrorKind::Rejected, text);
    }
}

#[test]
fn a_host_provides_only_what_it_says() {
    let source = r#"
        effect Own { own() () }
        fn inner() { own() }
        fn echo() { println(show(read_line())); eprintln("!") }
        fn leave() () { () }
        fn main() { println(show(args())); exit(3) }
    "#;
    let mut bare = start(source, Host::new());
    fails(bare.call("echo", &[]), ErrorKind::Unhandled("Console".into()), "`echo`");
    fails(bare.call("inner", &[]), ErrorKind::Unhandled("Own".into()), "`inner`");
    let (host, output) = captured(Host::new());
    fails(start(source, host).run(), ErrorKind::Unhandled("Process".into()), "the program");
    assert_eq!(output.take(), "");

    let (host, output) = captured(Host::new().allow(StandardEffect::Process).arguments(["x"]));
    let mut instance = start(source, host);
    fails(instance.run(), ErrorKind::Exit(3), "status 3");
    instance.call("echo", &[]).unwrap();
    assert_eq!(output.take(), "[\"x\"]\nJust(\"first\")\n!\n");
    instance.close().unwrap();
    fails(instance.call("leave", &[]), ErrorKind::Usage, "closed");

    let program = Compiler::new().host_effect("Outside").compile_source("test.sg", OUTSIDE).unwrap();
    fails(Instance::new(&program, Host::new()), ErrorKind::Unhandled("Console".into()), "the program");
}

#[test]
fn a_resumption_in_a_result_is_cancelled() {
    let source = r#"
        effect Pause { pause() () }
        type Held { Held(fn(()) Held), Done() }
        fn hold() Held {
            handle[handler { return(_) { Done() } pause() { Held(resume) } }]
                kernel @ () run { pause() } finally { cancel @ _ { print("cancelled") } }
        }
    "#;
    let (host, output) = captured(Host::new());
    let mut instance = start(source, host);
    assert_eq!(instance.call("hold", &[]).unwrap().to_string(), "Held(<fn>)");
    assert_eq!(output.take(), "cancelled");
    close(instance);
}

#[test]
fn errors_have_positions_and_traces() {
    let error = fails(
        Compiler::new().compile_source("a.sg", "\u{feff}fn f() {\r\n  nope }"),
        ErrorKind::Rejected,
        "nope",
    );
    let position = error.messages()[0].position.as_ref().unwrap();
    assert_eq!((position.path.to_str(), position.line, position.column), (Some("a.sg"), 2, 3));

    let mut instance = start("fn inner(n) { 1 / n }\nfn outer(n) { inner(n) + 1 }", Host::new());
    let error = fails(instance.call("outer", &[0.into()]), ErrorKind::Fault, "zero");
    let trace: Vec<_> = error.trace().iter().map(|frame| (&*frame.function, frame.position.line)).collect();
    assert_eq!(trace, [("inner", 1), ("outer", 2)]);
    fails(instance.run(), ErrorKind::Usage, "no `main`");

    let mut broken = start("let early: Int = panic(\"too soon\"); fn late() { early }", Host::new());
    (0..2).for_each(|_| drop(fails(broken.call("late", &[]), ErrorKind::Fault, "too soon")));
}

#[test]
fn only_a_file_sees_its_neighbours() {
    let folder = tempfile::tempdir().unwrap();
    let (path, text) = (folder.path().join("first.sg"), "fn f() { second::n }  fn g() { 1 }");
    std::fs::write(&path, text).unwrap();
    std::fs::write(folder.path().join("second.sg"), "pub let n = 2;").unwrap();
    fails(Compiler::new().compile_source(&path, text), ErrorKind::Rejected, "second");
    fails(Compiler::new().exports(["h"]).compile_file(&path), ErrorKind::Rejected, "`h`");
    let program = Compiler::new().exports(["f"]).compile_file(&path).unwrap();
    assert_eq!(program.functions().collect::<Vec<_>>(), ["f"]);
    let other = std::thread::spawn(move || Instance::new(&program, Host::new())?.call("f", &[]));
    assert_eq!(other.join().unwrap().unwrap(), 2.into());
}

#[test]
fn limits_end_one_call() {
    let source = "fn spin() () { spin() }  fn count(n: Int) Int { if n == 0 { 0 } else { count(n - 1) } }";
    let mut instance = start(source, Host::new().fuel(5000));
    fails(instance.call("spin", &[]), ErrorKind::OutOfFuel, "fuel");
    (0..100).for_each(|_| assert_eq!(instance.call("count", &[100.into()]).unwrap(), 0.into()));

    let mut instance = start(source, Host::new());
    instance.call("count", &[1.into()]).unwrap();
    let interrupt = instance.interrupt();
    let other = std::thread::spawn(move || interrupt.interrupt());
    fails(instance.call("spin", &[]), ErrorKind::Interrupted, "interrupted");
    other.join().unwrap();
    instance.interrupt().interrupt();
    fails(instance.call("count", &[1.into()]), ErrorKind::Interrupted, "interrupted");
    assert_eq!(instance.call("count", &[1.into()]).unwrap(), 0.into());
    close(instance);
}

#[test]
fn a_runner_replaces_a_standard_effect() {
    let source = "fn draw() { (random::bits(), map::singleton(1, 2), set::empty(), heap::run(fn() { heap::new(1) })) }";
    let fixed = Runner::new("Random").operation("bits", |_| Ok(4.into()));
    let mut instance = start(source, Host::new().allow(StandardEffect::Random).seed(1).runner(fixed));
    assert_eq!(instance.call("draw", &[]).unwrap().to_string(), "(4, <Map>, <Set>, <Ref>)");
    close(instance);
}

const HOLDING: &str = r#"
    effect Pause { pause() Int }
    fn no_counts() { map::empty() }
    fn add(counts: map::Map[String, Int], word: String) { map::update(counts, word, 0, fn(n) { n + 1 }) }
    fn listed(counts: map::Map[k, v]) List[(k, v)] { map::to_list(counts) }
    fn numbered(names: map::Map[Int, String]) Int { map::size(names) }
    fn adders(n: Int) (Int, List[fn(Int) Int]) { (n, [fn(m: Int) { n + m }]) }
    fn twice(f: fn(a) <|e> a, x: a) <|e> a { f(f(x)) }
    fn loudly(f: fn(Int) <Console> Int) <Console> Int { f(1) }
    fn loud() fn(Int) <Console> Int { fn(n) { println("loud"); n } }
    fn pausing() fn() <Pause> Int { pause }
    fn same() { fn(x) { x } }
    type Step { Done(Int), Paused(fn(Int) <Console> Step) }
    fn guarded() <Console> Step {
        handle[handler { return(n) { Done(n) } pause() { Paused(resume) } }]
            using runner {} @ () run { pause() + 1 } finally { cancel { println("released") } }
    }
"#;

#[test]
fn held_values_go_back_in_at_their_own_types() {
    let (host, output) = captured(Host::new());
    let mut instance = start(HOLDING, host);
    let empty = instance.call_holding("no_counts", &[]).unwrap();
    assert_eq!(empty.as_held().unwrap().type_name(), "Map");
    let counts = instance.call_holding("add", &[empty.clone(), "a".into()]).unwrap();
    let more = instance.call_holding("add", &[counts.clone(), "a".into()]).unwrap();
    assert_eq!(instance.call("listed", &[more]).unwrap(), vec![("a", 2)].into());
    assert_eq!(instance.call("listed", std::slice::from_ref(&counts)).unwrap(), vec![("a", 1)].into());
    assert_eq!(instance.call("numbered", &[empty]).unwrap(), 0.into());
    fails(
        instance.call("numbered", std::slice::from_ref(&counts)),
        ErrorKind::Usage,
        "does not fit: expected `",
    );
    fails(instance.apply(counts.as_held().unwrap(), &[]), ErrorKind::Usage, "it is not a function");
    fails(
        start(HOLDING, Host::new().allow(StandardEffect::Console)).call("listed", &[counts]),
        ErrorKind::Usage,
        "another instance",
    );

    let adder = instance.call_holding("adders", &[3.into()]).unwrap().parts()[1].parts()[0].clone();
    assert_eq!(instance.apply(adder.as_held().unwrap(), &[4.into()]).unwrap(), 7.into());
    fails(
        instance.apply(adder.as_held().unwrap(), &["4".into()]),
        ErrorKind::Usage,
        "expected `Int`, found `String`",
    );
    assert_eq!(instance.call("twice", &[adder.clone(), 1.into()]).unwrap(), 7.into());
    fails(
        instance.call("twice", &[adder.clone(), "1".into()]),
        ErrorKind::Usage,
        "expected `Int`, found `String`",
    );
    assert_eq!(instance.call("loudly", &[adder]).unwrap(), 4.into());

    let loud = instance.call_holding("loud", &[]).unwrap();
    assert_eq!(
        (instance.call("loudly", std::slice::from_ref(&loud)).unwrap(), output.take()),
        (1.into(), "loud\n".into())
    );
    fails(instance.call("twice", &[loud, 1.into()]), ErrorKind::Usage, "it has the effect `Console`");
    let pausing = instance.call_holding("pausing", &[]).unwrap();
    fails(
        instance.apply(pausing.as_held().unwrap(), &[]),
        ErrorKind::Unhandled("Pause".into()),
        "the held function",
    );
    let same = instance.call_holding("same", &[]).unwrap();
    fails(instance.apply(same.as_held().unwrap(), &[1.into()]), ErrorKind::Usage, "left open");
    close(instance);
}

#[test]
fn a_held_resumption_is_cancelled_when_it_is_let_go() {
    let (host, output) = captured(Host::new());
    let mut instance = start(HOLDING, host);
    let [resumed, dropped, kept] =
        [(); 3].map(|()| instance.call_holding("guarded", &[]).unwrap().parts()[0].clone());
    assert_eq!(
        instance.apply(resumed.as_held().unwrap(), &[1.into()]).unwrap(),
        Value::data("Done", [2.into()])
    );
    assert_eq!(output.take(), "");
    drop(dropped);
    instance.call("adders", &[0.into()]).unwrap();
    assert_eq!(output.take(), "released\n");
    close(instance);
    assert_eq!((output.take(), kept.to_string()), ("released\n".into(), "<held fn>".into()));
}

#[test]
fn a_host_has_no_commands_or_sockets_until_it_says_so() {
    let source = r#"fn status() { command::run("true", []).status }"#;
    fails(
        start(source, Host::new()).call("status", &[]),
        ErrorKind::Unhandled("Command".into()),
        "does not provide",
    );
    assert_eq!(
        start(source, Host::new().allow(StandardEffect::Command)).call("status", &[]).unwrap(),
        0.into()
    );

    // An effect of the host's own may have one of the two names, and is then not the library's.
    let compile = |more: &str| {
        let source =
            format!("effect Net {{ close_socket(Int) Int }}\nfn own() {{ close_socket(1) }}\n{more}");
        Compiler::new().host_effect("Net").compile_source("test.sg", &source).unwrap()
    };
    let host = || Host::new().runner(Runner::new("Net").operation("close_socket", |_| Ok(7.into())));
    let program = compile(r#"fn listen() { net::with_listener("127.0.0.1", 0, net::port) }"#);
    let mut instance = Instance::new(&program, host()).unwrap();
    assert_eq!(instance.call("own", &[]).unwrap(), 7.into());
    fails(instance.call("listen", &[]), ErrorKind::Unhandled("Net".into()), "does not provide");
    let mut instance = Instance::new(&program, Host::new().allow(StandardEffect::Net)).unwrap();
    fails(instance.call("own", &[]), ErrorKind::Fault, "does not provide");
}
