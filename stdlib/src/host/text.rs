//! Reading text as people save it: UTF-8 with a byte-order mark or without, UTF-16 with one, and any line ends.

use encoding_rs::{Decoder, DecoderResult, UTF_16BE, UTF_16LE};
use memchr::memchr2;
use segue_vm::{Machine, Owned, Stop};
use std::io::{self, Read};

const BLOCK_BYTES: usize = 1 << 16;

pub enum ReadError {
    /// With the cause, in words.
    Failed(String),
    Limit(Stop),
}

impl From<Stop> for ReadError {
    fn from(stop: Stop) -> Self {
        Self::Limit(stop)
    }
}

enum Encoding {
    /// No text has been asked for.
    Unknown,
    Utf8,
    /// The decoder keeps the bytes of a character whose end has not arrived. Once the source ends, it starts afresh.
    Utf16(Decoder),
}

pub struct TextReader<R> {
    source: R,
    encoding: Encoding,
    /// What has been read from the source, with UTF-16 as UTF-8. From `start` on it has not been given out.
    buffer: Vec<u8>,
    start: usize,
    /// Whether the last line ended in a CR. Looking ahead for its LF could keep a typed line waiting.
    is_after_return: bool,
    lines: usize,
    /// How many of the unread bytes [`Self::buffer_line`] has found no line end in, and whether it has met an end of the
    /// input that nothing has been told of. A terminal reports that only once.
    searched: usize,
    is_at_end: bool,
}

impl<R: Read> TextReader<R> {
    pub fn new(source: R) -> Self {
        Self {
            source,
            encoding: Encoding::Unknown,
            buffer: Vec::new(),
            start: 0,
            is_after_return: false,
            lines: 0,
            searched: 0,
            is_at_end: false,
        }
    }

    fn unread(&self) -> &[u8] {
        &self.buffer[self.start..]
    }

    /// Whether a line can be had without waiting for the source.
    pub fn has_line(&self) -> bool {
        self.unread().get(1..).is_some_and(|unread| memchr2(b'\n', b'\r', unread).is_some())
    }

    /// Reads for as long as the source `is_readable`, and says whether the next line, or the end, is then there.
    pub fn buffer_line(
        &mut self,
        machine: &Machine,
        is_readable: impl Fn() -> bool,
    ) -> Result<bool, ReadError> {
        loop {
            let skipped = usize::from(self.is_after_return && self.unread().first() == Some(&b'\n'));
            let rest = self.unread().get(self.searched.max(skipped)..).unwrap_or_default();
            if self.is_at_end || memchr2(b'\n', b'\r', rest).is_some() {
                return Ok(true);
            }
            self.searched = self.unread().len();
            if !is_readable() {
                return Ok(false);
            }
            self.is_at_end = !self.fill(machine)?;
        }
    }

    /// Reads one more block, and says whether there was one.
    fn fill(&mut self, machine: &Machine) -> Result<bool, ReadError> {
        if std::mem::take(&mut self.is_at_end) {
            return Ok(false);
        }
        self.buffer.drain(..std::mem::take(&mut self.start));
        let kept = self.buffer.len();
        machine.reserve(kept)?;
        // A small file, of which a program may have many open, never gets a large buffer. The least is the size of a
        // `BufReader`'s, which then keeps nothing back.
        self.buffer.resize(kept + self.buffer.capacity().saturating_mul(2).clamp(1 << 13, BLOCK_BYTES), 0);
        let outcome = loop {
            match self.source.read(&mut self.buffer[kept..]) {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => {
                    machine.spend(0).inspect_err(|_| self.buffer.truncate(kept))?
                }
                outcome => break outcome,
            }
        };
        self.buffer.truncate(kept + outcome.as_ref().map_or(0, |&count| count));
        let count = outcome.map_err(|error| ReadError::Failed(cause(&error)))?;
        self.transcode(kept, count == 0);
        machine.spend(count as u64 / 64)?;
        Ok(count > 0)
    }

    /// Turns the UTF-16 from an offset on into UTF-8. What is invalid stays so, to fail when its line is read.
    fn transcode(&mut self, from: usize, is_at_end: bool) {
        let Encoding::Utf16(decoder) = &mut self.encoding else { return };
        let wide = self.buffer.split_off(from);
        let (mut rest, mut block) = (&wide[..], [0; 1 << 10]);
        loop {
            let (outcome, read, written) =
                decoder.decode_to_utf8_without_replacement(rest, &mut block, is_at_end);
            self.buffer.extend(&block[..written]);
            rest = &rest[read..];
            match outcome {
                DecoderResult::InputEmpty => break,
                DecoderResult::OutputFull => {}
                DecoderResult::Malformed(..) => self.buffer.push(0xff),
            }
        }
        if is_at_end {
            *decoder = decoder.encoding().new_decoder_without_bom_handling();
        }
    }

    fn detect_encoding(&mut self, machine: &Machine) -> Result<(), ReadError> {
        let marks: [(&[u8], _); 3] = [
            (b"\xef\xbb\xbf", Encoding::Utf8),
            (b"\xff\xfe", Encoding::Utf16(UTF_16LE.new_decoder_without_bom_handling())),
            (b"\xfe\xff", Encoding::Utf16(UTF_16BE.new_decoder_without_bom_handling())),
        ];
        let may_be_mark =
            |unread: &[u8]| marks.iter().any(|mark| mark.0[..mark.0.len() - 1].starts_with(unread));
        while may_be_mark(self.unread()) && self.fill(machine)? {}
        let found = marks.into_iter().find(|mark| self.unread().starts_with(mark.0));
        let (mark, encoding) = found.unwrap_or((&[], Encoding::Utf8));
        (self.start, self.encoding) = (self.start + mark.len(), encoding);
        self.transcode(self.start, false);
        Ok(())
    }

    fn finish_line_end(&mut self, machine: &Machine) -> Result<(), ReadError> {
        if self.is_after_return {
            while self.unread().is_empty() && self.fill(machine)? {}
            self.start += usize::from(self.unread().first() == Some(&b'\n'));
            self.is_after_return = false;
        }
        Ok(())
    }

    /// The next line, and whether it has a line end.
    fn next(&mut self, machine: &Machine) -> Result<Option<(&str, bool)>, ReadError> {
        self.searched = 0;
        if let Encoding::Unknown = self.encoding {
            self.detect_encoding(machine)?;
            // On a terminal, asking again would wait for a second end of input.
            if self.buffer.is_empty() {
                return Ok(None);
            }
        }
        self.finish_line_end(machine)?;
        let mut searched = 0;
        let length = loop {
            if let Some(offset) = memchr2(b'\n', b'\r', &self.unread()[searched..]) {
                break searched + offset;
            }
            searched = self.unread().len();
            if !self.fill(machine)? {
                break self.unread().len();
            }
        };
        let (start, end) = (self.start, self.unread().get(length).copied());
        if length == 0 && end.is_none() {
            return Ok(None);
        }
        self.start += length + usize::from(end.is_some());
        (self.is_after_return, self.lines) = (end == Some(b'\r'), self.lines + 1);
        let bytes = &self.buffer[start..start + length];
        let line = str::from_utf8(bytes).map_err(|error| {
            let what = match self.encoding {
                Encoding::Utf16(_) => "UTF-16".to_owned(),
                _ => format!("UTF-8 (it has the byte 0x{:02X})", bytes[error.valid_up_to()]),
            };
            ReadError::Failed(format!("line {} is not valid {what}; save the text as UTF-8", self.lines))
        })?;
        Ok(Some((line, end.is_some())))
    }

    /// Gives back what a long line took, since the memory limit does not count a reader that lies idle.
    pub fn shrink(&mut self) {
        if self.buffer.capacity() > 4 * BLOCK_BYTES && self.unread().len() <= 2 * BLOCK_BYTES {
            (self.buffer, self.start) = (self.unread().to_vec(), 0);
        }
    }

    pub fn line(&mut self, machine: &Machine) -> Result<Option<Owned>, ReadError> {
        Ok(self.next(machine)?.map(|(line, _)| machine.text(line)).transpose()?)
    }

    /// Lets `take` have whole lines from the start of what has been read already. It says how many bytes and lines.
    pub fn take_lines<T>(
        &mut self,
        take: impl FnOnce(&str) -> Result<(T, usize, usize), Stop>,
    ) -> Result<T, Stop> {
        /// What `take` leaves of this is checked for nothing.
        const WINDOW_BYTES: usize = 2048;
        if self.is_after_return && self.unread().first() == Some(&b'\n') {
            (self.start, self.is_after_return) = (self.start + 1, false);
        }
        let is_ready = !(self.is_after_return || matches!(self.encoding, Encoding::Unknown));
        let window = &self.unread()[..if is_ready { self.unread().len().min(WINDOW_BYTES) } else { 0 }];
        let whole = &window[..memchr::memrchr(b'\n', window).map_or(0, |last| last + 1)];
        let (taken, length, lines) = take(simdutf8::basic::from_utf8(whole).unwrap_or_default())?;
        (self.start, self.lines) = (self.start + length, self.lines + lines);
        Ok(taken)
    }

    pub fn rest(&mut self, machine: &Machine) -> Result<Owned, ReadError> {
        let mut text = String::new();
        while let Some((line, has_end)) = self.next(machine)? {
            machine.reserve(text.len() + line.len())?;
            text.extend([line, if has_end { "\n" } else { "" }]);
        }
        Ok(machine.text(&text)?)
    }

    pub fn bytes(&mut self, machine: &Machine, count: usize) -> Result<&[u8], ReadError> {
        match self.encoding {
            Encoding::Utf16(_) => {
                return Err(ReadError::Failed("it is being read as UTF-16 text".to_owned()));
            }
            _ => self.encoding = Encoding::Utf8,
        }
        self.finish_line_end(machine)?;
        while self.unread().len() < count && self.fill(machine)? {}
        let start = self.start;
        self.start += count.min(self.unread().len());
        Ok(&self.buffer[start..self.start])
    }
}

/// What the system said, without its number and as a part of a sentence.
pub fn cause(error: &io::Error) -> String {
    let text = error.to_string();
    let mut text = text.split(" (os error").next().unwrap_or_default().to_owned();
    if let Some(first) = text.get_mut(..1) {
        first.make_ascii_lowercase();
    }
    text
}
