//! The forms that run a heap and use its references.

use super::types::{HEAP, Label, Row, Type, UNIT};
use super::{Generator, Kind};

impl Generator {
    /// Binds a reference, a task or a channel.
    pub(super) fn bind_handle(&mut self, sort: &'static str, known: &Type) -> String {
        let name = format!("h{}", self.number());
        self.bind_as(&name, known, Kind::Handle(sort));
        name
    }

    /// One in scope, with the type of what it holds.
    pub(super) fn handle_in_scope(&mut self, sort: &str) -> Option<(String, Type)> {
        let handles =
            self.locals.iter().filter(|local| matches!(local.kind, Kind::Handle(own) if own == sort));
        self.recent(handles.map(|local| (local.name.clone(), local.known.clone())).collect())
    }

    /// Using an outer handle under another `run` is a fault, so `write` seldom sees one.
    pub(super) fn without_handles<T>(&mut self, sorts: &[&str], write: impl FnOnce(&mut Self) -> T) -> T {
        let outer = self.locals.clone();
        if self.chance(85) {
            self.locals.retain(|local| !matches!(local.kind, Kind::Handle(own) if sorts.contains(&own)));
        }
        let written = write(self);
        self.locals = outer;
        written
    }

    /// Sometimes puts a handler that resumes twice around what `write` gives.
    pub(super) fn maybe_forked(
        &mut self,
        row: &Row,
        write: impl FnOnce(&mut Self, &Row, &str) -> String,
    ) -> String {
        if self.chance(75) {
            return write(self, row, "");
        }
        let body = write(self, &row.under(&[Label::Plain("Choice")]), "flip(); ");
        format!(
            "(handle[handler {{ flip() {{ resume(true); resume(false) }} give_up() {{ panic(\"stop\") }} }}] {body})"
        )
    }

    pub(super) fn heap(&mut self, wanted: &Type, row: &Row, size: usize) -> Option<String> {
        Some(self.maybe_forked(row, |own, row, fork| {
            let row = row.returning(wanted).under(&[HEAP]);
            own.without_handles(&["reference"], |own| {
                let mut text = String::new();
                for _ in 0..own.random.usize(1..3) {
                    let known = if own.chance(40) { Type::Int } else { own.any_type(&row) };
                    let value = own.expression(&known, &row, size / 8);
                    let annotation =
                        if known.has_name() { format!(": heap::Ref[{known}]") } else { String::new() };
                    text += &format!(
                        "let {}{annotation} = heap::new({value}); ",
                        own.bind_handle("reference", &known)
                    );
                }
                let (first, body) = (own.heap_statements(&row), own.body(wanted, &row, size * 2 / 3, 10));
                format!(
                    "heap::run(fn() {{ {text}{fork}{first}let last = {body}; {}last }})",
                    own.heap_statements(&row)
                )
            })
        }))
    }

    fn heap_statements(&mut self, row: &Row) -> String {
        let mut text = String::new();
        for _ in 0..2 {
            if let Some((call, result)) = self.heap_operation(row, 2) {
                text += &format!("let {} = {call}; {}", self.bind(&result), self.trace(row));
            }
        }
        text
    }

    pub(super) fn heap_operation(&mut self, row: &Row, size: usize) -> Option<(String, Type)> {
        let (name, known) = self.handle_in_scope("reference")?;
        Some(match self.random.usize(..20) {
            0..7 => (format!("heap::get({name})"), known),
            7..11 => (format!("heap::set({name}, {})", self.expression(&known, row, size)), UNIT),
            11..15 => {
                let change = self.function(std::slice::from_ref(&known), &Row::default(), &known, size + 2);
                (format!("{{ heap::modify({name}, fn{change}); heap::get({name}) }}"), known)
            }
            15 => (format!("heap::get(heap::get(heap::new(array::make(2, {name})))[1])"), known),
            16 => (
                format!("({name} == same({name}), {name} == heap::new(heap::get({name})))"),
                Type::Tuple(vec![Type::Bool; 2]),
            ),
            // Enough garbage for the heap to drop some.
            17 => (format!("{{ for n in 0..70 {{ heap::new([n]) }}; heap::get({name}) }}"), known),
            18 if self.chance(30) => {
                (format!("heap::run(fn() {{ heap::new(1); heap::get({name}) }})"), known)
            }
            _ => {
                let value = self.expression(&known, row, size);
                (
                    format!(
                        "{{ let other = heap::new({value}); heap::swap({name}, other); heap::get(other) }}"
                    ),
                    known,
                )
            }
        })
    }
}
