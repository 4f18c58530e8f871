//! Any bytes are read as a `segue.toml` and as a `segue.lock`, or get messages that can be shown.
//!
//! The readers are private to the `segue` crate, so their files are compiled here. Nothing is fetched or written.
#![no_main]
#![allow(dead_code)]

#[path = "../../src/project/document.rs"]
mod document;
#[path = "../../src/project/lock.rs"]
mod lock;
#[path = "../../src/project/manifest.rs"]
mod manifest;
#[path = "../../src/project/remote.rs"]
mod remote;

/// What `lock::write` needs in order to compile.
mod files {
    use std::{io, path::Path};

    pub fn replace(_: &Path, _: &[u8]) -> io::Result<()> {
        unreachable!("this target only reads")
    }
}

use lock::Unreadable;
use segue_compiler::names::Files;
use segue_compiler::source::Sources;
use std::path::Path;

struct OneFile<'b>(&'b [u8]);

impl Files for OneFile<'_> {
    fn read(&self, _: &Path) -> std::io::Result<Vec<u8>> {
        Ok(self.0.to_vec())
    }

    fn is_folder(&self, _: &Path) -> bool {
        false
    }
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let (mut sources, mut found) = (Sources::default(), Vec::new());
    let refusals = match document::Document::read(&OneFile(bytes), "segue.toml".as_ref(), &mut sources) {
        Ok(document) => {
            let document = document.expect("the file is there");
            let lock = lock::read(&document, &mut found).err();
            let lock = lock.map(|(Unreadable::Newer(refusal) | Unreadable::Damaged(refusal))| refusal);
            [manifest::read(&document, &mut found).err(), lock]
        }
        Err(refusal) => [Some(refusal), None],
    };
    found.extend(refusals.into_iter().flatten().map(|refusal| *refusal));
    segue_fuzz::check_messages(&found, &sources);
});
