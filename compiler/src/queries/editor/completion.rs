//! Completion. A name that means nothing is put at the cursor, and the compiler says what could stand in its place.

use super::analysis::{Analysis, Document, Kind, PLACEHOLDER};
use super::repair::HOLE;
use crate::Session;
use crate::names::{Constructor, Cursor, ModuleId, Target};
use crate::syntax::ast::ExpressionKind;
use crate::syntax::{DECLARATION_KEYWORDS, Parser};
use std::collections::HashSet;
use std::path::Path;

/// A longer list is cut down, since the editor would take longer to read it than the compiler to make it.
const MAX_ITEMS: usize = 400;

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
    /// Whether some have been left out, so that the editor has to ask again as the name grows.
    pub is_partial: bool,
}

pub struct Completion {
    pub label: String,
    pub kind: Kind,
    /// Its type.
    pub detail: Option<String>,
    /// Its `##` comment.
    pub comment: Option<String>,
}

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
        Self::called(analysis, analysis.names().name_of(target).text, target)
    }

    /// A `use` may have given the target another name than its own.
    fn called(analysis: &Analysis, name: &str, target: Target) -> Self {
        Self { target: Some(target), ..Self::word(name, analysis.kind_of(target)) }
    }
}

fn is_in_name(character: char) -> bool {
    character.is_ascii_alphanumeric() || matches!(character, '_' | '\'')
}

impl Session<'_> {
    /// What could be written at an index of a document.
    pub fn complete(
        &mut self,
        document: Document<'_>,
        index: usize,
        modules: ListModules<'_>,
    ) -> Option<Completions> {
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
            return Some(Completions { start: index, items: Vec::new(), is_partial: false });
        }
        let text = format!("{front}{PLACEHOLDER}{}", after.trim_start_matches(is_in_name));
        let ask = |analysis: &mut Analysis| suggest(analysis, front, &before[front.len()..], modules);
        self.analyse_at(Document { text: &text, ..document }, Some(front.len()), ask)?
    }
}

fn suggest(
    analysis: &mut Analysis,
    front: &str,
    typed: &str,
    modules: ListModules<'_>,
) -> Option<Completions> {
    let cursor = analysis.session.compiler.resolver.cursor.take()?;
    let mut items = match qualifier(front) {
        Some(path) => members(analysis, &cursor, path, modules),
        None if front.ends_with('.') && !front.ends_with("..") => fields(analysis, cursor.offset),
        None => unqualified(analysis, &cursor, front, modules),
    };
    let mut seen = HashSet::new();
    items.retain(|item| ![PLACEHOLDER, HOLE].contains(&&*item.label) && seen.insert(item.label.clone()));
    let is_partial = items.len() > MAX_ITEMS;
    if is_partial {
        narrow(analysis, &mut items, typed);
    }
    // The library's functions have no types until something asks for them.
    for item in &items {
        if let Some(Target::Global(global)) = item.target {
            analysis.session.compiler.resolver.demand(global);
        }
    }
    analysis.session.resolve(None);
    let items = items.into_iter().map(|Item { label, kind, target, detail }| Completion {
        label,
        kind,
        detail: detail.or_else(|| Some(analysis.show(analysis.type_of(target?)?))),
        comment: target.and_then(|target| analysis.documentation(target)),
    });
    Some(Completions { start: front.len(), items: items.collect(), is_partial })
}

/// Keeps the items that have the typed letters in order. Of those from the program's top level, it keeps only the best:
/// first the ones that start with the letters, and of those the document's own.
fn narrow(analysis: &Analysis, items: &mut Vec<Item>, typed: &str) {
    items.retain(|item| {
        let mut letters = item.label.bytes();
        typed.bytes().all(|wanted| letters.any(|letter| letter.eq_ignore_ascii_case(&wanted)))
    });
    let rank = |(position, item): (usize, &Item)| {
        let target = item.target.filter(|target| !matches!(target, Target::Local(_)))?;
        let span = analysis.names().name_of(target).span;
        let key = (item.label != typed, !item.label.starts_with(typed), !analysis.is_own(span), position);
        (!analysis.names().sources.is_library(span)).then_some(key)
    };
    let mut ranks: Vec<_> = items.iter().enumerate().filter_map(rank).collect();
    ranks.sort();
    let (dropped, mut positions): (HashSet<_>, _) =
        (ranks.iter().skip(MAX_ITEMS / 2).map(|key| key.3).collect(), 0..);
    items.retain(|_| positions.next().is_some_and(|position| !dropped.contains(&position)));
}

/// The modules in front of the cursor: `a::b` in `a::b::` and in `use a::b::{c, `.
fn qualifier(front: &str) -> Option<&str> {
    let listed =
        front.trim_end_matches(|next: char| is_in_name(next) || next.is_whitespace() || ",!".contains(next));
    let path = front.strip_suffix("::").or_else(|| listed.strip_suffix("::{"))?;
    Some(&path[path.trim_end_matches(|next| is_in_name(next) || next == ':').len()..])
}

fn members(analysis: &Analysis, cursor: &Cursor, path: &str, modules: ListModules<'_>) -> Vec<Item> {
    // The resolver has met the last name of the path, which ends where the path does.
    let (names, front) =
        (analysis.names(), &analysis.file.text[..(cursor.offset - analysis.file.start) as usize]);
    let end =
        front.rfind(&format!("{path}::")).map(|start| analysis.file.start + (start + path.len()) as u32);
    let mut occurrences = analysis.session.occurrences_in(analysis.module).iter();
    let module = match occurrences.find(|own| Some(own.0.end) == end).map(|own| own.1) {
        Some(Target::Module(module)) => module,
        Some(Target::Effect(effect)) => {
            let operations = names.effects[effect].operations.iter().map(|&own| Target::Operation(own));
            let items = operations.map(|target| Item::named(analysis, target));
            return items.filter(|item| !item.label.starts_with('_')).collect();
        }
        _ => return Vec::new(),
    };
    let exports = names.exports(module).into_iter().filter(|&(_, target)| match target {
        Target::Module(_) => !names.is_folder_member(module, target),
        _ => cursor.accepts(names, target),
    });
    let mut items: Vec<_> = exports.map(|(name, target)| Item::called(analysis, name, target)).collect();
    items.extend(names.folder_of(module).into_iter().flat_map(|folder| modules_in(folder, modules)));
    items
}

/// The fields that can be read from the value in front of the cursor, or where its type is open, from any value.
fn fields(analysis: &Analysis, offset: u32) -> Vec<Item> {
    let (names, typing) = (analysis.names(), analysis.typing());
    let value = analysis.expressions_at(offset).into_iter().find_map(|expression| match *expression.kind {
        ExpressionKind::Field(value, field) if field.span.start == offset => Some(value),
        _ => None,
    });
    let is_open = value.is_none_or(|value| typing.types.head(typing.of(value.id)).is_none());
    let known = value.and_then(|value| analysis.data_of(value));
    let files = analysis.session.reach(analysis.module).into_iter().rev();
    let owners: Vec<_> = match is_open {
        true => files.flat_map(|file| analysis.session.types_in(file)).collect(),
        false => known.into_iter().collect(),
    };
    let readable = (owners.into_iter().map(|data| &names.data[data]))
        .filter(|data| !data.declaration.is_opaque || names.file_module(data.module) == analysis.module);
    let mut items = Vec::new();
    for data in readable {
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

fn unqualified(analysis: &Analysis, cursor: &Cursor, front: &str, modules: ListModules<'_>) -> Vec<Item> {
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
    let mut visible = names.all_visible(module, cursor.offset);
    visible.retain(|&(_, target)| {
        matches!(target, Target::Module(_)) || (cursor.accepts(names, target) && previous != Some("use"))
    });
    visible.sort_by_key(|&(_, target)| names.sources.is_library(names.name_of(target).span));
    items.extend(visible.into_iter().map(|(name, target)| Item::called(analysis, name, target)));

    let resolver = &analysis.session.compiler.resolver;
    let folders = analysis.file.path.parent().into_iter().chain(resolver.source_root(module));
    items.extend(folders.flat_map(|folder| modules_in(folder, modules)));
    items.extend(resolver.dependency_names(module).map(|name| Item::word(name, Kind::Module)));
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

/// Whether a word is a keyword somewhere. Many are also names.
pub(super) fn is_keyword(word: &str) -> bool {
    let mut keywords =
        [EXPRESSION_KEYWORDS, OTHER_KEYWORDS, "import native"].into_iter().flat_map(|all| all.split(' '));
    keywords.any(|keyword| keyword == word) || DECLARATION_KEYWORDS.contains(&word)
}
