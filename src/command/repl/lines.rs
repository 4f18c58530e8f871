//! Where one input ends, and reading inputs from a pipe or a file.

use super::paste;
use crate::command::interrupt::{self, Input};
use segue_compiler::diagnostic::Diagnostic;
use segue_compiler::queries::{self, input::Brackets};
use segue_compiler::source::{self, MAX_FILE_BYTES};
use segue_vm::Interrupt;
use std::cell::RefCell;
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::path::Path;
use std::rc::Rc;

/// Finds the end of one input, a line at a time.
#[derive(Default)]
pub struct EndFinder(Brackets);

impl EndFinder {
    /// Whether an input, whose last line is new, goes on in the next line. Of the commands, only `:type` can.
    pub fn goes_on(&mut self, input: &str) -> bool {
        let code = match input.trim_start().strip_prefix(':') {
            Some(command) if command.starts_with('t') => command.trim_start_matches(char::is_alphabetic),
            Some(_) => return false,
            None => input,
        };
        self.0.are_open_after(code.rsplit('\n').next().unwrap_or(code)) || queries::input::is_unfinished(code)
    }
}

/// Standard input, which the REPL shares with the `read_line` of what it runs. A read gives at most one line,
/// so no buffer in front of this takes what is meant for the other.
#[derive(Clone)]
pub struct Lines {
    input: Rc<RefCell<BufReader<Input>>>,
    /// What the editor has taken from the terminal and nothing has used yet. It comes before the `input`.
    entered: Rc<RefCell<Cursor<String>>>,
}

impl Lines {
    pub fn new() -> Self {
        Self { input: Rc::new(RefCell::new(BufReader::new(interrupt::input()))), entered: Rc::default() }
    }

    /// Puts a text from the editor in place of any that is left.
    pub fn enter(&self, text: String) {
        self.entered.replace(Cursor::new(text));
    }

    /// The next input of the text that has been entered.
    pub fn next_entered(&self) -> Option<String> {
        let mut entered = self.entered.borrow_mut();
        let text = entered.get_ref();
        let rest = Some(&text[text.ceil_char_boundary(entered.position() as usize)..])
            .filter(|rest| !rest.is_empty())?;
        let input = paste::first_input(rest).to_owned();
        let end = text.len().min(text.len() - rest.len() + input.len() + 1);
        entered.set_position(end as u64);
        Some(input)
    }

    /// The next input, or why it is not text. `None` at the end.
    pub fn read_input(&mut self, signal: &Interrupt) -> io::Result<Option<Result<String, Box<Diagnostic>>>> {
        let (mut input, mut is_started, mut end) = (String::new(), false, EndFinder::default());
        loop {
            let line = self.read_line(signal, MAX_FILE_BYTES.saturating_sub(input.len()))?;
            if line.is_empty() {
                return Ok(is_started.then_some(Ok(input)));
            }
            let line = match source::decode(&line) {
                Ok(line) => line,
                Err(error) => return Ok(Some(Err(Box::new(error.to_diagnostic(Path::new("<input>")))))),
            };
            // Carriage returns alone make several lines of one.
            let mut goes_on = false;
            for line in line.strip_suffix('\n').unwrap_or(&line).split('\n') {
                input.extend([if is_started { "\n" } else { "" }, line]);
                (is_started, goes_on) = (true, end.goes_on(&input));
            }
            if !goes_on {
                return Ok(Some(Ok(input)));
            }
        }
    }

    fn read_line(&mut self, signal: &Interrupt, room: usize) -> io::Result<Vec<u8>> {
        let (mut line, mut input) = (Vec::new(), self.input.borrow_mut());
        let mut bounded = (&mut *input).take(room as u64 + 1);
        while let Err(error) = bounded.read_until(b'\n', &mut line) {
            if error.kind() != io::ErrorKind::WouldBlock {
                return Err(error);
            } else if signal.is_pending() {
                interrupt::die();
            }
        }
        if line.len() > room {
            return Err(io::Error::other(format!("an input is larger than {} MiB", MAX_FILE_BYTES >> 20)));
        }
        Ok(line)
    }
}

impl Read for Lines {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let (mut entered, mut input) = (self.entered.borrow_mut(), self.input.borrow_mut());
        let input: &mut dyn BufRead =
            if entered.fill_buf()?.is_empty() { &mut *input } else { &mut *entered };
        let waiting = input.fill_buf()?;
        let line = waiting.iter().position(|&byte| byte == b'\n').map_or(waiting.len(), |end| end + 1);
        let length = line.min(buffer.len());
        buffer[..length].copy_from_slice(&waiting[..length]);
        input.consume(length);
        Ok(length)
    }
}
