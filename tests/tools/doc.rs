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
