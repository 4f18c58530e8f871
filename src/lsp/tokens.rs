//! Semantic tokens, in the protocol's form: five numbers for each, relative to the one before.

use super::document::position_in;
use super::requests::Question;
use lsp_types::{Position, SemanticToken, SemanticTokens};
use segue_compiler::queries::editor::Kind;
use serde_json::{Value, json};

const TYPES: [(Kind, &str); 14] = [
    (Kind::Module, "namespace"),
    (Kind::Type, "type"),
    (Kind::TypeVariable, "typeParameter"),
    (Kind::Interface, "interface"),
    (Kind::Constructor, "enumMember"),
    (Kind::Field, "property"),
    (Kind::Function, "function"),
    (Kind::Operation, "method"),
    (Kind::Parameter, "parameter"),
    (Kind::Variable, "variable"),
    (Kind::Keyword, "keyword"),
    (Kind::Comment, "comment"),
    (Kind::String, "string"),
    (Kind::Number, "number"),
];

/// In the order of their bits.
const MODIFIERS: [&str; 3] = ["declaration", "defaultLibrary", "mutable"];

pub fn legend() -> Value {
    json!({ "tokenTypes": TYPES.map(|own| own.1), "tokenModifiers": MODIFIERS })
}

/// The tokens in the request's range, or else all.
pub fn tokens(mut asked: Question) -> Option<SemanticTokens> {
    let (document, file) = (asked.document, asked.document.lines()?);
    let wanted = asked.bytes().unwrap_or(0..document.text.len());
    let tokens = asked.analyse(|analysis| Some(analysis.tokens()))?;
    let (mut data, mut previous) = (Vec::new(), Position::default());
    // Counting from the token before keeps a long line linear.
    let mut counted = (0, position_in(&file, Some(document), 0));
    for token in
        tokens.iter().filter(|token| token.bytes.start < wanted.end && wanted.start < token.bytes.end)
    {
        let token_type = TYPES.iter().position(|own| own.0 == token.kind)? as u32;
        let modifiers = [token.is_declaration, token.is_library, token.is_mutable];
        let token_modifiers_bitset = modifiers.iter().rev().fold(0, |bits, &has| bits << 1 | u32::from(has));
        let mut start = token.bytes.start;
        // Not every editor takes a token of several lines.
        for line in document.text[token.bytes.clone()].split('\n') {
            let (between, at) = (&document.text[counted.0..start], counted.1);
            let position = match between.contains('\n') {
                true => position_in(&file, Some(document), start),
                false => Position::new(at.line, at.character + between.encode_utf16().count() as u32),
            };
            counted = (start, position);
            start += line.len() + 1;
            if !line.is_empty() {
                let delta_line = position.line - previous.line;
                let delta_start = position.character - if delta_line == 0 { previous.character } else { 0 };
                let length = line.encode_utf16().count() as u32;
                data.push(SemanticToken {
                    delta_line,
                    delta_start,
                    length,
                    token_type,
                    token_modifiers_bitset,
                });
                previous = position;
            }
        }
    }
    Some(SemanticTokens { result_id: None, data })
}
