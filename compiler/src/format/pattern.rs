//! Patterns.

use super::printer::Printer;
use super::sequence::{List, PARENTHESES, SQUARE};
use crate::syntax::ast::{Name, Pattern, PatternKind};

impl Printer<'_> {
    pub fn pattern(&mut self, pattern: &Pattern<'_>) {
        self.flush_comments();
        self.headless(|printer| match pattern.kind {
            PatternKind::Wildcard | PatternKind::Name(_) | PatternKind::Literal(_) => {
                // In a pattern, a sign need not touch its number.
                if printer.cursor.is_at("-") {
                    printer.token("-");
                }
                printer.spelled(pattern.span);
            }
            PatternKind::Range([least, most]) => {
                printer.pattern(least);
                printer.token("..=");
                printer.pattern(most);
            }
            PatternKind::Either(alternatives) => printer.group(|printer| {
                for (index, alternative) in alternatives.iter().enumerate() {
                    if index > 0 {
                        printer.group(Self::line);
                        printer.keyword("|");
                    }
                    printer.pattern(alternative);
                }
            }),
            PatternKind::Both([inner, name]) => {
                printer.pattern(inner);
                printer.infix("as");
                printer.pattern(name);
            }
            PatternKind::Returned(value) => {
                printer.token("return");
                printer.list(PARENTHESES, List::Enclosed, [value], Self::pattern);
            }
            PatternKind::Tuple(items) => printer.tuple(items, Self::pattern),
            PatternKind::Constructor(constructor) => {
                printer.path(&constructor.path);
                let fields =
                    constructor.fields.iter().map(Some).chain(constructor.is_partial.then_some(None));
                printer.list(PARENTHESES, List::Plain, fields, |printer, field| match field {
                    Some(field) => {
                        printer.label(field.name);
                        printer.pattern(&field.pattern);
                    }
                    None => {
                        printer.token("..");
                        printer.cursor.skip("_");
                    }
                });
            }
            PatternKind::List(list) => {
                printer.list(SQUARE, List::Plain, list.items.iter().chain(&list.rest), Self::item_pattern);
            }
        });
    }

    fn item_pattern(&mut self, pattern: &Pattern<'_>) {
        if self.cursor.is_at("..") {
            self.token("..");
        }
        // The wildcard that a bare `..` stands for is not in the text.
        if !self.cursor.until(pattern.span.end).is_empty() {
            self.pattern(pattern);
        }
    }

    /// The `name: ` in front of a field or an argument.
    pub fn label(&mut self, name: Option<Name<'_>>) {
        if let Some(name) = name {
            self.spelled(name.span);
            self.keyword(":");
        }
    }
}
