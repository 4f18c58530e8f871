//! The formatter: its style, in snapshots, and the promises that it keeps on any program.

use bumpalo::Bump;
use segue_compiler::format::format;
use segue_compiler::syntax::{MAX_NESTING, Parser};
use std::fs;
use std::path::{Path, PathBuf};

#[test]
fn style() {
    let inputs = programs(&inputs_folder());
    assert!(!inputs.is_empty());
    for (path, input) in inputs {
        let name = path.file_stem().unwrap().to_str().unwrap();
        let snapshot = format!("---- input\n{input}---- output\n{}", check(&input));
        insta::with_settings!({ snapshot_path => "format", omit_expression => true, prepend_module_to_snapshot => false }, {
            insta::assert_snapshot!(name, snapshot);
        });
    }
}

#[test]
fn every_program_in_the_repository_survives() {
    let programs = programs(Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap());
    assert!(!programs.is_empty());
    with_large_stack(|| {
        for (path, text) in programs {
            println!("{}", path.display());
            check(&text);
        }
    });
}

#[test]
fn a_comment_may_trail_any_token() {
    for (_, text) in programs(&inputs_folder()) {
        for declaration in parse(&text).unwrap().declarations {
            for index in token_boundaries(declaration) {
                let (before, after) = declaration.split_at(index);
                let input = format!("{} # marker\n{after}", before.trim_end_matches(' '));
                let output = check(&input);
                if index > 0 && !declaration.contains('#') && !before.trim_end_matches(' ').ends_with('\n') {
                    let line = output.lines().find(|line| line.ends_with("# marker")).unwrap();
                    assert_ne!(line.trim(), "# marker", "no longer trailing:\n{input}\n{output}");
                }
            }
        }
    }
}

#[test]
fn comments_and_line_breaks_may_stand_between_any_tokens() {
    const GAPS: [&str; 7] = [" ", "\n", "\n\n\n", " # @\n", "\n# @\n", "\n\n## @\n\n", "#@\n  #! \"@ {\n"];
    let mut random = Random(0x5e9e);
    for (_, text) in programs(&inputs_folder()) {
        let boundaries = token_boundaries(&text);
        for round in 0..60 {
            let rarity = [1, 3, 10, 40][round % 4];
            let (mut input, mut copied) = (String::new(), 0);
            for &index in &boundaries {
                if random.below(rarity) == 0 {
                    input += &text[copied..index];
                    input += &GAPS[random.below(GAPS.len())].replace('@', &index.to_string());
                    copied = index;
                }
            }
            check(&(input + &text[copied..]));
        }
    }
}

#[test]
fn any_length_of_name_gives_a_stable_layout() {
    for (_, text) in programs(&inputs_folder()) {
        let names: Vec<_> =
            token_boundaries(&text).into_iter().filter(|&index| text[..index].ends_with('(')).collect();
        let mut random = Random(7);
        for _ in 0..40 {
            let mut input = text.clone();
            for &index in names.iter().rev() {
                if text[index..].starts_with(char::is_alphabetic) && random.below(3) == 0 {
                    let longer = [&input[..index], &"x".repeat(random.below(50)), &input[index..]].concat();
                    // A keyword does not survive a longer name.
                    input = if parse(&longer).is_some() { longer } else { input };
                }
            }
            check(&input);
        }
    }
}

#[test]
fn files_without_declarations() {
    assert_eq!(check(""), "");
    assert_eq!(check(" \n\n"), "");
    assert_eq!(check("\n\n  # only"), "# only\n");
}

#[test]
fn syntax_errors_are_given_at_their_offset_among_the_sources() {
    let errors = format("let x = ;", 500).unwrap_err();
    assert_eq!(errors.iter().map(|error| error.span().unwrap().start).collect::<Vec<_>>(), [508]);
}

#[test]
fn long_sequences_need_no_deep_stack() {
    for (before, item, count, after) in [
        ("let x = [", "1,", 100_000, "];"),
        ("let x = [", "f(x), # why\n", 20_000, "];"),
        ("fn f() {", "g();", 50_000, "}"),
        ("let x = ", "a + ", 50_000, "a;"),
        ("let x = a", " |> f", 50_000, ";"),
        ("let x = ", "if a { 1 } else ", 3_000, "{ 2 };"),
        ("let x = \"", "\\(a)\n", 20_000, "\";"),
        ("", "let x = 1;", 20_000, ""),
        ("", "# comment\n", 50_000, ""),
    ] {
        check(&[before, &item.repeat(count), after].concat());
    }
}

#[test]
fn nesting_up_to_the_limit() {
    with_large_stack(|| {
        for (open, close) in [
            ("(", ")"),
            ("[", "]"),
            ("{", "}"),
            ("f(", ")"),
            ("f(a, fn() {", "})"),
            ("{ let x = ", "; x }"),
            ("match x { _ => ", "}"),
            ("handle[h] ", ""),
            ("handle[", "] x"),
            ("\"\\(", ")\""),
            ("!", ""),
            ("", ".x"),
            ("", " |> f!"),
        ] {
            let depth = if open.contains("fn") { MAX_NESTING / 2 - 1 } else { MAX_NESTING - 1 };
            check(&format!("let x = {}x{};", open.repeat(depth), close.repeat(depth)));
        }
    });
}

/// Formats a program, and checks all that the formatter promises about the result.
fn check(input: &str) -> String {
    let output = format(input, 1).unwrap_or_else(|errors| panic!("{errors:?} in:\n{input}"));
    let before = parse(input).unwrap();
    let after = parse(&output).unwrap_or_else(|| panic!("the output does not parse:\n{output}"));
    assert_eq!(before.comments, after.comments, "the comments changed:\n{input}\n{output}");
    assert!(before.tree == after.tree, "the tree changed:\n{input}\n{output}");
    let again = format(&output, 1).unwrap();
    assert!(again == output, "formatting again changes the text:\n{output}\n{again}");
    for declaration in after.declarations {
        let start = declaration.as_ptr().addr() - output.as_ptr().addr();
        assert!(start == 0 || output[..start].ends_with('\n'), "not in column 0:\n{declaration}");
        check_layout(declaration);
    }
    output
}

fn check_layout(declaration: &str) {
    let mut header = declaration;
    for word in ["pub", "native", "fn"] {
        if let Some(rest) = header.strip_prefix(word) {
            header = rest.strip_prefix(' ').unwrap_or_default();
            assert!(header.starts_with(|first: char| first.is_alphabetic() || first == '_'), "{declaration}");
        }
    }
    for (index, _) in outside_strings(declaration, false).filter(|&(_, byte)| byte == b'\n') {
        let (before, after) = (&declaration[..index], &declaration[index + 1..]);
        assert!(after.starts_with([' ', '\n', ')', ']', '}']), "a later line is in column 0:\n{declaration}");
        assert!(!before.ends_with(' '), "a line ends in a space:\n{declaration}");
    }
}

struct Parsed<'a> {
    /// Without spans and ids.
    tree: String,
    comments: Vec<&'a str>,
    declarations: Vec<&'a str>,
}

fn parse(text: &str) -> Option<Parsed<'_>> {
    let (arena, mut diagnostics) = (Bump::new(), Vec::new());
    let file = Parser::new(&arena).file(text, 0, &mut diagnostics);
    let source = |span: segue_compiler::source::Span| &text[span.start as usize..span.end as usize];
    let tree = erase(&erase(&format!("{:?}", file.declarations), "Span { start: ", '}'), "NodeId(", ')');
    diagnostics.is_empty().then(|| Parsed {
        tree,
        comments: file.comments.iter().map(|&span| source(span).trim_ascii_end()).collect(),
        declarations: file.declarations.iter().map(|declaration| source(declaration.span)).collect(),
    })
}

/// The text without each stretch from `open` to `close`.
fn erase(text: &str, open: &str, close: char) -> String {
    let mut parts = text.split(open);
    let first = parts.next().unwrap_or_default();
    std::iter::once(first)
        .chain(parts.map(|part| part.split_once(close).map_or(part, |(_, rest)| rest)))
        .collect()
}

/// The bytes that are neither in a comment nor in a string, whose opening quote stands for it.
fn outside_strings(text: &str, enters_interpolations: bool) -> impl Iterator<Item = (usize, u8)> {
    let (mut open, mut strings, mut bytes) = (Vec::new(), 0, text.bytes().enumerate().peekable());
    std::iter::from_fn(move || {
        loop {
            let (index, byte) = bytes.next()?;
            let is_quoted = open.last() == Some(&b'"');
            let is_visible = !is_quoted && (strings == 0 || enters_interpolations);
            match (is_quoted, byte) {
                (true, b'\\') => open.extend(bytes.next().map(|(_, next)| next).filter(|&next| next == b'(')),
                (true, b'"') | (false, b')') => strings -= usize::from(open.pop() == Some(b'"')),
                (false, b'"' | b'(') => {
                    strings += usize::from(byte == b'"');
                    open.push(byte);
                }
                (false, b'#') => while bytes.next_if(|&(_, next)| next != b'\n').is_some() {},
                _ => {}
            }
            if is_visible {
                return Some((index, byte));
            }
        }
    })
}

/// The indices where a token starts.
fn token_boundaries(text: &str) -> Vec<usize> {
    const JOINED: [&str; 16] =
        ["<|>", "=:=", "::", "..", "=>", "->", "==", "!=", "<=", ">=", "><", "++", "&&", "||", "|>", "e-3"];
    let is_word = |byte: u8| byte.is_ascii_alphanumeric() || b"_'".contains(&byte);
    let starts_token = |&(index, byte): &(usize, u8)| {
        let previous = index.checked_sub(1).map_or(b' ', |index| text.as_bytes()[index]);
        let is_inside = |token: &&str| {
            (1..token.len())
                .any(|back| text.as_bytes()[index.saturating_sub(back)..].starts_with(token.as_bytes()))
        };
        let continues_word = is_word(previous) && (is_word(byte) || byte == b'!');
        !(byte.is_ascii_whitespace() || byte == b'#' || continues_word || JOINED.iter().any(is_inside))
    };
    outside_strings(text, true).filter(starts_token).map(|(index, _)| index).collect()
}

fn inputs_folder() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/format")
}

/// The programs under a folder that parse, in the order of their paths.
fn programs(folder: &Path) -> Vec<(PathBuf, String)> {
    let mut entries: Vec<_> = fs::read_dir(folder).unwrap().map(Result::unwrap).collect();
    entries.sort_by_key(fs::DirEntry::path);
    let mut found = Vec::new();
    for entry in entries {
        let path = entry.path();
        if entry.file_type().unwrap().is_dir() {
            if !path.ends_with("target") && !path.ends_with(".git") {
                found.extend(programs(&path));
            }
        } else if path.extension().is_some_and(|extension| extension == "sg" || extension == "elaine")
            && let Ok(text) = segue_compiler::source::decode(&fs::read(&path).unwrap())
            && with_large_stack(|| parse(&text).is_some())
        {
            found.push((path, text));
        }
    }
    found
}

fn with_large_stack<T: Send>(work: impl FnOnce() -> T + Send) -> T {
    let builder = std::thread::Builder::new().stack_size(256 << 20);
    std::thread::scope(|scope| builder.spawn_scoped(scope, work).unwrap().join().unwrap())
}

/// Xorshift, so that every run tries the same inputs.
struct Random(u64);

impl Random {
    fn below(&mut self, limit: usize) -> usize {
        self.0 ^= self.0 << 13;
        self.0 ^= self.0 >> 7;
        self.0 ^= self.0 << 17;
        (self.0 >> 16) as usize % limit
    }
}
