//! Brings a folder of pages up to date, and touches no file that `segue doc` did not write.

use crate::command::paths;
use segue_compiler::diagnostic::Diagnostic;
use segue_compiler::queries::Page;
use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, Read};
use std::path::Path;

/// The first line of each file has this in a comment. Only a file that has it there is ever replaced or removed.
pub const MARK: &str = "Written by `segue doc`. Change the `##` comments, and not this file.";

/// A way to write the pages.
pub struct Format {
    /// The name and the text of each file.
    pub files: fn(&[Page]) -> Vec<(String, String)>,
    /// Whether a marked file, given by its name and its start, is a module's page under the name that it was written
    /// with. A copy under another name is the user's.
    pub is_own_page: fn(&str, &str) -> bool,
}

pub fn file_stem(module: &str) -> String {
    module.replace("::", ".")
}

/// A file's name or an anchor, as a relative address that is safe in Markdown and in HTML.
pub fn link(name: &str) -> String {
    let encode = |byte: u8| match byte {
        b'a'..=b'z' | b'A'..=b'Z' | b'0'..=b'9' | b'.' | b'-' | b'_' => char::from(byte).to_string(),
        _ => format!("%{byte:02X}"),
    };
    name.bytes().map(encode).collect()
}

pub fn write(folder: &Path, format: &Format, pages: &[Page]) -> Result<(), Box<Diagnostic>> {
    let refuse = |title: String, hint| Box::new(Diagnostic::error(title).hint(hint));
    let mut files = BTreeMap::new();
    for (name, text) in (format.files)(pages) {
        if files.insert(name.clone(), text).is_some() {
            return Err(refuse(
                format!("two pages would be called `{name}`"),
                "name the folder that holds both",
            ));
        }
    }
    let mut paths = files.keys().map(|name| folder.join(name));
    if let Some(path) = paths.find(|path| path.symlink_metadata().is_ok() && marked_start(path).is_none()) {
        let title = format!("`{}` is in the way: `segue doc` did not write it", path.display());
        return Err(refuse(title, "name another folder"));
    }
    let update = || {
        fs::create_dir_all(folder)?;
        files.iter().try_for_each(|(name, text)| save(&folder.join(name), text))?;
        for entry in fs::read_dir(folder)?.collect::<io::Result<Vec<_>>>()? {
            let name = entry.file_name().to_string_lossy().into_owned();
            let is_own =
                || marked_start(&entry.path()).is_some_and(|start| (format.is_own_page)(&name, &start));
            if !files.contains_key(&name) && entry.file_type()?.is_file() && is_own() {
                fs::remove_file(entry.path())?;
            }
        }
        io::Result::Ok(())
    };
    update().map_err(|error| {
        refuse(format!("cannot write into `{}`: {error}", folder.display()), "check the folder")
    })
}

/// The first lines of a regular file that has the mark.
fn marked_start(path: &Path) -> Option<String> {
    let mut bytes = Vec::new();
    File::open(Some(path).filter(|path| path.is_file())?).ok()?.take(4096).read_to_end(&mut bytes).ok()?;
    let start = String::from_utf8_lossy(&bytes).trim_start_matches('\u{feff}').to_owned();
    let first = start.lines().next()?;
    [format!("<!-- {MARK} -->"), format!("/* {MARK} */")].iter().any(|mark| mark == first).then_some(start)
}

/// A full disk must not leave a file without its mark, which would be in the way the next time.
fn save(path: &Path, text: &str) -> io::Result<()> {
    match fs::read(path) {
        Ok(old) if old == text.as_bytes() => Ok(()),
        Ok(_) => paths::replace(path, text.as_bytes()),
        Err(_) => fs::write(path, text).inspect_err(|_| drop(fs::remove_file(path))),
    }
}
