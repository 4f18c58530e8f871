//! `segue check` and `segue dump`.

use super::{REJECTED, json, paths, terminal};
use crate::files::Source;
use crate::program::{self, Messages};
use segue_compiler::Options;
use segue_compiler::diagnostic::Diagnostic;
use segue_compiler::queries::Definition;
use std::collections::HashSet;
use std::path::PathBuf;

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
        let (mut status, mut seen) = (0, HashSet::new());
        let (mut diagnostics, mut all_types) = (Vec::new(), Vec::new());
        for file in files {
            let (types, mut messages) = match file.and_then(|file| Source::read(&file)) {
                Ok(source) => program::check(&source, |checked| {
                    Ok(if self.types { checked.compiler.definitions(checked.module) } else { vec![] })
                }),
                Err(diagnostic) => (None, Messages { diagnostics: vec![*diagnostic], ..Messages::default() }),
            };
            status = status.max(if types.is_some() { 0 } else { REJECTED });
            // A module that several of the files use would have its messages shown for each.
            let sources = &messages.sources;
            let key = |diagnostic: &Diagnostic| {
                let place = diagnostic.span().and_then(|span| Some((span, sources.file(span)?)));
                (diagnostic.title.clone(), place.map(|(span, file)| (file.path.clone(), file.range(span))))
            };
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
        }
        if self.json {
            let all = serde_json::json!({ "diagnostics": diagnostics, "types": all_types });
            status = status.max(terminal::print(&format!("{all}\n")));
        }
        status
    }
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
