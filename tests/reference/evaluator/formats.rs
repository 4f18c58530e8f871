//! What `"\(value:format)"` writes.

use super::value::Value;
use super::{Evaluator, Halt};
use crate::feature::Feature;
use segue_vm::bytecode::format::{Alignment, Format, Radix};

/// Whether a number is negative, and its digits.
fn digits(value: &Value, format: Format) -> Option<(bool, String)> {
    Some(match (value, format.precision) {
        (&Value::Int(number), _) => {
            let size = number.unsigned_abs();
            let digits = match format.radix {
                Radix::Decimal => size.to_string(),
                Radix::Binary => format!("{size:b}"),
                Radix::Octal => format!("{size:o}"),
                Radix::Hexadecimal => format!("{size:x}"),
                Radix::CapitalHexadecimal => format!("{size:X}"),
            };
            (number < 0, digits)
        }
        (&Value::Float(number), Some(decimals)) => {
            (number.is_sign_negative(), format!("{:.*}", decimals.into(), number.abs()))
        }
        (&Value::Float(number), None) => (number.is_sign_negative(), format!("{:?}", number.abs())),
        _ => return None,
    })
}

impl<'a> Evaluator<'_, 'a> {
    pub(super) fn formatted(&mut self, value: &Value<'a>, format: Format) -> Result<String, Halt> {
        self.features.add(Feature::Format);
        if format.has_groups || matches!(value, Value::Float(number) if number.is_nan()) {
            return Err(Halt::Undecided("another format"));
        }
        let width = usize::from(format.width);
        let (text, usual) = match (digits(value, format), value) {
            (Some((is_negative, digits)), _) => {
                let sign = if is_negative { "-" } else { &"+"[..format.has_plus.into()] };
                let room = if format.has_zeros { width.saturating_sub(sign.len()) } else { 0 };
                (format!("{sign}{digits:0>room$}"), Alignment::Right)
            }
            (None, Value::Text(text)) => (
                text.chars().take(format.precision.map_or(usize::MAX, usize::from)).collect(),
                Alignment::Left,
            ),
            (None, _) => (self.show(value)?, Alignment::Left),
        };
        let spare = width.saturating_sub(text.chars().count());
        let before = match format.alignment.unwrap_or(usual) {
            Alignment::Left => 0,
            Alignment::Centre => spare / 2,
            Alignment::Right => spare,
        };
        let fill = |count| format.fill.to_string().repeat(count);
        Ok(fill(before) + &text + &fill(spare - before))
    }
}
