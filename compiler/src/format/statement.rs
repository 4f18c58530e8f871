//! Blocks, statements and loops.

use super::printer::Printer;
use super::sequence::Body;
use crate::syntax::ast::{Expression, ExpressionKind, For, NamedFunction, Statement, Unknown};

/// A statement, with each local function counted as one.
enum Step<'t> {
    Function(&'t NamedFunction<'t>),
    Other(&'t Statement<'t>),
}

impl Printer<'_> {
    /// A block at the end of a header.
    pub fn attached_block(&mut self, block: &Expression<'_>) {
        self.insert(" ");
        self.group(|printer| printer.ungrouped_block(block));
    }

    /// A header and its block, which does not stay on one line unless the header does.
    pub fn block_after(&mut self, block: &Expression<'_>, header: impl FnOnce(&mut Self)) {
        self.group(|printer| {
            printer.group(header);
            printer.insert(" ");
            printer.ungrouped_block(block);
        });
    }

    pub fn ungrouped_block(&mut self, block: &Expression<'_>) {
        let ExpressionKind::Block(statements) = *block.kind else { return self.expression(block) };
        let (mut steps, mut style) = (Vec::new(), Body::Spaces);
        for statement in statements {
            if let Statement::Functions(functions) = statement {
                steps.extend(functions.iter().map(Step::Function));
                // With no `;` after it, a function would run into the next statement on its line.
                style = Body::Lines;
            } else {
                steps.push(Step::Other(statement));
            }
        }
        // A statement with no `;` needs the line end, since what follows might otherwise go on with it.
        if statements.iter().rev().skip(1).any(|statement| !self.keeps_semicolon(statement)) {
            style = Body::Lines;
        }
        let mut left = steps.len();
        self.ungrouped_body(style, &steps, |printer, step| {
            left -= 1;
            match step {
                Step::Function(function) => printer.named_function(function),
                Step::Other(statement) => printer.statement(statement, left == 0),
            }
            printer.cursor.skip(";");
        });
    }

    /// After a `}` the `;` is the author's choice. A loop never has one.
    fn keeps_semicolon(&self, statement: &Statement<'_>) -> bool {
        let end = match statement {
            // Inside an interpolation there is no line end to stand for it.
            _ if self.is_flat => return true,
            Statement::Expression(value)
                if matches!(value.kind, ExpressionKind::For(_) | ExpressionKind::While(..)) =>
            {
                return false;
            }
            Statement::Expression(value) => value.span.end,
            Statement::Let(binding) | Statement::Variable(binding) => binding.span.end,
            Statement::Exists(..) | Statement::Functions(_) => return true,
        };
        !matches!(self.cursor.token_after(end), Some(next) if next != ';' && next != '}')
    }

    fn statement(&mut self, statement: &Statement<'_>, is_last: bool) {
        let has_semicolon = self.keeps_semicolon(statement);
        match statement {
            Statement::Let(binding) => self.binding("let", binding),
            Statement::Variable(binding) => self.binding("var", binding),
            Statement::Exists(_, unknowns) => self.exists(unknowns),
            Statement::Expression(value) if is_last => return self.expression(value),
            Statement::Expression(value) => self.expression(value),
            Statement::Functions(_) => return,
        }
        self.insert(if has_semicolon { ";" } else { "" });
    }

    fn exists(&mut self, unknowns: &[Unknown<'_>]) {
        self.keyword("exists");
        self.indent(|printer| {
            for (index, unknown) in unknowns.iter().enumerate() {
                if index > 0 {
                    printer.insert(",");
                    printer.group(Self::line);
                }
                printer.pattern(&unknown.pattern);
                printer.keyword(":");
                printer.type_expression(&unknown.annotation);
                printer.cursor.skip(",");
            }
        });
    }

    pub fn for_loop(&mut self, each: &For<'_>) {
        self.keyword("for");
        self.pattern(&each.pattern);
        self.infix("in");
        let mut last = &each.source;
        if let Some((end, is_included)) = &each.end {
            self.headless(|printer| printer.expression(&each.source));
            self.token(if *is_included { "..=" } else { ".." });
            last = end;
        }
        self.subject(last);
        self.ungrouped_block(&each.body);
    }
}
