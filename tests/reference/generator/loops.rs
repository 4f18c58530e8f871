//! The forms that loop, and that leave a loop or a function early.

use super::Generator;
use super::types::Type::{self, Bool, Int, Text};
use super::types::{ARRAY, Label, Row, SET, UNIT, YIELD};

impl Generator {
    /// What follows a statement that ends in `}`, and that the next one cannot be taken to go on.
    pub(super) fn block_end(&mut self) -> &'static str {
        self.pick(&["; ", "\n"])
    }

    /// A `break`, a `continue` or a `return`, if one can stand here.
    pub(super) fn exit(&mut self, row: &Row) -> Option<String> {
        if !self.has_additions {
            return None;
        } else if row.reach.is_in_loop && self.chance(80) {
            return Some(self.pick(&["break", "continue"]).to_owned());
        }
        let result = row.reach.result.as_deref()?;
        Some(match *result == UNIT && self.chance(50) {
            true => "return".to_owned(),
            false => format!("return {}", self.expression(result, row, 2)),
        })
    }

    /// A `for` or a `while`, as a statement.
    pub(super) fn repetition(&mut self, row: &Row, size: usize) -> String {
        let (counter, turns) = (format!("n{}", self.number()), self.pick(&[0, 2, 2, 3, 3, 4, 12]));
        let head = match self.random.usize(..12) {
            0 | 1 => {
                let condition =
                    if self.chance(30) { self.expression(&Bool, row, 3) } else { "true".to_owned() };
                format!("var {counter} = 0; while {counter} < {turns} && {condition} {{ {counter} += 1; ")
            }
            2 => format!(
                "var {counter} = 0; while true {{ {counter} += 1; if {counter} > {turns} {{ break }} "
            ),
            3..7 => {
                let (from, dots) = (self.random.i64(-1..2), self.pick(&["..", "..="]));
                let end = match self.chance(30) {
                    true => format!("({}) % 4", self.expression(&Int, row, 3)),
                    false => turns.to_string(),
                };
                format!("for {} in {from}{dots}{end} {{ ", self.pattern(&Int, false, 0))
            }
            7 | 8 => {
                let inside = row.enclosed().under(&[YIELD]);
                let rest = self.scoped(|own| {
                    let last = format!("generator::yield({})", own.expression(&Int, &inside, 1));
                    let cancel = own.finally(&Int, (&UNIT, &UNIT), &inside, (&[], false), 1);
                    let first = own.body(&UNIT, &inside, size / 3, 10);
                    let held = format!("using runner {{ wait() {{}} }} @ 0 run {{ {last} }} {cancel}");
                    format!("generator::yield(1); {held}; {first}")
                });
                format!("let {counter} = fn() {{ {rest} }}; for {} in {counter} {{ ", self.bind(&Int))
            }
            choice => {
                let item = if choice == 9 && self.chance(50) { None } else { Some(self.any_type(row)) };
                let (key, kind) = (self.key_type(), self.random.usize(..6));
                let (known, item) = match item {
                    None => (Text, Text),
                    Some(_) if kind == 0 => (key.clone().within(SET), key),
                    Some(item) if kind == 1 => (
                        Type::Map(Box::new(key.clone()), Box::new(item.clone())),
                        Type::Tuple(vec![key, item]),
                    ),
                    Some(item) => (item.clone().within(self.pick(&["List", ARRAY])), item),
                };
                // A variable may be assigned while the loop goes through its first value.
                let (first, source) = match self.variable(&known, row).filter(|_| self.chance(50)) {
                    Some(name) => (String::new(), name),
                    None => {
                        (format!("let {counter}: {known} = {}; ", self.expression(&known, row, 3)), counter)
                    }
                };
                format!("{first}for {} in {source} {{ ", self.pattern(&item, false, 1))
            }
        };
        let mut inside = row.clone();
        inside.reach.is_in_loop = true;
        let (first, trace) = (self.command(&inside, size / 4), self.trace(&inside));
        let body = self.body(&UNIT, &inside, size * 2 / 3, 25);
        format!("{head}{first}{trace}{body}; {}}}{}", self.assignment(&inside, 1), self.block_end())
    }

    /// A loop or a function that is left from inside handlers, runners and `try`s. Chance alone seldom lines these up.
    pub(super) fn left_early(&mut self, wanted: &Type, row: &Row, size: usize) -> Option<String> {
        if self.chance(40) {
            let inside = row.returning(wanted);
            let (first, last) =
                (self.crossed(&inside, size * 2 / 3), self.expression(wanted, &inside, size / 4));
            return Some(format!("apply((), fn(_) {{ {first}; {last} }})"));
        }
        let mut inside = row.clone();
        inside.reach.is_in_loop = true;
        let turn = self.scoped(|own| {
            let (name, body) = (own.bind(&Int), own.crossed(&inside, size * 2 / 3));
            format!("for {name} in 0..3 {{ {body}; {}}}", own.trace(row))
        });
        Some(format!("{{ {turn}; {}{} }}", self.trace(row), self.expression(wanted, row, size / 4)))
    }

    /// An exit, and what it has to get out of.
    fn crossed(&mut self, row: &Row, size: usize) -> String {
        let (labels, choice) = (self.effects(row), self.random.usize(..if size < 4 { 1 } else { 7 }));
        let inner = |own: &mut Self, row: &Row| {
            own.scoped(|own| {
                let call = own.any_operation(row, 1).map_or(String::new(), |call| call.0 + "; ");
                format!("{{ {call}{}{} }}", own.assignment(row, 1), own.crossed(row, size * 2 / 3))
            })
        };
        match choice {
            0 => {
                let condition =
                    if self.chance(50) { self.expression(&Bool, row, 3) } else { "true".to_owned() };
                format!("if {condition} {{ {} }}", self.exit(row).unwrap_or_default())
            }
            1..4 => {
                let handler = self.handler(&labels, row, (&UNIT, &UNIT), size / 4, false);
                format!("(handle[{handler}] {})", inner(self, &row.under(&labels)))
            }
            4 | 5 => {
                let runner = self.runner(&labels, row, (&Int, false), size / 4);
                let body = inner(self, &row.under(&labels));
                format!(
                    "(using {runner} @ 0 run {body} {})",
                    self.finally(&Int, (&UNIT, &UNIT), row, (&[], false), 3)
                )
            }
            _ => {
                let body = inner(self, &row.under(&[Label::Plain("Oops")]));
                format!("try {body} catch {{ Oops(_) => {} }}", self.crossed(row, 0))
            }
        }
    }

    pub(super) fn let_else(&mut self, wanted: &Type, row: &Row, size: usize) -> Option<String> {
        let known = self.type_in_scope().filter(|_| self.chance(50));
        let known = known.unwrap_or_else(|| self.simple_type().within(self.pick(&["Maybe", "List"])));
        let otherwise = self.exit(row).or_else(|| self.departure(row))?;
        let (value, trace) = (self.expression(&known, row, size / 3), self.trace(row));
        let pattern = self.pattern(&known, true, 1);
        let rest = self.expression(wanted, row, size * 2 / 3);
        Some(format!("{{ let {pattern} = ({value}) else {{ {trace}{otherwise} }}; {rest} }}"))
    }
}
