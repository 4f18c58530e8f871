//! Numbers and strings.

use super::error::invalid;
use super::{Builder, Built, Pair, Parts, Rule};
use crate::source::Span;
use crate::syntax::ast::{ExpressionKind, Format, Literal, StringPart};
use segue_vm::bytecode::format::Radix;

const INT_RANGE: std::ops::RangeInclusive<i128> = -(1 << 62)..=(1 << 62) - 1;

impl<'a> Builder<'_, 'a> {
    pub(super) fn number(&self, text: &str, is_negative: bool, span: Span) -> Built<Literal<'a>> {
        let digits = text.replace('_', "");
        let (body, radix) = digits.strip_prefix("0x").map_or((digits.as_str(), 10), |body| (body, 16));
        if !body.is_empty() && body.chars().all(|digit| digit.is_digit(radix)) {
            let value =
                i128::from_str_radix(body, radix).map(|value| if is_negative { -value } else { value });
            return match value {
                Ok(value) if INT_RANGE.contains(&value) => Ok(Literal::Int(value as i64)),
                _ => Err(invalid(
                    span,
                    "this number is too large for an Int",
                    format!("an Int lies between {} and {}", INT_RANGE.start(), INT_RANGE.end()),
                )),
            };
        }
        match digits.parse::<f64>() {
            Ok(value) if value.is_finite() => Ok(Literal::Float(if is_negative { -value } else { value })),
            Ok(_) => {
                Err(invalid(span, "this number is too large for a Float", "the largest is about 1.8e308"))
            }
            Err(_) => {
                Err(invalid(span, "this is not a number", "numbers look like `42`, `0xff`, `1.5` or `2e-3`"))
            }
        }
    }

    pub(super) fn string(&mut self, pair: Pair<'a>) -> Built<ExpressionKind<'a>> {
        if pair.as_rule() == Rule::raw_string {
            return Ok(ExpressionKind::Literal(Literal::String(pair.as_str().trim_matches('`'))));
        }
        let mut parts = Vec::new();
        let mut text = String::new();
        for part in Parts::of(pair) {
            match part.as_rule() {
                Rule::text => text.push_str(part.as_str()),
                Rule::escape => text.push(escape(&part.as_str()[1..], self.exact_span(&part))?),
                _ => {
                    if !text.is_empty() {
                        parts.push(StringPart::Text(self.parser.arena.alloc_str(&std::mem::take(&mut text))));
                    }
                    parts.push(self.interpolation(Parts::of(part))?);
                }
            }
        }
        let text = &*self.parser.arena.alloc_str(&text);
        if parts.is_empty() {
            return Ok(ExpressionKind::Literal(Literal::String(text)));
        }
        parts.extend((!text.is_empty()).then_some(StringPart::Text(text)));
        Ok(ExpressionKind::Interpolation(self.slice(&parts)))
    }

    fn interpolation(&mut self, mut parts: Parts<'a>) -> Built<StringPart<'a>> {
        let value = self.expression(parts.one()?)?;
        let Some(written) = parts.next() else { return Ok(StringPart::Value(value)) };
        let span = self.exact_span(&written);
        let hint = "a format has these parts, in this order and each optional: a fill and an alignment (`<`, `^` or `>`), \
            `+`, `0`, a width up to 65535, `,`, a precision such as `.2`, and one of `x`, `X`, `o` and `b`";
        let format = Format::parse(&written.as_str()[1..])
            .ok_or_else(|| invalid(span, "this is not a format", hint))?;
        if format.radix != Radix::Decimal && (format.precision.is_some() || format.has_groups) {
            return Err(invalid(
                span,
                "only a decimal number has a precision or commas",
                "remove one of the two",
            ));
        }
        Ok(StringPart::Formatted(value, format, span))
    }

    /// A string where `\(...)` makes no sense.
    pub(super) fn plain_string(&mut self, pair: Pair<'a>) -> Built<&'a str> {
        let span = self.exact_span(&pair);
        match self.string(pair)? {
            ExpressionKind::Literal(Literal::String(text)) => Ok(text),
            _ => {
                Err(invalid(span, "this string cannot have `\\(...)` in it", "only expressions interpolate"))
            }
        }
    }
}

/// The character that `\` and `code` stand for.
fn escape(code: &str, span: Span) -> Built<char> {
    let number = match code {
        "n" => return Ok('\n'),
        "t" => return Ok('\t'),
        "r" => return Ok('\r'),
        "\\" => return Ok('\\'),
        "\"" => return Ok('"'),
        "'" => return Ok('\''),
        _ if code.starts_with("u{") => u32::from_str_radix(&code[2..code.len() - 1], 16),
        _ if code.starts_with(|first: char| first.is_ascii_digit()) => code.parse(),
        _ => {
            let hint = r#"the escapes are \n \t \r \0 \\ \" \' \u{3bb} and \955; write `\\` for a backslash"#;
            return Err(invalid(span, format!("`\\{}` is not an escape", code.escape_debug()), hint));
        }
    };
    number.ok().and_then(char::from_u32).ok_or_else(|| {
        invalid(
            span,
            "this is not the number of a character",
            "they go up to 0x10ffff, without 0xd800 to 0xdfff",
        )
    })
}
