//! Symbols and semantic tokens.

use crate::editor::{Editor, place, text};
use serde_json::{Value, json};

const PROGRAM: &str = "\
pub type Shape { Square(side: Int) }
effect Ask { ask() Int }
mod inner { pub let (low, high) = (1, 2); }
fn half(n: Int) { let m = max(n,
test \"it works\" {}
";

#[test]
fn a_document_lists_its_symbols_while_one_is_half_typed() {
    fn tree(symbols: &Value) -> String {
        let each = symbols.as_array().unwrap().iter();
        each.map(|own| format!("{}/{}({})", text(&own["name"]), own["kind"], tree(&own["children"])))
            .collect()
    }
    let nested =
        json!({ "textDocument": { "documentSymbol": { "hierarchicalDocumentSymbolSupport": true } } });
    let symbols = Editor::spawn().introduce(nested).ask("documentSymbol", &format!("${PROGRAM}"));
    let expected =
        "Shape/23(Square/9(side/8()))Ask/11(ask/6())inner/2(low/13()high/13())half/12()it works/12()";
    assert_eq!(tree(&symbols), expected);
    assert_eq!([place(&symbols[3]), place(&symbols[4])], ["3:0-3:32", "4:0-4:18"]);

    let flat = Editor::start().ask("documentSymbol", &format!("${PROGRAM}"));
    assert_eq!((text(&flat[2]["name"]), text(&flat[2]["containerName"])), ("side", "Square"));
}

#[test]
fn the_symbols_of_all_files_can_be_searched() {
    let mut editor = Editor::start();
    editor.save("deep/down/shapes.sg", "pub fn square_side() {}\npub fn is_side() {}");
    editor.save(".hidden/old.sg", "pub fn side() {}");
    editor.open("main.sg", PROGRAM);
    let mut search = |query: &str, change: Option<&str>| -> Vec<_> {
        change.inspect(|text| editor.save("deep/down/shapes.sg", text));
        let found = editor.request("workspace/symbol", json!({ "query": query })).unwrap();
        let each = found.as_array().unwrap().iter();
        each.map(|own| {
            format!(
                "{} {} {}",
                text(&own["name"]),
                editor.name(&own["location"]["uri"]),
                place(&own["location"])
            )
        })
        .collect()
    };
    let expected = [
        "side main.sg 0:24-0:28",
        "square_side deep/down/shapes.sg 0:7-0:18",
        "is_side deep/down/shapes.sg 1:7-1:14",
    ];
    assert_eq!(search("SIDE", None), expected);
    assert_eq!(search("sqsd", None), expected[1..2]);
    assert_eq!(search("side", Some("")), expected[..1]);
}

#[test]
fn tokens_tell_names_and_contextual_keywords_apart() {
    let mut editor = Editor::spawn();
    let legend =
        editor.request("initialize", json!({})).unwrap()["capabilities"]["semanticTokensProvider"]["legend"]
            .take();
    let program = "\
## Runs.
fn run(test: List[a]) { var n = 1.5e-3; for _ in test { n += 1.0 } }
type P { P(x: Int) }
fn g(p: P) { run([missing]); \"😀\\(p.x:>4)
b\" ++ string::trim(`#`) }";
    let data = editor.ask("semanticTokens/full", &format!("${program}"))["data"].take();
    let (mut line, mut column, mut shown) = (0, 0, Vec::new());
    for token in serde_json::from_value::<Vec<usize>>(data).unwrap().chunks(5) {
        (line, column) = (line + token[0], token[1] + if token[0] == 0 { column } else { 0 });
        let units: Vec<_> = program.lines().nth(line).unwrap().encode_utf16().collect();
        let modifiers = (0..3)
            .filter(|bit| token[4] >> bit & 1 == 1)
            .map(|bit| format!("+{}", &text(&legend["tokenModifiers"][bit])[..3]));
        let word = String::from_utf16(&units[column..][..token[2]]).unwrap();
        shown.push(format!(
            "{word}={}{}",
            text(&legend["tokenTypes"][token[3]]),
            modifiers.collect::<String>()
        ));
    }
    let expected = "\
        ## Runs.=comment fn=keyword run=function+dec test=parameter+dec List=type+def a=typeParameter var=keyword \
        n=variable+dec+mut 1.5e-3=number for=keyword in=keyword test=parameter n=variable+mut 1.0=number \
        type=keyword P=type+dec P=enumMember+dec x=property+dec Int=type+def \
        fn=keyword g=function+dec p=parameter+dec P=type run=function \"😀\\(=string p=parameter x=property :>4)=string \
        b\"=string string=namespace+def trim=function+def `#`=string";
    assert_eq!(shown.join(" "), expected);
}
