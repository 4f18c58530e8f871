//! Reads and writes the protocol's messages. Whatever arrives, the reader finds the start of the next message.

use lsp_server::{ErrorCode, Message, RequestId};
use serde::Serialize;
use serde_json::{Value, json};
use std::io::{self, BufRead, Read, Write};

/// A longer message is skipped. The largest source file fits even if each of its bytes is escaped.
const MAX_MESSAGE_BYTES: u64 = 256 << 20;
/// Of a longer line among the headers, only the end is kept.
const MAX_HEADER_BYTES: usize = 4 << 10;

const LENGTH_HEADER: &[u8] = b"content-length:";

/// Why some bytes are no message, with the `id` among them if there is one.
pub struct Malformed {
    pub id: Option<RequestId>,
    pub code: ErrorCode,
    pub why: String,
}

/// The next message, or `None` at the end of the input.
pub fn read(input: &mut impl BufRead) -> Option<Result<Message, Malformed>> {
    let length = read_headers(input)?;
    let mut body = input.take(length);
    if length > MAX_MESSAGE_BYTES {
        // Such a length is more likely wrong than real, so what follows is searched for the next header.
        let why = format!("a message may have {} MiB", MAX_MESSAGE_BYTES >> 20);
        return Some(Err(Malformed { id: None, code: ErrorCode::InvalidRequest, why }));
    }
    let mut bytes = Vec::new();
    body.read_to_end(&mut bytes).ok().filter(|&count| count as u64 == length)?;
    Some(parse(&bytes))
}

/// Reads up to the blank line after a `Content-Length`, and gives that length. Stray bytes in front are passed over.
fn read_headers(input: &mut impl BufRead) -> Option<u64> {
    let (mut length, mut line) = (None, Vec::new());
    loop {
        input.take(MAX_HEADER_BYTES as u64).read_until(b'\n', &mut line).ok().filter(|&count| count > 0)?;
        if !line.ends_with(b"\n") {
            line.drain(..line.len().saturating_sub(MAX_HEADER_BYTES));
            continue;
        }
        let start =
            line.windows(LENGTH_HEADER.len()).rposition(|name| name.eq_ignore_ascii_case(LENGTH_HEADER));
        match start.map(|start| String::from_utf8_lossy(&line[start + LENGTH_HEADER.len()..])) {
            Some(number) => length = number.trim().parse().ok(),
            None if line.trim_ascii().is_empty() && length.is_some() => return length,
            None => {}
        }
        line.clear();
    }
}

fn parse(bytes: &[u8]) -> Result<Message, Malformed> {
    let value: Value = serde_json::from_slice(bytes)
        .or_else(|_| serde_json::from_str(&without_lone_surrogates(&decode(bytes))))
        .map_err(|error| Malformed {
            id: None,
            code: ErrorCode::ParseError,
            why: format!("this is not JSON: {error}"),
        })?;
    let refuse = |id, why: &str| Malformed { id, code: ErrorCode::InvalidRequest, why: why.to_owned() };
    let Value::Object(mut object) = value else { return Err(refuse(None, "a message is a JSON object")) };
    let id =
        object.remove("id").filter(|id| !id.is_null()).map(serde_json::from_value::<RequestId>).transpose();
    let id = id.map_err(|_| refuse(None, "an `id` is a string or a 32-bit integer"))?;
    let params = object.remove("params").unwrap_or_default();
    match (object.remove("method"), id) {
        (Some(Value::String(method)), Some(id)) => Ok(lsp_server::Request { id, method, params }.into()),
        (Some(Value::String(method)), None) => Ok(lsp_server::Notification { method, params }.into()),
        // The server has no use for the answers to its own requests.
        (None, id) if object.contains_key("result") || object.contains_key("error") => {
            Ok(lsp_server::Response::new_ok(id.unwrap_or(0.into()), ()).into())
        }
        (_, id) => Err(refuse(id, "a message needs a `method`, which is a string")),
    }
}

/// Replaces what is not UTF-8. Half of a surrogate pair stays one character, so that the columns after it stay right.
fn decode(mut bytes: &[u8]) -> String {
    let mut text = String::new();
    while let Some(chunk) = bytes.utf8_chunks().next() {
        text.push_str(chunk.valid());
        bytes = &bytes[chunk.valid().len()..];
        text.extend((!bytes.is_empty()).then_some(char::REPLACEMENT_CHARACTER));
        let is_surrogate = matches!(bytes, [0xed, 0xa0..=0xbf, 0x80..=0xbf, ..]);
        bytes = &bytes[if is_surrogate { 3 } else { chunk.invalid().len() }..];
    }
    text
}

/// An editor's text is UTF-16 and may hold half of a pair, which JSON can write and a Rust string cannot hold.
fn without_lone_surrogates(mut json: &str) -> String {
    let unit = |text: &str| u16::from_str_radix(text.strip_prefix("\\u")?.get(..4)?, 16).ok();
    let mut mended = String::new();
    while let Some(start) = json.find('\\') {
        mended.push_str(&json[..start]);
        json = &json[start..];
        let length = match (unit(json), json.get(6..).and_then(unit)) {
            (Some(0xd800..=0xdbff), Some(0xdc00..=0xdfff)) => 12,
            (Some(0xd800..=0xdfff), _) => {
                mended.push(char::REPLACEMENT_CHARACTER);
                json = &json[6..];
                continue;
            }
            _ => json.ceil_char_boundary(2),
        };
        mended.push_str(&json[..length]);
        json = &json[length..];
    }
    mended + json
}

/// Sends the answer to a request. The result is JSON already.
pub fn answer(id: &RequestId, result: &str) {
    write(&format!(r#"{{"jsonrpc":"2.0","id":{},"result":{result}}}"#, json!(id)));
}

pub fn refuse(id: Option<&RequestId>, code: ErrorCode, why: &str) {
    write(
        &json!({ "jsonrpc": "2.0", "id": id, "error": { "code": code as i32, "message": why } }).to_string(),
    );
}

pub fn notify(method: &str, parameters: impl Serialize) {
    write(&json!({ "jsonrpc": "2.0", "method": method, "params": parameters }).to_string());
}

/// Sends a request whose answer does not matter.
pub fn request(method: &str, parameters: Value) {
    write(&json!({ "jsonrpc": "2.0", "id": method, "method": method, "params": parameters }).to_string());
}

fn write(body: &str) {
    let mut output = io::stdout().lock();
    // If the editor has gone, the next read says so.
    let _ = output.write_all(format!("Content-Length: {}\r\n\r\n{body}", body.len()).as_bytes());
    let _ = output.flush();
}
