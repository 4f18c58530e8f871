//! What is at a place, and where it comes from: hover, go to definition and inlay hints.

use super::analysis::Analysis;
use super::document::{Document, Range};
use super::workspace::Workspace;
use segue_compiler::Arena;
use segue_compiler::names::{GlobalKind, Target};
use segue_compiler::source::Span;
use segue_compiler::syntax::ast::{Expression, ExpressionKind, Name};
use serde_json::{Value, json};
use std::ops::RangeInclusive;

enum Subject<'a> {
    /// Several for an `elab` that chose several elaborations.
    Named(Vec<Target>),
    /// The whole of `value.field`, the value, and the field.
    Field(Expression<'a>, Expression<'a>, Name<'a>),
}

pub fn hover(workspace: &Workspace, document: &Document, index: usize) -> Option<Value> {
    let arena = Arena::new();
    let analysis = Analysis::of(&arena, workspace, document)?;
    let (span, subject) = subject_at(&analysis, analysis.offset(index))?;
    let sections: Vec<_> = match subject {
        Subject::Named(targets) => targets
            .iter()
            .map(|&target| section(&analysis.describe(target), analysis.documentation(target)))
            .collect(),
        Subject::Field(whole, value, field) => {
            let declared = declared_field(&analysis, value, field);
            let comment = declared.and_then(|span| analysis.names().sources.documentation(span));
            let known = analysis.show(analysis.compiler.typing.of(whole.id));
            vec![section(&format!("{}: {known}", field.text), comment)]
        }
    };
    let bytes = analysis.file.range(span);
    Some(json!({
        "contents": { "kind": "markdown", "value": sections.join("\n\n---\n\n") },
        "range": Range { start: document.position(bytes.start), end: document.position(bytes.end) },
    }))
}

fn section(code: &str, comment: Option<String>) -> String {
    // A string in the code must not close the fence.
    let longest_run = code.split(|character| character != '`').map(str::len).max().unwrap_or(0);
    let fence = "`".repeat(3.max(longest_run + 1));
    format!("{fence}segue\n{code}\n{fence}{}", comment.map_or_else(String::new, |text| format!("\n\n{text}")))
}

pub fn definition(workspace: &Workspace, document: &Document, index: usize) -> Option<Value> {
    let arena = Arena::new();
    let analysis = Analysis::of(&arena, workspace, document)?;
    let spans: Vec<_> = match subject_at(&analysis, analysis.offset(index))?.1 {
        Subject::Named(targets) => {
            targets.iter().filter_map(|&target| analysis.declaration(target)).collect()
        }
        Subject::Field(_, value, field) => declared_field(&analysis, value, field).into_iter().collect(),
    };
    let locations = spans.into_iter().filter_map(|span| workspace.locate(&analysis.names().sources, span));
    Some(json!(locations.collect::<Vec<_>>()))
}

/// After each implicit `elab`, what it would be if it were written out.
pub fn hints(workspace: &Workspace, document: &Document, bytes: RangeInclusive<usize>) -> Option<Value> {
    let arena = Arena::new();
    let analysis = Analysis::of(&arena, workspace, document)?;
    let (names, asked) = (analysis.names(), analysis.offset(*bytes.start())..=analysis.offset(*bytes.end()));
    let mut elabs: Vec<_> =
        names.implicit_elabs.iter().filter(|(_, elab)| asked.contains(&elab.keyword.end)).collect();
    elabs.sort_by_key(|(_, elab)| elab.keyword);
    let hints = elabs.into_iter().filter_map(|(node, elab)| {
        let chosen =
            analysis.compiler.typing.chosen_elaborations.get(node).filter(|chosen| !chosen.is_empty())?;
        let written: Vec<_> =
            chosen.iter().map(|&target| format!("[{}]", names.name_of(target).text)).collect();
        let (label, position) =
            (written.join(" elab"), document.position(analysis.file.range(elab.keyword).end));
        let edit = json!({ "range": Range { start: position, end: position }, "newText": label });
        Some(json!({ "position": position, "label": label, "textEdits": [edit] }))
    });
    Some(hints.collect())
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
