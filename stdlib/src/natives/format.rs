//! `"\(value:format)"`.

use segue_vm::bytecode::format::{Alignment, Format, Radix};
use segue_vm::{Call, Native, NativeResult, Stop, Style, View};

pub const NATIVES: &[Native] = &[Native::new("format", 2, format)];

fn format(call: &mut Call) -> NativeResult {
    let format = Format::from_int(call.argument(1).int()?);
    let format = format.ok_or_else(|| Stop::fault("internal error: that is no format"))?;
    let (text, usual) = match (call.argument(0).view(), format.precision.map(usize::from)) {
        (View::Int(number), _) => {
            let size = number.unsigned_abs();
            let digits = match format.radix {
                Radix::Decimal => size.to_string(),
                Radix::Binary => format!("{size:b}"),
                Radix::Octal => format!("{size:o}"),
                Radix::Hexadecimal => format!("{size:x}"),
                Radix::CapitalHexadecimal => format!("{size:X}"),
            };
            (signed(number < 0, &digits, format), Alignment::Right)
        }
        (View::Float(number), precision) => {
            let shown = match precision {
                Some(decimals) if number.is_finite() => format!("{number:.decimals$}"),
                _ => call.show(call.argument(0), Style::Segue)?,
            };
            let format = Format { has_zeros: format.has_zeros && number.is_finite(), ..format };
            (signed(shown.starts_with('-'), shown.trim_start_matches('-'), format), Alignment::Right)
        }
        (View::Text(_), precision) => {
            let text = super::read(call, 0)?;
            (text.chars().take(precision.unwrap_or(usize::MAX)).collect(), Alignment::Left)
        }
        _ => (call.show(call.argument(0), Style::Segue)?, Alignment::Left),
    };
    let missing = usize::from(format.width).saturating_sub(text.chars().count());
    let before = match format.alignment.unwrap_or(usual) {
        Alignment::Left => 0,
        Alignment::Centre => missing / 2,
        Alignment::Right => missing,
    };
    let fill = |count| std::iter::repeat_n(format.fill, count);
    call.text(&fill(before).chain(text.chars()).chain(fill(missing - before)).collect::<String>())
}

/// A number with its sign, its zeros and its commas. `size` is the number without a sign.
fn signed(is_negative: bool, size: &str, format: Format) -> String {
    let sign = match (is_negative, format.has_plus) {
        (true, _) => "-",
        (false, true) => "+",
        (false, false) => "",
    };
    let is_whole = |digit: &u8| format.radix != Radix::Decimal || digit.is_ascii_digit();
    let (whole, rest) = size.split_at(size.bytes().take_while(is_whole).count());
    let least =
        usize::from(format.has_zeros) * usize::from(format.width).saturating_sub(sign.len() + rest.len());
    let (mut digits, mut backwards) = (whole.chars().rev().peekable(), Vec::new());
    while digits.peek().is_some() || backwards.len() < least {
        if format.has_groups && backwards.len() % 4 == 3 {
            backwards.push(',');
        }
        backwards.push(digits.next().unwrap_or('0'));
    }
    sign.chars().chain(backwards.into_iter().rev()).chain(rest.chars()).collect()
}
