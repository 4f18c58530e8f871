//! Chains of infix operators, and stacks of `handle`, `elab` and `mask`.

use super::document::Piece;
use super::expression::is_block_like;
use super::printer::Printer;
use super::sequence::{List, SQUARE};
use crate::syntax::ast::{Call, Expression, ExpressionKind, Link, Operator};

/// What follows the first operand of a chain.
enum Stage<'t> {
    Link(&'t Link<'t>),
    /// `|> callee!(...)`, which the tree has as a call around all that comes before it.
    Piped(&'t Call<'t>),
}

impl<'a> Printer<'a> {
    /// A chain, broken before all of its operators or none. An `ending` follows it, and turns into a line end
    /// if it is broken.
    pub fn chain(&mut self, chain: &Expression<'_>, ending: Option<&'a str>) {
        let documents = self.documents;
        let (first, stages) = stages(chain);
        let first = self.capture(|printer| printer.expression(first)).with_head(None);
        let mut later = Vec::new();
        for stage in &stages {
            later.push(self.capture(Self::line));
            later.push(self.capture(|printer| printer.stage(stage)));
        }
        let broken_ending = ending.map_or(documents.nothing, |flat| self.if_broken(documents.newline, flat));
        let apart = documents.join(&[first, documents.indent(documents.join(&later)), broken_ending]);
        let apart = documents.group(apart).with_head(None);
        self.push(match (&stages[..], &later[..]) {
            ([Stage::Link(link)], &[gap, last]) if hugs(link) && !first.is_broken && !gap.is_broken => {
                let ending = documents.text(ending.unwrap_or_default());
                documents.hug(documents.join(&[first, documents.text(" "), last, ending]), apart)
            }
            _ => apart,
        });
    }

    fn stage(&mut self, stage: &Stage<'_>) {
        match stage {
            Stage::Link(link) => {
                self.keyword(link.operator.text());
                self.expression(&link.operand);
            }
            Stage::Piped(call) => {
                self.keyword(Operator::Pipe.text());
                self.expression(&call.callee);
                if self.cursor.is_at("(") {
                    self.arguments(call.base, call.arguments.get(1..).unwrap_or_default());
                }
            }
        }
    }

    /// `handle[a] handle[b] body`. Broken, the prefixes and the body stand under one another.
    pub fn scoped(&mut self, mut expression: &Expression<'_>) {
        let documents = self.documents;
        let space = documents.text(" ");
        let is_stacked = is_stack(expression);
        // Each prefix with the gap after it.
        let mut prefixes: Vec<(Piece<'a>, Piece<'a>)> = Vec::new();
        let mut is_attached = false;
        while let Some(body) = scoped_body(expression) {
            let prefix = self.capture(|printer| printer.prefix(expression));
            let is_bare = matches!(expression.kind, ExpressionKind::Elab(None, _));
            is_attached = is_bare || matches!(body.kind, ExpressionKind::Block(_));
            let gap = if is_attached && !self.has_comments() { space } else { self.capture(Self::line) };
            prefixes.push((prefix, gap));
            expression = body;
        }
        let body = self.capture(|printer| printer.expression(expression));
        // A form with several blocks needs its keyword at the start of a line, where its later `}`s are.
        let has_parts = matches!(
            expression.kind,
            ExpressionKind::If(..) | ExpressionKind::Try(..) | ExpressionKind::Using(_)
        );
        let body = if has_parts { body.with_head(None) } else { body };
        let (mut apart, mut hugging) = (Vec::new(), Vec::new());
        for &(prefix, gap) in &prefixes {
            apart.extend([prefix, gap]);
            hugging.extend([prefix.with_head(None), space]);
        }
        let can_hug = !documents.join(&apart).is_broken;
        let hugging = documents.join(&[documents.join(&hugging), body]);
        let apart = match prefixes[..] {
            [(prefix, gap)] if !is_stacked && (gap.is_broken || !is_attached) => {
                // Alone under one prefix, the body would look like the next statement.
                let below = documents.join(&[prefix, documents.indent(documents.join(&[gap, body]))]);
                let is_below =
                    move |column, _| gap.is_broken || prefix.fits(column) || !prefix.head_fits(column);
                documents.choose(is_below, below, hugging)
            }
            _ => documents.join(&[documents.join(&apart), body]),
        };
        let apart = documents.group(apart).with_head(None);
        self.push(if can_hug { documents.hug(hugging, apart) } else { apart });
    }

    fn prefix(&mut self, scoped: &Expression<'_>) {
        match *scoped.kind {
            ExpressionKind::Handle(handler, _) => {
                self.token("handle");
                self.list(SQUARE, List::Enclosed, [&handler], Self::expression);
            }
            ExpressionKind::Elab(elaboration, _) => {
                self.token("elab");
                if let Some(elaboration) = &elaboration {
                    self.list(SQUARE, List::Enclosed, [elaboration], Self::expression);
                }
            }
            ExpressionKind::Mask(effect, _) => {
                self.token("mask");
                self.list(SQUARE, List::Enclosed, [effect], Self::path);
            }
            _ => {}
        }
    }
}

/// The body of a `handle`, an `elab` or a `mask`.
pub fn scoped_body<'t>(expression: &Expression<'t>) -> Option<&'t Expression<'t>> {
    match expression.kind {
        ExpressionKind::Handle(_, body) | ExpressionKind::Elab(_, body) | ExpressionKind::Mask(_, body) => {
            Some(body)
        }
        _ => None,
    }
}

/// Whether an expression opens several scopes in a row. A `using` can be the last of them.
pub fn is_stack(expression: &Expression<'_>) -> bool {
    scoped_body(expression)
        .is_some_and(|body| scoped_body(body).is_some() || matches!(body.kind, ExpressionKind::Using(_)))
}

/// The first operand of a chain and what follows it, in the order of the text.
fn stages<'t>(mut chain: &'t Expression<'t>) -> (&'t Expression<'t>, Vec<Stage<'t>>) {
    let mut stages = Vec::new();
    loop {
        match chain.kind {
            ExpressionKind::Chain(first, links) if stages.is_empty() || is_pipeline(links) => {
                stages.extend(links.iter().rev().map(Stage::Link));
                chain = first;
                if !is_pipeline(links) {
                    break;
                }
            }
            ExpressionKind::Call(call @ Call { is_piped: true, arguments: [first, ..], .. }) => {
                stages.push(Stage::Piped(call));
                chain = &first.value;
            }
            _ => break,
        }
    }
    stages.reverse();
    (chain, stages)
}

fn is_pipeline(links: &[Link<'_>]) -> bool {
    links.first().is_some_and(|link| link.operator == Operator::Pipe)
}

/// Whether the only link of a chain breaks inside its operand, as in `total + match x {`.
fn hugs(link: &Link<'_>) -> bool {
    !matches!(link.operator, Operator::Pipe | Operator::And | Operator::Or) && is_block_like(&link.operand)
}
