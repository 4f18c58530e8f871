//! Snapshots of the messages, each beside its source.

use std::path::Path;

#[test]
fn each_rejected_program_has_its_message() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/programs/protocols");
    let mut paths: Vec<_> = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect();
    paths.sort();
    let mut all = String::new();
    for path in paths {
        let text = std::fs::read_to_string(&path).unwrap();
        if text.contains("# exit: 2") {
            let message = super::rejection(&text).unwrap().to_string();
            all += &format!("==== {}\n{}\n\n", path.file_name().unwrap().display(), message.trim_end());
        }
    }
    insta::assert_snapshot!("messages", all);
}
