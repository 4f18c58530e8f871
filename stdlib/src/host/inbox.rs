//! What has been read from a socket or a pipe, and not yet given to the program.

use super::events::Delay;
use segue_vm::{Machine, Owned};
use std::cell::RefCell;
use std::io::{self, Read};

const BLOCK_BYTES: usize = 1 << 16;

/// It takes no memory while it is empty, since a server may have thousands that are.
#[derive(Default)]
pub struct Inbox {
    bytes: Vec<u8>,
    /// How many of them have been given out, and how many after those are known to have no line end.
    start: usize,
    searched: usize,
    pub has_ended: bool,
}

impl Inbox {
    pub fn unread(&self) -> &[u8] {
        &self.bytes[self.start..]
    }

    /// Reads one block, and says whether it was a short one.
    pub fn fill(&mut self, source: &mut impl Read) -> io::Result<bool> {
        thread_local!(static BLOCK: RefCell<Vec<u8>> = RefCell::new(vec![0; BLOCK_BYTES]));
        BLOCK.with_borrow_mut(|block| {
            let count = source.read(block)?;
            self.bytes.drain(..std::mem::take(&mut self.start));
            self.bytes.try_reserve(count).map_err(|_| io::ErrorKind::OutOfMemory)?;
            self.bytes.extend_from_slice(&block[..count]);
            self.has_ended = count == 0;
            Ok(0 < count && count < block.len())
        })
    }

    pub fn consume(&mut self, count: usize) {
        (self.start, self.searched) = (self.start + count, 0);
        if self.start == self.bytes.len() {
            (self.bytes, self.start) = (Vec::new(), 0);
        }
    }

    pub fn take_all(&mut self) -> Vec<u8> {
        self.bytes.drain(..std::mem::take(&mut self.start));
        self.searched = 0;
        std::mem::take(&mut self.bytes)
    }

    /// The next line as a `Maybe`, unless more has to be read first. A line ends in LF or CRLF, or with the input.
    pub fn line(&mut self, machine: &Machine, most_bytes: usize) -> Result<Option<Owned>, Delay> {
        let unread = &self.bytes[self.start..];
        let end = memchr::memchr(b'\n', &unread[self.searched..]).map(|offset| self.searched + offset);
        let line = &unread[..end.unwrap_or(unread.len())];
        self.searched = line.len();
        let (length, line) = (line.len(), line.strip_suffix(b"\r").unwrap_or(line));
        if line.len() > most_bytes {
            return Err(Delay::Failed(format!("a line is longer than {most_bytes} bytes")));
        }
        machine.reserve(length)?;
        if end.is_none() && (!self.has_ended || length == 0) {
            return Ok(self.has_ended.then(|| machine.maybe(None)));
        }
        let text = match str::from_utf8(line) {
            Ok(text) => machine.text(text).map_err(Delay::Stop),
            Err(error) => Err(Delay::Failed(format!(
                "a line is not valid UTF-8 (it has the byte 0x{:02X})",
                line[error.valid_up_to()]
            ))),
        };
        self.consume(length + usize::from(end.is_some()));
        Ok(Some(machine.maybe(Some(text?))))
    }
}
