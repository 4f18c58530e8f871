//! A template of `regex::replace` is refused with a fault, or is filled in. With each `$` doubled, it is plain text.
#![no_main]

use segue_fuzz::Reader;
use std::cell::RefCell;

const PROGRAM: &str = r#"
    fn main(template: String) () {
        let size = result::unwrap(regex::compile(`(?<width>\d+)x(\d+)(!)?`));
        let doubled = string::replace(template, "$", "$$");
        assert_eq(regex::replace("4x3 é 16x9", size, doubled), "\(template) é \(template)");
        let filled = regex::replace("4x3", size, template);
        assert_eq(regex::replace_first("4x3 4x3", size, template), "\(filled) 4x3")
    }
"#;

thread_local! {
    static READER: RefCell<Reader> = RefCell::new(Reader::new(PROGRAM));
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Err(stop) = READER.with_borrow_mut(|reader| reader.read(bytes)) {
        let is_refusal =
            matches!(stop.cause(), segue_vm::Cause::Fault(message) if message.starts_with("the template"));
        assert!(is_refusal, "{stop:?}");
    }
});
