//! Where the clauses of a file are, so that a profile can name them.

use crate::Arena;
use crate::source::{SourceFile, Span};
use crate::syntax::ast::{Declaration, DeclarationKind, ExpressionKind};
use crate::syntax::{Parser, visit};

#[derive(Clone)]
pub struct Clause {
    pub span: Span,
    /// The top-level declaration that it stands in.
    pub owner: String,
}

/// The clauses of every handler, runner and elaboration, each before those inside it. It needs a large stack.
pub fn clauses_of(file: &SourceFile) -> Vec<Clause> {
    let (arena, mut clauses) = (Arena::new(), Vec::new());
    let module = file.path.file_stem().filter(|_| file.is_library);
    let prefix = module.map_or(String::new(), |module| format!("{}::", module.display()));
    let parsed = Parser::new(&arena).file(&file.text, file.start, &mut Vec::new());
    collect(file, parsed.declarations, &prefix, &mut clauses);
    clauses
}

fn collect(file: &SourceFile, declarations: &[Declaration], prefix: &str, found: &mut Vec<Clause>) {
    for declaration in declarations {
        let (name, body) = match declaration.kind {
            DeclarationKind::Function(named) => (named.name.span, named.function.body),
            DeclarationKind::Let(binding) => (binding.pattern.span, binding.value),
            DeclarationKind::Module(name, inner) => {
                collect(file, inner, &format!("{}::", name.text), found);
                continue;
            }
            _ => continue,
        };
        let owner = format!("{prefix}{}", &file.text[file.range(name)]);
        visit::descendants(body, &mut |expression| {
            let clauses = match expression.kind {
                ExpressionKind::Handler(handler) => handler.clauses,
                ExpressionKind::Runner(clauses) => clauses,
                ExpressionKind::Elaboration(elaboration) => elaboration.clauses,
                _ => &[],
            };
            found.extend(clauses.iter().map(|clause| Clause { span: clause.span, owner: owner.clone() }));
        });
    }
}
