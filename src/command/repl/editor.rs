//! The prompt at a terminal: editing, history and completion.

use super::{COMMANDS, paste};
use rustyline::completion::{Completer, FilenameCompleter, Pair};
use rustyline::error::ReadlineError;
use rustyline::history::FileHistory;
use rustyline::validate::{ValidationContext, ValidationResult, Validator};
use rustyline::{CompletionType, Config, Context};
use segue_compiler::queries::Scope;
use std::cell::RefCell;
use std::io;
use std::path::PathBuf;
use std::rc::Rc;

const PROMPT: &str = "> ";
const HISTORY_LENGTH: usize = 2000;

pub struct Editor<'a> {
    inner: rustyline::Editor<Helper<'a>, FileHistory>,
    history: Option<PathBuf>,
}

impl<'a> Editor<'a> {
    pub fn new(scope: Rc<RefCell<Scope<'a>>>) -> io::Result<Self> {
        let config = Config::builder().completion_type(CompletionType::List).max_history_size(HISTORY_LENGTH);
        let config = config.map_err(io::Error::other)?.build();
        let mut inner = rustyline::Editor::with_config(config).map_err(io::Error::other)?;
        inner.set_helper(Some(Helper { scope, files: FilenameCompleter::new() }));
        let history = history_file();
        // There is none on the first day, and a session works without one.
        history.as_ref().inspect(|path| drop(inner.load_history(path)));
        Ok(Self { inner, history })
    }

    /// The next text that is entered, which may be several inputs. `None` after Ctrl-D.
    pub fn read(&mut self) -> io::Result<Option<String>> {
        loop {
            match self.inner.readline(PROMPT) {
                Ok(input) => {
                    let _ = self.inner.add_history_entry(input.trim_end());
                    self.history.as_ref().inspect(|path| drop(self.inner.append_history(path)));
                    return Ok(Some(input.replace("\r\n", "\n").replace('\r', "\n")));
                }
                Err(ReadlineError::Interrupted) => {}
                Err(ReadlineError::Io(error)) if error.kind() == io::ErrorKind::InvalidData => {
                    crate::command::terminal::tell("error: the terminal sent text that is not UTF-8");
                }
                Err(ReadlineError::Eof) => return Ok(None),
                Err(error) => return Err(io::Error::other(error)),
            }
        }
    }
}

fn history_file() -> Option<PathBuf> {
    let state = std::env::var_os("XDG_STATE_HOME").map(PathBuf::from).filter(|path| path.is_absolute());
    let folder = state.or_else(|| Some(std::env::home_dir()?.join(".local/state")))?.join("segue");
    std::fs::create_dir_all(&folder).ok()?;
    Some(folder.join("history"))
}

struct Helper<'a> {
    scope: Rc<RefCell<Scope<'a>>>,
    files: FilenameCompleter,
}

impl rustyline::Helper for Helper<'_> {}
impl rustyline::highlight::Highlighter for Helper<'_> {}

impl rustyline::hint::Hinter for Helper<'_> {
    type Hint = String;
}

impl Validator for Helper<'_> {
    fn validate(&self, context: &mut ValidationContext) -> rustyline::Result<ValidationResult> {
        let is_unfinished = paste::is_unfinished(context.input());
        Ok(if is_unfinished { ValidationResult::Incomplete } else { ValidationResult::Valid(None) })
    }
}

impl Completer for Helper<'_> {
    type Candidate = Pair;

    fn complete(&self, text: &str, cursor: usize, _: &Context) -> rustyline::Result<(usize, Vec<Pair>)> {
        let before = &text[..cursor];
        if before.starts_with(":l") && before.contains(' ') {
            return self.files.complete_path(text, cursor);
        }
        let is_in_name = |character: char| character.is_ascii_alphanumeric() || "_'".contains(character);
        let start = before.trim_end_matches(is_in_name).len();
        let (front, typed) = before.split_at(start);
        let mut names = match front.strip_suffix("::") {
            _ if front == ":" => COMMANDS.map(|command| command.0.to_owned()).to_vec(),
            Some(front) => {
                let outside = front.trim_end_matches(|character| is_in_name(character) || character == ':');
                self.scope.borrow().members(&front[outside.len()..])
            }
            None if before.ends_with('\n') || before.ends_with("    ") => vec!["    ".to_owned()],
            None => self.scope.borrow().names(),
        };
        names.retain(|name| name.starts_with(typed));
        names.sort();
        names.dedup();
        Ok((start, names.into_iter().map(|name| Pair { display: name.clone(), replacement: name }).collect()))
    }
}
