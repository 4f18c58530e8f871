//! Splits a file into its declarations without parsing them, so that the library's functions can wait until a
//! program uses them. It goes by tokens, so the layout of the file does not matter.

use super::scan::{DECLARATION_KEYWORDS, is_word_byte, skip_gap};

/// One declaration, with the comments that follow it.
#[derive(Debug, PartialEq, Eq)]
pub struct Piece<'a> {
    pub text: &'a str,
    pub function: Option<FunctionHeader<'a>>,
}

/// What is needed to enter a `fn` in its module.
#[derive(Debug, PartialEq, Eq)]
pub struct FunctionHeader<'a> {
    pub name: &'a str,
    /// Where the name starts in the piece.
    pub offset: usize,
}

impl Piece<'_> {
    pub fn is_public(&self) -> bool {
        next_word(self.text, 0).0 == "pub"
    }
}

/// The pieces of a text that is known to parse. Together they are all of it.
pub fn outline(mut text: &str) -> impl Iterator<Item = Piece<'_>> {
    std::iter::from_fn(move || {
        let (piece, rest) = text.split_at(end_of_declaration(text));
        text = rest;
        (!piece.is_empty()).then(|| Piece { text: piece, function: function_header(piece) })
    })
}

/// A declaration ends where a keyword that starts one follows a `}` or a `;` that is inside no bracket.
pub(super) fn end_of_declaration(text: &str) -> usize {
    let bytes = text.as_bytes();
    // The depth of brackets outside each interpolation that is open.
    let (mut index, mut depth, mut interpolations) = (0, 0_usize, Vec::new());
    while let Some(&byte) = bytes.get(index) {
        index += 1;
        let mut is_in_string = false;
        match byte {
            b'#' => index = skip_gap(text, index - 1),
            b'"' => is_in_string = true,
            b'`' => index = text[index..].find('`').map_or(text.len(), |length| index + length + 1),
            b'(' | b'[' | b'{' => depth += 1,
            b')' | b']' | b'}' => {
                depth = depth.saturating_sub(1);
                is_in_string = interpolations.pop_if(|outer| *outer == depth).is_some();
            }
            _ => {}
        }
        while is_in_string && let Some(&byte) = bytes.get(index) {
            index += if byte == b'\\' { 2 } else { 1 };
            if byte == b'\\' && bytes.get(index - 1) == Some(&b'(') {
                interpolations.push(depth);
                depth += 1;
                break;
            }
            is_in_string = byte != b'"';
        }
        if depth == 0 && matches!(byte, b'}' | b';') {
            let (word, start) = next_word(text, index);
            if word == "native" || DECLARATION_KEYWORDS.contains(&word) {
                return start;
            }
        }
    }
    text.len()
}

fn function_header(piece: &str) -> Option<FunctionHeader<'_>> {
    let mut words = std::iter::successors(Some(next_word(piece, 0)), |&(word, start)| {
        (!word.is_empty()).then(|| next_word(piece, start + word.len()))
    })
    .peekable();
    words.next_if(|word| word.0 == "pub");
    words.next_if(|word| word.0 == "native");
    words.next_if(|word| word.0 == "fn")?;
    words.next().map(|(name, offset)| FunctionHeader { name, offset })
}

/// The word after any space and comments, which may be empty, and where it starts.
fn next_word(text: &str, index: usize) -> (&str, usize) {
    let start = skip_gap(text, index);
    let length = text[start..].bytes().take_while(is_word_byte).count();
    (&text[start..start + length], start)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn layout_has_no_meaning() {
        let pieces = [
            "# fn not_this() {}\n  pub\n# a remark\n native  fn  first (x: Int) Int;",
            "fn second() {\nfn inner() { \"} fn \\(\"\\\" } fn \\((1))\") } fn \\\\\" }\ninner() } # } fn\n",
            "let third = if true { 1 } else { fn() { 2 }() }; ",
            "pub type Fourth { A() }",
            "use a::{b};\n",
            "pub fn last'() {}",
        ];
        let text = pieces.concat();
        let found: Vec<_> = outline(&text).collect();
        assert_eq!(found.iter().map(|piece| piece.text).collect::<Vec<_>>(), pieces);
        let named = found.iter().filter_map(|piece| {
            let header = piece.function.as_ref()?;
            Some((&piece.text[header.offset..][..header.name.len()], piece.is_public()))
        });
        let names: Vec<_> = named.collect();
        assert_eq!(names, [("first", true), ("second", false), ("last'", true)]);
    }
}
