//! Reading `segue.toml`. It is a stored format: every later release has to read what this one does.

use super::document::{Document, Refusal, Text, Value};
use super::remote::{self, Reference};
use segue_compiler::diagnostic::Diagnostic;
use segue_compiler::queries::is_word_byte;
use toml::de::DeTable;

#[derive(Default)]
pub struct Manifest {
    pub name: Option<String>,
    /// In the order of their names.
    pub dependencies: Vec<Dependency>,
}

pub struct Dependency {
    pub name: Text,
    /// `None` after an error.
    pub origin: Option<Origin>,
}

pub enum Origin {
    Path(Text),
    Git(Text, Reference),
}

/// Gives an error if the dependencies' names are unknown. It adds all other messages to `found`.
pub fn read(document: &Document, found: &mut Vec<Diagnostic>) -> Result<Manifest, Refusal> {
    let (top, error) = document.parse();
    error.map_or(Ok(()), |error| Err(Box::new(error)))?;
    found.extend(document.unknown_keys(&top, &["package", "dependencies"]));
    let name = top.get("package").map(|package| package_name(document, package, found)).transpose()?;
    let table = top.get("dependencies").map(|all| document.table(all, "dependencies", "[dependencies]"));
    let mut dependencies = Vec::new();
    for (key, value) in table.transpose()?.into_iter().flatten() {
        let name = Text { text: key.get_ref().to_string(), span: document.span(key.span()) };
        let origin = origin(document, &name, value, found).map_err(|refusal| found.push(*refusal)).ok();
        dependencies.push(Dependency { name, origin });
    }
    dependencies.sort_by(|left, right| left.name.text.cmp(&right.name.text));
    Ok(Manifest { name: name.flatten(), dependencies })
}

fn package_name(
    document: &Document,
    package: &Value,
    warnings: &mut Vec<Diagnostic>,
) -> Result<Option<String>, Refusal> {
    let table = document.table(package, "package", "[package]")?;
    warnings.extend(document.unknown_keys(table, &["name"]));
    Ok(document.text(table, "name")?.map(|name| name.text))
}

fn origin(
    document: &Document,
    name: &Text,
    value: &Value,
    warnings: &mut Vec<Diagnostic>,
) -> Result<Origin, Refusal> {
    check_name(name)?;
    let forms =
        format!("{0} = {{ path = \"../{0}\" }}` or `{0} = {{ git = \"URL\", tag = \"v1\" }}", name.text);
    let table: &DeTable = document.table(value, &name.text, &forms)?;
    warnings.extend(document.unknown_keys(table, &["path", "git", "tag", "branch", "rev"]));
    let refuse = |problem: &str| {
        let title = format!("the dependency `{}` {problem}", name.text);
        Err(Box::new(Diagnostic::error(title).label(name.span, "").hint(format!("write `{forms}`"))))
    };
    let reference = Reference::read(document, table)?;
    match (document.text(table, "path")?, document.text(table, "git")?) {
        (Some(_), Some(_)) => refuse("has both `path` and `git`"),
        (None, None) => refuse("has neither `path` nor `git`"),
        (Some(_), None) if reference != Reference::Default => {
            refuse("has a `path`, so it cannot have a `tag`, a `branch` or a `rev`")
        }
        (Some(path), None) => Ok(Origin::Path(path)),
        (None, Some(address)) => remote::check_address(&address).map(|()| Origin::Git(address, reference)),
    }
}

/// A program has to be able to write the name at the start of a path.
fn check_name(name: &Text) -> Result<(), Refusal> {
    let starts_well =
        |text: &str| text.starts_with(|first: char| first.is_ascii_alphabetic() || first == '_');
    if starts_well(&name.text) && name.text.as_bytes().iter().all(is_word_byte) {
        return Ok(());
    }
    let mended = name.text.replace(|point: char| !point.is_ascii_alphanumeric(), "_");
    let example = if starts_well(&mended) { format!(", such as `{mended}`") } else { String::new() };
    let title = format!("`{}` cannot be the name of a module", name.text.escape_debug());
    let hint =
        format!("give the dependency any name of letters, digits and `_` that starts with a letter{example}");
    Err(Box::new(Diagnostic::error(title).label(name.span, "").hint(hint)))
}
