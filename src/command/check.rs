//! `segue check` and `segue dump`.

use super::{REJECTED, json, paths, terminal};
use crate::files::{Disk, Source, library};
use crate::program::{self, Messages};
use segue_compiler::diagnostic::Diagnostic;
use segue_compiler::queries::{Definition, Files};
use segue_compiler::source::Sources;
use segue_compiler::{Arena, Options, Session, with_large_stack};
use std::collections::HashSet;
use std::ops::Range;
use std::path::{Path, PathBuf};

/// How many files are checked before their messages are shown.
const BATCH: usize = 64;

/// A file to check, or why a folder could not be listed.
type Listed = Result<PathBuf, Box<Diagnostic>>;

/// A file's messages, and its definitions if it has no error.
type Outcome = (Option<Vec<Definition>>, Messages);

#[derive(clap::Args)]
pub struct Check {
    /// Print the type of each top-level function and `let`
    #[arg(long)]
    types: bool,
    /// Print the messages, and any types, as one JSON object
    #[arg(long)]
    json: bool,
    /// Files, folders, or `-` for standard input [default: this project]
    #[arg(value_name = "PATH")]
    paths: Vec<PathBuf>,
}

impl Check {
    pub fn execute(mut self) -> u8 {
        if self.paths.is_empty() {
            let Some(folder) = paths::project_folder() else {
                return paths::refuse_outside_project("there is nothing to check", "name a file or a folder");
            };
            self.paths.push(folder);
        }
        let files = self.paths.iter().flat_map(|path| match paths::sources_in(path) {
            Ok(files) => files.into_iter().map(Ok).collect(),
            Err(diagnostic) => vec![Err(diagnostic)],
        });
        let files: Vec<_> = files.collect();
        let (mut status, mut seen) = (0, HashSet::new());
        let (mut diagnostics, mut all_types) = (Vec::new(), Vec::new());
        self.check_each(&files, &mut |(types, mut messages)| {
            status = status.max(if types.is_some() { 0 } else { REJECTED });
            // A module that several of the files use would have its messages shown for each.
            let sources = &messages.sources;
            let key = |diagnostic: &Diagnostic| identity(diagnostic, sources);
            messages
                .diagnostics
                .retain(|diagnostic| terminal::is_shown(diagnostic) && !seen.contains(&key(diagnostic)));
            seen.extend(messages.diagnostics.iter().map(key));
            let types = types.into_iter().flatten();
            if self.json {
                diagnostics.extend(messages.diagnostics.iter().map(|found| json::diagnostic(found, sources)));
                all_types.extend(types.map(|Definition { name, shown_type, span }| {
                    let mut object = json::place(Some(span), sources);
                    (object["name"], object["type"]) = (name.into(), shown_type.into());
                    object
                }));
            } else {
                terminal::show_messages(&messages);
                let lines: String =
                    types.map(|found| format!("{}: {}\n", found.name, found.shown_type)).collect();
                status = status.max(terminal::print(&lines));
            }
        });
        if self.json {
            let all = serde_json::json!({ "diagnostics": diagnostics, "types": all_types });
            status = status.max(terminal::print(&format!("{all}\n")));
        }
        status
    }

    /// Checks each file as a program, in order. The modules that they share are checked once.
    fn check_each(&self, files: &[Listed], report: &mut (dyn FnMut(Outcome) + Send)) {
        let project = |file: &Listed| Disk.locate(file.as_ref().ok()?).map(|location| location.project);
        // Each project reads its own lock, which decides the versions of all that it depends on.
        for files in files.chunk_by(|one, other| project(one) == project(other)) {
            if files.len() == 1 || with_large_stack(|| self.check_together(files, report)).is_err() {
                files.iter().for_each(|file| report(self.check_alone(file)));
            }
        }
    }

    fn check_together(&self, files: &[Listed], report: &mut dyn FnMut(Outcome)) {
        let arena = Arena::new();
        let mut session = Session::new(&arena, &Disk, library());
        let mut known = HashSet::new();
        for batch in files.chunks(BATCH) {
            let is_regular = |path: &&PathBuf| *path != Path::new("-") && path.is_file();
            let roots: Vec<_> = batch.iter().flatten().filter(is_regular).cloned().collect();
            while session.advance(&roots) {}
            for file in batch {
                let is_known =
                    |diagnostic: &Diagnostic| known.contains(&identity(diagnostic, session.sources()));
                let kept =
                    file.as_ref().ok().and_then(|path| Some((path, session.messages(path, &is_known)?)));
                let (types, messages) = match kept {
                    Some((path, diagnostics)) => {
                        let is_accepted = !diagnostics.iter().any(Diagnostic::is_error);
                        let types =
                            is_accepted.then(|| if self.types { session.definitions(path) } else { vec![] });
                        (types, Messages { diagnostics, sources: session.sources().clone() })
                    }
                    None => self.check_alone(file),
                };
                known.extend(messages.diagnostics.iter().map(|found| identity(found, &messages.sources)));
                report((types, messages));
            }
        }
    }

    fn check_alone(&self, file: &Listed) -> Outcome {
        match file.clone().and_then(|file| Source::read(&file)) {
            Ok(source) => program::check(&source, |checked| {
                Ok(if self.types { checked.compiler.definitions(checked.module) } else { vec![] })
            }),
            Err(diagnostic) => (None, Messages { diagnostics: vec![*diagnostic], ..Messages::default() }),
        }
    }
}

/// What tells a message from others, whichever check has found it.
fn identity(diagnostic: &Diagnostic, sources: &Sources) -> (String, Option<(PathBuf, Range<usize>)>) {
    let place = diagnostic.span().and_then(|span| Some((span, sources.file(span)?)));
    (diagnostic.title.clone(), place.map(|(span, file)| (file.path.clone(), file.range(span))))
}

#[derive(clap::Args)]
pub struct Dump {
    /// 0 turns the optimiser off
    #[arg(short = 'O', value_name = "LEVEL", default_value_t = 1, value_parser = clap::value_parser!(u8).range(0..=1))]
    optimisation: u8,
    /// How far to take it
    stage: Stage,
    /// The program
    file: PathBuf,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Stage {
    /// The source, with every `elab` made explicit
    Explicit,
    /// The lowered program
    Core,
    /// The disassembly
    Bytecode,
    /// The native code, under the bytecode that it is for
    Native,
}

impl Dump {
    pub fn execute(self) -> u8 {
        let optimises = self.optimisation > 0;
        let text = terminal::load(&self.file, |checked| {
            Ok(match self.stage {
                Stage::Explicit => checked.compiler.explicit_source(checked.module),
                Stage::Core => checked
                    .compiler
                    .core_text(&[checked.main()?], Options { optimises, is_whole_program: true }),
                Stage::Bytecode => checked.compile(optimises)?.unit.to_string(),
                Stage::Native => checked.compile(optimises)?.native_listing()?,
            })
        });
        text.map_or(REJECTED, |(text, _)| terminal::print(&text))
    }
}
