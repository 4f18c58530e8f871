//! Removes a name that nothing uses.

use super::{Goal, Messages, Proposal, line_start, touches};
use crate::queries::editor::Analysis;
use crate::source::Span;
use crate::syntax::ast::{Declaration, DeclarationKind, Expression, ExpressionKind, PatternKind, Statement};
use crate::syntax::{skip_gap, visit};
use std::ops::Range;

type Edit = (Range<usize>, String);

impl<'a> Analysis<'_, 'a> {
    pub(super) fn unused_names(&self, selection: Span, messages: &Messages) -> Vec<Proposal> {
        let proposals = messages.late.iter().filter_map(|warning| {
            let (what, span) = (warning.title.strip_prefix("unused ")?, warning.span()?);
            touches(span, selection).then_some(())?;
            let edit = if what.starts_with("variable") {
                self.remove_local(span)
            } else {
                self.remove_declared(span)?
            };
            let (title, answers) = (format!("Remove the unused {what}"), Some(warning.title.clone()));
            Some(Proposal { title, edits: vec![edit], answers, goal: Goal::Answered })
        });
        proposals.collect()
    }

    fn remove_declared(&self, name: Span) -> Option<Edit> {
        let mut declarations = self.names().modules[self.module].declarations;
        loop {
            let declaration: &Declaration =
                declarations.iter().find(|own| (own.span.start..own.span.end).contains(&name.start))?;
            match declaration.kind {
                DeclarationKind::Module(_, inner) => declarations = inner,
                DeclarationKind::Let(binding) if binding.pattern.span != name => {
                    return Some(self.ignore(name));
                }
                DeclarationKind::Use(import) if let Some(listed @ [_, _, ..]) = import.names => {
                    let whole = |index: usize| {
                        listed[index].name.span.to(listed[index].alias.unwrap_or(listed[index].name).span)
                    };
                    let index = listed.iter().position(|own| own.name.span == name)?;
                    let span = match index + 1 < listed.len() {
                        true => Span { end: whole(index + 1).start, ..whole(index) },
                        false => Span { start: whole(index - 1).end, ..whole(index) },
                    };
                    return Some((self.file.range(span), String::new()));
                }
                _ => return Some(self.remove(declaration.span)),
            }
        }
    }

    /// A statement goes if computing its value does nothing. Otherwise only the name does.
    fn remove_local(&self, name: Span) -> Edit {
        let blocks = self.expressions_at(name.start).into_iter();
        let mut statements =
            blocks.flat_map(|own| if let ExpressionKind::Block(all) = *own.kind { all } else { &[] });
        let edit = statements.find_map(|statement| match *statement {
            Statement::Functions(all) => {
                all.iter().find(|own| own.name.span == name).map(|own| self.remove(own.span))
            }
            Statement::Let(binding) | Statement::Variable(binding)
                if matches!(binding.pattern.kind, PatternKind::Name(_)) && binding.pattern.span == name =>
            {
                let front = self.file.range(Span { end: name.end, ..binding.span });
                Some(if self.is_inert(binding.value) {
                    self.remove(binding.span)
                } else {
                    (front, "let _".to_owned())
                })
            }
            _ => None,
        });
        edit.unwrap_or_else(|| self.ignore(name))
    }

    /// Takes a name out of a pattern.
    fn ignore(&self, name: Span) -> Edit {
        let bytes = self.file.range(name);
        match self.text_before(name).strip_suffix(" as") {
            Some(front) => (front.len()..bytes.end, String::new()),
            None => (bytes, "_".to_owned()),
        }
    }

    fn is_inert(&self, expression: Expression<'a>) -> bool {
        let mut is_inert = match *expression.kind {
            ExpressionKind::Lambda(_) | ExpressionKind::Handler(_) | ExpressionKind::Runner(_) => {
                return true;
            }
            // The mention of an elaboration's parameter runs the argument.
            ExpressionKind::Path(path) => {
                !matches!(self.names().target(path.id), Some(crate::names::Target::Local(own)) if self.typing().by_name.contains(&own))
            }
            ExpressionKind::Call(call) => {
                matches!(self.names().named(call.callee), Some(crate::names::Target::Constructor(_)))
            }
            ExpressionKind::Literal(_)
            | ExpressionKind::Tuple(_)
            | ExpressionKind::List(_)
            | ExpressionKind::Field(..) => true,
            _ => false,
        };
        visit::children(expression, &mut |part| is_inert = is_inert && self.is_inert(part));
        is_inert
    }

    /// Removes a declaration or a statement. If it has its lines to itself, they go too, with its `##` comment.
    fn remove(&self, span: Span) -> Edit {
        let (text, Range { mut start, mut end }) = (&*self.file.text, self.file.range(span));
        if !text[..end].ends_with(';') && text[skip_gap(text, end)..].starts_with(';') {
            end = skip_gap(text, end) + 1;
        }
        let line_end = text[end..].find('\n').map_or(text.len(), |length| end + length + 1);
        let is_alone = text[line_start(text, start)..start].trim().is_empty()
            && skip_gap(&text[..line_end], end) == line_end;
        if !is_alone {
            return (start..text.len() - text[end..].trim_start_matches(' ').len(), String::new());
        }
        (start, end) = (line_start(text, start), line_end);
        while start > 0
            && text[line_start(text, start - 1)..].trim_start_matches([' ', '\t']).starts_with("##")
        {
            start = line_start(text, start - 1);
        }
        // One of the blank lines around it is enough.
        if (start == 0 || text[..start].ends_with("\n\n") || text[..start].ends_with("{\n"))
            && text[end..].starts_with('\n')
        {
            end += 1;
        } else if text[..start].ends_with("\n\n") && end == text.len() {
            start -= 1;
        }
        (start..end, String::new())
    }
}
