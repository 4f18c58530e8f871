//! The forms that run tasks.
//!
//! `Spawn` is in no row here, since its argument could seldom be written. A `spawn` stands only in the body of a
//! `simulate`, of a `scope` or of a task. Sleeps take multiples of ten and deadlines do not, so the two seldom tie.

use super::Generator;
use super::types::Type::{self, Bool, Int};
use super::types::{ASYNC, CONSOLE, Label, Row, UNIT, listed};

impl Generator {
    pub(super) fn simulate(&mut self, wanted: &Type, row: &Row, size: usize) -> Option<String> {
        if row.has(&ASYNC) && self.chance(85) {
            return self.task_scope(wanted, row, size);
        }
        Some(self.maybe_forked(row, |own, row, fork| {
            let row = Row { tails: Vec::new(), ..row.enclosed() }.under(&[ASYNC]);
            own.without_handles(&["task", "channel"], |own| {
                let channels: String = (0..own.random.usize(1..3)).map(|_| own.channel(&row)).collect();
                format!("task::simulate(fn() {{ {channels}{} }})", own.group(wanted, &row, size, fork))
            })
        }))
    }

    pub(super) fn task_scope(&mut self, wanted: &Type, row: &Row, size: usize) -> Option<String> {
        let inside = row.has(&ASYNC).then(|| Row { tails: Vec::new(), ..row.enclosed() })?;
        Some(match self.random.usize(..10) {
            0..2 => {
                // An exception in one task cancels the others.
                let body =
                    self.scoped(|own| own.group(wanted, &inside.under(&[Label::Plain("Halt")]), size, ""));
                format!(
                    "try {{ task::scope(fn() {{ {body} }}) }} catch {{ Halt() => {} }}",
                    self.expression(wanted, row, 2)
                )
            }
            8 | 9 => {
                // A clause from outside takes the scope away with its tasks, and may bring it back.
                let labels = [Label::Plain("Ask")];
                let handler = self.handler(&labels, row, (wanted, wanted), size / 6, false);
                let body =
                    self.scoped(|own| own.group(wanted, &inside.under(&labels), size * 2 / 3, "ask(); "));
                format!("(handle[{handler}] task::scope(fn() {{ {body} }}))")
            }
            2..5 => {
                let body = match self.chance(50) {
                    true => self.scoped(|own| {
                        format!("task::scope(fn() {{ {} }})", own.group(wanted, &inside, size * 2 / 3, ""))
                    }),
                    false => self.task_body(wanted, &inside, size * 2 / 3),
                };
                let call = format!("task::within({}, fn() {{ {body} }})", self.pick(&[3, 14, 27, 41]));
                self.then(call, &wanted.clone().within("Maybe"), (wanted, row), size / 4)
            }
            _ => {
                format!("task::scope(fn() {{ {} }})", self.scoped(|own| own.group(wanted, &inside, size, "")))
            }
        })
    }

    fn channel(&mut self, row: &Row) -> String {
        let known =
            Some(self.any_type(row)).filter(|known| known.has_name() && self.chance(50)).unwrap_or(Int);
        let (name, capacity) = (self.bind_handle("channel", &known), self.pick(&[0, 0, 1, 2]));
        format!("let {name}: task::Channel[{known}] = task::channel({capacity}); ")
    }

    /// The statements of a body that spawns tasks.
    fn group(&mut self, wanted: &Type, row: &Row, size: usize, fork: &str) -> String {
        let (count, mut text) = (self.random.usize(1..4), String::new());
        for _ in 0..count {
            let known = self.simple_type();
            let mut body = self.task_body(&known, row, size / 2 / count);
            if self.chance(15) {
                body = format!("task::spawn(fn() {{ {} }}); {body}", self.task_body(&UNIT, row, 2));
            }
            text += &format!("let {} = task::spawn(fn() {{ {body} }}); ", self.bind_handle("task", &known));
        }
        let (before, after) = (self.task_statements(row), self.task_statements(row));
        format!("{text}{before}{fork}{after}{}", self.body(wanted, &row.returning(wanted), size / 3, 10))
    }

    fn task_body(&mut self, wanted: &Type, row: &Row, size: usize) -> String {
        let row = &row.returning(wanted);
        let body = self.scoped(|own| {
            let first = own.task_statements(row);
            let nested = if size > 3 && own.chance(25) { own.task_scope(wanted, row, size) } else { None };
            format!("{first}{}", nested.unwrap_or_else(|| own.body(wanted, row, size, 15)))
        });
        if !(self.has_cancels && row.has(&CONSOLE) && self.chance(50)) {
            return body;
        }
        format!(
            "using runner {{}} @ () run {{ {body} }} finally {{ cancel {{ println(\"c{}\") }} }}",
            self.number()
        )
    }

    fn task_statements(&mut self, row: &Row) -> String {
        let mut text = String::new();
        for _ in 0..self.random.usize(1..3) {
            if let Some((call, result)) = self.task_operation(row, 1) {
                text += &format!("let {} = {call}; {}", self.bind(&result), self.trace(row));
            }
        }
        text
    }

    pub(super) fn task_operation(&mut self, row: &Row, size: usize) -> Option<(String, Type)> {
        let choice = self.random.usize(..24);
        let handle = self.handle_in_scope(if choice < 6 { "task" } else { "channel" });
        let Some((name, known)) = handle.filter(|_| choice < 18) else {
            return Some(match self.random.usize(..10) {
                0..4 => ("task::pause()".to_owned(), UNIT),
                4 => (format!("{{ task::sleep({}1); task::now() }}", self.number()), Int),
                _ => (format!("task::sleep({})", self.pick(&[10, 10, 20, 30])), UNIT),
            });
        };
        let (call, result) = match choice {
            0 => (format!("task::await({name})"), known),
            1 | 2 => return Some((format!("task::try_await({name})"), known.within("Maybe"))),
            3..6 => return Some((format!("task::cancel({name})"), UNIT)),
            6 | 7 => {
                (format!("task::send({name}, {})", self.expression(&known, &row.enclosed(), size)), UNIT)
            }
            8..10 => {
                (format!("task::try_send({name}, {})", self.expression(&known, &row.enclosed(), size)), Bool)
            }
            10..14 => (format!("task::receive({name})"), known.within("Maybe")),
            14 if self.chance(40) => return Some((format!("task::close({name})"), UNIT)),
            _ => return Some((self.select(row, size), Type::Text)),
        };
        // Without a deadline, most programs would end in a deadlock.
        Some(match self.chance(85) {
            true => (
                format!(
                    "task::within({}, fn() {{ {call} }})",
                    3 + self.number() * 10 % 70 + self.random.usize(..7)
                ),
                result.within("Maybe"),
            ),
            false => (call, result),
        })
    }

    fn select(&mut self, row: &Row, size: usize) -> String {
        let mut cases = vec![format!("task::after({}, fn() {{ \"late\" }})", self.pick(&[10, 20, 50]))];
        for index in 0..self.random.usize(1..4) {
            let choice = self.random.usize(..7);
            let Some((name, known)) = self.handle_in_scope(if choice == 0 { "task" } else { "channel" })
            else {
                continue;
            };
            cases.push(match choice {
                0 => format!("task::on_done({name}, show)"),
                1..4 => format!("task::on_receive({name}, fn(message) {{ \"{index} \\(message)\" }})"),
                _ => format!(
                    "task::on_send({name}, {}, fn() {{ \"sent {index}\" }})",
                    self.expression(&known, row, size / 3)
                ),
            });
        }
        self.random.shuffle(&mut cases);
        format!("task::select([{}])", listed(cases))
    }
}
