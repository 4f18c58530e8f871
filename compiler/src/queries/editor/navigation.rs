//! What is at a place, and where it comes from: hover, go to definition and inlay hints.

use super::analysis::Analysis;
use crate::names::{GlobalKind, Target};
use crate::source::Span;
use crate::syntax::ast::{Expression, ExpressionKind, Name};
use std::ops::{Range, RangeInclusive};

enum Subject<'a> {
    /// Several for an `elab` that chose several elaborations.
    Named(Vec<Target>),
    /// The whole of `value.field`, the value, and the field.
    Field(Expression<'a>, Expression<'a>, Name<'a>),
}

/// What there is to say about a name.
pub struct Hover {
    /// Where the name is in the document.
    pub bytes: Range<usize>,
    pub sections: Vec<HoverSection>,
}

pub struct HoverSection {
    /// A value's name and type, or the gist of a declaration.
    pub code: String,
    /// The `##` comment.
    pub comment: Option<String>,
}

impl Analysis<'_> {
    pub fn hover(&self, index: usize) -> Option<Hover> {
        let (span, subject) = subject_at(self, self.offset(index))?;
        let sections = match subject {
            Subject::Named(targets) => targets
                .iter()
                .map(|&target| HoverSection {
                    code: self.describe(target),
                    comment: self.documentation(target),
                })
                .collect(),
            Subject::Field(whole, value, field) => {
                let comment =
                    declared_field(self, value, field).and_then(|span| self.sources().documentation(span));
                let code = format!("{}: {}", field.text, self.show(self.compiler.typing.of(whole.id)));
                vec![HoverSection { code, comment }]
            }
        };
        Some(Hover { bytes: self.file.range(span), sections })
    }

    /// Where the name at a place is declared, if a name is there.
    pub fn definitions(&self, index: usize) -> Option<Vec<Span>> {
        Some(match subject_at(self, self.offset(index))?.1 {
            Subject::Named(targets) => {
                targets.iter().filter_map(|&target| self.declaration(target)).collect()
            }
            Subject::Field(_, value, field) => declared_field(self, value, field).into_iter().collect(),
        })
    }

    /// The place after each implicit `elab` in a part of the document, with the text that would make it explicit.
    pub fn elaboration_hints(&self, bytes: RangeInclusive<usize>) -> Vec<(usize, String)> {
        let (names, asked) = (self.names(), self.offset(*bytes.start())..=self.offset(*bytes.end()));
        let mut elabs: Vec<_> =
            names.implicit_elabs.iter().filter(|(_, elab)| asked.contains(&elab.keyword.end)).collect();
        elabs.sort_by_key(|(_, elab)| elab.keyword);
        let hints = elabs.into_iter().filter_map(|(node, elab)| {
            let chosen =
                self.compiler.typing.chosen_elaborations.get(node).filter(|chosen| !chosen.is_empty())?;
            let written: Vec<_> =
                chosen.iter().map(|&target| format!("[{}]", names.name_of(target).text)).collect();
            Some((self.file.range(elab.keyword).end, written.join(" elab")))
        });
        hints.collect()
    }
}

fn declared_field<'a>(analysis: &Analysis<'a>, value: Expression<'a>, field: Name<'a>) -> Option<Span> {
    let names = analysis.names();
    let constructor = &names.constructors[*names.data[analysis.data_of(value)?].constructors.first()?];
    Some(constructor.declaration.fields[constructor.position(field.text)?].name?.span)
}

/// The name that an offset is in, or else the one that it comes right after.
fn subject_at<'a>(analysis: &Analysis<'a>, offset: u32) -> Option<(Span, Subject<'a>)> {
    let names = analysis.names();
    let in_code =
        analysis.expressions_at(offset).into_iter().filter_map(|expression| match *expression.kind {
            // The library's names are not among the occurrences.
            ExpressionKind::Path(path) => {
                Some((path.name.span, Subject::Named(vec![names.target(path.id)?])))
            }
            ExpressionKind::Field(value, field) => {
                Some((field.span, Subject::Field(expression, value, field)))
            }
            ExpressionKind::Elab(None, _) => {
                let chosen = analysis.compiler.typing.chosen_elaborations.get(&expression.id)?;
                let keyword = names.implicit_elabs.get(&expression.id)?.keyword;
                (!chosen.is_empty()).then(|| (keyword, Subject::Named(chosen.clone())))
            }
            _ => None,
        });
    let globals = names.globals.iter().filter(|(_, global)| !matches!(global.kind, GlobalKind::Test(_)));
    let declared = (globals.filter(|(_, global)| global.name.text != "_").map(|(id, _)| Target::Global(id)))
        .chain(names.locals.keys().copied().map(Target::Local))
        .chain(names.effects.ids().map(Target::Effect))
        .chain(names.constructors.ids().map(Target::Constructor))
        .chain(names.operations.ids().map(Target::Operation))
        .chain(names.data.ids().map(Target::Type))
        .chain(names.modules.ids().map(Target::Module))
        .chain(names.protocols.ids().map(Target::Protocol))
        .chain(names.theories.ids().map(Target::Theory))
        .filter_map(|target| Some((analysis.declaration(target)?, target)));
    let named = names.occurrences.iter().copied().chain(declared);
    let named = named
        .filter(|(span, _)| span.contains(offset))
        .map(|(span, target)| (span, Subject::Named(vec![target])));
    let all = in_code.chain(named).filter(|(span, _)| span.start < span.end && span.contains(offset));
    all.min_by_key(|(span, _)| span.end == offset)
}
