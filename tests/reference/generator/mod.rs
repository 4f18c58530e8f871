//! Makes a well-typed program from a seed, by running the typing rules backwards: asked for a type in a row, it
//! picks a form that can have that type, and asks for the parts.
//!
//! Each seed has its own weights for the forms, so that a few features meet often in one program.

mod collections;
mod data;
mod effects;
mod functions;
mod handlers;
mod heaps;
mod inference;
mod instances;
mod library;
mod logic;
mod loops;
mod modules;
mod runners;
mod tasks;
mod types;
mod variables;

use fastrand::Rng;
use types::{ARRAY, CONSOLE, DECLARATIONS, Label, Row, SET, Type, UNIT, listed};

/// Gives an expression of a type, in a row, of about a size; or nothing, if the form does not suit.
type Form = fn(&mut Generator, &Type, &Row, usize) -> Option<String>;

/// Each with its usual weight, and the least size at which it is tried.
const FORMS: &[(Form, usize, usize)] = &[
    (Generator::sequence, 14, 4),
    (Generator::conditional, 4, 4),
    (Generator::matching, 5, 5),
    (Generator::switch, 1, 6),
    (Generator::introduce, 8, 2),
    (Generator::operator, 10, 2),
    (Generator::project, 3, 2),
    (Generator::library, 3, 2),
    (Generator::update, 2, 4),
    (Generator::crowded, 1, 12),
    (Generator::call_known, 14, 2),
    (Generator::call_new, 5, 6),
    (Generator::call_generic, 3, 10),
    (Generator::call_recursive, 2, 10),
    (Generator::wrapper, 3, 10),
    (Generator::shared_callback, 3, 12),
    (Generator::rebinding_recursion, 2, 12),
    (Generator::fewer_signals, 1, 12),
    (Generator::rebuild, 2, 10),
    (Generator::iterate, 4, 6),
    (Generator::top_level_let, 1, 4),
    (Generator::perform, 16, 2),
    (Generator::leave, 3, 3),
    (Generator::handle, 12, 10),
    (Generator::handle_value, 4, 10),
    (Generator::suspend, 4, 14),
    (Generator::mask, 4, 3),
    (Generator::catch, 4, 7),
    (Generator::using, 12, 10),
    (Generator::tight_loop, 2, 10),
    (Generator::elab, 4, 14),
    (Generator::with_variable, 14, 6),
    (Generator::after_command, 10, 3),
    (Generator::capturing, 4, 8),
    (Generator::forked, 1, 12),
    (Generator::queued, 1, 12),
    (Generator::left_early, 4, 12),
    (Generator::let_else, 3, 5),
    (Generator::renamed, 3, 10),
    (Generator::raised_past_runner, 4, 12),
    (Generator::collection_call, 14, 3),
    (Generator::in_module, 5, 6),
    (Generator::heap, 8, 12),
    (Generator::simulate, 12, 12),
    (Generator::task_scope, 8, 8),
    (Generator::search, 12, 12),
    (Generator::with_unknowns, 6, 4),
];

/// Forms that many programs start with, so that all the others are often inside them.
const SETTINGS: [Form; 5] =
    [Generator::heap, Generator::search, Generator::search, Generator::simulate, Generator::simulate];

/// How many of the forms the first release had. They come first.
const FIRST_FORMS: usize = 31;

#[derive(Clone)]
struct Variable {
    name: String,
    known: Type,
    kind: Kind,
}

#[derive(Clone)]
enum Kind {
    Value,
    /// A `var`, which can be used where the row reaches it.
    Mutable,
    /// A parameter of an elaboration's clause, with that clause's row.
    ByName(Row),
    /// A function that may only be called, with this text as a first argument that makes it end.
    Counted(String),
    /// A reference, a task or a channel, with the type of what it holds. The manual does not say how one is shown.
    Handle(&'static str),
}

struct Generator {
    random: Rng,
    weights: Vec<usize>,
    locals: Vec<Variable>,
    globals: Vec<Variable>,
    declarations: String,
    last_number: usize,
    /// Some optimisations are only for programs with no `cancel`.
    has_cancels: bool,
    /// Whether it may use what the first release lacks. Only the other programs can be compared with that release.
    has_additions: bool,
}

pub fn generate(seed: u64) -> String {
    let mut random = Rng::with_seed(seed);
    let weights = FORMS.iter().map(|form| form.1 * [0, 2, 2, 2, 2, 6][random.usize(..6)] + 1).collect();
    let size = if random.usize(..40) == 0 { random.usize(100..400) } else { random.usize(25..75) };
    let (locals, globals, declarations) = Default::default();
    let has_cancels = random.usize(..3) > 0;
    let has_additions = !seed.is_multiple_of(3);
    let mut generator = Generator {
        random,
        weights,
        locals,
        globals,
        declarations,
        last_number: 0,
        has_cancels,
        has_additions,
    };
    let mut row = Row::closed(vec![CONSOLE]);
    row.labels.extend(["Oops", "Process"].into_iter().filter(|_| generator.chance(15)).map(Label::Plain));
    let result = generator.any_type(&row);
    let body = if seed % 100 == 37 {
        generator.migration(&row, size)
    } else if has_additions && seed % 20 == 3 {
        generator.raised_past_runner(&result, &row, size).expect("the row has `Console`")
    } else if has_additions && seed % 5 < 3 {
        let form = generator.pick(&SETTINGS);
        form(&mut generator, &result, &row, size.min(60)).expect("a setting suits any type")
    } else {
        generator.expression(&result, &row, size)
    };
    let text = format!("{}fn main() {{ {body} }}\n", generator.declarations);
    with_declarations(if has_additions && generator.chance(20) {
        instances::with_aliases(text)
    } else {
        text
    })
}

/// Adds the fixed declarations that a program needs and lacks.
pub fn with_declarations(mut text: String) -> String {
    for (names, declaration) in DECLARATIONS {
        let head = declaration.split_inclusive(['(', '{', '[']).next().unwrap_or(declaration);
        if names.split(' ').any(|name| text.contains(name)) && !text.contains(head) {
            text = format!("{declaration}\n{text}");
        }
    }
    text
}

impl Generator {
    fn chance(&mut self, percent: usize) -> bool {
        self.random.usize(..100) < percent
    }

    fn pick<T: Clone>(&mut self, items: &[T]) -> T {
        items[self.random.usize(..items.len())].clone()
    }

    /// One of the items, more often a late one.
    fn recent<T>(&mut self, mut items: Vec<T>) -> Option<T> {
        let count = Some(items.len()).filter(|&count| count > 0)?;
        Some(items.swap_remove(self.random.usize(..count).max(self.random.usize(..count))))
    }

    fn number(&mut self) -> usize {
        self.last_number += 1;
        self.last_number
    }

    fn bind_as(&mut self, name: &str, known: &Type, kind: Kind) {
        self.locals.push(Variable { name: name.to_owned(), known: known.clone(), kind });
    }

    fn bind(&mut self, known: &Type) -> String {
        let name = format!("v{}", self.number());
        self.bind_as(&name, known, Kind::Value);
        name
    }

    /// What `write` binds is seen by it alone.
    fn scoped<T>(&mut self, write: impl FnOnce(&mut Self) -> T) -> T {
        let outer = self.locals.len();
        let written = write(self);
        self.locals.truncate(outer);
        written
    }

    fn visible(&self, row: &Row) -> impl Iterator<Item = &Variable> {
        let is_reached =
            |own: &&Variable| !matches!(own.kind, Kind::Mutable) || row.reach.variables.contains(&own.name);
        self.globals.iter().chain(&self.locals).filter(is_reached)
    }

    /// A closed row whose handlers are all among those of `row`.
    fn part_of(&mut self, row: &Row) -> Row {
        let (mut labels, mut dropped) = (Vec::new(), Vec::new());
        for label in &row.labels {
            if dropped.contains(&label.name()) || self.chance(12) {
                dropped.push(label.name());
            } else {
                labels.push(label.clone());
            }
        }
        Row::closed(labels)
    }

    fn simple_type(&mut self) -> Type {
        match self.random.usize(..14) {
            0..5 => Type::Int,
            5..8 => Type::Text,
            8 => Type::Int.within("List"),
            _ => self.pick(&[
                Type::Bool,
                Type::Float,
                Type::Float,
                Type::Colour,
                Type::Shape,
                Type::Point,
                Type::Vector,
                Type::Ledger,
                Type::Float.within(ARRAY),
                UNIT,
            ]),
        }
    }

    /// Any functions in it can be called in `row`.
    fn any_type(&mut self, row: &Row) -> Type {
        match self.random.usize(..20) {
            0 | 1 => Type::Tuple((0..self.random.usize(2..4)).map(|_| self.any_type(row)).collect()),
            2..5 => self.any_type(row).within(self.pick(&["List", "Maybe", "Tree", ARRAY, ARRAY])),
            5 | 6 => {
                let parameters = (0..self.random.usize(..3)).map(|_| self.simple_type()).collect();
                Type::Function(parameters, self.part_of(row), Box::new(self.any_type(row)))
            }
            7..11 => self.type_in_scope().unwrap_or(Type::Int),
            11 if self.has_additions => Type::Map(Box::new(self.key_type()), Box::new(self.any_type(row))),
            12 if self.has_additions && self.chance(40) => self.key_type().within(SET),
            _ => self.simple_type(),
        }
    }

    fn type_in_scope(&mut self) -> Option<Type> {
        let is_plain = |known: &Type| match known {
            Type::Function(_, row, _) => *row == Row::closed(row.labels.clone()),
            _ => true,
        };
        let types =
            self.locals.iter().map(|local| &local.known).filter(|known| known.has_name() && is_plain(known));
        self.recent(types.cloned().collect())
    }

    fn variable(&mut self, wanted: &Type, row: &Row) -> Option<String> {
        let suits = |variable: &&Variable| match &variable.kind {
            _ if variable.known != *wanted => false,
            Kind::Value | Kind::Mutable => true,
            Kind::ByName(own) => row.allows(own),
            Kind::Counted(_) | Kind::Handle(_) => false,
        };
        self.recent(self.visible(row).filter(suits).map(|variable| variable.name.clone()).collect())
    }

    fn expression(&mut self, wanted: &Type, row: &Row, size: usize) -> String {
        let weight = |own: &Self, index: usize| match FORMS[index].2 {
            least if least > size || (index >= FIRST_FORMS && !own.has_additions) => 0,
            // A large expression is better spent on the forms that have large parts.
            least if least < 4 && size > 12 => own.weights[index].div_ceil(6),
            _ => own.weights[index],
        };
        let total: usize = (0..FORMS.len()).map(|index| weight(self, index)).sum();
        for _ in 0..if total > 0 { 12 } else { 0 } {
            let (mut drawn, mut index) = (self.random.usize(..total), 0);
            while let Some(rest) = drawn.checked_sub(weight(self, index)) {
                (drawn, index) = (rest, index + 1);
            }
            if let Some(text) = self.scoped(|own| FORMS[index].0(own, wanted, row, size - 1)) {
                return text;
            }
        }
        let mut leaf = if self.chance(20) { self.perform(wanted, row, 0) } else { None };
        if leaf.is_none() && (self.chance(80) || !wanted.is_global()) {
            leaf = self.variable(wanted, row);
        }
        leaf.or_else(|| self.introduce(wanted, row, 0)).unwrap_or_else(|| "panic(\"no value\")".to_owned())
    }

    /// Expressions that share a size.
    fn each(&mut self, types: &[Type], row: &Row, size: usize) -> Vec<String> {
        types.iter().map(|wanted| self.expression(wanted, row, size / types.len())).collect()
    }

    fn block(&mut self, wanted: &Type, row: &Row, size: usize) -> String {
        let text = self.expression(wanted, row, size);
        if text.starts_with('{') { text } else { format!("{{ {text} }}") }
    }

    fn sequence(&mut self, wanted: &Type, row: &Row, size: usize) -> Option<String> {
        let own = self.random.usize(size / 3..size);
        let statements = self.statements(row, own);
        Some(format!("{{ {statements}{} }}", self.expression(wanted, row, size - own)))
    }

    /// Each has its ending, and what they bind stays bound.
    fn statements(&mut self, row: &Row, size: usize) -> String {
        let (count, mut text) = (self.random.usize(1..=3).min(size.div_ceil(2)), String::new());
        for _ in 0..count {
            let (known, size) = (self.any_type(row), size / count);
            let statement = if self.chance(50) { self.any_operation(row, size.min(6)) } else { None };
            if let Some((call, result)) = statement {
                text += &format!("let {} = {call}; ", self.bind(&result));
            }
            let value = self.expression(&known, row, size);
            text += &match self.random.usize(..10) {
                0 => format!("{value}; "),
                1 => format!("let {} = {value}; ", self.pattern(&known, false, 2)),
                2 => format!("let {}: {known} = {value}; ", self.bind(&known)),
                _ => format!("let {} = {value}; ", self.bind(&known)),
            };
            if self.chance(30) {
                text += &self.command(row, size.min(6));
            }
            if self.chance(60) {
                text += &self.trace(row);
            }
        }
        text
    }

    /// A statement that shows where the program is, and some recent values.
    fn trace(&mut self, row: &Row) -> String {
        if !row.has(&CONSOLE) {
            return String::new();
        }
        let count = self.random.usize(1..=2);
        let values = self.locals.iter().rev().filter(|local| matches!(local.kind, Kind::Value));
        let names =
            values.take(count).map(|local| &local.name).chain(row.reach.variables.iter().rev().take(2));
        let shown: String = names.map(|name| format!(" \\({name})")).collect();
        format!("println(\"{}{shown}\"); ", self.number())
    }

    /// Many variables that are all live across an expression.
    fn crowded(&mut self, wanted: &Type, row: &Row, size: usize) -> Option<String> {
        let count = match self.random.usize(..100) {
            0 => self.random.usize(60..300),
            1..10 => self.random.usize(12..40),
            10..50 => self.random.usize(4..10),
            _ => return None,
        };
        let (mut text, mut names) = (String::new(), Vec::new());
        for _ in 0..count {
            let known = self.simple_type();
            let value = self.expression(&known, row, 2);
            names.push(self.bind(&known));
            text += &format!("let {} = {value}; ", names[names.len() - 1]);
        }
        let value = self.expression(wanted, row, size);
        self.random.shuffle(&mut names);
        let used = if row.has(&CONSOLE) { "println" } else { "string::length" };
        Some(format!("{{ {text}let last = {value}; {used}(show(({}))); last }}", listed(names)))
    }
}
