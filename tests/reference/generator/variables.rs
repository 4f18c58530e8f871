//! The forms that declare, assign and capture `var`s.

use super::types::Type::{self, Float, Int, Text};
use super::types::{ARRAY, Label, Row, UNIT, listed};
use super::{Generator, Kind};

impl Generator {
    /// Gives the declaration, and the row in which the variable can be used.
    fn declare_variable(&mut self, row: &Row, size: usize) -> (String, Row) {
        let known = match self.random.usize(..10) {
            0..4 => Int,
            4 => self.simple_type().within(ARRAY),
            5 => self.pick(&[Type::Point, Type::Vector, Type::Ledger, Int.within(ARRAY).within(ARRAY)]),
            6 if self.has_additions => Type::Map(Box::new(self.key_type()), Box::new(self.simple_type())),
            _ => self.any_type(row),
        };
        let (value, name) = (self.expression(&known, row, size), format!("v{}", self.number()));
        self.bind_as(&name, &known, Kind::Mutable);
        let is_bare = matches!(known, Int | Text | Float) && self.chance(70);
        let annotation = if is_bare { String::new() } else { format!(": {known}") };
        let mut inside = row.clone();
        inside.reach.variables.push(name.clone());
        (format!("var {name}{annotation} = {value}; "), inside)
    }

    /// A block with a `var`, which shows its last value.
    pub(super) fn with_variable(&mut self, wanted: &Type, row: &Row, size: usize) -> Option<String> {
        let (declaration, row) = self.declare_variable(row, size / 8);
        let (first, second) = (self.command(&row, size / 3), self.command(&row, size / 8));
        let value = self.expression(wanted, &row, size / 2);
        Some(match self.chance(60) {
            true => format!("{{ {declaration}{first}let last = {value}; {second}{}last }}", self.trace(&row)),
            false => format!("{{ {declaration}{first}{second}{}{value} }}", self.trace(&row)),
        })
    }

    /// A statement that assigns, loops or may leave.
    pub(super) fn command(&mut self, row: &Row, size: usize) -> String {
        let statement = match self.random.usize(..10) {
            _ if !self.has_additions => None,
            0..5 if size > 3 => Some(self.scoped(|own| own.repetition(row, size))),
            5 => self.exit(row).map(|exit| {
                format!("if {} {{ {exit} }}{}", self.expression(&Type::Bool, row, 3), self.block_end())
            }),
            _ => None,
        };
        statement.unwrap_or_else(|| self.assignment(row, size))
    }

    /// A statement, or nothing if no `var` is in reach.
    pub(super) fn assignment(&mut self, row: &Row, size: usize) -> String {
        let reached = self.locals.iter().filter(|local| row.reach.variables.contains(&local.name));
        let Some(variable) = self.recent(reached.cloned().collect()) else { return String::new() };
        let (mut first, mut place, mut known) = (String::new(), variable.name, variable.known);
        while self.chance(75) {
            if let Type::Of(ARRAY, item) = known {
                let index = match self.chance(25) {
                    true => format!("({}) % 1", self.expression(&Int, row, 3)),
                    false => self.index().to_string(),
                };
                (place, known) = (format!("{place}[{index}]"), *item);
            } else if let Type::Map(key, item) = known {
                // The key is mostly added first, since a place inside a missing entry is a fault.
                let name = format!("key{}", self.number());
                first += &format!("let {name}: {key} = {}; ", self.expression(&key, row, 1));
                if self.chance(90) {
                    first += &format!("{place}[{name}] = {}; ", self.expression(&item, row, 1));
                }
                (place, known) = (format!("{place}[{name}]"), *item);
            } else if let Some((field, inner)) = self.recent(known.fields()) {
                (place, known) = (format!("{place}.{field}"), inner);
            }
        }
        let sign = match known {
            Int | Float => self.pick(&["=", "=", "+=", "+=", "+=", "-=", "*=", "/=", "%="]),
            Text | Type::Of("List", _) => self.pick(&["=", "++=", "++="]),
            _ => "=",
        };
        let value = match &known {
            Int if ["/=", "%="].contains(&sign) => self.pick(&["2", "3", "-2", "7"]).to_owned(),
            // The back end moves the value out of a place that is passed to a function and then assigned.
            Type::Of(ARRAY, item) if self.chance(50) => {
                format!("array::push({place}, {})", self.expression(item, row, size))
            }
            Type::Map(key, item) if self.chance(70) => {
                let call = "~[insert(@, $k, $a)|remove(@, $k)|update(@, $k, $a, $(a>a))]";
                format!("map::{}", self.template(call, (key, item), row, size).replacen('@', &place, 1))
            }
            _ if self.chance(12) => {
                format!("apply({place}, {})", self.lambda(std::slice::from_ref(&known), row, &known, size))
            }
            _ => self.expression(&known, row, size),
        };
        format!("{first}{place} {sign} {value}; ")
    }

    /// An expression that changes a `var` on the way, so that the moment at which others read it shows.
    pub(super) fn after_command(&mut self, wanted: &Type, row: &Row, size: usize) -> Option<String> {
        let command = Some(self.command(row, size / 2)).filter(|command| !command.is_empty())?;
        Some(format!("{{ {command}{} }}", self.expression(wanted, row, size / 2)))
    }

    /// A local function that uses the `var`s in reach. Its type cannot be written.
    pub(super) fn capturing(&mut self, wanted: &Type, row: &Row, size: usize) -> Option<String> {
        row.reach.variables.first()?;
        let mut own_row = self.part_of(row);
        own_row.reach.variables = row.reach.variables.clone();
        let (given, result) = (self.simple_type(), self.pick(&[Int, Text, UNIT]));
        let (name, argument) = (format!("f{}", self.number()), self.expression(&given, row, 2));
        let function = self.scoped(|own| {
            let (parameter, inside) = (own.bind(&given), own_row.returning(&result));
            let first = own.assignment(&inside, 3);
            format!("({parameter}: {given}) {{ {first}{} }}", own.expression(&result, &inside, size / 3))
        });
        let declaration = match self.chance(50) {
            true => format!("fn {name}{function}"),
            false => format!("let {name} = fn{function}"),
        };
        let call = match self.random.usize(..3) {
            0 => format!("apply({argument}, {name})"),
            1 => format!("list::each([{}], {name})", listed([argument, self.expression(&given, row, 1)])),
            _ => format!("{name}({argument})"),
        };
        self.bind_as(&name, &Type::Function(vec![given], own_row, Box::new(result)), Kind::Value);
        let trace = self.trace(row);
        Some(format!("{{ {declaration}; {call}; {trace}{} }}", self.expression(wanted, row, size / 2)))
    }

    /// A handler that keeps its resumptions in a `var`, and a loop that runs some of them and drops the others.
    pub(super) fn queued(&mut self, wanted: &Type, row: &Row, size: usize) -> Option<String> {
        let (declaration, row) = self.declare_variable(row, 1);
        let (name, turns) = (format!("q{}", self.number()), self.random.usize(..5));
        let inside = row.enclosed().under(&[Label::Plain("Ask")]);
        let body = self.scoped(|own| match own.chance(50) {
            true => own.with_variable(&UNIT, &inside, size * 2 / 3),
            false => own.using(&UNIT, &inside, size * 2 / 3),
        })?;
        let again = if self.chance(30) { ", fn() { resume(2) }" } else { "" };
        let handler = format!("handler {{ ask() {{ {name} ++= [fn() {{ resume(1) }}{again}] }} }}");
        let turn = format!(
            "let [next, ..rest] = {name} else {{ break }}; {name} = rest; next(); {}",
            self.trace(&row)
        );
        Some(format!(
            "{{ {declaration}{{ var {name} = []; handle[{handler}] {{ ask(); {body} }}; for _ in 0..{turns} {{ {turn}}} }}; {}{} }}",
            self.trace(&row),
            self.expression(wanted, &row, size / 4)
        ))
    }

    /// One `var` outside a handler that resumes twice, and one inside. Chance alone seldom lines these up.
    pub(super) fn forked(&mut self, wanted: &Type, row: &Row, size: usize) -> Option<String> {
        let (outer, row) = self.declare_variable(row, 1);
        let clause = row.enclosed().unnamed(self.number());
        let between = self.assignment(&clause, 1);
        let body = self.scoped(|own| {
            let (inner, row) = own.declare_variable(&row.under(&[Label::Plain("Choice")]), 1);
            let (before, after) = (own.command(&row, size / 4), own.assignment(&row, 2));
            let trace = own.trace(&row);
            format!(
                "{inner}{before}if flip() {{ {after}}}; {trace}{}",
                own.expression(wanted, &row, size / 2)
            )
        });
        let handler = format!(
            "handler {{ flip() {{ resume(true); {between}resume(false) }} give_up() {{ panic(\"stop\") }} }}"
        );
        Some(format!("{{ {outer}let last = handle[{handler}] {{ {body} }}; {}last }}", self.trace(&row)))
    }
}
