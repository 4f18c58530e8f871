//! Completion. A name that means nothing is put at the cursor, and the compiler says what could stand in its place.

use super::analysis::{Analysis, Document};
use super::repair::repair;
use crate::Arena;
use crate::names::{Constructor, Cursor, GlobalKind, ModuleId, Target};
use crate::syntax::ast::ExpressionKind;
use crate::syntax::{DECLARATION_KEYWORDS, Parser};
use std::collections::HashSet;
use std::path::Path;

const PLACEHOLDER: &str = "Cursor__";

const EXPRESSION_KEYWORDS: &str = "break cancel catch continue elab elaboration else exists false finally fn for handle \
                                   handler if in kernel kill let mask match raise rec return run runner true try using \
                                   var while";

/// Those that come in the middle of a declaration.
const OTHER_KEYWORDS: &str = "as follows forever models opaque where with";

pub struct Completions {
    /// Where the part of the name that has been typed starts. An item replaces the text from there to the cursor.
    pub start: usize,
    /// The likeliest come first.
    pub items: Vec<Completion>,
}

pub struct Completion {
    pub label: String,
    pub kind: CompletionKind,
    /// Its type.
    pub detail: Option<String>,
    /// Its `##` comment.
    pub comment: Option<String>,
}

#[derive(Clone, Copy)]
pub enum CompletionKind {
    Operation,
    Function,
    Constructor,
    Field,
    Variable,
    /// An effect, a protocol or a theory.
    Interface,
    Module,
    Keyword,
    Type,
}

use CompletionKind as Kind;

/// Lists the names of the source files in a folder, and of its folders that have some, but for the document itself.
type ListModules<'l> = &'l dyn Fn(&Path) -> Vec<String>;

/// A completion whose type may not be known yet.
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
            Target::Operation(_) => Kind::Operation,
            Target::Type(_) => Kind::Type,
            Target::Module(_) => Kind::Module,
            Target::Effect(_) | Target::Protocol(_) | Target::Theory(_) => Kind::Interface,
        };
        Self { target: Some(target), ..Self::word(analysis.names().name_of(target).text, kind) }
    }
}

fn is_in_name(character: char) -> bool {
    character.is_ascii_alphanumeric() || matches!(character, '_' | '\'')
}

/// What could be written at an index of a document.
pub fn complete(document: Document<'_>, index: usize, modules: ListModules<'_>) -> Option<Completions> {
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
        return Some(Completions { start: index, items: Vec::new() });
    }
    let repaired = repair(&format!("{front}{PLACEHOLDER}"), after.trim_start_matches(is_in_name));
    let arena = Arena::new();
    let text = repaired.as_deref().unwrap_or(document.text);
    let mut analysis = Analysis::parse(&arena, Document { text, ..document })?;
    let offset = analysis.offset(front.len());
    analysis.compiler.resolver.cursor = Some(Cursor::new(offset));
    analysis.advance();
    let cursor = analysis.compiler.resolver.cursor.take()?;
    let mut items = match qualifier(front) {
        Some(path) => members(&mut analysis, &cursor, path, document.path, modules),
        None if front.ends_with('.') && !front.ends_with("..") => fields(&analysis, offset),
        None => unqualified(&analysis, &cursor, front, document.path, modules),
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
    let items = items.into_iter().map(|Item { label, kind, target, detail }| Completion {
        label,
        kind,
        detail: detail.or_else(|| analysis.type_of(target?)),
        comment: target.and_then(|target| analysis.documentation(target)),
    });
    Some(Completions { start: front.len(), items: items.collect() })
}

/// The modules in front of the cursor: `a::b` in `a::b::` and in `use a::b::{c, `.
fn qualifier(front: &str) -> Option<&str> {
    let listed =
        front.trim_end_matches(|next: char| is_in_name(next) || next.is_whitespace() || ",!".contains(next));
    let path = front.strip_suffix("::").or_else(|| listed.strip_suffix("::{"))?;
    Some(&path[path.trim_end_matches(|next| is_in_name(next) || next == ':').len()..])
}

fn members(
    analysis: &mut Analysis,
    cursor: &Cursor,
    path: &str,
    file: &Path,
    modules: ListModules<'_>,
) -> Vec<Item> {
    let from = cursor.module.unwrap_or(analysis.module);
    let Some(module) = analysis.compiler.resolver.find_module(from, cursor.offset, path) else {
        return Vec::new();
    };
    let exports = analysis.names().exports(module).into_iter().map(|export| export.1);
    let fitting = exports
        .filter(|&target| cursor.accepts(analysis.names(), target) || matches!(target, Target::Module(_)));
    let mut items: Vec<_> = fitting.map(|target| Item::named(analysis, target)).collect();
    items.extend(modules_in(&file.with_file_name(path.replace("::", "/")), modules));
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

fn unqualified(
    analysis: &Analysis,
    cursor: &Cursor,
    front: &str,
    file: &Path,
    modules: ListModules<'_>,
) -> Vec<Item> {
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
        matches!(target, Target::Module(_)) || (cursor.accepts(names, target) && previous != Some("use"))
    });
    visible.sort_by_key(|&target| names.sources.is_library(names.name_of(target).span));
    items.extend(visible.into_iter().map(|target| Item::named(analysis, target)));

    items.extend(file.parent().into_iter().flat_map(|folder| modules_in(folder, modules)));
    let resolver = &analysis.compiler.resolver;
    let library = resolver.library_names(module).filter(|name| resolver.is_offered(name));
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

fn modules_in(folder: &Path, modules: ListModules<'_>) -> Vec<Item> {
    let is_name = |stem: &String| stem.chars().all(is_in_name) && !stem.starts_with(char::is_numeric);
    modules(folder).into_iter().filter(is_name).map(|stem| Item::word(&stem, Kind::Module)).collect()
}
