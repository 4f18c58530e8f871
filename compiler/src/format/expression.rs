//! Expressions and statements, apart from operators.

use super::cursor::next_interpolation;
use super::document::INDENT;
use super::operator::{is_stack, scoped_body};
use super::printer::Printer;
use super::sequence::{Body, List, PARENTHESES, SQUARE};
use crate::source::Span;
use crate::syntax::ast::{
    Argument, Arm, Branch, Call, Clause, Expression, ExpressionKind, FinalClause, FinalKind, Handler,
    Literal, StringPart, Using,
};

/// A list fills its lines if it has only literals of at most this many bytes.
const SHORT_LITERAL: u32 = 20;

impl<'a> Printer<'a> {
    pub fn expression(&mut self, expression: &Expression<'_>) {
        self.flush_comments();
        match *expression.kind {
            ExpressionKind::Literal(_) => self.spelled(expression.span),
            ExpressionKind::Interpolation(parts) => self.interpolation(parts, expression.span),
            ExpressionKind::Path(path) => self.path(&path),
            ExpressionKind::Tuple(items) => self.tuple(items, Self::expression),
            ExpressionKind::List(list) => {
                let style = if list.items.iter().all(is_short_literal) { List::Fill } else { List::Plain };
                self.collection(SQUARE, style, list.items.iter().chain(&list.rest), Self::spread);
            }
            ExpressionKind::Block(_) => self.group(|printer| printer.ungrouped_block(expression)),
            ExpressionKind::Lambda(function) => {
                self.token("fn");
                self.function(function);
            }
            ExpressionKind::Call(call) if !call.is_piped => self.call(call),
            ExpressionKind::Call(_) | ExpressionKind::Chain(..) => self.chain(expression, None),
            ExpressionKind::Field(record, name) => {
                self.headless(|printer| printer.expression(&record));
                self.token(".");
                self.spelled(name.span);
            }
            ExpressionKind::Index(collection, index) => {
                self.headless(|printer| {
                    printer.expression(&collection);
                    printer.list(SQUARE, List::Enclosed, [&index], Self::expression);
                });
            }
            ExpressionKind::Rename(table, effect) => {
                self.headless(|printer| printer.expression(&table));
                self.infix("as");
                self.path(effect);
            }
            ExpressionKind::Assign(assignment) => {
                self.headless(|printer| printer.expression(&assignment.place));
                self.assigned(self.cursor.until(assignment.sign.end), &assignment.value);
            }
            ExpressionKind::For(each) => self.group(|printer| printer.for_loop(each)),
            ExpressionKind::While(condition, body) => self.group(|printer| {
                printer.keyword("while");
                printer.subject(&condition);
                printer.ungrouped_block(&body);
            }),
            ExpressionKind::Exit(exit, value) => {
                self.token(exit.keyword());
                if let Some(value) = &value {
                    self.space();
                    self.expression(value);
                }
            }
            ExpressionKind::Negate(operand) => {
                self.token("-");
                // Without the space, the sign would become part of the number.
                if self.cursor.rest().starts_with(|first: char| first.is_ascii_digit()) {
                    self.space();
                }
                self.expression(&operand);
            }
            ExpressionKind::Not(operand) => {
                self.token("!");
                self.expression(&operand);
            }
            ExpressionKind::If(branches, otherwise) => self.conditional(branches, otherwise.as_ref()),
            ExpressionKind::Match(subject, arms) => self.group(|printer| {
                printer.keyword("match");
                printer.subject(&subject);
                printer.ungrouped_body(Body::Commas, arms, Self::arm);
            }),
            ExpressionKind::Handler(handler) => self.handler(handler),
            ExpressionKind::Runner(clauses) => {
                self.token("runner");
                self.attached_body(Body::Spaces, clauses, Self::clause);
            }
            ExpressionKind::Elaboration(elaboration) => {
                self.keyword("elaboration");
                self.applied(&elaboration.effect);
                self.infix("->");
                self.row(&elaboration.targets);
                self.attached_body(Body::Spaces, elaboration.clauses, Self::clause);
            }
            ExpressionKind::Handle(..) | ExpressionKind::Elab(..) | ExpressionKind::Mask(..) => {
                self.scoped(expression);
            }
            ExpressionKind::Using(using) => self.group(|printer| printer.using(using)),
            ExpressionKind::Try(body, arms) => self.group(|printer| {
                printer.token("try");
                printer.attached_block(&body);
                printer.continuation("catch");
                printer.insert(" ");
                printer.ungrouped_body(Body::Commas, arms, Self::arm);
            }),
            ExpressionKind::Raise(call) => {
                self.keyword("raise");
                self.call(call);
            }
            ExpressionKind::Kill(call) => {
                self.keyword("kill");
                self.call(call);
            }
        }
    }

    /// `=`, `=>` or `with`, and the value after it, which starts on the same line or is indented below.
    pub fn assigned(&mut self, sign: &'a str, value: &Expression<'_>) {
        let documents = self.documents;
        self.space();
        self.token(sign);
        let gap = self.capture(Self::line);
        let piece = self.capture(|printer| printer.expression(value));
        let beside = documents.join(&[documents.text(" "), piece]);
        let below = documents.group(documents.indent(documents.join(&[gap, piece])));
        let is_chain = matches!(value.kind, ExpressionKind::Chain(..));
        let is_call = matches!(value.kind, ExpressionKind::Call(_));
        self.push(if gap.is_broken || (is_chain && sign == "=>" && piece.head.is_none()) {
            below
        } else if is_stack(value) {
            documents.hug(beside, below)
        } else if piece.head.is_some() && !is_call && scoped_body(value).is_none() {
            beside
        } else {
            // One more column is for the `;` or `,` that follows.
            let is_better_below = move |column: usize, indent: usize| {
                !beside.fits(column + 1) && !beside.head_fits(column) && piece.fits(indent + INDENT + 1)
            };
            documents.choose(move |column, indent| !is_better_below(column, indent), beside, below)
        });
    }

    /// A keyword that carries on after a `}`. Comments in front of it do not indent it.
    pub fn continuation(&mut self, keyword: &'a str) {
        if self.has_comments() {
            self.line()
        } else {
            self.space()
        }
        self.token(keyword);
    }

    /// A string with `\(...)` in it. An interpolation is never broken, and one that its author has broken,
    /// as a comment in it must, stays as it is.
    fn interpolation(&mut self, parts: &[StringPart<'_>], span: Span) {
        let was_flat = self.is_flat;
        self.cursor.skip_quoted("\"");
        self.insert("\"");
        for part in parts {
            let Some(value) = &part.value() else { continue };
            let end = if let StringPart::Formatted(.., format) = part { format.end } else { value.span.end };
            let rest = self.cursor.rest();
            self.quoted(&rest[..next_interpolation(rest).unwrap_or(0)]);
            let inside = self.cursor.through_closing_parenthesis(end);
            if !was_flat && inside.contains('\n') {
                self.quoted(inside);
                continue;
            }
            self.is_flat = true;
            self.cursor.advance(0);
            self.headless(|printer| printer.expression(value));
            self.is_flat = was_flat;
            self.quoted(self.cursor.through_closing_parenthesis(end));
        }
        self.spelled(span);
    }

    fn quoted(&mut self, text: &'a str) {
        self.cursor.skip_quoted(text);
        self.push(self.documents.verbatim(text));
    }

    /// An item that may have `..` in front.
    fn spread(&mut self, value: &Expression<'_>) {
        if self.cursor.is_at("..") {
            self.token("..");
        }
        self.expression(value);
    }

    fn call(&mut self, call: &Call<'_>) {
        self.headless(|printer| printer.expression(&call.callee));
        self.arguments(call.base, call.arguments);
    }

    pub fn arguments(&mut self, base: Option<Expression<'_>>, arguments: &[Argument<'_>]) {
        let hugs = match arguments {
            [_] if base.is_none() => true,
            _ => arguments.last().is_some_and(|last| is_block_like(&last.value)),
        };
        let base = base.map(|value| (None, value));
        let items = base.into_iter().chain(arguments.iter().map(|argument| (argument.name, argument.value)));
        self.list(
            PARENTHESES,
            if hugs { List::HugLast } else { List::Plain },
            items,
            |printer, (name, value)| {
                printer.label(name);
                printer.spread(&value);
            },
        );
    }

    /// All the branches break together.
    fn conditional(&mut self, branches: &[Branch<'_>], otherwise: Option<&Expression<'_>>) {
        self.group(|printer| {
            for (index, branch) in branches.iter().enumerate() {
                if index > 0 {
                    printer.continuation("else");
                    printer.space();
                }
                printer.keyword("if");
                printer.subject(&branch.condition);
                printer.ungrouped_block(&branch.body);
            }
            if let Some(block) = otherwise {
                printer.continuation("else");
                printer.insert(" ");
                printer.ungrouped_block(block);
            }
        });
    }

    /// What an `if` or a `match` looks at, with the space before the `{`. After a broken chain the brace gets
    /// a line of its own, or the operands and the body would run together.
    pub fn subject(&mut self, subject: &Expression<'_>) {
        self.headless(|printer| {
            if matches!(subject.kind, ExpressionKind::Chain(..)) {
                printer.chain(subject, Some(" "));
            } else {
                printer.expression(subject);
                printer.insert(" ");
            }
        });
    }

    fn arm(&mut self, arm: &Arm<'_>) {
        self.pattern(&arm.pattern);
        if let Some(guard) = &arm.guard {
            self.infix("if");
            self.expression(guard);
        }
        self.assigned("=>", &arm.body);
    }

    fn handler(&mut self, handler: &Handler<'_>) {
        self.token("handler");
        if let Some(effect) = &handler.effect {
            self.space();
            self.path(effect);
        }
        let mut clauses: Vec<_> = handler.clauses.iter().map(Some).collect();
        if let Some(on_return) = &handler.on_return {
            clauses.insert(handler.clauses.partition_point(|clause| clause.span < on_return.span), None);
        }
        self.attached_body(Body::Spaces, &clauses, |printer, clause| {
            if let Some(clause) = clause {
                printer.clause(clause);
            } else if let Some(on_return) = &handler.on_return {
                printer.token("return");
                printer.function(&on_return.function);
            }
        });
    }

    fn clause(&mut self, clause: &Clause<'_>) {
        self.path(&clause.operation);
        self.block_after(&clause.body, |printer| printer.signature(clause.parameters, None));
    }

    fn using(&mut self, using: &Using<'_>) {
        if let Some(runner) = &using.runner {
            self.keyword("using");
            self.expression(runner);
        } else {
            self.token("kernel");
        }
        self.infix("@");
        self.headless(|printer| printer.expression(&using.state));
        self.space();
        self.token("run");
        self.attached_block(&using.body);
        if self.cursor.is_at("finally") {
            self.continuation("finally");
            self.insert(" ");
            self.ungrouped_body(Body::Spaces, using.finally, Self::final_clause);
        }
    }

    fn final_clause(&mut self, clause: &FinalClause<'_>) {
        match &clause.kind {
            FinalKind::Return => self.token("return"),
            FinalKind::Cancel => self.token("cancel"),
            FinalKind::Raise(path) => {
                self.keyword("raise");
                self.path(path);
            }
            FinalKind::Kill(path) => {
                self.keyword("kill");
                self.path(path);
            }
        }
        if !matches!(clause.kind, FinalKind::Cancel) {
            self.signature(clause.parameters, None);
        }
        if let Some(state) = &clause.state {
            self.infix("@");
            self.pattern(state);
        }
        self.attached_block(&clause.body);
    }
}

/// Whether an expression reads well with its first line at the end of another's.
pub fn is_block_like(expression: &Expression<'_>) -> bool {
    matches!(
        expression.kind,
        ExpressionKind::Block(_)
            | ExpressionKind::Lambda(_)
            | ExpressionKind::Handler(_)
            | ExpressionKind::Runner(_)
            | ExpressionKind::Elaboration(_)
            | ExpressionKind::Match(..)
            | ExpressionKind::Literal(Literal::String(_))
            | ExpressionKind::Interpolation(_)
    )
}

fn is_short_literal(expression: &Expression<'_>) -> bool {
    matches!(expression.kind, ExpressionKind::Literal(_))
        && expression.span.end - expression.span.start <= SHORT_LITERAL
}
