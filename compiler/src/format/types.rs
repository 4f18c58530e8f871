//! Types, rows and protocols.

use super::printer::Printer;
use super::sequence::{List, PARENTHESES, SQUARE};
use crate::syntax::ast::{
    Annotation, Applied, BuiltinType, Protocol, ProtocolKind, Repetition, Row, Type, TypeKind,
};

/// A row up to this width is one word to the eye, and is not broken between its effects.
const LONGEST_WHOLE_ROW: usize = 60;

impl Printer<'_> {
    pub fn annotation(&mut self, annotation: &Annotation<'_>) {
        if let Some(row) = annotation.row {
            self.row(row);
            self.space();
        }
        self.type_expression(&annotation.value);
    }

    pub fn type_expression(&mut self, value: &Type<'_>) {
        self.flush_comments();
        self.headless(|printer| match value.kind {
            TypeKind::Named(applied) => printer.applied(&applied),
            TypeKind::Tuple(items) => printer.tuple(items, Self::type_expression),
            TypeKind::Function(parameters, result) => printer.group(|printer| {
                printer.token("fn");
                printer.ungrouped_list(PARENTHESES, List::Plain, parameters, Self::annotation);
                printer.space();
                printer.annotation(result);
            }),
            TypeKind::Builtin(builtin, arguments) => {
                printer.token(match builtin {
                    BuiltinType::Handler => "handler",
                    BuiltinType::Runner => "runner",
                    BuiltinType::Elaboration => "elaboration",
                });
                printer.list(SQUARE, List::Plain, arguments, Self::type_expression);
            }
            TypeKind::ElaineHandler(effect, types) => {
                printer.keyword("handler");
                printer.applied(effect);
                for own in types {
                    printer.space();
                    printer.type_expression(own);
                }
            }
            TypeKind::Row(row) => printer.row(row),
        });
    }

    pub fn applied(&mut self, applied: &Applied<'_>) {
        self.path(&applied.path);
        if self.cursor.is_at("[") {
            self.list(SQUARE, List::Plain, applied.arguments, Self::type_expression);
        }
    }

    pub fn row(&mut self, row: &Row<'_>) {
        self.token("<");
        let documents = self.documents;
        let (mut together, mut filled) = (Vec::new(), Vec::new());
        for (index, effect) in row.effects.iter().enumerate() {
            let gap = (index > 0).then(|| self.capture(Self::line));
            let effect = self.capture(|printer| printer.applied(effect));
            if let Some(gap) = gap {
                let (comma, space) = (documents.text(","), documents.text(" "));
                let breakable = documents.group(documents.indent(documents.join(&[gap, effect])));
                together.extend([
                    comma,
                    if gap.is_broken { breakable } else { documents.join(&[space, effect]) },
                ]);
                filled.extend([comma, breakable]);
            } else {
                together.push(effect);
                filled.push(effect);
            }
            self.cursor.skip(",");
        }
        let (together, filled) = (documents.join(&together), documents.join(&filled));
        self.push(if together.width <= LONGEST_WHOLE_ROW { together } else { filled });
        if let Some(tail) = row.tail {
            self.token("|");
            self.spelled(tail.span);
        }
        self.token(">");
    }

    /// The `follows` of a function or a parameter.
    pub fn follows(&mut self, protocol: Option<&Protocol<'_>>) {
        if let Some(protocol) = protocol {
            self.infix("follows");
            self.indent(|printer| printer.protocol(protocol));
        }
    }

    pub fn protocol(&mut self, protocol: &Protocol<'_>) {
        self.flush_comments();
        match protocol.kind {
            ProtocolKind::Name(path) => self.path(&path),
            ProtocolKind::Sequence([]) => self.tuple(&[], Self::protocol),
            ProtocolKind::Sequence([first, later @ ..]) => {
                self.protocol(first);
                for step in later {
                    self.group(|printer| {
                        printer.line();
                        printer.protocol(step);
                    });
                }
            }
            ProtocolKind::Choice(choices) => self.group(|printer| {
                for (index, choice) in choices.iter().enumerate() {
                    if index > 0 {
                        printer.line();
                        printer.keyword("|");
                    }
                    printer.protocol(choice);
                }
            }),
            ProtocolKind::Repeat(inner, repetition) => {
                let suffix = match repetition {
                    Repetition::Any => "*",
                    Repetition::AtLeastOnce => "+",
                    Repetition::AtMostOnce => "?",
                    Repetition::Forever => {
                        self.keyword("forever");
                        return self.protocol(inner);
                    }
                };
                self.protocol(inner);
                self.token(suffix);
            }
            ProtocolKind::Parenthesised(inner) => {
                self.list(PARENTHESES, List::Enclosed, [inner], Self::protocol)
            }
        }
    }
}
