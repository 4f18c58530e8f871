//! `exact_json` refuses what `json` refuses, or gives a value that is written and read back as itself.
#![no_main]

use segue_fuzz::Reader;
use std::cell::RefCell;

const PROGRAM: &str = r#"
    fn main(text: String) () {
        match exact_json::parse(text) {
            Err(error) => assert(error.line >= 1 && error.column >= 1 && result::is_err(json::parse(text))),
            Ok(value) => {
                assert_eq(exact_json::parse(exact_json::to_string(value)), Ok(value));
                assert_eq(exact_json::parse(exact_json::to_pretty_string(value)), Ok(value));
                assert(exact_json::is_same(value, value));
                let _ = (exact_json::as_int(value), exact_json::as_float(value));
            },
        }
    }
"#;

thread_local! {
    static READER: RefCell<Reader> = RefCell::new(Reader::new(PROGRAM));
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| READER.with_borrow_mut(|reader| reader.read(bytes).unwrap()));
