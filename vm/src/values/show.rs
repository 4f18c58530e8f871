//! Values as source text.

use crate::bytecode::shape::{self, ShapeId};
use crate::{Borrowed, Contents, Machine, Stop, View};
use std::fmt::Write;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Style {
    #[default]
    Segue,
    /// `Type::Constructor(a, b)`, lists included, and strings as Haskell shows them.
    Elaine,
}

/// What is still to be written, innermost last.
enum Task<'a> {
    Value(Borrowed<'a>),
    /// The fields from an index on, then the closing text.
    Fields {
        shape: ShapeId,
        fields: &'a [Borrowed<'a>],
        index: usize,
        close: &'static str,
    },
    /// The rest of a list that has been opened.
    List(Borrowed<'a>),
    /// The rest of a map, a set or a queue, and how many of its parts have been written.
    Contents {
        rest: Contents<'a>,
        is_map: bool,
        written: usize,
    },
}

impl Machine {
    pub fn show<'a>(&'a self, value: Borrowed<'a>, style: Style) -> Result<String, Stop> {
        let mut text = String::new();
        let mut tasks = vec![Task::Value(value)];
        while let Some(task) = tasks.pop() {
            // Shared parts are written out each time, so the text can be far larger than the value.
            self.spend(1)?;
            self.reserve(text.len() + size_of_val(&*tasks))?;
            match task {
                Task::Value(value) => self.begin(value, style, &mut text, &mut tasks)?,
                Task::Contents { mut rest, is_map, written } => {
                    let is_between_pairs = is_map && written % 2 == 0;
                    text.push_str(if is_between_pairs && written > 0 { ")" } else { "" });
                    let Some(part) = rest.next() else {
                        text.push_str("])");
                        continue;
                    };
                    text.extend([
                        if written > 0 { ", " } else { "" },
                        if is_between_pairs { "(" } else { "" },
                    ]);
                    tasks.extend([Task::Contents { rest, is_map, written: written + 1 }, Task::Value(part)]);
                }
                Task::Fields { fields, index, close, .. } if index == fields.len() => text.push_str(close),
                Task::Fields { shape, fields, index, close } => {
                    self.begin_field(shape, index, &mut text);
                    tasks.extend([
                        Task::Fields { shape, fields, index: index + 1, close },
                        Task::Value(fields[index]),
                    ]);
                }
                Task::List(list) => match list.view() {
                    View::Data(_, &[item, rest]) => {
                        text.push_str(", ");
                        tasks.extend([Task::List(rest), Task::Value(item)]);
                    }
                    _ => text.push(']'),
                },
            }
        }
        Ok(text)
    }

    /// Writes the start of a value, and leaves tasks for the rest.
    fn begin<'a>(
        &self,
        value: Borrowed<'a>,
        style: Style,
        text: &mut String,
        tasks: &mut Vec<Task<'a>>,
    ) -> Result<(), Stop> {
        match (value.view(), style) {
            (View::Int(number), _) => text.push_str(itoa::Buffer::new().format(number)),
            (View::Float(number), _) => drop(write!(text, "{number:?}")),
            (View::Text(string), _) => self.quote(&string, style, text)?,
            (View::Function, _) => text.push_str("<fn>"),
            (View::Foreign(foreign), _) => {
                self.spend(foreign.length() as u64)?;
                self.reserve(text.len() + 5 * foreign.length())?;
                foreign.show(text)
            }
            // Whatever is shown inside a search has been made ground, so this one has left its search.
            (View::Variable, _) => self.resolve(value).map(|_| text.push('_'))?,
            (View::Array(fields), _) => {
                text.push_str("array::from_list([");
                tasks.push(Task::Fields { shape: shape::ARRAY, fields, index: 0, close: "])" });
            }
            (View::Data(shape @ (shape::FALSE | shape::TRUE), _), _) => {
                text.push_str(&self.shape(shape).name)
            }
            (View::Data(shape::NIL, _), Style::Segue) => text.push_str("[]"),
            (View::Data(shape::CONS, &[item, rest]), Style::Segue) => {
                text.push('[');
                tasks.extend([Task::List(rest), Task::Value(item)]);
            }
            (View::Data(shape, _), _) if let Some(module) = self.collection(shape) => {
                text.extend([module, "::from_list(["]);
                tasks.push(Task::Contents {
                    rest: self.contents(value)?,
                    is_map: shape == shape::MAP,
                    written: 0,
                });
            }
            (View::Data(shape, fields), _) => {
                self.begin_data(shape, style, text);
                tasks.push(Task::Fields { shape, fields, index: 0, close: ")" });
            }
            (View::Floats(shape, numbers), _) => {
                if shape == shape::ARRAY {
                    text.push_str("array::from_list([");
                } else {
                    self.begin_data(shape, style, text);
                }
                for (index, number) in numbers.iter().enumerate() {
                    self.spend(1)?;
                    self.reserve(text.len())?;
                    self.begin_field(shape, index, text);
                    _ = write!(text, "{number:?}");
                }
                text.push_str(if shape == shape::ARRAY { "])" } else { ")" });
            }
        }
        Ok(())
    }

    /// Writes what comes before the fields of a tuple or a constructor.
    fn begin_data(&self, shape: ShapeId, style: Style, text: &mut String) {
        if shape != shape::TUPLE {
            let names = self.shape(shape);
            if style == Style::Elaine && !names.type_name.is_empty() {
                text.extend([&*names.type_name, "::"]);
            }
            text.push_str(&names.name);
        }
        text.push('(');
    }

    fn begin_field(&self, shape: ShapeId, index: usize, text: &mut String) {
        text.push_str(if index == 0 { "" } else { ", " });
        if let Some(name) = self.shape(shape).field_names.get(index) {
            text.extend([&**name, ": "]);
        }
    }

    fn quote(&self, string: &str, style: Style, text: &mut String) -> Result<(), Stop> {
        /// Haskell's names for the characters below the space.
        const CONTROLS: [&str; 32] = [
            "NUL", "SOH", "STX", "ETX", "EOT", "ENQ", "ACK", "a", "b", "t", "n", "v", "f", "r", "SO", "SI",
            "DLE", "DC1", "DC2", "DC3", "DC4", "NAK", "SYN", "ETB", "CAN", "EM", "SUB", "ESC", "FS", "GS",
            "RS", "US",
        ];
        self.spend_with(|| string.len() as u64 / 8)?;
        text.push('"');
        let mut rest = string;
        loop {
            let plain = rest
                .bytes()
                .take_while(|byte| matches!(byte, b' '..=b'~') && !b"\"\\".contains(byte))
                .count();
            self.reserve(text.len() + plain)?;
            text.push_str(&rest[..plain]);
            let mut characters = rest[plain..].chars();
            let Some(character) = characters.next() else { break };
            rest = characters.as_str();
            let (code, next) = (character as u32, characters.next().unwrap_or(' '));
            // Where the next character would run into an escape, Haskell puts `\&` between them.
            let apart = |is_needed: bool| if is_needed { "\\&" } else { "" };
            // Writing to a `String` cannot fail.
            let _ = match (character, style) {
                ('"' | '\\', _) => write!(text, "\\{character}"),
                ('\0'..' ', Style::Elaine) => {
                    write!(text, "\\{}{}", CONTROLS[code as usize], apart(code == 14 && next == 'H'))
                }
                ('\x7f', Style::Elaine) => text.write_str("\\DEL"),
                ('\u{80}'.., Style::Elaine) => write!(text, "\\{code}{}", apart(next.is_ascii_digit())),
                ('\n' | '\t' | '\r', _) => write!(text, "{}", character.escape_default()),
                ('\0', _) if !next.is_ascii_digit() => text.write_str("\\0"),
                _ if character.is_control() => write!(text, "\\u{{{code:x}}}"),
                _ => text.write_char(character),
            };
        }
        text.push('"');
        Ok(())
    }
}
