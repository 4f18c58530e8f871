//! The library's CSV reader refuses a text, or gives rows that are written and read back as themselves.
#![no_main]

use segue_fuzz::Reader;
use std::cell::RefCell;

/// The added row keeps a first cell such as `sep=;` from being the start of the text.
const PROGRAM: &str = r#"
    fn main(text: String) () {
        match csv::parse(text) {
            Err(error) => assert(error.line >= 1 && error.line <= string::length(text) + 1),
            Ok(rows) => for separator in [",", ";", "\t"] {
                let all = [["a", "b"], ..rows];
                assert_eq(csv::parse_with(csv::to_string_with(all, separator), separator), Ok(all))
            },
        }
    }
"#;

thread_local! {
    static READER: RefCell<Reader> = RefCell::new(Reader::new(PROGRAM));
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| READER.with_borrow_mut(|reader| reader.read(bytes).unwrap()));
