use crate::{Folder, repository};

const SHAPES: &str = "\
## Shapes | and areas.

## A shape.
pub type Shape {
    ## Round.
    Circle(radius: Int),
}
pub opaque type Secret[a] { Hidden(a) }
## Twice.
pub fn double(n) { helper(n) }
fn helper(n) { n * 2 }
pub mod inner {
    ## One.
    pub let one = 1;
}
";

#[test]
fn shows_what_a_file_makes_public() {
    let outcome = Folder::with(&[("shapes.sg", SHAPES)]).run("doc shapes.sg").exits(0);
    assert!(!outcome.output.contains("helper") && !outcome.output.contains("Hidden"));
    outcome
        .says("# `shapes` Shapes | and areas. ## `Shape` ```sg type Shape { ## Round. Circle(radius: Int), } ``` A shape.")
        .says("opaque type Secret[a] ```")
        .says("fn double(n) # double: fn(Int) Int ``` Twice.")
        .says("## `inner::one` ```sg let one: Int ``` One.");
}

#[test]
fn looks_up_the_library() {
    let folder = Folder::with(&[]);
    folder.run("doc").exits(0).says("prelude What every program");
    folder.run("doc list::length").exits(0).says("fn length(");
    folder.run("doc println").exits(0).says("effect Console {");
    folder.run("doc list::lenght").exits(2).says("did you mean `list::length`?");
    folder.run("doc split").exits(2).says("`string::split`");
}

#[test]
fn replaces_only_its_own_pages() {
    let folder = Folder::with(&[("source/flat/shapes.sg", SHAPES), ("README.md", "mine")]);
    folder.run("doc --out . source").exits(2).says("in the way");
    assert_eq!(folder.read("README.md"), "mine");
    for _ in 0..2 {
        folder.run("doc --out pages source").exits(0);
    }
    assert!(
        folder
            .read("pages/README.md")
            .contains("| [`flat::shapes`](flat.shapes.md) | Shapes \\| and areas. |")
    );
}

const UNTIDY: &str = r#"## Needs <Console>.
## ```segue
## untidy::open()
## ```

## <script>alert(1)</script> with `<File>`, [a link](javascript:alert(1)) and ![a picture](https://example.org/a.png).
## ```
## open() # <b>
pub fn open() Door { Door() }

## After `open`.
pub type Door { Door() }

pub effect Knock {
    ## Once.
    ## ```
    ## knock()
    ## ```
    knock() ()
}
"#;

#[test]
fn a_comment_stays_text_and_stays_with_its_item() {
    let folder = Folder::with(&[("untidy.sg", UNTIDY)]);
    folder
        .run("doc untidy.sg")
        .exits(0)
        .says("Needs &lt;Console>. ```sg untidy::open() ```")
        .says("&lt;script>alert(1)&lt;/script> with `<File>`")
        .says("```sg open() # <b> ``` ## `Door`")
        .says("effect Knock { knock() () } ``` ### `knock` ```sg knock() () ``` Once. ```sg knock() ```");
    folder.run("doc --out pages untidy.sg").exits(0);
    assert!(folder.read("pages/README.md").ends_with("| [`untidy`](untidy.md) | Needs &lt;Console>. |\n"));
    folder.feed("repl untidy.sg", ":doc knock").exits(0).says("Once. knock()");
}

fn names_in(folder: &Folder, name: &str) -> Vec<String> {
    let entries = folder.path(name).read_dir().unwrap();
    let mut names: Vec<_> = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
    names.sort();
    names
}

#[test]
fn removes_only_its_own_pages_of_modules_that_are_gone() {
    let modules = ["source/stays.sg", "source/old/gone.sg", "source/odd `name.sg", "source/index.sg"];
    let folder = Folder::with(&modules.map(|name| (name, "pub let one = 1;")));
    folder.run("doc --out pages --html pages source").exits(0);
    let mine = ["copy.html", "copy.md", "inner/old.gone.md", "notes.md"];
    folder.write("pages/copy.html", folder.read("pages/old.gone.html"));
    folder.write("pages/copy.md", folder.read("pages/old.gone.md"));
    folder.write("pages/inner/old.gone.md", folder.read("pages/old.gone.md"));
    folder.write("pages/notes.md", "\n\n# `notes`\n");
    // Git may have checked a page out with other line ends.
    folder.write("pages/index.md", folder.read("pages/index.md").replace('\n', "\r\n"));
    modules[1..].iter().for_each(|name| std::fs::remove_file(folder.path(name)).unwrap());
    folder.run("doc --out pages source").exits(0);
    assert!(folder.path("pages/old.gone.html").exists() && !folder.path("pages/old.gone.md").exists());
    folder.run("doc --html pages source").exits(0);
    assert!(mine.iter().all(|name| folder.path("pages").join(name).exists()));
    assert_eq!(
        names_in(&folder, "pages").join(" "),
        "README.md copy.html copy.md index.html inner notes.md segue-doc-index.js segue-doc.css segue-doc.js \
         stays.html stays.md"
    );
    folder.write("mine/index.html", "<p>mine");
    folder.run("doc --html mine source").exits(2).says("in the way");
    assert_eq!(names_in(&folder, "mine"), ["index.html"]);
}

/// The rows of a site's index for searching.
fn search_index(folder: &Folder) -> Vec<[String; 5]> {
    let script = folder.read("site/segue-doc-index.js");
    let rows = script.lines().filter(|line| line.starts_with('['));
    rows.map(|row| serde_json::from_str(row.trim_end_matches(',')).unwrap()).collect()
}

#[test]
fn a_site_shows_comments_as_text_and_links_their_names() {
    let folder = Folder::with(&[("untidy.sg", UNTIDY)]);
    folder.run("doc --html site untidy.sg").exits(0).prints("");
    let page = folder.read("site/untidy.html");
    let article = page.split_once("<article>").unwrap().1;
    for wanted in [
        "Needs &lt;Console&gt;.",
        "&lt;script&gt;alert(1)&lt;/script&gt; with <code>&lt;File&gt;</code>, a link and",
        "<pre><code>open() <span class=\"comment\"># &lt;b&gt;</span></code></pre>\n</section>",
        "open() <a href=\"untidy.html#Door\">",
        "After <a href=\"untidy.html#open\"><code>open</code></a>.",
        "<section class=\"member\" id=\"knock\">",
    ] {
        assert!(article.contains(wanted), "no {wanted:?} in:\n{article}");
    }
    assert!(["<script", "<img", "javascript:"].iter().all(|unwanted| !article.contains(unwanted)));
    let rows = search_index(&folder);
    assert_eq!(rows[2], ["untidy::Door", "untidy.html#Door", "type Door", "After `open`.", ""]);
    assert_eq!(rows[5], ["untidy::knock", "untidy.html#knock", "knock() ()", "Once.", ""]);
}

#[test]
fn every_address_in_the_site_of_the_library_is_in_the_site() {
    let folder = Folder::with(&[]);
    folder.run("doc --html site").exits(0);
    let files: std::collections::HashMap<_, _> = names_in(&folder, "site")
        .into_iter()
        .map(|name| (name.clone(), folder.read(&format!("site/{name}"))))
        .collect();
    let rows = search_index(&folder);
    assert!(rows.iter().any(|row| row[..2] == ["list::map", "list.html#map"]));
    let mut addresses: std::collections::HashSet<_> = rows.into_iter().map(|row| row[1].clone()).collect();
    for (name, page) in files.iter().filter(|file| file.0.ends_with(".html")) {
        for rest in [" href=\"", " src=\""].iter().flat_map(|attribute| page.split(attribute).skip(1)) {
            let address = rest.split_once('"').unwrap().0;
            addresses.insert(format!("{}{address}", if address.starts_with('#') { name } else { "" }));
        }
    }
    for address in addresses {
        let (file, anchor) = address.split_once('#').unwrap_or((&address, ""));
        let id = format!(" id=\"{}\"", anchor.replace("%21", "!").replace("%3A", ":"));
        assert!(files.get(file).is_some_and(|page| anchor.is_empty() || page.contains(&id)), "{address}");
    }
}

#[test]
fn the_library_reference_is_current() {
    let folder = Folder::with(&[]);
    folder.run("doc --out pages").exits(0);
    let pages = |path: std::path::PathBuf| {
        let paths = path.read_dir().unwrap().map(|entry| entry.unwrap().path());
        let page =
            |path: std::path::PathBuf| (path.file_name().unwrap().to_owned(), std::fs::read(path).unwrap());
        paths.map(page).collect::<std::collections::BTreeMap<_, _>>()
    };
    let is_current = pages(folder.path("pages")) == pages(repository().join("docs/library"));
    assert!(is_current, "remove docs/library, and run `cargo run -- doc --out docs/library`");
}
