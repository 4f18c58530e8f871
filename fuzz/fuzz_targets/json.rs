//! The library's JSON reader refuses a text, or gives a value that survives being written and read again.
#![no_main]

use segue_fuzz::Reader;
use std::cell::RefCell;

/// A number too large for a Float is written as `null`, so it is the written value that has to stay the same.
const PROGRAM: &str = r#"
    fn read(text) { match json::parse(text) { Ok(value) => value, Err(error) => panic(json::describe(error)) } }

    fn main(text: String) () {
        match json::parse(text) {
            Err(error) => assert(error.line >= 1 && error.column >= 1 && error.column <= string::length(text) + 1),
            Ok(value) => {
                let written = json::to_string(value);
                assert_eq(json::to_string(read(written)), written);
                assert_eq(read(json::to_pretty_string(value)), read(written));
                assert(read(written) == value || string::contains(written, "null"))
            },
        }
    }
"#;

thread_local! {
    static READER: RefCell<Reader> = RefCell::new(Reader::new(PROGRAM));
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| READER.with_borrow_mut(|reader| reader.read(bytes).unwrap()));
