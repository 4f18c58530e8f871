//! `segue doc`.

mod comment;
mod folder;
mod highlight;
mod markdown;
mod site;
pub mod text;

use super::{REJECTED, paths, terminal};
use crate::files::library;
use segue_compiler::diagnostic::{Diagnostic, enumerate, nearest};
use segue_compiler::items::PRELUDE;
use segue_compiler::queries::{self, Page, PageItem, PageMember};
use segue_compiler::source::Sources;
use segue_compiler::with_large_stack;
use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};

#[derive(clap::Args)]
pub struct Doc {
    /// Write a Markdown page for each module, and an index, into this folder
    #[arg(long, value_name = "FOLDER")]
    out: Option<PathBuf>,
    /// Write a site with a search into this folder; open its index.html in a browser
    #[arg(long, value_name = "FOLDER")]
    html: Option<PathBuf>,
    /// A module of the library (`list`), a name in one (`list::map`, `println`), a file or a folder
    /// [default: this project; outside one, the library]
    #[arg(value_name = "TOPIC")]
    topics: Vec<PathBuf>,
}

/// Why there are no pages. `None` if the user has been told.
type Refusal = Option<Box<Diagnostic>>;

impl Doc {
    pub fn execute(mut self) -> u8 {
        if self.topics.is_empty() {
            self.topics.extend(paths::project_folder().map(|folder| crate::project::source_root(&folder)));
        }
        self.document().unwrap_or_else(|refusal| {
            refusal.inspect(|diagnostic| terminal::complain(diagnostic, &Sources::default()));
            REJECTED
        })
    }

    fn document(&self) -> Result<u8, Refusal> {
        let mut pages = if self.topics.is_empty() { library_pages()? } else { Vec::new() };
        for topic in &self.topics {
            pages.extend(pages_of(topic)?);
        }
        for (folder, format) in [(&self.out, markdown::FORMAT), (&self.html, site::FORMAT)] {
            folder.iter().try_for_each(|folder| folder::write(folder, &format, &pages))?;
        }
        let text = if self.out.is_some() || self.html.is_some() {
            return Ok(0);
        } else if self.topics.is_empty() {
            let row = |page: &Page| vec![page.name.clone(), comment::summary(&page.introduction)];
            let modules = terminal::table(&pages.iter().map(row).collect::<Vec<_>>(), |_| false);
            format!(
                "The library's modules. `segue doc list` shows one, and `segue doc list::map` one name.\n\n{modules}"
            )
        } else if io::stdout().is_terminal() {
            pages.iter().map(|page| text::page(page, terminal::has_colour())).collect::<Vec<_>>().join("\n")
        } else {
            pages.iter().map(markdown::page).collect::<Vec<_>>().join("\n")
        };
        Ok(terminal::print(&text))
    }
}

fn library_pages() -> Result<Vec<Page>, Refusal> {
    let pages = with_large_stack(|| queries::library_pages(library()));
    pages.map_err(|error| Some(Box::new(Diagnostic::error(format!("cannot start the compiler: {error}")))))
}

fn pages_of(topic: &Path) -> Result<Vec<Page>, Refusal> {
    let text = topic.to_string_lossy();
    if !text.contains(['.', '/', '\\']) {
        match library_topic(&text) {
            Err(_) if topic.exists() => {}
            found => return found.map(|page| vec![page]),
        }
    }
    let page = |file: PathBuf| {
        let inside =
            file.strip_prefix(topic.strip_prefix(".").unwrap_or(topic)).ok().filter(|_| topic.is_dir());
        let path = inside.unwrap_or(Path::new(file.file_name().unwrap_or_default())).with_extension("");
        let name = path.iter().map(|part| part.to_string_lossy()).collect::<Vec<_>>().join("::");
        let loaded = terminal::load(&file, |checked| Ok(Page::new(&name, checked.compiler, checked.module)));
        loaded.map(|loaded| loaded.0).ok_or(None)
    };
    paths::sources_in(topic)?.into_iter().map(page).collect()
}

/// A module's page, or that page with only the items of one name.
fn library_topic(topic: &str) -> Result<Page, Refusal> {
    let mut pages = library_pages()?;
    if let Some(position) = pages.iter().position(|page| page.name == topic) {
        return Ok(pages.swap_remove(position));
    }
    let paths = pages.iter().flat_map(|page| {
        let prefix = page.prefix();
        page.items.iter().flat_map(|item| &item.names).map(move |name| format!("{prefix}{name}"))
    });
    let known: Vec<_> = pages.iter().map(|page| page.name.clone()).chain(paths).collect();
    let (module, name) = topic.split_once("::").unwrap_or((PRELUDE, topic));
    if let Some(mut page) = pages.into_iter().find(|page| page.name == module) {
        page.items.retain(|item| item.names.iter().any(|own| own == name));
        page.introduction.clear();
        if !page.items.is_empty() {
            return Ok(page);
        }
    }
    let mut guesses: Vec<_> =
        known.iter().map(String::as_str).filter(|path| path.ends_with(&format!("::{topic}"))).collect();
    guesses.extend(nearest(topic, known.iter().map(String::as_str)).filter(|_| guesses.is_empty()));
    let hint = match enumerate(&guesses.iter().map(|guess| format!("`{guess}`")).collect::<Vec<_>>(), "or") {
        none if none.is_empty() => "`segue doc` lists the modules".to_owned(),
        guesses => format!("did you mean {guesses}?"),
    };
    Err(Some(Box::new(Diagnostic::error(format!("the library has no `{topic}`")).hint(hint))))
}

/// The signature of an item in running text, and the members that get sections of their own after it. Short comments
/// read best beside their members in the signature, but an example needs room.
fn layout(item: &PageItem) -> (&str, impl Iterator<Item = &PageMember>) {
    let has_sections = item.members.iter().any(|member| comment::has_code_block(&member.comment));
    let members = item.members.iter().filter(move |member| has_sections && !member.comment.is_empty());
    (if has_sections { &item.bare_signature } else { &item.signature }, members)
}
