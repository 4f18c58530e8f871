//! Damages a well-typed program in ways that a checker with a hole might not notice.

use crate::compare::checked;
use fastrand::Rng;
use segue_compiler::names::{GlobalId, GlobalKind};
use segue_compiler::syntax::ast::{Expression, ExpressionKind, Statement};
use segue_compiler::syntax::visit;
use std::ops::Range;

/// Words that may stand in for one another.
const KINDRED: &[&[&str]] = &[
    &["Int", "String", "Float", "Bool", "a"],
    &["Ask", "Choice", "Tell", "Log", "Console", "Oops", "Bad", "Halt"],
    &["Full", "Gone"],
    &["raise", "kill"],
    &["get", "getenv", "ask", "flip", "give_up"],
    &["put", "setenv", "resume", "echo", "same"],
    &["handler", "runner"],
    &["break", "continue", "return"],
    &["let", "var"],
    &["Query", "Score"],
];

/// What is put around an expression, which stands at the `$`.
const WRAPPERS: &[&str] = &[
    "(mask[Console] $)",
    "(mask[Oops] $)",
    "(mask[Tell] $)",
    "(mask[Choice] $)",
    "(mask[Log] $)",
    "(mask[Ask] $)",
    "(handle[handler { get() { resume(\"other\") } put(s) { s ++ \"\"; resume(()) } }] $)",
    "(handle[handler { get() { resume(7) } put(s) { s + 1; resume(()) } }] $)",
    "(handle[handler { ask() { resume(1); resume(2) } }] $)",
    "(using runner { ask() { $; 1 } } @ \"other\" run { ask(); $ })",
    "(kernel @ \"other\" run { $ })",
    "(kernel @ 7 run { $ } finally { cancel @ s { println(show(s + 1)) } })",
    "(kernel @ 0 run { panic(\"stop\") } finally { cancel { $; () } })",
    "(try { $ } catch { Oops(_) => panic(\"caught\") })",
    "{ let later = fn() { $ }; mask[Console] later() }",
    "{ let later = fn() { $ }; kernel @ \"other\" run { later() } }",
    "{ let later = fn() { $ }; later(); later() }",
    "{ fn under(f: fn() <|r> b) <|r> b { handle[handler { get() { resume(()) } put(s) { resume(s) } }] f() } under(fn() { $ }) }",
    "{ fn under(f: fn() <|r> b) <|r> b { using runner { get() { () } put(s) { s } } @ 0 run { f() } } under(fn() { $ }) }",
    "{ fn under(f: fn() <|r> b) <|r> b { kernel @ () run { f() } } under(fn() { $ }) }",
    "{ fn past(f: fn() <|r> b) <Console|r> b { mask[Console] f() } past(fn() { $ }) }",
    "{ fn past(f: fn() <|r> b) <Tell|r> b { mask[Tell] f() } let wrap = past; wrap(fn() { $ }) }",
    "{ fn through(w: fn(fn() <|r> b) <Console|r> b, f: fn() <|r> b) <Console|r> b { w(f) } through(fn(f) { mask[Console] f() }, fn() { $ }) }",
    "{ fn counted(f: fn() <|r> b) <State[Int]|r> b { put(get() + 1); f() } counted(fn() { $ }) }",
    "{ fn both(f) { f(); handle[handler { get() { resume(()) } put(s) { resume(s) } }] f() } both(fn() { $ }) }",
    "{ fn both(f) { (using runner { get() { 7 } put(s) { s + 1; () } } @ 0 run { f() }); f() } let again = both; again(fn() { $ }) }",
    "{ fn both(f) { f(); mask[Console] f() } both(fn() { $ }) }",
    "{ fn walk(n, f) { if n == 0 { f() } else { handle[handler { get() { resume(\"other\") } put(s) { s ++ \"\"; resume(()) } }] walk(n - 1, f) } } walk(1, fn() { $ }) }",
    "(kernel @ 1.5 run { fn() { $ } })()",
    "(handle[handler { return(f) { f } ask() { resume(3) } }] fn() { $ })()",
];

/// Ways for a `var` or an exit to outlive its scope, and their harmless neighbours. Each runs before an expression.
pub const ESCAPES: &[&str] = &[
    "{ var own = 0; fn() { own += 1 } }()",
    "match { var own = 0; Just(fn() { own }) } { Just(f) => f(), _ => 0 }",
    "fn make() { var own = 0; fn() { own += 1; own } } make()()",
    "fn make() { var own = 0; if true { return fn() { own } }; fn() { 0 } } make()()",
    "var kept = fn() { 0 }; { var own = 1; kept = fn() { own } }; kept()",
    "var own = 1; var kept = fn() { 0 }; kept = fn() { own += 1; own }; kept(); println(show(kept()))",
    "var kept = []; for n in 0..2 { var own = n; kept = [fn() { own }, ..kept] }; list::each(kept, fn(f) { f() })",
    "var kept = []; let add = fn(x) { kept = [x, ..kept] }; add(1); add(\"other\"); list::each(kept, fn(x) { x ++ \"\" })",
    "var kept = []; let all = fn() { kept }; kept = [1]; list::each(all(), fn(x) { x ++ \"\" })",
    "var kept = fn(x) { x }; kept = fn(x) { x + 1 }; kept(\"other\")",
    "let later = { var own = 0; handler { ask() { own += 1; resume(own) } } }; handle[later] ask()",
    "let later = { var own = 0; runner { ask() { own } } }; using later @ 0 run { ask() }",
    "let hide = fn(f) { fn() { f() } }; { var own = 0; hide(fn() { own }) }()",
    "{ var own = 0; let get = fn() { own }; let again = get; again }()",
    "drain({ var own = 0; handle[handler { return(x) { Done(x) } ask() { Paused(1, resume) } }] { ask(); own } }, 0)",
    "drain(handle[handler { return(x) { Done(x) } ask() { Paused(1, resume) } }] { var own = 0; apply(ask(), fn(x) { own += x }); own }, 0)",
    "fn start() { handle[handler { return(x) { Done(x) } ask() { Paused(1, resume) } }] { ask(); return Done(2) } } drain(start(), 0)",
    "var kept = Done(0); for _ in 0..2 { kept = handle[handler { return(x) { Done(x) } ask() { Paused(1, resume) } }] { ask(); break } }; drain(kept, 0)",
    "var kept = Done(0); while true { kept = handle[handler { return(x) { Done(x) } ask() { Paused(1, resume) } }] { ask(); continue }; break }; drain(kept, 0)",
    "var kept = fn() { 0 }; handle[handler { ask() { kept = fn() { resume(1) }; 0 } }] ask(); println(show(kept()))",
    "(handle[handler { return(_) { fn() { 0 } } echo(x) { resume(x) } tell(_) { resume(1) } }] { var own = 0; echo(fn() { own })() })()",
    "(kernel @ fn() { 0 } run { var own = 1; setenv(fn() { own }) } finally { return(_) @ f { f } })()",
    "var own = 0; let read = fn() { own }; try { kernel @ 0 run { raise Halt() } finally { cancel { read(); () } } } catch { Halt() => () }",
    "var own = 0; kernel @ 0 run { updenv(fn(s) { own += 1; s }) }",
    "fn pure(f: fn() <> Int) fn() <> Int { f } { var own = 0; pure(fn() { own }) }()",
    "fn nest(n, f) { var own = n; if n == 0 { f() } else { nest(n - 1, fn() { own + f() }) } } println(show(nest(2, fn() { 0 })))",
    "let Just(_) = Nothing() else { () }",
];

/// An expression's place, and those of the expressions directly inside it.
pub struct Part {
    pub whole: Range<usize>,
    pub children: Vec<Range<usize>>,
    pub is_block: bool,
    /// A block's, but for the last, each with its `;`.
    pub statements: Vec<Range<usize>>,
    /// Whether it provides a handler, a state or a catcher.
    is_delimiter: bool,
}

pub fn parts(source: &str) -> Vec<Part> {
    let found = checked(source, |compiler, main| {
        let (names, mut parts) = (compiler.names(), Vec::new());
        let module = names.globals[main].module;
        let file = names.modules[module].file.as_ref().expect("the program is a file");
        for global in (0..names.globals.len() as u32).map(|index| &names.globals[GlobalId(index)]) {
            let body = match global.kind {
                GlobalKind::Function(function, _) if global.module == module => function.body,
                GlobalKind::Value(binding) if global.module == module => binding.value,
                _ => continue,
            };
            visit::descendants(body, &mut |expression: Expression| {
                use ExpressionKind::{Block, Elab, Handle, Mask, Try, Using};
                let mut children = Vec::new();
                visit::children(expression, &mut |child| children.push(file.range(child.span)));
                let is_delimiter =
                    matches!(expression.kind, Handle(..) | Elab(..) | Mask(..) | Try(..) | Using(_));
                let is_block = matches!(expression.kind, Block(_));
                let statements = if let Block(statements) = *expression.kind { statements } else { &[] };
                let starts: Vec<_> = statements
                    .iter()
                    .map(|statement| {
                        file.range(match statement {
                            Statement::Let(binding) | Statement::Variable(binding) => binding.span,
                            Statement::Functions(functions) => functions[0].span,
                            Statement::Exists(span, _) => *span,
                            Statement::Expression(expression) => expression.span,
                        })
                        .start
                    })
                    .collect();
                let statements = starts.windows(2).map(|pair| pair[0]..pair[1]).collect();
                parts.push(Part {
                    whole: file.range(expression.span),
                    children,
                    is_block,
                    statements,
                    is_delimiter,
                });
            });
        }
        parts
    });
    found.unwrap_or_default()
}

fn words(source: &str) -> Vec<Range<usize>> {
    let pieces = source.split(|character: char| !character.is_ascii_alphanumeric() && character != '_');
    let start = |word: &str| word.as_ptr().addr() - source.as_ptr().addr();
    pieces.filter(|word| !word.is_empty()).map(|word| start(word)..start(word) + word.len()).collect()
}

pub fn mutate(source: &str, seed: u64) -> String {
    let (mut random, words) = (Rng::with_seed(!seed), words(source));
    // A block is often where only a block may stand.
    let (blocks, parts): (Vec<_>, Vec<_>) = parts(source).into_iter().partition(|part| part.is_block);
    let edits = (0..100).filter_map(|_| edit(source, (&parts, &blocks), &words, &mut random));
    let mut mutant = source.to_owned();
    if let Some((place, text)) = edits.into_iter().find(|(place, text)| source[place.clone()] != *text) {
        mutant.replace_range(place, &text);
    }
    crate::generator::with_declarations(mutant)
}

fn edit(
    source: &str,
    (parts, blocks): (&[Part], &[Part]),
    words: &[Range<usize>],
    random: &mut Rng,
) -> Option<(Range<usize>, String)> {
    let (part, word) = (random.choice(parts)?, random.choice(words)?.clone());
    let text = |place: &Range<usize>| &source[place.clone()];
    Some(match random.usize(..11) {
        0 => (part.whole.clone(), text(&random.choice(parts)?.whole).to_owned()),
        1 => (part.whole.clone(), text(random.choice(&part.children)?).to_owned()),
        2 => {
            let part = random.choice(parts.iter().filter(|part| part.is_delimiter).collect::<Vec<_>>())?;
            (part.whole.clone(), text(random.choice(&part.children)?).to_owned())
        }
        3 | 4 if !part.children.is_empty() => {
            // Half of the time it is a call that reaches for a state, which a wrapper may have at another type.
            let has_state = |part: &&Part| {
                ["get(", "put(", "getenv(", "setenv("].iter().any(|call| text(&part.whole).starts_with(call))
            };
            let stateful = random.choice(parts.iter().filter(has_state).collect::<Vec<_>>());
            let part = stateful.filter(|_| random.bool()).unwrap_or(part);
            (part.whole.clone(), random.choice(WRAPPERS)?.replace('$', text(&part.whole)))
        }
        5 | 6 => {
            let kindred = KINDRED.iter().find(|kindred| kindred.contains(&text(&word)))?;
            (word, random.choice(*kindred)?.to_string())
        }
        // A variable becomes one that was mentioned shortly before.
        7 if part.children.is_empty() => {
            let before = words.partition_point(|word| word.start < part.whole.start);
            let is_variable =
                |word: &&str| word.starts_with(['v', 'p', 'k', 'f']) && word.ends_with(char::is_numeric);
            let near: Vec<_> =
                words[before.saturating_sub(40)..before].iter().map(text).filter(is_variable).collect();
            (part.whole.clone(), random.choice(near)?.to_owned())
        }
        // A row loses a label, gains one, or changes its tail.
        8 => {
            let rows: Vec<_> = source.match_indices(") <").map(|found| found.0 + 3).collect();
            let start = random.choice(rows)?;
            let end = start + source[start..].find(['>', ',', '|'])?;
            match (random.usize(..3), &source[end..=end]) {
                (0, ",") => (start..end + 1, String::new()),
                (0, _) => (start..end, String::new()),
                (1, ">") => (end..end, "|e".to_owned()),
                _ if start < end => {
                    (start..start, format!("{}, ", random.choice(["Console", "State[String]", "Oops"])?))
                }
                _ => return None,
            }
        }
        9 if random.bool() => {
            (part.whole.clone(), format!("{{ {{ {} }}; {} }}", random.choice(ESCAPES)?, text(&part.whole)))
        }
        // What a `var`'s block gives is put off until the block has ended.
        10 => {
            let declares = |block: &&Part| block.statements.iter().any(|own| text(own).starts_with("var "));
            let block = random.choice(blocks.iter().filter(declares).collect::<Vec<_>>())?;
            let (front, last) = (block.whole.start..block.statements.last()?.end, block.whole.end);
            let delayed = format!("({}fn() {{ {} }})()", text(&front), text(&(front.end..last)));
            (block.whole.clone(), format!("{{ {delayed} }}"))
        }
        _ => return None,
    })
}
