//! The pages of `segue doc`, as a static site. It needs no server and no network, so its index for searching is a script:
//! a page that is opened as a file may load a script beside it, and may not fetch data.

mod html;
mod outline;

use super::comment;
use super::folder::{Format, MARK, file_stem, link};
use html::{Context, escaped};
use outline::{Entry, Outline};
use segue_compiler::queries::Page;

pub const FORMAT: Format = Format { files, is_own_page };

const HOME: &str = "index.html";
const STYLE: &str = "segue-doc.css";
const SCRIPT: &str = "segue-doc.js";
const SEARCH_INDEX: &str = "segue-doc-index.js";

fn files(pages: &[Page]) -> Vec<(String, String)> {
    let outline = Outline::new(pages);
    let assets = [
        (STYLE, include_str!("style.css").to_owned()),
        (SCRIPT, include_str!("search.js").to_owned()),
        (SEARCH_INDEX, search_index(&outline)),
    ];
    let assets = assets.map(|(name, text)| (name.to_owned(), format!("/* {MARK} */\n{text}")));
    let modules = (0..pages.len()).map(|page| (file_name(&pages[page].name), module_page(&outline, page)));
    [(HOME.to_owned(), home_page(&outline))].into_iter().chain(modules).chain(assets).collect()
}

fn file_name(module: &str) -> String {
    let suffix = if module.eq_ignore_ascii_case("index") { "-module" } else { "" };
    format!("{}{suffix}.html", file_stem(module))
}

/// The line by which a module's page knows its own name.
fn canonical(file: &str) -> String {
    format!("<link rel=\"canonical\" href=\"{}\">", link(file))
}

fn is_own_page(name: &str, text: &str) -> bool {
    text.lines().any(|line| line == canonical(name))
}

fn home_page(outline: &Outline) -> String {
    let row = |(index, page): (usize, &Page)| {
        let summary =
            Context { outline, page: index, subject: None }.comment(&comment::summary(&page.introduction));
        format!("<dt>{}</dt>\n<dd>{summary}</dd>\n", module_link(page, false))
    };
    let rows: String = outline.pages.iter().enumerate().map(row).collect();
    document(outline, None, "", &format!("<h1>Modules</h1>\n<dl class=\"modules\">\n{rows}</dl>\n"))
}

fn module_link(page: &Page, is_current: bool) -> String {
    let current = if is_current { " aria-current=\"page\"" } else { "" };
    format!("<a href=\"{}\"{current}>{}</a>", link(&file_name(&page.name)), escaped(&page.name))
}

fn module_page(outline: &Outline, page: usize) -> String {
    let Page { name, introduction, .. } = &outline.pages[page];
    let introduction = Context { outline, page, subject: None }.comment(introduction);
    let (mut body, mut contents) = (format!("<h1>{}</h1>\n{introduction}", escaped(name)), String::new());
    for entry in &outline.entries[page] {
        let Entry { name, anchor, signature, comment, is_member, .. } = entry;
        let context = Context { outline, page, subject: Some(entry) };
        let [id, address] = [escaped(anchor), link(anchor)];
        let own_link = format!("<a href=\"#{address}\">{}</a>", escaped(name));
        let (class, heading) = match is_member {
            // The signature of the type or the effect shows it already.
            true if comment.is_empty() => continue,
            true => ("member", String::new()),
            false => ("item", format!("<h2>{own_link}</h2>\n")),
        };
        body += &format!(
            "<section class=\"{class}\" id=\"{id}\">\n{heading}<pre class=\"signature\"><code>{}</code></pre>\n{}</section>\n",
            context.code(signature),
            context.comment(comment),
        );
        contents.extend((!is_member).then(|| format!("<li>{own_link}</li>\n")));
    }
    let contents =
        if contents.is_empty() { contents } else { format!("<ul class=\"contents\">\n{contents}</ul>") };
    document(outline, Some(page), &contents, &body)
}

/// A whole page, which is that of a module or the home page. `contents` go under the module's name at the side.
fn document(outline: &Outline, current: Option<usize>, contents: &str, body: &str) -> String {
    let name = current.map(|page| &outline.pages[page].name);
    let title = escaped(name.map_or("Modules", String::as_str));
    let canonical = canonical(&name.map_or(HOME.to_owned(), |name| file_name(name)));
    let row = |(index, page): (usize, &Page)| {
        let is_current = current == Some(index);
        format!("<li>{}{}</li>\n", module_link(page, is_current), if is_current { contents } else { "" })
    };
    let modules: String = outline.pages.iter().enumerate().map(row).collect();
    format!(
        r#"<!-- {MARK} -->
<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
{canonical}
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title} - Segue</title>
<link rel="stylesheet" href="{STYLE}">
<script defer src="{SEARCH_INDEX}"></script>
<script defer src="{SCRIPT}"></script>
</head>
<body>
<header>
<a class="home" href="{HOME}">Modules</a>
<input type="search" placeholder="Search names, types and text (press /)" aria-label="Search" autocomplete="off" spellcheck="false" hidden>
</header>
<main>
<div class="results" hidden></div>
<article>
{body}</article>
</main>
<nav aria-label="Modules">
<ul>
{modules}</ul>
</nav>
</body>
</html>
"#
    )
}

/// A line for each module and each name: its path, its address, its signature, its summary and the rest of its prose.
fn search_index(outline: &Outline) -> String {
    let line = |path: &str, address: &str, signature: &str, comment: &str| {
        let (summary, prose) = (html::prose(&comment::summary(comment)), html::prose(comment));
        let rest = prose.strip_prefix(&summary).unwrap_or(&prose).trim();
        format!("{},\n", serde_json::json!([path, address, signature, summary, rest]))
    };
    let mut lines = String::new();
    for (page, entries) in outline.pages.iter().zip(&outline.entries) {
        lines += &line(&page.name, &link(&file_name(&page.name)), "module", &page.introduction);
        for Entry { name, address, signature, comment, .. } in entries {
            let first = signature.lines().next().unwrap_or("").trim_end_matches([' ', '{']);
            let is_split = first.ends_with('(');
            let short = if is_split {
                signature.split_whitespace().collect::<Vec<_>>().join(" ")
            } else {
                first.to_owned()
            };
            lines += &line(&format!("{}{name}", page.prefix()), address, &short, comment);
        }
    }
    format!("const SEGUE_DOC_INDEX = [\n{lines}];\n")
}
