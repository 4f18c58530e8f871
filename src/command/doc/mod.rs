//! `segue doc`.

mod markdown;

use super::{REJECTED, paths, terminal};
use crate::files::library;
use segue_compiler::diagnostic::{Diagnostic, enumerate, nearest};
use segue_compiler::items::PRELUDE;
use segue_compiler::queries::{self, Page};
use segue_compiler::source::Sources;
use segue_compiler::with_large_stack;
use std::collections::BTreeMap;
use std::io;
use std::path::{Path, PathBuf};

/// The first line of each file that `--out` writes. Only a file that starts with it is ever replaced.
const MARK: &str = "<!-- Written by `segue doc`. Change the `##` comments, and not this file. -->";

#[derive(clap::Args)]
pub struct Doc {
    /// Write a page for each module, and an index, into this folder
    #[arg(long, value_name = "FOLDER")]
    out: Option<PathBuf>,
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
        let text = match &self.out {
            Some(folder) => return write(folder, &pages).map(|()| 0),
            None if self.topics.is_empty() => {
                let rows: Vec<_> =
                    pages.iter().map(|page| vec![page.name.clone(), markdown::summary(page)]).collect();
                let modules = terminal::table(&rows, |_| false);
                format!(
                    "The library's modules. `segue doc list` shows one, and `segue doc list::map` one name.\n\n{modules}"
                )
            }
            None => pages.iter().map(markdown::page).collect::<Vec<_>>().join("\n"),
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

fn write(folder: &Path, pages: &[Page]) -> Result<(), Refusal> {
    let file_name = |page: &Page| format!("{}.md", page.name.replace("::", "."));
    let row = |page: &Page| {
        let link = file_name(page).replace(' ', "%20").replace('(', "%28").replace(')', "%29");
        format!("| [`{}`]({link}) | {} |\n", page.name, markdown::summary(page).replace('|', "\\|"))
    };
    let index = format!(
        "# Modules\n\n| module | has |\n| --- | --- |\n{}",
        pages.iter().map(row).collect::<String>()
    );
    let mut files = BTreeMap::from([(folder.join("README.md"), index)]);
    let refuse = |title: String, hint| Some(Box::new(Diagnostic::error(title).hint(hint)));
    for page in pages {
        if files.insert(folder.join(file_name(page)), markdown::page(page)).is_some() {
            return Err(refuse(
                format!("two pages would be called `{}`", file_name(page)),
                "name the folder that holds both",
            ));
        }
    }
    let is_foreign = |path: &&PathBuf| std::fs::read(path).is_ok_and(|old| !old.starts_with(MARK.as_bytes()));
    if let Some(path) = files.keys().find(is_foreign) {
        return Err(refuse(
            format!("`{}` is in the way: `segue doc` did not write it", path.display()),
            "name another folder",
        ));
    }
    let save = |(path, text): (&PathBuf, &String)| -> io::Result<()> {
        std::fs::write(path, format!("{MARK}\n\n{text}"))
    };
    let saved = std::fs::create_dir_all(folder).and_then(|()| files.iter().try_for_each(save));
    saved.map_err(|error| {
        refuse(format!("cannot write into `{}`: {error}", folder.display()), "check the folder")
    })
}
