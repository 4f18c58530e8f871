//! References and rename.

use super::document::real_path;
use super::requests::Question;
use lsp_server::ErrorCode;
use lsp_types::{Location, Range, TextEdit, WorkspaceEdit};
use segue_compiler::Session;
use segue_compiler::queries::editor::{Document, Search};
use std::cell::{Cell, RefCell};
use std::collections::HashMap;
use std::path::{Path, PathBuf};

type Outcome<T> = Result<T, (ErrorCode, String)>;

pub fn references(asked: Question) -> Outcome<Option<Vec<Location>>> {
    let (workspace, has_declaration) =
        (asked.workspace, asked.parameters.context["includeDeclaration"] != false);
    let found =
        search(asked, |session, document, index, search| Ok(session.references(document, index, search)))?;
    Ok(found.map(|found| {
        let wanted = found.into_iter().filter(|own| has_declaration || !own.is_declaration);
        workspace.locate_all(&wanted.map(|own| own.place).collect::<Vec<_>>())
    }))
}

pub fn prepare_rename(asked: Question) -> Outcome<Range> {
    let document = asked.document;
    Ok(document.range(search(asked, |session, document, index, search| {
        session.prepare_rename(document, index, search)
    })?))
}

pub fn rename(asked: Question) -> Outcome<WorkspaceEdit> {
    let (workspace, new) = (asked.workspace, &asked.parameters.new_name);
    let edits =
        search(asked, |session, document, index, search| session.rename(document, index, new, search))?;
    let (places, texts): (Vec<_>, Vec<_>) = edits.into_iter().unzip();
    let mut changes = HashMap::<_, Vec<_>>::new();
    for (location, text) in workspace.locate_all(&places).into_iter().zip(texts) {
        changes.entry(location.uri).or_default().push(TextEdit::new(location.range, text));
    }
    Ok(WorkspaceEdit::new(changes))
}

/// Runs a search through the files around a document. It fails if it could not see them all.
fn search<T>(
    asked: Question,
    run: impl FnOnce(&mut Session, Document, usize, Search) -> Result<T, String>,
) -> Outcome<T> {
    let index = asked.index().ok_or((ErrorCode::InvalidParams, "it needs a `position`".to_owned()))?;
    let (is_complete, real_paths) = (Cell::new(true), RefCell::new(HashMap::<PathBuf, PathBuf>::new()));
    let files = || {
        let files = asked.workspace.sources_around(Some(asked.document));
        is_complete.set(files.is_some());
        files.unwrap_or_default()
    };
    let real_path = |path: &Path| {
        real_paths.borrow_mut().entry(path.to_owned()).or_insert_with(|| real_path(path)).clone()
    };
    let outcome = run(
        asked.session,
        asked.source,
        index,
        Search { files: &files, real_path: &real_path, is_cancelled: asked.is_cancelled },
    );
    let too_large = "the folder is too large to search; open a smaller one in the editor";
    (if is_complete.get() { outcome } else { Err(too_large.to_owned()) })
        .map_err(|why| (ErrorCode::RequestFailed, why))
}
