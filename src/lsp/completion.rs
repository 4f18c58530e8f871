//! Completion. A name that means nothing is put at the cursor, and the compiler says what could stand in its place.

use super::analysis::Analysis;
use super::document::{Document, Range};
use super::repair::repair;
use super::workspace::Workspace;
use segue_compiler::Arena;
use segue_compiler::names::{Constructor, Cursor, GlobalKind, ModuleId, Target};
use segue_compiler::syntax::Parser;
use segue_compiler::syntax::ast::ExpressionKind;
use serde_json::{Value, json};
use std::collections::HashSet;
use std::path::Path;

const PLACEHOLDER: &str = "Cursor__";

pub const DECLARATION_KEYWORDS: [&str; 12] =
    ["effect", "exception", "fn", "let", "mod", "protocol", "pub", "signal", "test", "theory", "type", "use"];

const EXPRESSION_KEYWORDS: &str = "cancel catch elab elaboration else exists false finally fn handle handler if kernel \
                                   kill let mask match raise rec return run runner true try using";

/// Those that come in the middle of a declaration.
const OTHER_KEYWORDS: &str = "follows forever models opaque where with";

/// The protocol's numbers for the kinds of item.
#[derive(Clone, Copy)]
enum Kind {
    Method = 2,
    Function = 3,
    Constructor = 4,
    Field = 5,
    Variable = 6,
    Interface = 8,
    Module = 9,
    Keyword = 14,
    Structure = 22,
}

struct Item {
    label: String,
    kind: Kind,
    target: Option<Target>,
    detail: Option<String>,
}

impl Item {
    fn word(label: &str, kind: Kind) -> Self {
        Self { label: label.to_owned(), kind, target: None, detail: None }
    }

    fn named(analysis: &Analysis, target: Target) -> Self {
        let kind = match target {
            Target::Local(_) => Kind::Variable,
            Target::Global(global) => match analysis.names().globals[global].kind {
                GlobalKind::Value(_) | GlobalKind::Part(..) => Kind::Variable,
                _ => Kind::Function,
            },
            Target::Constructor(_) => Kind::Constructor,
            Target::Operation(_) => Kind::Method,
            Target::Type(_) => Kind::Structure,
            Target::Module(_) => Kind::Module,
            Target::Effect(_) | Target::Protocol(_) | Target::Theory(_) => Kind::Interface,
        };
        Self { target: Some(target), ..Self::word(analysis.names().name_of(target).text, kind) }
    }
}

fn is_in_name(character: char) -> bool {
    character.is_ascii_alphanumeric() || matches!(character, '_' | '\'')
}

pub fn complete(workspace: &Workspace, document: &Document, index: usize) -> Option<Value> {
    let (before, after) = document.text.split_at(index);
    // A `!` is a part of the name that it follows.
    let stem = before.strip_suffix('!').filter(|stem| stem.ends_with(is_in_name)).unwrap_or(before);
    let front = stem.trim_end_matches(is_in_name);
    let is_in_number =
        |text: &str| text[text.trim_end_matches(is_in_name).len()..].starts_with(char::is_numeric);
    if matches!(Parser::unclosed(front).last(), Some(b'"' | b'#'))
        || is_in_number(before.strip_suffix('.').unwrap_or(before))
        || (before.ends_with(':') && !before.ends_with("::"))
    {
        return Some(json!([]));
    }
    let repaired = repair(&format!("{front}{PLACEHOLDER}"), after.trim_start_matches(is_in_name));
    let arena = Arena::new();
    let mut analysis =
        Analysis::parse(&arena, workspace, document, repaired.as_ref().unwrap_or(&document.text))?;
    let offset = analysis.offset(front.len());
    analysis.compiler.resolver.cursor = Some(Cursor::new(offset));
    analysis.advance();
    let cursor = analysis.compiler.resolver.cursor.take()?;
    let mut items = match qualifier(front) {
        Some(path) => members(&mut analysis, &cursor, path, &document.path),
        None if front.ends_with('.') && !front.ends_with("..") => fields(&analysis, offset),
        None => unqualified(&analysis, &cursor, front, &document.path),
    };
    let mut seen = HashSet::new();
    items.retain(|item| item.label != PLACEHOLDER && seen.insert(item.label.clone()));
    // The library's functions have no types until something asks for them.
    for item in &items {
        if let Some(Target::Global(global)) = item.target {
            analysis.compiler.resolver.demand(global);
        }
    }
    analysis.advance();
    let range = Range { start: document.position(front.len()), end: document.position(index) };
    let items = items.into_iter().enumerate().map(|(rank, Item { label, kind, target, detail })| {
        let edit = json!({ "range": range, "newText": label });
        let mut item =
            json!({ "label": label, "kind": kind as u8, "sortText": format!("{rank:06}"), "textEdit": edit });
        if let Some(detail) = detail.or_else(|| analysis.type_of(target?)) {
            item["detail"] = detail.into();
        }
        if let Some(comment) = target.and_then(|target| analysis.documentation(target)) {
            item["documentation"] = json!({ "kind": "markdown", "value": comment });
        }
        item
    });
    Some(items.collect())
}

/// The modules in front of the cursor: `a::b` in `a::b::` and in `use a::b::{c, `.
fn qualifier(front: &str) -> Option<&str> {
    let listed =
        front.trim_end_matches(|next: char| is_in_name(next) || next.is_whitespace() || ",!".contains(next));
    let path = front.strip_suffix("::").or_else(|| listed.strip_suffix("::{"))?;
    Some(&path[path.trim_end_matches(|next| is_in_name(next) || next == ':').len()..])
}

fn members(analysis: &mut Analysis, cursor: &Cursor, path: &str, file: &Path) -> Vec<Item> {
    let from = cursor.module.unwrap_or(analysis.module);
    let Some(module) = analysis.compiler.resolver.find_module(from, cursor.offset, path) else {
        return Vec::new();
    };
    let exports = analysis.names().exports(module).into_iter().map(|export| export.1);
    let fitting = exports.filter(|&target| cursor.accepts(target) || matches!(target, Target::Module(_)));
    let mut items: Vec<_> = fitting.map(|target| Item::named(analysis, target)).collect();
    items.extend(modules_in(&file.with_file_name(path.replace("::", "/")), file));
    items
}

/// The fields that can be read from the value in front of the cursor, or where its type is open, from any value.
fn fields(analysis: &Analysis, offset: u32) -> Vec<Item> {
    let (names, typing) = (analysis.names(), &analysis.compiler.typing);
    let value = analysis.expressions_at(offset).into_iter().find_map(|expression| match *expression.kind {
        ExpressionKind::Field(value, field) if field.span.start == offset => Some(value),
        _ => None,
    });
    let is_open = value.is_none_or(|value| typing.types.head(typing.of(value.id)).is_none());
    let known = value.and_then(|value| analysis.data_of(value));
    let owners = names.data.iter().filter(|&(id, data)| match is_open {
        true => !names.modules[data.module].is_library,
        false => Some(id) == known,
    });
    let readable = owners
        .filter(|(_, data)| !data.declaration.is_opaque || names.file_module(data.module) == analysis.module);
    let mut items = Vec::new();
    for (_, data) in readable {
        let constructors = || data.constructors.iter().map(|&constructor| &names.constructors[constructor]);
        let is_shared = |item: &Item| constructors().all(|other| other.position(&item.label).is_some());
        items.extend(constructors().take(1).flat_map(|first| fields_of(analysis, first)).filter(is_shared));
    }
    items
}

fn fields_of(analysis: &Analysis, constructor: &Constructor) -> Vec<Item> {
    let fields = constructor.declaration.fields.iter().filter_map(|field| {
        let detail = Some(analysis.names().sources.text(field.annotation.value.span).to_owned());
        Some(Item { detail, ..Item::word(field.name?.text, Kind::Field) })
    });
    fields.collect()
}

fn unqualified(analysis: &Analysis, cursor: &Cursor, front: &str, file: &Path) -> Vec<Item> {
    let (names, keywords) = (analysis.names(), |word| Item::word(word, Kind::Keyword));
    let mut words = front.rsplit('\n').next().unwrap_or("").split_whitespace().rev();
    let previous = words.next();
    if cursor.module.is_none()
        && previous.is_none_or(|word| word == "pub")
        && Parser::unclosed(front).is_empty()
    {
        return DECLARATION_KEYWORDS.into_iter().chain(["opaque"]).map(keywords).collect();
    }
    // The innermost come first.
    let mut locals = cursor.locals.clone();
    locals.sort_by_key(|local| std::cmp::Reverse(names.locals[local].span));
    let mut items = labels(analysis, cursor.offset);
    items.extend(locals.into_iter().map(|local| Item::named(analysis, Target::Local(local))));

    let module: ModuleId = cursor.module.unwrap_or(analysis.module);
    let mut visible: Vec<_> =
        names.all_visible(module, cursor.offset).into_iter().map(|found| found.1).collect();
    visible.retain(|&target| {
        matches!(target, Target::Module(_)) || (cursor.accepts(target) && previous != Some("use"))
    });
    visible.sort_by_key(|&target| names.sources.is_library(names.name_of(target).span));
    items.extend(visible.into_iter().map(|target| Item::named(analysis, target)));

    items.extend(file.parent().into_iter().flat_map(|folder| modules_in(folder, file)));
    let library = analysis.compiler.resolver.library_names(module);
    let has_exports =
        |name| segue_stdlib::MODULES.iter().all(|own| own.0 != name || own.1.contains("\npub "));
    let library = library.filter(|&name| name != "prelude" && has_exports(name));
    items.extend(library.map(|name| Item::word(name, Kind::Module)));
    if previous != Some("use") && (cursor.is_in_expression() || cursor.module.is_none()) {
        items.extend(EXPRESSION_KEYWORDS.split(' ').map(keywords));
    }
    if previous != Some("use") && cursor.module.is_none() {
        items.extend(OTHER_KEYWORDS.split(' ').chain(DECLARATION_KEYWORDS).map(keywords));
    }
    items
}

/// Where the cursor starts an argument of a constructor: the fields that have not been given.
fn labels(analysis: &Analysis, offset: u32) -> Vec<Item> {
    let labels = analysis.expressions_at(offset).into_iter().find_map(|expression| {
        let ExpressionKind::Call(call) = expression.kind else { return None };
        call.arguments
            .iter()
            .find(|argument| argument.name.is_none() && argument.value.span.start == offset)?;
        let Target::Constructor(constructor) = analysis.names().named(call.callee)? else { return None };
        let mut items = fields_of(analysis, &analysis.names().constructors[constructor]);
        items.retain(|item| {
            call.arguments.iter().filter_map(|given| given.name).all(|name| name.text != item.label)
        });
        items.iter_mut().for_each(|item| item.label.push(':'));
        Some(items)
    });
    labels.unwrap_or_default()
}

/// The `.sg` files in a folder, but for one, and its folders that have such files.
fn modules_in(folder: &Path, except: &Path) -> Vec<Item> {
    let entries =
        |folder: &Path| std::fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path());
    let is_source = |path: &Path| path.extension().is_some_and(|extension| extension == "sg");
    let is_module = |path: &Path| is_source(path) || entries(path).any(|inner| is_source(&inner));
    let mut paths: Vec<_> = entries(folder).filter(|path| path != except && is_module(path)).collect();
    paths.sort();
    let stems = paths.iter().filter_map(|path| path.file_stem()?.to_str());
    let usable = stems.filter(|stem| stem.chars().all(is_in_name) && !stem.starts_with(char::is_numeric));
    usable.map(|stem| Item::word(stem, Kind::Module)).collect()
}
