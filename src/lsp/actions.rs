//! Code actions, in the protocol's form.

use super::requests::Question;
use lsp_types::{CodeAction, CodeActionKind, Diagnostic, WorkspaceEdit};
use segue_compiler::queries::editor::{Action, ActionKind};
use serde::Deserialize;

pub fn actions(asked: Question) -> Option<Vec<CodeAction>> {
    let (bytes, document, context) = (asked.bytes()?, asked.document, &asked.parameters.context);
    let shown = Vec::<Diagnostic>::deserialize(&context["diagnostics"]).unwrap_or_default();
    let only = Vec::<String>::deserialize(&context["only"]).ok();
    let actions = asked.session.actions(asked.source, bytes, asked.is_cancelled);
    let actions = actions.into_iter().filter_map(|Action { title, kind, text, answers }| {
        let kind =
            if kind == ActionKind::Fix { CodeActionKind::QUICKFIX } else { CodeActionKind::REFACTOR_REWRITE };
        let covers = |wanted: &String| {
            kind.as_str().strip_prefix(wanted).is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
        };
        only.as_ref().is_none_or(|only| only.iter().any(covers)).then_some(())?;
        let answered = shown.iter().filter(|own| own.message.lines().next() == answers.as_deref());
        Some(CodeAction {
            title,
            kind: Some(kind),
            diagnostics: Some(answered.cloned().collect()),
            edit: Some(WorkspaceEdit::new([(document.uri.clone(), document.edits_towards(&text))].into())),
            ..CodeAction::default()
        })
    });
    Some(actions.collect())
}
