//! What is kept between edits never changes an answer.
//!
//! The tests edit a program of five modules at random. `SEGUE_SEEDS=N` tries more seeds, from `SEGUE_FIRST_SEED` on.

use crate::editor::{Editor, end_of};
use fastrand::Rng;
use segue_compiler::diagnostic::Diagnostic;
use segue_compiler::queries::editor::Document;
use segue_compiler::queries::{Files, Library};
use segue_compiler::source::Sources;
use segue_compiler::{Arena, Compiler, Session, with_large_stack};
use serde_json::{Value, json};
use std::collections::BTreeMap;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

/// Each file's declarations, with a blank line between two. The lines of one are its versions. With the first of each,
/// the program has no message.
const PROGRAM: &str = include_str!("versions.txt");

pub fn library() -> Library {
    Library {
        modules: segue_stdlib::MODULES,
        natives: segue_stdlib::natives(),
        additions: segue_stdlib::ADDITIONS,
    }
}

#[derive(Default)]
pub struct Memory(Mutex<BTreeMap<PathBuf, String>>);

impl Memory {
    fn write(&self, name: &str, text: Option<String>) {
        let mut files = self.0.lock().unwrap();
        files.remove(Path::new(name));
        files.extend(text.map(|text| (name.into(), text)));
    }
}

impl Files for Memory {
    fn read(&self, path: &Path) -> io::Result<Vec<u8>> {
        self.0.lock().unwrap().get(path).map(|text| text.clone().into()).ok_or(io::ErrorKind::NotFound.into())
    }

    fn is_folder(&self, path: &Path) -> bool {
        self.0.lock().unwrap().keys().any(|file| file != path && file.starts_with(path))
    }
}

struct File {
    name: &'static str,
    versions: Vec<Vec<&'static str>>,
    chosen: Vec<usize>,
    /// `None` while it is deleted.
    text: Option<String>,
}

impl File {
    fn compose(&self) -> String {
        let lines = self.versions.iter().zip(&self.chosen).map(|(versions, &chosen)| versions[chosen]);
        lines.map(|line| format!("{line}\n")).collect()
    }
}

struct Program {
    files: Vec<File>,
    random: Rng,
    /// The files that an edit has made differ from their first versions, the latest last.
    changed: Vec<usize>,
}

impl Program {
    fn new(seed: u64) -> Self {
        let files = PROGRAM.split("=== ").skip(1).map(|part| {
            let (name, rest) = part.split_once('\n').unwrap();
            let versions: Vec<Vec<_>> = rest.trim().split("\n\n").map(|own| own.lines().collect()).collect();
            let file = File { name, chosen: vec![0; versions.len()], versions, text: None };
            File { text: Some(file.compose()), ..file }
        });
        Self { files: files.collect(), random: Rng::with_seed(seed), changed: Vec::new() }
    }

    /// Changes a file, and gives its position. Edits are often taken back, or else errors would soon hide all else.
    fn edit(&mut self) -> usize {
        let random = &mut self.random;
        if random.usize(..4) < self.changed.len() {
            let index = self.changed.swap_remove(random.usize(..self.changed.len()));
            self.files[index].chosen.fill(0);
            self.files[index].text = Some(self.files[index].compose());
            return index;
        }
        let index = random.usize(..self.files.len());
        let file = &mut self.files[index];
        let slot = random.usize(..file.versions.len());
        file.chosen[slot] = random.usize(..file.versions[slot].len());
        let mut text = file.compose();
        let at = random.usize(..text.len());
        match random.usize(..40) {
            0..3 => text.replace_range(at..at + text[at..].find('\n').unwrap(), ""),
            3..5 => _ = text.remove(at),
            5..15 => text.insert_str(0, &"# Moves all that follows.\n".repeat(random.usize(1..4))),
            _ => {}
        }
        file.text = (random.usize(..60) > 0).then_some(text);
        self.changed.extend((!self.changed.contains(&index)).then_some(index));
        index
    }

    /// A file that exists, its text, and the end of some word in it.
    fn place(&mut self) -> (&'static str, String, usize) {
        let file = self
            .random
            .choice(self.files.iter().filter(|file| file.text.is_some()).collect::<Vec<_>>())
            .unwrap();
        let text = file.text.clone().unwrap();
        let ends: Vec<_> = text.match_indices(['(', '.', ' ', ')']).map(|found| found.0).collect();
        (file.name, text, self.random.choice(ends).unwrap())
    }
}

fn seeds(usual: u64) -> std::ops::Range<u64> {
    let number = |name, usual| std::env::var(name).map_or(usual, |number| number.parse().unwrap());
    let first = number("SEGUE_FIRST_SEED", 0);
    first..first + number("SEGUE_SEEDS", usual)
}

fn rendered(diagnostics: &[Diagnostic], sources: &Sources) -> String {
    diagnostics.iter().map(|diagnostic| diagnostic.render(sources, false) + "\n").collect()
}

fn check_whole(files: &Memory, name: &str, text: &str) -> String {
    let arena = Arena::new();
    let mut compiler = Compiler::new(&arena, files, library());
    let main = compiler.add_file(name.as_ref(), text).and_then(|module| compiler.global(module, "main"));
    rendered(&compiler.check(main.as_slice()), compiler.sources())
}

/// What hover and go to definition say about each word of a file.
fn survey(session: &mut Session, name: &str, text: &str) -> Vec<String> {
    let document = Document { path: name.as_ref(), text, library_module: None };
    let answers = session.analyse(document, |analysis| {
        let each = text.match_indices(['(', ')', ',']).filter_map(|(index, _)| {
            let homes = analysis
                .definitions(index)?
                .into_iter()
                .map(|home| format!("{:?} {:?}", home.file.path, home.bytes));
            Some(format!(
                "{index}: {} {:?}",
                analysis.hover(index)?.sections[0].code,
                homes.collect::<Vec<_>>()
            ))
        });
        each.collect()
    });
    answers.unwrap()
}

#[test]
fn a_session_agrees_with_a_check_of_the_whole_program() {
    let (mut kept, mut asked) = (0, 0);
    let mut try_seed = |seed| {
        let (arena, files, mut program) = (Arena::new(), Memory::default(), Program::new(seed));
        program.files.iter().for_each(|file| files.write(file.name, file.text.clone()));
        assert_eq!(check_whole(&files, "main.sg", &program.files.last().unwrap().compose()), "");
        let mut session = Session::new(&arena, &files, library());
        for turn in 0..40 {
            let index = program.edit();
            files.write(program.files[index].name, program.files[index].text.clone());
            session.refresh();
            let (name, text, _) = match program.files.last().and_then(|main| main.text.clone()) {
                Some(text) if program.random.bool() => ("main.sg", text, 0),
                _ => program.place(),
            };
            let context = || format!("seed {seed}, turn {turn}, {name}: {:#?}", files.0.lock().unwrap());
            match program.random.usize(..4) {
                // An edit may come at any step of the work.
                0 => (0..program.random.usize(..4)).for_each(|_| _ = session.advance(&[name.into()])),
                1 => {
                    let fresh = survey(&mut Session::new(&Arena::new(), &files, library()), name, &text);
                    assert_eq!(survey(&mut session, name, &text), fresh, "{}", context());
                }
                _ => {
                    assert!((0..1000).any(|_| !session.advance(&[name.into()])), "{}", context());
                    asked += 1;
                    if let Some(messages) = session.messages(name.as_ref(), &|_| false) {
                        let (found, whole) =
                            (rendered(&messages, session.sources()), check_whole(&files, name, &text));
                        assert!(found == whole, "kept:\n{found}\nwhole:\n{whole}\n{}", context());
                        kept += 1;
                    }
                }
            }
        }
    };
    with_large_stack(|| seeds(3).for_each(&mut try_seed)).unwrap();
    println!("{kept} of {asked}");
    assert!(kept * 2 > asked, "the session has answered only {kept} times of {asked}");
}

/// Changes that reach a file although it has no name that changed. Random edits come upon them too seldom.
#[test]
fn a_change_is_noticed_where_no_name_shows_it() {
    let ask = "pub effect Ask { ask() Int }\n";
    let (once, twice) =
        (format!("{ask}pub fn f() {{ ask() }}"), format!("{ask}pub fn f() {{ ask(); ask() }}"));
    // `main.sg`, two texts of `base.sg`, and whether the session can tell the messages itself.
    let cases = [
        ("pub type A = base::Gone;", "fn broken(", "fn mended() {}", true),
        (
            "pub fn f(p) { let _ = base::g; p.x }",
            "pub fn g() {}\ntype P { P(x: Int) }",
            "pub fn g() {}\ntype P { P(x: Bool) }",
            true,
        ),
        (
            "pub let n = base::n;",
            "pub let n = 1;\ntype T { T(List) }",
            "pub let n = 2;\ntype T { T(List) }",
            true,
        ),
        ("pub fn g() follows base::ask { base::f() }", &once, &twice, false),
        ("pub let n = (parts::extr::n, base::n);", "pub let n = parts::extra::n;", "pub let n = 1;", false),
        (
            "use parts;\npub let n = (extra::n, base::n);",
            "pub let n = parts::extra::n;",
            "pub let n = 1;",
            false,
        ),
    ];
    let run = |&(main, before, after, is_local): &(&str, &str, &str, bool)| {
        let (arena, files) = (Arena::new(), Memory::default());
        files.write("main.sg", Some(main.to_owned()));
        files.write("parts/extra.sg", Some("pub let n = 1;".to_owned()));
        let mut session = Session::new(&arena, &files, library());
        for base in [before, after] {
            files.write("base.sg", Some(base.to_owned()));
            session.refresh();
            ["base.sg", "main.sg"].iter().for_each(|root| while session.advance(&[root.into()]) {});
            let fresh = survey(&mut Session::new(&Arena::new(), &files, library()), "main.sg", main);
            assert_eq!(survey(&mut session, "main.sg", main), fresh, "{main}");
        }
        let found =
            session.messages("main.sg".as_ref(), &|_| false).map(|found| rendered(&found, session.sources()));
        assert_eq!(found, is_local.then(|| check_whole(&files, "main.sg", main)), "{main}");
    };
    with_large_stack(|| cases.iter().for_each(run)).unwrap();
}

#[test]
fn a_file_that_is_out_of_date_does_not_make_a_name_seem_used() {
    let warnings = || {
        let (arena, files) = (Arena::new(), Memory::default());
        let mut session = Session::new(&arena, &files, library());
        files.write("main.sg", Some("fn main() { base::one() }".to_owned()));
        for (root, base) in [("main.sg", "pub fn one() {}"), ("base.sg", "fn one() {}\npub fn two() {}")] {
            files.write("base.sg", Some(base.to_owned()));
            session.refresh();
            while session.advance(&[root.into()]) {}
        }
        session.messages("base.sg".as_ref(), &|_| false).unwrap()
    };
    assert_eq!(with_large_stack(warnings).unwrap()[0].title, "unused function `one`");
}

#[test]
fn a_server_agrees_with_a_fresh_one() {
    for seed in seeds(1) {
        let (mut editor, mut program) = (Editor::start(), Program::new(seed));
        program.files.iter().for_each(|file| editor.save(file.name, file.text.as_ref().unwrap()));
        for turn in 0..24 {
            let index = program.edit();
            let File { name, text, .. } = &program.files[index];
            // A file changes in the editor, or on disk without a word.
            match text {
                Some(text) if program.random.bool() => editor.open(name, text),
                _ => {
                    editor.close(name);
                    text.as_ref().map_or_else(
                        || _ = std::fs::remove_file(editor.path(name)),
                        |text| editor.save(name, text),
                    );
                }
            }
            let (name, text, index) = program.place();
            let answers =
                |editor: &mut Editor| {
                    let marked = format!("{}${}", &text[..index], &text[index..]);
                    let mut all: Vec<_> = [
                        "hover",
                        "definition",
                        "references",
                        "completion",
                        "signatureHelp",
                        "semanticTokens/full",
                    ]
                    .map(|method| editor.ask_in(name, method, &marked, json!({})).unwrap())
                    .into();
                    // Whatever has been published before this answer is about older texts.
                    editor.notify(
                        "textDocument/didChange",
                        json!({ "textDocument": { "uri": editor.uri(name), "version": turn + 2 } }),
                    );
                    while editor.reports.back().is_none_or(|report| {
                        report["version"] != turn + 2 || report["uri"] != editor.uri(name)
                    }) {
                        editor.receive();
                    }
                    let titles = editor.reports.pop_back().unwrap()["diagnostics"]
                        .as_array()
                        .unwrap()
                        .iter()
                        .map(|own| own["message"].clone())
                        .collect();
                    all.push(Value::Array(titles));
                    Value::Array(all).to_string().replace(&editor.folder.path().display().to_string(), "")
                };
            let kept = answers(&mut editor);
            if turn % 4 == 3 {
                let mut fresh = Editor::start();
                for file in program.files.iter().filter(|file| file.text.is_some()) {
                    fresh.save(file.name, file.text.as_ref().unwrap());
                    if editor.is_open(file.name) {
                        fresh.open(file.name, file.text.as_ref().unwrap());
                    }
                }
                assert_eq!(
                    kept,
                    answers(&mut fresh),
                    "seed {seed}, turn {turn}, {name} at {}",
                    end_of(&text[..index])
                );
            }
        }
    }
}

#[test]
fn an_edit_is_checked_only_where_it_can_matter() {
    let count = || {
        let (arena, files) = (Arena::new(), Memory::default());
        let mut session = Session::new(&arena, &files, library());
        let base = "pub type T { T(x: Int) }\npub fn one() { 1 }\npub fn two() { 2 }\n";
        files.write("left.sg", Some("pub fn f() { show(base::one()) }".to_owned()));
        files.write("right.sg", Some("pub fn g() { base::two() }".to_owned()));
        files.write("main.sg", Some("fn main() { (left::f(), right::g()) }".to_owned()));
        let roots = ["base.sg", "left.sg", "main.sg", "right.sg"].map(PathBuf::from);
        let edits = [
            ("", ""),
            ("", ""),
            ("1", "1 + 1"),
            ("pub fn one", "type U {}\nfn new() {}\npub fn one"),
            ("{ 1 }", "{ true }"),
            ("2", "\"\""),
        ];
        edits.map(|(old, new)| {
            files.write("base.sg", Some(base.replacen(old, new, 1)));
            session.refresh();
            let before = session.check_count();
            while session.advance(&roots) {}
            assert!(roots.iter().all(|root| session.messages(root, &|_| false).is_some()));
            session.check_count() - before
        })
    };
    // A new type for `one` reaches `left`, whose own interface stays. The last edit takes that back, and reaches all.
    assert_eq!(with_large_stack(count).unwrap(), [4, 0, 1, 1, 2, 4]);
}

#[test]
fn checking_a_folder_gives_the_messages_of_checking_each_file() {
    let (editor, mut program) = (Editor::start(), Program::new(7));
    let check = |path: &str| {
        let mut command = std::process::Command::new(env!("CARGO_BIN_EXE_segue"));
        let output =
            command.args(["check", "--json", "--types", path]).current_dir(editor.path("")).output().unwrap();
        (output.status.code().unwrap(), serde_json::from_slice::<Value>(&output.stdout).unwrap())
    };
    for _ in seeds(3) {
        (0..3).for_each(|_| _ = program.edit());
        program.files.iter().for_each(|file| editor.save(file.name, file.text.as_deref().unwrap_or("")));
        let mut names: Vec<_> = program.files.iter().map(|file| Path::new(file.name)).collect();
        names.sort();
        let (mut status, mut diagnostics, mut types) = (0, Vec::<Value>::new(), Vec::new());
        for (code, mut output) in names.iter().map(|name| check(name.to_str().unwrap())) {
            let key = |own: &Value| ["message", "file", "line", "column"].map(|field| own[field].clone());
            let seen: Vec<_> = diagnostics.iter().map(key).collect();
            diagnostics.extend(
                output["diagnostics"]
                    .as_array_mut()
                    .unwrap()
                    .drain(..)
                    .filter(|own| !seen.contains(&key(own))),
            );
            types.append(output["types"].as_array_mut().unwrap());
            status = status.max(code);
        }
        assert_eq!(check("."), (status, json!({ "diagnostics": diagnostics, "types": types })));
    }
}
