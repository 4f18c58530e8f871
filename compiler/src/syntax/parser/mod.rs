//! Runs the pest grammar and builds the syntax tree from what it matched.

mod declaration;
mod error;
mod expression;
mod hints;
mod literal;
pub(super) mod outline;
mod pattern;
pub(super) mod scan;
mod statement;
mod types;

use super::ast::{Declaration, DeclarationKind, Entry, Expression, File, Name, NodeId, Path};
use crate::diagnostic::Diagnostic;
use crate::source::Span;
use bumpalo::Bump;
use grammar::{Grammar, Rule};
use pest::Parser as _;
use pest::error::InputLocation;
use std::iter::Peekable;

/// How deep expressions, patterns, types and modules may nest. Later stages recurse this deep.
pub const MAX_NESTING: usize = 2_000;

/// After this many syntax errors in a file, the rest are more likely echoes than news.
const MAX_ERRORS: usize = 20;

mod grammar {
    #[derive(pest_derive::Parser)]
    #[grammar = "syntax/grammar.pest"]
    pub struct Grammar;
}

/// Parses texts into one arena, and numbers the nodes of all of them.
#[derive(Clone)]
pub struct Parser<'a> {
    arena: &'a Bump,
    node_count: u32,
}

impl<'a> Parser<'a> {
    pub fn new(arena: &'a Bump) -> Self {
        Self { arena, node_count: 0 }
    }

    /// One more than the highest [`NodeId`] so far.
    pub fn node_count(&self) -> usize {
        self.node_count as usize
    }

    /// Numbers a node that no text stands for.
    pub fn new_node(&mut self) -> NodeId {
        self.node_count += 1;
        NodeId(self.node_count - 1)
    }

    /// Parses declarations, leaving out those with errors. `start` is the text's offset among the sources.
    pub fn file(&mut self, text: &'a str, start: u32, diagnostics: &mut Vec<Diagnostic>) -> File<'a> {
        let Some(comments) = self.comments(text, start, diagnostics) else {
            return File { declarations: &[], comments: &[] };
        };
        let mut declarations = Vec::new();
        let mut position = scan::skip_gap(text, 0);
        let most = diagnostics.len() + MAX_ERRORS;
        while position < text.len() && diagnostics.len() < most {
            let (rest, offset) = (&text[position..], start + position as u32);
            let mut builder =
                Builder { parser: self, text: rest, offset, comments, depth: 0, is_in_loop: false };
            let length = match builder.matched(Rule::declaration) {
                Ok(pair) => {
                    let length = pair.as_span().end();
                    match builder.declaration(pair) {
                        Ok(declaration) => declarations.push(declaration),
                        Err(diagnostic) => diagnostics.push(*diagnostic),
                    }
                    length
                }
                Err(diagnostic) => {
                    let failed_at = diagnostic.span().map_or(0, |span| (span.start - offset) as usize);
                    diagnostics.push(*diagnostic);
                    let next = scan::next_declaration(rest, failed_at);
                    if scan::is_balanced(rest) && !scan::is_balanced(&rest[..next]) {
                        outline::end_of_declaration(rest).max(next)
                    } else {
                        next
                    }
                }
            };
            position = scan::skip_gap(text, position + length);
        }
        File { declarations: self.arena.alloc_slice_copy(&declarations), comments }
    }

    /// Parses what was typed at the REPL.
    pub fn entries(
        &mut self,
        text: &'a str,
        start: u32,
        diagnostics: &mut Vec<Diagnostic>,
    ) -> &'a [Entry<'a>] {
        let Some(comments) = self.comments(text, start, diagnostics) else { return &[] };
        let mut builder =
            Builder { parser: self, text, offset: start, comments, depth: 0, is_in_loop: false };
        let entries = builder.matched(Rule::entry).and_then(|pair| {
            builder.each(Parts::of(pair).filter(|part| part.as_rule() != Rule::end), |builder, part| {
                Ok(match part.as_rule() {
                    Rule::expression => Entry::Expression(builder.expression(part)?),
                    Rule::binding => {
                        let binding = builder.binding(part)?;
                        let kind = DeclarationKind::Let(binding);
                        Entry::Declaration(Declaration { span: binding.span, is_public: false, kind })
                    }
                    _ => Entry::Declaration(builder.declaration(part)?),
                })
            })
        });
        entries.unwrap_or_else(|diagnostic| {
            diagnostics.push(*diagnostic);
            &[]
        })
    }

    /// Parses a text that is one block.
    pub fn block(&mut self, text: &'a str, start: u32) -> Built<Expression<'a>> {
        let comments =
            self.arena.alloc_slice_copy(&scan::scan(text, start).map_err(error::too_deep)?.comments);
        let mut builder =
            Builder { parser: self, text, offset: start, comments, depth: 0, is_in_loop: false };
        let pair = builder.matched(Rule::block)?;
        let end = builder.exact_span(&pair).end;
        if pair.as_span().end() < text.len() {
            let error = Diagnostic::error("this `}` closes nothing").label(Span { start: end - 1, end }, "");
            return Err(Box::new(error.hint("remove it")));
        }
        builder.block(pair)
    }

    /// Whether the text stops inside brackets or a string, so that a REPL should wait for more.
    pub fn is_unfinished(text: &str) -> bool {
        scan::scan(text, 0).is_ok_and(|scan| !scan.open.is_empty())
    }

    /// The brackets and quotes that are open at the end of a text, and last a `#` if it ends in a comment.
    pub fn unclosed(text: &str) -> Vec<u8> {
        let Ok(scan) = scan::scan(text, 0) else { return Vec::new() };
        let comment = scan.comments.last().filter(|comment| comment.end as usize == text.len());
        scan.open.iter().map(|open| open.0).chain(comment.map(|_| b'#')).collect()
    }

    /// The brackets and quotes that are open at the end of a text, each with its index.
    pub(crate) fn open_brackets(text: &str) -> Vec<(u8, u32)> {
        scan::scan(text, 0).map_or_else(|_| Vec::new(), |scan| scan.open)
    }

    /// The length of the declaration that a text starts with, or else how far the grammar could read.
    pub(crate) fn recognise(text: &str) -> Result<usize, usize> {
        scan::scan(text, 0).map_err(|span| span.start as usize)?;
        match Grammar::parse(Rule::declaration, text).map_err(|error| error.location) {
            Ok(pairs) => Ok(pairs.last().map_or(0, |pair| pair.as_span().end())),
            Err(InputLocation::Pos(index) | InputLocation::Span((index, _))) => Err(index),
        }
    }

    fn comments(&self, text: &str, start: u32, diagnostics: &mut Vec<Diagnostic>) -> Option<&'a [Span]> {
        match scan::scan(text, start) {
            Ok(scan) => Some(self.arena.alloc_slice_copy(&scan.comments)),
            Err(span) => {
                diagnostics.push(*error::too_deep(span));
                None
            }
        }
    }
}

type Pair<'a> = pest::iterators::Pair<'a, Rule>;
type Built<T> = Result<T, Box<Diagnostic>>;

/// Builds the tree of one match of the grammar.
struct Builder<'p, 'a> {
    parser: &'p mut Parser<'a>,
    text: &'a str,
    /// The offset of `text` among the sources.
    offset: u32,
    comments: &'a [Span],
    depth: usize,
    /// Only in a loop are `break` and `continue` keywords.
    is_in_loop: bool,
}

impl<'a> Builder<'_, 'a> {
    fn matched(&self, rule: Rule) -> Built<Pair<'a>> {
        let pairs = Grammar::parse(rule, self.text)
            .map_err(|error| error::explain(&error, self.text, self.offset))?;
        Parts(pairs.peekable()).one()
    }

    fn id(&mut self) -> NodeId {
        self.parser.new_node()
    }

    fn store<T>(&self, value: T) -> &'a T {
        self.parser.arena.alloc(value)
    }

    fn slice<T: Copy>(&self, values: &[T]) -> &'a [T] {
        self.parser.arena.alloc_slice_copy(values)
    }

    fn each<T: Copy>(
        &mut self,
        pairs: impl Iterator<Item = Pair<'a>>,
        mut build: impl FnMut(&mut Self, Pair<'a>) -> Built<T>,
    ) -> Built<&'a [T]> {
        let mut values = smallvec::SmallVec::<[T; 4]>::new();
        for pair in pairs {
            values.push(build(self, pair)?);
        }
        Ok(self.slice(&values))
    }

    /// A pair's span, without the spaces and comments that pest skipped while it looked for more.
    fn span(&self, pair: &Pair<'a>) -> Span {
        let (start, mut end) = (pair.as_span().start(), pair.as_span().end());
        loop {
            end = start + self.text[start..end].trim_ascii_end().len();
            let absolute = self.offset + end as u32;
            let before = self.comments.partition_point(|comment| comment.start < absolute);
            match self.comments[..before].last() {
                Some(comment) if comment.end >= absolute && comment.start >= self.offset + start as u32 => {
                    end = (comment.start - self.offset) as usize;
                }
                _ => return Span { start: self.offset + start as u32, end: absolute },
            }
        }
    }

    /// The span of a pair that ends in a token.
    fn exact_span(&self, pair: &Pair<'a>) -> Span {
        let span = pair.as_span();
        Span { start: self.offset + span.start() as u32, end: self.offset + span.end() as u32 }
    }

    /// Goes one level deeper. The caller puts `depth` back.
    fn descend(&mut self, span: Span) -> Built<()> {
        self.depth += 1;
        if self.depth > MAX_NESTING { Err(error::too_deep(span)) } else { Ok(()) }
    }

    fn nested<T>(&mut self, span: Span, build: impl FnOnce(&mut Self) -> Built<T>) -> Built<T> {
        let depth = self.depth;
        self.descend(span)?;
        let result = build(self);
        self.depth = depth;
        result
    }

    fn name(&self, pair: Pair<'a>) -> Name<'a> {
        Name { text: pair.as_str(), span: self.exact_span(&pair) }
    }

    fn names(&mut self, pair: Pair<'a>) -> Built<&'a [Name<'a>]> {
        self.each(Parts::of(pair), |builder, name| Ok(builder.name(name)))
    }

    /// The `name:` in front of a field or an argument, if there is one.
    fn label(&self, parts: &mut Parts<'a>) -> Built<Option<Name<'a>>> {
        parts.optional(Rule::label).map(|label| Ok(self.name(Parts::of(label).one()?))).transpose()
    }

    fn path(&mut self, pair: Pair<'a>) -> Built<Path<'a>> {
        let (name, modules) = self.names(pair)?.split_last().ok_or_else(error::out_of_step)?;
        Ok(Path { id: self.id(), modules, name: *name })
    }
}

/// The children of a pair, without the punctuation that only holds them apart.
struct Parts<'a>(Peekable<pest::iterators::Pairs<'a, Rule>>);

impl<'a> Parts<'a> {
    fn of(pair: Pair<'a>) -> Self {
        Self(pair.into_inner().peekable())
    }

    fn peek(&mut self) -> Option<Rule> {
        use Rule::*;
        loop {
            match self.0.peek()?.as_rule() {
                open_paren | close_paren | open_bracket | close_bracket | open_brace | close_brace
                | open_angle | close_angle | close_quote | comma | semicolon | colon | double_colon
                | equals | double_equals | fat_arrow | thin_arrow | at | bar | dot => self.0.next(),
                rule => return Some(rule),
            };
        }
    }

    /// The next part, if it is a match of `rule`.
    fn optional(&mut self, rule: Rule) -> Option<Pair<'a>> {
        if self.peek() == Some(rule) { self.0.next() } else { None }
    }

    fn has(&mut self, rule: Rule) -> bool {
        self.optional(rule).is_some()
    }

    /// The next part, which the grammar promises.
    fn one(&mut self) -> Built<Pair<'a>> {
        self.next().ok_or_else(error::out_of_step)
    }

    /// The parts of a pair that starts with a keyword, after that keyword.
    fn after_keyword(pair: Pair<'a>) -> Self {
        let mut parts = Self::of(pair);
        parts.next();
        parts
    }
}

impl<'a> Iterator for Parts<'a> {
    type Item = Pair<'a>;

    fn next(&mut self) -> Option<Pair<'a>> {
        self.peek()?;
        self.0.next()
    }
}
