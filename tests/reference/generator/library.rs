//! The forms that the back end has its own ways with: library functions that are instructions, updates of records,
//! and recursion under a constructor.

use super::Generator;
use super::types::Type::{self, Float, Int};
use super::types::{ARRAY, Row, listed};

impl Generator {
    pub(super) fn library(&mut self, wanted: &Type, row: &Row, size: usize) -> Option<String> {
        let own = wanted.clone();
        let (name, parameters, last) = match (wanted, self.random.usize(..6)) {
            (Float, 0 | 1) => ("int::to_float", vec![Int], None),
            (Float, 2) => ("float::power", vec![Float, Float], None),
            (Float, _) => {
                (self.pick(&["float::sqrt", "float::floor", "float::round", "float::sin"]), vec![Float], None)
            }
            (Int, 0) => ("float::to_int", vec![Float], None),
            (Int, 1) => (self.pick(&["int::shift_left", "int::shift_right"]), vec![Int, Int], None),
            (Int, 2 | 3) => {
                let count = self.pick(&[0, 1, 3, 29, 30, 40, 63, 64]);
                (self.pick(&["int::shift_left", "int::shift_right"]), vec![Int], Some(count.to_string()))
            }
            (Int, _) => {
                let name =
                    self.pick(&["int::wrapping_add", "int::wrapping_subtract", "int::wrapping_multiply"]);
                (name, vec![Int, Int], None)
            }
            (Type::Of(ARRAY, _), 0 | 1) => {
                ("array::swap", vec![own], Some(listed([self.index(), self.index()])))
            }
            (Type::Of(ARRAY, _), 2) => ("array::reverse", vec![own], None),
            (Type::Of(ARRAY, _), 3) => ("array::append", vec![own.clone(), own], None),
            (Type::Of(ARRAY, item), 4) => {
                let item = self.expression(item, row, size / 2);
                let emptied = format!("array::take({}, 0)", self.expression(wanted, row, size / 2));
                return Some(format!("array::push({emptied}, {item})"));
            }
            (Type::Of(ARRAY, item), _) => {
                let array = self.expression(wanted, row, size / 2);
                let change = self.lambda(std::slice::from_ref(item), row, item, size / 2);
                return Some(format!("array::update({array}, {}, {change})", self.index()));
            }
            (Type::Of("List", item), 0 | 1) => ("array::to_list", vec![item.clone().within(ARRAY)], None),
            _ => return None,
        };
        Some(format!("{name}({})", listed(self.each(&parameters, row, size).into_iter().chain(last))))
    }

    /// Replaces a field of a record by something that may use its old value.
    pub(super) fn update(&mut self, wanted: &Type, row: &Row, size: usize) -> Option<String> {
        let (field, known) = self.recent(wanted.fields())?;
        let (value, record) = (self.expression(wanted, row, size / 2), self.bind(wanted));
        let old = self.bind(&known);
        let new = self.expression(&known, row, size / 2);
        Some(format!(
            "{{ let {record}: {wanted} = {value}; let {old} = {record}.{field}; {wanted}(..{record}, {field}: {new}) }}"
        ))
    }

    /// A function that takes a list or a tree apart, and calls itself under the constructors of a new one.
    pub(super) fn rebuild(&mut self, wanted: &Type, row: &Row, size: usize) -> Option<String> {
        let Type::Of(container @ ("List" | "Tree"), item) = wanted else { return None };
        if !wanted.has_name() || !row.tails.is_empty() {
            return None;
        }
        let (name, argument) = (format!("f{}", self.number()), self.expression(wanted, row, size / 3));
        let row = &Row::closed(row.labels.clone());
        let base = self.expression(wanted, row, size / 6);
        let (head, rest) = (self.bind(item), self.bind(wanted));
        let other = if *container == "Tree" { self.bind(wanted) } else { String::new() };
        let (test, call) = (self.expression(&Type::Bool, row, 3), format!("{name}({rest})"));
        let [one, two] = [(); 2].map(|()| self.expression(item, row, size / 5));
        let (pattern, steps) = match *container {
            "List" => (
                format!("[{head}, ..{rest}]"),
                [format!("[{one}, ..{call}]"), format!("[{two}, {head}, ..{call}]"), call],
            ),
            _ => (
                format!("Node({other}, {head}, {rest})"),
                [
                    format!("Node({other}, {one}, {call})"),
                    format!("Node({name}({other}), {two}, {rest})"),
                    call,
                ],
            ),
        };
        let step = format!("if {test} {{ {} }} else {{ {} }}", steps[0], self.pick(&steps[1..]));
        let function = format!(
            "fn {name}(all: {wanted}) {row} {wanted} {{ match all {{ {pattern} => {step}, _ => {base} }} }}"
        );
        Some(format!("{{ {function}; {name}({argument}) }}"))
    }
}
