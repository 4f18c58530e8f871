//! Where an input of the REPL ends.

use crate::Arena;
use crate::syntax::ast::{DeclarationKind, Entry};
use crate::syntax::{Parser, visit};

/// Whether an input goes on in the next line: it stops inside brackets or a string, or only its end is wrong.
/// In the second case an empty line gives up.
pub fn is_unfinished(code: &str) -> bool {
    Parser::is_unfinished(code)
        || (!code.rsplit('\n').next().unwrap_or("").trim().is_empty() && ends_too_soon(&terminated(code)))
}

/// The brackets and quotes that the lines of an input have left open. A long input is then not read again at each line.
#[derive(Default)]
pub struct Brackets(String);

impl Brackets {
    /// Takes in the next line, and says whether any is open after it.
    pub fn are_open_after(&mut self, line: &str) -> bool {
        let open = Parser::unclosed(&format!("{}{line}\n", self.0));
        self.0.clear();
        for byte in open {
            // A bracket in a string starts an interpolation.
            self.0.extend(self.0.ends_with('"').then_some('\\').into_iter().chain([char::from(byte)]));
        }
        !self.0.is_empty()
    }
}

/// Whether an input has no syntax error.
pub fn parses(code: &str) -> bool {
    first_error(&terminated(code)).is_none()
}

/// What an input declares, if it has nothing but declarations.
pub struct Declarations {
    pub names: Vec<String>,
    /// Whether the last has the `;` that it would need in a file.
    pub are_terminated: bool,
}

pub fn declarations(code: &str) -> Option<Declarations> {
    let (arena, text, mut diagnostics, mut names) = (Arena::new(), terminated(code), Vec::new(), Vec::new());
    for entry in Parser::new(&arena).entries(&text, 0, &mut diagnostics) {
        let Entry::Declaration(declaration) = entry else { return None };
        match declaration.kind {
            DeclarationKind::Function(named) => names.push(named.name.text),
            DeclarationKind::Let(binding) => {
                visit::bindings(binding.pattern, &mut |name, _| names.push(name))
            }
            DeclarationKind::Type(data) => {
                names.push(data.name.text);
                if let crate::syntax::ast::TypeBody::Constructors(all) = data.body {
                    names.extend(all.iter().map(|constructor| constructor.name.text));
                }
            }
            DeclarationKind::Effect(effect) => {
                names.push(effect.name.text);
                names.extend(effect.operations.iter().map(|operation| operation.name.text));
            }
            DeclarationKind::Exception(payload) | DeclarationKind::Signal(payload) => {
                names.push(payload.name.text)
            }
            DeclarationKind::Module(name, _)
            | DeclarationKind::Protocol(name, _)
            | DeclarationKind::Theory(name, _) => names.push(name.text),
            DeclarationKind::Native(_) | DeclarationKind::Use(_) | DeclarationKind::Test(_) => {}
        }
    }
    diagnostics.is_empty().then(|| Declarations {
        names: names.into_iter().map(str::to_owned).collect(),
        are_terminated: first_error(&format!("{code}\nfn next() {{}}")).is_none(),
    })
}

/// The input with the `;` that a declaration such as `use list` lacks.
pub(super) fn terminated(input: &str) -> String {
    let closed = format!("{input}\n;");
    if ends_too_soon(input) && first_error(&closed).is_none() { closed } else { input.to_owned() }
}

fn ends_too_soon(code: &str) -> bool {
    // The mark is an error wherever it stands, and the parser reaches it only if all before it is right.
    first_error(code).is_some()
        && first_error(&format!("{code}\n$")).is_some_and(|offset| offset >= code.len())
}

fn first_error(code: &str) -> Option<usize> {
    let (arena, mut diagnostics) = (Arena::new(), Vec::new());
    Parser::new(&arena).entries(code, 0, &mut diagnostics);
    Some(diagnostics.first()?.span().map_or(0, |span| span.start as usize))
}
