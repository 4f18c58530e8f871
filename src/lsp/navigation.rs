//! What is at a place, and where it comes from: hover, go to definition, signature help and inlay hints.

use super::capabilities::Markup;
use super::requests::Question;
use lsp_types::{
    Documentation, Hover, HoverContents, InlayHint, Location, ParameterInformation, ParameterLabel,
    SignatureHelp, SignatureInformation, TextEdit,
};
use segue_compiler::queries::editor::{HoverSection, Signature};

pub fn hover(mut asked: Question) -> Option<Hover> {
    let (index, markup) = (asked.index()?, asked.client.hover);
    let found = asked.analyse(|analysis| analysis.hover(index))?;
    let section = |HoverSection { code, comment }| match comment {
        Some(comment) => format!("{}\n\n{}", markup.code(&code), markup.comment(comment)),
        None => markup.code(&code),
    };
    let rule = if markup == Markup::Plain { "\n\n" } else { "\n\n---\n\n" };
    let value = found.sections.into_iter().map(section).collect::<Vec<_>>().join(rule);
    Some(Hover {
        contents: HoverContents::Markup(markup.content(value)),
        range: Some(asked.document.range(found.bytes)),
    })
}

pub fn definition(mut asked: Question) -> Option<Vec<Location>> {
    let index = asked.index()?;
    Some(asked.workspace.locate_all(&asked.analyse(|analysis| analysis.definitions(index))?))
}

pub fn signature(mut asked: Question) -> Option<SignatureHelp> {
    let (index, client) = (asked.index()?, asked.client);
    let Signature { label, parameters, active, comment } =
        asked.analyse(|analysis| analysis.signature(index))?;
    let parameters = parameters.into_iter().map(|bytes| ParameterInformation {
        label: match client.takes_label_offsets {
            true => ParameterLabel::LabelOffsets(
                [bytes.start, bytes.end].map(|edge| label[..edge].encode_utf16().count() as u32),
            ),
            false => ParameterLabel::Simple(label[bytes].to_owned()),
        },
        documentation: None,
    });
    let (parameters, active_parameter) = (Some(parameters.collect()), Some(active as u32));
    let documentation = comment
        .map(|own| Documentation::MarkupContent(client.signature.content(client.signature.comment(own))));
    let signatures = vec![SignatureInformation { label, documentation, parameters, active_parameter }];
    Some(SignatureHelp { signatures, active_signature: Some(0), active_parameter })
}

/// After each implicit `elab`, what it would be if it were written out.
pub fn hints(mut asked: Question) -> Option<Vec<InlayHint>> {
    let (bytes, document) = (asked.bytes()?, asked.document);
    let hints = asked.analyse(|analysis| Some(analysis.elaboration_hints(bytes.start..=bytes.end)))?;
    let hints = hints.into_iter().map(|(index, text)| InlayHint {
        position: document.position(index),
        label: text.clone().into(),
        text_edits: Some(vec![TextEdit::new(document.range(index..index), text)]),
        kind: None,
        tooltip: None,
        padding_left: None,
        padding_right: None,
        data: None,
    });
    Some(hints.collect())
}
