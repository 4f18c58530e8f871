//! Adds the missing arms of a `match`, and the missing clauses of a handler, a runner or an elaboration.

use super::{Edits, Goal, Messages, Proposal, line_start, touches};
use crate::diagnostic::Diagnostic;
use crate::items::Item;
use crate::names::{ConstructorId, DataId, EffectId, OperationId, Target};
use crate::queries::editor::Analysis;
use crate::source::Span;
use crate::syntax::ast::{Arm, Clause, Expression, ExpressionKind, PatternKind};
use crate::syntax::{is_word_byte, skip_gap, visit};
use crate::types::TypeId;

const MISSING_CASE: &str = "missing case: `";
const INDENT: &str = "    ";

impl<'a> Analysis<'_, 'a> {
    pub(super) fn missing_cases(&self, selection: Span, messages: &Messages) -> Vec<Proposal> {
        let mut proposals = Vec::new();
        self.each_expression(&mut |expression| {
            if touches(expression.span, selection) {
                proposals
                    .extend(self.arms(expression, messages).or_else(|| self.clauses(expression, messages)));
            }
        });
        // The innermost comes first.
        proposals.reverse();
        proposals
    }

    /// The arms that the `match` at an index still lacks. The checker names one missing case at a time.
    pub(super) fn further_arms(&self, start: usize, messages: &Messages) -> Edits {
        let offset = self.offset(start);
        let mut around = self.expressions_at(offset).into_iter().filter(|own| own.span.start == offset);
        around.find_map(|own| self.arms(own, messages)).map_or_else(Vec::new, |proposal| proposal.edits)
    }

    /// An expression of any type, which says that code has yet to be written.
    fn unwritten(&self, offset: u32) -> String {
        let panic = self.names().item(Item::Panic).map(|panic| self.path_to(panic, offset));
        format!("{}(\"not written yet\")", panic.unwrap_or_default())
    }

    fn arms(&self, expression: Expression<'a>, messages: &Messages) -> Option<Proposal> {
        let (ExpressionKind::Match(subject, arms) | ExpressionKind::Try(subject, arms)) = *expression.kind
        else {
            return None;
        };
        let (names, offset) = (self.names(), expression.span.start);
        let is_about_it = |error: &&Diagnostic| match (error.span(), arms) {
            (Some(span), []) => error.is_error() && span.start >= offset && span.end <= expression.span.end,
            (span, _) => {
                error.title.starts_with(MISSING_CASE) && span.is_some_and(|span| span.start == offset)
            }
        };
        let error = messages.all().find(is_about_it)?;
        let is_match = matches!(expression.kind, ExpressionKind::Match(..));
        // The constructors that no arm names can all be added at once.
        let data = self.data_of(subject).filter(|&data| is_match && data != DataId::LIST);
        let named: Vec<_> = arms
            .iter()
            .flat_map(|arm| arm.pattern.alternatives())
            .filter_map(|own| match own.kind {
                PatternKind::Constructor(own) => names.constructor(own.path.id),
                _ => None,
            })
            .collect();
        let absent =
            data.iter().flat_map(|&data| &names.data[data].constructors).filter(|own| !named.contains(own));
        let whole = |&constructor: &ConstructorId| {
            let fields = vec!["_"; names.constructors[constructor].declaration.fields.len()];
            format!("{}({})", self.path_to(Target::Constructor(constructor), offset), fields.join(", "))
        };
        let mut patterns: Vec<_> = absent.map(whole).collect();
        if patterns.is_empty() {
            patterns.push(match error.title.strip_prefix(MISSING_CASE) {
                Some(witness) => self.pattern_for(witness.strip_suffix('`')?, arms, offset),
                None => is_match.then(|| "_".to_owned())?,
            });
        }
        let written: Vec<_> =
            patterns.iter().map(|own| format!("{own} => {}", self.unwritten(offset))).collect();
        Some(Proposal {
            title: "Add the missing arms".to_owned(),
            edits: self.append(
                expression.span,
                arms.last().map(|arm| arm.pattern.span.to(arm.body.span)),
                &written,
            ),
            answers: Some(error.title.clone()),
            goal: Goal::Covered(self.bytes(expression.span).start),
        })
    }

    /// The checker's example of a missing value as a pattern: with paths, and with `_` for one number among many.
    fn pattern_for(&self, witness: &str, arms: &[Arm<'a>], offset: u32) -> String {
        let (names, mut siblings) = (self.names(), Vec::new());
        for arm in arms {
            visit::patterns(arm.pattern, &mut |pattern| {
                if let PatternKind::Constructor(written) = pattern.kind {
                    let data =
                        names.constructor(written.path.id).and_then(|own| names.constructors[own].data);
                    siblings.extend(data.iter().flat_map(|&data| &names.data[data].constructors).copied());
                }
            });
        }
        let (mut pattern, mut rest) = (String::new(), witness);
        while let Some(first) = rest.chars().next() {
            let length = match first {
                '"' => rest
                    .match_indices('"')
                    .skip(1)
                    .find(|end| !rest[..end.0].ends_with('\\'))
                    .map_or(rest.len(), |end| end.0 + 1),
                '-' | '0'..='9' => rest.find([',', ')', ']']).unwrap_or(rest.len()),
                _ => rest.bytes().take_while(is_word_byte).count().max(first.len_utf8()),
            };
            let (token, after) = rest.split_at(length);
            match siblings
                .iter()
                .map(|&own| Target::Constructor(own))
                .find(|&own| names.name_of(own).text == token)
            {
                Some(constructor) => pattern.push_str(&self.path_to(constructor, offset)),
                None if matches!(first, '"' | '-' | '0'..='9') => pattern.push('_'),
                None => pattern.push_str(token),
            }
            rest = after;
        }
        pattern
    }

    fn clauses(&self, expression: Expression<'a>, messages: &Messages) -> Option<Proposal> {
        let names = self.names();
        let (clauses, named, on_return) = match *expression.kind {
            ExpressionKind::Handler(own) => {
                (own.clauses, own.effect, own.on_return.map(|clause| clause.span))
            }
            ExpressionKind::Runner(clauses) => (clauses, None, None),
            ExpressionKind::Elaboration(own) => (own.clauses, Some(own.effect.path), None),
            _ => return None,
        };
        let is_about_it = |error: &&Diagnostic| {
            error.title.contains(" has no clause for ")
                && error.span().is_some_and(|span| span.start == expression.span.start)
        };
        let error = messages.all().find(is_about_it)?;
        let present: Vec<_> =
            clauses.iter().filter_map(|clause| names.operation(clause.operation.id)).collect();
        let mut effects: Vec<EffectId> = named.and_then(|path| names.effect(path.id)).into_iter().collect();
        for effect in present.iter().map(|&operation| names.operations[operation].effect) {
            effects.extend((!effects.contains(&effect)).then_some(effect));
        }
        let missing = effects
            .iter()
            .flat_map(|&effect| &names.effects[effect].operations)
            .filter(|own| !present.contains(own));
        let written: Vec<_> = missing.map(|&operation| self.clause(operation, expression)).collect();
        let last = clauses.iter().map(|clause: &Clause| clause.span).chain(on_return).max();
        Some(Proposal {
            title: "Add the missing clauses".to_owned(),
            edits: self.append(expression.span, last, &written),
            answers: Some(error.title.clone()),
            goal: Goal::Answered,
        })
    }

    fn clause(&self, operation: OperationId, owner: Expression<'a>) -> String {
        let (signature, offset) = (self.names().operations[operation].signature, owner.span.start);
        let parameters: Vec<_> =
            signature.parameters.iter().map(|own| own.name.map_or("_", |name| name.text)).collect();
        let types = &self.typing().types;
        let result =
            types.as_function(self.typing().operations[operation]).map(|own| types.resolve(own.result));
        let body = match result {
            Some(result) if types.is(result, DataId::NEVER) => self.unwritten(offset),
            _ if !matches!(owner.kind, ExpressionKind::Handler(_)) => self.unwritten(offset),
            Some(TypeId::UNIT) => "resume(())".to_owned(),
            _ => format!("resume({})", self.unwritten(offset)),
        };
        format!(
            "{}({}) {{ {body} }}",
            self.path_to(Target::Operation(operation), offset),
            parameters.join(", ")
        )
    }

    /// Adds items to the list between the braces that `whole` ends with, laid out as the `last` item is.
    fn append(&self, whole: Span, last: Option<Span>, items: &[String]) -> Edits {
        let (text, close) = (&*self.file.text, self.file.range(whole).end - 1);
        let margin = |index: usize| {
            let line = &text[line_start(text, index)..];
            &line[..line.len() - line.trim_start_matches([' ', '\t']).len()]
        };
        let last = last.map(|span| self.file.range(span));
        let has_comma = last.as_ref().is_none_or(|last| text[skip_gap(text, last.end)..].starts_with(','));
        let (is_brace_alone, end) =
            (text[line_start(text, close)..close].trim().is_empty(), text[..close].trim_end().len());
        let lines = |margin: &str, comma: &str| {
            items.iter().map(|item| format!("{margin}{item}{comma}\n")).collect::<String>()
        };
        match last {
            Some(last) if is_brace_alone => {
                // Arms are separated by commas, and clauses need none.
                let comma = if has_comma || !items.iter().all(|item| item.ends_with('}')) { "," } else { "" };
                let start = line_start(text, close);
                let separator = if has_comma { "" } else { comma };
                vec![
                    (last.end..last.end, separator.to_owned()),
                    (start..start, lines(margin(last.start), comma)),
                ]
            }
            Some(_) => vec![(end..end, format!("{} {}", if has_comma { "" } else { "," }, items.join(", ")))],
            None => {
                let inner = lines(&format!("{}{INDENT}", margin(close)), ",");
                vec![(end..close, format!("\n{inner}{}", margin(close)))]
            }
        }
    }
}
