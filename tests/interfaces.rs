//! A module is checked from the interfaces of those that it uses, and nothing else of them.

use segue_compiler::names::{Files, Library, ModuleId};
use segue_compiler::types::Typing;
use segue_compiler::{Arena, Compiler};
use std::io;
use std::path::Path;

const TOOLS: &str = r#"
pub effect Log { log(String) () }
pub effect Number! { number!() Int }
pub type Point { Point(x: Int) }
pub let one = elaboration Number! -> <> { number!() { 1 } };
pub fn traced(f: fn() <|e> a) <Log|e> a { log("in"); f() }
pub fn past(f: fn() <|e> a) <Log|e> a { mask[Log] f() }
pub fn open(room: Int) <task::Async> task::Channel[a] { task::channel(room) }
pub fn both(f) { f() + state::eval(1, fn() { f() }) }
pub fn origin() { Point(0) }
"#;

/// Programs that use the module above, each with whether it is accepted.
const USERS: &[(&str, bool)] = &[
    ("fn main() { handle[handler { log(_) { resume(()) } }] traced(fn() { log(\"\") }) }", true),
    ("fn main() { handle[handler { log(_) { resume(()) } }] past(fn() { log(\"\") }) }", false),
    ("fn main() { state::eval(2, fn() { both(state::get) }) + origin().x + elab number!() }", true),
    ("fn main() { state::eval(\"\", fn() { both(fn() { string::length(state::get()) }) }) }", false),
    ("fn hide(f: fn() <|e> a) <|e> a { kernel @ 1 run { f() } } fn main() { hide(origin).x }", true),
];

/// Files with their names.
struct Sources(Vec<(&'static str, String)>);

impl Files for Sources {
    fn read(&self, path: &Path) -> io::Result<Vec<u8>> {
        let found = self.0.iter().find(|file| path.ends_with(file.0));
        found.map(|file| file.1.clone().into_bytes()).ok_or_else(|| io::ErrorKind::NotFound.into())
    }

    fn is_folder(&self, _: &Path) -> bool {
        false
    }
}

fn compiler<'a>(arena: &'a Arena, files: &'a Sources) -> Compiler<'a> {
    Compiler::new(
        arena,
        files,
        Library {
            modules: segue_stdlib::MODULES,
            natives: segue_stdlib::natives(),
            additions: segue_stdlib::ADDITIONS,
        },
    )
}

/// Adds a file and checks the types of all that is new. Gives its module and the titles of the errors.
fn add(compiler: &mut Compiler, name: &str, text: &str) -> (ModuleId, Vec<String>) {
    let module = compiler.resolver.add_root(Path::new(name), text).unwrap();
    let (globals, main) = (compiler.resolver.finish(), compiler.global(module, "main"));
    assert_eq!(compiler.resolver.diagnostics, []);
    let errors = compiler.typing.check(&compiler.resolver.names, &globals, main.as_slice());
    (module, errors.into_iter().map(|error| error.title).collect())
}

fn interface(compiler: &Compiler, module: ModuleId) -> Vec<String> {
    compiler.typing.interfaces[module].describe(compiler.names(), &compiler.typing.types)
}

fn tools() -> Sources {
    Sources(vec![("tools.sg", TOOLS.to_owned())])
}

#[test]
fn an_interface_has_more_than_types() {
    let (arena, files) = (Arena::new(), tools());
    let mut compiler = compiler(&arena, &files);
    let (module, errors) = add(&mut compiler, "tools.sg", TOOLS);
    assert!(errors.is_empty(), "{errors:?}");
    let lines = interface(&compiler, module);
    for expected in [
        "traced: fn(fn() <|e> a) <Log|e> a; shares Log",
        "past: fn(fn() <|e> a) <Log|e> a; masks Log",
        "open: fn(Int) <Async> Channel[a]; stores a",
        "both: fn(fn() <|e> Int) <|e> Int; <|e> agrees with State[Int]",
        "origin: fn() Point",
    ] {
        assert!(lines.iter().any(|line| line == expected), "{expected} is not among {lines:#?}");
    }
}

#[test]
fn a_module_is_checked_from_interfaces_alone() {
    let (arena, files) = (Arena::new(), tools());
    let mut kept = compiler(&arena, &files);
    add(&mut kept, "tools.sg", TOOLS);
    kept.typing = kept.typing.only_interfaces();
    for &(user, is_accepted) in USERS {
        let (text, mut whole, mut apart) =
            (format!("use tools; {user}"), compiler(&arena, &files), kept.clone());
        let (module, errors) = add(&mut whole, "main.sg", &text);
        let (own, own_errors) = add(&mut apart, "main.sg", &text);
        assert_eq!(errors.is_empty(), is_accepted, "{user}: {errors:?}");
        assert_eq!((own_errors, interface(&apart, own)), (errors, interface(&whole, module)), "{user}");
        let traced = apart.names().globals.iter().find(|global| global.1.name.text == "traced").unwrap().0;
        assert_eq!(apart.typing.globals[traced], None, "the used module was checked again");
    }
}

#[test]
fn one_module_is_checked_again_and_the_rest_is_kept() {
    for &(user, _) in USERS {
        let (arena, files) = (Arena::new(), tools());
        let mut compiler = compiler(&arena, &files);
        let (module, errors) = add(&mut compiler, "main.sg", &format!("use tools; {user}"));
        let (before, first) = (compiler.typing.clone(), interface(&compiler, module));
        let main = compiler.global(module, "main");
        let again = compiler.typing.check_again(&compiler.resolver.names, module, main.as_slice());
        assert_eq!(again.into_iter().map(|error| error.title).collect::<Vec<_>>(), errors);
        assert_eq!(interface(&compiler, module), first);
        assert_eq!(compiler.typing.hidden_environments, before.hidden_environments);
        for (id, global) in compiler.names().globals.iter() {
            let is_same = |typing: &Typing| typing.globals[id] == before.globals[id];
            assert_eq!(is_same(&compiler.typing), global.module != module, "{}", global.name.text);
        }
    }
}

#[test]
fn a_change_to_a_body_changes_the_interface_only_if_users_may_notice() {
    let of = |body: &str| {
        let (arena, files) = (Arena::new(), Sources(Vec::new()));
        let mut compiler = compiler(&arena, &files);
        let text = format!("pub fn wrap(f: fn() <|e> a) <Console|e> a {{ {body} }}");
        let module = add(&mut compiler, "wrap.sg", &text).0;
        interface(&compiler, module)
    };
    assert_eq!(of("f()"), of("println(\"in\"); let value = f(); value"));
    assert_ne!(of("f()"), of("mask[Console] f()"));
}

#[test]
fn a_type_in_a_file_that_is_not_used_makes_no_field_ambiguous() {
    let files = Sources(vec![
        ("tools.sg", TOOLS.to_owned()),
        ("reader_of_x.sg", "pub fn x_of(point) { point.x + tools::origin().x }".to_owned()),
        ("other.sg", "pub type Pixel { Pixel(x: Float) }".to_owned()),
    ]);
    let arena = Arena::new();
    let text = "fn main() { (reader_of_x::x_of(tools::origin()), other::Pixel(1.0)) }";
    assert_eq!(add(&mut compiler(&arena, &files), "main.sg", text).1, [""; 0]);
}
