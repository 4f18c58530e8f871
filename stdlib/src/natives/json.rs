//! The loops over bytes behind the module `json`.

use super::clamped_range;
use segue_vm::{Call, Native, NativeResult, Owned, Stop};

pub const NATIVES: &[Native] = &[
    Native::new("json::_skip_space", 2, |call| {
        skip(call, |byte| matches!(byte, b' ' | b'\n' | b'\r' | b'\t'))
    }),
    Native::new("json::_skip_plain", 2, |call| skip(call, is_plain)),
    Native::new("json::_skip_word", 2, |call| {
        skip(call, |byte| byte.is_ascii_alphanumeric() || matches!(byte, b'+' | b'-' | b'.' | b'_'))
    }),
    Native::new("json::_byte", 2, |call| {
        Owned::int(call.argument(0).text()?.as_bytes().get(offset(call)?).map_or(-1, |&byte| byte.into()))
    }),
    Native::new("json::_part", 3, |call| {
        let text = call.argument(0).text()?;
        call.text(text.get(clamped_range(call, text.len())?).unwrap_or_default())
    }),
    Native::new("json::_is_number", 1, |call| {
        Ok(Owned::bool(after_number(&super::read(call, 0)?) == Some("")))
    }),
    Native::new("json::_canonical", 1, |call| call.text(&canonical(&super::read(call, 0)?))),
    Native::new("json::_append_quoted", 2, append_quoted).taking(&[0]),
];

fn is_plain(byte: u8) -> bool {
    byte >= b' ' && byte != b'"' && byte != b'\\'
}

fn offset(call: &Call) -> Result<usize, Stop> {
    Ok(call.argument(1).int()? as usize)
}

fn skip(call: &Call, is_skipped: impl Fn(u8) -> bool) -> NativeResult {
    let (offset, text) = (offset(call)?, call.argument(0).text()?);
    let bytes = text.as_bytes().get(offset..).unwrap_or_default();
    let count = bytes.iter().take_while(|&&byte| is_skipped(byte)).count();
    call.spend_with(|| count as u64 / 8).map(|()| Owned::count(offset + count))
}

fn after_digits(text: &str) -> Option<&str> {
    Some(text.trim_start_matches(|digit: char| digit.is_ascii_digit())).filter(|rest| rest.len() < text.len())
}

fn after_number(text: &str) -> Option<&str> {
    let text = text.strip_prefix('-').unwrap_or(text);
    let text = text.strip_prefix('0').or_else(|| after_digits(text))?;
    let text = text.strip_prefix('.').map_or(Some(text), after_digits)?;
    let Some(exponent) = text.strip_prefix(['e', 'E']) else { return Some(text) };
    after_digits(exponent.strip_prefix(['+', '-']).unwrap_or(exponent))
}

/// The one spelling that all equal numbers share: digits with no zero at either end, and a power of ten.
fn canonical(number: &str) -> String {
    let (mantissa, exponent) = number.split_once(['e', 'E']).unwrap_or((number, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let sign = if whole.starts_with('-') { "-" } else { "" };
    let digits = format!("{}{fraction}", &whole[sign.len()..]);
    let kept = digits.trim_end_matches('0');
    let shift = (digits.len() - kept.len()) as i128 - fraction.len() as i128;
    match (kept.trim_start_matches('0'), exponent.parse::<i64>()) {
        ("", _) => "0e0".to_owned(),
        (kept, Ok(exponent)) => format!("{sign}{kept}e{}", i128::from(exponent) + shift),
        (_, Err(_)) => number.to_owned(),
    }
}

fn append_quoted(call: &mut Call) -> NativeResult {
    call.spend(1 + call.argument(1).text()?.len() as u64 / 8)?;
    let output = call.take(0);
    let (mut output, mut text) = (call.append_text(output, "\"")?, &*call.argument(1).text()?);
    while let Some(offset) = text.bytes().position(|byte| !is_plain(byte)) {
        let escape = match text.as_bytes()[offset] {
            b'"' => "\\\"",
            b'\\' => "\\\\",
            b'\n' => "\\n",
            b'\r' => "\\r",
            b'\t' => "\\t",
            control => &format!("\\u{control:04x}"),
        };
        output = call.append_text(call.append_text(output, &text[..offset])?, escape)?;
        text = &text[offset + 1..];
    }
    call.append_text(call.append_text(output, text)?, "\"")
}
