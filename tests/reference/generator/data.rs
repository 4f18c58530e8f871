//! The forms that make and take apart data.

use super::Generator;
use super::types::Type::{self, Bool, Float, Int, Text};
use super::types::{ARRAY, Row, SET, listed};

const EDGES: [i64; 14] = [
    (1 << 62) - 1,
    -(1 << 62),
    1 << 31,
    (1 << 31) - 1,
    -(1 << 31),
    1 << 30,
    -(1 << 30) - 1,
    1 << 32,
    1 << 15,
    (1 << 14) - 1,
    65_536,
    255,
    256,
    1_000_003,
];

/// The odd ones, and those on either side of each limit of what needs no box.
const FLOAT_EDGES: [&str; 12] = [
    "-0.0",
    "(0.0 / 0.0)",
    "(1.0 / 0.0)",
    "5e-324",
    "1e-200",
    "1e-19",
    "1.1e-19",
    "3.6e19",
    "-3.7e19",
    "1e100",
    "1e289",
    "2e289",
];

impl Generator {
    fn literal(&mut self, wanted: &Type) -> Option<String> {
        Some(match wanted {
            Int if self.chance(4) => self.pick(&EDGES).to_string(),
            Int => self.random.i64(-3..10).to_string(),
            Bool => self.random.bool().to_string(),
            Float if self.chance(30) => self.pick(&FLOAT_EDGES).to_owned(),
            Float => self.pick(&["0.0", "1.5", "-2.25", "3.0", "0.1", "1e300"]).to_owned(),
            Text if self.has_additions && self.chance(5) => "`\\(raw)\\n\"`".to_owned(),
            Text => {
                format!("\"{}\"", self.pick(&["", "a", "b", "xyz", "λ", "q\\n", "a longer piece of text"]))
            }
            _ => return None,
        })
    }

    /// A literal, a constructor or a lambda.
    pub(super) fn introduce(&mut self, wanted: &Type, row: &Row, size: usize) -> Option<String> {
        match wanted {
            Int | Bool | Float | Text if size > 0 => None,
            Int | Bool | Float | Text => self.literal(wanted),
            Type::Variable | Type::Hidden(_) => self.variable(wanted, row),
            Type::Function(parameters, own, result) => {
                Some(format!("fn{}", self.function(parameters, own, result, size)))
            }
            Type::Handler(labels, outer, from, to) => {
                let handler = self.handler(labels, outer, (from, to), size, true);
                Some(format!("{{ let made: {wanted} = {handler}; made }}"))
            }
            Type::Runner(labels, outer, state) => {
                let runner = self.runner(labels, outer, (state, false), size);
                Some(format!("{{ let made: {wanted} = {runner}; made }}"))
            }
            Type::Map(key, item) => {
                let entries = vec![Type::Tuple(vec![*key.clone(), *item.clone()]); self.random.usize(1..4)];
                Some(format!("map::from_list([{}])", listed(self.each(&entries, row, size))))
            }
            Type::Of(SET, item) => {
                let items = vec![*item.clone(); self.random.usize(1..4)];
                Some(format!("set::from_list([{}])", listed(self.each(&items, row, size))))
            }
            Type::Of(ARRAY, item) if self.chance(50) => Some(format!(
                "array::make({}, {})",
                self.random.usize(1..4),
                self.expression(item, row, size)
            )),
            Type::Of(container @ ("List" | ARRAY), item) if *container == ARRAY || self.chance(80) => {
                let count = self.random.usize(usize::from(*container == ARRAY)..4);
                let mut items = self.each(&vec![*item.clone(); count], row, size);
                if *container == ARRAY {
                    return Some(format!("array::from_list([{}])", listed(items)));
                }
                items
                    .extend(self.variable(wanted, row).filter(|_| count > 0).map(|rest| format!("..{rest}")));
                Some(format!("[{}]", listed(items)))
            }
            Type::Point | Type::Vector | Type::Ledger if self.chance(60) => {
                let mut fields = wanted.fields();
                self.random.shuffle(&mut fields);
                let base = (size > 1).then(|| format!("..{}", self.expression(wanted, row, size / 2)));
                fields.truncate(if base.is_some() { self.random.usize(1..3) } else { usize::MAX });
                let fields = fields
                    .iter()
                    .map(|(name, known)| format!("{name}: {}", self.expression(known, row, size / 3)));
                Some(format!("{wanted}({})", listed(base.into_iter().chain(fields))))
            }
            _ => {
                let mut constructors = wanted.constructors();
                // The first is never recursive.
                constructors.truncate(if size == 0 && self.chance(60) { 1 } else { usize::MAX });
                let (name, fields) = self.pick(&constructors);
                Some(format!("{name}({})", listed(self.each(&fields, row, size))))
            }
        }
    }

    fn chain(&mut self, operand: &Type, operators: &[&str], row: &Row, size: usize) -> String {
        let count = self.pick(&[2, 2, 2, 3, 4]);
        let mut text = self.expression(operand, row, size / count);
        for _ in 1..count {
            let operator = self.pick(operators);
            let right = match (operand, operator) {
                (Int, "/" | "%") if self.chance(85) => self
                    .pick(&[1, 2, 3, 4, 7, 8, -1, -2, -3, 1 << 30, (1 << 31) - 1, 1_i64 << 33])
                    .to_string(),
                _ => self.expression(operand, row, size / count),
            };
            text += &format!(" {operator} {right}");
        }
        format!("({text})")
    }

    pub(super) fn operator(&mut self, wanted: &Type, row: &Row, size: usize) -> Option<String> {
        let other = self.any_type(row);
        Some(match (wanted, self.random.usize(..10)) {
            (Int | Float, 0) => {
                format!("{}({})", self.pick(&["-", "abs"]), self.expression(wanted, row, size))
            }
            (Int, 1) => format!("string::length({})", self.expression(&Text, row, size)),
            (Int, 2) if self.chance(30) => {
                format!("array::length({})", self.expression(&other.within(ARRAY), row, size))
            }
            (Int | Float, _) => self.chain(wanted, &["+", "+", "+", "-", "-", "*", "/", "%"], row, size),
            (Bool, 0) => format!("!({})", self.expression(wanted, row, size)),
            (Bool, 1 | 2) => self.chain(wanted, &["&&", "||"], row, size),
            // Only equal operands tell `<` from `<=`.
            (Bool, 3) => {
                let (known, sign) = (self.pick(&[Int, Float, Float]), self.pick(&["<", "<=", ">", ">="]));
                let (value, name) = (self.expression(&known, row, size), self.bind(&known));
                format!(
                    "{{ let {name} = {value}; if {name} {sign} abs({name}) {{ true }} else {{ false }} }}"
                )
            }
            (Bool, _) => {
                let compared = if other.is_comparable() { other } else { Int };
                let sides = self.each(&[compared.clone(), compared], row, size);
                format!("({})", sides.join(self.pick(&[" == ", " != ", " < ", " <= ", " > ", " >= "])))
            }
            (Text, 0 | 1) => format!("show({})", self.expression(&other, row, size)),
            (Text, 2) if self.has_additions => {
                let (known, formats) = self.pick(&[
                    (Int, ["4", "<+5", "04x", "*^9b"]),
                    (Float, [".2", ">8.1", "+.0", "-<9.3"]),
                    (Text, ["3", ">6", "λ^7.2", ".1"]),
                ]);
                format!("\"\\({}:{})\"", self.expression(&known, row, size), self.pick(&formats))
            }
            (Text, 2..6) => format!("\"\\({})\"", self.each(&[Text, other], row, size).join(")-\\(")),
            (Text | Type::Of("List", _), _) => self.chain(wanted, &["++"], row, size),
            (Type::Of(ARRAY, item), choice) => {
                let parts = self.each(&[wanted.clone(), *item.clone()], row, size);
                match choice {
                    0..4 => format!("array::push({})", listed(parts)),
                    _ => format!("array::set({}, {}, {})", parts[0], self.index(), parts[1]),
                }
            }
            (_, 0) if wanted.is_comparable() => {
                let sides = self.each(&[wanted.clone(), wanted.clone()], row, size);
                format!("{}({})", self.pick(&["min", "max"]), listed(sides))
            }
            _ => return None,
        })
    }

    /// No array is empty, so few of these are out of bounds.
    pub(super) fn index(&mut self) -> i64 {
        if self.chance(85) { 0 } else { self.pick(&[1, 1, 1, 2, -1]) }
    }

    pub(super) fn project(&mut self, wanted: &Type, row: &Row, size: usize) -> Option<String> {
        Some(match wanted {
            Int if self.chance(60) => format!("({}).x", self.expression(&Type::Point, row, size)),
            Text if self.chance(60) => format!("({}).label", self.expression(&Type::Point, row, size)),
            Float if self.chance(60) => format!("({}).dx", self.expression(&Type::Vector, row, size)),
            _ if self.has_additions && self.chance(30) => {
                format!("({})[{}]", self.expression(&wanted.clone().within(ARRAY), row, size), self.index())
            }
            _ if self.chance(50) => format!("same({})", self.expression(wanted, row, size)),
            _ => format!(
                "array::get({}, {})",
                self.expression(&wanted.clone().within(ARRAY), row, size),
                self.index()
            ),
        })
    }

    pub(super) fn conditional(&mut self, wanted: &Type, row: &Row, size: usize) -> Option<String> {
        let (count, mut text) = (self.pick(&[1, 1, 1, 2]), String::new());
        for _ in 0..count {
            let condition = self.expression(&Bool, row, (size / 4).clamp(2, 6));
            text += &format!("if {condition} {} else ", self.block(wanted, row, size / (count + 1)));
        }
        Some(text + &self.block(wanted, row, size / (count + 1)))
    }

    pub(super) fn pattern(&mut self, known: &Type, may_fail: bool, depth: usize) -> String {
        let constructors = known.constructors();
        if depth == 0 || self.chance(15) {
            return if self.chance(20) { "_".to_owned() } else { self.bind(known) };
        }
        if self.has_additions && self.chance(8) {
            return format!("({} as {})", self.pattern(known, may_fail, depth - 1), self.bind(known));
        } else if self.has_additions
            && may_fail
            && self.chance(35)
            && let Some(pattern) = self.alternatives(known)
        {
            return pattern;
        }
        match known {
            Int | Bool | Text if may_fail => self.literal(known).unwrap_or_default(),
            Type::Of("List", item) if may_fail => {
                let mut items: Vec<_> =
                    (0..self.random.usize(..3)).map(|_| self.pattern(item, true, depth - 1)).collect();
                if !items.is_empty() && self.chance(60) {
                    items.push(format!("..{}", self.bind(known)));
                }
                format!("[{}]", listed(items))
            }
            Type::Point if self.chance(40) => {
                format!("Point(label: {}, ..)", self.pattern(&Text, may_fail, depth - 1))
            }
            _ if constructors.len() == 1 || (may_fail && !constructors.is_empty()) => {
                let (name, fields) = self.pick(&constructors);
                format!(
                    "{name}({})",
                    listed(fields.iter().map(|field| self.pattern(field, may_fail, depth - 1)))
                )
            }
            _ => self.bind(known),
        }
    }

    /// A range, or a pattern with a `|`. Alternatives that bind a name never both match.
    fn alternatives(&mut self, known: &Type) -> Option<String> {
        let (least, other) = (self.random.i64(-3..6), self.random.i64(-3..10));
        let (bound, pattern) = match known {
            Int if self.chance(50) => return Some(format!("{least}..={}", least + self.random.i64(0..5))),
            Int => return Some(format!("{other} | {least}..={} | 0", least + 2)),
            Text => return Some(self.pick(&["\"a\"..=\"z\"", "\"\" | \"b\"..=\"λ\""]).to_owned()),
            Type::Colour => return Some("Green() | Red() | Grey()".to_owned()),
            Type::Shape => (&Int, "Note(_, $) | Slab($, _, true, ..) | Slab(_, _, false, _, $, ..)"),
            Type::Of("Tree", item) => (&**item, "Node(_, $, Leaf() | Twig(_)) | Twig($)"),
            Type::Of("List", item) => (&**item, "[$] | ([_, $] | [_, _, $, ..])"),
            _ => return None,
        };
        Some(pattern.replace('$', &self.bind(bound)))
    }

    pub(super) fn matching(&mut self, wanted: &Type, row: &Row, size: usize) -> Option<String> {
        let known = if self.chance(60) { self.type_in_scope()? } else { self.any_type(row) };
        let subject = self.expression(&known, row, size / 4);
        Some(self.match_on(&subject, &known, (wanted, row), size * 3 / 4))
    }

    /// Enough Ints that lie close together for a jump table.
    pub(super) fn switch(&mut self, wanted: &Type, row: &Row, size: usize) -> Option<String> {
        let (first, subject) = (self.random.i64(-3..3), self.expression(&Int, row, 3));
        let mut patterns: Vec<_> =
            (first..first + 7).filter(|_| self.chance(80)).map(|key| key.to_string()).collect();
        self.random.shuffle(&mut patterns);
        patterns.push("_".to_owned());
        let arms =
            patterns.iter().map(|pattern| format!("{pattern} => {}", self.expression(wanted, row, size / 6)));
        Some(format!("match {subject} {{ {} }}", listed(arms)))
    }

    pub(super) fn match_on(
        &mut self,
        subject: &str,
        known: &Type,
        (wanted, row): (&Type, &Row),
        size: usize,
    ) -> String {
        let (early, mut last) = (self.random.usize(..4), known.constructors());
        if self.chance(40) {
            last.clear();
        }
        let (size, mut arms) = (size / (early + last.len().max(1)), Vec::new());
        for index in 0..early + last.len().max(1) {
            arms.push(self.scoped(|own| {
                let pattern = match index.checked_sub(early).map(|index| last.get(index)) {
                    None if own.chance(35) => {
                        format!("{} if {}", own.pattern(known, true, 3), own.expression(&Bool, row, 3))
                    }
                    None => own.pattern(known, true, 3),
                    Some(None) => own.pattern(known, false, 0),
                    Some(Some((name, fields))) => {
                        format!("{name}({})", listed(fields.iter().map(|field| own.pattern(field, false, 1))))
                    }
                };
                format!("{pattern} => {}", own.expression(wanted, row, size))
            }));
        }
        let is_bare = self.has_additions && self.chance(30);
        let ended = arms
            .iter()
            .map(|arm| format!("{arm}{}", if is_bare && arm.ends_with('}') { "\n" } else { ", " }));
        format!("match {subject} {{ {}}}", ended.collect::<String>())
    }
}
