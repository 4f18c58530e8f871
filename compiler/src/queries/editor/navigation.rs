//! What is at a place, and where it comes from: hover, go to definition and inlay hints.

use super::analysis::{Analysis, FileRange};
use super::mentions::Meaning;
use crate::names::Target;
use crate::source::Span;
use crate::syntax::ast::ExpressionKind;
use std::ops::{Range, RangeInclusive};

/// What there is to say about a name.
pub struct Hover {
    /// Where the name is in the document.
    pub bytes: Range<usize>,
    /// Several for an `elab` that chose several elaborations.
    pub sections: Vec<HoverSection>,
}

pub struct HoverSection {
    /// A value's name and type, or the gist of a declaration.
    pub code: String,
    /// The `##` comment.
    pub comment: Option<String>,
}

impl Analysis<'_, '_> {
    pub fn hover(&self, index: usize) -> Option<Hover> {
        let (span, meanings) = self.subject_at(index)?;
        let sections = meanings.into_iter().map(|meaning| match meaning {
            Meaning::Named(target) => {
                HoverSection { code: self.describe(target), comment: self.documentation(target) }
            }
            Meaning::Field(constructor, position) => {
                let (sources, field) = (&self.names().sources, self.field(constructor, position));
                // Where it is read, it has the type arguments of the value.
                let read = self
                    .expressions_at(span.start)
                    .into_iter()
                    .find(|own| matches!(own.kind, ExpressionKind::Field(_, name) if name.span == span));
                let shown = match read {
                    Some(whole) => self.show(self.typing().of(whole.id)),
                    None => sources.text(field.annotation.value.span).to_owned(),
                };
                let comment = field.name.and_then(|name| sources.documentation(name.span));
                HoverSection { code: format!("{}: {shown}", sources.text(span)), comment }
            }
        });
        Some(Hover { bytes: self.bytes(span), sections: sections.collect() })
    }

    /// Where the name at a place is declared, if a name is there.
    pub fn definitions(&self, index: usize) -> Option<Vec<FileRange>> {
        Some(self.subject_at(index)?.1.into_iter().filter_map(|meaning| self.home(meaning)).collect())
    }

    /// The place after each implicit `elab` in a part of the document, with the text that would make it explicit.
    pub fn elaboration_hints(&self, bytes: RangeInclusive<usize>) -> Vec<(usize, String)> {
        let (names, asked) = (self.names(), self.offset(*bytes.start())..=self.offset(*bytes.end()));
        let mut elabs: Vec<_> =
            names.implicit_elabs.iter().filter(|(_, elab)| asked.contains(&elab.keyword.end)).collect();
        elabs.sort_by_key(|(_, elab)| elab.keyword);
        let hints = elabs.into_iter().filter_map(|(node, elab)| {
            let chosen = self.typing().chosen_elaborations.get(node).filter(|chosen| !chosen.is_empty())?;
            let written: Vec<_> =
                chosen.iter().map(|&target| format!("[{}]", names.name_of(target).text)).collect();
            Some((self.bytes(elab.keyword).end, written.join(" elab")))
        });
        hints.collect()
    }

    /// The name at an index, or else the keyword of an implicit `elab`, which means the elaborations that it chose.
    fn subject_at(&self, index: usize) -> Option<(Span, Vec<Meaning>)> {
        if let Some(mention) = self.mention_at(index) {
            return Some((mention.span, vec![mention.meaning]));
        }
        let offset = self.offset(index);
        let (node, elab) = self.names().implicit_elabs.iter().find(|own| own.1.keyword.contains(offset))?;
        let chosen: &[Target] = self.typing().chosen_elaborations.get(node).filter(|own| !own.is_empty())?;
        Some((elab.keyword, chosen.iter().copied().map(Meaning::Named).collect()))
    }
}
