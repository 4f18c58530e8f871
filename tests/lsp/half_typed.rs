//! Hover and go to definition inside a function that is being typed.
//!
//! The tests cut a function at every seventh byte, and with `SEGUE_EVERY_CUT=1` at every byte.

use crate::freshness::{Memory, library};
use segue_compiler::queries::editor::{Analysis, Document};
use segue_compiler::{Arena, Session, with_large_stack};

const ABOVE: &str = "\
type Order { Order(item: String, count: Int), Refund(item: String) }
effect Stock { take(String, Int) Bool }
exception Short(String);
fn price(item: String) Int { string::length(item) }

";
const FUNCTION: &str = r#"fn total(orders: List[Order], rate: Float) <Stock, Console|e> Int {
    var sum = price("base"); # To start with.
    let all = handler { take(item, count) { resume(count > price(item)) } };
    for order in list::filter(orders, fn(own) { own.item != "" }) {
        sum += match order {
            Order(item: name, count: n) if take(name, n) => n * price(name),
            Refund(name) => -price(name),
            _ => try { raise Short(order.item) } catch { Short(why) => price(why) },
        };
        println("\(order.item:>8) makes \(sum) at \(rate)");
    }
    let [first, ..] = orders else { return sum };
    if handle[all] take(first.item, 1) { sum |> below() } else { sum }
}"#;
const BELOW: &str = "\n\n## Comes later.\nfn below(n: Int) Int { price(\"\") + n }\n";

/// The name that hover gives and where that is declared, for the name that starts at an index.
fn answer(analysis: &Analysis, index: usize) -> Option<(String, usize)> {
    let hover = analysis.hover(index).filter(|hover| hover.bytes.start == index)?;
    let code = &hover.sections[0].code;
    let home = analysis.definitions(index)?.first().map_or(0, |home| home.bytes.start);
    Some((code.split_once(": ").map_or(&**code, |parts| parts.0).to_owned(), home))
}

/// The share of the names in front of a cut that have the answer which they have in the whole program. `cut` gives
/// what is left of the function after an index.
fn share_answered(cut: impl Fn(usize) -> &'static str + Sync) -> f64 {
    let step = if std::env::var_os("SEGUE_EVERY_CUT").is_some() { 1 } else { 7 };
    let measure = || {
        let (arena, files) = (Arena::new(), Memory::default());
        let mut session = Session::new(&arena, &files, library());
        let mut answers = |text: &str, indexes: &[usize]| -> Vec<_> {
            let document = Document { path: "main.sg".as_ref(), text, library_module: None };
            session
                .analyse(document, |analysis| indexes.iter().map(|&index| answer(analysis, index)).collect())
                .unwrap()
        };
        let whole = [ABOVE, FUNCTION, BELOW].concat();
        let is_in_word = |index: usize| whole.as_bytes()[index].is_ascii_alphanumeric();
        let starts: Vec<_> = (ABOVE.len()..ABOVE.len() + FUNCTION.len())
            .filter(|&at| is_in_word(at) && !is_in_word(at - 1))
            .collect();
        let names: Vec<_> =
            starts.iter().copied().zip(answers(&whole, &starts)).filter(|name| name.1.is_some()).collect();
        let (mut asked, mut answered) = (0, 0);
        for length in (0..FUNCTION.len()).step_by(step) {
            let text = [ABOVE, &FUNCTION[..length], cut(length), BELOW].concat();
            // The last few names that are complete are the ones that the cut is likeliest to spoil.
            let is_complete = |start: usize| (start..ABOVE.len() + length).any(|index| !is_in_word(index));
            let due: Vec<_> = names.iter().filter(|name| is_complete(name.0)).rev().take(4).collect();
            let mut indexes: Vec<_> = due.iter().map(|name| name.0).collect();
            indexes.push(text.rfind("price").unwrap());
            let mut found = answers(&text, &indexes);
            assert_eq!(
                found.pop().unwrap(),
                Some(("price".to_owned(), ABOVE.find("price").unwrap())),
                "{text}"
            );
            for (name, found) in due.iter().zip(found) {
                let is_below = name.1.as_ref().is_some_and(|own| own.0 == "below");
                let is_right = found == name.1 || (is_below && found.is_some());
                if !is_right {
                    println!(
                        "{:?} gives {found:?} after `{}`",
                        name.1,
                        FUNCTION[..length].lines().last().unwrap_or("").trim()
                    );
                }
                (asked, answered) = (asked + 1, answered + usize::from(is_right));
            }
        }
        println!("{answered} of {asked}");
        answered as f64 / asked as f64
    };
    with_large_stack(measure).unwrap()
}

#[test]
fn names_are_known_in_a_function_that_stops_anywhere() {
    assert!(share_answered(|_| "") > 0.95);
}

#[test]
fn names_are_known_in_a_line_that_stops_anywhere() {
    assert!(
        share_answered(|length| FUNCTION[length..].find('\n').map_or("", |end| &FUNCTION[length + end..]))
            > 0.95
    );
}
