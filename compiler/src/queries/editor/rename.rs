//! Renames a declaration in all the files of a project.
//!
//! A clash can come about in many ways, so none is looked for. The renamed program is resolved and checked, and the
//! rename is refused unless every name in it means what it did and it has no more errors.

use super::analysis::{Analysis, Document, FileRange};
use super::mentions::Role;
use super::references::{Found, Identity, Search, Subject, Survey, has_word};
use crate::diagnostic::Diagnostic;
use crate::names::{Files, Location, Project};
use crate::syntax::Parser;
use crate::{Arena, Session};
use hashbrown::HashMap;
use std::io;
use std::ops::Range;
use std::path::{Path, PathBuf};

/// The edits of each file, in order, by its real path.
type Edits = HashMap<PathBuf, Vec<(FileRange, String)>>;

impl Session<'_> {
    /// The name at an index, if it can be renamed, or else why not.
    pub fn prepare_rename(
        &mut self,
        document: Document<'_>,
        index: usize,
        search: Search<'_>,
    ) -> Result<Range<usize>, String> {
        Ok(self.renamable(document, index, search)?.0.found.place.bytes)
    }

    /// The edits that give the name at an index another name, or why that cannot be done.
    pub fn rename(
        &mut self,
        document: Document<'_>,
        index: usize,
        new: &str,
        search: Search<'_>,
    ) -> Result<Vec<(FileRange, String)>, String> {
        let (subject, own) = self.renamable(document, index, search)?;
        let (old, identity) = (subject.found.place.text().to_owned(), &subject.found.identity);
        if !is_name(new) {
            return Err(format!("`{new}` is not a name; use letters, digits and `_`, and no reserved word"));
        } else if new == old {
            return Ok(Vec::new());
        }
        let is_private_alias = old != subject.name
            && own.mentions.iter().any(|found| {
                found.identity == *identity
                    && found.place.text() == old
                    && found.role == Role::Alias { is_public: false }
            });
        let surveys = match is_private_alias {
            true => vec![own],
            false => self
                .surveys(&subject, own, vec![old.clone(), new.to_owned()], search)
                .ok_or("it was cancelled")?,
        };
        let is_hiding = |survey: &&Survey| {
            let text = survey.mentions.first().map(|found| &found.place.file.text);
            survey.is_broken
                && survey.reach.contains(&identity.0)
                && text.is_none_or(|text| has_word(text, &old))
        };
        if let Some(survey) = surveys.iter().find(is_hiding) {
            return Err(format!(
                "`{}` has a syntax error, which may hide a use of `{old}`",
                file_name(&survey.path)
            ));
        }
        let mut edits = Edits::new();
        for survey in &surveys {
            let is_due = |found: &&Found| found.identity == *identity && found.place.text() == old;
            let mut own: Vec<_> =
                survey.mentions.iter().filter(is_due).filter_map(|found| edit(survey, found, new)).collect();
            own.dedup_by_key(|edit| edit.0.bytes.clone());
            if !own.is_empty() {
                self.require_editable(document.path, &survey.path, &old)?;
                edits.insert((search.real_path)(&survey.path), own);
            }
        }
        self.verify(&surveys, identity, &edits, search)
            .map_err(|why| format!("`{old}` cannot be called `{new}`: {why}"))?;
        let in_order = surveys.iter().filter_map(|survey| edits.remove(&(search.real_path)(&survey.path)));
        Ok(in_order.flatten().collect())
    }

    fn renamable(
        &mut self,
        document: Document<'_>,
        index: usize,
        search: Search<'_>,
    ) -> Result<(Subject, Survey), String> {
        let ask = |analysis: &mut Analysis| {
            Some((analysis.subject(index, search)?, analysis.survey(document.path, search)))
        };
        let (subject, survey) =
            self.analyse(document, ask).flatten().ok_or("there is no name here to rename")?;
        let (name, is_alias) = (subject.found.place.text(), subject.found.place.text() != subject.name);
        let home = if is_alias { Some(&subject.found.place) } else { subject.home.as_ref() };
        match home {
            _ if document.library_module.is_some() || (subject.is_library && !is_alias) => {
                Err(format!("`{name}` belongs to the library, so it cannot be renamed"))
            }
            None => Err(format!("`{name}` is a file or a folder; rename that, and then its mentions")),
            Some(home) if home.text() != name => Err(format!("`{name}` is a part of the language")),
            Some(home) => self.require_editable(document.path, &home.file.path, name).and_then(|()| {
                let files = self.compiler.resolver.files();
                let [own, other] =
                    [document.path, &home.file.path].map(|path| files.locate(path).map(|own| own.project));
                if own == other { Ok(()) } else { Err(in_dependency(name)) }
            }),
        }?;
        Ok((subject, survey))
    }

    /// Refuses a file of a package that has been fetched, or that the document's project depends on.
    fn require_editable(&self, document: &Path, path: &Path, name: &str) -> Result<(), String> {
        let files = self.compiler.resolver.files();
        let (Some(own), Some(other)) = (files.locate(document), files.locate(path)) else { return Ok(()) };
        let mut packages = files.project(&own).packages.into_iter().enumerate();
        match packages
            .any(|(rank, package)| package.folder == other.project && (rank > 0 || package.is_fetched))
        {
            true => Err(in_dependency(name)),
            false => Ok(()),
        }
    }

    fn verify(
        &mut self,
        surveys: &[Survey],
        home: &Identity,
        edits: &Edits,
        search: Search<'_>,
    ) -> Result<(), String> {
        let (arena, resolver) = (Arena::new(), &self.compiler.resolver);
        let texts = edits.iter().map(|(path, edits)| (path.clone(), applied(edits))).collect();
        let files = Renamed { files: resolver.files(), texts, real_path: search.real_path };
        let mut renamed = Session::new(&arena, &files, resolver.library());
        // A `use` may have gained a name.
        let meanings = |survey: &Survey| -> Vec<Found> {
            let is_listed = |found: &&Found| matches!(found.role, Role::Import { .. } | Role::Alias { .. });
            survey.mentions.iter().filter(|found| !is_listed(found)).cloned().collect()
        };
        // The errors of other files may be echoes of one in the file that has the declaration.
        let mut surveys: Vec<_> = surveys.iter().collect();
        surveys.sort_by_key(|survey| (search.real_path)(&survey.path) != home.0);
        for before in surveys.into_iter().take_while(|_| !(search.is_cancelled)()) {
            let (path, name) = (&before.path, file_name(&before.path));
            let old_errors = self.analyse_file(path, errors).unwrap_or_default();
            let ask = |analysis: &mut Analysis| (analysis.survey(path, search), errors(analysis));
            let (after, new_errors) =
                renamed.analyse_file(path, ask).ok_or(format!("`{name}` cannot be read"))?;
            if after.is_broken && !before.is_broken {
                return Err(format!("it would be read as a keyword in `{name}`"));
            } else if new_errors.len() > old_errors.len() {
                let new =
                    new_errors.iter().find(|error| !old_errors.contains(error)).unwrap_or(&new_errors[0]);
                return Err(format!("`{name}` would have an error: {new}"));
            }
            let (before, after) = (meanings(before), meanings(&after));
            let is_kept = |rank: usize| {
                let both = before.get(rank).zip(after.get(rank));
                both.is_some_and(|(old, new)| {
                    moved(&old.identity, edits) == (&new.identity.0, new.identity.1.start)
                })
            };
            if let Some(rank) = (0..before.len().max(after.len())).find(|&rank| !is_kept(rank)) {
                let FileRange { file, bytes } = &before.get(rank).unwrap_or_else(|| &after[rank]).place;
                return Err(format!(
                    "a name on line {} of `{name}` would then mean something else",
                    file.line_of(bytes.start) + 1
                ));
            }
        }
        Ok(())
    }
}

fn in_dependency(name: &str) -> String {
    format!("`{name}` belongs to a dependency, so it cannot be renamed from here")
}

fn errors(analysis: &mut Analysis) -> Vec<String> {
    let (early, late) = analysis.session.own_messages(analysis.module);
    early.into_iter().chain(late).filter(Diagnostic::is_error).map(|error| error.title).collect()
}

fn file_name(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

fn is_name(text: &str) -> bool {
    let declaration = format!("fn {text}() {{}}");
    text != "_"
        && text.bytes().all(|byte| crate::syntax::is_word_byte(&byte))
        && Parser::recognise(&declaration).is_ok()
}

/// A name in a `use` may also bring something else. If both are needed, it stays and gets the new name beside it.
fn edit(survey: &Survey, found: &Found, new: &str) -> Option<(FileRange, String)> {
    let FileRange { file, bytes } = &found.place;
    let is_shared = |other: &&Found| other.place.bytes == *bytes && other.identity != found.identity;
    let others: Vec<_> = survey.mentions.iter().filter(is_shared).collect();
    let is_used = |brought: &Found| {
        let is_bare = |own: &Found| !file.text[..own.place.bytes.start].ends_with("::");
        found.role == Role::Import { is_public: true }
            || survey
                .mentions
                .iter()
                .any(|own| own.role == Role::Use && own.identity == brought.identity && is_bare(own))
    };
    if !matches!(found.role, Role::Import { .. }) || !others.into_iter().any(is_used) {
        return Some((found.place.clone(), new.to_owned()));
    } else if !is_used(found) {
        return None;
    }
    let rest = &file.text[bytes.end..];
    let alias = rest[..rest.find([',', '}', ';', '#']).unwrap_or(0)].trim_end();
    let both = format!("{}{alias}, {new}{alias}", found.place.text());
    let is_alone = file.text[..bytes.start].trim_end().ends_with("::");
    let place = FileRange { file: file.clone(), bytes: bytes.start..bytes.end + alias.len() };
    Some((place, if is_alone { format!("{{{both}}}") } else { both }))
}

fn applied(edits: &[(FileRange, String)]) -> String {
    let mut text = edits.first().map_or_else(String::new, |edit| edit.0.file.text.to_string());
    edits.iter().rev().for_each(|(place, new)| text.replace_range(place.bytes.clone(), new));
    text
}

/// Where a declaration starts after the edits.
fn moved<'i>((path, bytes): &'i Identity, edits: &Edits) -> (&'i PathBuf, usize) {
    let earlier = edits.get(path).into_iter().flatten().filter(|edit| edit.0.bytes.start < bytes.start);
    (path, earlier.fold(bytes.start, |start, (place, new)| start + new.len() - place.bytes.len()))
}

/// The files as they would be after a rename.
struct Renamed<'r> {
    files: &'r dyn Files,
    texts: HashMap<PathBuf, String>,
    real_path: &'r dyn Fn(&Path) -> PathBuf,
}

impl Files for Renamed<'_> {
    fn read(&self, path: &Path) -> io::Result<Vec<u8>> {
        self.texts
            .get(&(self.real_path)(path))
            .map_or_else(|| self.files.read(path), |text| Ok(text.clone().into()))
    }

    fn is_folder(&self, path: &Path) -> bool {
        self.files.is_folder(path)
    }

    fn locate(&self, path: &Path) -> Option<Location> {
        self.files.locate(path)
    }

    fn project(&self, file: &Location) -> Project {
        self.files.project(file)
    }
}
