//! `segue check` and `segue dump`.

use super::{REJECTED, terminal};
use crate::program::Checked;
use segue_compiler::Options;
use segue_compiler::names::GlobalKind;
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct Check {
    /// Print the type of each top-level function and `let`
    #[arg(long)]
    types: bool,
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
}

impl Check {
    pub fn execute(self) -> u8 {
        let check = |file: &PathBuf| match terminal::load(file, |checked| {
            Ok(if self.types { types(&checked) } else { String::new() })
        }) {
            Some((text, _)) => terminal::print(&text),
            None => REJECTED,
        };
        self.files.iter().map(check).max().unwrap_or(0)
    }
}

fn types(checked: &Checked) -> String {
    let (names, typing) = (checked.compiler.names(), &checked.compiler.typing);
    let own = names.globals.iter().filter(|(_, global)| {
        let is_definition =
            matches!(global.kind, GlobalKind::Function(..) | GlobalKind::Value(_) | GlobalKind::Part(..));
        is_definition && global.name.text != "_" && names.file_module(global.module) == checked.module
    });
    own.filter_map(|(id, _)| {
        Some(format!("{}: {}\n", names.qualified_name(id), typing.show(names, typing.globals[id]?)))
    })
    .collect()
}

#[derive(clap::Args)]
pub struct Dump {
    /// 0 turns the optimiser off
    #[arg(short = 'O', value_name = "LEVEL", default_value_t = 1, value_parser = clap::value_parser!(u8).range(0..=1))]
    optimisation: u8,
    stage: Stage,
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
            })
        });
        text.map_or(REJECTED, |(text, _)| terminal::print(&text))
    }
}
