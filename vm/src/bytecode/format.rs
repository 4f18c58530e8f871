//! What follows the colon in `"\(value:>8.2)"`. The compiler checks it, and hands it to the library as an Int.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Format {
    pub fill: char,
    /// With none, a number goes to the right and anything else to the left.
    pub alignment: Option<Alignment>,
    /// Whether a number that is not negative gets a `+`.
    pub has_plus: bool,
    /// Whether zeros after the sign fill the width.
    pub has_zeros: bool,
    /// Whether commas group the digits by thousands.
    pub has_groups: bool,
    /// In characters.
    pub width: u16,
    /// The decimals of a Float, or the most characters of a String.
    pub precision: Option<u16>,
    pub radix: Radix,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Alignment {
    Left,
    Centre,
    Right,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Radix {
    Decimal,
    Binary,
    Octal,
    Hexadecimal,
    CapitalHexadecimal,
}

impl Format {
    /// Reads `[[fill]alignment][+][0][width][,][.precision][radix]`.
    pub fn parse(mut text: &str) -> Option<Self> {
        fn skip(text: &mut &str, sign: char) -> bool {
            text.strip_prefix(sign).inspect(|&rest| *text = rest).is_some()
        }
        fn digits<'t>(text: &mut &'t str) -> &'t str {
            let (digits, rest) = text.split_at(text.bytes().take_while(u8::is_ascii_digit).count());
            *text = rest;
            digits
        }
        let alignment_at = |index| match text.chars().nth(index)? {
            '<' => Some(Alignment::Left),
            '^' => Some(Alignment::Centre),
            '>' => Some(Alignment::Right),
            _ => None,
        };
        let (fill, alignment) = match alignment_at(1) {
            Some(alignment) => (text.chars().next(), Some(alignment)),
            None => (None, alignment_at(0)),
        };
        text = &text[fill.map_or(0, char::len_utf8) + usize::from(alignment.is_some())..];
        let (has_plus, has_zeros) = (skip(&mut text, '+'), skip(&mut text, '0'));
        let width = match digits(&mut text) {
            "" => 0,
            digits => digits.parse().ok()?,
        };
        let has_groups = skip(&mut text, ',');
        let precision = if skip(&mut text, '.') { Some(digits(&mut text).parse().ok()?) } else { None };
        let radix = match text {
            "" => Radix::Decimal,
            "b" => Radix::Binary,
            "o" => Radix::Octal,
            "x" => Radix::Hexadecimal,
            "X" => Radix::CapitalHexadecimal,
            _ => return None,
        };
        let fill = fill.unwrap_or(' ');
        Some(Self { fill, alignment, has_plus, has_zeros, has_groups, width, precision, radix })
    }

    /// Whether it makes sense only for a number.
    pub fn is_numeric(self) -> bool {
        self.has_plus || self.has_zeros || self.has_groups
    }

    pub fn to_int(self) -> i64 {
        let fields = [
            (self.fill as i64, 21),
            (self.alignment.map_or(0, |alignment| 1 + alignment as i64), 2),
            (self.has_plus.into(), 1),
            (self.has_zeros.into(), 1),
            (self.has_groups.into(), 1),
            (self.width.into(), 16),
            (self.precision.map_or(0, |precision| 1 + i64::from(precision)), 17),
            (self.radix as i64, 3),
        ];
        fields.into_iter().rfold(0, |higher, (field, bits)| higher << bits | field)
    }

    pub fn from_int(mut number: i64) -> Option<Self> {
        use {Alignment::*, Radix::*};
        let mut next = |bits: u32| {
            let field = number & ((1 << bits) - 1);
            number >>= bits;
            field as usize
        };
        Some(Self {
            fill: char::from_u32(next(21) as u32)?,
            alignment: [None, Some(Left), Some(Centre), Some(Right)][next(2)],
            has_plus: next(1) == 1,
            has_zeros: next(1) == 1,
            has_groups: next(1) == 1,
            width: next(16) as u16,
            precision: next(17).checked_sub(1).map(|precision| precision as u16),
            radix: *[Decimal, Binary, Octal, Hexadecimal, CapitalHexadecimal].get(next(3))?,
        })
    }
}
