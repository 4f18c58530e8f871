//! The symbols of a document, and the search among those of all files.

use super::document::{Document, range_in};
use super::requests::Question;
use super::workspace::Workspace;
use lsp_types::{DocumentSymbol, DocumentSymbolResponse, Location, SymbolInformation, SymbolKind};
use segue_compiler::queries::Files;
use segue_compiler::queries::editor::{Kind, Symbol, outline};
use segue_compiler::source::{self, SourceFile, Sources};
use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Arc;

/// An editor asks again as the query grows, so more would only slow it down.
const MAX_FOUND: usize = 1000;

pub fn of_document(asked: &Question) -> Option<DocumentSymbolResponse> {
    let (document, file, symbols) = (asked.document, asked.document.lines()?, outline(&asked.document.text));
    if asked.client.takes_nested_symbols {
        return Some(symbols.iter().map(|symbol| nested(symbol, &file, document)).collect::<Vec<_>>().into());
    }
    let flat = flattened(&symbols, None).into_iter().map(|(symbol, container)| {
        let range = range_in(&file, Some(document), symbol.bytes.clone());
        information(symbol, container, Location::new(document.uri.clone(), range))
    });
    Some(flat.collect::<Vec<_>>().into())
}

/// The symbols of each file that has been searched, with the text that they are of.
#[derive(Default)]
pub struct Outlines(HashMap<PathBuf, (Arc<SourceFile>, Vec<Symbol>)>);

impl Outlines {
    /// The symbols whose names have the letters of a query in order. Whole names come first, then beginnings.
    pub fn search(
        &mut self,
        workspace: &Workspace,
        query: &str,
        is_cancelled: &dyn Fn() -> bool,
    ) -> Vec<SymbolInformation> {
        let mut old = std::mem::take(&mut self.0);
        for path in workspace.sources_around(None).into_iter().flatten() {
            let Some(text) = workspace.read(&path).ok().and_then(|bytes| source::decode(&bytes).ok()) else {
                continue;
            };
            let read = || {
                Some((
                    Sources::default().add(&path, &text, false).filter(|_| !is_cancelled())?,
                    outline(&text),
                ))
            };
            let current = old.remove(&path).filter(|kept| *kept.0.text == *text).or_else(read);
            self.0.extend(current.map(|current| (path, current)));
        }
        let (query, mut found) = (query.trim().to_lowercase(), Vec::new());
        for (file, symbols) in self.0.values() {
            for (symbol, container) in flattened(symbols, None) {
                found.extend(
                    rank(&symbol.name.to_lowercase(), &query).map(|rank| (rank, file, symbol, container)),
                );
            }
        }
        found.sort_by_key(|&(rank, file, symbol, _)| (rank, &file.path, symbol.name_bytes.start));
        let located = found.into_iter().take(MAX_FOUND).filter_map(|(_, file, symbol, container)| {
            Some(information(
                symbol,
                container,
                workspace.locate_in(file, [symbol.name_bytes.clone()]).pop()?,
            ))
        });
        located.collect()
    }
}

fn rank(name: &str, query: &str) -> Option<usize> {
    let mut letters = name.chars();
    let is_scattered = query.chars().all(|wanted| letters.any(|letter| letter == wanted));
    [name == query, name.starts_with(query), name.contains(query), is_scattered]
        .iter()
        .position(|&holds| holds)
}

/// Each symbol with the name of the one that it is in.
fn flattened<'s>(symbols: &'s [Symbol], container: Option<&'s str>) -> Vec<(&'s Symbol, Option<&'s str>)> {
    let with_inner = |symbol: &'s Symbol| {
        [(symbol, container)].into_iter().chain(flattened(&symbol.children, Some(&symbol.name)))
    };
    symbols.iter().flat_map(with_inner).collect()
}

#[expect(deprecated, reason = "the field has to be given")]
fn nested(symbol: &Symbol, file: &SourceFile, document: &Document) -> DocumentSymbol {
    DocumentSymbol {
        name: symbol.name.clone(),
        kind: kind(symbol.kind),
        range: range_in(file, Some(document), symbol.bytes.clone()),
        selection_range: range_in(file, Some(document), symbol.name_bytes.clone()),
        children: Some(symbol.children.iter().map(|child| nested(child, file, document)).collect()),
        detail: None,
        tags: None,
        deprecated: None,
    }
}

#[expect(deprecated, reason = "the field has to be given")]
fn information(symbol: &Symbol, container: Option<&str>, location: Location) -> SymbolInformation {
    let (name, container_name) = (symbol.name.clone(), container.map(str::to_owned));
    SymbolInformation {
        name,
        kind: kind(symbol.kind),
        location,
        container_name,
        tags: None,
        deprecated: None,
    }
}

fn kind(kind: Kind) -> SymbolKind {
    match kind {
        Kind::Operation => SymbolKind::METHOD,
        Kind::Function | Kind::Test => SymbolKind::FUNCTION,
        Kind::Constructor => SymbolKind::CONSTRUCTOR,
        Kind::Field => SymbolKind::FIELD,
        Kind::Interface => SymbolKind::INTERFACE,
        Kind::Module => SymbolKind::MODULE,
        Kind::Type => SymbolKind::STRUCT,
        _ => SymbolKind::VARIABLE,
    }
}
