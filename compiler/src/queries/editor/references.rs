//! Finds every mention of one declaration, in all the files of a project.

use super::analysis::{Analysis, Document, FileRange};
use super::mentions::{Meaning, Mention, Role};
use crate::Session;
use crate::names::Target;
use crate::source;
use std::path::{Path, PathBuf};

/// Where to look for the mentions of a name.
#[derive(Clone, Copy)]
pub struct Search<'s> {
    /// The files that could mention it. It is not called for a local.
    pub files: &'s dyn Fn() -> Vec<PathBuf>,
    /// A path without links, which is the same however its file is reached.
    pub real_path: &'s dyn Fn(&Path) -> PathBuf,
    /// Asked before each file.
    pub is_cancelled: &'s dyn Fn() -> bool,
}

pub struct Reference {
    pub place: FileRange,
    pub is_declaration: bool,
}

/// A declaration, as every analysis knows it: by its file and the bytes of its name there. A folder and a built-in type
/// have no place, and go by their path or name.
pub(super) type Identity = (PathBuf, std::ops::Range<usize>);

/// A mention as plain data.
#[derive(Clone)]
pub(super) struct Found {
    pub place: FileRange,
    pub identity: Identity,
    pub role: Role,
}

/// The name at the cursor.
pub(super) struct Subject {
    pub found: Found,
    pub is_local: bool,
    pub is_library: bool,
    /// The name in its declaration. A file or a folder has none.
    pub home: Option<FileRange>,
    /// What it is called there.
    pub name: String,
}

/// What one file has to say in a search.
pub(super) struct Survey {
    pub path: PathBuf,
    pub mentions: Vec<Found>,
    pub is_broken: bool,
    /// The real paths of the file and of those that it leads to.
    pub reach: Vec<PathBuf>,
}

impl FileRange {
    pub(super) fn text(&self) -> &str {
        &self.file.text[self.bytes.clone()]
    }
}

impl Analysis<'_, '_> {
    fn found(&self, mention: Mention, search: Search<'_>) -> Option<Found> {
        let identity = match (self.home(mention.meaning), mention.meaning) {
            (Some(home), _) if home.file.is_library => (home.file.path.clone(), home.bytes),
            (Some(home), _) => ((search.real_path)(&home.file.path), home.bytes),
            (None, Meaning::Named(Target::Module(folder))) => {
                ((search.real_path)(self.names().folder_of(folder)?), 0..0)
            }
            (None, Meaning::Named(builtin)) => (self.names().name_of(builtin).text.into(), 0..0),
            (None, Meaning::Field(..)) => return None,
        };
        Some(Found { place: self.place(mention.span)?, identity, role: mention.role })
    }

    pub(super) fn subject(&self, index: usize, search: Search<'_>) -> Option<Subject> {
        let mention = self.mention_at(index)?;
        let (found, home) = (self.found(mention, search)?, self.home(mention.meaning));
        let name = match mention.meaning {
            Meaning::Named(target) => self.names().name_of(target).text,
            Meaning::Field(..) => found.place.text(),
        };
        // The pattern of a top-level `let` binds locals too, for its own expression.
        let is_global = |&global: &_| {
            self.place(self.names().globals[global].name.span).map(|own| own.bytes)
                == Some(found.identity.1.clone())
        };
        let is_local = matches!(mention.meaning, Meaning::Named(Target::Local(_)))
            && !self.globals.iter().any(is_global);
        Some(Subject {
            name: name.to_owned(),
            is_local,
            is_library: self.is_library(mention.meaning),
            home: home.filter(|home| !home.bytes.is_empty()),
            found,
        })
    }

    pub(super) fn survey(&self, path: &Path, search: Search<'_>) -> Survey {
        let reach = self.session.reach(self.module).into_iter().map(|module| self.session.source(module));
        Survey {
            path: path.to_owned(),
            mentions: self.mentions().into_iter().filter_map(|mention| self.found(mention, search)).collect(),
            is_broken: self.is_broken(),
            reach: reach.map(|file| (search.real_path)(&file.path)).collect(),
        }
    }
}

impl Session<'_> {
    /// The mentions of what the name at an index means, under whatever names. `None` if no name is there.
    pub fn references(
        &mut self,
        document: Document<'_>,
        index: usize,
        search: Search<'_>,
    ) -> Option<Vec<Reference>> {
        let ask = |analysis: &mut Analysis| {
            Some((analysis.subject(index, search)?, analysis.survey(document.path, search)))
        };
        let (subject, own) = self.analyse(document, ask)??;
        let words = vec![subject.name.clone(), subject.found.place.text().to_owned()];
        let surveys = self.surveys(&subject, own, words, search)?;
        let mut found: Vec<_> = surveys.into_iter().flat_map(|survey| survey.mentions).collect();
        found.retain(|own| own.identity == subject.found.identity);
        found.dedup_by(|one, other| {
            one.place.file.path == other.place.file.path && one.place.bytes == other.place.bytes
        });
        Some(
            found
                .into_iter()
                .map(|own| Reference { place: own.place, is_declaration: own.role == Role::Declaration })
                .collect(),
        )
    }

    /// The document's own survey, and one of each other file that has one of some words or an alias of the subject.
    pub(super) fn surveys(
        &mut self,
        subject: &Subject,
        own: Survey,
        mut words: Vec<String>,
        search: Search<'_>,
    ) -> Option<Vec<Survey>> {
        let (files, real) = (self.compiler.resolver.files(), (search.real_path)(&own.path));
        let paths = if subject.is_local { Vec::new() } else { (search.files)() };
        let others = paths.into_iter().filter(|path| (search.real_path)(path) != real);
        let mut others: Vec<_> =
            others.filter_map(|path| Some((source::decode(&files.read(&path).ok()?).ok()?, path))).collect();
        let (mut surveys, mut seen) = (vec![own], 0);
        while seen < surveys.len() {
            let mentions = surveys[seen..].iter().flat_map(|survey| &survey.mentions);
            let aliases = mentions.filter(|own| {
                own.identity == subject.found.identity && matches!(own.role, Role::Alias { .. })
            });
            words.extend(aliases.map(|alias| alias.place.text().to_owned()));
            seen = surveys.len();
            for (_, path) in others.extract_if(.., |other| words.iter().any(|word| has_word(&other.0, word)))
            {
                (!(search.is_cancelled)()).then_some(())?;
                surveys.extend(self.analyse_file(&path, |analysis| analysis.survey(&path, search)));
            }
        }
        surveys.sort_by(|one, other| one.path.cmp(&other.path));
        Some(surveys)
    }
}

pub(super) fn has_word(text: &str, word: &str) -> bool {
    let is_in_word = |next: char| next.is_ascii_alphanumeric() || next == '_';
    text.match_indices(word).any(|(start, _)| {
        !text[..start].ends_with(is_in_word) && !text[start + word.len()..].starts_with(is_in_word)
    })
}
