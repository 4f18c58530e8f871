//! `segue fmt`.

use super::{FAILED, REJECTED, paths, terminal};
use crate::files::Source;
use segue_compiler::diagnostic::Diagnostic;
use segue_compiler::format::format;
use segue_compiler::source::{self, MAX_FILE_BYTES, Sources};
use segue_compiler::with_large_stack;
use std::io::{self, IsTerminal, Read};
use std::path::{Path, PathBuf};
use std::time::Duration;

#[derive(clap::Args)]
pub struct Format {
    /// Change nothing: show what would change, and exit with 1 if anything would
    #[arg(long)]
    check: bool,
    /// Files, folders, or `-` for standard input [default: this project; outside one `.` at a terminal, otherwise `-`]
    #[arg(value_name = "PATH")]
    paths: Vec<PathBuf>,
}

impl Format {
    pub fn execute(self) -> u8 {
        let default = [paths::project_folder()
            .unwrap_or_else(|| if io::stdin().is_terminal() { "." } else { "-" }.into())];
        let paths = if self.paths.is_empty() { &default[..] } else { &self.paths };
        let format_all = |path: &PathBuf| match paths::sources_in(path) {
            Ok(files) => files.iter().map(|file| self.file(file).unwrap_or_else(refuse)).max().unwrap_or(0),
            Err(diagnostic) => refuse(diagnostic),
        };
        with_large_stack(|| paths.iter().map(format_all).max().unwrap_or(0)).unwrap_or_else(|error| {
            refuse(Box::new(Diagnostic::error(format!("cannot start the formatter: {error}"))))
        })
    }

    fn file(&self, path: &Path) -> Result<u8, Box<Diagnostic>> {
        let input = (path == Path::new("-")).then(read_input).transpose()?;
        let source = match &input {
            Some(bytes) => {
                let path = PathBuf::from("<stdin>");
                Source { text: source::decode(bytes).map_err(|error| error.to_diagnostic(&path))?, path }
            }
            None => Source::read(path)?,
        };
        // A script that forgot to name its files must not seem to have checked them.
        if self.paths.is_empty() && input.is_some() && source.text.is_empty() {
            let hint = "name files or folders; `segue fmt .` formats this folder";
            return Err(Box::new(Diagnostic::error("there is nothing to format").hint(hint)));
        }
        let mut sources = Sources::default();
        let start = sources.add(&source.path, &source.text, false).map_or(0, |file| file.start);
        let formatted = match format(&source.text, start) {
            Ok(formatted) => formatted,
            Err(diagnostics) => {
                diagnostics.iter().for_each(|diagnostic| terminal::complain(diagnostic, &sources));
                return Ok(REJECTED);
            }
        };
        match (self.check, formatted == source.text, input) {
            (false, true, Some(old)) => Ok(terminal::print_bytes(&old)),
            (false, false, Some(old)) => Ok(terminal::print_bytes(&like(&old, &formatted))),
            (_, true, _) => Ok(0),
            (true, false, _) => Ok(terminal::print(&difference(&source, &formatted)).max(FAILED)),
            (false, false, None) => {
                let saved = std::fs::read(path).and_then(|old| paths::replace(path, &like(&old, &formatted)));
                saved.map(|()| 0).map_err(|error| {
                    let title = format!("cannot write `{}`: {error}", path.display());
                    Box::new(Diagnostic::error(title).hint("the file is as it was"))
                })
            }
        }
    }
}

/// The bytes of standard input, which have to be kept for their encoding and their line ends.
fn read_input() -> Result<Vec<u8>, Box<Diagnostic>> {
    let mut bytes = Vec::new();
    let read = io::stdin().take(MAX_FILE_BYTES as u64 + 1).read_to_end(&mut bytes);
    read.map(|_| bytes)
        .map_err(|error| Box::new(Diagnostic::error(format!("cannot read standard input: {error}"))))
}

fn refuse(diagnostic: Box<Diagnostic>) -> u8 {
    terminal::complain(&diagnostic, &Sources::default());
    REJECTED
}

fn difference(source: &Source, formatted: &str) -> String {
    let name = source.path.display().to_string();
    let lines = similar::TextDiff::configure()
        .timeout(Duration::from_secs(1))
        .diff_lines(source.text.as_str(), formatted);
    lines.unified_diff().header(&name, &name).to_string()
}

/// Encodes a text as the old file was, since line ends and encodings are the choice of an editor or of Git.
fn like(old: &[u8], text: &str) -> Vec<u8> {
    let count = |wanted: u8| match old {
        [0xff, 0xfe, ..] => old.chunks(2).filter(|&unit| unit == [wanted, 0]).count(),
        [0xfe, 0xff, ..] => old.chunks(2).filter(|&unit| unit == [0, wanted]).count(),
        _ => old.iter().filter(|&&byte| byte == wanted).count(),
    };
    let has_returns = count(b'\n') > 0 && 2 * count(b'\r') > count(b'\n');
    let text = if has_returns { text.replace('\n', "\r\n") } else { text.to_owned() };
    let marked = format!("\u{feff}{text}");
    match old {
        [0xff, 0xfe, ..] => marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        [0xfe, 0xff, ..] => marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        [0xef, 0xbb, 0xbf, ..] => marked.into_bytes(),
        _ => text.into_bytes(),
    }
}
