//! Types as programmers write them.

use super::store::{ARGUMENT_EFFECTS, AliasUse, Class, Head, Type, TypeId, Types};
use crate::items::Item;
use crate::names::{EffectKind, Names, Target};
use hashbrown::HashMap;
use std::sync::Arc;

/// A type is cut off with `...` after this many bytes.
const MAX_LENGTH: usize = 600;

/// Writes types that are read together, so that a variable has one name in all of them.
pub struct Printer<'p, 'a> {
    names: &'p Names<'a>,
    types: &'p Types<'a>,
    variables: HashMap<TypeId, String>,
    /// How often each variable occurs.
    uses: HashMap<TypeId, usize>,
    /// The declarations that occur under each name. Where there are two, they are written with their module.
    heads: HashMap<&'a str, Vec<Head>>,
    /// Whether it has had to make up the name of a variable.
    has_invented: bool,
    /// Whether a number of either type is written as `Int`, which it becomes if nothing says otherwise.
    shows_defaults: bool,
    /// How to write a declared type or an effect, if it is not simply by its name.
    paths: Option<&'p dyn Fn(Target) -> String>,
}

impl<'p, 'a> Printer<'p, 'a> {
    pub fn new(names: &'p Names<'a>, types: &'p Types<'a>, together: &[TypeId]) -> Self {
        let mut printer = Self {
            names,
            types,
            variables: HashMap::new(),
            uses: HashMap::new(),
            heads: HashMap::new(),
            has_invented: false,
            shows_defaults: false,
            paths: None,
        };
        let mut pending: Vec<_> = together.iter().rev().copied().collect();
        for _ in 0..MAX_LENGTH * together.len() {
            let Some(id) = pending.pop().map(|id| types.resolve(id)) else { break };
            match types.get(id) {
                Type::Applied { head, .. } => {
                    let same = printer.heads.entry(printer.head_name(head).0).or_default();
                    same.extend((!same.contains(&head)).then_some(head));
                    pending.extend(types.arguments(id).iter().rev());
                }
                Type::Extend { label, rest, .. } => pending.extend([rest, label]),
                Type::Rigid { name, .. } | Type::Generic { name, .. }
                    if !name.is_empty() && !printer.uses.contains_key(&id) =>
                {
                    let free = std::iter::successors(Some(name.to_owned()), |name| Some(format!("{name}'")));
                    let name = printer.unused(free);
                    printer.variables.insert(id, name);
                    printer.uses.insert(id, 1);
                }
                _ => *printer.uses.entry(id).or_default() += 1,
            }
        }
        printer
    }

    /// Writes types for some place in the source, where `paths` says how each declaration is named.
    pub(crate) fn for_source(self, paths: &'p dyn Fn(Target) -> String) -> Self {
        Self { paths: Some(paths), shows_defaults: true, ..self }
    }

    /// A function's row as it stands in front of the result, unless it can be left out there.
    pub(crate) fn show_effects(&mut self, row: TypeId) -> Option<String> {
        let mut text = String::new();
        (!self.says_nothing(row)).then(|| self.write_row(row, false, &mut text)).map(|()| text)
    }

    fn unused(&self, mut candidates: impl Iterator<Item = String>) -> String {
        candidates.find(|name| !self.variables.values().any(|taken| taken == name)).unwrap_or_default()
    }

    /// A head's name, and its module's.
    fn head_name(&self, head: Head) -> (&'a str, &'a str) {
        let (name, module) = match head {
            Head::Data(data) => (self.names.data[data].declaration.name, self.names.data[data].module),
            Head::Effect(effect) => (self.names.effects[effect].name, self.names.effects[effect].module),
            Head::Handler => return ("handler", ""),
            Head::Runner => return ("runner", ""),
            Head::Elaboration => return ("elaboration", ""),
            Head::Tuple => return ("(", ""),
            Head::Function => return ("fn", ""),
        };
        (name.text, self.names.modules[module].name)
    }

    pub fn show(&mut self, id: TypeId) -> String {
        let mut text = String::new();
        self.write(id, &mut text);
        text
    }

    /// A type as an annotation could have it, unless that takes a variable which the programmer has not named.
    pub(super) fn annotation(names: &'p Names<'a>, types: &'p Types<'a>, id: TypeId) -> Option<String> {
        let mut printer = Self { shows_defaults: true, ..Self::new(names, types, &[id]) };
        let text = printer.show(id);
        (!printer.has_invented && !text.contains(['?', '.']) && !text.contains(ARGUMENT_EFFECTS))
            .then_some(text)
    }

    pub fn show_row(&mut self, id: TypeId) -> String {
        let mut text = String::new();
        self.write_row(id, true, &mut text);
        text
    }

    fn variable(&mut self, id: TypeId, is_row: bool) -> &str {
        if !self.variables.contains_key(&id) {
            let numbered = |stem: char| (1..).map(move |number| format!("{stem}{number}"));
            let name = match is_row {
                true => self.unused(["e".to_owned()].into_iter().chain(numbered('e'))),
                false => self.unused(
                    ('a'..='z').filter(|&letter| letter != 'e').map(String::from).chain(numbered('t')),
                ),
            };
            self.variables.insert(id, name);
            self.has_invented = true;
        }
        &self.variables[&id]
    }

    fn write(&mut self, id: TypeId, text: &mut String) {
        let id = self.types.resolve(id);
        match self.types.get(id) {
            _ if text.len() > MAX_LENGTH => text.push_str(if text.ends_with("...") { "" } else { "..." }),
            Type::Error | Type::Link(_) => text.push('?'),
            Type::Variable { class: Class::Number, .. } | Type::Generic { class: Class::Number, .. } => {
                text.push_str(if self.shows_defaults { "Int" } else { "number" })
            }
            Type::Variable { .. } | Type::Rigid { .. } | Type::Generic { .. } => {
                text.push_str(self.variable(id, false))
            }
            Type::Empty | Type::Extend { .. } => self.write_row(id, true, text),
            Type::Applied { head, .. } => self.write_applied(head, &self.types.arguments(id), text),
        }
    }

    fn write_applied(&mut self, head: Head, mut arguments: &[TypeId], text: &mut String) {
        let (name, module) = self.head_name(head);
        let path = self.paths.and_then(|paths| match head {
            Head::Data(data) => Some(paths(Target::Type(data))),
            Head::Effect(effect) => Some(paths(Target::Effect(effect))),
            _ => None,
        });
        let same = self.heads.get(name).filter(|_| path.is_none()).map_or(&[][..], Vec::as_slice);
        let name = path.as_deref().unwrap_or(name);
        let replaces = |&other: &Head| match (head, other) {
            (Head::Data(own), Head::Data(later)) => own < later && self.head_name(other).1.is_empty(),
            (Head::Effect(own), Head::Effect(later)) => own < later && self.head_name(other).1.is_empty(),
            _ => false,
        };
        let is_builtin = matches!(head, Head::Data(data) if data < crate::names::DataId::LIST);
        if same.len() > 1 && !module.is_empty() {
            text.extend([module, "::"]);
        } else if !is_builtin && same.iter().any(replaces) {
            // The REPL lets a name be declared again.
            text.push_str("(earlier) ");
        }
        match (head, arguments) {
            (Head::Effect(label), _)
                if matches!(self.names.effects[label].kind, EffectKind::Variable | EffectKind::Exit) =>
            {
                // No annotation can have it.
                self.has_invented = true;
                text.push_str(name);
            }
            (Head::Tuple, _) => self.write_list("(", arguments, &[], ")", text),
            (Head::Function, [parameters @ .., row, result]) => {
                self.write_list("fn(", parameters, &[], ") ", text);
                if !self.says_nothing(*row) {
                    self.write_row(*row, false, text);
                    text.push(' ');
                }
                self.write(*result, text);
            }
            _ => {
                let has_signals =
                    head == Head::Runner || Some(head) == self.names.effect_item(Item::Env).map(Head::Effect);
                if let [front @ .., signals] = arguments
                    && has_signals
                    && self.says_nothing(*signals)
                {
                    arguments = front;
                }
                let rows: &[usize] = match head {
                    Head::Handler | Head::Runner => &[0, 1, 3][..2 + usize::from(head == Head::Runner)],
                    _ => &[],
                };
                text.push_str(name);
                if !arguments.is_empty() {
                    self.write_list("[", arguments, rows, "]", text);
                }
            }
        }
    }

    /// Writes items with commas between. Those at the positions in `rows` are rows, even if they are variables.
    fn write_list(&mut self, open: &str, items: &[TypeId], rows: &[usize], close: &str, text: &mut String) {
        text.push_str(open);
        for (position, &item) in items.iter().enumerate() {
            if text.ends_with("...") {
                break;
            }
            text.push_str(if position == 0 { "" } else { ", " });
            if rows.contains(&position) { self.write_row(item, true, text) } else { self.write(item, text) }
        }
        text.push_str(close);
    }

    /// Whether a tail means what a closed row does: that any further labels may be added.
    fn is_unconstrained(&self, tail: TypeId) -> bool {
        match self.types.get(tail) {
            Type::Variable { .. } | Type::Generic { name: "", .. } => {
                self.uses.get(&tail).is_none_or(|&uses| uses == 1)
            }
            Type::Empty | Type::Error => true,
            _ => false,
        }
    }

    fn says_nothing(&self, row: TypeId) -> bool {
        self.is_unconstrained(self.types.resolve(row))
    }

    fn write_row(&mut self, id: TypeId, shows_any_tail: bool, text: &mut String) {
        let row = self.types.row(id);
        let (mut rest, mut has_tail) = (row.labels.to_vec(), true);
        text.push('<');
        while let Some(first) = rest.first().copied().filter(|_| !text.ends_with("...")) {
            text.push_str(if text.ends_with('<') { "" } else { ", " });
            let is_whole = |used: &&Arc<AliasUse>| used.effects.iter().all(|&effect| row.count(effect) > 0);
            let Some(used) = self.types.aliased.get(&first.applied).filter(is_whole) else {
                self.write(rest.remove(0).applied, text);
                continue;
            };
            for &effect in &used.effects {
                rest.iter().position(|label| label.effect == effect).map(|index| rest.remove(index));
            }
            match self.paths {
                Some(paths) => text.push_str(&paths(Target::Type(used.alias))),
                None => text.push_str(self.names.data[used.alias].declaration.name.text),
            }
            let mut arguments = used.arguments.clone();
            if let Some(position) = used.tail {
                (arguments[position], has_tail) = (row.tail, false);
            }
            if !arguments.is_empty() {
                self.write_list("[", &arguments, &[], "]", text);
            }
        }
        if has_tail && row.tail != TypeId::EMPTY && (shows_any_tail || !self.is_unconstrained(row.tail)) {
            text.extend(["|", self.variable(row.tail, true)]);
        }
        text.push('>');
    }
}
