//! Every name of a site, and its address.

use super::{file_name, link};
use segue_compiler::queries::Page;
use std::collections::HashMap;

/// An item of a module, or a constructor or an operation of one.
pub struct Entry<'p> {
    pub name: &'p str,
    pub signature: &'p str,
    pub comment: &'p str,
    pub is_member: bool,
    /// What its page calls it, and no other.
    pub anchor: String,
    /// Where a link to it leads. A member that has no comment is only in the signature of its item.
    pub address: String,
}

pub struct Outline<'p> {
    pub pages: &'p [Page],
    /// By page.
    pub entries: Vec<Vec<Entry<'p>>>,
    /// By the path that a program would write. An item comes before a member of the same name.
    addresses: HashMap<String, String>,
}

impl<'p> Outline<'p> {
    pub fn new(pages: &'p [Page]) -> Self {
        let entries: Vec<_> = pages.iter().map(entries_of).collect();
        let mut addresses = HashMap::new();
        for is_member in [false, true] {
            for (page, entries) in pages.iter().zip(&entries) {
                for entry in entries.iter().filter(|entry| entry.is_member == is_member) {
                    let path = format!("{}{}", page.prefix(), entry.name);
                    addresses.entry(path).or_insert_with(|| entry.address.clone());
                }
            }
        }
        Self { pages, entries, addresses }
    }

    /// Where the declaration is that a path means in a module, if that is on the site.
    pub fn address(&self, page: usize, path: &str) -> Option<&str> {
        let own = self.pages[page].prefix();
        // The module itself, its neighbours in a folder, and the top.
        let folder = own.trim_end_matches(':').rfind("::").map_or("", |end| &own[..end + 2]);
        [&own, folder, ""]
            .iter()
            .find_map(|front| self.addresses.get(&format!("{front}{path}")))
            .map(String::as_str)
    }
}

fn entries_of(page: &Page) -> Vec<Entry<'_>> {
    let (file, mut counts, mut entries) = (link(&file_name(&page.name)), HashMap::new(), Vec::new());
    let mut entry = |name, signature, comment, is_member| {
        let count = counts.entry(name).and_modify(|count| *count += 1).or_insert(1);
        let anchor = if *count == 1 { String::from(name) } else { format!("{name}-{count}") };
        Entry { address: format!("{file}#{}", link(&anchor)), name, signature, comment, is_member, anchor }
    };
    for item in &page.items {
        let whole = entry(item.names[0].as_str(), item.bare_signature.as_str(), item.comment.as_str(), false);
        let address = whole.address.clone();
        entries.push(whole);
        for member in &item.members {
            let own = entry(&member.name, &member.signature, &member.comment, true);
            entries.push(if member.comment.is_empty() {
                Entry { address: address.clone(), ..own }
            } else {
                own
            });
        }
    }
    entries
}
