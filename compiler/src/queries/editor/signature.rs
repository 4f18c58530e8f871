//! Signature help: the function whose arguments are being written, and which of them.

use super::analysis::Analysis;
use super::mentions::{Meaning, Role};
use crate::names::{EffectKind, GlobalKind, Target};
use crate::source::Span;
use crate::syntax::ast::{ExpressionKind, Field, Parameter, PatternKind, Statement};
use crate::syntax::{Parser, is_word_byte, skip_gap};
use crate::types::Printer;
use std::ops::Range;

/// Arguments that are longer than this together are not counted.
const MAX_ARGUMENT_BYTES: usize = 8 << 10;

pub struct Signature {
    /// As a declaration would have it: `twice(f: fn() <|e> a) <|e> a`.
    pub label: String,
    /// Where each parameter is in the label.
    pub parameters: Vec<Range<usize>>,
    /// The parameter that the cursor is at. It may be past the last.
    pub active: usize,
    /// The `##` comment.
    pub comment: Option<String>,
}

impl<'a> Analysis<'_, 'a> {
    /// The signature of the innermost call whose parentheses are around an index, unless a block lies between.
    pub fn signature(&self, index: usize) -> Option<Signature> {
        let front = self.file.text.get(..self.repaired.forward(index))?;
        let open = Parser::open_brackets(front).into_iter().rev().take_while(|open| open.0 != b'{');
        open.filter(|open| open.0 == b'(').find_map(|open| self.signature_of_call(front, open.1 as usize))
    }

    fn signature_of_call(&self, front: &str, parenthesis: usize) -> Option<Signature> {
        let (names, end) = (self.names(), self.file.start + front[..parenthesis].trim_end().len() as u32);
        let callee = self.mentions().into_iter().find(|own| own.span.end == end && own.role == Role::Use)?;
        let (known, parameters, comment) = match callee.meaning {
            Meaning::Named(named) => {
                let target = match named {
                    Target::Effect(effect) => match names.effects[effect].kind {
                        EffectKind::Exception(payload) | EffectKind::Signal(payload) => {
                            Target::Constructor(payload)
                        }
                        _ => return None,
                    },
                    _ => named,
                };
                (self.type_of(target)?, self.parameter_names(target), self.documentation(named))
            }
            Meaning::Field(..) => {
                let mut around = self.expressions_at(end).into_iter();
                let read = around.find(
                    |own| matches!(own.kind, ExpressionKind::Field(_, name) if name.span == callee.span),
                );
                (self.typing().of(read?.id), Vec::new(), None)
            }
        };
        let types = &self.typing().types;
        let (function, mut printer) = (types.as_function(known)?, Printer::new(names, types, &[known]));
        let (mut label, mut places) = (format!("{}(", names.sources.text(callee.span)), Vec::new());
        for (position, &parameter) in function.parameters.iter().enumerate() {
            label.push_str(if position == 0 { "" } else { ", " });
            let start = label.len();
            label.extend(parameters.get(position).copied().flatten().map(|name| format!("{name}: ")));
            label.push_str(&printer.show(parameter));
            places.push(start..label.len());
        }
        label.push(')');
        if !matches!(callee.meaning, Meaning::Named(Target::Effect(_))) {
            label.extend(printer.show_effects(function.row).map(|row| format!(" {row}")));
            label.push_str(&format!(" {}", printer.show(function.result)));
        }
        let (count, current) = arguments(&front[parenthesis..]);
        let given = current[skip_gap(current, 0)..].split_once(':').filter(|parts| !parts.1.starts_with(':'));
        let labelled =
            given.and_then(|(given, _)| parameters.iter().position(|&own| own == Some(given.trim_end())));
        let active = labelled.unwrap_or(count + usize::from(self.is_piped_into(callee.span)));
        Some(Signature { label, parameters: places, active, comment })
    }

    fn is_piped_into(&self, callee: Span) -> bool {
        let is_in_path =
            |next: char| next == ':' || next == '.' || (next.is_ascii() && is_word_byte(&(next as u8)));
        self.file.text[..self.file.range(callee).start]
            .trim_end_matches(is_in_path)
            .trim_end()
            .ends_with("|>")
    }

    fn parameter_names(&self, target: Target) -> Vec<Option<&'a str>> {
        let of_function = |parameters: &[Parameter<'a>]| -> Vec<_> {
            let name = |own: &Parameter<'a>| {
                if let PatternKind::Name(name) = own.pattern.kind { Some(name) } else { None }
            };
            parameters.iter().map(name).collect()
        };
        let of_fields = |fields: &[Field<'a>]| fields.iter().map(|field| Some(field.name?.text)).collect();
        let names = self.names();
        match target {
            Target::Global(global) => match names.globals[global].kind {
                GlobalKind::Function(function, _) => of_function(function.parameters),
                GlobalKind::Native(native) => of_function(native.parameters),
                _ => Vec::new(),
            },
            Target::Constructor(constructor) => of_fields(names.constructors[constructor].declaration.fields),
            Target::Operation(operation) => of_fields(names.operations[operation].signature.parameters),
            Target::Local(local) => {
                let blocks = self.expressions_at(names.name_of(target).span.start).into_iter();
                let mut statements =
                    blocks.flat_map(|own| if let ExpressionKind::Block(all) = *own.kind { all } else { &[] });
                let function = statements.find_map(|statement| match *statement {
                    Statement::Functions(all) => {
                        all.iter().find(|own| own.id == local).map(|own| &own.function)
                    }
                    Statement::Let(binding) if binding.pattern.id == local => {
                        match *binding.value.bare().kind {
                            ExpressionKind::Lambda(function) => Some(function),
                            _ => None,
                        }
                    }
                    _ => None,
                });
                function.map_or_else(Vec::new, |function| of_function(function.parameters))
            }
            _ => Vec::new(),
        }
    }
}

/// For a text that starts with the parenthesis of a call: how many arguments are complete, and the one that is not.
fn arguments(text: &str) -> (usize, &str) {
    let commas = text.match_indices(',').map(|found| found.0).take_while(|&index| index < MAX_ARGUMENT_BYTES);
    let own: Vec<_> = commas.filter(|&index| Parser::unclosed(&text[..index]) == [b'(']).collect();
    (own.len(), &text[own.last().map_or(1, |index| index + 1)..])
}
