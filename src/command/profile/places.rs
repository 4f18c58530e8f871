//! Names for the handlers, runners and elaborations in a profile, which the machine knows only by offsets.

use segue_compiler::queries::{Clause, clauses_of};
use segue_compiler::source::{Sources, Span};
use segue_vm::TraceEntry;
use std::collections::HashMap;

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
