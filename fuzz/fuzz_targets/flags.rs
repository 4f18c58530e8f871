//! `flags` takes any command line: it says what is wrong, or has a value for each flag. A line of the input is a word.
#![no_main]

use segue_fuzz::Reader;
use std::cell::RefCell;

const PROGRAM: &str = r#"
    fn main(text: String) () {
        let top = flags::int("-n, --top COUNT", "How many") |> flags::default(10);
        let scale = flags::float("--scale FACTOR", "How large") |> flags::optional();
        let order = flags::one_of("--order ORDER", "Which way", [("up", 1), ("down", -1)]) |> flags::repeated();
        let (quiet, verbose) = (flags::switch("-q, --quiet", "Say less"), flags::count("-v", "Say more"));
        let files = flags::string("FILE", "What to read") |> flags::at_least_once();
        let command = flags::command("demo", "A demo")
            |> flags::with_version("1")
            |> flags::add(top)
            |> flags::add(quiet)
            |> flags::add(verbose)
            |> flags::add_subcommand(flags::command("read", "Reads") |> flags::add(order) |> flags::add(files))
            |> flags::add_subcommand(flags::command("draw", "Draws") |> flags::add(scale));
        match flags::try_parse(command, string::split(text, "\n")) {
            Err(flags::Help(message) | flags::Usage(message)) => assert(message != ""),
            Ok(given) => {
                let _ = (flags::get(given, top), flags::get(given, quiet), flags::get(given, verbose));
                if flags::subcommand(given) == ["read"] {
                    let _ = flags::get(given, order);
                    assert(flags::get(given, files) != [])
                } else {
                    assert_eq(flags::subcommand(given), ["draw"]);
                    assert(maybe::unwrap_or(maybe::map(flags::get(given, scale), float::is_finite), true))
                }
            },
        }
    }
"#;

thread_local! {
    static READER: RefCell<Reader> = RefCell::new(Reader::new(PROGRAM));
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| READER.with_borrow_mut(|reader| reader.read(bytes).unwrap()));
