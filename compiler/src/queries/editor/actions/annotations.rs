//! Writes a function's inferred signature, and adds effects to the row of an annotation.

use super::{Edits, Goal, Messages, Proposal, touches};
use crate::diagnostic::{Diagnostic, enumerate};
use crate::names::{GlobalKind, Target};
use crate::queries::editor::Analysis;
use crate::source::Span;
use crate::syntax::ast::{ExpressionKind, Function, Name, Statement};
use crate::syntax::{is_word_byte, skip_gap};
use crate::types::{Head, Printer, TypeId};

/// An annotation whose row is too small.
struct Lack<'m> {
    /// Its row, or its result if it has no row.
    place: Span,
    /// Each effect's name, and its label.
    labels: Vec<(String, TypeId)>,
    errors: Vec<&'m Diagnostic>,
}

impl<'a> Analysis<'_, 'a> {
    pub(super) fn missing_effects(&self, selection: Span, messages: &Messages) -> Vec<Proposal> {
        let lacks = self.lacks(messages);
        let is_selected = |lack: &&Lack| {
            lack.errors.iter().flat_map(|own| &own.labels).any(|own| touches(own.span, selection))
        };
        let proposals = lacks.iter().filter(is_selected).map(|lack| {
            let effects: Vec<_> = lack.labels.iter().map(|label| label.0.clone()).collect();
            let quoted: Vec<_> = effects.iter().map(|name| format!("`{name}`")).collect();
            let others = lacks.iter().filter(|other| other.place != lack.place);
            Proposal {
                title: format!("Add {} to the row", enumerate(&quoted, "and")),
                edits: vec![self.widen(lack)],
                answers: lack.errors.first().map(|error| error.title.clone()),
                goal: Goal::Listed {
                    effects,
                    except: others.map(|other| self.line_of(other.place)).collect(),
                },
            }
        });
        proposals.collect()
    }

    /// Once a function has an effect, the annotations of its callers need it too.
    pub(super) fn further_effects(&self, effects: &[String], except: &[usize], messages: &Messages) -> Edits {
        let mut lacks = self.lacks(messages);
        lacks.iter_mut().for_each(|lack| lack.labels.retain(|label| effects.contains(&label.0)));
        lacks.retain(|lack| !lack.labels.is_empty() && !except.contains(&self.line_of(lack.place)));
        lacks.iter().map(|lack| self.widen(lack)).collect()
    }

    fn line_of(&self, span: Span) -> usize {
        self.file.line_of(self.file.range(span).start)
    }

    fn lacks<'m>(&self, messages: &'m Messages) -> Vec<Lack<'m>> {
        let mut lacks: Vec<Lack> = Vec::new();
        // The checker may have made several attempts. The last is the one whose messages are shown.
        for &(place, label) in self.typing().missing_labels.iter().rev().filter(|own| self.is_own(own.0)) {
            let Some(Head::Effect(effect)) = self.typing().types.head(label) else { continue };
            let name = self.names().effects[effect].name.text.to_owned();
            let is_about_it = |error: &&Diagnostic| {
                error.title.contains(&name) && error.labels.iter().any(|label| label.span == place)
            };
            let Some(error) = messages.early.iter().find(is_about_it) else { continue };
            let known = lacks.iter().position(|lack| lack.place == place).unwrap_or_else(|| {
                lacks.push(Lack { place, labels: Vec::new(), errors: Vec::new() });
                lacks.len() - 1
            });
            if lacks[known].labels.iter().all(|own| own.0 != name) {
                lacks[known].labels.insert(0, (name, label));
                lacks[known].errors.insert(0, error);
            }
        }
        lacks
    }

    fn widen(&self, lack: &Lack) -> (std::ops::Range<usize>, String) {
        let paths = |target| self.path_to(target, lack.place.start);
        let labels: Vec<_> = lack.labels.iter().map(|label| label.1).collect();
        let mut printer = Printer::new(self.names(), &self.typing().types, &labels).for_source(&paths);
        let added = labels.iter().map(|&label| printer.show(label)).collect::<Vec<_>>().join(", ");
        let bytes = self.file.range(lack.place);
        let Some(row) = self.file.text[bytes.clone()].strip_suffix('>').filter(|row| row.starts_with('<'))
        else {
            return (bytes.start..bytes.start, format!("<{added}> "));
        };
        let is_in_tail =
            |next: char| next.is_whitespace() || (next.is_ascii() && is_word_byte(&(next as u8)));
        let listed = row.trim_end_matches(is_in_tail).strip_suffix('|').unwrap_or(row).trim_end();
        let separator = match listed.bytes().last() {
            Some(b'<') => "",
            Some(b',') => " ",
            _ => ", ",
        };
        (bytes.start + listed.len()..bytes.start + listed.len(), format!("{separator}{added}"))
    }

    /// The named functions whose headers a span touches.
    fn functions_at(&self, selection: Span) -> Vec<(Target, Name<'a>, &'a Function<'a>)> {
        let mut functions = Vec::new();
        for &id in &self.globals {
            if let GlobalKind::Function(function, None) = self.names().globals[id].kind {
                functions.push((Target::Global(id), self.names().globals[id].name, function));
            }
        }
        for expression in self.expressions_at(selection.start) {
            for statement in if let ExpressionKind::Block(all) = *expression.kind { all } else { &[] } {
                if let Statement::Functions(all) = *statement {
                    functions.extend(all.iter().map(|own| (Target::Local(own.id), own.name, &own.function)));
                }
            }
        }
        functions.retain(|(_, name, function)| {
            let start =
                self.file.start + super::line_start(&self.file.text, self.file.range(name.span).start) as u32;
            touches(Span { start, end: function.body.span.start }, selection)
        });
        functions
    }

    /// The type of the function whose name starts at an index.
    pub(super) fn type_declared_at(&self, index: usize) -> Option<String> {
        let offset = self.offset(index);
        let mut functions = self.functions_at(Span { start: offset, end: offset }).into_iter();
        Some(self.show(self.type_of(functions.find(|own| own.1.span.start == offset)?.0)?))
    }

    pub(super) fn inferred_signature(&self, selection: Span) -> Vec<Proposal> {
        let functions = self.functions_at(selection).into_iter().filter(|own| !own.2.is_fully_annotated());
        functions.filter_map(|(target, name, function)| self.annotate(target, name, function)).collect()
    }

    fn annotate(&self, target: Target, name: Name<'a>, function: &Function<'a>) -> Option<Proposal> {
        let (known, types, text) = (self.type_of(target)?, &self.typing().types, &*self.file.text);
        let paths = |target| self.path_to(target, name.span.start);
        let mut printer = Printer::new(self.names(), types, &[known]).for_source(&paths);
        let (inferred, mut edits) = (types.as_function(known)?, Edits::new());
        let mut end = self.file.range(name.span).end;
        for (parameter, &known) in function.parameters.iter().zip(&inferred.parameters) {
            // Every type is shown, so that the variables get their names in the order that hover gives them.
            let shown = printer.show(known);
            let last =
                parameter.follows.map(|own| own.span).or(parameter.annotation.map(|own| own.value.span));
            end = self.file.range(last.unwrap_or(parameter.pattern.span)).end;
            edits.extend(parameter.annotation.is_none().then(|| (end..end, format!(": {shown}"))));
        }
        // Only punctuation and comments are left before the closing parenthesis, or `= fn(` after the name of a `let`.
        while !text[skip_gap(text, end)..].starts_with(')') {
            end = text.ceil_char_boundary(skip_gap(text, end) + 1);
            (end < text.len()).then_some(())?;
        }
        end = skip_gap(text, end) + 1;
        let row = printer.show_effects(inferred.row).map_or_else(String::new, |row| format!(" {row}"));
        let result = printer.show(inferred.result);
        match function.result.map(|result| (result.row, result.value)) {
            None => edits.push((end..end, format!("{row} {result}"))),
            Some((Some(row), None)) => {
                let end = self.file.range(row.span).end;
                edits.push((end..end, format!(" {result}")));
            }
            Some(_) => {}
        }
        (!edits.is_empty()).then(|| Proposal {
            title: format!("Write the signature of `{}`", name.text),
            edits,
            answers: None,
            goal: Goal::SameType(self.bytes(name.span).start, self.show(known)),
        })
    }
}
