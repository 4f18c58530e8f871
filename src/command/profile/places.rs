//! Names for the handlers, runners and elaborations in a profile, which the machine knows only by offsets.

use segue_compiler::Arena;
use segue_compiler::source::{SourceFile, Sources, Span};
use segue_compiler::syntax::ast::{Declaration, DeclarationKind, ExpressionKind};
use segue_compiler::syntax::{Parser, visit};
use segue_vm::TraceEntry;
use std::collections::HashMap;

#[derive(Clone)]
pub struct Clause {
    pub span: Span,
    /// The top-level declaration that it stands in.
    pub owner: String,
}

pub struct Places<'s> {
    pub sources: &'s Sources,
    /// By the start of their file, each before those inside it.
    clauses: HashMap<u32, Vec<Clause>>,
}

pub fn span(entry: &TraceEntry) -> Span {
    Span { start: entry.start, end: entry.end }
}

impl<'s> Places<'s> {
    pub fn new(sources: &'s Sources) -> Self {
        Self { sources, clauses: HashMap::new() }
    }

    /// The innermost clause around a place. It parses the file, so it needs a large stack.
    pub fn clause(&mut self, entry: &TraceEntry) -> Option<&Clause> {
        let file = self.sources.file(span(entry))?;
        let clauses = self.clauses.entry(file.start).or_insert_with(|| clauses_of(file));
        clauses.iter().rfind(|clause| clause.span.contains(entry.start) && clause.span.contains(entry.end))
    }

    /// The function that a place is in. Clauses of one name are told apart by where they stand.
    pub fn function(&mut self, entry: &TraceEntry) -> String {
        match entry.function.starts_with("clause ").then(|| self.clause(entry)).flatten() {
            Some(clause) => format!("{} of {}", entry.function, clause.owner),
            None => entry.function.to_string(),
        }
    }
}

fn clauses_of(file: &SourceFile) -> Vec<Clause> {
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
